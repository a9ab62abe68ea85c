"""Writes the page and its table."""

from collections.abc import Sequence
from pathlib import Path

from ..batch.earlier import read_run
from ..files.text import write_text
from .folders import experiment_of
from .page import page_of
from .rows import csv_of, rows_of
from .summaries import ExperimentSummary, Restored, experiment_in_memory

_SIGNATURES = {".html": b"<title>Quality control: ", ".csv": b'"file","scene","channel","pixels",'}
_HEAD_BYTES = 400


def table_path(path: Path) -> Path:
    return path.with_suffix(".csv")


def is_qc(path: Path) -> bool:
    """Return whether a file is the page or the table of an earlier report."""
    if path.suffix.lower() not in _SIGNATURES or not path.is_file():
        return False
    with path.open("rb") as file:
        return _SIGNATURES[path.suffix.lower()] in file.read(_HEAD_BYTES)


def require_writable(path: Path, overwrite: bool) -> None:
    """Refuse a name before any work is done. A file that is no report of ours is never replaced."""
    if path.suffix.lower() != ".html":
        raise ValueError(f"The report is a web page, so its name must end in .html, which {path} does not.")
    for output in (path, table_path(path)):
        if output.exists() and not is_qc(output):
            raise FileExistsError(f"{output} exists, and is no quality-control report; choose another name.")
        if output.exists() and not overwrite:
            raise FileExistsError(f"{output} exists; pass overwrite=True to replace it.")


def _experiment(subject: Path | Sequence[Restored]) -> ExperimentSummary:
    if not isinstance(subject, Path):
        return experiment_in_memory(subject)
    run = read_run(subject) or read_run(Path(f"{subject}.report.json"))
    if run is None:
        raise ValueError(f"{subject} has no report of a run; name the folder or the file that a run wrote.")
    return experiment_of(run)


def write_qc(path: Path, subject: Path | Sequence[Restored], *, overwrite: bool = False) -> int:
    """Write the page at `path` and a CSV file of the same name, and return how many files are flagged or failed.

    `subject` is the output folder of a run, its single output, or its JSON report; reviewed results count as they
    were saved. Or it is a list of results in memory. It reads pixels, so a viewer should call it in a worker.
    """
    require_writable(path, overwrite)
    experiment = _experiment(subject)
    rows = rows_of(experiment)
    page = page_of(experiment, rows)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(table_path(path), csv_of(rows, experiment.failures), "utf-8-sig")
    write_text(path, page)
    return len({row.image.file for row in rows if row.flags}) + len(experiment.failures)
