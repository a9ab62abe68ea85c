"""The Teach button: fits the detector to the decisions, shows what that would change, and applies or undoes it."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...methods.auto.parameters import SparseParameters
from ...methods.catalogue import METHODS
from ...methods.taught import Examples
from ...methods.teaching import teaching
from ...review.decisions import ADDED, ERASED, KEPT, REJECTED, Decisions, now
from ...review.difference import PUT_BACK, difference_of
from ...review.listing import Listing
from ...review.model import Review
from ..layers import appearance, restorations
from ..layers.restorations import Finished, Restoration
from ..layers.sources import lineage
from ..parts.dock import Dock
from ..parts.tabs import open_dock
from . import surveying
from .browser import Browser
from .restoring import RestoreRequest, execute_all
from .taught import set_taught, taught_in, teachable_docks

_LABELS = {"real": (REJECTED, ERASED), "defective": (ADDED, KEPT)}


@dataclass(frozen=True, eq=False)
class _Proposal:
    taught: Examples
    runs: list[Restoration]
    finished: list[Finished]
    """A new run for each of `runs`."""
    difference: Listing
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class _Applied:
    """What Undo needs."""

    when: int
    reviews: list[Review]
    earlier: list[Finished]
    earlier_taught: Examples | None


def _labelled_indices(decisions: Decisions, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Return a row of indices for each pixel that was decided to be real, and for each defective one."""
    pixels = decisions.pixels
    return {
        label: np.stack(np.unravel_index(pixels["place"][np.isin(pixels["decision"], kinds)], shape), axis=-1)
        for label, kinds in _LABELS.items()
    }


def _request_for(run: Restoration) -> RestoreRequest:
    """Return the request that repeats a run."""
    report = run.review.result.report
    layer = run.source.layer
    method = METHODS.named(report.method)
    if not issubclass(method, SparseParameters):
        raise ValueError(f"{method.title} cannot be taught; restore the image with the Restore panel.")
    if "region" in run.notes or "region" in run.notes.get("record", {}):
        raise ValueError(f"Only a part of {layer.name} was restored; restore the whole layer to teach on it.")
    if lacking := run.notes.get("lacking"):
        raise ValueError(
            f"The result does not hold its {lacking[0].replace('_', ' ')}; restore {layer.name} again."
        )
    arguments = {name: value for name, value in report.parameters.items() if value is not None}
    if arguments.get("noise") in ("clean", "hot-pixels"):
        # That was the run's own finding, and a plane that it called clean would not be searched again.
        del arguments["noise"]
        arguments.pop("density", None)
    channels = arguments.pop("channels", {})
    names = arguments.pop("channel_names", [])
    display = appearance.display_settings_of(layer)
    notes = lineage(layer) | {"recorded_arrays": run.notes.get("recorded_arrays")}
    return RestoreRequest(
        method=method,
        tag=run.tag,
        source=run.source,
        arguments=arguments,
        find_region=lambda: None,
        display=display,
        lineage=notes,
        earlier=run,
        channels=channels,
        channel_names=names,
    )


def _propose(
    runs: list[Restoration],
    requests: list[RestoreRequest],
    decisions: list[Decisions],
    parts: surveying.PartList,
    taught: Any,
) -> Generator[Any, None, _Proposal]:
    """Teach the detector the decisions, restore again with it, and list what would change."""
    warnings = []
    for run, request, decided in zip(runs, requests, decisions, strict=True):
        if len(decided.pixels):
            indices = _labelled_indices(decided, run.review.parts.shape)
            arguments = request.arguments | {"taught": taught}
            taught, notes = yield from teaching(request.method, run.review.original, indices, arguments)
            warnings += notes
    if taught is None:
        raise ValueError(" ".join(warnings))
    finished = yield from execute_all(
        [replace(request, arguments=request.arguments | {"taught": taught}) for request in requests]
    )
    sheets = [
        difference_of(channel, review, finished[channel].review, index, decisions[channel])
        for channel, review, index in parts
    ]
    return _Proposal(taught, runs, finished, Listing(sheets), warnings)


class Teacher:
    def __init__(self, dock: Dock, browser: Browser) -> None:
        self._dock = dock
        self._browser = browser
        self._proposal: _Proposal | None = None
        self._history: list[_Applied] = []
        self.button = dock.button(
            "Teach", "Fit the detector to your decisions, and list what that would change.", self._teach
        )
        self.apply_button = dock.button("Apply", "Make the listed changes. Your decisions stay.", self._apply)

    @property
    def is_previewing(self) -> bool:
        return self._proposal is not None and self._browser.listing is self._proposal.difference

    def describe(self) -> tuple[str, str]:
        """Return the status of a preview, and any warning."""
        assert self._proposal is not None
        kinds = self._proposal.difference.columns["kind"]
        back = int(np.count_nonzero(kinds == PUT_BACK))
        where = "in this slice" if self._browser.is_lazy else "beyond your decisions"
        if not len(kinds):
            return f"Teaching would change nothing {where}. Apply keeps it for other images.", self._warning()
        text = f"Teaching would put back {back:,} and repair {len(kinds) - back:,} more spots {where}."
        return f"{text} Click Apply, or reject the changes that are wrong.", self._warning()

    def _warning(self) -> str:
        assert self._proposal is not None
        if self._proposal.taught["defective"]:
            return " ".join(self._proposal.warnings[:1])
        return "It knows no true defect yet; confirm a few."

    def _teach(self) -> None:
        runs = list(self._browser.runs)
        for run in runs:
            run.settle()
        decisions = [run.review.decisions for run in runs]
        if not any(len(decided.pixels) for decided in decisions):
            raise ValueError("First reject some repairs or accept some suspects; Teach learns from those.")
        requests = [_request_for(run) for run in runs]
        # A lesson adds to those from other files, which the panel holds.
        taught = taught_in(self._dock.viewer) or requests[0].arguments.get("taught")
        parts = surveying.visible_parts(self._dock.viewer, runs)

        def show(proposal: _Proposal) -> None:
            if runs != self._browser.runs or decisions != [run.review.decisions for run in runs]:
                raise ValueError("The review changed in the meantime; click Teach again.")
            self._proposal = proposal
            self._browser.show_preview(proposal.difference)
            self._dock.status.say(*self.describe())

        layers = [run.source.layer for run in runs]
        self._dock.launch(layers, lambda: _propose(runs, requests, decisions, parts, taught), show)

    def refuse(self, entries: np.ndarray) -> None:
        """Decide that some spots of the preview stay as they are, and teach again with that."""
        assert self._proposal is not None
        proposal = self._proposal
        chosen = dict[int, list[np.ndarray]]()
        for sheet, rows in proposal.difference.by_sheet(entries):
            chosen.setdefault(sheet.channel, []).append(sheet.part.flat_in_whole(sheet.part.pixels(rows)))
        self.undo()
        when = now()
        for channel, indices in chosen.items():
            proposal.runs[channel].review.keep_as_is(np.concatenate(indices), when)
        self._teach()

    def _show(self, finished: list[Finished]) -> list[Restoration]:
        restored = []
        for run in finished:
            restored.append(Restoration(self._dock.viewer, run))
            list(restored[-1].complete(()))
        return restored

    def _share(self, run: Restoration, taught: Examples | None) -> Examples | None:
        """Give `taught` to the Restore panel, for later runs and for profiles. Return what the panel had."""
        viewer = self._dock.viewer
        if not teachable_docks(viewer):
            method = METHODS.named(run.review.result.report.method)
            panel = viewer.window.add_plugin_dock_widget("napari-impulse", method.title)[1]
            panel.fields.adopt(run.notes.get("asked", {}))
            panel.lifetime.on_docking(lambda: open_dock(viewer, type(self._dock), "Review"))
        earlier = taught_in(viewer)
        set_taught(viewer, taught)
        return earlier

    def _apply(self) -> None:
        proposal = self._proposal
        if proposal is None or not self.is_previewing:
            raise ValueError("Click Teach first.")
        self._proposal = None
        earlier = [run.as_finished() for run in proposal.runs]
        restored = self._show(proposal.finished)
        earlier_taught = self._share(proposal.runs[0], proposal.taught)
        self._history.append(_Applied(now(), [run.review for run in restored], earlier, earlier_taught))
        restorations.events.listed()

    @property
    def last_edit(self) -> int:
        """When the teaching was applied that `undo` would take back, or 0."""
        shown = [run.review for run in self._browser.runs]
        # Results that have left the viewer must not be held in memory.
        live = {run.source.layer for run in restorations.restorations(self._dock.viewer)}
        self._history = [applied for applied in self._history if applied.earlier[0].source.layer in live]
        return self._history[-1].when if self._history and self._history[-1].reviews == shown else 0

    def undo(self) -> None:
        """Drop the preview, or else take back the teaching that was last applied."""
        if self.is_previewing:
            self._proposal = None
            self._browser.end_preview()
            return
        applied = self._history.pop()
        self._share(self._show(applied.earlier)[0], applied.earlier_taught)
        restorations.events.listed()
