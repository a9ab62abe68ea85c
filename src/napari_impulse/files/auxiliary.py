"""The names that files give to images which are not the measurement."""

import re

_PREVIEWS = {"preview", "thumbnail", "thumb", "icon"}
_CORRECTIONS = {
    *("mask", "bpm", "dq", "quality", "flag", "context", "ctx", "con"),
    *(
        "variance",
        "var",
        "ivar",
        "err",
        "error",
        "sigma",
        "stat",
        "rms",
        "uncert",
        "uncertainty",
        "weight",
        "wht",
    ),
    *("flat", "flatfield", "dark", "bias"),
}
_WORD = re.compile("[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def _words(name: str) -> set[str]:
    # Dark-field images are measurements.
    words = {word.lower() for word in _WORD.findall(re.sub("(?i)dark.?field", "", name))}
    return words | {word.removesuffix("s") for word in words}


def is_preview(name: str) -> bool:
    return bool(_words(name) & _PREVIEWS)


def is_auxiliary(name: str) -> bool:
    """Whether a name is that of a preview, a mask, an error estimate or a calibration frame."""
    return bool(_words(name) & (_PREVIEWS | _CORRECTIONS))
