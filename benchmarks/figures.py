"""Prints measured figures as Markdown tables, and writes them into the manual."""

import re
import statistics
import tempfile
from pathlib import Path

from filelock import FileLock

ROOT = Path(__file__).resolve().parents[1]
# Held while a page is read and written back, since two benchmarks may have tables on one page.
REWRITING = FileLock(Path(tempfile.gettempdir(), "napari-impulse-figures.lock"))


def mean_and_worst(values, form=".2f", worst=min):
    return f"{statistics.fmean(values):{form}} ({worst(values):{form}})"


def table(header, rows, name=None):
    """Print a Markdown table, and put it between the pages' `<!-- figure: name -->` and `<!-- /figure -->`."""
    lines = [header, *([f"{c:.2f}" if isinstance(c, float) else str(c) for c in row] for row in rows)]
    lines = ["| " + " | ".join(line) + " |" for line in lines]
    text = "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])
    print(f"\n{text}", flush=True)
    if name:
        _rewrite(name, text)


def _rewrite(name, text):
    # A block that lacks its closing line must not swallow the text up to the next block's.
    place = re.compile(
        rf"(<!-- figure: {re.escape(name)} -->\n)(?:(?!<!-- figure:).)*?(<!-- /figure -->)", re.DOTALL
    )
    with REWRITING:
        pages = {page: page.read_text("utf-8") for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))}
        pages = {page: old for page, old in pages.items() if place.search(old)}
        if not pages:
            raise SystemExit(f"No page has a place for the figure {name!r}.")
        for page, old in pages.items():
            page.write_text(place.sub(lambda m: f"{m[1]}\n{text}\n\n{m[2]}", old), "utf-8", newline="\n")
