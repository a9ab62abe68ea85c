"""The parameters that choose a boundary and a blur kernel."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np

from ...noise.blur import built_in_kernel, centred_kernel
from ...runtime.image_parameters import ImageParameters
from ...runtime.parameters import Choice, Number, Picture, when

BLUR = Choice("A built-in blur kernel.", options=("none", "gaussian", "average", "disk", "motion"))
BOUNDARY = Choice(
    "'open' suits real images, whose scene goes on past the border; 'periodic' wraps round, as in the papers.",
    options=("open", "periodic"),
)


class Bounded(ImageParameters):
    boundary: Annotated[str, BOUNDARY] = "open"

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    def for_crop(self) -> Self:
        """Return the method with an open boundary, which a crop has even where the whole image wraps."""
        return replace(self, boundary="open")


class Blurred(Bounded):
    blur: Annotated[str, BLUR] = "none"
    blur_size: Annotated[
        int,
        Number(
            "The built-in kernel's width, in pixels.",
            low=1,
            high=255,
            integer=True,
            odd=True,
            slider=(1, 51),
            applies=when("blur", "gaussian", "average", "disk", "motion"),
        ),
    ] = 9
    blur_sigma: Annotated[
        float,
        Number(
            "The Gaussian kernel's standard deviation, in pixels.",
            low=0.01,
            high=1000,
            log=True,
            slider=(0.3, 30),
            applies=when("blur", "gaussian"),
        ),
    ] = 2.0
    blur_angle: Annotated[
        float,
        Number(
            "The direction of motion, in degrees anticlockwise from the rows.",
            low=-180,
            high=180,
            applies=when("blur", "motion"),
        ),
    ] = 0.0
    psf: Annotated[
        Any, Picture("A blur kernel of your own, 2D or 3D, centred at shape // 2. It is scaled to sum to 1.")
    ] = None

    def kernel(self) -> np.ndarray | None:
        """Return the blur kernel as (Z, Y, X) with odd sides, or None if there is no blur."""
        if self.psf is not None and self.blur != "none":
            raise ValueError(f"Both blur={self.blur!r} and psf are given; choose one of them.")
        if self.psf is not None:
            return centred_kernel(self.psf, self.spatial_ndim)
        if self.blur != "none":
            return built_in_kernel(self.blur, self.blur_size, self.blur_sigma, self.blur_angle)[None]
        return None


BLUR_PARAMETERS = tuple(parameter.name for parameter in Blurred.declared if not parameter.common)


def is_blurred(arguments: Mapping[str, Any]) -> bool:
    """Return whether the arguments give a blur, built in or as a PSF."""
    return arguments.get("psf") is not None or arguments.get("blur") not in (None, "none")
