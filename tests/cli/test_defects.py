from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_impulse as ni


@pytest.fixture
def darks(command, rng):
    stack = rng.poisson(100, (9, 48, 64)).astype(np.uint16)
    stack[:, 10, 20] += 300
    stack[4, 30, 30] += 900
    return stack


@pytest.mark.parametrize("source", ["stack.ome.tif", "frames"])
def test_a_map_is_saved_and_applied(command, darks, photo, source):
    ni.write("stack.ome.tif", ni.StoredImage(darks, "TYX"))
    for k, frame in enumerate(darks):
        ni.write(f"frames/{k}.png", frame)
    assert "1 defective" in command("defects", source, "-o", "map.tif")
    assert_array_equal(ni.read("map.tif").image, 255 * ni.defect_map(darks))
    scene = photo[:48, :64].copy()
    scene[10, 20] += 5  # too faint to be found
    ni.write("scene.tif", scene)
    command("restore", "scene.tif", "-o", "out/", "--defects", "map.tif", "--mask")
    assert ni.read("out/scene_mask.tif").image[10, 20]


def test_channels_and_mosaics_are_mapped_one_by_one(command, write_dng, darks):
    ni.write("a.ome.tif", ni.StoredImage(np.stack([darks, darks[:, ::-1]]), "CTYX"))
    command("defects", "a.ome.tif", "-o", "a.ome.zarr")
    assert np.argwhere(ni.read("a.ome.zarr").image).tolist() == [[0, 10, 20], [1, 37, 20]]
    for k, frame in enumerate(darks[3:6]):
        write_dng(f"{k}.dng", frame + np.tile(np.uint16([[900, 0], [0, 0]]), (24, 32)))
    command("defects", "*.dng", "-o", "b.png")
    assert np.argwhere(ni.read("b.png").image).tolist() == [[10, 20]]


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("in -o map.tif", 1, "not one camera's"),
        ("in -o in/a.tif --overwrite", 2, "never overwritten"),
        ("in/b.tif -o in/a.tif", 2, "--overwrite"),
        ("in/b.tif -o map.jpg", 2, "smear"),
    ],
)
def test_refusals(command, darks, line, code, words):
    ni.write("in/a.tif", darks[0])
    ni.write("in/b.tif", darks[:, :20])
    assert words in command("defects", *line.split(), code=code)
    assert len(list(Path().rglob("*.*"))) == 2


def test_one_dark_frame_makes_a_map_and_one_lit_frame_is_warned_of(command, darks, rng):
    ni.write("dark.tif", darks[0])
    assert "warning" not in command("defects", "dark.tif", "-o", "map.tif")
    assert np.argwhere(ni.read("map.tif").image).tolist() == [[10, 20]]
    ni.write("lit.tif", rng.poisson(np.linspace(100, 900, 64), (48, 64)).astype(np.uint16))
    assert "does not look like a dark frame" in command("defects", "lit.tif", "-o", "other.tif")


def test_a_map_does_not_print_the_sample(rng):
    """The two halves have the same hot pixels, and the shadow has a seventh of the noise."""
    hot = np.zeros((96, 96))
    hot[4::8, 4::8] = rng.permutation(np.geomspace(40, 4000, 144)).reshape(12, 12)
    light = np.interp(np.arange(192), [80, 112], [400, 20_000])
    stack = rng.poisson(light + np.tile(hot, 2), (5, 96, 192))
    stack[:, 17, 17] = 250  # weak, and in the shadow
    found = ni.defect_map(stack)
    assert found[17, 17]
    shadow, beam = found[:, :64], found[:, 128:]
    assert beam.sum() > 30
    assert shadow.sum() < 1.4 * beam.sum()
