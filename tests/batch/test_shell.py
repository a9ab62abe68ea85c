import shlex

import mslex
import numpy as np
import pytest

import napari_impulse as ni
from napari_impulse.batch.shell import join_words, path_word, value_word


@pytest.mark.parametrize(("windows", "split"), [(False, shlex.split), (True, mslex.split)])
@pytest.mark.parametrize("folder", ["-x", "R&D", "half of (a, b)", "it's"])
def test_a_copied_command_runs(command, tmp_path, windows, split, folder):
    ni.write(tmp_path / folder / "a.tif", np.zeros((8, 8), np.float32))
    words = ["corrupt", path_word(folder), "-o", path_word(f"{folder}_out/")]
    words += ["--value-range", value_word(-1e-05), value_word(1.0)]
    command(*split(join_words(words, windows)))
    assert ni.read(f"{folder}_out/a.tif").provenance["asked"]["value_range"] == [-1e-05, 1]


def test_the_command_prompt_does_not_see_an_ampersand():
    assert join_words(["restore", "R&D", "a b\\"], windows=True) == r'restore "R&D" "a b\\"'
