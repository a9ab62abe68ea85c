"""The napari-impulse command."""

import argparse
import hashlib
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..api import WORKERS
from ..batch.ledger import Ledger, is_report, outputs_in
from ..batch.paths import find_inputs, plan_items
from ..batch.run import Batch
from ..batch.schedulers import scheduler
from ..batch.tasks import Command, is_large
from ..comparison import COLUMNS, COMPARE_PARAMETERS, CONTENDERS, arguments_for, as_csv, cell_text, row_for
from ..files import formats
from ..files.recipes import load_recipe, write_text
from ..methods.corruption import CORRUPT_PARAMETERS
from ..runtime import jobs
from ..runtime.parameters import Values, validate
from ..solvers.iteration import finish
from .arguments import build_parser, given_values, read_array
from .extras import refuse_swallowed_inputs

FAILED, WRONG_COMMAND, NOT_CONVERGED, INTERRUPTED = 1, 2, 3, 130


def _command(options: argparse.Namespace, given: Values) -> Command:
    name = getattr(options, "name", None)
    values = {key: read_array(value) if isinstance(value, Path) else value for key, value in given.items()}
    if getattr(options, "recipe", None):
        recipe = load_recipe(options.recipe)
        if name not in (None, recipe.method.name):
            raise ValueError(
                f"The recipe is for {recipe.method.name!r}, and --method is {name!r}; leave one out."
            )
        name, values = recipe.method.name, recipe.parameters | values
    command = Command(options.verb, name or "auto", values)
    if options.verb == "corrupt":
        validate(CORRUPT_PARAMETERS, values, "corrupt")
    else:
        validate(command.method.parameters, values, repr(command.name))
    return command


def _fingerprint(command: Command) -> str:
    digest = hashlib.sha256(f"{command.verb} {command.name}".encode())
    for name, value in sorted(command.arguments.items()):
        digest.update(
            name.encode() + (value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
        )
    return digest.hexdigest()[:16]


def _process(options: argparse.Namespace, given: Values, words: Sequence[str]) -> int:
    command = _command(options, given)
    wanted = {"mask" if options.verb == "detect" else "image": options.output}
    wanted |= {
        role: path for role in ("mask", "residual") if (path := getattr(options, role, None)) is not None
    }
    items, folder = plan_items(options.inputs, wanted, options.format)
    protected = [
        value for value in (*given.values(), getattr(options, "recipe", None)) if isinstance(value, Path)
    ]
    report = options.report or (
        folder / "napari-impulse-report.json" if folder else Path(f"{Path(options.output)}.report.json")
    )
    refuse_swallowed_inputs(options, words, outputs_in(report))
    if formats.format_of(report) or report.resolve() in (path.resolve() for path in protected):
        raise ValueError(
            f"The report {report} would replace an image or an input; name a .json file of its own."
        )
    if report.exists() and not is_report(report) and not options.overwrite:
        raise ValueError(
            f"{report} exists and is not a report of ours; pass --overwrite, or choose another --report."
        )
    ledger = Ledger(report, _fingerprint(command), remembers=folder is not None)
    with scheduler(options.scheduler, options.workers) as workers:
        batch = Batch(command, ledger, workers, overwrite=options.overwrite, quiet=options.quiet)
        batch.run(items, protected)
    # A refused single file leaves the report of the run that made its output as it is.
    if folder is not None or not batch.failed:
        ledger.close()
    if not options.quiet:
        print(f"{batch.done} written, {batch.skipped} already done, {batch.failed} failed.", file=sys.stderr)
    return FAILED if batch.failed else NOT_CONVERGED if batch.unconverged else 0


def _compare(options: argparse.Namespace, given: Values) -> int:
    validate(COMPARE_PARAMETERS, given, "compare")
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
                    Command("restore", "", given).arguments_for(stored),
                    np.asarray(stored.pixels[...]),
                )
                for name in options.methods:
                    result = finish(
                        jobs.run(CONTENDERS[name], pixels, arguments_for(name, shared), options.workers)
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
