import numpy as np

from napari_impulse.detection.photographs.colours import vote_on_colours
from napari_impulse.detection.photographs.specks import find_specks


def test_a_doubtful_speck_is_repaired_among_many_and_left_when_alone():
    log_odds = np.full((300, 300), -10.0)
    log_odds[5, 5] = 2
    assert not find_specks(log_odds, 0).repaired.any()
    log_odds[20::30, 20::30] = 9
    assert find_specks(log_odds, 0).repaired[5, 5]


def test_a_lone_clear_speck_is_repaired_whole():
    log_odds = np.full((300, 300), -10.0)
    log_odds[5:8, 5:8] = 0.5
    log_odds[6, 6] = 9
    specks = find_specks(log_odds, 0)
    np.testing.assert_array_equal(specks.repaired, log_odds > 0)
    assert len(set(specks.probabilities)) == 1


def test_max_size_limits_the_width_and_not_the_length():
    log_odds = np.full((60, 60), -10.0)
    log_odds[5:10, 5:10] = log_odds[20:22, 5:50] = log_odds[40:43, 40:43] = 12
    repaired = find_specks(log_odds, 0, max_size=3).repaired
    assert not repaired[5:10].any() and repaired.sum() == 2 * 45 + 9


def test_a_pixel_is_repaired_in_all_the_colours_that_show_it_or_in_none():
    picture = np.full((3, 5, 20), 0.3)
    found = np.zeros(picture.shape, bool)
    picture[:, 2, [2, 8]] = picture[0, 2, 14] = 1
    found[:2, 2, 2] = found[0, 2, [8, 14]] = True
    agreed = vote_on_colours(picture, found)
    assert agreed[:, 2, [2, 8, 14]].T.tolist() == [[True] * 3, [False] * 3, [True, False, False]]
    assert agreed.sum() == 4
