import json
from pathlib import Path

import numpy as np
import pytest

import napari_impulse as ni
from napari_impulse.files.recipes import Recipe, load_recipe
from napari_impulse.methods.catalogue import METHODS

# A recipe as version 1 saved it. It must load in every later release.
STORED = Path(__file__).with_name("recipe_v1.json")


@pytest.mark.parametrize("name", METHODS)
def test_every_methods_settings_survive(name, tmp_path):
    recipe = Recipe.of(METHODS[name], {"value_range": (0, 4095), "mask": np.ones((3, 3))})
    recipe.save(tmp_path / "r.json")
    assert load_recipe(tmp_path / "r.json") == recipe
    assert "mask" not in recipe.parameters and [path.name for path in tmp_path.iterdir()] == ["r.json"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_stored_recipe_loads_however_it_was_saved(tmp_path, photo, encoding, newline):
    (tmp_path / "r.json").write_text(STORED.read_text(), encoding, newline=newline)
    recipe = load_recipe(tmp_path / "r.json")
    expected = ni.restore(photo[:20, :20], "tv-l1", strength=0.25, psf=[[1, 2, 1]], value_range=(0, 255))
    np.testing.assert_array_equal(
        ni.restore(photo[:20, :20], recipe.method.name, **recipe.parameters).image, expected.image
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": "other"}, "not a recipe"),
        ({"version": 3}, "upgrade"),
        ({"channels": {}}, "needs .version.: 2"),
        ({"version": "1"}, "version is '1'"),
        ({"metod": "cg"}, "'metod'.*'method'"),
        ({"method": "magic"}, "'magic' is not a method"),
        ({"parameters": [1]}, "parameters is"),
        ({"parameters": {"strenght": 1}}, "'strenght'.*'strength'"),
        ({"parameters": {"strength": "0,5"}}, "strength is '0,5'"),
        ({"parameters": {"strength": 10**400}}, "strength is 1"),
        ({"parameters": {"psf": [[1, 2], [3]]}}, "psf has rows"),
        ({"parameters": {"mask": [[1]]}}, "mask belongs"),
    ],
)
def test_what_is_wrong_is_named(tmp_path, change, words):
    (tmp_path / "r.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
    with pytest.raises(ValueError, match=f"r.json: .*{words}"):
        load_recipe(tmp_path / "r.json")


@pytest.mark.parametrize(
    ("content", "words"),
    [(b'{\n"a": 1,,}', "line 2"), (b"\x89PNG\xff\xfe", "not JSON"), (b'{"a": 1, "a": 2}', "twice")],
)
def test_broken_files(tmp_path, content, words):
    (tmp_path / "r.json").write_bytes(content)
    with pytest.raises(ValueError, match=words):
        load_recipe(tmp_path / "r.json")


@pytest.mark.parametrize(
    "change",
    [
        {"parameters": {"strength": [0.5] * 100_000}},
        {"parameters": {"x" * 100_000: 1}},
        {"parameters": "x" * 100_000},
        {"method": "x" * 100_000},
        {"version": "x" * 100_000},
        {"x" * 100_000: 1},
    ],
)
def test_a_long_wrong_value_is_not_echoed_whole(change):
    content = {"format": "napari-impulse-recipe", "version": 1, "method": "tv-l1"} | change
    Path("a.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match=r"it must|Choose from|Remove it") as refusal:
        load_recipe("a.json")
    assert len(str(refusal.value)) < 700


def test_a_repeat_among_very_many_keys_is_found():
    keys = [*range(200_000), 199_999]
    Path("a.json").write_text("{" + ",".join(f'"{key}": 0' for key in keys) + "}")
    with pytest.raises(ValueError, match="'199999' is given twice"):
        load_recipe("a.json")
