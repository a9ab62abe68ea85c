"""Writes the small files that the manual's guides work on, into a new folder.

The scenes are simulated or come with scikit-image, and all the noise is added here. Nothing is downloaded.
"""

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter
from skimage import data, draw

import napari_impulse as ni

SIDE = 192
OFFSET = 100
"""What the simulated camera records in the dark."""


def _scattered(rng: Generator, count: int, low: float, high: float) -> np.ndarray:
    """A plane of zeros with some single pixels, whose heights run from `low` to `high`."""
    plane = np.zeros((SIDE, SIDE))
    plane[tuple(rng.integers(6, SIDE - 6, (2, count)))] = np.geomspace(low, high, count)
    return plane


def _spots(rng: Generator, count: int, sigma: float, low: float, high: float) -> np.ndarray:
    return gaussian_filter(_scattered(rng, count, low, high), sigma) * 2 * np.pi * sigma**2


def _blobs(rng: Generator, size: float) -> np.ndarray:
    field = gaussian_filter(rng.normal(size=(SIDE, SIDE)), size)
    return gaussian_filter((field > 0.8 * field.std()).astype(float), 1.5)


def _cells(rng: Generator) -> np.ndarray:
    return OFFSET + 400 * _blobs(rng, 8) + _spots(rng, 30, 1.4, 300, 900)


def _exposed(rng: Generator, light: np.ndarray, axes: str = "YX") -> ni.StoredImage:
    """With shot noise, pixels of 0.2 µm, and 30 s between frames."""
    scale, units = zip(*((30, "s") if axis == "T" else (0.2, "µm") for axis in axes), strict=True)
    return ni.StoredImage(rng.poisson(light).astype(np.uint16), axes, scale, units)


def camera(folder: Path, rng: Generator) -> None:
    hot = _scattered(rng, 40, 40, 2500)
    ni.write(folder / "darks.tif", _exposed(rng, np.stack([OFFSET + hot] * 10), "TYX"))
    ni.write(folder / "cells.tif", _exposed(rng, _cells(rng) + hot))
    for well in range(1, 5):
        ni.write(folder / f"plate/well_{well}.tif", _exposed(rng, _cells(rng) + hot))


def time_lapse(folder: Path, rng: Generator) -> None:
    cells, hot = _cells(rng), _scattered(rng, 10, 300, 2500)
    # Mirrored, since the seam of a wrapped scene would be sharper than any optics allow.
    wide = np.pad(cells, ((0, 0), (0, SIDE)), "reflect")
    frames = [
        wide[:, 3 * frame : 3 * frame + SIDE] + hot + _scattered(rng, 40 if frame == 5 else 3, 500, 2500)
        for frame in range(8)
    ]
    ni.write(folder / "movie.tif", _exposed(rng, np.stack(frames), "TYX"))


def cytometry(folder: Path, rng: Generator) -> None:
    levels = {"DNA": 30, "CD3": 6, "FoxP3": 1.5}
    light = [0.05 + level * _blobs(rng, 3) + _scattered(rng, 8, 60, 200) for level in levels.values()]
    counts = rng.poisson(light).astype(np.float32)
    tissue = ni.StoredImage(counts, "CYX", (1, 1, 1), (None, "µm", "µm"), tuple(levels))
    ni.write(folder / "tissue.ome.tif", tissue)


def photograph(folder: Path, rng: Generator) -> None:
    cup = data.coffee()[20:340:2, 140:460:2]
    ni.write(folder / "photo.png", ni.corrupt(cup, salt_pepper=0.1, channel_axis=-1, seed=0).image)
    cat = data.chelsea()[40:260, 100:380]
    for name, damage in (
        ("shared.png", {"salt_pepper": 0.05, "jpeg_quality": 80}),
        ("night.png", {"sensor_defects": 0.0005}),
        ("scan.png", {"dust": 0.006, "scratches": 0.003}),
    ):
        ni.write(folder / name, ni.corrupt(cat, channel_axis=-1, seed=0, **damage).image)


def sky(folder: Path, rng: Generator) -> None:
    light = 200 + _spots(rng, 30, 1.6, 100, 8000) + _scattered(rng, 12, 500, 5000)
    for ends in ((20, 30, 34, 52), (120, 150, 141, 143), (160, 40, 163, 55)):
        track = draw.line(*ends)
        light[track] += rng.uniform(800, 3000, len(track[0]))
    ni.write(folder / "stars.fits", rng.poisson(light).astype(np.float32))


def tomography(folder: Path, rng: Generator) -> None:
    """A ball that circles the axis of rotation, seen by a detector with stuck pixels."""
    y, x = np.mgrid[:SIDE, :SIDE] - SIDE / 2
    stuck, projections = _scattered(rng, 6, 3000, 9000), []
    for angle in np.linspace(0, np.pi, 12):
        depth = np.sqrt(np.maximum(40**2 - (x - 45 * np.cos(angle)) ** 2 - y**2, 0))
        beam = gaussian_filter(3000 * np.exp(-0.02 * depth), 1)
        projections.append(beam + stuck + _scattered(rng, 5, 2000, 20000))
    ni.write(folder / "projections.h5", rng.poisson(projections).astype(np.uint16))


def main(folder: Path) -> None:
    if folder.exists():
        sys.exit(f"{folder} exists. Delete it to start afresh, or name another folder.")
    makers = [camera, time_lapse, cytometry, photograph]
    if find_spec("astropy") and find_spec("h5py"):
        makers += [sky, tomography]
    else:
        print("The files for cosmic rays and tomography are left out, since they need the formats extra.")
    for seed, make in enumerate(makers):
        make(folder, np.random.default_rng(seed))
    print(f"The practice files are in {folder.resolve()}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default="practice", help="by default, practice")
    main(parser.parse_args().folder)
