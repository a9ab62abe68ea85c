"""BMP, GIF and WebP are read, and their results are written without loss."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

import napari_impulse as ni

FAST = "--method", "two-phase"


@pytest.mark.parametrize(
    ("name", "output", "samples"),
    [
        ("a.bmp", "a.png", 1),
        ("a.bmp", "a.png", 3),
        ("a.gif", "a.tif", 1),
        ("a.webp", "a.tif", 3),
        ("a.webp", "a.tif", 4),
    ],
)
def test_a_result_loses_nothing(command, colour_photo, name, output, samples):
    noisy = ni.corrupt(colour_photo, salt_pepper=0.1, seed=0).image
    pixels = np.dstack([noisy, colour_photo[..., 0]])[..., :samples].squeeze()
    Image.fromarray(pixels).save(name, lossless=True)
    assert "warning" not in command("restore", name, "-o", "out/", "--residual", *FAST)
    expected = ni.restore(pixels, "two-phase", channel_axis=-1 if samples > 1 else None)
    assert_array_equal(Image.open(f"out/{output}"), expected.image)
    assert_array_equal(ni.read("out/a_residual.tif").image, expected.residual)


@pytest.mark.parametrize("name", ["a.gif", "a.webp"])
def test_an_animation_keeps_every_frame_and_its_interval(command, photo, name):
    frames = ni.corrupt(np.stack([photo] * 3), salt_pepper=0.1, seed=0).image
    first, *others = map(Image.fromarray, frames)
    first.save(name, save_all=True, append_images=others, duration=40, lossless=True)
    command("restore", name, "-o", "out/", *FAST)
    result = ni.read("out/a.tif")
    assert_array_equal(result.image, ni.restore(frames, "two-phase").image)
    assert (result.axes, result.scale[0], result.units[0]) == ("TYX", 40, "ms")


def test_a_lossy_webp_is_warned_of(command, colour_photo):
    Image.fromarray(colour_photo).save("a.webp")
    assert "smeared" in command("restore", "a.webp", "-o", "out/", "--dry-run")
