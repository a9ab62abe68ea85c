"""Open, restore, review, save and reopen, by clicks and keys in the real viewer."""

import numpy as np
import tifffile
from qtpy.QtCore import QPoint, Qt

import napari_impulse as ni
from napari_impulse.widgets.layers.compat import camera_of
from napari_impulse.widgets.parts.lifetime import open_widgets

NAMES, MISSED = ["DAPI", "GFP", "Cy5 µ"], (1, 30, 40)


def test_the_whole_job(viewer, dock, qtbot, listed, spotted, choose_file, tmp_path):
    def press(button):
        qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: not any(widget.runner.busy for widget in open_widgets()), timeout=120_000)

    spotted[MISSED] = 258  # too faint for the detector
    sizes = {f"PhysicalSize{axis}": 0.0515 for axis in "XY"}
    metadata = {"axes": "CYX", "Channel": {"Name": NAMES}, **sizes}
    tifffile.imwrite(tmp_path / "cells.ome.tif", spotted, photometric="minisblack", metadata=metadata)
    viewer.open(tmp_path / "cells.ome.tif", plugin="napari-impulse")
    restore = dock("Remove hot pixels")
    assert restore.run_button.text == "Restore 3 channels"
    press(restore.run_button)
    results = [f"{name} hot-pixels restored" for name in NAMES]
    assert [layer.name for layer in viewer.layers] == [*NAMES, *results, "repairs"]
    expected = np.stack([ni.restore(channel, "hot-pixels").image for channel in spotted])
    assert expected[MISSED] == spotted[MISSED] and len(viewer.layers["repairs"].data) == 15

    press(restore.review_button)
    review = open_widgets()[-1]
    listing, gallery = listed(review), review.browser.gallery
    qtbot.mouseClick(gallery.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(40, 40))
    entry = listing.order[0]
    rejected = (listing.columns["channel"][entry], *listing.columns["place"][entry])
    assert rejected[2] == 8 and expected[rejected] != spotted[rejected]
    camera, canvas = camera_of(viewer), viewer.window._qt_viewer.canvas.native
    np.testing.assert_allclose(np.array(camera.center[-2:]) / 0.0515, rejected[1:])
    qtbot.keyClick(gallery, Qt.Key.Key_R)

    press(review.picker.button)
    viewer.fit_to_view()
    down, across = (np.array(MISSED[1:]) * 0.0515 - camera.center[-2:]) * camera.zoom
    qtbot.mouseClick(
        canvas, Qt.MouseButton.LeftButton, pos=canvas.rect().center() + QPoint(round(across), round(down))
    )
    assert review.status.words == "15 of 16 repairs stay (1 rejected, 1 added)."
    for shown in (False, True):
        qtbot.keyClick(canvas, Qt.Key.Key_B, Qt.KeyboardModifier.ShiftModifier)
        assert [viewer.layers[name].visible for name in results + NAMES] == [shown] * 3 + [not shown] * 3

    suggested = choose_file(tmp_path / "out.ome.tif")
    review.saver.extras.value = "with mask"
    press(review.saver.button)
    assert review.status.words == "Saved out.ome.tif, out_mask.ome.tif."
    assert suggested == [str(tmp_path / "cells_restored.ome.tif")]
    viewer.layers.clear()
    reopened = viewer.open(tmp_path / "out.ome.tif", plugin="napari-impulse")
    around = np.delete(spotted[1, 29:32, 39:42].ravel(), 4)
    expected[rejected], expected[MISSED] = spotted[rejected], np.rint(np.median(around))
    np.testing.assert_array_equal([layer.data for layer in reopened], expected)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "out_mask.ome.tif") != 0, expected != spotted)
    assert [layer.name for layer in reopened] == NAMES
    assert all(
        tuple(layer.scale) == (0.0515,) * 2 and str(layer.units[0]) == "micrometer" for layer in reopened
    )
    assert ni.read(tmp_path / "out.ome.tif").provenance["method"] == "hot-pixels"
