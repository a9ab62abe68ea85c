"""Runs a method with settings for each channel by name, and leaves some channels alone."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..images.layout import Layout
from ..images.lazy import as_dask, is_lazy
from ..images.values import as_image, residual_dtype
from ..results import Report, Result
from ..runtime import execution
from ..runtime.job import describe_count
from ..runtime.method import Method
from ..runtime.parameters import Keywords
from ..runtime.progress import Run, Tally, share_of_run

LEAVE_ALONE = "leave alone"
"""Stands in place of the settings of a channel that must not be changed."""
ChannelSettings = Mapping[str, Keywords | str]
"""By a channel's name: the arguments in which it differs from the others, or `LEAVE_ALONE`."""

_COLOURS = ("red", "green", "blue", "alpha")
_OF_THE_WHOLE_IMAGE = ("channel_axis", "alpha")


def names_for(count: int, given: Sequence[str] = (), is_colour: bool = False) -> list[str]:
    """Return a name for each of `count` channels. One that has none goes by its colour, or else by its number."""
    defaults = _COLOURS if is_colour and count in (3, 4) else [f"channel {index}" for index in range(count)]
    return [(given[index] if index < len(given) else "") or defaults[index] for index in range(count)]


def checked_channels(method: type[Method], shared: Keywords, channels: Any) -> dict[str, Keywords | str]:
    """Return `channels` with its values in their plain form, or raise an error that names the channel."""
    if not isinstance(channels, Mapping) or not all(isinstance(name, str) for name in channels):
        raise TypeError(f"channels is {channels!r}; it must map the names of channels to their settings.")
    checked: dict[str, Keywords | str] = {}
    for name, settings in channels.items():
        if isinstance(settings, str) and settings == LEAVE_ALONE:
            checked[name] = LEAVE_ALONE
            continue
        if not isinstance(settings, Mapping):
            raise TypeError(
                f"The channel {name!r} has {settings!r}; it must have settings, or {LEAVE_ALONE!r}."
            )
        for key in settings.keys() & set(_OF_THE_WHOLE_IMAGE):
            raise ValueError(f"The channel {name!r} sets {key}, which belongs to the whole image.")
        try:
            requested = method.from_arguments({**shared, **settings}).keywords()
        except (ValueError, TypeError) as error:
            raise type(error)(f"For the channel {name!r}, {error}") from error
        checked[name] = {key: requested.get(key) for key in settings}
    return checked


@dataclass(frozen=True, eq=False)
class ChannelRuns:
    """An image's channels, each to be restored by itself, as the viewer restores its layers."""

    method: type[Method]
    shared: Keywords
    channels: ChannelSettings
    names: list[str]
    layout: Layout

    @classmethod
    def of(
        cls,
        method: type[Method],
        shape: tuple[int, ...],
        shared: Keywords,
        channels: ChannelSettings,
        names: Sequence[str],
    ) -> "ChannelRuns":
        """Return the runs for an image of this shape, or raise an error if `names` does not fit its channels."""
        requested = method.from_arguments(shared)
        layout = Layout.of(shape, requested.channel_axis, requested.spatial_ndim, requested.alpha)
        count = 1 if layout.channel_axis is None else shape[layout.channel_axis]
        if isinstance(names, str) or (names and len(names) != count):
            raise ValueError(
                f"channel_names is {names!r}, but an image of shape {shape} with "
                f"channel_axis={requested.channel_axis} has {count}; give a list with a name for each channel."
            )
        is_colour = layout.channel_axis == len(shape) - 1
        return cls(method, shared, channels, names_for(count, names, is_colour), layout)

    @property
    def differ(self) -> bool:
        """Whether any channel of this image has settings of its own."""
        return any(self.channels.get(name) for name in self.names)

    def index_of(self, channel: int) -> tuple[Any, ...]:
        """Return the index that takes one channel out of the image."""
        axis = self.layout.channel_axis
        return (...,) if axis is None else (*[slice(None)] * axis, channel)

    def arguments_of(self, channel: int) -> Keywords | None:
        """Return the arguments for one channel without its axis, or None if it is to be left alone."""
        settings = self.channels.get(self.names[channel], {})
        if isinstance(settings, str) or (self.layout.alpha and channel == len(self.names) - 1):
            return None
        overlays = {
            name: self._overlay_of(channel, name, array)
            for name, array in self.method.from_arguments(self.shared).overlays().items()
            if name not in settings
        }
        return self.shared | overlays | settings | dict.fromkeys(_OF_THE_WHOLE_IMAGE)

    def _overlay_of(self, channel: int, name: str, array: Any) -> Any:
        """Return one channel's part of an overlay, such as a mask or a dark frame."""
        if callable(array):
            return array
        stretched = self.layout.align(array, name, is_lazy(array))[self.index_of(channel)]
        # What was one frame stays one frame, and is not copied for every frame of a series.
        while isinstance(stretched, np.ndarray) and stretched.ndim > 2 and stretched.strides[0] == 0:
            stretched = stretched[0]
        return stretched

    def warnings(self) -> list[str]:
        """Return a warning if there are settings for channels that the image lacks."""
        absent = [name for name in self.channels if name not in self.names]
        if not absent:
            return []
        return [
            f"There are settings for {', '.join(map(repr, absent))}, but the image has no such channel. "
            f"Its channels are {', '.join(map(repr, self.names))}."
        ]

    def report(self, reports: Mapping[int, Report], seconds: float) -> Report:
        """Return one report from those of the channels that were restored, which are given by their index."""
        tally = Tally()
        by_summary: dict[str, list[str]] = {}
        for channel, name in enumerate(self.names):
            channel_report = reports.get(channel)
            by_summary.setdefault(
                "Left alone." if channel_report is None else channel_report.summary, []
            ).append(name)
            if channel_report is None:
                continue
            tally.pixels_changed += channel_report.pixels_changed
            tally.warnings += [f"{name}: {message}" for message in channel_report.warnings]
            if channel_report.status != "pending":
                tally.add(
                    channel_report.objective,
                    channel_report.status,
                    channel_report.evaluations,
                    channel_report.gradient_evaluations,
                )
        summary = " ".join(f"{', '.join(names)}: {sentences}" for sentences, names in by_summary.items())
        requested = self.method.from_arguments(self.shared)
        if any(channel_report.status == "pending" for channel_report in reports.values()):
            tally.status = "pending"
        else:
            summary += " In all:" + describe_count(
                requested, tally.pixels_changed, math.prod(self.layout.shape)
            )
        parameters = requested.keywords() | {
            "channel_axis": self.layout.channel_axis,
            "alpha": self.layout.alpha,
        }
        parameters |= requested.unused_on(self.layout)
        parameters |= {"channels": dict(self.channels), "channel_names": self.names}
        report = tally.report(self.method.name, parameters, summary, seconds)
        return replace(report, warnings=self.warnings() + tally.warnings)

    def run(self, image: Any, workers: int | None) -> Run:
        """Restore each channel with its settings, and return one result for the image."""
        started = time.perf_counter()
        image = as_dask(image) if is_lazy(image) else image
        results: dict[int, Result] = {}
        for channel in range(len(self.names)):
            if (arguments := self.arguments_of(channel)) is not None:
                steps = execution.run(self.method, image[self.index_of(channel)], arguments, workers)
                results[channel] = yield from share_of_run(steps, channel, len(self.names))
        restored = self._joined({channel: result.image for channel, result in results.items()}, image)
        masks = {channel: result.mask for channel, result in results.items()}
        residuals = {channel: result.residual for channel, result in results.items()}
        probabilities = {
            channel: result._probability
            for channel, result in results.items()
            if result._probability is not None
        }
        no_residual = np.zeros_like(image, dtype=residual_dtype(image.dtype))
        reports = {channel: result.report for channel, result in results.items()}
        return Result(
            restored,
            self._joined(masks, np.zeros_like(image, dtype=bool)),
            self._joined(residuals, no_residual),
            self.report(reports, time.perf_counter() - started),
            _input=image,
            _probability=self._joined(probabilities, np.zeros_like(image, dtype=np.float16)),
        )

    def _joined(self, parts: Mapping[int, Any], others: Any) -> Any:
        """Return the channels in `parts` as one array, with the rest taken from `others`."""
        planes = [parts.get(channel, others[self.index_of(channel)]) for channel in range(len(self.names))]
        axis = self.layout.channel_axis
        return (planes[0].copy() if axis is None else np.stack(planes, axis)).astype(others.dtype, copy=False)


def run_by_channel(
    method: type[Method],
    image: Any,
    arguments: Keywords,
    channels: ChannelSettings,
    names: Sequence[str],
    workers: int | None,
) -> Run:
    """Restore an image whose channels have these `names`. If `channels` names none of them, it is restored whole."""
    if not channels:
        return execution.run(method, image, arguments, workers)
    return _run_with_settings(method, image, arguments, channels, names, workers)


def _run_with_settings(
    method: type[Method],
    image: Any,
    arguments: Keywords,
    channels: ChannelSettings,
    names: Sequence[str],
    workers: int | None,
) -> Run:
    image = as_image(image, lazy=True)
    runs = ChannelRuns.of(method, tuple(image.shape), arguments, channels, names)
    if runs.differ:
        return (yield from runs.run(image, workers))
    result = yield from execution.run(method, image, arguments, workers)
    return replace(result, report=replace(result.report, warnings=runs.warnings() + result.report.warnings))
