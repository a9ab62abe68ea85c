import os
import sys
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow only Unicode names")
def test_compare_saves_its_table_for_a_name_in_latin_1(command, photo):
    name = os.fsdecode("café.npy".encode("latin-1"))
    np.save(name, photo)
    command("compare", name, "-o", "scores.csv", "--methods", "median")
    assert '"caf\\udce9.npy","median"' in Path("scores.csv").read_text("utf-8-sig")


def test_a_skipped_file_of_an_unknown_format_is_told_what_to_do(command, photo):
    Path("in").mkdir()
    Path("in/a.xyz").touch()
    assert "open it in napari" in command("corrupt", "in", "-o", "out/", code=2)
    np.save("in/b.npy", photo)
    assert "open it in napari" in command("corrupt", "in", "-o", "out/")
