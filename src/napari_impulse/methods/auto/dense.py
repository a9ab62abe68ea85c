"""Diagnoses the noise that hits a large share of a plane's pixels, and measures its Gaussian noise."""

import numpy as np

from ...detection.blanks import find_blanks
from ...detection.dense import two_level
from ...detection.dense.cells import per_pixel
from ...detection.dense.gaussian import gaussian_sigma
from ...detection.dense.random_valued import Outliers, find_outliers
from ...detection.dense.salt_pepper import LEAST_DENSITY, SaltPepper, find_salt_pepper
from ...detection.quantisation import quantiles
from ...images.stretch import with_room
from ...images.units import ChannelUnits
from ...kernels.threads import Pool
from ...runtime.parameters import given_or
from .diagnosis import Diagnosis, union
from .extremes import salt_pepper_mask
from .parameters import DiagnosedParameters

CROWDED = 0.15
"""Denser hot pixels fill each other's windows, and are found as random-valued impulses are."""

# Among this much salt and pepper, other defects are looked for only if a sample shows some.
_SCREENING_DENSITY = 0.1
# There so few neighbours are left that fine texture, such as Barbara's, passes for up to this many random values.
_TEXTURE_OUTLIERS = 0.03
# Scattered full-scale pixels on black are salt from this share on; fewer may be single counts.
_SALT_ON_BLACK = 0.05
# Random values that the user vouches for, and that the sample does not show, are taken to be this rare.
_UNSEEN_DENSITY = 0.02
# A narrower picture of two values shows too few patterns to mend it by.
_SMALLEST_PAGE = 8


def without(pixels: np.ndarray, unknown: np.ndarray | None) -> np.ndarray:
    """Return the pixels with NaN at the `unknown` ones."""
    return pixels if unknown is None else np.where(unknown, np.float32("nan"), pixels)


def diagnose_dense(
    pixels: np.ndarray,
    invalid: np.ndarray | None,
    units: ChannelUnits,
    parameters: DiagnosedParameters,
    pool: Pool,
) -> Diagnosis:
    """Return the diagnosis of a plane, without its sparse defects and its Gaussian noise."""
    diagnosis = Diagnosis(parameters.noise, parameters.density, parameters.salt_fraction, parameters.gaussian)
    if invalid is not None and invalid.all():
        diagnosis.complete(noise="clean", density=0.0, gaussian=0.0)
        return diagnosis
    may_be_dense = parameters.allows("dense") and parameters.noise in (None, "salt-pepper", "random-valued")
    if may_be_dense and parameters.noise != "random-valued" and _add_flips(diagnosis, pixels, invalid, units):
        return diagnosis
    diagnosis.blank = find_blanks(pixels, units.zero)
    if parameters.noise == "clean":
        return diagnosis

    measured = without(pixels, union(invalid, diagnosis.blank))
    extreme_values = _add_extremes(diagnosis, measured, units, pool) if may_be_dense else []
    is_salted = diagnosis.extreme_share >= _SCREENING_DENSITY
    outliers = None
    if may_be_dense or (parameters.allows("dense") and given_or(parameters.density, 1.0) > CROWDED):
        outliers = find_outliers(without(measured, diagnosis.extremes), extreme_values)
        if outliers and is_salted and outliers.density < _TEXTURE_OUTLIERS and outliers.even:
            outliers = None
        _add_random_values(diagnosis, outliers, pixels.shape, units, parameters)
    diagnosis.may_have_defects = diagnosis.random_range is None and (not is_salted or outliers is not None)
    return diagnosis


def _add_flips(
    diagnosis: Diagnosis, pixels: np.ndarray, invalid: np.ndarray | None, units: ChannelUnits
) -> bool:
    """Return whether the plane is a picture of two values, and if so complete its diagnosis."""
    levels = two_level.two_values(pixels, None if invalid is None else ~invalid)
    if levels is None or min(pixels.shape) < _SMALLEST_PAGE:
        return False
    known = np.ones(pixels.shape, bool) if invalid is None else ~invalid
    light = pixels == levels[1]
    if not two_level.has_structure(light) and diagnosis.noise != "salt-pepper":
        share = light.mean()
        on_black = levels[0] == units.zero
        is_salt = levels[1] == units.ends[1] and units.span > 1 and share > _SALT_ON_BLACK
        if levels[1] - levels[0] <= units.step and not on_black:
            return False  # an offset, and noise of under one count
        if min(share, 1 - share) < LEAST_DENSITY or (on_black and share < 0.5 and not is_salt):
            return False
    rise, fall = two_level.flip_rates(light, known)
    diagnosis.flips = two_level.find_flips(light, known, rise, fall)
    if diagnosis.flips.any():
        density = rise + fall
        diagnosis.complete(
            noise="salt-pepper", density=round(density, 5), salt_fraction=round(rise / density, 3)
        )
    diagnosis.complete(noise="clean", density=0.0, gaussian=0.0)
    return True


def _add_extremes(diagnosis: Diagnosis, measured: np.ndarray, units: ChannelUnits, pool: Pool) -> list[float]:
    """Add any salt and pepper to the diagnosis, and return their values."""
    found = find_salt_pepper(measured, units.step)
    if found is None and diagnosis.noise == "salt-pepper":
        found = SaltPepper.assumed(measured, *units.ends)
    if found is None:
        return []
    density = found.pepper + found.salt
    diagnosis.complete(
        noise="salt-pepper", density=round(density, 5), salt_fraction=round(found.salt / density, 3)
    )
    diagnosis.extremes = salt_pepper_mask(measured, found, diagnosis.density or 0.0, units.ends, pool)
    return [value for value, rate in ((found.low, found.pepper), (found.high, found.salt)) if rate]


def _add_random_values(
    diagnosis: Diagnosis,
    outliers: Outliers | None,
    shape: tuple[int, ...],
    units: ChannelUnits,
    parameters: DiagnosedParameters,
) -> None:
    """Add any random-valued impulses to the diagnosis. Crowded hot pixels are treated as such too."""
    measured_density = 0.0 if outliers is None else float(outliers.density)
    if parameters.noise == "random-valued" or (
        parameters.noise is None and outliers is not None and outliers.even
    ):
        diagnosis.noise = "random-valued"
    elif parameters.noise is None and measured_density > CROWDED:
        diagnosis.noise = "hot-pixels"
    elif parameters.noise != "hot-pixels" or given_or(parameters.density, measured_density) <= CROWDED:
        return
    extreme = diagnosis.extreme_share
    diagnosis.density = given_or(
        parameters.density, round(extreme + (1 - extreme) * (measured_density or _UNSEEN_DENSITY), 5)
    )
    diagnosis.random_range = units.ends if outliers is None else outliers.range_within(units.ends)
    if outliers is not None and outliers.where is not None:
        diagnosis.random_area = per_pixel(outliers.where, shape)


def measure_gaussian(
    pixels: np.ndarray, unknown: np.ndarray | None, diagnosis: Diagnosis, units: ChannelUnits
) -> float:
    """Return the σ of a plane's Gaussian noise, as a share of the sensor's range."""
    left_out = (unknown, diagnosis.blank, diagnosis.extremes, diagnosis.defects)
    rows = _sampled_bands(pixels)
    bands = without(pixels[rows], union(*(mask[rows] for mask in left_out if mask is not None)))
    sample = bands.ravel()[::7]
    least, most = quantiles(sample[~np.isnan(sample)], 0.005, 0.995)
    low, high = diagnosis.random_range or with_room((least, most), units.ends)
    sigma = gaussian_sigma((bands - np.float32(low)) / np.float32(high - low)) * (high - low) / units.span
    return float(f"{min(sigma, 1):.3g}")


def _sampled_bands(plane: np.ndarray) -> np.ndarray:
    """Return which rows lie in evenly spaced bands of 32, of about 100,000 pixels in all."""
    every = max(round(plane.size / 100_000), 1)
    return np.asarray(np.arange(len(plane)) // 32 % every == min(every // 2, (len(plane) - 1) // 32))
