"""Writes docs/reference.md from the parameter declarations. A test checks that the page is current."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from napari_impulse.methods.catalogue import DETECTORS, METHODS
from napari_impulse.methods.corruption import Corrupt
from napari_impulse.methods.recovery import RECOVERIES
from napari_impulse.runtime.image_parameters import ImageParameters
from napari_impulse.runtime.parameters import Parameter, Parameters

PAGE = Path(__file__).resolve().parents[1] / "docs/reference.md"

INTRODUCTION = """# Parameters

`python scripts/reference.py` writes this page. [Python](python.md) describes the functions and their results.

A blank default is worked out from the image or taken from a preset, and `report.parameters` shows what it became.
Passing `None` asks for the default. On the command line, `max_iter` is `--max-iter`, and `mask` is `--bad-pixels`.
"""


def _table(parameters: Sequence[Parameter]) -> Iterator[str]:
    yield "| name | default | values | meaning |\n|---|---|---|---|"
    for p in parameters:
        shown = f"{p.default:.4g}" if isinstance(p.default, float) else repr(p.default)
        cells = (f"`{p.name}`", "" if p.default is None else f"`{shown}`", p.allowed(), p.help)
        yield "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"
    yield ""


def _own(kind: type[Parameters]) -> list[Parameter]:
    return [parameter for parameter in kind.declared if not parameter.common]


def _sections() -> Iterator[tuple[str, str, Sequence[Parameter]]]:
    for function, table in (("restore", METHODS), ("detect", DETECTORS)):
        for name, method in table.items():
            yield f'`{function}(image, "{name}")`', method.description, _own(method)
    for name, recovery in RECOVERIES.items():
        yield f'`recover(..., "{name}")`', "Compressed sensing.", _own(recovery)
    yield (
        "`corrupt(image)`",
        "Blurs first, and then adds noise.",
        _own(Corrupt),
    )


def page() -> str:
    lines = [
        INTRODUCTION,
        "## For every `restore`, `detect` and `corrupt`\n",
        *_table(ImageParameters.declared),
    ]
    earlier: dict[str, Sequence[Parameter]] = {}
    for title, description, parameters in _sections():
        lines += [f"## {title}\n", f"{description}\n"]
        # A family of methods shares most of its parameters, which stand once.
        kin = max(earlier, key=lambda other: sum(p in earlier[other] for p in parameters), default=None)
        shared = [p for p in parameters if kin and p in earlier[kin]]
        if len(shared) < 4:
            shared = []
        else:
            lines.append(f"As for {kin}: {', '.join(f'`{p.name}`' for p in shared)}.\n")
        if own := [p for p in parameters if p not in shared]:
            lines += _table(own)
        earlier[title] = own
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
