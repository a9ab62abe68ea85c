import numpy as np
import pytest
from scipy import ndimage

from napari_impulse.noise.demosaicing import DEMOSAICING, bayer_sites, demosaic
from napari_impulse.noise.development import Camera


@pytest.mark.parametrize("method", DEMOSAICING)
@pytest.mark.parametrize("red", [(0, 0), (0, 1), (1, 1)])
def test_demosaicing_keeps_the_recorded_values_and_is_exact_on_ramps(rng, method, red):
    y, x = np.mgrid[:20, :22]
    ramps = np.dstack([a * y + b * x + c for a, b, c in rng.uniform(0, 0.01, (3, 3))])
    sites = bayer_sites(ramps.shape, red)
    assert sites[*red, 0] and (sites.sum(-1) == 1).all()
    restored = demosaic((ramps * sites).sum(-1), sites, method)
    np.testing.assert_allclose(restored[3:-3, 3:-3], ramps[3:-3, 3:-3], atol=1e-9)
    mosaic = rng.random(y.shape)
    np.testing.assert_allclose((demosaic(mosaic, sites, method) * sites).sum(-1), mosaic, atol=1e-9)


def test_bilinear_demosaicing_is_the_mean_of_the_nearest_pixels_of_each_colour(rng):
    mosaic = rng.random((12, 14))
    sites = bayer_sites(mosaic.shape)
    for colour, plane in enumerate(np.moveaxis(demosaic(mosaic, sites, "bilinear"), -1, 0)):
        own = sites[..., colour]
        mean = ndimage.uniform_filter(mosaic * own) / ndimage.uniform_filter(1.0 * own)
        np.testing.assert_allclose(plane[1:-1, 1:-1], np.where(own, mosaic, mean)[1:-1, 1:-1])


def test_a_camera_develops_what_it_exposed():
    picture = np.broadcast_to([0.6, 0.5, 0.3], (10, 12, 3))
    camera = Camera(saturation=1.5, chroma_blur=1, sharpening=1, demosaics_in_linear_light=False)
    np.testing.assert_allclose(camera.develop(camera.expose(picture)), picture, atol=1e-5)
