"""Acquisitions that are complete though some channel has no z-stack, or is taken only at every nth time.

Such channels become an image of their own, so that no plane has to be made up.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .picture import Stored, some_of

Indices = dict[str, Sequence[int]]
"""The indices along each axis, by its letter."""


def _is_deliberate(letter: str, taken: Sequence[int], whole: Sequence[int]) -> bool:
    if list(taken) == list(whole):
        return True
    if letter == "Z":
        return len(taken) == 1
    # With two times, a channel that lacks the second may just as well have been stopped.
    if letter != "T" or len(whole) < 3:
        return False
    stride = whole.index(taken[1]) if len(taken) > 1 else len(whole)
    return list(taken) == list(whole[::stride])


def channel_groups(whole: Indices, planes: Iterable[Sequence[int]]) -> list[Indices] | None:
    """Group the channels that have the same planes, or return None if the acquisition is incomplete.

    Each of `planes` gives its index along every axis of `whole`.
    """
    places = {tuple(plane) for plane in planes}
    if len(places) == math.prod(map(len, whole.values())):
        return [whole]
    if "C" not in whole:
        return None
    by_channel = defaultdict(list)
    channel_axis = list(whole).index("C")
    for place in places:
        by_channel[place[channel_axis]].append(place)
    if len(by_channel) < len(whole["C"]):
        return None
    groups = defaultdict(list)
    for channel, own in sorted(by_channel.items()):
        taken = {letter: sorted({place[axis] for place in own}) for axis, letter in enumerate(whole)}
        if len(own) < math.prod(map(len, taken.values())):
            return None
        del taken["C"]
        if not all(_is_deliberate(letter, indices, whole[letter]) for letter, indices in taken.items()):
            return None
        groups[tuple((letter, tuple(indices)) for letter, indices in taken.items())].append(channel)
    found: list[Indices] = [whole | dict(taken) | {"C": channels} for taken, channels in groups.items()]
    is_covered = all(
        any(len(group[axis]) == len(whole[axis]) for group in found) for axis in whole if axis != "C"
    )
    return found if is_covered else None


def _of_channels(values: list[Any], places: list[int]) -> list[Any]:
    return [values[place] for place in places] if len(values) > max(places) else []


def as_group(image: Stored, group: Mapping[str, Sequence[int]], whole: Indices) -> Stored:
    """Cut the description of the whole acquisition down to one of its groups, whose pixels `image` has."""
    if group == whole:
        return image
    places = [whole["C"].index(channel) for channel in group["C"]]
    names = _of_channels(image.channel_names, places)
    title = some_of(names if names and all(names) else [f"channel {place}" for place in places])
    spacing = dict(image.spacing)
    origin = dict(image.origin)
    warnings = list(image.warnings)
    for letter, noun in (("Z", "z slices"), ("T", "times")):
        if len(group.get(letter, ())) == len(whole.get(letter, ())):
            continue
        taken = [whole[letter].index(index) for index in group[letter]]
        warnings.append(
            f"Of {len(whole[letter])} {noun}, {title} has only number {some_of(list(map(str, taken)))} "
            "(counted from 0), so it is a separate image."
        )
        origin.pop(letter, None)
        if (step := spacing.pop(letter, None)) and len(taken) > 1:
            spacing[letter] = step[0] * taken[1], step[1]
    return replace(
        image,
        name=f"{image.name} {title}".strip(),
        spacing=spacing,
        origin=origin,
        channel_names=names,
        channel_colours=_of_channels(image.channel_colours, places),
        wavelengths=_of_channels(image.wavelengths, places),
        warnings=warnings,
    )
