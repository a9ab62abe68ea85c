import base64
import csv
import hashlib
import json
import re
import shutil
from html.parser import HTMLParser
from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import napari_impulse as ni
from napari_impulse import qc
from napari_impulse.batch import tasks
from napari_impulse.batch.balance import balance_of
from napari_impulse.files.sidecars import decisions_path

NAMES = ("<script>alert(1)</script>", "=1+1")
SHAPE = (2, 48, 56)


class Page(HTMLParser):
    def __init__(self, path="qc.html"):
        super().__init__()
        self.tags, self.pictures, self.text = set(), [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            self.pictures.append(
                imagecodecs.png_decode(base64.b64decode(dict(attributes)["src"].split(",")[1]))
            )

    def handle_data(self, data):
        self.text += data


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table():
    with open("qc.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def raw_image(rng, hits=0):
    image = rng.poisson(100, SHAPE).astype(np.uint16)
    image[0, 10, 20] = 3000
    image[0, 30, 3 : 3 + 4 * hits : 4] = 1500
    return image


@pytest.fixture
def folder(command, rng):
    for number in range(4):
        stored = ni.StoredImage(raw_image(rng, 12 * (number == 2)), "CYX", channel_names=NAMES)
        ni.write(f"in/{number}.ome.tif", stored)


def test_the_figures_are_those_of_the_files_and_names_stay_text(command, folder):
    Path("in/broken.tif").write_bytes(b"no image")
    assert "flags 2 files" in command("restore", "in", "-o", "out/", "--qc", "qc.html", code=1)
    *rows, failed = table()
    assert failed["file"] == "broken.tif" and "failed" in failed["flags"]
    assert [row["channel"] for row in rows] == [NAMES[0], "'=1+1"] * 4
    for number, row in enumerate(rows):
        before, after = (
            ni.read(f"{own}/{row['file']}").image[number % 2].astype(int) for own in ("in", "out")
        )
        assert int(row["pixels_changed"]) == np.count_nonzero(before != after)
        assert float(row["signal_gained"]) - float(row["signal_lost"]) == (after - before).sum()
        assert row["input_sha256"] == hashlib.sha256(Path("in", row["file"]).read_bytes()).hexdigest()
    assert [row["file"] for row in rows if row["flags"]] == ["2.ome.tif"]
    page = Page()
    assert "script" not in page.tags and NAMES[0] in page.text
    assert not re.search(r"(src|href)=\"(?!data:|#)", Path("qc.html").read_text("utf-8"))
    before, after, *_, sensor = page.pictures
    assert before[10, 10, 0] == 255 > after[10, 10, 0]
    assert np.argwhere(sensor[..., 2] < 100).tolist() == [[10, 20]]
    assert "from 4 images" in page.text and "16 pixels changed" in page.text and "probability" in page.text
    assert "Neighbouring frames" not in page.text


def test_a_moved_folder_is_reported_as_it_was_reviewed(command, folder):
    command("restore", "in", "-o", "out/")
    raw = ni.read("in/2.ome.tif")
    ni.write(
        "out/2.ome.tif",
        ni.restore(raw.image, mask=raw.image == 3000, channel_axis=0, sensitivity=0.5),
        like=raw,
        overwrite=True,
    )
    decisions_path(Path("out/2.ome.tif")).write_text("{}")
    for name in ("in", "out"):
        shutil.copytree(name, f"new/{name}", copy_function=shutil.copy)
        shutil.rmtree(name)
    ni.write_qc("qc.html", "new/out")
    rows = table()[::2]
    assert [(row["pixels_changed"], row["state"], row["flags"]) for row in rows] == [
        ("1", "reviewed" * (number == 2), "") for number in range(4)
    ]
    assert "1,500 →" not in Page().text
    assert "sensitivity = 0.5; other settings at their defaults) for 1 image" in Page().text


def test_files_that_have_changed_or_gone_are_flagged(command, folder, rng):
    command("restore", "in", "-o", "out/")
    ni.write("in/0.ome.tif", ni.StoredImage(raw_image(rng), "CYX"), overwrite=True)
    Path("in/1.ome.tif").unlink()
    Path("out/3.ome.tif").unlink()
    ni.write_qc("qc.html", "out")
    flags = {row["file"][0]: row["flags"] for row in table()}
    assert (
        "has changed" in flags["0"]
        and "raw file is missing" in flags["1"]
        and "result is missing" in flags["3"]
    )


@pytest.mark.parametrize("output", ["out.ome.tif", "out.ome.zarr"])
def test_a_large_file_with_a_profile(command, rng, monkeypatch, output):
    image = raw_image(rng)
    image[1, 5, 5] = 3000
    ni.write("a.ome.tif", ni.StoredImage(image, "CYX", channel_names=("a", "b")))
    monkeypatch.setattr(tasks, "IN_MEMORY", 0)
    command("restore", "a.ome.tif", "-o", output, "--leave-alone", "b", "--qc", "qc.html", "--changes=c.csv")
    assert np.argwhere(ni.read(output).image != image).tolist() == [[0, 10, 20]]
    assert [(row["pixels_changed"], row["state"]) for row in table()] == [("1", ""), ("0", "left alone")]
    assert "b was left as measured" in Page().text
    assert len(Path("c.csv").read_text().splitlines()) == 2


def test_a_colour_picture_that_another_format_has_reordered(command, rng, monkeypatch):
    image = rng.poisson(100, (40, 48, 3)).astype(np.uint8)
    image[7, 9, 1] = 255
    ni.write("a.png", image)
    command("restore", "a.png", "-o", "b.ome.zarr", "--qc", "qc.html")
    first = table()
    assert [(row["channel"], row["pixels_changed"]) for row in first] == [
        ("red", "0"),
        ("green", "1"),
        ("blue", "0"),
    ]
    report = json.loads(Path("b.ome.zarr.report.json").read_text())
    del report["files"][0]["images"][0]["balance"]
    Path("b.ome.zarr.report.json").write_text(json.dumps(report))
    ni.write_qc("qc.html", "b.ome.zarr", overwrite=True)
    assert table() == first


def test_the_record_names_its_input_and_dark_frame(command, rng):
    ni.write("a.tif", raw_image(rng)[0])
    dark = rng.poisson(10, SHAPE[1:]).astype(np.uint16)
    ni.write("dark.tif", dark)
    command("restore", "a.tif", "-o", "b.tif", "--dark-frame", "dark.tif", "--save-profile", "p.json")
    command("restore", "a.tif", "-o", "c.tif", "--profile", "p.json")
    raw = ni.read("a.tif")
    ni.write("d.tif", ni.restore(raw.image, dark_frame=dark), like=raw)

    def named(name):
        return {"name": name, "sha256": hashlib.sha256(Path(name).read_bytes()).hexdigest()}

    pixels = {"pixels_sha256": hashlib.sha256(dark.tobytes()).hexdigest()}
    for result, source in (("b.tif", named("dark.tif")), ("c.tif", named("p.json")), ("d.tif", {})):
        assert ni.read(result).provenance["sources"] == {
            "input": named("a.tif"),
            "dark_frame": source | pixels,
        }


def test_a_result_in_memory_counts_as_reviewed(rng):
    image = raw_image(rng, hits=3)[0]
    result = ni.restore(image, sensitivity=1.5)
    reviewed = np.where(image == 3000, image, result.image)
    subject = qc.Restored(
        "a.tif", image, result, reviewed, channel_names=["GFP"], review={"pixels_rejected": 1}
    )
    qc.write_qc(Path("qc.html"), [subject])
    assert [(row["channel"], row["pixels_changed"], row["state"]) for row in table()] == [
        ("GFP", "3", "reviewed")
    ]
    text = Page().text
    assert (
        "those of 1 pixel were rejected" in text
        and "sensitivity = 1.5" in text
        and "Only pixels judged" in text
    )


def test_the_paragraph_owns_up_to_smoothing(photo):
    ni.write_qc("qc.html", ni.restore(photo[:24, :24], "tv-l1", strength=1))
    assert "not judged defective were changed too" in Page().text


def test_no_other_file_is_replaced(command, folder):
    Path("qc.csv").write_text("my measurements")
    assert "choose another name" in command(
        "restore", "in", "-o", "out/", "--qc", "qc.html", "--overwrite", code=2
    )
    assert "must end in .html" in command("restore", "in", "-o", "out/", "--qc", "in/0.ome.tif", code=2)
    assert not Path("out").exists()


def test_missing_values_count_as_changes_and_as_no_signal():
    before = np.array([[1, np.nan, np.inf], [9, np.nan, 1]])
    after = np.array([[1, 2, 2], [3, np.nan, 5]])
    balance = balance_of(before, after, None, ["a"])
    assert balance["channels"] == [
        {"name": "a", "pixels": 6, "changed": 4, "signal": 11, "gained": 4, "lost": 6}
    ]
    assert balance["largest"] == [[3, -6]]


def test_teaching_in_a_review_is_in_the_paragraph(command, folder):
    command("restore", "in", "-o", "out/")
    raw = ni.read("in/2.ome.tif")
    taught = ni.teach(raw.image[0], defective=raw.image[0] == 3000)
    ni.write("out/2.ome.tif", ni.restore(raw.image, channel_axis=0, taught=taught), like=raw, overwrite=True)
    decisions_path(Path("out/2.ome.tif")).write_text("{}")
    ni.write_qc("qc.html", "out")
    assert "adjusted to examples chosen by the user for 1 image" in Page().text
