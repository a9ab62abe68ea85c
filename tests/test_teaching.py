import copy
import json

import dask.array as da
import numpy as np
import pytest
import tifffile

import napari_impulse as ni
from napari_impulse.cli.main import main
from napari_impulse.files.recipes import Recipe, load_recipe
from napari_impulse.methods.catalogue import METHODS
from napari_impulse.models import networks

pytestmark = pytest.mark.filterwarnings("ignore:Left .* suspect")


def field(seed, side=160):
    """Return hot pixels, and spots with faint shoulders that the default takes for more of them, and their places."""
    rng = np.random.default_rng(seed)
    light = np.full((side, side), 100.0)
    grid = rng.permutation(np.mgrid[10 : side - 9 : 14, 10 : side - 9 : 14].reshape(2, -1).T)
    spots, hot = grid[:15], grid[15:60]
    for y, x in spots:
        light[y - 1 : y + 2, x - 1 : x + 2] += rng.uniform(600, 1500) * np.outer(*[[0.11, 1, 0.11]] * 2)
    light[tuple(hot.T)] += rng.uniform(600, 1500, len(hot))
    return rng.poisson(light).astype(np.uint16), spots, hot


@pytest.fixture(scope="module")
def taught():
    image, spots, hot = field(0)
    return ni.teach(image, real=spots[:10], defective=hot[:10])


@pytest.mark.parametrize("method", ["auto", "hot-pixels"])
def test_decisions_carry_to_another_image(method):
    image, spots, hot = field(0)
    taught = ni.teach(image, method, real=spots[:10], defective=hot[:10])
    image, spots, hot = field(1)
    assert ni.restore(image, method).mask[tuple(spots.T)].mean() > 0.5
    mask = ni.restore(image, method, taught=taught).mask
    assert not mask[tuple(spots.T)].any()
    assert mask[tuple(hot.T)].all()
    np.testing.assert_array_equal(ni.detect(image, method, taught=taught), mask)


def test_no_decisions_change_nothing(taught):
    image, _, _ = field(1)
    assert ni.teach(image) is None
    assert ni.teach(image, real=[], defective=np.zeros(image.shape, bool), taught=taught) == taught
    plain = ni.restore(image)
    empty = ni.restore(image, taught=taught | {"real": [], "defective": []})
    np.testing.assert_array_equal(empty.image, plain.image)
    np.testing.assert_array_equal(empty._probability, plain._probability)


def test_one_wrong_decision_among_right_ones_is_outvoted():
    image, spots, hot = field(0)
    taught = ni.teach(image, real=[*spots[:10], hot[20]], defective=hot[:10])
    image, _, hot = field(1)
    assert ni.detect(image, taught=taught)[tuple(hot.T)].all()


def test_unlike_finds_are_judged_as_before():
    image, _, hot = field(0)
    taught = ni.teach(image, real=hot)
    image = np.random.default_rng(0).poisson(1000, (64, 64))
    image[20, 20] = image[40, 31] = 0
    assert np.argwhere(ni.detect(image, taught=taught)).tolist() == [[20, 20], [40, 31]]


def test_teaching_again_adds_and_a_new_decision_replaces_the_old(taught):
    before = copy.deepcopy(taught)
    image, spots, _ = field(1)
    more = ni.teach(image, real=spots[:3], taught=taught)
    assert taught == before
    assert more["real"][:10] == taught["real"] and len(more["real"]) == 13
    assert ni.teach(image, real=spots[:3], taught=more) == more
    changed = ni.teach(image, defective=spots[:3], taught=more)
    assert (len(changed["real"]), len(changed["defective"])) == (10, 13)


def test_masks_points_and_units_give_the_same_examples(taught):
    image, spots, hot = field(0)
    mask = np.zeros(image.shape, bool)
    mask[tuple(spots[:10].T)] = True
    assert ni.teach(image, real=mask, defective=hot[:10].astype(float).tolist()) == taught
    scaled = ni.teach(image.astype(np.float32) / 64, real=mask, defective=hot[:10])
    np.testing.assert_allclose(scaled["real"], taught["real"], atol=0.01)


@pytest.mark.parametrize("channel_axis", [1, 3])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_place_is_found_in_its_frame_and_channel(taught, channel_axis, lazy):
    image, spots, _ = field(0)
    stack = np.random.default_rng(0).poisson(100, (3, 2, *image.shape)).astype(np.uint16)
    stack[2, 1] = image
    mask = np.zeros(stack.shape, bool)
    mask[2, 1][tuple(spots[:10].T)] = True
    stack, mask = (np.moveaxis(own, 1, channel_axis) for own in (stack, mask))
    stack = da.from_array(stack, 50) if lazy else stack
    assert ni.teach(stack, real=mask, channel_axis=channel_axis, use_frames=False)["real"] == taught["real"]


def test_a_series_gives_its_evidence():
    stack = np.random.default_rng(0).poisson(100, (20, 48, 48))
    stack[:, 10, 10] += 300
    stack[17, 30, 30] += 300
    rows = ni.teach(stack, defective=[(17, 10, 10), (17, 30, 30)])["defective"]
    assert [round(row[-1]) for row in rows] == [1, 0]


def test_a_place_in_the_margins_of_two_tiles_is_one_example():
    image = np.random.default_rng(0).poisson(100, (64, 2100)).astype(np.uint16)
    places = [(20, 5), (20, 1045), (40, 1056), (30, 2095)]
    image[tuple(np.transpose(places))] = 400
    taught = ni.teach(image, real=places)
    assert len(taught["real"]) == 4
    assert ni.detect(image).sum() == 4
    assert not ni.detect(image, taught=taught).any()


@pytest.mark.parametrize("bayer", [True, None])
def test_a_mosaic_is_taught_colour_by_colour(bayer):
    image = np.random.default_rng(0).poisson(np.tile([[400, 1500], [1500, 800]], (48, 48))).astype(np.uint16)
    places = [(20, 20), (20, 61), (61, 20), (61, 61)]
    image[tuple(np.transpose(places))] += 700
    taught = ni.teach(image, real=places, bayer=bayer)
    assert len(taught["real"]) == 4
    assert ni.detect(image, bayer=bayer).sum() == 4
    assert not ni.detect(image, bayer=bayer, taught=taught).any()


def test_many_decisions_stay_small_and_keep_the_earlier_ones(taught):
    image = np.random.default_rng(0).poisson(100, (300, 300))
    image[5::10, 5::10] += 500
    more = ni.teach(image, defective=image > 300, taught=taught)
    assert more["defective"][:10] == taught["defective"]
    assert len(more["defective"]) == 60


def test_it_travels_in_reports_lazy_runs_recipes_and_flags(taught, tmp_path):
    image, _, _ = field(1)
    result = ni.restore(image, taught=json.loads(json.dumps(taught)))
    assert result.report.parameters["taught"] == taught
    np.testing.assert_array_equal(ni.restore(image, **result.report.parameters).image, result.image)
    lazy = ni.restore(da.from_array(image, 64), taught=taught).image
    np.testing.assert_array_equal(lazy.compute(), result.image)

    tifffile.imwrite(tmp_path / "in.tif", image)
    Recipe.of(METHODS.named("auto"), {"taught": taught}).save(tmp_path / "recipe.json")
    for name, flags in {
        "recipe": ["--recipe", str(tmp_path / "recipe.json"), "--scheduler", "processes", "--workers", "1"],
        "flag": ["--taught", json.dumps(taught)],
    }.items():
        output = tmp_path / f"{name}.tif"
        assert main(["restore", str(tmp_path / "in.tif"), "-o", str(output), "-q", *flags]) == 0
        np.testing.assert_array_equal(tifffile.imread(output), result.image)
        assert load_recipe(output).parameters["taught"] == taught


def test_the_summary_names_the_examples(taught):
    summary = ni.restore(field(1)[0], "hot-pixels", taught=taught).report.summary
    assert "taught with 10 real and 10 defective examples" in summary


def test_examples_for_another_model_open_whole_and_warn(taught, monkeypatch):
    image, spots, _ = field(1)
    monkeypatch.setattr(networks, "NAME", "ImpulseNet 99")
    with pytest.warns(UserWarning, match=f"corrects the model {taught['model']}"):
        assert ni.restore(image, "hot-pixels", taught=taught).report.parameters["taught"] == taught
    with pytest.raises(ValueError, match="cannot be added"):
        ni.teach(image, real=spots, taught=taught)


def test_without_the_model_it_is_not_used(taught):
    image, _, _ = field(1)
    with pytest.warns(UserWarning, match="taught was not used"):
        mask = ni.detect(image, "hot-pixels", learned=False, taught=taught)
    np.testing.assert_array_equal(mask, ni.detect(image, "hot-pixels", learned=False))


def test_places_that_were_not_judged_are_counted():
    with pytest.warns(UserWarning, match="2 of the decided spots taught nothing"):
        assert ni.teach(np.full((32, 32), 7), defective=[(3, 3), (3, 4), (20, 20)]) is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"real": [(1, 32)]}, r"real holds \(1, 32\), which is no pixel"),
        ({"real": [(-1, 3)]}, "no pixel"),
        ({"real": [(1.5, np.nan)]}, "no pixel"),
        ({"defective": [(1, 2, 3)]}, "rows of 2 whole indices"),
        ({"defective": np.ones((2, 2), bool)}, "mask of the image's shape"),
        ({"defective": [(1, 2), (3,)]}, "different lengths"),
        ({"real": [(1, 2)], "defective": [(1, 2)]}, r"\(1, 2\) is given as both"),
        ({"method": "two-phase"}, "cannot be taught"),
        ({"learned": False}, "learned is False"),
        ({"mask": np.eye(32)}, "leave mask out"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ni.teach(np.zeros((32, 32)), **arguments)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"version": 2, "new": 0}, "upgrade napari-impulse"),
        ({"version": True}, "it must be 1"),
        ({"extra": 1}, "and no others"),
        ({"model": None}, "must be a name"),
        ({"real": 3}, "must be a list"),
        ({"real": [[0.0] * 11] * 201}, "at most 200"),
        ({"real": [[0.0] * 10]}, r"taught\['real'\]\[0\] is damaged"),
        ({"defective": [[float("nan")] * 11]}, "is damaged"),
        ({"defective": [["1"] * 11]}, "is damaged"),
    ],
)
def test_damaged_values_are_refused(taught, damage, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ni.restore(np.zeros((32, 32)), taught=taught | damage)


@pytest.mark.parametrize("value", [True, [1], "taught.json", "[]"])
def test_other_values_are_refused(value):
    with pytest.raises((ValueError, TypeError), match="what teach returns"):
        ni.restore(np.zeros((32, 32)), taught=value)


@pytest.mark.parametrize("method", ["auto", "hot-pixels"])
def test_the_summary_says_that_the_detector_was_taught(rng, method):
    image = rng.poisson(200, (64, 64)).astype(np.uint16)
    image[20, 30] = 3000
    taught = ni.teach(image, method, defective=[(20, 30)])
    assert "taught with 0 real and 1 defective" in ni.restore(image, method, taught=taught).report.summary
    with pytest.warns(UserWarning, match="What was taught was not used"):
        ni.restore(image, method, taught=taught, learned=False)
