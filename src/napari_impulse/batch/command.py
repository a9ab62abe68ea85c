"""What is to be done to every file of a batch."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from ..files.picture import Stored
from ..methods.auto.parameters import SparseParameters
from ..methods.catalogue import DETECTORS, METHODS
from ..methods.corruption import Corrupt
from ..runtime.image_parameters import ImageParameters
from ..runtime.method import Method
from ..runtime.parameters import Keywords, given_or


@dataclass(frozen=True)
class Command:
    verb: str
    """One of restore, detect and corrupt."""
    name: str
    """The method or the detector."""
    arguments: Keywords
    scenes: tuple[str, ...] = ()
    """Which images of each file to take; by default all that are data."""

    def __post_init__(self) -> None:
        """Refuse bad arguments before any file is touched."""
        Corrupt.of(self.arguments, "corrupt") if self.verb == "corrupt" else self.method.asked(self.arguments)

    @property
    def method(self) -> type[Method]:
        return (METHODS if self.verb == "restore" else DETECTORS).named(self.name)

    def arguments_for(self, stored: Stored) -> Keywords:
        """Return the arguments for one image, with its axes, and the modality that its file states."""
        arguments = arguments_for_file(self.arguments, stored)
        if self.verb != "corrupt" and issubclass(self.method, SparseParameters):
            return arguments | {"modality": arguments.get("modality") or stored.modality}
        return arguments

    @property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(" ".join((self.verb, self.name, *map(ascii, self.scenes))).encode())
        for name, value in sorted(self.arguments.items()):
            digest.update(
                name.encode() + (value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
            )
        return digest.hexdigest()[:16]


def arguments_for_file(arguments: Keywords, stored: Stored) -> Keywords:
    """The file knows its channels; the user's word counts only where it names another axis."""
    asked = ImageParameters.among(arguments)
    if asked.channel_axis is None and stored.channel_axis is not None:
        asked = replace(asked, channel_axis=stored.channel_axis, alpha=given_or(asked.alpha, stored.alpha))
    before_rows = [letter for axis, letter in enumerate(stored.axes) if axis != asked.channel_axis][-3:-2]
    if asked.spatial_ndim == 3 and "Z" in stored.axes and before_rows != ["Z"]:
        raise ValueError(f"its axes are {stored.axes}, and --spatial-ndim 3 needs Z just before Y and X.")
    return arguments | asked.keywords()


def channel_axis_for(command: Command, stored: Stored) -> int | None:
    return ImageParameters.among(arguments_for_file(command.arguments, stored)).channel_axis
