"""A transparent pixel is no measurement."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_impulse as ni
from napari_impulse.methods.catalogue import DETECTORS, METHODS
from napari_impulse.runtime import execution

pytestmark = pytest.mark.filterwarnings("ignore")

INSIDE = np.hypot(*np.mgrid[-24:24, -24:24]) < 19


def cut_out(colours, under, inside=INSIDE):
    return np.dstack([np.where(inside[..., None], colours, under), 255 * inside]).astype(colours.dtype)


@pytest.fixture(scope="module")
def clean(colour_photo):
    return colour_photo[:48, :48]


@pytest.fixture(scope="module")
def noisy(clean):
    return ni.corrupt(clean, salt_pepper=0.1, channel_axis=-1, seed=0).image


def assert_blind_to_what_is_hidden(colours, method="auto", hidden=255, **arguments):
    images = cut_out(colours, hidden), cut_out(colours, colours[::-1] // 3)
    first, second = (ni.restore(image, method, channel_axis=-1, **arguments) for image in images)
    np.testing.assert_array_equal(first.image[INSIDE], second.image[INSIDE])
    np.testing.assert_array_equal(first.mask, second.mask)
    np.testing.assert_array_equal(first.image[~INSIDE], images[0][~INSIDE])
    assert not first.mask[~INSIDE].any()
    assert first.report.pixels_changed == np.count_nonzero((first.image != images[0])[INSIDE])
    return first


@pytest.mark.parametrize("method", METHODS.accepted)
def test_no_method_sees_the_hidden_colour(method, noisy):
    assert_blind_to_what_is_hidden(noisy, method)


@pytest.mark.parametrize(
    "arguments",
    [
        {"quality": "best"},
        {"denoise": True},
        {"psf": np.ones((3, 3))},
        {"mask": np.eye(48, dtype=bool)},
        {"method": "tv-l1", "strength": "auto"},
    ],
    ids=lambda arguments: "-".join(arguments),
)
def test_no_setting_sees_the_hidden_colour(arguments, noisy):
    assert assert_blind_to_what_is_hidden(noisy, **arguments).report.pixels_changed


@pytest.mark.parametrize("method", ["auto", "tv-l1"])
@pytest.mark.parametrize(("dtype", "hidden"), [(np.uint16, 65535), (np.float32, 1e4), (np.float32, np.nan)])
def test_the_hidden_colour_does_not_set_the_range(method, dtype, hidden, noisy):
    result = assert_blind_to_what_is_hidden(noisy.astype(dtype), method, hidden)
    assert result.report.parameters["value_range"] == (0, 255)


@pytest.mark.parametrize("detector", DETECTORS)
def test_no_detector_marks_a_transparent_pixel(detector, noisy):
    white, black = (ni.detect(cut_out(noisy, under), detector, channel_axis=-1) for under in (255, 0))
    np.testing.assert_array_equal(white, black)
    assert not white[~INSIDE].any()


def test_specks_on_the_rim_are_filled_from_within(clean, noisy):
    result = ni.restore(cut_out(noisy, 255), channel_axis=-1)
    rim = (INSIDE & ~ndimage.binary_erosion(INSIDE))[..., None] & (noisy != clean)
    assert np.abs(result.image[..., :3] - clean.astype(float))[rim].mean() < 15
    assert "So were the transparent pixels." in result.report.summary


@pytest.mark.parametrize("method", ["auto", "two-phase"])
@pytest.mark.parametrize("lazy", [False, True])
def test_tiles_that_show_nothing_are_passed_over(method, lazy, noisy, monkeypatch):
    monkeypatch.setattr(execution, "_MAX_SIDE", 130)
    monkeypatch.setattr(execution, "REGION", 150)
    monkeypatch.setattr(execution, "_WHOLE_BLOCK_PIXELS", 1000)
    inside = np.pad(INSIDE, ((0, 0), (0, 552)))
    colours = np.pad(noisy, ((0, 0), (0, 552), (0, 0)))
    results = []
    for under in (255, 90):
        image = cut_out(colours, under, inside)
        result = ni.restore(da.from_array(image, (48, 100, 1)) if lazy else image, method, channel_axis=-1)
        restored = np.asarray(result.image)
        np.testing.assert_array_equal(restored[~inside], image[~inside])
        assert not np.asarray(result.mask)[~inside].any()
        assert not any("no good pixel" in warning for warning in result.report.warnings)
        results.append(restored[inside])
    np.testing.assert_array_equal(*results)
    assert np.isin(results[0][:, :3], (0, 255)).mean() < 0.01


def test_a_transparent_frame_does_not_stop_a_stack(noisy):
    stack = np.stack([cut_out(noisy, 255), cut_out(noisy, 7, np.zeros_like(INSIDE))])
    result = ni.restore(stack, channel_axis=-1)
    np.testing.assert_array_equal(result.image[1], stack[1])
    assert result.mask[0].any() and not result.mask[1].any()


def test_a_last_channel_of_zeros_is_warned_of(noisy):
    image = np.dstack([noisy, np.zeros_like(noisy[..., 0])])
    result = ni.restore(image, channel_axis=-1)
    np.testing.assert_array_equal(result.image, image)
    assert any("alpha=False" in warning for warning in result.report.warnings)
    assert ni.restore(image, channel_axis=-1, alpha=False).report.pixels_changed


def test_a_faint_pixel_is_a_measurement(noisy):
    faint = ni.restore(np.dstack([noisy, np.ones_like(noisy[..., 0])]), channel_axis=-1)
    np.testing.assert_array_equal(faint.image[..., :3], ni.restore(noisy, channel_axis=-1).image)
