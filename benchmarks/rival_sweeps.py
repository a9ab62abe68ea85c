"""Finds the settings at which each rival does best, knowing the right answer, and stores them for the comparisons.

No method of ours runs here, so the settings stand until a rival or a test image changes.
"""

import json
from functools import cache

import hit_cases
import numpy as np
import rivals
from command_line import main
from data_folder import SET12
from figures import REWRITING, table

import napari_impulse as ni

RADII = (1, 2, 3, 5, 7)
# Thresholds, as shares of the image's range, about 10% apart.
THRESHOLDS = np.geomspace(5e-4, 1, 80)
# For each setting of astroscrappy, its default and the values to try. A change of `gain` mostly rescales the noise, as
# `sigclip` and `readnoise` do.
LADDERS = {
    "sigclip": (
        4.5,
        (0.5, 0.7, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 8, 11, 16, 23, 32, 45, 64, 90, 128, 180),
    ),
    "objlim": (5, (0.1, 0.25, 0.5, 1, 2, 3, 5, 8, 12)),
    "sigfrac": (0.3, (0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1)),
    "readnoise": (6.5, (0, 2, 6.5, 20, 60, 200, 600)),
    "niter": (4, (4, 8)),
}
# The fill matters only where the repaired value is scored.
FILLS = {"cleantype": ("meanmask", ("medmask", "meanmask", "idw"))}
TV_WEIGHTS = (0.7, 0.9, 1.0, 1.1, 1.2, 1.4)


def descend(cost, ladders):
    """From the defaults, moves one setting at a time along its ladder, until no single step lowers the cost."""
    cost, before = cache(cost), None
    best = {name: default for name, (default, _) in ladders.items()}
    while best != before:
        before = best
        for name, (_, values) in ladders.items():
            at = values.index(best[name])
            for onwards in (values[at + 1 :], values[:at][::-1]):
                for value in onwards:
                    if cost(**best | {name: value}) >= cost(**best):
                        break
                    best = best | {name: value}
    return best


def best_threshold(case, level):
    """The fewest errors of capping the image at `level`, and the threshold that makes them."""
    thresholds = {float(f"{share * np.ptp(case.image):.2g}") for share in THRESHOLDS}
    return min(
        (case.errors(rivals.capped(case.image, level, threshold)), threshold) for threshold in thresholds
    )


def fewest_errors(case, ladders=LADDERS):
    _, threshold, radius = min((*best_threshold(case, rivals.disk_median(case.image, r)), r) for r in RADII)
    return {
        "astroscrappy": descend(
            lambda **settings: case.errors(rivals.cosmics(case.image, **settings)), ladders
        ),
        "ImageJ": {"radius": radius, "threshold": threshold},
        "steinbock": {"threshold": best_threshold(case, rivals.highest_neighbour(case.image))[1]},
    }


def store(job, settings):
    """Keeps the settings for `rivals.tuned`, and gives their table's header and rows."""
    with REWRITING:
        stored = json.loads(rivals.SETTINGS.read_text("utf-8")) | {job: settings}
        rivals.SETTINGS.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")

    def in_words(keywords):
        return ", ".join(f"{k} {v if isinstance(v, str) else format(v, 'g')}" for k, v in keywords.items())

    rows = [(case, *map(in_words, by_rival.values())) for case, by_rival in settings.items()]
    return ("tuned for", *next(iter(settings.values()))), rows


def neutron(data):
    settings = {"open beam": fewest_errors(hit_cases.open_beam(data), LADDERS | FILLS)}
    table(*store("neutron", settings), name="settings-neutron")


def added(data):
    settings = {name: fewest_errors(case) for name, case in hit_cases.added_hot_pixels(data)}
    table(*store("added", settings), name="settings-added")


def tracks(data):
    settings = {name: fewest_errors(case) for name, case in hit_cases.crossing_tracks(data)}
    table(*store("tracks", settings), name="settings-tracks")


def best_median_rule(case):
    """The settings of the thresholded median that make the fewest errors."""
    trials = []
    for radius in RADII[:3]:
        level = rivals.disk_median(case.image, radius)
        for polarity in ("bright", "dark", "both"):
            excess = rivals.excess_over(case.image, level, polarity)
            at_hits, at_good = np.sort(excess[case.hit]), np.sort(excess[case.good])
            # The count of errors changes for the better only just below a defect's height.
            thresholds = np.append(np.nextafter(at_hits, -np.inf), excess.max()).clip(0)
            errors = (
                np.searchsorted(at_hits, thresholds, "right")
                + len(at_good)
                - np.searchsorted(at_good, thresholds, "right")
            )
            trials.append((errors.min(), radius, float(thresholds[errors.argmin()]), polarity))
    _, radius, threshold, polarity = min(trials)
    return {"radius": radius, "threshold": threshold, "polarity": polarity}


def best_for_acquisition(case):
    is_dark = case.hit.any() and np.mean((case.image < rivals.disk_median(case.image, 1))[case.hit]) > 0.5
    polarity = "dark" if is_dark else "bright"
    ladders = {key: LADDERS[key] for key in ("sigclip", "objlim", "sigfrac", "readnoise")}
    cosmics = descend(lambda **own: case.errors(rivals.cosmics(case.image, polarity, **own)), ladders)
    return {"astroscrappy": cosmics | {"polarity": polarity}, "thresholded median": best_median_rule(case)}


def acquisitions(data):
    settings = {name: best_for_acquisition(case) for name, case, _ in hit_cases.acquisitions(data)}
    table(*store("acquisitions", settings), name="settings-acquisitions")


def chart(data):
    pairs = [(clean, ni.corrupt(clean, salt_pepper=0.5, seed=0).image) for clean in map(data.classic, SET12)]

    def best(rule, values):
        return max(
            values, key=lambda value: sum(ni.psnr(clean, rule(noisy, value)) for clean, noisy in pairs)
        )

    settings = {
        "median": {"size": best(rivals.median, rivals.MEDIAN_SIZES)},
        "OpenCV TV-L1": {"weight": best(rivals.opencv_tv_l1, TV_WEIGHTS)},
    }
    table(*store("chart", {"Set12": settings}), name="settings-chart")


if __name__ == "__main__":
    main(__doc__, acquisitions, neutron, added, tracks, chart)
