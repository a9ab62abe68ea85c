"""Finds hot and dead pixels and particle hits in one plane.

A defect stands out by more than the local noise explains, is sharper than anything that went through the optics,
and is neither a part of something larger nor a piece of writing.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..kernels.threads import Pool
from . import threshold
from .halos import with_halos
from .optics import NARROWEST_SPOT, Optics, shoulder_of
from .photons import photon_height
from .plane import Plane
from .profiles import shared_width
from .sensor import Census, Sensor
from .spikes import INK, JOINED, LARGEST_CLUSTER, SPIKE, SPOT, Seeds, find_seeds
from .tracks import DRAWN, PLAIN_TRACK, Strokes, find_strokes
from .writing import Writing

# An electron multiplier's tail falls as exp(−height/mean), which `Sensor.score` gives at three times that gain.
# Ion counts come in bursts and need more; the mass cytometry control set the figure.
_PHOTON_SKEW = 4.0
# Events on more of the pixels than this are plainly light, and need no warning.
_PLAINLY_LIGHT = 0.004
# Spots that agree on a width below this share of the usual one lower it, to this share of theirs.
_NOTABLY_NARROW, _WIDTH_SLACK = 0.95, 0.9
# A capped sensitivity may be this many times what the scenery would allow by itself.
_CAP_ROOM = 2
# A whole track is evidence enough once one of its pixels has this score, and this share of a lone spike's.
_TRACK_SCORE, _TRACK_SHARE = 6.5, 0.7
# What touches a track, and has this share of its mean height, is a part of it or of one that crosses it.
_BRANCH = 0.3
# A stroke of up to this many pixels may be hot pixels that touch, and claims no more than its halo.
_LARGEST_KNOT = 6
# A stroke with more than this share of its pixels amid writing is a letter.
_IN_WRITING = 0.3
# A soft hit spills a share of its height in this range; a cluster of hot pixels has more, and one alone none.
_SPILL, _SPILL_SIGMAS = (0.05, 0.25), 3
# Hits are soft if this many spill, this share of them, and more than there are real spots. Of neutron hits a fifth do.
_LEAST_SOFT, _SOFT_SHARE = 10, 0.08
# A picture with this share of areas of one exact value, and a tenth as much writing, was drawn all over.
_DRAWN = 0.3
_LEAST_CLIPPED, _LONE = 10, 3
REACH = 32
"""The context that a tile needs: a window for the noise, round the end of a halo."""


@dataclass(frozen=True)
class Settings:
    """In the plane's own units. What is None is worked out from the plane."""

    sensitivity: float | None = None
    quantum: float | None = None
    gain: float | None = None
    sparse: bool | None = None
    spot_sigma: float | None = None
    polarity: str = "both"
    cautious: bool = True
    """Whether what might be signal is left and counted, even where that is unlikely."""
    capped: bool = False
    """Whether sharp scenery lowers a given sensitivity, as it must where the optics are not sampled."""


@dataclass(frozen=True, eq=False)
class Hits:
    mask: np.ndarray
    settings: Settings
    """With nothing left blank."""
    photons: int = 0
    narrow_spots: int = 0
    thin_things: int = 0
    """The three counts are of what was left because it may be signal."""


def _rounded(value: float) -> float:
    """So that a value that has been through a report comes back the same."""
    return float(f"{value:.7g}")


def _clipped(plane: Plane, spikes: Seeds, sign: int) -> np.ndarray:
    """Where many spikes end at one ceiling or floor, the other lone pixels at it, which hide their true height."""
    values = sign * plane.values[spikes.places]
    piled = spikes[(values == values.max(initial=-np.inf)) & (sign * spikes.heights > 0)]
    if len(piled.places) < _LEAST_CLIPPED:
        return spikes.places[:0]
    end = plane.values[piled.places[0]]
    places = np.flatnonzero(plane.values == end)
    places = places[sign * plane.deviations[places] > 0]
    around = plane.values[
        places[:, None] + np.add.outer(plane.row * np.arange(-1, 2), np.arange(-1, 2)).ravel()
    ]
    heights = sign * plane.deviations[places]
    # The top of a saturated spot stands higher above its neighbours than the spikes that are plain to see.
    modest = heights < np.median(piled.heights) if sign > 0 else True
    hidden = places[((around == end).sum(axis=1) <= _LONE) & modest]
    return hidden if len(hidden) < 2 * len(piled.places) + (sign > 0) * len(values) / 2 else places[:0]


def _spots_by_dead_pixels(plane: Plane, spikes: Seeds) -> np.ndarray:
    """Real spots that look narrow only because a dead pixel has taken one of their shoulders."""
    around = spikes.places[:, None] + plane.ring
    shoulders = plane.middle_sides(spikes.places)[1] - spikes.grounds
    beside_dead = plane.among(around, spikes.places[spikes.heights < 0]).any(axis=1)
    return np.asarray(
        beside_dead & (shoulders > shoulder_of(NARROWEST_SPOT) / 2 * spikes.heights) & (spikes.heights > 0)
    )


def _are_soft(plane: Plane, spikes: Seeds, real_spots: int) -> bool:
    """Whether hits that spill, as they do through a scintillator, outnumber the things that pass for real spots."""
    around = plane.values[spikes.places[:, None] + plane.ring[:4]] - spikes.grounds[:, None]
    # What still stands two pixels out is a bump of the scene under the hit.
    around[
        plane.values[spikes.places[:, None] + 2 * plane.ring[:4]] - spikes.grounds[:, None] > around / 2
    ] = 0
    least = np.maximum(_SPILL[0] * spikes.heights, _SPILL_SIGMAS * spikes.sigmas)[:, None]
    # A slope raises one side by as much as it lowers the other.
    raised = np.minimum(around, around + around[:, [1, 0, 3, 2]]) > least
    spilling = np.count_nonzero((raised & (around < _SPILL[1] * spikes.heights[:, None])).any(axis=1))
    return bool(spilling >= max(_LEAST_SOFT, real_spots, _SOFT_SHARE * len(spikes.places)))


def _seeds_and_width(plane: Plane, sensor: Sensor, given: Settings, pool: Pool) -> tuple[Seeds, float, int]:
    """Also the σ of the narrowest real spots, and how many spots were found to be narrower than usual."""
    least = min(threshold.USUAL / (given.sensitivity or 1), threshold.COLLECTED)

    def seeds_for(spot_sigma: float) -> Seeds:
        return find_seeds(plane, least, Optics(shoulder_of(spot_sigma), sensor.quantum, sensor.gain), pool)

    seeds = seeds_for(given.spot_sigma or NARROWEST_SPOT)
    width, count = (0.0, 0) if given.spot_sigma else shared_width(plane, seeds[seeds.heights > 0])
    if not 0 < width < _NOTABLY_NARROW * NARROWEST_SPOT:
        return seeds, given.spot_sigma or NARROWEST_SPOT, 0
    spot_sigma = round(_WIDTH_SLACK * width, 2)
    return seeds_for(spot_sigma), spot_sigma, count


def _with_photons(
    plane: Plane, census: Census, seeds: Seeds, measured: Sensor, given: Settings, zero: float
) -> tuple[Sensor, bool, int]:
    """The sensor that scores follow, whether the plane is scattered photons, and how many are too rare to tell."""
    quantum, gain = given.quantum or measured.quantum, measured.gain if given.gain is None else given.gain
    sparse, doubtful = bool(given.sparse), 0
    if given.sparse is not False and given.gain is None:
        # Not the tail of Poisson's law, which the score allows for already.
        beyond_counts = Sensor(measured.quantum, 0.0).score(seeds.heights, seeds.sigmas) > threshold.USUAL
        events = seeds[(seeds.heights > 0) & (seeds.looks == SPIKE) & beyond_counts]
        height, rare = (
            photon_height(plane, census, events, zero),
            len(events.places) < _PLAINLY_LIGHT * math.prod(plane.shape),
        )
        if height and (given.cautious or given.sparse or not rare):
            quantum, gain, sparse = (
                given.quantum or max(quantum, height),
                max(gain, _PHOTON_SKEW * height),
                True,
            )
            if rare and given.sparse is None:
                doubtful = int(
                    np.count_nonzero(measured.score(events.heights, events.sigmas) > 2 * threshold.USUAL)
                )
    return Sensor(_rounded(quantum), _rounded(gain)), sparse, doubtful


def _whole_tracks(plane: Plane, strokes: Strokes, chosen: np.ndarray, optics: Optics) -> np.ndarray | None:
    """The mask of the chosen strokes, with their branches, their knots and the stretches where they widen."""
    if not chosen.any():
        return None
    owned = _BRANCH * strokes.share(plane.values[strokes.places] - strokes.grounds)[chosen]
    return with_halos(
        plane, strokes.places[chosen], strokes.grounds[chosen], chosen[chosen], optics, 1.0, owned
    )


def find_hits(plane: Plane, given: Settings, step: float, zero: float, pool: Pool) -> Hits:
    """`step` is one unit of the data type, and `zero` the value that stands for no light."""
    census = Census.of(plane)
    measured = census.sensor(step)
    seeds, spot_sigma, narrow_spots = _seeds_and_width(plane, measured, given, pool)
    sensor, sparse, photons = _with_photons(plane, census, seeds, measured, given, zero)
    optics, scores = (
        Optics(shoulder_of(spot_sigma), sensor.quantum, sensor.gain),
        sensor.score(seeds.heights, seeds.sigmas),
    )
    wanted = {"bright": seeds.heights > 0, "dark": seeds.heights < 0}.get(given.polarity, True)

    # Long things and writing are set aside, so that they do not speak for the rest of the plane.
    strokes = find_strokes(plane, seeds[wanted & (scores > threshold.USUAL)], optics)
    plain = _whole_tracks(plane, strokes, strokes.kinds == PLAIN_TRACK, optics)
    on_plain, strokes_on_plain = (
        np.zeros(len(places), bool) if plain is None else plain[plane.coordinates(places)]
        for places in (seeds.places, strokes.places)
    )
    on_stroke = plane.among(seeds.places, strokes.places) | on_plain
    long = plane.among(seeds.places, strokes.places[strokes.sizes > LARGEST_CLUSTER]) | on_plain
    marks = (seeds.looks >= JOINED) & seeds.on_cliff & (scores > threshold.USUAL) & ~on_stroke
    drawn = (strokes.kinds == DRAWN) & (strokes.share(strokes_on_plain) == 0)
    writing = Writing(plane, np.concatenate([seeds.places[marks], strokes.places[drawn]]))
    open_field = (
        ~long & (~on_stroke | (seeds.looks == SPIKE)) & ~(writing.covers(seeds.places) & writing.is_local)
    )
    open_field |= census.flat > _DRAWN and writing.share > _DRAWN / 10
    evidence = threshold.Evidence(plane, seeds[open_field], scores[open_field])

    sensitivity = given.sensitivity or evidence.sensitivity()
    caution = min(_CAP_ROOM * evidence.sensitivity(), 1) if given.capped else 1
    strong = wanted & (scores > threshold.USUAL / (sensitivity * caution))
    # In one colour of a mosaic, a real spot a few pixels off is as sharp as ink.
    alone = (seeds.looks == SPIKE) | ((seeds.looks == INK) & (given.capped and not evidence.is_sharp))
    spikes = seeds[strong & ~long & alone]
    spared = writing.claims(spikes.places, spikes.grounds) | _spots_by_dead_pixels(plane, spikes)
    spikes = spikes[~spared & ~(plane.among(spikes.places, evidence.stipple()) & given.cautious)]

    least = max(_TRACK_SCORE, _TRACK_SHARE * threshold.USUAL / (sensitivity * caution))
    starts = plane.among(strokes.places, seeds.places[strong | (wanted & (scores > least))])
    in_writing = strokes.share(writing.covers(strokes.places)) > _IN_WRITING
    likely = (strokes.share(starts) > 0) & ~drawn & ((strokes.share(strokes_on_plain) > 0) | ~in_writing)
    tracks = likely & ~np.bool_(evidence.is_sharp and (given.cautious or given.capped))
    places, grounds = (
        np.concatenate([spikes.places, strokes.places[tracks]]),
        np.concatenate([spikes.grounds, strokes.grounds[tracks]]),
    )

    real_spots = int(np.count_nonzero(strong & (seeds.looks == SPOT) & ~on_stroke))
    mask = with_halos(
        plane,
        places,
        grounds,
        ~writing.covers(places),
        optics,
        sensitivity,
        owned=0.0 if _are_soft(plane, spikes, real_spots) else np.inf,
    )
    growing = (
        tracks
        & (not given.capped)
        & ((strokes.kinds == PLAIN_TRACK) | (~in_writing & (strokes.sizes > _LARGEST_KNOT)))
    )
    if (whole := _whole_tracks(plane, strokes, growing, optics)) is not None:
        mask |= whole
    for sign in (1, -1):
        mask[plane.coordinates(_clipped(plane, spikes, sign))] = True
    settled = replace(
        given,
        sensitivity=sensitivity,
        quantum=sensor.quantum,
        gain=sensor.gain,
        sparse=sparse,
        spot_sigma=spot_sigma,
    )
    return Hits(mask, settled, photons, narrow_spots, len(set(strokes.numbers[likely & ~tracks].tolist())))
