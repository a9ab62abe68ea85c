import numpy as np
import pytest

from napari_impulse.kernels.threads import Pool
from napari_impulse.models.networks import COMBINER, FILLER, FINDER
from napari_impulse.solvers import network_passes
from napari_impulse.solvers.iteration import finish
from napari_impulse.solvers.network_passes import apply_network


class Echo:
    """Stands in for a network, and hands back its inputs."""

    outputs = 2

    def __init__(self):
        self.calls = 0

    def __call__(self, *planes):
        assert all(side % 4 == 0 for side in planes[0].shape)
        self.calls += 1
        return np.stack(planes).astype(np.float32)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(network_passes, "_TILE", (48, 64))


@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (2, 3, 5, 131), (1, 1, 97, 66)])
def test_tiles_and_views_put_every_pixel_back(small_tiles, rng, shape):
    pixels, mask = rng.random(shape, np.float32), rng.random(shape) < 0.5
    np.testing.assert_array_equal(finish(apply_network(Echo(), [pixels], mask, 2, Pool(3))), [pixels, mask])


@pytest.mark.parametrize(("height", "views", "calls"), [(256, 1, 2), (161, 1, 2), (256, 2, 2), (100, 1, 1)])
def test_a_plane_of_one_tile_has_work_for_two_threads(rng, height, views, calls):
    network, pixels = Echo(), rng.random((1, 1, height, 40), np.float32)
    outputs = finish(apply_network(network, [pixels], pixels > 0.5, views, Pool(1)))
    np.testing.assert_array_equal(outputs[0], pixels)
    assert network.calls == calls


def test_only_tiles_with_a_wanted_pixel_cost_anything(small_tiles):
    network, mask = Echo(), np.zeros((1, 2, 200, 200), bool)
    mask[0, 1, 70, 70] = True
    finish(apply_network(network, [mask.astype(np.float32)], mask, 1, Pool(), wanted=mask))
    assert network.calls == 1


@pytest.mark.parametrize(("network", "count"), [(FILLER, 1), (COMBINER, 2), (FINDER, 1)])
def test_tiles_leave_no_seams(request, network, count, photo, rng):
    pixels = (photo / np.float32(255))[None, None]
    mask = rng.random(pixels.shape) < 0.3
    whole = finish(apply_network(network, [pixels] * count, mask, 1, Pool()))[0]
    request.getfixturevalue("small_tiles")
    one, three = (finish(apply_network(network, [pixels] * count, mask, 1, Pool(n)))[0] for n in (1, 3))
    np.testing.assert_array_equal(one, three)
    np.testing.assert_allclose(one[mask], whole[mask], atol=0.5 / 255)
