"""Writes small text files."""

import tempfile
from pathlib import Path


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Write a text file atomically. Bytes of a file name that are not Unicode come out as escapes."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".partial-") as folder:
        draft = Path(folder, "text")
        draft.write_text(text, encoding, errors="backslashreplace", newline="")
        draft.replace(path)
