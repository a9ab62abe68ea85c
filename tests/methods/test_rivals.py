import dask.array as da
import numpy as np
import pytest
from oracles import rivals as oracle
from scipy import ndimage, optimize
from skimage.restoration import denoise_tv_chambolle

import napari_impulse as ni
from napari_impulse.methods.catalogue import METHODS, RIVALS
from napari_impulse.models.differences import Differences
from napari_impulse.models.elastica import ElasticaEnergy

BOUNDARIES = pytest.mark.parametrize("boundary", ["open", "periodic"])
UNIT = {"value_range": (0, 1)}


@pytest.fixture
def tiny(photo):
    return ni.corrupt(0.25 + photo[30:37, 40:48] / 510, gaussian=0.05, seed=0, **UNIT).image


def noisy_for(name, clean):
    noise = {"gaussian": 0.1} if name in ("rof", "tgv", "elastica") else {"salt_pepper": 0.2}
    return ni.corrupt(clean, seed=0, **noise).image


def test_rof_agrees_with_scikit_image(photo):
    noisy = noisy_for("rof", photo[:40, :50] / 255)
    expected = denoise_tv_chambolle(noisy, weight=0.08, eps=1e-9, max_num_iter=3000)
    np.testing.assert_allclose(ni.restore(noisy, "rof", strength=0.08, tol=1e-5).image, expected, atol=2e-3)


@BOUNDARIES
def test_rof_finds_the_minimum(tiny, boundary):
    result = ni.restore(tiny, "rof", strength=0.04, boundary=boundary, tol=1e-5, **UNIT)
    np.testing.assert_allclose(result.image, oracle.rof(tiny, 0.04, boundary == "periodic"), atol=5e-4)


@BOUNDARIES
def test_tgv_finds_the_minimum(tiny, boundary):
    settings = {"strength": 0.04, "second_order": 0.6, "tol": 2e-7, "max_iter": 9000}
    result = ni.restore(tiny, "tgv", boundary=boundary, **settings, **UNIT)
    expected = oracle.tgv(tiny, 0.04, 0.024, boundary == "periodic")
    np.testing.assert_allclose(result.image, expected, atol=3e-4)
    assert np.abs(expected - oracle.rof(tiny, 0.04, boundary == "periodic")).max() > 3e-3


@pytest.mark.parametrize("periodic", [False, True])
def test_the_elastica_energy_and_its_gradient(tiny, rng, periodic):
    def expected(u):
        return oracle.elastica_energy(u, tiny, 0.05, 0.02, 0.01, periodic)

    u = rng.random(tiny.shape)
    value, gradient = ElasticaEnergy(tiny, 0.05, 0.02, 0.01, Differences(periodic))(u)
    assert value == pytest.approx(expected(u))
    np.testing.assert_allclose(gradient.ravel(), optimize.approx_fprime(u.ravel(), expected), atol=1e-4)


def test_elastica_ends_in_a_local_minimum(tiny):
    def energy(u):
        return oracle.elastica_energy(u, tiny, 0.03, 0.015, 0.02, False)

    result = ni.restore(tiny, "elastica", strength=0.03, curvature_weight=0.5, epsilon=0.02, **UNIT)
    assert result.report.objective[-1] == pytest.approx(energy(result.image), rel=1e-4)
    assert energy(result.image) == pytest.approx(oracle.local_minimum(energy, result.image), rel=1e-3)


@pytest.mark.parametrize("strength", [0.3, 4])
def test_l0tv_finds_the_global_minimum_on_a_line(strength):
    line = np.array([0.2, 0.2, 0.9, 0.2, 0.2, 0.25, 0.6, 0.6, 0.05, 0.6, 0.6, 0.6])
    result = ni.restore(line[None], "l0tv", noise="random-valued", strength=strength, **UNIT)
    u = result.image[0]
    energy = np.count_nonzero(np.abs(u - line) > 2e-3) + strength * np.abs(np.diff(u)).sum()
    assert energy == pytest.approx(oracle.l0tv_on_a_line(line, strength), abs=0.02)
    assert result.report.objective[-1] == pytest.approx(energy, abs=0.01)


@BOUNDARIES
@pytest.mark.parametrize("noise", ["salt-pepper", "random-valued"])
def test_l0tv_recovers_flat_patches_exactly_under_a_skewed_blur(noise, boundary):
    """Told of random values, it must find the impulses by itself. Faint ones would be cheaper to keep."""
    clean = np.full((40, 44), 0.2)
    clean[8:25, 10:30] = 0.7
    clean[20:34, 24:38] = 0.45
    psf = np.array([[0, 1, 0], [1, 2, 3], [0, 2, 1]]) / 10
    blurred = ndimage.convolve(clean, psf, mode="nearest")
    noisy = ni.corrupt(blurred, seed=0, salt_pepper=0.2, **UNIT)
    result = ni.restore(noisy.image, "l0tv", noise=noise, psf=psf, strength=6, boundary=boundary, **UNIT)
    assert ni.psnr(clean, result.image, **UNIT) > 50
    assert not result.mask[~noisy.mask].any()


@pytest.mark.parametrize("name", RIVALS)
class TestEveryRival:
    def test_restores_in_the_images_own_type_and_repeats(self, name, photo):
        noisy = noisy_for(name, photo)
        result = ni.restore(noisy, name)
        assert result.image.dtype == np.uint8 and result.report.converged
        assert ni.psnr(photo, result.image) > ni.psnr(photo, noisy) + 3
        np.testing.assert_array_equal(ni.restore(noisy, name, **result.report.parameters).image, result.image)

    def test_has_no_widget_and_says_whose_it_is(self, name):
        assert name not in METHODS
        assert name in ("median", "amf") or "Our implementation" in RIVALS[name].description

    @pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 12, 13)])
    @pytest.mark.parametrize("value", [np.uint8(0), 0.3])
    @pytest.mark.filterwarnings("ignore:Every pixel")
    def test_constant_images_stay(self, name, shape, value):
        image = np.full(shape, value)
        np.testing.assert_allclose(ni.restore(image, name).image, image, rtol=1e-4)

    def test_nan_is_filled(self, name, photo):
        image = photo[:30, :30] / 255
        image[9, 9] = np.nan
        result = ni.restore(image, name)
        assert np.isfinite(result.image).all() and result.mask[9, 9]

    def test_lazy_images_and_the_command(self, name, photo, command):
        noisy = noisy_for(name, photo[:40, :40])
        expected = ni.restore(noisy, name).image
        np.testing.assert_array_equal(ni.restore(da.from_array(noisy), name).image, expected)
        np.save("in.npy", noisy)
        command("restore", "in.npy", "-o", "out.npy", "--method", name)
        np.testing.assert_array_equal(np.load("out.npy"), expected)
