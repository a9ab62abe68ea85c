import sys
from importlib import resources

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_impulse as ni
from napari_impulse.models import networks

NOISES = [{"salt_pepper": 0.5}, {"random_valued": 0.3}]


def gain_over(rival, clean, restored):
    return ni.psnr(clean, restored) - ni.psnr(clean, rival)


def test_the_weights_are_small():
    files = list(resources.files("napari_impulse.models").joinpath("weights").iterdir())
    assert 0 < sum(len(file.read_bytes()) for file in files) < 5e6


@pytest.mark.parametrize("noise", NOISES)
def test_the_networks_beat_what_they_replace_and_spare_the_rest(photo, noise):
    noisy = ni.corrupt(photo, seed=0, **noise).image
    for quality, arguments in (("fast", {"method": "learned"}), ("best", {"quality": "best"})):
        result, untrained = ni.restore(noisy, **arguments), ni.restore(noisy, quality=quality, learned=False)
        assert gain_over(untrained.image, photo, result.image) > 0.05
        np.testing.assert_array_equal(result.image[~result.mask], noisy[~result.mask])
        assert networks.NAME in result.report.summary and "trained" not in untrained.report.summary


@pytest.mark.parametrize("noise", NOISES)
def test_no_network_runs_for_those_who_refuse_them(photo, noise, monkeypatch):
    monkeypatch.setattr(networks, "_session", lambda name: pytest.fail(f"{name} was loaded"))
    noisy = ni.corrupt(photo[:64, :64], seed=0, **noise).image
    refused = ni.restore(noisy, quality="best", learned=False)
    np.testing.assert_array_equal(refused.image, ni.restore(noisy, "nonlocal").image)
    np.testing.assert_array_equal(refused.mask, ni.detect(noisy, quality="best", learned=False))
    ni.restore(noisy[:32, :32], learned=False, blur="disk", blur_size=3, max_iter=50, tol=0.05)
    ni.restore(noisy[:32, :32], "tv-l1", strength="auto")


def test_without_onnxruntime_auto_falls_back_and_says_so(photo, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    noisy = ni.corrupt(photo[:64, :64], random_valued=0.3, seed=0).image
    result = ni.restore(noisy)
    assert "onnxruntime" in result.report.summary and networks.NAME not in result.report.summary
    np.testing.assert_array_equal(result.image, ni.restore(noisy, learned=False).image)
    with pytest.raises(ValueError, match="Install onnxruntime"):
        ni.restore(noisy, "learned")


@pytest.mark.parametrize(
    "clean",
    [
        np.clip(data.camera()[::2, ::2] * 1.3, 0, 255).astype(np.uint8),
        np.clip(data.camera()[::2, ::2] * 1.5 - 90, 0, 255).astype(np.uint8),
        np.clip(data.page() * 1.6 - 40, 0, 255).astype(np.uint8),
    ],
    ids=["white sky", "black shadows", "text"],
)
def test_random_values_on_saturated_scenes(clean):
    noisy = ni.corrupt(clean, random_valued=0.4, seed=0).image
    restored = ni.restore(noisy).image
    assert min(gain_over(ndimage.median_filter(noisy, size), clean, restored) for size in (3, 5, 7)) > 1


def dim_and_bright_fills(photo, rng, **arguments):
    """Return the fills of a dim and of a bright copy of a picture, in that picture's units."""
    arguments |= {"mask": rng.random(photo.shape) < 0.4, "value_range": (-500, 65535)}
    return [
        (ni.restore(offset + gain * photo, **arguments).image - offset) / gain
        for gain, offset in ((2.0, 220), (200.0, 3000))
    ]


def test_the_fill_ignores_gain_and_offset(photo, rng):
    np.testing.assert_allclose(*dim_and_bright_fills(photo, rng, method="learned"), atol=0.25)


def test_the_best_fill_ignores_them_but_for_ties_between_patches(photo, rng):
    dim, bright = dim_and_bright_fills(photo, rng, quality="best")
    assert np.quantile(np.abs(dim - bright), 0.99) < 0.25


@pytest.mark.parametrize("noise", [{"salt_pepper": 0.3}, {"random_valued": 0.3}])
def test_a_dim_picture_in_sixteen_bits(photo, noise):
    dim = 220 + 4 * photo.astype(np.uint16)
    errors = [
        np.abs(
            ni.restore(ni.corrupt(clean, seed=0, value_range=(0, top), **noise).image, "learned").image
            - 1.0 * clean
        )
        for clean, top in ((photo, 255), (dim, 65535))
    ]
    assert errors[1].mean() / 4 < 1.3 * errors[0].mean()


@pytest.mark.parametrize(
    "arguments", [{"method": "learned"}, {"quality": "best"}], ids=["filler", "combiner"]
)
def test_filled_shot_noise_is_unbiased(rng, arguments):
    counts, mask = rng.poisson(10, (128, 128)).astype(np.float32), rng.random((128, 128)) < 0.3
    filled = ni.restore(counts, mask=mask, **arguments).image[mask]
    assert filled.mean() == pytest.approx(counts[~mask].mean(), rel=0.015) and filled.std() < counts.std()


def test_small_spots_outlive_sparse_impulses(rng):
    spots = np.zeros((128, 128))
    spots[8::16, 8::16] = 1000
    clean = rng.poisson(10 + ndimage.gaussian_filter(spots, 1.0)).astype(np.uint8)
    noisy = ni.corrupt(clean, random_valued=0.03, seed=0)
    result = ni.restore(noisy.image, "learned", noise="random-valued")
    assert result.mask[~noisy.mask].mean() < 0.002
    assert result.image[8::16, 8::16].mean() == pytest.approx(clean[8::16, 8::16].mean(), rel=0.03)


def test_best_keeps_the_stripes_that_only_the_patches_find():
    y, x = np.mgrid[:80, :80]
    clean = np.rint(128 + 60 * np.sin(1.1 * x + 0.7 * y + 0.004 * y**2)).astype(np.uint8)
    noisy = ni.corrupt(clean, salt_pepper=0.7, seed=0).image
    best, alone = ni.restore(noisy, quality="best"), ni.restore(noisy, "learned")
    assert gain_over(alone.image, clean, best.image) > 6


def test_the_patch_rounds_follow_the_number_of_bad_pixels(photo):
    iterations = [
        ni.restore(ni.corrupt(photo, salt_pepper=density, seed=0).image, quality="best").report.iterations
        for density in (0.05, 0.3, 0.7)
    ]
    assert iterations[0] == 1 < iterations[1] < iterations[2]
