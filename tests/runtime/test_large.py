"""Lazy and tiled results against whole ones."""

import time

import dask
import dask.array as da
import numpy as np
import pytest
import zarr

import napari_impulse as ni
from napari_impulse.methods.catalogue import DETECTORS, METHODS
from napari_impulse.runtime import execution


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(execution, "_MAX_SIDE", 130)
    monkeypatch.setattr(execution, "REGION", 150)


@pytest.fixture(scope="module")
def clean(photo):
    return np.pad(photo, ((0, 230), (0, 200)), "symmetric")


def noisy_for(name, clean):
    noise = {"hot-pixels": {"hot_pixels": 0.003}, "acwmf": {"random_valued": 0.1}}.get(
        name, {"salt_pepper": 0.4}
    )
    return ni.corrupt(clean, seed=0, **noise).image


@pytest.mark.parametrize("method", METHODS)
def test_tiles_agree_with_the_whole(method, clean, small_tiles):
    noisy = noisy_for(method, clean)
    whole, lazy = (
        ni.restore(noisy, method),
        ni.restore(da.from_array(noisy, chunks=(7, (100, 1, 211))), method),
    )
    assert lazy.image.npartitions >= 4 and lazy.report.status == "pending"
    image, residual = dask.compute(lazy.image, lazy.residual)
    assert image.dtype == noisy.dtype and ni.psnr(whole.image, image) >= 50
    np.testing.assert_array_equal(residual, noisy.astype(int) - image)


@pytest.mark.parametrize("detector", DETECTORS)
def test_masks_are_identical(detector, clean, small_tiles):
    noisy = noisy_for(detector, np.where(clean > 200, 255, clean).astype(np.uint8))
    np.testing.assert_array_equal(
        ni.detect(zarr.array(noisy, chunks=(50, 90)), detector), ni.detect(noisy, detector)
    )


@pytest.mark.parametrize(
    ("shape", "arguments"),
    [
        ((1, 2, 1, 150, 300), {}),
        ((3, 150, 300), {"channel_axis": 0}),
        ((150, 300, 4), {"channel_axis": -1}),
        ((200, 40, 40), {"spatial_ndim": 3}),
        ((40, 50, 50), {"method": "hot-pixels", "use_frames": True}),
        ((150, 300), {"method": "tsgv", "boundary": "periodic"}),
    ],
)
def test_any_layout(shape, arguments, small_tiles, rng):
    clean = (120 + 60 * np.sin(np.indices(shape).sum(axis=0) / 15)).astype(">u2")
    noisy = ni.corrupt(clean, salt_pepper=0.02, seed=0).image
    lazy = ni.restore(da.from_array(noisy, chunks=37), **arguments).image
    assert ni.psnr(ni.restore(noisy, **arguments).image, lazy.compute()) >= 60


def test_a_mask_of_one_plane_serves_a_lazy_stack(clean, small_tiles, rng):
    stack, mask = np.stack([clean] * 2), rng.random(clean.shape) < 0.2
    lazy = ni.restore(zarr.array(stack, chunks=(1, 64, 64)), "two-phase", mask=mask)
    assert ni.psnr(ni.restore(stack, "two-phase", mask=mask).image, lazy.image.compute()) >= 55


@pytest.mark.parametrize(
    "noise", [{"salt_pepper": 0.2, "gaussian": 0.05}, {"hot_pixels": 0.01, "blur": "disk"}]
)
def test_lazy_noise_is_the_same_noise(photo, noise):
    stack = np.stack([np.tile(photo, (1, 11))] * 2)
    whole, lazy = (
        ni.corrupt(stack, seed=3, **noise),
        ni.corrupt(da.from_array(stack, chunks=50), seed=3, **noise),
    )
    np.testing.assert_array_equal(lazy.image, whole.image)
    np.testing.assert_array_equal(lazy.mask, whole.mask)
    assert (whole.mask[0] != whole.mask[1]).any()


def test_only_a_sample_is_read_and_the_three_share_their_work(photo, monkeypatch):
    noisy, reads, solves, solve = noisy_for("auto", photo), [], [], execution.TileSolver.solve
    monkeypatch.setattr(execution.TileSolver, "solve", lambda *args: solves.append(1) or solve(*args))
    stack = da.map_blocks(
        lambda: reads.append(1) or noisy[None], chunks=((1,) * 500, 96, 112), meta=noisy[None][:0]
    )
    result = ni.restore(stack)
    assert len(reads) <= 16 and not solves
    reads.clear()
    dask.compute(result.image[7], result.mask[7], result.residual[7])
    assert len(solves) == 1 and len(reads) <= 16
    result = ni.restore(stack, use_frames=False)
    reads.clear()
    dask.compute(result.image[7], result.mask[7], result.residual[7])
    assert len(reads) == 1


def test_values_beyond_the_sampled_range_are_not_clipped(rng):
    stack = rng.poisson(100, (40, 30, 30)).astype(np.uint16)
    stack[2] += 20_000
    result = ni.restore(da.from_array(stack, chunks=(1, -1, -1)), "tsgv", noise="gaussian")
    assert result.report.parameters["value_range"] == (0, 255)
    assert result.image[2].mean().compute() == pytest.approx(20_100, abs=2)


def test_a_tile_with_no_data_does_not_stop_the_rest(clean, small_tiles):
    image = clean / 255
    image[:250, :250] = np.nan
    with pytest.warns(UserWarning, match="no good pixel"):
        restored = ni.restore(da.from_array(image), "two-phase").image.compute()
    np.testing.assert_array_equal(restored[250:], image[250:])


def test_large_images_in_memory_are_tiled(clean, monkeypatch):
    noisy = ni.corrupt(np.tile(clean, (4, 5)), salt_pepper=0.3, seed=0).image
    monkeypatch.setattr(execution, "REGION", 700)
    solves, solve = [], execution.TileSolver.solve
    monkeypatch.setattr(execution.TileSolver, "solve", lambda *args: solves.append(1) or solve(*args))
    tiled = ni.restore(noisy)
    monkeypatch.setattr(execution, "REGION", 7000)
    whole = ni.restore(noisy)
    assert len(solves) == 4 and ni.psnr(whole.image, tiled.image) > 70
    assert tiled.report.pixels_changed == np.count_nonzero(tiled.image != noisy)
    np.testing.assert_array_equal(tiled.mask, whole.mask)


def test_threads_that_take_a_tile_each_give_the_same_result(clean):
    noisy = ni.corrupt(np.tile(clean, (6, 7))[:1600, :1600], hot_pixels=0.002, seed=0).image
    fractions = []
    alone = ni.restore(noisy, "hot-pixels", workers=1)
    abreast = ni.restore(
        noisy, "hot-pixels", workers=2, progress=lambda step: fractions.append(step.fraction)
    )
    np.testing.assert_array_equal(abreast.image, alone.image)
    np.testing.assert_array_equal(abreast.mask, alone.mask)
    assert abreast.report.pixels_changed == np.count_nonzero(abreast.image != noisy) > 4000
    assert fractions == sorted(fractions) and 0 < fractions[1] < 1


def test_what_cannot_fit_is_refused_with_the_way_out():
    with pytest.raises(ValueError, match="dask or zarr"):
        ni.restore(np.broadcast_to(np.uint8(7), (10**6, 10**6)))
    with pytest.raises(ValueError, match="periodic boundary cannot be tiled"):
        ni.restore(da.ones((10**6, 10**6), chunks=10**4), "tsgv", boundary="periodic")


def test_a_cluster_gives_the_same_pixels_even_when_a_worker_is_killed(cluster, clean):
    stack = ni.corrupt(np.stack([clean] * 12), salt_pepper=0.3, seed=0).image
    lazy = ni.restore(
        da.from_array(stack, chunks=(1, -1, -1)).map_blocks(lambda b: time.sleep(0.1) or b, meta=stack[:0]),
        "two-phase",
    )
    expected = lazy.image.compute()
    future = cluster.client.compute(lazy.image)
    cluster.kill_a_worker()
    np.testing.assert_array_equal(future.result(timeout=120), expected)
