"""The table of formats, and reading a file by its name.

A format is a module with ``read(path) -> list[Stored]``. If it can be written, it has ``write(path, images)``,
which returns the names of what the file holds (see survival.py). If an image can span files, it has ``members(path)``.
Modules are imported when they are first needed, so that no reader loads until its file is met.
"""

import fnmatch
import importlib
import importlib.util
import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType

import numpy as np

from .picture import OTHER_WAYS, Stored, list_first_few
from .resolution import with_released_pixel_size


@dataclass(frozen=True)
class Format:
    name: str
    title: str
    suffixes: tuple[str, ...]
    reader: str
    """The package that decodes it."""
    vendor: bool = False
    """Whether that package comes only with its `extra`."""
    writable: bool = True
    holds_several: bool = False
    written_as: str = ".ome.tif"
    """The suffix of its results, if it cannot be written."""
    extra: str = "formats"

    @property
    def module(self) -> ModuleType:
        if self.vendor and importlib.util.find_spec(self.reader) is None:
            raise ValueError(
                f"its format ({self.title}) needs the package {self.reader}; "
                f'run: pip install "napari-impulse[{self.extra}]". Or {OTHER_WAYS}'
            )
        name = _SHARED_MODULES.get(self.name) or (f"vendors.{self.name}" if self.vendor else self.name)
        return importlib.import_module(f".{name}", __package__)


_SHARED_MODULES = {
    "lsm": "tiff",
    "stk": "tiff",
    "companion": "tiff",
    "bmp": "bitmaps",
    "gif": "bitmaps",
    "webp": "bitmaps",
}
_THROUGH_BIOIO = (".dcm", ".dm3", ".dm4", ".dv", ".ims", ".oib", ".oif", ".oir", ".r3d", ".vsi", ".zvi")
_CAMERAS = (
    *(".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".iiq", ".kdc", ".mef", ".mos"),
    *(".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf", ".srw"),
)
_FITS = (".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fits.fz", ".fz")
FORMATS = {
    kind.name: kind
    for kind in (
        Format("tiff", "TIFF", (".tif", ".tiff", ".btf", ".tf2", ".tf8"), "tifffile", holds_several=True),
        Format("lsm", "LSM", (".lsm",), "tifffile", writable=False),
        Format("stk", "STK", (".stk",), "tifffile", writable=False),
        Format("companion", "OME companion", (".companion.ome",), "tifffile", writable=False),
        Format("png", "PNG", (".png",), "imagecodecs"),
        Format("jpeg", "JPEG", (".jpg", ".jpeg"), "PIL"),
        Format("bmp", "BMP", (".bmp",), "PIL", writable=False, written_as=".png"),
        # These may be animations, which a PNG of ours cannot hold.
        Format("gif", "GIF", (".gif",), "PIL", writable=False, written_as=".tif"),
        Format("webp", "WebP", (".webp",), "PIL", writable=False, written_as=".tif"),
        Format("npy", "NPY", (".npy",), "numpy"),
        Format("zarr", "zarr", (".zarr",), "zarr", holds_several=True),
        Format("czi", "CZI", (".czi",), "pylibCZIrw", vendor=True, writable=False),
        Format("nd2", "ND2", (".nd2",), "nd2", vendor=True, writable=False),
        Format("lif", "LIF", (".lif",), "liffile", vendor=True, writable=False),
        Format("mcd", "MCD", (".mcd",), "readimc", vendor=True, writable=False),
        Format("camera", "camera raw", _CAMERAS, "rawpy", vendor=True, writable=False),
        Format("fits", "FITS", _FITS, "astropy", vendor=True, holds_several=True),
        Format("mrc", "MRC", (".mrc", ".mrcs", ".st", ".ali", ".rec"), "mrcfile", vendor=True),
        Format("hdf5", "HDF5", (".h5", ".hdf5", ".hdf", ".nxs"), "h5py", vendor=True, holds_several=True),
        Format(
            "bioio",
            "DM, DICOM, Imaris and others",
            _THROUGH_BIOIO,
            "bioio",
            vendor=True,
            writable=False,
            extra="bioio",
        ),
    )
}
_BY_SUFFIX = {suffix: kind.name for kind in FORMATS.values() for suffix in kind.suffixes}
SUFFIXES = ", ".join(_BY_SUFFIX)
ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ZARR_METADATA)


def split_name(path: Path) -> tuple[str, str]:
    """Return the stem and the suffix, which may have two parts, as .ome.tif and .fits.gz do."""
    inner = Path(path.stem).suffix
    has_two_parts = inner.lower() == ".ome" or (inner + path.suffix).lower() in _BY_SUFFIX
    if has_two_parts:
        return Path(path.stem).stem, inner + path.suffix
    return path.stem, path.suffix


def format_of(path: Path) -> str | None:
    """Return the key in `FORMATS` for a path, or None if its format is unknown."""
    if is_zarr(path):
        return "zarr"
    return _BY_SUFFIX.get(split_name(path)[1].lower()) or _BY_SUFFIX.get(path.suffix.lower())


def _format_to_read(path: Path) -> Format:
    if not path.exists():
        raise FileNotFoundError("there is no such file.")
    if (kind := format_of(path)) is None:
        raise ValueError(f"its format is not known; {OTHER_WAYS} The known suffixes are {SUFFIXES}.")
    # tifffile logs harmless oddities of real files as errors. Those that matter are checked here.
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    return FORMATS[kind]


def _with_plane_warning(image: Stored) -> Stored:
    """Add a warning if the plane that the methods restore, the last two axes besides the channels, is not YX."""
    plane = [letter for axis, letter in enumerate(image.axes) if axis != image.channel_axis][-2:]
    if set(plane) == {"X", "Y"}:
        return image
    note = f"Its axes are {image.axes}, so it is restored in planes of {' and '.join(plane)}, and not of Y and X."
    return replace(image, warnings=[*image.warnings, note])


def _with_yx_axes(image: Stored) -> Stored:
    """Return the image with a Y and an X axis, whatever the file calls them, or with a fault if it has no plane."""
    if len(image.axes) < 2:
        return replace(
            image, fault=f"its pixels have the shape {image.pixels.shape}, and no rows and columns."
        )
    if {"X", "Y"} <= set(image.axes):
        return _with_plane_warning(image)
    return replace(image, axes=re.sub("[XY]", "Q", image.axes[:-2]) + "YX")


def scenes(path: Path) -> list[Stored]:
    """Return every image in a file, including unreadable ones. The pixels stay on disk where the reader allows."""
    kind = _format_to_read(path)
    try:
        with np.errstate(all="ignore"):  # headers hold fractions such as 0/0
            images: list[Stored] = kind.module.read(path.absolute())
    except (ValueError, OSError):
        raise
    except Exception as error:  # the decoders raise their own kinds for damaged files
        raise ValueError(f"it cannot be read as {kind.title} ({type(error).__name__}: {error}).") from error
    if not images:
        raise ValueError("it holds no image.")
    return [_with_yx_axes(with_released_pixel_size(image)) for image in images]


def _describe_scenes(images: list[Stored], indices: Sequence[int]) -> str:
    return list_first_few([f"{index} ({images[index].name})".removesuffix(" ()") for index in indices], 12)


def _matching_scenes(images: list[Stored], requested: str | int) -> list[int]:
    """Return the indices of the scenes that match a name, or else a number, or else a glob pattern."""
    text = str(requested).strip("/")
    names = [image.name for image in images]
    indices = [] if isinstance(requested, int) else [k for k, name in enumerate(names) if name == text]
    if not indices and text.isdecimal():
        indices = [int(text)] if int(text) < len(images) else []
    elif not indices:
        indices = [k for k, name in enumerate(names) if fnmatch.fnmatchcase(name.lower(), text.lower())]
    if not indices:
        raise ValueError(
            f"it has no scene {requested!r}; it has {_describe_scenes(images, range(len(images)))}."
        )
    return indices


def choose(images: list[Stored], wanted: Sequence[str | int] = ()) -> list[Stored]:
    """Return the requested scenes, or by default those that are data. Raise ValueError if one is unreadable."""
    all_indices = range(len(images))
    indices = sorted({index for scene in wanted for index in _matching_scenes(images, scene)})
    indices = indices or [index for index in all_indices if images[index].by_default]
    if not indices:
        choices = _describe_scenes(images, all_indices)
        raise ValueError(f"it does not say which image is the data; choose a scene (--scene) from {choices}.")
    for index in indices:
        if images[index].fault:
            readable = [k for k in all_indices if not images[k].fault]
            hint = f" These scenes can be chosen: {_describe_scenes(images, readable)}." if readable else ""
            raise ValueError(images[index].fault + hint)
    chosen = [images[index] for index in indices]
    if not wanted and (skipped := [index for index in all_indices if index not in indices]):
        note = f"Not processed: {_describe_scenes(images, skipped)}. Choose them with --scene, or scene= in Python."
        chosen[0] = replace(chosen[0], warnings=[*chosen[0].warnings, note])
    return chosen


def read(path: Path, wanted: Sequence[str | int] = ()) -> list[Stored]:
    """Return the scenes requested by number, name or pattern, or by default all that are data."""
    return choose(scenes(path), wanted)


def members(path: Path) -> list[Path]:
    """Return the files that make up one input with `path`, the leading one first. Never raises."""
    try:
        kind = _format_to_read(path)
        return kind.module.members(path) if hasattr(kind.module, "members") else [path]
    except Exception:  # reading it will give the reason
        return [path]


def is_worth_opening(path: Path) -> bool:
    """Return whether this package shows more of a file than a plain image reader does. Only headers are read."""
    kind = format_of(path)
    if kind != "tiff":
        return kind is not None and (FORMATS[kind].vendor or FORMATS[kind].reader == "tifffile")
    try:
        return bool(_format_to_read(path).module.is_calibrated(path))
    except Exception:  # a damaged file is left to other readers
        return False
