"""Programs written against a release keep working, and what it stored still opens. record.py makes each folder."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
from promises.record import PIXEL_SIZE, noisy_ramp, surface

import napari_impulse as ni
from napari_impulse.files.recipes import load_recipe

HERE = Path(__file__).parent


def stored(pattern):
    return pytest.mark.parametrize(
        "path", sorted(HERE.glob(f"*/{pattern}")), ids=lambda path: f"{path.parent.name}-{path.stem}"
    )


@stored("surface.json")
def test_nothing_public_has_gone(path):
    today = surface()
    gone = {
        what: set(names) - set(today.get(what, ())) for what, names in json.loads(path.read_text()).items()
    }
    assert not {what: names for what, names in gone.items() if names}


@stored("recipe-*.json")
def test_recipes_open_whole_and_restore(path):
    recipe, written = load_recipe(path), json.loads(path.read_text())
    assert recipe.method.name == written["method"]
    assert json.loads(json.dumps(recipe.parameters)).items() >= written["parameters"].items()
    restored = ni.restore(noisy_ramp(), recipe.method.name, **recipe.parameters).image
    assert np.isin(restored, (0, 255)).sum() < 0.1 * np.isin(noisy_ramp(), (0, 255)).sum()


@stored("report.json")
def test_a_report_is_continued_and_repeats_its_run(path, command):
    text = path.read_text().replace("FOLDER", os.getcwd().replace("\\", "/"))
    Path("report.json").write_text(text)
    np.save("new.npy", noisy_ramp())
    command("restore", "new.npy", "-o", "out/", "--report", "report.json")
    earlier, now = json.loads(text)["files"], json.loads(Path("report.json").read_text())["files"]
    assert len(now) == len(earlier) + 1 and all(entry in now for entry in earlier)
    (run,) = next(entry for entry in earlier if "images" in entry)["images"]
    again = ni.restore(noisy_ramp(), run["method"], **run["parameters"])
    assert again.report.pixels_changed == run["pixels_changed"]


@stored("result.*")
def test_a_result_keeps_its_pixel_size_and_its_record_repeats_the_run(path, command):
    result = ni.read(path)
    assert result.scale == pytest.approx((PIXEL_SIZE, PIXEL_SIZE), rel=1e-3)
    assert result.provenance["pixels_changed"] == np.count_nonzero(result.image != noisy_ramp())
    np.save("raw.npy", noisy_ramp())
    command("restore", "raw.npy", "-o", "again.npy", "--recipe", path)
    np.testing.assert_array_equal(np.load("again.npy") != noisy_ramp(), result.image != noisy_ramp())


@stored("changes.csv")
def test_the_table_of_changes_keeps_its_columns_in_their_order(path):
    with path.open(newline="") as file:
        earlier = next(csv.reader(file))
    assert list(ni.restore(noisy_ramp()).changes.columns)[: len(earlier)] == earlier


@stored("defects.tif")
def test_a_defect_map_still_marks_its_pixels(path, rng):
    mask = ni.restore(rng.poisson(50, (32, 32)), defects=ni.read(path).image).mask
    assert np.argwhere(mask).tolist() == [[7, 9]]
