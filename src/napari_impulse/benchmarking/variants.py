"""A variant is a method with some of its settings, under a label."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..methods.catalogue import METHODS
from ..methods.steps.blur import is_blurred
from ..runtime.method import Method
from ..runtime.parameters import Keywords


@dataclass(frozen=True, eq=False)
class Variant:
    label: str
    method: type[Method]
    arguments: Keywords = field(default_factory=dict)
    best_of: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Values to try. The combination with the best PSNR counts."""

    @classmethod
    def of(cls, label: Any, given: Any) -> "Variant":
        """Return the variant that these arguments of `restore` describe, or raise if they are wrong."""
        if not isinstance(given, Mapping):
            raise TypeError(
                f"The variant {label!r} is {given!r}; it must be a dict such as {{'method': 'cg', 'rule': 'fr'}}."
            )
        arguments = {name: value for name, value in given.items() if value is not None}
        try:
            method = METHODS.named(arguments.pop("method", "auto"))
            best_of = _checked_lists(arguments.pop("best_of", {}))
            variant = cls(str(label), method, arguments, best_of)
            for trial in variant.trials({}):
                method.from_arguments(trial)
        except (TypeError, ValueError) as error:
            raise type(error)(f"The variant {label!r}: {error}") from error
        return variant

    def given(self, shared: Mapping[str, Any]) -> Keywords:
        """Return its arguments on top of those that all variants share. Its blur, if any, replaces the shared one."""
        replaced = ("blur", "psf") if is_blurred(self.arguments) or "blur" in self.arguments else ()
        return {name: value for name, value in shared.items() if name not in replaced} | self.arguments

    def trials(self, shared: Mapping[str, Any]) -> list[Keywords]:
        """Return the arguments for each combination of the values in `best_of`."""
        combinations = itertools.product(*self.best_of.values())
        return [self.given(shared) | dict(zip(self.best_of, values, strict=True)) for values in combinations]


def describe_settings(settings: Mapping[str, Any]) -> str:
    """Return a text such as "wolfe-cg, rule=fr, published"."""

    def describe(name: str, value: Any) -> str:
        if name == "method":
            return str(value)
        if value is True or hasattr(value, "shape"):
            return name
        if callable(value):
            return f"{name}={getattr(value, '__name__', type(value).__name__)}"
        return f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}"

    return ", ".join(describe(name, value) for name, value in settings.items())


def describe_differences(variants: Sequence[Variant]) -> tuple[str, list[str]]:
    """Describe the settings that all the variants share, and the remaining settings of each.

    A default is spelled out where another variant of the method departs from it.
    """

    def is_same(one: Any, other: Any) -> bool:
        return one is other or (not hasattr(one, "shape") and not hasattr(other, "shape") and one == other)

    settings = []
    for variant in variants:
        varied = {name for other in variants if other.method is variant.method for name in other.arguments}
        defaults = {
            parameter.name: parameter.default
            for parameter in variant.method.declared
            if parameter.name in varied and parameter.default is not None
        }
        settings.append({"method": variant.method.name} | defaults | variant.arguments)
    first = settings[0] if len(settings) > 1 else {}
    shared = {
        name: value
        for name, value in first.items()
        if all(is_same(variant_settings.get(name), value) for variant_settings in settings)
    }
    remaining = [
        {name: value for name, value in variant_settings.items() if name not in shared}
        for variant_settings in settings
    ]
    for variant, variant_settings in zip(variants, remaining, strict=True):
        if variant.label.partition(" ")[0] == variant.method.name:
            variant_settings.pop("method", None)
    return describe_settings(shared), [describe_settings(variant_settings) for variant_settings in remaining]


def _checked_lists(best_of: Any) -> dict[str, list[Any]]:
    if isinstance(best_of, Mapping) and all(
        isinstance(values, list | tuple | range | np.ndarray) and len(values) for values in best_of.values()
    ):
        return {name: list(values) for name, values in best_of.items()}
    raise TypeError(
        f"best_of is {best_of!r}; it must give lists of values, such as {{'strength': [0.1, 0.2]}}."
    )
