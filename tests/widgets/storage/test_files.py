"""The reader and the writers, through the manifest."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.plugins._npe2 import get_readers

import napari_impulse as ni
from napari_impulse.files import formats
from napari_impulse.files.formats import FORMATS
from napari_impulse.widgets.tools.saving import IMAGEJ, OME_TIFF, OME_ZARR


@pytest.fixture
def hyperstack(tmp_path, spotted):
    pixels, ramp = np.stack([spotted, spotted[::-1]], axis=1), np.arange(256, dtype=np.uint8)
    luts = [np.stack([ramp, ramp * 0, ramp * 0]), np.stack([ramp, ramp // 2, ramp * 0])]
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 0.3, "mode": "composite", "LUTs": luts}
    tifffile.imwrite(
        tmp_path / "raw.tif", pixels, imagej=True, resolution=(1 / 0.0515,) * 2, metadata=metadata
    )
    return tmp_path / "raw.tif", pixels


def opened(model, path):
    return model.open(path, plugin="napari-impulse")


def test_a_calibrated_file_opens_lazily_as_channels(model, hyperstack):
    path, pixels = hyperstack
    for channel, layer in enumerate(layers := opened(model, path)):
        assert isinstance(layer.data, da.Array) and layer.axis_labels == ("z", "y", "x")
        np.testing.assert_array_equal(layer.data, pixels[:, channel])
        np.testing.assert_allclose(layer.scale, (0.3, 0.0515, 0.0515))
        assert {str(unit) for unit in layer.units} == {"micrometer"}
    assert [layer.colormap.name for layer in layers] == ["red", "#FF7F00"]


def test_napari_asks_nothing_about_photos(model):
    assert not any("napari-impulse" in get_readers(f"a{suffix}") for suffix in (".png", ".jpg", ".npy"))
    # bioio has plugins of its own for napari.
    kinds = [kind for kind in FORMATS.values() if kind.reader not in ("PIL", "bioio")]
    offered = (suffix for kind in kinds if kind.vendor or not kind.writable for suffix in kind.suffixes)
    assert all("napari-impulse" in get_readers(f"a{suffix}") for suffix in (*offered, ".ome.tif"))


@pytest.mark.parametrize("name", ["out.ome.tif", "out.tif", "out.ome.zarr"])
def test_channel_layers_go_back_into_one_file(model, hyperstack, tmp_path, name):
    path, pixels = hyperstack
    opened(model, path)
    model.layers.reverse()
    model.layers.save(str(tmp_path / name), plugin="napari-impulse")
    layers = opened(model, tmp_path / name)
    np.testing.assert_array_equal(np.stack([layer.data for layer in layers], axis=1), pixels)
    np.testing.assert_allclose(layers[0].scale, (0.3, 0.0515, 0.0515))
    assert [layer.colormap.name for layer in layers] == ["red", "#FF7F00"]
    assert name != "out.tif" or tifffile.TiffFile(tmp_path / name).is_imagej


def test_layers_from_elsewhere_are_saved_as_they_are_calibrated(model, spotted, tmp_path):
    options = {"scale": (2, 0.1, 0.1), "units": ("s", "nm", "nm"), "colormap": ["cyan", "green"]}
    model.add_image(np.stack([spotted, spotted + 1]), channel_axis=0, name=["x", "y"], **options)
    for _ in range(2):
        model.add_labels((spotted > 500).astype(np.uint8))
    model.layers.save(str(tmp_path / "a.ome.tif"), plugin="napari-impulse")
    saved = ni.read(tmp_path / "a.ome.tif")
    assert (saved.axes, saved.scale, saved.units) == ("TCYX", (2, 1, 0.1, 0.1), ("s", None, "nm", "nm"))
    assert saved.channel_names == ("x", "y")
    np.testing.assert_array_equal(saved.image[:, 1], spotted + 1)
    np.testing.assert_array_equal(ni.read(tmp_path / "a_mask.ome.tif").image[:, 0], 255 * (spotted > 500))


def test_save_takes_the_chosen_format_a_new_calibration_and_unrestored_channels(
    model, unshown, click, hyperstack, choose_file, tmp_path
):
    path, pixels = hyperstack
    layers, widget = opened(model, path), unshown("Remove hot pixels")
    widget.scope.which.value = "this layer alone"
    click(widget)
    for layer in layers:
        layer.scale = 1, 2, 2
    for kind, name in ((IMAGEJ, "r.tif"), (OME_ZARR, "r.ome.zarr")):
        choose_file(tmp_path / "r.ome.tif", kind)
        assert "as they were: raw channel 0" in click(widget, widget.saver.button)
        saved = ni.read(tmp_path / name)
        image = np.moveaxis(saved.image, saved.axes.index("C"), 0)
        np.testing.assert_array_equal(image, [pixels[:, 0], ni.restore(pixels[:, 1], "hot-pixels").image])
        assert saved.scale[-1] == 2 and saved.provenance["pixels_changed"] == 15


@pytest.mark.parametrize("name", ["r.ome.tif", "r.ome.zarr"])
def test_the_record_of_a_saved_file_covers_all_its_channels(
    model, unshown, click, spotted, choose_file, tmp_path, name
):
    pixels = np.stack([spotted, 3 * spotted[::-1]])
    ni.write(tmp_path / "raw.ome.tif", ni.StoredImage(pixels, "CZYX", channel_names=("a", "b")))
    opened(model, tmp_path / "raw.ome.tif")
    click(widget := unshown("Remove hot pixels"))
    choose_file(tmp_path / name, OME_ZARR if name.endswith("zarr") else OME_TIFF)
    click(widget, widget.saver.button)
    saved = ni.read(tmp_path / name)
    changed = np.moveaxis(saved.image, saved.channel_axis, 0).reshape(pixels.shape) != pixels
    counts = {channel: made["pixels_changed"] for channel, made in saved.provenance["channels"].items()}
    assert counts == {"a": changed[0].sum(), "b": changed[1].sum()} and all(counts.values())
    assert saved.provenance["pixels_changed"] == changed.sum()


def test_the_source_file_is_never_replaced(model, unshown, click, hyperstack, choose_file):
    path, _ = hyperstack
    before, _ = path.read_bytes(), opened(model, path)
    with pytest.raises(OSError, match="is an input"):
        model.layers.save(str(path), plugin="napari-impulse")
    click(widget := unshown("Remove hot pixels"))
    choose_file(path, IMAGEJ)
    assert "is an input" in click(widget, widget.saver.button) and path.read_bytes() == before


def test_colour_planes_and_a_stack_of_files(model, colour_photo, tmp_path):
    paths = [tmp_path / f"{k}.tif" for k in range(2)]
    for path in paths:
        tifffile.imwrite(path, np.moveaxis(colour_photo, -1, 0), photometric="rgb", planarconfig="separate")
    (layer,) = model.open(paths, stack=True, plugin="napari-impulse")
    assert layer.rgb
    np.testing.assert_array_equal(layer.data, [colour_photo] * 2)


def test_the_deep_samples_of_a_calibrated_file_are_channels(model, spotted, tmp_path):
    pixels = np.moveaxis(spotted, 0, -1)
    ni.write(tmp_path / "a.tif", ni.StoredImage(pixels, "YXS", (0.5, 0.5, 1), ("µm", "µm", None)))
    assert [layer.colormap.name for layer in opened(model, tmp_path / "a.tif")] == ["red", "green", "blue"]
    model.layers.save(str(tmp_path / "b.ome.tif"))
    np.testing.assert_array_equal(ni.read(tmp_path / "b.ome.tif").image, pixels)


def test_the_sample_has_hot_pixels_and_real_spots(model, unshown, click):
    layers = model.open_sample("napari-impulse", "spots")
    assert "in 2 layers" in click(unshown("Restore")) and "repairs" in model.layers
    known = layers[1].metadata["napari-impulse"]
    assert known["true_mask"].sum(axis=(1, 2)).argmax() == 4 and known["clean"].max() > 700


def test_a_layer_knows_the_modality_that_its_file_states(model, hyperstack, monkeypatch):
    path, _ = hyperstack
    assert "modality" not in opened(model, path)[0].metadata["napari-impulse"]
    (image,) = formats.read(path)
    monkeypatch.setattr(formats, "scenes", lambda path: [replace(image, modality="mass-cytometry")])
    for layer in opened(model, path):
        assert layer.metadata["napari-impulse"]["modality"] == "mass-cytometry"
