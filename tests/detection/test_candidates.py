"""The screen, the grouping of candidates, and their features."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_impulse.detection.candidates import label_touching, screen
from napari_impulse.detection.features import NEIGHBOURS, PATCHES, TURNED_NEIGHBOURS, UNIT, FeatureExtractor
from napari_impulse.detection.frames import SeriesStatistics
from napari_impulse.detection.noise_model import NoiseModel

shapes = st.tuples(st.integers(1, 3), st.integers(2, 40), st.integers(2, 40))
seeds = st.integers(0, 1000)


def spiky(shape, seed):
    rng = np.random.default_rng(seed)
    return (rng.poisson(50, shape) + (rng.random(shape) < 0.03) * rng.integers(-50, 900, shape)).astype(
        np.float32
    )


def described(frames):
    noise = NoiseModel.of(np.ascontiguousarray(frames))
    series = SeriesStatistics.of(noise) if len(frames) > 1 else None
    # The first pixel and its mirror images make sure of a candidate, and of one in a corner.
    corners = np.zeros(frames.shape, bool)
    corners[:, :: frames.shape[1] - 1, :: frames.shape[2] - 1] = True
    indices = np.union1d(screen(noise, series), np.flatnonzero(corners))
    describer = FeatureExtractor(noise, series)
    return (
        noise,
        indices,
        *describer.describe(indices, describer.shapes(indices, label_touching(indices, frames.shape))),
    )


def test_the_screen_passes_little_noise_and_every_clear_spike(rng):
    frames = rng.normal(size=(1, 400, 400)).astype(np.float32)
    spikes = rng.random(frames.shape) < 0.002
    frames[spikes] = rng.choice([-7, 7], spikes.sum())
    candidates = screen(NoiseModel.of(frames), None)
    assert np.isin(np.flatnonzero(spikes), candidates).all()
    assert len(candidates) < spikes.sum() + 0.001 * frames.size


@given(shapes, seeds)
def test_groups_match_scipy(shape, seed):
    mask = np.random.default_rng(seed).random(shape) < 0.3
    expected, count = ndimage.label(mask, np.pad(np.ones((1, 3, 3)), [(1, 1), (0, 0), (0, 0)]))
    labels = label_touching(np.flatnonzero(mask), shape)
    assert len(set(labels)) == len(set(zip(labels, expected[mask], strict=True))) == count


@given(
    shapes,
    seeds,
    st.sampled_from([lambda a: a[:, ::-1], lambda a: a[:, :, ::-1], lambda a: a.swapaxes(1, 2)]),
)
def test_features_do_not_depend_on_the_orientation(shape, seed, turn):
    frames = spiky(shape, seed)
    _, indices, features, _ = described(frames)
    _, turned_indices, turned_features, _ = described(turn(frames))
    origins = turn(np.arange(frames.size).reshape(shape)).ravel()[turned_indices]
    np.testing.assert_array_equal(np.sort(origins), indices)
    np.testing.assert_array_equal(turned_features[np.argsort(origins)], features)


@given(shapes, seeds)
def test_features_do_not_depend_on_the_units(shape, seed):
    frames = spiky(shape, seed)
    np.testing.assert_array_equal(described(8 * frames - 1024)[2], described(frames)[2])


def test_a_patch_holds_the_logarithms_of_the_turned_neighbours():
    noise, indices, features, orientations = described(spiky((1, 60, 60), 0))
    _, y, x = np.unravel_index(indices, noise.values.shape)
    offsets = TURNED_NEIGHBOURS[orientations]
    padded = np.pad(noise.values[0], 1, constant_values=np.nan)
    neighbours = padded[y[:, None] + offsets[..., 0] + 1, x[:, None] + offsets[..., 1] + 1]
    deviations = noise.deviations.take(indices)[:, None]
    levels = noise.values.take(indices)[:, None] - deviations
    ratios = (
        np.where(deviations < 0, -1, 1)
        * (neighbours - levels)
        / noise.per_pixel(noise.sigmas).take(indices)[:, None]
    )
    columns = len(PATCHES["heights"]) + (PATCHES["sigmas"][:, None] == NEIGHBOURS).all(axis=2).argmax(axis=0)
    assert len(set(orientations)) == 8
    # The logarithm is approximated by straight lines, which lie up to 0.09 below it.
    expected = np.nan_to_num(np.sign(ratios) * np.log2(1 + np.abs(ratios)))
    assert features[:, columns] / UNIT == pytest.approx(expected, abs=0.12)
