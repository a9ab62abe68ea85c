"""Repeats the experiments of Zhang et al., and holds the default nndcl1 against the published one."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
from command_line import main, timed
from figures import table
from oracles import nonconvex
from oracles.phantom import shepp_logan
from paper_tools import (
    camera,
    cells,
    classics,
    panels,
    plots,
    published,
    quietly,
    runs_of,
    salted,
    save,
    scored,
)
from scipy import ndimage
from timing import side_by_side

import napari_impulse as ni
from napari_impulse.benchmarking.presets import PRESETS
from napari_impulse.methods.catalogue import METHODS
from napari_impulse.runtime.execution import run

SP, RV = "salt-pepper", "random-valued"
MODELS = ("tv-l1", "tv-scad", "nndcl1")
BLURS = ("gaussian", "average")
# The default was tuned on other images: parts of cameraman, house, starfish and lena.
HELD_OUT = ("peppers256", "monarch256", "airplane256", "parrot256")

# μ of the two nonconvex models; then, for each blur, SNR and SSIM of each of the models.
TABLE_I = {
    "house256": {
        (SP, 0.5): (22, "11.69 .767 15.56 .826 16.00 .836", "11.85 .769 15.64 .827 16.03 .836"),
        (SP, 0.7): (22, "9.53 .723 14.98 .821 15.00 .821", "9.79 .727 14.99 .821 15.00 .821"),
        (SP, 0.9): (22, "5.37 .633 12.11 .772 12.14 .772", "4.77 .624 12.27 .773 12.30 .774"),
        (RV, 0.4): (21, "11.85 .773 15.34 .826 15.93 .835", "12.00 .773 15.49 .828 16.07 .837"),
        (RV, 0.6): (5, "9.43 .724 12.91 .784 12.93 .784", "9.38 .725 12.80 .782 12.82 .783"),
        (RV, 0.8): (5, "3.35 .620 9.79 .727 9.80 .727", "3.81 .629 10.13 .729 10.14 .730"),
    },
    "peppers512": {
        (SP, 0.5): (21, "14.52 .797 16.16 .812 16.49 .822", "14.49 .796 16.20 .811 16.61 .822"),
        (SP, 0.7): (7, "12.95 .763 15.28 .807 15.31 .807", "12.98 .761 15.38 .808 15.39 .808"),
        (SP, 0.9): (17, "7.02 .625 9.27 .723 9.73 .729", "6.94 .619 8.97 .721 9.20 .725"),
        (RV, 0.4): (21, "14.61 .799 16.52 .816 16.73 .820", "14.46 .798 16.55 .815 16.79 .821"),
        (RV, 0.6): (5, "10.26 .708 14.77 .795 14.79 .796", "10.39 .712 14.80 .796 14.82 .796"),
        (RV, 0.8): (3.75, "3.72 .583 10.33 .709 10.30 .708", "3.74 .583 10.29 .712 10.25 .712"),
    },
}
# For Table II the paper lists the values that μ and the βs took, but not which went where. This is our assignment.
TABLE_II_SETTINGS = {(SP, 0.3): (20, 100), (SP, 0.8): (15, 50), (RV, 0.2): (75, 650), (RV, 0.7): (3.8, 20)}
# For each of those settings, the SNR and SSIM under each blur.
TABLE_II = {
    "L0TV": {
        "parrot": (
            "14.62 .877 14.78 .879",
            "12.07 .814 12.05 .812",
            "18.89 .935 19.42 .940",
            "11.25 .766 11.23 .767",
        ),
        "lena": (
            "16.97 .861 17.03 .863",
            "15.13 .819 15.17 .821",
            "20.60 .903 20.85 .907",
            "13.38 .770 13.38 .770",
        ),
        "man": (
            "14.92 .806 15.01 .810",
            "13.11 .736 13.12 .737",
            "19.21 .922 19.47 .925",
            "11.57 .667 11.50 .665",
        ),
    },
    "NNDCL1": {
        "parrot": (
            "14.97 .883 15.13 .885",
            "12.06 .827 12.08 .828",
            "19.51 .943 20.05 .946",
            "11.04 .786 11.06 .787",
        ),
        "lena": (
            "17.77 .876 17.87 .877",
            "15.32 .823 15.38 .825",
            "20.74 .908 21.01 .912",
            "14.01 .786 14.01 .786",
        ),
        "man": (
            "15.87 .843 15.97 .846",
            "13.48 .755 13.50 .756",
            "19.44 .927 19.67 .930",
            "12.26 .702 12.17 .699",
        ),
    },
}
L0TV_STRENGTHS = {SP: [0.1, 1, 2], RV: [1, 2]}
# Gaussian σ, and the percentages of random values and of salt and pepper.
TABLE_V = {
    (15, 50, 30): "23.81 .709",
    (25, 40, 20): "24.27 .706",
    (15, 80, 0): "18.08 .576",
    (25, 70, 40): "20.48 .608",
}
# σ₁ and σ₂, each in half of the pixels, on BSD.
TABLE_VI = {(10, 30): "25.62 .696", (15, 70): "24.37 .635", (25, 60): "23.68 .590"}
# The paper prints no weights for Table IV, so each method gets the best of a few.
SENSING_STRENGTHS = {"l1-ls": (0.01, 0.03, 0.1, 0.3), "l1-la": (0.3, 0.5, 0.7), "nndcl1": (0.4, 0.8, 1.2)}


def pairs(text):
    return [cell(*pair) for pair in np.array(text.split(), float).reshape(-1, 2)]


def cell(decibels, similarity):
    return f"{decibels:.2f} / {similarity:.3f}"


def snr_cells(runs):
    return [cell(run.SNR, run.SSIM) for run in runs.itertuples()]


def noise_of(noise, density, blur):
    return {noise.replace("-", "_"): density, "blur": blur, "blur_sigma": 10, "boundary": "periodic"}


def degraded(clean, noise, density, blur):
    return ni.corrupt(clean, seed=0, **noise_of(noise, density, blur)).image


def interleaved(printed, measured):
    return itertools.chain(*zip(printed, measured, strict=True))


def _table_i(data, blur):
    """The preset, with the μ that the paper gives each image."""
    for name, cases in TABLE_I.items():
        for (noise, density), (mu, *printed) in cases.items():
            variants = {
                label: variant if label == "TVL1" else variant | {"strength": 1 / mu}
                for label, variant in PRESETS["zhang"].variants.items()
            }
            runs = runs_of({name: data.classic(name) / 255}, variants, [noise_of(noise, density, blur)])
            figures = interleaved(pairs(printed[BLURS.index(blur)]), snr_cells(runs))
            yield name, f"{density:.0%} {noise}", f"{mu:g}", *figures


TABLE_I_HEADER = (
    "image",
    "noise",
    "μ",
    *interleaved((f"`{model}`, printed" for model in MODELS), ["measured"] * 3),
)


def table_1(data):
    table(TABLE_I_HEADER, _table_i(data, "average"), name="zhang-table-1")


def table_1_gaussian(data):
    table(TABLE_I_HEADER, _table_i(data, "gaussian"))


def table_2(data):
    rows = []
    for name in ("parrot256", "lena512", "man512"):
        for case, ((noise, density), (mu, beta_z)) in enumerate(TABLE_II_SETTINGS.items()):
            settings = {"strength": 1 / mu, "admm_regulariser": 5, "admm_data": beta_z, "admm_proximal": 2}
            settings["concavity"] = 0.09 if noise == RV else None
            variants = {
                "L0TV": {"method": "l0tv", "best_of": {"strength": L0TV_STRENGTHS[noise]}},
                "NNDCL1": PRESETS["zhang"].variants["NNDCL1"] | settings,
            }
            noises = [noise_of(noise, density, blur) for blur in BLURS]
            row = [name, f"{density:.0%} {noise}"]
            for label, runs in runs_of({name: data.classic(name) / 255}, variants, noises).groupby("variant"):
                row += interleaved(pairs(TABLE_II[label][name[:-3]][case]), snr_cells(runs))
                print(
                    *row[:2], label, [(run.parameters["strength"], run.status) for run in runs.itertuples()]
                )
            rows.append(row)
    printed = [f"{label}, {blur}, printed" for label in TABLE_II for blur in BLURS]
    table(("image", "noise", *interleaved(printed, ["measured"] * 4)), rows, name="zhang-table-2")


def mixed_noise(data):
    cases = {
        f"Table V: σ = {sigma}, {rv}% random-valued, {sp}% salt-pepper": (
            {"gaussian": sigma / 255, "random_valued": rv / 100, "salt_pepper": sp / 100},
            printed,
        )
        for (sigma, rv, sp), printed in TABLE_V.items()
    } | {
        f"Table VI: σ = {low} in half of the pixels, and {high} in the rest": (
            {"gaussian": low / 255, "mixture": 0.5, "mixture_ratio": (high / low) ** 2},
            printed,
        )
        for (low, high), printed in TABLE_VI.items()
    }
    literal = PRESETS["zhang"].variants["NNDCL1"] | {"noise": "mixed"}
    variants = {"literal": literal, "convex": literal | {"start": "convex"}}
    noises = [noise for noise, _ in cases.values()]
    # Each photograph gets a sample of the noise of its own.
    runs = pd.concat(
        runs_of({name: image / 255}, variants, noises, seeds=[seed])
        for seed, (name, image) in enumerate(data.all_in("bsd").items())
    )
    rows = [
        (
            label,
            *pairs(printed),
            *cells(case, "variant", lambda own: cell(own["PSNR"].mean(), own["SSIM"].mean())),
        )
        for (label, (_, printed)), (_, case) in zip(
            cases.items(), runs.groupby("noise", sort=False), strict=True
        )
    ]
    table(("noise", "printed", "measured", 'with `start="convex"`'), rows, name="zhang-mixed")


def _snr_by_step(clean, noisy, method, **arguments):
    """The SNR at every tenth step, and at the end of each round."""
    curve, ends = [], []
    for step in run(METHODS[method], noisy, arguments, workers=1):
        if step.snapshot is not None:
            rounds_done = step.progress.fraction * arguments["outer_iter"]
            ended = rounds_done > len(ends) + 1 - 1e-9
            if ended or step.progress.iteration % 10 == 0:
                curve.append((step.progress.iteration, ni.snr(clean, step.snapshot())))
                ends += curve[-1:] * ended
    return np.transpose(curve), np.transpose(ends)


def pictures(data):
    clean, rows = camera(), []
    for noise, density, blur in (
        (SP, 0.7, "gaussian"),
        (SP, 0.9, "average"),
        (RV, 0.6, "average"),
        (RV, 0.8, "gaussian"),
    ):
        noisy = degraded(clean, noise, density, blur)
        images = {model: published(noisy, model, noise=noise, blur=blur).image for model in MODELS}
        rows.append({f"{blur} blur,\n{density:.0%} {noise}": noisy} | scored(clean, images, ni.snr))
    panels("zhang-deblurring", rows)
    figure, axes = plots(2, 2)
    runs = {
        "tv-scad, published": ("tv-scad", True),
        "nndcl1, published": ("nndcl1", True),
        "nndcl1, default": ("nndcl1", False),
    }
    for axis, (noise, density, rounds) in zip(
        axes, ((SP, 0.5, 5), (SP, 0.9, 5), (RV, 0.4, 5), (RV, 0.8, 10)), strict=True
    ):
        noisy = degraded(clean, noise, density, "average")
        common = {"noise": noise, "blur": "average", "boundary": "periodic", "outer_iter": rounds}
        for label, (method, switch) in runs.items():
            curve, ends = _snr_by_step(clean, noisy, method, published=switch, **common)
            (line,) = axis.plot(*curve, label=label, linewidth=1)
            axis.plot(*ends, "o", color=line.get_color(), markersize=3)
        axis.set(title=f"{density:.0%} {noise}", xlabel="ADMM steps", ylabel="SNR, dB", ylim=(0, None))
    axes[0].legend(fontsize=8)
    save(figure, "zhang-convergence")


def default_against_published(data):
    """Half of the runs have a blur that wraps round, as the paper's does, and half a real one, stored in 8 bits."""
    rows = []
    for noise, density in ((SP, 0.3), (SP, 0.6), (SP, 0.9), (RV, 0.3), (RV, 0.7)):
        savings, gains = [], []
        for number, name in enumerate(HELD_OUT):
            clean, real = data.classic(name) / 255, number % 2
            blur = {"blur": BLURS[number // 2], "blur_sigma": 2, "boundary": "periodic"}
            blurred = ni.corrupt(clean, **blur).image
            if real:
                clean, blurred, blur["boundary"] = (
                    clean[4:-4, 4:-4],
                    np.rint(255 * blurred[4:-4, 4:-4]) / 255,
                    "open",
                )
            noisy = ni.corrupt(
                blurred, value_range=(0, 1), seed=0, **{noise.replace("-", "_"): density}
            ).image
            ours, papers = (restore(noisy, "nndcl1", noise=noise, **blur) for restore in (quietly, published))
            savings.append(papers.report.iterations / ours.report.iterations)
            gains.append(ni.snr(clean, ours.image) - ni.snr(clean, papers.image))
        figures = (
            f"{np.mean(savings):.1f}×",
            f"{min(savings):.1f}×",
            f"{np.mean(gains):+.2f}",
            f"{min(gains):+.2f}",
        )
        rows.append((f"{density:.0%} {noise}", *figures))
    header = ("noise", "fewer steps, mean", "worst", "gain in SNR, dB, mean", "worst")
    table(header, rows, name="zhang-default-steps")


def without_blur(data):
    groups = {
        "photographs": classics(data, HELD_OUT),
        "Shepp-Logan phantom": {"phantom": np.uint8(20 + 200 * shepp_logan(256))},
    }
    variants = {
        "start": {"method": "two-phase"},
        "default": {"method": "nndcl1"},
        "published": PRESETS["zhang"].variants["NNDCL1"],
    }
    noises = [{"salt_pepper": density} for density in (0.1, 0.5, 0.8)]
    rows = []
    for label, images in groups.items():
        for noise, runs in runs_of(images, variants, noises).groupby("noise", sort=False):
            scores = runs.pivot(index="image", columns="variant", values="PSNR")
            gain = scores["default"] - scores["start"]
            gains = f"{gain.mean():+.2f}", f"{gain.min():+.2f}"
            rows.append((label, noise.split()[0], scores["start"].mean(), *gains, scores["published"].mean()))
    header = (
        "images",
        "salt and pepper",
        "`two-phase`",
        "default `nndcl1` gains, mean",
        "worst",
        "published `nndcl1`",
    )
    table(header, rows, name="zhang-without-blur")


def boundaries(data):
    clean, blur = data.classic("house256") / 255, {"blur": "average", "boundary": "periodic"}
    # Cutting the rim off after the blur leaves a border that mixes in scenery which is not in the image.
    inner, real = clean[4:-4, 4:-4], ndimage.uniform_filter(clean, 9)[4:-4, 4:-4]
    cases = (
        ("wraps round", ni.corrupt(inner, **blur).image, "periodic"),
        ("is real", real, "open"),
        ("is real", real, "periodic"),
    )
    rows = (
        (
            label,
            f"`{boundary}`",
            ni.snr(inner, quietly(salted(blurred, 0.5), "nndcl1", blur="average", boundary=boundary).image),
        )
        for label, blurred, boundary in cases
    )
    table(("the blur", "`boundary`", "SNR, dB"), rows)


def sensing(data):
    """The scales of the noise are those of Wen et al.'s scripts, github.com/FWen/LqLA-Sparse-Recovery."""
    clean, rng = shepp_logan(256), np.random.default_rng(0)
    operator = ni.partial_dct(clean.shape, 0.4, published=True)
    exact = operator @ clean.ravel()
    mixture = rng.normal(size=exact.size) * np.where(rng.random(exact.size) < 0.1, 1000**0.5, 1)
    cases = {
        "Gaussian mixture": (0.1 * exact.std() * mixture / mixture.std(), (32.33, 27.96, 42.74)),
        "Cauchy": (1e-4 * np.linalg.norm(clean) * rng.standard_cauchy(exact.size), (12.54, 29.54, 33.60)),
    }
    rows, strips = [], []
    for label, (noise, printed) in cases.items():
        images = {}
        for (method, strengths), theirs in zip(SENSING_STRENGTHS.items(), printed, strict=True):
            recover = partial(
                ni.recover, exact + noise, operator, clean.shape, method, published=True, workers=1
            )
            trials = {strength: recover(strength=strength).image for strength in strengths}
            best = max(trials, key=lambda strength: ni.psnr(clean, trials[strength]))
            images[method] = trials[best]
            rows.append((label, f"`{method}`", f"{best:g}", theirs, ni.psnr(clean, trials[best])))
        strips.append({f"original, for {label}": clean} | scored(clean, images))
    table(("noise", "method", "`strength`", "printed", "measured"), rows, name="zhang-table-4")
    panels("zhang-sensing", strips)


@timed
def speed(data):
    """The baseline is the published algorithm. Both sides stop by the paper's rule."""
    blur, rows = {"psf": np.full((9, 9), 1 / 81), "boundary": "periodic"}, []
    for name, density in (("house256", 0.5), ("parrot256", 0.3), ("monarch256", 0.6), ("airplane256", 0.9)):
        clean = data.classic(name) / 255
        noisy = degraded(clean, SP, density, "average")
        runs = [partial(ni.restore, noisy, "nndcl1", published=switch, **blur) for switch in (True, False)]
        plain, papers, ours = side_by_side(partial(nonconvex.nndcl1, noisy, blur["psf"]), *runs, repeats=1)
        before, after = (ni.snr(clean, restore().image) for restore in runs)
        gain = after - before
        rows.append(
            (
                f"{name}, {density:.0%}",
                plain,
                f"{plain / papers:.1f}×",
                f"{plain / ours:.0f}×",
                f"{gain:+.2f}",
            )
        )
    header = (
        "salt and pepper",
        "plain NumPy, s",
        "published is faster by",
        "default is faster by",
        "its gain in SNR, dB",
    )
    table(header, rows, name="zhang-speed")


if __name__ == "__main__":
    main(
        __doc__,
        table_1,
        table_1_gaussian,
        table_2,
        mixed_noise,
        sensing,
        pictures,
        default_against_published,
        without_blur,
        boundaries,
        speed,
    )
