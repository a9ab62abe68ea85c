"""The widget that runs a restoration dock's settings on a folder of files."""

import threading
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FileEdit
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QPlainTextEdit

from ...batch.command import Command
from ...batch.paths import BESIDE, OUTPUT_SUFFIXES
from ...batch.run import Batch, FileResult
from ...batch.schedulers import scheduler
from ...batch.shell import path_word
from ...results import Progress
from ...runtime.tiles import IMAGE, MASK
from ..layers.restorations import RESTORED, Finished, Restoration, restorations_of
from ..layers.sources import pixels_of
from ..parts.dock import LEAST_WIDTH, Dock
from ..parts.layout import Message, labelled, row
from ..parts.runner import Runner
from ..parts.tabs import open_dock
from ..storage.writer import files_in_use, path_of
from ..tools.equivalents import command_line, python_loop
from ..tools.file_table import FileTable
from ..tools.host import Host
from ..tools.reopening import Reopening
from .review import ReviewWidget

_AS_INPUT = "as each input"
_TYPING_MS = 300


class FolderWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._host: Host | None = None
        self._method, self._settings, self._layers = "auto", dict[str, Any](), dict[str, Any]()
        self._opened: list[Any] = []
        self._progress: tuple[list[Any], list[FileResult]] = [], []
        # A cancelled batch holds its files until those in hand are done.
        self._turn, self.planner = threading.Lock(), Runner()
        self.source = FileEdit(
            mode="d", label="folder", tooltip="The files to restore. They are never changed."
        )
        self.target = FileEdit(
            mode="d", label="results go to", tooltip="The folder for the results and their report."
        )
        self.format = ComboBox(
            choices=[_AS_INPUT, *OUTPUT_SUFFIXES], label="format", tooltip="Of the results."
        )
        self.masks = CheckBox(text="with masks", tooltip="Write each file's mask beside its result.")
        self.overwrite = CheckBox(
            text="replace results", tooltip="Make results anew, even those that are there."
        )
        self.table, self.summary = FileTable(lambda: self.attempt(self._review)), Message()
        self.table.setMinimumSize(LEAST_WIDTH, 90)
        self.command = QPlainTextEdit(
            readOnly=True, maximumHeight=64, toolTip="The same, on the command line."
        )
        self.run_button = self.button(
            "Run", "Restore the files. Those that are done already are skipped.", self.run
        )
        self.review_button = self.button(
            "Open for review", "Open the chosen file with its result.", self._review
        )
        self.copy_command = self.button("Copy command", "Copy the equal command line.", self._copy_command)
        self.copy_python = self.button(
            "Copy as Python", "Copy a loop that writes the same images.", self._copy_python
        )
        self.stack(
            self.summary, labelled(self.source, self.target, self.format), row(self.masks, self.overwrite), self.table,
            self.command, row(self.copy_command, self.copy_python),
            row(self.run_button, self.cancel_button, self.review_button),
        )  # fmt: skip
        self.native.layout().setStretch(3, 1)
        self.debounce = QTimer(self.native, singleShot=True, interval=_TYPING_MS, timeout=self._plan)
        for control in (self.source, self.target, self.format, self.masks, self.overwrite):
            control.changed.connect(self._changed)
        for picker in (self.source, self.target):
            picker.choose_btn.text = "…"
        self.lifetime.on_close(self.planner.cancel)

    def follow(self, host: Host) -> None:
        """Take this dock's settings, now and as they change."""
        if host is not self._host:
            self._host = host
            host.fields.on_change(
                lambda: self._take_settings() if self.lifetime.is_open and host is self._host else None
            )
        self._take_settings()
        if (
            not self.source.line_edit.value
            and host.image.value is not None
            and (path := path_of(host.image.value))
        ):
            self.source.value = path.parent

    def _take_settings(self) -> None:
        assert self._host is not None
        form, self._method = self._host.fields, self._host.method.name
        self._settings, self._layers = form.changed_settings(), form.chosen_layers()
        given = [f"{name} {value}" for name, value in self._settings.items()] + list(self._layers)
        self.summary.say(
            f"Runs the settings of {self._host.method.title}: {', '.join(given) or 'the defaults'}."
        )
        self._changed()

    def _folders(self) -> tuple[str, str]:
        if not self.source.line_edit.value or not Path(self.source.value).is_dir():
            raise ValueError("Choose the folder that holds the files.")
        source = Path(self.source.value)
        beside = (source if source.name else source.absolute()).with_name(
            f"{source.absolute().name}_restored"
        )
        self.target.line_edit.native.setPlaceholderText(beside.name)
        return str(source), f"{self.target.value if self.target.line_edit.value else beside}/"

    def _command_line(self) -> str:
        source, target = map(path_word, self._folders())
        places = [source, "-o", target, *["--format", self.format.value] * (self.format.value != _AS_INPUT)]
        places += ["--overwrite"] * self.overwrite.value + ["--mask"] * self.masks.value
        return command_line(self._method, self._settings, self._layers, places)

    def _changed(self) -> None:
        try:
            self.command.setPlainText(self._command_line())
        except ValueError:
            self.command.clear()
        self.debounce.start()

    def _batch_maker(self) -> Any:
        """Reads the controls now; the function that it returns searches the folder, in the worker."""
        if MASK in self._layers:
            raise ValueError("A mask belongs to one image; set mask to none under More options.")
        (source, target), method, settings = self._folders(), self._method, dict(self._settings)
        arrays = {name: pixels_of(layer) for name, layer in self._layers.items()}
        wanted = {IMAGE: target} | ({MASK: BESIDE} if self.masks.value else {})
        chosen, overwrite = (
            None if self.format.value == _AS_INPUT else self.format.value,
            self.overwrite.value,
        )
        protected = files_in_use(self._layers.values())

        def make() -> Batch:
            command = Command(
                "restore", method, settings | {name: np.array(own) for name, own in arrays.items()}
            )
            return Batch(
                command, [source], wanted, output_format=chosen, protected=protected, overwrite=overwrite
            )

        return make

    def _plan(self) -> None:
        if self.runner.busy or not self.command.toPlainText():
            return

        def work() -> Generator[None, None, Batch]:
            yield None
            return make()

        def show(batch: Batch) -> None:
            self.table.list_items(batch.items)
            passed = f" {len(batch.skipped):,} others are passed over." * bool(batch.skipped)
            self.status.say(f"The folder has {len(batch.items):,} images.{passed}")

        try:
            make = self._batch_maker()
        except ValueError as error:
            return self.status.complain(str(error))
        self.planner.start(work, show, self.status.complain)

    def run(self) -> None:
        make, results, items = self._batch_maker(), list[FileResult](), list[Any]()
        self.debounce.stop()
        self.planner.cancel()

        def work() -> Generator[Progress, None, None]:
            with self._turn, scheduler("threads", None) as workers:
                yield Progress(0.0)
                items.extend((batch := make()).items)
                with closing(batch.run(workers)) as events:
                    for event in events:
                        if isinstance(event, FileResult):
                            results.append(event)
                        within = 0.0 if isinstance(event, FileResult) else event.progress.fraction
                        yield Progress((len(results) + within) / len(items))

        def done(_: None) -> None:
            self._show_results()
            failed, skipped = (
                sum(bool(r.error) for r in results),
                sum(not (r.error or r.records) for r in results),
            )
            self.status.say(
                f"Restored {len(results) - failed - skipped:,} files"
                + f"; {skipped:,} were done already" * bool(skipped)
                + ".",
                f"{failed:,} failed; the table says why." * bool(failed),
            )

        self._progress = items, results
        self.table.list_items([])
        self.launch([], work, done, must_finish=True)

    def _show_results(self) -> None:
        self.table.show_results(*self._progress)

    def show_step(self, step: Any) -> None:
        super().show_step(step)
        if self._must_finish:
            self._show_results()
            self.status.say(f"Done with {len(self._progress[1]):,} of {len(self._progress[0]):,} files…")

    def show_busy(self, busy: bool) -> None:
        super().show_busy(busy)
        self.run_button.enabled = not busy

    def cancel(self, reason: str = "Cancelled. Run goes on from where it stopped.") -> None:
        super().cancel(reason)

    def _review(self) -> None:
        if self.runner.busy:
            raise ValueError("Wait until the run is over, or click Cancel.")
        item = self.table.chosen()
        if item is None or not item.outputs[IMAGE].exists():
            raise ValueError("Choose a file that has been restored.")
        self._close_last()
        self._opened = self.viewer.open(item.source, plugin="napari-impulse")

        def show(finished: list[Finished]) -> Iterator[None]:
            made = []
            for run in finished:
                visible = run.source.layer.visible
                made.append(Restoration(self.viewer, run))
                yield from made[-1].complete(())
                if not visible:
                    made[-1].layers[RESTORED].visible = run.source.layer.visible = False
            self.viewer.layers.selection = [run.layers[RESTORED] for run in made]
            self.viewer.fit_to_view()
            self.status.say(f"Opened {item.source.name}.")
            open_dock(self.viewer, ReviewWidget, "Review").choose(made[0])

        self.launch(self._opened, Reopening(self._opened, item.outputs[IMAGE]).carry_out, show)

    def _close_last(self) -> None:
        """The file that was opened before makes room, unless the user has edited its result."""
        runs = [run for layer in self._opened for run in restorations_of(self.viewer, layer)]
        if all("opened_from" in run.notes and not run.review.verdicts for run in runs):
            for layer in (*(own for run in runs for own in run.layers.values()), *self._opened):
                if layer in self.viewer.layers:
                    self.viewer.layers.remove(layer)

    def _copy(self, text: str) -> None:
        QApplication.clipboard().setText(text)
        unsaved = [name for name, layer in self._layers.items() if path_of(layer) is None]
        self.status.say("Copied.", f"It needs these from the viewer: {', '.join(unsaved)}." * bool(unsaved))

    def _copy_command(self) -> None:
        self._copy(self._command_line())

    def _copy_python(self) -> None:
        self._copy(python_loop(self._method, self._settings, self._layers, self._batch_maker()().items))
