"""Fills a form with the noise and the blur that Add noise gave the chosen layer."""

from collections.abc import Callable, Mapping
from typing import Any

from ...runtime.parameters import Keywords
from ..layers import sources
from ..layers.sources import noise_of, pixels_of
from ..parts.form import Form
from ..parts.task import TaskWidget


class KnownNoise:
    def __init__(
        self, dock: TaskWidget, form: Form, settings_for: Callable[[Mapping[str, Any]], Keywords]
    ) -> None:
        self._dock = dock
        self._form = form
        self._settings_for = settings_for
        self._noise: Mapping[str, Any] | None = None
        self.taken: Keywords = {}
        """The values that it has put into the form."""
        dock.image.changed.connect(self.follow)
        dock.lifetime.listen(sources.events.noise_added, self.follow)
        self.follow()

    def follow(self) -> None:
        """Put the chosen layer's known noise into the form, in place of the last layer's."""
        noise = noise_of(self._dock.image.value)
        if noise is self._noise:
            return
        self._noise = noise
        form = self._form
        # What was true of the last layer must not act on this one. The user's own changes stay.
        for name, value in self.taken.items():
            if form[name].value == value:
                form[name].value = form.parameters[name].default
        settings = {} if noise is None else self._settings_for(noise)
        trouble = ""
        if settings.get("psf") is not None:
            settings["psf"] = self._layer_with(settings["psf"])
            trouble = (
                "The layer of its psf has gone; choose the psf again." if settings["psf"] is None else ""
            )
        self.taken = {name: value for name, value in settings.items() if name in form.controls}
        for name, value in self.taken.items():
            form[name].value = value
        adopted = [word for word in ("noise", "blur") if word in self.taken and word in form.values()]
        if trouble or (adopted and not self._dock.status.words):
            self._dock.status.say(f"Took the {' and the '.join(adopted)} that this layer was given.", trouble)

    def _layer_with(self, psf: Any) -> Any:
        control = self._form["psf"]
        control.reset_choices()
        return next(
            (layer for layer in control.choices if layer is not None and pixels_of(layer) is psf), None
        )

    def user_settings(self) -> Keywords:
        """Return the settings that the user chose: not at their defaults, or not as they were taken."""
        settings = self._form.settings()
        overruled = {name: settings[name] for name in self.taken if name in settings}
        chosen = self._form.changed_settings() | overruled
        return {
            name: value
            for name, value in chosen.items()
            if name not in self.taken or value != self.taken[name]
        }
