"""An experiment over two days, in two real viewers."""

import napari
import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_impulse as ni
from napari_impulse.review.decisions import KEPT
from napari_impulse.review.part import IS_REJECTED
from napari_impulse.widgets.docks.folder import FolderWidget
from napari_impulse.widgets.docks.review import ReviewWidget
from napari_impulse.widgets.parts.lifetime import open_widgets
from napari_impulse.widgets.tools.file_table import REVIEWED

SIDE = 128
GRID = [(y, x) for y in range(8, SIDE, 16) for x in range(8, SIDE, 16)]
FOCI, HOT = GRID[::3], [place for place in GRID if place not in GRID[::3]]


def frame(seed):
    """Real foci so sharp that the shipped detector erases them, among hot pixels."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((SIDE, SIDE))
    light = np.full((SIDE, SIDE), 200.0)
    for row, column in FOCI:
        light += rng.uniform(1500, 3000) * np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * 0.5**2))
    image = rng.poisson(light).astype(np.uint16)
    image[tuple(np.transpose(HOT))] += rng.integers(1500, 3000, len(HOT)).astype(np.uint16)
    return image


def changed(raw, result, places):
    return int((raw != result)[tuple(np.transpose(places))].sum())


def docked(viewer, kind):
    return next(own for own in open_widgets() if own.viewer is viewer and isinstance(own, kind))


def decide(review, button, places, count):
    """Press a button for some of the spots at `places`, and return how many of those are listed."""
    listing = review.browser.listing
    entries = [entry for entry in listing.order if tuple(listing.columns["place"][entry]) in places]
    review.browser.go_to(entries[0])
    for entry in entries[1:count]:
        review.browser.selection.toggle(entry)
    review.buttons[button].native.click()
    return len(entries)


@pytest.fixture
def press(qtbot):
    def press(button):
        qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)
        qtbot.waitUntil(lambda: not any(widget.runner.busy for widget in open_widgets()), timeout=120_000)

    return press


def test_teaching_is_shown_first_and_can_be_undone(model, unshown, click, listed):
    model.add_image(raw := frame(0), name="a")
    restore = unshown("Restore")
    click(restore)
    listed(review := unshown("Review"))
    assert "First reject some repairs" in click(review, review.teacher.button)
    erased = decide(review, "reject", FOCI, 5)
    decide(review, "confirm", HOT, 3)
    decided = np.array(model.layers["a restored"].data)

    assert f"would put back {erased - 5} and repair 0 more" in click(review, review.teacher.button)
    assert {tuple(place) for place in review.browser.listing.columns["place"].tolist()} < set(FOCI)
    review.buttons["undo"].native.click()
    listed(review)
    assert "(5 rejected, 3 confirmed)" in review.status.words and restore.form["taught"].value is None
    np.testing.assert_array_equal(model.layers["a restored"].data, decided)

    click(review, review.teacher.button)
    click(review, review.teacher.apply_button)
    taught = model.layers["a restored"].data
    assert (changed(raw, taught, FOCI), changed(raw, taught, HOT)) == (0, len(HOT))
    np.testing.assert_array_equal(ni.restore(raw, taught=restore.form["taught"].value).image, taught)
    listed(review)
    review.buttons["undo"].native.click()
    np.testing.assert_array_equal(model.layers["a restored"].data, decided)
    assert restore.form["taught"].value is None

    click(review, review.teacher.button)
    review.browser.selection.take_all()
    click(review, review.buttons["reject"])
    assert review.teacher.is_previewing
    assert not {tuple(place) for place in review.browser.listing.columns["place"].tolist()} & set(FOCI)
    assert review.browser.runs[0].review.decisions.count(KEPT) >= erased - 5 + 3


def test_a_reopened_result_names_the_dark_frame_of_its_run_and_no_map(
    model, unshown, click, listed, choose_file, command, tmp_path
):
    ni.write(raw := tmp_path / "a.tif", frame(0))
    ni.write(dark := tmp_path / "dark.tif", np.random.default_rng(0).poisson(10, (SIDE, SIDE)).astype("u2"))
    command("restore", raw, "-o", out := tmp_path / "out.tif", "--dark-frame", dark)
    unshown("Restore")
    review = unshown("Review")
    choose_file(out)
    click(review, review.open_button)

    def check_report():
        listed(review)
        choose_file(page := tmp_path / "page.html")
        click(review, review.report_button)
        text = page.read_text("utf-8")
        assert "A dark frame was used" in text
        assert "map of known defects" not in text and "<td>defect map" not in text

    check_report()
    decide(review, "reject", FOCI, 5)
    click(review, review.teacher.button)
    click(review, review.teacher.apply_button)
    check_report()
    choose_file(taught := tmp_path / "taught.tif")
    click(review, review.saver.button)
    record = ni.read(taught).provenance
    assert record["sources"] == ni.read(out).provenance["sources"]
    assert record["parameters"].keys() & {"taught", "dark_frame", "defects"} == {"taught", "dark_frame"}


def test_two_days(real_viewer, qtbot, press, listed, choose_file, tmp_path):
    for day, seeds in (("monday", (0, 1)), ("tuesday", (2, 3))):
        for seed in seeds:
            ni.write(tmp_path / day / f"well_{seed}.tif", frame(seed))

    def folder_panel(viewer):
        restore = viewer.window.add_plugin_dock_widget("napari-impulse", "Restore")[1]
        press(restore.folder_button)
        folder = docked(viewer, FolderWidget)
        folder.source.value = tmp_path / "monday"
        qtbot.waitUntil(lambda: len(folder.table.rows) == 2, timeout=60_000)
        return restore, folder

    def review_first(viewer, folder):
        folder.table.selectRow(0)
        press(folder.review_button)
        listed(review := docked(viewer, ReviewWidget))
        return review

    first = napari.Viewer()
    try:
        restore, folder = folder_panel(first)
        press(folder.run_button)
        review = review_first(first, folder)
        assert decide(review, "reject", FOCI, 5) > len(FOCI) / 2
        decide(review, "confirm", HOT, 3)
        press(review.teacher.button)
        press(review.teacher.apply_button)
        listed(review)
        decide(review, "reject", HOT, 1)
        left = review.browser.runs[0].review
        image, decided = np.array(left.image), left.decisions.pixels[["place", "decision"]].tolist()
        choose_file(tmp_path / "monday_restored" / "well_0.tif")
        press(review.saver.button)
        choose_file(tmp_path / "scope.json")
        press(restore.recipes.save_button)
    finally:
        first.close()

    second = napari.Viewer()
    try:
        _, folder = folder_panel(second)
        reviewed, other = folder.table.rows
        assert (reviewed.outcome, reviewed.changed) == (REVIEWED, (image != frame(0)).sum())
        assert other.outcome.startswith("done") and other.settings == "the defaults"
        assert "taught examples" in reviewed.settings
        folder.overwrite.value = True
        press(folder.run_button)
        assert folder.status.words == "Restored 1 file; kept 1 that you reviewed."
        review = review_first(second, folder)
        found = review.browser.runs[0].review
        np.testing.assert_array_equal(found.image, image)
        assert sorted(found.decisions.pixels[["place", "decision"]].tolist()) == sorted(decided)
        assert IS_REJECTED in review.browser.listing.columns["state"]
        choose_file(page := tmp_path / "monday.html")
        press(folder.report_button)
        assert "examples chosen by the user for 1 image" in page.read_text("utf-8")

        folder.source.value, folder.profile.value = tmp_path / "tuesday", tmp_path / "scope.json"
        press(folder.run_button)
        for seed in (2, 3):
            result = ni.read(tmp_path / "tuesday_restored" / f"well_{seed}.tif").image
            assert changed(frame(seed), result, FOCI) <= 1 and changed(frame(seed), result, HOT) == len(HOT)
        choose_file(page := tmp_path / "tuesday.html")
        press(folder.report_button)
        assert all(
            name in page.read_text("utf-8")
            for name in ("well_2.tif", "well_3.tif", "examples chosen by the user")
        )
    finally:
        second.close()
