"""Tiled against whole, and the command line on files of 8 GB. It needs about 25 GB of temporary disk space."""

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
from common import main, table

import napari_impulse as ni
from napari_impulse.methods.catalogue import DETECTORS, METHODS

FRAMES, CHUNKS = 960, (1, 1024, 1024)
FORMATS = {"OME-TIFF": ".tif", "zarr": ".zarr", "HDF5": ".h5", "MRC": ".mrc", "FITS": ".fits"}


def tiles(data):
    clean = np.block(
        [
            [data.classic(f"{name}512") for name in row]
            for row in (("lena", "barbara", "boat"), ("man", "couple", "goldhill"))
        ]
    )
    noisy = {
        kind: ni.corrupt(clean, seed=0, **{kind: share}).image
        for kind, share in (("salt_pepper", 0.5), ("random_valued", 0.2), ("hot_pixels", 0.002))
    }
    cases = [(name, "hot_pixels" if name == "hot-pixels" else "salt_pepper", {}) for name in METHODS]
    cases += [
        ("auto", "random_valued", {}),
        ("auto", "salt_pepper", {"denoise": True}),
        ("auto", "salt_pepper", {"blur": "gaussian", "blur_sigma": 0.7, "strength": 1e-3}),
    ]
    rows = []
    for name, kind, arguments in cases:
        lazy = ni.restore(da.from_array(noisy[kind], chunks=200), name, **arguments).image
        agreement = ni.psnr(ni.restore(noisy[kind], name, **arguments).image, lazy.compute())
        rows.append(
            (f"`{name}`", ", ".join([kind, *list(arguments)[:1]]), lazy.npartitions, f"{agreement:.0f} dB")
        )
    table(("1024×1536", "", "tiles", "tiled against whole"), rows)
    kinds = {"hot-pixels": "hot_pixels", "acwmf": "random_valued"}
    rows = (
        (
            f"`{name}`",
            int(
                np.count_nonzero(
                    ni.detect(da.from_array(image, chunks=200), name).compute() != ni.detect(image, name)
                )
            ),
        )
        for name in DETECTORS
        for image in [noisy[kinds.get(name, "salt_pepper")]]
    )
    table(("detector", "mask pixels that differ"), rows)


def time_lapse(data, frames):
    """A real micrograph that drifts, with 0.2% hot pixels."""
    plane = np.pad(
        tifffile.imread(data.folder / "microscopy/speckles_foci.tif"), ((0, 1048), (0, 848)), "symmetric"
    )
    hot = ni.corrupt(plane, hot_pixels=0.002, seed=0).image
    return (np.roll(hot, (3 * t, 7 * t), (0, 1)) for t in range(frames))


def write_time_lapse(data, path, frames):
    """With the format's own library."""
    shape, planes = (frames, 2048, 2048), time_lapse(data, frames)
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
        peak(".zarr", 10)  # so that the kernels are compiled
        for name, suffix in FORMATS.items():
            small, large = peak(suffix, FRAMES // 10), peak(suffix, FRAMES)
            yield name, small, large, large / small

    table(("format", "peak memory for 0.8 GB", "for 8.1 GB", "ratio"), rows())


def command_line(data):
    # zarr compresses on threads of its own, so one worker takes more than one core unless it is confined.
    setups = {"2": (2,), "1": (1,)}
    if hasattr(psutil.Process, "cpu_affinity"):
        setups["1, confined to one core"] = 1, 1
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for frames in (FRAMES // 10, FRAMES):
            source, gigabytes = Path(folder, f"{frames}.zarr"), frames * 2048**2 * 2 / 1e9
            write_time_lapse(data, source, frames)
            if frames < FRAMES:
                run_command(source, 2)  # so that the kernels are compiled
            runs = {label: run_command(source, *setup) for label, setup in setups.items()}
            rows += [
                (
                    f"{gigabytes:.1f} GB",
                    label,
                    seconds,
                    seconds / gigabytes,
                    seconds / runs["2"][0],
                    peak / 1e9,
                )
                for label, (seconds, peak) in runs.items()
            ]
    table(
        ("uint16 zarr", "workers", "seconds", "seconds a GB", "against two workers", "peak memory, GB"), rows
    )


if __name__ == "__main__":
    main(__doc__, tiles, command_line, memory)
