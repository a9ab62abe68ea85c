"""Redoes the experiments of the five papers, and times the solvers against plain NumPy."""

import numpy as np
from common import main, side_by_side, table
from oracles import conjugate_gradient, nonconvex
from oracles import tsgv as tsgv_oracle
from oracles.phantom import shepp_logan
from scipy import ndimage

import napari_impulse as ni
from napari_impulse.kernels.threads import Pool
from napari_impulse.solvers.pyramid import smooth_fill

DENSITIES = (0.3, 0.5, 0.7, 0.9)
PERCENTS = tuple(f"{density:.0%}" for density in DENSITIES)
RULES = {
    "cg": ("fr", "pr", "hs", "cd", "dy"),
    "descent-cg": ("gao-wu", "tprp", "cheng"),
    "wolfe-cg": ("bnc", "btc", "bnc-18", "btc-19", "hy", "b", "fr", "dy"),
}


def across_densities(clean, method, **arguments):
    """Iterations, evaluations where a search makes more of them, and PSNR."""
    for density in DENSITIES:
        result = ni.restore(ni.corrupt(clean, salt_pepper=density, seed=0).image, method, **arguments)
        evaluations = f" / {result.report.evaluations}" if method == "wolfe-cg" else ""
        yield f"{result.report.iterations}{evaluations} / {ni.psnr(clean, result.image):.2f}"


def cai_chan_morini(data):
    printed = {"goldhill512": (36.0, 32.7, 29.8, 26.1), "lena512": (36.5, 33.0, 29.8, 25.4)}
    for name, figures in printed.items():
        clean = data.classic(name)
        rows = [("printed, `pr`", *map(str, figures))]
        rows += [(f"`{rule}`", *across_densities(clean, "cg", rule=rule)) for rule in RULES["cg"]]
        table((name, *PERCENTS), [*rows, ("`relaxation`", *across_densities(clean, "relaxation"))])


def gao_wu(data):
    printed = {
        "lena256": ("33 / 39.22", "46 / 36.01", "73 / 33.13", "139 / 28.73"),
        "cameraman256": ("52 / 36.58", "68 / 33.52", "88 / 30.71", "147 / 27.23"),
        "barbara512": ("37 / 35.08", "47 / 32.41", "62 / 30.61", "120 / 28.53"),
        "baboon512": ("40 / 33.44", "49 / 30.63", "66 / 28.40", "120 / 26.35"),
    }
    variants = {"r = 0": {}, "r = −1": {"r": -1}, "r = 1": {"r": 1}, "`tprp`": {"rule": "tprp"}}
    rows = []
    for name, figures in printed.items():
        rows.append((name, "printed, r = 0", *figures))
        rows += [
            ("", label, *across_densities(data.classic(name), "descent-cg", **v))
            for label, v in variants.items()
        ]
    table(("image", "", *PERCENTS), rows)


def bnc_btc(data):
    clean = data.classic("lena512")
    table(
        ("lena512", *PERCENTS),
        ((f"`{r}`", *across_densities(clean, "wolfe-cg", rule=r)) for r in RULES["wolfe-cg"]),
    )


def agreement(data):
    runs = [(method, {"rule": rule, "stopping": "both"}) for method, rules in RULES.items() for rule in rules]
    rows = []
    for name in ("goldhill512", "lena512"):
        clean = data.classic(name)
        noisy = ni.corrupt(clean, salt_pepper=0.7, seed=0).image
        scores = [
            ni.psnr(
                clean, ni.restore(noisy, method, potential="sqrt", tol=1e-6, max_iter=20_000, **options).image
            )
            for method, options in [*runs, ("relaxation", {})]
        ]
        rows.append((name, min(scores[:-1]), max(scores[:-1]), scores[-1], max(scores) - min(scores)))
    table(("70%, converged", "lowest CG rule", "highest CG rule", "`relaxation`", "spread"), rows)


def zhang_deblurring(data):
    printed = {
        ("salt_pepper", 0.5): (11.85, 15.64, 16.03),
        ("salt_pepper", 0.7): (9.79, 14.99, 15.00),
        ("salt_pepper", 0.9): (4.77, 12.27, 12.30),
        ("random_valued", 0.4): (12.00, 15.49, 16.07),
        ("random_valued", 0.6): (9.38, 12.80, 12.82),
        ("random_valued", 0.8): (3.81, 10.13, 10.14),
    }
    clean, methods = data.classic("house256") / 255, ("tv-l1", "tv-scad", "nndcl1")
    blur = {"blur": "average", "boundary": "periodic"}

    def row(kind, density):
        noisy, noise = ni.corrupt(clean, seed=0, **blur, **{kind: density}).image, kind.replace("_", "-")
        scores = (ni.snr(clean, ni.restore(noisy, method, noise=noise, **blur).image) for method in methods)
        return f"{density:.0%} {noise}", *(
            f"{a:.2f} / {b:.2f}" for a, b in zip(printed[kind, density], scores, strict=True)
        )

    table(("house256, printed / measured SNR", *methods), (row(*case) for case in printed))
    # Cutting the rim off after the blur leaves a border that mixes in scenery which is not in the image.
    inner, real = clean[4:-4, 4:-4], ndimage.uniform_filter(clean, 9)[4:-4, 4:-4]
    cases = {
        "periodic blur, periodic boundary": (ni.corrupt(inner, **blur).image, "periodic"),
        "real blur, default boundary": (real, None),
        "real blur, periodic boundary": (real, "periodic"),
    }
    rows = (
        (label, ni.snr(inner, ni.restore(noisy, "nndcl1", blur="average", boundary=boundary).image))
        for label, (blurred, boundary) in cases.items()
        for noisy in [ni.corrupt(blurred, salt_pepper=0.5, seed=0).image]
    )
    table(("inner 248×248 pixels, 50% salt-pepper, nndcl1", "SNR"), rows)


def zhang_sensing(data):
    clean = shepp_logan(256)
    operator = ni.partial_dct(clean.shape, 0.4)
    exact = operator @ clean.ravel()
    # The paper gives no σ for its mixture; this one puts the measurements' SNR at 30 dB.
    sigma = np.sqrt(exact.var() / 1000 / (0.9 + 0.1 * 1000))
    cases = {
        "Cauchy, scale 1e-4": ({"stable": 1e-4}, (12.54, 29.54, 33.60)),
        "Gaussian mixture": ({"gaussian": sigma, "mixture": 0.1}, (32.33, 27.96, 42.74)),
    }
    methods, rows = ("l1-ls", "l1-la", "nndcl1"), []
    for label, (noise, printed) in cases.items():
        draws = [
            ni.corrupt(exact, clip=False, value_range=(0, 1), seed=seed, **noise).image for seed in range(3)
        ]
        scores = [
            [ni.psnr(clean, ni.recover(b, operator, clean.shape, m).image) for b in draws] for m in methods
        ]
        rows.append(
            (
                label,
                *(f"{a:.2f} / {min(b):.1f} to {max(b):.1f}" for a, b in zip(printed, scores, strict=True)),
            )
        )
    table(("Shepp-Logan 256, printed / measured PSNR", *methods), rows)


def wu_su_zhang(data):
    printed = {
        "cameraman256": (4.5e-3, 27.80, 27.59),
        "peppers256": (5.5e-3, 29.63, 32.55),
        "lena256": (5.2e-3, 29.08, 31.81),
    }
    rows = []
    for name, (weight, gaussian, impulses) in printed.items():
        clean = data.classic(name) / 255
        first = ni.restore(
            ni.corrupt(clean, gaussian=0.1, seed=0).image, "tsgv", noise="gaussian", strength=weight
        )
        second = ni.restore(ni.corrupt(clean, salt_pepper=0.2, seed=0).image, "tsgv")
        rows.append((name, gaussian, ni.psnr(clean, first.image), impulses, ni.psnr(clean, second.image)))
    table(("", "Gaussian, printed", "measured", "20% salt-pepper, printed", "measured"), rows)
    y, x = np.mgrid[:256, :256] - 127.5
    disk, rows = 1.0 * (np.hypot(y, x) < 64), []
    for noise, amount, scaling, figures in (
        ("gaussian", {"gaussian": 0.005**0.5}, "psi2", (318, 240, 155, 47)),
        ("salt-pepper", {"salt_pepper": 0.1}, "psi4", (252, 197, 152, 76)),
    ):
        noisy = ni.corrupt(disk, seed=0, **amount).image
        counts = (
            ni.restore(noisy, "tsgv", noise=noise, scaling=scaling, inertia=t).report.iterations
            for t in (0, 0.3, 0.6, 0.9)
        )
        rows.append((noise, *(f"{a} / {b}" for a, b in zip(figures, counts, strict=True))))
    table(("disk, printed / measured iterations", "t = 0", "0.3", "0.6", "0.9"), rows)


def speed(data):
    goldhill = ni.corrupt(data.classic("goldhill512") / 255, salt_pepper=0.7, seed=0)
    start = 255.0 * smooth_fill(goldhill.image[None].astype(np.float32), goldhill.mask[None], Pool())[0]
    blur = {"psf": np.full((9, 9), 1 / 81), "boundary": "periodic"}
    house = ni.corrupt(data.classic("house256") / 255, salt_pepper=0.5, seed=0, **blur).image
    cameraman = ni.corrupt(data.classic("cameraman256") / 255, gaussian=0.1, seed=0).image
    # Ours is the whole public call; the baseline of `cg` is even handed its mask and its start.
    pairs = {
        "`cg`, goldhill512 at 70%": (
            lambda: ni.restore(goldhill.image, "cg").image,
            lambda: conjugate_gradient.cg(start, goldhill.mask)[0] / 255,
        ),
        "`nndcl1`, blurred house256 at 50%": (
            lambda: ni.restore(house, "nndcl1", **blur).image,
            lambda: nonconvex.nndcl1(house, blur["psf"])[0],
        ),
        "`tsgv`, cameraman256, Gaussian": (
            lambda: ni.restore(cameraman, "tsgv", noise="gaussian", boundary="periodic").image,
            lambda: tsgv_oracle.tsgv(cameraman, 0.0045, lambda s: 1 / (0.1 + s), 2)[0],
        ),
    }
    rows = (
        (
            label,
            f"{fast:.3f}",
            f"{slow:.3f}",
            f"{slow / fast:.1f}×",
            f"{ni.psnr(plain().clip(0, 1), ours()):.0f} dB",
        )
        for label, (ours, plain) in pairs.items()
        for fast, slow in [side_by_side(ours, plain, repeats=2 if "nndcl1" in label else 7)]
    )
    table(("", "ours, s", "NumPy float64, s", "ratio", "agreement"), rows)


if __name__ == "__main__":
    main(
        __doc__,
        cai_chan_morini,
        gao_wu,
        bnc_btc,
        agreement,
        zhang_deblurring,
        zhang_sensing,
        wu_su_zhang,
        speed,
    )
