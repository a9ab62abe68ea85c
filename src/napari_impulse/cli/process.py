"""restore, detect and corrupt: a batch, with its progress and its messages."""

import argparse
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from .. import qc
from ..batch.command import Command
from ..batch.run import Batch, FileResult
from ..batch.schedulers import scheduler
from ..files import checksums
from ..files.profiles import make_profile
from ..files.recipes import OF_THE_SENSOR, Recipe, load_recipe
from ..methods.channels import LEAVE_ALONE, ChannelSettings
from ..runtime.parameters import Keywords
from . import dry_run
from .arguments import flag_of, read_array
from .console import FAILED, NOT_CONVERGED, name_skipped, say
from .extras import EXTRAS, refuse_swallowed_inputs


def _warn_about_recipe(path: Path, recipe: Recipe, given: Keywords) -> None:
    """Print the recipe's warnings, and one for each image that it needs and that no flag gives."""
    for message in recipe.warnings:
        say(f"warning: {path}: {message}")
    for parameter in recipe.missing_images:
        if parameter.name not in given:
            flag = flag_of(parameter)
            say(
                f"warning: {path} was made with {flag}, but does not store that image, so this run goes "
                f"without it. To use it again, add {flag} FILE."
            )


def _build_command(options: argparse.Namespace, given: Keywords) -> Command:
    """Return the command that the flags and any recipe describe. Flags override the recipe."""
    name = getattr(options, "name", None)
    values = {key: read_array(value) if isinstance(value, Path) else value for key, value in given.items()}
    paths = {key: value for key, value in given.items() if isinstance(value, Path)}
    channels: ChannelSettings = {}
    if getattr(options, "recipe", None):
        recipe = load_recipe(options.recipe)
        if name not in (None, recipe.method.name):
            raise ValueError(
                f"The recipe is for {recipe.method.name!r}, and --method is {name!r}; leave one out."
            )
        _warn_about_recipe(options.recipe, recipe, given)
        name = recipe.method.name
        values = recipe.parameters | values
        channels = recipe.channels
        paths = {key: options.recipe for key in OF_THE_SENSOR if key in recipe.parameters} | paths
    return Command(
        options.verb,
        name or "auto",
        values,
        tuple(options.scenes),
        channels={**channels, **dict.fromkeys(getattr(options, "leave_alone", ()), LEAVE_ALONE)},
        series=getattr(options, "series", False),
        files={key: checksums.of_file(path) for key, path in paths.items()},
    )


def _save_profile(path: Path, command: Command) -> None:
    profile = make_profile(command.method, command.arguments, command.channels)
    path.parent.mkdir(parents=True, exist_ok=True)
    profile.save(path)
    for parameter in profile.missing_images:
        say(f"warning: {path} cannot hold {flag_of(parameter)}, and notes that it is needed.")


def _check_extra_outputs(options: argparse.Namespace, batch: Batch) -> None:
    """Refuse the names of the page and of the profile before any work is done."""
    taken = {path.resolve() for item in batch.items for path in item.outputs.values()}
    taken.add(batch.report.resolve())
    page = getattr(options, "qc", None)
    profile = getattr(options, "save_profile", None)
    if page:
        # An earlier page is out of date once the run has gone on, and holds nothing that cannot be made again.
        qc.require_writable(page, overwrite=True)
    if profile and profile.suffix.lower() != ".json":
        raise ValueError(f"A profile's name must end in .json, which {profile} does not.")
    if profile and profile.exists():
        if not options.overwrite:
            raise ValueError(f"{profile} exists; pass --overwrite to replace it.")
        load_recipe(profile)  # nothing but a recipe is replaced
    for path in filter(None, (page and page.with_suffix(".csv"), profile)):
        if path.resolve() in taken:
            raise ValueError(f"{path} is also another output of this run; choose another name.")


def _write_qc(batch: Batch, options: argparse.Namespace) -> bool:
    """Write the quality-control report, and return whether that succeeded."""
    try:
        flagged = qc.write_qc(options.qc, batch.report, overwrite=True)
    except (ValueError, OSError) as error:
        say(f"error: {options.qc} could not be written: {error}")
        return False
    if not options.quiet:
        say(f"Wrote {options.qc}, which flags {flagged} file{'' if flagged == 1 else 's'}.")
    return True


def _print_result(result: FileResult, options: argparse.Namespace) -> None:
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
    """Run the batch with a progress bar and messages, and return the exit code."""
    results = []
    name_skipped({path: reason for path, reason in batch.skipped.items() if not qc.is_qc(path)})
    with (
        scheduler(options.scheduler, options.workers) as workers,
        closing(batch.run(workers)) as events,
        tqdm(total=len(batch.items), unit="file", miniters=0, disable=options.quiet) as bar,
    ):
        try:
            for event in events:
                if isinstance(event, FileResult):
                    results.append(event)
                    _print_result(event, options)
                    bar.update()
                else:
                    bar.set_postfix_str(f"a large file: {event.progress.fraction:.0%}", refresh=False)
                    bar.update(0)
        except OSError as error:
            say(f"error: the report {batch.report} could not be written: {error}")
            return FAILED
    written = sum(bool(result.records) for result in results)
    failed = sum(result.error is not None for result in results)
    if not options.quiet:
        skipped = f" {len(batch.skipped)} skipped; see {batch.report}." if batch.skipped else ""
        say(f"{written} written, {len(results) - written - failed} already done, {failed} failed.{skipped}")
    if kept := sum(result.reviewed for result in results):
        say(
            f"warning: kept {kept} reviewed result{'s' * (kept > 1)}. --replace-reviewed makes such results anew."
        )
    is_reported = batch.is_folder or not failed
    if getattr(options, "qc", None) and is_reported and not _write_qc(batch, options):
        return FAILED
    if getattr(options, "value_use_frames", None) and any(
        not record["parameters"].get("use_frames") for result in results for record in result.records
    ):
        say(
            "warning: --use-frames did nothing for images of one frame. For a file for each frame, add --series."
        )
    converged = all(record["status"] == "converged" for result in results for record in result.records)
    if failed:
        return FAILED
    return 0 if converged else NOT_CONVERGED


def process(options: argparse.Namespace, given: Keywords, words: Sequence[str]) -> int:
    """Run the restore, detect or corrupt command, and return its exit code."""
    output_paths = {"mask" if options.verb == "detect" else "image": options.output}
    output_paths |= {
        role: path for role in EXTRAS.get(options.verb, ()) if (path := getattr(options, role)) is not None
    }
    protected = [
        value for value in (*given.values(), getattr(options, "recipe", None)) if isinstance(value, Path)
    ]
    command = _build_command(options, given)
    batch = Batch(
        command,
        options.inputs,
        output_paths,
        output_format=options.format,
        report=options.report,
        protected=protected,
        overwrite=options.overwrite,
        replace_reviewed=options.replace_reviewed,
    )
    refuse_swallowed_inputs(options, words, batch.ledger.outputs)
    _check_extra_outputs(options, batch)
    if options.dry_run:
        return dry_run.show(batch)
    if getattr(options, "save_profile", None):
        _save_profile(options.save_profile, command)
    return _run(batch, options)
