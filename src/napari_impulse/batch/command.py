"""What is to be done to every file of a batch."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..files import checksums
from ..files.picture import Stored
from ..files.profiles import require_sensor
from ..files.recipes import Recipe
from ..methods.auto.parameters import SparseParameters
from ..methods.catalogue import DETECTORS, METHODS
from ..methods.channels import ChannelSettings, checked_channels, names_for
from ..methods.corruption import Corrupt
from ..runtime.image_parameters import ImageParameters
from ..runtime.method import Method
from ..runtime.parameters import Keywords, given_or


@dataclass(frozen=True)
class Command:
    """A verb of the command line, with its method and settings."""

    verb: str
    """One of restore, detect and corrupt."""
    name: str
    """The method or the detector."""
    arguments: Keywords
    scenes: tuple[str, ...] = ()
    """Which images of each file to take; by default all that are data."""
    channels: ChannelSettings = field(default_factory=dict)
    """For `restore`: the channels that have settings of their own, or are to be left alone."""
    series: bool = False
    """Whether numbered files are the frames of one series."""
    files: Mapping[str, checksums.Source] = field(default_factory=dict)
    """By a parameter's name, the file that its array was read from, as `checksums.of_file` gives it."""

    @classmethod
    def of_recipe(cls, recipe: Recipe, scenes: tuple[str, ...] = ()) -> "Command":
        """Return the command that restores files by a recipe or a profile."""
        return cls("restore", recipe.method.name, recipe.parameters, scenes, recipe.channels)

    def __post_init__(self) -> None:
        """Refuse bad arguments before any file is touched."""
        if self.verb == "corrupt":
            Corrupt.of(self.arguments, "corrupt")
        else:
            self.method.from_arguments(self.arguments)
        if self.series:
            self._require_frames_used()
        if self.channels:
            checked_channels(self.method, self.arguments, self.channels)

    def _require_frames_used(self) -> None:
        """Refuse a series if these settings would make no use of the other frames."""
        parameters = self.method.from_arguments(self.arguments).keywords()
        if (
            not parameters.get("use_frames")
            or parameters.get("mask") is not None
            or parameters["spatial_ndim"] == 3
        ):
            raise ValueError(
                "A series serves the search of 'auto' and 'hot-pixels', with use_frames on, no mask of your own "
                "and spatial_ndim 2. With these settings, restore the files one by one."
            )

    @property
    def requested_arguments(self) -> Keywords:
        """All the settings, as arguments of `restore`."""
        return self.arguments | ({"channels": dict(self.channels)} if self.channels else {})

    @property
    def method(self) -> type[Method]:
        return (METHODS if self.verb == "restore" else DETECTORS).named(self.name)

    @cached_property
    def _sources(self) -> dict[str, checksums.Source]:
        """The names and checksums of the array arguments. Those of one channel have its name as a prefix."""
        by_channel = {
            f"{name}: ": settings for name, settings in self.channels.items() if not isinstance(settings, str)
        }
        return {
            prefix + name: self.files.get(prefix + name, {}) | checksum
            for prefix, arguments in ({"": self.arguments} | by_channel).items()
            for name, checksum in checksums.of_arrays(arguments).items()
        }

    def sources_with(self, input_file: Path) -> dict[str, checksums.Source]:
        """Return the names and checksums of an input, and of any dark frame, defect map and mask."""
        return {"input": checksums.of_file(input_file)} | self._sources

    def arguments_for(self, stored: Stored) -> Keywords:
        """Return the arguments for one image, with its axes, and the modality that its file states."""
        arguments = arguments_for_file(self.arguments, stored)
        self._require_sensor(stored)
        if self.channels and stored.bayer:
            raise ValueError("it is a colour mosaic, which has no channels to give settings of their own.")
        if self.verb != "corrupt" and issubclass(self.method, SparseParameters):
            return arguments | {"modality": arguments.get("modality") or stored.modality}
        return arguments

    def _require_sensor(self, stored: Stored) -> None:
        """Refuse an image whose planes are not the size of the profile or calibration."""
        shape = list(stored.pixels.shape)
        if (axis := channel_axis_for(self, stored)) is not None and -len(shape) <= axis < len(shape):
            del shape[axis]
        channel_settings = [self.channels.get(name) for name in channel_names_for(self, stored)]
        for settings in (self.arguments, *channel_settings):
            if isinstance(settings, dict) and len(shape) >= 2:
                require_sensor(settings, shape[-2:], "the profile or calibration")

    @property
    def fingerprint(self) -> str:
        """A digest of the settings, by which a later run recognises the outputs of this command."""
        digest = hashlib.sha256(" ".join((self.verb, self.name, *map(ascii, self.scenes))).encode())
        if self.series:
            digest.update(b"series")
        for name, value in sorted(self.requested_arguments.items()):
            digest.update(name.encode() + _as_bytes(value))
        return digest.hexdigest()[:16]


def _as_bytes(value: Any) -> bytes:
    if isinstance(value, Mapping):
        return b"{%b}" % b",".join(ascii(key).encode() + _as_bytes(value[key]) for key in sorted(value))
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()


def arguments_for_file(arguments: Keywords, stored: Stored) -> Keywords:
    """Return the arguments with the file's channel axis and alpha, unless the user named a channel axis."""
    parameters = ImageParameters.from_declared(arguments)
    if parameters.channel_axis is None and stored.channel_axis is not None:
        parameters = replace(
            parameters, channel_axis=stored.channel_axis, alpha=given_or(parameters.alpha, stored.alpha)
        )
    axis_before_rows = [letter for axis, letter in enumerate(stored.axes) if axis != parameters.channel_axis][
        -3:-2
    ]
    if parameters.spatial_ndim == 3 and "Z" in stored.axes and axis_before_rows != ["Z"]:
        raise ValueError(f"its axes are {stored.axes}, and --spatial-ndim 3 needs Z just before Y and X.")
    return arguments | parameters.keywords()


def channel_axis_for(command: Command, stored: Stored) -> int | None:
    return ImageParameters.from_declared(arguments_for_file(command.arguments, stored)).channel_axis


def channel_names_for(command: Command, stored: Stored) -> list[str]:
    """Return a name for each channel of an image, as a profile calls them."""
    shape = stored.pixels.shape
    axis = channel_axis_for(command, stored)
    if axis is not None and not -len(shape) <= axis < len(shape):
        return []
    count = 1 if axis is None else shape[axis]
    given = stored.channel_names if len(stored.channel_names) == count else []
    return names_for(count, given, is_colour=axis in (-1, len(shape) - 1))
