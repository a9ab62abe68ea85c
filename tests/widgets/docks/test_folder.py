import shlex
import shutil
import threading

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import napari_impulse as ni
from napari_impulse.batch import tasks
from napari_impulse.widgets.docks.folder import FolderWidget
from napari_impulse.widgets.parts.lifetime import open_widgets


@pytest.fixture
def folder(tmp_path, spotted):
    for number, frame in enumerate(spotted):
        ni.write(tmp_path / "raw µ" / f"{number}.tif", ni.StoredImage(frame, "YX", (0.5, 0.5), ("µm", "µm")))
    return tmp_path / "raw µ"


@pytest.fixture
def batch(model, unshown, folder):
    restore, batch = unshown("Remove hot pixels"), FolderWidget(model)
    batch.native.setParent(restore.native)
    batch.follow(restore)
    restore.form.adopt({"sensitivity": 3, "sparse": False, "value_range": (0, 8000)})
    batch.source.value = folder
    yield batch
    batch.native.close()


def results(folder):
    return [ni.read(path).image for path in sorted(folder.with_name("raw µ_restored").glob("*.tif"))]


def outcomes(batch):
    return [batch.table.item(row, 2).text() for row in range(batch.table.rowCount())]


def test_the_run_the_command_and_the_python_agree(batch, folder, click, spotted, command):
    settings = {"sensitivity": 3, "sparse": False, "value_range": (0, 8000)}
    expected = [ni.restore(frame, "hot-pixels", **settings).image for frame in spotted]
    assert click(batch) == "Restored 3 files."
    np.testing.assert_array_equal(results(folder), expected)
    for button in (batch.copy_command, batch.copy_python):
        shutil.rmtree(folder.with_name("raw µ_restored"))
        button.native.click()
        text = QApplication.clipboard().text()
        command(*shlex.split(text)[1:]) if button is batch.copy_command else exec(text, {})
        np.testing.assert_array_equal(results(folder), expected)


def test_the_command_runs_for_a_folder_and_a_value_that_look_like_flags(batch, folder, command):
    shutil.copytree(folder, "-x")
    batch.source.value = "-x"
    batch._settings = {"value_range": (-1e-05, 8000.0)}
    batch.copy_command.native.click()
    command(*shlex.split(QApplication.clipboard().text())[1:])
    assert ni.read("-x_restored/0.tif").provenance["asked"]["value_range"] == [-1e-05, 8000]


def test_cancel_resume_and_a_bad_file(batch, folder, click, qtbot, monkeypatch):
    (folder / "9.tif").write_bytes(b"no picture")
    release, process = threading.Event(), tasks.process_whole

    def held(command, source, *rest):
        assert source.name == "0.tif" or release.wait(60)
        return process(command, source, *rest)

    monkeypatch.setattr(tasks, "process_whole", held)
    batch.run_button.native.click()
    qtbot.waitUntil(lambda: len(batch._progress[1]) == 1, timeout=60_000)
    batch.cancel_button.native.click()
    release.set()
    assert "1 failed" in click(batch)
    assert outcomes(batch)[0] == "done already" and outcomes(batch)[3].startswith("failed: ")
    assert len(results(folder)) == 3


def test_a_file_opens_for_review(viewer, dock, folder, click, listed, spotted, choose_file, tmp_path):
    viewer.open(folder / "0.tif", plugin="napari-impulse")
    dock("Remove hot pixels").folder_button.native.click()
    batch = open_widgets()[-1]
    click(batch)
    for row in (1, 2):
        batch.table.selectRow(row)
        assert click(batch, batch.review_button) == f"Opened {row}.tif."
    review = open_widgets()[-1]
    assert len(listed(review).order) == 5
    assert [layer.name for layer in viewer.layers] == ["0", "2", "2 hot-pixels restored", "repairs"]
    for name in ("next", "reject"):
        review.buttons[name].native.click()
    choose_file(tmp_path / "final.tif")
    click(review, review.saver.button)
    final, expected = ni.read(tmp_path / "final.tif"), results(folder)[2]
    expected[12, 8] = spotted[2, 12, 8]
    np.testing.assert_array_equal(final.image, expected)
    assert final.scale == (0.5, 0.5) and final.provenance["review"]["pixels_rejected"] == 1


def test_a_profile_and_a_series_reach_the_run_and_the_command(batch, folder, click, command, tmp_path):
    ni.save_profile(tmp_path / "p.json", "hot-pixels", polarity="bright")
    batch.profile.value, batch.series.value = tmp_path / "p.json", True
    assert click(batch) == "Restored 3 files."
    record = ni.read(folder.with_name("raw µ_restored") / "1.tif").provenance
    assert record["asked"]["polarity"] == "bright" and record["parameters"]["sensitivity"] == 1
    assert record["series"] == ["0.tif", "2.tif"]
    expected = results(folder)
    shutil.rmtree(folder.with_name("raw µ_restored"))
    batch.copy_command.native.click()
    command(*shlex.split(QApplication.clipboard().text())[1:])
    assert ni.read(folder.with_name("raw µ_restored") / "1.tif").provenance["series"] == record["series"]
    batch.series.value = False
    shutil.rmtree(folder.with_name("raw µ_restored"))
    batch.copy_python.native.click()
    exec(QApplication.clipboard().text(), {})
    np.testing.assert_array_equal(results(folder), expected)


def test_a_profile_for_another_sensor_or_none_at_all_is_refused(batch, click, tmp_path):
    batch.profile.value = tmp_path / "p.json"
    assert "There is no profile at" in click(batch)
    ni.save_profile(tmp_path / "p.json", defects=np.eye(9, dtype=bool))
    assert "3 failed" in click(batch) and "sensor of 9 × 9" in outcomes(batch)[0]
