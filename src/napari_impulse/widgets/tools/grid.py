"""Shows some layers side by side, and returns to the view as it was."""

from collections.abc import Iterator
from typing import Any

from ..layers.compat import grid_of, name_overlay_of

_CAPTION_POINTS = 9


class Grid:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._before: tuple[bool, dict[Any, bool], list[Any]] | None = None

    def enter(self, tiles: list[Any]) -> Iterator[None]:
        """Show these layers alone, in a grid and with their names. The first is the source."""
        grid = grid_of(self._viewer)
        layers = list(self._viewer.layers)
        enabled, shown, named = self._before or (grid.enabled, {}, [])
        # Outside the grid, the results would cover everything else.
        shown = {layer: layer.visible for layer in layers} | shown | dict.fromkeys(tiles[1:], False)
        captions = [
            caption for caption in map(name_overlay_of, tiles) if caption is not None and not caption.visible
        ]
        self._before = enabled, shown, named + captions
        for caption in captions:
            caption.visible = True
            caption.font_size = _CAPTION_POINTS
        for layer in layers:
            if layer.visible != (layer in tiles):
                layer.visible = layer in tiles
            yield
        grid.enabled = True
        self._viewer.fit_to_view()

    def leave(self) -> None:
        """Return to the view as it was before `enter`."""
        enabled, shown, named = self._before or (False, {}, [])
        self._before = None
        grid_of(self._viewer).enabled = enabled
        for layer, visible in shown.items():
            layer.visible = visible
        for caption in named:
            caption.visible = False
        self._viewer.fit_to_view()
