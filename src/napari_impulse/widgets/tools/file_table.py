"""The files of a folder, and what has become of each, in this run or in earlier ones."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from qtpy.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem

from ...batch.earlier import EarlierFile, read_run
from ...batch.paths import Item
from ...batch.run import FileResult
from ...batch.tasks import ImageRecord
from ...files.recipes import Recipe, load_recipe
from ...methods.taught import count_examples
from ...runtime.parameters import Picture
from ...runtime.tiles import IMAGE
from ..parts.wording import describe_settings

_WIDTHS = {"file": 104, "changed": 68, "outcome": 86, "settings": 100}
REVIEWED = "✓ reviewed"


def describe_recipe(recipe: Recipe) -> str:
    """Return the settings that are not the defaults, in brief."""
    declared = {parameter.name: parameter for parameter in recipe.method.declared}
    images = [name for name in recipe.parameters if isinstance(declared[name], Picture)]
    plain = {
        name: value
        for name, value in recipe.parameters.items()
        if name not in (*images, "taught") and value != declared[name].default
    }
    words = [describe_settings(plain)] if plain else []
    words += [
        name.replace("_", " ") for name in (*images, *(parameter.name for parameter in recipe.missing_images))
    ]
    if examples := count_examples(recipe.parameters.get("taught")):
        words.append(f"{examples} taught example{'s' * (examples > 1)}")
    if recipe.channels:
        words.append(f"own settings for {', '.join(recipe.channels)}")
    method = "" if recipe.method.name == "auto" else f"{recipe.method.title}, with "
    return method + (", ".join(words) or "the defaults")


def _warnings(records: Sequence[ImageRecord]) -> list[str]:
    return [line for record in records for line in record["warnings"]]


def _saved_recipe(file: EarlierFile) -> Recipe | None:
    """Return the settings in a reviewed result, which may have been taught or restored anew since the run."""
    try:
        return load_recipe(file.item.outputs[IMAGE])
    except (ValueError, OSError):
        return None


@dataclass(frozen=True)
class FileRow:
    item: Item
    changed: int | None = None
    outcome: str = ""
    settings: str = ""
    scenes: Sequence[str] = ()
    reviewed: bool = False

    @classmethod
    def of_earlier(cls, file: EarlierFile) -> "FileRow":
        if file.error:
            return cls(file.item, outcome=f"failed: {file.error}")
        if IMAGE not in file.item.outputs or not file.item.outputs[IMAGE].exists():
            return cls(file.item)
        recipe = _saved_recipe(file) if file.reviewed else file.recipe
        return cls(
            file.item,
            changed=file.pixels_changed,
            outcome=REVIEWED if file.reviewed else ". ".join(["done", *_warnings(file.records)]),
            settings="" if recipe is None else describe_recipe(recipe),
            scenes=[record["scene"] for record in file.records],
            reviewed=file.reviewed,
        )

    def after(self, result: FileResult, settings: str) -> "FileRow":
        """Return this row once a run with these settings has dealt with its file."""
        if result.error:
            return replace(self, outcome=f"failed: {result.error}")
        if result.reviewed:
            return replace(self, outcome=REVIEWED, reviewed=True)
        if not result.records:
            return replace(self, outcome=". ".join(["done already", *result.warnings]))
        return FileRow(
            result.item,
            changed=sum(record["pixels_changed"] for record in result.records),
            outcome=". ".join(["done", *result.warnings, *_warnings(result.records)]),
            settings=settings,
            scenes=[record["scene"] for record in result.records],
        )


def read_rows(items: Sequence[Item], target: Path) -> Generator[None, None, list[FileRow]]:
    """Return a row for each item, with what earlier runs into `target` made of it. It reads files, so it pauses."""
    run = read_run(target) if target.is_dir() else None
    earlier = {file.item.source.resolve(): file for file in run.files} if run else {}
    rows = []
    for item in items:
        yield None
        file = earlier.get(item.source.resolve())
        rows.append(FileRow(item) if file is None else FileRow.of_earlier(file))
    return rows


class FileTable(QTableWidget):
    def __init__(self, on_double_click: Callable[[], None]) -> None:
        super().__init__(0, len(_WIDTHS))
        self.setHorizontalHeaderLabels(list(_WIDTHS))
        self.horizontalHeader().setStretchLastSection(True)
        for column, width in enumerate(_WIDTHS.values()):
            self.setColumnWidth(column, width)
        self.horizontalHeader().setMinimumSectionSize(60)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 8)
        self.setWordWrap(False)
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.doubleClicked.connect(lambda: on_double_click())
        self.rows: list[FileRow] = []
        self._numbers: dict[Path, int] = {}

    def _put(self, number: int, row: FileRow) -> None:
        self.rows[number] = row
        texts = (
            row.item.source.name,
            "" if row.changed is None else f"{row.changed:,}",
            row.outcome,
            row.settings,
        )
        for column, text in enumerate(texts):
            cell = QTableWidgetItem(text)
            cell.setToolTip(text if column else str(row.item.source))
            self.setItem(number, column, cell)

    def list_rows(self, rows: Sequence[FileRow]) -> None:
        """Replace the rows. The chosen file stays chosen."""
        chosen = self.chosen()
        self.rows = list(rows)
        self._numbers = {row.item.source.resolve(): number for number, row in enumerate(rows)}
        self.setRowCount(len(rows))
        for number, row in enumerate(rows):
            self._put(number, row)
        self.setCurrentCell(self._numbers.get(chosen.item.source.resolve(), -1) if chosen else -1, 0)

    def show_result(self, result: FileResult, settings: str) -> None:
        number = self._numbers[result.item.source.resolve()]
        self._put(number, self.rows[number].after(result, settings))

    def chosen(self) -> FileRow | None:
        return self.rows[self.currentRow()] if 0 <= self.currentRow() < len(self.rows) else None
