"""TIFF: plain, ImageJ and OME, in either byte order, with any compression that imagecodecs reads."""

import math
import re
import struct
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .picture import Reordered, Stored, check_claim
from .raw import RawArray
from .units import in_micrometres, symbol

_ORIENTATION, _COLOUR_PROFILE = 274, 34675
_READ_AT_ONCE = 1 << 28
_OME_SIZES = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}
_IMAGEJ_EXTRAS = ("Info", "Labels", "Ranges", "LUTs", "Overlays", "ROI", "Properties")


@lru_cache(maxsize=4)
def _opened(path: Path, series: int, modified: int) -> Any:
    import zarr

    return zarr.open_array(tifffile.imread(path, aszarr=True, series=series, level=0), mode="r")


@dataclass(frozen=True)
class _PackedArray:
    """A large compressed series, which decodes only the strips or tiles that are asked for."""

    path: Path
    series: int
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: tuple[int, ...]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, index: Any) -> np.ndarray:
        return np.asarray(_opened(self.path, self.series, self.path.stat().st_mtime_ns)[index])


def _pixels(path: Path, file: Any, index: int) -> Any:
    series = file.series[index]
    page, shape = series.keyframe, tuple(series.shape)
    if series.nbytes > _READ_AT_ONCE and series.dataoffset is not None:
        return RawArray(path, series.dataoffset, shape, series.dtype.newbyteorder(file.byteorder)).checked()
    check_claim(path, shape, series.dtype, tuple(page.chunks))
    if series.nbytes <= _READ_AT_ONCE:
        return series.asarray()
    return _PackedArray(
        path, index, shape, series.dtype, ((1,) * len(shape) + tuple(page.chunks))[-len(shape) :]
    )


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _calibration(file: Any, index: int) -> tuple[dict[str, tuple[float, str | None]], list[str]]:
    """Pixel sizes and channel names."""
    series, imagej = file.series[index], file.imagej_metadata
    page = series.keyframe
    if file.is_ome and (images := _listed(tifffile.xml2dict(file.ome_metadata)["OME"].get("Image"))):
        pixels = images[min(index, len(images) - 1)]["Pixels"]
        spacing = {
            axis: (float(pixels[key]), pixels.get(f"{key}Unit", "s" if axis == "T" else "µm"))
            for axis, key in _OME_SIZES.items()
            if pixels.get(key)
        }
        names = [str(channel.get("Name", "")) for channel in _listed(pixels.get("Channel"))]
        return spacing, names if any(names) else []
    unit = (imagej or {}).get("unit") or {2: "in", 3: "cm"}.get(page.resolutionunit)
    stated = (unit is not None and page.resolution != (1, 1)) or (imagej or {}).get("unit")
    spacing = {
        axis: (1 / count, unit) for axis, count in zip("XY", page.resolution, strict=True) if count and stated
    }
    if not imagej:
        return spacing, []
    for axis, key, own_unit in (
        ("Z", "spacing", imagej.get("zunit", unit)),
        ("T", "finterval", imagej.get("tunit", "s")),
    ):
        spacing |= {axis: (abs(float(imagej[key])), own_unit)} if imagej.get(key) else {}
    channels = series.shape[series.axes.index("C")] if "C" in series.axes else 0
    return spacing, [str(label) for label in _listed(imagej.get("Labels"))[:channels]]


def _read_series(path: Path, file: Any, index: int) -> Stored:
    series = file.series[index]
    page, axes, pixels = series.keyframe, series.axes, _pixels(path, file, index)
    native: dict[str, Any] = {
        "resolution": (page.resolution, page.resolutionunit),
        "icc": page.tags.valueof(_COLOUR_PROFILE),
    }
    photometric = int(page.photometric)
    if photometric == tifffile.PHOTOMETRIC.PALETTE and page.colormap is not None:
        steps = np.diff(page.colormap.astype(int), axis=1)
        # ImageJ's tables, and any ramp, only colour intensities. Elsewhere the indices mean nothing.
        if file.is_imagej or (steps >= 0).all() or (steps <= 0).all():
            native["colormap"] = page.colormap
        else:
            table = page.colormap.T >> 8 if page.colormap.max() > 255 else page.colormap.T
            pixels, axes = table.astype(np.uint8)[pixels[...]], axes + "S"
    if file.is_ome:
        native["ome"] = series.name
    elif file.is_imagej:
        native["imagej"] = (
            page.description,
            {k: v for k, v in file.imagej_metadata.items() if k in _IMAGEJ_EXTRAS},
        )
    elif not file.is_shaped:
        native["description"] = page.description
    extras = [int(extra) for extra in page.extrasamples]
    samples = pixels.shape[axes.index("S")] if "S" in axes else 1
    colour = photometric in (2, 6) or (photometric == 3 and "S" in axes)
    alpha = samples == (4 if colour else 2) and (extras != [0] or colour)
    # Left to itself, tifffile writes a stack of four planes as planar RGBA.
    alpha = alpha and (axes.endswith("S") or not file.is_shaped)
    native |= {
        "photometric": "rgb" if colour else {0: "miniswhite", 5: "separated"}.get(photometric),
        "extras": extras,
    }
    smeared = ["JPEG compression has smeared the impulses, so traces of them will remain."] * (
        page.compression in (6, 7)
    )
    spacing, names = _calibration(file, index)
    orientation = int(page.tags.valueof(_ORIENTATION) or 1)
    return Stored(pixels, axes, alpha, spacing, {}, names, orientation, native, smeared)


def _require_whole(file: Any) -> None:
    """tifffile only logs that a stack was cut short, and gives the planes that it finds."""
    claimed, series = (file.imagej_metadata or {}).get("images", 0), file.series[0]
    cut = (
        len(file.series) == 1
        and series.size < claimed * series.keyframe.imagelength * series.keyframe.imagewidth
    )
    # These formats let their offsets overflow.
    if not (cut or file.is_lsm or file.is_ndpi or file.is_scanimage):
        handle, layout = file.filehandle, file.tiff
        handle.seek(file.pages.next_page_offset)
        pointer = handle.read(layout.offsetsize)
        cut = (
            len(pointer) < layout.offsetsize or struct.unpack(layout.offsetformat, pointer)[0] >= handle.size
        )
    if cut:
        raise ValueError("it ends before all of its planes do; it may have been only partly copied.")


def read_tiff(path: Path) -> list[Stored]:
    with tifffile.TiffFile(path) as file:
        if not file.series:
            raise ValueError("it holds no image.")
        _require_whole(file)
        return [_read_series(path, file, index) for index in range(len(file.series))]


def _ome_metadata(like: Stored) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": like.axes} | (
        {"Name": like.native["ome"]} if like.native.get("ome") else {}
    )
    for axis, (size, unit) in like.spacing.items():
        if axis in _OME_SIZES:
            metadata |= {
                _OME_SIZES[axis]: size,
                f"{_OME_SIZES[axis]}Unit": symbol(unit)
                or (unit if "ome" in like.native else "s" if axis == "T" else "pixel"),
            }
    channels = like.pixels.shape[like.axes.index("C")] if "C" in like.axes else 1
    return metadata | (
        {"Channel": {"Name": like.channel_names}} if len(like.channel_names) == channels else {}
    )


def _is_ome(path: Path, like: Stored) -> bool:
    """OME also where plain TIFF would lose names or a spacing in Z or time."""
    rich = bool(like.channel_names or like.spacing.keys() & {"Z", "T"})
    return "ome" in like.native or ".ome." in path.name.lower() or (rich and "imagej" not in like.native)


def _options(like: Stored, dtype: np.dtype, ome: bool) -> dict[str, Any]:
    native, same_type = like.native, dtype.newbyteorder("=") == like.pixels.dtype.newbyteorder("=")
    samples = like.pixels.shape[like.axes.index("S")] if "S" in like.axes else 1
    photometric = native.get("photometric") or (
        "rgb" if samples in (3, 4) and "extras" not in native else "minisblack"
    )
    options: dict[str, Any] = {"photometric": photometric, "extratags": [], "iccprofile": native.get("icc")}
    if samples > 1:
        options["planarconfig"] = "contig" if like.axes.endswith("S") else "separate"
        if like.alpha:
            options["extrasamples"] = ["assocalpha" if native.get("extras") == [1] else "unassalpha"]
    if "colormap" in native and same_type:
        options |= {"photometric": "palette", "colormap": native["colormap"]}
    if like.orientation != 1:
        options["extratags"].append((_ORIENTATION, "H", 1, like.orientation, False))
    sizes = [in_micrometres(*like.spacing[axis]) for axis in "XY" if axis in like.spacing]
    resolution = native.get("resolution") or ([1e4 / size for size in sizes if size], "centimeter")
    if len(resolution[0]) == 2 and all(resolution[0]):
        options |= {"resolution": tuple(resolution[0]), "resolutionunit": resolution[1]}
    if ome:
        return options | {"metadata": _ome_metadata(like)}
    if "imagej" not in native:
        return options | {
            "metadata": {"axes": like.axes},
            "description": native.get("description", "").encode() or None,
        }
    # The pages keep their order, so ImageJ's own description still holds, whatever the type.
    description, extras = native["imagej"]
    if "colormap" not in options and not same_type:
        description = re.sub(r"(?m)^(min|max)=.*\n?", "", description)
        extras = {key: value for key, value in extras.items() if key != "Ranges"}
    options["extratags"] += tifffile.imagej_metadata_tag(extras, "<")
    return options | {"metadata": None, "description": description.encode()}


def _for_ome(like: Stored) -> tuple[Stored, list[int]]:
    """`like` with axes that OME knows, planes last, and the order that this puts its own in."""
    free = [letter for letter in "ZTC" if letter not in like.axes]
    unnamed = [place for place, letter in enumerate(like.axes) if letter in "QI"]
    if len(unnamed) > len(free):
        raise ValueError(f"OME-TIFF has no names for the axes {like.axes}; write plain TIFF.")
    letters = list(like.axes)
    for place, letter in zip(reversed(unnamed), free, strict=False):
        letters[place] = letter
    order = sorted(range(len(letters)), key=lambda axis: letters[axis] in "YXS")
    shape = [like.pixels.shape[axis] for axis in order]
    hollow = np.broadcast_to(np.zeros((), like.pixels.dtype), shape)
    return replace(like, pixels=hollow, axes="".join(letters[axis] for axis in order)), order


def create_tiff(path: Path, likes: list[Stored], dtypes: list[np.dtype]) -> list[Reordered]:
    """An uncompressed file with room for the pixels, which may then be written in any order."""
    ome = _is_ome(path, likes[0])
    size = sum(
        math.prod(like.pixels.shape) * dtype.itemsize for like, dtype in zip(likes, dtypes, strict=True)
    )
    arrays = []
    with tifffile.TiffWriter(path, bigtiff=size > 2**32 - 2**26, byteorder="<", ome=ome) as file:
        for given, kind in zip(likes, dtypes, strict=True):
            like, order = _for_ome(given) if ome else (given, list(range(len(given.axes))))
            shape, dtype = tuple(like.pixels.shape), kind.newbyteorder("<")
            offset, _ = file.write(shape=shape, dtype=dtype, returnoffset=True, **_options(like, dtype, ome))
            arrays.append(Reordered(RawArray(path, offset, shape, dtype), order))
    return arrays
