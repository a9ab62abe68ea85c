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
        ("in/a.tif -o map.tif", 1, "at least 3"),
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
