import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import two_phase as oracle
from scipy import ndimage

import napari_impulse as ni
from napari_impulse.models.potentials import POTENTIALS


@pytest.mark.parametrize("name", POTENTIALS)
def test_the_oracles_gradient_matches_finite_differences(name, rng):
    u, mask, step = rng.uniform(0, 255, (6, 7)), rng.random((6, 7)) < 0.6, 1e-5
    direction, phi = rng.normal(size=u.shape) * mask, oracle.potential(name)
    up, down = (oracle.functional(u + sign * step * direction, mask, *phi)[0] for sign in (1, -1))
    assert np.vdot(oracle.functional(u, mask, *phi)[1], direction) == pytest.approx(
        (up - down) / (2 * step), 1e-5
    )


@pytest.mark.parametrize("density", [0.2, 0.9])
@pytest.mark.parametrize("name", POTENTIALS)
def test_reaches_the_minimum_that_lbfgs_finds(photo, name, density):
    noisy = ni.corrupt(photo[:48, :56] / 255, salt_pepper=density, seed=1).image
    result = ni.restore(noisy, "two-phase", potential=name)
    phi = oracle.potential(name)
    reached = oracle.functional(255 * result.image, result.mask, *phi)[0]
    assert reached <= 1.001 * oracle.minimum_by_lbfgs(255 * result.image, result.mask, *phi)
    assert result.report.objective[-1] == pytest.approx(reached, rel=1e-3)
    assert np.all(np.diff(result.report.objective) <= 1e-6 * reached)


def test_a_volume_reaches_the_minimum_with_its_edges_in_z(photo):
    noisy = ni.corrupt(
        np.stack([photo[i : i + 20, :24] for i in range(7)]) / 255, salt_pepper=0.6, seed=0
    ).image
    result = ni.restore(noisy, "two-phase", spatial_ndim=3)
    phi = oracle.potential("sqrt")
    reached = oracle.functional(255 * result.image, result.mask, *phi)[0]
    assert reached <= 1.001 * oracle.minimum_by_lbfgs(255 * result.image, result.mask, *phi)


def test_a_large_painted_hole_reaches_the_minimum(photo):
    mask = np.zeros(photo.shape, bool)
    mask[20:70, 30:90] = True
    result = ni.restore(photo / 255, "two-phase", mask=mask)
    phi = oracle.potential("sqrt")
    assert result.report.objective[-1] <= 1.001 * oracle.minimum_by_lbfgs(255 * result.image, mask, *phi)


def test_random_valued_noise_ends_better_than_any_median_filter(photo):
    noisy = ni.corrupt(photo, random_valued=0.25, seed=0).image
    best = max(ni.psnr(photo, ndimage.median_filter(noisy, size)) for size in (3, 5))
    assert ni.psnr(photo, ni.restore(noisy, "two-phase", noise="random-valued").image) > best + 0.5


def test_corners_and_borders_are_restored():
    clean = np.full((20, 30), 90, np.uint8)
    noisy = clean.copy()
    noisy[::19, ::29], noisy[0, 3::4], noisy[3::4, -1] = 255, 0, 255
    np.testing.assert_array_equal(ni.restore(noisy, "two-phase").image, clean)


@given(st.integers(1, 14), st.integers(1, 14), st.floats(0, 0.95), st.integers(0, 999))
def test_fills_stay_near_the_range_of_the_good_pixels(height, width, density, seed):
    rng = np.random.default_rng(seed)
    image, mask = rng.uniform(0.3, 0.6, (height, width)), rng.random((height, width)) < density
    mask.flat[0] = False
    restored = ni.restore(np.where(mask, 1, image), "two-phase", mask=mask, tol=1e-6).image
    np.testing.assert_array_equal(restored[~mask], image[~mask])
    assert image[~mask].min() - 0.005 <= restored.min() <= restored.max() <= image[~mask].max() + 0.005
