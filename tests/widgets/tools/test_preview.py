import numpy as np
import pytest

import napari_impulse as ni
from napari_impulse.methods.catalogue import METHODS
from napari_impulse.widgets.layers.compat import camera_of, canvas_size
from napari_impulse.widgets.tools import preview


@pytest.fixture
def settled(qtbot):
    """Waits for the preview, and returns its pixels and where they lie in the source."""

    def settled(widget):
        view = widget.preview
        qtbot.waitUntil(lambda: not view.debounce.isActive() and not view.runner.busy, timeout=120_000)
        assert view.layer is not None, widget.status.words
        corner = np.rint(
            widget.image.value.world_to_data(view.layer.data_to_world((0,) * view.layer.ndim))
        ).astype(int)
        return view.layer.data, tuple(
            slice(a, a + n) for a, n in zip(corner, view.layer.data.shape, strict=False)
        )

    return settled


@pytest.fixture
def large(photo):
    return ni.corrupt(np.pad(photo, ((0, 150), (0, 150)), "symmetric"), salt_pepper=0.4, seed=0).image


def zoom_to(viewer, centre, width):
    camera_of(viewer).center = centre
    camera_of(viewer).zoom = max(canvas_size(viewer)) / width


@pytest.mark.parametrize("name", METHODS)
def test_the_preview_matches_apply(viewer, dock, settled, large, name):
    viewer.add_image(large)
    widget = dock(METHODS[name].title)
    zoom_to(viewer, (130, 140), 80)
    widget.preview.switch.value = True
    pixels, box = settled(widget)
    assert 30 < min(pixels.shape) <= max(pixels.shape) < 120
    assert ni.psnr(ni.restore(large, name).image[box], pixels) >= 45


def test_it_uses_the_whole_images_range(viewer, dock, settled, photo):
    image = np.pad(np.maximum(photo, 9).astype(np.uint16), ((0, 200), (0, 200)), "symmetric")
    image[-1, -1], image[40, 40] = 4095, 255
    viewer.add_image(image)
    widget = dock("Two-phase")
    zoom_to(viewer, (40, 40), 50)
    widget.preview.switch.value = True
    pixels, box = settled(widget)
    np.testing.assert_array_equal(pixels, image[box])


def test_it_follows_the_view_and_the_slice_in_one_layer(viewer, dock, settled, large):
    stack = np.stack([large, large[::-1]])
    source = viewer.add_image(stack, scale=(2, 0.5, 0.5), translate=(0, 10, -20), rotate=20)
    widget = dock("Two-phase")
    widget.preview.switch.value = True
    settled(widget)
    layer, expected = widget.preview.layer, ni.restore(stack, "two-phase").image
    for plane, y, x in ((0, 60, 70), (1, 180, 150)):
        world = source.data_to_world((plane, y, x))
        viewer.dims.set_point(0, world[0])
        zoom_to(viewer, tuple(world[1:]), 30)
        pixels, box = settled(widget)
        assert (
            box[0] == slice(plane, plane + 1)
            and box[1].start < y < box[1].stop
            and box[2].start < x < box[2].stop
        )
        assert pixels.size < 100**2 and ni.psnr(expected[box], pixels) >= 45
    assert list(viewer.layers) == [source, layer] and widget.image.value is source
    widget.preview.switch.value = False
    assert list(viewer.layers) == [source]


def test_a_burst_of_changes_runs_once_and_the_newest_wins(viewer, dock, settled, noisy, monkeypatch):
    viewer.add_image(noisy.image)
    widget = dock("Two-phase")
    widget.preview.switch.value = True
    settled(widget)
    runs, prepare = [], preview.prepare
    monkeypatch.setattr(preview, "prepare", lambda *args: runs.append(1) or prepare(*args))
    for position in range(0, 1001, 100):
        widget.form["edge_scale"].slider.value = position
    pixels, box = settled(widget)
    assert len(runs) == 1
    np.testing.assert_array_equal(pixels, ni.restore(noisy.image, "two-phase", edge_scale=300).image[box])


def test_a_slow_solver_shows_iterates_and_yields_to_a_change(viewer, dock, qtbot, settled, noisy):
    viewer.add_image(noisy.image)
    widget = dock("TV-L1")
    widget.form.adopt({"tol": 0, "max_iter": 10**8})
    widget.preview.switch.value = True
    qtbot.waitUntil(lambda: widget.preview.layer is not None, timeout=60_000)
    assert widget.preview.runner.busy and (widget.preview.layer.data != noisy.image).any()
    widget.form.adopt({"strength": 2.0})
    pixels, box = settled(widget)
    np.testing.assert_array_equal(pixels, ni.restore(noisy.image, "tv-l1", strength=2.0).image[box])


def test_its_size_is_capped(viewer, dock, settled, large):
    viewer.add_image(np.tile(large, (8, 8)))
    widget = dock("Two-phase")
    widget.preview.switch.value = True
    assert 2**19 < settled(widget)[0].size <= 2**20 and "middle of the view" in widget.status.words


def test_colour_and_deleting_the_layer(viewer, dock, settled, colour_photo):
    noisy = ni.corrupt(colour_photo, salt_pepper=0.2, channel_axis=-1, seed=0).image
    viewer.add_image(noisy)
    widget = dock("Two-phase")
    widget.preview.switch.value = True
    np.testing.assert_array_equal(settled(widget)[0], ni.restore(noisy, "two-phase", channel_axis=-1).image)
    viewer.layers.remove(widget.preview.layer)
    assert not widget.preview.switch.value


def test_ten_openings_leave_nothing_behind(viewer, dock, click, settled, noisy, qtbot):
    source = viewer.add_image(noisy.image)
    groups = (
        viewer.layers,
        viewer.dims,
        camera_of(viewer),
        getattr(viewer, "canvas", viewer),
        viewer,
        source,
    )

    def listeners():
        emitters = [getattr(group.events, name) for group in groups for name in group.events]
        return [
            len(emitter.callbacks if hasattr(emitter, "callbacks") else emitter) for emitter in emitters
        ], dict(viewer.keymap)

    def cycle():
        widget = dock("Two-phase")
        widget.preview.switch.value = True
        settled(widget)
        widget.form["edge_scale"].value = 50
        viewer.window.remove_dock_widget(widget.native)
        return widget

    widgets = [cycle()]
    before = listeners()
    widgets += [cycle() for _ in range(9)]
    qtbot.wait(3 * preview.DEBOUNCE_MS)
    assert listeners() == before and list(viewer.layers) == [source]
    assert not any(widget.preview.runner.busy for widget in widgets)
