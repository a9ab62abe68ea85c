"""Draws a stack of frames with known defects: a scene, a sensor, what was done to the image, and the damage."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_impulse.detection.noise_model import NoiseModel

from . import defects, drawings, light, sensors
from .draws import chance, log_uniform, pick, smooth_field

INSTRUMENTS = {
    # Its share of the simulated images, its subjects, its defects, and the σ of its narrowest and widest optics.
    sensors.camera: (36, light.OPTICAL, defects.CAMERA, (0.7, 2.0)),
    sensors.telescope: (21, light.SKY, defects.ASTRONOMY, (0.55, 1.4)),
    sensors.scintillator: (
        13,
        {light.cells: 4, light.picture: 2, light.texture: 1},
        defects.RADIOGRAPHY,
        (0.9, 2.5),
    ),
    sensors.electron_multiplier: (18, light.OPTICAL, defects.CAMERA, (0.7, 2.0)),
    sensors.photomultiplier: (6, light.OPTICAL, defects.COUNTER, (0.6, 2.0)),
    sensors.photon_counter: (9, light.OPTICAL, defects.COUNTER | {defects.tracks: 3}, (0.7, 2.0)),
    sensors.diffractometer: (4.5, light.DIFFRACTION, defects.DIFFRACTION, (0.33, 0.8)),
    sensors.ion_counter: (13, light.TISSUE, defects.ION_COUNTER, (0.5, 1.0)),
    sensors.computer: (4, light.OPTICAL, defects.CAMERA, (0.7, 2.0)),
}
SOURCES = {"simulated": 62, "acquisitions": 15, "micrographs": 5, "photos": 15, "screens": 2.5, "labels": 0.5}
CHANGES = {"still": 3, "drift": 3, "motion": 2, "spectra": 1.8, "fields": 1.6, "channels": 1}
USUAL_SPOT_SIGMA = 0.8
# The share of the cameras whose pixels are too large for their optics.
UNDERSAMPLED = 0.06


@dataclass
class Simulation:
    pixels: np.ndarray
    errors: np.ndarray
    """What the defects added to each pixel. It is infinite for a real sensor's defect, and NaN where unknown."""
    step: float
    sparse: bool | None
    spot_sigma: float
    flicker: np.ndarray | float


def _shape(rng, count):
    if chance(rng, 0.07 if count == 1 else 0.15):
        return tuple(rng.integers(14, 64, 2))
    side = log_uniform(rng, 80, 256) if count == 1 else log_uniform(rng, 64, 150)
    return int(side * rng.uniform(0.8, 1.2)), int(side)


def _simulated(rng, shape, count, change, real):
    sensor = pick(rng, {sensor: row[0] for sensor, row in INSTRUMENTS.items()})
    _, subjects, kinds, optics = INSTRUMENTS[sensor]
    psf = log_uniform(rng, *optics)
    if sensor is sensors.camera and chance(rng, UNDERSAMPLED):
        psf = rng.uniform(0.52, 0.7)
    if change == "spectra" and subjects is light.OPTICAL:
        subjects = light.MAPS
    parts = light.parts_of_scene(rng, shape, psf, subjects, real)
    if sensor is sensors.ion_counter:
        parts[0] *= log_uniform(rng, 0.01, 0.3)
    elif sensor is sensors.diffractometer:
        parts[0] *= log_uniform(rng, 0.003, 0.1) / parts[0].mean()
    blinks = count > 1 and sensor is not sensors.scintillator and chance(rng, 0.25)
    frames = light.light_over_time(rng, parts, count, change, psf, blinks)
    if chance(rng, 0.6 if sensor is sensors.scintillator else 0.15):
        frames *= light.transmission(rng, shape, psf, real)
    return sensor(rng, frames), kinds, psf


def _as_exposure(rng, pixels, ceiling):
    noise = NoiseModel.of(pixels[:1], 1)
    sigma = float(np.median(noise.sigmas))
    whole_numbers = np.array_equal(pixels, np.rint(pixels))
    if chance(rng, 0.5):
        ceiling = np.ceil(max(ceiling, pixels.max() * log_uniform(rng, 1, 30)))
    floor = 0 if pixels.min() >= 0 and chance(rng, 0.8) else -np.inf
    return sensors.Exposure(pixels, max(sigma, 1), min(pixels.min(), 0), floor, ceiling, whole_numbers, None)


def _label_image(rng, shape):
    field = smooth_field(rng, shape, rng.uniform(4, 15))
    labels = np.floor(field * rng.uniform(0.3, 1.5) + 9).astype(int)
    return rng.integers(0, 200, 32)[labels][None].astype(np.float32)


def _with_fine_detail(rng, photo):
    """Add what the training photographs have too little of: hairs, and a night sky."""
    shape = photo.shape[1:]
    if chance(rng, 0.65):
        detail = light.hairs(rng, shape) * rng.uniform(20, 150) * rng.choice([1, -1], p=[0.75, 0.25])
    else:
        sky = light.stars(rng, shape, rng.uniform(0.4, 0.9))
        photo = photo * rng.uniform(0.02, 0.2) + 10
        detail = 120 * np.arcsinh(sky) + smooth_field(rng, shape, rng.uniform(0.3, 0.9)) * rng.uniform(0.5, 6)
    return np.rint(photo + detail).clip(0, 255).astype(np.float32)


def _annotate(rng, exposure):
    ink = drawings.ink(rng, exposure.pixels.shape[1:]) * (1 if chance(rng, 0.85) else rng.uniform(0.5, 1))
    top = exposure.pixels.max() + 6 * exposure.noise
    bright = min(
        exposure.ceiling, exposure.dark_level + (top - exposure.dark_level) * log_uniform(rng, 0.9, 8)
    )
    shade = bright if chance(rng, 0.8) else max(exposure.floor, min(0, exposure.pixels.min()))
    return lambda frames: frames + ink * (shade - frames)


def _processing(rng, exposure):
    """Return something that is done to the image after the sensor has been read, to the defects as to the rest."""
    shape = exposure.pixels.shape[1:]
    kind = pick(rng, {"registration": 3, "flat field": 2, "gamma": 1.5})
    exposure.whole_numbers &= exposure.noise > 2 and chance(rng, 0.5)
    if kind == "flat field":
        response = np.exp(rng.normal(0, rng.uniform(0, 0.03), shape) + 0.1 * smooth_field(rng, shape, 40))
        return lambda frames: (frames - exposure.dark_level) * response + exposure.dark_level
    if kind == "gamma":
        top = max(exposure.pixels.max(), 1e-6)
        return lambda frames: top * np.sqrt(np.maximum(frames / top, 0) + 0.003)
    shift = rng.uniform(-0.5, 0.5, 2)
    order = rng.choice([1, 3])
    return lambda frames: np.stack(
        [ndimage.shift(frame, shift, order=order, mode="nearest") for frame in frames]
    )


def _stored(frames, exposure):
    frames = np.rint(frames) if exposure.whole_numbers else frames
    return np.clip(frames, exposure.floor, exposure.ceiling).astype(np.float32)


def simulate(rng, real):
    """Return a `Simulation`. `real` holds the `RealImages` that some of them are made from."""
    source = pick(rng, SOURCES)
    count = rng.choice([2, 3, 4, 5, 6, 8, 10, 16]) if chance(rng, 0.28) else 1
    change = pick(rng, CHANGES) if count > 1 else "still"
    shape = _shape(rng, count)
    psf = USUAL_SPOT_SIGMA
    crop = None
    if source == "simulated":
        exposure, kinds, psf = _simulated(rng, shape, count, change, real)
    else:
        crop = None if source == "labels" else real.crop(rng, shape, source, count)
        pixels = _label_image(rng, shape) if crop is None else crop.pixels
        if source == "photos" and chance(rng, 0.3):
            pixels = _with_fine_detail(rng, pixels)
        if source == "photos" and count > 1:
            moved = light.light_over_time(rng, np.stack([0 * pixels[0], pixels[0]]), count, change, psf)
            pixels = (
                np.rint(moved + rng.normal(0, rng.uniform(0, 4), moved.shape)).clip(0, 255).astype(np.float32)
            )
        exposure = _as_exposure(rng, pixels, max(255, pixels.max()))
        kinds = defects.CAMERA if source in ("acquisitions", "micrographs") else defects.PHOTOGRAPH
        exposure.sparse = False if source == "photos" else None

    # A drawing is usually made on the damaged image, but a scanned or sent one may be damaged later.
    annotate = _annotate(rng, exposure) if chance(rng, 0.11) else None
    damaged = exposure.pixels.astype(np.float32)
    is_clean = chance(rng, 0.45 if source in ("photos", "screens") else 0.22)
    for _ in range(0 if is_clean else rng.choice([1, 2, 3], p=[0.65, 0.27, 0.08])):
        pick(rng, kinds)(rng, damaged, exposure, change != "channels" and chance(rng, 0.8))
    pair = [_stored(frames, exposure) for frames in (exposure.pixels, damaged)]
    if crop is None and chance(rng, 0.11):
        process = _processing(rng, exposure)
        exposure.floor, exposure.ceiling = -np.inf, np.inf
        pair = [_stored(process(frames), exposure) for frames in pair]
    if annotate is not None:
        pair = [_stored(annotate(frames), exposure) for frames in pair]
    clean, pixels = pair
    errors = pixels - clean
    if crop is not None:
        unexplained = errors == 0
        errors[crop.unknown & unexplained] = np.nan
        errors[crop.own_defects & (clean == crop.pixels)] = np.inf
    if chance(rng, 0.1):
        gaps = drawings.gaps(rng, shape)
        pixels[:, gaps] = np.nan if chance(rng, 0.6) else rng.choice([0, -1, np.median(clean)])
        errors[:, gaps] = 0
    if chance(rng, 0.07):
        # Salt and pepper, bad lines and masked pixels are set aside before the search.
        pixels[rng.random(pixels.shape) < log_uniform(rng, 0.005, 0.3)] = np.nan
    if chance(rng, 0.08):
        # A bad line that was set aside may run along a real one.
        view = pixels if chance(rng, 0.5) else pixels.swapaxes(1, 2)
        brightest = np.nan_to_num(view[0]).sum(axis=1).argmax()
        view[:, brightest if chance(rng, 0.7) else rng.integers(view.shape[1])] = np.nan
    if chance(rng, 0.012):
        # A line scan, or a narrow strip.
        strip = np.s_[:, : rng.choice([1, 1, 2, 3, 5, 8])]
        return Simulation(pixels[strip].copy(), errors[strip], float(exposure.whole_numbers), None, psf, 0.0)
    return Simulation(pixels, errors, float(exposure.whole_numbers), exposure.sparse, psf, exposure.flicker)
