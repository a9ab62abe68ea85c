from pathlib import Path

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from skimage.transform import downscale_local_mean

from napari_impulse.files import drafts
from napari_impulse.files.picture import Stored


def pyramid(path, pixels, version=2):
    """An image of two levels, with labels and an attribute of its owner's."""
    axes = [
        {"name": "t", "type": "time"},
        *({"name": name, "type": "space", "unit": "nanometer"} for name in "yx"),
    ]
    levels = [
        {"path": f"s{k}", "coordinateTransformations": [{"type": "scale", "scale": [1, 5 << k, 5 << k]}]}
        for k in (0, 1)
    ]
    own = {"multiscales": [{"axes": axes, "datasets": levels}]}
    group = zarr.create_group(
        path, zarr_format=version, attributes=(own if version == 2 else {"ome": own}) | {"sample": 7}
    )
    group.create_array("s0", data=pixels)
    group.create_array("s1", data=pixels[:, ::2, ::2])
    cells = group.create_group("labels").create_group("cells", attributes=own)
    cells.create_array("s0", data=pixels % 5)
    return group


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_labels_and_attributes_are_kept_and_the_pyramid_is_rebuilt(
    rewrite, read, bumped, planes, made, version
):
    before = pyramid("a.zarr", planes, version).attrs.asdict()
    zarr.consolidate_metadata("a.zarr")
    assert rewrite("a.zarr", "b.zarr") == rewrite("a.zarr", "b.zarr") == []
    after = zarr.open_group("b.zarr")
    assert_array_equal(after["s0"][...], bumped(planes))
    assert_array_equal(after["s1"][...], downscale_local_mean(bumped(planes), (1, 2, 2)).round())
    assert_array_equal(after["labels/cells/s0"][...], planes % 5)
    assert {key: after.attrs[key] for key in before} == before and read("b.zarr")[0].history == [made]
    assert rewrite("a.zarr", "c.ome.tif") == ["labels and other members of the zarr", "zarr attributes"]
    rewrite("c.ome.tif", "d.ome.zarr")
    steps = zarr.open_group("d.ome.zarr").attrs["multiscales"][0]["datasets"][1]["coordinateTransformations"]
    assert steps == [
        {"type": "scale", "scale": [1, 10, 10]},
        {"type": "translation", "translation": [0, 2.5, 2.5]},
    ]


def test_a_plate_keeps_its_wells(rewrite, read, bumped, planes):
    zarr.create_group("plate.zarr", zarr_format=2, attributes={"plate": {"name": "screen"}}).create_group("A")
    for well in (1, 2):
        zarr.create_group(f"plate.zarr/A/{well}", zarr_format=2)
        pyramid(f"plate.zarr/A/{well}/0", planes[well:])
    rewrite("plate.zarr", "out.zarr")
    assert zarr.open_group("out.zarr").attrs["plate"] == {"name": "screen"}
    assert_array_equal(zarr.open_array("out.zarr/A/2/0/s0")[...], bumped(planes[2:]))
    rewrite("plate.zarr", "well.zarr", "A/2/*")
    assert_array_equal(zarr.open_array("well.zarr/s0")[...], bumped(planes[2:]))


def test_an_axis_too_many_makes_several_images_and_never_a_z(read, planes):
    pixels = planes.reshape(3, 2, 2, 24, 32)
    drafts.write(Path("a.zarr"), [Stored(pixels, "ECTYX")])
    images = read("a.zarr")
    assert [(image.name, image.axes) for image in images] == [(f"lambda {k}", "TCYX") for k in range(3)]
    assert_array_equal(images[2].pixels[...], pixels[2].swapaxes(0, 1))


@pytest.mark.parametrize("addition", ["a group of arrays", "labels", "an array", "a file"])
def test_a_store_that_holds_anything_else_is_not_replaced(planes, addition):
    path, image = Path("a.zarr"), Stored(planes, "TYX")
    if addition == "a group of arrays":
        zarr.create_group(path).create_array("raw", data=planes)
    elif addition == "labels":
        pyramid(path, planes)
    else:
        drafts.write(path, [image])
        zarr.create_array(path / "mine", data=planes) if addition == "an array" else (
            path / "notes.txt"
        ).write_text("mine")
    before = sorted(path.rglob("*"))
    with pytest.raises(ValueError, match="holds more than a result"):
        drafts.write(path, [image])
    assert sorted(path.rglob("*")) == before


def test_a_mask_takes_the_geometry_alone(read, planes):
    pyramid("a.zarr", planes, 3)
    (image,) = read("a.zarr")
    drafts.write(Path("mask.zarr"), [image.derived(np.ones(planes.shape, np.uint8))])
    assert read("mask.zarr")[0].spacing == image.spacing and not Path("mask.zarr/labels").exists()


def version_0_6(pixels, version="0.6", step=None):
    axes = [{"name": "c", "type": "channel"}]
    axes += [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    steps = [
        step or {"type": "scale", "scale": [1, 0.25, 0.25]},
        {"type": "translation", "translation": [0, 10, 20]},
    ]
    sequence = {"type": "sequence", "transformations": steps, "output": {"name": "intrinsic"}}
    multiscale = {
        "coordinateSystems": [{"name": "atlas", "axes": axes[1:]}, {"name": "intrinsic", "axes": axes}],
        "datasets": [{"path": "scale0/image", "coordinateTransformations": [sequence]}],
    }
    group = zarr.create_group("a.zarr", attributes={"ome": {"version": version, "multiscales": [multiscale]}})
    group.create_array("scale0/image", data=pixels)


@pytest.mark.parametrize("name", ["b.ome.zarr", "b.ome.tif"])
def test_version_0_6_has_its_axes_and_calibration(read, rewrite, bumped, planes, name):
    version_0_6(planes[:2])
    assert rewrite("a.zarr", name) == []
    (image,) = read(name)
    assert_array_equal(image.pixels[...], bumped(planes[:2]))
    assert (image.axes, image.origin, image.warnings) == ("CYX", {"Y": 10, "X": 20}, [])
    assert image.spacing == dict.fromkeys("YX", (0.25, "µm"))


def test_an_unknown_version_is_warned_of(read, planes):
    version_0_6(planes[:2], version="0.7")
    assert "OME-Zarr 0.7" in read("a.zarr")[0].warnings[0]


def test_a_transformation_that_is_not_understood_gives_no_pixel_size(read, planes):
    version_0_6(planes[:2], step={"type": "affine", "affine": np.eye(3, 4).tolist()})
    (image,) = read("a.zarr")
    assert image.spacing == {}
    assert "affine" in image.warnings[0]
