"""`read` and `write`: the command line's files, for Python."""

import os
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..images.lazy import as_dask, is_lazy
from ..results import Result
from . import checksums, formats, provenance
from .picture import Stored, guess_axes
from .units import calibration


def _size_and_mtime(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None


class _Origin(NamedTuple):
    """The file that an image was read from, with its size and modification time at that moment."""

    path: Path
    state: tuple[int, int] | None
    stored: Stored


@dataclass(frozen=True, eq=False)
class StoredImage:
    """An image with its axes and calibration, as `read` returns it and `write` takes it.

    Attributes
    ----------
    image : array
        The pixels, as the format's own reader gives them.
    axes : str
        A letter for each axis: T, C, Z, Y and X, S for the samples of a colour pixel, E for wavelength, and
        Q or I for an axis that the file does not name.
    scale : tuple of float, optional
        The step along each axis; 1 where it is not known.
    units : tuple of str or None, optional
        The unit of each step, such as ``"µm"`` or ``"s"``; None where it is not known.
    channel_names : tuple of str, optional
        A name for each channel.
    scenes : tuple of str
        The names of all the images in the file. A name may be empty.
    bayer : bool
        Whether it is a camera's colour mosaic; pass this on to `restore`.
    provenance : dict or None
        How this package made the file, if it did: ``version``, ``method``, ``parameters`` and ``pixels_changed``.
        If napari saved several channels, these cover them all, and ``channels`` holds the record of each.
    """

    image: Any
    axes: str
    scale: tuple[float, ...] | None = None
    units: tuple[str | None, ...] | None = None
    channel_names: tuple[str, ...] = ()
    scenes: tuple[str, ...] = field(default=(), kw_only=True)
    bayer: bool = field(default=False, kw_only=True)
    provenance: dict[str, Any] | None = field(default=None, kw_only=True, repr=False)
    _origin: _Origin | None = field(default=None, kw_only=True, repr=False)

    @property
    def channel_axis(self) -> int | None:
        """The axis that holds the channels or colours, or None. Pass it on to `restore`."""
        return Stored(self.image, self.axes).channel_axis


def read(path: str | os.PathLike[str], *, scene: int | str | None = None, lazy: bool = False) -> StoredImage:
    """Read an image file, with its axes and pixel size.

    Parameters
    ----------
    path : str or path
        TIFF, OME-Zarr, PNG, JPEG or NPY, or with the ``formats`` extra CZI, ND2, LIF, MCD, FITS, MRC, HDF5 or a
        camera's raw file. Any file of a multi-file OME-TIFF stands for the set.
    scene : int or str, optional
        The number or name of a scene, acquisition, extension or dataset. By default it is the first, with a
        warning if the file has others.
    lazy : bool, optional
        Give a dask array, which reads only what is computed.

    Returns
    -------
    StoredImage
        The pixels as ``image``, with their ``axes``, ``scale``, ``units`` and ``channel_names``.

    Raises
    ------
    ValueError
        If the file is damaged or incomplete, or its reader is not installed.

    Examples
    --------
    >>> cells = ni.StoredImage(np.zeros((8, 8), np.uint16), "YX", scale=(0.5, 0.5), units=("µm", "µm"))
    >>> ni.write("cells.ome.zarr", cells)
    >>> stored = ni.read("cells.ome.zarr")
    >>> stored.axes, stored.scale, stored.units
    ('YX', (0.5, 0.5), ('µm', 'µm'))
    """
    path = Path(path)
    try:
        images = formats.scenes(path)
        stored, *others = formats.choose(images, () if scene is None else [scene])
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    except FileNotFoundError as error:
        raise FileNotFoundError(f"{path}: {error}") from error
    notes = []
    if others:
        notes.append(f"It holds {len(others) + 1} images, and the first was read; choose one with scene=.")
    if stored.axes.endswith("C") and stored.size("C") == 4 and not stored.alpha:
        notes.append("Its four channels are not RGBA, so pass alpha=False to restore all of them.")
    for note in (*stored.warnings, *notes):
        warnings.warn(f"{path.name}: {note}", stacklevel=2)
    steps = [stored.spacing.get(letter, (1.0, None)) for letter in stored.axes]
    return StoredImage(
        as_dask(stored.pixels) if lazy else np.asarray(stored.pixels[...]),
        stored.axes,
        scale=tuple(size for size, _ in steps),
        units=tuple(unit for _, unit in steps),
        channel_names=tuple(stored.channel_names),
        scenes=tuple(image.name for image in images),
        bayer=stored.bayer,
        provenance=provenance.latest(stored.history, stored.channel_names),
        _origin=_Origin(path.absolute(), _size_and_mtime(path), stored),
    )


def _stored_like(pixels: Any, like: StoredImage) -> Stored:
    """Return `pixels` with the metadata of `like`, and with the rest of its file's metadata where still true."""
    ndim = len(pixels.shape)
    for name, values in (("axes", like.axes), ("scale", like.scale), ("units", like.units)):
        if values is not None and len(values) != ndim:
            raise ValueError(f"{name} is {values!r}, but the image has {ndim} axes, of shape {pixels.shape}.")
    named = [letter for letter in like.axes if letter not in "QI"]
    if not {"X", "Y"} <= set(named) or len(set(named)) < len(named) or not like.axes.isupper():
        raise ValueError(
            f"axes is {like.axes!r}; it must be capital letters with Y and X, each once, such as 'TCYX'."
        )
    steps = zip(like.scale or (1,) * ndim, like.units or (None,) * ndim, strict=True)
    given = Stored(
        pixels,
        like.axes,
        alpha=like.axes.endswith("S") and pixels.shape[-1] == 4,
        spacing=calibration(dict(zip(like.axes, steps, strict=True))),
        channel_names=list(like.channel_names),
    )
    if like._origin is None:
        return given
    stored = like._origin.stored
    spacing = {letter: size for letter, size in stored.spacing.items() if letter in stored.axes}
    original = stored.pixels.shape, stored.pixels.dtype.name, stored.axes, spacing, stored.channel_names
    if original == (pixels.shape, pixels.dtype.name, given.axes, given.spacing, given.channel_names):
        if _size_and_mtime(like._origin.path) == like._origin.state:
            return replace(stored, pixels=pixels)
        # Writers copy from the file, which has changed or gone since it was read.
        return replace(stored, pixels=pixels, source=None)
    # The file's own header would no longer be true.
    has_metadata = stored.documents or stored.parts or stored.extras
    lost = ["the rest of the input's metadata"] if has_metadata else []
    return replace(given, orientation=stored.orientation, history=stored.history, parts=lost)


def write(
    path: str | os.PathLike[str], image: Any, *, like: StoredImage | None = None, overwrite: bool = False
) -> None:
    """Write an image file, in the format that the ending of its name stands for.

    If writing fails, no partial file is left. A warning names any metadata that the format cannot hold.

    Parameters
    ----------
    path : str or path
        Ends in .tif, .ome.tif, .ome.zarr, .png, .jpg or .npy, or with the ``formats`` extra in .fits, .mrc or .h5.
    image : Result, StoredImage or array
        For a result of `restore`, the file also records how it was made. A dask array is computed in pieces.
    like : StoredImage, optional
        Gives the axes and calibration. If it came from `read`, the rest of its file's metadata is kept too.
    overwrite : bool, optional
        Replace an existing file. The files that `like` was read from are never replaced.

    Raises
    ------
    FileExistsError
        If `path` exists, and `overwrite` is false.
    ValueError
        If the format cannot hold the pixels, or `path` belongs to the input.

    Examples
    --------
    >>> ni.write("raw.tif", ni.corrupt(np.full((32, 32), 90, np.uint8), salt_pepper=0.1, seed=0).image)
    >>> raw = ni.read("raw.tif")
    >>> result = ni.restore(raw.image, "two-phase", channel_axis=raw.channel_axis)
    >>> ni.write("clean.ome.tif", result, like=raw)
    >>> ni.read("clean.ome.tif").provenance["method"]
    'two-phase'
    """
    from . import drafts
    from .protection import Inputs

    path = Path(path)
    pixels = image.image if isinstance(image, Result | StoredImage) else image
    pixels = pixels if is_lazy(pixels) else np.asarray(pixels)
    if pixels.dtype.kind not in "biuf" or len(pixels.shape) < 2 or not all(pixels.shape):
        raise ValueError(
            f"image holds {pixels.dtype} in the shape {pixels.shape}; it must be real numbers with rows and columns."
        )
    if not isinstance(like, StoredImage | None):
        raise TypeError(f"like is a {type(like).__name__}; it must be a StoredImage, as read returns.")
    inputs = [
        argument._origin.path
        for argument in (like, image)
        if isinstance(argument, StoredImage) and argument._origin
    ]
    if like is None:
        like = image if isinstance(image, StoredImage) else StoredImage(pixels, guess_axes(pixels.shape))
    stored = _stored_like(pixels, like)
    if isinstance(image, Result):
        record = provenance.of_report(image.report)
        origin = like._origin
        if origin and image._input is like.image and _size_and_mtime(origin.path) == origin.state:
            record["sources"] = {"input": checksums.of_file(origin.path)} | record.get("sources", {})
        stored = replace(stored, history=[*stored.history, record])
    input_files = Inputs(member for source in inputs for member in formats.members(source))
    if reason := input_files.reason_not_to_write(path):
        raise ValueError(reason)
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
    if lost := drafts.write(path, [stored]):
        warnings.warn(f"{path.name} cannot hold: {', '.join(lost)}.", stacklevel=2)
