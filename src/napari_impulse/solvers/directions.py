"""Conjugate-gradient direction rules. Each needs only a few inner products.

With g the new gradient, g₀ the last one, d the last direction and y = g − g₀, a rule returns
(a, b, c) for the new direction a·g + b·g₀ + c·d.
"""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Coefficients = tuple[float, float, float]
STEEPEST: Coefficients = (-1.0, 0.0, 0.0)


@dataclass(frozen=True)
class Products:
    """Users' own rules read these names, so they are part of the public interface."""

    gg: float
    g0g0: float
    gy: float
    yy: float
    gd: float
    g0d: float
    drop: float
    """(f₀ − f)/α for the last step."""
    r: float
    """The constant of the modified Polak-Ribière rules."""
    dd: float
    step: float
    """The last step's α."""

    @property
    def gg0(self) -> float:
        return self.gg - self.gy

    @property
    def dy(self) -> float:
        return self.gd - self.g0d


Rule = Callable[[Products], Coefficients]


def _two_term(beta: Callable[[Products], float]) -> Rule:
    """Return the classic rule, whose direction is −g + β·d."""
    return lambda p: (-1.0, 0.0, beta(p))


def user_rule(function: Callable[[Products], Any]) -> Rule:
    """Return a rule from a function that returns β, or all of (a, b, c)."""

    def rule(products: Products) -> Coefficients:
        result = function(products)
        terms = result if isinstance(result, tuple | list) else (-1.0, 0.0, result)
        if len(terms) != 3 or not all(isinstance(term, numbers.Real) for term in terms):
            raise TypeError(
                f"The rule {function!r} returned {result!r}; it must return the number β, "
                "or three numbers (a, b, c) for the direction a·g + b·g₀ + c·d."
            )
        return float(terms[0]), float(terms[1]), float(terms[2])

    return rule


def _modified_pr(p: Products) -> float:
    """Return the β of the modified Polak-Ribière rule."""
    return (p.gy - p.r * p.yy * p.gd / p.g0g0) / p.g0g0


def _orthogonalised(beta: Callable[[Products], float]) -> Rule:
    """Return rule (5) of Gao and Wu, which adds only the part of d orthogonal to g, so that gᵀd = −‖g‖²."""
    return lambda p: (-1 - beta(p) * p.gd / p.gg, 0.0, beta(p))


def _three_term(p: Products) -> Coefficients:
    """Return the direction of Gao and Wu (4), after Liu et al."""
    theta = -p.gd / p.g0g0
    return theta - 1, -theta, _modified_pr(p)


RULES: dict[str, Rule] = {
    # Cai, Chan and Morini (7) to (11)
    "fr": _two_term(lambda p: p.gg / p.g0g0),
    "pr": _two_term(lambda p: p.gy / p.g0g0),
    "hs": _two_term(lambda p: p.gy / p.dy),
    "cd": _two_term(lambda p: -p.gg / p.g0d),
    "dy": _two_term(lambda p: p.gg / p.dy),
    "gao-wu": _orthogonalised(_modified_pr),
    "cheng": _orthogonalised(lambda p: p.gy / p.g0g0),
    "tprp": _three_term,
    # The BNC and BTC paper: (20), (21), (18), (19) and the two of (11)
    "bnc": _two_term(lambda p: p.gg / (-p.drop - 1.5 * p.g0d)),
    "btc": _two_term(lambda p: p.gg / (-p.drop + 1.5 * p.dy)),
    "bnc-18": _two_term(lambda p: p.gy / (-p.drop - 1.5 * p.g0d)),
    "btc-19": _two_term(lambda p: p.gy / (-p.drop + 1.5 * p.dy)),
    "hy": _two_term(lambda p: p.gg / (2 * p.drop)),
    "b": _two_term(lambda p: p.gg / (p.drop - p.g0d / 2)),
}
