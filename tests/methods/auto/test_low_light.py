"""Photons are signal, however much they look like impulses."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_impulse as ni

SCENES = {
    "cell": data.cell()[250:506, 280:536] / 255,
    "blobs": ndimage.gaussian_filter(data.binary_blobs(384, 0.08, volume_fraction=0.2, rng=1) * 1.0, 2),
}


def photomultiplier(rng, light, gain):
    return rng.gamma(4 * rng.poisson(light) + 1e-9, gain / 4).round().clip(0, 255).astype(np.uint8)


def photon_counter(rng, light, gain):
    return (gain * rng.poisson(light)).clip(0, 255).astype(np.uint8)


def emccd(rng, light, gain):
    return rng.normal(100 + rng.gamma(rng.poisson(light) + 1e-9, gain), 8).round().astype(np.uint16)


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize(
    ("detector", "photons", "gain"),
    [
        (photomultiplier, 0.3, 80),
        (photomultiplier, 1, 60),
        (photomultiplier, 4, 40),
        (photon_counter, 0.3, 80),
        (photon_counter, 3, 50),
        (photon_counter, 4, 40),
        (emccd, 0.05, 300),
        (emccd, 0.2, 60),
        (emccd, 1, 60),
    ],
)
def test_a_few_photons_are_left_alone(rng, scene, detector, photons, gain):
    image = detector(rng, photons * SCENES[scene], gain)
    result = ni.restore(image)
    assert result.report.parameters["noise"] in ("clean", "hot-pixels")
    assert result.report.pixels_changed <= 5e-4 * image.size


def test_hits_that_tower_over_the_photons_still_go(rng):
    image = emccd(rng, 0.2 * SCENES["cell"], 60)
    hits = rng.random(image.shape) < 0.002
    restored = ni.restore(np.where(hits, image + 3000, image)).image
    assert restored[hits].max() < 600
    assert np.mean((restored != image)[~hits]) < 5e-4


@pytest.mark.parametrize("density", [0.005, 0.03])
@pytest.mark.parametrize("heights", [(3000, 3000), (500, 3000)])
def test_hot_pixels_on_a_flat_ground_are_no_photons(rng, density, heights):
    hot = rng.random((256, 256)) < density
    image = (rng.poisson(100, hot.shape) + hot * rng.uniform(*heights, hot.shape)).astype(np.uint16)
    assert np.mean(ni.restore(image).image[hot] < 200) > 0.99


def test_salt_goes_and_natural_zeros_stay(rng):
    image = photon_counter(rng, 6 * SCENES["cell"], 12)
    noisy = ni.corrupt(image, salt_pepper=0.02, seed=0)
    restored = ni.restore(noisy.image).image
    assert np.mean(restored[noisy.image == 255] < 200) > 0.99
    assert np.mean(restored[(image == 0) & ~noisy.mask] == 0) > 0.95


@pytest.mark.parametrize("method", ["auto", "hot-pixels"])
@pytest.mark.parametrize(
    ("dtype", "sentinel"), [("u4", 2**32 - 1), ("i4", -(2**31)), ("f4", 1e9), ("f4", 3e38)]
)
def test_a_sentinel_does_not_blind_the_detector(rng, method, dtype, sentinel):
    clean = rng.poisson(100, (128, 128)).astype(dtype)
    image = clean.copy()
    image[20, 20], image[60, 60] = 5000, sentinel
    restored = ni.restore(image, method).image
    np.testing.assert_allclose(restored[[20, 60], [20, 60]], 100, atol=30)
    assert np.count_nonzero(restored != clean) <= 4


@pytest.mark.parametrize("density", [0.4, 0.9])
def test_a_photograph_under_pepper_is_not_taken_for_photons(density):
    noisy = ni.corrupt(data.coins(), salt_pepper=density, salt_fraction=0, seed=0).image
    assert ni.restore(noisy).report.parameters["noise"] == "salt-pepper"
