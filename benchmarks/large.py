"""Tiled against whole, and the command line on large files. It needs about 4 GB of temporary disk space."""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import dask.array as da
import h5py
import mrcfile
import numpy as np
import psutil
import tifffile
import zarr
from astropy.io import fits
from command_line import main, timed
from figures import table

import napari_impulse as ni
from napari_impulse.methods.catalogue import DETECTORS, METHODS

# The smaller file is just large enough to be tiled; the larger would not fit in the memory that the process uses.
FRAMES, SIDE, CHUNKS = (12, 120), 2048, (1, 1024, 1024)
DIAGNOSING = ("auto", "hot-pixels", "learned", "nonlocal")
FORMATS = {"OME-TIFF": ".tif", "zarr": ".zarr", "HDF5": ".h5", "MRC": ".mrc", "FITS": ".fits"}


def noisy_mosaics(data):
    names = ("lena", "barbara", "boat"), ("man", "couple", "goldhill")
    clean = np.block([[data.classic(f"{name}512") for name in row] for row in names])
    return {
        "salt and pepper": ni.corrupt(clean, salt_pepper=0.5, seed=0).image,
        "random-valued": ni.corrupt(clean, random_valued=0.2, seed=0).image,
        "hot pixels": ni.corrupt(clean, hot_pixels=0.002, seed=0).image,
    }


def agreements(noisy, cases):
    """The header and rows of a table that compares the result in tiles with that in memory."""
    rows = []
    for name, kind, arguments in cases:
        lazy = ni.restore(da.from_array(noisy[kind], chunks=200), name, **arguments).image
        agreement = ni.psnr(ni.restore(noisy[kind], name, **arguments).image, lazy.compute())
        label = ", ".join(f"`{word}`" for word in (name, *list(arguments)[:1]))
        rows.append(
            (label, kind, lazy.npartitions, f"{agreement:.0f} dB" if np.isfinite(agreement) else "identical")
        )
    return ("method", "noise", "tiles", "tiled against whole"), rows


def tiles(data):
    noisy = noisy_mosaics(data)
    cases = [(name, "hot pixels" if name == "hot-pixels" else "salt and pepper", {}) for name in DIAGNOSING]
    cases += [
        ("auto", "random-valued", {}),
        ("auto", "salt and pepper", {"denoise": True}),
        ("auto", "salt and pepper", {"blur": "gaussian", "blur_sigma": 0.7, "strength": 1e-3}),
    ]
    table(*agreements(noisy, cases), name="tiles")

    def differing(detector):
        image = noisy[{"hot-pixels": "hot pixels", "acwmf": "random-valued"}.get(detector, "salt and pepper")]
        tiled = ni.detect(da.from_array(image, chunks=200), detector).compute()
        return f"`{detector}`", np.count_nonzero(tiled != ni.detect(image, detector))

    table(("detector", "mask pixels that differ"), map(differing, DETECTORS), name="tiles-masks")


def paper_tiles(data):
    cases = [(name, "salt and pepper", {}) for name in METHODS if name not in DIAGNOSING]
    table(*agreements(noisy_mosaics(data), cases), name="tiles-papers")


def gigabytes(frames):
    return frames * SIDE**2 * np.uint16().nbytes / 1e9


def time_lapse(data, frames):
    """A real micrograph that drifts, with 0.2% hot pixels."""
    plane = data.micrographs()["speckles_foci"]
    plane = np.pad(plane, [(0, SIDE - side) for side in plane.shape], "symmetric")
    hot = ni.corrupt(plane, hot_pixels=0.002, seed=0).image
    return (np.roll(hot, (3 * t, 7 * t), (0, 1)) for t in range(frames))


def write_time_lapse(data, path, frames):
    """With the format's own library."""
    shape, planes = (frames, SIDE, SIDE), time_lapse(data, frames)
    with ExitStack() as stack:
        if path.suffix == ".tif":
            return tifffile.imwrite(
                path, planes, shape=shape, dtype=np.uint16, bigtiff=True, ome=True, metadata={"axes": "TYX"}
            )
        if path.suffix == ".fits":
            header = fits.PrimaryHDU(np.zeros((1, 1, 1), np.int16)).header
            header.update({f"NAXIS{3 - axis}": size for axis, size in enumerate(shape)})
            file = stack.enter_context(fits.StreamingHDU(str(path), header))
            for plane in planes:
                file.write(plane.astype(np.int16))
            return
        if path.suffix == ".mrc":
            store = stack.enter_context(mrcfile.new_mmap(path, shape, mrc_mode=6)).data
        elif path.suffix == ".h5":
            store = stack.enter_context(h5py.File(path, "w")).create_dataset(
                "data", shape, np.uint16, chunks=CHUNKS
            )
        else:
            store = zarr.create_array(path, shape=shape, chunks=CHUNKS, dtype=np.uint16)
        for t, plane in enumerate(planes):
            store[t] = plane


def remove(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


def run_command(source, workers, cores=None, flags=()):
    """Seconds and peak resident bytes of the whole process, start-up included."""
    output = source.with_stem("out")
    arguments = "restore", source, "-o", output, "-q", "--workers", str(workers), *flags
    started, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "napari_impulse", *arguments])
    if cores:
        process.cpu_affinity(process.cpu_affinity()[:cores])
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    seconds = time.perf_counter() - started
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    remove(output)
    return seconds, peak


def memory(data):
    """Each format at two sizes. The method is the quickest, since it is the reading and writing that is measured."""

    def peak(suffix, frames):
        with tempfile.TemporaryDirectory() as folder:
            write_time_lapse(data, source := Path(folder, f"in{suffix}"), frames)
            return run_command(source, 2, flags=("--method", "hot-pixels"))[1] / 1e9

    def rows():
        peak(".zarr", FRAMES[0])  # so that the kernels are compiled
        for name, suffix in FORMATS.items():
            small, large = (peak(suffix, frames) for frames in FRAMES)
            yield name, small, large, large / small

    sizes = (f"peak memory in GB, for a file of {gigabytes(frames):.1f} GB" for frames in FRAMES)
    table(("format", *sizes, "ratio"), rows(), name="large-memory")


@timed
def command_line(data):
    # zarr compresses on threads of its own, so one worker takes more than one core unless it is confined.
    setups = {"2": (2,), "1": (1,)}
    if hasattr(psutil.Process, "cpu_affinity"):
        setups["1, confined to one core"] = 1, 1
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for frames in FRAMES:
            write_time_lapse(data, source := Path(folder, f"{frames}.zarr"), frames)
            if not rows:
                run_command(source, 2)  # so that the kernels are compiled
            size, runs = (
                gigabytes(frames),
                {label: run_command(source, *setup)[0] for label, setup in setups.items()},
            )
            rows += [
                (
                    f"{size:.1f} GB",
                    label,
                    f"{seconds:.1f}",
                    f"{seconds / size:.1f}",
                    f"{seconds / runs['2']:.2f}×",
                )
                for label, seconds in runs.items()
            ]
    table(("file", "workers", "seconds", "seconds a GB", "time against two workers"), rows, name="large-time")


if __name__ == "__main__":
    main(__doc__, memory, paper_tiles, tiles, command_line)
