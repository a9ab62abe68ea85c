"""An image in a file, and what must survive when it is written again."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

# Deflate packs at most 1032 bytes into one, and no real image comes near that with any codec.
_MAX_EXPANSION = 2000
_ALWAYS_PLAUSIBLE = 1 << 28
MAX_PIECE = 1 << 31
"""The most bytes that must be decoded in one piece: a PNG, a JPEG, or a TIFF's strip or a zarr chunk."""
CUT_SHORT = "it ends before all of its planes do; it may have been only partly copied."
OTHER_WAYS = (
    "open it in napari with a plugin for that format and restore the layer, or convert it to OME-TIFF."
)
GUESSED_ALPHA = (
    "Its last axis has no name and four values, which are taken for RGBA. "
    "If the fourth is a channel to restore, pass --no-alpha, or alpha=False in Python."
)

# The keys of `Stored.extras`, which several formats can hold. Users see them when one is dropped.
EXIF = "EXIF"
XMP = "XMP"
ICC = "ICC profile"
DPI = "print resolution"
LOOK_UP_TABLE = "look-up table"
MAKER_NOTE = "data that the EXIF maker note points to"
"""Such a note may hold offsets, which stay true only while the EXIF block is copied whole."""

Spacing = dict[str, tuple[float, str | None]]


@dataclass(frozen=True, eq=False)
class Stored:
    """An image in a file: its pixels, axes, calibration and other metadata."""

    pixels: Any
    """An array, or a store that reads parts on demand."""
    axes: str
    """A letter for each axis, as tifffile names them.

    S is for the samples of a colour pixel, C for channels, E for wavelengths, and Q or I for an unknown axis.
    """
    alpha: bool = False
    spacing: Mapping[str, tuple[float, str | None]] = field(default_factory=dict)
    """The pixel size and its unit, by axis letter. An axis that is not calibrated is absent."""
    origin: dict[str, float] = field(default_factory=dict)
    """The position of the first pixel, in the units of `spacing`."""
    channel_names: list[str] = field(default_factory=list)
    channel_colours: list[str] = field(default_factory=list)
    """As RRGGBB, or empty where a channel has none."""
    wavelengths: list[tuple[float | None, float | None]] = field(default_factory=list)
    """Each channel's excitation and emission, in nm."""
    name: str = ""
    acquired: str = ""
    """The date and time, in ISO 8601."""
    orientation: int = 1
    """The EXIF code for how the pixels are to be shown. They stay as they are stored."""
    colour_model: str = ""
    """TIFF's photometric name. If it is empty, three or four samples are RGB."""
    bayer: bool = False
    modality: str | None = None
    """The kind of instrument, such as "mass-cytometry". It is set only where the file leaves no doubt."""
    levels: list[Any] = field(default_factory=list)
    """The coarser levels of a pyramid. Writers use only their shapes, and rebuild them."""
    extras: dict[str, Any] = field(default_factory=dict)
    documents: dict[str, str] = field(default_factory=dict)
    """The instrument's own metadata as text, by title, for formats that can carry it along."""
    history: list[dict[str, Any]] = field(default_factory=list)
    """How the pixels were made: a record of provenance for each run, the latest last."""
    source: Any = None
    """What the reader leaves for the writer of its own format."""
    parts: list[str] = field(default_factory=list)
    """Names for what else the file holds, which at most the writer of its own format keeps."""
    by_default: bool = True
    """Whether it is processed when no scene is chosen. A dark frame beside the data is not."""
    fault: str = ""
    """Why it cannot be read. The file's other images may still be chosen."""
    warnings: list[str] = field(default_factory=list)

    @property
    def channel_axis(self) -> int | None:
        return next((self.axes.index(letter) for letter in "SC" if letter in self.axes), None)

    @property
    def nbytes(self) -> int:
        return math.prod(self.pixels.shape) * self.pixels.dtype.itemsize

    def size(self, letter: str) -> int:
        """Return the length of the axis with this letter, or 1 if there is none."""
        return self.pixels.shape[self.axes.index(letter)] if letter in self.axes else 1

    def derived(self, pixels: Any) -> "Stored":
        """Return an image for a mask or a residual, with this geometry but no colouring or other file contents."""
        geometry = self.source.geometry() if hasattr(self.source, "geometry") else None
        return replace(
            self,
            pixels=pixels,
            colour_model=self.colour_model if self.colour_model in ("rgb", "minisblack") else "",
            levels=[],
            extras={key: value for key, value in self.extras.items() if key == DPI},
            documents={},
            source=geometry,
            parts=[],
        )


def placeholder_array(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Return a placeholder array that has only a shape and a dtype, and takes no memory."""
    return np.broadcast_to(np.zeros((), dtype), shape)


def unreadable(name: str, fault: str) -> Stored:
    """Return a placeholder for an image that cannot be read, with `fault` as the reason."""
    return Stored(placeholder_array((1, 1), np.uint8), "YX", name=name, fault=fault)


def guess_axes(shape: tuple[int, ...]) -> str:
    """Return axis letters for a format that names none. A last axis of three or four values is taken for colour."""
    is_colour = len(shape) > 2 and shape[-1] in (3, 4)
    return ("Q" * len(shape) + ("YXS" if is_colour else "YX"))[-len(shape) :]


def hex_colour(red: int, green: int, blue: int) -> str:
    return f"{red:02X}{green:02X}{blue:02X}"


def list_first_few(names: list[str], shown: int = 5) -> str:
    """Return the first few names, joined for a message, with a count of the rest."""
    return ", ".join(names[:shown]) + (f" and {len(names) - shown} more" if len(names) > shown else "")


def _bytes_on_disk(path: Path, enough: float) -> int:
    """Return the size of a file, or of a folder's files, which are counted only until there are `enough` bytes."""
    if not path.is_dir():
        return path.stat().st_size
    total = 0
    for folder, _, names in os.walk(path, followlinks=True):
        for name in names:
            total += Path(folder, name).stat().st_size
            if total >= enough:
                return total
    return total


def check_claim(path: Path, shape: tuple[int, ...], dtype: Any, piece: tuple[int, ...] | None = None) -> None:
    """Refuse a header that claims more than the file can hold, or more in one piece than can be decoded."""
    check_size([path], shape, dtype)
    check_piece(piece or shape, dtype)


def check_size(paths: Sequence[Path], shape: tuple[int, ...], dtype: Any) -> None:
    """Refuse a header that claims more pixels than these files or folders can hold."""
    claimed = math.prod(shape) * np.dtype(dtype).itemsize
    if claimed <= _ALWAYS_PLAUSIBLE:
        return
    needed = claimed / _MAX_EXPANSION
    size = sum(_bytes_on_disk(path, needed) for path in paths)
    if size < needed:
        raise ValueError(
            f"its header claims {shape} pixels, {claimed / 2**30:,.1f} GiB, in a file of {size:,} bytes. "
            f"The limit is {_ALWAYS_PLAUSIBLE >> 20} MiB or {_MAX_EXPANSION} times the file's size, whichever is more."
        )


def check_piece(piece: tuple[int, ...], dtype: Any) -> None:
    """Refuse a strip, tile or chunk of shape `piece` that is too large to decode at once."""
    nbytes = math.prod(piece) * np.dtype(dtype).itemsize
    if nbytes > MAX_PIECE:
        raise ValueError(
            f"it holds {nbytes / 2**30:,.1f} GiB that can only be decoded at once, and the limit is 2 GiB. "
            "Convert it to tiled TIFF or to OME-Zarr with smaller chunks."
        )
