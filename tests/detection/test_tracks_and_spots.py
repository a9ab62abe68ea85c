"""The default takes tracks and soft hits whole, and leaves text, drawings and real spots that resemble them."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data
from trials import scenes
from trials.scenes import X, Y

import napari_impulse as ni

pytestmark = pytest.mark.filterwarnings("ignore:The repairs removed")


@pytest.fixture
def frame(rng):
    return rng.poisson(400 * (scenes.blobs(rng) + 0.2)) + 100.0


def diffuse(rng, lines):
    return ndimage.gaussian_filter(lines * rng.lognormal(8, 0.4, Y.shape), 0.5)


def cross(y, x, reach):
    return (abs(Y - y) == abs(X - x)) & (abs(X - x) <= reach)


def test_tracks_that_cross_in_the_shape_of_a_letter_go(rng, frame):
    light = diffuse(rng, cross(40, 40, 6) | cross(100, 120, 8) | cross(150, 60, 5))
    assert ni.detect(frame + light)[light > 300].mean() > 0.97


def with_ink(frame, ink):
    return frame + ink * (2500 - frame)


def test_three_tracks_that_enclose_a_triangle_go(rng, frame):
    lines = ((Y == 120) | (Y - X == -30) | (Y + X == 210)) & (abs(X - 120) < 50) & (abs(Y - 105) < 35)
    light = diffuse(rng, lines)
    assert ni.detect(frame + light)[light > 300].mean() > 0.97


@pytest.mark.parametrize("sign", "><^")
def test_a_sign_that_is_repeated_along_a_row_stays(rng, frame, sign):
    ink = scenes.text(rng, "   ".join(3 * sign), 20)
    assert not ni.detect(with_ink(frame, ink))[ink > 0].any()


def test_a_grid_stays_with_a_warning_but_evenly_spaced_stuck_columns_go(frame):
    rows, columns = Y % 40 == 15, X % 40 == 15
    with pytest.warns(UserWarning, match="suspect"):
        assert not ni.detect(np.where(rows | columns, 3000, frame))[rows | columns].any()
    assert ni.detect(np.where(columns, 3000, frame))[columns].all()


@pytest.mark.parametrize("turn", [np.flipud, np.fliplr, np.transpose])
def test_a_turned_picture_loses_the_same_tracks(rng, frame, turn):
    image = np.rint(frame + diffuse(rng, scenes.tracks(rng, 5)) + 3000 * scenes.text(rng, "10 um", 12))
    # The gain is estimated from a sample, which a turn changes.
    mask, turned = (ni.detect(own, shot_gain=1e-4, count_step=1e-4) for own in (image, turn(image)))
    assert mask.sum() > 200
    np.testing.assert_array_equal(turn(turned), mask)


@pytest.mark.parametrize("size", [10, 14, 20, 26])
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_smoothed_text_stays_and_a_track_elsewhere_goes(rng, frame, size, turn):
    ink, track = scenes.text(rng, "z = 14.5", size), (Y == X // 2 + 10) & (abs(X - 60) < 30)
    image = frame + ink * (2000 - frame) + track * rng.uniform(1500, 3000, Y.shape)
    mask = turn(ni.detect(turn(image)))
    assert mask[track].all() and mask[ink > 0.5].mean() < 0.03


def test_a_straight_track_goes_though_it_saturates_in_places(rng):
    track = (Y == X // 2 + 40) & (abs(X - 100) < 40)
    image = np.minimum(rng.poisson(30, Y.shape) + track * rng.uniform(120, 270, Y.shape), 255).astype(
        np.uint8
    )
    assert (image == 255).sum() > 10 and ni.detect(image)[track].all()


def test_a_thin_line_in_a_sharp_photograph_stays_with_a_warning(rng):
    image, line = data.camera().astype(float), np.s_[np.arange(20, 60), np.arange(400, 440)]
    image[line] += rng.uniform(180, 220, 40)
    with pytest.warns(UserWarning, match="suspect"):
        assert not ni.restore(image).mask[line].any()


@pytest.mark.parametrize("peak", [40, 100, 600])
def test_narrow_spots_stay_though_noise_makes_some_look_narrower(rng, peak):
    light = peak * scenes.spots(rng, 0.8, 120)
    assert ni.restore(rng.poisson(light + 3).astype(np.uint16)).residual.sum() < 0.01 * light.sum()


def test_a_dead_pixel_does_not_take_the_fibre_beside_it(rng):
    image = rng.poisson(200 + 4000 * np.exp(-((X - 90.3) ** 2) / (2 * 0.9**2))).astype(np.uint16)
    dead = (Y % 16 == 8) & ((X == 91) | (X == 20))
    np.testing.assert_array_equal(ni.detect(np.where(dead, 0, image))[:, 85:96], dead[:, 85:96])


def test_faint_soft_hits_go_where_such_hits_abound(rng):
    centres = (Y % 12 == 6) & (X % 12 == 6)
    heights = centres * np.where(Y < 150, 4000, 400)
    steps = ((0, 1), (0, -1), (1, 0), (-1, 0))
    light = heights + sum(
        np.roll(heights, step, (0, 1)) * rng.uniform(0, 0.7, Y.shape) ** 2 for step in steps
    )
    assert ni.detect(rng.poisson(light + 900))[centres].mean() > 0.97


def undersampled(rng, count):
    light = sum(
        np.exp(-((Y - y) ** 2 + (X - 40.2) ** 2) / (2 * 0.55**2)) for y in 20.1 + 20 * np.arange(count)
    )
    return rng.poisson(100 + 5000 * light + 900 * scenes.spots(rng, 1.3, 60) * (X > 60)), light > 0.5


@pytest.mark.parametrize("learned", [True, False])
@pytest.mark.parametrize("count", [2, 6])
def test_spot_sigma_protects_a_few_undersampled_spots_amid_wider_ones(rng, count, learned):
    image, peaks = undersampled(rng, count)
    image[150, 20] += 5000
    mask = ni.detect(image, spot_sigma=0.5, learned=learned)
    assert mask[150, 20] and not mask[peaks].any()


def test_the_grain_of_ion_counts_stays(rng):
    light = 60 * (scenes.blobs(rng) > 0.5) * rng.lognormal(0, 0.6, Y.shape)
    image = rng.poisson(light + 0.5).astype(np.float32)
    assert ni.restore(image).residual.sum() < 0.005 * image.sum()


def test_rounding_makes_no_bad_lines(rng):
    image = np.rint(rng.normal(3 + 50 / (1 + np.exp((Y - 100.3) / 0.5)), 0.2)).astype(np.uint8)
    assert not ni.restore(image).mask.any()


def test_a_time_stamp_stays_amid_hot_pixels_that_saturate_as_it_does(rng):
    ink, hot = (
        scenes.text(rng, "00:12:45.120", 11, smooth=False) > 0,
        (rng.random(Y.shape) < 0.004) & (Y < 90),
    )
    mask = ni.detect(np.where(ink | hot, 255, rng.poisson(20, Y.shape)).astype(np.uint8))
    assert mask[hot].all() and mask[ink].mean() < 0.05


def test_saturated_stars_keep_their_cores_amid_salt_and_pepper(rng):
    clean = np.minimum(rng.poisson(200 + 20_000 * scenes.spots(rng, 1.4, 8)), 4095).astype(np.uint16)
    noisy, cores = ni.corrupt(clean, salt_pepper=0.3, seed=0), clean == 4095
    assert ni.detect(noisy.image)[cores & ~noisy.mask].mean() < 0.1


def test_a_gap_of_zeros_amid_noise_about_zero_is_no_evidence(rng):
    image = rng.normal(0, 5, Y.shape) + 400 * scenes.blobs(rng)
    hot = (rng.random(Y.shape) < 0.02) & (abs(Y - 120) >= 6)
    mask = ni.detect(np.where(abs(Y - 120) < 6, 0, image + hot * rng.uniform(500, 2000, Y.shape)))
    assert mask[hot].mean() > 0.99 and mask[~hot].mean() < 5e-4


def test_hot_pixels_on_fibres_are_not_taken_for_soft_hits(rng):
    for _ in range(10):
        fibres = rng.poisson(8 + 90 * scenes.unit(sum(scenes.fibre(rng, 1.2) for _ in range(16))))
        hot = rng.random(Y.shape) < 0.02
        assert ni.detect(fibres + hot * rng.integers(60, 150, Y.shape))[~hot].mean() < 0.001


@pytest.mark.parametrize("offset", [0.0, 0.4, 0.8])
def test_a_real_line_under_a_stuck_column_stays(rng, offset):
    image = rng.poisson(200 + 4000 * np.exp(-((X - 80 - offset) ** 2) / (2 * 0.9**2)))
    mask = ni.detect(np.where(X == 80, 65535, image).astype(np.uint16))
    assert mask[:, 80].all() and mask[X != 80].sum() < 20


def test_dead_pixels_on_narrow_fibres_do_not_take_the_fibres_with_them(rng):
    for _ in range(10):
        image = rng.poisson(30 + 400 * sum(scenes.fibre(rng, 0.8) for _ in range(3)))
        dead = rng.random(Y.shape) < 0.003
        mask = ni.detect(image * ~dead)
        assert mask[dead].mean() > 0.95 and mask[~dead].sum() < 20


def test_two_parallel_tracks_are_no_pair_of_letters(rng, frame):
    tracks = (abs(Y - 100) < 16) & np.isin(X - Y // 4, (60, 72))
    assert ni.detect(frame + tracks * rng.uniform(1500, 2500, Y.shape))[tracks].all()


def test_soft_hits_are_recognised_amid_many_faint_hot_pixels(rng):
    centres, warm = (Y % 12 == 6) & (X % 12 == 6), rng.random(Y.shape) < 0.03
    heights = centres * np.where(Y < 150, 4000, 400)
    steps = ((0, 1), (0, -1), (1, 0), (-1, 0))
    spill = sum(np.roll(heights, step, (0, 1)) * rng.uniform(0, 0.7, Y.shape) ** 2 for step in steps)
    light = 900 + heights + spill + warm * rng.uniform(250, 900, Y.shape)
    assert ni.detect(rng.poisson(light))[centres].mean() > 0.9


def test_short_tracks_that_saturate_go_where_hot_pixels_saturate_too(rng, frame):
    hits = ((X == Y % 30 + 20) & (Y % 30 < 8)) | ((Y % 50 == 9) & (X == 150))
    image = np.minimum(frame + hits * rng.uniform(2500, 8000, Y.shape), 4095).astype(np.uint16)
    assert ni.detect(image)[hits].all()


def test_a_cluster_of_hot_pixels_on_the_border_goes(rng, frame):
    cluster = np.zeros(Y.shape, bool)
    cluster[[50, 51, 51, 52, 53], [0, 0, 1, 1, 2]] = True
    assert ni.detect(frame + cluster * rng.uniform(2000, 4000, Y.shape))[cluster].all()
