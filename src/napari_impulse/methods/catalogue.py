"""Every method and detector by name. A file in this folder enters its class with a decorator."""

import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

from ..runtime.method import Method
from ..runtime.parameters import unknown_name

M = TypeVar("M", bound=type[Method])


@cache
def _import_all() -> None:
    """Import every module in this folder, so that each registers its methods."""
    for module in pkgutil.iter_modules(importlib.import_module(__package__).__path__):
        importlib.import_module(f"{__package__}.{module.name}")


class Catalogue(Mapping[str, type[Method]]):
    def __init__(self, what: str, unlisted: "Catalogue | None" = None) -> None:
        self._what = what
        self._entries: dict[str, type[Method]] = {}
        self._unlisted = unlisted

    @property
    def accepted(self) -> dict[str, type[Method]]:
        """All that `named` finds: the entries, and then those that have no place in menus."""
        return {**self, **(self._unlisted or {})}

    def add(self, method: M) -> M:
        """Register a method class under its name. Use this as a decorator."""
        self._entries[method.name] = method
        return method

    def named(self, name: Any) -> type[Method]:
        """Return the class with this name, or raise an error that lists the names."""
        if not isinstance(name, str) or name not in self.accepted:
            raise ValueError(unknown_name(self._what, name, self.accepted))
        return self.accepted[name]

    def __getitem__(self, name: str) -> type[Method]:
        _import_all()
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        _import_all()
        return iter(sorted(self._entries, key=lambda name: (name != "auto", name)))

    def __len__(self) -> int:
        return sum(1 for _ in self)


RIVALS = Catalogue("a rival")
"""What the papers compare themselves with. `restore` runs them, but they have no widgets."""
METHODS = Catalogue("a method", unlisted=RIVALS)
DETECTORS = Catalogue("a detector")
