"""The parameters that describe the noise to `auto` and its related methods."""

from dataclasses import replace
from typing import Annotated, Any, Self

from ...detection.sparse import DetectorSettings
from ...images.layout import Layout
from ...images.units import ChannelUnits
from ...models import networks
from ...runtime.method import Method, when_detecting
from ...runtime.parameters import Choice, Flag, Keywords, Number, Picture, Subset
from ..taught import Taught, correction_of

NOISES = ("clean", "salt-pepper", "random-valued", "hot-pixels", "smeared")
KINDS = ("spike", "track", "line", "patch", "dense")
MAX_SENSITIVITY = 10
_INSTRUMENT = {"photo": False}
MODALITIES: dict[str, dict[str, Any]] = {
    "camera": {**_INSTRUMENT, "sparse": False},
    "photon-counting": {**_INSTRUMENT, "sparse": True, "kinds": ("spike", "line", "patch"), "bayer": False},
    "mass-cytometry": {**_INSTRUMENT, "kinds": ("spike",), "max_size": 2, "bayer": False},
    "radiography": {
        **_INSTRUMENT,
        "sparse": False,
        "kinds": ("spike", "track", "line", "patch"),
        "bayer": False,
    },
    "astronomy": {**_INSTRUMENT, "sparse": False, "kinds": ("spike", "track", "line")},
    "diffraction": {**_INSTRUMENT, "spot_sigma": 0.35, "kinds": ("spike", "line", "patch"), "bayer": False},
    "photo": {"photo": True, "sparse": False, "kinds": ("spike", "dense")},
    "scan": {"dust": True, "sparse": False, "kinds": ("spike", "track", "patch", "dense"), "bayer": False},
}
"""For each, the defaults of other parameters."""

# Sparse defects are sought beside salt and pepper too.
_SEARCHES_SPARSE = when_detecting("hot-pixels", "salt-pepper")

Denoise = Annotated[bool, Flag("Remove Gaussian noise too, which changes every pixel.", basic=True)]
LearnedFlag = Annotated[
    bool,
    Flag(
        "Use the trained model where it does better. Turn this off if nothing may be learned from other images."
    ),
]
Quality = Annotated[
    str,
    Choice(
        "'best' draws on similar patches and a trained model, and takes many times as long as 'fast'.",
        options=("fast", "best"),
        basic=True,
    ),
]


class SparseParameters(Method):
    """The parameters of the search for sparse defects, which `auto` and `hot-pixels` share."""

    sensitivity: Annotated[
        float,
        Number(
            "Higher repairs less certain defects, and lower only the surest. 2 multiplies the odds of a defect by 64.",
            low=0.01,
            high=MAX_SENSITIVITY,
            log=True,
            slider=(0.1, 3),
            applies=_SEARCHES_SPARSE,
            basic=True,
        ),
    ] = 1.0
    modality: Annotated[
        str | None,
        Choice(
            "The kind of instrument or picture. It sets defaults for other parameters, such as kinds and max_size.",
            options=tuple(MODALITIES),
            applies=when_detecting(),
            basic=True,
        ),
    ] = None
    kinds: Annotated[
        tuple[str, ...] | None,
        Subset(
            "What may be repaired; everything if not given. A patch is a dead cluster or a large hit, and dense noise "
            "is salt and pepper or random values.",
            options=KINDS,
            applies=when_detecting(),
        ),
    ] = None
    max_size: Annotated[
        int | None,
        Number(
            "The widest defect to repair, in pixels across. A track or a line may be longer.",
            low=1,
            integer=True,
            slider=(1, 24),
            applies=_SEARCHES_SPARSE,
        ),
    ] = None
    spot_sigma: Annotated[
        float | None,
        Number(
            "The σ of your narrowest real spots, in pixels. Spots at least this wide are not taken for defects.",
            low=0.3,
            high=5,
            applies=_SEARCHES_SPARSE,
        ),
    ] = None
    sparse: Annotated[
        bool | None,
        Flag(
            "Whether the light is so dim that single photons show as bright pixels, which then stay; "
            "judged from the image if not given."
        ),
    ] = None
    use_frames: Annotated[
        bool,
        Flag(
            "In a stack, let the other frames give evidence about each pixel.",
            applies=when_detecting(),
        ),
    ] = True
    dark_frame: Annotated[
        Any,
        Picture(
            "An exposure with no light, whose hot pixels are added.",
            aligned=True,
            applies=when_detecting(),
        ),
    ] = None
    defects: Annotated[
        Any,
        Picture(
            "Pixels known to be bad, such as a defect map. They are repaired along with those that are found.",
            aligned=True,
            labels=True,
            applies=when_detecting(),
        ),
    ] = None
    taught: Annotated[
        dict[str, Any] | None,
        Taught("Your decisions on earlier finds. Finds that are like them are then judged likewise."),
    ] = None
    bayer: Annotated[
        bool | None,
        Flag(
            "The image is a raw 2×2 colour mosaic, to be treated colour by colour; recognised if not given."
        ),
    ] = None
    count_step: Annotated[
        float | None,
        Number(
            "The smallest step between the detector's values, as a share of its range; estimated if not given.",
            low=0,
            high=1,
            log=True,
            slider=(1e-6, 0.1),
            applies=_SEARCHES_SPARSE,
        ),
    ] = None
    shot_gain: Annotated[
        float | None,
        Number(
            "How much one photon adds to a pixel, as a share of the range. Spikes that shot noise then explains stay.",
            low=0,
            high=1e6,
            log=True,
            slider=(1e-7, 0.1),
            applies=_SEARCHES_SPARSE,
        ),
    ] = None

    def with_modality(self) -> Self:
        """Return these parameters with the modality's defaults in place of those that were not given."""
        defaults = MODALITIES.get(self.modality or "", {})
        blanks = {name for name, value in self.keywords().items() if value is None}
        return replace(self, **{name: value for name, value in defaults.items() if name in blanks})

    def unused_on(self, layout: Layout) -> Keywords:
        # Blank and not False, so that the reported parameters leave the frames of a stack in use.
        axes = layout.grid_axes
        has_frames = len(axes) > 2 and layout.shape[axes[-3]] > 1
        return {"use_frames": None} if self.use_frames and not has_frames else {}

    def search_settings(self, units: ChannelUnits, learned: bool) -> DetectorSettings:
        """Return the settings of the search in one channel, in that channel's units."""
        return DetectorSettings(
            step=max(units.step or float(units.counted), (self.count_step or 0) * units.span),
            sensitivity=self.sensitivity,
            kinds=self.kinds,
            max_size=self.max_size,
            spot_sigma=self.spot_sigma,
            shot_gain=self.shot_gain and self.shot_gain * units.span,
            sparse=self.sparse,
            learned=learned and networks.runtime_problem() is None,
            use_frames=self.use_frames,
            correction=correction_of(self.taught),
        )


def _share(help: str, slider: tuple[float, float] | None = None) -> Number:
    """Return the declaration of a share from 0 to 1 that is estimated if it is blank."""
    return Number(f"{help}; estimated for each plane if not given.", low=0, high=1, slider=slider)


class DiagnosedParameters(SparseParameters):
    """The parameters of a method that also tells the kinds of noise apart."""

    noise: Annotated[
        str | None,
        Choice(
            "The kind of impulses; diagnosed for each plane if not given. 'clean' looks for none.",
            options=NOISES,
        ),
    ] = None
    density: Annotated[float | None, _share("The share of the pixels that impulses hit")] = None
    salt_fraction: Annotated[float | None, _share("The share of any salt and pepper that is salt")] = None
    gaussian: Annotated[
        float | None, _share("The σ of Gaussian noise, as a share of the range", (0, 0.3))
    ] = None

    photo: Annotated[
        bool | None,
        Flag(
            "The image is a finished picture, whose impulses JPEG, resizing or demosaicing may have smeared; "
            "assumed for 8-bit and RGB images if not given.",
            applies=when_detecting(),
        ),
    ] = None
    dust: Annotated[
        bool | None,
        Flag(
            "Remove dust, hairs and scratches, as on a scan of film, a print or a page.",
            applies=when_detecting(),
        ),
    ] = None

    def allows(self, kind: str) -> bool:
        """Return whether this kind of defect may be repaired."""
        return self.kinds is None or kind in self.kinds

    def with_modality(self) -> Self:
        resolved = super().with_modality()
        source = "kinds" if self.kinds is not None else f"modality={self.modality!r}"
        if resolved.dust and not resolved.allows("patch"):
            if self.dust:
                raise ValueError(
                    f"dust is True, but {source} allows no patches. Add 'patch' to kinds, or drop dust."
                )
            resolved = replace(resolved, dust=False)
        if self.noise in ("salt-pepper", "random-valued", "smeared") and not resolved.allows("dense"):
            raise ValueError(
                f"noise is {self.noise!r}, but {source} allows no dense noise. Add 'dense' to kinds, or drop noise."
            )
        return resolved
