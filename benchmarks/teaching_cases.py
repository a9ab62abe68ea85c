"""Simulated instruments on which the default errs, and the decisions that a user would take on a plane of one."""

import numpy as np
from hit_cases import BESIDE, Case, middle_planes, open_beam
from scipy import ndimage, special

SHAPE = (256, 256)
PLANES = 5
DECISIONS = 20


def _places(rng, count):
    return tuple(rng.integers(4, np.subtract(SHAPE, 4), (count, 2)).T)


def _points(rng, count, low, high):
    """Single pixels, with heights spread evenly on a logarithmic scale."""
    plane = np.zeros(SHAPE)
    plane[_places(rng, count)] = np.exp(rng.uniform(np.log(low), np.log(high), count))
    return plane


def _haze(rng, level):
    smooth = ndimage.gaussian_filter(rng.normal(size=SHAPE), 12)
    return level * np.exp(0.3 * smooth / smooth.std())


def _spots(rng, count, sigma, low, high):
    """Gaussian spots at any position within a pixel, integrated over the pixels."""
    plane = np.zeros(SHAPE)
    edges = np.arange(-3, 5) - 0.5
    for y, x in zip(*_places(rng, count), strict=True):
        down, across = (np.diff(special.ndtr((edges - rng.uniform(-0.5, 0.5)) / sigma)) for _ in range(2))
        plane[y - 3 : y + 4, x - 3 : x + 4] += rng.uniform(low, high) * np.outer(down, across)
    return plane


def narrow_spots(rng, sigma=0.5, spots=40, hot=150):
    defects = _points(rng, hot, 150, 3000)
    return rng.poisson(_haze(rng, 100) + _spots(rng, spots, sigma, 500, 5000) + defects), defects


def streaks(rng):
    """Particles that moved four pixels along a row during the exposure, among hot pixels."""
    defects = _points(rng, 100, 150, 3000)
    particles = ndimage.uniform_filter1d(_spots(rng, 40, 0.35, 1500, 8000), 4, axis=1)
    return rng.poisson(_haze(rng, 100) + particles + defects), defects


def emccd_photons(rng, rate=0.003, gain=200, hot=30):
    photons = rng.poisson(_haze(rng, rate))
    defects = _points(rng, hot, 20 * gain, 100 * gain)
    return 500 + rng.gamma(photons, gain) + rng.normal(0, 10, SHAPE) + defects, defects


def faint_defects(rng, sigmas=5.0, count=60, level=400):
    light = _haze(rng, level) + _spots(rng, 30, 1.5, 10 * level, 50 * level)
    defects = np.sign(sigmas) * _points(rng, count, 0.9 * abs(sigmas), 1.2 * abs(sigmas)) * np.sqrt(light)
    return rng.poisson(light) + defects, defects


def tuning_images(data):
    """Yield real scenes whose defects are hard to tell from their texture, and the neutron frames."""
    rng = np.random.default_rng(0)
    for name, plane in middle_planes(data):
        texture = ndimage.uniform_filter(np.abs(plane - ndimage.median_filter(plane, 3)), 15)
        hit = rng.random(plane.shape) < 0.002
        image = plane + hit * (texture + texture.mean() / 4) * rng.uniform(4, 16, plane.shape)
        yield name, Case(np.rint(image)[None], hit[None], ~ndimage.binary_dilation(hit[None], BESIDE))
    beam = open_beam(data)
    yield "neutrons", Case(*(own[:1, :600, :600] for own in (beam.image, beam.hit, beam.good)))


def case_of(instrument, seed, **settings):
    """Return independent planes from one instrument. The pixels beside a defect are not scored."""
    rng = np.random.default_rng(seed)
    images, defects = map(np.array, zip(*(instrument(rng, **settings) for _ in range(PLANES)), strict=True))
    hit = defects != 0
    return Case(np.rint(images).astype(np.uint16), hit, ~ndimage.binary_dilation(hit, BESIDE))


def _one_pixel_each(mask, rng):
    """Return the indices of a pixel of each spot, in a random order."""
    labels, _ = ndimage.label(mask, np.pad(BESIDE, [(1, 1), (0, 0), (0, 0)]))
    _, first = np.unique(labels[mask], return_index=True)
    return rng.permutation(np.argwhere(mask)[first])


def _mixed(real, defective, rng):
    """Return a random `DECISIONS` of the places of both labels together."""
    real_count = np.count_nonzero(rng.permutation(len(real) + len(defective))[:DECISIONS] < len(real))
    return real[:real_count], defective[: DECISIONS - real_count]


def reviewed(case, result, rng):
    """Return the real and the defective places among random repairs and suspects, whether judged rightly or not."""
    listed = result.mask | (result._probability > 0)
    return _mixed(_one_pixel_each(case.good & listed, rng), _one_pixel_each(case.hit & listed, rng), rng)


def corrected(case, result, rng):
    """Return random wrong repairs and missed defects, and nothing that was judged rightly."""
    erased = _one_pixel_each(case.good & result.mask, rng)
    return _mixed(erased, _one_pixel_each(case.hit & ~result.mask, rng), rng)
