"""Puts results into the viewer: a re-run updates its own layers, and never the user's."""

import weakref
import zlib
from collections.abc import Collection, Generator, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...methods.catalogue import METHODS
from ...methods.published import FromPaper
from ...samples import METADATA_KEY
from .compat import show_colour_bar
from .sources import placement_of

# Checksums catch edits made by scripts; on larger masks they would stall the viewer.
_CHECKSUM_BYTES = 1 << 25


@dataclass(frozen=True, eq=False)
class Output:
    """The description of a layer. It is built in the worker, where reading pixels does not stall the viewer."""

    role: str
    kind: str
    data: Any
    style: dict[str, Any] = field(default_factory=dict)
    """The layer attributes that are set on every run."""
    first_style: dict[str, Any] = field(default_factory=dict)
    """The attributes that are set only when the layer is made, and are the user's to change from then on."""
    notes: dict[str, Any] = field(default_factory=dict)
    coarser: tuple[Any, ...] = ()
    """Further levels, for a multiscale layer."""
    name: str = ""
    """The layer's whole name, if it is not to start with the source's."""
    colour_bar: bool = False

    @property
    def levels(self) -> Any:
        """The data as a layer takes it: one array, or a list for a multiscale layer."""
        return [self.data, *self.coarser] if self.coarser else self.data


def _checksum(layer: Any) -> int:
    data = layer.data
    editable = hasattr(layer, "paint") and isinstance(data, np.ndarray) and data.nbytes <= _CHECKSUM_BYTES
    return zlib.crc32(np.ascontiguousarray(data).data) if editable else 0


class _Claim:
    """Marks a layer as the plugin's, until the user renames it, paints in it or replaces its data."""

    def __init__(self, layer: Any) -> None:
        self.layer = weakref.ref(layer)
        self._name = layer.name
        self.renew(layer)
        if hasattr(layer.events, "paint"):
            layer.events.paint.connect(self._note_painting)

    def renew(self, layer: Any) -> None:
        self._data_id = id(layer.data)
        self._checksum = _checksum(layer)
        self._painted = False

    def _note_painting(self) -> None:
        self._painted = True

    def holds(self, layer: Any) -> bool:
        same = layer.name == self._name and id(layer.data) == self._data_id
        return same and not self._painted and _checksum(layer) == self._checksum


# By source layer, so that a widget that is closed and opened again still finds its layers.
_claims: weakref.WeakKeyDictionary[Any, dict[str, _Claim]] = weakref.WeakKeyDictionary()


def claimed_layer(viewer: Any, source: Any, name: str) -> Any:
    """Return the layer that an earlier run made from `source` under `name`, unless the user has changed it."""
    claim = _claims.get(source, {}).get(name)
    layer = claim and claim.layer()
    return layer if claim and layer is not None and layer in viewer.layers and claim.holds(layer) else None


def renew_claim(source: Any, layer: Any) -> None:
    """Accept what the layer now holds as the plugin's own, so that a re-run may replace it."""
    for claim in _claims.get(source, {}).values():
        if claim.layer() is layer:
            claim.renew(layer)


def name_of(tag: str, role: str) -> str:
    """Return the part of a result's name that follows the source's."""
    return " ".join(filter(None, (tag, role)))


def _layer_name(source: Any, tag: str, role: str) -> str:
    """Return the name for a new layer.

    napari cuts the middle out of a long name. A paper's solver is tried beside others, so its name comes first.
    """
    if tag in METHODS and issubclass(METHODS[tag], FromPaper):
        return f"{tag} {source.name} {role}"
    return f"{source.name} {name_of(tag, role)}"


def keep(viewer: Any, source: Any, tag: str, roles: Iterable[str], prefix: str) -> list[Any]:
    """Give the last run's layers to the user under new names, so that the next run makes its own."""
    layers = [
        layer for role in roles if (layer := claimed_layer(viewer, source, name_of(tag, role))) is not None
    ]
    if not layers:
        raise ValueError("There is nothing to keep: this image has no result, or it has been kept already.")
    for layer in layers:
        layer.name = f"{prefix} {layer.name}"
    return layers


def publish_all(
    viewer: Any, source: Any, tag: str, outputs: Iterable[Output], inputs: Collection[Any] = ()
) -> Generator[None, None, dict[str, Any]]:
    """Publish the outputs, and return their layers by role. It pauses after each, since napari is slow."""
    layers = {}
    for output in outputs:
        layers[output.role] = publish(viewer, source, tag, output, inputs)
        yield
    return layers


def publish(
    viewer: Any,
    source: Any,
    tag: str,
    output: Output,
    inputs: Collection[Any] = (),
    placement: dict[str, Any] | None = None,
) -> Any:
    """Show `output` over `source`. Layers among `inputs` are left alone."""
    name = name_of(tag, output.role)
    placement = placement_of(source) if placement is None else placement
    layer = claimed_layer(viewer, source, name)
    fits = (
        layer is not None
        and len(layer.data.shape) == output.data.ndim
        and layer.multiscale == bool(output.coarser)
    )
    if fits and layer not in inputs:
        layer.data = output.levels
        if "contrast_limits" in output.style:
            low, high = output.style["contrast_limits"]
            widest = layer.contrast_limits_range
            layer.contrast_limits_range = min(low, widest[0]), max(high, widest[1])
        for key, value in (placement | output.style).items():
            if not np.array_equal(getattr(layer, key), value):
                setattr(layer, key, value)
        layer.metadata[METADATA_KEY] = output.notes
    else:
        layer = getattr(viewer, f"add_{output.kind}")(
            output.levels,
            multiscale=bool(output.coarser),
            name=output.name or _layer_name(source, tag, output.role),
            metadata={METADATA_KEY: output.notes},
            **placement | output.first_style | output.style,
        )
        if output.colour_bar:
            show_colour_bar(layer)
    _claims.setdefault(source, {})[name] = _Claim(layer)
    return layer
