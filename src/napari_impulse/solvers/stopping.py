"""The stopping rules of the two-phase papers, each as one number to compare with the tolerance."""

import math

STOPPING_RULES = ("both", "either", "gradient")


def distance(rule: str, drop: float, value: float, move: float, norm: float, gg: float = 0.0) -> float:
    """From the change in the objective, the change in the pixels, and the gradient's squared norm."""
    in_value = abs(drop) / max(value, 1e-12)
    in_pixels = move / max(norm, 1e-12)
    if rule == "gradient":
        return max(in_value, math.sqrt(gg) / (1 + value))
    return max(in_value, in_pixels) if rule == "both" else min(in_value, in_pixels)
