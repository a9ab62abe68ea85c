import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from skimage.restoration import inpaint_biharmonic

import napari_impulse as ni
from napari_impulse.runtime.strength import minimise
from napari_impulse.solvers.iteration import finish

PICTURES = {"camera": data.camera()[::2, ::2], "cell": data.cell()[200:456, 250:506], "coins": data.coins()}


@pytest.mark.parametrize(
    ("noise", "kind", "words"),
    [
        ({}, "clean", "no impulse noise"),
        ({"salt_pepper": 0.01}, "salt-pepper", "salt-and-pepper"),
        ({"salt_pepper": 0.9}, "salt-pepper", "90% salt-and-pepper"),
        ({"salt_pepper": 0.7, "salt_fraction": 1}, "salt-pepper", "70% salt noise"),
        ({"salt_pepper": 0.3, "salt_fraction": 0}, "salt-pepper", "30% pepper noise"),
        ({"random_valued": 0.02}, "random-valued", "random-valued"),
        ({"random_valued": 0.6}, "random-valued", "random-valued"),
        ({"hot_pixels": 0.003}, "hot-pixels", "hot or dead"),
        ({"gaussian": 0.06, "salt_pepper": 0.2}, "salt-pepper", "Gaussian noise (σ 6%"),
    ],
)
@pytest.mark.parametrize("name", PICTURES)
def test_diagnosis(name, noise, kind, words):
    clean = PICTURES[name]
    noisy = ni.corrupt(clean, seed=0, **noise)
    result = ni.restore(noisy.image)
    assert result.report.parameters["noise"] == kind and words in result.report.summary
    np.testing.assert_array_equal(ni.detect(noisy.image), result.mask)
    if "salt_pepper" in noise:
        assert result.report.parameters["density"] == pytest.approx(noise["salt_pepper"], abs=0.02)
    if noise:
        assert ni.psnr(clean, result.image) > ni.psnr(clean, noisy.image) + (2 if kind == "hot-pixels" else 5)
    else:
        assert result.report.pixels_changed <= 5e-4 * clean.size


@pytest.mark.parametrize(
    "name", ["hubble_deep_field", "page", "text", "logo", "horse", "shepp_logan_phantom"]
)
def test_clean_pictures_of_every_kind_stay(name):
    image = getattr(data, name)()
    image = image * np.uint8(255) if image.dtype == bool else image
    assert (
        ni.restore(image, channel_axis=-1 if image.ndim == 3 else None).report.pixels_changed
        <= 5e-4 * image.size
    )


def test_a_black_frame_survives_salt_and_pepper(photo):
    framed = np.pad(photo, 1)
    noisy = ni.corrupt(framed, salt_pepper=0.3, seed=0)
    assert ni.restore(noisy.image).mask[(framed == 0) & ~noisy.mask].mean() < 0.1


@pytest.mark.parametrize("density", [0.3, 0.7])
def test_fast_beats_biharmonic_and_best_beats_fast(photo, density):
    noisy = ni.corrupt(photo, salt_pepper=density, seed=0)
    fast, best = (ni.restore(noisy.image, quality=quality).image for quality in ("fast", "best"))
    assert (
        ni.psnr(photo, best)
        > ni.psnr(photo, fast)
        > ni.psnr(photo / 255, inpaint_biharmonic(noisy.image, noisy.mask))
    )
    np.testing.assert_array_equal(best[~noisy.mask], photo[~noisy.mask])


def test_the_fast_fill_keeps_ramps_and_straight_edges(rng):
    y, x = np.mgrid[:60, :60]
    mask = np.pad(rng.random((44, 44)) < 0.3, 8)
    for image, tolerance in ((0.2 + 0.004 * y + 0.007 * x, 1e-3), (0.2 + 0.6 * (x > 30), 0.02)):
        np.testing.assert_allclose(
            ni.restore(np.where(mask, 0, image), mask=mask).image, image, atol=tolerance
        )


def test_similar_patches_recover_a_texture(rng):
    texture = np.tile(rng.uniform(0.2, 0.8, (4, 4)), (20, 20)) + 0.1 * np.sin(np.arange(80) / 9)
    noisy = ni.corrupt(texture, salt_pepper=0.3, seed=0).image
    assert (
        ni.psnr(texture, ni.restore(noisy, "nonlocal").image) > ni.psnr(texture, ni.restore(noisy).image) + 15
    )


def test_channels_and_slices_help_each_other(colour_photo, photo):
    noisy = ni.corrupt(colour_photo, salt_pepper=0.7, channel_axis=-1, seed=0).image
    apart = np.moveaxis(ni.restore(np.moveaxis(noisy, -1, 0), "nonlocal").image, 0, -1)
    assert (
        ni.psnr(colour_photo, ni.restore(noisy, "nonlocal", channel_axis=-1).image)
        > ni.psnr(colour_photo, apart) + 1.5
    )
    volume = np.stack([photo[k : k + 64, :64] for k in range(5)])
    noisy = ni.corrupt(volume, salt_pepper=0.7, seed=0).image
    flat, deep = (ni.psnr(volume, ni.restore(noisy, "nonlocal", spatial_ndim=n).image) for n in (2, 3))
    assert deep > flat + 1.5


def test_random_valued_noise_beats_acwmf(photo):
    noisy = ni.corrupt(photo, random_valued=0.3, seed=0)
    classic, best = (
        ni.restore(noisy.image, "two-phase", noise="random-valued"),
        ni.restore(noisy.image, quality="best"),
    )
    assert ni.psnr(photo, best.image) > ni.psnr(photo, classic.image) + 0.8
    assert np.abs(best.residual[~noisy.mask]).mean() < np.abs(classic.residual[~noisy.mask]).mean()


def test_gaussian_noise_goes_only_when_asked(photo):
    noisy = ni.corrupt(photo, gaussian=0.06, salt_pepper=0.3, seed=0)
    default, both = ni.restore(noisy.image), ni.restore(noisy.image, denoise=True, quality="best")
    np.testing.assert_array_equal(default.image[~default.mask], noisy.image[~default.mask])
    assert ni.psnr(photo, both.image) > ni.psnr(photo, default.image) + 2


@pytest.mark.parametrize("noise", [{"salt_pepper": 0.5}, {"random_valued": 0.2}])
def test_deblurring_beats_nndcl1(photo, noise):
    clean, psf = photo[3:-3, 3:-3], np.ones((7, 7))
    blurred = np.rint(ndimage.uniform_filter(photo.astype(float), 7))[3:-3, 3:-3].astype(np.uint8)
    noisy, kind = ni.corrupt(blurred, seed=0, **noise).image, next(iter(noise)).replace("_", "-")
    assert ni.psnr(clean, ni.restore(noisy, psf=psf).image) > ni.psnr(
        clean, ni.restore(noisy, "nndcl1", psf=psf, noise=kind).image
    )


def test_deblurring_with_a_3d_psf(rng):
    clean = np.kron(rng.uniform(0.2, 0.8, (4, 5, 5)), np.ones((4, 7, 7)))
    psf = ndimage.gaussian_filter(np.pad([[[1.0]]], 2), (1.2, 0.8, 0.8))
    blurred = ndimage.convolve(clean, psf / psf.sum())
    restored = ni.restore(ni.corrupt(blurred, salt_pepper=0.3, seed=0).image, psf=psf, spatial_ndim=3).image
    assert ni.psnr(clean, restored) > ni.psnr(clean, blurred) + 8


@pytest.mark.parametrize(
    ("method", "noise", "arguments"),
    [
        ("tsgv", {"gaussian": 0.04}, {"noise": "gaussian"}),
        ("tsgv", {"salt_pepper": 0.3}, {}),
        ("tv-l1", {"random_valued": 0.2}, {"noise": "random-valued"}),
        ("auto", {"salt_pepper": 0.3, "blur": "disk", "blur_size": 5}, {"blur": "disk", "blur_size": 5}),
    ],
)
def test_automatic_strength_is_near_the_best(photo, method, noise, arguments):
    noisy = ni.corrupt(photo, seed=0, **noise).image
    chosen = ni.restore(noisy, method, strength="auto", **arguments)
    others = [
        ni.restore(noisy, method, strength=chosen.report.parameters["strength"] * f, **arguments)
        for f in (0.3, 0.6, 0.8, 1.25, 1.7, 3)
    ]
    assert ni.psnr(photo, chosen.image) > max(ni.psnr(photo, other.image) for other in others) - 0.5


@pytest.mark.parametrize("best", [0.013, 1.0, 47.0])
def test_the_search_finds_a_minimum_far_from_its_start(best):
    def error(value):
        yield from ()
        return abs(np.log(value / best))

    assert finish(minimise(error, 1.0, 3.0, 4)) == pytest.approx(best, rel=0.08)
