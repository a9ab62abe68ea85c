"""What the user can say about sparse defects, and what the result says of its own certainty."""

from itertools import pairwise

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data
from trials import scenes
from trials.scenes import X, Y

import napari_impulse as ni
from napari_impulse.methods.auto.parameters import MODALITIES
from napari_impulse.methods.auto.report import suspects_warning
from napari_impulse.models import networks

pytestmark = pytest.mark.filterwarnings("ignore:The repairs", "ignore:Left .* suspect")

DEFECTS = {
    "spike": (Y % 30 == 5) & (X % 30 == 5) & (Y < 40),
    "track": (Y - 2 * X // 5 == 60) & (abs(X - 40) < 12),
    "line": X == 170,
    "patch": (abs(Y - 150.5) < 2) & (abs(X - 100.5) < 2),
}


@pytest.fixture
def frame(rng):
    return rng.poisson(1000 + 400 * scenes.blobs(rng)).astype(np.uint16)


@pytest.fixture
def damaged(rng, frame):
    bright = DEFECTS["spike"] | DEFECTS["track"]
    image = frame + bright * rng.lognormal(8, 0.4, Y.shape)
    return np.where(DEFECTS["patch"] | DEFECTS["line"], rng.poisson(5, Y.shape), image).astype(np.uint16)


@pytest.fixture
def faint(rng):
    """Warm pixels, of which the faintest are lost in the noise."""
    warm = rng.random((400, 400)) < 0.004
    return rng.normal(100, 5, warm.shape) + warm * rng.uniform(23, 50, warm.shape), warm


def repaired_kinds(mask):
    assert all(mask[where].all() or not mask[where].any() for where in DEFECTS.values())
    return {kind for kind, where in DEFECTS.items() if mask[where].all()}


@pytest.mark.parametrize("method", ["auto", "hot-pixels"])
@pytest.mark.parametrize("kinds", [*([kind] for kind in DEFECTS), ["spike", "patch"], list(DEFECTS), []])
def test_only_the_named_kinds_are_repaired(damaged, method, kinds):
    assert repaired_kinds(ni.restore(damaged, method, kinds=kinds).mask) == set(kinds)


def test_kinds_without_dense_leaves_salt_and_pepper_undiagnosed(photo):
    noisy = ni.corrupt(photo, salt_pepper=0.5, seed=0).image
    assert ni.restore(noisy, kinds="dense").report.parameters["noise"] == "salt-pepper"
    assert not ni.restore(noisy, kinds="line").mask.any()
    with pytest.raises(ValueError, match="modality='astronomy' allows no dense noise"):
        ni.restore(noisy, modality="astronomy", noise="salt-pepper")


@pytest.mark.parametrize("kinds", ["spikes", ["spike", 3], 5])
def test_unknown_kinds_are_refused(frame, kinds):
    with pytest.raises((ValueError, TypeError), match=r"kinds is .*any of 'spike', 'track'"):
        ni.restore(frame, kinds=kinds)


def test_max_size_limits_the_width_and_not_the_length(damaged):
    assert repaired_kinds(ni.detect(damaged, max_size=3)) == {"spike", "track", "line"}
    assert repaired_kinds(ni.detect(damaged, max_size=4)) == set(DEFECTS)


@pytest.mark.parametrize("modality", MODALITIES)
def test_a_modality_is_its_row_of_defaults(damaged, modality):
    result = ni.restore(damaged, modality=modality)
    np.testing.assert_array_equal(result.image, ni.restore(damaged, **MODALITIES[modality]).image)
    assert result.report.parameters.items() >= MODALITIES[modality].items()
    assert f"defaults for {modality}" in result.report.summary
    assert repaired_kinds(ni.detect(damaged, modality=modality, kinds="line")) == {"line"}


def test_the_flags_and_the_recipe_carry_the_kinds(damaged, command):
    ni.write("raw.tif", damaged)
    command("restore", "raw.tif", "-o", "first.tif", "--kinds", "spike,line", "--max-size", 2)
    command("restore", "raw.tif", "-o", "second.tif", "--recipe", "first.tif")
    for name in ("first.tif", "second.tif"):
        np.testing.assert_array_equal(ni.read(name).image, ni.restore(damaged, kinds=["spike", "line"]).image)


def test_noise_clean_changes_nothing(damaged):
    np.testing.assert_array_equal(ni.restore(damaged, noise="clean").image, damaged)
    page = data.horse() ^ (np.random.default_rng(0).random(data.horse().shape) < 0.02)
    np.testing.assert_array_equal(ni.restore(page, noise="clean").image, page)


def test_what_is_left_in_doubt_is_listed_and_counted_in_one_warning(faint):
    image, _ = faint
    with pytest.warns(UserWarning) as caught:
        result = ni.restore(image)
    suspects = result.suspects
    assert [str(warning.message) for warning in caught] == [
        f"Left {len(suspects)} suspects, which may be real (see result.suspects). "
        "A sensitivity of 2 repairs such spots."
    ]
    assert list(suspects.columns) == list(result.changes.columns)
    peaks = suspects["axis_0"], suspects["axis_1"]
    np.testing.assert_array_equal(result.image[peaks], suspects["before"])
    assert not result.mask[peaks].any()
    assert np.median(suspects["probability"]) < np.quantile(result.changes["probability"], 0.1)
    assert ni.detect(image, sensitivity=2)[peaks].all()


def test_sensitivity_orders_the_masks(faint):
    masks = [ni.detect(faint[0], sensitivity=sensitivity) for sensitivity in (0.3, 0.7, 1, 1.5)]
    counts = [mask.sum() for mask in masks]
    assert counts == sorted(set(counts))
    assert all((wider >= narrower).all() for narrower, wider in pairwise(masks))


def test_likely_spots_are_mostly_defects_and_sure_ones_nearly_all(faint):
    image, warm = faint
    changes = ni.restore(image).changes
    is_true = warm[changes["axis_0"], changes["axis_1"]]
    for low, high in ((0.6, 0.95), (0.95, 1)):
        band = (changes["probability"] > low) & (changes["probability"] <= high)
        assert band.sum() > 10 and is_true[band].mean() > low


def test_spots_that_no_classifier_judged_have_no_probability(photo):
    result = ni.restore(ni.corrupt(photo, salt_pepper=0.3, seed=0).image)
    assert np.isnan(result.changes["probability"]).all()
    assert len(result.suspects) == len(ni.restore(photo, "tv-l1").suspects) == 0


def test_a_lazy_result_has_the_same_tables(faint):
    stack = np.stack([faint[0][:200], faint[0][200:]])
    whole, lazy = ni.restore(stack), ni.restore(da.from_array(stack, chunks=(1, 100, 150)))
    assert whole.changes.to_pandas().equals(lazy.changes.to_pandas())
    assert len(whole.suspects) and whole.suspects.to_pandas().equals(lazy.suspects.to_pandas())


@settings(max_examples=15)
@given(
    st.integers(0, 1000),
    st.sampled_from([np.flipud, np.fliplr, np.transpose]),
    st.sampled_from(list(scenes.SYNTHETIC)),
)
def test_a_flipped_or_transposed_frame_gets_the_same_mask(seed, turn, scene):
    rng = np.random.default_rng(seed)
    light = 50 + 500 * scenes.SYNTHETIC[scene](rng) + 900 * scenes.tracks(rng, 2)
    light += (rng.random(Y.shape) < 0.002) * rng.lognormal(5, 1, Y.shape)
    image = rng.poisson(light)[: rng.integers(100, 192), : rng.integers(100, 192)].astype(np.uint16)
    mask = ni.detect(image)
    assert mask.any()
    np.testing.assert_array_equal(turn(ni.detect(turn(image))), mask)


def test_a_crop_gets_about_the_finds_of_the_whole(faint):
    image, _ = faint
    assert ni.detect(image[50:300, 80:350]).sum() == pytest.approx(
        ni.detect(image)[50:300, 80:350].sum(), rel=0.1
    )


@pytest.mark.parametrize("method", ["auto", "hot-pixels"])
def test_the_plain_rule_needs_no_network(rng, method, monkeypatch):
    light = 200 + 3000 * scenes.spots(rng, 1.2)
    hot = (rng.random(Y.shape) < 0.003) & (light < 300)
    image = rng.poisson(light) + hot * rng.integers(300, 3000, Y.shape)
    monkeypatch.setattr(networks, "_session", None)
    result = ni.restore(image, method, learned=False)
    np.testing.assert_array_equal(result.mask, hot)
    assert np.isnan(result.changes["probability"]).all()
    monkeypatch.setattr(networks, "runtime_problem", lambda: "it is missing")
    with pytest.warns(UserWarning, match="plain rule.*it is missing"):
        np.testing.assert_array_equal(ni.restore(image, method).image, result.image)


@pytest.mark.parametrize("method", ["auto", "nonlocal"])
def test_the_sensitivity_of_an_old_recipe_costs_nothing_under_salt(method):
    clean = data.camera()[100:356, 130:386]
    noisy = ni.corrupt(clean, salt_pepper=0.03, salt_fraction=1, seed=0).image
    salt_alone = ni.restore(noisy, method, kinds="dense")
    result = ni.restore(noisy, method, noise="salt-pepper", sensitivity=1.0)
    assert ni.psnr(clean, result.image) > ni.psnr(clean, salt_alone.image) - 0.3


def test_auto_takes_a_dark_frame(rng):
    warm = (Y % 30 == 5) & (X % 30 == 5)
    image = rng.poisson(2500 + 120 * warm)
    dark = rng.normal(100, 2, Y.shape) + 120 * warm
    assert ni.detect(image)[warm].mean() < 0.2
    assert ni.detect(image, dark_frame=dark)[warm].all()


@pytest.mark.parametrize("learned", [True, False])
def test_shot_gain_spares_what_photons_of_that_height_explain(rng, learned):
    image = rng.normal(100, 2, Y.shape)
    image[40, 40] += 150
    image[90, 90] += 3000
    arguments = {"value_range": (0, 4000), "learned": learned}
    assert ni.detect(image, **arguments)[[40, 90], [40, 90]].all()
    assert np.argwhere(ni.detect(image, shot_gain=50 / 4000, **arguments)).tolist() == [[90, 90]]


@pytest.mark.parametrize("method", ["auto", "hot-pixels"])
@pytest.mark.parametrize("sensitivity, suggested", [(0.5, "1"), (0.7, "1.4")])
def test_the_warning_of_suspects_suggests_twice_the_sensitivity(rng, method, sensitivity, suggested):
    warm = rng.random((300, 300)) < 0.01
    image = rng.normal(100, 5, warm.shape) + warm * rng.uniform(10, 50, warm.shape)
    with pytest.warns(UserWarning, match=f"suspect.* A sensitivity of {suggested} repairs"):
        ni.restore(image, method, sensitivity=sensitivity)


def test_a_high_sensitivity_is_doubled_up_to_the_limit():
    assert "A sensitivity of 4 " in suspects_warning(3, sensitivity=2)
    assert "A sensitivity of 10 " in suspects_warning(3, sensitivity=5)
    assert suspects_warning(3, sensitivity=6) == "Left 3 suspects, which may be real (see result.suspects)."
