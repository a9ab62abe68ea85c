"""The switch between our defaults and a paper's algorithm as it is printed."""

from dataclasses import replace
from typing import Annotated, ClassVar, NamedTuple, Self

from ..images.scene import Scene
from ..runtime.parameters import Flag, Keywords, Parameter, Parameters
from ..runtime.stretched import Stretched

Published = Annotated[
    bool,
    Flag(
        "Run the algorithm as its paper prints it, misprints aside, and not with our defaults. "
        "Any value that you give still counts.",
        basic=True,
    ),
]


class Departure(NamedTuple):
    """What a blank parameter stands for, with the switch off and on."""

    ours: object
    papers: object


def blank(owner: type[Parameters], name: str, departure: Departure) -> Parameter:
    """Return `owner`'s declaration of `name`, for a field that is left blank so that `published` can decide it."""
    parameter = next(p for p in owner.declared if p.name == name)
    meaning = f"If blank, {departure.ours!r}, or {departure.papers!r} when published."
    return replace(parameter, help=f"{parameter.help} {meaning}", basic=False)


PERIODIC = Departure("open", "periodic")


class FromPaper(Stretched):
    """A method that can also run as its paper prints it."""

    published: Published = False
    departures: ClassVar[dict[str, Departure]] = {}

    def has_weights(self) -> bool:
        """Return False when published without a `scene_range`, as the papers' constants act on the sensor's range."""
        return not self.published or self.scene_range is not None

    def with_departures(self) -> Self:
        """Return the parameters with the blanks filled that depend on `published` alone."""
        blanks = {name: pair for name, pair in self.departures.items() if getattr(self, name) is None}
        chosen: Keywords = {
            name: pair.papers if self.published else pair.ours for name, pair in blanks.items()
        }
        return replace(self, **chosen)

    def resolved_on(self, scene: Scene) -> Self:
        return super().resolved_on(scene).with_departures()
