"""Refuses work that cannot fit in memory, before it starts."""

from pathlib import Path

_TRIVIAL = 1 << 28
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


class TooLargeError(ValueError, MemoryError):
    """Work would not fit in memory. Handlers of either base class catch it."""


def available_bytes() -> int:
    """Return the free memory, or the container's limit if that is less."""
    import psutil

    available = int(psutil.virtual_memory().available)
    try:
        return min(available, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):  # no container, or no limit
        return available


def require_memory(needed: float, what: str, way_out: str) -> None:
    """Raise `TooLargeError` unless `needed` bytes are free. The message names `what`, and ends with `way_out`."""
    if needed > _TRIVIAL and needed > (available := available_bytes()):
        raise TooLargeError(
            f"{what} needs about {needed / 2**30:,.1f} GiB, and {available / 2**30:,.1f} GiB is free. {way_out}"
        )
