"""Scores of an image against a clean reference, and of a mask against the true one."""

import math
from typing import Any

import numpy as np

from .images.layout import Layout
from .images.ranges import infer_range
from .images.values import as_image
from .runtime.image_parameters import CHANNEL_AXIS, VALUE_RANGE


def _checked_pair(reference: Any, image: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return both images as arrays, or raise if their shapes differ."""
    clean = as_image(reference, "reference", min_ndim=1)
    other = as_image(image, min_ndim=1)
    if clean.shape != other.shape:
        raise ValueError(f"reference has shape {clean.shape} and image has {other.shape}; they must match.")
    return np.asarray(clean), np.asarray(other)


def _peak_value(reference: np.ndarray, value_range: Any) -> float:
    """Return the width of the value range, which is inferred from `reference` if it is None."""
    low, high = infer_range(reference) if value_range is None else VALUE_RANGE.check(value_range)
    return high - low


def _mean_square_error(clean: np.ndarray, other: np.ndarray) -> float:
    finite = np.isfinite(clean)
    return float(np.mean(np.subtract(clean[finite], other[finite], dtype=np.float64) ** 2))


def _decibels(signal: float, error: float) -> float:
    if error == 0:
        return math.inf
    return -math.inf if signal == 0 or math.isinf(error) else 10 * math.log10(signal / error)


def psnr(reference: Any, image: Any, *, value_range: tuple[float, float] | None = None) -> float:
    """Score an image against a clean one by the peak signal-to-noise ratio (PSNR).

    Parameters
    ----------
    reference, image : array
        The clean image, and the one to score.
    value_range : (float, float), optional
        The sensor's lowest and highest value, whose difference is the peak. By default they are inferred
        from `reference`.

    Returns
    -------
    float
        The score in decibels. Higher is better, and equal images give infinity.

    Examples
    --------
    >>> round(ni.psnr([0.2, 0.8], [0.3, 0.7], value_range=(0, 1)), 1)
    20.0
    """
    clean, other = _checked_pair(reference, image)
    return _decibels(float(_peak_value(clean, value_range)) ** 2, _mean_square_error(clean, other))


def snr(reference: Any, image: Any) -> float:
    """Score an image against a clean one by the signal-to-noise ratio (SNR).

    This is the variance of `reference`, divided by the mean squared difference between the two.

    Parameters
    ----------
    reference, image : array
        The clean image, and the one to score.

    Returns
    -------
    float
        The score in decibels. Higher is better, and equal images give infinity.

    Examples
    --------
    >>> round(ni.snr([0, 20], [1, 21]), 1)
    20.0
    """
    clean, other = _checked_pair(reference, image)
    variance = float(np.var(clean[np.isfinite(clean)], dtype=np.float64))
    return _decibels(variance, _mean_square_error(clean, other))


def ssim(
    reference: Any,
    image: Any,
    *,
    value_range: tuple[float, float] | None = None,
    channel_axis: int | None = None,
) -> float:
    """Score an image against a clean one by their structural similarity (SSIM).

    It uses the Gaussian window of Wang et al. (2004), and is averaged over planes and channels.

    Parameters
    ----------
    reference, image, value_range
        As for `psnr`. Planes must be at least 11×11.
    channel_axis : int, optional
        The axis that holds colours or channels.

    Returns
    -------
    float
        1 for equal images, and less the more they differ.

    Examples
    --------
    >>> ni.ssim(np.eye(16), np.eye(16))
    1.0
    """
    from skimage.metrics import structural_similarity

    clean, other = _checked_pair(reference, image)
    layout = Layout.of(clean.shape, None if channel_axis is None else CHANNEL_AXIS.check(channel_axis))
    peak = _peak_value(clean, value_range)
    clean = layout.arrange(clean)
    other = layout.arrange(other)
    if min(clean.shape[-2:]) < 11:
        raise ValueError(
            f"SSIM needs planes of at least 11×11 pixels, not {clean.shape[-2:]}; for colour, pass channel_axis."
        )
    scores = []
    for plane in np.ndindex(clean.shape[:-2]):
        clean_plane = np.divide(clean[plane], peak, dtype=np.float64)
        other_plane = np.divide(other[plane], peak, dtype=np.float64)
        clean_plane = np.where(np.isfinite(clean_plane), clean_plane, other_plane)
        scores.append(
            structural_similarity(
                clean_plane, other_plane, data_range=1, gaussian_weights=True, use_sample_covariance=False
            )
        )
    return float(np.mean(scores))


def precision_recall(true_mask: Any, mask: Any) -> tuple[float, float]:
    """Score a mask against the true one.

    Parameters
    ----------
    true_mask, mask : array
        Non-zero at the bad pixels.

    Returns
    -------
    (float, float)
        The precision, which is the share of `mask` that is truly bad, and the recall, which is the share
        of `true_mask` that was found. Each is 1 if the mask in question is empty.

    Examples
    --------
    >>> ni.precision_recall([1, 1, 0, 0], [1, 0, 0, 0])
    (1.0, 0.5)
    """
    truth = np.asarray(true_mask) != 0
    found = np.asarray(mask) != 0
    if truth.shape != found.shape:
        raise ValueError(f"true_mask has shape {truth.shape} and mask has {found.shape}; they must match.")
    hits = int(np.count_nonzero(truth & found))
    flagged = int(np.count_nonzero(found))
    bad = int(np.count_nonzero(truth))
    precision = hits / flagged if flagged else 1.0
    recall = hits / bad if bad else 1.0
    return precision, recall
