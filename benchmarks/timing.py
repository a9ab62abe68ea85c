"""Times functions side by side."""

import statistics
import time


def side_by_side(*functions, repeats=9):
    """Return the median seconds of each function, warm, taken in turns so that all meet the same machine."""
    times = [[] for _ in functions]
    for _ in range(repeats + 1):
        for function, own in zip(functions, times, strict=True):
            started = time.perf_counter()
            function()
            own.append(time.perf_counter() - started)
    return [statistics.median(own[1:]) for own in times]
