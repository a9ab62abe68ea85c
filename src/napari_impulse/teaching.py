"""The public function that teaches the detector. The numerical code is imported on first use."""

import warnings
from typing import Any

from numpy.typing import ArrayLike

from .api import Callback, _checked_workers, _drive


def teach(
    image: ArrayLike,
    method: str = "auto",
    *,
    real: ArrayLike | None = None,
    defective: ArrayLike | None = None,
    taught: dict[str, Any] | None = None,
    workers: int | None = None,
    progress: Callback | None = None,
    **parameters: Any,
) -> dict[str, Any] | None:
    """Teach the detector which of its finds are real and which are defects, so that it judges their like the same.

    Finds that are unlike all the examples are judged as before. docs/teaching.md says what can be taught.

    Parameters
    ----------
    image : array
        The image as it was before any repair. Only the tiles that hold a marked pixel are searched.
    method : {"auto", "hot-pixels"}
        The method whose finds you decided on.
    real, defective : array, optional
        The pixels that must stay, and those that must be repaired: a boolean mask of the image's shape, or a
        row of indices for each pixel, as from ``np.argwhere``. One pixel of a repair or a suspect stands for all of it.
    taught : dict, optional
        What was taught before, to add to. It is not changed. A new decision on a find replaces the old one.
    workers, progress, **parameters
        As for `restore`. Give the settings that you restore with, such as ``channel_axis``.

    Returns
    -------
    dict or None
        Plain data that JSON can hold, to pass to `restore` or `detect` as ``taught``. It is None while
        there are no examples.

    Warns
    -----
    UserWarning
        If some marked pixels taught nothing, since the trained model does not judge them.

    Examples
    --------
    >>> frame = np.random.default_rng(0).poisson(100, (64, 64))
    >>> frame[8::16, 8::16] = 200
    >>> taught = ni.teach(frame, real=np.argwhere(frame == 200)[:8])
    >>> int(ni.detect(frame).sum()), int(ni.detect(frame, taught=taught).sum())
    (16, 0)
    """
    from .methods.catalogue import METHODS
    from .methods.teaching import teaching

    decisions = {"real": real, "defective": defective}
    arguments = parameters | {"taught": taught}
    steps = teaching(METHODS.named(method), image, decisions, arguments, _checked_workers(workers))
    examples, messages = _drive(steps, progress)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return examples
