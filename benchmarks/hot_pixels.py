"""`restore(image)` on hot pixels, particle hits, bad lines and clean images, beside the rules in common use."""

import itertools
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import hit_cases
import numpy as np
import rivals
from command_line import main, timed
from figures import mean_and_worst, table
from matplotlib.figure import Figure
from timing import side_by_side

import napari_impulse as ni

DEFAULT = "`restore(image)`"


def ours(stack, method="auto"):
    """Each plane is restored alone, as the rivals do it."""
    return np.stack([ni.restore(plane, method).image for plane in stack])


def neutron(data):
    case, tuned = hit_cases.open_beam(data), rivals.tuned("neutron", "open beam")
    rules = {
        DEFAULT: ours,
        "the same, as a stack": lambda stack: ni.restore(stack).image,
        **tuned,
        **rivals.UNTUNED,
    }
    rows = []
    for name, rule in rules.items():
        restored = rule(case.image)
        repaired, changed = case.shares(restored)
        each_repaired, each_changed = case.shares(restored, axis=(1, 2))
        rows.append(
            (name, f"{repaired:.1%} ({each_repaired.min():.1%})", f"{changed:.4%} ({each_changed.max():.4%})")
        )
    header = "ten neutron open-beam frames (worst frame)", "hit pixels repaired", "good pixels changed"
    table(header, rows, name="neutron")


def large_hits(data):
    stack = data.real("neutron_edge_8")
    ways = {
        "as recorded": stack,
        "each frame restored alone": ours(stack),
        "restored as a stack": ni.restore(stack).image,
    }
    rows = ((name, f"{np.count_nonzero(own > 40_000):,}", f"{own.max():,}") for name, own in ways.items())
    table(
        ("eight neutron frames of an edge", "pixels above 40,000", "highest pixel"), rows, name="large-hits"
    )


def clean_images(data):
    rules = {DEFAULT: ours, **rivals.UNTUNED}

    def changed(stack):
        return [100 * np.mean(rule(stack) != stack) for rule in rules.values()]

    rows = [
        (name, *(f"{share:.3f}" for share in changed(stack)))
        for name, stack in hit_cases.micrographs(data).items()
    ]
    for kind, stacks in (
        ("photographs", hit_cases.photographs(data)),
        ("screenshots", hit_cases.photographs(data, ["training/screens"])),
    ):
        by_rule = np.transpose([changed(stack) for stack in stacks.values()])
        rows.append(
            (f"{len(stacks)} {kind}, mean (worst)", *(mean_and_worst(own, ".3f", max) for own in by_rule))
        )
    table(("% of pixels changed", *rules), rows, name="clean-images")


def found_and_changed(job, cases, own_rules):
    """The header and rows that compare our rules with the rivals as tuned for each case of a job."""
    shares = {}
    for name, case in cases:
        rules = own_rules | rivals.tuned(job, name)
        shares[name] = 100 * np.array([case.shares(rule(case.image)) for rule in rules.values()])
    everything = np.array([*shares.values()])
    shares["mean"] = everything.mean(axis=0)
    shares["worst"] = zip(everything[..., 0].min(axis=0), everything[..., 1].max(axis=0), strict=True)
    rows = [
        (name, *(f"{found:.1f} / {changed:.3f}" for found, changed in row)) for name, row in shares.items()
    ]
    return ("% found / % of good pixels changed", *rules), rows


def added(data):
    table(
        *found_and_changed("added", hit_cases.added_hot_pixels(data), {DEFAULT: ours}),
        name="added-hot-pixels",
    )


def tracks(data):
    rules = {DEFAULT: ours, "`hot-pixels`": partial(ours, method="hot-pixels")}
    table(*found_and_changed("tracks", hit_cases.crossing_tracks(data), rules), name="tracks")


def lines(data):
    """Stuck, dead and offset lines, whole and in part. An offset is a quarter of the image's range."""
    rng, rows = np.random.default_rng(0), []
    for name, plane in hit_cases.middle_planes(data):
        found, others = {"auto": [], "hot-pixels": []}, []
        for kind, turns, length in itertools.product(("stuck", "dead", "offset"), (0, 1), (None, 64)):
            image = (
                np.rot90(plane, turns).copy() + np.ptp(plane) / 4
            )  # a dead line is below a camera's offset
            line = np.s_[20 : length and 20 + length, rng.integers(5, image.shape[1] - 5)]
            line = (slice(None), line[1]) if length is None else line
            image[line] = {"stuck": image.max(), "dead": 0, "offset": image[line] + np.ptp(plane) / 4}[kind]
            for method, own in found.items():
                mask = np.rot90(ni.restore(np.rot90(image, -turns), method).mask, turns).copy()
                own.append(mask[line].copy())
            mask[line] = False
            others.append(mask.mean())
        rows.append(
            (name, *(f"{np.concatenate(own).mean():.1%}" for own in found.values()), f"{max(others):.3%}")
        )
    table(
        ("line pixels found", DEFAULT, "`hot-pixels`", "other pixels changed by `hot-pixels`, at worst"),
        rows,
        name="lines",
    )


def spots(data):
    rng, (y, x) = np.random.default_rng(0), np.mgrid[:16, :16]

    def kept(sigma, peak, background, method):
        cy, cx = 7.5 + rng.random((2, 24, 24, 1, 1))
        light = peak * np.exp(-((y - cy) ** 2 + (x - cx) ** 2) / (2 * sigma**2))
        image = rng.poisson(light.swapaxes(1, 2).reshape(384, 384) + background).astype(np.uint16)
        return 1 - ni.restore(image, method).residual.sum() / light.sum()

    levels = ((10, 0.2), (30, 5), (100, 20), (1000, 10), (20_000, 100))
    rows = (
        (f"σ {sigma}, `{method}`", *(f"{kept(sigma, *level, method):.1%}" for level in levels))
        for sigma in (0.6, 0.8, 1.0, 1.5)
        for method in ("auto", "hot-pixels")
    )
    table(
        ("flux kept; peak on background", *(f"{peak} on {ground}" for peak, ground in levels)),
        rows,
        name="real-spots",
    )


@timed
def speed(data):
    def enlarged(plane):
        return np.pad(plane, [(0, 2048 - side) for side in plane.shape], "symmetric")

    foci = data.micrographs()["speckles_foci"]
    corners = np.random.default_rng(0).integers(0, min(foci.shape) - 64, (400, 2))
    series = np.stack([foci[y : y + 64, x : x + 64] for y, x in corners])
    images = {
        "2048×2048, a micrograph with 0.2% hot pixels": ni.corrupt(
            enlarged(foci), hot_pixels=0.002, seed=0
        ).image,
        "2048×2048, a neutron open-beam frame": enlarged(data.real("neutron_openbeam")[0]),
        "400 crops of that micrograph, each 64×64": ni.corrupt(series, hot_pixels=0.002, seed=0).image,
    }
    rows = []
    for name, image in images.items():
        own, median, cosmics = side_by_side(
            partial(ni.restore, image),
            partial(rivals.median, image, size=3),
            partial(rivals.cosmics, hit_cases.as_stack(image)),
            repeats=5,
        )
        milliseconds = (f"{1e3 * seconds:.0f} ms" for seconds in (own, median, cosmics))
        rows.append((name, *milliseconds, f"{own / median:.2f}×"))
    header = "16 bits", DEFAULT, "3×3 median", "astroscrappy", f"{DEFAULT} against the median"
    table(header, rows, name="speed-hot-pixels")


def memory(data):
    """A grid of thin lines has a hundred times the candidates of an ordinary frame."""
    plain = np.random.default_rng(0).poisson(500, (1265, 1265)).astype(np.uint16)
    rows = []
    for name, pitch in (("no lines", None), ("a line every 40 pixels", 40), ("a line every 8 pixels", 8)):
        frame = plain.copy()
        if pitch:
            frame[::pitch] = frame[:, ::pitch] = 3000
        ni.restore(frame)
        tracemalloc.start()
        ni.restore(frame)
        rows.append((name, f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"))
        tracemalloc.stop()
    table(("1265×1265, 16 bits", "peak of the arrays"), rows, name="memory-hot-pixels")


def pictures(data):
    """Before, after and the mask, into a temporary folder, since the data may not be redistributed."""
    cases = {
        "cosmic_gmos_sci": (data.real("cosmic"), np.s_[:, :]),
        "imc_CD68": (data.real("imc_CD68"), np.s_[:250, :250]),
        "neutron_edge": (data.real("neutron_edge_8")[0], np.s_[200:400, 200:400]),
    }
    figure = Figure((13, 12), layout="tight")
    for axes, (name, (image, crop)) in zip(figure.subplots(3, 3), cases.items(), strict=True):
        result = ni.restore(image)
        limits = np.percentile(result.image[crop], (0.5, 99.9))
        for axis, shown, clim in zip(
            axes, (image, result.image, result.mask), (limits, limits, (0, 1)), strict=True
        ):
            axis.imshow(shown[crop], cmap="gray", clim=clim)
            axis.set(title=name, xticks=[], yticks=[])
    path = Path(tempfile.mkdtemp(), "hot_pixels.png")
    figure.savefig(path)
    print(path)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(__doc__, neutron, large_hits, clean_images, added, tracks, lines, spots, speed, memory, pictures)
