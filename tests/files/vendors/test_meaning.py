"""Which image of a FITS or HDF5 file is the data, and what its axes mean."""

import json

import h5py
import numpy as np
import pytest
import zarr
from astropy.io import fits

import napari_impulse as ni


def write_hdf5(datasets, **attributes):
    with h5py.File("a.h5", "w") as file:
        for name, pixels in datasets.items():
            file.create_dataset(name, data=pixels).attrs.update(attributes)


@pytest.mark.parametrize(
    ("cards", "chosen"),
    [
        ([{"EXTTYPE": "IMAGE"}, {"EXTTYPE": "MASK"}, {"EXTTYPE": "VARIANCE"}], ["HDU1"]),
        ([{"HDUCLAS2": "ERROR"}, {"HDUCLAS2": "DATA"}, {"HDUCLAS2": "DATA"}], ["HDU2", "HDU3"]),
        ([{"EXTNAME": "MASK"}, {"EXTNAME": "CCD1"}, {"EXTNAME": "CCD2"}], ["CCD1", "CCD2"]),
        ([{"EXTNAME": "MASK"}], ["MASK"]),
    ],
)
def test_the_masks_and_errors_of_a_fits_file_are_not_the_data(read, planes, cards, chosen):
    fits.HDUList([fits.PrimaryHDU(), *(fits.ImageHDU(planes[0], fits.Header(own)) for own in cards)]).writeto(
        "a.fits"
    )
    assert [image.name for image in read("a.fits")] == chosen


@pytest.mark.parametrize(
    ("other", "shape"),
    [
        ("Preview/Image", (24, 32, 3)),
        ("thumbnail/data", (64, 64)),
        ("transform/data", (3, 3)),
        ("correction_table", (8000, 2)),
        ("detector/pixel_mask", (64, 64)),
        ("flatFields", (5, 24, 32)),
    ],
)
def test_a_thumbnail_matrix_or_mask_is_not_the_data(read, planes, other, shape):
    write_hdf5({"scan/dark_field": planes[0], other: np.zeros(shape)})
    assert [image.name for image in read("a.h5")] == ["scan/dark_field"]


def test_a_file_with_only_a_matrix_and_a_spectrum_has_no_data(read):
    write_hdf5({"rotation": np.eye(3), "spectrum": np.arange(100)})
    with pytest.raises(ValueError, match="choose a scene"):
        read("a.h5")
    assert read("a.h5", "rotation")[0].pixels.shape == (3, 3)


@pytest.mark.parametrize("name", ["a.h5", "a.zarr"])
def test_ilastiks_fourth_channel_is_no_alpha(read, planes, name):
    pixels = np.dstack(planes[:4])[None]
    axistags = json.dumps({"axes": [{"key": key} for key in "zyxc"]})
    write_hdf5({"export": pixels}, axistags=axistags)
    zarr.create_array("a.zarr", data=pixels, attributes={"axistags": axistags})
    (image,) = read(name)
    assert (image.axes, image.alpha, image.warnings) == ("ZYXC", False, [])
    with pytest.warns(UserWarning, match="alpha=False"):
        ni.read(name)


@pytest.mark.parametrize("name", ["a.h5", "a.npy"])
def test_an_alpha_that_is_only_guessed_is_said_to_be(read, planes, name):
    write_hdf5({"data": np.dstack(planes[:4])})
    np.save("a.npy", np.dstack(planes[:4]))
    assert "--no-alpha" in read(name)[0].warnings[0]


def test_planes_that_are_not_of_y_and_x_are_named(read, planes):
    write_hdf5({"export": planes}, axistags=json.dumps({"axes": [{"key": key} for key in "xyz"]}))
    assert "in planes of Y and Z" in read("a.h5")[0].warnings[0]


def test_dimension_scales_give_the_pixel_size(read, planes):
    with h5py.File("a.h5", "w") as file:
        data = file.create_dataset("data", data=planes)
        scales = {"z": (np.geomspace(1, 99, 12), "um"), "y": (2e-7, "m"), "x": (np.arange(32) * 200.0, "nm")}
        for dimension, (name, (positions, unit)) in zip(data.dims, scales.items(), strict=True):
            file.create_dataset(name, data=positions).attrs["units"] = unit
            file[name].make_scale()
            dimension.attach_scale(file[name])
            dimension.label = name
    assert read("a.h5")[0].spacing == {"Y": (0.2, "µm"), "X": (0.2, "µm")}
