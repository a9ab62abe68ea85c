import numpy as np
import pytest
from scipy import ndimage

import napari_impulse as ni

Y, X = np.mgrid[:160, :160]


def spots(rng, sigma, peak, shift=(0, 0)):
    centres = [
        np.array((y, x)) + rng.random(2) + shift for y in range(12, 150, 20) for x in range(12, 150, 20)
    ]
    return sum(peak * np.exp(-((Y - y) ** 2 + (X - x) ** 2) / (2 * sigma**2)) for y, x in centres)


@pytest.fixture
def cells(rng):
    """Light from 50 to about 2000 photons, so that the noise varies sixfold."""
    return 50 + 2000 * np.maximum(6 * ndimage.gaussian_filter(rng.normal(size=Y.shape), 5), 0)


def exposed(rng, light):
    return (rng.poisson(light) + 100).astype(np.uint16)


def test_singles_clusters_tracks_and_borders(rng, cells):
    image, hot = exposed(rng, cells), np.zeros(Y.shape, bool)
    hot[0, 0] = hot[-1, 70] = hot[80, -2:] = hot[30:32, 30:32] = hot[60, 40:43] = True
    hot[100 + np.arange(20), 20 + np.arange(20)] = hot[130:132, 90:110] = True
    noisy = image + hot * rng.integers(3000, 9000, Y.shape, np.uint16)
    result = ni.restore(noisy)
    assert result.mask[hot].all() and result.mask[~hot].sum() <= 12
    assert np.abs(result.image - (cells + 100))[hot].max() < 250
    np.testing.assert_array_equal(result.image[~result.mask], noisy[~result.mask])


def test_the_threshold_follows_the_local_noise_and_has_no_units(rng, cells):
    hot = (Y % 9 == 4) & (X % 9 == 4)
    image = rng.poisson(cells) + 100 + hot * 15 * np.sqrt(cells + 200)
    mask = ni.detect(image, "hot-pixels")
    assert mask[hot].mean() > 0.9 and mask[~hot].mean() < 1e-3
    np.testing.assert_array_equal(
        ni.detect(image * 2.0**-20, "hot-pixels", value_range=(0, 2.0**-7)),
        ni.detect(image, "hot-pixels", value_range=(0, 2**13)),
    )
    assert ni.detect(image, "hot-pixels", sensitivity=0.1).sum() < 0.1 * mask.sum()


def test_polarity(rng):
    image = exposed(rng, np.full(Y.shape, 900))
    image[20, 20], image[40, 40] = 3000, 300
    for polarity, expected in {"both": [20, 40], "bright": [20], "dark": [40]}.items():
        assert np.nonzero(ni.detect(image, "hot-pixels", polarity=polarity))[0].tolist() == expected


@pytest.mark.parametrize("mean", [0.003, 0.05, 0.5, 4])
@pytest.mark.parametrize("store", [np.uint16, lambda a: a * np.float32(7.3), lambda a: np.uint16(a * 257)])
def test_sparse_counts_are_left_alone_and_spikes_among_them_go(rng, mean, store):
    counts = rng.poisson(mean, (200, 200))
    assert ni.restore(store(counts)).report.pixels_changed <= 4
    counts[50, 50], counts[120, 7:9] = 200, 90
    mask = ni.restore(store(counts)).mask
    assert mask[50, 50] and mask[120, 7:9].all() and mask.sum() <= 10


@pytest.mark.parametrize("mean", [0.3, 3, 300])
def test_filling_does_not_bias_the_mean(rng, mean):
    counts, mask = rng.poisson(mean, (400, 400)).astype(np.uint16), rng.random((400, 400)) < 0.03
    filled = ni.restore(counts + mask * np.uint16(3000), "hot-pixels", mask=mask).image[mask]
    assert filled.mean() == pytest.approx(mean, abs=0.04 * mean**0.5)


@pytest.mark.parametrize(("peak", "background"), [(10, 0.2), (30, 5), (500, 20), (30_000, 100)])
@pytest.mark.parametrize("sigma", [1.0, 2.0])
def test_spots_keep_their_flux(rng, sigma, peak, background):
    light = spots(rng, sigma, peak)
    assert abs(ni.restore(exposed(rng, light + background), "hot-pixels").residual.sum()) < 0.01 * light.sum()


@pytest.mark.parametrize("method", ["auto", "hot-pixels"])
def test_scale_bars_and_saturated_nuclei_are_no_noise(rng, cells, method):
    image = exposed(rng, cells)
    image[np.hypot(Y - 50, X - 50) < 12] = image[140:144, 100:150] = image[130, 100:130] = image[
        10:15, 10:15
    ] = 4095
    image[:, :6] = 0
    drawn = np.isin(image, (0, 4095))
    assert not ni.restore(image, method).mask[drawn].any()


def test_frames_reveal_faint_fixed_defects_and_hits_on_texture(rng):
    fixed, hit = (Y % 20 == 3) & (X % 20 == 3) & (X < 70), (Y % 20 == 9) & (X % 20 == 9) & (X > 90)
    scene = 1000 + 130 * fixed + (X > 80) * rng.uniform(0, 1500, Y.shape)
    stack = exposed(rng, np.stack([scene + 500 * hit * (t == 4) for t in range(9)]))
    alone, together = (
        ni.detect(stack, "hot-pixels", use_frames=flag, shot_gain=1 / 4095)[4] for flag in (False, True)
    )
    assert alone[fixed].mean() < 0.3 and alone[hit].mean() < 0.3
    assert (
        together[fixed].mean() > 0.9 and together[hit].mean() > 0.5 and together[~fixed & ~hit].mean() < 1e-3
    )


def test_frames_spare_moving_and_blinking_spots(rng):
    light = np.stack(
        [
            spots(np.random.default_rng(1), 1.1, 400, (1.3 * t, 0))
            + spots(np.random.default_rng(2), 1.0, 900, (0, 9)) * (t == 3)
            for t in range(7)
        ]
    )
    assert (
        abs(ni.restore(exposed(rng, light + 20), "hot-pixels", use_frames=True).residual[3].sum())
        < 0.005 * light[3].sum()
    )


def test_a_dark_frame_and_a_defect_map_add_their_pixels(rng):
    warm, known = (Y % 30 == 5) & (X % 30 == 5), (Y == 77) & (X > 150)
    stack = exposed(rng, np.stack([2500 + 150 * warm] * 2))
    dark = rng.normal(100, 2, Y.shape) + 150 * warm + 15 * (Y == X)
    mask = ni.detect(stack, "hot-pixels", dark_frame=dark, defects=known)
    assert mask[:, warm | known].all() and mask[:, ~(warm | known)].sum() <= 8
    assert ni.detect(stack, "hot-pixels")[:, warm].mean() < 0.2


def test_a_bayer_mosaic_goes_colour_by_colour(rng):
    gains = np.tile([[0.2, 1], [1, 0.5]], (80, 80))
    light = gains * (3000 + spots(rng, 1.2, 9000))
    image, hot = exposed(rng, light), (Y % 20 == 2) & (X % 20 == 2)
    result = ni.restore(image + hot * np.uint16(900), "hot-pixels", bayer=True)
    assert result.mask[hot].all() and result.mask[~hot].sum() <= 6
    assert np.abs(result.image - (light + 100))[hot].max() < 80
