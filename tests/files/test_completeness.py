"""What is read is checked against what the file holds: no plane is lost or made up without a word."""

import contextlib
import gzip
import shutil
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from astropy.io import fits
from numpy.testing import assert_array_equal
from PIL import Image
from pylibCZIrw import czi

from napari_impulse.files import drafts
from napari_impulse.files.picture import Stored


def overwrite_tags(name, page, **values):
    with tifffile.TiffFile(name, mode="r+") as file:
        for key, change in values.items():
            tag = file.pages[page].tags[key]
            tag.overwrite(change(tag.value))


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(("claimed", "present"), [(10, 7), (5, 7), (1, 7), (10, 1)])
def test_every_page_is_read_whatever_shape_an_old_description_gives(
    read, planes, compression, claimed, present
):
    with tifffile.TiffWriter("a.tif") as file:
        for number, plane in enumerate(planes[:present]):
            description = f'{{"shape": [{claimed}, 24, 32]}}' if number == 0 else None
            file.write(plane, compression=compression, metadata=None, description=description)
    (image,) = read("a.tif")
    assert_array_equal(image.pixels[...], planes[:present].squeeze())
    assert "another shape" in image.warnings[0]


def test_a_stack_with_tags_for_its_first_plane_only_is_whole(read, planes):
    tifffile.imwrite("a.tif", planes, truncate=True)
    (image,) = read("a.tif")
    assert_array_equal(image.pixels[...], planes)
    assert not image.warnings


def write_fits(name, pixels):
    table = fits.BinTableHDU.from_columns([fits.Column("t", "E", array=np.arange(720))])
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(plane, name="SCI") for plane in pixels), table]).writeto(
        name
    )


def write_animation(name, pixels):
    first, *others = map(Image.fromarray, pixels)
    first.save(name, save_all=True, append_images=others, lossless=True)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.tif", lambda name, pixels: tifffile.imwrite(name, pixels)),
        ("a.tif", lambda name, pixels: tifffile.imwrite(name, pixels, metadata=None)),
        ("a.tif", lambda name, pixels: tifffile.imwrite(name, pixels, metadata=None, compression="zlib")),
        ("a.tif", lambda name, pixels: tifffile.imwrite(name, pixels, compression="zlib", bigtiff=True)),
        ("a.tif", lambda name, pixels: tifffile.imwrite(name, pixels, compression="zlib", imagej=True)),
        ("a.gif", write_animation),
        ("a.webp", write_animation),
    ],
)
def test_a_file_cut_at_any_byte_is_refused_or_whole(read, planes, name, write):
    pixels = planes[:2, :5, :6].astype(np.uint8)
    write(name, pixels)
    content = Path(name).read_bytes()
    assert_array_equal(read(name)[0].pixels[...], pixels)
    for size in range(len(content)):
        Path(name).write_bytes(content[:size])
        with contextlib.suppress(ValueError, OSError):
            assert_array_equal(read(name)[0].pixels[...], pixels, f"cut at {size}")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("size", [3 * 2880 + 1, 3 * 2880 + 500, 5 * 2880 + 2879, 7 * 2880 - 1])
def test_a_fits_file_cut_in_a_later_header_or_table_is_refused(read, planes, size, pack):
    write_fits("whole.fits", planes[:2])
    Path("a.fits").write_bytes(pack(Path("whole.fits").read_bytes()[:size]))
    with pytest.raises((ValueError, OSError), match=r"partly copied|END card"):
        read("a.fits")


def test_padding_after_a_fits_file_does_no_harm(read, planes):
    write_fits("a.fits", planes[:2])
    Path("a.fits").write_bytes(Path("a.fits").read_bytes() + bytes(2880))
    assert len(read("a.fits")) == 2


@pytest.mark.parametrize("flavour", [{}, {"metadata": None}, {"ome": True}, {"imagej": True}])
@pytest.mark.parametrize(
    ("layout", "tag"),
    [
        ({"rowsperstrip": 8}, "StripByteCounts"),
        ({"rowsperstrip": 8}, "StripOffsets"),
        ({"tile": (16, 16)}, "TileByteCounts"),
    ],
)
def test_an_absent_strip_or_tile_is_not_written_black(read, planes, flavour, layout, tag):
    tifffile.imwrite("a.tif", planes[:5], compression="zlib", **layout, **flavour)
    overwrite_tags("a.tif", 2, **{tag: lambda values: (values[0], 0, *values[2:])})
    with pytest.raises(ValueError, match=r"lacks 1 of its [34] (strips|tiles)"):
        read("a.tif")


@pytest.mark.parametrize("layout", [{}, {"compression": "zlib"}, {"compression": "zlib", "tile": (32, 32)}])
@pytest.mark.parametrize("rows_a_strip", [24, 30_000])
def test_a_tiny_tiff_that_claims_a_huge_plane_is_refused_at_once(read, layout, rows_a_strip):
    tifffile.imwrite("a.tif", np.zeros((24, 32), np.uint8), metadata=None, **layout)
    overwrite_tags("a.tif", 0, ImageWidth=lambda _: 30_000, ImageLength=lambda _: 30_000)
    if "tile" not in layout:
        overwrite_tags("a.tif", 0, RowsPerStrip=lambda _: rows_a_strip)
    with pytest.raises(ValueError, match=r"claims|lacks|partly copied"):
        read("a.tif")


@pytest.mark.parametrize("side", [30_000, 10**6])
def test_an_empty_zarr_that_claims_a_huge_plane_is_refused_at_once(read, side):
    zarr.create_array("a.zarr", shape=(side, side), chunks=(1024, 1024), dtype="u1")
    with pytest.raises(ValueError, match="its header claims"):
        read("a.zarr")


def test_a_huge_mask_of_ours_may_be_empty(read, made):
    mask = Stored(np.broadcast_to(np.uint8(0), (30_000, 30_000)), "YX", history=[made | {"role": "mask"}])
    with drafts.Draft(Path("a.zarr")) as draft:
        draft.targets([mask], [(1024, 1024)])
        draft.finish([mask])
        draft.promote()
    assert read("a.zarr")[0].warnings == []


@pytest.mark.parametrize(
    "options",
    [
        {"zarr_format": 2},
        {"zarr_format": 2, "chunk_key_encoding": {"name": "v2", "separator": "/"}},
        {"zarr_format": 3},
        {"shards": (4, 24, 32)},
    ],
)
def test_the_planes_of_a_zarr_without_chunks_are_named(read, planes, options):
    array = zarr.create_array("a.zarr", shape=planes.shape, dtype=planes.dtype, chunks=(2, 12, 32), **options)
    array[:8] = planes[:8]
    array[8:10, :12] = planes[8:10, :12]
    (warning,) = read("a.zarr")[0].warnings
    assert "no chunks for planes 10, 11, and only some chunks for planes 8, 9 " in warning
    array[...] = planes
    assert read("a.zarr")[0].warnings == []


def test_the_planes_of_an_ome_zarr_without_chunks_are_named(read, planes):
    drafts.write(Path("a.zarr"), [Stored(planes.reshape(6, 2, 24, 32), "TCYX")])
    shutil.rmtree("a.zarr/0/4/1")
    assert "no chunks for plane (4, 1) (counted from 0 along T, C)" in read("a.zarr")[0].warnings[0]


@pytest.mark.parametrize(("name", "write"), [("a.mrc", mrcfile.write), ("a.npy", np.save)])
def test_planes_beyond_the_count_of_a_header_are_named(read, planes, name, write):
    write(name, planes[:5])
    assert read(name)[0].warnings == []
    Path(name).write_bytes(Path(name).read_bytes() + planes[5].tobytes())
    assert "1,536 bytes follow" in read(name)[0].warnings[0]


def test_a_czi_mosaic_that_lacks_a_tile_in_one_plane_is_refused(read, planes):
    with czi.create_czi("a.czi") as file:
        for time, tile in [(0, 0), (0, 1), (1, 0)]:
            file.write(planes[tile], location=(32 * tile, 0), plane={"T": time})
    with pytest.raises(ValueError, match="only 1 of 2 tiles"):
        read("a.czi")
