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

from .picture import OTHER_WAYS, Stored, some_of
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


_SHARED_MODULES = dict.fromkeys(("lsm", "stk", "companion"), "tiff") | dict.fromkeys(
    ("bmp", "gif", "webp"), "bitmaps"
)
_THROUGH_BIOIO = (".dcm", ".dm3", ".dm4", ".dv", ".ims", ".oib", ".oif", ".oir", ".r3d", ".vsi", ".zvi")
_CAMERAS = (
    ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".iiq", ".kdc", ".mef", ".mos", ".mrw", ".nef",
    ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf", ".srw",
)  # fmt: skip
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
    """The stem and the suffix, which may have two parts, as .ome.tif and .fits.gz do."""
    inner = Path(path.stem).suffix
    double = inner.lower() == ".ome" or (inner + path.suffix).lower() in _BY_SUFFIX
    return (Path(path.stem).stem, inner + path.suffix) if double else (path.stem, path.suffix)


def format_of(path: Path) -> str | None:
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


def _with_note_on_plane(image: Stored) -> Stored:
    """The methods take the last two axes for the plane, beside the channels."""
    plane = [letter for axis, letter in enumerate(image.axes) if axis != image.channel_axis][-2:]
    if set(plane) == {"X", "Y"}:
        return image
    note = f"Its axes are {image.axes}, so it is restored in planes of {' and '.join(plane)}, and not of Y and X."
    return replace(image, warnings=[*image.warnings, note])


def _with_plane(image: Stored) -> Stored:
    """Whatever a file calls its axes, every image has a Y and an X."""
    if len(image.axes) < 2:
        return replace(
            image, fault=f"its pixels have the shape {image.pixels.shape}, and no rows and columns."
        )
    if {"X", "Y"} <= set(image.axes):
        return _with_note_on_plane(image)
    return replace(image, axes=re.sub("[XY]", "Q", image.axes[:-2]) + "YX")


def scenes(path: Path) -> list[Stored]:
    """Every image in a file, those that cannot be read too. The pixels stay on disk where the reader allows."""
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
    return [_with_plane(with_released_pixel_size(image)) for image in images]


def listing(images: list[Stored], places: Sequence[int]) -> str:
    return some_of([f"{place} ({images[place].name})".removesuffix(" ()") for place in places], 12)


def _matching(images: list[Stored], wanted: str | int) -> list[int]:
    """A name comes before a number, and a number before a pattern."""
    text = str(wanted).strip("/")
    names = [image.name for image in images]
    places = [] if isinstance(wanted, int) else [k for k, name in enumerate(names) if name == text]
    if not places and text.isdecimal():
        places = [int(text)] if int(text) < len(images) else []
    elif not places:
        places = [k for k, name in enumerate(names) if fnmatch.fnmatchcase(name.lower(), text.lower())]
    if not places:
        raise ValueError(f"it has no scene {wanted!r}; it has {listing(images, range(len(images)))}.")
    return places


def choose(images: list[Stored], wanted: Sequence[str | int] = ()) -> list[Stored]:
    everything = range(len(images))
    places = sorted({place for one in wanted for place in _matching(images, one)})
    places = places or [place for place in everything if images[place].by_default]
    if not places:
        raise ValueError(
            f"it does not say which image is the data; choose a scene (--scene) from {listing(images, everything)}."
        )
    for place in places:
        if images[place].fault:
            sound = [k for k in everything if not images[k].fault]
            raise ValueError(
                images[place].fault + f" These scenes can be chosen: {listing(images, sound)}." * bool(sound)
            )
    chosen = [images[place] for place in places]
    if not wanted and (left := [place for place in everything if place not in places]):
        note = f"Not processed: {listing(images, left)}. Choose them with --scene, or scene= in Python."
        chosen[0] = replace(chosen[0], warnings=[*chosen[0].warnings, note])
    return chosen


def read(path: Path, wanted: Sequence[str | int] = ()) -> list[Stored]:
    """The scenes that are `wanted`, by number, name or pattern; by default all that are data."""
    return choose(scenes(path), wanted)


def members(path: Path) -> list[Path]:
    """The files that make up one input with `path`, the leading one first. Never raises."""
    try:
        kind = _format_to_read(path)
        return kind.module.members(path) if hasattr(kind.module, "members") else [path]
    except Exception:  # reading it will give the reason
        return [path]


def is_worth_opening(path: Path) -> bool:
    """Whether this package shows more of a file than a plain image reader does. Only headers are read."""
    kind = format_of(path)
    if kind != "tiff":
        return kind is not None and (FORMATS[kind].vendor or FORMATS[kind].reader == "tifffile")
    try:
        return bool(_format_to_read(path).module.is_calibrated(path))
    except Exception:  # a damaged file is left to other readers
        return False
