"""Quotes the words of a command line, so that both the shell and our parser read them as they were meant."""

import os
import re
import shlex
from collections.abc import Iterable
from typing import Any

import numpy as np

_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\-]+")


def path_word(path: str) -> str:
    """Return a path as an argument. One that begins with a hyphen gets "./", or it would be taken for a flag."""
    return f"./{path}" if path.startswith("-") else path


def value_word(value: Any) -> str:
    """Return a value as an argument. A negative number has no exponent, or argparse would take it for a flag."""
    if isinstance(value, float) and value < 0:
        return np.format_float_positional(value, trim="0")
    return str(value)


def _quoted_for_windows(word: str) -> str:
    """Return a word in double quotes if it needs them.

    They suit both the Command Prompt and PowerShell, and no Windows name can hold one.
    """
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # A backslash would escape the closing quote unless it is doubled.
    last_backslashes = word.removeprefix(word.rstrip("\\"))
    return f'"{word}{last_backslashes}"'


def join_words(words: Iterable[str], windows: bool = os.name == "nt") -> str:
    """Return the words as one command line, quoted for this platform's shell."""
    return " ".join(map(_quoted_for_windows if windows else shlex.quote, words))
