"""MRC. It is written back with its own header and extended header, and new statistics and labels."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np
from mrcfile import utils

from .. import provenance, survival
from ..picture import Stored
from ..raw import RawArray, copy_bytes, write_pixels
from ..stores import slabs
from ..units import calibration, in_micrometres

_HEADER = "MRC header"
_LABELS = "MRC labels"
_LABEL_COUNT = 10
_LABEL_WIDTH = 80
_TYPES = ("int8", "int16", "uint16", "float16", "float32")
_IMOD_STAMP = 1146047817
_IMOD_STAMP_AT = 152
_IMOD_SIGNED = 1
_ANGSTROMS_PER_MICROMETRE = 1e4


@dataclass(frozen=True)
class _Source:
    header: Any
    pixels: RawArray


def _dtype(header: Any) -> np.dtype:
    try:
        dtype = utils.data_dtype_from_header(header)
    except ValueError:
        dtype = np.dtype(complex)
    if dtype.kind == "c":
        raise ValueError(
            f"its mode is {int(header.mode)}, and only real numbers of 8 bits or more can be restored."
        )
    # IMOD's bytes are unsigned unless it says otherwise. Read as signed, bright pixels would look dead.
    stamp, flags = np.frombuffer(header.tobytes(), header.nx.dtype, 2, _IMOD_STAMP_AT)
    is_unsigned = dtype == np.int8 and stamp == _IMOD_STAMP and not flags & _IMOD_SIGNED
    return np.dtype(np.uint8) if is_unsigned else dtype


def _labels(header: Any) -> list[str]:
    return [label.decode("latin-1") for label in header.label[: max(int(header.nlabl), 0)]]


def read(path: Path) -> list[Stored]:
    with (
        warnings.catch_warnings(action="ignore", category=RuntimeWarning),
        mrcfile.open(path, permissive=True, header_only=True) as file,
    ):
        header = file.header.copy()
        voxel = file.voxel_size
    shape = tuple(map(int, utils.data_shape_from_header(header)))
    if min(shape) < 1 or header.nsymbt < 0:
        raise ValueError("it is not an MRC file.")
    pixels = RawArray(path, header.nbytes + int(header.nsymbt), shape, _dtype(header)).checked()
    # The space group tells a volume from a stack of images.
    axes = ("QZYX" if header.ispg else "QYX")[-len(shape) :]
    order = [int(header.mapc), int(header.mapr), int(header.maps)]
    cell_axes = ["xyz"[k - 1] for k in order] if sorted(order) == [1, 2, 3] else "xyz"
    sizes = {
        letter: (str(voxel[cell_axis]), "Å")
        for letter, cell_axis in zip("XYZ", cell_axes, strict=True)
        if letter in axes
    }
    labels = "\n".join(_labels(header)).strip()
    return [
        Stored(
            pixels,
            axes,
            spacing=calibration(sizes),
            documents={_LABELS: labels} if labels else {},
            history=provenance.from_cards(_labels(header)),
            source=_Source(header, pixels),
            parts=[_HEADER],
            warnings=pixels.surplus_warnings(),
        )
    ]


def check(path: Path, images: list[Stored]) -> None:
    image = images[0]
    if isinstance(image.source, _Source):
        return
    if (
        image.pixels.dtype.name not in (*_TYPES, "uint8")
        or len(image.axes) > 3
        or not image.axes.endswith("YX")
    ):
        raise ValueError(
            f"MRC cannot hold {image.pixels.dtype.name} pixels with axes {image.axes}; write TIFF instead."
        )


def _new_header(path: Path, image: Stored) -> tuple[Any, set[str]]:
    """Return a new header for an image, and the names of the metadata that it holds."""
    with mrcfile.new(path) as file:
        header = file.header.copy()
    header.nz, header.ny, header.nx = (1, *image.pixels.shape)[-3:]
    header.mode = utils.mode_from_dtype(image.pixels.dtype)
    header.ispg = int("Z" in image.axes)
    header.mx = header.nx
    header.my = header.ny
    header.mz = header.nz if header.ispg else 1
    header.nlabl = 0
    header.label = b""
    sizes = {k: in_micrometres(*image.spacing[k]) for k in "XYZ" if k in image.spacing and k in image.axes}
    header.cella = tuple((sizes.get(k) or 0) * _ANGSTROMS_PER_MICROMETRE * image.size(k) for k in "XYZ")
    return header, survival.steps(k for k in sizes if sizes[k]) | ({survival.AXES} if header.ispg else set())


def _set_statistics(header: Any, pixels: Any) -> None:
    """Set the header's minimum, maximum, mean and RMS deviation, reading the pixels in slabs."""
    low = math.inf
    high = -math.inf
    total = 0.0
    squares = 0.0
    shift = None
    for _, slab in slabs(pixels):
        shift = float(slab.mean(dtype=float)) if shift is None else shift
        deviations = slab.astype(float).ravel() - shift
        low = min(low, float(slab.min()))
        high = max(high, float(slab.max()))
        total += float(deviations.sum())
        squares += float(deviations @ deviations)
    count = math.prod(pixels.shape)
    header.dmin = low
    header.dmax = high
    header.dmean = (shift or 0) + total / count
    header.rms = math.sqrt(max(squares / count - (total / count) ** 2, 0))


def _add_history(header: Any, record: provenance.Record) -> str:
    """Add a record to the header's ten labels. Return `survival.HISTORY` if all of it fits, or else "".

    To make it fit, the resolved parameters are dropped first, and then everything but the summary line.
    """
    free_labels = _LABEL_COUNT - len(_labels(header))
    brief = {key: value for key, value in record.items() if key != "parameters" or "asked" not in record}
    whole = provenance.as_cards(record, _LABEL_WIDTH)
    short = provenance.as_cards(brief, _LABEL_WIDTH)
    lines = next((candidate for candidate in (whole, short, short[:1]) if len(candidate) <= free_labels), [])
    start = len(_labels(header))
    header.label[start : start + len(lines)] = [line.ljust(_LABEL_WIDTH).encode() for line in lines]
    header.nlabl = start + len(lines)
    return survival.HISTORY if lines is whole else ""


def write(path: Path, images: list[Stored]) -> set[str]:
    image = images[0]
    source = image.source if isinstance(image.source, _Source) else None
    if source:
        header = source.header.copy()
        preserved = survival.contents(image) - {survival.HISTORY}
    else:
        header, preserved = _new_header(path, image)
    _set_statistics(header, image.pixels)
    if image.history:
        is_new = image.history[-1:] != provenance.from_cards(_labels(header))[-1:]
        preserved.add(_add_history(header, image.history[-1]) if is_new else survival.HISTORY)
    with path.open("wb") as file:
        file.write(header.tobytes())
        if source is None:
            write_pixels(file, image.pixels, _dtype(header))
            return preserved
        with source.pixels.path.open("rb") as original:
            copy_bytes(original, file, header.nbytes, source.pixels.offset)
            write_pixels(file, image.pixels, source.pixels.dtype)
            copy_bytes(original, file, source.pixels.end)
    return preserved
