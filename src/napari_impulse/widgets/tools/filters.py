"""The controls that choose which spots the review lists."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtWidgets import QCheckBox, QComboBox, QSizePolicy

from ...images.tiles import Box
from ...review.listing import Filter
from ...review.part import GROUPS

_SIZES = {
    "any size": None,
    "1 px": (1, 1),
    "2 to 4 px": (2, 4),
    "2 px or more": (2, math.inf),
    "5 px or more": (5, math.inf),
    "20 px or more": (20, math.inf),
}


def _choice(tooltip: str, labels: Sequence[str]) -> QComboBox:
    box = QComboBox(toolTip=tooltip)
    # Long channel names must not widen the dock.
    box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    box.addItems(labels)
    return box


def _offer(box: QComboBox, labels: Sequence[str]) -> None:
    """Replace all options but the first, and stay on the chosen one if it is among them."""
    chosen = box.currentText()
    first = box.itemText(0)
    box.blockSignals(True)
    box.clear()
    box.addItems([first, *labels])
    box.setCurrentIndex(max(box.findText(chosen), 0))
    box.blockSignals(False)


class Filters:
    def __init__(self, on_change: Callable[[], Any]) -> None:
        self.group = _choice(
            "Repairs are what the detector found, suspects what it left because they may be real, "
            "and known defects what the defect map or the dark frame called for.",
            GROUPS,
        )
        self.channel = _choice("Whose spots are listed.", ["all channels"])
        self.kind = _choice("List only the spots of one kind.", ["any kind"])
        self.size = _choice("List only the spots of so many pixels.", list(_SIZES))
        self.this_slice = QCheckBox("this slice", toolTip="List only the spots of the slice on show.")
        self.this_slice.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        for box in (self.group, self.channel, self.kind, self.size):
            box.currentIndexChanged.connect(lambda: on_change())
        self.this_slice.toggled.connect(lambda: on_change())

    def value(self, box: Box | None = None) -> Filter:
        return Filter(
            group=self.group.currentIndex(),
            channel=self.channel.currentIndex() - 1 if self.channel.currentIndex() else None,
            kind=self.kind.currentText() if self.kind.currentIndex() else None,
            sizes=_SIZES[self.size.currentText()],
            box=box,
        )

    def offer_channels(self, names: Sequence[str], has_slices: bool) -> None:
        _offer(self.channel, names if len(names) > 1 else [])
        self.channel.setHidden(len(names) < 2)
        self.this_slice.setHidden(not has_slices)

    def offer_kinds(self, kinds: Sequence[str]) -> None:
        """Offer these kinds and the chosen one, which the next slice or file may have again."""
        chosen = self.value().kind
        _offer(self.kind, sorted({*kinds, *([chosen] if chosen else [])}))

    def clear(self) -> None:
        for box in (self.group, self.channel, self.kind, self.size):
            box.setCurrentIndex(0)

    def choose_channel(self, channel: int | None) -> None:
        self.channel.setCurrentIndex(0 if channel is None else channel + 1)

    def show_counts(self, counts: Sequence[int], are_changes: bool) -> None:
        """Put the counts into the groups' names. The changes that teaching would make have one group only."""
        self.group.setEnabled(not are_changes)
        groups = ("changes", *GROUPS[1:]) if are_changes else GROUPS
        for number, (group, count) in enumerate(zip(groups, counts, strict=True)):
            self.group.setItemText(number, f"{group} ({count:,})")
