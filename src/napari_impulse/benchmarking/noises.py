"""A simulated noise's name, and what a solver should be told about it."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..methods.corruption import Corrupt
from ..methods.steps.blur import BLUR_PARAMETERS, is_blurred
from ..runtime.image_parameters import ImageParameters
from ..runtime.method import Method
from ..runtime.parameters import Choice, Keywords

_SHARES = {"salt_pepper": "salt-pepper", "random_valued": "random-valued", "hot_pixels": "hot pixels"}
_IMAGE = tuple(parameter.name for parameter in ImageParameters.declared)


def name_of(noise: Mapping[str, Any]) -> str:
    """Such as "50% salt-pepper, average blur", for the arguments of `corrupt`."""

    def words(name: str, value: Any) -> str:
        if name in _SHARES:
            return f"{100 * value:g}% {_SHARES[name]}"
        if name in ("blur", "boundary"):
            return f"{value} {name}"
        if name == "psf":
            return "psf"
        return f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"

    given = [words(name, value) for name, value in noise.items() if value is not None and name not in _IMAGE]
    return ", ".join(given) or "no noise"


def _kinds(noise: Corrupt) -> tuple[str, ...]:
    """The values of a solver's `noise` that fit, best first."""
    # A detector of random values finds salt and pepper too, but not the other way round.
    arbitrary = noise.random_valued or noise.hot_pixels or noise.stable
    impulses = ("random-valued",) if arbitrary else ("salt-pepper",) if noise.salt_pepper else ()
    if not noise.gaussian:
        return impulses
    return ("mixed", *impulses) if impulses else ("gaussian", "mixed")


def is_like(noise: Mapping[str, Any], others: Sequence[Mapping[str, Any]]) -> bool:
    """Whether one of `others` is of the same kind, whatever its amount and its blur."""
    return any(_kinds(Corrupt.among(noise)) == _kinds(Corrupt.among(other)) for other in others)


def deblurs(method: type[Method]) -> bool:
    return any(parameter.name == "psf" for parameter in method.declared)


def blur_of(noise: Mapping[str, Any]) -> Keywords:
    """Every number of the blur is spelled out, since a method's own defaults may differ."""
    known = Corrupt.among(noise)
    return {name: getattr(known, name) for name in BLUR_PARAMETERS} if is_blurred(noise) else {}


def settings_for(method: type[Method], noise: Mapping[str, Any]) -> Keywords:
    """The kind of noise and the blur, for the arguments of `corrupt`. A method that diagnoses is left to do so."""
    known = Corrupt.among(noise)
    settings: Keywords = {}
    parameter = next((p for p in method.declared if p.name == "noise"), None)
    if isinstance(parameter, Choice) and parameter.default is not None:
        fitting = [kind for kind in _kinds(known) if kind in parameter.options]
        if fitting:
            settings["noise"] = fitting[0]
    return settings | blur_of(noise) if deblurs(method) else settings
