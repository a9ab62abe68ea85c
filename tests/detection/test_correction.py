import numpy as np
import pytest
from scipy.special import expit

from napari_impulse.detection import correction
from napari_impulse.detection.correction import Correction, shifted
from napari_impulse.detection.examples import COLUMNS, describe
from napari_impulse.detection.noise_model import NoiseModel


def rows_of(rng, count):
    rows = rng.normal(0, 0.08, (count, len(COLUMNS)))
    rows[:, 0] = rng.normal(0, 5, count)
    return rows


@pytest.mark.parametrize("seed", range(4))
def test_the_posterior_is_that_of_newtons_method_on_the_textbook_equations(seed):
    rng = np.random.default_rng(seed)
    rows = rows_of(rng, 30)
    others = rows_of(rng, 10)
    labels = np.arange(30) >= 12
    positions = correction._positions(rows)
    prior = correction._covariances(positions, positions)
    margins = 2 * np.arcsinh(rows[:, 0] / 2) - 2 * np.arcsinh(rows[:, 1] / 2)
    inverse = np.linalg.inv(prior)
    mode = np.zeros(30)
    for _ in range(300):
        chances = expit(margins + mode)
        curvatures = chances * (1 - chances)
        mode += np.linalg.solve(inverse + np.diag(curvatures), labels - chances - inverse @ mode) / 4
    cross = correction._covariances(correction._positions(others), positions)
    explained = np.diag(cross @ np.linalg.solve(prior + np.diag(1 / curvatures), cross.T))

    means, variances = Correction.fit(rows[:12], rows[12:]).posterior(others)
    np.testing.assert_allclose(means, cross @ inverse @ mode, atol=1e-4)
    np.testing.assert_allclose(variances, prior[0, 0] - explained, atol=1e-4)


def test_examples_that_contradict_each_other_or_agree_with_the_model_correct_nothing():
    rows = rows_of(np.random.default_rng(0), 20)
    rows[:, 0] = 0.5
    assert not Correction.fit(rows, rows).shifts(rows).any()
    rows[:, 0] = 10
    assert not Correction.fit(rows[:0], rows).shifts(rows).any()


def test_no_shift_keeps_every_bit():
    log_odds = np.random.default_rng(0).normal(0, 20, 100).astype(np.float32)
    np.testing.assert_array_equal(shifted(log_odds, np.zeros(100)), log_odds, strict=True)


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("sign", [1, -1])
def test_the_stored_columns_mean_what_the_manual_says(sign, turns):
    """Users have stored such rows. If this fails, `taught` needs a new version."""
    plane = np.zeros((33, 33), np.float32)
    plane[15:18, 15:18] = [[4, 10, 4], [30, 100, 30], [4, 10, 4]]
    frames = np.ascontiguousarray(sign * np.rot90(np.stack([plane, plane / 2, plane / 2]), turns, (1, 2)))
    noise = NoiseModel.of(frames, 1.0)
    peak = np.array([16 * 33 + 16])
    known = {"cores": np.array([2.0]), "log_odds": np.array([3.0]), "thresholds": np.array([0.5])}
    (row,) = describe(noise, peak, **known, use_frames=True)
    sigma = noise.sigmas_at(peak)[0]
    top = np.hypot(100, 2 * sigma)
    expected = [3, 0.5, sign, np.log2(93 / sigma), 1, 30 / top, 10 / top, 4 / top, 0, 0, 46.5 / top]
    np.testing.assert_allclose(row, expected, atol=1e-5)
