import csv
import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

import napari_impulse as ni
from napari_impulse.cli.main import main
from napari_impulse.files import drafts
from napari_impulse.files.recipes import Recipe
from napari_impulse.methods.catalogue import METHODS

REPORT = "napari-impulse-report.json"


@pytest.fixture
def inputs(command, photo):
    """Three files, one of them in a subfolder."""
    Path("in/deep").mkdir(parents=True)
    images = {
        name: ni.corrupt(photo, salt_pepper=0.3, seed=k).image
        for k, name in enumerate(["a.tif", "b [1].tif", "deep/c.tif"])
    }
    for name, image in images.items():
        tifffile.imwrite(f"in/{name}", image)
    return images


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if path.is_file())


@pytest.mark.parametrize("arguments", [["in"], ["in/**/*.tif"], ["in", "--scheduler", "processes"]])
def test_folders_and_globs(command, inputs, arguments):
    assert "3 written" in command("restore", *arguments, "-o", "out", "--method", "cg", "--rule", "hs")
    assert files_in("out") == [*inputs, REPORT]
    report = json.loads(Path("out", REPORT).read_text())
    for (name, image), entry in zip(inputs.items(), report["files"], strict=True):
        expected = ni.restore(image, "cg", rule="hs")
        np.testing.assert_array_equal(tifffile.imread([f"out/{name}"]), expected.image)
        assert entry["images"][0]["pixels_changed"] == expected.report.pixels_changed


def test_a_recipe_with_a_flag_on_top(command, inputs):
    Recipe.of(METHODS["tsgv"], {"strength": 0.2, "inertia": 0.5}).save("r.json")
    command("restore", "in/a.tif", "-o", "a.npy", "--recipe", "r.json", "--strength", 0.3)
    np.testing.assert_array_equal(
        np.load("a.npy"), ni.restore(inputs["a.tif"], "tsgv", strength=0.3, inertia=0.5).image
    )


def test_corrupt_detect_and_compare(command, photo):
    np.save("clean.npy", photo)
    command(
        "corrupt", "clean.npy", "-o", "noisy.npy", "--salt-pepper", 0.3, "--seed", 0, "--mask", "truth.npy"
    )
    command("detect", "noisy.npy", "-o", "found.npy", "--detector", "extremes")
    np.testing.assert_array_equal(np.load("found.npy"), np.load("truth.npy"))
    command(
        "restore", "noisy.npy", "-o", "restored.npy", "--bad-pixels", "truth.npy", "--method", "two-phase"
    )
    assert "amf" in command(
        "compare", "noisy.npy", "--reference", "clean.npy", "--methods", "amf", "two-phase", "-o", "t.csv"
    )
    rows = list(csv.DictReader(Path("t.csv").read_text("utf-8-sig").splitlines()))
    assert float(rows[1]["PSNR"]) == pytest.approx(ni.psnr(photo, np.load("restored.npy")))


def test_one_unreadable_file_is_named_and_does_not_stop_the_others(command, inputs):
    Path("in/broken.tif").write_bytes(b"II*\0 not really")
    Path("in/cut.png").write_bytes(b"\x89PNG\r\n\x1a\n" + bytes(40))
    printed = command("restore", "in", "-o", "out", code=1)
    assert "broken.tif" in printed and "cut.png" in printed and files_in("out") == [*inputs, REPORT]
    assert "0 written, 3 already done, 2 failed" in command("restore", "in", "-o", "out", code=1)


def test_nothing_is_overwritten_unasked_and_inputs_never(command, inputs):
    before = Path("in/a.tif").read_bytes()
    Path("mine.tif").write_bytes(b"mine")
    os.link("in/a.tif", "link.tif")
    assert "--overwrite" in command("restore", "in/a.tif", "-o", "mine.tif", code=1)
    for source, output in (("in/a.tif", "link.tif"), ("in/a.tif", "in/../in/a.tif"), ("in", "in")):
        assert "never overwritten" in command("restore", source, "-o", output, "--overwrite", code=1)
    assert (Path("mine.tif").read_bytes(), Path("in/a.tif").read_bytes()) == (b"mine", before)
    command("restore", "in/a.tif", "-o", "mine.tif", "--overwrite")
    command("restore", "in", "-o", "out")
    assert "--overwrite" in command("restore", "in", "-o", "out", "--method", "cg", code=1)
    assert "3 already done" in command("restore", "in", "-o", "out")


def test_only_a_zarr_folder_is_ever_replaced(command, inputs):
    for _ in range(2):
        command("restore", "in/a.tif", "-o", "a.zarr", "--overwrite")
    Path("notes.zarr").mkdir()
    Path("notes.zarr/thesis.txt").write_text("mine")
    command("restore", "in/a.tif", "-o", "notes.zarr", "--overwrite", code=1)
    assert files_in("notes.zarr") == ["thesis.txt"] and not list(Path().glob(".partial*"))


def test_an_output_folder_inside_the_input_is_no_input(command, inputs):
    command("restore", "in", "-o", "in/out")
    assert "0 written, 3 already done" in command("restore", "in", "-o", "in/out")


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        (["in", "-o", "one.tif"], 2, "must be a folder"),
        (["*.none", "-o", "out"], 2, "names no image"),
        (["in/a.tif", "-o", "a.xyz"], 2, "not known"),
        (["in", "-o", "out", "--rule", "pr"], 2, "'rule' is not a parameter of 'auto'"),
        (["in", "-o", "out", "--method", "cg", "--tol", "tiny"], 2, "tol is 'tiny'"),
        (["in", "-o", "out", "--scheduler", "fast"], 2, "--scheduler is 'fast'"),
        (["in", "-o", "out", "--report", "in/a.tif", "--overwrite"], 2, "would replace"),
        (["missing.tif", "-o", "out"], 1, "no such file"),
        (["in/a.tif", "-o", "a.png", "--residual", "r.png"], 1, "write TIFF"),
        (["in", "-o", "out", "--method", "cg", "--max-iter", 1], 3, "iteration cap"),
    ],
)
def test_exit_codes(command, inputs, arguments, code, words):
    assert words in command("restore", *arguments, code=code)
    assert not list(Path().rglob(".partial*"))


def test_help_lists_the_chosen_methods_parameters(capsys):
    with pytest.raises(SystemExit):
        main(["restore", "--method", "tsgv", "--help"])
    printed = capsys.readouterr().out
    assert "--inertia" in printed and "--rule" not in printed and "exit codes" in printed


def test_qt_is_never_loaded(command, inputs):
    code = "import sys; from napari_impulse.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", code, "restore", "in", "-o", "out"], text=True
    ).split()
    assert files_in("out") == [*inputs, REPORT] and not {"qtpy", "napari", "magicgui", "PyQt6"} & set(loaded)


def test_a_report_of_version_1_still_lets_a_batch_resume(command, inputs):
    command("restore", "in/a.tif", "-o", "out/")
    entry = json.loads(Path("out", REPORT).read_text())["files"][0]
    stamps = {"input_stamp": entry["input_stamp"], "output_stamps": entry["output_stamps"]}
    stored = {"input": entry["input"], "settings": "cecff217e85df26b", "images": [], "outputs": {}, **stamps}
    Path("out", REPORT).write_text(
        json.dumps({"format": "napari-impulse-report", "version": 1, "files": [stored]})
    )
    assert "1 already done" in command("restore", "in/a.tif", "-o", "out/")


def test_a_killed_batch_resumes(command, photo):
    Path("in").mkdir()
    for k in range(24):
        tifffile.imwrite(f"in/{k:02}.tif", ni.corrupt(np.tile(photo, (3, 3)), salt_pepper=0.5, seed=k).image)
    arguments = ["restore", "in", "-o", "out", "--mask", "--method", "tv-l1"]
    process = subprocess.Popen([sys.executable, "-m", "napari_impulse", *arguments, "-q"])
    while process.poll() is None and len(list(Path("out").glob("[0-9]*.tif"))) < 4:
        time.sleep(0.005)
    process.kill()
    assert process.wait() != 0 and len(files_in("out")) < 48
    assert " 0 already done" not in command(*arguments)
    command("restore", "in", "-o", "undisturbed", "--mask", "--method", "tv-l1")
    assert files_in("out") == files_in("undisturbed")
    assert all(
        Path("out", name).read_bytes() == Path("undisturbed", name).read_bytes()
        for name in files_in("out")[:-1]
    )


def test_a_cluster_survives_the_loss_of_a_worker(command, cluster, photo):
    stack = ni.corrupt(np.stack([np.tile(photo, (11, 10))] * 64), salt_pepper=0.2, seed=0).image
    zarr.create_array("a.zarr", data=stack, chunks=(1, 600, 600))
    draft = drafts.draft_of(Path("b.zarr").absolute())

    def kill_midway():
        deadline = time.monotonic() + 100
        while len(list(draft.glob("c/*"))) < 3 and time.monotonic() < deadline:
            time.sleep(0.01)
        cluster.kill_a_worker()

    killer = threading.Thread(target=kill_midway)
    killer.start()
    command("restore", "a.zarr", "-o", "b.zarr", "--scheduler", cluster.address, "--method", "two-phase")
    assert not killer.is_alive()
    np.testing.assert_array_equal(zarr.open_array("b.zarr")[...], ni.restore(stack, "two-phase").image)
    assert sorted(os.listdir()) == ["a.zarr", "b.zarr", "b.zarr.report.json"]
    assert not [name for name in files_in("b.zarr") if "partial" in name]
