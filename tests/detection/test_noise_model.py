"""The local noise and the series' statistics, against scipy and plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_impulse.detection.frames import SeriesStatistics
from napari_impulse.detection.noise_model import NoiseModel, cell_edges, deviations_of, sampled_lines

RING = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)


def median_of_neighbours(window):
    """A missing neighbour is replaced by the one opposite."""
    return np.nanmedian(np.where(np.isnan(window), window[::-1], window))


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("shape", [(1, 5), (2, 2), (5, 16), (23, 37)])
def test_a_deviation_is_from_the_median_of_the_known_neighbours(rng, shape):
    frames = np.where(rng.random((2, *shape)) < 0.2, np.nan, rng.normal(size=(2, *shape))).astype(np.float32)
    medians = ndimage.generic_filter(
        frames, median_of_neighbours, footprint=RING[None], mode="constant", cval=np.nan
    )
    np.testing.assert_allclose(deviations_of(frames), frames - medians, atol=1e-6)


@pytest.mark.parametrize("impulses", [0, 0.05])
def test_sigma_follows_the_local_noise_and_ignores_impulses(rng, impulses):
    sigma = np.where(np.arange(400) < 200, 3, 30)
    noise = rng.normal(0, sigma, (1, 200, 400))
    model = NoiseModel.of((noise + 5000 * (rng.random(noise.shape) < impulses)).astype(np.float32))
    clean = deviations_of(noise.astype(np.float32))
    for half in (np.s_[..., :180], np.s_[..., 220:]):
        assert model.per_pixel(model.sigmas)[half].mean() == pytest.approx(clean[half].std(), rel=0.1)


@pytest.mark.parametrize("count", [1, 7.3, 257])
def test_the_step_of_sparse_counts_is_one_count(rng, count):
    frames = (count * rng.poisson(0.05, (1, 100, 100))).astype(np.float32)
    assert NoiseModel.of(frames).steps[0] == pytest.approx(count)


@given(st.integers(1, 3000))
def test_cells_and_samples_lie_symmetrically(length):
    edges = cell_edges(length)
    assert edges[0] == 0 and np.diff(edges).min() > 0
    np.testing.assert_array_equal(edges, length - edges[::-1])
    np.testing.assert_array_equal(sampled_lines(length), length - 1 - sampled_lines(length)[::-1])


def test_a_series_tells_a_fixed_offset_from_flicker_and_from_a_hit(rng):
    frames = rng.normal(size=(12, 64, 64)).astype(np.float32)
    frames[:, 10, 10] += 3
    frames[:, 20, 20] *= 5
    frames[4, 30, 30] += 1000
    series = SeriesStatistics.of(NoiseModel.of(frames))
    assert np.unravel_index(series.mean[0].argmax(), (64, 64)) == (10, 10)
    assert np.unravel_index(series.flicker.argmax(), (64, 64)) == (20, 20)
    assert np.unravel_index(series.changes.argmax(), frames.shape) == (4, 30, 30)
