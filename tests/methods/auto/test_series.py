"""The other frames of a stack give evidence, as far as they resemble the frame."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from trials import scenes
from trials.scenes import X, Y

import napari_impulse as ni
from napari_impulse.files.recipes import Recipe
from napari_impulse.images.tiles import frame_groups
from napari_impulse.methods.catalogue import METHODS

pytestmark = pytest.mark.filterwarnings("ignore:Left .* suspect")
FIXED = (Y % 40 == 3) & (X % 40 == 3)


@given(st.integers(1, 2000))
def test_groups_cover_a_series_evenly(count):
    groups = frame_groups(count)
    assert [frame for group in groups for frame in group] == list(range(count))
    assert len({len(group) for group in groups[:-1]}) <= 1
    assert min(count, 4) <= len(groups[-1]) <= len(groups[0]) <= 16


@pytest.mark.parametrize("method", ["auto", "hot-pixels"])
def test_a_faint_defect_that_stays_is_found_by_default(rng, method):
    stack = rng.normal(1000, 10, (8, *Y.shape)) + 56 * FIXED
    together, alone = ni.detect(stack, method), ni.detect(stack, method, use_frames=False)
    assert together[:, FIXED].mean() > max(0.85, alone[:, FIXED].mean() + 0.1)
    assert together[:, ~FIXED].mean() < 5e-5
    np.testing.assert_array_equal(alone, np.stack([ni.detect(frame, method) for frame in stack]))


def test_a_flickering_pixel_is_repaired_when_it_is_off(rng):
    noise = rng.normal(0, np.where(FIXED, 50, 10), (12, *Y.shape))
    is_off = FIXED & (np.abs(noise) > 30)
    together, alone = (ni.detect(1000 + noise, use_frames=flag)[is_off].mean() for flag in (True, False))
    assert together > max(0.8, alone + 0.1)


def test_dead_patches_go_from_the_projections_of_a_moving_sample(rng):
    dead = (Y % 50 // 4 == 5) & (X % 70 // 4 == 5)
    light = np.stack(
        [8000 * np.exp(-np.sqrt(np.clip(60**2 - (X - 90 - 3 * t) ** 2, 0, None)) / 50) for t in range(6)]
    )
    result = ni.restore(rng.poisson(np.where(dead, 30, light)))
    assert result.mask[:, dead].all() and result.mask[:, ~dead].mean() < 1e-4


def test_unrelated_channels_that_are_passed_as_a_stack_keep_their_spots(rng):
    light = np.stack([50 + 3000 * scenes.spots(rng, 0.9) for _ in range(5)])
    hot = rng.random(light.shape) < 0.001
    mask = ni.detect(rng.poisson(light) + 2000 * hot)
    assert mask[hot].mean() > 0.97 and mask[~hot].mean() < 1e-4


def test_a_sharp_streak_in_every_channel_of_a_spectral_map_stays(rng):
    streak = ((Y == 20) | (Y == 21)) * np.exp(-(((X - 25) / 6) ** 4))
    spectrum = 1 + np.cos(np.arange(12) / 5)[:, None, None] ** 2
    stack = rng.normal(500 + 9000 * spectrum * streak, 15)[:, :45, :50]
    stack[5, 33, 10] += 2000
    assert np.argwhere(ni.detect(stack)).tolist() == [[5, 33, 10]]


def test_a_lazy_series_reads_one_group_for_a_frame_and_gives_the_same_pixels(rng):
    stack = (rng.poisson(900, (40, 64, 64)) + 140 * FIXED[:64, :64]).astype(np.uint16)
    read = []

    def noted(block, block_id=None):
        read.append(block_id[0])
        return block

    lazy = da.from_array(stack, chunks=(1, 64, 64)).map_blocks(noted, meta=stack[:0])
    result = ni.restore(lazy, value_range=(0, 4095))
    assert not read
    result.image[20].compute()
    assert sorted(read) == list(next(group for group in frame_groups(40) if 20 in group))
    np.testing.assert_array_equal(result.image, ni.restore(stack, value_range=(0, 4095)).image)


def test_each_frame_is_filled_from_its_own_pixels(photo):
    stack = ni.corrupt(np.stack([photo, photo[::-1], 255 - photo]), salt_pepper=0.4, seed=0).image
    np.testing.assert_array_equal(ni.restore(stack).image, [ni.restore(frame).image for frame in stack])


def test_a_lost_frame_is_an_error_in_memory_and_stays_lost_in_a_lazy_series(rng):
    stack = rng.normal(100, 5, (4, 40, 40))
    stack[2] = np.nan
    with pytest.raises(ValueError, match=r"plane at index \(2\)"):
        ni.restore(stack)
    with pytest.warns(UserWarning, match="no good pixel"):
        np.testing.assert_array_equal(ni.restore(da.from_array(stack)).image, stack)


@pytest.mark.parametrize("method", ["auto", "hot-pixels"])
@pytest.mark.parametrize("channels", [None, {"channel 0": {"sensitivity": 1.5}}])
def test_a_single_frame_reports_no_use_of_frames_and_leaves_them_on_for_stacks(rng, method, channels):
    stack = rng.poisson(200, (3, 48, 48)).astype(np.uint16)
    stack[:, 20, 30] = 4000
    result = ni.restore(stack[0], method, channels=channels)
    parameters = result.report.parameters
    assert parameters["use_frames"] is None
    np.testing.assert_array_equal(ni.restore(stack[0], method, **parameters).image, result.image)
    assert ni.restore(stack, method, **parameters).report.parameters["use_frames"] is True

    switched_off = ni.restore(stack[0], method, channels=channels, use_frames=False)
    assert switched_off.report.parameters["use_frames"] is False


def test_the_recipe_of_a_single_frame_leaves_frames_on(rng):
    report = ni.restore(rng.poisson(200, (48, 48))).report
    assert Recipe.of(METHODS["auto"], report.parameters).parameters["use_frames"] is True
