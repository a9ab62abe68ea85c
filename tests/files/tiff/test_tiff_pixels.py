"""Every page is read from its own place, or the file is refused."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_impulse.files import drafts, formats
from napari_impulse.files.tiff import pages


def with_description(name, old, new):
    with tifffile.TiffFile(name, mode="r+") as file:
        tag = file.pages[0].tags["ImageDescription"]
        assert old in tag.value
        tag.overwrite(tag.value.replace(old, new))


@pytest.mark.parametrize("header", ["every", "first", "companion"])
def test_each_position_of_a_set_has_its_own_pixels_whichever_file_is_named(
    ome_set, read, rewrite, bumped, planes, header
):
    stacks = planes[:5], planes[5:10]
    paths = ome_set(stacks, header) + list(Path().glob("*.companion.ome"))
    for path in paths:
        assert formats.members(path) == paths
        for k, image in enumerate(read(path)):
            assert_array_equal(image.pixels[...], stacks[k])
            assert image.spacing["X"] == (float(f"0.{k + 1}"), "µm")
    rewrite(paths[1], "out.ome.tif")
    for path in paths:
        path.unlink()
    for k, stack in enumerate(stacks):
        assert_array_equal(tifffile.imread("out.ome.tif", series=k), bumped(stack))


def test_a_set_that_lacks_a_file_is_refused_but_its_whole_scenes_can_be_chosen(
    ome_set, read, rewrite, planes
):
    first, second = ome_set([planes[:5], planes[5:10]])
    first.unlink()
    with pytest.raises(
        ValueError, match=r"incomplete; missing: pos0.ome.tif.*can be chosen: 1 \(position 1\)"
    ):
        read(second)
    rewrite(second, "out.ome.tif", "position 1")
    (image,) = read("out.ome.tif")
    assert (image.name, image.spacing["X"]) == ("position 1", (0.2, "µm"))


def test_a_file_whose_header_is_elsewhere_and_gone_says_so(ome_set, read, planes):
    first, second = ome_set([planes[:5], planes[5:10]], "first")
    first.unlink()
    (image,) = read(second)
    assert_array_equal(image.pixels[...], planes[5:10])
    assert "pos0.ome.tif, is missing" in image.warnings[0]


def test_a_renamed_copy_is_read_and_not_the_file_that_its_header_names(ome_set, read, planes):
    (path,) = ome_set([planes[:5]])
    path.rename("copy.ome.tif")
    ome_set([planes[5:10]])
    assert_array_equal(read("copy.ome.tif")[0].pixels[...], planes[:5])


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("options", "count"), [({"ome": True}, 'SizeZ="{}"'), ({"imagej": True}, "images={0}\nslices={0}")]
)
class TestAHeaderThatMiscounts:
    @pytest.fixture
    def miscounted(self, planes, options, count, compression):
        def miscounted(claimed):
            tifffile.imwrite(
                "a.tif", planes[:5], metadata={"axes": "ZYX"}, compression=compression, **options
            )
            with_description("a.tif", count.format(5), count.format(claimed))

        return miscounted

    def test_more_planes_than_there_are_is_refused(self, miscounted, read):
        miscounted(7)
        with pytest.raises(ValueError, match="partly copied"):
            read("a.tif")

    def test_pages_beyond_the_count_are_kept(self, miscounted, read, rewrite, bumped, planes):
        miscounted(3)
        assert "does not count 2 of its pages" in read("a.tif")[1].warnings[0]
        rewrite("a.tif", "b.tif")
        assert_array_equal(tifffile.imread("b.tif", series=0), bumped(planes[:3]))
        assert_array_equal(tifffile.imread("b.tif", series=1), bumped(planes[3:5]))


def test_a_header_of_another_size_is_not_believed(read, planes):
    tifffile.imwrite("a.ome.tif", planes[0], metadata={"PhysicalSizeX": 2.0})
    with_description("a.ome.tif", 'SizeX="32"', 'SizeX="64"')
    (image,) = read("a.ome.tif")
    assert_array_equal(image.pixels[...], planes[0])
    assert not image.spacing and "another size" in image.warnings[0]


def test_a_page_of_half_the_size_is_an_image_unless_it_is_marked_as_reduced(read, rewrite, bumped, planes):
    for name, kind in (("two.tif", 0), ("pyramid.tif", 1)):
        with tifffile.TiffWriter(name) as file:
            file.write(planes[0], metadata=None)
            file.write(planes[1, :12, :16], metadata=None, subfiletype=kind)
    rewrite("two.tif", "out.tif")
    assert_array_equal(tifffile.imread("out.tif", key=1), bumped(planes[1, :12, :16]))
    assert [[level.shape for level in image.levels] for image in read("pyramid.tif")] == [[(12, 16)]]


def test_one_odd_page_in_a_long_stack_is_read_by_its_own_tags(read, planes):
    with tifffile.TiffWriter("a.tif") as file:
        for k, plane in enumerate(planes):
            file.write(
                plane.astype(np.int16) if k == 4 else plane,
                metadata=None,
                compression="zlib" if k == 9 else None,
            )
    stack, odd = read("a.tif")
    assert_array_equal(stack.pixels[...], np.delete(planes, 4, 0))
    assert_array_equal(odd.pixels[...], planes[4].astype(np.int16), strict=True)


@pytest.mark.parametrize(("model", "samples"), [("ycbcr", 3), ("separated", 4), ("cielab", 3)])
def test_other_colour_models_are_not_relabelled_rgb(rewrite, bumped, planes, model, samples):
    pixels = np.dstack(planes[:samples]).astype(np.uint8)
    tifffile.imwrite("a.tif", pixels, photometric=model, metadata=None)
    rewrite("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages[0].photometric.name.lower() == model
        assert_array_equal(file.asarray(), bumped(pixels))
    with pytest.raises(ValueError, match="as RGB"):
        rewrite("a.tif", "b.png")


@pytest.mark.parametrize("options", [{}, {"metadata": None}, {"ome": True}])
def test_one_bit_pixels(planes, options):
    pixels = planes[:5, :, :29] > 2000
    tifffile.imwrite("a.tif", pixels, **options)
    drafts.write(Path("b.tif"), formats.read(Path("a.tif")))
    assert_array_equal(tifffile.imread("b.tif"), tifffile.imread("a.tif"), strict=True)


@pytest.mark.parametrize(
    "options", [{"byteorder": ">"}, {"compression": "lzw", "rowsperstrip": 5}, {"tile": (16, 16)}]
)
@pytest.mark.parametrize("flavour", [{"ome": True}, {"metadata": None}, {}])
def test_a_part_is_read_by_a_worker(read, planes, monkeypatch, options, flavour):
    monkeypatch.setattr(pages, "_DECODED_WHOLE", 0)
    tifffile.imwrite("a.tif", planes, **options, **flavour)
    pixels = pickle.loads(pickle.dumps(read("a.tif")[0].pixels))
    assert_array_equal(pixels[2:9:3, 3:20, 17:], planes[2:9:3, 3:20, 17:], strict=True)
