"""What a restoration dock offers to its tools."""

from typing import Any

from ...files import profiles
from ...files.recipes import Recipe
from ...methods.channels import ChannelSettings
from ...runtime.method import Method
from ...runtime.parameters import Keywords
from ..layers.restorations import RESTORED, Restoration, restoration_of, restorations
from ..layers.sources import SourceImage, notes, pixels_of
from ..parts.form import Form
from ..parts.keys import FLIP_KEY, Key
from ..parts.task import TaskWidget
from .channel_settings import ChannelEditor, channel_names_of, names_in_file


class Host(TaskWidget):
    method: type[Method]

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer, "Restore", self.method.description)
        self.status.set_placeholder(self.method.description)
        self.reference = self.reference_choice()
        self.fields = self.make_form()
        self.by_channel = ChannelEditor(self.fields, self.viewer, self.lifetime)
        if "form" not in self.fields.controls:  # its released name, unless a parameter has that
            self.form = self.fields
        self.flip_key = Key(self.viewer, self.lifetime, FLIP_KEY, self.flip)

    @property
    def tag(self) -> str:
        """The word for the method in the names of its layers."""
        return "" if self.method.name == "auto" else self.method.name

    def make_form(self) -> Form:
        return Form(self.method.declared, self.viewer, self.lifetime, self.reference)

    def take_method(self, method: type[Method]) -> bool:
        """Switch to `method` if this dock can run it, and return whether it can."""
        return method is self.method

    def profile(self) -> Recipe:
        """Return all the settings, with those of single channels, the dark frame and the defect map."""
        images = {name: pixels_of(layer) for name, layer in self.fields.chosen_layers().items()}
        return profiles.make_profile(self.method, self.fields.settings() | images, self.by_channel.value)

    def channel_names(self, layer: Any) -> list[str]:
        return channel_names_of(layer, self.fields.values().get("channel_axis"))

    def arguments_for(self, source: SourceImage) -> Keywords | None:
        """Return the arguments for a layer, with its channel's own settings, or None if it is to be left alone."""
        arguments = self.fields.arguments(source)
        metadata = notes(source.layer)
        if "bayer" in arguments and "file" in metadata and metadata["file"].stored.bayer:
            arguments["bayer"] = True
        if arguments.get("channel_axis") is not None:
            return arguments
        shared = {name: value for name, value in arguments.items() if value is not None}
        profile = Recipe(self.method, shared, channels=self.by_channel.value)
        position = (metadata["channel"], len(names_in_file(source.layer))) if "channel" in metadata else None
        name = self.channel_names(source.layer)[0]
        return profiles.arguments_for(profile, name, source.pixels.shape[-2:], position)

    def channels_within(self, source: SourceImage) -> ChannelSettings:
        """Return the settings of single channels for a layer that holds several, such as the colours of a photo."""
        if not source.rgb and self.fields.values().get("channel_axis") is None:
            return {}
        names = self.channel_names(source.layer)
        return {name: settings for name, settings in self.by_channel.value.items() if name in names}

    def arguments_for_trial(self, source: SourceImage) -> Keywords:
        """Return the arguments with which Preview and Sweep show what Restore would do."""
        arguments = self.arguments_for(source)
        if arguments is None:
            raise ValueError(f"{source.layer.name} is left alone, as Channels says, so nothing would change.")
        if differing := self.channels_within(source):
            raise ValueError(
                f"Preview and Sweep give all of a layer the same settings, but {' and '.join(differing)} would "
                "differ. Clear that under Channels, or click Restore."
            )
        return arguments

    def flip(self) -> None:
        raise NotImplementedError

    def source(self) -> SourceImage:
        return SourceImage.of(self.image.value, self.reference.value)

    def restoration(self) -> Restoration | None:
        """Return the chosen image's result, or the one that the chosen layer shows, or None."""
        chosen = self.image.value
        shown = (run for run in restorations(self.viewer) if run.layers[RESTORED] is chosen)
        return restoration_of(self.viewer, chosen, self.tag) or next(shown, None)

    def result(self) -> Restoration:
        """Return the same as `restoration`, but raise a ValueError if there is no result."""
        if (run := self.restoration()) is None:
            raise ValueError("This image has no result yet; click Restore first.")
        return run
