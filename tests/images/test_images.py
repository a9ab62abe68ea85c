import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from skimage import data

import napari_impulse as ni
from napari_impulse.images.ranges import infer_range
from napari_impulse.images.values import Scale, residual


@pytest.mark.parametrize(
    ("values", "dtype", "expected"),
    [
        ([3, 60], "u1", (0, 255)),
        ([90, 3000], "u2", (0, 4095)),
        ([90, 4096], "u2", (0, 16383)),
        ([257, 257 * 9], "u2", (0, 65535)),
        ([5, 100], "i1", (0, 127)),
        ([-5, 100], "i1", (-128, 127)),
        ([0, 30000], "i2", (0, 32767)),
        ([0, 255], "i8", (0, 255)),
        ([0.1, 0.7, np.nan], "f4", (0, 1)),
        ([2, 900, np.inf], "f8", (0, 900)),
        ([-4, 9], "f2", (-4, 9)),
        ([1000, 1001], "f8", (1000, 1001)),
    ],
)
def test_nominal_ranges(values, dtype, expected):
    assert infer_range(np.array([values], dtype)) == expected


@pytest.mark.parametrize("density", [0.05, 0.9])
def test_impulses_reveal_an_unusual_range(density):
    photo = data.camera()[::3, ::3]
    noisy = ni.corrupt(photo * np.uint16(11) + 150, salt_pepper=density, value_range=(100, 3000), seed=0)
    assert infer_range(noisy.image) == (100, 3000)


def test_a_flat_background_is_no_end_of_the_range(photo):
    assert infer_range(np.pad(np.maximum(photo, 30), 20, constant_values=16)) == (0, 255)


@given(hnp.arrays(st.sampled_from(["u1", "i1", "u2", ">i2"]).map(np.dtype), 20))
def test_small_integers_survive_the_round_trip(values):
    scale = Scale(np.iinfo(values.dtype).min, np.iinfo(values.dtype).max)
    np.testing.assert_array_equal(scale.from_unit(scale.to_unit(values), values.dtype), values)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u4", "i8", "u8"])
def test_overshoot_is_clipped_and_residuals_do_not_wrap(dtype):
    info = np.iinfo(dtype)
    ends = Scale(info.min, info.max).from_unit(np.float32([-0.5, 1.5]), np.dtype(dtype))
    np.testing.assert_allclose(ends.astype(float), [float(info.min), float(info.max)])
    np.testing.assert_allclose(residual(ends, ends[::-1])[0], float(info.min - info.max))


def test_values_just_inside_a_wide_range_are_not_extreme():
    image = np.array([[0, 1, 2**32 - 2, 2**32 - 1]], np.uint32)
    assert ni.detect(image, "extremes").tolist() == [[True, False, False, True]]
