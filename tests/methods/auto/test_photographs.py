"""The default on finished pictures, none of which the networks were trained on."""

import io

import dask.array as da
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from skimage import data

import napari_impulse as ni

COLOUR = data.chelsea()[40:232, 120:344]
GREY = data.camera()[80:272, 160:384]
BOTH = pytest.mark.parametrize("clean", [COLOUR, GREY], ids=["colour", "grey"])


def axis_of(image):
    return -1 if image.ndim == 3 else None


def restore(image, **arguments):
    return ni.restore(image, channel_axis=axis_of(image), **arguments)


def corrupt(image, **damage):
    return ni.corrupt(image, channel_axis=axis_of(image), seed=0, **damage).image


def as_jpeg(image, quality):
    Image.fromarray(image).save(stored := io.BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(stored))


def assert_only_the_mask_changed(result, given):
    np.testing.assert_array_equal(result.image[~result.mask], given[~result.mask])


@BOTH
@pytest.mark.parametrize(
    "smear", [{"jpeg_quality": 70}, {"jpeg_quality": 90}, {"resize": 0.85}, {"resize": 1.5}]
)
def test_smeared_impulses_are_named_and_removed_better_than_by_any_median(clean, smear):
    noisy = corrupt(clean, salt_pepper=0.08, **smear)
    result = restore(noisy)
    assert "smeared" in result.report.summary and result.report.parameters["noise"] == "smeared"
    median = max(ni.psnr(clean, ndimage.median_filter(noisy, size, axes=(0, 1))) for size in (3, 5))
    assert ni.psnr(clean, result.image) > median + 1
    assert_only_the_mask_changed(result, noisy)
    np.testing.assert_array_equal(ni.detect(noisy, channel_axis=axis_of(noisy)), result.mask)


def test_between_few_smeared_impulses_the_picture_stays():
    noisy = corrupt(GREY, salt_pepper=0.004, resize=1.3)
    result = restore(noisy)
    far = ~ndimage.maximum_filter(noisy != GREY, 3)
    assert ni.psnr(GREY, result.image) > ni.psnr(GREY, noisy) + 8 and result.mask[far].mean() < 0.01


@BOTH
@pytest.mark.parametrize("density", [0.005, 0.1, 0.6])
@pytest.mark.parametrize("noise", ["salt_pepper", "random_valued"])
def test_exact_impulses_are_not_taken_for_smeared_ones(clean, noise, density):
    assert "smeared" not in restore(corrupt(as_jpeg(clean, 80), **{noise: density})).report.summary


@pytest.mark.parametrize("chance", [0.0003, 0.02])
def test_white_specks_in_a_jpeg_leave_no_colour_behind(rng, chance):
    specks = rng.random(COLOUR.shape[:2]) < chance
    restored = restore(as_jpeg(np.where(specks[..., None], np.uint8(255), COLOUR), 85)).image
    errors = (restored - COLOUR.astype(float))[specks]
    assert np.ptp(errors, axis=-1).max() < 35 and np.abs(errors).mean() < 20


@pytest.mark.parametrize("demosaicing", ["bilinear", "gradient-corrected", "homogeneity"])
def test_a_developed_photographs_hot_and_dead_pixels_go(demosaicing):
    noisy = corrupt(COLOUR, sensor_defects=0.001, demosaicing=demosaicing)
    result = restore(noisy)
    before, after = (np.abs(image - COLOUR.astype(float)).max(-1) > 30 for image in (noisy, result.image))
    assert after.sum() < 0.1 * before.sum()
    assert result.mask[~ndimage.maximum_filter((noisy != COLOUR).any(-1), 5)].mean() < 2e-4
    assert "hot or dead pixels" in result.report.summary
    assert_only_the_mask_changed(result, noisy)


@pytest.mark.parametrize("quality", [None, 75])
@pytest.mark.parametrize(
    "name", ["astronaut", "coffee", "rocket", "hubble_deep_field", "immunohistochemistry"]
)
def test_a_clean_picture_stays(name, quality):
    picture = getattr(data, name)()[:400, :400]
    picture = as_jpeg(picture, quality) if quality else picture
    assert np.mean(restore(picture).image != picture) <= 2e-4


def test_foci_in_a_micrograph_that_is_stored_as_rgb_stay(rng):
    foci = ndimage.gaussian_filter(1200.0 * (rng.random((200, 200, 3)) < 0.001), 0.9, axes=(0, 1))
    micrograph = rng.poisson(8 + foci).clip(0, 255).astype(np.uint8)
    assert np.mean(restore(micrograph).image != micrograph) <= 2e-4


@BOTH
def test_dust_goes_only_when_asked_for(clean):
    dusty = corrupt(clean, dust=0.01, scratches=0.004)
    result = restore(dusty, modality="scan")
    assert ni.psnr(clean, result.image) > ni.psnr(clean, dusty) + 7
    assert "dust" in result.report.summary and np.isfinite(result.changes["probability"]).all()
    assert_only_the_mask_changed(result, dusty)
    assert ni.psnr(clean, restore(dusty).image) < ni.psnr(clean, dusty) + 2


def test_dust_wider_than_max_size_stays():
    dusty = COLOUR.copy()
    dusty[100:107, 100:107] = dusty[20::30, 20::30] = dusty[21::30, 20::30] = 255
    assert restore(dusty, modality="scan").mask[103, 103].all()
    limited = restore(dusty, modality="scan", max_size=3).mask
    assert not limited[103, 103].any() and limited[20, 20].all()


def test_a_page_loses_its_specks_and_keeps_the_dots_of_its_letters(rng):
    page = Image.new("L", (300, 160), 255)
    ImageDraw.Draw(page).text(
        (8, 6),
        "Six juicy limes, in\nthin tins. It is its\nfinishing list: nil.",
        0,
        ImageFont.load_default(32),
    )
    clean = np.where(np.array(page) > 127, 255, 0).astype(np.uint8)
    specks = ndimage.maximum_filter(rng.random(clean.shape) < 0.001, 2) & ~ndimage.maximum_filter(
        clean == 0, 9
    )
    restored = restore(np.where(specks, np.uint8(0), clean), modality="scan").image
    assert set(np.unique(restored)) == {0, 255}
    assert restored[specks].mean() > 0.8 * 255 and not restored[clean == 0].any()


@pytest.mark.parametrize("damage", [{"salt_pepper": 0.05, "jpeg_quality": 80}, {"sensor_defects": 0.001}])
def test_storage_and_threads_do_not_change_the_repair(damage):
    noisy = corrupt(np.tile(COLOUR, (2, 1, 1)), **damage)
    expected = restore(noisy, workers=1)
    np.testing.assert_array_equal(restore(noisy, workers=2).image, expected.image)
    np.testing.assert_array_equal(restore(da.from_array(noisy, 100)).image, expected.image)
    np.testing.assert_array_equal(ni.restore(noisy, **expected.report.parameters).image, expected.image)
    assert ni.psnr(restore(noisy / 255).image, expected.image / 255) > 48


def test_the_colour_under_transparent_pixels_does_not_reach_a_smeared_repair():
    noisy = corrupt(COLOUR, salt_pepper=0.05, jpeg_quality=80)
    alpha = np.broadcast_to(np.uint8(255) * (np.arange(COLOUR.shape[1]) > 40), COLOUR.shape[:2])
    results = [restore(np.dstack([np.where(alpha[..., None], noisy, hidden), alpha])) for hidden in (0, 255)]
    assert "smeared" in results[0].report.summary and not results[0].mask[alpha == 0].any()
    np.testing.assert_array_equal(*(result.image[alpha > 0] for result in results))


@pytest.mark.parametrize("settings", [{"photo": False}, {"modality": "camera"}, {"learned": False}])
def test_the_networks_for_photographs_can_be_turned_off(settings):
    assert "smeared" not in restore(corrupt(GREY, salt_pepper=0.05, resize=1.3), **settings).report.summary


@pytest.mark.parametrize("settings", [{"noise": "smeared"}, {"dust": True}])
def test_what_only_those_networks_do_is_refused_with_the_cause(settings):
    with pytest.raises(ValueError, match="learned is False"):
        restore(GREY, learned=False, **settings)
    with pytest.raises(ValueError, match="the image has 2 channels"):
        restore(COLOUR[..., :2], **settings)
    assert restore(GREY[:3, :5], **settings).image.shape == (3, 5)


def test_a_given_density_does_not_turn_the_search_for_dust_off():
    dusty = corrupt(COLOUR, dust=0.01)
    assert ni.psnr(COLOUR, restore(dusty, dust=True, density=0.06).image) > ni.psnr(COLOUR, dusty) + 7


def test_dust_that_cannot_be_sought_is_refused_or_warned_of():
    with pytest.raises(ValueError, match="modality='photo' allows no patches"):
        restore(GREY, modality="photo", dust=True)
    assert not restore(GREY, modality="scan", kinds=["spike"]).report.parameters["dust"]
    with pytest.warns(UserWarning, match="Dust could not be told"):
        restore(corrupt(GREY, salt_pepper=0.2), modality="scan")


def test_a_dark_frame_counts_on_a_scan_too(rng):
    dark = rng.poisson(3, GREY.shape).astype(np.uint8)
    dark[5, 5] = 60
    scan = np.clip(GREY // 2 + dark, 0, 255)
    assert restore(scan, modality="scan", dark_frame=dark, sensitivity=0.3).mask[5, 5]


def test_no_model_is_credited_for_a_colour_that_a_rule_outvoted(rng):
    picture = rng.normal(60, [1, 1, 30], (64, 64, 3)).clip(0).astype(np.uint8)
    picture[30, 30] = 150
    result = restore(picture, learned=False)
    assert result.mask[30, 30].all() and "trained model" not in result.report.summary
