"""Rewords the library's messages, which name Python's arguments and indices, in the viewer's terms.

It works on text, so that it also serves the reports that were stored with a result.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

from ...methods.catalogue import DETECTORS, METHODS
from ...methods.corruption import Corrupt
from ...methods.recovery import RECOVERIES
from ...runtime.parameters import Parameter, Parameters, parse_value
from ..layers.sources import pixels_of

COLOURS = ("red", "green", "blue", "alpha")

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_VALUE = rf"""'[^']*'|"[^"]*"|\([^()]*\)|{_NUMBER}(?!\w)|[\w-]+"""
# A parameter's name inside a file's name or a path is not a parameter.
_START = r"(?<![\w/\\.-])"
_END = r"(?![\w/\\-]|\.\w)"
_FLAGS = {"True": True, "False": False}


class Suggestion(NamedTuple):
    """A setting that a message offers as a way out."""

    name: str
    value: Any
    is_minimum: bool = False
    """Whether any higher value does as well."""


def label_of(name: str) -> str:
    """Return the label of a parameter's control."""
    return name.replace("_", " ")


def describe_value(value: Any) -> str:
    """Return a setting's value as its control shows it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, tuple | list):
        return " and ".join(map(describe_value, value))
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return f"{value:g}" if isinstance(value, float) else str(value)


def describe_settings(settings: Mapping[str, Any]) -> str:
    """Return a list such as "spot sigma 0.8, denoise"."""
    words = []
    for name, value in settings.items():
        if name == "method":
            words.append(str(value))
        elif value is True or isinstance(value, Mapping) or hasattr(value, "shape"):
            words.append(label_of(name))
        else:
            words.append(f"{label_of(name)} {describe_value(value)}")
    return ", ".join(words)


@cache
def _any_parameter() -> str:
    """Return a pattern that matches the name of any parameter."""
    owners: list[type[Parameters]] = [*METHODS.values(), *DETECTORS.values(), *RECOVERIES.values(), Corrupt]
    names = {parameter.name for owner in owners for parameter in owner.declared}
    return "|".join(sorted(names, key=len, reverse=True))


def _parse(literal: str) -> Any:
    if literal.startswith("("):
        return tuple(_parse(part.strip()) for part in literal[1:-1].split(",") if part.strip())
    return _FLAGS[literal] if literal in _FLAGS else parse_value(literal.strip("'\""))


def _reword_setting(match: re.Match[str]) -> str:
    label = label_of(match["name"])
    value = describe_value(_parse(match["value"]))
    if match["verb"]:
        return f"{'Set' if match['verb'].istitle() else 'set'} {label} to {value}"
    return f"{label} {value}"


def _outside(names: Iterable[str], text: str, reword: Callable[[str], str]) -> str:
    """Apply `reword` to all of `text` but for `names`, which are the user's own."""
    at_risk = sorted((name for name in names if name in text and reword(name) != name), key=len, reverse=True)
    if not at_risk:
        return reword(text)
    pieces = re.split(f"({'|'.join(map(re.escape, at_risk))})", text)
    return "".join(piece if piece in at_risk else reword(piece) for piece in pieces)


def with_control_names(text: str, layer_names: Iterable[str] = ()) -> str:
    """Return `text` with the viewer's controls in place of Python's arguments and attributes."""
    name = _any_parameter()

    def reword(piece: str) -> str:
        setting = rf"(?:\b(?P<verb>[Pp]ass|[Gg]ive|[Ss]et) )?{_START}(?P<name>{name})=(?P<value>{_VALUE})"
        piece = re.sub(setting, _reword_setting, piece)
        piece = re.sub(
            rf"\b({name}) is (True|False)\b", lambda m: f"{m[1]} is {describe_value(_FLAGS[m[2]])}", piece
        )
        piece = re.sub(rf"\bpass (?=(?:{name}){_END})", "set ", piece)
        piece = re.sub(rf"{_START}(?:{name}){_END}", lambda match: label_of(match[0]), piece)
        return re.sub(rf"{_START}result\.(?:suspects|changes)\b", "Review", piece)

    return _outside(layer_names, text, reword)


def _axis_name(layer: Any, axis: int) -> str | None:
    """Return the label of a layer's axis, unless it is only napari's number for it."""
    label = str(layer.axis_labels[axis])
    return None if re.fullmatch(r"(axis )?-?\d*", label) else label


def _describe_slice(layer: Any, indices: list[int]) -> str:
    """Name a plane, given its indices along the leading axes that are longer than 1."""
    shape = pixels_of(layer).shape
    axes = [axis for axis in range(layer.ndim - 2) if shape[axis] > 1]
    colour = ""
    if layer.rgb and len(indices) == len(axes) + 1:
        # The library counts the channel just before the last leading axis.
        colour = COLOURS[indices.pop(-2 if layer.ndim - 3 in axes else -1)]
    if not indices:
        return colour
    names = [_axis_name(layer, axis) for axis in axes]
    if len(names) == len(indices) and all(names):
        position = ", ".join(f"{name} {index}" for name, index in zip(names, indices, strict=True))
    else:
        position = f"slider position{'s' * (len(indices) > 1)} {' and '.join(map(str, indices))}"
    return f"{colour} in the slice at {position}" if colour else f"the slice at {position}"


def with_axis_names(text: str, layer: Any) -> str:
    """Return a message about `layer` with the names of its colours and axes in place of their numbers."""

    def plane(match: re.Match[str]) -> str:
        return _describe_slice(layer, [int(index) for index in match[1].split(",")])

    def axis(match: re.Match[str]) -> str:
        names = [_axis_name(layer, number) or f"slider {number + 1}" for number in range(layer.ndim - 2)]
        names += ["row", "column", "colour"]
        return names[int(match[1])] if int(match[1]) < len(names) else match[0]

    def reword(piece: str) -> str:
        piece = re.sub(r"\b(?:the plane at index|plane) \((\d+(?:, \d+)*)\)", plane, piece)
        piece = re.sub(rf"{_START}axis_(\d+){_END}", axis, piece)
        if layer.rgb:
            piece = re.sub(r"\bchannel ([0-3])\b", lambda match: COLOURS[int(match[1])], piece)
        return piece

    return _outside([layer.name], text, reword)


def suggestions_in(message: str, parameters: Mapping[str, Parameter]) -> list[Suggestion]:
    """Return the valid settings of `parameters` that a message suggests.

    A message names its cause first, so a setting in its first clause is one that was given.
    """
    way_out = "".join(re.split(r"[.;] ", message, maxsplit=1)[1:])
    name = _any_parameter()
    found = [
        Suggestion(parameter, _parse(value))
        for parameter, value in re.findall(rf"{_START}({name})=({_VALUE})", way_out)
    ]
    found += [
        Suggestion(parameter, _parse(value), is_minimum=True)
        for parameter, value in re.findall(rf"\bA ({name}) of ({_NUMBER})", way_out)
    ]
    valid = []
    for suggestion in found:
        try:
            valid.append(suggestion._replace(value=parameters[suggestion.name].check(suggestion.value)))
        except (KeyError, ValueError, TypeError):
            continue
    return valid
