"""`auto` and `nonlocal` against the papers' methods and the usual alternatives."""

import time
import warnings
from pathlib import Path

import cv2
import numpy as np
from common import SET7, SET12, main, side_by_side, table
from matplotlib.figure import Figure
from scipy import ndimage
from skimage import data as bundled
from skimage.restoration import inpaint_biharmonic

import napari_impulse as ni

PICTURES = Path(__file__).resolve().parents[1] / "docs/images"


def biharmonic(noisy):
    return np.rint(255 * inpaint_biharmonic(noisy, np.isin(noisy, (0, 255)))).astype(np.uint8)


def opencv_tv_l1(noisy, weight):
    out = np.empty_like(noisy)
    cv2.denoise_TVL1([noisy], out, weight, 100)
    return out


def scores(data, names, restore, **noise):
    images = [data.classic(name) for name in names]
    return np.array([ni.psnr(clean, restore(ni.corrupt(clean, seed=0, **noise).image)) for clean in images])


def ours(method="auto", **arguments):
    return lambda noisy: ni.restore(noisy, method, **arguments).image


def mean_and_worst(values):
    return f"{values.mean():.2f} ({values.min():.2f})"


def salt_pepper(data):
    densities = (0.3, 0.5, 0.7, 0.9)
    methods = {
        "`two-phase`": ours("two-phase"),
        "biharmonic": biharmonic,
        "`fast`": ours(),
        "`learned`": ours("learned"),
        "`nonlocal`": ours("nonlocal"),
        "`best`": ours(quality="best"),
    }
    found = {
        name: np.array([scores(data, SET12, f, salt_pepper=d) for d in densities])
        for name, f in methods.items()
    }
    rows = [(name, *map(mean_and_worst, values)) for name, values in found.items()]
    rows.append(
        (
            "`fast` less biharmonic, on the worst image",
            *(found["`fast`"] - found["biharmonic"]).min(axis=1).tolist(),
        )
    )
    table(("Set12, mean (worst)", *(f"{d:.0%}" for d in densities)), rows)


def random_valued(data):
    methods = {
        "`two-phase`": ours("two-phase", noise="random-valued"),
        "`fast`": ours(),
        "`learned`": ours("learned"),
        "`nonlocal`": ours("nonlocal"),
        "`best`": ours(quality="best"),
    }
    rows = (
        (name, *(mean_and_worst(scores(data, SET7, f, random_valued=d)) for d in (0.2, 0.4, 0.6)))
        for name, f in methods.items()
    )
    table(("seven 256×256 images, mean (worst)", "20%", "40%", "60%"), rows)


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
    table(("70% per channel, `best`", "channel by channel", "together"), rows)


def mixed(data):
    noise = {"gaussian": 15 / 255, "salt_pepper": 0.3}
    settings = [("mixed", s) for s in (0.6, 0.74, 0.9, 1.1)] + [
        ("salt-pepper", s) for s in (0.2, 0.3, 0.35, 0.45)
    ]
    tuned = np.max(
        [scores(data, SET12, ours("nndcl1", noise=n, strength=s), **noise) for n, s in settings], axis=0
    )
    rows = [("`nndcl1`, best preset and strength for each image", float(tuned.mean()))]
    rows += [
        (f"`{q}`, `denoise=True`", float(scores(data, SET12, ours(quality=q, denoise=True), **noise).mean()))
        for q in ("fast", "best")
    ]
    table(("Set12, Gaussian σ 15 + 30% salt-and-pepper", "mean PSNR"), rows)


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
    table(("9×9 average blur, PSNR", "`nndcl1`", "`auto`"), rows)


def strength(data):
    blur = {"blur": "average"}
    cases = [
        ("relaxation", {"salt_pepper": 0.5}, {}),
        ("tv-l1", {"salt_pepper": 0.3}, {}),
        ("tv-l1", {"random_valued": 0.3}, {"noise": "random-valued"}),
        ("tv-scad", {"random_valued": 0.3}, {"noise": "random-valued"}),
        ("nndcl1", {"salt_pepper": 0.5}, {}),
        ("nndcl1", {"gaussian": 0.06, "salt_pepper": 0.3}, {"noise": "mixed"}),
        ("tsgv", {"salt_pepper": 0.2}, {}),
        ("tsgv", {"gaussian": 0.1}, {"noise": "gaussian"}),
        ("tv-l1", {"salt_pepper": 0.3, **blur}, blur),
        ("nndcl1", {"salt_pepper": 0.5, **blur}, blur),
        ("auto", {"salt_pepper": 0.5, **blur}, blur),
        ("auto", {"salt_pepper": 0.5, "gaussian": 0.02, **blur}, blur),
    ]
    rows, everything = [], []
    warnings.simplefilter("ignore")  # the ends of a sweep need not converge
    for method, noise, arguments in cases:
        losses = []
        for name in ("cameraman256", "house256", "starfish256"):
            clean = data.classic(name)
            noisy = ni.corrupt(clean, seed=0, **noise).image
            chosen = ni.restore(noisy, method, strength="auto", **arguments)
            sweep = chosen.report.parameters["strength"] * np.array(
                [0.1, 0.25, 0.5, 0.7, 0.85, 1, 1.2, 1.4, 2, 4, 10]
            )
            best = max(ni.psnr(clean, ours(method, strength=s, **arguments)(noisy)) for s in sweep)
            losses.append(best - ni.psnr(clean, chosen.image))
        rows.append(
            (
                f"`{method}`",
                ", ".join(f"{k} {v}" for k, v in noise.items()),
                float(np.mean(losses)),
                max(losses),
            )
        )
        everything += losses
    table(
        ("dB below the best of a sweep", "", "mean", "worst"),
        [*rows, ("all", "", float(np.mean(everything)), max(everything))],
    )


def speed(data):
    noisy = ni.corrupt(data.classic("lena512"), salt_pepper=0.7, seed=0).image
    fast, median = side_by_side(lambda: ni.restore(noisy), lambda: ndimage.median_filter(noisy, size=3))
    best, inpainting = side_by_side(
        lambda: ni.restore(noisy, quality="best"), lambda: biharmonic(noisy), repeats=3
    )
    rows = [("`fast` against the 3×3 median", fast, median), ("`best` against biharmonic", best, inpainting)]
    table(
        ("lena512 at 70%", "ours, s", "theirs, s", "ratio"),
        ((k, f"{a:.3f}", f"{b:.3f}", f"{a / b:.2f}×") for k, a, b in rows),
    )


def chart(data):
    """Writes the plot and the crops of docs/choosing.md. The crops are of a picture that is free to show."""
    methods = {
        "7×7 median": lambda noisy: ndimage.median_filter(noisy, 7),
        "OpenCV TV-L1": lambda noisy: opencv_tv_l1(noisy, 1.1),
        "biharmonic": biharmonic,
        **{name: ours(name) for name in ("tv-l1", "tsgv", "nndcl1", "cg", "two-phase")},
        "learned": ours("learned"),
        "auto, fast": ours(),
        "auto, best": ours(quality="best"),
    }
    figure, strip = Figure((7, 4.2), layout="tight"), Figure((14, 2.3), layout="tight")
    axis, clean = figure.subplots(), bundled.camera()
    noisy = ni.corrupt(clean, salt_pepper=0.5, seed=0).image
    crops = {"clean": clean, "50% noise": noisy}
    for name, restore in methods.items():
        crops[name] = restore(noisy)
        started = time.perf_counter()
        quality = scores(data, SET12[7:], restore, salt_pepper=0.5).mean()
        seconds = (time.perf_counter() - started) / len(SET12[7:])
        peer = name in list(methods)[:3]
        axis.plot(seconds, quality, "s" if peer else "o", color="#d55e00" if peer else "#0072b2")
        axis.annotate(name, (seconds, quality), (0, 6), textcoords="offset points", ha="center")
    axis.set(
        xscale="log",
        xlabel="seconds for 512×512 pixels",
        ylabel="mean PSNR, dB",
        title="50% salt-and-pepper noise",
    )
    axis.margins(0.12)
    shown = (
        "clean",
        "50% noise",
        "7×7 median",
        "OpenCV TV-L1",
        "two-phase",
        "biharmonic",
        "auto, fast",
        "auto, best",
    )
    for panel, name in zip(strip.subplots(1, len(shown)), shown, strict=True):
        panel.imshow(crops[name][280:370, 245:335], cmap="gray", clim=(0, 255))
        panel.set(title=name, xticks=[], yticks=[])
    figure.savefig(PICTURES / "quality_and_time.png", dpi=110)
    strip.savefig(PICTURES / "crops.png", dpi=100)


if __name__ == "__main__":
    main(__doc__, salt_pepper, random_valued, colour, mixed, deblurring, strength, speed, chart)
