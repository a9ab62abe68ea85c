"""A fill must not make up signal: not in the zeros of sparse counts, and not between the labels of a map."""

import numpy as np
import pytest
from scipy import ndimage
from trials import scenes

import napari_impulse as ni


def ion_counts(rng, light):
    """Single ions count as exactly one, and the rest as a little more or less than their number."""
    counts = rng.poisson(light)
    return np.where(
        (counts == 1) & (rng.random(counts.shape) < 0.7), 1, counts * rng.lognormal(0, 0.15, counts.shape)
    )


@pytest.mark.filterwarnings("ignore:Left .* suspect")
@pytest.mark.parametrize("side", [30, 60, 192])
@pytest.mark.parametrize("mean", [0.02, 0.06, 0.2, 0.6])
def test_the_zeros_of_sparse_counts_stay(rng, mean, side):
    for light in [np.full((side, side), mean)] * 4 + [2 * mean * scenes.blobs(rng)[:side, :side]]:
        image = ion_counts(rng, light).astype(np.float32)
        assert not ni.restore(image).image[image == 0].any()


def test_adding_much_signal_is_warned_of_and_the_channel_is_named(colour_photo):
    noisy = colour_photo.copy()
    noisy[..., 1] = ni.corrupt(noisy[..., 1], salt_pepper=0.5, salt_fraction=0, seed=0).image
    with pytest.warns(UserWarning, match=r"added (9\d|10\d)% to the summed signal of channel 1\."):
        result = ni.restore(noisy, channel_axis=-1)
    assert not any("channel 0" in warning or "channel 2" in warning for warning in result.report.warnings)


@pytest.fixture
def grains(rng):
    seeds = np.zeros((128, 128), np.uint16)
    seeds[tuple(rng.integers(0, 128, (2, 30)))] = rng.permutation(30) + 1
    return seeds[
        tuple(ndimage.distance_transform_edt(seeds == 0, return_distances=False, return_indices=True))
    ]


@pytest.mark.parametrize(
    "arguments", [{}, {"quality": "best"}, {"method": "hot-pixels", "mask": lambda image: image == 0}]
)
def test_a_gap_in_a_label_image_takes_a_neighbours_label(rng, grains, arguments):
    gaps = rng.random(grains.shape) < 0.05
    restored = ni.restore(grains * ~gaps, **arguments).image
    near = np.lib.stride_tricks.sliding_window_view(np.pad(grains, 1, "edge"), (3, 3))
    assert (near == restored[..., None, None]).any(axis=(2, 3)).all()
    assert (restored == grains)[gaps].mean() > 0.95


def test_a_hole_in_a_label_image_takes_the_labels_round_it(grains):
    hole = np.zeros(grains.shape, bool)
    hole[50:70, 50:70] = True
    assert set(ni.restore(grains, mask=hole).image[hole]) <= set(grains[49:71, 49:71].ravel())
