"""Words for a command line that both the shell and our own parser take as they were meant."""

import os
import re
import shlex
from collections.abc import Iterable
from typing import Any

import numpy as np

_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\-]+")


def path_word(path: str) -> str:
    """A name that begins with a hyphen would be taken for a flag."""
    return f"./{path}" if path.startswith("-") else path


def value_word(value: Any) -> str:
    """argparse takes a negative number for a flag if it has an exponent."""
    if isinstance(value, float) and value < 0:
        return np.format_float_positional(value, trim="0")
    return str(value)


def _quoted_for_windows(word: str) -> str:
    """Double quotes suit both the Command Prompt and PowerShell, and no Windows name can hold one."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # A backslash would escape the closing quote unless it is doubled.
    last_backslashes = word.removeprefix(word.rstrip("\\"))
    return f'"{word}{last_backslashes}"'


def join_words(words: Iterable[str], windows: bool = os.name == "nt") -> str:
    return " ".join(map(_quoted_for_windows if windows else shlex.quote, words))
