"""compare: a table of several methods on each image."""

import argparse
from pathlib import Path

import numpy as np

from ..batch.command import arguments_for_file
from ..batch.inputs import FoundInputs, find_inputs
from ..batch.tasks import is_large, run_on
from ..comparison import (
    COLUMNS,
    COMPARED_METHODS,
    Comparison,
    ScoreRow,
    arguments_for,
    as_csv,
    cell_text,
    row_for,
)
from ..files import formats
from ..files.protection import Inputs
from ..files.text import write_text
from ..runtime.parameters import Keywords
from .arguments import read_array
from .console import FAILED, name_skipped, say


def _is_our_table(path: Path) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.readline(200).strip() == as_csv([]).strip()


def _check_table(table: Path, found: FoundInputs, options: argparse.Namespace, psf: Path | None) -> None:
    """Refuse a path for the table that would replace an input, an image or, without --overwrite, any file."""
    others = [
        path
        for path in found.skipped
        if path.is_file() and not (path.suffix == table.suffix and _is_our_table(path))
    ]
    reference = formats.members(options.reference) if options.reference else []
    if objection := Inputs([*found.files, *others, *reference, *filter(None, [psf])]).reason_not_to_write(
        table
    ):
        raise ValueError(objection)
    if formats.format_of(table) or (table.exists() and not options.overwrite):
        raise ValueError(f"{table} exists or names an image; give a new .csv file, or pass --overwrite.")


def _print_table(rows: list[ScoreRow]) -> None:
    lines = [list(COLUMNS), *([cell_text(row, column) for column in COLUMNS] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def compare(options: argparse.Namespace, given: Keywords) -> int:
    """Run the compare command, and return its exit code."""
    if psf := given.get("psf"):
        given = given | {"psf": read_array(psf)}
    Comparison.of(given, "compare").kernel()
    found = find_inputs(options.inputs)
    table = options.output
    if table:
        _check_table(table, found, options, psf)
    name_skipped(found.skipped)
    clean = options.reference and read_array(options.reference)
    rows = []
    failed = False
    for source in (input_file.path for input_file in found.inputs):
        try:
            images = formats.read(source, options.scenes)
            if is_large(images):
                raise ValueError("it is too large to compare methods on; crop it first.")
            for stored in images:
                shared = arguments_for_file(given, stored)
                pixels = np.asarray(stored.pixels[...])
                for name in options.methods:
                    arguments = arguments_for(name, shared)
                    result = run_on(COMPARED_METHODS[name], stored, pixels, arguments, options.workers)
                    rows.append(row_for(source.name, result, clean))
        except (ValueError, TypeError, OSError) as error:
            say(f"error: {source}: {error}")
            failed = True
    if rows and not options.quiet:
        _print_table(rows)
    try:
        if table and rows:
            write_text(table, as_csv(rows), "utf-8-sig")
    except OSError as error:
        say(f"error: {table} could not be written: {error}")
        return FAILED
    return FAILED if failed else 0
