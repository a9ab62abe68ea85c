"""The public functions. The numerical code is imported on first use, which keeps the import light."""

import warnings
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import numpy as np

from .results import Corrupted, Progress, Result
from .runtime.parameters import Number

T = TypeVar("T")
Callback = Callable[[Progress], object]

WORKERS = Number("workers", None, "Threads to use; all cores if not given.", low=1, integer=True)


def _drive(steps: Generator[Any, None, T], progress: Callback | None) -> T:
    if progress is not None and not callable(progress):
        raise TypeError(f"progress is {progress!r}; it must be a function that takes a Progress.")
    while True:
        try:
            step = next(steps)
        except StopIteration as stop:
            return stop.value
        if progress is not None:
            progress(step if isinstance(step, Progress) else step.progress)


def _checked_workers(workers: int | None) -> int | None:
    return None if workers is None else WORKERS.check(workers)


def _announced(result: Result) -> Result:
    for message in result.report.warnings:
        warnings.warn(message, stacklevel=3)
    return result


def corrupt(image: Any, *, progress: Callback | None = None, **parameters: Any) -> Corrupted:
    """Blur an image and add noise to it, for trials and benchmarks.

    Parameters
    ----------
    image : array
        It is never written to.
    progress : callable, optional
        Called with a `Progress` between planes.
    **parameters
        Any mix of ``salt_pepper``, ``random_valued`` and ``hot_pixels`` (shares of the pixels) and
        ``gaussian`` and ``stable`` (fractions of the value range), with ``seed``, ``blur`` or ``psf``,
        ``channel_axis`` and ``value_range``. docs/reference.md lists them all.

    Returns
    -------
    Corrupted
        The noisy ``image``, of the input's shape and dtype, and the ``mask`` of the pixels that impulses hit.
    """
    from .methods.corruption import corrupting

    return _drive(corrupting(image, parameters), progress)


def detect(
    image: Any,
    detector: str = "auto",
    *,
    workers: int | None = None,
    progress: Callback | None = None,
    **parameters: Any,
) -> np.ndarray:
    """Find the pixels that look like impulses. NaN and inf always count.

    Parameters
    ----------
    image : array
        At least 2D. It is never written to.
    detector : str
        docs/reference.md lists the detectors and their parameters.
    workers, progress, **parameters
        As for `restore`.

    Returns
    -------
    array of bool
        The image's shape.
    """
    from .methods.catalogue import detector_named
    from .runtime.jobs import run

    steps = run(detector_named(detector), image, parameters, _checked_workers(workers))
    return _announced(_drive(steps, progress)).mask


def restore(
    image: Any,
    method: str = "auto",
    *,
    workers: int | None = None,
    progress: Callback | None = None,
    **parameters: Any,
) -> Result:
    """Remove impulse noise.

    Parameters
    ----------
    image : array
        Integers or floats, at least 2D. It is never written to. A dask or zarr array gives lazy results.
    method : str
        docs/reference.md lists the methods and their parameters.
    workers : int, optional
        Threads to use; all cores by default. The result does not depend on it.
    progress : callable, optional
        Called with a `Progress` between iterations. An exception that it raises cancels the run.
    **parameters
        The method's own, and for every method: ``channel_axis`` (as in scikit-image),
        ``spatial_ndim`` (2 or 3), ``value_range`` (the sensor's low and high; inferred by default),
        ``alpha``, and ``mask`` (your own bad pixels, in place of detection).

    Returns
    -------
    Result
        ``image``, ``mask``, ``residual`` and ``report``.

    Warns
    -----
    UserWarning
        For each of ``report.warnings``, such as a solver that did not converge.
    """
    from .methods.catalogue import method_named
    from .runtime.jobs import run

    return _announced(
        _drive(run(method_named(method), image, parameters, _checked_workers(workers)), progress)
    )


def partial_dct(shape: tuple[int, ...], fraction: float = 0.4, *, seed: int | None = 0) -> Any:
    """A sensing operator for `recover`: random rows of the orthonormal DCT of the scrambled pixels.

    Returns a ``scipy.sparse.linalg.LinearOperator``; ``operator @ image.ravel()`` gives
    ``round(fraction * image.size)`` measurements.
    """
    from .methods import recovery

    return recovery.partial_dct(shape, fraction, seed)


def recover(
    measurements: Any,
    operator: Any,
    shape: tuple[int, ...],
    method: str = "nndcl1",
    *,
    workers: int | None = None,
    progress: Callback | None = None,
    **parameters: Any,
) -> Result:
    """Recover an image from few linear measurements, some of them far off (Zhang et al., 2024).

    Parameters
    ----------
    measurements : array
        ``operator @ image.ravel()``, with noise. NaN marks a lost one.
    operator : LinearOperator or matrix
        Real, with an adjoint; `partial_dct` makes the paper's.
    shape : tuple of int
        The image's.
    method : {"nndcl1", "l1-la", "l1-ls"}
        The last two are ℓ1 least absolute and ℓ1 least squares.
    workers : int, optional
        Threads for the ``scipy.fft`` calls inside `operator`.
    progress, **parameters
        As for `restore`; docs/reference.md lists the parameters.

    Returns
    -------
    Result
        ``image`` is float64. ``mask`` (the outliers) and ``residual`` have the measurements' shape.
    """
    from scipy import fft

    from .methods.recovery import recovering

    with fft.set_workers(_checked_workers(workers) or -1):
        return _announced(_drive(recovering(measurements, operator, shape, method, parameters), progress))
