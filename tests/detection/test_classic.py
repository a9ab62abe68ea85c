import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import two_phase as oracle

import napari_impulse as ni
from napari_impulse.methods.catalogue import DETECTORS


@pytest.mark.parametrize("density", [0.1, 0.5, 0.9])
def test_amf_matches_the_textbook_filter(photo, density):
    noisy = ni.corrupt(photo[:40, :44], salt_pepper=density, seed=2).image
    expected = (oracle.adaptive_median(noisy) != noisy) & np.isin(noisy, (0, 255))
    np.testing.assert_array_equal(ni.detect(noisy, "amf", keep_saturated=False), expected)
    np.testing.assert_array_equal(ni.detect(noisy, "amf"), expected)


def test_amf_keeps_what_fills_its_widest_window():
    image = np.full((30, 30), 100, np.uint8)
    image[10:20, 10:20] = 255
    assert not ni.detect(image, "amf", max_window=5, keep_saturated=False)[11:19, 11:19].any()
    assert ni.detect(image, "amf", keep_saturated=False)[10:20, 10:20].all()


@given(st.integers(2, 20), st.integers(2, 20), st.sampled_from([0, 0.3, 0.5]), st.integers(0, 999))
def test_acwmf_matches_the_textbook_filter(height, width, mad_factor, seed):
    rng = np.random.default_rng(seed)
    image = ni.corrupt(rng.integers(90, 130, (height, width), np.uint8), random_valued=0.3, seed=seed).image
    np.testing.assert_array_equal(
        ni.detect(image, "acwmf", mad_factor=mad_factor), oracle.acwmf(image, mad_factor)
    )


def test_extremes_marks_exactly_the_ends(photo):
    noisy = ni.corrupt(photo, salt_pepper=0.4, seed=0)
    np.testing.assert_array_equal(ni.detect(noisy.image, "extremes"), noisy.mask)


@pytest.mark.parametrize("noise", ["salt_pepper", "random_valued"])
@pytest.mark.parametrize("detector", DETECTORS)
def test_one_picture_gives_one_mask_in_any_type(photo, detector, noise):
    noisy = ni.corrupt(photo, seed=0, **{noise: 0.3}).image
    expected = ni.detect(noisy, detector)
    for same in (noisy * np.uint16(257), noisy / 255, noisy / np.float32(255)):
        np.testing.assert_array_equal(ni.detect(same, detector), expected)


@pytest.fixture
def nucleus():
    """A grey disk on black, with a large and a small saturated spot; and the distance from its centre."""
    y, x = np.mgrid[:160, :160]
    radius = np.hypot(y - 80, x - 80)
    image = np.select([radius < 18, radius < 55], [255, 100 + x // 4]).astype(np.uint8)
    image[40:45, 70:75] = 255
    return image, radius


@pytest.mark.parametrize("method", ["auto", "two-phase"])
@pytest.mark.parametrize("density", [0, 0.02, 0.1, 0.3, 0.6])
def test_true_black_and_saturation_stay(nucleus, density, method):
    clean, radius = nucleus
    noisy = ni.corrupt(clean, salt_pepper=density, seed=0)
    restored = ni.restore(noisy.image, method).image
    well_inside = (radius < 13) | (radius > 60)
    np.testing.assert_array_equal(restored[well_inside & ~noisy.mask], clean[well_inside & ~noisy.mask])
    np.testing.assert_allclose(restored[well_inside], clean[well_inside], atol=3)
    if density <= 0.1:
        assert np.count_nonzero((restored != clean)[~noisy.mask]) <= 20 * density


def test_a_background_clipped_at_zero_stays(rng):
    image = rng.poisson(0.8, (100, 100)).astype(np.uint8)
    image[30:60, 30:60] += 120
    assert ni.detect(image, "amf", keep_saturated=False).mean() > 0.2
    assert ni.detect(image, "amf").mean() < 0.01


def test_dead_pixels_on_a_dim_background_are_found(rng):
    image = rng.normal(100, 5, (100, 100)).astype(np.uint16)
    dead = rng.random(image.shape) < 0.02
    image[dead] = 0
    np.testing.assert_array_equal(ni.detect(image, "amf", value_range=(0, 65535)), dead)


def test_one_noisy_frame_in_a_clean_stack_is_judged_by_its_own_density(photo):
    stack = np.stack([photo] * 6)
    noisy = ni.corrupt(photo, salt_pepper=0.8, seed=0)
    stack[2] = noisy.image
    np.testing.assert_array_equal(ni.detect(stack, "amf")[2], noisy.mask)
