"""Names for what an image carries, so that what a writer could not hold can be told to the user."""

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
    return {_STEPS.get(letter, f"step along {letter}") for letter in letters}


def contents(image: Stored) -> set[str]:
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
    return (
        {name for name, value in present.items() if value}
        | steps(image.spacing.keys() & set(image.axes))
        | named
    )


def dropped(images: list[Stored], held: set[str]) -> list[str]:
    return sorted(set().union(*map(contents, images)) - held, key=str.lower)
