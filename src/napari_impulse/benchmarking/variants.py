"""A variant is a method with some of its settings, under a label."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..methods.catalogue import METHODS
from ..runtime.method import Method
from ..runtime.parameters import Keywords
from .noises import is_blurred


@dataclass(frozen=True, eq=False)
class Variant:
    label: str
    method: type[Method]
    arguments: Keywords = field(default_factory=dict)
    best_of: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    """Values to try. The combination with the best PSNR counts."""

    @classmethod
    def of(cls, label: Any, given: Any) -> "Variant":
        """From the arguments of `restore`, which are checked."""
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
                method.asked(trial)
        except (TypeError, ValueError) as error:
            raise type(error)(f"The variant {label!r}: {error}") from error
        return variant

    def given(self, shared: Mapping[str, Any]) -> Keywords:
        """Its arguments, on top of what every variant is told. A blur of its own replaces the shared one."""
        replaced = ("blur", "psf") if is_blurred(self.arguments) or "blur" in self.arguments else ()
        return {name: value for name, value in shared.items() if name not in replaced} | self.arguments

    def trials(self, shared: Mapping[str, Any]) -> list[Keywords]:
        combinations = itertools.product(*self.best_of.values())
        return [self.given(shared) | dict(zip(self.best_of, values, strict=True)) for values in combinations]


def _checked_lists(best_of: Any) -> dict[str, list[Any]]:
    if isinstance(best_of, Mapping) and all(
        isinstance(values, list | tuple | range | np.ndarray) and len(values) for values in best_of.values()
    ):
        return {name: list(values) for name, values in best_of.items()}
    raise TypeError(
        f"best_of is {best_of!r}; it must give lists of values, such as {{'strength': [0.1, 0.2]}}."
    )
