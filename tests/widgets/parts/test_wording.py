import ast
import re
from pathlib import Path

import numpy as np
import pytest
from napari.layers import Image

import napari_impulse as ni
from napari_impulse.methods.catalogue import METHODS
from napari_impulse.widgets.parts.wording import suggestions_in, with_axis_names, with_control_names

PARAMETERS = {parameter.name: parameter for parameter in METHODS["auto"].declared}


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ("If those are colours, pass channel_axis=-1.", "If those are colours, set channel axis to -1."),
        ("Pass spot_sigma=0.8.", "Set spot sigma to 0.8."),
        ("Both blur='disk' and psf are given.", "Both blur disk and psf are given."),
        ("Try use_frames=False; raise max_iter or tol.", "Try use frames no; raise max iter or tol."),
        ("They may be real (see result.suspects).", "They may be real (see Review)."),
        ("Saved dark_frame.tif in /data/max_size/ and my_spot_sigma.", None),
        ("3 in dark_frame 2.", None),
    ],
)
def test_arguments_become_controls_and_the_users_names_stay(message, reworded):
    assert with_control_names(message, ["dark_frame 2", "a"]) == (reworded or message)


def test_no_message_of_the_library_keeps_a_parameters_python_name():
    names = {p.name for method in METHODS.values() for p in method.declared}
    python = re.compile(rf"\b(?:{'|'.join(name for name in names if '_' in name)})\b|result\.suspects")
    messages = [
        node.value
        for folder in ("methods", "runtime", "images", "noise", "detection")
        for path in Path(ni.__file__).with_name(folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and python.search(node.value)
    ]
    assert len(messages) > 30
    assert not [message for message in messages if python.search(with_control_names(message))]


def test_planes_and_colours_go_by_name():
    stack = np.random.default_rng(0).integers(100, 110, (2, 2, 24, 24, 3)).astype(np.uint8)
    stack[0, 1, ..., 1] = ni.corrupt(stack[0, 1, ..., 1], salt_pepper=0.3, seed=0).image
    summary = ni.restore(stack, channel_axis=-1).report.summary
    assert "plane (0, 1), channel 1" in summary
    assert "the slice at t 0, z 1, green" in with_axis_names(
        summary, Image(stack, rgb=True, axis_labels=tuple("tzyx"))
    )
    assert "slider positions 0 and 1, green" in with_axis_names(summary, Image(stack, rgb=True))


def test_an_error_names_the_lost_plane():
    stack = np.ones((2, 3, 8, 8, 3), np.float32)
    stack[1, 0, ..., 2] = np.nan
    with pytest.raises(ValueError) as error:
        ni.restore(stack, "two-phase", channel_axis=-1)
    layer = Image(stack, rgb=True, axis_labels=tuple("tzyx"))
    assert "Every pixel of blue in the slice at t 1, z 0 is" in with_axis_names(str(error.value), layer)
    assert with_axis_names("axis_0, axis_2, axis_3", layer) == "t, row, column"


@pytest.mark.parametrize(
    ("message", "settings"),
    [
        ("Left 3 suspects. A sensitivity of 2 repairs such spots.", [("sensitivity", 2)]),
        ("These may be real; spot_sigma=0.8 keeps them.", [("spot_sigma", 0.8)]),
        (
            "It has channel_axis=2; pass spatial_ndim=3 or use_frames=False.",
            [("spatial_ndim", 3), ("use_frames", False)],
        ),
        ("Both blur='disk' and psf are given; choose one.", []),
        ("It failed; pass spot_sigma=99 or rule='fr'.", []),
    ],
)
def test_only_a_valid_way_out_is_suggested(message, settings):
    assert [suggestion[:2] for suggestion in suggestions_in(message, PARAMETERS)] == settings
