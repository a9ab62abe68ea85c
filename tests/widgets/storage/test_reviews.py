"""Scenes, and decisions that are saved, reopened or left unsaved."""

import csv
import hashlib

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import Qt

import napari_impulse as ni
from napari_impulse.files import formats
from napari_impulse.review.part import KNOWN, STATES
from napari_impulse.review.storage import decisions_path
from napari_impulse.widgets.layers import sources
from napari_impulse.widgets.layers.restorations import restorations
from napari_impulse.widgets.storage import reader
from napari_impulse.widgets.storage.chooser import SceneChooser
from napari_impulse.widgets.tools.scope import SELECTED


@pytest.fixture
def slide(tmp_path, spotted):
    """A file of three scenes with two channels each."""
    with tifffile.TiffWriter(tmp_path / "slide.ome.tif") as file:
        for name, frame in zip("abc", spotted, strict=True):
            metadata = {"axes": "CYX", "Name": name, "Channel": {"Name": ["CD3", "CD8"]}}
            file.write(np.stack([frame, frame[::-1]]), photometric="minisblack", metadata=metadata)
    return tmp_path / "slide.ome.tif"


@pytest.fixture
def reopen(model, unshown, click, listed, choose_file):
    """Opens a result in an emptied viewer, and returns the Review widget."""

    def reopen(path):
        model.layers.clear()
        review = unshown("Review")
        choose_file(path)
        click(review, review.open_button)
        listed(review)
        return review

    return reopen


def press(review, *names):
    for name in names:
        review.buttons[name].native.click()


def states(review):
    listing = review.browser.listing
    return [STATES[state] for state in listing.columns["state"][listing.order]]


def pixels(path):
    return np.stack([np.asarray(scene.pixels[...]) for scene in formats.read(path)])


def test_scenes_lie_side_by_side_each_with_its_contrast(model, slide):
    layers = model.open(slide, plugin="napari-impulse")
    assert [layer.name for layer in layers[1:3]] == ["CD8 a", "CD3 b"]
    assert all(layer.visible and layer.contrast_limits[1] >= 4000 for layer in layers)
    assert np.diff([layer.translate[-1] for layer in layers[::2]]).min() > 64


def test_the_chooser_opens_and_closes_scenes(viewer, slide, monkeypatch):
    monkeypatch.setattr(reader, "_MOST_LAYERS", 4)
    viewer.open(slide, plugin="napari-impulse")
    (chooser,) = (own for own in viewer.window._qt_window.findChildren(SceneChooser) if own.isVisible())
    assert len(viewer.layers) == 4 and chooser.scenes.item(2).text() == "c: 64 × 48, 2 channels"
    chooser.scenes.item(0).setCheckState(Qt.CheckState.Unchecked)
    chooser.scenes.item(2).setCheckState(Qt.CheckState.Checked)
    chooser.apply()
    assert [layer.name for layer in viewer.layers] == ["CD3 b", "CD8 b", "CD3 c", "CD8 c"]
    assert viewer.layers[2].translate[-1] > viewer.layers[0].translate[-1] + 64


@pytest.mark.parametrize("suffix", [".ome.tif", ".ome.zarr"])
def test_save_writes_every_scene_that_was_restored(model, unshown, click, slide, choose_file, reopen, suffix):
    layers = model.open(slide, plugin="napari-impulse")
    restore = unshown("Remove hot pixels")
    restore.scope.which.value = SELECTED
    model.layers.selection = layers[2:]
    click(restore)
    choose_file(out := slide.with_name(f"out{suffix}"))
    assert click(restore, restore.saver.button) == f"Saved {out.name}, with 2 scenes."
    assert [scene.name for scene in formats.read(out)] == ["b", "c"]
    assert (pixels(out) != pixels(slide)[1:]).sum(axis=(2, 3)).tolist() == [[5, 5], [5, 5]]
    reopen(decisions_path(out))
    assert [run.source.layer.name for run in restorations(model)] == ["CD3 b", "CD8 b", "CD3 c", "CD8 c"]


def test_saving_over_a_result_keeps_the_scenes_that_are_not_open(slide, command, reopen, click, monkeypatch):
    command("restore", slide, "-o", out := slide.with_name("out.ome.tif"), "--mask")
    before = pixels(out)
    monkeypatch.setattr(reader, "_MOST_LAYERS", 2)
    monkeypatch.setattr("napari_impulse.widgets.tools.saving.may_replace", lambda *_: True)
    review = reopen(out)
    press(review, "next", "reject")
    assert "with 3 scenes" in click(review, review.saver.button)
    assert (pixels(out) != before).sum(axis=(1, 2, 3)).tolist() == [1, 0, 0]
    np.testing.assert_array_equal(
        pixels(slide.with_name("out_mask.ome.tif")) != 0, pixels(out) != pixels(slide)
    )
    review = reopen(out)
    review.opener.open(slide, out, position=2)
    click(review, review.buttons["flip"])
    assert review.browser.names == ["CD3 c", "CD8 c"]


@pytest.mark.parametrize(
    ("name", "lazy"), [("a.tif", False), ("a.fits", False), ("a.png", False), ("a.tif", True)]
)
def test_a_review_comes_back_as_it_was_saved(
    tmp_path, spotted, command, reopen, click, choose_file, monkeypatch, name, lazy
):
    if lazy:
        monkeypatch.setattr(sources, "_SMALL_FILE_BYTES", 0)
    ni.write(raw := tmp_path / name, spotted[0])
    command("restore", raw, "-o", out := tmp_path / f"out_{name}")
    run = ni.read(out).image.copy()
    review = reopen(out)
    press(review, "next", "reject", "next", "reject")
    review._add((30, 30))
    expected, edited = states(review), np.array(review.browser.runs[0].review.image)
    assert expected.count("rejected") == 2 and "added" in expected and review.saver.button.text == "Save *"
    saved = tmp_path / "out_a_reviewed.ome.tif" if lazy else out
    suggested = choose_file(saved)
    assert click(review, review.saver.button).startswith(f"Saved {saved.name}.") and suggested[-1] == str(
        saved
    )
    np.testing.assert_array_equal(ni.read(saved).image, edited)
    assert ni.read(saved).provenance["review"]["pixels_rejected"] == 2

    review = reopen(saved)
    assert states(review) == expected and review.saver.button.text == "Save"
    review.browser.selection.take_all()
    press(review, "reject", "next")
    review.browser.selection.take_all()
    press(review, "reject")
    np.testing.assert_array_equal(review.browser.runs[0].review.image, run)


def test_known_defects_stay_apart_in_a_reopened_result(tmp_path, spotted, command, reopen):
    known = np.zeros(spotted[0].shape, np.uint8)
    known[30, 5:60:6], spotted[0, 30, 5:60:6] = 255, 235
    ni.write(tmp_path / "map.tif", known)
    ni.write(tmp_path / "a.tif", spotted[0])
    command("restore", tmp_path / "a.tif", "-o", tmp_path / "out.tif", "--defects", tmp_path / "map.tif")
    review = reopen(tmp_path / "out.tif")
    assert len(states(review)) == 5 and review.browser.filters.group.itemText(KNOWN) == "known defects (10)"


def test_unsaved_decisions_survive_a_quit_but_not_the_deletion_of_their_result(
    model, qtbot, tmp_path, spotted, command, reopen
):
    ni.write(tmp_path / "a.tif", spotted[0])
    command("restore", tmp_path / "a.tif", "-o", out := tmp_path / "out.tif")
    press(reopen(out), "next", "reject")
    review = reopen(out)
    assert states(review).count("rejected") == 1 and review.saver.button.text == "Save *"
    assert not decisions_path(out).exists()
    model.layers.remove("a restored")
    qtbot.wait(1)
    assert "rejected" not in states(reopen(out))


def test_what_cannot_be_paired_is_refused_and_leaves_no_layers(
    model, unshown, click, choose_file, tmp_path, spotted, command
):
    ni.write(raw := tmp_path / "a.tif", spotted[0])
    command("restore", raw, "-o", out := tmp_path / "out.tif")
    review = unshown("Review")
    choose_file(raw)
    assert "choose a result, and not a raw file" in click(review, review.open_button)
    choose_file(out)
    decisions_path(out).write_text("{")
    assert "out.tif.review.json cannot be read" in click(review, review.open_button)
    decisions_path(out).unlink()
    tifffile.imwrite(raw, spotted[0, 1:])
    assert "is not a result of a.tif" in click(review, review.open_button) and not model.layers
    tifffile.imwrite(raw, spotted[1])
    assert "its checksum differs" in click(review, review.open_button) and not model.layers


def test_a_saved_result_and_its_report_name_the_input(model, unshown, click, listed, slide, choose_file):
    model.open(slide, plugin="napari-impulse")
    click(unshown("Remove hot pixels"))
    listed(review := unshown("Review"))
    press(review, "next", "reject")
    checksum = hashlib.sha256(slide.read_bytes()).hexdigest()
    choose_file(out := slide.with_name("out.ome.tif"))
    click(review, review.saver.button)
    assert ni.read(out).provenance["sources"]["input"] == {"name": slide.name, "sha256": checksum}
    choose_file(page := slide.with_name("page.html"))
    assert click(review, review.report_button).startswith("Wrote page.html")
    rows = list(csv.DictReader(page.with_suffix(".csv").read_text("utf-8-sig").splitlines()))
    assert [row["channel"] for row in rows] == ["CD3", "CD8"]
    assert sorted(int(row["pixels_changed"]) for row in rows) == [4, 5]


def test_an_imagej_file_stays_one_when_it_is_saved_again(
    model, unshown, click, spotted, choose_file, tmp_path
):
    model.add_image(spotted[0])
    click(restore := unshown("Remove hot pixels"))
    choose_file(tmp_path / "a.tif")
    for _ in range(2):
        assert click(restore, restore.saver.button) == "Saved a.tif."
        with tifffile.TiffFile(tmp_path / "a.tif") as file:
            assert file.is_imagej
