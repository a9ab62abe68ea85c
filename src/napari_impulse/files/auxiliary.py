"""The names that files give to images which are not the measurement."""

import re

_PREVIEWS = {"preview", "thumbnail", "thumb", "icon"}
_MASKS = {"mask", "bpm", "dq", "quality", "flag", "context", "ctx", "con"}
_VARIANCES = {"variance", "var", "ivar", "weight", "wht"}
_ERRORS = {"err", "error", "sigma", "stat", "rms", "uncert", "uncertainty"}
_CALIBRATION_FRAMES = {"flat", "flatfield", "dark", "bias"}
_AUXILIARY = _PREVIEWS | _MASKS | _VARIANCES | _ERRORS | _CALIBRATION_FRAMES
_WORD = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def _words(name: str) -> set[str]:
    """Return the lower-case words of a name, each with and without a plural s."""
    # Dark-field images are measurements.
    words = {word.lower() for word in _WORD.findall(re.sub("(?i)dark.?field", "", name))}
    return words | {word.removesuffix("s") for word in words}


def is_preview(name: str) -> bool:
    return bool(_words(name) & _PREVIEWS)


def is_auxiliary(name: str) -> bool:
    """Return whether a name is that of a preview, a mask, an error estimate or a calibration frame."""
    return bool(_words(name) & _AUXILIARY)
