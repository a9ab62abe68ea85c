"""Names for an image's metadata, so that the user can be warned of what a writer could not hold."""

from collections.abc import Iterable

from .picture import Stored

CHANNEL_NAMES = "channel names"
CHANNEL_COLOURS = "channel colours"
WAVELENGTHS = "wavelengths"
POSITION = "position"
DATE = "acquisition date"
ORIENTATION = "orientation"
PYRAMID = "pyramid"
AXES = "axis names"
COLOUR_MODEL = "colour model"
HISTORY = "record of processing"
_STEPS = {
    "X": "pixel width",
    "Y": "pixel height",
    "Z": "z step",
    "T": "time interval",
    "E": "wavelength step",
}


def steps(letters: Iterable[str]) -> set[str]:
    """Return the names of the steps along the axes with these letters, such as "pixel width"."""
    return {_STEPS.get(letter, f"step along {letter}") for letter in letters}


def contents(image: Stored) -> set[str]:
    """Return the names of all the metadata that an image has."""
    present = {
        AXES: set(image.axes) - set("YXSQI"),
        CHANNEL_NAMES: any(image.channel_names),
        CHANNEL_COLOURS: any(image.channel_colours),
        WAVELENGTHS: any(map(any, image.wavelengths)),
        POSITION: any(image.origin.values()),
        DATE: image.acquired,
        ORIENTATION: image.orientation != 1,
        COLOUR_MODEL: image.colour_model not in ("", "rgb", "minisblack"),
        PYRAMID: image.levels,
        HISTORY: image.history,
    }
    named = {*image.extras, *image.documents, *image.parts}
    found = {name for name, value in present.items() if value}
    return found | steps(image.spacing.keys() & set(image.axes)) | named


def dropped(images: list[Stored], preserved: set[str]) -> list[str]:
    """Return the sorted names of the images' metadata that are not in `preserved`."""
    return sorted(set().union(*map(contents, images)) - preserved, key=str.lower)
