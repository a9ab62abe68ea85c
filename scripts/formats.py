"""Checks every sample file against its format's own reader, and writes the tables of docs/image-formats.md.

    python scripts/formats.py FOLDER

The command line restores each file below FOLDER. Input and output are then opened without this package: the output
must equal `restore` on the reader's array, with the reader's axes and pixel size. The exit code is 1 if one does not.
"""

import json
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bioio_openreadout
import h5py
import hdf5plugin  # noqa: F401  (it registers the detectors' filters)
import imagecodecs
import liffile
import mrcfile
import nd2
import numpy as np
import ome_types
import rawpy
import readimc
import tifffile
import zarr
from astropy.io import fits
from PIL import Image
from pylibCZIrw import czi

import napari_impulse as ni
from napari_impulse.cli.main import main as command_line
from napari_impulse.files import drafts, formats, provenance, survival
from napari_impulse.files.picture import EXIF, ICC, XMP, Stored

PAGE = Path(__file__).resolve().parents[1] / "docs/image-formats.md"
# Quick, eager enough to change pixels in clean files, and able to take a mosaic.
METHOD, ARGUMENTS = "hot-pixels", {"sensitivity": 3}
TITLES = {".ome.tif": "OME-TIFF", ".tif": "TIFF", ".png": "PNG"}


@dataclass
class Seen:
    """An image as its own reader gives it, with the pixel width in µm."""

    pixels: np.ndarray
    axes: str
    width: float | None = None


def _tiff_width(file: Any, index: int) -> float | None:
    if file.is_ome:
        images = ome_types.from_xml(file.ome_metadata, validate=False).images
        return images[min(index, len(images) - 1)].pixels.physical_size_x
    if file.is_stk:
        return file.stk_metadata["XCalibration"]
    page = file.pages[0]
    if file.is_fei:
        return file.fei_metadata["Scan"]["PixelWidth"] * 1e6
    if file.is_sem:
        _, field_width, unit = file.sem_metadata["ap_width"]
        return field_width * {"nm": 1e-3, "µm": 1, "mm": 1e3}[unit] / page.imagewidth
    if (file.imagej_metadata or {}).get("unit"):
        return 1 / page.resolution[0]
    dpi = page.resolution[0] * 2.54 * (page.resolutionunit == tifffile.RESUNIT.CENTIMETER)
    return 25400 / dpi if dpi > 1200 else None


def _without_black_planes(seen: Seen) -> Iterator[Seen]:
    """The readers fill a channel that has no z-stack with black. Each channel is then an image, without those."""
    if seen.axes != "CZYX" or seen.pixels.any(axis=(2, 3)).all():
        yield seen
        return
    for stack in seen.pixels:
        planes = stack[stack.any(axis=(1, 2))].squeeze()
        yield Seen(planes, "ZYX"[-planes.ndim :], seen.width)


def _tiff(path: Path) -> Iterator[Seen]:
    with tifffile.TiffFile(path) as file:
        for index, series in enumerate(file.series):
            width = _tiff_width(file, index)
            if "R" in series.axes:
                for position in np.moveaxis(series.asarray(), series.axes.index("R"), 0):
                    yield Seen(position, series.axes.replace("R", ""), width)
            else:  # tifffile takes a smaller page for a level, marked or not
                levels = [level for level in series.levels if not level.keyframe.is_reduced]
                for level in levels:
                    yield from _without_black_planes(Seen(level.asarray(), level.axes, width))


def _czi(path: Path) -> Iterator[Seen]:
    with czi.open_czi(str(path)) as file:
        counts = [file.total_bounding_box[letter][1] for letter in "TCZ"]
        width = float(file.metadata["ImageDocument"]["Metadata"]["Scaling"]["Items"]["Distance"][0]["Value"])
        for scene in file.scenes_bounding_rectangle or [None]:
            planes = [
                file.read(plane=dict(zip("TCZ", at, strict=True)), scene=scene) for at in np.ndindex(*counts)
            ]
            pixels = np.reshape(planes, (*counts, *planes[0].shape))[..., ::-1]
            axes = "".join(letter for letter, size in zip("TCZYXS", pixels.shape, strict=True) if size > 1)
            yield from _without_black_planes(Seen(pixels.squeeze(), axes, width * 1e6))


def _nd2(path: Path) -> Iterator[Seen]:
    with nd2.ND2File(path) as file:
        for position in range(file.sizes.get("P", 1)):
            pixels = file.asarray(position).squeeze()
            if file.is_rgb and not file.is_legacy:  # stored as blue, green and red
                pixels = pixels[..., ::-1]
            yield Seen(pixels, "".join(file.sizes).replace("P", ""), file.voxel_size().x)


def _lif(path: Path) -> Iterator[Seen]:
    with liffile.LifFile(path) as file:
        for image in file.images:
            yield Seen(
                image.asarray(), re.sub("[λΛ]", "E", "".join(image.dims)), np.diff(image.coords["X"])[0] * 1e6
            )


def _mcd(path: Path) -> Iterator[Seen]:
    with readimc.MCDFile(path) as file:
        for own in (acquisition for slide in file.slides for acquisition in slide.acquisitions):
            yield Seen(file.read_acquisition(own), "CYX", own.pixel_size_x_um)


def _camera(path: Path) -> Iterator[Seen]:
    with rawpy.imread(str(path)) as file:
        yield Seen(file.raw_image_visible.copy(), "YX")


def _mrc(path: Path) -> Iterator[Seen]:
    with mrcfile.open(path, permissive=True) as file:
        yield Seen(file.data.copy(), "", float(file.voxel_size.x) / 1e4 or None)


def _hdf5(path: Path) -> Iterator[Seen]:
    with h5py.File(path) as file:
        for dataset in (file[image.name] for image in formats.read(path)):
            axes = "".join(dimension.label for dimension in dataset.dims)
            if "axistags" in dataset.attrs:
                axes = "".join(axis["key"] for axis in json.loads(dataset.attrs["axistags"])["axes"])
            scales = dataset.dims[dataset.ndim - 1].values()
            yield Seen(dataset[...], axes.upper(), scales[0][()] * 1e6 if scales else None)


def _zarr(path: Path) -> Iterator[Seen]:
    """OME-Zarr 0.6, in µm."""
    group = zarr.open_group(path, mode="r")
    multiscale = group.attrs["ome"]["multiscales"][0]
    level = multiscale["datasets"][0]
    axes = "".join(axis["name"] for axis in multiscale["coordinateSystems"][0]["axes"])
    scale = level["coordinateTransformations"][0]["transformations"][0]["scale"]
    yield Seen(group[level["path"]][...], axes.upper(), scale[-1])


def _bioio(path: Path) -> Iterator[Seen]:
    reader = bioio_openreadout.Reader(path)
    image = reader.xarray_data.squeeze()
    yield Seen(image.values, "".join(image.dims), reader.physical_pixel_sizes.X)


def _photo(pixels: np.ndarray) -> list[Seen]:
    return [Seen(pixels, "YXS"[: pixels.ndim])]


READERS: dict[str | None, Any] = {
    **dict.fromkeys(("tiff", "lsm", "stk"), _tiff),
    **{"czi": _czi, "nd2": _nd2, "lif": _lif, "mcd": _mcd, "camera": _camera, "mrc": _mrc, "hdf5": _hdf5},
    "zarr": _zarr,
    "bioio": _bioio,
    "fits": lambda path: [Seen(fits.getdata(path), "")],
    "png": lambda path: _photo(imagecodecs.imread(path)),
    "jpeg": lambda path: _photo(np.asarray(Image.open(path))),
}


def _agrees(before: Seen, after: Seen, bayer: bool) -> bool:
    axis = next((before.axes.index(letter) for letter in "SC" if letter in before.axes), None)
    alpha = "S" in before.axes and before.pixels.shape[-1] in (2, 4)
    expected = ni.restore(
        before.pixels, METHOD, channel_axis=axis, alpha=alpha, bayer=bayer, **ARGUMENTS
    ).image
    same_width = np.isclose(before.width or 0, after.width or 0, rtol=1e-6, atol=0)
    return bool(np.array_equal(expected, after.pixels) and before.axes == after.axes and same_width)


def _sample_row(entry: dict[str, Any]) -> list[str]:
    source = Path(entry["input"])
    kind = formats.format_of(source)
    is_set = kind == "tiff" and len(formats.members(source)) > 1
    name = f"{source.parent.name}/" if is_set else source.name
    if "error" in entry:
        return [name, "", "", f"refused: {entry['error']}", ""]
    output = Path(entry["outputs"]["image"])
    before, after = list(READERS[kind](source)), list(READERS[formats.format_of(output)](output))
    agrees = len(before) == len(after) and all(
        _agrees(a, b, kind == "camera") for a, b in zip(before, after, strict=True)
    )
    axes = ", ".join(image["axes"] for image in entry["images"])
    width = f"{before[0].width:.4g} µm" if before[0].width else ""
    return [name, axes, width, "equal" if agrees else "DIFFERENT", ", ".join(entry["dropped"])]


def samples(folder: Path, scratch: Path) -> list[list[str]]:
    flags = [f"--{name}={value}" for name, value in ARGUMENTS.items()]
    command_line(["restore", str(folder), "-o", str(scratch), "-q", "--method", METHOD, *flags])
    report = json.loads((scratch / "napari-impulse-report.json").read_bytes())
    header = ["sample", "axes of each image", "pixel width", "against its reader", "not kept"]
    return [header, *(_sample_row(entry) for entry in report["files"])]


def readers() -> list[list[str]]:
    return [["format", "suffixes", "reader", "needs the extra", "written as"]] + [
        [
            kind.title,
            " ".join(kind.suffixes),
            f"`{kind.reader}`",
            f"`{kind.extra}`" if kind.vendor else "",
            "PNG" if kind.name == "jpeg" else "itself" if kind.writable else TITLES[kind.written_as],
        ]
        for kind in formats.FORMATS.values()
    ]


def conversions(scratch: Path) -> list[list[str]]:
    """Found by writing an image that has everything, in each format, with as many axes as that takes."""
    exif = Image.Exif()
    exif[315] = "artist"
    laden = Stored(
        np.zeros((2, 2, 2, 8, 8), np.uint8),
        "TZCYX",
        spacing={"T": (2.0, "s")} | dict.fromkeys("ZYX", (2.0, "µm")),
        origin={"X": 4.0},
        channel_names=["a", "b"],
        channel_colours=["FF0000", "00FF00"],
        wavelengths=[(488, 510), (561, 590)],
        acquired="2020-01-01T00:00:00",
        orientation=6,
        levels=[np.zeros((2, 2, 2, 4, 4), np.uint8)],
        extras={EXIF: exif.tobytes()[6:], XMP: b"<x/>", ICC: b"profile"},
        documents={"instrument's metadata, as text": "text"},
        history=[provenance.record("auto", {}, 0)],
    )
    volume = replace(laden, pixels=laden.pixels[0, :, 0], axes="ZYX")
    plane = replace(laden, pixels=laden.pixels[0, 0, 0], axes="YX")
    targets = {"OME-TIFF": "a.ome.tif", "ImageJ": "a.tif", "OME-Zarr": "a.ome.zarr", "PNG": "a.png"}
    targets |= {"FITS": "a.fits", "MRC": "a.mrc", "HDF5": "a.h5", "NPY": "a.npy"}
    held = {}
    for title, name in targets.items():
        image = {"PNG": plane, "MRC": volume}.get(title, laden)
        held[title] = survival.contents(image) - set(
            drafts.write(scratch / name, [image], imagej=title == "ImageJ")
        )
    things = sorted(survival.contents(laden), key=str.lower)
    return [["", *held], *([thing, *("yes" * (thing in own) for own in held.values())] for thing in things)]


def _markdown(rows: list[list[str]]) -> str:
    header, *body = ("| " + " | ".join(row) + " |" for row in rows)
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])


def main(folder: Path) -> int:
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        tables = {"readers": readers(), "conversions": conversions(Path(scratch))}
        tables["samples"] = samples(folder, Path(scratch, "out"))
    page = PAGE.read_text("utf-8")
    for name, rows in tables.items():
        start, end = page.index(f"<!-- {name} -->"), page.index(f"<!-- end of {name} -->")
        page = f"{page[:start]}<!-- {name} -->\n{_markdown(rows)}\n{page[end:]}"
    PAGE.write_text(page, "utf-8")
    print(_markdown(tables["samples"]))
    return int(any("DIFFERENT" in row for row in tables["samples"]))


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else __doc__)
