"""A batch as a command line and as Python, to copy."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...batch.paths import Item
from ...batch.shell import join_words, path_word, value_word
from ...runtime.tiles import IMAGE
from ..storage.writer import path_of


def command_line(
    method: str, settings: Mapping[str, Any], layers: Mapping[str, Any], path_words: Sequence[str]
) -> str:
    """Return the command for a batch. `path_words` are the words for the input and the outputs.

    A layer that has no file gets a name to fill in.
    """
    words = ["napari-impulse", "restore", *path_words]
    if method != "auto":
        words += ["--method", method]
    files = {name: path_word(str(path_of(layer) or f"{name.upper()}.tif")) for name, layer in layers.items()}
    for name, value in {**settings, **files}.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif isinstance(value, tuple) and all(isinstance(option, str) for option in value):
            words += [f"--{flag}", ",".join(value)]
        else:
            words += [f"--{flag}", *map(value_word, value if isinstance(value, tuple) else [value])]
    return join_words(words)


def python_loop(
    method: str, settings: Mapping[str, Any], layers: Mapping[str, Any], items: Sequence[Item]
) -> str:
    """Return Python code that restores and writes the same files as a batch."""
    given = {"channel_axis": "raw.channel_axis"} | {name: repr(value) for name, value in settings.items()}
    given |= {name: f"viewer.layers[{layer.name!r}].data" for name, layer in layers.items()}
    arguments = ", ".join(f"{name}={text}" for name, text in given.items())
    pairs = "".join(f"    ({str(item.source)!r}, {str(item.outputs[IMAGE])!r}),\n" for item in items)
    return (
        f"import napari_impulse as ni\n\nfor source, output in [\n{pairs}]:\n    raw = ni.read(source)\n"
        f"    ni.write(output, ni.restore(raw.image, {method!r}, {arguments}), like=raw)\n"
    )
