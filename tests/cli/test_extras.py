from pathlib import Path

import pytest
import tifffile

import napari_impulse as ni


@pytest.fixture
def raw(command, photo):
    """The bytes of four raw files."""
    for name in ("a.tif", "b.tif", "d1/a.tif", "d2/b.tif"):
        Path(name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(name, ni.corrupt(photo, salt_pepper=0.1, seed=0).image)
    return {path: path.read_bytes() for path in Path().rglob("*.tif")}


@pytest.mark.parametrize("overwrite", ["", "--overwrite"])
@pytest.mark.parametrize(
    "line",
    [
        "restore --mask a.tif b.tif -o out/",
        "restore --residual a.tif b.tif -o out/",
        "restore --mask a.tif -o out.tif b.tif",
        "restore -o out/ --mask d1 d2",
        "restore -o out/ --changes d1 d2",
        "restore --mask d1/*.tif d2 -o out/",
        "corrupt --salt-pepper 0.1 --mask a.tif b.tif -o out/",
    ],
)
def test_a_swallowed_input_is_refused(command, raw, line, overwrite):
    said = command(*f"{line} {overwrite}".split(), code=2)
    assert "looks like an input" in said and "--overwrite" not in said
    assert {path: path.read_bytes() for path in Path().rglob("*.tif")} == raw


@pytest.mark.parametrize(
    ("line", "mask"),
    [
        ("restore --mask m.tif a.tif -o out.tif", "m.tif"),
        ("restore --mask masks d1 -o out/", "masks/a_mask.tif"),
        ("restore a.tif -o out.tif --mask b.tif", "b.tif"),
        ("restore --mask=b.tif a.tif -o out.tif", "b.tif"),
    ],
)
def test_a_deliberate_path_works_again_and_again(command, raw, line, mask):
    for _ in range(2):
        command(*line.split(), "--overwrite")
        assert set(tifffile.imread(mask).ravel()) == {0, 255}


@pytest.mark.parametrize(
    "line", ["--changes a.tif b.tif -o out/", "b.tif --changes a.tif -o out/ --overwrite"]
)
def test_a_table_is_never_written_to_an_images_name(command, raw, line):
    assert "which is an image" in command("restore", *line.split(), code=2)
