"""The napari-impulse command."""

import argparse
import logging
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ..api import WORKERS
from ..batch.command import Command, arguments_for_file
from ..batch.ledger import outputs_in
from ..batch.paths import find_inputs
from ..batch.run import Batch, FileResult
from ..batch.schedulers import scheduler
from ..batch.tasks import is_large
from ..comparison import COLUMNS, CONTENDERS, Comparison, arguments_for, as_csv, cell_text, row_for
from ..files import formats
from ..files.recipes import load_recipe
from ..files.text import write_text
from ..runtime import execution
from ..runtime.parameters import Keywords
from ..solvers.iteration import finish
from .arguments import build_parser, given_values, read_array
from .extras import refuse_swallowed_inputs

FAILED, WRONG_COMMAND, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130


def _command(options: argparse.Namespace, given: Keywords) -> Command:
    name = getattr(options, "name", None)
    values = {key: read_array(value) if isinstance(value, Path) else value for key, value in given.items()}
    if getattr(options, "recipe", None):
        recipe = load_recipe(options.recipe)
        if name not in (None, recipe.method.name):
            raise ValueError(
                f"The recipe is for {recipe.method.name!r}, and --method is {name!r}; leave one out."
            )
        name, values = recipe.method.name, recipe.parameters | values
    return Command(options.verb, name or "auto", values)


def _tell(result: FileResult, options: argparse.Namespace) -> None:
    source, outputs = result.item.source, result.item.outputs.values()
    if result.error is not None:
        tqdm.write(f"error: {source}: {result.error}", sys.stderr)
    lossy = ["JPEG output changes good pixels too."] * any(
        formats.format_of(path) == "jpeg" for path in outputs
    )
    for record in result.records:
        for message in record["warnings"] + lossy:
            tqdm.write(f"warning: {source}: {message}", sys.stderr)
        if not options.quiet:
            count = record["pixels_in_mask" if options.verb == "detect" else "pixels_changed"]
            tqdm.write(f"{source}: {record['summary']} {count:,} pixels.", sys.stderr)


def _process(options: argparse.Namespace, given: Keywords, words: Sequence[str]) -> int:
    command = _command(options, given)
    wanted = {"mask" if options.verb == "detect" else "image": options.output}
    wanted |= {
        role: path for role in ("mask", "residual") if (path := getattr(options, role, None)) is not None
    }
    protected = [
        value for value in (*given.values(), getattr(options, "recipe", None)) if isinstance(value, Path)
    ]
    batch = Batch(
        command, options.inputs, wanted, output_format=options.format, report=options.report, protected=protected,
        overwrite=options.overwrite,
    )  # fmt: skip
    refuse_swallowed_inputs(options, words, outputs_in(batch.report))
    results = []
    with (
        scheduler(options.scheduler, options.workers) as workers,
        closing(batch.run(workers)) as events,
        tqdm(total=len(batch.items), unit="file", miniters=0, disable=options.quiet) as bar,
    ):
        for event in events:
            if isinstance(event, FileResult):
                results.append(event)
                _tell(event, options)
                bar.update()
            else:
                bar.set_postfix_str(f"a large file: {event.progress.fraction:.0%}", refresh=False)
                bar.update(0)
    written, failed = sum(bool(r.records) for r in results), sum(r.error is not None for r in results)
    if not options.quiet:
        print(
            f"{written} written, {len(results) - written - failed} already done, {failed} failed.",
            file=sys.stderr,
        )
    converged = all(record["status"] == "converged" for result in results for record in result.records)
    return FAILED if failed else 0 if converged else NOT_CONVERGED


def _compare(options: argparse.Namespace, given: Keywords) -> int:
    Comparison.of(given, "compare")
    sources, table = list(find_inputs(options.inputs)[0]), options.output
    if table and (formats.format_of(table) or (table.exists() and not options.overwrite)):
        raise ValueError(f"{table} exists or names an image; give a new .csv file, or pass --overwrite.")
    clean, rows, failed = options.reference and read_array(options.reference), [], False
    for source in sources:
        try:
            images = formats.read(source)
            if is_large(images):
                raise ValueError("it is too large to compare methods on; crop it first.")
            for stored in images:
                shared, pixels = (
                    arguments_for_file(given, stored),
                    np.asarray(stored.pixels[...]),
                )
                for name in options.methods:
                    result = finish(
                        execution.run(CONTENDERS[name], pixels, arguments_for(name, shared), options.workers)
                    )
                    rows.append(row_for(source.name, result, clean))
        except (ValueError, TypeError, OSError) as error:
            print(f"error: {source}: {error}", file=sys.stderr)
            failed = True
    lines = [list(COLUMNS), *([cell_text(row, column) for column in COLUMNS] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines if rows and not options.quiet else ():
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
    if table and rows:
        write_text(table, as_csv(rows), "utf-8-sig")
    return FAILED if failed else 0


def main(arguments: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if arguments is None else arguments
    peek = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    peek.add_argument("--method", "--detector", nargs="?")
    options = build_parser(peek.parse_known_args(words)[0].method).parse_args(words)
    logging.getLogger("tifffile").setLevel(
        logging.CRITICAL
    )  # it logs harmless oddities of real files as errors
    try:
        if options.workers is not None:
            WORKERS.check(options.workers)
        given = given_values(vars(options))
        return _compare(options, given) if options.verb == "compare" else _process(options, given, words)
    except (ValueError, TypeError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return WRONG_COMMAND
    except KeyboardInterrupt:
        print("Interrupted. Run the same command again to resume.", file=sys.stderr)
        return INTERRUPTED
