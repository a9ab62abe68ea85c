from functools import partial

import numpy as np
import pytest
from oracles import conjugate_gradient as oracle
from oracles.two_phase import functional, potential
from scipy import optimize

import napari_impulse as ni
from napari_impulse.kernels.threads import Pool
from napari_impulse.models.potentials import POTENTIALS, Potential, slope_and_curvature
from napari_impulse.solvers import steps
from napari_impulse.solvers.conjugate_gradient import conjugate_gradient
from napari_impulse.solvers.descent_state import DescentState
from napari_impulse.solvers.directions import RULES, Products
from napari_impulse.solvers.iteration import finish
from napari_impulse.solvers.pyramid import smooth_fill

SEARCHES = ("cg", "descent-cg", "wolfe-cg")
# With no Wolfe conditions to hold them, these directions jam, and their short steps pass for convergence.
JAMMING = [("cg", "btc"), ("descent-cg", "fr"), ("descent-cg", "dy"), ("descent-cg", "btc")]
EVERY_RULE = [(name, rule) for name in SEARCHES for rule in RULES if (name, rule) not in JAMMING]
ARMIJO = partial(steps.armijo, decrease=0.5, shrink=0.5, first=99**0.5 / 8)
WOLFE = partial(steps.wolfe, decrease=1e-4, curvature=0.5)
LIMITS = {"stopping": "both", "max_iter": 300, "tol": 1e-4}


@pytest.fixture
def noisy(photo):
    return ni.corrupt(photo / 255, salt_pepper=0.6, seed=0)


def line_on(noisy, name="sqrt"):
    start = smooth_fill(noisy.image[None].astype(np.float32), noisy.mask[None], Pool())
    return DescentState(start, noisy.mask[None], Potential.named(name, 10, 1.3), 2, Pool())


@pytest.mark.parametrize("rule", RULES)
def test_rules_match_the_printed_formulas(rule, rng):
    g, g0, d = rng.normal(size=(3, 20))
    y = g - g0
    a, b, c = RULES[rule](Products(g @ g, g0 @ g0, g @ y, y @ y, g @ d, g0 @ d, 0.7, 0.4, d @ d, 1.0))
    np.testing.assert_allclose(a * g + b * g0 + c * d, oracle.direction(rule, g, g0, d, 0.7, 0.4))


@pytest.mark.parametrize("name", POTENTIALS)
def test_value_and_derivatives(noisy, name):
    line, (phi, dphi) = line_on(noisy, name), potential(name)
    value, gradient = functional(255.0 * line.u[0].astype(float), noisy.mask, phi, dphi)
    assert line.value == pytest.approx(value, rel=1e-4)
    # The power potential is rounded off below a twentieth of a grey level.
    np.testing.assert_allclose(line.gradient[0], gradient, atol=0.8 if name == "power" else 1e-4)
    for t in (-40.0, 3.0):
        expected = dphi(t), 255 * (dphi(t + 1e-4) - dphi(t - 1e-4)) / 2e-4
        assert slope_and_curvature(*line.model.potential, t / 255) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("rule", ["pr", "fr", "hs", "cd", "dy"])
def test_cg_follows_plain_numpy(noisy, rule):
    expected, history = oracle.cg(255.0 * line_on(noisy).u[0], noisy.mask, rule)
    result = ni.restore(noisy.image, "cg", rule=rule, mask=noisy.mask)
    np.testing.assert_allclose(result.report.objective, history, rtol=1e-5)
    np.testing.assert_allclose(255 * result.image, expected, atol=0.02)


@pytest.mark.parametrize("r", [-1, 0, 1, 25])
def test_gao_wu_descends_sufficiently_at_every_step(noisy, r):
    ratios = []

    def watched(line):
        g, d = line.gradient.astype(float), line.direction.astype(float)
        ratios.append(np.vdot(g, d) / np.vdot(g, g))
        before, found = line.value, (yield from ARMIJO(line))
        assert found and line.trial_value <= before - 0.5 * line.trial_step**2 * np.vdot(d, d) * (1 - 1e-5)
        return found

    finish(conjugate_gradient(line_on(noisy, "huber"), RULES["gao-wu"], watched, r=r, **LIMITS))
    assert len(ratios) > 20
    np.testing.assert_allclose(ratios, -1, rtol=1e-4)


def test_every_wolfe_step_meets_both_conditions(noisy):
    phi, checked = potential("sqrt"), []

    def watched(line):
        u, d = 255.0 * line.u[0].astype(float), line.direction[0].astype(float)
        found = yield from WOLFE(line)
        (f0, g0), (f1, g1) = (functional(u + a * d, noisy.mask, *phi) for a in (0, line.trial_step))
        checked.append(
            f1 <= f0 + 1e-4 * line.trial_step * np.vdot(g0, d) and np.vdot(g1, d) >= 0.501 * np.vdot(g0, d)
        )
        return found

    finish(conjugate_gradient(line_on(noisy), RULES["bnc"], watched, **LIMITS))
    assert len(checked) > 10 and all(checked)


@pytest.mark.parametrize(("method", "rule"), EVERY_RULE)
def test_all_rules_agree_at_convergence(noisy, photo, method, rule):
    best = ni.restore(noisy.image, "two-phase", tol=1e-7)
    result = ni.restore(
        noisy.image, method, rule=rule, potential="sqrt", stopping="both", tol=1e-6, max_iter=20_000
    )
    assert result.report.converged and result.report.evaluations > result.report.iterations
    assert ni.psnr(photo / 255, result.image) == pytest.approx(ni.psnr(photo / 255, best.image), abs=0.05)


@pytest.mark.filterwarnings("ignore:The solver reached", "ignore:The line search")
@pytest.mark.parametrize(("method", "rule"), JAMMING)
def test_the_gradient_rule_does_not_take_a_jam_for_convergence(noisy, method, rule):
    settings = {"potential": "sqrt", "stopping": "gradient", "tol": 1e-5}
    least = ni.restore(noisy.image, method, rule="pr", **settings).report.objective[-1]
    report = ni.restore(noisy.image, method, rule=rule, **settings).report
    assert report.converged == (report.objective[-1] < 1.001 * least)


@pytest.mark.parametrize("rule", ["pr", "hs"])
def test_the_standard_rivals_follow_plain_numpy_under_the_wolfe_search(noisy, rule):
    start = np.where(noisy.mask, 0.5, noisy.image)
    _, history = oracle.wolfe_cg(255 * start, noisy.mask, rule)
    result = ni.restore(
        noisy.image, "wolfe-cg", rule=rule, mask=noisy.mask, start_image=start, published=True
    )
    np.testing.assert_allclose(result.report.objective[:8], history[:8], rtol=1e-4)


@pytest.mark.parametrize("name", POTENTIALS)
def test_fixed_steps_converge_for_every_potential(noisy, name):
    best = ni.restore(noisy.image, "two-phase", potential=name, tol=1e-6).report.objective[-1]
    assert ni.restore(noisy.image, "cg", potential=name).report.objective[-1] == pytest.approx(best, rel=2e-3)


def test_a_rule_that_points_uphill_restarts(noisy):
    line = line_on(noisy)
    start = line.value
    assert finish(conjugate_gradient(line, lambda p: (1.0, 0.0, 0.0), WOLFE, **LIMITS)).status == "converged"
    assert line.value < start


def test_runaway_steps_and_failed_searches_are_no_success(noisy):
    def leap(line):
        yield from ()
        return line.try_step(1e4) > 0

    def give_up(line):
        yield from ()
        return False

    assert finish(conjugate_gradient(line_on(noisy), RULES["pr"], leap, **LIMITS)).status == "diverged"
    assert finish(conjugate_gradient(line_on(noisy), RULES["pr"], give_up, **LIMITS)).status == "stalled"


@pytest.mark.parametrize(
    ("name", "beta"), [("sqrt", 5), ("sqrt", 0.4), ("huber", 2), ("log-cosh", 1), ("power", 1)]
)
def test_relaxation_minimises_the_functional_with_its_data_term(photo, name, beta):
    noisy = ni.corrupt(photo[30:46, 40:60] / 255, salt_pepper=0.5, seed=0)
    y, mask, phi = 255 * noisy.image, noisy.mask, potential(name)
    result = ni.restore(noisy.image, "relaxation", mask=mask, potential=name, strength=beta, tol=1e-7)
    # With y at an end of the range, |u − y| is linear inside it, so a bounded smooth solver applies.
    side, u = np.where(y[mask] == 0, 1.0, -1.0), y.copy()

    def objective(x):
        u[mask] = x
        value, gradient = functional(u, mask, *phi)
        return side @ (x - y[mask]) + beta / 2 * value, side + beta / 2 * gradient[mask]

    best = optimize.minimize(
        objective, np.full(len(side), 128.0), jac=True, bounds=[(0, 255)] * len(side)
    ).fun
    assert objective(255 * result.image[mask])[0] <= best * (1 + 1e-4)
    assert result.report.objective[-1] == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("descent-cg", {"rule": "tprp", "r": -1}, "r ≥ 0"),
        ("wolfe-cg", {"decrease": 0.4, "curvature": 0.3}, "less than"),
    ],
)
def test_inconsistent_parameters(noisy, method, arguments, words):
    with pytest.raises(ValueError, match=words):
        ni.restore(noisy.image, method, **arguments)
