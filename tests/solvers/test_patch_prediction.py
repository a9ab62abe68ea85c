import numpy as np
import pytest

from napari_impulse.kernels.simd import LANES
from napari_impulse.kernels.threads import Pool
from napari_impulse.models import patch_groups
from napari_impulse.solvers import patch_prediction
from napari_impulse.solvers.iteration import finish
from napari_impulse.solvers.patch_prediction import UNOBSERVED, PredictionSettings, predict


@pytest.mark.parametrize("size", [1, 4, 5, 14])
def test_lanewise_linear_algebra_matches_numpy(rng, size):
    roots, right = rng.normal(size=(LANES, size, 20)), rng.normal(size=(LANES, size))
    matrices, stride = roots @ roots.swapaxes(1, 2) + np.eye(size), 16
    packed = np.zeros((size + 5, stride, LANES), np.float32)
    packed[:size, :size], packed[size, :size] = np.moveaxis(matrices, 0, -1), right.T
    solution, diagonal, scratch = np.zeros((3, 4 * size * LANES), np.float32)
    patch_groups.factorise(packed.ravel(), size, stride, 1e-9)
    patch_groups.back_substitute(packed.ravel(), size, stride, solution)
    patch_groups.inverse_diagonal(packed.ravel(), size, stride, scratch, diagonal)
    inverses = np.linalg.inv(matrices)
    np.testing.assert_allclose(
        solution.reshape(-1, LANES)[:size].T, np.einsum("lij,lj->li", inverses, right), atol=1e-5
    )
    np.testing.assert_allclose(
        diagonal.reshape(-1, LANES)[:size].T, np.einsum("lii->li", inverses), rtol=1e-4
    )


@pytest.mark.parametrize("side", [3, 4, 7, 8, 12])
def test_group_statistics_match_numpy(rng, side):
    guide, places = rng.random(900, np.float32), rng.integers(0, 400, 25)
    offsets = np.add.outer(30 * np.arange(side), np.arange(side)).ravel()
    size = len(offsets)
    wide = -(-size // LANES) * LANES
    weights = rng.dirichlet(np.ones(25)).astype(np.float32)
    mean, covariance = np.zeros(wide, np.float32), np.zeros(wide**2, np.float32)
    room = np.zeros(25 * wide + LANES, np.float32)
    variance = patch_groups.fit_gaussian(guide, offsets, side, places, weights, room, mean, covariance)
    patch_groups.mirror(covariance, size, wide)
    patches = guide[places[:, None] + offsets]
    expected = np.cov(patches.T, aweights=weights, bias=True)
    np.testing.assert_allclose(mean[:size], weights @ patches, atol=1e-6)
    np.testing.assert_allclose(covariance.reshape(wide, wide)[:size, :size], expected, atol=1e-6)
    assert variance == pytest.approx(expected.diagonal().mean(), rel=1e-5)


@pytest.mark.parametrize("wanted", [1, 16, 40, 400, 3000])
@pytest.mark.parametrize("levels", [1, 3, 2000])
def test_the_nearest_are_those_of_a_stable_sort(rng, wanted, levels):
    distances = rng.integers(1, levels + 1, 2976).astype(np.float32)
    expected = np.argsort(distances, kind="stable")[:wanted]
    chosen, scratch = np.empty(2977, np.int64), np.zeros(wanted + 3 * LANES, np.float32)
    count = patch_groups.nearest(distances, wanted, chosen, scratch)
    np.testing.assert_array_equal(chosen[:count], expected)


@pytest.mark.parametrize("shape", [(16, 16), (49, 65), (200, 333)])
def test_every_grid_point_lies_in_one_cell(shape):
    rows, columns = (np.arange(0, side, 4) for side in shape)
    visits = np.zeros((len(rows), len(columns)), int)
    for top, bottom, left, right in np.concatenate(patch_prediction._independent_cells(rows, columns)):
        visits[top:bottom, left:right] += 1
    assert (visits == 1).all()


@pytest.mark.parametrize("patch", [5, 12])
def test_threads_do_not_change_a_prediction(photo, rng, patch):
    guide = np.tile(photo / np.float32(255), (1, 1, 2, 2))
    noise = UNOBSERVED * (rng.random(guide.shape) < 0.8)
    settings = PredictionSettings(
        patch, stride=8, phase=2, neighbours=32, nugget=0.1, floor=1e-9, sharpness=1.0
    )
    one, five = (finish(predict(guide, guide, noise, settings, Pool(n)))[0] for n in (1, 5))
    np.testing.assert_array_equal(one, five)
    assert 0 < np.abs(one - guide).mean() < 0.05
