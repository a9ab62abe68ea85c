import json
import shutil

import numpy as np
import pytest

from napari_impulse.review.decisions import ADDED, REJECTED, Decisions
from napari_impulse.review.storage import (
    SavedLayer,
    SavedReview,
    decisions_path,
    read_decisions,
    write_decisions,
)


@pytest.fixture
def stored(tmp_path):
    (tmp_path / "day" / "out").mkdir(parents=True)
    (tmp_path / "day" / "raw µ.tif").touch()
    decisions = Decisions(least_score=2.5).with_edit(REJECTED, np.array([3, 4]), np.zeros(2, "f4"))
    for place in (7, 9):
        decisions = decisions.with_edit(ADDED, np.array([place]), np.float32([place / 10]))
    layer = SavedLayer(1, 2, (4, 5), decisions, np.array([3, 7]), np.float32([0.1, np.nan]))
    path = decisions_path(tmp_path / "day" / "out" / "a.ome.tif")
    write_decisions(path, SavedReview(tmp_path / "day" / "raw µ.tif", [layer]))
    return path


def test_decisions_come_back_as_they_were(stored):
    (layer,) = read_decisions(stored).layers
    pixels = layer.decisions.pixels
    assert stored.name == "a.ome.tif.review.json"
    assert (layer.scene, layer.channel, layer.shape, layer.decisions.least_score) == (1, 2, (4, 5), 2.5)
    assert pixels[["place", "decision"]].tolist() == [(3, REJECTED), (4, REJECTED), (7, ADDED), (9, ADDED)]
    assert len(set(pixels["edit"])) == 3
    np.testing.assert_array_equal(layer.decisions.values[2:], np.float32([0.7, 0.9]))
    np.testing.assert_array_equal(layer.run_values, np.float32([0.1, np.nan]))


def test_the_raw_file_is_found_after_a_move_of_both_or_of_the_result(stored, tmp_path):
    shutil.copytree(tmp_path / "day", tmp_path / "copy")
    assert read_decisions(tmp_path / "copy" / "out" / stored.name).source == tmp_path / "copy" / "raw µ.tif"
    assert read_decisions(stored.rename(tmp_path / stored.name)).source == tmp_path / "day" / "raw µ.tif"


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content.update(version=2), "upgrade napari-impulse"),
        (lambda content: content.pop("layers"), "'layers' is missing"),
        (lambda content: content["layers"][0].update(shape=[2, 2]), "outside the shape"),
        (lambda content: content["layers"][0]["edits"][0].update(pixels=[-1]), "a pixel is -1"),
        (lambda content: content["layers"][0]["edits"][0].update(verdict="no"), "'no' is none of"),
        (lambda content: content["layers"][0]["run"].update(values=[1]), "differ in number"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(stored, damage, cause):
    content = json.loads(stored.read_text())
    damage(content)
    stored.write_text(json.dumps(content))
    with pytest.raises(ValueError, match=cause):
        read_decisions(stored)
