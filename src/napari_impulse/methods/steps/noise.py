"""The diagnosed noise, as the steps of `auto` and its related methods receive it."""

from dataclasses import dataclass

NOTABLE_GAUSSIAN = 0.04
"""Weaker Gaussian noise, on 0..1, is no more than the grain of an ordinary photograph."""


@dataclass(frozen=True)
class Noise:
    detector: str
    """One of "mask", "hot-pixels", "salt-pepper" and "random-valued"."""
    density: float
    gaussian: float
    """The σ of additive noise, on 0..1."""
