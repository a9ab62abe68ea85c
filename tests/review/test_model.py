from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_impulse.results import Report, Result
from napari_impulse.review import missed
from napari_impulse.review.decisions import now
from napari_impulse.review.model import Review
from napari_impulse.review.part import IN_RESULT

SPOTS = [[(0, 2, 2)], [(0, 8, 8), (0, 8, 9), (0, 9, 10)], [(1, 2, 2)], [(1, 0, 15), (1, 1, 15)]]
FREE = [(0, 13, 3), (1, 12, 12), (1, 15, 0)]


def made(spots=SPOTS, lazy=False, dtype="u2"):
    """A review of a result that has filled `spots` with 100."""
    image = np.full((2, 16, 16), 100, dtype)
    original = image.copy()
    for height, pixels in enumerate([*SPOTS, *([place] for place in FREE)]):
        original[tuple(np.transpose(pixels))] = 300 + 500 * height
    image, mask = original.copy(), np.zeros(image.shape, bool)
    for pixels in spots:
        image[tuple(np.transpose(pixels))], mask[tuple(np.transpose(pixels))] = 100, True
    report = Report("hot-pixels", {}, "", int((image != original).sum()), 0, 0, "converged", [], 0.0, [])
    arrays = [original, image, mask, original - image]
    for array in arrays:
        array.flags.writeable = False
    original, *rest = (da.from_array(array, (1, -1, -1)) for array in arrays) if lazy else arrays
    return Review(original, Result(*rest, report))


def toggle(review, pixels):
    part = review.parts[next(review.parts.within(review.box_around(pixels[0], 0)))]
    peaks = map(tuple, part.spots(review.decisions)["place"].tolist())
    row = next(row for row, peak in enumerate(peaks) if peak in pixels)
    is_repaired = part.spots(review.decisions)["state"][row] in IN_RESULT
    review.decide([(part, np.array([row]))], not is_repaired, now())


@given(
    st.lists(st.integers(-2, len(SPOTS + FREE) - 1), max_size=8),
    st.booleans(),
    st.sampled_from([">u2", "f4"]),
)
def test_any_edits_give_what_a_set_of_repaired_spots_would(actions, lazy, dtype):
    review, history = made(lazy=lazy, dtype=dtype), [set(range(len(SPOTS)))]
    spots = [*SPOTS, *([place] for place in FREE)]
    for action in actions:
        if action < 0 and len(history) > 1:
            review.undo()
            history.pop()
        elif action >= 0:
            is_new = action >= len(SPOTS) and action not in history[-1]
            review.edit(np.array(spots[action])) if is_new else toggle(review, spots[action])
            history.append(history[-1] ^ {action})
    mask = np.zeros((2, 16, 16), bool)
    for number in history[-1]:
        mask[tuple(np.transpose(spots[number]))] = True
    np.testing.assert_array_equal(review.mask, mask)
    np.testing.assert_array_equal(review.image, np.where(mask, 100, review.original))
    assert review.image.dtype == review.original.dtype and (lazy or review.pixels_changed == mask.sum())


def test_a_rejection_covers_the_spot_as_a_new_run_draws_it():
    first, second = made([SPOTS[1][:1]]), made()
    toggle(first, SPOTS[1])
    second.continue_from(first)
    assert np.argwhere(second.image != second.result.image).tolist() == [list(place) for place in SPOTS[1]]


def test_but_not_a_spot_that_spans_the_image():
    first, second = made(), made()
    toggle(first, SPOTS[0])
    second = Review(
        second.original, replace(second.result, image=second.original + 1, mask=second.original > 0)
    )
    second.continue_from(first)
    assert np.argwhere(second.image == second.original).tolist() == [[0, 2, 2]]


def test_a_kept_spot_stays_whatever_its_score():
    review = made()
    review.keep_from(np.inf, now())
    toggle(review, SPOTS[2])
    assert np.argwhere(review.image != review.original).tolist() == [[1, 2, 2]]


def test_a_lazy_image_keeps_to_the_verdicts_that_it_was_made_with():
    review = made(lazy=True)
    toggle(review, SPOTS[0])
    image = review.image
    review.undo()
    assert (image[0, 2, 2].compute(), review.image[0, 2, 2].compute()) == (300, 100)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_click_nearby_takes_the_whole_spot_and_no_more(rng, sign):
    plane = rng.normal(500, 5, (21, 21))
    plane[10, 10:12] += sign * np.array([300, 150])
    spot, score = missed.spot_near(plane, (8, 9), radius=3)
    assert np.argwhere(spot).tolist() == [[10, 10], [10, 11]] and score > 30
    assert np.argwhere(missed.spot_near(plane, (8, 9), radius=0)[0]).tolist() == [[8, 9]]


def test_a_click_on_a_fibre_takes_one_pixel():
    assert missed.spot_near(100 * np.eye(15), (7, 7), radius=0)[0].sum() == 1


def test_a_painted_area_is_filled_from_its_rim():
    plane = np.full((9, 9), 7, np.uint8)
    plane[2:7, :5] = 200
    assert (missed.filled(plane, np.argwhere(plane == 200)) == 7).all()
    with pytest.raises(ValueError, match="no good neighbour"):
        missed.filled(plane, np.argwhere(plane))
