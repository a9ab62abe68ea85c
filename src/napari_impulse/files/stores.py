"""Pixels that stay on disk until a part is read. Every store can be sent to another process."""

import itertools
import threading
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

Box = tuple[slice, ...]
_SLAB_BYTES = 1 << 24
_CHUNK_SIDE = 1024


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def plane_chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return a chunk shape that is a square of one plane, with all the samples of a colour."""
    has_samples = len(shape) > 2 and shape[-1] <= 4
    first_plane_axis = len(shape) - (3 if has_samples else 2)
    return tuple(min(side, _CHUNK_SIDE) if axis >= first_plane_axis else 1 for axis, side in enumerate(shape))


def grid(shape: Sequence[int], sides: Sequence[int]) -> Iterator[Box]:
    """Return boxes of the given sides that cover `shape`, in C order."""
    slices_by_axis = (
        [slice(start, min(start + side, size)) for start in range(0, size, side)]
        for size, side in zip(shape, sides, strict=True)
    )
    return itertools.product(*slices_by_axis)


def slabs(array: Any) -> Iterator[tuple[Box, np.ndarray]]:
    """Yield the box and the pixels of small pieces of an array, in the order of its bytes."""
    sides = []
    capacity = _SLAB_BYTES // array.dtype.itemsize
    for size in reversed(array.shape):
        sides.append(max(min(size, capacity), 1))
        capacity //= max(size, 1)
    for box in grid(array.shape, sides[::-1]):
        yield box, np.asarray(array[box])


class Store:
    """A base class that gives NumPy's basic indexing to a subclass that can read a box."""

    shape: tuple[int, ...]
    dtype: np.dtype

    def read(self, box: Box) -> np.ndarray:
        raise NotImplementedError

    @property
    def chunks(self) -> tuple[int, ...]:
        return plane_chunks(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __getitem__(self, index: Any) -> np.ndarray:
        parts = list(index) if isinstance(index, tuple) else [index]
        if not all(part is ... or isinstance(part, int | np.integer | slice) for part in parts):
            return self[...][index]
        ellipsis_axis = next((k for k, part in enumerate(parts) if part is ...), len(parts))
        expanded = [part for part in parts if part is not ...]
        expanded[ellipsis_axis:ellipsis_axis] = [slice(None)] * (self.ndim - len(expanded))
        box: list[slice] = []
        within: list[int | slice] = []
        for part, size in zip(expanded, self.shape, strict=True):
            selected = range(size)[part]
            if isinstance(selected, int):
                box.append(slice(selected, selected + 1))
                within.append(0)
            else:
                ends = (selected[0], selected[-1]) if selected else (0, -1)
                box.append(slice(min(ends), max(ends) + 1) if selected else slice(0, 0))
                within.append(slice(None, None, selected.step))
        shape = shape_of(tuple(box))
        pixels = self.read(tuple(box)) if all(shape) else np.empty(shape, self.dtype)
        return pixels[tuple(within)]


class _FileHandle:
    """An open file that is closed when this object is collected."""

    def __init__(self, file: Any) -> None:
        self.file = file
        weakref.finalize(self, file.close)


class Reopened:
    """A file that each thread opens for itself, and that is closed with the last store that reads it."""

    def __init__(self, opener: Callable[..., Any], *arguments: Any) -> None:
        self._opener = opener
        self._arguments = arguments
        self._local = threading.local()
        self._token = uuid.uuid4().hex

    @property
    def file(self) -> Any:
        if not hasattr(self._local, "handle"):
            self._local.handle = _FileHandle(self._opener(*self._arguments))
        return self._local.handle.file

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_reopened, (self._token, self._opener, self._arguments)


@lru_cache(maxsize=4)
def _unpickle_reopened(token: str, opener: Callable[..., Any], arguments: tuple[Any, ...]) -> Reopened:
    """Return one `Reopened` for each token, so that a worker does not parse the file again for every tile."""
    return Reopened(opener, *arguments)


class Frames(Store):
    """A store for readers that give one frame at a time, through ``read_frame(index, box within the frame)``."""

    def __init__(
        self,
        outer: Sequence[int],
        frame: Sequence[int],
        dtype: Any,
        read_frame: Callable[[tuple[int, ...], Box], np.ndarray],
        piece: Sequence[int] | None = None,
    ) -> None:
        """Set up the store. `piece` is the shape of the smallest part that the reader decodes, by default the frame."""
        self.shape = tuple(map(int, (*outer, *frame)))
        self.dtype = np.dtype(dtype)
        self._outer_ndim = len(outer)
        self._read_frame = read_frame
        self._chunks = (1,) * len(outer) + tuple(map(int, piece or frame))

    @property
    def chunks(self) -> tuple[int, ...]:
        return self._chunks

    def read(self, box: Box) -> np.ndarray:
        pixels = np.empty(shape_of(box), self.dtype)
        outer = box[: self._outer_ndim]
        for position in np.ndindex(shape_of(outer)):
            index = tuple(part.start + k for part, k in zip(outer, position, strict=True))
            pixels[position] = self._read_frame(index, box[self._outer_ndim :])
        return pixels


class View(Store):
    """A writable view of some axes of an array in any order, with each other axis fixed at one index."""

    def __init__(self, array: Any, order: Sequence[int], held: dict[int, int] | None = None) -> None:
        """Set up the view. `order` lists the axes to show, and `held` gives the fixed index of each other axis."""
        self._array = array
        self._order = list(order)
        self._fixed = held or {}
        self.shape = tuple(array.shape[axis] for axis in order)
        self.dtype = np.dtype(array.dtype)

    @property
    def chunks(self) -> tuple[int, ...]:
        array_chunks = (
            self._array.chunks if isinstance(self._array, Store) else plane_chunks(self._array.shape)
        )
        return tuple(array_chunks[axis] for axis in self._order)

    def _index(self, box: Box) -> tuple[int | slice, ...]:
        parts = self._fixed | dict(zip(self._order, box, strict=True))
        return tuple(parts[axis] for axis in range(len(parts)))

    def read(self, box: Box) -> np.ndarray:
        return np.asarray(self._array[self._index(box)]).transpose(np.argsort(np.argsort(self._order)))

    def __setitem__(self, box: Box, values: np.ndarray) -> None:
        # A store that is written to takes only boxes.
        array_box = tuple(
            part if isinstance(part, slice) else slice(part, part + 1) for part in self._index(box)
        )
        self._array[array_box] = np.expand_dims(values.transpose(np.argsort(self._order)), tuple(self._fixed))
