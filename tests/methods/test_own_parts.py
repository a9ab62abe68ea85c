"""A researcher's own rule, potential, detector, start and view of the iterates, through the public interface."""

import dask.array as da
import numpy as np
import pytest
from oracles import conjugate_gradient as oracle
from oracles.two_phase import functional, potential
from scipy import ndimage, optimize

import napari_impulse as ni
from napari_impulse.files.recipes import load_recipe

SEARCHES = ("cg", "descent-cg", "wolfe-cg")


def fletcher_reeves(p):
    return p.gg / p.g0g0


def square_root(t):
    root = np.sqrt(t**2 + 100)
    return root, t / root


@pytest.fixture
def noisy(photo):
    return ni.corrupt(photo / 255, salt_pepper=0.5, seed=0)


def iterates(image, method, **arguments):
    seen = []

    def keep(progress):
        if progress.objective is not None:
            seen.append(progress.image)

    return seen, ni.restore(image, method, progress=keep, **arguments)


@pytest.mark.parametrize("method", SEARCHES)
def test_a_function_for_fr_gives_the_iterates_of_fr(noisy, method):
    own, _ = iterates(noisy.image, method, rule=fletcher_reeves)
    built_in, result = iterates(noisy.image, method, rule="fr")
    assert len(own) == result.report.iterations > 10
    np.testing.assert_array_equal(own, built_in)


def test_a_rule_may_give_all_three_terms(noisy):
    def cheng(p):
        beta = p.gy / p.g0g0
        return -1 - beta * p.gd / p.gg, 0, beta

    own, built_in = (ni.restore(noisy.image, "descent-cg", rule=rule) for rule in (cheng, "cheng"))
    assert own.report.objective == built_in.report.objective


def test_a_rule_is_given_the_products_of_the_true_vectors(noisy):
    given = []
    points, _ = iterates(noisy.image, "wolfe-cg", rule=lambda p: given.append(p) or fletcher_reeves(p))
    (f0, g0), (f, g) = (functional(255 * u, noisy.mask, *potential("sqrt")) for u in points[1:3])
    p = given[2]
    d = 255 * (points[2] - points[1]) / p.step
    y = g - g0
    vectors = {"gg": (g, g), "g0g0": (g0, g0), "gg0": (g, g0), "gy": (g, y), "yy": (y, y)}
    vectors |= {"gd": (g, d), "g0d": (g0, d), "dy": (d, y), "dd": (d, d)}
    for name, pair in vectors.items():
        assert getattr(p, name) == pytest.approx(np.vdot(*pair), abs=1e-3 * p.gg), name
    assert p.drop == pytest.approx((f0 - f) / p.step, rel=1e-2)


@pytest.mark.parametrize("shape", [(96, 112), (3, 32, 112)])
@pytest.mark.parametrize("method", ["two-phase", "descent-cg", "wolfe-cg"])
def test_a_function_for_the_square_root_follows_the_built_in_potential(noisy, method, shape):
    image = noisy.image.reshape(shape)
    own, built_in = (
        ni.restore(image, method, potential=phi, spatial_ndim=len(shape)) for phi in (square_root, "sqrt")
    )
    np.testing.assert_allclose(own.report.objective[:5], built_in.report.objective[:5], rtol=1e-5)
    assert ni.psnr(built_in.image, own.image) > 50


@pytest.mark.parametrize("method", ["two-phase", *SEARCHES])
def test_a_new_potential_is_minimised(photo, method):
    def fair(t):
        return np.abs(t) - 5 * np.log1p(np.abs(t) / 5), t / (5 + np.abs(t))

    def objective(x):
        u[noisy.mask] = x
        value, gradient = functional(u, noisy.mask, lambda t: fair(t)[0], lambda t: fair(t)[1])
        return value, gradient[noisy.mask]

    noisy = ni.corrupt(photo[30:46, 40:60] / 255, salt_pepper=0.5, seed=0)
    u = 255 * noisy.image
    least = optimize.minimize(objective, np.full(noisy.mask.sum(), 128.0), jac=True, method="L-BFGS-B").fun
    result = ni.restore(noisy.image, method, potential=fair, mask=noisy.mask, tol=1e-6)
    assert objective(255 * result.image[noisy.mask])[0] == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "cg", "tsgv", "l0tv"])
def test_a_function_is_a_detector(noisy, method):
    def pepper(image):
        return image == 0

    result = ni.restore(noisy.image, method, mask=pepper)
    np.testing.assert_array_equal(result.mask, noisy.image == 0)
    np.testing.assert_array_equal(result.image, ni.restore(noisy.image, method, mask=noisy.image == 0).image)


def test_a_detector_cannot_write_to_the_image(noisy):
    with pytest.raises(ValueError, match="read-only"):
        ni.restore(noisy.image, "cg", mask=lambda image: image.fill(0))


def test_own_parts_work_on_lazy_images(noisy):
    parts = {"rule": fletcher_reeves, "potential": square_root, "mask": lambda image: image == 0}
    lazy = ni.restore(da.from_array(noisy.image), "wolfe-cg", **parts).image
    np.testing.assert_array_equal(lazy, ni.restore(noisy.image, "wolfe-cg", **parts).image)


def test_cg_starts_from_the_given_image_at_the_bad_pixels_only(noisy):
    _, history = oracle.cg(np.where(noisy.mask, 100.0, 255 * noisy.image), noisy.mask)
    start = np.full(noisy.image.shape, 100 / 255)
    result = ni.restore(noisy.image, "cg", mask=noisy.mask, start_image=start)
    np.testing.assert_allclose(result.report.objective[:50], history[:50], rtol=1e-5)
    assert (start == 100 / 255).all()


@pytest.mark.filterwarnings("ignore:The solver")
@pytest.mark.parametrize(
    "method", ["two-phase", "relaxation", *SEARCHES, "tv-l1", "tv-scad", "nndcl1", "tsgv"]
)
def test_a_better_start_is_ahead_after_one_iteration(photo, noisy, method):
    def after_one(start):
        result = ni.restore(noisy.image, method, start_image=start, max_iter=1, published=True)
        return ni.psnr(photo / 255, result.image)

    assert after_one(lambda image: ndimage.median_filter(image, 7)) > after_one(noisy.image) + 2


def test_an_iterate_is_in_the_images_units_and_cannot_be_read_late(photo):
    noisy = ni.corrupt(photo, salt_pepper=0.5, seed=0).image
    seen, result = iterates(noisy, "cg")
    assert seen[0].dtype == np.uint8 and not np.array_equal(seen[0], seen[-1])
    np.testing.assert_array_equal(seen[-1], result.image)
    kept = []
    ni.restore(noisy, "cg", progress=kept.append)
    with pytest.raises(ValueError, match="inside the progress function"):
        _ = kept[3].image


def test_evaluations_are_counted(noisy):
    calls = []
    report = ni.restore(noisy.image, "wolfe-cg", potential=lambda t: calls.append(t) or square_root(t)).report
    assert report.evaluations == len(calls) / 2  # once for each axis
    assert report.iterations < report.gradient_evaluations <= report.evaluations
    armijo = ni.restore(noisy.image, "descent-cg", edge_scale=1).report
    assert armijo.iterations + 1 == armijo.gradient_evaluations < armijo.evaluations


def test_a_report_repeats_the_run_and_a_record_says_that_it_cannot(noisy, tmp_path):
    result = ni.restore(noisy.image, "cg", rule=fletcher_reeves)
    np.testing.assert_array_equal(
        ni.restore(noisy.image, "cg", **result.report.parameters).image, result.image
    )
    ni.write(tmp_path / "result.tif", result)
    stored = ni.read(tmp_path / "result.tif").provenance["parameters"]["rule"]
    assert stored == "fletcher_reeves, a Python function that is not stored"
    with pytest.raises(ValueError, match=r"rule was fletcher_reeves.*pass that function as rule="):
        load_recipe(tmp_path / "result.tif")


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("cg", {"rule": lambda p: None}, "returned None; it must return the number β"),
        ("cg", {"rule": lambda p: (1, 2)}, "three numbers"),
        ("cg", {"potential": np.abs}, "must return two arrays"),
        ("cg", {"potential": lambda t: (t, t * np.nan)}, "NaN"),
        ("cg", {"potential": lambda t: (t, -t)}, "falls"),
        ("cg", {"mask": lambda image: None}, "mask is None"),
        ("cg", {"start_image": np.zeros((3, 3))}, r"start_image has shape \(3, 3\)"),
        ("cg", {"start_image": lambda image: image * np.nan}, "start_image holds NaN"),
        ("relaxation", {"potential": square_root}, "must be one of 'sqrt'"),
    ],
)
def test_a_faulty_part_is_named(noisy, method, arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        ni.restore(noisy.image, method, **arguments)


def test_nndcl1_says_when_it_is_in_effect_two_phase(noisy):
    default = ni.restore(noisy.image, "nndcl1")
    assert "in effect the result of two-phase" in default.report.summary
    assert ni.psnr(ni.restore(noisy.image, "two-phase").image, default.image) > 35
    for arguments in ({"published": True}, {"blur": "average"}, {"noise": "random-valued"}):
        assert (
            "two-phase"
            not in ni.restore(noisy.image[:24, :24], "nndcl1", tol=0.01, **arguments).report.summary
        )
