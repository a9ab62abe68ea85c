"""The stopping rules of the two-phase papers, each as one number to compare with the tolerance."""

import math

STOPPING_RULES = ("both", "either", "gradient")


def stopping_criterion(
    rule: str, drop: float, value: float, move: float, norm: float, gg: float = 0.0
) -> float:
    """Return the number that a stopping rule compares with the tolerance.

    `drop` is the last fall of the objective, and `value` the objective. `move` is the norm of the last change in the
    pixels, and `norm` that of the pixels. `gg` is the gradient's squared norm.
    """
    value_change = abs(drop) / max(value, 1e-12)
    pixel_change = move / max(norm, 1e-12)
    if rule == "gradient":
        return max(value_change, math.sqrt(gg) / (1 + value))
    return max(value_change, pixel_change) if rule == "both" else min(value_change, pixel_change)
