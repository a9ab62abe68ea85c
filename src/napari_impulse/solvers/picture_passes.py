"""Runs a network for photographs over a whole picture, tile by tile."""

import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..kernels.threads import Pool
from ..models.networks import OnnxModel
from ..models.photo_networks import GRID, REACH
from .iteration import Iterate

_LONGEST_TILE = (288, 576)


class Prediction(NamedTuple):
    estimate: np.ndarray
    """The clean (C, Y, X) picture, on 0..1."""
    log_odds: np.ndarray
    """(Y, X): the log-odds that each pixel is damaged."""


def _spans(size: int, longest: int) -> list[slice]:
    """Return nearly equal parts, which start on the network's grid."""
    step = GRID * math.ceil(size / math.ceil(size / longest) / GRID)
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def _on_tile(network: OnnxModel, picture: np.ndarray, box: tuple[slice, ...], transposed: bool) -> np.ndarray:
    """Return the estimate of the three colours and the log-odds, stacked, for one box of the picture."""
    outer = [slice(max(span.start - REACH, 0), span.stop + REACH) for span in box]
    tile = picture[:, *outer]
    tile = np.pad(tile, [(0, 0), *((0, -side % GRID) for side in tile.shape[1:])], "reflect")
    tile = np.broadcast_to(tile, (3, *tile.shape[1:]))
    tile = tile.swapaxes(1, 2) if transposed else tile
    outputs = np.concatenate(network.run(np.ascontiguousarray(tile[None], np.float32)), axis=1)[0]
    outputs = outputs.swapaxes(1, 2) if transposed else outputs
    inner = [slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True)]
    return np.asarray(outputs[:, *inner])


def predict(
    network: OnnxModel, picture: np.ndarray, pool: Pool, *, both_ways: bool = False
) -> Generator[Iterate, None, Prediction]:
    """Run a network on a grey or RGB (C, Y, X) picture. `both_ways` averages over the picture and its transpose."""
    views = (False, True) if both_ways else (False,)
    jobs = list(itertools.product(itertools.product(*map(_spans, picture.shape[1:], _LONGEST_TILE)), views))
    total = np.zeros((4, *picture.shape[1:]), np.float32)
    for first in range(0, len(jobs), pool.workers):
        numbers = range(first, min(first + pool.workers, len(jobs)))
        outputs = pool.map(lambda number: _on_tile(network, picture, *jobs[number]), numbers)
        for number, output in zip(numbers, outputs, strict=True):
            box, _ = jobs[number]
            total[:, *box] += output
        yield Iterate(fraction=numbers.stop / len(jobs))
    total /= len(views)
    colours = total[:3] if len(picture) == 3 else total[:3].mean(axis=0, keepdims=True)
    return Prediction(colours.clip(0, 1), total[3])
