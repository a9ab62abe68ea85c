import itertools
import struct
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from PIL import Image
from skimage.transform import downscale_local_mean

from napari_impulse.files import drafts, formats
from napari_impulse.files.picture import Stored

XMP, ICC = b"<x:xmpmeta>mine</x:xmpmeta>", bytes(range(200))


def ome_of(name):
    """Parsed by another library, after checking it against OME's schema."""
    return ome_types.from_xml(tifffile.tiffcomment(name), validate=True)


def test_the_ome_xml_is_kept_and_gains_a_record_for_each_run(rewrite, read, planes, made):
    metadata = {
        "axes": "TCYX",
        "AcquisitionDate": "2021-03-04T05:06:07",
        "Description": "Zellkerne ü",
        "Channel": {"Name": ["a", "b"], "EmissionWavelength": [510.0, 620.0], "PinholeSize": [1.5, 2.5]},
        "Plane": {"PositionX": list(range(12)), "PositionXUnit": ["mm"] * 12, "DeltaT": list(range(12))},
    }
    tifffile.imwrite("a.ome.tif", planes.reshape(6, 2, 24, 32), metadata=metadata, byteorder=">")
    assert rewrite("a.ome.tif", "b.ome.tif") == rewrite("b.ome.tif", "c.ome.tif") == []
    before, after = ome_of("a.ome.tif").images[0], ome_of("c.ome.tif").images[0]
    assert (after.acquisition_date, after.description) == (before.acquisition_date, "Zellkerne ü")
    assert (after.pixels.channels, after.pixels.planes) == (before.pixels.channels, before.pixels.planes)
    assert len(after.annotation_refs) == 2 and read("c.ome.tif")[0].history == [made, made]


def test_micro_managers_ids_are_mended(rewrite, planes):
    tifffile.imwrite("a.ome.tif", planes)
    scope = '<Instrument ID="Microscope"><Detector ID="Camera 1"/></Instrument><Image '
    xml = (
        tifffile.tiffcomment("a.ome.tif")
        .replace("<Image ", scope)
        .replace("<Pixels ", '<InstrumentRef ID="Microscope"/><Pixels ')
    )
    tifffile.tiffcomment("a.ome.tif", xml)
    rewrite("a.ome.tif", "b.ome.tif")
    ome = ome_of("b.ome.tif")
    assert (
        ome.images[0].instrument_ref.id == ome.instruments[0].id
        and ome.instruments[0].detectors[0].model == "Camera 1"
    )


@pytest.mark.parametrize("axes", ["TEZYX", "CEZYX", "HZQYX", "ZCAYX", "YXZTC"])
def test_any_axes_are_folded_into_valid_ome(read, planes, axes):
    pixels = planes.reshape(2, 3, 2, 24, 32)
    drafts.write(Path("a.ome.tif"), [Stored(pixels, axes, spacing={"E": (5.0, "nm")}, origin={"E": 500.0})])
    ome_of("a.ome.tif")
    with tifffile.TiffFile("a.ome.tif") as file:
        theirs, own = file.series[0], read("a.ome.tif")[0]
        assert theirs.axes == own.axes and own.spacing == ({"E": (5, "nm")} if "E" in axes else {})
        assert_array_equal(theirs.asarray(), own.pixels[...])
    assert_array_equal(own.pixels[...], pixels.transpose([axes.replace("Q", "T").index(k) for k in own.axes]))


@pytest.mark.parametrize("options", [{}, {"byteorder": ">"}, {"bigtiff": True}])
def test_each_page_keeps_its_tags(rewrite, read, planes, made, options):
    with tifffile.TiffWriter("a.tif", **options) as file:
        for k in range(3):
            tags = [(700, "B", len(XMP), XMP), (65001, "d", 2, (k, 0.5)), (315, "s", 0, "me")]
            own = {
                "description": f"frame {k}",
                "datetime": f"2020:01:0{k + 1} 00:00:00",
                "software": "camera",
            }
            file.write(planes[k], metadata=None, iccprofile=ICC, extratags=tags, resolution=(72, 72), **own)
    assert rewrite("a.tif", "b.tif") == []
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        for old, new in zip(before.pages, after.pages, strict=True):
            assert all(new.tags[tag.code].value == tag.value for tag in old.tags if tag.code != 273)
    assert read("b.tif")[0].history == [made]


def test_exif_xmp_and_icc_pass_from_jpeg_through_tiff_and_png(rewrite, colour_photo):
    exif = Image.Exif()
    exif[271], exif[274] = "Maker", 6
    exif.get_ifd(34665).update({36867: "2020:01:02 03:04:05", 33434: 0.25})
    exif.get_ifd(34853)[1] = "N"
    Image.fromarray(colour_photo).save("a.jpg", exif=exif, xmp=XMP, icc_profile=ICC, dpi=(300, 300))
    names = ["a.jpg", "b.tif", "c.tif", "d.ome.tif", "e.png", "f.jpg"]
    for source, target in itertools.pairwise(names):
        assert set(rewrite(source, target)) <= {"TIFF tags", "OME-XML"}
        with Image.open(target) as file:
            tags = file.getexif()
            assert (tags[271], tags[274], tags.get_ifd(34853)[1]) == ("Maker", 6, "N")
            assert tags.get_ifd(34665) == {36867: "2020:01:02 03:04:05", 33434: 0.25}
            assert (file.info["xmp"], file.info["icc_profile"]) == (XMP, ICC)
    assert {"EXIF", "XMP", "ICC profile", "orientation"} <= set(rewrite("a.jpg", "g.ome.zarr"))


def test_imagej_keeps_its_info_and_gains_the_record(rewrite, read, planes, made):
    metadata = {
        "axes": "ZYX",
        "Info": "Objective = 60x",
        "Labels": list("abcdefghijkl"),
        "min": 5.0,
        "max": 99.0,
    }
    tifffile.imwrite("a.tif", planes, imagej=True, metadata=metadata)
    assert rewrite("a.tif", "b.tif") == rewrite("b.tif", "c.tif") == []
    with tifffile.TiffFile("c.tif") as file:
        assert all(file.imagej_metadata[key] == metadata[key] for key in ("Labels", "min", "max"))
        assert file.imagej_metadata["Info"].startswith("Objective = 60x\nnapari-impulse = {")
    assert read("c.tif")[0].history == [made, made]


def test_a_new_imagej_file_is_calibrated(read, planes):
    spacing = {"X": (0.25, "µm"), "Y": (0.5, "µm"), "Z": (2.0, "nm"), "T": (3.0, "ms")}
    pixels = planes.reshape(2, 3, 2, 24, 32)
    image = Stored(pixels, "CZTYX", False, spacing, {"X": 5.0}, ["a", "b"], ["FF0000", "00FF00"])
    assert drafts.write(Path("a.tif"), [image], imagej=True) == []
    assert_array_equal(tifffile.imread("a.tif"), pixels.transpose(2, 1, 0, 3, 4))
    (back,) = read("a.tif")
    assert (back.spacing, back.origin, back.channel_names) == (spacing, {"X": 5}, ["a", "b"])
    assert back.channel_colours == image.channel_colours


@pytest.mark.parametrize("samples", [(), (3,)])
def test_a_tiff_pyramid_is_rebuilt(rewrite, bumped, samples):
    pixels = np.random.default_rng(0).integers(0, 200, (2, 600, 528, *samples), np.uint8)
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(pixels, subifds=2, metadata={"axes": "ZYX" + "S" * len(samples)})
        for step in (2, 4):
            file.write(pixels[:, ::step, ::step], subfiletype=1)
    rewrite("a.ome.tif", "b.ome.tif")
    for level, step in enumerate((1, 2, 4)):
        expected = downscale_local_mean(bumped(pixels), (1, step, step, 1)[: pixels.ndim]).round()
        assert_array_equal(tifffile.imread("b.ome.tif", level=level), expected)


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"resolution": (72, 72)}, None),
        ({"resolution": (300, 300)}, None),
        ({"resolution": (28.35, 28.35), "resolutionunit": "centimeter"}, None),
        ({"resolution": (0.01, 0.01), "resolutionunit": "centimeter"}, None),
        ({"resolution": (72, 72), "imagej": True, "metadata": {"unit": "inch"}}, None),
        ({"resolution": (64, 64), "imagej": True, "metadata": {"unit": "inch"}}, None),
        ({"resolution": (64, 64)}, None),
        ({"resolution": (2540, 2540)}, None),
        ({"resolution": (25400, 25400)}, 1),
        ({"resolution": (100, 100), "resolutionunit": "centimeter"}, None),
        ({"resolution": (10000, 10000), "resolutionunit": "centimeter"}, 1),
        ({"resolution": (100, 100), "imagej": True, "metadata": {"unit": "mm"}}, 0.01),
    ],
)
def test_a_print_resolution_is_no_pixel_size(rewrite, planes, options, size):
    tifffile.imwrite("a.tif", planes[0], **options)
    rewrite("a.tif", "b.ome.tif")
    assert ome_of("b.ome.tif").images[0].pixels.physical_size_x == size
    assert formats.is_worth_opening(Path("a.tif")) == bool(size or "imagej" in options)


@pytest.mark.parametrize("unit", ["ns", "ps", "ms", "min"])
def test_a_time_keeps_its_unit_by_way_of_zarr(rewrite, planes, unit):
    tifffile.imwrite(
        "a.ome.tif", planes, metadata={"axes": "TYX", "TimeIncrement": 50, "TimeIncrementUnit": unit}
    )
    rewrite("a.ome.tif", "b.ome.zarr")
    rewrite("b.ome.zarr", "c.ome.tif")
    pixels = ome_of("c.ome.tif").images[0].pixels
    assert (pixels.time_increment, pixels.time_increment_unit.value) == (50, unit)


def test_a_kymographs_time_never_becomes_a_length(rewrite, read, planes):
    tifffile.imwrite(
        "a.tif", planes[0], imagej=True, resolution=(4, 0.5), metadata={"unit": "um", "yunit": "ms"}
    )
    rewrite("a.tif", "b.tif")
    assert read("b.tif")[0].spacing == {"X": (0.25, "µm"), "Y": (2, "ms")}
    for name in ("c.ome.tif", "c.ome.zarr"):
        assert rewrite("a.tif", name) == ["pixel height"]
        assert read(name)[0].spacing == {"X": (0.25, "µm")}


def test_positions_stay_apart_from_times_in_zarr(ome_set, rewrite, bumped, planes):
    rewrite(ome_set([planes[:5], planes[5:10]])[0], "a.ome.zarr")
    store = zarr.open_group("a.ome.zarr")
    assert store["OME"].attrs["series"] == ["0", "1"]
    assert [axis["name"] for axis in store["1"].attrs["multiscales"][0]["axes"]] == ["t", "y", "x"]
    assert_array_equal(store["1/0"][...], bumped(planes[5:10]))


@pytest.mark.parametrize("is_calibrated", [0, 1])
def test_metamorphs_calibration(rewrite, planes, is_calibrated):
    """Its tag is a list of numbered values, some of them offsets."""
    tifffile.imwrite(
        "a.tif", planes[0], metadata=None, resolution=(72, 72), extratags=[(33628, "I", 8, [0] * 8)]
    )
    with tifffile.TiffFile("a.tif") as file:
        tag, end = file.pages[0].tags[33628], file.filehandle.size
    with open("a.tif", "r+b") as file:
        file.seek(tag.offset + 4)
        file.write(struct.pack("<I", 4))
        file.seek(tag.valueoffset)
        file.write(struct.pack("<8I", 3, is_calibrated, 4, end, 5, end, 6, end + 8))
        file.seek(end)
        file.write(struct.pack("<3I", 25, 4, 3) + b"um\0")
    rewrite("a.tif", "b.tif")
    assert ome_of("b.tif").images[0].pixels.physical_size_x == (6.25 if is_calibrated else None)


def test_an_stk_stack_has_its_planes_and_its_time_interval(rewrite, read, bumped, planes):
    """One page is followed by the pixels of the others. A tag gives each plane's z step, day and millisecond."""
    times = [number for k in range(12) for number in (0, 1, 2454215, 500 * k, 2454215, 0)]
    tags = [(33628, "I", 2, (3, 0)), (33629, "2I", 36, times)]
    tifffile.imwrite("a.stk", planes[0], metadata=None, extratags=tags)
    with tifffile.TiffFile("a.stk") as file:
        counts = {file.pages[0].tags[code].offset + 4: count for code, count in ((33628, 1), (33629, 12))}
    with open("a.stk", "r+b") as file:
        for at, count in counts.items():
            file.seek(at)
            file.write(struct.pack("<I", count))
        file.seek(0, 2)
        file.write(planes[1:].tobytes())
    rewrite("a.stk", "b.ome.tif")
    assert_array_equal(tifffile.imread("b.ome.tif"), bumped(planes))
    assert (read("b.ome.tif")[0].axes, read("b.ome.tif")[0].spacing) == ("TYX", {"T": (500, "ms")})


def test_an_lsm_file_has_its_positions_and_sizes_and_not_its_thumbnails(rewrite, read, bumped, planes):
    header, pixels = np.zeros(1, tifffile.TIFF.CZ_LSMINFO), planes.reshape(2, 2, 3, 24, 32)
    header["MagicNumber"], header["StructureSize"] = 67127628, header.nbytes
    for name, size in zip(("P", "Z", "Channels", "Y", "X"), pixels.shape, strict=True):
        header[f"Dimension{name}"] = size
    header["VoxelSizeX"], header["VoxelSizeY"], header["VoxelSizeZ"] = 2e-7, 2e-7, 1e-6
    planar = {"metadata": None, "planarconfig": "separate"}
    with tifffile.TiffWriter("a.lsm") as file:
        for k, page in enumerate(pixels.reshape(4, 3, 24, 32)):
            file.write(
                page,
                extratags=[(34412, "B", header.nbytes, header.tobytes())] * (k == 0),
                photometric="rgb",
                **planar,
            )
            file.write(np.zeros((3, 8, 8), np.uint8), photometric="rgb", subfiletype=1, **planar)
    rewrite("a.lsm", "b.ome.tif")
    _, second = read("b.ome.tif")
    assert_array_equal(second.pixels[...], bumped(pixels[1]))
    assert (second.axes, second.spacing) == ("ZCYX", {"X": (0.2, "µm"), "Y": (0.2, "µm"), "Z": (1, "µm")})


def test_a_print_resolution_stays_one_in_an_imagej_file(read, planes):
    tifffile.imwrite("a.tif", planes[0], resolution=(72, 72))
    drafts.write(Path("b.tif"), read("a.tif"), imagej=True)
    assert (read("b.tif")[0].spacing, read("b.tif")[0].extras) == ({}, {"print resolution": (72, 72)})
