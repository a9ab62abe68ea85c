import csv
import io

import numpy as np
import pytest
from oracles.two_phase import adaptive_median
from scipy import ndimage

import napari_impulse as ni
from napari_impulse import residuals
from napari_impulse.comparison import COMPARED_METHODS, as_csv
from napari_impulse.runtime import execution
from napari_impulse.solvers.iteration import finish


@pytest.mark.parametrize(
    ("name", "oracle"), [("median", lambda a: ndimage.median_filter(a, 3)), ("amf", adaptive_median)]
)
def test_baselines_are_the_textbook_filters(photo, name, oracle):
    noisy = ni.corrupt(photo[:30, :40] / 255, salt_pepper=0.6, seed=0).image
    np.testing.assert_allclose(
        finish(execution.run(COMPARED_METHODS[name], noisy, {})).image, oracle(noisy), atol=1e-6
    )


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)", "\t=1", " =1", 'a,"b"\n=c'])
def test_names_stay_text_and_numbers_stay_numbers(name):
    (row,) = csv.DictReader(io.StringIO(as_csv([{"image": name, "SNR": -1.5}]), newline=""))
    assert row["image"] == (name if name[0] == "a" else f"'{name}") and row["SNR"] == "-1.5"


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_residual_summaries(rng, dtype):
    residual = (rng.integers(-300, 300, (20, 30)) * (rng.random((20, 30)) < 0.3)).astype(dtype)
    counts, edges = residuals.histogram(residual)
    assert counts.sum() == np.count_nonzero(residual) and edges[0] == -edges[-1]
