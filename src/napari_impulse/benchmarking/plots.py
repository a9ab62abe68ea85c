"""Convergence curves and performance profiles, as Matplotlib figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .curves import Curve, relative_excess
from .profiles import shares_within

try:
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError(
        "The plots need Matplotlib; install it with: python -m pip install matplotlib"
    ) from error

# Journals print in grey, so the lines differ in more than colour.
_DASHES = ("-", "--", "-.", ":")


def _style(number: int) -> dict[str, Any]:
    return {"color": f"C{number % 10}", "linestyle": _DASHES[number % len(_DASHES)]}


def _legend(axes: Any, labels: Sequence[str]) -> None:
    """Add a legend that shows the labels literally.

    Matplotlib would hide a label that starts with an underscore, and typeset one with dollar signs.
    """
    legend = axes.legend(axes.get_lines(), ["-"] * len(labels))
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def convergence(curves: Mapping[str, Curve], title: str) -> Figure:
    """Return a figure of the objective (above) and the PSNR (below), against iterations and against time."""
    figure = Figure((8, 6), layout="constrained")
    upper, lower = figure.subplots(2, 2, sharex="col", sharey="row")
    excesses = relative_excess(list(curves.values()))
    for number, (curve, excess) in enumerate(zip(curves.values(), excesses, strict=True)):
        psnr = np.array(curve.psnr)
        sampled = ~np.isnan(psnr)
        for column, x in enumerate((curve.iterations, np.array(curve.seconds))):
            upper[column].plot(x, excess, **_style(number))
            lower[column].plot(x[sampled], psnr[sampled], **_style(number))
    if any(np.isfinite(excess).any() for excess in excesses):
        upper[0].set_yscale("log")
    upper[0].set_ylabel("relative excess of the objective")
    lower[0].set(xlabel="iteration", ylabel="PSNR, dB")
    lower[1].set(xlabel="seconds", xlim=(0, None))
    _legend(upper[0], list(curves))
    figure.suptitle(title, parse_math=False)
    return figure


def profile(ratios: Mapping[str, np.ndarray], measure: str) -> Figure:
    """Return a figure of each variant's performance profile, from its `performance_ratios`."""
    figure = Figure((5, 3.6), layout="constrained")
    axes = figure.subplots()
    all_ratios = np.concatenate([[1.0], *ratios.values()])
    factors = np.unique(all_ratios[np.isfinite(all_ratios)])
    factors = np.append(factors, 1.1 * factors[-1])
    for number, variant_ratios in enumerate(ratios.values()):
        axes.step(factors, shares_within(variant_ratios, factors), where="post", **_style(number))
    axes.set_xscale("log", base=2)
    ticks = [float(f"{tick:.2g}") for tick in np.geomspace(1, factors[-1], 6)]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(
        xlim=(1, factors[-1]),
        ylim=(0, 1.03),
        xlabel=f"τ, a multiple of the fewest {measure.replace('_', ' ')}",
        ylabel="share of the problems solved within τ",
    )
    _legend(axes, list(ratios))
    return figure
