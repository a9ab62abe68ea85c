"""Quality and time under dense impulse noise, against the papers' methods and the usual alternatives."""

import time
from dataclasses import dataclass

import charts
import numpy as np
import rivals
from command_line import main, timed
from data_folder import SET7, SET12
from figures import mean_and_worst, table
from scipy import ndimage
from skimage import data as bundled

import napari_impulse as ni
from napari_impulse.kernels.threads import available_cores

SALT_PEPPER = (0.05, 0.3, 0.5, 0.7, 0.9)
RANDOM_VALUED = (0.2, 0.4, 0.6)
CHARTED = 0.5
# A quick call is repeated, because one interruption would be much of its time. A slow one is timed once.
MOST_REPEATS, ENOUGH_SECONDS = 5, 0.1
FAST, BEST, BIHARMONIC, MEDIAN = "`fast`", "`best`", "biharmonic inpainting", "3×3 median"


def ours(method="auto", **arguments):
    return lambda noisy: ni.restore(noisy, method, **arguments).image


OURS = {
    FAST: ours(),
    "`learned`": ours("learned"),
    "`nonlocal`": ours("nonlocal"),
    BEST: ours(quality="best"),
}


def corrupted(data, names, **noise):
    return [(clean, ni.corrupt(clean, seed=0, **noise).image) for clean in map(data.classic, names)]


def scores(pairs, restore):
    return np.array([ni.psnr(clean, restore(noisy)) for clean, noisy in pairs])


@dataclass(frozen=True)
class Runs:
    """One method on a set of images, with a value for each image."""

    psnr: np.ndarray
    seconds: np.ndarray
    processor_seconds: np.ndarray
    megapixels: np.ndarray

    def pace(self):
        """Seconds a megapixel."""
        return self.seconds.sum() / self.megapixels.sum()

    def pace_and_slowest(self):
        return f"{self.pace():.2f} ({max(self.seconds / self.megapixels):.2f})"

    def against(self, other):
        return f"{self.pace() / other.pace():.2f}× ({max(self.seconds / other.seconds):.2f}×)"


def run_once(restore, clean, noisy):
    times = []
    while len(times) < MOST_REPEATS and sum(seconds for seconds, _ in times) < ENOUGH_SECONDS:
        started = np.array([time.perf_counter(), time.process_time()])
        restored = restore(noisy)
        times.append((time.perf_counter(), time.process_time()) - started)
    return ni.psnr(clean, restored), *np.median(times, axis=0), clean.size / 1e6


def race(methods, pairs):
    """Quality and time from the same runs. The methods take turns on each image, so that all meet the same machine."""
    # Which kernels the diagnosis loads depends on the image; those of a fill depend on the density.
    for _, noisy in pairs:
        OURS[FAST](noisy)
    for restore in methods.values():
        restore(pairs[0][1])
    runs = np.array([[run_once(restore, *pair) for restore in methods.values()] for pair in pairs])
    return {name: Runs(*runs[:, k].T) for k, name in enumerate(methods)}


def by_density(title, races, cells):
    """The header and rows of a table with a column for each density. `cells` gives one from that density's race."""
    rows = [(label, *map(cell, races.values())) for label, cell in cells.items()]
    return (title, *(f"{density:.0%}" for density in races)), rows


def qualities(names):
    return {name: lambda runs, name=name: mean_and_worst(runs[name].psnr) for name in names}


def ratios(*pairs):
    return {f"{a} against {b}": lambda runs, a=a, b=b: runs[a].against(runs[b]) for a, b in pairs}


def paces(names):
    return {name: lambda runs, name=name: runs[name].pace_and_slowest() for name in names}


def warm_on_cores():
    return f"warm, on {available_cores()} cores"


@timed
def salt_pepper(data):
    methods = {BIHARMONIC: rivals.biharmonic, "`two-phase`": ours("two-phase"), **OURS}
    others = rivals.tuned("chart", "Set12")
    charted = others | {f"`{name}`": ours(name) for name in ("tv-l1", "tsgv", "nndcl1", "cg")}
    races = {
        density: race(
            {MEDIAN: rivals.median} | methods | (charted if density == CHARTED else {}),
            corrupted(data, SET12, salt_pepper=density),
        )
        for density in SALT_PEPPER
    }

    def least_lead(runs, name):
        return f"{min(runs[name].psnr - runs[BIHARMONIC].psnr):+.2f}"

    leads = {
        f"least lead of {name} over {BIHARMONIC}": lambda runs, name=name: least_lead(runs, name)
        for name in (FAST, BEST)
    }
    quality, pace = (
        "Set12, salt and pepper: mean PSNR in dB (worst image)",
        "seconds a megapixel (slowest image)",
    )
    table(*by_density(quality, races, qualities(methods) | leads), name="salt-pepper")
    table(
        *by_density(f"Set12, {warm_on_cores()}: {pace}", races, paces([MEDIAN, *methods])),
        name="speed-salt-pepper",
    )
    compared = ratios(
        (FAST, BIHARMONIC), (BEST, BIHARMONIC), ("`two-phase`", MEDIAN), (FAST, MEDIAN), (BEST, MEDIAN)
    )
    table(*by_density("ratio of times (worst image)", races, compared), name="speed-ratios")

    def cores_busy(name):
        wall, processor = np.sum(
            [(runs[name].seconds, runs[name].processor_seconds) for runs in races.values()], (0, 2)
        )
        return name, f"{processor / wall:.1f}"

    table(("method", "cores kept busy"), map(cores_busy, (MEDIAN, *methods)), name="speed-cores")
    points = {
        name: (runs.pace(), runs.psnr.mean()) for name, runs in races[CHARTED].items() if name != MEDIAN
    }
    charts.quality_and_time(
        points, {BIHARMONIC, *others}, f"Set12, {CHARTED:.0%} salt and pepper, {warm_on_cores()}"
    )
    table(
        *by_density(quality, races, qualities([BIHARMONIC, "`two-phase`", FAST, BEST])),
        name="headline-photographs",
    )
    table(
        *by_density(f"Set12, {warm_on_cores()}: {pace}", races, paces([BIHARMONIC, FAST, BEST])),
        name="headline-speed",
    )


@timed
def random_valued(data):
    methods = {"`two-phase`": ours("two-phase", noise="random-valued"), **OURS}
    sets = {density: corrupted(data, SET7, random_valued=density) for density in RANDOM_VALUED}
    races = {density: race({MEDIAN: rivals.median} | methods, pairs) for density, pairs in sets.items()}
    header, rows = by_density("random-valued: mean PSNR in dB (worst image)", races, qualities(methods))
    medians = (mean_and_worst([rivals.best_median_psnr(*pair) for pair in pairs]) for pairs in sets.values())
    table(header, [("median filter, best size for each image", *medians), *rows], name="random-valued")
    title = f"random-valued, {warm_on_cores()}: seconds a megapixel (slowest image)"
    cells = paces([MEDIAN, *methods]) | ratios((FAST, MEDIAN), (BEST, MEDIAN))
    table(*by_density(title, races, cells), name="speed-random-valued")


def colour(data):
    rows = []
    for name, clean in data.all_in("colour").items():
        noisy = ni.corrupt(clean, salt_pepper=0.7, channel_axis=-1, seed=0).image
        apart = np.dstack([ni.restore(noisy[..., c], quality="best").image for c in range(3)])
        rows.append(
            (
                name,
                ni.psnr(clean, apart),
                ni.psnr(clean, ni.restore(noisy, quality="best", channel_axis=-1).image),
            )
        )
    table(("PSNR in dB", "channel by channel", "together"), rows, name="colour")


def mixed(data):
    pairs = corrupted(data, SET12, gaussian=15 / 255, salt_pepper=0.3)
    settings = [("mixed", s) for s in (0.6, 0.74, 0.9, 1.1)] + [
        ("salt-pepper", s) for s in (0.2, 0.3, 0.35, 0.45)
    ]
    tuned = np.max([scores(pairs, ours("nndcl1", noise=n, strength=s)) for n, s in settings], axis=0)
    rows = [("`nndcl1`, best preset and strength for each image", mean_and_worst(tuned))]
    rows += [
        (f"`{q}`, `denoise=True`", mean_and_worst(scores(pairs, ours(quality=q, denoise=True))))
        for q in ("fast", "best")
    ]
    table(
        ("Set12, Gaussian σ 15 and 30% salt and pepper", "mean PSNR in dB (worst image)"), rows, name="mixed"
    )


def really_blurred(clean):
    """The sharp and the 8-bit blurred image, both without the rim whose blur would need scenery from outside."""
    return clean[4:-4, 4:-4], np.rint(ndimage.uniform_filter(clean.astype(float), 9))[4:-4, 4:-4].astype(
        np.uint8
    )


def deblurring(data):
    rows, psf = [], np.ones((9, 9))
    for name in ("house256", "cameraman256"):
        clean, blurred = really_blurred(data.classic(name))
        for density in (0.5, 0.9):
            noisy = ni.corrupt(blurred, salt_pepper=density, seed=0).image
            rows.append(
                (
                    f"{name}, {density:.0%}",
                    *(ni.psnr(clean, ours(m, psf=psf)(noisy)) for m in ("nndcl1", "auto")),
                )
            )
    table(("9×9 average blur, PSNR in dB", "`nndcl1`", "`auto`"), rows, name="deblurring")


def crops(data):
    """Of scikit-image's camera picture, which is CC0; the classic test images may not be shown."""
    clean = bundled.camera()
    noisy = ni.corrupt(clean, salt_pepper=CHARTED, seed=0).image
    methods = rivals.tuned("chart", "Set12") | {
        BIHARMONIC: rivals.biharmonic,
        "`two-phase`": ours("two-phase"),
    }
    restored = {
        name: restore(noisy) for name, restore in (methods | {q: OURS[q] for q in (FAST, BEST)}).items()
    }
    charts.crops(
        {"clean": clean, f"{CHARTED:.0%} salt and pepper": noisy, **restored}, np.s_[280:370, 245:335]
    )


if __name__ == "__main__":
    main(__doc__, mixed, colour, deblurring, crops, salt_pepper, random_valued)
