"""A benchmark's runs as the papers print theirs. In every format, users' labels stay text."""

import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..comparison import as_text
from ..runtime.parameters import unknown_name
from ..solvers.iteration import STATUSES
from .measures import MEASURES

_NOT_CONVERGED = "A run did not converge."
_GREEK = {letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδεζηθικμνξπρστφχψω"}
_GREEK["λ"] = "lambda"  # Unicode spells it "lamda".
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    # pdfLaTeX knows Greek letters only as mathematics.
    **{letter: f"$\\{name}$" for letter, name in _GREEK.items()},
}


def _escape_latex(label: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(label.split()))


def _escape_markdown(label: str) -> str:
    text = re.sub(r"[\\`*_\[\]|]", r"\\\g<0>", " ".join(label.split()))
    # Not every dialect lets a backslash escape these.
    return re.sub(r"[&<>$~]", lambda match: f"&#{ord(match[0])};", text)


def _csv(lines: Iterable[Iterable[Any]]) -> str:
    def cell(value: Any) -> Any:
        return "" if isinstance(value, float) and math.isnan(value) else as_text(value)

    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(cell, line) for line in lines)
    return text.getvalue()


def runs_as_csv(runs: pd.DataFrame) -> str:
    """Return CSV with a line for each run, and its parameters as JSON."""

    def as_json(parameters: Any) -> str:
        return json.dumps(parameters, default=str) if isinstance(parameters, dict) else ""

    plain = runs.assign(parameters=runs["parameters"].map(as_json))
    return _csv([plain.columns, *plain.itertuples(index=False)])


@dataclass(frozen=True)
class SummaryCell:
    """A variant on one image under one noise: the means over the seeds, and the worst status."""

    means: list[float]
    status: str

    @classmethod
    def of(cls, runs: pd.DataFrame, measures: Sequence[str]) -> "SummaryCell":
        means = [float(np.mean(runs[measure].to_numpy(float))) for measure in measures]
        return cls(means, max(runs["status"], key=(*STATUSES, "failed").index))

    def texts(self, measures: Sequence[str], mark: str) -> list[str]:
        """Return the formatted mean of each measure, with `mark` appended if a run did not converge."""
        if self.status == "failed":
            return ["failed"] * len(measures)
        texts = [
            "" if math.isnan(mean) else format(mean, MEASURES[measure])
            for mean, measure in zip(self.means, measures, strict=True)
        ]
        return texts if self.status == "converged" else [text + mark for text in texts]


@dataclass(frozen=True)
class SummaryTable:
    """A line for each image and noise, with a group of columns for each variant."""

    variants: list[str]
    measures: list[str]
    lines: list[tuple[str, str, list[SummaryCell]]]
    """The image, the noise and a cell for each variant."""

    @classmethod
    def of(cls, runs: pd.DataFrame, measures: Sequence[str]) -> "SummaryTable":
        measures = [measures] if isinstance(measures, str) else list(measures)
        for measure in measures or [""]:
            if measure not in MEASURES:
                raise ValueError(unknown_name("a measure", measure, MEASURES))
        lines = [
            (
                image,
                noise,
                [
                    SummaryCell.of(variant_runs, measures)
                    for _, variant_runs in case_runs.groupby("variant", sort=False)
                ],
            )
            for (image, noise), case_runs in runs.groupby(["image", "noise"], sort=False)
        ]
        return cls(list(runs["variant"].unique()), measures, lines)

    @property
    def _headings(self) -> list[str]:
        return [measure.replace("_", " ") for measure in self.measures]

    @property
    def _has_marks(self) -> bool:
        return any(cell.status not in ("converged", "failed") for *_, cells in self.lines for cell in cells)

    def _texts(self, cells: Sequence[SummaryCell], mark: str) -> list[str]:
        return [text for cell in cells for text in cell.texts(self.measures, mark)]

    def csv(self) -> str:
        header = [f"{label} {name}" for label in self.variants for name in (*self.measures, "status")]
        body = [
            [image, noise, *(value for cell in cells for value in (*cell.means, cell.status))]
            for image, noise, cells in self.lines
        ]
        return _csv([["image", "noise", *header], *body])

    def markdown(self) -> str:
        header = [
            f"{_escape_markdown(label)} {heading}" for label in self.variants for heading in self._headings
        ]
        lines = [["image", "noise", *header]]
        lines += [
            [_escape_markdown(image), _escape_markdown(noise), *self._texts(cells, r"\*")]
            for image, noise, cells in self.lines
        ]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        left_aligned = ["-" * width for width in widths[:2]]
        right_aligned = ["-" * (width - 1) + ":" for width in widths[2:]]
        lines.insert(1, left_aligned + right_aligned)
        rows = []
        for line in lines:
            names = map(str.ljust, line[:2], widths[:2])
            figures = map(str.rjust, line[2:], widths[2:])
            rows.append(f"| {' | '.join([*names, *figures])} |\n")
        return "".join(rows) + (f"\n\\* {_NOT_CONVERGED}\n" if self._has_marks else "")

    def latex(self) -> str:
        def row(*cells: str) -> str:
            return " & ".join(cells) + r" \\"

        span = len(self.measures)
        figures = span * len(self.variants)
        lines = [
            rf"\begin{{tabular}}{{ll{'r' * figures}}}",
            r"\hline",
            row(
                "",
                "",
                *(rf"\multicolumn{{{span}}}{{c}}{{{_escape_latex(label)}}}" for label in self.variants),
            ),
            row("image", "noise", *self._headings * len(self.variants)),
            r"\hline",
            *(
                row(_escape_latex(image), _escape_latex(noise), *self._texts(cells, "$^*$"))
                for image, noise, cells in self.lines
            ),
            r"\hline",
        ]
        if self._has_marks:
            lines.append(row(rf"\multicolumn{{{figures + 2}}}{{l}}{{$^*$ {_NOT_CONVERGED}}}"))
        return "\n".join([*lines, r"\end{tabular}", ""])
