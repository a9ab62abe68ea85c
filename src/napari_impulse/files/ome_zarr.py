"""OME-Zarr (NGFF 0.4 and 0.5), and plain zarr arrays."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numcodecs import Blosc
from zarr.codecs import BloscCodec

from .picture import Reordered, Stored, check_claim, guess_axes
from .units import full_name

_ORDER = "TCZYX"
_TYPES = {"T": "time", "C": "channel"}
_NAMES = {letter.lower(): letter for letter in _ORDER} | {name: letter for letter, name in _TYPES.items()}


def _transform(steps: list[dict[str, Any]], scale: np.ndarray, shift: np.ndarray) -> None:
    for step in steps:
        factor = step.get("scale", 1)
        scale *= factor
        shift[:] = shift * factor + step.get("translation", 0)


def letter_for(name: str) -> str:
    """The letter of an axis that is named by it, or as time or channel; else Q."""
    return _NAMES.get(name.lower(), "Q")


def _plain_array(array: Any) -> Stored:
    names = getattr(array.metadata, "dimension_names", None)
    letters = [letter_for(str(name)) for name in names or ()]
    named = {"X", "Y"} <= set(letters) and all(letters.count(letter) <= 1 for letter in _ORDER)
    kept = {"attributes": array.attrs.asdict(), "dimension_names": names}
    axes = "".join(letters) if named else guess_axes(array.shape)
    return Stored(array, axes, native={"plain zarr": kept, "zarr": array.metadata.zarr_format})


def read_zarr(path: Path) -> list[Stored]:
    node = zarr.open(path, mode="r")
    if isinstance(node, zarr.Array):
        check_claim(path, node.shape, node.dtype, node.chunks)
        return [_plain_array(node)]
    attributes: Any = node.attrs.asdict()
    attributes = attributes.get("ome", attributes)
    if not attributes.get("multiscales"):
        raise ValueError("it is a zarr group with no OME multiscales; name the image or the array inside it.")
    multiscale = attributes["multiscales"][0]
    pixels = node[multiscale["datasets"][0]["path"]]
    check_claim(path, pixels.shape, pixels.dtype, pixels.chunks)
    axes: list[Any] = [
        {"name": axis} if isinstance(axis, str) else axis
        for axis in multiscale.get("axes", _ORDER[-pixels.ndim :])
    ]
    letters = "".join(
        {"time": "T", "channel": "C"}.get(
            axis.get("type"), axis["name"].upper() if axis["name"].upper() in _ORDER else "Q"
        )
        for axis in axes
    )
    scale, shift = np.ones(pixels.ndim), np.zeros(pixels.ndim)
    for owner in (multiscale["datasets"][0], multiscale):
        _transform(owner.get("coordinateTransformations", []), scale, shift)
    spacing = {
        letter: (size, axis.get("unit"))
        for letter, size, axis in zip(letters, scale.tolist(), axes, strict=True)
        if size != 1 or axis.get("unit")
    }
    names = [str(channel.get("label", "")) for channel in attributes.get("omero", {}).get("channels", [])]
    native = {"omero": attributes.get("omero"), "zarr": node.metadata.zarr_format}
    return [
        Stored(
            pixels,
            letters,
            False,
            spacing,
            dict(zip(letters, shift.tolist(), strict=True)),
            names,
            native=native,
        )
    ]


def ngff_letters(axes: str) -> str:
    """`axes` in OME-Zarr's five letters. Unnamed ones take Z, T and C, from the last."""
    letters = ["C" if letter == "S" and "C" not in axes else letter for letter in axes]
    free = [letter for letter in "ZTC" if letter not in letters]
    for place in reversed(range(len(letters))):
        if letters[place] not in _ORDER:
            if not free:
                raise ValueError(
                    f"OME-Zarr holds at most time, channel, z, y and x, and not the axes {axes}; write TIFF."
                )
            letters[place] = free.pop(0)
    return "".join(letters)


def create_zarr(path: Path, like: Stored, dtype: np.dtype, chunks: tuple[int, ...]) -> Any:
    """An empty image of one resolution level. Writers must not share a chunk."""
    shape, dtype, version = like.pixels.shape, dtype.newbyteorder("="), like.native.get("zarr", 2)
    # On noisy pixels this packs about as well as zarr's default, which takes longer than the restoration.
    codec = (
        Blosc("lz4", shuffle=Blosc.BITSHUFFLE)
        if version == 2
        else BloscCodec(cname="lz4", shuffle="bitshuffle")
    )
    storage: dict[str, Any] = {"dtype": dtype, "compressors": codec}
    if like.native.get("plain zarr") and ".ome." not in path.name.lower():
        storage |= like.native["plain zarr"]
        return zarr.create_array(path, shape=shape, chunks=chunks, zarr_format=version, **storage)
    letters = ngff_letters(like.axes)
    order = sorted(range(len(letters)), key=lambda axis: _ORDER.index(letters[axis]))
    axes, scale, shift = [], [], []
    for axis in order:
        size, unit = like.spacing.get(like.axes[axis], (1.0, None))
        unit = full_name(unit) or (unit if "omero" in like.native else None)
        axes.append(
            {"name": letters[axis].lower(), "type": _TYPES.get(letters[axis], "space")}
            | ({"unit": unit} if unit else {})
        )
        scale.append(size)
        shift.append(like.origin.get(like.axes[axis], 0.0))
    steps = [{"type": "scale", "scale": scale}] + [{"type": "translation", "translation": shift}] * any(shift)
    multiscale = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": steps}]}
    attributes: dict[str, Any] = {"multiscales": [multiscale | ({"version": "0.4"} if version == 2 else {})]}
    limits = np.iinfo(dtype) if dtype.kind in "iu" else None
    low, high = (int(limits.min), int(limits.max)) if limits else (0, 1)
    window = {"min": low, "max": high, "start": low, "end": high}
    named = {
        "channels": [{"label": name, "color": "FFFFFF", "window": window} for name in like.channel_names]
    }
    if like.native.get("omero") or like.channel_names:
        attributes["omero"] = like.native.get("omero") or named
    attributes = attributes if version == 2 else {"ome": {"version": "0.5"} | attributes}
    group = zarr.create_group(path, zarr_format=version, attributes=attributes)
    naming: dict[str, Any] = (
        {"chunk_key_encoding": {"name": "v2", "separator": "/"}}
        if version == 2
        else {"dimension_names": [a["name"] for a in axes]}
    )
    stored_shape, stored_chunks = (tuple(sides[axis] for axis in order) for sides in (shape, chunks))
    return Reordered(
        group.create_array("0", shape=stored_shape, chunks=stored_chunks, **storage, **naming), order
    )
