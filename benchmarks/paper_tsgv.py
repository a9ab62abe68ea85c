"""Repeats the experiments of Wu, Su and Zhang."""

import numpy as np
from command_line import main
from figures import table
from paper_tools import camera, halved, panels, plots, preset_runs, published, runs_of, save, scored

import napari_impulse as ni

INERTIAS = (0, 0.3, 0.6, 0.9)
Y, X = np.mgrid[:256, :256] - 127.5
# The paper shows these two but does not define them. Our disk has the proportions of its (3.1).
SHAPES = {"disk": 1.0 * (np.hypot(Y, X) < 64), "square": 1.0 * (np.maximum(abs(Y), abs(X)) < 64)}
SYNTHETIC_NOISE = {"gaussian": {"gaussian": 0.005**0.5}, "salt-pepper": {"salt_pepper": 0.1}}
NATURAL_NOISE = {"gaussian": {"gaussian": 0.1}, "salt-pepper": {"salt_pepper": 0.2}}
# λ is tuned for each image but not printed, so we take the best of these multiples of our default.
MULTIPLES = (0.35, 0.5, 0.7, 0.85, 1, 1.2, 1.4, 2, 2.8, 4)

# Tables 5.1 and 5.2: for each ψ, PSNR and iterations at each t.
PRINTED = {
    ("gaussian", "disk"): """29.89 316 29.97 245 30.05 164 30.15 53  30.18 318 30.23 240 30.29 155 30.36 47
        29.73 303 29.82 238 29.91 162 30.03 54  30.04 335 30.11 257 30.18 171 30.28 54""",
    ("gaussian", "square"): """30.10 206 30.16 153 30.21 97 30.34 27  30.24 173 30.28 127 30.33 79 30.45 24
        30.03 209 30.10 156 30.15 100 30.29 28  30.25 184 30.31 136 30.35 85 30.51 23""",
    ("salt-pepper", "disk"): """31.88 327 31.98 235 32.18 146 32.94 57  32.25 200 32.67 162 33.81 160 34.06 64
        31.11 290 31.18 208 31.36 130 32.13 57  32.24 252 32.53 197 33.22 152 33.98 76""",
    (
        "salt-pepper",
        "square",
    ): """35.12 281 35.51 211 35.91 131 37.33 49  35.40 207 35.65 157 35.88 98 36.97 52
        34.46 302 34.68 221 35.08 139 36.50 57  35.95 231 36.18 168 36.78 110 38.24 46""",
}
# Table 5.4: TV, LLT, TGV, MC, EE and TSGV. Then Table 5.5.
NATURAL = {
    "cameraman": ((27.33, 27.06, 27.37, 27.66, 27.60, 27.80), 27.59),
    "peppers": ((28.66, 28.94, 29.21, 29.27, 29.05, 29.63), 32.55),
    "lena": ((28.46, 28.53, 28.74, 28.56, 28.78, 29.08), 31.81),
    "barbara": ((25.94, 26.30, 26.30, 25.76, 26.12, 26.48), 27.67),
    "boat": ((27.20, 27.29, 27.32, 27.36, 27.38, 27.78), 29.98),
    "goldhill": ((26.74, 26.58, 26.82, 26.70, 26.84, 26.90), 28.27),
}
VERSIONS = (
    "cameraman256",
    "peppers256",
    "peppers512",
    "lena256",
    "lena512",
    "barbara512",
    "boat512",
    "goldhill512",
)
UNIT = {"value_range": (0, 1)}
TSGV = {"method": "tsgv", "published": True}


def corrupted(clean, amounts):
    return ni.corrupt(clean, seed=0, **UNIT, **amounts).image


def tsgv(noisy, noise, **arguments):
    return published(noisy, "tsgv", noise=noise, **UNIT, **arguments)


def strengths_to_try(clean, amounts, variant):
    (run,) = runs_of({"": clean}, {"": variant | {"max_iter": 1}}, [amounts | UNIT]).itertuples()
    return [float(f"{run.parameters['strength'] * multiple:.2g}") for multiple in MULTIPLES]


def psnr_by_strength(clean, amounts, variant):
    strengths = strengths_to_try(clean, amounts, variant)
    variants = {strength: variant | {"strength": strength} for strength in strengths}
    return dict(zip(strengths, runs_of({"": clean}, variants, [amounts | UNIT])["PSNR"], strict=True))


def tuned(clean, amounts, variant):
    scores = psnr_by_strength(clean, amounts, variant)
    return variant | {"strength": max(scores, key=scores.get)}


def with_each_inertia(variant):
    return {f"t = {t}": variant | {"inertia": t} for t in INERTIAS}


def shapes(data):
    for number, (noise, amounts) in enumerate(SYNTHETIC_NOISE.items(), 1):
        rows = []
        for shape, clean in SHAPES.items():
            for k, printed in enumerate(np.array(PRINTED[noise, shape].split(), float).reshape(4, 4, 2), 1):
                variant = tuned(clean, amounts, TSGV | {"scaling": f"psi{k}"})
                runs = runs_of({shape: clean}, with_each_inertia(variant), [amounts | UNIT])
                measured = (f"{run.PSNR:.2f} / {run.iterations}" for run in runs.itertuples())
                rows.append((f"{shape}, `psi{k}`", "printed", *(f"{a:.2f} / {b:.0f}" for a, b in printed)))
                rows.append(("", f"measured, λ = {variant['strength']:g}", *measured))
        table(("", "", *(f"t = {t}" for t in INERTIAS)), rows, name=f"tsgv-table-5-{number}")


def convergence(data):
    """Figure 5.2 shows ψ₁ to ψ₄ in turn, in the order of PRINTED."""
    figure, axes = plots(2, 2)
    for number, ((noise, shape), axis) in enumerate(zip(PRINTED, axes, strict=True), 1):
        amounts = SYNTHETIC_NOISE[noise]
        variant = tuned(SHAPES[shape], amounts, TSGV | {"scaling": f"psi{number}"}) | {
            "tol": 0,
            "max_iter": 500,
        }
        results = ni.benchmark(
            {shape: SHAPES[shape]}, with_each_inertia(variant), [amounts | UNIT], curves=False
        )
        for label, curve in results.curves().groupby("variant", sort=False):
            axis.plot(curve["iteration"], curve["objective"], label=label)
        axis.set(title=f"{shape}, {noise}, psi{number}", xlabel="iteration", ylabel="energy")
    axes[0].legend(fontsize=8)
    save(figure, "tsgv-convergence")


def _photographs(data):
    """Each with its label and its printed figures."""
    for name in VERSIONS:
        clean = data.classic(name) / 255
        printed = NATURAL[name[:-3]]
        yield (name, clean, printed) if len(clean) == 256 else (f"{name}, halved", halved(clean), printed)


def table_5_4(data):
    rows = []
    leads = []
    for label, clean, (printed, _) in _photographs(data):
        runs = preset_runs("wu-su-zhang", {label: clean})
        print(label, {run.variant: run.parameters["strength"] for run in runs.itertuples()}, flush=True)
        rows.append((label, *(f"{a:.2f} / {b:.2f}" for a, b in zip(printed, runs["PSNR"], strict=True))))
        leads.append([scores[-1] - scores for scores in (np.array(printed), runs["PSNR"].to_numpy())])
    for label, summary in (("TSGV's lead, mean", np.mean), ("TSGV's lead, least", np.min)):
        pairs = summary(leads, axis=0).T[:-1]
        rows.append((label, *(f"{printed:+.2f} / {measured:+.2f}" for printed, measured in pairs), ""))
    table(("printed / measured", *runs["variant"]), rows, name="tsgv-rivals")


def table_5_5(data):
    rows = [
        (label, printed, max(psnr_by_strength(clean, NATURAL_NOISE["salt-pepper"], TSGV).values()))
        for label, clean, (_, printed) in _photographs(data)
    ]
    table(("image", "printed", "measured"), rows, name="tsgv-impulses")


def pictures(data):
    clean, rows, (figure, axes) = camera(), [], plots(1, 2)
    for axis, (noise, amounts), scalings in zip(
        axes, NATURAL_NOISE.items(), (("psi1", "psi2"), ("psi3", "psi4")), strict=True
    ):
        noisy = corrupted(clean, amounts)
        for scaling in scalings:
            scores = psnr_by_strength(clean, amounts, TSGV | {"scaling": scaling})
            axis.semilogx(list(scores), list(scores.values()), ".-", label=scaling)
        axis.set(title=noise, xlabel="λ", ylabel="PSNR, dB")
        axis.legend(fontsize=8)
        image = tsgv(noisy, noise, strength=max(scores, key=scores.get)).image
        residual = {"removed": noisy - image + 0.5} if noise == "gaussian" else {"error": image - clean + 0.5}
        rows.append({"original": clean} | scored(clean, {noise: noisy, "tsgv": image}) | residual)
    save(figure, "tsgv-strength")
    panels("tsgv-restorations", rows)
    rows = [{}, {}]
    for row, (noise, power) in zip(rows, (("gaussian", 2), ("salt-pepper", 1)), strict=True):
        for name, shape in SHAPES.items():
            image = tsgv(shape, noise).image
            row |= {f"{name}, p = {power}": image, f"error in the {name}": image - shape + 0.5}
    panels("tsgv-contrast", rows)


if __name__ == "__main__":
    main(__doc__, shapes, convergence, table_5_4, table_5_5, pictures)
