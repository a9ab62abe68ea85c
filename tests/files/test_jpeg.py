from pathlib import Path

import numpy as np
from PIL import Image

from napari_impulse.files import drafts
from napari_impulse.files.picture import Stored


def test_a_comment_outlives_a_record_that_is_too_long_for_the_file(read, made):
    Image.new("L", (8, 8)).save("a.jpg", comment="Roll 12")
    (image,) = read("a.jpg")
    long_history = [made] * 2000
    drafts.write(
        Path("b.jpg"),
        [Stored(np.asarray(image.pixels[...]), "YX", extras=image.extras, history=long_history)],
    )
    assert Image.open("b.jpg").info["comment"].strip() == b"Roll 12"
