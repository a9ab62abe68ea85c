import io

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from skimage import data

import napari_impulse as ni

PHOTO = data.chelsea()[30:230, 100:340]


def corrupted(image=PHOTO, **damage):
    return ni.corrupt(image, channel_axis=-1, seed=0, **damage)


@pytest.mark.parametrize(
    "damage",
    [{"salt_pepper": 0.01, "resize": 1.4}, {"sensor_defects": 0.001}, {"dust": 0.01}, {"scratches": 0.01}],
)
def test_the_mask_is_exactly_what_changed_whole_or_lazy(damage):
    noisy = corrupted(**damage)
    assert noisy.image.dtype == PHOTO.dtype and 0.003 < noisy.mask.mean() < 0.5
    np.testing.assert_array_equal(noisy.mask, noisy.image != PHOTO)
    np.testing.assert_array_equal(corrupted(da.from_array(PHOTO, 70), **damage).image, noisy.image)


def test_jpeg_is_that_of_the_exact_impulses():
    exact = corrupted(salt_pepper=0.05)
    Image.fromarray(exact.image).save(stored := io.BytesIO(), "JPEG", quality=80)
    compressed = corrupted(salt_pepper=0.05, jpeg_quality=80)
    np.testing.assert_array_equal(compressed.image, Image.open(stored))
    np.testing.assert_array_equal(compressed.mask, exact.mask)


def test_dust_covers_about_the_share_that_was_asked_for():
    grey = np.full((600, 600), 128, np.uint8)
    covered = np.abs(ni.corrupt(grey, dust=0.02, seed=0).image - 128.0) / 128
    assert covered.mean() == pytest.approx(0.02, rel=0.35)


def test_a_grey_image_cannot_be_demosaiced():
    with pytest.raises(ValueError, match="needs three colours, but the image has 1"):
        ni.corrupt(PHOTO[..., 0], sensor_defects=0.01)
