"""The key that flips between before and after."""

from collections.abc import Callable
from typing import Any

from napari.utils.key_bindings import coerce_keybinding

from ..parts.lifetime import Lifetime

KEY = "Shift-B"


class Flip:
    """The key belongs to the widget that last showed a result. A binding of the user's own is left alone."""

    def __init__(self, viewer: Any, lifetime: Lifetime, results: Callable[[], list[Any]]) -> None:
        """`results` gives the layers that hide the source."""
        self._viewer, self._results = viewer, results
        lifetime.on_close(self._release)

    def __call__(self) -> None:
        layers = [layer for layer in self._results() if layer is not None and layer in self._viewer.layers]
        show = not any(layer.visible for layer in layers)
        for layer in layers:
            layer.visible = show

    def _owner(self) -> Any:
        bound = self._viewer.keymap.get(coerce_keybinding(KEY))
        return getattr(bound, "flip", bound)

    def claim(self) -> None:
        if self._owner() is None or isinstance(self._owner(), Flip):

            def before_and_after(viewer: Any) -> None:
                self()

            before_and_after.flip = self  # type: ignore[attr-defined]
            self._viewer.bind_key(KEY, before_and_after, overwrite=True)

    def _release(self) -> None:
        if self._owner() is self:
            del self._viewer.keymap[coerce_keybinding(KEY)]
