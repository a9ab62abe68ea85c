"""Recipes: a method's settings as a JSON file, and as Python. profiles.py is the way in for those that hold more."""

import difflib
import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..methods.catalogue import METHODS
from ..methods.channels import ChannelSettings, checked_channels
from ..runtime.method import Method
from ..runtime.parameters import Keywords, Picture
from . import formats, provenance
from .packed_arrays import pack, unpack
from .text import write_text

FORMAT = "napari-impulse-recipe"
VERSION = 2
OF_THE_SENSOR = ("dark_frame", "defects")
"""The images that suit every exposure of one sensor, so that a profile holds them."""
_KEYS = {
    1: ("format", "version", "method", "parameters"),
    2: ("format", "version", "method", "needs", "parameters", "channels"),
}
_MAX_BYTES = 1 << 30
_MAX_LITERAL = 625
_MESSAGE_START = 150
_MESSAGE_END = 450


def _aligned_images(method: type[Method]) -> dict[str, Picture]:
    """Return, by name, the parameters that are images aligned with the input, such as masks and dark frames."""
    return {p.name: p for p in method.declared if isinstance(p, Picture) and p.aligned}


@dataclass(frozen=True)
class Recipe:
    """A method with its settings, and with those of single channels if it is a profile."""

    method: type[Method]
    parameters: Keywords
    """Validated. Those that the method should work out for each image are absent."""
    missing_images: tuple[Picture, ...] = ()
    """The masks and other images that these settings were used with, and that the recipe does not hold."""
    warnings: tuple[str, ...] = ()
    """Other reasons why these settings may not repeat a result."""
    channels: ChannelSettings = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        method: type[Method],
        arguments: Mapping[str, Any],
        channels: ChannelSettings | None = None,
        kept: Collection[str] = (),
    ) -> "Recipe":
        """Return the validated recipe for a method's arguments.

        Images that are aligned with the input, such as masks, are noted as lacking unless `kept` names them.
        A blur kernel is always kept.
        """
        aligned = _aligned_images(method)
        lacking = set[str]()

        def storable(values: Keywords) -> Keywords:
            settings = dict(values)
            for name in [name for name in aligned if values.get(name) is not None]:
                if name in kept and not callable(values[name]):
                    array = np.asarray(values[name])
                    settings[name] = array != 0 if aligned[name].labels else array
                else:
                    lacking.add(name)
                    del settings[name]
            return settings

        given = {
            name: value
            for name, value in method.from_arguments(arguments).keywords().items()
            if value is not None
        }
        parameters = storable(given)
        checked = checked_channels(method, given, {} if channels is None else channels)
        by_name = {
            name: settings if isinstance(settings, str) else storable(settings)
            for name, settings in checked.items()
        }
        return cls(method, parameters, tuple(aligned[name] for name in sorted(lacking)), channels=by_name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the lowest version that holds it all, so that a plain recipe opens in earlier releases too."""
        aligned = _aligned_images(self.method)

        def packed(values: Keywords) -> Keywords:
            arrays = {name: pack(values[name]) for name in aligned if values.get(name) is not None}
            return {name: value for name, value in values.items() if name not in arrays} | arrays

        is_plain = not (self.missing_images or self.channels or aligned.keys() & self.parameters.keys())
        version = 1 if is_plain else VERSION
        content = {
            "format": FORMAT,
            "version": version,
            "method": self.method.name,
            "needs": [parameter.name for parameter in self.missing_images],
            "parameters": packed(self.parameters),
            "channels": {
                name: settings if isinstance(settings, str) else packed(settings)
                for name, settings in self.channels.items()
            },
        }
        text = json.dumps({key: content[key] for key in _KEYS[version]}, indent=2, default=np.ndarray.tolist)
        if len(text) > _MAX_BYTES:
            raise ValueError(
                "The profile would take more than 1 GiB; give it one dark frame, and not a stack."
            )
        write_text(Path(path), text + "\n")


def _without_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"{key!r} is given twice; keep one.")
        content[key] = value
    return content


def _shortened(error: Exception) -> str:
    """Return an error's message, with the middle cut out if it is long.

    A message quotes the wrong value, which may be of any length. Its ends hold the name and the remedy.
    """
    message = str(error)
    if len(message) <= _MESSAGE_START + _MESSAGE_END:
        return message
    return f"{message[:_MESSAGE_START]} ... {message[-_MESSAGE_END:]}"


def load_recipe(path: str | os.PathLike[str]) -> Recipe:
    """Return the recipe in a recipe file, or in a result, which records how it was made."""
    path = Path(path)
    if formats.format_of(path):
        try:
            return _of_result(path)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path.name}: {_shortened(error)}") from error
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path.name} is too large to be a recipe.")
    try:
        # Given bytes, json recognises UTF-8, UTF-16 and UTF-32, with or without a byte-order mark.
        return _from_json(json.loads(path.read_bytes(), object_pairs_hook=_without_duplicate_keys))
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path.name} is not JSON: {error.msg}, at line {error.lineno}, column {error.colno}."
        ) from error
    except (UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{path.name} is not JSON text in UTF-8 or UTF-16.") from error
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path.name}: {_shortened(error)}") from error


def _of_result(path: Path) -> Recipe:
    """Return the recipe of the last restoration that a result file records."""
    for image in formats.scenes(path):
        restorations = [record for record in image.history if record.get("command") == "restore"]
        if record := provenance.latest(restorations, image.channel_names):
            return recipe_of_record(record)
    raise ValueError("it does not record a restoration, so it holds no recipe.")


def _settings(record: provenance.Record) -> Keywords:
    """Return the settings that the user gave, which suit other images too, or else those they were resolved to."""
    return dict(record["asked"] if "asked" in record else record.get("parameters", {}))


def recipe_of_record(made: provenance.Record) -> Recipe:
    """Return the recipe that repeats a recorded run, with warnings where its channels differed."""
    method = METHODS.named(made["method"])
    values = _settings(made)
    aligned = _aligned_images(method)
    runs = list(made.get("channels", {}).values()) or [made]
    by_name = values.pop("channels", {})
    values.pop("channel_names", None)
    used = {name for run in runs if run["method"] == method.name for name in _settings(run)}
    used -= {"channels", "channel_names"}
    warnings = []
    if any(run["method"] != method.name for run in runs):
        warnings.append(
            f"Its channels were restored by different methods; the last, {method.name!r}, is used."
        )
    if differing := sorted(used - values.keys() - aligned.keys()):
        warnings.append(
            f"Its channels differ in {', '.join(differing)}, so the recipe leaves that to the method's defaults."
        )

    def without_aligned(settings: Keywords) -> Keywords:
        used.update(name for name, value in settings.items() if value is not None)
        return {name: value for name, value in settings.items() if name not in aligned}

    channels = {
        name: overrides if isinstance(overrides, str) else without_aligned(overrides)
        for name, overrides in by_name.items()
    }
    recipe = Recipe.of(method, without_aligned(values), channels)
    lacking = tuple(parameter for name, parameter in aligned.items() if name in used)
    return replace(recipe, missing_images=lacking, warnings=tuple(warnings))


def _unpacked(method: type[Method], values: Keywords) -> Keywords:
    """Return the settings with the images that a profile holds unpacked into arrays."""
    arrays = {}
    for name in _aligned_images(method):
        if values.get(name) is None:
            continue
        if name not in OF_THE_SENSOR:
            raise ValueError(f"{name} belongs to one image, so a recipe cannot hold it.")
        if not isinstance(values[name], dict):
            raise ValueError(
                f"{name} is {values[name]!r}; it must be an image as saving a profile writes it."
            )
        arrays[name] = unpack(name, values[name])
    return values | arrays


def _from_json(content: Any) -> Recipe:
    """Return the recipe in parsed JSON. Version 1 is version 2 without channels, needs or images."""
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f'this is not a recipe, which has "format": "{FORMAT}".')
    version = content.get("version")
    if isinstance(version, bool) or version not in list(_KEYS):
        is_newer = isinstance(version, int) and version > VERSION
        raise ValueError(
            f"version is {version!r}; " + ("upgrade napari-impulse." if is_newer else "it must be 1 or 2.")
        )
    for key in content.keys() - set(_KEYS[version]):
        if key in _KEYS[VERSION]:
            raise ValueError(f'{key!r} needs "version": {VERSION}.')
        close = difflib.get_close_matches(key, _KEYS[VERSION], n=1)
        raise ValueError(
            f"{key!r} is not a key of a recipe. " + (f"Did you mean {close[0]!r}?" if close else "Remove it.")
        )
    method = METHODS.named(content.get("method"))
    parameters = content.get("parameters", {})
    if not isinstance(parameters, dict):
        raise ValueError(f"parameters is {parameters!r}; it must map names to values.")
    channels = content.get("channels", {})
    if not isinstance(channels, dict):
        raise ValueError(f"channels is {channels!r}; it must map the names of channels to their settings.")
    channels = {
        name: _unpacked(method, settings) if isinstance(settings, dict) else settings
        for name, settings in channels.items()
    }
    needs = content.get("needs", [])
    aligned = _aligned_images(method)
    if not isinstance(needs, list) or not all(name in list(aligned) for name in needs):
        raise ValueError(f"needs is {needs!r}; it must be a list of any of {list(aligned)}.")
    recipe = Recipe.of(method, _unpacked(method, parameters), channels, kept=OF_THE_SENSOR)
    return replace(recipe, missing_images=tuple(aligned[name] for name in needs))


def python_call(method: type[Method], values: Keywords, image: str, fetch: Mapping[str, str]) -> str:
    """Return the source of a call with every resolved value. `fetch` gives the expression for each large array."""
    lines = [image, repr(method.name)]
    for parameter in method.declared:
        value = values[parameter.name]
        if value is None:
            continue
        text = repr(value)
        if isinstance(parameter, Picture):
            small = not parameter.aligned and value.size <= _MAX_LITERAL
            text = repr(value.tolist()) if small else fetch[parameter.name]
        lines.append(f"{parameter.name}={text}")
    return "ni.restore(\n" + "".join(f"    {line},\n" for line in lines) + ")"
