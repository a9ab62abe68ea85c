"""Nothing that belongs to an input is replaced, and nothing in a folder is passed over in silence."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

FAST = "--method", "two-phase"


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def raw(command, ome_set, photo):
    stack = np.stack([photo[:24, :32].astype(np.uint16)] * 2)
    ome_set([stack, stack + 1], "companion", "set")
    Path("raw/day2").mkdir(parents=True)
    for name in ("raw/a.tif", "raw/day2/a.tif", ".partial-x.tif"):
        tifffile.imwrite(name, stack)
    Path("raw/notes.json").write_text("{}")
    Path("unreadable.dat").write_text("mine")
    store = zarr.create_group("store.zarr")
    for name in ("frames", "dark"):
        store.create_array(name, data=stack)
    return contents()


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("set/pos0.ome.tif -o set/pos1.ome.tif", 1, "is an input"),
        ("raw/a.tif --bad-pixels set/pos0.ome.tif -o set/pos1.ome.tif", 1, "is an input"),
        ("set/pos1.ome.tif -o x.ome.tif --report set/set.companion.ome", 2, "would replace"),
        ("raw -o raw/day2", 1, "is an input"),
        ("raw/**/*.tif -o raw/day2", 1, "is an input"),
        ("raw -o raw/day2/a.tif", 1, "is an input"),
        ("raw/a.tif -o store.zarr/", 1, "holds more than a result (dark, frames)"),
        ("store.zarr/frames -o store.zarr/", 1, "holds an input"),
        ("store.zarr/frames -o store.zarr/dark", 1, "same zarr as an input"),
        ("store.zarr/frames -o x.tif --report store.zarr/frames/zarr.json", 2, "would replace"),
        ("store.zarr/frames -o x.tif --report store.zarr/zarr.json", 2, "would replace"),
        ("raw/a.tif unreadable.dat -o out/ --report unreadable.dat", 2, "would replace"),
        ("raw -o out/ --report raw/notes.json", 2, "would replace"),
        (".partial-x.tif -o x.tif", 1, "is an input"),
    ],
)
def test_overwrite_destroys_no_raw_data(command, raw, line, code, words):
    assert words in command("restore", *line.split(), "--overwrite", *FAST, code=code)
    assert contents().items() >= raw.items()


def test_a_table_replaces_only_a_table(command, raw):
    for name in ("raw/notes.json", "set/set.companion.ome"):
        command("compare", "raw", "set/pos0.ome.tif", "-o", name, "--overwrite", code=2)
    for _ in range(2):
        command("compare", "raw", "-o", "raw/scores.csv", "--overwrite", "--methods", "amf")
    assert contents().items() >= raw.items()


def test_our_own_results_inside_the_input_can_be_made_anew(command, raw):
    for _ in range(3):
        said = command("restore", "raw", "-o", "raw/out", "--overwrite", "--mask", "--format", "npy", *FAST)
        assert "2 written, 0 already done, 0 failed. 1 skipped" in said


@pytest.mark.parametrize(
    "names", [["set"], ["set/*"], ["set/pos1.ome.tif"], ["set/pos1.ome.tif", "set/pos0.ome.tif"]]
)
def test_a_set_is_one_input(command, raw, names):
    assert "1 written" in command("restore", *names, "-o", "out/", *FAST)
    assert [path.name for path in Path("out").glob("*.tif")] == ["pos0.ome.tif"]
    assert "1 already done" in command("restore", "set/set.companion.ome", "-o", "out/", *FAST)


def test_what_is_skipped_is_named_briefly_on_screen_and_fully_in_the_report(command, raw):
    unknown = [Path(f"raw/{k}.xyz") for k in range(9)]
    for path in unknown:
        path.touch()
    Path("raw/linked").symlink_to(Path("set").absolute())
    said = command("restore", "raw", "-o", "out", "-q", *FAST)
    assert "0.xyz" in said and "and 5 more" in said and "link to a folder: raw/linked" in said
    skipped = json.loads(Path("out/napari-impulse-report.json").read_text())["skipped"]
    assert {Path(entry["path"]).name for entry in skipped} == {
        "linked",
        "notes.json",
        *(p.name for p in unknown),
    }


def test_a_dry_run_tells_all_and_writes_nothing(command, raw):
    command("restore", "raw/a.tif", "-o", "out/", *FAST)
    before, everything = contents(), set(Path().rglob("*"))
    said = command("restore", "raw", "set", "unreadable.dat", "-o", "out", "--dry-run", *FAST, code=1)
    for words in (
        "read position 1: TYX 2 x 24 x 32, uint16, pixel size X 0.2 µm, Y 0.2 µm",
        f"write image: {Path('out/day2/a.tif')}",
        "a.tif: skipped, since it is already done",
        "notes.json: skipped",
        "unreadable.dat: would fail",
    ):
        assert words in said
    assert (contents(), set(Path().rglob("*"))) == (before, everything)
