"""Writes the manual's reference pages from the code. A test checks that they are current.

Parameters come from their declarations, the API from its docstrings, and the commands from their parser.
"""

import argparse
import functools
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari_impulse as ni
from napari_impulse.cli.arguments import EXIT_CODES, build_parser
from napari_impulse.methods.catalogue import DETECTORS, METHODS
from napari_impulse.methods.corruption import Corrupt
from napari_impulse.methods.recovery import RECOVERIES
from napari_impulse.runtime.image_parameters import ImageParameters
from napari_impulse.runtime.parameters import Parameter, Parameters

DOCS = Path(__file__).resolve().parents[1] / "docs"
NOTICE = "<!-- scripts/reference.py writes this page from the code, so make your changes there. -->\n"

PARAMETERS = """# Parameters

These are the settings of every method. The [API reference](api.md) describes the functions that take them.

Where the default is blank, the value is worked out from the image or taken from a preset, and `report.parameters`
shows what it became. Passing `None` asks for the default.
On the command line, `max_iter` is `--max-iter`, and `mask` is `--bad-pixels`.
"""
API = """# API reference

These are all the public names of `napari_impulse`. [Python](python.md) explains how they treat your images.
The examples assume `import napari_impulse as ni`, `import numpy as np` and `import skimage`.
"""
COMMANDS = """# Commands and flags

[Command line](command-line.md) explains how these commands treat your files. `napari-impulse COMMAND --help` prints the
same information in the terminal, and `napari-impulse --version` prints the version.
"""
GROUPS = {
    "Restoring": ("restore", "detect", "defect_map", "teach", "save_profile"),
    "Results": ("Result", "Report", "Changes", "Progress"),
    "Files": ("read", "write", "write_qc", "StoredImage"),
    "Trials and scores": ("corrupt", "Corrupted", "psnr", "snr", "ssim", "precision_recall"),
    "Comparing solvers": ("benchmark", "Benchmark"),
    "Compressed sensing": ("recover", "partial_dct"),
}


def _rows(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head, *body = ("| " + " | ".join(c.replace("|", "\\|") for c in row) + " |" for row in (header, *rows))
    return "\n".join([head, "|---" * len(header) + "|", *body, ""])


def _table(parameters: Sequence[Parameter]) -> str:
    def default(p: Parameter) -> str:
        shown = f"{p.default:.4g}" if isinstance(p.default, float) else repr(p.default)
        return "" if p.default is None else f"`{shown}`"

    rows = ((f"`{p.name}`", default(p), p.allowed(), p.help) for p in parameters)
    return _rows(("name", "default", "values", "meaning"), rows)


def _own(kind: type[Parameters]) -> list[Parameter]:
    """Return the parameters of one method, without their conditions, so that those of others compare equal."""
    return [replace(parameter, applies=None) for parameter in kind.declared if not parameter.common]


def _sections() -> Iterator[tuple[str, str, Sequence[Parameter]]]:
    for function, table in (("restore", METHODS.accepted), ("detect", DETECTORS)):
        for name, method in table.items():
            yield f'`{function}(image, "{name}")`', method.description, _own(method)
    for name, recovery in RECOVERIES.items():
        yield f'`recover(..., "{name}")`', "Compressed sensing.", _own(recovery)
    yield (
        "`corrupt(image)`",
        "Blurs first, and then adds noise.",
        _own(Corrupt),
    )


def parameters_page() -> Iterator[str]:
    yield PARAMETERS
    yield "## For every `restore`, `detect` and `corrupt`\n"
    yield _table(ImageParameters.declared)
    earlier: dict[str, Sequence[Parameter]] = {}
    for title, description, parameters in _sections():
        yield f"## {title}\n\n{description}\n"
        # A family of methods shares most of its parameters, which stand once.
        kin = max(earlier, key=lambda other: sum(p in earlier[other] for p in parameters), default=None)
        shared = [p for p in parameters if kin and p in earlier[kin]]
        if len(shared) < 4:
            shared = []
        else:
            yield f"As for {kin}: {', '.join(f'`{p.name}`' for p in shared)}.\n"
        if own := [p for p in parameters if p not in shared]:
            yield _table(own)
        earlier[title] = own


def _prose(text: str) -> str:
    """A docstring's reStructuredText as Markdown, with links to the public names and pages that it mentions."""

    def link(match: re.Match[str]) -> str:
        return f"[{match[0]}](#{match[1].lower()})" if match[1] in ni.__all__ else match[0]

    def page(match: re.Match[str]) -> str:
        title = (DOCS / match[1]).read_text("utf-8").partition("\n")[0].removeprefix("# ")
        return f"[{title.partition(':')[0]}]({match[1]})"

    text = re.sub(r"(?<!`)`(\w+)`(?!`)", link, text).replace("``", "`")
    return re.sub(r"docs/([\w/-]+\.md)", page, text)


def _entries(section: str) -> Iterator[tuple[str, str, str]]:
    """The names, type and description of each entry in a numpydoc section."""
    for heading, body in re.findall(r"^(\S.*)\n((?: +.*\n?)+)", section, re.MULTILINE):
        names, _, kind = heading.partition(" : ")
        yield names, kind, _prose(" ".join(body.split()))


def _signature(function: Any) -> str:
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return function.__name__ + str(inspect.Signature(bare))


def _members(kind: type) -> Iterator[tuple[str, str, str]]:
    for name, member in vars(kind).items():
        if not name.startswith("_") and isinstance(member, property | functools.cached_property):
            yield name, "property", _prose(inspect.getdoc(member))
        elif not name.startswith("_") and inspect.isfunction(member):
            yield _signature(member), "method", _prose(inspect.getdoc(member))


def _described(name: str) -> Iterator[str]:
    thing = getattr(ni, name)
    opening, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(thing), flags=re.MULTILINE)
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    yield f"### {name}\n"
    if inspect.isclass(thing):
        noun, entries = "attribute", [*_entries(sections.pop("Attributes", "")), *_members(thing)]
    else:
        noun, entries = "argument", list(_entries(sections.pop("Parameters")))
        yield f"```text\n{textwrap.fill(f'ni.{_signature(thing)}', 80, subsequent_indent='    ')}\n```\n"
    yield _prose(opening.strip()) + "\n"
    rows = (
        (f"`{names if kind == 'method' else names.replace(', ', '`, `')}`", kind, meaning)
        for names, kind, meaning in entries
    )
    yield _rows((noun, "type", "meaning"), rows)
    for title, section in sections.items():
        if title == "Examples":
            yield f"```pycon\n{section.strip()}\n```\n"
        else:
            yield from (f"**{title}** {_prose(f'`{kind}`')}: {text}\n" for kind, _, text in _entries(section))


def api_page() -> Iterator[str]:
    yield API
    for title, names in GROUPS.items():
        yield f"## {title}\n"
        for name in names:
            yield from _described(name)


def _flag(action: argparse.Action) -> tuple[str, str]:
    value = "" if action.nargs == 0 else action.metavar or action.dest.upper()
    value = {"?": f"[{value}]", "+": f"{value} ..."}.get(action.nargs, value)
    names = ", ".join(f"`{f'{name} {value}'.strip()}`" for name in action.option_strings or [""])
    text = re.sub(r" \[default: (.*)\]", r". Default: \1", action.help)
    text = re.sub(r'--[a-z-]+|"\*\.tif"|NAME_\w+', r"`\g<0>`", text)
    choices = f" Choose from {', '.join(action.choices)}." if action.choices and not action.metavar else ""
    return names, f"{text[0].upper()}{text[1:]}.{choices}"


def commands_page() -> Iterator[str]:
    # argparse has no public way to list a parser's arguments.
    commands = next(action.choices for action in build_parser(None)._actions if action.dest == "verb")
    flags = {
        verb: [_flag(own) for own in parser._actions if not own.dest.startswith(("value_", "help"))]
        for verb, parser in commands.items()
    }
    common = [flag for flag in flags["restore"] if all(flag in own for own in flags.values())]
    yield COMMANDS
    yield "## For every command\n"
    yield _rows(("argument", "meaning"), common)
    for verb, parser in commands.items():
        yield f"## {verb}\n\n```text\n{parser.usage % {'prog': parser.prog}}\n```\n\n{parser.description}\n"
        yield _rows(("flag", "meaning"), (flag for flag in flags[verb] if flag not in common))
        if any(action.dest.startswith("value_") for action in parser._actions):
            yield "Its [parameters](reference.md) are [flags too](command-line.md#settings), and `--help` lists them.\n"
    yield "## Exit codes\n"
    yield _rows(
        ("code", "meaning"), ((str(code), f"{text.capitalize()}.") for code, text in EXIT_CODES.items())
    )


def pages() -> dict[Path, str]:
    writers = {"reference.md": parameters_page, "api.md": api_page, "commands.md": commands_page}
    return {DOCS / name: "\n".join([*write(), NOTICE]) for name, write in writers.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
