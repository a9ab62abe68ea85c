"""Messages, on consoles of any encoding."""

import io
import sys
from collections.abc import Mapping
from pathlib import Path

from tqdm import tqdm

from ..batch.inputs import UNKNOWN_FORMAT
from ..files.picture import OTHER_WAYS, list_first_few

FAILED = 1
WRONG_COMMAND = 2
NOT_CONVERGED = 3
INTERRUPTED = 130


def tolerate_any_encoding() -> None:
    """Make the standard streams escape what they cannot encode.

    Redirected output on Windows is in a code page, where σ or a file's name would raise an error.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def say(message: str) -> None:
    """Print a message to stderr, above the progress bar if there is one."""
    tqdm.write(message, sys.stderr)


def name_skipped(skipped: Mapping[Path, str]) -> None:
    """Print a warning for each reason why files were skipped."""
    for reason in dict.fromkeys(skipped.values()):
        names = [str(path) for path, path_reason in skipped.items() if path_reason == reason]
        say(f"warning: skipped, since {reason}: {list_first_few(names)}")
        if reason == UNKNOWN_FORMAT:
            say(f"If such a file is an image, {OTHER_WAYS}")
