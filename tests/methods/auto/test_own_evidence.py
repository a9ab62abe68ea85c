"""The default judges each plane, channel and region by its own evidence, in its own units."""

import numpy as np
import pytest
from scipy import ndimage
from trials import bench, obstacles, scenes
from trials.scenes import X, Y

import napari_impulse as ni

pytestmark = pytest.mark.filterwarnings("ignore:The repairs removed")


def exposure(rng, photons=400):
    return rng.poisson(photons * (scenes.blobs(rng) + 0.2)).astype(np.uint16) + np.uint16(100)


def with_hot_pixels(rng, image, density=0.003):
    hot = rng.random(image.shape) < density
    return (image + hot * rng.integers(800, 2500, image.shape)).astype(image.dtype), hot


@pytest.fixture
def struck(rng):
    return with_hot_pixels(rng, exposure(rng))[0]


@pytest.mark.parametrize("noise", ["none", "0.2% hot", "30% salt and pepper"])
@pytest.mark.parametrize("obstacle", obstacles.OBSTACLES)
def test_trials_with_each_obstacle(obstacle, noise):
    trial = bench.build(scenes.blobs, 400, "uint16", bench.NOISES[noise], obstacles.OBSTACLES[obstacle], 0)
    assert bench.passes(*bench.score(trial)[:2])


@pytest.mark.parametrize("dtype", bench.TYPES)
@pytest.mark.parametrize("noise", bench.NOISES)
def test_trials_with_each_noise(noise, dtype):
    trial = bench.build(scenes.blobs, 400, dtype, bench.NOISES[noise], obstacles.OBSTACLES["nothing"], 0)
    assert bench.passes(*bench.score(trial)[:2])


def test_a_trial_fails_both_for_doing_nothing_and_for_doing_too_much():
    trial = bench.build(
        scenes.blobs, 400, "uint16", bench.NOISES["2% hot"], obstacles.OBSTACLES["nothing"], 0
    )
    for everywhere in (False, True):
        mask = (everywhere & (X % 3 == 0)) | (everywhere & trial.hit)
        assert not bench.passes(*bench.score(trial, lambda image, m=mask: ni.restore(image, mask=m))[:2])


@pytest.mark.parametrize(
    "convert",
    [
        lambda image: image.astype(np.int32) - 5000,
        lambda image: image.astype(">u4") * 3,
        lambda image: image.astype(np.float32) * 1e-6,
        lambda image: image * 37.0 + 1e9,
    ],
)
def test_scale_offset_and_type_do_not_matter(struck, convert):
    mask = ni.detect(struck)
    assert mask.sum() > 80
    assert (ni.detect(convert(struck)) != mask).sum() <= 1


@pytest.mark.parametrize("turn", [np.flipud, np.fliplr, np.transpose])
def test_flips_and_transposition_do_not_matter(struck, turn):
    assert (turn(ni.detect(turn(struck))) != ni.detect(struck)).sum() <= 1


@pytest.mark.parametrize("channel_axis", [None, 0])
def test_other_channels_do_not_matter_nor_do_frames_that_are_not_used(rng, struck, channel_axis):
    salted = np.where(rng.random(Y.shape) < 0.3, rng.choice([0, 65535], Y.shape), exposure(rng, 9000))
    stack = np.stack([struck, salted, rng.poisson(0.2, Y.shape)]).astype(np.uint16)
    alone = np.stack([ni.detect(plane) for plane in stack])
    arguments = {"channel_axis": channel_axis, "use_frames": channel_axis is not None}
    for order in ([0, 1, 2], [2, 0, 1]):
        assert np.array_equal(ni.detect(stack[order], **arguments), alone[order])


@pytest.mark.parametrize("filler", [np.nan, -1, 0])
def test_padding_does_not_matter(struck, filler):
    padded = np.pad(struck.astype(np.float32), ((16, 40), (32, 7)), constant_values=filler)
    assert (ni.detect(padded)[16:-40, 32:-7] != ni.detect(struck)).sum() <= 1


def test_what_lies_under_a_mask_does_not_matter(rng, struck):
    hidden = rng.random(Y.shape) < 0.02
    first, second = (
        ni.restore(np.ma.array(np.where(hidden, junk, struck), mask=hidden)) for junk in (0, 60000)
    )
    assert np.array_equal(first.image, second.image)


def test_one_noisy_frame_is_mended_and_named(rng):
    clean = np.stack([exposure(rng)[:96, :96] for _ in range(23)])
    stack, hit = clean.copy(), rng.random((96, 96)) < 0.2
    stack[13][hit] = rng.choice([0, 4095], hit.sum())
    result = ni.restore(stack)
    assert np.array_equal(result.mask[13], hit)
    assert result.mask.sum() == hit.sum()
    assert "salt-and-pepper noise in frame 13 of 23; no impulse noise in the others" in result.report.summary
    assert f"Changed {(result.image != stack).sum():,} pixels" in result.report.summary
    assert np.array_equal(ni.restore(stack, "auto", **result.report.parameters).image, result.image)


def test_a_huge_value_weakens_neither_the_search_nor_the_denoising(rng):
    light = 1 + scenes.blobs(rng)
    image, hot = rng.normal(light, 0.1), rng.random(Y.shape) < 0.002
    image[hot] += 3
    image[9, 9] = 1e9
    result = ni.restore(image, denoise=True)
    assert result.mask[hot].all()
    assert np.std(result.image - light) < 0.04


def test_a_dim_picture_gets_the_strength_of_a_bright_one(rng, photo):
    hit, salt = rng.random(photo.shape) < 0.1, rng.random(photo.shape) < 0.5

    def error(top):
        noisy = np.where(hit, salt * top, photo).astype(np.uint16)
        return np.abs(ni.restore(noisy, "tsgv").image.clip(max=255) - photo.astype(float)).mean()

    assert error(65535) < 1.3 * error(255)


def test_a_sparse_channel_keeps_its_counts_beside_a_bright_one(rng):
    counts = rng.poisson(0.3 * scenes.blobs(rng))
    image = np.stack([rng.gamma(3 * counts + 1e-9, 0.7) * (counts > 0), exposure(rng, 5000)])
    assert abs(ni.restore(image, channel_axis=0).residual[0].sum()) < 0.002 * image[0].sum()


def test_sparse_settles_whether_rare_spikes_are_photons(rng):
    spikes = (rng.random((384, 384)) < 0.003) * rng.exponential(60, (384, 384))
    image = rng.normal(100, 2, spikes.shape) + spikes
    image[50, 50] += 5000
    assert np.argwhere(ni.detect(image, sparse=True)).tolist() == [[50, 50]]
    assert ni.detect(image, sparse=False)[spikes > 15].mean() > 0.97


def test_a_field_of_undersampled_spots_stays(rng):
    image = rng.poisson(100 + 20_000 * scenes.spots(rng, 0.6, 60)).astype(np.uint16)
    assert abs(ni.restore(image).residual.sum()) < 0.02 * (image.sum() - 100 * image.size)


def test_the_loss_of_much_signal_is_warned_of(rng):
    image, _ = with_hot_pixels(rng, rng.poisson(20, Y.shape), 0.01)
    with pytest.warns(UserWarning, match=r"removed 4\d% of the summed signal"):
        ni.restore(image)


def test_the_wings_of_masked_stars_stay(rng):
    light = 8000 * scenes.spots(rng, 1.4, 15)
    image = np.where(light > 2000, np.nan, rng.poisson(light + 50))
    result = ni.restore(image)
    assert np.array_equal(result.mask, np.isnan(image))
    assert "filled the pixels that were missing" in result.report.summary


@pytest.mark.parametrize("levels", [np.array([False, True]), np.uint8([0, 1]), np.uint8([255, 0])])
def test_a_scan_of_text_only_gets_better(rng, levels):
    lines = [
        scenes.writing(text, 13, smooth=False)
        for text in ("Field 7: 12 cells, 3 dividing", "x = 0.4/y; see ii")
    ]
    ink = np.concatenate(lines * 5) > 0.5
    assert np.array_equal(ni.restore(levels[1 * ink]).image, levels[1 * ink])
    flipped = rng.random(ink.shape) < 0.03
    restored = ni.restore(levels[1 * (ink ^ flipped)]).image
    assert restored.dtype == levels.dtype
    assert (restored != levels[1 * ink]).sum() < 0.7 * flipped.sum()


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("along", [slice(None), slice(70, 150)])
@pytest.mark.parametrize(("factor", "offset"), [(0, 4095), (0, 0), (1, 150)])
def test_bad_lines_are_mended(rng, turn, along, factor, offset):
    clean = exposure(rng)
    image = clean.copy()
    image[along, 77] = factor * image[along, 77] + offset
    result = ni.restore(turn(image), "hot-pixels")
    assert turn(result.mask)[along, 77].mean() >= 0.98
    assert result.mask.sum() < len(image[along]) + 12
    assert np.abs(turn(result.image) - clean.astype(float))[along, 77].mean() < 25
    assert ("row 77" if turn is np.transpose else "column 77") in result.report.summary


def test_an_edge_and_a_fibre_along_the_grid_are_no_bad_lines(rng):
    light = 200 + 900 * (X > 60) + 2000 * np.exp(-((Y - 100) ** 2) / (2 * 0.9**2))
    assert ni.detect(rng.poisson(light), "hot-pixels").sum() <= 2


def test_crossing_tracks_go_whole(rng):
    image = exposure(rng)
    track = ((abs(Y - X) == 0) | (Y == 150 - X // 2)) & (abs(X - 100) < 60)
    image[track] += rng.integers(900, 2000, track.sum(), np.uint16)
    assert ni.detect(image)[track].all()


@pytest.mark.parametrize("moves", [False, True])
def test_a_large_hit_goes_and_a_moving_object_stays(rng, moves):
    def blob(y):
        return 40_000 * np.exp(-((Y - y) ** 2 + (X - 50) ** 2) / (2 * 1.3**2))

    light = np.stack([2000 + 15_000 * (X > 120) + blob(20 + 25 * k) * (moves or k == 3) for k in range(6)])
    result = ni.restore(rng.poisson(light).astype(np.uint16))
    assert (result.image[3, :, :100].max() > 35_000) if moves else (result.image[3, :, :100].max() < 2500)


def test_a_defect_map_holds_what_persists_and_mends_another_file(rng):
    fixed = (Y % 40 == 7) & (X % 50 == 11)
    stack = np.stack([with_hot_pixels(rng, exposure(rng) + np.uint16(900) * fixed)[0] for _ in range(7)])
    defects = ni.defect_map(stack)
    assert defects[fixed].all()
    assert defects.sum() <= fixed.sum() + 2
    assert np.array_equal(ni.restore(exposure(rng), defects=defects).mask, defects)


def test_random_values_leave_no_shapes_in_a_saturated_area(rng, photo):
    clean = np.clip(photo * 1.6, 0, 255).astype(np.uint8)
    noisy = np.where(rng.random(clean.shape) < 0.3, rng.integers(0, 256, clean.shape), clean).astype(np.uint8)
    white = ndimage.binary_erosion(clean == 255, iterations=2)
    assert np.mean(ni.restore(noisy).image[white] > 240) > 0.99


@pytest.mark.parametrize("density", [0.3, 0.5])
def test_texture_amid_salt_and_pepper_is_not_taken_for_more_noise(colour_photo, density):
    noisy = ni.corrupt(colour_photo, salt_pepper=density, channel_axis=-1, seed=0)
    assert not (ni.detect(noisy.image, channel_axis=-1) & ~noisy.mask).any()


def test_diffuse_tracks_that_cross_go_whole(rng):
    lines = ((X == 90 + (Y - 90) // 4) | (Y == 100 - X // 9)) & (abs(X - 90) < 16) & (abs(Y - 90) < 16)
    light = ndimage.gaussian_filter(lines * rng.lognormal(8, 0.5, Y.shape), 0.5)
    assert ni.detect(exposure(rng) + light.astype(np.uint16))[light > 300].mean() > 0.97


def test_pepper_goes_from_a_dark_picture_that_has_a_few_true_zeros(rng, photo):
    dark = rng.normal(photo * 0.6 + 10, 12).round().clip(0, 255).astype(np.uint8)
    noisy = ni.corrupt(dark, salt_pepper=0.5, seed=0)
    assert ni.detect(noisy.image)[noisy.mask].mean() > 0.99


def test_a_dark_frame_of_three_levels_is_no_salt_and_pepper(rng):
    image, hot = rng.choice(np.uint8([1, 2, 3]), Y.shape, p=[0.3, 0.68, 0.02]), rng.random(Y.shape) < 0.002
    image[hot] = rng.integers(40, 150, hot.sum())
    assert np.array_equal(ni.detect(image), hot)


def test_noise_of_under_one_count_stays(rng):
    assert not ni.detect(rng.choice(np.uint8([1, 2]), Y.shape, p=[0.96, 0.04])).any()


def test_a_rule_in_a_drawn_picture_is_a_suspect_that_the_advice_repairs(rng):
    image = np.where(X < 80, exposure(rng), 500)
    image[100] = 0
    with pytest.warns(UserWarning, match="suspect.*sensitivity of 2"):
        result = ni.restore(image)
    assert 100 in result.suspects["axis_0"] and not result.mask[100].all()
    assert ni.detect(image, sensitivity=2)[100].all()


def test_pepper_in_a_strip_goes_where_the_scene_is_too_dark_to_show_it(rng):
    noise, strip = bench.NOISES["30% salt and pepper"], obstacles.OBSTACLES["one strip"]
    for seed in range(4):
        assert bench.passes(*bench.score(bench.build(scenes.blobs, 4000, "float64", noise, strip, seed))[:2])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_vanishing_tails_of_simulated_spots_do_not_set_the_scale(rng, dtype):
    clean = scenes.spots(rng, 1.5, 12).astype(dtype)
    hot = rng.random(clean.shape) < 0.002
    result = ni.restore(clean + hot)
    assert result.mask[hot].mean() > 0.97 and result.mask[~hot].mean() < 0.001


def test_a_gap_just_below_the_pepper_does_not_hide_it():
    noise, gap = bench.NOISES["30% salt and pepper"], obstacles.OBSTACLES["sentinel gap"]
    for seed in range(6):
        assert bench.passes(*bench.score(bench.build(scenes.blobs, 400, "float64", noise, gap, seed))[:2])


def test_a_part_of_a_line_is_found_where_the_sensor_barely_flickers(rng):
    image = np.rint(20 + rng.normal(0, 0.2, (150, 150))).astype(np.uint8)
    image[20:84, 60] = 90
    assert ni.detect(image, "hot-pixels")[20:84, 60].all()


def test_random_values_on_a_scene_of_a_few_counts_leave_its_own_steps(rng):
    clean = np.rint(0.4 + 1.5 * scenes.blobs(rng) + rng.normal(0, 0.15, X.shape)).clip(0).astype(np.uint8)
    hit = rng.random(X.shape) < 0.03
    result = ni.restore(np.where(hit, rng.integers(0, 256, X.shape), clean).astype(np.uint8))
    assert np.mean((result.image != clean)[~hit]) < 0.001 and result.image.max() < 10


def test_pepper_is_found_where_a_subtracted_background_reaches_below_it(rng):
    clean = 400 * scenes.blobs(rng) + rng.normal(0, 3, X.shape)
    draw = rng.random(X.shape)
    mask = ni.detect(np.where(draw < 0.1, 0, np.where(draw > 0.9, 2000, clean)))
    assert mask[(draw < 0.1) & (clean > 100)].mean() > 0.99 and mask[abs(draw - 0.5) < 0.4].mean() < 0.001


def test_a_gap_with_a_value_that_a_quiet_scene_repeats_leaves_what_it_cuts_off():
    fibres, gap = scenes.SYNTHETIC["fibres"], obstacles.OBSTACLES["gap of the mean"]
    for seed in range(12):
        assert bench.passes(
            *bench.score(bench.build(fibres, 4000, "uint8", bench.NOISES["0.2% hot"], gap, seed))[:2]
        )
