import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_impulse as ni
from napari_impulse.files import formats


@pytest.fixture
def grey(photo):
    return ni.corrupt(photo * np.uint16(257), salt_pepper=0.2, seed=0).image


@pytest.fixture
def hyperstack(photo):
    clean = np.stack([np.roll(photo[:40, :48], k) for k in range(12)]).reshape(2, 3, 2, 40, 48) * np.uint16(
        16
    )
    return ni.corrupt(clean, salt_pepper=0.1, seed=0).image


@pytest.fixture(params=["whole", "by tiles"])
def any_size(request, monkeypatch):
    """Sends small files down the path of large ones too."""
    if request.param == "by tiles":
        monkeypatch.setattr("napari_impulse.batch.tasks.IN_MEMORY", 0)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">"},
        {"compression": "lzw"},
        {"tile": (32, 32), "compression": "zlib"},
        {"bigtiff": True},
    ],
)
def test_tiff_flavours(command, grey, options, any_size):
    tifffile.imwrite(
        "Zellkern ü 1.TIF",
        grey,
        resolution=(2e4, 4e4),
        resolutionunit="centimeter",
        extratags=[(274, "H", 1, 6)],
        **options,
    )
    command("restore", "Zellkern ü 1.TIF", "-o", "out.tif", "--mask", "--residual", "r.npy")
    expected = ni.restore(grey)
    with tifffile.TiffFile("out.tif") as file:
        np.testing.assert_array_equal(file.asarray(), expected.image)
        assert (file.pages[0].resolution, file.pages[0].tags[274].value, file.series[0].dtype) == (
            (2e4, 4e4),
            6,
            np.uint16,
        )
    np.testing.assert_array_equal(tifffile.imread("out_mask.tif"), 255 * expected.mask)
    np.testing.assert_array_equal(np.load("r.npy"), expected.residual)


def test_imagej_hyperstacks_keep_axes_spacing_and_labels(command, hyperstack, any_size):
    metadata = {
        "axes": "TZCYX",
        "unit": "um",
        "spacing": 0.7,
        "finterval": 2.5,
        "Labels": ["DAPI", "GFP"] * 6,
    }
    tifffile.imwrite("a.tif", hyperstack, imagej=True, byteorder=">", resolution=(4, 4), metadata=metadata)
    command("restore", "a.tif", "-o", "b.tif", "--spatial-ndim", 3, "--residual")
    with tifffile.TiffFile("b.tif") as file:
        np.testing.assert_array_equal(
            file.asarray(), ni.restore(hyperstack, channel_axis=2, spatial_ndim=3).image
        )
        assert file.series[0].axes == "TZCYX" and file.pages[0].resolution == (4, 4)
        assert all(
            file.imagej_metadata[key] == metadata[key] for key in ("unit", "spacing", "finterval", "Labels")
        )
    assert formats.read(Path("b_residual.tif"))[0].axes == "TZCYX"


def test_calibration_survives_from_ome_tiff_to_ome_zarr_and_back(command, hyperstack, any_size):
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2.0, "TimeIncrement": 30.0}
    metadata = {"axes": "TZCYX", "Channel": {"Name": ["DAPI", "α-tubulin"]}, **sizes}
    tifffile.imwrite("a.ome.tif", hyperstack, metadata=metadata, photometric="minisblack")
    command("restore", "a.ome.tif", "-o", "b.ome.zarr")
    group, expected = (
        zarr.open_group("b.ome.zarr"),
        ni.restore(hyperstack, channel_axis=2).image.swapaxes(1, 2),
    )
    np.testing.assert_array_equal(group["0"][...], expected)
    multiscale = group.attrs["multiscales"][0]
    assert multiscale["datasets"][0]["coordinateTransformations"] == [
        {"type": "scale", "scale": [30, 1, 2, 0.5, 0.25]}
    ]
    assert [axis.get("unit") for axis in multiscale["axes"]] == ["second", None, *["micrometer"] * 3]
    command("corrupt", "b.ome.zarr", "-o", "c.tif")
    with tifffile.TiffFile("c.tif") as file:
        np.testing.assert_array_equal(file.asarray(), expected)
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert file.series[0].axes == "TCZYX" and {key: pixels[key] for key in sizes} == sizes
        assert [channel["Name"] for channel in pixels["Channel"]] == ["DAPI", "α-tubulin"]


@pytest.mark.parametrize("version", [2, 3])
def test_a_plain_zarr_array_stays_one(command, grey, version, any_size):
    zarr.create_array("a.zarr", data=np.stack([grey] * 2), chunks=(1, 50, 50), zarr_format=version)
    command("restore", "a.zarr", "-o", "b.zarr")
    np.testing.assert_array_equal(zarr.open_array("b.zarr")[...], ni.restore(np.stack([grey] * 2)).image)


def test_every_series_of_a_tiff_is_restored(command, grey):
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(grey)
        file.write(grey[:50])
    command("restore", "a.ome.tif", "-o", "b.ome.tif")
    np.testing.assert_array_equal(tifffile.imread("b.ome.tif", series=1), ni.restore(grey[:50]).image)
    assert "only TIFF" in command("restore", "a.ome.tif", "-o", "b.npy", code=1)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_16_bit_png_stays_16_bit_and_alpha_is_kept(command, grey, channels):
    image = np.dstack([np.roll(grey, k, axis=0) for k in range(channels)])
    imagecodecs.imwrite("a.png", image)
    command("restore", "a.png", "-o", "b.png")
    expected = ni.restore(image, channel_axis=-1, alpha=channels != 3).image
    np.testing.assert_array_equal(imagecodecs.imread("b.png"), expected, strict=True)
    assert (expected[..., -1] == image[..., -1]).all() == (channels != 3)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_palette_is_colour_and_not_grey_levels(command, colour_photo, name):
    picture = Image.fromarray(
        ni.corrupt(colour_photo, salt_pepper=0.05, seed=0, channel_axis=-1).image
    ).quantize(200)
    picture.save(name)
    command("restore", name, "-o", "b.png", "--method", "two-phase")
    expected = ni.restore(np.asarray(picture.convert("RGB")), "two-phase", channel_axis=-1).image
    np.testing.assert_array_equal(imagecodecs.imread("b.png"), expected)


def test_an_imagej_lookup_table_is_kept_and_not_applied(command, photo, rng):
    table, noisy = (
        rng.integers(0, 65535, (3, 256), np.uint16),
        ni.corrupt(photo, salt_pepper=0.1, seed=0).image,
    )
    tifffile.imwrite("a.tif", noisy, imagej=True, colormap=table)
    command("restore", "a.tif", "-o", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        np.testing.assert_array_equal(file.asarray(), ni.restore(noisy).image)
        np.testing.assert_array_equal(file.pages[0].colormap, table)


def test_jpeg_is_warned_about_and_becomes_png_with_its_orientation(command, colour_photo):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(colour_photo).save("a.JPG", exif=exif, dpi=(254, 254))
    assert "smeared" in command("restore", "a.JPG", "-o", "out", "-q")
    with Image.open("out/a.png") as restored, Image.open("a.JPG") as original:
        assert restored.getexif()[274] == 6 and restored.info["dpi"] == pytest.approx((254, 254))
        np.testing.assert_array_equal(restored, ni.restore(np.asarray(original), channel_axis=-1).image)
    assert "changes good pixels" in command("restore", "out/a.png", "-o", "b.jpg")
    with Image.open("b.jpg") as again:
        assert again.getexif()[274] == 6


def test_absurd_headers_are_refused_under_a_stated_limit(command, photo):
    png = bytearray(imagecodecs.png_encode(photo))
    png[16:24] = struct.pack(">II", 10**6, 10**6)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    Path("a.png").write_bytes(png)
    tifffile.imwrite("b.tif", photo, metadata=None, compression="zlib")
    with tifffile.TiffFile("b.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages[0].tags[tag].overwrite(10**6)
    with open("c.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<u2", "fortran_order": False, "shape": (10**6, 10**6)}
        )
    zarr.create_array("d.zarr", shape=(10**6,) * 3, chunks=(1, 1000, 1000), dtype="u2")
    errors = command("restore", ".", "-o", "out", "-q", code=1).splitlines()
    assert len(errors) == 4 and all("claims" in line and "limit" in line for line in errors)


@pytest.mark.parametrize("options", [{"imagej": True}, {"metadata": None}, {}, {"ome": True}])
@pytest.mark.parametrize("kept", [0.5, 0.9])
def test_a_stack_that_was_cut_short_is_refused(command, grey, options, kept):
    tifffile.imwrite("whole.tif", np.stack([grey] * 5), **options)
    content = Path("whole.tif").read_bytes()
    Path("cut.tif").write_bytes(content[: int(kept * len(content))])
    assert "partly copied" in command("restore", "cut.tif", "-o", "out.tif", code=1)
    assert not Path("out.tif").exists()


def test_the_fourth_plane_of_a_stack_is_no_alpha(command, grey):
    tifffile.imwrite("a.tif", np.stack([grey] * 4), photometric="rgb", planarconfig="separate")
    command("restore", "a.tif", "-o", "b.tif", "--method", "two-phase")
    np.testing.assert_array_equal(tifffile.imread("b.tif")[3], ni.restore(grey, "two-phase").image)


def test_ome_tiff_takes_axes_in_any_order(command, grey, any_size):
    expected = ni.restore(grey, "two-phase").image
    tifffile.imwrite("a.tif", np.stack([grey] * 5, -1), metadata={"axes": "YXC"}, photometric="minisblack")
    np.save("b.npy", np.stack([[grey] * 2] * 2))
    for name, axes in (("a.tif", "CYX"), ("b.npy", "TZYX")):
        command("restore", name, "-o", f"{name}.ome.tif", "--method", "two-phase")
        (stored,) = formats.read(Path(f"{name}.ome.tif"))
        assert stored.axes == axes
        assert np.abs(stored.pixels[...] - expected.astype(int)).max() <= 257


def test_plain_zarr_keeps_its_names_and_attributes(command, grey):
    names, attributes = ("t", "y", "x"), {"pixel_um": 0.2}
    zarr.create_array("a.zarr", data=np.stack([grey] * 2), dimension_names=names, attributes=attributes)
    command("restore", "a.zarr", "-o", "b.zarr")
    command("restore", "a.zarr", "-o", "c.ome.zarr")
    copy = zarr.open_array("b.zarr")
    assert (copy.metadata.dimension_names, copy.attrs["pixel_um"]) == (names, 0.2)
    assert formats.read(Path("c.ome.zarr"))[0].axes == "TYX"
