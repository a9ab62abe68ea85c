import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

import napari_impulse as ni
from napari_impulse.files import formats


@pytest.mark.parametrize("lazy", [False, True])
def test_read_restore_write(planes, lazy):
    noisy = ni.corrupt(planes.reshape(6, 2, 24, 32), salt_pepper=0.1, seed=0).image
    metadata = {"axes": "ZCYX", "PhysicalSizeZ": 2.0, "Channel": {"Name": ["a", "b"]}, "Description": "mine"}
    tifffile.imwrite("a.ome.tif", noisy, metadata=metadata)
    raw = ni.read("a.ome.tif", lazy=lazy)
    assert isinstance(raw.image, da.Array if lazy else np.ndarray) and raw.provenance is None
    result = ni.restore(raw.image, "two-phase", channel_axis=raw.channel_axis)
    ni.write("b.ome.tif", result, like=raw)
    back = ni.read("b.ome.tif")
    assert (back.axes, back.scale, back.units) == ("ZCYX", (2, 1, 1, 1), ("µm", None, None, None))
    assert back.channel_names == ("a", "b") and "mine" in tifffile.tiffcomment("b.ome.tif")
    made = back.provenance
    assert_array_equal(back.image, ni.restore(noisy, made["method"], **made["parameters"]).image)
    assert made["pixels_changed"] == (None if lazy else np.count_nonzero(back.image != noisy))


def test_a_header_that_would_be_false_is_dropped_and_named(planes):
    tifffile.imwrite("a.ome.tif", planes, metadata={"axes": "ZYX", "PhysicalSizeZ": 2.0})
    raw = ni.read("a.ome.tif")
    for name, image in (
        ("b.ome.tif", replace(raw, scale=(3, 1, 1))),
        ("c.ome.tif", replace(raw, image=planes[2:] / 2)),
    ):
        with pytest.warns(UserWarning, match="rest of the input's metadata"):
            ni.write(name, image)
        assert ni.read(name).scale == image.scale
        assert_array_equal(tifffile.imread(name), image.image)


def test_scenes_and_their_files(ome_set, planes):
    first, second = ome_set([planes[:5], planes[5:10]])
    with pytest.warns(UserWarning, match="holds 2 images"):
        assert ni.read(first).scenes == ("position 0", "position 1")
    raw = ni.read(first, scene=1)
    assert_array_equal(raw.image, planes[5:10])
    with pytest.raises(ValueError, match="no scene 2"):
        ni.read(first, scene=2)
    with pytest.raises(ValueError, match="is an input"):
        ni.write(second, raw, overwrite=True)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        ni.write(second, planes)


@pytest.mark.parametrize(
    ("name", "image", "words"),
    [
        ("a.czi", np.zeros((4, 4)), "no format that can be written"),
        ("a.tif", np.zeros(4), "rows and columns"),
        ("a.tif", ni.StoredImage(np.zeros((4, 4)), "TYX"), "has 2 axes"),
        ("a.tif", ni.StoredImage(np.zeros((4, 4)), "yx"), "capital letters"),
        ("a.ome.tif", np.zeros((4, 4), np.int64), "cannot hold int64"),
    ],
)
def test_bad_arguments(name, image, words):
    with pytest.raises(ValueError, match=words):
        ni.write(name, image)
    assert not list(Path().iterdir())


def test_a_missing_reader_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    Path("a.nd2").touch()
    with pytest.raises(ValueError, match=r'pip install "napari-impulse\[formats\]"'):
        ni.read("a.nd2")


def test_importing_and_help_load_no_reader():
    code = (
        "import contextlib, sys, napari_impulse.cli.main as cli\n"
        "with contextlib.suppress(SystemExit): cli.main(['restore', '--help'])\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).splitlines()[-1].split())
    assert "napari_impulse.files.formats" in loaded
    assert not loaded & {kind.reader for kind in formats.FORMATS.values() if kind.vendor}


@pytest.mark.parametrize("name", ["a.ome.tif", "a.fits", "a.mrc", "a.h5"])
def test_a_file_that_has_changed_since_it_was_read_is_not_copied_from(planes, name):
    ni.write(name, planes)
    raw = ni.read(name)
    ni.write(name, planes[:2], overwrite=True)
    with warnings.catch_warnings(action="ignore"):
        ni.write(f"new {name}", raw)
    assert_array_equal(ni.read(f"new {name}").image, planes)
