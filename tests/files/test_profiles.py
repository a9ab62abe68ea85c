import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest

import napari_impulse as ni
from napari_impulse.files.profiles import LEAVE_ALONE, arguments_for, load_profile, make_profile
from napari_impulse.files.recipes import Recipe
from napari_impulse.methods.catalogue import METHODS

NAMES = ("DAPI", "GFP", "=bright field")
CHANNELS = {"GFP": {"polarity": "dark"}, "=bright field": LEAVE_ALONE}
PLANE = (40, 48)
# The map's pixel in the two channels that are restored, and the hot pixel in the one that looks for bright ones.
REPAIRED = [[0, 5, 6], [0, 20, 30], [1, 5, 6]]


@pytest.fixture
def image(rng):
    image = rng.poisson(100, (3, *PLANE)).astype(np.uint16)
    image[:, 20, 30] = 3000
    image[:, 5, 6] = 125
    return image


@pytest.fixture
def profile():
    defects = np.zeros(PLANE, np.uint8)
    defects[5, 6] = 255
    ni.save_profile("p.json", "hot-pixels", modality="camera", defects=defects, channels=CHANNELS)
    return "p.json"


@pytest.mark.parametrize("dtype", ["u2", ">u2", "f4", "i8"])
def test_a_profile_comes_back_whole(rng, dtype):
    dark = rng.integers(0, 4000, PLANE).astype(dtype)
    channels = {"µ": {"dark_frame": dark[::-1], "modality": None}, "b": LEAVE_ALONE}
    make_profile(METHODS["auto"], {"dark_frame": dark, "modality": "camera"}, channels).save("p.json")
    loaded = load_profile("p.json")
    np.testing.assert_array_equal(arguments_for(loaded, "other", PLANE)["dark_frame"], dark)
    np.testing.assert_array_equal(arguments_for(loaded, "µ", PLANE)["dark_frame"], dark[::-1])
    assert arguments_for(loaded, None, PLANE)["modality"] == "camera"
    assert "modality" not in arguments_for(loaded, "µ", PLANE)
    assert arguments_for(loaded, "b", PLANE) is None


def test_a_channel_gets_its_plane_of_a_dark_frame(image):
    profile = make_profile(METHODS["auto"], {"dark_frame": image})
    np.testing.assert_array_equal(arguments_for(profile, "GFP", PLANE, (1, 3))["dark_frame"], image[1])


def test_python_the_command_line_and_single_channels_agree(image, profile, command):
    result = ni.restore(image, profile=profile, channel_axis=0, channel_names=NAMES)
    assert np.argwhere(result.image != image).tolist() == REPAIRED
    assert result.report.pixels_changed == len(result.changes) == 3
    ni.write("raw.ome.tif", ni.StoredImage(image, "CYX", channel_names=NAMES))
    command("restore", "raw.ome.tif", "-o", "out.ome.tif", "--profile", profile)
    np.testing.assert_array_equal(ni.read("out.ome.tif").image, result.image)
    alone = ni.restore(image[1], "hot-pixels", **arguments_for(load_profile(profile), "GFP", PLANE))
    np.testing.assert_array_equal(alone.image, result.image[1])
    again = ni.restore(image, result.report.method, **result.report.parameters)
    np.testing.assert_array_equal(again.image, result.image)
    from_result = load_profile("out.ome.tif")
    assert from_result.channels == CHANNELS
    assert [parameter.name for parameter in from_result.missing_images] == ["defects"]


def test_a_lazy_image_stays_lazy(image, profile):
    result = ni.restore(da.from_array(image), profile=profile, channel_axis=0, channel_names=NAMES)
    assert result.report.status == "pending"
    assert np.argwhere(result.image.compute() != image).tolist() == REPAIRED


def test_names_that_the_image_lacks_are_warned_of(image, profile):
    with pytest.warns(UserWarning, match="settings for 'GFP', '=bright field'.*'channel 0'"):
        ni.restore(image, profile=profile, channel_axis=0)


def test_another_sensor_is_refused_with_the_cause(image, profile, capsys):
    from napari_impulse.cli.main import main

    cause = "sensor of 40 × 48 pixels, the size of its defect map, but this image has 40 × 32"
    with pytest.raises(ValueError, match=cause):
        ni.restore(image[0, :, :32], profile=profile)
    with pytest.raises(ValueError, match=cause):
        arguments_for(load_profile(profile), "DAPI", (40, 32))
    np.save("small.npy", image[0, :, :32])
    assert main(["restore", "small.npy", "-o", "out.npy", "--profile", profile]) == 1
    assert cause in capsys.readouterr().err


def test_a_recipe_remembers_what_it_needs(image, capsys):
    from napari_impulse.cli.main import main

    Recipe.of(METHODS["auto"], {"dark_frame": image[0], "defects": image[0] > 999}).save("r.json")
    np.save("raw.npy", image[0])
    main(["restore", "raw.npy", "-o", "out.npy", "--recipe", "r.json", "--dark-frame", "raw.npy"])
    said = capsys.readouterr().err
    assert "add --defects FILE" in said and "add --dark-frame" not in said
    with pytest.warns(UserWarning, match="needs defects"):
        ni.restore(image[0], profile="r.json", dark_frame=image[0])


def test_a_plain_recipe_is_written_as_earlier_releases_read_it():
    ni.save_profile("r.json", sensitivity=2)
    content = json.loads(Path("r.json").read_text())
    assert content["version"] == 1 and list(content) == ["format", "version", "method", "parameters"]
    with pytest.raises(FileExistsError):
        ni.save_profile("r.json")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"channels": ["GFP"]}, "channels is"),
        ({"channels": {"GFP": "skip"}}, "'GFP' has 'skip'.*'leave alone'"),
        ({"channels": {"GFP": {"sensitivty": 2}}}, "channel 'GFP'.*Did you mean 'sensitivity'"),
        ({"channels": {"GFP": {"channel_axis": 0}}}, "whole image"),
        ({"needs": [["dark"]]}, "needs is"),
        ({"parameters": {"defects": "map.tif"}}, "defects is 'map.tif'"),
    ],
)
def test_what_is_wrong_is_named(profile, change, words):
    Path(profile).write_text(json.dumps(json.loads(Path(profile).read_text()) | change))
    with pytest.raises(ValueError, match=f"p.json: .*{words}"):
        load_profile(profile)


@pytest.mark.parametrize(
    "change", [{"shape": [40, 47]}, {"shape": [10**6, 10**6]}, {"dtype": "O"}, {"zlib_base64": "AAAA"}]
)
def test_a_damaged_image_is_refused(profile, change):
    content = json.loads(Path(profile).read_text())
    content["parameters"]["defects"] |= change
    Path(profile).write_text(json.dumps(content))
    with pytest.raises(ValueError, match=r"defects (is damaged|has the)"):
        load_profile(profile)
