"""The parameters of the search for hot pixels, which `auto` and `hot-pixels` share."""

from typing import Annotated

from ...runtime.method import Method
from ...runtime.parameters import Flag, Number, Picture

SENSITIVITY = Number(
    "Higher finds fainter impulses; 2 halves the threshold. It has no units.",
    low=0.01, high=10, log=True, slider=(0.1, 3), basic=True,
)  # fmt: skip
DEFECTS = Picture(
    "Pixels known to be bad, such as those of a defect map, which are added.", aligned=True, labels=True
)


class SensorParameters(Method):
    spot_sigma: Annotated[float | None, Number(
        "The σ of the narrowest real spots, in pixels; they stay. By default 0.8, or less if many agree on it.",
        low=0.3, high=5,
    )] = None  # fmt: skip
    count_step: Annotated[float | None, Number(
        "The size of one count, as a share of the range; estimated if not given.", low=0, high=1, log=True,
        slider=(1e-6, 0.1),
    )] = None  # fmt: skip
    shot_gain: Annotated[float | None, Number(
        "The noise variance per unit of signal, on 0..1; estimated if not given.", low=0, high=1e6, log=True,
        slider=(1e-7, 0.1),
    )] = None  # fmt: skip
    sparse: Annotated[
        bool | None, Flag("Whether the image is scattered photons on a dark floor; estimated if not given.")
    ] = None
