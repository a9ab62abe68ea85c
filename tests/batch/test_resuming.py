import json
import os
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import napari_impulse as ni
from napari_impulse.batch import tasks
from napari_impulse.batch.command import Command
from napari_impulse.batch.run import Batch, FileResult
from napari_impulse.batch.schedulers import scheduler
from napari_impulse.files.drafts import Draft
from napari_impulse.runtime.tiles import Tile

FAST = "--method", "two-phase"
REPORT = Path("out/napari-impulse-report.json")


@pytest.fixture
def stack(command, photo):
    clean = np.stack([np.roll(photo[:32, :40], k) for k in range(12)]).astype(np.uint16)
    return ni.corrupt(clean, salt_pepper=0.1, seed=0).image


def touch(path):
    os.utime(path, ns=(0, Path(path).stat().st_mtime_ns + 10**9))


@pytest.mark.parametrize(
    ("source", "change", "words"),
    [
        ("a.zarr", lambda: touch("a.zarr/c/1/0/0"), "before the input changed"),
        ("pos0.ome.tif", lambda: touch("pos1.ome.tif"), "before the input changed"),
        ("pos0.ome.tif", lambda: touch("set.companion.ome"), "before the input changed"),
        ("a.zarr", lambda: shutil.rmtree("out/a.zarr/c/1"), "has changed since it was written"),
    ],
)
def test_a_change_anywhere_is_not_already_done(command, ome_set, stack, source, change, words):
    zarr.create_array("a.zarr", data=stack[:2], chunks=(1, 32, 40))
    ome_set([stack[:2], stack[2:4]], "companion")
    line = "restore", source, "-o", "out/", *FAST
    command(*line)
    assert "1 already done" in command(*line)
    change()
    assert words in command(*line, code=1)
    assert "1 written" in command(*line, "--overwrite")


def test_an_input_that_changes_during_the_run_gives_no_output(command, stack, monkeypatch):
    np.save("a.npy", stack[0])
    run_on = tasks.run_on
    monkeypatch.setattr(tasks, "run_on", lambda *arguments: touch("a.npy") or run_on(*arguments))
    assert "changed while" in command("restore", "a.npy", "-o", "out/", *FAST, code=1)
    assert os.listdir("out") == [REPORT.name]


def test_results_of_another_version_are_named(command, stack):
    np.save("a.npy", stack[0])
    command("restore", "a.npy", "-o", "out/", *FAST)
    report = json.loads(REPORT.read_text())
    del report["files"][0]["version"]
    REPORT.write_text(json.dumps(report))
    assert "made by version 0.1.0" in command("restore", "a.npy", "-o", "out/", "-q", *FAST)


def batch(name, output, **arguments):
    return Batch(Command("restore", "two-phase", arguments), [name], {"image": output, "mask": ""})


def test_a_second_run_to_one_output_is_refused(command, stack):
    np.save("a.npy", stack[0])
    with Draft(Path("b.npy")):
        assert "another run is writing" in command(
            "restore", "a.npy", "-o", "b.npy", "--overwrite", *FAST, code=1
        )
    assert os.listdir() == ["a.npy"]


def test_a_run_that_was_killed_at_its_last_step_leaves_nothing_for_good(command, stack):
    np.save("a.npy", stack[0])
    command("restore", "a.npy", "-o", "out/", *FAST)
    Path("out/.partial-a.npy.lock").touch()
    assert "1 already done" in command("restore", "a.npy", "-o", "out/", *FAST)
    assert sorted(os.listdir("out")) == ["a.npy", REPORT.name]


def test_two_runs_may_share_a_folder_and_its_report(command, stack):
    for name in "ab":
        np.save(f"{name}.npy", stack[0])
    first, second = batch("a.npy", "out/"), batch("b.npy", "out/")
    with scheduler("synchronous", 1) as workers:
        events = first.run(workers)
        results = [next(events), *second.run(workers), *events]
    assert [result.error for result in results] == [None, None]
    assert [Path(entry["input"]).name for entry in json.loads(REPORT.read_text())["files"]] == [
        "a.npy",
        "b.npy",
    ]


class TestALargeFileThatWasCutOff:
    @pytest.fixture
    def solved(self, monkeypatch, stack):
        """The index of each tile that is solved."""
        monkeypatch.setattr(tasks, "IN_MEMORY", 0)
        tifffile.imwrite("a.tif", stack)
        solved, solve = [], Tile.__call__
        monkeypatch.setattr(Tile, "__call__", lambda tile: solved.append(tile.index) or solve(tile))
        return solved

    def run(self, job, until=2.0):
        with scheduler("synchronous", 1) as workers, closing(job.run(workers)) as events:
            for event in events:
                if isinstance(event, FileResult) or event.progress.fraction >= until:
                    break
            return event

    @pytest.mark.parametrize("output", ["b.tif", "b.ome.zarr", "b.h5"])
    def test_goes_on_from_its_finished_tiles(self, solved, stack, output):
        self.run(batch("a.tif", output), until=0.5)
        assert not Path(output).exists()
        solved.clear()
        (record,) = self.run(batch("a.tif", output)).records
        expected = ni.restore(stack, "two-phase")
        assert len(solved) == 6 and record["pixels_changed"] == expected.report.pixels_changed
        np.testing.assert_array_equal(ni.read(output).image, expected.image)
        np.testing.assert_array_equal(ni.read(output.replace("b", "b_mask", 1)).image, 255 * expected.mask)
        assert not list(Path().glob(".*"))

    @pytest.mark.parametrize("change", ["input", "settings", "drafts"])
    def test_starts_again_if_anything_differs(self, solved, change):
        self.run(batch("a.tif", "b.tif"), until=0.5)
        solved.clear()
        if change == "input":
            touch("a.tif")
        elif change == "drafts":
            Path(".partial-b_mask.tif.tiles/0.raw").unlink()
        assert self.run(batch("a.tif", "b.tif", **({"max_iter": 77} if change == "settings" else {}))).records
        assert len(solved) == 12


@pytest.mark.parametrize("in_memory", [0, 1 << 26])
@pytest.mark.parametrize("output", ["b.tif", "b.npy"])
def test_a_full_disk_is_an_error_that_leaves_nothing(command, small_disk, monkeypatch, output, in_memory):
    monkeypatch.setattr(tasks, "IN_MEMORY", in_memory)
    np.save("a.npy", np.zeros((300, 300), np.uint16))
    with small_disk():
        assert "not enough disk space" in command("corrupt", "a.npy", "-o", output, code=1)
    assert os.listdir() == ["a.npy"]


def test_many_channels_make_smaller_tiles(command, monkeypatch):
    monkeypatch.setattr(tasks, "IN_MEMORY", 0)
    monkeypatch.setattr("napari_impulse.batch.tile_plan._TILE_PIXELS", 5 * 128**2)
    noisy = ni.corrupt(np.full((5, 200, 256), 90, np.uint8), salt_pepper=0.05, seed=0).image
    ni.write("a.ome.tif", ni.StoredImage(noisy, "CYX"))
    command("restore", "a.ome.tif", "-o", "b.ome.zarr", *FAST)
    assert zarr.open_array("b.ome.zarr/0").chunks == (1, 128, 128)
    assert (ni.read("b.ome.zarr").image == 90).all()
