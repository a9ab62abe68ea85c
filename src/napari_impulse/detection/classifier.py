"""The trained classifier, which gives each candidate the log-odds that it is a defect.

A candidate is judged from its own features, from the object that it is a part of, and from a summary of the other
candidates in its frame. training/detector makes the weights, and docs/models.md describes them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from ..models.networks import ENCODER, HEAD
from .candidates import label_touching
from .features import TURNED_NEIGHBOURS, FeatureExtractor
from .frames import SeriesStatistics
from .noise_model import NoiseModel

# So many candidates' features fit in the processor's cache.
_BATCH = 1024
# The search spreads to a neighbour of a defect if the log-odds of both are above this.
_SPREAD = -1.0
# It spreads this many pixels at most, which reaches the middle of the largest hits.
_MOST_STEPS = 12


@dataclass(frozen=True, eq=False)
class _Context:
    """What is pooled over candidates. Each array has a row for an object."""

    in_object: np.ndarray
    elsewhere: np.ndarray
    facts: np.ndarray


def _group_sums(rows: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Add up the rows of each group."""
    membership = csc_array(
        (np.ones(len(rows), np.float32), groups, np.arange(len(rows) + 1)), (count, len(rows))
    )
    return np.asarray(membership @ rows)


def _batches(count: int) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, count, _BATCH)]


def _encode(extractor: FeatureExtractor, indices: np.ndarray, shapes: np.ndarray | None) -> list[np.ndarray]:
    """Return the embeddings, the attributes and the orientations of some pixels."""
    outputs: list[np.ndarray] = []
    for rows in _batches(len(indices)):
        features, orientations = extractor.describe(
            indices[rows], None if shapes is None else shapes[:, rows]
        )
        parts = [*ENCODER.run(features), orientations]
        outputs = outputs or [np.empty((len(indices), *part.shape[1:]), part.dtype) for part in parts]
        for output, part in zip(outputs, parts, strict=True):
            output[rows] = part
    return outputs


def _predict_log_odds(
    embeddings: np.ndarray, attributes: np.ndarray, objects: np.ndarray, context: _Context
) -> np.ndarray:
    """Return the log-odds of each pixel in the first column, and those of its eight neighbours in the others."""
    pooled = (context.in_object, context.elsewhere, context.facts)
    return np.concatenate(
        [
            HEAD.run(embeddings[rows], attributes[rows], *(summary[objects[rows]] for summary in pooled))[0]
            for rows in _batches(len(objects))
        ]
    )


def _pool(
    attributes: np.ndarray, objects: np.ndarray, frames: np.ndarray, facts: tuple[float, float, float]
) -> _Context:
    """Sum the candidates' attributes over each object, and over the rest of its frame."""
    sizes = np.bincount(objects).astype(np.float32)
    sums = _group_sums(attributes, objects, len(sizes))
    frame_of_object = np.empty(len(sizes), np.intp)
    frame_of_object[objects] = frames
    totals = _group_sums(sums, frame_of_object, frames[-1] + 1)
    return _Context(
        in_object=sums / sizes[:, None],
        elsewhere=totals[frame_of_object] - sums,
        facts=np.tile(np.array(facts, np.float32), (len(sizes), 1)),
    )


def _likely_neighbours(
    noise: NoiseModel, indices: np.ndarray, orientations: np.ndarray, log_odds: np.ndarray, judged: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the new pixels that a likely defect expects to be bad too, and the row of the surest such defect."""
    _, height, width = noise.values.shape
    likely = np.flatnonzero(log_odds[:, 0] > _SPREAD)
    rows, sides = np.nonzero(log_odds[likely, 1:] > _SPREAD)
    rows = likely[rows]
    dy, dx = TURNED_NEIGHBOURS[orientations[rows], sides].T
    y = indices[rows] // width % height + dy
    x = indices[rows] % width + dx
    inside = (y >= 0) & (y < height) & (x >= 0) & (x < width)
    neighbours = (indices[rows] + dy * width + dx)[inside]
    rows = rows[inside]
    is_new = ~judged[neighbours] & ~np.isnan(noise.deviations.take(neighbours))
    neighbours = neighbours[is_new]
    rows = rows[is_new]
    order = np.lexsort((-log_odds[rows, 0], neighbours))
    first = order[np.diff(neighbours[order], prepend=-1) > 0]
    return neighbours[first], rows[first]


def classify(
    noise: NoiseModel,
    series: SeriesStatistics | None,
    candidates: np.ndarray,
    sparse: bool | None,
    spot_sigma: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the flat indices of all the pixels that were judged, and their log-odds.

    They are the `candidates`, and the halos and interiors of likely defects, which do not pass the screen.
    `sparse` and `spot_sigma` are what the user knows, if anything.
    """
    shape = noise.values.shape
    area = shape[1] * shape[2]
    extractor = FeatureExtractor(noise, series)
    indices = candidates
    objects = label_touching(indices, shape)
    embeddings, attributes, orientations = _encode(extractor, indices, extractor.shapes(indices, objects))
    facts = (area, {True: 1, False: -1, None: 0}[sparse], spot_sigma or 0)
    context = _pool(attributes, objects, indices // area, facts)
    log_odds = _predict_log_odds(embeddings, attributes, objects, context)

    found = [(indices, log_odds[:, 0])]
    judged = np.zeros(noise.values.size, bool)
    for _ in range(_MOST_STEPS):
        judged[indices] = True
        indices, parents = _likely_neighbours(noise, indices, orientations, log_odds, judged)
        if not len(indices):
            break
        objects = objects[parents]
        # The network has learned about neighbours of true defects only, so they are no surer than those.
        ceiling = log_odds[parents, 0]
        embeddings, attributes, orientations = _encode(extractor, indices, None)
        log_odds = _predict_log_odds(embeddings, attributes, objects, context)
        log_odds[:, 0] = np.minimum(log_odds[:, 0], ceiling)
        found.append((indices, log_odds[:, 0]))
    all_indices, all_log_odds = map(np.concatenate, zip(*found, strict=True))
    return all_indices, all_log_odds
