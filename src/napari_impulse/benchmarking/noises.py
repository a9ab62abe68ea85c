"""A simulated noise's name, and the solver's settings that match it."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..methods.corruption import Corrupt
from ..methods.steps.blur import BLUR_PARAMETERS, is_blurred
from ..runtime.image_parameters import ImageParameters
from ..runtime.method import Method
from ..runtime.parameters import Choice, Keywords

_DENSITY_LABELS = {"salt_pepper": "salt-pepper", "random_valued": "random-valued", "hot_pixels": "hot pixels"}
_IMAGE_PARAMETERS = tuple(parameter.name for parameter in ImageParameters.declared)


def name_of(noise: Mapping[str, Any]) -> str:
    """Return a name such as "50% salt-pepper, average blur" for the arguments of `corrupt`."""

    def describe(name: str, value: Any) -> str:
        if name in _DENSITY_LABELS:
            return f"{100 * value:g}% {_DENSITY_LABELS[name]}"
        if name in ("blur", "boundary"):
            return f"{value} {name}"
        if name == "psf":
            return "psf"
        return f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"

    given = [
        describe(name, value)
        for name, value in noise.items()
        if value is not None and name not in _IMAGE_PARAMETERS
    ]
    return ", ".join(given) or "no noise"


def _noise_kinds(noise: Corrupt) -> tuple[str, ...]:
    """Return the values of a solver's `noise` that fit, best first."""
    # A detector of random values finds salt and pepper too, but not the other way round.
    impulses: tuple[str, ...] = ()
    if noise.random_valued or noise.hot_pixels or noise.stable:
        impulses = ("random-valued",)
    elif noise.salt_pepper:
        impulses = ("salt-pepper",)
    if not noise.gaussian:
        return impulses
    return ("mixed", *impulses) if impulses else ("gaussian", "mixed")


def is_same_kind(noise: Mapping[str, Any], others: Sequence[Mapping[str, Any]]) -> bool:
    """Return whether one of `others` is of the same kind, whatever its amount and its blur."""
    return any(
        _noise_kinds(Corrupt.from_declared(noise)) == _noise_kinds(Corrupt.from_declared(other))
        for other in others
    )


def deblurs(method: type[Method]) -> bool:
    return any(parameter.name == "psf" for parameter in method.declared)


def blur_of(noise: Mapping[str, Any]) -> Keywords:
    """Return the blur's parameters, if there is one. All are spelled out, since a method's defaults may differ."""
    known = Corrupt.from_declared(noise)
    return {name: getattr(known, name) for name in BLUR_PARAMETERS} if is_blurred(noise) else {}


def settings_for(method: type[Method], noise: Mapping[str, Any]) -> Keywords:
    """Return the method's settings of noise and blur that match the arguments of `corrupt`.

    A method that diagnoses the noise is left to do so.
    """
    known = Corrupt.from_declared(noise)
    settings: Keywords = {}
    parameter = next((p for p in method.declared if p.name == "noise"), None)
    if isinstance(parameter, Choice) and parameter.default is not None:
        fitting = [kind for kind in _noise_kinds(known) if kind in parameter.options]
        if fitting:
            settings["noise"] = fitting[0]
    return settings | blur_of(noise) if deblurs(method) else settings
