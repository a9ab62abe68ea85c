import dask.array as da
import numpy as np
import pandas as pd
import pytest

import napari_impulse as ni


@pytest.fixture
def marked(rng):
    """Two frames of two channels, with one of each kind of defect, and their mask."""
    image = rng.normal(500, 10, (2, 80, 90, 2)).astype(np.float32)
    clean = image.copy()
    image[0, 5, 6, 1] += 400
    image[0, 5, 7, 1] += 100
    image[0, 20, 20, 0] = 0
    image[1, 30 + np.arange(12), 10 + np.arange(12), 0] += 900
    image[1, :, 60, 1] += 200
    image[1, 70, 3, 1] = np.nan
    return image, image != clean


@pytest.mark.parametrize("store", [np.asarray, lambda array: da.from_array(array, (1, 40, 90, 2))])
def test_a_row_for_each_spot(marked, store):
    image, mask = marked
    result = ni.restore(store(image), "hot-pixels", mask=mask, channel_axis=-1)
    changes, restored = result.changes, np.asarray(result.image)
    assert [(row["kind"], row["size"]) for row in changes] == [
        ("dead", 1), ("hot", 2), ("track", 12), ("line", 80), ("missing", 1),
    ]  # fmt: skip
    peaks = tuple(changes[f"axis_{axis}"] for axis in range(4))
    assert np.transpose(peaks)[:2].tolist() == [[0, 20, 20, 0], [0, 5, 6, 1]]
    np.testing.assert_array_equal(changes["before"], image[peaks])
    np.testing.assert_array_equal(changes["after"], restored[peaks])
    assert changes["score"][:2] == pytest.approx([50, 40], rel=0.4)
    covered = np.zeros(mask.shape, int)
    for row in range(len(changes)):
        covered[changes.pixels(row)] += 1
    np.testing.assert_array_equal(covered, mask)


def test_salt_and_pepper_are_named(photo):
    changes = ni.restore(ni.corrupt(photo, salt_pepper=0.03, seed=0).image, kinds="dense").changes
    assert {(row["kind"], row["before"]) for row in changes} == {("salt", 255), ("pepper", 0)}


def test_the_table_outlives_a_change_of_the_input(photo):
    noisy = ni.corrupt(photo, salt_pepper=0.03, seed=0).image
    result = ni.restore(noisy, kinds="dense")
    noisy[:] = result.image
    assert set(result.changes["before"].tolist()) == {0, 255}


def test_pandas_and_csv_agree_and_no_file_is_lost(marked, tmp_path):
    changes = ni.restore(marked[0], "hot-pixels", mask=marked[1], channel_axis=-1).changes
    changes.to_csv(tmp_path / "changes.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "changes.csv"), changes.to_pandas(), check_dtype=False
    )
    with pytest.raises(FileExistsError, match="overwrite=True"):
        changes.to_csv(tmp_path / "changes.csv")


def test_a_clean_image_has_an_empty_table():
    changes = ni.restore(np.full((20, 20), 7, np.uint8)).changes
    assert changes.to_pandas().shape == (0, 8)


@pytest.fixture
def counts(rng):
    """So sparse that most hot pixels have nothing but zeros around them."""
    image = rng.poisson(0.01, (64, 64)).astype(np.uint16)
    image[8::12, 8::12] = 80
    return image


@pytest.mark.parametrize("offset", [0, 3])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_whole_counts_score_the_same_as_floats_and_as_integers(counts, dtype, offset):
    whole, floats = (
        ni.restore(image, mask=counts == 80).changes["score"]
        for image in (counts + offset, (counts + offset).astype(dtype))
    )
    assert whole.max() == 160
    np.testing.assert_allclose(floats, whole, rtol=0.02)


def test_scaled_counts_score_by_their_own_step(counts):
    scores = ni.restore(counts * np.float32(0.031), mask=counts == 80).changes["score"]
    np.testing.assert_allclose(scores, 160, rtol=0.02)


def test_only_a_missing_value_has_an_infinite_score():
    image = np.zeros((20, 20), np.float32)
    image[5, 5], image[12, 12] = 0.7, np.nan
    hot, missing = ni.restore(image, mask=image != 0).changes["score"]
    assert 1000 < hot < np.inf and missing == np.inf
