from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_impulse as ni

NUMBERS = range(6, 14)


@pytest.fixture
def frames(command, rng):
    """Their hot pixels are too faint for one frame to show."""
    stack = rng.poisson(100, (len(NUMBERS), 48, 56)).astype(np.uint16)
    stack[:, 8::16, 8::16] += 45
    for number, frame in zip(NUMBERS, stack, strict=True):
        ni.write(f"in/t{number}.tif", frame)
    return stack


def results(folder):
    return np.stack([ni.read(f"{folder}/t{number}.tif").image for number in NUMBERS])


def test_numbered_files_are_restored_as_their_stack_is(command, frames):
    ni.write("in/t14.tif", frames[0, :32])
    Path("in/t15.tif").write_bytes(b"no image")
    said = command("restore", "in", "-o", "out/", "--series", code=1)
    assert "t14.tif: It is no frame of a series" in said and "9 written, 0 already done, 1 failed" in said
    together = results("out")
    assert_array_equal(together, ni.restore(frames).image)
    record = ni.read("out/t9.tif").provenance
    assert record["parameters"]["use_frames"] and record["series"] == ["t6.tif", "t13.tif"]
    assert record["pixels_changed"] == np.count_nonzero(together[3] != frames[3])

    Path("out/t9.tif").unlink()
    assert "1 written, 8 already" in command("restore", "in", "-o", "out/", "--series", code=1)
    assert_array_equal(results("out"), together)

    assert "add --series" in command("restore", "in", "-o", "alone/", "--use-frames", code=1)
    assert not ni.read("alone/t9.tif").provenance["parameters"]["use_frames"]
    assert np.count_nonzero(results("alone") != frames) < np.count_nonzero(together != frames)


def test_channels_and_a_map_keep_their_axes(command, rng):
    stack = rng.poisson(100, (2, 2, 32, 40)).astype(np.uint16)
    stack[:, :, 5, 6] = 130
    stack[:, 1, 20, 20] = 3000
    for number, frame in enumerate(stack):
        ni.write(f"in/{number}.ome.tif", ni.StoredImage(frame, "CYX", channel_names=("a", "b")))
    np.save("map.npy", stack[0, 0] * 0 + np.pad([[1]], ((5, 26), (6, 33))))
    command("restore", "in", "-o", "out/", "--series", "--defects", "map.npy", "--leave-alone", "b")
    assert np.argwhere(ni.read("out/1.ome.tif").image != stack[1]).tolist() == [[0, 5, 6]]


def test_a_method_that_uses_no_frames_is_refused(command, frames):
    assert "one by one" in command("restore", "in", "-o", "out/", "--series", "--method", "cg", code=2)
