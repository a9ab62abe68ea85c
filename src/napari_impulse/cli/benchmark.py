"""benchmark: variants of solvers on clean images under simulated noise."""

import argparse
import importlib.util
import re
import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..api import benchmark
from ..batch.inputs import find_inputs
from ..benchmarking.presets import PRESETS
from ..benchmarking.results import Benchmark
from ..files import formats
from ..files.protection import Inputs
from ..files.public import StoredImage
from ..files.text import write_text
from ..runtime.parameters import Keywords, parse_value
from .console import FAILED, name_skipped, say

_OUTPUT_NAMES = re.compile(r"runs\.csv|table\.(csv|md|tex)|(convergence-\d+|profile-\w+)\.png")
_PROFILE_MEASURES = ("iterations", "evaluations", "seconds")


def _parse_settings(words: Iterable[str]) -> Keywords:
    """Return the settings in words such as rule=fr. Values with commas between them are a list."""

    def value_of(text: str) -> Any:
        return {"true": True, "false": False}.get(text.lower(), parse_value(text))

    settings: Keywords = {}
    for word in words:
        name, equals, text = word.partition("=")
        if not equals or not text:
            raise ValueError(f"{word!r} is no setting; write it as NAME=VALUE, such as rule=fr.")
        values = [value_of(part) for part in text.split(",")]
        settings[name.replace("-", "_")] = values if len(values) > 1 else values[0]
    return settings


def _parse_variant(text: str) -> tuple[str, Keywords]:
    """Return the label and arguments in "LABEL: METHOD NAME=VALUE ...". Without a label, the rest serves as one."""
    label, _, rest = text.rpartition(":")
    method, *words = shlex.split(rest) or [""]
    variant: Keywords = {"method": method}
    for name, value in _parse_settings(words).items():
        if name.startswith("best_of."):
            values = value if isinstance(value, list) else [value]
            variant.setdefault("best_of", {})[name.removeprefix("best_of.")] = values
        else:
            variant[name] = value
    return label.strip() or rest.strip(), variant


def _variants(options: argparse.Namespace) -> dict[str, Keywords]:
    variants = dict(PRESETS[options.preset].variants) if options.preset else {}
    for label, variant in map(_parse_variant, options.variants):
        if label in variants:
            raise ValueError(f"Two variants are labelled {label!r}; give each a label of its own.")
        variants[label] = variant
    if not variants:
        raise ValueError('Give --preset, or at least one --variant such as "FR: wolfe-cg rule=fr".')
    return variants


def _noises(options: argparse.Namespace) -> list[Keywords]:
    if options.noises:
        return [_parse_settings(shlex.split(text)) for text in options.noises]
    if not options.preset:
        raise ValueError("Give at least one --noise, such as salt_pepper=0.5.")
    return PRESETS[options.preset].noises


def _read_images(paths: Sequence[Path], scenes: Sequence[str]) -> dict[str, StoredImage]:
    stems = [path.stem for path in paths]
    images = {}
    for path in paths:
        try:
            found = formats.read(path, scenes)
        except (ValueError, OSError) as error:
            raise ValueError(f"{path}: {error}") from error
        name = path.stem if stems.count(path.stem) == 1 else str(path)
        for number, stored in enumerate(found):
            label = f"{name} [{number}]" if len(found) > 1 else name
            images[label] = StoredImage(stored.pixels[...], stored.axes)
    return images


def _earlier_outputs(folder: Path, inputs: Sequence[Path], overwrite: bool) -> list[Path]:
    """Return the outputs of an earlier benchmark in `folder`, and raise if they may not be replaced."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; the output must be a folder.")
    earlier = [path for path in sorted(folder.glob("*")) if _OUTPUT_NAMES.fullmatch(path.name)]
    for path in earlier:
        if objection := Inputs(list(inputs)).reason_not_to_write(path):
            raise ValueError(objection)
        if not overwrite:
            raise ValueError(f"{path} exists; give another folder, or pass --overwrite.")
    return earlier


def _save_plots(results: Benchmark, folder: Path) -> None:
    cases = results.to_pandas()[["image", "noise"]].drop_duplicates()
    for number, (image, noise) in enumerate(cases.itertuples(index=False), 1):
        results.plot_convergence(image, noise).savefig(folder / f"convergence-{number}.png", dpi=150)
    for measure in _PROFILE_MEASURES:
        try:
            figure = results.plot_profile(measure)
        except ValueError as error:
            say(f"warning: there is no profile of the {measure}. {error}")
        else:
            figure.savefig(folder / f"profile-{measure}.png", dpi=150)


def _save(results: Benchmark, folder: Path, measures: Sequence[str] | None) -> None:
    # The other commands should not wait for pandas to load.
    from ..benchmarking.tables import runs_as_csv

    write_text(folder / "runs.csv", runs_as_csv(results.to_pandas()), "utf-8-sig")
    write_text(folder / "table.csv", results.to_csv(measures), "utf-8-sig")
    write_text(folder / "table.md", results.to_markdown(measures))
    write_text(folder / "table.tex", results.to_latex(measures))
    if importlib.util.find_spec("matplotlib"):
        _save_plots(results, folder)
    else:
        say("warning: no plots were drawn, since Matplotlib is not installed.")


def run_benchmark(options: argparse.Namespace) -> int:
    """Run the benchmark command, and return its exit code."""
    variants = _variants(options)
    noises = _noises(options)
    measures = options.measures or (PRESETS[options.preset].measures if options.preset else None)
    found = find_inputs(options.inputs)
    name_skipped(found.skipped)
    folder = options.output
    earlier = _earlier_outputs(folder, found.files, options.overwrite) if folder else []
    images = _read_images([input_file.path for input_file in found.inputs], options.scenes)
    bar_format = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=1.0, bar_format=bar_format, disable=options.quiet) as bar:
        results = benchmark(
            images,
            variants,
            noises,
            options.seeds,
            curves=folder is not None,
            workers=options.workers or 1,
            progress=lambda progress: bar.update(progress.fraction - bar.n),
        )
    failed = results.to_pandas().query("status == 'failed'")
    for run in failed.itertuples():
        say(f"error: {run.variant} on {run.image}, {run.noise}: {run.message}")
    if not options.quiet:
        print(results.to_markdown(measures), end="")
    if folder:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for path in earlier:
                path.unlink()
            _save(results, folder, measures)
        except OSError as error:
            say(f"error: {folder} could not be written: {error}")
            return FAILED
    return FAILED if len(failed) else 0
