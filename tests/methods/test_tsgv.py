import numpy as np
import pytest
from oracles import tsgv as oracle

import napari_impulse as ni

Y, X = np.mgrid[:96, :96] - 47.5
SHAPES = {"disk": 0.2 + 0.6 * (np.hypot(Y, X) < 24), "square": 0.2 + 0.6 * (np.maximum(abs(Y), abs(X)) < 24)}
NOISE = {2: ("gaussian", {"gaussian": 0.07}), 1: ("salt-pepper", {"salt_pepper": 0.1})}


def test_the_oracles_operators_are_adjoint(rng):
    u, p, h = rng.random((5, 6)), rng.random((2, 5, 6)), rng.random((2, 2, 5, 6))
    assert np.vdot(oracle.gradient(u), p) == pytest.approx(-np.vdot(u, oracle.divergence(p)))
    assert np.vdot(oracle.hessian(u), h) == pytest.approx(np.vdot(u, oracle.hessian_adjoint(h)))


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize(
    ("arguments", "psi", "jacobian"),
    [
        ({"scaling": "psi1"}, lambda s: 1 / (1 + s), True),
        ({"scaling": "psi2"}, lambda s: 1 / (0.1 + s), True),
        ({"model": "weingarten"}, lambda s: 1 / np.sqrt(1 + s * s), True),
        ({"scaling": "psi4"}, lambda s: 1 / np.sqrt(0.1 + s * s), True),
        ({"scaling_offset": 0.5, "scaling_power": 3}, lambda s: (0.5 + s**3) ** (-1 / 3), True),
        ({"scaling": "exponential"}, lambda s: 1 / (np.exp(-s) + s), True),
        ({"model": "llt"}, np.ones_like, True),
        ({"model": "laplacian"}, np.ones_like, False),
        ({"model": "mean-curvature"}, lambda s: 1 / np.sqrt(1 + s * s), False),
    ],
)
def test_follows_plain_numpy(photo, power, arguments, psi, jacobian):
    noise, amount = NOISE[power]
    noisy = ni.corrupt(photo[:45, :50] / 255, seed=0, **amount).image
    result = ni.restore(noisy, "tsgv", noise=noise, boundary="periodic", **arguments)
    weight, steps = result.report.parameters["strength"], result.report.iterations
    expected, history = oracle.tsgv(noisy, weight, psi, power, jacobian=jacobian, steps=steps)
    np.testing.assert_allclose(result.report.objective, history, rtol=1e-4)
    # Where a change lands on the tolerance, the CPU's rounding decides whether that iteration is the last.
    changes = np.abs(np.diff(history)) / history[1:]
    assert changes[-1] < 1.02e-4 and changes[:-1].min() > 0.98e-4
    np.testing.assert_allclose(result.image, expected.clip(0, 1), atol=2e-3)


def test_the_open_boundary_is_the_periodic_one_on_the_mirrored_image(photo):
    # The Laplacian model has no one-sided differences, so mirroring is a symmetry of it.
    noisy = ni.corrupt(photo[:30, :41] / 255, gaussian=0.1, seed=0).image
    arguments = {"noise": "gaussian", "model": "laplacian"}
    mirrored = ni.restore(
        np.pad(noisy, ((0, 30), (0, 41)), "symmetric"), "tsgv", boundary="periodic", **arguments
    )
    np.testing.assert_allclose(
        ni.restore(noisy, "tsgv", **arguments).image, mirrored.image[:30, :41], atol=1e-4
    )


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_edges_and_corners_keep_their_contrast(shape, power):
    clean = SHAPES[shape]
    # Both models smooth flat regions alike, since their weights differ by ψ(0) = 10.
    weight = {2: 0.002, 1: 0.035}[power]
    tsgv = ni.restore(clean, "tsgv", noise=NOISE[power][0], scaling="psi2", strength=weight).image
    llt = ni.restore(clean, "tsgv", noise=NOISE[power][0], model="llt", strength=10 * weight).image
    assert tsgv[48, 48] - tsgv[4, 4] == pytest.approx(0.6, abs=0.003)
    # With the absolute data term LLT keeps a clean edge too.
    assert tsgv[48, 24] - tsgv[48, 23] > (0.58 if power == 1 else max(0.54, llt[48, 24] - llt[48, 23]))
    if shape == "square":
        assert tsgv[24, 24] - tsgv[23, 23] > max(0.5, llt[24, 24] - llt[23, 23])


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_inertia_saves_most_iterations(shape, power):
    noise, amount = NOISE[power]
    noisy = ni.corrupt(SHAPES[shape], seed=0, **amount).image
    plain, fast = (
        ni.restore(noisy, "tsgv", noise=noise, strength={2: 0.001, 1: 0.1}[power], inertia=t).report
        for t in (0, 0.9)
    )
    assert plain.iterations > 3 * fast.iterations
    assert fast.objective[-1] < 1.02 * plain.objective[-1]
