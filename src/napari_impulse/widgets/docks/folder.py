"""The widget that runs a restoration dock's settings on a folder of files."""

import threading
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FileEdit
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QComboBox, QPlainTextEdit, QSizePolicy

from ...batch.command import Command
from ...batch.ledger import REPORT_NAME
from ...batch.paths import BESIDE, OUTPUT_SUFFIXES
from ...batch.run import Batch, FileResult
from ...batch.schedulers import scheduler
from ...batch.shell import path_word
from ...files import checksums
from ...files.picture import list_first_few
from ...files.profiles import load_profile
from ...files.recipes import OF_THE_SENSOR, Recipe
from ...methods.catalogue import METHODS
from ...qc import is_qc
from ...results import Progress
from ...runtime.progress import Step, without_progress
from ...runtime.tiles import IMAGE, MASK
from ..layers import restorations
from ..layers.restorations import Restoration
from ..layers.sources import result_path
from ..parts.dock import LEAST_WIDTH, Dock
from ..parts.layout import Fold, Message, column, even_row, labelled, row
from ..parts.runner import Runner, describe_error
from ..parts.tabs import open_dock
from ..storage.writer import files_in_use, path_of
from ..tools.equivalents import command_line, python_loop
from ..tools.file_table import FileRow, FileTable, describe_recipe, read_rows
from ..tools.host import Host
from ..tools.opening import Opener
from ..tools.reporting import write_report
from .review import ReviewWidget

_AS_INPUT = "as each input"
_TYPING_MS = 300
_NEEDS_A_PROFILE = "Only a profile can give channels their own settings; save one, and choose it here."


class _Code(str):
    """An expression among settings, which are otherwise written as literals."""

    def __repr__(self) -> str:
        return str(self)


class FolderWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self._host: Host | None = None
        self._method = "auto"
        self._settings = dict[str, Any]()
        self._layers = dict[str, Any]()
        self._profile: Recipe | None = None
        self._progress: tuple[list[FileRow], list[FileResult]] = [], []
        self._shown = 0
        self._running_with = ""
        self._is_running = False
        self.opener = Opener(self, self._show_in_review)
        # A cancelled batch holds its files until those in hand are done.
        self._turn = threading.Lock()
        self.planner = Runner()
        self.source = FileEdit(
            mode="d", label="folder", tooltip="The files to restore. They are never changed."
        )
        self.target = FileEdit(
            mode="d", label="results go to", tooltip="The folder for the results and their report."
        )
        self.profile = FileEdit(
            filter="*.json",
            label="profile",
            tooltip="A saved profile, to use in place of the panel's settings.",
        )
        self.profile.line_edit.native.setPlaceholderText("the panel's settings")
        self.format = ComboBox(
            choices=[_AS_INPUT, *OUTPUT_SUFFIXES], label="format", tooltip="Of the results."
        )
        self.masks = CheckBox(text="with masks", tooltip="Write each file's mask beside its result.")
        self.series = CheckBox(
            text="numbered files are one series",
            tooltip="Files whose names differ only in their last number give evidence about each other's pixels.",
        )
        self.overwrite = CheckBox(
            text="replace results", tooltip="Make results anew, unless they have been reviewed."
        )
        self.table = FileTable(lambda: self.attempt(self._review))
        self.summary = Message()
        self.table.setMinimumSize(LEAST_WIDTH, 90)
        self.scene = QComboBox(toolTip="Which scene of the chosen file to open.", visible=False)
        self.scene.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.table.itemSelectionChanged.connect(self._offer_scenes)
        self.command = QPlainTextEdit(
            readOnly=True, maximumHeight=64, toolTip="The same, on the command line."
        )
        self.run_button = self.button(
            "Run", "Restore the files. Those that are done already are skipped.", self.run
        )
        self.review_button = self.button(
            "Open for review", "Open the chosen file with its result.", self._review
        )
        self.report_button = self.button(
            "Report", "Write a web page on all the folder's results.", self._report
        )
        self.copy_command = self.button("Copy command", "Copy the equal command line.", self._copy_command)
        self.copy_python = self.button(
            "Copy as Python", "Copy a loop that writes the same images.", self._copy_python
        )
        self.stack(
            self.summary,
            labelled(self.source, self.target, self.profile, self.format),
            column(row(self.masks, self.overwrite), self.series),
            self.table,
            self.scene,
            Fold("As a command", column(self.command, row(self.copy_command, self.copy_python))),
            even_row(self.run_button, self.cancel_button),
            even_row(self.review_button, self.report_button),
        )
        self.native.layout().setStretch(3, 1)
        self.debounce = QTimer(self.native, singleShot=True, interval=_TYPING_MS, timeout=self._plan)
        for control in (self.source, self.target, self.format, self.masks, self.overwrite, self.series):
            control.changed.connect(self._changed)
        for picker in (self.source, self.target, self.profile):
            picker.choose_btn.text = "…"
        self.profile.changed.connect(self._take_profile)
        self.lifetime.on_close(self.planner.cancel)
        self.lifetime.listen(restorations.events.saved, self._plan)

    def follow(self, host: Host) -> None:
        """Take this dock's settings, now and as they change."""
        if host is not self._host:
            self._host = host

            def changed() -> None:
                if self.lifetime.is_open and host is self._host:
                    self._take_settings()

            host.fields.on_change(changed)
            host.by_channel.changed.connect(changed)
        self._take_settings()
        layer = host.image.value
        if not self.source.line_edit.value and layer is not None and (path := path_of(layer)):
            self.source.value = path.parent

    def _take_settings(self) -> None:
        assert self._host is not None
        form = self._host.fields
        self._method = self._host.method.name
        self._settings = form.changed_settings()
        self._layers = form.chosen_layers()
        self._changed()

    def _take_profile(self) -> None:
        self._profile = None
        self._changed()

    def _profile_path(self) -> Path | None:
        return Path(self.profile.value) if self.profile.line_edit.value else None

    def _recipe(self) -> Recipe:
        """Return the chosen profile, or else the settings of the panel that this one follows."""
        if (path := self._profile_path()) is not None:
            if not path.exists():
                raise ValueError(f"There is no profile at {path}; choose one, or clear the field.")
            recipe = self._profile = self._profile or load_profile(path)
            if lacking := " and ".join(
                parameter.name.replace("_", " ") for parameter in recipe.missing_images
            ):
                raise ValueError(
                    f"{path.name} needs a {lacking}, and does not hold it. Load it in the Restore panel, "
                    "choose that there, and save it as a profile."
                )
            return recipe
        if MASK in self._layers:
            raise ValueError("A mask belongs to one image; set mask to none under More options.")
        return Recipe(METHODS.named(self._method), {}) if self._host is None else self._host.profile()

    def _folders(self) -> tuple[str, str]:
        """Return the input folder and the output folder, which by default lies beside it."""
        if not self.source.line_edit.value or not Path(self.source.value).is_dir():
            raise ValueError("Choose the folder that holds the files.")
        source = Path(self.source.value)
        named = source if source.name else source.absolute()
        beside = named.with_name(f"{source.absolute().name}_restored")
        self.target.line_edit.native.setPlaceholderText(beside.name)
        return str(source), f"{self.target.value if self.target.line_edit.value else beside}/"

    def _command_line(self) -> str:
        source, target = map(path_word, self._folders())
        words = [source, "-o", target]
        if self.format.value != _AS_INPUT:
            words += ["--format", self.format.value]
        flags = {"--overwrite": self.overwrite, "--mask": self.masks, "--series": self.series}
        words += [flag for flag, box in flags.items() if box.value]
        if (path := self._profile_path()) is not None:
            return command_line("auto", {}, {}, [*words, "--recipe", path_word(str(path))])
        if self._host is not None and self._host.by_channel.value:
            raise ValueError(_NEEDS_A_PROFILE)
        return command_line(self._method, self._settings, self._layers, words)

    def _changed(self) -> None:
        try:
            self.command.setPlainText(self._command_line())
        except ValueError:
            self.command.clear()
        self.debounce.start()

    def _batch_maker(self) -> Callable[[], Batch]:
        """Read the controls, and return a function that searches the folder, to be called in a worker."""
        source, target = self._folders()
        recipe = self._recipe()
        wanted = {IMAGE: target} | ({MASK: BESIDE} if self.masks.value else {})
        chosen = None if self.format.value == _AS_INPUT else self.format.value
        overwrite = self.overwrite.value
        protected = files_in_use(self._layers.values())
        series = self.series.value
        profile = self._profile_path()
        files = {
            name: profile or path_of(self._layers[name])
            for name in OF_THE_SENSOR
            if name in recipe.parameters
        }

        def make() -> Batch:
            sources = {
                name: checksums.of_file(path) for name, path in files.items() if path and path.exists()
            }
            command = replace(Command.of_recipe(recipe), series=series, files=sources)
            return Batch(
                command, [source], wanted, output_format=chosen, protected=protected, overwrite=overwrite
            )

        return make

    def _plan(self) -> None:
        """List the folder's files, with what earlier runs and reviews have made of them."""
        if self.runner.busy:
            return
        try:
            self.summary.say(f"Settings: {describe_recipe(self._recipe())}.")
            if not self.source.line_edit.value:
                return
            make = self._batch_maker()
            target = Path(self._folders()[1])
        except (ValueError, TypeError, OSError) as error:
            return self.status.complain(describe_error(error))

        def work() -> Generator[None, None, tuple[Batch, list[FileRow]]]:
            yield None
            batch = make()
            return batch, (yield from read_rows(batch.items, target))

        def show(planned: tuple[Batch, list[FileRow]]) -> None:
            batch, rows = planned
            self.table.list_rows(rows)
            self._offer_scenes()
            done = sum(bool(file.scenes) for file in rows)
            so_far = f", of which {done:,} are restored and {sum(file.reviewed for file in rows):,} reviewed"
            others = sum(not is_qc(path) for path in batch.skipped)
            passed = f" {others:,} others are passed over." if others else ""
            self.status.say(f"The folder has {len(rows):,} images{so_far if done else ''}.{passed}")

        self.planner.start(work, show, self.status.complain)

    def run(self) -> None:
        self._profile = None  # its file may have been saved again
        make = self._batch_maker()
        target = Path(self._folders()[1])
        results = list[FileResult]()
        rows = list[FileRow]()
        self.debounce.stop()
        self.planner.cancel()

        def work() -> Generator[Step, None, None]:
            with self._turn, scheduler("threads", None) as workers:
                yield Step(Progress(0.0))
                batch = make()
                rows.extend((yield from without_progress(read_rows(batch.items, target))))
                with closing(batch.run(workers)) as events:
                    for event in events:
                        if isinstance(event, FileResult):
                            results.append(event)
                        within = 0.0 if isinstance(event, FileResult) else event.progress.fraction
                        yield Step(Progress((len(results) + within) / len(rows)))

        def done(_: None) -> None:
            self._show_results()
            failed = sum(bool(result.error) for result in results)
            kept = sum(result.reviewed for result in results)
            written = sum(bool(result.records) for result in results)
            skipped = len(results) - failed - kept - written
            counts = [f"Restored {written:,} file{'s' * (written != 1)}"]
            if skipped:
                counts.append(f"{skipped:,} were done already")
            if kept:
                counts.append(f"kept {kept:,} that you reviewed")
            warning = f"{failed:,} failed; the table says why." if failed else ""
            self.status.say(f"{'; '.join(counts)}.", warning)

        self._progress = (rows, results)
        self._shown = 0
        self._running_with = describe_recipe(self._recipe())
        self.summary.say(f"Settings: {self._running_with}.")
        self.launch([], work, done, must_finish=True)
        self._is_running = True

    def _show_results(self) -> None:
        """Put into the table the files that have finished since the last call."""
        rows, results = self._progress
        new = results[self._shown :]
        if new and not self._shown:
            self.table.list_rows(rows)
        for result in new:
            self.table.show_result(result, self._running_with)
        self._shown += len(new)

    def show_step(self, step: Step) -> None:
        super().show_step(step)
        if self._is_running:
            self._show_results()
            self.status.say(f"Done with {len(self._progress[1]):,} of {len(self._progress[0]):,} files…")

    def show_busy(self, busy: bool) -> None:
        super().show_busy(busy)
        self.run_button.enabled = not busy
        self._is_running = False

    def cancel(self, reason: str = "Cancelled. Run goes on from where it stopped.") -> None:
        super().cancel(reason)

    def _offer_scenes(self) -> None:
        chosen = self.table.chosen()
        names = chosen.scenes if chosen else ()
        self.scene.clear()
        self.scene.addItems(["the first scenes", *(name or f"scene {k}" for k, name in enumerate(names))])
        self.scene.setHidden(len(names) < 2)

    def _review(self) -> None:
        if self.runner.busy:
            raise ValueError("Wait until the run is over, or click Cancel.")
        chosen = self.table.chosen()
        result = chosen and chosen.item.outputs.get(IMAGE)
        if chosen is None or not result or not result.exists():
            raise ValueError("Choose a file that has been restored.")
        self.debounce.stop()
        self.planner.cancel()
        position = self.scene.currentIndex() - 1
        self.opener.open(chosen.item.source, result, position if position >= 0 else None)

    def _report(self) -> None:
        target = Path(self._folders()[1]).absolute()
        if not (target / REPORT_NAME).exists():
            raise ValueError("This folder has no results yet; click Run first.")
        runs = [run for run in restorations.restorations(self.viewer) if run.is_unsaved or not run.is_in_file]
        paths = filter(None, (result_path(run.source.layer) for run in runs))
        unsaved = sorted({path.name for path in paths if target in path.parents})
        caveat = f"It lacks your unsaved work on {list_first_few(unsaved, 2)}." if unsaved else ""
        self.debounce.stop()
        self.planner.cancel()
        write_report(self, target, target / "qc.html", caveat)

    def _show_in_review(self, run: Restoration) -> None:
        open_dock(self.viewer, ReviewWidget, "Review").choose(run)

    def _copy(self, text: str) -> None:
        QApplication.clipboard().setText(text)
        layers = {} if self._profile_path() else self._layers
        unsaved = [name for name, layer in layers.items() if path_of(layer) is None]
        warning = f"It needs these from the viewer: {', '.join(unsaved)}." if unsaved else ""
        self.status.say("Copied.", warning)

    def _copy_command(self) -> None:
        self._copy(self._command_line())

    def _copy_python(self) -> None:
        self._command_line()  # which refuses settings that only a profile can hold
        if self.series.value:
            raise ValueError("A loop takes one file at a time, and no series; click Copy command instead.")
        items = self._batch_maker()().items
        if (path := self._profile_path()) is None:
            self._copy(python_loop(self._method, self._settings, self._layers, items))
        else:
            names = {"profile": str(path), "channel_names": _Code("raw.channel_names")}
            self._copy(python_loop("auto", names, {}, items))
