"""Turns simulations into examples for the classifier: the features of their candidates, and what each truly is."""

import numpy as np
from scipy import ndimage

from napari_impulse.detection.candidates import label_touching, screen
from napari_impulse.detection.features import TURNED_NEIGHBOURS, FeatureExtractor
from napari_impulse.detection.frames import SeriesStatistics
from napari_impulse.detection.noise_model import NoiseModel

from .simulate import simulate

# A defect is worth repairing if it is wrong by so many σ. Less is the ordinary unevenness of a sensor. A bright one
# has to be more wrong than a dark one, since a faint bright pixel may be light.
LEAST_BRIGHT = 4.5
LEAST_DARK = 4.0
# A series can show that a pixel is no light, so there a bright one needs no more.
LEAST_IN_SERIES = 3.9
# A defect of so many σ can have a halo, which is worth it from the second figure on.
HAS_HALO = 7.0
LEAST_HALO = 2.0
# A pixel that flickers by so many σ is worth it in every frame.
LEAST_FLICKER = 1.2
# The faintest fringe of a hit is no defect, even where there is no noise.
FRINGE = 0.004
# Of a frame with more candidates, whole objects are drawn at random, and weighted to stand for the others.
MOST_CANDIDATES = 220
# Most candidates are faint, and alike. Of the objects whose pixels add up to under so many σ, this share is drawn.
FAINT = 6.0
FAINT_DRAWN = 0.3
UNKNOWN = -1


def true_labels(simulation, noise, frame):
    """Return 1 at a frame's defects, 0 at its good pixels, and UNKNOWN elsewhere."""
    sizes = np.abs(simulation.errors[frame])
    strongest = ndimage.maximum_filter(np.where(np.isfinite(sizes), sizes, 0), 3)
    sigmas = noise.per_pixel(noise.sigmas[frame])
    wrong = sizes > np.maximum(LEAST_HALO * sigmas, FRINGE * strongest)
    least = (
        np.where(simulation.errors[frame] > 0, LEAST_BRIGHT, LEAST_DARK)
        if len(noise.values) == 1
        else LEAST_IN_SERIES
    )
    seeds = wrong & (sizes > least * sigmas)
    defects = seeds | ndimage.binary_propagation(wrong & (sizes > HAS_HALO * sigmas), np.ones((3, 3)), wrong)
    defects |= (simulation.flicker > LEAST_FLICKER * sigmas) & (sizes > 0)
    labels = np.where(np.isnan(sizes), UNKNOWN, defects).astype(np.int8)
    labels[np.isnan(noise.deviations[frame])] = UNKNOWN
    return labels


def _grown(rng, labels, objects_of_pixels):
    """Return the pixels that the search reaches from true defects: their flat indices, objects and weights."""
    screened = objects_of_pixels >= 0
    reached = np.where(labels == 1, objects_of_pixels, -1)
    for _ in range(8):
        beside = ndimage.maximum_filter(reached, 3)
        new = (beside >= 0) & (reached < 0) & (labels == 1)
        if not new.any():
            break
        reached[new] = beside[new]
    # Nearly all neighbours of a lone hot pixel are good, and a few of them are enough to show it.
    crowding = np.rint(ndimage.uniform_filter(1.0 * (labels == 1), 5) * 25)
    share = np.where(labels == 1, 1, np.clip(0.03 * crowding**1.5, 0.03, 0.5))
    chosen = np.flatnonzero(
        (beside >= 0) & ~screened & (labels != UNKNOWN) & (rng.random(labels.shape) < share)
    )
    own = np.where(reached >= 0, reached, beside)
    return chosen, own.take(chosen), 1 / share.take(chosen)


def _example(rng, simulation, describer, candidates, frame):
    noise = describer.noise
    shape = noise.values.shape[1:]
    area = shape[0] * shape[1]
    indices = candidates[candidates // area == frame] - frame * area
    if not len(indices):
        return None
    labels = true_labels(simulation, noise, frame)
    objects = label_touching(indices, (1, *shape))
    objects_of_pixels = np.full(shape, -1)
    objects_of_pixels.flat[indices] = objects
    grown, grown_objects, grown_weights = _grown(rng, labels, objects_of_pixels)

    scores = np.abs(noise.deviations[frame] / noise.per_pixel(noise.sigmas[frame])).take(indices)
    chances = np.where(np.bincount(objects, scores) < FAINT, FAINT_DRAWN, 1)
    share = min(MOST_CANDIDATES / (chances[objects].sum() + len(grown)), 1)
    is_kept = rng.random(len(chances)) < share * chances
    is_kept[rng.integers(len(is_kept))] = True
    numbers = np.cumsum(is_kept) - 1
    kept = is_kept[objects]
    grown_kept = is_kept[grown_objects]
    screened = indices[kept] + frame * area
    described = [
        describer.describe(screened, describer.shapes(screened, numbers[objects[kept]])),
        describer.describe(grown[grown_kept] + frame * area, None),
    ]
    features, orientations = map(np.concatenate, zip(*described, strict=True))
    y, x = np.divmod(np.concatenate([indices[kept], grown[grown_kept]]), shape[1])
    offsets = TURNED_NEIGHBOURS[orientations]
    padded = np.pad(labels, 1, constant_values=UNKNOWN)
    neighbours = padded[y[:, None] + offsets[..., 0] + 1, x[:, None] + offsets[..., 1] + 1]
    sparse = {True: 1, False: -1, None: 0}[simulation.sparse]
    return {
        "features": features,
        "labels": np.column_stack([labels[y, x], neighbours]),
        "objects": numbers[np.concatenate([objects[kept], grown_objects[grown_kept]])].astype(np.int32),
        # How many screened candidates a row stands for.
        "screened": np.pad(1 / chances[objects[kept]], (0, grown_kept.sum())).astype(np.float32),
        "weights": np.concatenate([np.ones(kept.sum()), grown_weights[grown_kept]]).astype(np.float32),
        "frames": np.array([[len(y), area, share, sparse, simulation.spot_sigma]], np.float32),
    }


def examples(seed, count, real):
    """Return the arrays of `count` simulations. A row of "frames" says how many rows of the others belong to each."""
    made = []
    for number in range(count):
        rng = np.random.default_rng([*seed, number])
        simulation = simulate(rng, real)
        noise = NoiseModel.of(simulation.pixels, simulation.step)
        series = SeriesStatistics.of(noise) if len(noise.values) > 1 else None
        describer = FeatureExtractor(noise, series)
        candidates = screen(noise, series)
        for frame in rng.permutation(len(noise.values))[:2]:
            made.append(_example(rng, simulation, describer, candidates, frame))
    made = [example for example in made if example is not None]
    return {name: np.concatenate([example[name] for example in made]) for name in made[0]}
