import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import napari_impulse as ni
from napari_impulse.batch.earlier import read_run
from napari_impulse.files.sidecars import decisions_path

RESULT = Path("in/out/a.tif")


@pytest.fixture
def reviewed(command, rng):
    """A folder that was run, with its results inside it. In a.tif, one of two repairs was then rejected."""
    raw = rng.poisson(100, (32, 32)).astype(np.uint16)
    raw[[5, 20], [6, 21]] = 3000
    for name in ("a", "b"):
        ni.write(f"in/{name}.tif", raw)
    Path("in/broken.tif").write_bytes(b"no image")
    command("restore", "in", "-o", "in/out", "--sensitivity", 0.9, code=1)
    ni.write(RESULT, ni.restore(raw, mask=(raw == 3000) & (np.arange(32) < 10)), overwrite=True)
    decisions_path(RESULT).write_text("{}")
    Path("in/broken.tif").unlink()
    return RESULT.read_bytes()


@pytest.mark.parametrize("flags", ["--sensitivity 0.9", "--overwrite", "--overwrite --mask --sensitivity 2"])
def test_a_new_run_keeps_reviewed_work_and_says_so(command, reviewed, flags):
    said = command("restore", "in", "-o", "in/out", *flags.split())
    assert "a.tif: its result has been reviewed, and is kept" in said and "kept 1 reviewed result." in said
    assert "skipped" not in said
    assert RESULT.read_bytes() == reviewed and decisions_path(RESULT).exists()


def test_a_single_reviewed_file_is_refused(command, reviewed):
    assert "--replace-reviewed" in command("restore", "in/a.tif", "-o", RESULT, "--overwrite", code=1)
    assert RESULT.read_bytes() == reviewed


def test_reviewed_work_is_replaced_when_asked_and_its_decisions_are_set_aside(command, reviewed):
    said = command("restore", "in", "-o", "in/out", "--sensitivity", 0.9, "--replace-reviewed")
    assert "1 written, 1 already done" in said
    assert ni.read(RESULT).provenance["pixels_changed"] == 2
    assert [path.name for path in Path("in/out").glob("*.review.*")] == ["a.tif.review.json.old"]


@pytest.mark.parametrize("is_old", [False, True])
def test_a_folder_comes_back_with_counts_settings_and_marks_after_a_move(reviewed, is_old):
    shutil.move("in", "moved")
    if is_old:
        report = Path("moved/out/napari-impulse-report.json")
        content = json.loads(report.read_text())
        newer = ("folder", "asked", "finished")
        content["files"] = [{key: own[key] for key in own if key not in newer} for own in content["files"]]
        report.write_text(json.dumps(content))
    run = read_run(Path("moved/out"))
    rows = {
        file.item.source.name: (file.pixels_changed, file.reviewed, bool(file.error)) for file in run.files
    }
    assert rows == {"a.tif": (1, True, False), "b.tif": (2, False, False), "broken.tif": (None, False, True)}
    assert run.files[0].item.source == Path("moved/a.tif").resolve()
    assert run.recipe.parameters["sensitivity"] == 0.9
    assert read_run(Path("moved")) is None
