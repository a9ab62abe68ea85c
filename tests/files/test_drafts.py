import asyncio
import errno
import os
import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from zarr.core.sync import sync
from zarr.storage import LocalStore

from napari_impulse.files import drafts
from napari_impulse.files.picture import Stored

SUFFIXES = [".tif", ".ome.tif", ".npy", ".ome.zarr", ".fits", ".mrc", ".h5"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_chunk_of_a_lazy_array_is_computed_once(read, planes, made, suffix):
    computed = []
    lazy = da.from_array(planes, (5, 10, 32)).map_blocks(
        lambda block: computed.append(1) or block, meta=planes[:0]
    )
    drafts.write(Path(f"a{suffix}"), [Stored(lazy, "ZYX", history=[made])])
    (image,) = read(f"a{suffix}")
    np.testing.assert_array_equal(image.pixels[...], planes)
    assert len(computed) == lazy.npartitions and os.listdir() == [f"a{suffix}"]
    assert image.history == ([] if suffix == ".npy" else [made])


def test_a_second_writer_is_refused_and_a_killed_one_blocks_nobody(planes):
    code = (
        "from pathlib import Path; from napari_impulse.files.drafts import Draft\n"
        "with Draft(Path('a.tif')) as d: d.file.write_text('half'); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        with pytest.raises(ValueError, match="another run is writing"):
            drafts.write(Path("a.tif"), [Stored(planes, "ZYX")])
        assert Path(".partial-a.tif").read_text() == "half"
        other.kill()
    drafts.write(Path("a.tif"), [Stored(planes, "ZYX")])
    assert os.listdir() == ["a.tif"]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("suffix", [*SUFFIXES, ".png"])
def test_a_write_that_the_disk_refuses_is_an_error_and_leaves_nothing(small_disk, suffix, lazy):
    pixels = np.random.default_rng(0).integers(0, 65535, (600, 600), np.uint16)
    with small_disk(), pytest.raises(OSError, match="too large"):
        drafts.write(Path(f"a{suffix}"), [Stored(da.from_array(pixels) if lazy else pixels, "YX")])
    assert os.listdir() == []


@pytest.mark.parametrize("tiles", [False, True])
def test_chunks_that_were_under_way_do_not_bring_a_failed_zarr_back(monkeypatch, planes, tiles):
    write_file, late_writes = LocalStore.set, []

    async def fail_first_and_delay_others(store, key, value):
        if key.rpartition("/")[2].isdecimal():
            if not late_writes:
                late_writes.append(asyncio.sleep(0))
                raise OSError(errno.ENOSPC, "No space left on device")
            late_writes.append(asyncio.current_task())
            await asyncio.sleep(0.2)
        await write_file(store, key, value)

    async def all_written():
        await asyncio.gather(*late_writes, return_exceptions=True)

    monkeypatch.setattr(LocalStore, "set", fail_first_and_delay_others)
    with pytest.raises(OSError, match="No space"):
        if tiles:
            with drafts.Draft(Path("a.zarr")) as draft:
                (target,) = draft.targets([Stored(planes, "ZYX")], [(4, 24, 32)])
                target[tuple(slice(0, side) for side in planes.shape)] = planes
        else:
            drafts.write(Path("a.zarr"), [Stored(da.from_array(planes, (4, 24, 32)), "ZYX")])
    sync(all_written())
    assert os.listdir() == []


def test_hdf5_is_left_sound_by_a_write_that_the_disk_refuses(tmp_path):
    """After a failed close, some versions of the library crash as Python ends."""
    pytest.importorskip("resource")
    code = (
        "import resource, numpy as np, pytest; from pathlib import Path\n"
        "from napari_impulse.files import drafts, picture\n"
        "import h5py; opened = h5py.h5f.get_obj_count()\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))\n"
        "with pytest.raises(OSError, match='too large'):\n"
        "    drafts.write(Path('a.h5'), [picture.Stored(np.ones((600, 600)), 'YX')])\n"
        "assert h5py.h5f.get_obj_count() == opened"
    )
    assert subprocess.run([sys.executable, "-B", "-c", code], cwd=tmp_path).returncode == 0


@pytest.mark.parametrize("dtype", ["<f2", ">f2"])
def test_half_floats_of_either_byte_order_go_into_fits(read, dtype):
    pixels = np.arange(12).reshape(3, 4).astype(dtype)
    drafts.write(Path("a.fits"), [Stored(pixels, "YX")])
    np.testing.assert_array_equal(read("a.fits")[0].pixels[...], pixels)
