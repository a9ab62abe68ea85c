"""A pixel size is the instrument's own, or absent. What a tag points to is carried or named."""

import json
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from napari_impulse.files import drafts, units
from napari_impulse.files.picture import Stored


def fei(width=32):
    return (
        34682,
        "s",
        0,
        f"[Scan]\r\nPixelWidth=2.5e-007\r\nPixelHeight=2.5e-007\r\n[Image]\r\nResolutionX={width}\r\n",
    )


def zeiss(fields):
    return 34118, "s", 0, f"0\r\n0\r\n0\r\n7.8125e-009\r\nAP_PIXEL_SIZE\r\nPixel Size = 7.813 nm\r\n{fields}"


def olympus_sis():
    """Its calibration lies at an offset, here that of the pixels, which `write_with` fills."""
    return 33560, "B", 68, struct.pack("<4s6x5h6x32sHhhI", b"SIS0", 0, 0, 1, 0, 100, b"", 1, 1, 1, 1024)


def tvips():
    header = np.zeros(1, tifffile.TIFF.TVIPS_HEADER_V2)
    header["Magic"] = 0xAAAAAAAA
    header["PixelSizeX"] = header["PixelSizeY"] = 250
    first = np.zeros(1, tifffile.TIFF.TVIPS_HEADER_V1)
    first["Version"] = 2
    content = first.tobytes() + header.tobytes()
    return 37706, "B", len(content), content


def write_with(tag, pixels):
    tifffile.imwrite("a.tif", pixels, metadata=None, resolution=(64, 64), extratags=[tag])
    if tag[0] == 33560:
        with open("a.tif", "r+b") as file:
            file.seek(1024)
            file.write(struct.pack("<10xhdd", -6, 0.25, 0.25))


@pytest.mark.parametrize(
    "tag",
    [
        fei(),
        zeiss(""),
        zeiss("AP_WIDTH\r\nWidth = 8.000 um\r\n"),
        zeiss("AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 250.0 nm\r\n"),
        olympus_sis(),
        tvips(),
        (270, "s", 0, "Aperio Image Library|AppMag = 40|MPP = 0.25"),
    ],
    ids=["FEI", "Zeiss", "Zeiss width", "Zeiss image pixel", "Olympus", "TVIPS", "Aperio"],
)
def test_the_makers_tag_gives_the_pixel_size(read, rewrite, planes, tag):
    write_with(tag, planes[0])
    rewrite("a.tif", "b.tif")
    rewrite("a.tif", "c.ome.tif")
    for name in ("a.tif", "b.tif", "c.ome.tif"):
        assert read(name)[0].spacing == dict.fromkeys("XY", (pytest.approx(0.25), "µm"))


def test_fluoview_gives_its_steps(read, planes):
    header = np.zeros(1, tifffile.TIFF.MM_HEADER)
    for place, (name, size, step) in enumerate([("X", 32, 0.25), ("Y", 24, 0.25), ("Z", 12, 2)]):
        header["Dimensions"][0, place] = name, size, 0, step, "um"
    tags = [(34361, "B", header.nbytes, header.tobytes(), True), (34362, "d", 8, [0] * 8)]
    tifffile.imwrite("a.tif", planes, metadata=None, extratags=tags)
    assert read("a.tif")[0].spacing == {"X": (0.25, "µm"), "Y": (0.25, "µm"), "Z": (2, "µm")}


def test_the_tag_of_an_image_that_was_resized_is_not_believed(read, planes):
    write_with(fei(width=64), planes[0])
    assert read("a.tif")[0].spacing == {}


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg", "a.bmp"])
def test_a_bare_resolution_stays_one_for_print(read, rewrite, photo, name):
    Image.fromarray(photo).save(name, dpi=(64, 64))
    rewrite(name, "b.png")
    for image in (*read(name), *read("b.png")):
        assert image.spacing == {}
        assert image.extras["print resolution"] == pytest.approx((64, 64), abs=0.02)
        assert "nothing says that it is a calibration" in image.warnings[-1]


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg"])
@pytest.mark.parametrize("size", [0.5, 100, 25400 / 300])
def test_a_pixel_size_that_we_write_is_read_back(read, photo, name, size):
    spacing = dict.fromkeys("XY", (size, "µm"))
    drafts.write(Path(name), [Stored(photo, "YX", spacing=spacing)])
    assert read(name)[0].spacing == dict.fromkeys("XY", (pytest.approx(size), "µm"))


def test_the_mask_of_a_plain_tiff_keeps_a_coarse_pixel_size(read, planes):
    write_with(zeiss("AP_WIDTH\r\nWidth = 3.2 mm\r\n"), planes[0])
    drafts.write(Path("mask.tif"), [read("a.tif")[0].derived(np.zeros((24, 32), np.uint8))])
    assert read("mask.tif")[0].spacing["X"] == (100, "µm")


def test_a_coarse_pixel_size_as_release_0_2_0_wrote_it_is_read(read, planes):
    tifffile.imwrite("a.tif", planes[0], resolution=(100, 100), resolutionunit="centimeter", software=False)
    assert read("a.tif")[0].spacing["X"] == (100, "µm")


def test_imagej_leaves_out_a_z_step_of_one(read, rewrite, planes):
    tifffile.imwrite(
        "a.tif", planes, imagej=True, resolution=(5, 5), metadata={"axes": "ZYX", "unit": "micron"}
    )
    rewrite("a.tif", "b.ome.tif")
    assert read("b.ome.tif")[0].spacing["Z"] == (1, "µm")


def test_a_z_step_that_is_not_known_does_not_become_one(read, planes):
    spacing = dict.fromkeys("XY", (0.25, "µm"))
    drafts.write(Path("a.tif"), [Stored(planes, "ZYX", spacing=spacing)], imagej=True)
    assert read("a.tif")[0].spacing == spacing


def test_imagejs_calibration_of_the_values_is_kept_or_named(rewrite, planes):
    tifffile.imwrite(
        "a.tif", planes[0], imagej=True, metadata={"cf": 0, "c0": -1000.0, "c1": 0.5, "vunit": "HU"}
    )
    assert rewrite("a.tif", "b.tif") == []
    assert "c0=-1000.0\nc1=0.5\nvunit=HU" in tifffile.tiffcomment("b.tif")
    assert rewrite("a.tif", "c.ome.tif") == ["ImageJ calibration of the values"]
    assert "c0=-1000.0\nc1=0.5\nvunit=HU" in tifffile.tiffcomment("c.ome.tif")


def append_at(offset, content):
    with open("a.tif", "r+b") as file:
        file.seek(offset)
        file.write(content)


def test_a_streak_cameras_axis_tables_are_carried(read, rewrite, planes):
    wavelengths = np.linspace(400, 500, 32, dtype="<f4")
    times = np.geomspace(1, 900, 24, dtype="<f4")
    description = (
        '[Application],Software="HPD-TA"\r\n[Scaling],ScalingXUnit="nm",ScalingXScalingFile="#0004000,0032",'
        'ScalingYUnit="ps",ScalingYScalingFile="#0004128,0024"'
    )
    tifffile.imwrite("a.tif", planes[0], metadata=None, description=description, software="HPD-TA")
    append_at(4000, wavelengths.tobytes() + times.tobytes())
    assert rewrite("a.tif", "b.tif") == rewrite("b.tif", "c.tif") == rewrite("a.tif", "d.ome.zarr")[1:] == []
    with tifffile.TiffFile("c.tif") as file:
        scaling = tifffile.tifffile.streak_description_metadata(file.pages[0].description, file.filehandle)[
            "Scaling"
        ]
    assert_array_equal(scaling["ScalingXScaling"], wavelengths)
    assert_array_equal(scaling["ScalingYScaling"], times)
    assert json.loads(read("d.ome.zarr")[0].documents["streak camera's axis tables"])["Y"] == times.tolist()
    assert "streak camera's axis tables" in rewrite("a.tif", "e.png")


def test_data_that_a_private_tag_points_to_is_named_as_lost(rewrite, planes):
    pointer = 65001, "I", 1, 4000
    exposure = 65002, "I", 1, 1000
    tifffile.imwrite("a.tif", planes[0], metadata=None, extratags=[pointer, exposure])
    append_at(4000, b"a table of the maker's")
    assert rewrite("a.tif", "b.tif") == ["data that TIFF tag 65001 points to"]


def test_a_maker_note_is_named_where_its_offsets_break(rewrite, photo):
    exif = Image.Exif()
    exif.get_ifd(34665)[37500] = b"offsets of the maker's"
    Image.fromarray(photo).save("a.jpg", exif=exif)
    assert rewrite("a.jpg", "b.png") == []
    assert rewrite("a.jpg", "c.tif") == ["data that the EXIF maker note points to"]


def test_a_grey_ramp_with_colours_for_annotations_stays_grey(read, rewrite, bumped, photo):
    colormap = np.tile(np.arange(256, dtype=np.uint16) * 257, (3, 1))
    colormap[:, 9:240:9] = [[65535], [0], [32896]]
    colormap[:, 243] = 65535
    tifffile.imwrite("a.tif", photo, colormap=colormap, metadata=None)
    assert rewrite("a.tif", "b.tif") == []
    with tifffile.TiffFile("b.tif") as file:
        assert_array_equal(file.asarray(), bumped(photo))
        assert_array_equal(file.pages[0].colormap, colormap)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.bmp", "a.gif"])
@pytest.mark.parametrize("is_grey", [True, False])
def test_a_palette_in_no_order_gives_greys_or_colours(read, photo, rng, name, is_grey):
    palette = rng.integers(0, 256, (256, 3), np.uint8)
    if is_grey:
        palette[:] = palette[:, :1]
    picture = Image.fromarray(photo)
    picture.putpalette(palette.tobytes())
    picture.save(name)
    assert_array_equal(read(name)[0].pixels[...], palette[photo, 0] if is_grey else palette[photo])


def test_a_png_in_rgb_stays_so_even_if_it_is_grey(read, photo):
    imagecodecs.imwrite("a.png", np.dstack([photo] * 3))
    assert read("a.png")[0].axes == "YXS"


@pytest.mark.parametrize(
    ("spelling", "symbol"),
    [
        *((spelling, "µm") for spelling in ("um", "μm", "\\u00B5m", "Microns", "micrometres")),
        *(("angstrom", "Å"), ("\\u00C5", "Å"), ("Mm", "Mm"), ("min", "min"), ("usec", "µs"), ("hr", "h")),
        *((spelling, None) for spelling in ("pixel", "a.u.", "1/nm", "eV", "kilofoot", "")),
    ],
)
def test_the_spellings_of_units(spelling, symbol):
    assert units.symbol(spelling) == symbol
