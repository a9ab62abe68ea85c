import os
import time

import dask.array as da
import numpy as np
import pytest
import zarr
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QFileDialog, QMessageBox

import napari_impulse as ni
from napari_impulse.results import Progress
from napari_impulse.runtime import execution
from napari_impulse.widgets.layers import large


@pytest.fixture
def stack(photo):
    return ni.corrupt(np.stack([photo] * 40), salt_pepper=0.3, seed=0).image


@pytest.fixture
def solves(monkeypatch):
    shapes, solve = [], execution.TileSolver.solve
    monkeypatch.setattr(
        execution.TileSolver, "solve", lambda *a: shapes.append(a[1]["image"].shape) or solve(*a)
    )
    return shapes


def test_browsing_computes_only_what_is_viewed(viewer, dock, click, qtbot, stack, solves):
    viewer.add_image(da.from_array(stack, chunks=(1, -1, -1)), name="a")
    widget = dock("Two-phase")
    widget.sections["Inspect"].expand()
    assert "lazy" in click(widget)
    qtbot.waitUntil(lambda: not widget.inspector.runner.busy)
    assert all(isinstance(layer.data, da.Array) for layer in viewer.layers) and len(solves) <= 6
    solves.clear()
    viewer.dims.set_point(0, 33)
    assert len(solves) == 1
    np.testing.assert_array_equal(
        viewer.layers["two-phase a restored"].data[33], ni.restore(stack[33], "two-phase").image
    )


def test_noise_and_candidates_are_lazy_too(viewer, dock, click, photo):
    viewer.add_image(zarr.array(np.stack([photo] * 3), chunks=(1, 50, 50)), name="a")
    click(dock("Add noise"))
    click(dock("Detect"))
    assert isinstance(viewer.layers[-1].data, da.Array)
    np.testing.assert_array_equal(
        viewer.layers["a noisy candidates"].data, ni.detect(np.asarray(viewer.layers["a noisy"].data))
    )


def test_one_slice_of_a_lazy_layer(viewer, dock, click, stack):
    viewer.add_image(da.from_array(stack, chunks=(1, -1, -1)), name="a")
    viewer.dims.set_point(0, 1)
    widget = dock("Two-phase")
    widget.scope.part.value = "current slice"
    assert "Changed" in click(widget)
    np.testing.assert_array_equal(
        viewer.layers["two-phase a restored"].data[:2], [stack[0], ni.restore(stack[1], "two-phase").image]
    )


def test_a_huge_multiscale_layer_stays_multiscale(viewer, dock, click, noisy, monkeypatch):
    monkeypatch.setattr(large, "VIEWABLE_PIXELS", 1000)
    viewer.add_image([noisy.image, noisy.image[::2, ::2]], name="a")
    click(dock("Two-phase"))
    layer = viewer.layers["two-phase a restored"]
    assert layer.multiscale and isinstance(layer.data[0], da.Array)
    np.testing.assert_array_equal(layer.data[0], ni.restore(noisy.image, "two-phase").image)


def test_save_to_ome_zarr_and_cancel(viewer, dock, click, qtbot, stack, solves, tmp_path, monkeypatch):
    viewer.add_image(
        da.from_array(stack, chunks=(1, -1, -1)),
        scale=(5, 0.2, 0.3),
        translate=(0, 7, 0),
        units=("s", "um", "um"),
    )
    widget = dock("Two-phase")
    click(widget)
    widget.saver.extras.value = "with mask and residual"
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *args: (str(tmp_path / "r.ome.zarr"), ""))
    with monkeypatch.context() as patch:
        patch.setattr(
            "napari_impulse.runtime.tiles.Progress", lambda fraction: time.sleep(0.1) or Progress(fraction)
        )
        widget.saver.button.native.click()
        qtbot.waitUntil(lambda: widget.progress.value() > 0)
        widget.cancel_button.native.click()
        qtbot.waitUntil(lambda: QThreadPool.globalInstance().activeThreadCount() == 0)
    assert not os.listdir(tmp_path)
    solves.clear()
    assert "Saved" in click(widget, widget.saver.button)
    assert len(solves) <= len(stack)
    expected, group = ni.restore(stack, "two-phase"), zarr.open_group(tmp_path / "r.ome.zarr")
    np.testing.assert_array_equal(group["0"][...], expected.image)
    np.testing.assert_array_equal(
        zarr.open_group(tmp_path / "r_residual.ome.zarr")["0"][...], expected.residual
    )
    multiscale = group.attrs["multiscales"][0]
    assert [(axis["name"], axis["unit"]) for axis in multiscale["axes"]] == [
        ("t", "second"),
        ("y", "micrometer"),
        ("x", "micrometer"),
    ]
    assert [step[step["type"]] for step in multiscale["datasets"][0]["coordinateTransformations"]] == [
        [5, 0.2, 0.3],
        [0, 7, 0],
    ]
    asked = []
    monkeypatch.setattr(QMessageBox, "question", lambda *args: asked.append(args[2]))
    solves.clear()
    click(widget, widget.saver.button)
    assert asked == ["Replace r_mask.ome.zarr and r_residual.ome.zarr?"] and not solves
