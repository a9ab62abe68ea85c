"""Keys over the canvas, which docks share."""

from collections.abc import Callable, Iterable
from typing import Any

from napari.utils.key_bindings import coerce_keybinding

from .lifetime import Lifetime

FLIP_KEY = "Shift-B"


class Key:
    """A key binding that belongs to the open widget that last claimed it. The user's own is left alone."""

    def __init__(self, viewer: Any, lifetime: Lifetime, name: str, action: Callable[[], None]) -> None:
        self._viewer = viewer
        self._name = name
        self._action = action
        lifetime.on_close(self._release)

    def _bound(self) -> Any:
        return self._viewer.keymap.get(coerce_keybinding(self._name))

    def claim(self) -> None:
        self._release()
        if self._bound() is None:
            owners: list[Key] = []

            def pressed(viewer: Any) -> None:
                owners[-1]._action()

            pressed.owners = owners  # type: ignore[attr-defined]
            self._viewer.bind_key(self._name, pressed, overwrite=True)
        getattr(self._bound(), "owners", []).append(self)

    def _release(self) -> None:
        owners = getattr(self._bound(), "owners", [])
        if self in owners:
            owners.remove(self)
            if not owners:
                del self._viewer.keymap[coerce_keybinding(self._name)]


def flip(viewer: Any, results: Iterable[Any]) -> None:
    """Show all the result layers if none is visible, and otherwise hide them all."""
    layers = [layer for layer in results if layer is not None and layer in viewer.layers]
    show = not any(layer.visible for layer in layers)
    for layer in layers:
        layer.visible = show
