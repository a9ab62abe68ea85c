"""Each paper's main experiment. The names are those of the papers' pages in the manual."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..runtime.parameters import Keywords, unknown_name


@dataclass(frozen=True)
class Preset:
    title: str
    variants: dict[str, Keywords]
    noises: list[Keywords]
    measures: tuple[str, ...]
    """The columns of the paper's table."""


def _published(method: str, **arguments: Any) -> Keywords:
    return {"method": method, "published": True, **arguments}


def _salt_pepper(*densities: float) -> list[Keywords]:
    return [{"salt_pepper": density} for density in densities]


def _tuned(variant: Keywords, low: float, high: float, **others: list[float]) -> Keywords:
    """Return the variant with strengths to try from `low` to `high`, in steps of about 15%, and any `others`.

    The TSGV paper tunes every method for each image.
    """
    count = round(np.log(high / low) / np.log(1.15)) + 1
    strengths = [float(f"{value:.2g}") for value in np.geomspace(low, high, count)]
    return variant | {"best_of": {"strength": strengths, **others}}


PRESETS = {
    "cai-chan-morini": Preset(
        "Cai, Chan and Morini: five rules and relaxation",
        {rule.upper(): _published("cg", rule=rule) for rule in ("fr", "pr", "hs", "cd", "dy")}
        | {"relaxation": _published("relaxation")},
        _salt_pepper(0.3, 0.5, 0.7, 0.9),
        ("seconds", "PSNR"),
    ),
    "gao-wu": Preset(
        "Gao and Wu: three values of r, and TPRP",
        {f"r = {r}": _published("descent-cg", r=r) for r in (-1, 0, 1)}
        | {"TPRP": _published("descent-cg", rule="tprp")},
        _salt_pepper(0.3, 0.5, 0.7, 0.9),
        ("iterations", "seconds", "PSNR"),
    ),
    "bnc-btc": Preset(
        "The BNC and BTC paper: FR, BNC and BTC",
        {rule.upper(): _published("wolfe-cg", rule=rule) for rule in ("fr", "bnc", "btc")},
        _salt_pepper(0.5, 0.7, 0.9),
        ("iterations", "evaluations", "PSNR"),
    ),
    "zhang": Preset(
        "Zhang et al.: TVL1, TVSCAD and NNDCL1",
        {"TVL1": _published("tv-l1"), "TVSCAD": _published("tv-scad"), "NNDCL1": _published("nndcl1")},
        [
            {kind: density, **blur, "boundary": "periodic"}
            for kind, densities in (("salt_pepper", (0.5, 0.7, 0.9)), ("random_valued", (0.4, 0.6, 0.8)))
            for density in densities
            for blur in ({"blur": "gaussian", "blur_sigma": 10.0}, {"blur": "average"})
        ],
        ("seconds", "SNR", "SSIM"),
    ),
    "wu-su-zhang": Preset(
        "Wu, Su and Zhang: TSGV and five older models",
        {
            "TV": _tuned({"method": "rof", "boundary": "periodic"}, 0.05, 0.11),
            "LLT": _tuned(_published("tsgv", model="llt"), 0.02, 0.08),
            "TGV": _tuned({"method": "tgv", "boundary": "periodic"}, 0.05, 0.11, second_order=[0.7, 1, 2]),
            "MC": _tuned(_published("tsgv", model="mean-curvature"), 0.02, 0.08),
            "EE": _tuned(
                {"method": "elastica", "boundary": "periodic"},
                0.03,
                0.09,
                curvature_weight=[0.05, 0.2, 1],
                epsilon=[0.003, 0.02],
            ),
            "TSGV": _tuned(_published("tsgv"), 0.003, 0.008),
        },
        [{"gaussian": 0.1}],
        ("PSNR", "seconds"),
    ),
}


def preset_named(name: str) -> Preset:
    if name not in PRESETS:
        raise ValueError(unknown_name("a paper's experiment", name, PRESETS))
    return PRESETS[name]
