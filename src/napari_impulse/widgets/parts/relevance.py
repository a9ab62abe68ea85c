"""When a parameter has any effect, given the others. Those without a rule always have."""

from collections.abc import Callable, Mapping
from typing import Any

Values = Mapping[str, Any]


def _deblurs(values: Values) -> bool:
    return values.get("blur", "none") != "none" or values.get("psf") is not None


def _blur_is(*kinds: str) -> Callable[[Values], bool]:
    return lambda values: values["blur"] in kinds


def _detects(values: Values) -> bool:
    return values.get("mask") is None


def _detects_for(*kinds: str) -> Callable[[Values], bool]:
    """A form that has no `noise`, or leaves it blank, may meet any kind."""
    return lambda values: _detects(values) and values.get("noise") in (None, *kinds)


def _unless_only_for_blur(values: Values) -> bool:
    """The form with `quality` is the default method's, which iterates only to deblur."""
    return "quality" not in values or _deblurs(values)


def _given(name: str) -> Callable[[Values], bool]:
    return lambda values: bool(values.get(name, True))


_RULES: dict[str, Callable[[Values], bool]] = {
    "blur_size": _blur_is("gaussian", "average", "disk", "motion"),
    "blur_sigma": _blur_is("gaussian"),
    "blur_angle": _blur_is("motion"),
    "boundary": lambda values: _deblurs(values) or not ("quality" in values or "seed" in values),
    **dict.fromkeys(("strength", "max_iter", "tol"), _unless_only_for_blur),
    **dict.fromkeys(("polarity", "use_frames", "dark_frame", "defects", "modality", "kinds"), _detects),
    **dict.fromkeys(
        ("sensitivity", "spot_sigma", "count_step", "shot_gain", "max_size"),
        _detects_for("hot-pixels", "salt-pepper"),
    ),
    **dict.fromkeys(("max_window", "keep_saturated"), _detects_for("salt-pepper")),
    **dict.fromkeys(("mad_factor", "passes"), _detects_for("random-valued")),
    "exponent": lambda values: values["potential"] == "power",
    "salt_fraction": _given("salt_pepper"),
    "hot_touching": _given("hot_pixels"),
    "mixture_ratio": _given("mixture"),
    "stable_index": _given("stable"),
}


def applies(name: str, values: Values) -> bool:
    return name not in _RULES or _RULES[name](values)
