"""Acquisitions that are complete though some channel has no z-stack, or is taken only at every nth time.

Such channels become an image of their own, so that no plane has to be made up.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .picture import Stored, list_first_few

Indices = dict[str, Sequence[int]]
"""The indices along each axis, by its letter."""


def _is_deliberate(letter: str, acquired: Sequence[int], whole: Sequence[int]) -> bool:
    """Return whether a channel's indices along an axis look planned: all of them, one z slice, or every nth time."""
    if list(acquired) == list(whole):
        return True
    if letter == "Z":
        return len(acquired) == 1
    # With two times, a channel that lacks the second may just as well have been stopped.
    if letter != "T" or len(whole) < 3:
        return False
    stride = whole.index(acquired[1]) if len(acquired) > 1 else len(whole)
    return list(acquired) == list(whole[::stride])


def channel_groups(whole: Indices, planes: Iterable[Sequence[int]]) -> list[Indices] | None:
    """Group the channels that have the same planes, or return None if the acquisition is incomplete.

    Each of `planes` gives its index along every axis of `whole`.
    """
    coordinates = {tuple(plane) for plane in planes}
    if len(coordinates) == math.prod(map(len, whole.values())):
        return [whole]
    if "C" not in whole:
        return None
    by_channel = defaultdict(list)
    channel_axis = list(whole).index("C")
    for coordinate in coordinates:
        by_channel[coordinate[channel_axis]].append(coordinate)
    if len(by_channel) < len(whole["C"]):
        return None
    groups = defaultdict(list)
    for channel, channel_planes in sorted(by_channel.items()):
        acquired = {
            letter: sorted({coordinate[axis] for coordinate in channel_planes})
            for axis, letter in enumerate(whole)
        }
        if len(channel_planes) < math.prod(map(len, acquired.values())):
            return None
        del acquired["C"]
        if not all(_is_deliberate(letter, indices, whole[letter]) for letter, indices in acquired.items()):
            return None
        groups[tuple((letter, tuple(indices)) for letter, indices in acquired.items())].append(channel)
    group_indices: list[Indices] = [
        whole | dict(acquired) | {"C": channels} for acquired, channels in groups.items()
    ]
    is_covered = all(
        any(len(group[axis]) == len(whole[axis]) for group in group_indices) for axis in whole if axis != "C"
    )
    return group_indices if is_covered else None


def _select_channels(values: list[Any], channel_indices: list[int]) -> list[Any]:
    return [values[index] for index in channel_indices] if len(values) > max(channel_indices) else []


def as_group(image: Stored, group: Mapping[str, Sequence[int]], whole: Indices) -> Stored:
    """Return `image`, which has the pixels of one group, with the acquisition's metadata cut down to that group."""
    if group == whole:
        return image
    channel_indices = [whole["C"].index(channel) for channel in group["C"]]
    names = _select_channels(image.channel_names, channel_indices)
    title = list_first_few(
        names if names and all(names) else [f"channel {channel_index}" for channel_index in channel_indices]
    )
    spacing = dict(image.spacing)
    origin = dict(image.origin)
    warnings = list(image.warnings)
    for letter, noun in (("Z", "z slices"), ("T", "times")):
        if len(group.get(letter, ())) == len(whole.get(letter, ())):
            continue
        acquired = [whole[letter].index(index) for index in group[letter]]
        warnings.append(
            f"Of {len(whole[letter])} {noun}, {title} has only number {list_first_few(list(map(str, acquired)))} "
            "(counted from 0), so it is a separate image."
        )
        origin.pop(letter, None)
        if (step := spacing.pop(letter, None)) and len(acquired) > 1:
            spacing[letter] = step[0] * acquired[1], step[1]
    return replace(
        image,
        name=f"{image.name} {title}".strip(),
        spacing=spacing,
        origin=origin,
        channel_names=names,
        channel_colours=_select_channels(image.channel_colours, channel_indices),
        wavelengths=_select_channels(image.wavelengths, channel_indices),
        warnings=warnings,
    )
