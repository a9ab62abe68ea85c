import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_impulse as ni


@pytest.fixture
def noisy(command, photo):
    clean = np.stack([np.roll(photo[:40, :48], k) for k in range(6)]).reshape(3, 2, 40, 48)
    return ni.corrupt(clean, salt_pepper=0.02, seed=0).image


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


@pytest.mark.parametrize("in_memory", [0, 1 << 26])
@pytest.mark.parametrize(
    ("flags", "table"),
    [("-o b.ome.zarr --mask --changes", "b_changes.csv"), ("-o b.tif --changes t.csv", "t.csv")],
)
def test_the_table_is_that_of_the_result(command, monkeypatch, noisy, in_memory, flags, table):
    monkeypatch.setattr("napari_impulse.batch.tasks.IN_MEMORY", in_memory)
    tifffile.imwrite("a.tif", noisy, imagej=True, metadata={"axes": "ZCYX"})
    command("restore", "a.tif", "--method", "two-phase", *flags.split())
    ni.restore(noisy, "two-phase", channel_axis=1).changes.to_csv("expected.csv")
    assert len(rows_of(table)) > 100 and Path(table).read_bytes() == Path("expected.csv").read_bytes()
    assert not list(Path().glob(".*"))


@pytest.mark.filterwarnings("ignore:Left .* suspect")
@pytest.mark.parametrize("in_memory", [0, 1 << 26])
def test_the_table_has_the_probabilities_and_not_the_suspects(command, monkeypatch, rng, in_memory):
    monkeypatch.setattr("napari_impulse.batch.tasks.IN_MEMORY", in_memory)
    warm = (rng.random((300, 300)) < 0.005) * rng.integers(30, 100, (300, 300))
    image = (rng.poisson(100, warm.shape) + warm).astype(np.uint16)
    tifffile.imwrite("a.tif", image)
    command("restore", "a.tif", "-o", "b.tif", "--changes", "t.csv")
    result = ni.restore(image)
    result.changes.to_csv("expected.csv")
    assert len(result.suspects) and (result.changes["probability"] > 0.5).all()
    assert Path("t.csv").read_bytes() == Path("expected.csv").read_bytes()


def test_several_images_and_planes_that_are_cut_into_squares(command, monkeypatch, noisy):
    monkeypatch.setattr("napari_impulse.batch.tables._MAX_SIDE", 16)
    images = noisy[0, 0], noisy[1]
    with tifffile.TiffWriter("a.tif") as file:
        for image in images:
            file.write(image)
    line = "restore", "a.tif", "-o", "out/", "--method", "two-phase", "--changes"
    command(*line)
    for number, image in enumerate(images):
        rows = [row for row in rows_of("out/a_changes.csv") if row["image"] == str(number)]
        assert sum(int(row["size"]) for row in rows) == ni.restore(image, "two-phase").report.pixels_changed
        for row in rows:
            assert image[tuple(int(row[f"axis_{k}"]) for k in range(3) if row[f"axis_{k}"])] == int(
                row["before"]
            )
    assert "1 already done" in command(*line)
