"""Which datasets of a file are the data."""

import re
from typing import Any

from ... import provenance
from ...auxiliary import is_auxiliary, is_preview
from .attributes import text

_MIN_SIDE = 8
"""A dataset without two axes of this length is taken for a matrix or a table."""
_NUMBERED_DATA = re.compile(r"data_\d+")
"""Detectors spread a long series over data_000001, data_000002 and so on."""


def _base_name(name: str) -> str:
    return name.rpartition("/")[2]


def _is_signal(file: Any, name: str, dataset: Any) -> bool:
    """Return whether NeXus marks the dataset as the signal."""
    group = file[name.rpartition("/")[0] or "/"]
    if text(group.attrs.get("signal", "")) == _base_name(name):
        return True
    return dataset is not None and text(dataset.attrs.get("signal", "")) == "1"


def _is_picture(name: str, dataset: Any) -> bool:
    if dataset is None:
        return True
    return sum(side >= _MIN_SIDE for side in dataset.shape) >= 2 and not is_preview(name)


def _is_alone(file: Any, name: str, dataset: Any) -> bool:
    """Return whether the file holds nothing else, or this package has written the dataset."""
    return list(file) == [name] or (dataset is not None and provenance.KEY in dataset.attrs)


def _largest(names: list[str], datasets: dict[str, Any]) -> list[str]:
    """Return a list of the one largest dataset, or none if several tie. One that cannot be opened counts as largest."""
    sizes = {name: float("inf") if datasets[name] is None else datasets[name].size for name in names}
    max_size = max(sizes.values(), default=0)
    largest = [name for name in names if sizes[name] == max_size]
    return largest if len(largest) == 1 else []


def default_datasets(file: Any, datasets: dict[str, Any]) -> list[str]:
    """Return the names of the data: NeXus's signal, or else what is called data, or else the largest picture.

    A value of `datasets` is None if the link to it is broken.
    """
    pictures = [
        name
        for name, dataset in datasets.items()
        if _is_picture(name, dataset) or _is_alone(file, name, dataset)
    ]
    signals = [name for name in pictures if _is_signal(file, name, datasets[name])]
    if signals:
        return _largest(signals, datasets)
    measured = [name for name in pictures if not is_auxiliary(name)]
    named = [name for name in measured if _base_name(name) == "data"]
    numbered = [name for name in measured if _NUMBERED_DATA.fullmatch(_base_name(name))]
    if numbered and not named:
        return numbered
    # A broken link of any other name need not have led to an image.
    readable = [name for name in measured if datasets[name] is not None]
    return _largest(named or readable or pictures, datasets)
