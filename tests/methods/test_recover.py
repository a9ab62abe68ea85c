import numpy as np
import pytest
from oracles.phantom import shepp_logan
from scipy import optimize
from scipy.sparse.linalg import LinearOperator

import napari_impulse as ni
from napari_impulse.models.sensing import Basis


def test_the_partial_dct_has_orthonormal_rows_and_its_adjoint():
    operator = ni.partial_dct((5, 8), 0.4, seed=3)
    matrix = operator @ np.eye(40)
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(16), atol=1e-12)
    np.testing.assert_allclose(operator.T @ np.eye(16), matrix.T, atol=1e-12)


@pytest.mark.parametrize("shape", [(16, 16), (37, 50), (1, 24), (8, 20, 12), (33, 35, 3)])
def test_the_basis_is_a_tight_frame(shape, rng):
    basis, u = Basis(shape, True), rng.random(shape)
    x = rng.random(basis.analyse(u).shape)
    np.testing.assert_allclose(basis.synthesise(basis.analyse(u)), u)
    assert np.vdot(basis.synthesise(x), u) == pytest.approx(np.vdot(x, basis.analyse(u)))
    assert np.count_nonzero(np.abs(basis.analyse(np.ones(shape))) > 1e-9) < 0.4 * u.size


@pytest.mark.parametrize("peak", [1, 4000])
def test_robust_methods_survive_cauchy_noise(peak):
    clean = peak * shepp_logan(64)
    operator = ni.partial_dct(clean.shape, 0.55)
    samples = ni.corrupt(
        operator @ clean.ravel(), stable=1e-4, clip=False, value_range=(0, peak), seed=0
    ).image
    samples[7], samples[9] = 500 * peak, np.nan
    results = {
        method: ni.recover(samples, operator, clean.shape, method) for method in ("nndcl1", "l1-la", "l1-ls")
    }
    ours, absolute, squares = (ni.psnr(clean, result.image) for result in results.values())
    assert ours > absolute + 3 > 35 and squares < 15
    assert results["nndcl1"].mask[[7, 9]].all() and results["nndcl1"].mask.mean() < 0.01
    assert results["nndcl1"].residual[7] == pytest.approx(500 * peak, rel=0.01)


def test_least_absolute_with_any_matrix_solves_its_linear_programme(rng):
    matrix, x = rng.normal(size=(24, 40)), np.where(rng.random(40) < 0.15, rng.random(40), 0)
    samples = matrix @ x + (np.arange(24) == 3) * 20
    weight = 5 / np.linalg.norm(matrix, 2)
    cost = np.r_[np.ones(80), np.full(48, weight)]
    best = optimize.linprog(
        cost, A_eq=np.hstack([matrix, -matrix, np.eye(24), -np.eye(24)]), b_eq=samples
    ).fun
    found = ni.recover(
        samples, matrix, (5, 8), "l1-la", basis="pixels", tol=1e-6, max_iter=20_000
    ).image.ravel()
    assert np.abs(found).sum() + weight * np.abs(matrix @ found - samples).sum() == pytest.approx(
        best, rel=2e-3
    )


def test_least_squares_meets_its_optimality_condition(rng):
    operator, samples = ni.partial_dct((6, 6), 0.5), rng.normal(size=18)
    x = ni.recover(
        samples, operator, (6, 6), "l1-ls", basis="pixels", peak=1, strength=0.1, tol=1e-8, max_iter=50_000
    )
    x, pull = x.image.ravel(), operator.T @ x.residual / 0.1
    np.testing.assert_allclose(pull[np.abs(x) > 1e-3], np.sign(x[np.abs(x) > 1e-3]), atol=1e-2)
    assert np.abs(pull).max() < 1.01


@pytest.mark.parametrize(
    ("operator", "shape", "error", "words"),
    [
        (np.ones((4, 9)), (3, 4), ValueError, r"need \(4, 12\)"),
        (np.ones((4, 9)), 9, ValueError, "shape is 9"),
        (np.zeros((4, 9)), (3, 3), ValueError, "not zero"),
        (np.ones((4, 9), complex), (3, 3), TypeError, "complex"),
        ("dct", (3, 3), TypeError, "LinearOperator"),
        (LinearOperator((4, 9), lambda x: x[:4], dtype=float), (3, 3), TypeError, "rmatvec"),
    ],
)
def test_bad_input(operator, shape, error, words):
    with pytest.raises(error, match=words):
        ni.recover(np.ones(4), operator, shape)
