"""The samples as the manifest names them. A viewer that has opened one is guarded, even without a dock."""

from collections.abc import Callable

from ... import samples
from ..layers.removal import guard_removals


def __getattr__(name: str) -> Callable[[], samples.LayerData]:
    make = getattr(samples, name)

    def guarded() -> samples.LayerData:
        guard_removals()
        return make()

    return guarded
