"""The parser. A method's flags come from its parameter declarations."""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.paths import BESIDE, OUTPUT_SUFFIXES
from ..benchmarking.measures import MEASURES
from ..benchmarking.presets import PRESETS
from ..comparison import CONTENDERS, FIRST_CHOICE, Comparison
from ..files import formats
from ..methods.catalogue import DETECTORS, METHODS
from ..methods.corruption import Corrupt
from ..runtime.parameters import Flag, Interval, Keywords, Parameter, Picture, parse_value
from ..version import __version__
from .extras import EXTRAS, ExtraOutput

EXIT_CODES = {
    0: "every file was written, or had been already",
    1: "a file failed; the others were still processed",
    2: "the command is wrong, and nothing was done",
    3: "every file was written, but a solver did not converge",
    130: "the run was interrupted; the same command resumes it",
}
_FORMATS = ", ".join(kind.title for kind in formats.FORMATS.values())
_EXTRA_NOUNS = {
    "mask": "mask of the bad pixels",
    "residual": "residual (the input minus the result)",
    "changes": "table of repaired spots (CSV)",
}
_VERBS = {
    "restore": "remove impulse noise",
    "detect": "write a mask of the bad pixels, and repair nothing",
    "defects": "map the pixels that are bad in a dark frame or in most frames of a camera, for use with --defects",
    "corrupt": "add noise to clean images, for trials",
    "compare": "score several methods on an image",
    "benchmark": "run variants of solvers on clean images under simulated noise, and tabulate them",
}


def flag_of(parameter: Parameter) -> str:
    """--mask names an output, so the argument `mask` goes by another name."""
    return "--bad-pixels" if parameter.name == "mask" else "--" + parameter.name.replace("_", "-")


def _add_flags(
    parser: argparse.ArgumentParser, title: str, shown: Sequence[Parameter], others: Iterable[Parameter]
) -> None:
    """Flags of other methods are accepted unlisted, so that validation can say whose they are not."""
    group = parser.add_argument_group(title)
    declared = {p.name: p for p in (*others, *shown)}
    for parameter in (*shown, *(p for p in declared.values() if p not in shown)):
        allowed = "" if isinstance(parameter, Flag | Picture | Interval) else f" ({parameter.allowed()})"
        default = "" if parameter.default is None else f" [default: {parameter.default}]"
        text = (
            (parameter.help + allowed + default).replace("%", "%%")
            if parameter in shown
            else argparse.SUPPRESS
        )
        options: dict[str, Any] = {"metavar": "VALUE", "type": parse_value}
        if isinstance(parameter, Flag):
            options = {"action": argparse.BooleanOptionalAction}
        elif isinstance(parameter, Interval):
            options |= {"nargs": 2, "metavar": ("LOW", "HIGH")}
        elif isinstance(parameter, Picture):
            options = {"metavar": "FILE", "type": Path}
        group.add_argument(flag_of(parameter), dest=f"value_{parameter.name}", help=text, **options)


def _add_files(parser: argparse.ArgumentParser, verb: str) -> None:
    parser.add_argument(
        "-o", "--output", required=True, metavar="OUT", help="the file to write, or a folder for many results"
    )
    parser.set_defaults(ahead_of_inputs=())
    for role in EXTRAS.get(verb, ()):
        parser.add_argument(
            f"--{role}",
            action=ExtraOutput,
            nargs="?",
            const=BESIDE,
            metavar="PATH",
            help=f"also write the {_EXTRA_NOUNS[role]}, to PATH or else beside the result as NAME_{role}",
        )
    parser.add_argument(
        "--format",
        choices=OUTPUT_SUFFIXES,
        help="the format of the files in an output folder [default: that of each input]",
    )
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="where the JSON report goes [default: with the output]"
    )
    parser.add_argument(
        "--replace-reviewed",
        action="store_true",
        help="replace the results that have been reviewed, which even --overwrite keeps",
    )
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="list what would be read, written and skipped, and write nothing",
    )
    parser.add_argument(
        "--scheduler",
        default="threads",
        help="how the work is shared out: threads, processes, synchronous (one piece at a time), "
        "or the address of a dask cluster's scheduler [default: threads]",
    )


def _add_restoring(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--leave-alone",
        action="append",
        default=[],
        metavar="CHANNEL",
        help="keep the channel of this name as it was measured; may be repeated",
    )
    parser.add_argument(
        "--save-profile",
        type=Path,
        metavar="FILE",
        help="also save these settings, with any dark frame and defect map, as one JSON file for --profile",
    )
    parser.add_argument(
        "--series",
        action="store_true",
        help="take files whose names differ only in their last number for the frames of one series",
    )
    parser.add_argument(
        "--qc",
        type=Path,
        metavar="FILE.html",
        help="also write a quality-control report as one web page, with a CSV file of the same name",
    )


def _add_experiment(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="also save every run, the table and the plots here",
    )
    parser.add_argument(
        "--preset", choices=PRESETS, help="a paper's experiment, with its variants and noises"
    )
    parser.add_argument(
        "--variant",
        dest="variants",
        action="append",
        default=[],
        metavar="TEXT",
        help='a label, a method and its settings, such as "FR: wolfe-cg rule=fr"; may be repeated',
    )
    parser.add_argument(
        "--noise",
        dest="noises",
        action="append",
        default=[],
        metavar="TEXT",
        help='settings of corrupt, such as "salt-pepper=0.5 blur=average", in place of those of the preset; '
        "may be repeated",
    )
    parser.add_argument(
        "--seeds",
        type=int,
        default=1,
        metavar="N",
        help="how many samples of each noise to draw [default: 1]",
    )
    parser.add_argument(
        "--measures",
        nargs="+",
        choices=MEASURES,
        metavar="NAME",
        help=f"the table's columns, any of {', '.join(MEASURES)}",
    )


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """The help lists the parameters of the `chosen` method."""
    style: dict[str, Any] = {
        "epilog": "exit codes:" + "".join(f"\n  {code:<5}{meaning}" for code, meaning in EXIT_CODES.items()),
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = argparse.ArgumentParser(
        "napari-impulse", description="Remove impulse noise from image files.", **style
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="verb", required=True, metavar="COMMAND")
    for verb, summary in _VERBS.items():
        sub = commands.add_parser(
            verb,
            help=summary,
            description=f"{summary.capitalize()}.",
            usage=f"%(prog)s IN [IN ...] {'[-o OUT]' if verb in ('compare', 'benchmark') else '-o OUT'} [options]",
            prog=f"napari-impulse {verb}",
            **style,
        )
        sub.add_argument(
            "inputs",
            nargs="+",
            metavar="IN",
            help=f'image files, folders, or patterns in quotes such as "*.tif" ({_FORMATS})',
        )
        sub.add_argument(
            "--scene",
            "--dataset",
            dest="scenes",
            action="append",
            default=[],
            metavar="NAME",
            help="take only this scene, acquisition, extension or dataset of each file, given by its number "
            "from 0, its name or a pattern; may be repeated",
        )
        if verb not in ("compare", "defects", "benchmark"):
            _add_files(sub, verb)
        sub.add_argument(
            "--overwrite", action="store_true", help="replace existing outputs; inputs are never replaced"
        )
        sub.add_argument(
            "--workers",
            type=int,
            metavar="N",
            help="how many cores to use [default: all, or 1 for a benchmark]",
        )
        sub.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
        if verb == "corrupt":
            _add_flags(sub, "noise", Corrupt.declared, ())
        elif verb == "defects":
            sub.add_argument(
                "-o",
                "--output",
                type=Path,
                required=True,
                metavar="MAP",
                help="the image file to write, which is 255 at the defects and 0 elsewhere",
            )
        elif verb == "benchmark":
            _add_experiment(sub)
        elif verb == "compare":
            sub.add_argument("-o", "--output", type=Path, metavar="CSV", help="also save the table of scores")
            sub.add_argument(
                "--reference", type=Path, metavar="FILE", help="the clean image, for PSNR, SNR and SSIM"
            )
            sub.add_argument(
                "--methods",
                nargs="+",
                choices=CONTENDERS,
                default=list(FIRST_CHOICE),
                metavar="NAME",
                help=f"any of {', '.join(CONTENDERS)} [default: {' '.join(FIRST_CHOICE)}]",
            )
            _add_flags(sub, "the image", Comparison.declared, ())
        else:
            noun, table = ("method", METHODS.accepted) if verb == "restore" else ("detector", DETECTORS)
            sub.add_argument(
                f"--{noun}",
                dest="name",
                choices=table,
                metavar="NAME",
                help=f"one of {', '.join(table)}; add --help to see its parameters [default: auto]",
            )
            if verb == "restore":
                sub.add_argument(
                    "--recipe",
                    "--profile",
                    type=Path,
                    metavar="FILE",
                    help="a saved recipe or profile, or a result to take the settings from; flags override them",
                )
                _add_restoring(sub)
            method = table.get(chosen or "auto", table["auto"])
            _add_flags(
                sub,
                f"parameters of {method.name}",
                method.declared,
                (p for m in table.values() for p in m.declared),
            )
    return parser


def given_values(options: Mapping[str, Any]) -> Keywords:
    """The parameters that were given as flags. Arrays are still paths."""
    return {
        key.removeprefix("value_"): value
        for key, value in options.items()
        if key.startswith("value_") and value is not None
    }


def read_array(path: Path) -> np.ndarray:
    try:
        return np.asarray(formats.read(path)[0].pixels[...])
    except (ValueError, OSError) as error:
        raise ValueError(f"{path}: {error}") from error
