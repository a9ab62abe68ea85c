"""Files of the rarer formats are made here, and read by bioio's real plugins."""

import importlib.util
import os
import pickle
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_impulse as ni


def write_deltavision(pixels):
    channels, slices, rows, columns = pixels.shape
    header = bytearray(1024)
    struct.pack_into("<4i", header, 0, columns, rows, channels * slices, 6)
    struct.pack_into("<3i3f", header, 28, 1, 1, 1, 0.25, 0.25, 2)
    struct.pack_into("<H", header, 96, 0xC0A0)
    struct.pack_into("<2h", header, 180, 1, 0)
    struct.pack_into("<3h", header, 196, channels, 525, 605)
    Path("a.dv").write_bytes(header + pixels.tobytes())
    return "a.dv"


def write_imaris(pixels):
    def describe(node, **values):
        node.attrs.update({key: np.array(list(str(value)), "S1") for key, value in values.items()})

    _, slices, rows, columns = pixels.shape
    with h5py.File("a.ims", "w") as file:
        describe(file, ImarisDataSet="ImarisDataSet", ImarisVersion="5.5.0")
        extents = {"ExtMax0": columns / 4, "ExtMax1": rows / 4, "ExtMax2": 2 * slices}
        extents |= {f"ExtMin{axis}": 0 for axis in range(3)}
        describe(file.create_group("DataSetInfo/Image"), X=columns, Y=rows, Z=slices, Unit="um", **extents)
        for number, stack in enumerate(pixels):
            group = file.create_group(f"DataSet/ResolutionLevel 0/TimePoint 0/Channel {number}")
            group["Data"] = stack
            describe(group, ImageSizeX=columns, ImageSizeY=rows, ImageSizeZ=slices)
    return "a.ims"


@pytest.mark.parametrize("write", [write_deltavision, write_imaris])
def test_a_stack_comes_with_its_axes_and_pixel_size(read, rewrite, bumped, planes, write):
    pixels = planes.reshape(2, 6, 24, 32)
    name = write(pixels)
    assert_array_equal(pickle.loads(pickle.dumps(read(name)[0].pixels))[1, 2:, 3:9], pixels[1, 2:, 3:9])
    assert rewrite(name, "b.ome.tif") == ["instrument's own metadata"]
    (image,) = read("b.ome.tif")
    assert_array_equal(image.pixels[...], bumped(pixels))
    assert (image.axes, image.spacing) == ("CZYX", {"X": (0.25, "µm"), "Y": (0.25, "µm"), "Z": (2, "µm")})


@pytest.mark.parametrize("write", [write_deltavision, write_imaris])
def test_a_cut_file_is_refused(planes, write):
    name = write(planes.reshape(2, 6, 24, 32))
    os.truncate(name, os.path.getsize(name) - 3000)
    with pytest.raises(ValueError, match=name):
        ni.read(name)


@pytest.mark.parametrize("name", ["a.dm3", "a.xyz"])
def test_a_file_that_nothing_reads_is_told_what_to_do(read, name):
    Path(name).write_bytes(bytes(2000))
    with pytest.raises(ValueError, match=r"open it in napari .* or convert it"):
        read(name)


def test_without_bioio_the_extra_is_named(read, monkeypatch):
    Path("a.dm3").touch()
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match=r"napari-impulse\[bioio\].*open it in napari"):
        read("a.dm3")


def dm3_group(entries):
    """Named entries are a dict, and numbered ones a list. A value is a number or an array."""
    content = struct.pack(">BBI", 0, 0, len(entries))
    for name, value in entries.items() if isinstance(entries, dict) else (("", own) for own in entries):
        is_group = isinstance(value, dict | list)
        content += struct.pack(">BH", 20 if is_group else 21, len(name)) + name.encode()
        if is_group:
            content += dm3_group(value)
            continue
        code = {"uint16": 4, "uint32": 5, "float32": 6}[value.dtype.name]
        types = (20, code, value.size) if value.ndim else (code,)
        content += b"%%%%" + struct.pack(f">{len(types) + 1}I", len(types), *types) + value.tobytes()
    return content


def write_dm3(thumbnail, pixels):
    def image(plane):
        step = {"Origin": np.float32(0), "Scale": np.float32(250), "Units": np.uint16(list(b"nm"))}
        sides = list(map(np.uint32, plane.shape[::-1]))
        data = {"Calibrations": {"Dimension": [step, step]}, "Data": plane, "DataType": np.uint32(10)}
        return {"ImageData": data | {"Dimensions": sides, "PixelDepth": np.uint32(2)}}

    root = dm3_group(
        {"ImageList": [image(thumbnail), image(pixels)], "Thumbnails": [{"ImageIndex": np.uint32(0)}]}
    )
    Path("a.dm3").write_bytes(struct.pack(">3I", 3, len(root), 1) + root + bytes(8))


def test_a_dm3_file_is_its_image_and_never_its_thumbnail(read, planes):
    write_dm3(planes[1, :8, :8], planes[0])
    (image,) = read("a.dm3")
    assert_array_equal(image.pixels[...], planes[0])
    assert image.spacing == dict.fromkeys("XY", (0.25, "µm"))
    os.truncate("a.dm3", os.path.getsize("a.dm3") - 1000)
    with pytest.raises(ValueError, match="partly copied"):
        read("a.dm3")
