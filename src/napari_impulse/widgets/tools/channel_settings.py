"""The settings in which a channel differs from the others, by the channel's name, as a profile holds them."""

from dataclasses import replace
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from psygnal import Signal

from ...batch.command import Command, channel_names_for
from ...methods.channels import LEAVE_ALONE, ChannelSettings, names_for
from ...methods.taught import Taught
from ...runtime.parameters import Keywords, Picture
from ..layers.sources import notes, pixels_of
from ..parts.controls import narrow
from ..parts.form import Form
from ..parts.layout import column, labelled
from ..parts.lifetime import Lifetime
from ..parts.wording import describe_settings

LEFT_ALONE = "left alone"


def names_in_file(layer: Any) -> list[str]:
    """Return the names that the command line gives to the channels of a layer's file, if it has a file."""
    origin = notes(layer).get("file")
    return [] if origin is None else channel_names_for(Command("restore", "auto", {}), origin.stored)


def channel_names_of(layer: Any, channel_axis: int | None) -> list[str]:
    """Return a profile's name for each channel that a layer holds. They stay when a file's layer is renamed."""
    in_file = names_in_file(layer)
    shape = pixels_of(layer).shape
    axis = -1 if layer.rgb else channel_axis
    if isinstance(axis, int) and -len(shape) <= axis < len(shape):
        given = in_file if len(in_file) == shape[axis] else []
        return names_for(shape[axis], given, is_colour=axis in (-1, len(shape) - 1))
    index = notes(layer).get("channel", 0)
    return [in_file[index] if index < len(in_file) else layer.name]


class ChannelEditor:
    """Edits one channel at a time. A control that is left blank takes the value that all channels share."""

    changed = Signal()

    def __init__(self, shared: Form, viewer: Any, lifetime: Lifetime) -> None:
        self._shared = shared
        self._settings_by_channel: dict[str, Keywords] = {}
        self._left_alone: set[str] = set()
        self._layer_channels: list[str] = []
        self._is_showing = False
        self.channel = narrow(ComboBox(choices=self._names, label="channel"))
        self.channel.tooltip = "The channel that the settings below are for, in every image that has it."
        self.leave_alone = CheckBox(text="Leave this channel alone", tooltip="Never change its pixels.")
        blank = [
            replace(parameter, default=None, basic=False)
            for parameter in shared.parameters.values()
            if not (parameter.common or isinstance(parameter, Picture | Taught))
        ]
        self.form = Form(blank, viewer, lifetime, title="More for this channel", fallback=shared)
        self.native = column(labelled(self.channel), self.leave_alone, self.form)
        self.channel.changed.connect(self._show)
        self.leave_alone.changed.connect(self._toggle)
        for name, control in self.form.controls.items():
            control.changed.connect(partial(self._edit, name))
        shared.on_change(self._follow_shared)
        self._follow_shared()
        self._show()

    @property
    def value(self) -> dict[str, Keywords | str]:
        """By name, the settings of each channel that differs, without those that the method lacks."""
        offered = self._shared.values()
        applicable = {
            channel: {name: value for name, value in settings.items() if name in offered}
            for channel, settings in self._settings_by_channel.items()
        }
        differing: dict[str, Keywords | str] = {
            channel: settings for channel, settings in applicable.items() if settings
        }
        return differing | dict.fromkeys(sorted(self._left_alone), LEAVE_ALONE)

    @value.setter
    def value(self, channels: ChannelSettings) -> None:
        self._settings_by_channel = {
            name: dict(settings) for name, settings in channels.items() if not isinstance(settings, str)
        }
        self._left_alone = {name for name, settings in channels.items() if isinstance(settings, str)}
        self.channel.reset_choices()
        self._show()
        self.changed.emit()

    def describe(self, names: list[str]) -> str:
        """Return how the channels of one layer differ from the shared settings."""
        value = self.value
        words = []
        for name in names:
            if (settings := value.get(name)) is not None:
                text = LEFT_ALONE if isinstance(settings, str) else describe_settings(settings)
                words.append(f"{name}: {text}" if len(names) > 1 else text)
        return "; ".join(words)

    def choose_among(self, names: list[str]) -> None:
        """Offer the channels of one layer, and after them any others that have settings."""
        if names != self._layer_channels:
            self._layer_channels = names
            self.channel.reset_choices()
            if names:
                self.channel.value = names[0]
            self._show()

    def _names(self, _: Any) -> list[str]:
        return list(dict.fromkeys([*self._layer_channels, *self.value]))

    def _follow_shared(self) -> None:
        self.form.offer(self._shared.values())

    def _show(self) -> None:
        name = self.channel.value
        self._is_showing = True
        try:
            self.leave_alone.value = name in self._left_alone
            self.form.adopt(self._settings_by_channel.get(name, {}))
        finally:
            self._is_showing = False
        self.leave_alone.enabled = name is not None
        self.form.native.setEnabled(name is not None and name not in self._left_alone)

    def _toggle(self, is_left_alone: bool) -> None:
        if self._is_showing:
            return
        if is_left_alone:
            self._left_alone.add(self.channel.value)
        else:
            self._left_alone.discard(self.channel.value)
        self.form.native.setEnabled(not is_left_alone)
        self.changed.emit()

    def _edit(self, name: str, value: Any) -> None:
        if self._is_showing or self.channel.value is None:
            return
        settings = self._settings_by_channel.setdefault(self.channel.value, {})
        if value is None:
            settings.pop(name, None)
        else:
            settings[name] = value
        self.changed.emit()
