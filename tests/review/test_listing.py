import numpy as np
import pytest

from napari_impulse.results import Report, Result
from napari_impulse.review.listing import Filter, Listing, Sheet
from napari_impulse.review.model import Review
from napari_impulse.review.part import KNOWN, STATES, SUSPECTS

SURE, DOUBTFUL, PAIR, MAPPED, SUSPECT, WIDE_SUSPECT = (2, 2), (2, 8), (8, 2), (8, 8), (12, 12), (13, 3)


def reviewed(repairs_suspect=False, **parameters):
    original, probability = np.full((16, 16), 100, "u2"), np.zeros((16, 16), "f2")
    for place, chance in ((SURE, 1), (DOUBTFUL, 0.6), (SUSPECT, 0.3)):
        original[place], probability[place] = 900, chance
    original[8, 2:4], probability[8, 2:4] = (5, 10), 0.9
    original[13, 3:5], probability[13, 3:5] = (400, 300), 0.2
    original[MAPPED] = 101
    is_suspect = (probability > 0) & (probability < 0.5)
    mask = (original != 100) & (repairs_suspect | ~is_suspect)
    image = np.where(mask, 100, original).astype("u2")
    report = Report("hot-pixels", parameters, "", int(mask.sum()), 0, 0, "converged", [], 0.0, [])
    return Review(original, Result(image, mask, original - image, report, _probability=probability))


def listing_of(*reviews):
    return Listing([Sheet(channel, review, review.parts[0, 0]) for channel, review in enumerate(reviews)])


def shown(listing, column="place", **wanted):
    listing.refresh()
    listing.filter = Filter(**wanted)
    listing.arrange()
    values = listing.columns[column][listing.order].tolist()
    return [STATES[value] if column == "state" else tuple(value) for value in values]


@pytest.mark.parametrize("source", ["defects", "dark_frame"])
def test_known_defects_stand_apart_and_the_doubtful_come_first(source):
    known = np.zeros((16, 16), "u2")
    known[MAPPED] = 1
    listing = listing_of(reviewed(**{source: known}))
    assert shown(listing) == [DOUBTFUL, PAIR, SURE]
    assert shown(listing, group=KNOWN) == [MAPPED]
    assert shown(listing, group=SUSPECTS) == [WIDE_SUSPECT, SUSPECT]
    assert listing.group_sizes == [3, 2, 1]


def test_filters_by_kind_size_and_channel():
    listing = listing_of(reviewed(), reviewed())
    assert shown(listing, kind="dead") == shown(listing, sizes=(2, 4)) == [PAIR, PAIR]
    assert shown(listing, kind="hot", channel=1) == [DOUBTFUL, SURE, MAPPED]
    assert listing.group_sizes == [3, 2, 0]


def test_accepted_suspects_get_the_values_that_were_shown_and_can_be_taken_back():
    review = reviewed()
    listing = listing_of(review)
    shown(listing, group=SUSPECTS)
    assert listing.crops(listing.order[0], 1)[1].tolist() == [[100] * 3] * 3
    listing.decide(listing.order, repair=True)
    assert (review.image == 100).all() and review.pixels_changed == 8
    assert shown(listing, "state", group=SUSPECTS) == ["accepted"] * 2 and listing.group_sizes == [4, 2, 0]
    listing.decide(listing.order, repair=False)
    np.testing.assert_array_equal(review.image, review.result.image)
    assert not review.decisions


def test_an_accepted_suspect_that_a_new_run_repairs_is_listed_once():
    first, second = reviewed(), reviewed(repairs_suspect=True)
    listing = listing_of(first)
    shown(listing, group=SUSPECTS)
    listing.decide(listing.order, repair=True)
    second.continue_from(first)
    assert sorted(shown(listing_of(second), "state")) == ["confirmed"] * 2 + ["repaired"] * 4


def test_many_rejections_in_several_channels_are_one_step():
    reviews = reviewed(), reviewed()
    listing = listing_of(*reviews)
    listing.decide(listing.order, repair=False)
    assert reviews[0].last_edit == reviews[1].last_edit
    for review in reviews:
        np.testing.assert_array_equal(review.image, review.original)
        review.undo()
        np.testing.assert_array_equal(review.image, review.result.image)


def test_in_a_mosaic_a_suspect_is_filled_from_its_own_colour():
    review = reviewed(bayer=True)
    for array in (review.original, review.result.image):
        array[11:14:2, 11:14] = array[12, 11:14:2] = 7
    listing = listing_of(review)
    shown(listing, group=SUSPECTS, sizes=(1, 1))
    listing.decide(listing.order, repair=True)
    assert review.image[SUSPECT] == 100


def colour_listing(original, rgb=True):
    image, mask = np.full_like(original, 100), original != 100
    report = Report("auto", {"channel_axis": -1}, "", int(mask.sum()), 0, 0, "converged", [], 0.0, [])
    review = Review(original, Result(image, mask, original - image, report), rgb=rgb)
    return review, Listing([Sheet(0, review, review.parts[0, 0, 0])])


def test_a_speck_in_all_colours_is_one_row_and_is_rejected_whole():
    original = np.full((16, 16, 3), 100, "u1")
    original[4, 4] = 200, 250, 180
    original[4, 5, 0] = original[10, 10, 2] = 150
    assert len(colour_listing(original, rgb=False)[1].order) == 4
    review, listing = colour_listing(original)
    assert shown(listing) == [(10, 10, 2), (4, 4, 1)]
    assert listing.columns["size"][listing.order].tolist() == [1, 2]
    review.edit(np.empty((0, 3), int), erase=np.array([(4, 4, 0), (4, 4, 1)]))
    assert shown(listing, "state") == ["repaired", "repaired"]
    listing.decide(listing.order[1:], repair=False)
    assert np.argwhere(review.image != original).tolist() == [[10, 10, 2]]
    listing.decide(listing.order[1:], repair=True)
    assert (review.image == 100).all()


@pytest.mark.parametrize("density", [0, 0.3])
def test_dense_noise_is_not_joined_across_colours(density):
    original = np.where(np.random.default_rng(0).random((16, 16, 3)) < density, 255, 100).astype("u1")
    assert shown(colour_listing(original)[1]) == shown(colour_listing(original, rgb=False)[1])
