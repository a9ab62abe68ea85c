"""NumPy's own format, which holds pixels and nothing else."""

from pathlib import Path

import numpy as np

from .picture import GUESSED_ALPHA, Stored, guess_axes
from .raw import RawArray, write_pixels
from .stores import View


def read(path: Path) -> list[Stored]:
    with path.open("rb") as file:
        version = np.lib.format.read_magic(file)
        read_header = (
            np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        )
        shape, is_fortran_order, dtype = read_header(file)
        if dtype.kind not in "biuf":
            raise ValueError(f"it holds {dtype}, and not real numbers.")
        raw = RawArray(path, file.tell(), shape[::-1] if is_fortran_order else shape, dtype).checked()
    pixels = View(raw, range(len(shape))[::-1]) if is_fortran_order else raw
    axes = guess_axes(shape)
    alpha = axes.endswith("S") and shape[-1] == 4
    warnings = raw.surplus_warnings()
    if alpha:
        warnings.append(GUESSED_ALPHA)
    return [Stored(pixels, axes, alpha=alpha, warnings=warnings)]


def write(path: Path, images: list[Stored]) -> set[str]:
    pixels = images[0].pixels
    with path.open("wb") as file:
        header = {"descr": pixels.dtype.str, "fortran_order": False, "shape": tuple(pixels.shape)}
        np.lib.format.write_array_header_1_0(file, header)
        write_pixels(file, pixels, pixels.dtype)
    return set()
