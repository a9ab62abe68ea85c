"""Clean data that resembles noise stays, and noise that resembles a part of the scene goes."""

import dask.array as da
import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from skimage import data
from trials import scenes
from trials.scenes import X, Y

import napari_impulse as ni

pytestmark = pytest.mark.filterwarnings("ignore:The repairs removed")


@pytest.fixture
def frame(rng):
    return rng.poisson(200 + 500 * scenes.blobs(rng)).astype(np.uint16)


@pytest.mark.parametrize("size", range(10, 36, 2))
def test_a_page_of_two_values_stays_and_never_ends_worse(rng, size):
    page = Image.new("1", (400, 300))
    for row in range(0, 300, size + 4):
        words = f"{row} cells in well B4, imaged at 37 C for twelve minutes with a 63x lens."
        ImageDraw.Draw(page).text((4, row), words, 1, ImageFont.load_default(size))
    ink = np.array(page)
    assert not ni.detect(ink).any()
    flips = rng.random(ink.shape) < 0.05
    assert (ni.restore(ink ^ flips).image != ink).sum() < 0.75 * flips.sum()


@pytest.mark.parametrize("photons", [0.02, 0.1, 0.3, 0.6])
def test_sparse_counts_stay_after_a_flat_field(rng, photons):
    image = rng.poisson(photons, (256, 256)) / rng.normal(1, 0.03, (256, 256))
    assert ni.detect(image).mean() < 1e-4
    image[::40, ::40] = 60
    assert ni.detect(image)[::40, ::40].all()


@pytest.mark.parametrize(
    "record", [lambda counts: 16 * counts + 100, lambda counts: 2 * (counts + 3 / 8) ** 0.5]
)
def test_rare_photons_stay_whatever_their_offset(rng, record):
    assert ni.detect(record(rng.poisson(0.012, (256, 256)))).sum() < 10


@pytest.mark.parametrize("sigma", [1, 2, 3])
def test_a_flash_in_one_frame_stays(rng, sigma):
    flash = np.exp(-((Y - 60.3) ** 2 + (X - 80.6) ** 2) / (2 * sigma**2))
    stack = rng.poisson(100, (5, *Y.shape)).astype(np.uint16)
    stack[2] = rng.poisson(100 + 5000 * flash)
    assert not ni.restore(stack).mask[2, flash > 0.001].any()


@pytest.mark.parametrize("ratio", [2, 6])
def test_red_stars_stay_on_a_mosaic_whose_sky_is_grey(rng, ratio):
    light = 800 * scenes.spots(rng, 1.5, 30) * np.where((Y % 2 == 0) & (X % 2 == 0), ratio, 1)
    result = ni.restore(rng.poisson(100 + light).astype(np.uint16))
    assert result.residual.sum() < 0.03 * light.sum()


def test_narrow_stars_stay_when_they_saturate(rng):
    image = rng.poisson(100 + 5e5 * scenes.spots(rng, 0.8, 30)).clip(max=65535).astype(np.uint16)
    assert not ni.detect(image)[image == 65535].any()


def test_salt_and_pepper_in_one_small_corner_goes(rng):
    clean = data.camera()[::2, ::2]
    hit = np.pad(rng.random((40, 40)) < 0.3, (0, 216))
    mask = ni.detect(np.where(hit, rng.choice([0, 255], hit.shape), clean).astype(np.uint8))
    assert mask[hit].mean() > 0.95 and mask[~hit].mean() < 0.001


@pytest.mark.parametrize("value", [0, 4095])
def test_three_stuck_columns_are_no_gap(frame, value):
    frame[:, 100:103] = value
    result = ni.restore(frame)
    assert result.mask[:, 100:103].all()
    assert "column 100, column 101 and column 102" in result.report.summary


@pytest.mark.parametrize("level", [0, 0.05])
def test_a_stuck_column_is_mapped_from_darks_without_noise(rng, level):
    darks = np.where(X == 40, 4095, rng.poisson(level, (6, *X.shape))).astype(np.uint16)
    np.testing.assert_array_equal(ni.defect_map(darks), X == 40)


def test_the_mask_of_a_lazy_masked_array_counts(rng, frame):
    masked = np.ma.array(frame, mask=rng.random(frame.shape) < 0.02)
    masked.data[masked.mask] = 250
    lazy, whole = ni.restore(da.from_array(masked, chunks=100, asarray=False)), ni.restore(masked)
    assert np.asarray(lazy.mask)[masked.mask].all()
    np.testing.assert_array_equal(np.asarray(lazy.image), whole.image)


@pytest.mark.parametrize("column", [100, 101])
def test_an_offset_column_does_not_pass_for_stars_on_a_mosaic(frame, column):
    frame[:, column] += 400
    assert ni.detect(frame)[:, column].all()
