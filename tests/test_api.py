import subprocess
import sys

import numpy as np
import pytest

import napari_impulse as ni

GREY = np.full((8, 9), 100, np.uint8)


@pytest.mark.parametrize(
    ("image", "arguments", "error", "words"),
    [
        (np.zeros((0, 4)), {}, ValueError, "empty"),
        (GREY.astype(complex), {}, TypeError, "complex"),
        (GREY[0], {}, ValueError, r"shape \(9,\)"),
        ("cells.tif", {}, TypeError, "pass an array"),
        ([[1, 2], [3]], {}, ValueError, "rectangular"),
        (np.full((4, 4), np.nan), {}, ValueError, "only NaN"),
        (np.ma.masked_all((4, 4), np.uint8), {}, ValueError, "Every pixel"),
        (GREY, {"mask": np.ones((8, 9))}, ValueError, "Every pixel of the image"),
        (np.stack([GREY, GREY * np.nan]), {}, ValueError, "plane.*spatial_ndim=3"),
        (GREY, {"mask": np.ones((9, 8))}, ValueError, r"mask has shape \(9, 8\)"),
        (GREY, {"channel_axis": 2}, ValueError, "channel_axis is 2"),
        (GREY, {"channel_axis": 0}, ValueError, "fewer than"),
        (GREY, {"spatial_ndim": 3}, ValueError, "spatial_ndim=3"),
        (GREY, {"alpha": True}, ValueError, "needs a channel_axis"),
        (GREY, {"value_range": (5, 5)}, ValueError, "low < high"),
        (GREY, {"method": "twophase"}, ValueError, "Did you mean 'two-phase'"),
        (GREY, {"method": "two-phase", "maxiter": 3}, TypeError, "Did you mean 'max_iter'"),
        (GREY, {"method": "two-phase", "max_window": 4}, ValueError, "odd integer from 3 to 39"),
        (GREY, {"method": "two-phase", "tol": np.nan}, ValueError, "tol is nan"),
        (GREY, {"method": "two-phase", "potential": "tv"}, ValueError, "one of 'sqrt'"),
        (GREY, {"max_iter": 2.5}, TypeError, "integer"),
        (GREY, {"workers": 0}, ValueError, "workers is 0"),
        (GREY, {"progress": True}, TypeError, "progress is True"),
    ],
)
def test_bad_input_is_named(image, arguments, error, words):
    with pytest.raises(error, match=words):
        ni.restore(image, **arguments)


def test_a_colour_image_without_channel_axis_gets_a_warning(colour_photo):
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        ni.restore(colour_photo)


def test_reaching_the_cap_is_reported(photo):
    noisy = ni.corrupt(photo, salt_pepper=0.9, seed=0).image
    with pytest.warns(UserWarning, match="iteration cap"):
        report = ni.restore(noisy, "two-phase", max_iter=2).report
    assert (report.status, report.converged, report.iterations) == ("max-iter", False, 2)


def test_a_mask_may_lack_channel_and_leading_axes(colour_photo, rng):
    mask = rng.random(colour_photo.shape[:2]) < 0.1
    result = ni.restore(np.stack([colour_photo] * 2), mask=7 * mask, channel_axis=-1)
    np.testing.assert_array_equal(result.mask, np.broadcast_to(mask[None, ..., None], result.mask.shape))


def test_masked_array_entries_are_filled():
    image = np.ma.masked_equal(np.where(np.eye(8, 9), 7, GREY), 7)
    np.testing.assert_array_equal(ni.restore(image).image, GREY)


def test_a_lost_plane_is_filled_from_its_neighbours():
    volume = np.stack([GREY * 1.0, GREY * np.nan, GREY * 1.2])
    np.testing.assert_allclose(ni.restore(volume, spatial_ndim=3).image[1], 110, atol=0.1)


def test_four_channels_on_a_leading_axis_are_all_restored(photo):
    noisy = ni.corrupt(np.stack([photo] * 4), salt_pepper=0.1, channel_axis=0, seed=0)
    assert ni.restore(noisy.image, channel_axis=0).mask[3].mean() == pytest.approx(0.1, abs=0.02)


def test_the_import_is_light():
    code = "import sys, napari_impulse; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"numba", "napari", "qtpy", "PyQt6", "PySide6", "magicgui"}


def test_kernels_compile_where_no_cache_can_be_written():
    from napari_impulse.kernels.jit import kernel

    # numba refuses to cache a function without a source file just as it does one in a read-only place.
    assert kernel(eval("lambda x: x + 1"))(1) == 2


def test_the_summary_says_when_a_channel_was_taken_for_alpha(photo):
    image = np.stack([photo] * 4, axis=-1)
    assert "alpha" in ni.restore(image, channel_axis=-1).report.summary
    assert "alpha" not in ni.restore(image, channel_axis=-1, alpha=False).report.summary


@pytest.mark.parametrize("arguments", [{"strength": [0.5] * 100_000}, {"method": "x" * 100_000}])
def test_a_long_wrong_value_is_not_echoed_whole(photo, arguments):
    with pytest.raises((TypeError, ValueError), match=r"it must be|Choose from") as refusal:
        ni.restore(photo, **{"method": "tv-l1"} | arguments)
    assert len(str(refusal.value)) < 500
