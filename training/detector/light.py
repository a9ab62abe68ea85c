"""Scenes as the light that reaches a sensor. Each is a sum of parts, so that the parts can move, fade or blink."""

import numpy as np
from scipy import ndimage

from .draws import chance, curve, deposit, gaussian_spots, log_uniform, pick, smooth_field


def _centres(rng, shape):
    layout = pick(rng, {"scattered": 6, "clustered": 2, "lattice": 1, "rows": 1})
    count = int(min(log_uniform(rng, 3e-5, 1.5e-2) * shape[0] * shape[1], 600)) + 1
    if layout == "scattered":
        return rng.uniform(0, shape, (count, 2)).T
    if layout == "clustered":
        clusters = rng.uniform(0, shape, (1 + count // 20, 2))
        return (clusters[rng.integers(len(clusters), size=count)] + rng.normal(0, 8, (count, 2))).T
    pitch = rng.uniform(6, 30)
    across = pitch * (1 if layout == "lattice" else rng.uniform(2, 5))
    angle = rng.normal(0, 0.03) + np.pi / 2 * rng.integers(2) if chance(rng, 0.6) else rng.uniform(0, np.pi)
    side = max(shape)
    u, v = np.meshgrid(np.arange(-side, side, pitch), np.arange(-side, side, across) + rng.uniform(0, across))
    y = u * np.cos(angle) - v * np.sin(angle) + shape[0] / 2 + rng.random()
    x = u * np.sin(angle) + v * np.cos(angle) + shape[1] / 2 + rng.random()
    inside = (y > 0) & (y < shape[0]) & (x > 0) & (x < shape[1])
    return np.append(y[inside], shape[0] / 2), np.append(x[inside], shape[1] / 2)


def spots(rng, shape, psf, pictures=None):
    """Stars, beads, molecules, foci and a lamp's lines. They share a profile, which may be oval or have wings."""
    y, x = _centres(rng, shape)
    heights = rng.lognormal(0, rng.uniform(0.1, 1.6), len(y))
    heights /= np.quantile(heights, 0.8)
    widths = psf * (1 + np.abs(rng.normal(0, rng.choice([0.02, 0.1, 0.4]), len(y))))
    stretch = rng.uniform(1, 2) if chance(rng, 0.4) else 1
    sigma_y, sigma_x = (widths, stretch * widths)[:: rng.choice([-1, 1])]
    shear = rng.normal(0, 0.3) * (stretch > 1) * min(psf, 1)
    light = gaussian_spots(shape, y, x, heights, sigma_y, sigma_x, shear)
    if chance(rng, 0.4):
        light += rng.uniform(0.05, 0.6) * ndimage.gaussian_filter(light, psf * rng.uniform(1, 3))
    return light


def stars(rng, shape, psf, pictures=None):
    """A field in which faint stars far outnumber bright ones. Seeing and tracking give them one lopsided profile."""
    count = int(min(log_uniform(rng, 3e-4, 4e-2) * shape[0] * shape[1], 1200)) + 1
    y, x = rng.uniform(0, shape, (count, 2)).T
    heights = np.minimum(1 + rng.pareto(rng.uniform(0.5, 1.2), count), 3000) / log_uniform(rng, 2, 30)
    sigma_y, sigma_x = psf * rng.uniform(1, 1.35, 2)
    light = gaussian_spots(shape, y, x, heights, sigma_y, sigma_x, rng.normal(0, 0.25))
    # The mount may jump during the exposure, and repeat each star beside itself.
    for _ in range(rng.choice(3, p=[0.4, 0.4, 0.2])):
        jump = rng.normal(0, 1.4, 2)
        light += rng.uniform(0.1, 1) * _shifted(light, jump.round() if chance(rng, 0.6) else jump)
    return light + log_uniform(rng, 0.03, 0.6) * ndimage.gaussian_filter(light, psf * rng.uniform(1, 3))


def bragg_spots(rng, shape, psf, pictures=None):
    """On a photon counter they fill a pixel or a few, and diffuse scatter gives the strong ones a faint halo."""
    y, x = _centres(rng, shape)
    heights = rng.lognormal(-1, rng.uniform(1, 1.8), len(y))
    widths = psf * rng.uniform(1, 1.3, (2, len(y)))
    if chance(rng, 0.6):
        # The beam's own shape, or a spread of wavelengths, draws them out.
        widths[rng.integers(2)] += rng.uniform(0.2, 1.1)
    light = gaussian_spots(shape, y, x, 1, *widths, rng.normal(0, 0.15))
    light = np.tanh(light * log_uniform(rng, 0.3, 3)) * gaussian_spots(shape, y, x, heights, 2.5, 2.5)
    return light + log_uniform(rng, 0.01, 0.4) * ndimage.gaussian_filter(light, rng.uniform(0.7, 1.6))


def fibres(rng, shape, psf, pictures=None):
    """Filaments, rods, spectra and sky lines. They are drawn at twice the size, for their sub-pixel positions."""
    psf = max(psf, 0.75)
    count = int(log_uniform(rng, 1, 40))
    bending = rng.choice([0, 0.02, 0.06, 0.15])
    longest = rng.choice([12, 50, 2 * max(shape)], p=[0.2, 0.2, 0.6])
    angle = np.pi / 2 * rng.integers(2) + rng.normal(0, 0.01) * rng.integers(2) if chance(rng, 0.3) else None
    beading = rng.choice([0, 0.2, 0.7])
    parts = []
    for _ in range(count):
        y, x = curve(rng, shape, longest * rng.uniform(0.3, 1), bending * (angle is None), 0.25, angle)
        knots = np.arange(0, len(y) + 16, 16)
        beads = np.interp(np.arange(len(y)), knots, rng.normal(size=len(knots)))
        parts.append([2 * y, 2 * x, rng.lognormal(0, 0.6) * np.exp(beading * beads)])
    fine = deposit((2 * shape[0], 2 * shape[1]), *np.concatenate(parts, axis=1))
    return ndimage.gaussian_filter(fine, 2 * psf)[::2, ::2] * 2.5 * psf


def hairs(rng, shape):
    """Whiskers, wires, grass and rain in a photograph, which can be as thin as a pixel. The heights are about 1."""
    bending = rng.choice([0.005, 0.02, 0.05])
    angle = rng.uniform(0, np.pi)
    parts = []
    for _ in range(int(log_uniform(rng, 1, 25))):
        y, x = curve(rng, shape, log_uniform(rng, 15, 200), bending, 0.25, angle + rng.normal(0, 0.4))
        fading = np.sin(np.linspace(0.1, 3.1, len(y))) ** 0.5
        knots = np.arange(0, len(y) + 24, 24)
        sheen = np.exp(np.interp(np.arange(len(y)), knots, rng.normal(0, 0.25, len(knots))))
        parts.append([2 * y, 2 * x, rng.lognormal(0, 0.4) * fading * sheen])
    fine = deposit((2 * shape[0], 2 * shape[1]), *np.concatenate(parts, axis=1))
    width = rng.uniform(0.4, 0.9)
    return ndimage.gaussian_filter(fine, 2 * width)[::2, ::2] * 2.5 * width


def cells(rng, shape, psf, pictures=None):
    """Areas with an edge: nuclei, tissue, membranes and the shadow of a sample."""
    field = smooth_field(rng, shape, log_uniform(rng, 2, 25)) - rng.uniform(-0.5, 1.8)
    slope = np.abs(np.gradient(field)).mean() + 1e-9
    distance = field / slope
    light = np.clip(distance + 0.5, 0, 1) if chance(rng, 0.75) else np.exp(-(distance**2) / 2)
    light = light * np.exp(rng.uniform(0, 0.6) * smooth_field(rng, shape, log_uniform(rng, 0.7, 12)))
    return ndimage.gaussian_filter(light, psf)


def small_cells(rng, shape, psf, pictures=None):
    """Uneven objects only a few pixels across, as cells are at a micrometre a pixel."""
    y, x = _centres(rng, shape)
    widths = rng.uniform(0.9, 2.6, (2, len(y)))
    light = gaussian_spots(shape, y, x, rng.lognormal(-0.5, 0.9, len(y)), *widths, rng.normal(0, 0.5, len(y)))
    light *= np.exp(rng.uniform(0.1, 0.6) * smooth_field(rng, shape, rng.uniform(0.6, 1.3)))
    return ndimage.gaussian_filter(light, psf - 0.3)


def dendrites(rng, shape, psf, pictures=None):
    """Short, thin and uneven arms of cells, as a macrophage has."""
    parts = []
    for _ in range(1 + int(log_uniform(rng, 3e-4, 4e-3) * shape[0] * shape[1])):
        y, x = curve(rng, shape, log_uniform(rng, 3, 25), 0.25, 0.7)
        parts.append([y, x, rng.lognormal(-1, 0.8) * rng.lognormal(0, 0.5, len(y))])
    y, x, heights = np.concatenate(parts, axis=1)
    width = rng.uniform(0.45, 0.9)
    return gaussian_spots(shape, y, x, heights, width, width)


def texture(rng, shape, psf, pictures=None):
    field = smooth_field(rng, shape, psf * log_uniform(rng, 1, 6))
    light = np.exp(rng.uniform(0.1, 1) * field)
    return light / np.quantile(light, 0.99)


def pattern(rng, shape, psf, pictures=None):
    """Fringes, lattices and rings."""
    y, x = np.ogrid[: shape[0], : shape[1]]

    def wave():
        angle = rng.uniform(0, np.pi)
        along = y * np.cos(angle) + x * np.sin(angle)
        if chance(rng, 0.3):
            along = np.hypot(y - rng.normal(0.5, 0.6) * shape[0], x - rng.normal(0.5, 0.6) * shape[1])
        return np.cos(along * np.pi / log_uniform(rng, 5, 40) + rng.uniform(0, 3)) ** rng.choice([2, 4, 16])

    return ndimage.gaussian_filter(wave() * (wave() if chance(rng, 0.4) else 1), psf)


def picture(rng, shape, psf, pictures):
    """A real picture as the object. Blurring it takes out most of its own noise."""
    crop = pictures.crop(rng, shape, pick(rng, {"photos": 1, "micrographs": 2, "acquisitions": 3})).pixels[0]
    light = ndimage.gaussian_filter(ndimage.median_filter(crop, 2), max(psf, 0.9))
    return (light - light.min()) / (np.ptp(light) or 1)


def streaks(rng, shape, psf, pictures=None):
    """Objects in a scanned map. They are smooth along the scan lines, but the lines may lie far apart."""
    is_upright = chance(rng, 0.5)
    shape = shape[::-1] if is_upright else shape
    count = rng.integers(1, 8)
    y, x = rng.uniform(-1, shape, (count, 2)).T
    across = log_uniform(rng, 0.2, 1.2, count)
    along = rng.uniform(1.5, 6, count)
    light = gaussian_spots(shape, y, x, 1, across, along)
    # The signal of a thick object levels off.
    light = np.tanh(light * log_uniform(rng, 0.3, 5)) ** rng.choice([1, 2, 3])
    light = light * np.exp(0.15 * smooth_field(rng, shape, 4))
    light += log_uniform(rng, 0.003, 0.3) * ndimage.gaussian_filter(light, 2.5)
    if chance(rng, 0.6):
        # Each line has its own blend of what lies along it.
        lines = ndimage.gaussian_filter(rng.normal(size=shape), (rng.uniform(0, 1), rng.uniform(2, 10)))
        light += log_uniform(rng, 0.003, 0.3) * np.exp(rng.uniform(0.3, 1.3) * lines / lines.std())
    return light.T if is_upright else light


OPTICAL = {
    spots: 5,
    fibres: 3,
    cells: 3,
    small_cells: 1,
    texture: 1.5,
    pattern: 0.7,
    picture: 4,
    streaks: 0.7,
}
MAPS = OPTICAL | {streaks: 14}
SKY = {stars: 8, picture: 1, texture: 0.5, fibres: 0.3}
TISSUE = {small_cells: 4, dendrites: 3, cells: 3, texture: 1, picture: 1, fibres: 1}
DIFFRACTION = {bragg_spots: 1}


def parts_of_scene(rng, shape, psf, subjects, pictures):
    """Return a background and up to three subjects, as a stack of images in which the main subject is about 1."""
    background = log_uniform(rng, 2e-3, 1) * np.exp(rng.uniform(0, 0.4) * smooth_field(rng, shape, 60))
    parts = [background]
    for number in range(rng.choice(4, p=[0.1, 0.5, 0.3, 0.1])):
        strength = log_uniform(rng, 0.1, 10) if number else 1
        parts.append(strength * pick(rng, subjects)(rng, shape, psf, pictures))
    return np.maximum(parts, 0).astype(np.float32)


def transmission(rng, shape, psf, pictures):
    """Return what shadows leave of the light: dust, an absorbing sample, a vignette or the seams between tiles."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    kind = pick(rng, {"shadow": 5, "vignette": 1, "tiles": 1})
    if kind == "shadow":
        absorber = pick(rng, {spots: 2, fibres: 1, cells: 3})(rng, shape, max(psf, 0.75), pictures)
        return np.exp(-log_uniform(rng, 0.2, 4) * absorber)
    if kind == "vignette":
        return np.exp(-((np.hypot(y / shape[0] - 0.5, x / shape[1] - 0.5) / rng.uniform(0.35, 0.8)) ** 4))
    side = rng.integers(30, 120)
    return rng.uniform(0.5, 1, (shape[0] // side + 1, shape[1] // side + 1))[y // side, x // side]


def light_over_time(rng, parts, count, change, psf, blinks=False):
    """Return `count` frames of a scene, which `change` in one of the ways that the planes of a stack do."""
    shape = parts.shape[1:]
    weights = np.ones((count, len(parts)))
    shifts = np.zeros((count, len(parts), 2))
    if change == "drift":
        shifts += rng.normal(0, log_uniform(rng, 0.1, 30), (count, 1, 2)).cumsum(axis=0)
    elif change == "motion":
        shifts += rng.normal(0, log_uniform(rng, 0.3, 10), shifts.shape).cumsum(axis=0)
        weights[:, 1:] = rng.random((count, len(parts) - 1)) < rng.choice([0.5, 1])
    elif change == "spectra":
        peaks = rng.uniform(-1, count, len(parts))
        weights = np.exp(-(((np.arange(count)[:, None] - peaks) / rng.uniform(1, count)) ** 2)) + 0.15
    elif change in ("fields", "channels"):
        shifts += rng.uniform(0, shape, shifts.shape).round()
        weights = log_uniform(rng, 0.2, 1.5, weights.shape) if change == "channels" else weights
    # A shift by a part of a pixel blurs, and a moving object is no less sharp than one at rest.
    shifts = np.where(np.abs(shifts).max() > 3, shifts.round(), shifts)
    weights = weights * rng.lognormal(0, rng.choice([0, 0.02, 0.1]), (count, 1))
    if change != "still" and chance(rng, 0.3):
        weights[:, 0] *= rng.lognormal(0, 0.4, count)
    frames = np.zeros((count, *shape), np.float32)
    for frame, own_weights, own_shifts in zip(frames, weights, shifts, strict=True):
        frame += own_weights[0] * parts[0]
        for part, weight, shift in zip(parts[1:], own_weights[1:], own_shifts[1:], strict=True):
            frame += weight * _shifted(part, shift)
    if blinks:
        for frame in frames[rng.random(count) < rng.choice([0.3, 1])]:
            y, x = rng.uniform(0, shape, (int(log_uniform(rng, 1, 30)), 2)).T
            sigma = max(psf, 0.7) * rng.choice([1, 1, 2])
            frame += gaussian_spots(shape, y, x, log_uniform(rng, 0.3, 10), sigma, sigma)
    return frames


def _shifted(image, shift):
    """Move an image by any distance. What leaves on one side is mirrored back in."""
    for axis, distance in enumerate(shift):
        if distance:
            length = image.shape[axis]
            indices = (np.arange(length + 1) + int(np.floor(distance))) % (2 * length)
            indices = np.minimum(indices, 2 * length - 1 - indices)
            fraction = np.float32(distance % 1)
            image = (1 - fraction) * image.take(indices[:-1], axis) + fraction * image.take(indices[1:], axis)
    return image
