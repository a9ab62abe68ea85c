"""The parser. A method's flags come from its parameter declarations."""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..batch.paths import BESIDE, OUTPUT_SUFFIXES
from ..benchmarking.measures import MEASURES
from ..benchmarking.presets import PRESETS
from ..comparison import COMPARED_METHODS, DEFAULT_COMPARED_METHODS, Comparison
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
    """Return a parameter's flag. --mask names an output, so the argument `mask` goes by another name."""
    return "--bad-pixels" if parameter.name == "mask" else "--" + parameter.name.replace("_", "-")


def _add_flags(
    parser: argparse.ArgumentParser, title: str, shown: Sequence[Parameter], others: Iterable[Parameter]
) -> None:
    """Add a flag for each parameter.

    Those of `others` are accepted but not listed, so that validation can say that the chosen method lacks
    them.
    """
    group = parser.add_argument_group(title)
    declared = {parameter.name: parameter for parameter in (*others, *shown)}
    hidden = [parameter for parameter in declared.values() if parameter not in shown]
    for parameter in (*shown, *hidden):
        allowed = "" if isinstance(parameter, Flag | Picture | Interval) else f" ({parameter.allowed()})"
        default = "" if parameter.default is None else f" [default: {parameter.default}]"
        text = argparse.SUPPRESS
        if parameter in shown:
            text = (parameter.help + allowed + default).replace("%", "%%")
        options: dict[str, Any] = {"metavar": "VALUE", "type": parse_value}
        if isinstance(parameter, Flag):
            options = {"action": argparse.BooleanOptionalAction}
        elif isinstance(parameter, Interval):
            options |= {"nargs": 2, "metavar": ("LOW", "HIGH")}
        elif isinstance(parameter, Picture):
            options = {"metavar": "FILE", "type": Path}
        group.add_argument(flag_of(parameter), dest=f"value_{parameter.name}", help=text, **options)


def _add_output_options(parser: argparse.ArgumentParser, verb: str) -> None:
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


def _add_restore_options(parser: argparse.ArgumentParser) -> None:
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


def _add_benchmark_options(parser: argparse.ArgumentParser) -> None:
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


def _add_defects_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="MAP",
        help="the image file to write, which is 255 at the defects and 0 elsewhere",
    )


def _add_compare_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", type=Path, metavar="CSV", help="also save the table of scores")
    parser.add_argument(
        "--reference", type=Path, metavar="FILE", help="the clean image, for PSNR, SNR and SSIM"
    )
    parser.add_argument(
        "--methods",
        nargs="+",
        choices=COMPARED_METHODS,
        default=list(DEFAULT_COMPARED_METHODS),
        metavar="NAME",
        help=f"any of {', '.join(COMPARED_METHODS)} [default: {' '.join(DEFAULT_COMPARED_METHODS)}]",
    )
    _add_flags(parser, "the image", Comparison.declared, others=())


def _add_method_options(parser: argparse.ArgumentParser, verb: str, chosen: str | None) -> None:
    """Add the choice of a method for `restore`, or of a detector for `detect`, and the flags of their parameters."""
    noun = "method" if verb == "restore" else "detector"
    methods = METHODS.accepted if verb == "restore" else DETECTORS
    parser.add_argument(
        f"--{noun}",
        dest="name",
        choices=methods,
        metavar="NAME",
        help=f"one of {', '.join(methods)}; add --help to see its parameters [default: auto]",
    )
    if verb == "restore":
        parser.add_argument(
            "--recipe",
            "--profile",
            type=Path,
            metavar="FILE",
            help="a saved recipe or profile, or a result to take the settings from; flags override them",
        )
        _add_restore_options(parser)
    method = methods.get(chosen or "auto", methods["auto"])
    others = (parameter for other in methods.values() for parameter in other.declared)
    _add_flags(parser, f"parameters of {method.name}", method.declared, others)


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """Return the parser of all commands. Its help lists the parameters of the `chosen` method."""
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
        subparser = commands.add_parser(
            verb,
            help=summary,
            description=f"{summary.capitalize()}.",
            usage=f"%(prog)s IN [IN ...] {'[-o OUT]' if verb in ('compare', 'benchmark') else '-o OUT'} [options]",
            prog=f"napari-impulse {verb}",
            **style,
        )
        subparser.add_argument(
            "inputs",
            nargs="+",
            metavar="IN",
            help=f'image files, folders, or patterns in quotes such as "*.tif" ({_FORMATS})',
        )
        subparser.add_argument(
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
            _add_output_options(subparser, verb)
        subparser.add_argument(
            "--overwrite", action="store_true", help="replace existing outputs; inputs are never replaced"
        )
        subparser.add_argument(
            "--workers",
            type=int,
            metavar="N",
            help="how many cores to use [default: all, or 1 for a benchmark]",
        )
        subparser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
        if verb == "corrupt":
            _add_flags(subparser, "noise", Corrupt.declared, others=())
        elif verb == "defects":
            _add_defects_options(subparser)
        elif verb == "benchmark":
            _add_benchmark_options(subparser)
        elif verb == "compare":
            _add_compare_options(subparser)
        else:
            _add_method_options(subparser, verb, chosen)
    return parser


def given_values(options: Mapping[str, Any]) -> Keywords:
    """Return the parameters that were given as flags. Arrays are still paths."""
    return {
        key.removeprefix("value_"): value
        for key, value in options.items()
        if key.startswith("value_") and value is not None
    }


def read_array(path: Path) -> np.ndarray:
    """Return the pixels of a file's first image. An error names the file."""
    try:
        return np.asarray(formats.read(path)[0].pixels[...])
    except (ValueError, OSError) as error:
        raise ValueError(f"{path}: {error}") from error
