"""The methods that ask for nothing."""

from dataclasses import replace

from .detectors import AMF
from .two_phase import TWO_PHASE

AUTO = replace(
    TWO_PHASE,
    name="auto",
    title="Restore",
    description="Removes impulse noise and leaves every other pixel as it is.",
    own_parameters=tuple(replace(parameter, basic=False) for parameter in TWO_PHASE.own_parameters),
)
AUTO_DETECTOR = replace(AMF, name="auto", title="Automatic")
