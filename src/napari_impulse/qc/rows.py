"""A row for each file, scene and channel, with flags on those that need a look."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from ..comparison import as_csv
from ..methods.channels import LEAVE_ALONE
from .summaries import ExperimentSummary, ImageSummary

NOTABLE_SIGNAL = 0.1
"""Repairs that add or remove more than this share of a channel's signal are flagged."""
MIN_IMAGES_TO_COMPARE = 4
"""A channel is compared between images only if so many have it."""
OUTLIER_RATIO = 2
OUTLIER_SIGMAS = 5
"""An outlying count differs from the median by that ratio, and by so many robust σ."""
_MAD_TO_SIGMA = 1.4826
_COLUMNS = (
    "file",
    "scene",
    "channel",
    "pixels",
    "pixels_changed",
    "percent_changed",
    "signal",
    "signal_gained",
    "signal_lost",
    "percent_net_signal",
    "state",
    "flags",
    "input_sha256",
)


@dataclass(frozen=True, eq=False)
class ChannelRow:
    image: ImageSummary
    name: str
    """The channel's name."""
    pixels: int
    changed: int
    signal: float
    gained: float
    lost: float
    flags: list[str] = field(default_factory=list)

    @property
    def share(self) -> float:
        return self.changed / self.pixels

    @property
    def net(self) -> float | None:
        """The net change as a share of the raw signal, which means nothing unless that is positive."""
        return (self.gained - self.lost) / self.signal if self.signal > 0 else None

    @property
    def state(self) -> str:
        settings = self.image.run["parameters"].get("channels", {}).get(self.name)
        if settings == LEAVE_ALONE and not self.changed:
            return "left alone"
        return "" if self.image.review is None else "reviewed"


def by_channel(rows: Sequence[ChannelRow]) -> dict[str, list[ChannelRow]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.name].append(row)
    return groups


def _flag_outliers(peers: Sequence[ChannelRow]) -> None:
    """Flag the rows of one channel whose count of changed pixels is far from the median."""
    median_share = median(row.share for row in peers)
    spread = _MAD_TO_SIGMA * median(abs(row.share - median_share) for row in peers)
    for row in peers:
        expected = median_share * row.pixels
        # Counts of rare events vary by their square root at least.
        sigma = max(spread * row.pixels, math.sqrt(expected), 1)
        is_far = abs(row.changed - expected) > OUTLIER_SIGMAS * sigma
        if is_far and not expected / OUTLIER_RATIO <= row.changed <= expected * OUTLIER_RATIO:
            row.flags.append(f"Pixels changed: {row.changed:,}, where about {expected:,.0f} is usual.")


def rows_of(experiment: ExperimentSummary) -> list[ChannelRow]:
    """Return a row for each channel of each image, with its flags."""
    rows = [
        ChannelRow(image, **channel) for image in experiment.images for channel in image.balance["channels"]
    ]
    for row in rows:
        row.flags.extend(row.image.caveats)
        if row.image.run["status"] not in ("converged", "pending"):
            row.flags.append(f"The solver did not converge ({row.image.run['status']}).")
        if row.net is not None and abs(row.net) > NOTABLE_SIGNAL:
            row.flags.append(f"{'Gained' if row.net > 0 else 'Lost'} {abs(row.net):.0%} of its signal.")
    for peers in by_channel([row for row in rows if row.state != "left alone"]).values():
        if len(peers) >= MIN_IMAGES_TO_COMPARE:
            _flag_outliers(peers)
    return rows


def _records(rows: Sequence[ChannelRow], failures: Sequence[tuple[str, str]]) -> Iterator[dict[str, Any]]:
    for row in rows:
        yield {
            "file": row.image.file,
            "scene": row.image.scene,
            "channel": row.name,
            "pixels": row.pixels,
            "pixels_changed": row.changed,
            "percent_changed": 100 * row.share,
            "signal": row.signal,
            "signal_gained": row.gained,
            "signal_lost": row.lost,
            "percent_net_signal": "" if row.net is None else 100 * row.net,
            "state": row.state,
            "flags": " ".join(row.flags),
            "input_sha256": row.image.run.get("sources", {}).get("input", {}).get("sha256", ""),
        }
    for file, reason in failures:
        yield {"file": file, "state": "no result", "flags": reason}


def csv_of(rows: Sequence[ChannelRow], failures: Sequence[tuple[str, str]]) -> str:
    return as_csv(_records(rows, failures), _COLUMNS)
