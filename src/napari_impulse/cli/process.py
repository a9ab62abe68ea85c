"""restore, detect and corrupt: a batch, with its progress and its messages."""

import argparse
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from ..batch.command import Command
from ..batch.run import Batch, FileResult
from ..batch.schedulers import scheduler
from ..files.recipes import Recipe, load_recipe
from ..methods.channels import ChannelSettings
from ..runtime.parameters import Keywords
from . import dry_run
from .arguments import flag_of, read_array
from .console import FAILED, NOT_CONVERGED, name_skipped, say
from .extras import EXTRAS, refuse_swallowed_inputs


def _warn_of_gaps(path: Path, recipe: Recipe, given: Keywords) -> None:
    for message in recipe.warnings:
        say(f"warning: {path}: {message}")
    for parameter in recipe.lacking:
        if parameter.name not in given:
            flag = flag_of(parameter)
            say(
                f"warning: {path} was made with {flag}, but does not store that image, so this run goes "
                f"without it. To use it again, add {flag} FILE."
            )


def _command(options: argparse.Namespace, given: Keywords) -> Command:
    name = getattr(options, "name", None)
    values = {key: read_array(value) if isinstance(value, Path) else value for key, value in given.items()}
    channels: ChannelSettings = {}
    if getattr(options, "recipe", None):
        recipe = load_recipe(options.recipe)
        if name not in (None, recipe.method.name):
            raise ValueError(
                f"The recipe is for {recipe.method.name!r}, and --method is {name!r}; leave one out."
            )
        _warn_of_gaps(options.recipe, recipe, given)
        name, values = recipe.method.name, recipe.parameters | values
        channels = recipe.channels
    return Command(options.verb, name or "auto", values, tuple(options.scenes), channels)


def _tell(result: FileResult, options: argparse.Namespace) -> None:
    source = result.item.source
    if result.error is not None:
        say(f"error: {source}: {result.error}")
    for number, record in enumerate(result.records):
        title = f"{source} [{record['scene'] or number}]" if len(result.records) > 1 else source
        for message in record["warnings"]:
            say(f"warning: {title}: {message}")
        if not options.quiet:
            say(f"{title}: {record['summary']}")
    for message in result.warnings:
        say(f"warning: {source}: {message}")


def _run(batch: Batch, options: argparse.Namespace) -> int:
    results = []
    name_skipped(batch.skipped)
    with (
        scheduler(options.scheduler, options.workers) as workers,
        closing(batch.run(workers)) as events,
        tqdm(total=len(batch.items), unit="file", miniters=0, disable=options.quiet) as bar,
    ):
        try:
            for event in events:
                if isinstance(event, FileResult):
                    results.append(event)
                    _tell(event, options)
                    bar.update()
                else:
                    bar.set_postfix_str(f"a large file: {event.progress.fraction:.0%}", refresh=False)
                    bar.update(0)
        except OSError as error:
            say(f"error: the report {batch.report} could not be written: {error}")
            return FAILED
    written, failed = sum(bool(r.records) for r in results), sum(r.error is not None for r in results)
    if not options.quiet:
        skipped = f" {len(batch.skipped)} skipped; see {batch.report}." * bool(batch.skipped)
        say(f"{written} written, {len(results) - written - failed} already done, {failed} failed.{skipped}")
    if kept := sum(result.reviewed for result in results):
        say(
            f"warning: kept {kept} reviewed result{'s' * (kept > 1)}. --replace-reviewed makes such results anew."
        )
    converged = all(record["status"] == "converged" for result in results for record in result.records)
    return FAILED if failed else 0 if converged else NOT_CONVERGED


def process(options: argparse.Namespace, given: Keywords, words: Sequence[str]) -> int:
    wanted = {"mask" if options.verb == "detect" else "image": options.output}
    wanted |= {
        role: path for role in EXTRAS.get(options.verb, ()) if (path := getattr(options, role)) is not None
    }
    protected = [
        value for value in (*given.values(), getattr(options, "recipe", None)) if isinstance(value, Path)
    ]
    batch = Batch(
        _command(options, given),
        options.inputs,
        wanted,
        output_format=options.format,
        report=options.report,
        protected=protected,
        overwrite=options.overwrite,
        replace_reviewed=options.replace_reviewed,
    )
    refuse_swallowed_inputs(options, words, batch.ledger.outputs)
    return dry_run.show(batch) if options.dry_run else _run(batch, options)
