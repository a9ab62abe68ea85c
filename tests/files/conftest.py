from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from napari_impulse.files import drafts, formats, provenance


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def planes():
    """Twelve planes, no two alike."""
    return np.random.default_rng(0).integers(100, 4000, (12, 24, 32), np.uint16)


@pytest.fixture
def made():
    return provenance.record(
        "two-phase", {"strength": 0.25, "note": "two  spaces, µ"}, 7, asked={"strength": 0.25}
    )


@pytest.fixture
def read():
    return lambda name, *scenes: formats.read(Path(name), scenes)


@pytest.fixture
def rewrite(read, made):
    """Writes a file again as a run does, with its first pixel one higher. Returns what was dropped."""

    def rewrite(source, target, *scenes):
        images = []
        for image in read(source, *scenes):
            pixels = np.array(image.pixels[...])
            pixels.flat[0] += 1
            images.append(replace(image, pixels=pixels, history=[*image.history, made]))
        return drafts.write(Path(target), images)

    return rewrite


@pytest.fixture
def bumped():
    def bumped(pixels):
        pixels = np.array(pixels)
        pixels.flat[0] += 1
        return pixels

    return bumped
