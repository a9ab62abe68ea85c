"""The benchmarks' rewriting of the docs, and the command that runs them all. No benchmark itself runs here."""

import ast
import importlib
import re
import shutil
import sys
from collections import Counter
from fnmatch import fnmatchcase
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
BENCHMARKS = ROOT / "benchmarks"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
OPENING = re.compile(r"^<!-- figure: (\S+) -->$", re.MULTILINE)
TABLE = re.compile(r"\n\n\|.*\|\n\|[-|]+\|\n(\|.*\|\n)+\n<!-- /figure -->")

TOY = '''"""Parts that write tables, fail, and look for one another."""
import time
from command_line import main, timed
from figures import table

def meet(data, own, other):
    (data.folder / own).touch()
    deadline = time.monotonic() + 60
    while not (data.folder / other).exists():
        assert time.monotonic() < deadline, "ran alone"
        time.sleep(0.01)
    for number in range(40):
        table([own], [[number]], name=f"{own}{number}")

def left(data):
    meet(data, "left", "right")

def right(data):
    meet(data, "right", "left")

def broken(data):
    raise ValueError("out of order")

@timed
def stop_watch(data):
    table(["pending"], [[(data.folder / "README.md").read_text().count("stale") - 1]], name="watch")

main(__doc__, stop_watch, broken, left, right)
'''


def block(name, body="stale\n"):
    return f"<!-- figure: {name} -->\n{body}<!-- /figure -->\n"


@pytest.fixture
def load(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    yield importlib.import_module
    for name in ("figures", "redo"):
        sys.modules.pop(name, None)


@pytest.fixture
def table(load, tmp_path, monkeypatch):
    monkeypatch.setattr(load("figures"), "ROOT", tmp_path)
    return load("figures").table


@pytest.fixture
def redo(load, tmp_path):
    """Runs the command on a toy project, which is its own data folder."""
    for folder in ("benchmarks", "classic"):
        (tmp_path / folder).mkdir()
    for name in ("command_line.py", "data_folder.py", "figures.py"):
        shutil.copy(BENCHMARKS / name, tmp_path / "benchmarks")
    (tmp_path / "benchmarks/toy.py").write_text(TOY)
    names = ["watch", *(f"{side}{number}" for side in ("left", "right") for number in range(40))]
    (tmp_path / "README.md").write_text("".join(map(block, names)))
    return lambda *words: load("redo").redo([str(tmp_path), *words], tmp_path / "benchmarks")


def test_a_table_replaces_its_own_block_and_nothing_else(table, tmp_path):
    page = tmp_path / "README.md"
    page.write_text(f"Before.\n{block('a')}Between.\n{block('a-b')}")
    table(("σ", r"\1"), [("x", 1 / 3)], name="a")
    written = block("a", "\n| σ | \\1 |\n|---|---|\n| x | 0.33 |\n\n")
    assert page.read_text("utf-8") == f"Before.\n{written}Between.\n{block('a-b')}"


@pytest.mark.parametrize("text", [block("b"), f"<!-- figure: a -->\nNever closed.\n{block('b')}"])
def test_a_table_without_a_whole_block_is_an_error(table, tmp_path, text):
    (tmp_path / "README.md").write_text(text)
    with pytest.raises(SystemExit, match="'a'"):
        table(["x"], [[1]], name="a")
    assert (tmp_path / "README.md").read_text() == text


def test_parts_share_a_page_outlive_a_failure_and_end_before_the_timed_ones(redo, tmp_path, capsys):
    assert redo() == 1
    printed, page = capsys.readouterr(), (tmp_path / "README.md").read_text()
    assert printed.err == "Failed: toy:broken\n" and "out of order" in printed.out
    assert re.search(r"\d+ s  toy:stop-watch\n", printed.out)
    assert "stale" not in page and "| pending |\n|---|\n| 0 |" in page


@pytest.mark.parametrize(
    ("words", "chosen"),
    [
        ("--timed", ["toy:stop-watch (timed)"]),
        ("toy.py --untimed --skip toy:broken", ["toy:left", "toy:right"]),
        ("toy:right", ["toy:right"]),
    ],
)
def test_parts_can_be_chosen(redo, capsys, words, chosen):
    assert redo("--list", *words.split()) == 0
    assert capsys.readouterr().out.splitlines() == chosen


def test_a_misspelt_part_is_refused(redo, capsys):
    with pytest.raises(SystemExit):
        redo("toy:lfet")
    assert "toy:lfet" in capsys.readouterr().err


def test_a_script_that_cannot_start_is_a_failure(redo, tmp_path, capsys):
    (tmp_path / "benchmarks/toy.py").write_text("import no_such_rival\nmain(__doc__)")
    assert redo() == 1
    assert capsys.readouterr().err == "Failed: toy\n"


def pattern(node):
    """What a string in the source can be, with * for the fields of an f-string. None for any other expression."""
    if isinstance(node, ast.JoinedStr):
        return "".join(piece.value if isinstance(piece, ast.Constant) else "*" for piece in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def names_written(script):
    """The names that its calls of `table` spell out, and those that they may get through a variable."""
    nodes = list(ast.walk(ast.parse(script.read_text("utf-8"))))
    calls = [node for node in nodes if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "table"]
    names = [pattern(node) for call in calls for node in (*call.args[2:], *(k.value for k in call.keywords))]
    strings = {pattern(node) for node in nodes if isinstance(node, ast.Constant)} if None in names else set()
    return [name for name in names if name], strings


def test_every_block_holds_a_table():
    texts = [page.read_text("utf-8") for page in PAGES]
    assert not [m[1] for text in texts for m in OPENING.finditer(text) if not TABLE.match(text, m.end())]


def test_every_figure_stands_once_and_has_one_benchmark():
    places = Counter(name for page in PAGES for name in OPENING.findall(page.read_text("utf-8")))
    assert "headline-acquisitions" in places
    assert not [name for name, count in places.items() if count > 1]
    scripts = [names_written(script) for script in BENCHMARKS.glob("*.py")]
    spelt = [name for names, _ in scripts for name in names]

    def writers(name):
        return sum(fnmatchcase(name, own) for own in spelt) or sum(name in strings for _, strings in scripts)

    assert not {name: count for name in places if (count := writers(name)) != 1}
    assert not [own for own in spelt if not any(fnmatchcase(name, own) for name in places)], (
        "no page has these"
    )


def test_the_readme_quotes_the_best_and_worst_of_its_table():
    readme = (ROOT / "README.md").read_text("utf-8")
    rows = re.findall(r"^\| ([^|]+) \| ([\d.]+|–) / ([\d.]+) \|", readme, re.MULTILINE)
    found = {name: float(share) for name, share, _ in rows if share != "–"}
    worst = min(found, key=found.get)
    most_changed = max(float(share) for *_, share in rows)
    words = " ".join(readme.split())
    assert f"finds {max(found.values())}% of them, and at worst {found[worst]}% ({worst})" in words
    assert f"at most {most_changed:.4f}% of the good pixels" in words
