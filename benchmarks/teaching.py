"""The errors on other planes, before and after teaching with 20 decisions from the truth of one plane."""

import warnings
from statistics import fmean

import hit_cases
import numpy as np
from command_line import main
from figures import table
from teaching_cases import (
    case_of,
    corrected,
    emccd_photons,
    faint_defects,
    narrow_spots,
    reviewed,
    streaks,
    tuning_images,
)

import napari_impulse as ni

DRAWS = 5
REPORTED = {
    "real spots of σ 0.5 among hot pixels": (narrow_spots, {}),
    "EMCCD photons among hot pixels": (emccd_photons, {}),
    "streaks of moving particles among hot pixels": (streaks, {}),
    "faint hot pixels, of about 5σ": (faint_defects, {}),
}
TUNING = {
    "spots of σ 0.42": (narrow_spots, {"sigma": 0.42, "spots": 60, "hot": 80}),
    "spots of σ 0.47": (narrow_spots, {"sigma": 0.47, "spots": 25, "hot": 250}),
    "rarer photons": (emccd_photons, {"rate": 0.001, "gain": 120, "hot": 50}),
    "commoner photons": (emccd_photons, {"rate": 0.006, "gain": 300, "hot": 20}),
    "faint dark pixels": (faint_defects, {"sigmas": -4.8, "count": 40, "level": 900}),
    "faint hot pixels": (faint_defects, {"sigmas": 5.4, "count": 30, "level": 150}),
}
HEADER = "errors, mean (worst)", "untaught", "20 finds reviewed", "20 mistakes corrected"


def _part(case, index):
    return hit_cases.Case(case.image[index], case.hit[index], case.good[index])


def split(case):
    """Return the part to teach on and the rest: the first plane, or a third of a lone plane or of many small ones."""
    count, height, width = case.image.shape
    if count == 1:
        return _part(case, np.s_[:, : height // 3]), _part(case, np.s_[:, height // 3 :])
    first = 1 if height * width >= 100**2 else count // 3
    return _part(case, np.s_[:first]), _part(case, np.s_[first:])


def _errors(case, seeds, **settings):
    """Return a row for each draw of the decisions: the errors untaught, and after each way of deciding."""
    shown, rest = split(case)
    result = ni.restore(shown.image, **settings)
    untaught = rest.errors(ni.restore(rest.image, **settings).image)
    rows = []
    for seed in seeds:
        row = [untaught]
        for decide in (reviewed, corrected):
            real, defective = decide(shown, result, np.random.default_rng(seed))
            taught = ni.teach(shown.image, real=real, defective=defective, **settings)
            row.append(rest.errors(ni.restore(rest.image, taught=taught, **settings).image))
        rows.append(row)
    return rows


def _cells(rows):
    """The worst draw is given as a share of its own untaught errors."""
    untaught, *taught = np.transpose(rows)
    cells = [f"{fmean(untaught):,.0f}"]
    for own in taught:
        worst = f"{np.max(own / untaught):.0%}" if untaught.all() else str(own.max())
        cells.append(f"{fmean(own):,.0f} ({worst})")
    return cells


def _simulated(instruments, first_seed):
    rows = []
    for title, (instrument, settings) in instruments.items():
        errors = []
        for seed in range(first_seed, first_seed + DRAWS):
            # The planes stand for separate files.
            errors += _errors(case_of(instrument, seed, **settings), [seed], use_frames=False)
        rows.append((title, *_cells(errors)))
    return rows


def simulated(data):
    table(HEADER, _simulated(REPORTED, 0), name="teaching-simulated")


def acquisitions(data):
    rows = [
        (hit_cases.ACQUISITIONS[name], *_cells(_errors(case, range(DRAWS))))
        for name, case, _ in hit_cases.acquisitions(data)
    ]
    table(HEADER, rows, name="teaching-acquisitions")


def tuning(data):
    """Cases to set the constants of the fit on. No page shows them."""
    rows = _simulated(TUNING, 100)
    rows += [(name, *_cells(_errors(case, range(DRAWS)))) for name, case in tuning_images(data)]
    table(HEADER, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(__doc__, simulated, acquisitions, tuning)
