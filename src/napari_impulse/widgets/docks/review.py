"""The widget in which each repair is looked at, and rejected or added to."""

from collections.abc import Callable
from typing import Any

from magicgui.widgets import ComboBox

from ...review.part import IS_ADDED, IS_REPAIRED
from ...review.verdicts import now
from ...runtime.parameters import Number
from ..layers import restorations
from ..layers.restorations import RESTORED, Restoration, with_other_channels
from ..parts.controls import NumberControl, narrow
from ..parts.dialogs import ask_where_to_save
from ..parts.dock import LEAST_WIDTH, Dock
from ..parts.keys import FLIP_KEY, Key, flip
from ..parts.layout import labelled, row, show_row
from ..parts.status import review_status
from ..parts.tabs import is_in_sight
from ..tools import surveying
from ..tools.browser import Browser
from ..tools.picking import Picker, repair_near
from ..tools.saving import Saver, suggested_path


class _Score(Number):
    def at(self, position: float) -> float:
        return super().at(position) if position else 0.0


_LEAST_SCORE = _Score(
    "Repairs that stand out from the noise by fewer sigmas than this are left out.",
    name="least score", default=0.0, low=0, log=True, slider=(1, 300),
)  # fmt: skip


class ReviewWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.result_choice = narrow(
            ComboBox(choices=self._results, label="result", tooltip="What to review.")
        )
        self.browser, self.picker, self.saver = (
            Browser(self),
            Picker(self, self._add),
            Saver(self, self._chosen),
        )
        self.least_score = NumberControl(_LEAST_SCORE)
        self.least_score.label, self.least_score.tooltip = _LEAST_SCORE.name, _LEAST_SCORE.help
        self._drag, self._is_showing_score = -1, False
        actions: dict[str, tuple[str, str, str, Callable[[], None]]] = {
            "previous": ("K", "◂", "The repair before", lambda: self.browser.step(-1)),
            "next": ("J", "▸", "The next repair", lambda: self.browser.step(1)),
            "reject": ("R", "Reject", "Put back the original pixels, or make the repair again", self._toggle),
            "undo": ("U", "Undo", "Take back the last edit", self._undo),
            "flip": (FLIP_KEY, "Before/after", "Show or hide the result", self._flip),
        }
        self.buttons = {name: self._keyed(*action) for name, action in actions.items()}
        self.export_button = self.button("Export CSV", "Save a table of all the repairs.", self._export)
        self.browser.tabs.setMinimumSize(LEAST_WIDTH, 150)
        self.stack(
            labelled(self.result_choice), self.browser.filters, self.browser.tabs, self.browser.caption,
            row(*(self.buttons[name] for name in ("previous", "next", "reject", "undo"))), labelled(self.least_score),
            row(self.picker.button, self.buttons["flip"], self.export_button),
            row(self.saver.button, self.saver.extras, self.cancel_button),
        )  # fmt: skip
        self.native.layout().setStretch(2, 1)
        self.result_choice.changed.connect(self._open)
        self.least_score.field.changed.connect(lambda: self.attempt(self._keep_from))
        self.browser.on_refresh = self._describe
        self.lifetime.listen(restorations.events.listed, self._relist)
        self.lifetime.listen(restorations.events.edited, self.browser.refresh)
        self.lifetime.on_reopen(self._relist)
        self.lifetime.on_docking(self._relist)
        self._describe()

    def _keyed(self, key: str, text: str, tooltip: str, action: Callable[[], None]) -> Any:
        """A button, whose key works while this dock is in sight. napari passes on the keys that a dock ignores."""

        def pressed() -> None:
            if key == FLIP_KEY or is_in_sight(self):
                self.attempt(action)

        self.lifetime.on_docking(Key(self.viewer, self.lifetime, key, pressed).claim)
        return self.button(text if key == FLIP_KEY else f"{text} ({key})", f"{tooltip} ({key}).", action)

    def _results(self, _: Any) -> list[tuple[str, Restoration]]:
        """One for each image and method, the latest last."""
        firsts = {
            with_other_channels(run)[0]: with_other_channels(run)
            for run in restorations.restorations(self.viewer)
        }
        return [
            (run.layers[RESTORED].name + f" and {len(group) - 1} more" * (len(group) > 1), run)
            for run, group in firsts.items()
        ]

    def _relist(self) -> None:
        known, chosen = set(self.result_choice.choices), self.result_choice.value
        with self.result_choice.changed.blocked():
            self.result_choice.reset_choices()
            choices = self.result_choice.choices
            if choices and (chosen not in choices or choices[-1] not in known):
                self.result_choice.value = choices[-1]
        show_row(self.result_choice, len(choices) > 1)
        self._open()

    def choose(self, run: Restoration) -> None:
        self._relist()
        self.result_choice.value = with_other_channels(run)[0]
        self.browser.gallery.setFocus()

    def _open(self) -> None:
        chosen = self.result_choice.value
        runs = with_other_channels(chosen) if chosen in restorations.restorations(self.viewer) else []
        if runs != self.browser.runs:
            self.browser.open(runs)

    def _chosen(self) -> Restoration:
        if not self.browser.runs:
            raise ValueError("There is no result to review yet; click Restore first.")
        return self.browser.runs[0]

    def _describe(self) -> None:
        browser = self.browser
        state = (
            IS_REPAIRED
            if browser.listing is None or browser.current is None
            else browser.listing.columns["state"][browser.current]
        )
        self.buttons["reject"].text = "Reject (R)" if state in (IS_REPAIRED, IS_ADDED) else "Keep (R)"
        self.buttons["undo"].enabled = any(run.review.last_edit for run in browser.runs)
        least = browser.chosen_runs()[0].review.verdicts.least_score if browser.runs else 0.0
        if least != (self.least_score.value or 0):
            self._is_showing_score = True
            self.least_score.value, self._is_showing_score = least, False
        if self.runner.busy:
            return
        if browser.listing is not None:
            self.status.say(*review_status(browser.listing))
        else:
            self.status.say(
                "" if browser.runs else "Restore an image first; its repairs are then listed here."
            )

    def _toggle(self) -> None:
        self._chosen()
        if self.browser.listing is None or self.browser.current is None:
            raise ValueError("Choose a repair first, by a click or with J.")
        sheet, number = self.browser.listing.locate(self.browser.current)
        sheet.review.toggle(sheet.part, number)

    def _add(self, position: Any) -> None:
        self._chosen()
        run, pixels = repair_near(self.viewer, self.browser.chosen_runs(), position)
        if (listing := self.browser.listing) is not None:
            entries = (listing.find(self.browser.runs.index(run), place) for place in pixels)
            if found := [entry for entry in entries if entry is not None]:
                self.browser.go_to(found[0], move=False)

    def _keep_from(self) -> None:
        if self._is_showing_score or not self.browser.runs:
            return
        score, runs = _LEAST_SCORE.check(self.least_score.value or 0), self.browser.chosen_runs()
        if any(run.review.verdicts.when != self._drag for run in runs):
            self._drag = now()
        with restorations.events.edited.blocker():
            for run in runs:
                run.review.keep_from(score, self._drag)
        restorations.events.edited()

    def _undo(self) -> None:
        reviews = [run.review for run in self.browser.runs]
        if not (last := max((review.last_edit for review in reviews), default=0)):
            raise ValueError("There is nothing to undo.")
        for review in reviews:
            if review.last_edit == last:
                review.undo()

    def _flip(self) -> None:
        flip(self.viewer, [run.layers[RESTORED] for run in self.browser.runs])

    def _export(self) -> None:
        name = str(suggested_path(self._chosen(), "_repairs.csv"))
        if path := ask_where_to_save(self.native, "Export the repairs", name):
            runs, names = self.browser.runs, self.browser.names
            for run in runs:
                run.settle()
            wanted = surveying.everything(runs)
            self.launch(
                [run.source.layer for run in runs],
                lambda: surveying.exporting(wanted, names, path),
                lambda _: self.status.say(f"Saved {path.name}."),
                must_finish=True,
            )
