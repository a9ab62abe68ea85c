import numpy as np
import pytest
from skimage import metrics

import napari_impulse as ni


def test_scores_match_their_definitions(colour_photo):
    clean = colour_photo
    noisy = ni.corrupt(clean, gaussian=0.05, channel_axis=-1, seed=0).image
    assert ni.psnr(clean, noisy) == pytest.approx(metrics.peak_signal_noise_ratio(clean, noisy))
    assert ni.psnr(clean / 255, noisy / 255) == pytest.approx(ni.psnr(clean, noisy))
    ratio = np.linalg.norm(clean - clean.mean()) / np.linalg.norm(clean - noisy.astype(float))
    assert ni.snr(clean, noisy) == pytest.approx(20 * np.log10(ratio))
    wang = {"gaussian_weights": True, "use_sample_covariance": False, "channel_axis": -1}
    assert ni.ssim(clean, noisy, channel_axis=-1) == pytest.approx(
        metrics.structural_similarity(clean, noisy, **wang)
    )


def test_a_perfect_image(photo):
    assert (ni.psnr(photo, photo), ni.snr(photo, photo), ni.ssim(photo, photo)) == (np.inf, np.inf, 1)


def test_precision_and_recall():
    assert ni.precision_recall([1, 1, 1, 1, 0], [1, 0, 0, 0, 1]) == (0.5, 0.25)
    assert ni.precision_recall([0, 0], [0, 0]) == (1, 1)


@pytest.mark.parametrize("score", [ni.psnr, ni.snr, ni.ssim, ni.precision_recall])
def test_shapes_must_match(score, photo):
    with pytest.raises(ValueError, match="must match"):
        score(photo, photo[:1])
