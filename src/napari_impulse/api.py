"""The public functions. The numerical code is imported on first use, which keeps the import light."""

import os
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .benchmarking.results import Benchmark
from .results import Corrupted, Progress, Result
from .runtime.parameters import Number

T = TypeVar("T")
Callback = Callable[[Progress], object]

WORKERS = Number("Threads to use; all cores if not given.", name="workers", low=1, integer=True)


def _drive(steps: Generator[Any, None, T], progress: Callback | None) -> T:
    """Run a generator to its end and return its value, passing each step to `progress`."""
    if progress is not None and not callable(progress):
        raise TypeError(f"progress is {progress!r}; it must be a function that takes a Progress.")
    while True:
        try:
            step = next(steps)
        except StopIteration as stop:
            return stop.value
        if progress is not None:
            step.tell(progress)


def _checked_workers(workers: int | None) -> int | None:
    return None if workers is None else WORKERS.check(workers)


def _emit_warnings(result: Result) -> Result:
    """Issue each warning of the report at the user's call, and return the result."""
    for message in result.report.warnings:
        warnings.warn(message, stacklevel=3)
    return result


def corrupt(
    image: ArrayLike,
    *,
    salt_pepper: float | None = None,
    random_valued: float | None = None,
    hot_pixels: float | None = None,
    gaussian: float | None = None,
    seed: int | None = None,
    psf: ArrayLike | None = None,
    channel_axis: int | None = None,
    spatial_ndim: Literal[2, 3] = 2,
    value_range: tuple[float, float] | None = None,
    progress: Callback | None = None,
    **parameters: Any,
) -> Corrupted:
    """Blur an image and add any mix of noise to it, for trials and benchmarks.

    Parameters
    ----------
    image : array
        The clean image. It is never written to.
    salt_pepper, random_valued, hot_pixels : float, optional
        The share of the pixels that each kind of impulse hits, from 0 to 1.
    gaussian : float, optional
        The standard deviation of Gaussian noise, as a fraction of the value range.
    seed : int, optional
        Makes the noise repeatable.
    psf : array, optional
        A point spread function to blur with, before the noise is added.
    channel_axis, spatial_ndim, value_range, progress
        As for `restore`.
    **parameters
        Rarer ones, such as ``salt_fraction`` and ``blur``; docs/reference.md lists them all.

    Returns
    -------
    Corrupted
        The noisy ``image``, of the input's shape and dtype, and the ``mask`` of the pixels that impulses hit.

    Examples
    --------
    >>> noisy = ni.corrupt(np.full((100, 100), 128, np.uint8), salt_pepper=0.1, seed=0)
    >>> np.unique(noisy.image[noisy.mask]).tolist()
    [0, 255]
    """
    from .methods.corruption import corrupting

    parameters.update(
        salt_pepper=salt_pepper, random_valued=random_valued, hot_pixels=hot_pixels, gaussian=gaussian
    )
    parameters.update(
        seed=seed, psf=psf, channel_axis=channel_axis, spatial_ndim=spatial_ndim, value_range=value_range
    )
    return _drive(corrupting(image, parameters), progress)


def detect(
    image: ArrayLike,
    detector: str = "auto",
    *,
    channel_axis: int | None = None,
    spatial_ndim: Literal[2, 3] = 2,
    value_range: tuple[float, float] | None = None,
    workers: int | None = None,
    progress: Callback | None = None,
    **parameters: Any,
) -> np.ndarray:
    """Find the pixels that look like impulses, and change nothing. NaN and infinity always count.

    Parameters
    ----------
    image : array
        An image or a stack, with at least two axes. It is never written to.
    detector : str
        The default works out the kind of noise. docs/reference.md lists the others and their parameters.
    channel_axis, spatial_ndim, value_range, workers, progress, **parameters
        As for `restore`.

    Returns
    -------
    array of bool
        True at the bad pixels, in the shape of the image. `restore` accepts it as ``mask``.

    Examples
    --------
    >>> frame = np.random.default_rng(0).poisson(100, (64, 64))
    >>> frame[10, 20] = 3000
    >>> np.argwhere(ni.detect(frame)).tolist()
    [[10, 20]]
    """
    from .methods.catalogue import DETECTORS
    from .runtime.execution import run

    parameters.update(channel_axis=channel_axis, spatial_ndim=spatial_ndim, value_range=value_range)
    steps = run(DETECTORS.named(detector), image, parameters, _checked_workers(workers))
    return _emit_warnings(_drive(steps, progress)).mask


def restore(
    image: ArrayLike,
    method: str = "auto",
    *,
    mask: ArrayLike | Callable[[Any], ArrayLike] | None = None,
    quality: Literal["fast", "best"] | None = None,
    profile: str | os.PathLike[str] | None = None,
    channels: Mapping[str, Mapping[str, Any] | str] | None = None,
    channel_names: Sequence[str] = (),
    channel_axis: int | None = None,
    spatial_ndim: Literal[2, 3] = 2,
    value_range: tuple[float, float] | None = None,
    workers: int | None = None,
    progress: Callback | None = None,
    **parameters: Any,
) -> Result:
    """Remove impulse noise: hot and dead pixels, particle hits, salt and pepper, and random values.

    By default it works out what noise each plane has, and changes only the pixels that it finds bad.

    Parameters
    ----------
    image : array
        An image or a stack, of integers or floats, with at least two axes. It is never written to.
        For a dask or zarr array, the results are dask arrays that are computed only when needed.
    method : str
        The name of a method. docs/reference.md lists the methods and their parameters.
    mask : array or callable, optional
        Your own bad pixels, in place of detection: non-zero where a pixel is to be filled. A function is
        your own detector, which takes the image and returns such an array.
    quality : {"fast", "best"}, optional
        Only for the method ``"auto"``. ``"best"`` fills more accurately than the default, and takes longer.
    profile : str or path, optional
        A saved profile or recipe, which gives the method and its settings. Other arguments override them.
    channels : dict, optional
        By a channel's name, a dict of the settings in which it differs, or ``"leave alone"``.
    channel_names : list of str, optional
        The name of each channel, as `read` gives them. By default they are red, green and blue for a colour
        picture, and otherwise ``"channel 0"``, ``"channel 1"`` and so on.
    channel_axis : int, optional
        The axis that holds colours or channels, such as -1 for a picture of shape (rows, columns, 3).
    spatial_ndim : {2, 3}
        With 2, each plane of a stack is restored separately. With 3, the slices above and below help.
    value_range : (float, float), optional
        The lowest and highest value that the sensor can give. By default they are inferred from the image.
    workers : int, optional
        How many processor cores to use; all of them by default. The result does not depend on it.
    progress : callable, optional
        Called with a `Progress` between iterations. An exception that it raises cancels the run.
    **parameters
        The settings of the chosen method, such as ``sensitivity``, ``defects`` or ``strength``.

    Returns
    -------
    Result
        The restored ``image``, with its ``mask``, ``residual``, ``report`` and table of ``changes``.

    Warns
    -----
    UserWarning
        For each of ``report.warnings``, such as a solver that did not converge.

    Examples
    --------
    >>> clean = skimage.data.coins()
    >>> result = ni.restore(ni.corrupt(clean, salt_pepper=0.3, seed=0).image)
    >>> ni.psnr(clean, result.image) > 30
    True
    """
    from .methods.catalogue import METHODS
    from .methods.channels import checked_channels, run_by_channel

    parameters.update(mask=mask, quality=quality)
    parameters.update(channel_axis=channel_axis, spatial_ndim=spatial_ndim, value_range=value_range)
    chosen = METHODS.named(method)
    channel_settings: Any = {} if channels is None else channels
    if profile is not None:
        from .files.profiles import overridden

        recipe = overridden(profile, method, parameters, channel_settings, np.shape(image))
        for message in recipe.warnings:
            warnings.warn(message, stacklevel=2)
        chosen = recipe.method
        parameters = recipe.parameters
        channel_settings = recipe.channels
    channel_settings = checked_channels(chosen, parameters, channel_settings)
    steps = run_by_channel(
        chosen, image, parameters, channel_settings, channel_names, _checked_workers(workers)
    )
    return _emit_warnings(_drive(steps, progress))


def save_profile(
    path: str | os.PathLike[str],
    method: str = "auto",
    *,
    channels: Mapping[str, Mapping[str, Any] | str] | None = None,
    overwrite: bool = False,
    **parameters: Any,
) -> None:
    """Save all that one instrument needs as one file, for `restore`, the command line and the viewer.

    Parameters
    ----------
    path : str or path
        The JSON file to write.
    method, channels, **parameters
        As for `restore`. The file holds a ``dark_frame`` and a map of ``defects`` too, and then suits only images
        of their size.
    overwrite : bool, optional
        Replace an existing file.

    Examples
    --------
    >>> ni.save_profile("camera.json", modality="camera", channels={"brightfield": "leave alone"})
    >>> image = np.random.default_rng(0).poisson(100, (2, 64, 64))
    >>> image[:, 10, 20] = 3000
    >>> result = ni.restore(image, profile="camera.json", channel_axis=0, channel_names=["GFP", "brightfield"])
    >>> np.argwhere(result.mask).tolist()
    [[0, 10, 20]]
    """
    from .files.profiles import make_profile
    from .methods.catalogue import METHODS

    channel_settings: Any = channels
    profile = make_profile(METHODS.named(method), parameters, channel_settings)
    if os.path.lexists(path) and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
    for parameter in profile.missing_images:
        warnings.warn(
            f"A profile cannot hold this {parameter.name}; it notes that one is needed.", stacklevel=2
        )
    profile.save(path)


def write_qc(
    path: str | os.PathLike[str],
    source: Result | str | os.PathLike[str],
    *,
    channel_names: Sequence[str] = (),
    overwrite: bool = False,
) -> None:
    """Write a quality-control report: one web page that needs no other file, and a CSV file of the same name.

    Parameters
    ----------
    path : str or path
        The page, whose name ends in .html.
    source : Result, str or path
        A result of `restore`, or the output folder or file of an earlier run on the command line or of
        **Apply to a folder**. Results that were reviewed count as they were saved.
    channel_names : list of str, optional
        For a `Result`, the name of each channel.
    overwrite : bool, optional
        Replace an earlier report. No other file is ever replaced.

    Examples
    --------
    >>> frame = np.random.default_rng(0).poisson(100, (64, 64))
    >>> frame[10, 20] = 3000
    >>> ni.write_qc("qc.html", ni.restore(frame), channel_names=["GFP"])
    """
    from . import qc

    if isinstance(source, Result):
        subject = [qc.Restored("image", source._before(), source, channel_names=channel_names)]
        qc.write_qc(Path(path), subject, overwrite=overwrite)
    else:
        qc.write_qc(Path(path), Path(source), overwrite=overwrite)


def benchmark(
    images: Mapping[str, Any],
    variants: Mapping[str, Mapping[str, Any]] | str,
    noises: Sequence[Mapping[str, Any]] | None = None,
    seeds: int | Sequence[int] = 1,
    *,
    curves: bool = True,
    workers: int | None = 1,
    progress: Callback | None = None,
) -> Benchmark:
    """Run every variant of a solver on every image, under every noise, and score the results.

    All variants get the same noisy images. A run that fails becomes a row with the status ``"failed"``.
    docs/benchmark.md describes the presets, the tables and the plots.

    Parameters
    ----------
    images : dict
        Names, each with a clean array or with what `read` returns.
    variants : dict or str
        Labels, each with a dict of ``method`` and other arguments of `restore`. Unless it names its own,
        a variant is told the kind of noise and the blur. Its key ``best_of`` may give lists of values to
        try, such as ``{"strength": [0.1, 0.2]}``; the best PSNR then counts. Or the name of a paper's
        experiment: ``"cai-chan-morini"``, ``"gao-wu"``, ``"bnc-btc"``, ``"zhang"`` or ``"wu-su-zhang"``.
    noises : list of dict, optional
        The arguments of `corrupt` for each noise. A paper's experiment has its own by default.
    seeds : int or list of int
        How many samples of each noise to draw, or their seeds.
    curves : bool
        Whether to follow the PSNR during each run, for the plots. The clock stops meanwhile.
    workers : int, optional
        How many processor cores each run may use; None means all. With one, times are the easiest to compare.
    progress : callable, optional
        As for `restore`.

    Returns
    -------
    Benchmark
        A row for each run, with tables and plots.

    Examples
    --------
    >>> rules = {rule: {"method": "wolfe-cg", "rule": rule} for rule in ("fr", "pr")}
    >>> runs = ni.benchmark({"coins": skimage.data.coins()}, rules, [{"salt_pepper": 0.5}]).to_pandas()
    >>> runs["variant"].tolist(), bool(runs["PSNR"].min() > 25)
    (['fr', 'pr'], True)
    """
    from .benchmarking.experiment import Experiment

    experiment = Experiment.of(images, variants, noises, seeds)
    return _drive(experiment.run(curves, _checked_workers(workers)), progress)


def defect_map(
    stack: ArrayLike, *, channel_axis: int | None = None, workers: int | None = None
) -> np.ndarray:
    """Find a camera's persistent defects: the pixels and lines that are bad in a dark frame, or in most frames.

    Parameters
    ----------
    stack : array
        One dark frame, or frames along any leading axes, ideally dark frames or views of different scenes.
        At most 32 evenly spaced ones are read. Under uneven light, the map holds only the hot pixels that
        would show in the noisiest part of the field.
    channel_axis, workers
        As for `restore`.

    Returns
    -------
    array of bool
        True at the defects, in the shape of one frame. Pass it to `restore` as ``defects``, or as
        ``mask`` to change nothing else.

    Examples
    --------
    >>> stack = np.random.default_rng(0).poisson(100, (9, 64, 64))
    >>> stack[:, 10, 20] += 60  # in every frame
    >>> stack[4, 30, 30] += 900  # a passing hit
    >>> np.argwhere(ni.defect_map(stack)).tolist()
    [[10, 20]]
    """
    from .methods.defects import mapping_defects

    return _drive(mapping_defects(stack, channel_axis, _checked_workers(workers)), None)


def partial_dct(
    shape: tuple[int, ...], fraction: float = 0.4, *, seed: int | None = 0, published: bool = False
) -> Any:
    """Make a simulated measuring device for compressed sensing, to try `recover` with.

    It shuffles the pixels, takes their orthonormal discrete cosine transform (DCT), and keeps a random
    part of the coefficients. docs/papers/zhang-sensing.md compares it with the paper's operator.

    Parameters
    ----------
    shape : tuple of int
        The shape of the image.
    fraction : float
        The number of measurements, as a share of the number of pixels.
    seed : int, optional
        The same seed gives the same choice of measurements.
    published : bool
        Transform the image's Haar wavelet coefficients, as the paper does, and not its shuffled pixels.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        ``operator @ image.ravel()`` gives the measurements.

    Examples
    --------
    >>> ni.partial_dct((10, 10), 0.4).shape
    (40, 100)
    """
    from .methods import recovery

    return recovery.partial_dct(shape, fraction, seed, published)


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
    """Rebuild an image from fewer measurements than it has pixels, even if some of them are badly wrong.

    This is compressed sensing, by the method of Zhang et al. Each measurement is a weighted sum of pixels.

    Parameters
    ----------
    measurements : array
        ``operator @ image.ravel()``, with noise. NaN marks a lost one.
    operator : LinearOperator or matrix
        Turns the pixels into the measurements. It must be real, and have an adjoint (a transpose).
        `partial_dct` makes one.
    shape : tuple of int
        The shape of the image.
    method : {"nndcl1", "l1-la", "l1-ls"}
        The default is the paper's. The other two are the simpler models that it is compared with, which
        minimise the absolute errors and the squared errors.
    workers : int, optional
        Threads for the ``scipy.fft`` calls inside `operator`.
    progress, **parameters
        As for `restore`; docs/reference.md lists the parameters.

    Returns
    -------
    Result
        ``image`` is float64. ``mask`` (the outliers) and ``residual`` have the measurements' shape.

    Examples
    --------
    >>> square, operator = np.pad(np.ones((8, 8)), 4), ni.partial_dct((16, 16), 0.6)
    >>> ni.psnr(square, ni.recover(operator @ square.ravel(), operator, (16, 16)).image) > 40
    True
    """
    from scipy import fft

    from .methods.recovery import recovering

    with fft.set_workers(_checked_workers(workers) or -1):
        return _emit_warnings(_drive(recovering(measurements, operator, shape, method, parameters), progress))
