"""The widget in which each repair is looked at, and rejected or added to."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QFileDialog

from ...files.formats import ZARR_METADATA
from ...files.sidecars import DECISIONS_SUFFIX
from ...review.decisions import now
from ...review.listing import Listing
from ...review.part import GROUPS, IN_RESULT, IS_REPAIRED, IS_SUSPECT, STATES, SUSPECTS
from ...runtime.parameters import Number
from ..layers import restorations
from ..layers.restorations import RESTORED, Restoration, with_other_channels
from ..parts.controls import NumberControl, narrow
from ..parts.dialogs import ask_where_to_save
from ..parts.dock import LEAST_WIDTH, Dock
from ..parts.keys import FLIP_KEY, Key, flip
from ..parts.layout import column, even_row, labelled, row, show_row
from ..parts.tabs import is_in_sight
from ..storage.pairing import find_source, result_scenes
from ..storage.writer import path_of
from ..tools import surveying
from ..tools.browser import Browser
from ..tools.opening import Opener
from ..tools.picking import Picker, repair_near
from ..tools.reporting import results_with, write_report
from ..tools.saving import Saver, suggested_path
from ..tools.teaching import Teacher


class _Score(Number):
    """A number whose logarithmic slider ends at 0."""

    def at(self, position: float) -> float:
        return super().at(position) if position else 0.0


_LEAST_SCORE = _Score(
    "Repairs that stand out from the noise by fewer sigmas than this are left out.",
    name="least score",
    default=0.0,
    low=0,
    log=True,
    slider=(1, 300),
)


def _status(listing: Listing) -> tuple[str, str]:
    """Return what has become of the spots on show, and any warning."""
    counts = np.bincount(listing.columns["state"][listing.order], minlength=len(STATES)).tolist()
    repaired = sum(counts[state] for state in IN_RESULT)
    where = "" if listing.filter.box is None else " in this slice"
    text = f"{repaired:,} of {len(listing.order):,} {GROUPS[listing.filter.group]}{where}"
    if listing.filter.group == SUSPECTS:
        text += " are accepted."
    else:
        rest = [
            f"{count:,} {STATES[state]}"
            for state, count in enumerate(counts)
            if count and state != IS_REPAIRED
        ]
        text += f" stay ({', '.join(rest)})." if rest else " stay."
    unlisted = sum(sheet.part.unlisted for sheet in listing.sheets)
    warning = f"This method also changed {unlisted:,} other pixels, which are not listed." if unlisted else ""
    return text, warning


class ReviewWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.result_choice = narrow(
            ComboBox(choices=self._results, label="result", tooltip="What to review.")
        )
        self.browser = Browser(self)
        self.picker = Picker(self, self._add)
        self.saver = Saver(self, self._chosen)
        self.opener = Opener(self, self.choose)
        self.teacher = Teacher(self, self.browser)
        self.least_score = NumberControl(_LEAST_SCORE)
        self.least_score.label = _LEAST_SCORE.name
        self.least_score.tooltip = _LEAST_SCORE.help
        self._drag = -1
        self._is_showing_score = False
        actions: dict[str, tuple[str, str, str, Callable[[], None]]] = {
            "previous": ("K", "◂", "The repair before", lambda: self.browser.step(-1)),
            "next": ("J", "▸", "The next repair", lambda: self.browser.step(1)),
            "reject": (
                "R",
                "Reject",
                "Put back the original pixels of the selected spots, or repair them",
                self._toggle,
            ),
            "confirm": ("C", "Confirm", "Mark the selected spots as true defects, for Teach", self._confirm),
            "undo": ("U", "Undo", "Take back the last edit", self._undo),
            "flip": (FLIP_KEY, "Before/after", "Show or hide the result", self._flip),
        }
        self.buttons = {name: self._keyed(*action) for name, action in actions.items()}
        self.export_button = self.button("Export CSV", "Save a table of all the spots.", self._export)
        self.select_button = self.button(
            "Select all", "Select all the spots that are listed (Ctrl-A).", self.browser.selection.take_all
        )
        self.open_button = self.button(
            "Open…", "Open a saved result with its raw file and your decisions.", self._reopen
        )
        self.report_button = self.button(
            "Report", "Write a web page on this file's repairs, as reviewed.", self._report
        )
        self.browser.tabs.setMinimumSize(LEAST_WIDTH, 150)
        steps = row(self.buttons["previous"], self.buttons["next"])
        more = column(
            labelled(self.least_score),
            row(self.browser.local_contrast.switch, self.export_button),
            labelled(self.saver.extras),
        )
        self.stack(
            labelled(self.result_choice),
            self.browser.filter_rows,
            self.browser.tabs,
            self.browser.caption,
            even_row(steps, self.buttons["reject"], self.buttons["confirm"]),
            even_row(self.select_button, self.picker.button, self.buttons["undo"]),
            even_row(self.teacher.button, self.teacher.apply_button, self.buttons["flip"]),
            even_row(self.open_button, self.saver.button, self.report_button, self.cancel_button),
        )
        self.browser.tabs.addTab(more, "More")
        more.layout().addStretch()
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
        """Return a button whose key works while this dock is in sight. napari passes on keys that a dock ignores."""

        def pressed() -> None:
            if key == FLIP_KEY or is_in_sight(self):
                self.attempt(action)

        self.lifetime.on_docking(Key(self.viewer, self.lifetime, key, pressed).claim)
        return self.button(f"{text} ({key})" if text.isalpha() else text, f"{tooltip} ({key}).", action)

    def _results(self, _: Any) -> list[tuple[str, Restoration]]:
        """Return a choice for each image and method, the latest last."""
        firsts = {
            with_other_channels(run)[0]: with_other_channels(run)
            for run in restorations.restorations(self.viewer)
        }
        return [
            (run.layers[RESTORED].name + f" and {len(group) - 1} more" * (len(group) > 1), run)
            for run, group in firsts.items()
        ]

    def _relist(self) -> None:
        """Update the list of results, and switch to the newest if there is a new one."""
        earlier = set(self.result_choice.choices)
        chosen = self.result_choice.value
        with self.result_choice.changed.blocked():
            self.result_choice.reset_choices()
            choices = self.result_choice.choices
            if choices and (chosen not in choices or choices[-1] not in earlier):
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
        """Bring the buttons, the least score and the status up to date."""
        browser = self.browser
        is_previewing = self.teacher.is_previewing
        count = len(browser.selection.entries)
        self.buttons["reject"].text = f"{self._verb()} {count:,} (R)" if count > 1 else f"{self._verb()} (R)"
        self.buttons["undo"].enabled = is_previewing or bool(self._last_edit())
        self.teacher.apply_button.enabled = is_previewing
        for control in (self.buttons["confirm"], self.picker.button, self.least_score, self.teacher.button):
            control.enabled = not is_previewing
        self.saver.button.text = "Save *" if any(run.is_unsaved for run in browser.runs) else "Save"
        least = browser.chosen_runs()[0].review.decisions.least_score if browser.runs else 0.0
        if least != (self.least_score.value or 0):
            self._is_showing_score = True
            self.least_score.value = least
            self._is_showing_score = False
        if self.runner.busy:
            return
        if is_previewing:
            self.status.say(*self.teacher.describe())
        elif browser.listing is not None:
            self.status.say(*_status(browser.listing))
        else:
            hint = "Restore an image first, or open a result; its repairs are then listed here."
            self.status.say("" if browser.runs else hint)

    def _verb(self) -> str:
        """Return what R does to the selected spots. If any of them is repaired, it rejects them."""
        listing = self.browser.listing
        entries = self.browser.selection.entries
        if listing is None:
            return "Reject"
        if listing.filter.group == SUSPECTS:
            usual = IS_SUSPECT
            undoing = "Accept"
        else:
            usual = IS_REPAIRED
            undoing = "Keep"
        states = listing.columns["state"][entries] if len(entries) else usual
        return "Reject" if np.isin(states, IN_RESULT).any() else undoing

    def _require_editable(self) -> None:
        self._chosen()
        if self.teacher.is_previewing:
            raise ValueError("These are the changes that teaching would make; click Apply or Undo first.")

    def _selected(self) -> np.ndarray:
        self._chosen()
        if not len(entries := self.browser.selection.entries):
            raise ValueError("Choose a spot first, by a click or with J.")
        return entries

    def _decide(self, repair: bool) -> None:
        entries = self._selected()
        assert self.browser.listing is not None
        with restorations.events.edited.blocker():
            self.browser.listing.decide(entries, repair)
        restorations.events.edited()

    def _toggle(self) -> None:
        if self.teacher.is_previewing:
            self.teacher.refuse(self._selected())
        else:
            self._decide(repair=self._verb() != "Reject")

    def _confirm(self) -> None:
        self._require_editable()
        self._decide(repair=True)

    def _add(self, position: Any) -> None:
        self._require_editable()
        run, pixels = repair_near(self.viewer, self.browser.chosen_runs(), position)
        if (listing := self.browser.listing) is not None:
            entries = (listing.find(self.browser.runs.index(run), pixel) for pixel in pixels)
            if found := [entry for entry in entries if entry is not None]:
                self.browser.go_to(found[0], move=False)

    def _keep_from(self) -> None:
        """Leave out the repairs that score below the slider's value."""
        if self._is_showing_score or not self.browser.runs:
            return
        score = _LEAST_SCORE.check(self.least_score.value or 0)
        runs = self.browser.chosen_runs()
        if any(run.review.decisions.when != self._drag for run in runs):
            self._drag = now()
        with restorations.events.edited.blocker():
            for run in runs:
                run.review.keep_from(score, self._drag)
        restorations.events.edited()

    def _last_edit(self) -> int:
        return max([self.teacher.last_edit, *(run.review.last_edit for run in self.browser.runs)])

    def _undo(self) -> None:
        last = self._last_edit()
        if self.teacher.is_previewing or (last and last == self.teacher.last_edit):
            return self.teacher.undo()
        if not last:
            raise ValueError("There is nothing to undo.")
        for run in self.browser.runs:
            if run.review.last_edit == last:
                run.review.undo()

    def _reopen(self) -> None:
        active = self.viewer.layers.selection.active
        start = str((active and path_of(active)) or "")
        chosen, _ = QFileDialog.getOpenFileName(self.native, "Open a result, or its .review.json", start)
        if not chosen:
            return
        # A zarr is a folder, which the dialog cannot choose.
        result = Path(chosen.removesuffix(DECISIONS_SUFFIX))
        result = result.parent if result.name in ZARR_METADATA else result
        result_scenes(result)
        source = find_source(result)
        if source is None:
            title = f"Where is the raw file of {result.name}?"
            chosen, _ = QFileDialog.getOpenFileName(self.native, title, str(result.parent))
            if not chosen:
                return
            source = Path(chosen)
        self.opener.open(source, result)

    def _flip(self) -> None:
        flip(self.viewer, [run.layers[RESTORED] for run in self.browser.runs])

    def _report(self) -> None:
        chosen = self._chosen()
        write_report(self, results_with(chosen), suggested_path(chosen, "_qc.html"))

    def _export(self) -> None:
        name = str(suggested_path(self._chosen(), "_repairs.csv"))
        if path := ask_where_to_save(self.native, "Export the repairs", name):
            runs = self.browser.runs
            names = self.browser.names
            for run in runs:
                run.settle()
            wanted = surveying.all_parts(runs)
            self.launch(
                [run.source.layer for run in runs],
                lambda: surveying.export_csv(wanted, names, path),
                lambda _: self.status.say(f"Saved {path.name}."),
                must_finish=True,
            )
