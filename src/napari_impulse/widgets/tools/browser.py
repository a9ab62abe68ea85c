"""Goes through the repairs of one image: the gallery, the table, the plot and the canvas stay on the same one."""

from collections.abc import Callable

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QTabWidget

from ...review.listing import Filter, Listing
from ...review.part import GROUPS, SUSPECTS
from ..layers.compat import view_events
from ..layers.restorations import Restoration
from ..layers.viewport import look_at, show_slice, slice_box
from ..parts.dock import Dock
from ..parts.layout import Message, column, row
from ..parts.runner import Runner
from . import surveying
from .crops import REACH, LocalContrast
from .filters import Filters
from .frame_counts import FrameCounts
from .markers import mark, markers_in
from .repair_views import Gallery, RepairTable, cell
from .selection import Selection

_MAGNIFICATION = 10
_DEBOUNCE_MS = 60
_CAPTION_MARGIN = 8


class Browser:
    def __init__(self, dock: Dock) -> None:
        self._dock = dock
        self._viewer = dock.viewer
        self.runner = Runner()
        self.runs: list[Restoration] = []
        self.listing: Listing | None = None
        self._preview: Listing | None = None
        self.current: int | None = None
        self._parts: surveying.PartList = []
        self._sorting = "probability", False
        self.on_refresh: Callable[[], None] = lambda: None
        self.filters = Filters(self._arrange)
        self.selection = Selection(self.refresh)
        self.gallery = Gallery(self.go_to, self.selection)
        self.table = RepairTable(self.go_to, self.selection, self._sort)
        self.counts = FrameCounts(dock, self._go_to_frame, self._count_all)
        self.tabs = QTabWidget()
        for title, page in (("Gallery", self.gallery), ("Table", self.table), ("Counts", self.counts.native)):
            self.tabs.addTab(page, title)
        self.local_contrast = LocalContrast(dock.lifetime)
        self.local_contrast.switch.changed.connect(self._suit_contrast)
        filters = self.filters
        self.filter_rows = column(
            row(filters.group, filters.channel), row(filters.kind, filters.size, filters.this_slice)
        )
        self.caption = Message()
        self.caption.setFixedHeight(2 * self.caption.fontMetrics().lineSpacing() + _CAPTION_MARGIN)
        self.debounce = QTimer(dock.native, singleShot=True, interval=_DEBOUNCE_MS, timeout=self._follow_view)
        self.tabs.currentChanged.connect(self._draw_counts)
        filters.group.currentIndexChanged.connect(self._sort_by_doubt)
        for emitter in view_events(self._viewer):
            dock.lifetime.listen(emitter, self._view_moved)
        dock.lifetime.on_close(self.runner.cancel)

    @property
    def names(self) -> list[str]:
        return [run.source.layer.name for run in self.runs]

    @property
    def is_lazy(self) -> bool:
        return any(run.review.parts.lazy for run in self.runs)

    def chosen_runs(self) -> list[Restoration]:
        channel = self.filters.value().channel
        return self.runs if channel is None else [self.runs[channel]]

    def open(self, runs: list[Restoration]) -> None:
        self.runner.cancel()
        self.local_contrast.give_back()
        self.runs = runs
        self.listing = None
        self.current = None
        self._parts = []
        self._preview = None
        self.counts.reset([run.review for run in runs], self.names)
        has_slices = bool(runs) and runs[0].source.layer.ndim > 2 and not self.is_lazy
        self.filters.offer_channels(self.names, has_slices)
        self.refresh()
        self._follow_view()

    def _view_moved(self) -> None:
        if self.runs and (self.is_lazy or self.filters.this_slice.isChecked()):
            self.debounce.start()

    def _follow_view(self) -> None:
        """List the parts that are now on show, in a worker, if they have changed."""
        if not self.runs or not self._dock.lifetime.is_open:
            return
        parts = surveying.visible_parts(self._viewer, self.runs)
        if parts != self._parts:
            self._parts = parts
            self.caption.say("Listing the repairs…")
            self.runner.start(lambda: surveying.listing_of(parts), self._take, self._dock.status.complain)
        elif self.listing is not None and self.listing.filter != self._filter():
            self._arrange()

    def show_preview(self, listing: Listing) -> None:
        """List other spots in place of the review's, until `end_preview` or a move to other parts."""
        self.runner.cancel()
        self.filters.clear()
        self._preview = listing
        self._show(listing)

    def end_preview(self) -> None:
        self.filters.clear()
        self.listing = self._preview = None
        self._parts = []
        self.refresh()
        self._follow_view()

    def _take(self, listing: Listing) -> None:
        for sheet in listing.sheets:
            self.counts.note(sheet.channel, sheet.part)
        self._show(listing)

    def _show(self, listing: Listing) -> None:
        self.listing = listing
        self.current = None
        self.filters.offer_kinds(np.unique(listing.columns["kind"]).tolist())
        self._arrange()
        mark(self._viewer, self.runs, listing)
        self._draw_counts()

    def _filter(self) -> Filter:
        by_slice = self.is_lazy or self.filters.this_slice.isChecked()
        return self.filters.value(slice_box(self._viewer, self.runs[0].source) if by_slice else None)

    def _sort_by_doubt(self) -> None:
        """Put first the repairs that are least likely to be defects, or the suspects that are most likely."""
        are_suspects = self.filters.value().group == SUSPECTS
        self.table.sortByColumn(
            0, Qt.SortOrder.DescendingOrder if are_suspects else Qt.SortOrder.AscendingOrder
        )

    def _sort(self, column: str, descending: bool) -> None:
        self._sorting = column, descending
        self._arrange()

    def _arrange(self) -> None:
        if (listing := self.listing) is not None:
            arrangement = self._sorting, self._filter()
            if arrangement != (listing.sorting, listing.filter):
                listing.sorting, listing.filter = arrangement
                listing.arrange()
        self.refresh()

    def position(self) -> int | None:
        """Return the position of the current repair in the order on show, or None."""
        found = np.empty(0) if self.listing is None else np.flatnonzero(self.listing.order == self.current)
        return int(found[0]) if len(found) else None

    def refresh(self) -> None:
        """Update every view after the decisions, the order or the current repair have changed."""
        if (listing := self.listing) is not None:
            before = listing.columns["place"]
            listing.refresh()
            if listing.columns["place"] is not before:  # the entries have new numbers
                self.current = None
            self.filters.show_counts(listing.group_sizes, are_changes=listing is self._preview)
        position = self.position()
        self.current = None if position is None else self.current
        self.selection.follow(listing, self.current)
        for view in (self.gallery, self.table):
            view.show_listing(listing, self.names)
            view.point_at(self.current, position)
        if (markers := markers_in(self._viewer)) is not None and markers.listing is listing:
            markers.current = self.current
            markers.request()
        self.caption.say(self._describe(position))
        self.on_refresh()

    def _describe(self, position: int | None) -> str:
        if (listing := self.listing) is None:
            return ""
        group = "changes" if listing is self._preview else GROUPS[listing.filter.group]
        if len(self.selection.entries) > 1:
            return f"{len(self.selection.entries):,} of {len(listing.order):,} {group} are selected."
        if position is None or self.current is None:
            return (
                "Click a spot to go there." if len(listing.order) else f"There are no {group} to list here."
            )
        facts = {name: cell(listing, self.names, name, self.current) for name in listing.columns}
        where = "in {channel} at ({place})" if len(self.runs) > 1 else "at ({place})"
        template = "{:,} of {:,}, " + where + ": {before} → {after}, score {score}, {size} px, "
        template += "{kind}." if facts["state"] == "repaired" else "{state}."
        return template.format(position + 1, len(listing.order), **facts)

    def go_to(self, entry: int, move: bool = True) -> None:
        """Make an entry the current one, and move the canvas to it if `move` is set."""
        assert self.listing is not None
        if (markers := markers_in(self._viewer)) is None or markers.listing is not self.listing:
            mark(self._viewer, self.runs, self.listing)
        self.current = entry
        layer = self.runs[0].source.layer
        self.selection.clear()
        if move:
            look_at(
                self._viewer, layer, tuple(self.listing.columns["place"][entry, : layer.ndim]), _MAGNIFICATION
            )
        self._suit_contrast()
        self.refresh()

    def _suit_contrast(self) -> None:
        if self.local_contrast.switch.value and self.listing is not None and self.current is not None:
            layer = self.runs[self.listing.columns["channel"][self.current]].source.layer
            self.local_contrast.show(layer, self.listing.crops(self.current, REACH))

    def step(self, by: int) -> None:
        if self.listing is not None and len(order := self.listing.order):
            position = self.position()
            self.go_to(int(order[0 if position is None else min(max(position + by, 0), len(order) - 1)]))

    def _draw_counts(self) -> None:
        if self.tabs.currentWidget() is self.counts.native:
            self.counts.draw()

    def _go_to_frame(self, channel: int, position: tuple[int, ...]) -> None:
        layer = self.runs[channel].source.layer
        show_slice(self._viewer, layer, position[: layer.ndim])
        self._viewer.fit_to_view()
        self.filters.choose_channel(channel if len(self.runs) > 1 else None)
        self.filters.this_slice.setChecked(layer.ndim > 2)
        self._arrange()
        self.tabs.setCurrentWidget(self.gallery)

    def _count_all(self) -> None:
        parts = surveying.all_parts(self.runs)
        note = self.counts.note

        def done(_: None) -> None:
            self._draw_counts()
            self._dock.status.say("Counted the repairs of all frames.")

        layers = [run.source.layer for run in self.runs]
        self._dock.launch(
            layers, lambda: surveying.visit_parts(parts, lambda sheet: note(sheet.channel, sheet.part)), done
        )
