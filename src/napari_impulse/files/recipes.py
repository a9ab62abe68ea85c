"""Recipes: a method's settings as a small JSON file, and as Python."""

import difflib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..methods.catalogue import METHODS
from ..runtime.method import Method
from ..runtime.parameters import Keywords, Picture
from . import formats, provenance
from .text import write_text

FORMAT = "napari-impulse-recipe"
VERSION = 1
_KEYS = ("format", "version", "method", "parameters")
_MAX_BYTES = 1 << 26
_MAX_LITERAL = 625
_MESSAGE_START = 150
_MESSAGE_END = 450


@dataclass(frozen=True)
class Recipe:
    method: type[Method]
    parameters: Keywords
    """Validated. Those that the method should work out for each image are absent."""
    lacking: tuple[Picture, ...] = ()
    """The masks and other arrays that a result was made with. Its record does not hold them."""
    warnings: tuple[str, ...] = ()
    """Other reasons why these settings may not repeat that result."""

    @classmethod
    def of(cls, method: type[Method], arguments: Mapping[str, Any]) -> "Recipe":
        """Masks and other arrays that belong to one image are left out; a blur kernel is kept."""
        asked = method.asked(arguments)
        given = {name: value for name, value in asked.keywords().items() if value is not None}
        return cls(method, {name: value for name, value in given.items() if name not in asked.overlays()})

    def save(self, path: str | os.PathLike[str]) -> None:
        content = dict(zip(_KEYS, (FORMAT, VERSION, self.method.name, self.parameters), strict=True))
        write_text(Path(path), json.dumps(content, indent=2, default=np.ndarray.tolist) + "\n")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"{key!r} is given twice; keep one.")
        content[key] = value
    return content


def _brief(error: Exception) -> str:
    """A message quotes the wrong value, which may be of any length. Its ends hold the name and the way out."""
    message = str(error)
    if len(message) <= _MESSAGE_START + _MESSAGE_END:
        return message
    return f"{message[:_MESSAGE_START]} ... {message[-_MESSAGE_END:]}"


def load_recipe(path: str | os.PathLike[str]) -> Recipe:
    """From a recipe's own file, or from a result, which records how it was made."""
    path = Path(path)
    if formats.format_of(path):
        try:
            return _of_result(path)
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path.name}: {_brief(error)}") from error
    if path.stat().st_size > _MAX_BYTES:
        raise ValueError(f"{path.name} is too large to be a recipe.")
    try:
        # Given bytes, json recognises UTF-8, UTF-16 and UTF-32, with or without a byte-order mark.
        return _interpret(json.loads(path.read_bytes(), object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        raise ValueError(
            f"{path.name} is not JSON: {error.msg}, at line {error.lineno}, column {error.colno}."
        ) from error
    except (UnicodeDecodeError, RecursionError) as error:
        raise ValueError(f"{path.name} is not JSON text in UTF-8 or UTF-16.") from error
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path.name}: {_brief(error)}") from error


def _of_result(path: Path) -> Recipe:
    """What the user asked for suits other images too. Where that is not known, what it was resolved to."""
    for image in formats.scenes(path):
        restorations = [made for made in image.history if made.get("command") == "restore"]
        if made := provenance.latest(restorations, image.channel_names):
            return _of_record(made)
    raise ValueError("it does not record a restoration, so it holds no recipe.")


def _settings(made: provenance.Record) -> Keywords:
    return dict(made["asked"] if "asked" in made else made.get("parameters", {}))


def _of_record(made: provenance.Record) -> Recipe:
    method, values = METHODS.named(made["method"]), _settings(made)
    runs = list(made.get("channels", {}).values()) or [made]
    used = {name for run in runs if run["method"] == method.name for name in _settings(run)}
    lacking = {p.name: p for p in method.declared if isinstance(p, Picture) and p.aligned and p.name in used}
    warnings = []
    if any(run["method"] != method.name for run in runs):
        warnings.append(
            f"Its channels were restored by different methods; the last, {method.name!r}, is used."
        )
    if differing := sorted(used - values.keys() - lacking.keys()):
        warnings.append(
            f"Its channels differ in {', '.join(differing)}, so the recipe leaves that to the method's defaults."
        )
    recipe = Recipe.of(method, {name: value for name, value in values.items() if name not in lacking})
    return replace(recipe, lacking=tuple(lacking.values()), warnings=tuple(warnings))


def _interpret(content: Any) -> Recipe:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f'this is not a recipe, which has "format": "{FORMAT}".')
    version = content.get("version")
    if isinstance(version, bool) or version != VERSION:
        newer = isinstance(version, int) and version > VERSION
        raise ValueError(
            f"version is {version!r}; " + ("upgrade napari-impulse." if newer else f"it must be {VERSION}.")
        )
    for key in content.keys() - set(_KEYS):
        close = difflib.get_close_matches(key, _KEYS, n=1)
        raise ValueError(
            f"{key!r} is not a key of a recipe. " + (f"Did you mean {close[0]!r}?" if close else "Remove it.")
        )
    method, parameters = METHODS.named(content.get("method")), content.get("parameters", {})
    if not isinstance(parameters, dict):
        raise ValueError(f"parameters is {parameters!r}; it must map names to values.")
    for name in method.asked(parameters).overlays():
        raise ValueError(f"{name} belongs to one image, so a recipe cannot hold it.")
    return Recipe.of(method, parameters)


def python_call(method: type[Method], values: Keywords, image: str, fetch: Mapping[str, str]) -> str:
    """A call with every resolved value spelled out. `fetch` gives the expression for each large array."""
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
