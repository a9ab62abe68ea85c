"""Profiles: recipes that hold all that one instrument needs. These are the functions for a front end.

    profile = make_profile(method, settings, {"DAPI": {"sensitivity": 2}, "brightfield": LEAVE_ALONE})
    profile.save(path)
    profile = load_profile(path)                            # any recipe, of any version, or a result
    arguments = arguments_for(profile, "DAPI", (512, 512))  # None for a channel that is to be left alone
    Command.of_recipe(profile)                              # for a folder; see batch/command.py

`profile.parameters` holds what all channels share, with `dark_frame` and `defects` as arrays, and `profile.channels`
what differs. `profile.missing_images` lists the images that it needs and does not hold, and `profile.warnings`
other gaps.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..images.layout import Layout
from ..methods.channels import LEAVE_ALONE, ChannelSettings, checked_channels
from ..runtime.method import Method
from ..runtime.parameters import Keywords
from .recipes import OF_THE_SENSOR, Recipe
from .recipes import load_recipe as load_profile

__all__ = ["LEAVE_ALONE", "arguments_for", "load_profile", "make_profile", "overridden", "require_sensor"]

_NOUNS = {"dark_frame": "dark frame", "defects": "defect map"}


def make_profile(
    method: type[Method], arguments: Mapping[str, Any], channels: ChannelSettings | None = None
) -> Recipe:
    """Return a recipe that also holds the dark frame and the defect map among `arguments` and `channels`.

    `channels` gives, by name, the arguments in which a channel differs, or `LEAVE_ALONE`. There, None undoes a
    shared argument. A mask belongs to one image, and is only noted as lacking.
    """
    return Recipe.of(method, arguments, channels, kept=OF_THE_SENSOR)


def require_sensor(arguments: Keywords, plane: Sequence[int], owner: str = "The profile") -> None:
    """Refuse planes of (rows, columns) that the dark frame or the defect map among `arguments` does not fit."""
    for name in OF_THE_SENSOR:
        shape = tuple(getattr(arguments.get(name), "shape", ()))
        # The channels may come before, between or after the rows and the columns.
        planes = [shape[-2:], shape[-3:-1], shape[-3::2]]
        if len(shape) >= 2 and tuple(plane) not in planes:
            is_colour = len(shape) > 2 and shape[-1] in (3, 4)
            rows, columns = shape[-3:-1] if is_colour else shape[-2:]
            raise ValueError(
                f"{owner} is for a sensor of {rows} × {columns} pixels, the size of its {_NOUNS[name]}, but this "
                f"image has {plane[0]} × {plane[1]}. Use one that was made with the same camera, binning and crop."
            )


def arguments_for(
    profile: Recipe, channel: str | None, plane: Sequence[int], place: tuple[int, int] | None = None
) -> Keywords | None:
    """Return the arguments of `restore` for one channel by itself, or None if it is to be left alone.

    `plane` is its (rows, columns); another sensor's size raises a ValueError that gives the cause. `place` is the
    channel's index and the number of channels in its file, and picks its plane of a dark frame or a defect map that
    holds them all. A channel that the profile does not name gets the shared settings.
    """
    overrides = profile.channels.get(channel or "", {})
    if isinstance(overrides, str):
        return None
    arguments = dict(profile.parameters)
    if place is not None:
        index, count = place
        for name in arguments.keys() & set(OF_THE_SENSOR):
            if arguments[name].shape == (count, *plane):
                arguments[name] = arguments[name][index]
    arguments |= overrides
    require_sensor(arguments, plane)
    return {name: value for name, value in arguments.items() if value is not None}


def overridden(
    path: str | os.PathLike[str], method: str, arguments: Keywords, channels: Any, shape: tuple[int, ...]
) -> Recipe:
    """Return the profile at `path` with the arguments of a call to `restore` on top, for an image of this shape."""
    profile = load_profile(path)
    if method not in ("auto", profile.method.name):
        raise ValueError(
            f"The profile is for {profile.method.name!r}, and method is {method!r}; leave one out."
        )
    given = {name: value for name, value in arguments.items() if value is not None}
    if given.get("spatial_ndim") == 2:  # the default, which says nothing
        del given["spatial_ndim"]
    parameters = profile.parameters | given
    layout = Layout.of(shape, profile.method.from_arguments(parameters).channel_axis)
    plane = [shape[axis] for axis in layout.grid_axes[-2:]]
    require_sensor({name: value for name, value in parameters.items() if name not in given}, plane)
    for overrides in profile.channels.values():
        if not isinstance(overrides, str):
            require_sensor(overrides, plane)
    missing_warnings = [
        f"{os.fspath(path)} needs {parameter.name}, but does not hold it, so this run goes without. "
        f"Pass {parameter.name}=."
        for parameter in profile.missing_images
        if parameter.name not in given
    ]
    return replace(
        profile,
        parameters=parameters,
        channels={**profile.channels, **checked_channels(profile.method, parameters, channels)},
        warnings=(*profile.warnings, *missing_warnings),
    )
