"""--mask, --residual and --changes, whose optional path can swallow the input that follows them."""

import argparse
import glob
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from ..batch.inputs import find_inputs
from ..files.formats import split_name

EXTRAS = {"restore": ("mask", "residual", "changes"), "corrupt": ("mask",)}
"""The further outputs that each command offers."""


class ExtraOutput(argparse.Action):
    """Stores the path, and notes in `ahead_of_inputs` the roles whose path came before any input."""

    def __call__(self, parser: Any, options: Any, path: Any, flag: str | None = None) -> None:
        setattr(options, self.dest, path)
        if path and options.inputs is None:
            options.ahead_of_inputs = (*options.ahead_of_inputs, self.dest)


def _images_at(name: str) -> list[Path]:
    if not Path(name).exists() and not glob.has_magic(name):
        return []
    try:
        return find_inputs([name]).files
    except ValueError:  # it names no image
        return []


def refuse_swallowed_inputs(options: Any, words: Sequence[str], our_outputs: Collection[Path]) -> None:
    """Raise if one of these flags took an input for its path.

    A path is taken for an input if it comes before the inputs, and names images that we did not write.
    """
    for role in options.ahead_of_inputs:
        name = getattr(options, role)
        if f"--{role}={name}" not in words and any(
            path.resolve() not in our_outputs and not split_name(path)[0].endswith(f"_{role}")
            for path in _images_at(name)
        ):
            raise ValueError(
                f"--{role} took {name} as the place to write the {role} to, but it looks like an input. "
                f"Put --{role} after the inputs; or, if the {role} should go there, write --{role}={name}."
            )
