"""Performance profiles (Dolan and Moré, 2002)."""

import numpy as np
import pandas as pd

from ..runtime.parameters import unknown_name
from .measures import COSTS


def performance_ratios(runs: pd.DataFrame, measure: str) -> dict[str, np.ndarray]:
    """Return each variant's cost on each noisy image over the lowest there, or infinity if it did not converge."""
    if measure not in COSTS:
        raise ValueError(unknown_name("a cost", measure, COSTS))
    solved = runs["status"] == "converged"
    for label, costs in runs[solved].groupby("variant")[measure]:
        if not costs.any():
            raise ValueError(f"The variant {label!r} counts no {measure}; compare 'seconds' instead.")
    cost = runs[measure].astype(float)
    if measure != "seconds":
        # A run that starts at its goal has a count of 0, which no ratio can be taken to.
        cost = cost.clip(lower=1)
    cost = cost.where(solved, np.inf)
    lowest = cost.groupby([runs["image"], runs["noise"], runs["seed"]]).transform("min")
    ratios = (cost / lowest).fillna(np.inf)
    return {str(label): group.to_numpy() for label, group in ratios.groupby(runs["variant"], sort=False)}


def shares_within(ratios: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return ρ(τ): the share of the problems that were solved within each factor τ of the best."""
    return np.mean(ratios[:, None] <= factors, axis=0)
