import numpy as np
import pytest
from scipy import ndimage, signal, stats

import napari_impulse as ni
from napari_impulse.noise.blur import built_in_kernel

FLAT = np.full((300, 300), 0.5)


@pytest.mark.parametrize("kind", ["salt_pepper", "random_valued", "hot_pixels"])
def test_the_mask_is_exactly_what_changed(kind):
    noisy = ni.corrupt(FLAT, seed=0, **{kind: 0.05})
    np.testing.assert_array_equal(noisy.mask, noisy.image != FLAT)
    assert noisy.mask.mean() == pytest.approx(0.05, rel=0.08)


def test_seeds(photo):
    first, same, other, free = (
        ni.corrupt(photo, salt_pepper=0.3, gaussian=0.1, seed=s).image for s in (1, 1, 2, None)
    )
    np.testing.assert_array_equal(first, same)
    assert (first != other).any() and (first != free).any()


def test_salt_lies_at_the_top_of_a_12_bit_range(photo):
    noisy = ni.corrupt(photo * np.uint16(16), salt_pepper=0.5, salt_fraction=0.8, seed=0)
    assert set(noisy.image[noisy.mask]) == {0, 4095}
    assert (noisy.image[noisy.mask] == 4095).mean() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "law"),
    [
        ({"random_valued": 1}, stats.uniform()),
        ({"gaussian": 0.1}, stats.norm(0.5, 0.1)),
        ({"stable": 0.01}, stats.cauchy(0.5, 0.01)),
        ({"stable": 0.01, "stable_index": 2}, stats.norm(0.5, 0.01 * 2**0.5)),
        ({"stable": 0.01, "stable_index": 1.4}, stats.levy_stable(1.4, 0, 0.5, 0.01)),
    ],
)
def test_distributions(arguments, law):
    sample = ni.corrupt(np.full(1500, 0.5), clip=False, seed=0, **arguments).image
    assert stats.kstest(sample, law.cdf).pvalue > 0.01


def test_a_mixture_marks_its_wide_term():
    noisy = ni.corrupt(FLAT, gaussian=0.001, mixture=0.1, mixture_ratio=900, seed=0)
    assert noisy.image[noisy.mask].std() == pytest.approx(0.03, rel=0.05)
    assert noisy.image[~noisy.mask].std() == pytest.approx(0.001, rel=0.05)


def test_hot_pixels_rise_and_a_third_touch():
    noisy = ni.corrupt(np.full((600, 600), 0.1), hot_pixels=0.003, seed=0)
    assert noisy.image[noisy.mask].min() >= 0.35
    touching = ndimage.convolve(noisy.mask.astype(int), np.ones((3, 3), int), mode="constant")[noisy.mask] > 1
    assert touching.mean() == pytest.approx(1 / 3, abs=0.06)


def test_gaussian_noise_never_wraps():
    noisy = ni.corrupt(np.full((50, 50), 250, np.uint8), gaussian=0.1, clip=False, seed=0).image
    assert noisy.max() == 255 and noisy.min() > 120


@pytest.mark.parametrize(("boundary", "mode"), [("open", "symm"), ("periodic", "wrap")])
def test_a_given_kernel_is_convolved(photo, rng, boundary, mode):
    psf = rng.random((5, 3))
    expected = signal.convolve2d(photo / 255, psf / psf.sum(), "same", mode)
    np.testing.assert_allclose(ni.corrupt(photo / 255, psf=psf, boundary=boundary).image, expected)


def test_built_in_kernels():
    point = np.pad([[1.0]], 4)
    np.testing.assert_allclose(
        built_in_kernel("gaussian", 9, 1, 0), ndimage.gaussian_filter(point, 1, mode="constant")
    )
    np.testing.assert_allclose(built_in_kernel("average", 9, 1, 0), 1 / 81)
    assert built_in_kernel("disk", 9, 1, 0)[4, 4] == pytest.approx(1 / (np.pi * 4.5**2), rel=0.01)
    np.testing.assert_allclose(built_in_kernel("motion", 9, 1, 0)[4], 1 / 9)
    assert built_in_kernel("motion", 9, 1, 45)[2, 6] > 0 == built_in_kernel("motion", 9, 1, 45)[2, 2]


def test_blur_does_not_spread_nan():
    image = FLAT[:20, :20].copy()
    image[5, 5] = np.nan
    np.testing.assert_allclose(ni.corrupt(image, blur="disk").image, image)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"salt_pepper": 70}, "from 0 to 1"),
        ({"mixture": 0.1}, "needs gaussian"),
        ({"psf": np.zeros((3, 3))}, "positive sum"),
        ({"psf": np.ones(3)}, "2D or 3D"),
        ({"psf": np.ones((3, 3, 3))}, "spatial_ndim=3"),
        ({"psf": np.ones((3, 3)), "blur": "disk"}, "choose one"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        ni.corrupt(FLAT, **arguments)
