import csv

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import Qt

import napari_impulse as ni
from napari_impulse.runtime import execution
from napari_impulse.widgets.layers.compat import camera_of
from napari_impulse.widgets.tools import markers
from napari_impulse.widgets.tools.crops import greys
from napari_impulse.widgets.tools.repair_views import format_number


@pytest.fixture
def reviewing(model, unshown, click, listed):
    def reviewing(image, polarity="both", **options):
        model.add_image(image, **{"name": "a"} | options)
        restore = unshown("Remove hot pixels")
        restore.form["polarity"].value = polarity
        click(restore)
        review = unshown("Review")
        listed(review)
        return restore, review

    return reviewing


def press(review, *names):
    for name in names:
        review.buttons[name].native.click()


def shown(model):
    return np.array(model.layers["a hot-pixels restored"].data)


def test_steps_go_from_the_least_certain_and_a_rejection_changes_nothing_else(
    model, reviewing, spotted, click, listed
):
    restore, review = reviewing(spotted, scale=(5, 2, 2))
    result, chances = shown(model), review.browser.listing.columns["probability"]
    for chance in np.sort(chances)[:3]:
        press(review, "next")
        assert chances[review.browser.current] == chance
    place = (model.dims.current_step[0], *(round(at / 2) for at in camera_of(model).center[-2:]))
    assert f"{spotted[place]} → {result[place]}" in review.browser.caption.words
    press(review, "reject")
    assert np.argwhere(shown(model) != result).tolist() == [list(place)]
    assert "1 put back" in click(restore)
    listed(review)
    assert shown(model)[place] == spotted[place] and "14 of 15" in review.status.words
    press(review, "undo")
    np.testing.assert_array_equal(shown(model), result)
    assert not review.buttons["undo"].enabled


def test_the_score_slider_needs_no_solve_and_is_one_step_back(model, reviewing, spotted, monkeypatch, qtbot):
    _, review = reviewing(spotted, channel_axis=0, name=list("abc"))
    result, columns = shown(model), review.browser.listing.columns
    monkeypatch.delattr(execution, "execute")
    review.least_score.slider.value = 10
    review.least_score.value = least = float(np.median(columns["score"]))
    low = columns["place"][(columns["score"] < least) & (columns["channel"] == 0)]
    assert np.argwhere(shown(model) != result).tolist() == low.tolist() != []
    qtbot.waitUntil(lambda: len(model.layers["repairs"].data) == 8)
    press(review, "undo")
    np.testing.assert_array_equal(shown(model), result)
    assert review.least_score.value == 0 and "15 of 15" in review.status.words


def test_markers_follow_the_slice_and_give_way_where_they_crowd(
    model, reviewing, spotted, qtbot, monkeypatch
):
    reviewing(spotted)
    rings = model.layers["repairs"]
    model.dims.set_point(0, 2)
    qtbot.waitUntil(lambda: sorted(rings.data.tolist()) == [[2, 12, x] for x in range(8, 64, 12)])
    camera_of(model).zoom = 0.01
    qtbot.waitUntil(lambda: 12 < rings.size[0] * 0.01 < 20)
    monkeypatch.setattr(markers, "MOST_RINGS", 3)
    camera_of(model).zoom = 1
    qtbot.waitUntil(lambda: len(rings.data) == 0)
    camera_of(model).center, camera_of(model).zoom = (12, 20), 100
    qtbot.waitUntil(lambda: rings.data.tolist() == [[2, 12, 20]])
    model.layers.remove("a hot-pixels restored")
    qtbot.waitUntil(lambda: rings not in model.layers)


def test_the_table_sorts_and_exports(reviewing, spotted, click, choose_file, tmp_path):
    _, review = reviewing(spotted, name="=µ,1")
    table = review.browser.table
    table.sortByColumn(2, Qt.SortOrder.DescendingOrder)
    table.setCurrentIndex(table.model().index(0, 2))
    assert table.currentIndex().data() == "4080"
    press(review, "reject")
    choose_file(tmp_path / "t.csv")
    assert click(review, review.export_button) == "Saved t.csv."
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    (row,) = (row for row in rows if row["state"] == "rejected")
    assert (
        len(rows) == 15
        and list(row.values())[:5] == ["'=µ,1", "2", "12", "56", "1"]
        and row["before"] == "4080"
    )


def test_the_counts_lead_to_the_odd_frame(model, reviewing, spotted):
    spotted[2, 30, 5::6] = 3000
    _, review = reviewing(spotted)
    counts = review.browser.counts
    review.browser.tabs.setCurrentWidget(counts.native)
    (curve,) = counts.plot.curves
    assert curve.yData.tolist() == [5, 5, 15] and "15, in frame 2" in counts.caption.words
    curve.sigPointsClicked.emit(curve, [curve.scatter.points()[2]], None)
    assert model.dims.current_step[0] == 2 and "15 of 15 repairs in this slice" in review.status.words


def test_a_click_on_a_colour_image_repairs_the_colours_that_are_hit(model, reviewing, spotted):
    image = np.moveaxis(spotted, 0, -1).copy()
    image[30, 30, :2] = 0
    _, review = reviewing(image, polarity="bright", rgb=True)
    np.testing.assert_array_equal(shown(model)[30, 30], image[30, 30])
    camera_of(model).zoom = 1
    review._add((32, 29))
    assert shown(model)[30, 30].min() > 150 and shown(model)[30, 30, 2] == image[30, 30, 2]
    assert "added" in review.browser.caption.words


def test_a_lazy_stack_is_reviewed_a_slice_at_a_time(
    model, reviewing, spotted, listed, click, choose_file, tmp_path, monkeypatch
):
    stack, solves, solve = np.tile(spotted, (7, 1, 1)), [], execution.TileSolver.solve
    monkeypatch.setattr(execution.TileSolver, "solve", lambda *a: solves.append(a[2][0]) or solve(*a))
    _, review = reviewing(da.from_array(stack, (1, -1, -1)))
    model.dims.set_point(0, 4)
    listing = listed(review)
    assert listing.columns["place"][listing.order, 0].tolist() == [4] * 5 and len(set(solves)) <= 3
    solves.clear()
    press(review, "next", "reject", "next")
    assert not solves and model.layers["a hot-pixels restored"].get_value((4, 11, 8)) == 640
    choose_file(tmp_path / "r.ome.tif")
    click(review, review.saver.button)
    expected = np.array(ni.restore(da.from_array(stack, (1, -1, -1)), "hot-pixels").image)
    expected[4, 11, 8] = 640
    np.testing.assert_array_equal(ni.read(tmp_path / "r.ome.tif").image, expected)
    review.browser.tabs.setCurrentIndex(2)
    click(review, review.browser.counts.count_button)
    assert review.browser.counts.plot.curves[0].yData.tolist() == [5] * 21


def test_local_contrast_is_only_lent(model, reviewing, spotted):
    spotted[:, 30:] += 20_000
    _, review = reviewing(spotted)
    own = list(model.layers["a"].contrast_limits)
    review.browser.local_contrast.switch.value = True
    press(review, "next")
    assert 100 < model.layers["a hot-pixels restored"].contrast_limits[1] < 400 < own[1]
    review.native.close()
    assert model.layers["a hot-pixels restored"].contrast_limits == own


def test_changes_outside_the_mask_are_owned_up_to(model, unshown, click, listed, noisy):
    model.add_image(noisy.image[:32, :32])
    click(unshown("TSGV"))
    listed(review := unshown("Review"))
    assert "other pixels, which are not listed" in review.status.words


def test_without_a_result_it_says_what_to_do(unshown, click):
    review = unshown("Review")
    assert "Restore an image first" in review.status.words
    press(review, "next", "flip")
    for button in (review.buttons["reject"], review.export_button, review.saver.button):
        assert "click Restore first" in click(review, button)


@pytest.mark.parametrize("neighbour", [0, 60_000])
def test_a_faint_spot_shows_in_its_crop(neighbour):
    after = np.zeros((13, 13))
    after[0, 0], after[-1] = neighbour, np.nan
    before = after.copy()
    before[6, 6] = 3
    assert greys(before, after)[:, 6, 6].tolist() == [255, 0]


def test_numbers_are_short():
    assert [format_number(x) for x in (np.float32(613.8667602539062), np.uint16(65535), 12345.6)] == [
        "613.9",
        "65535",
        "12346",
    ]


def test_a_click_edits_only_a_channel_that_is_in_view(model, reviewing, spotted):
    spotted[:2, 30, 30] = 0, 100
    _, review = reviewing(spotted[:2], polarity="bright", channel_axis=0, name=["a", "b"])
    for layer in model.layers[:4]:
        layer.blending = "translucent"
    review._add((30, 30))
    assert [bool(run.review.decisions) for run in review.browser.runs] == [False, True]
    review.browser.filters.choose_channel(0)
    with pytest.raises(ValueError, match="a, which is not in view"):
        review._add((30, 30))


def test_several_spots_are_selected_and_rejected_at_once(model, reviewing, spotted, qtbot):
    _, review = reviewing(spotted)
    table, result = review.browser.table, shown(model)

    def click_row(row, keys=Qt.KeyboardModifier.NoModifier):
        place = table.visualRect(table.model().index(row, 0)).center()
        qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, keys, place)

    click_row(0)
    click_row(3, Qt.KeyboardModifier.ShiftModifier)
    click_row(1, Qt.KeyboardModifier.ControlModifier)
    assert review.buttons["reject"].text == "Reject 3 (R)"
    press(review, "reject")
    listing = review.browser.listing
    expected = sorted(listing.columns["place"][listing.order[[0, 2, 3]]].tolist())
    assert np.argwhere(shown(model) != result).tolist() == expected
    assert review.buttons["reject"].text == "Keep 3 (R)"
    press(review, "undo")
    review.browser.filters.this_slice.setChecked(True)
    qtbot.keyClick(table, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    press(review, "reject")
    assert np.argwhere(shown(model) != result)[:, 0].tolist() == [model.dims.current_step[0]] * 5
