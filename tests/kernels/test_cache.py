"""A kernel runs whatever has happened to its cache."""

import errno
import importlib.util
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Gives the same kernel as a new session would find it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    source = tmp_path / "doubling.py"
    source.write_text("from napari_impulse.kernels.jit import kernel\n@kernel\ndef double(x): return 2 * x\n")

    def fresh_kernel():
        spec = importlib.util.spec_from_file_location("doubling", source)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        return module.double

    return fresh_kernel


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("bytes_left", [0, 40])
def test_a_damaged_cache_is_made_anew(fresh_kernel, tmp_path, pattern, bytes_left):
    fresh_kernel()(1)
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:bytes_left])
    assert fresh_kernel()(2) == 4
    later = fresh_kernel()
    assert later(3) == 6
    assert sum(later.stats.cache_hits.values()) == 1


def test_a_full_cache_disk_stops_nothing(fresh_kernel, monkeypatch):
    def refuse(cache, path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert fresh_kernel()(2) == 4
