"""A channel without a z-stack, or with fewer times, is an image of its own. A stopped acquisition is refused."""

import itertools

import numpy as np
import ome_types
import pytest
import tifffile
from numpy.testing import assert_array_equal
from pylibCZIrw import czi


def write_ome(pixels, places):
    times, _, slices, rows, columns = pixels.shape
    blocks = "".join(
        f'<TiffData FirstT="{t}" FirstC="{c}" FirstZ="{z}" IFD="{page}" PlaneCount="1"/>'
        for page, (t, c, z) in enumerate(places)
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="{columns}" SizeY="{rows}" SizeC="2" '
        f'SizeZ="{slices}" SizeT="{times}" PhysicalSizeX="0.2" PhysicalSizeY="0.2" TimeIncrement="5">'
        f'<Channel ID="Channel:0:0" Name="GFP"/><Channel ID="Channel:0:1" Name="phase"/>{blocks}'
        "</Pixels></Image></OME>"
    )
    pages = np.stack([pixels[place] for place in places])
    tifffile.imwrite("a.ome.tif", pages, description=xml, metadata=None, photometric="minisblack")
    return "a.ome.tif"


def write_czi(pixels, places):
    with czi.create_czi("a.czi") as file:
        for place in places:
            file.write(pixels[place], plane=dict(zip("TCZ", place, strict=True)))
        file.write_metadata(channel_names={0: "GFP", 1: "phase"}, scale_x=2e-7, scale_y=2e-7)
    return "a.czi"


@pytest.mark.parametrize("write", [write_ome, write_czi])
@pytest.mark.parametrize("only_slice", [0, 1])
def test_a_channel_without_a_z_stack(read, rewrite, bumped, planes, write, only_slice):
    pixels = planes.reshape(2, 2, 3, 24, 32)
    name = write(pixels, [(t, c, z) for t, c, z in np.ndindex(2, 2, 3) if c == 0 or z == only_slice])
    assert f"phase has only number {only_slice}" in read(name)[1].warnings[0]
    rewrite(name, "b.ome.tif")
    ome_types.from_xml(tifffile.tiffcomment("b.ome.tif"), validate=True)
    assert_array_equal(tifffile.imread("b.ome.tif", series=0), bumped(pixels[:, 0]))
    assert_array_equal(tifffile.imread("b.ome.tif", series=1), bumped(pixels[:, 1, only_slice]))
    found = [(image.axes, image.channel_names, image.spacing["X"]) for image in read("b.ome.tif")]
    assert found == [("TZYX", ["GFP"], (0.2, "µm")), ("TYX", ["phase"], (0.2, "µm"))]


def test_a_channel_at_every_second_time_has_its_own_interval(read, planes):
    pixels = planes.reshape(6, 2, 1, 24, 32)
    every, second = read(write_ome(pixels, [(t, c, 0) for t, c in np.ndindex(6, 2) if c == 0 or t % 2 == 0]))
    assert_array_equal(second.pixels[...], pixels[::2, 1, 0])
    assert (every.spacing["T"], second.spacing["T"]) == ((5, "s"), (10, "s"))


@pytest.mark.parametrize("write", [write_ome, write_czi])
@pytest.mark.parametrize("count", range(7, 12))
def test_a_stopped_acquisition_is_still_refused(read, planes, write, count):
    name = write(planes.reshape(2, 2, 3, 24, 32), list(itertools.islice(np.ndindex(2, 2, 3), count)))
    with pytest.raises(ValueError, match=f"12 planes, and {count} are there"):
        read(name)
