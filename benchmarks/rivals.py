"""The methods of other tools that ours are compared with, and the settings at which they do best.

ImageJ's Remove Outliers and steinbock's filter are written from their descriptions. The rules for hot pixels take a
stack of planes, and treat each plane alone.
"""

import json
from functools import partial
from pathlib import Path

import astroscrappy
import cv2
import numpy as np
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

import napari_impulse as ni

# Written by rival_sweeps.py: for each job and each of its cases, the keywords of each rival.
SETTINGS = Path(__file__).with_name("rival_settings.json")
MEDIAN_SIZES = (3, 5, 7, 9, 11)
RING = np.array([[[1, 1, 1], [1, 0, 1], [1, 1, 1]]], bool)


def disk_median(stack, radius):
    """Over ImageJ's circular kernel, which reaches to a squared distance of radius² + 1."""
    y, x = np.mgrid[-radius : radius + 1, -radius : radius + 1]
    return ndimage.median_filter(stack, footprint=(y**2 + x**2 <= radius**2 + 1)[None], mode="nearest")


def highest_neighbour(stack):
    return ndimage.maximum_filter(stack, footprint=RING, mode="mirror")


def capped(stack, level, threshold):
    """Pixels that are more than `threshold` above `level` are set to it."""
    return np.where(stack.astype(float) - level > threshold, level, stack)


def imagej(stack, radius=2, threshold=50):
    return capped(stack, disk_median(stack, radius), threshold)


def thresholded_median(stack, radius, threshold, polarity):
    """As ImageJ's rule, for bright outliers, dark ones or both."""
    level = disk_median(stack, radius)
    return np.where(excess_over(stack, level, polarity) > threshold, level, stack)


def excess_over(stack, level, polarity):
    excess = stack.astype(float) - level
    return {"bright": excess, "dark": -excess, "both": np.abs(excess)}[polarity]


def steinbock(stack, threshold=50):
    return capped(stack, highest_neighbour(stack), threshold)


def cosmics(stack, polarity="bright", **settings):
    """astroscrappy, always without its saturation mask, which would exempt the strongest hits."""
    if polarity == "dark":
        # It finds only bright defects, so it gets a negative of about the same brightness.
        mirror = 2 * float(np.median(stack))
        return mirror - cosmics(mirror - stack.astype(float), **settings)
    found = (
        astroscrappy.detect_cosmics(plane.astype(np.float32), satlevel=np.inf, **settings) for plane in stack
    )
    return np.stack(
        [np.where(mask, cleaned, plane) for (mask, cleaned), plane in zip(found, stack, strict=True)]
    )


def median(image, size=3):
    return ndimage.median_filter(image, size, axes=(-2, -1))


def best_median_psnr(clean, noisy):
    return max(ni.psnr(clean, median(noisy, size)) for size in MEDIAN_SIZES)


def biharmonic(noisy):
    return np.rint(255 * inpaint_biharmonic(noisy, np.isin(noisy, (0, 255)))).astype(np.uint8)


def opencv_tv_l1(noisy, weight):
    out = np.empty_like(noisy)
    cv2.denoise_TVL1([noisy], out, weight, 100)
    return out


TUNABLE = {
    "astroscrappy": cosmics,
    "ImageJ": imagej,
    "steinbock": steinbock,
    "thresholded median": thresholded_median,
    "median": median,
    "OpenCV TV-L1": opencv_tv_l1,
}
UNTUNED = {
    "astroscrappy, untuned": cosmics,
    "ImageJ, untuned": imagej,
    "steinbock, untuned": steinbock,
    "3×3 median": median,
}


def tuned(job, case):
    """The rivals for one case of a job, at the settings that the sweep found best for it."""
    settings = json.loads(SETTINGS.read_text("utf-8"))[job][case]
    return {f"{name}, tuned": partial(TUNABLE[name], **keywords) for name, keywords in settings.items()}
