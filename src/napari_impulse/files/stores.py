"""Pixels that stay on disk until a part is asked for. Every store can be sent to another process."""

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
    """Squares of one plane, with all the samples of a colour."""
    first = len(shape) - 2 - (len(shape) > 2 and shape[-1] <= 4)
    return tuple(min(side, _CHUNK_SIDE) if axis >= first else 1 for axis, side in enumerate(shape))


def grid(shape: Sequence[int], sides: Sequence[int]) -> Iterator[Box]:
    """Boxes of the given sides that cover `shape`, in C order."""
    return itertools.product(
        *(
            [slice(start, min(start + side, size)) for start in range(0, size, side)]
            for size, side in zip(shape, sides, strict=True)
        )
    )


def slabs(array: Any) -> Iterator[tuple[Box, np.ndarray]]:
    """An array of any size, in small pieces that follow one another as its bytes do."""
    sides = []
    room = _SLAB_BYTES // array.dtype.itemsize
    for size in reversed(array.shape):
        sides.append(max(min(size, room), 1))
        room //= max(size, 1)
    for box in grid(array.shape, sides[::-1]):
        yield box, np.asarray(array[box])


class Store:
    """Gives NumPy's indexing to a subclass that can read a box."""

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
        place = next((k for k, part in enumerate(parts) if part is ...), len(parts))
        given = [part for part in parts if part is not ...]
        given[place:place] = [slice(None)] * (self.ndim - len(given))
        box: list[slice] = []
        within: list[int | slice] = []
        for part, size in zip(given, self.shape, strict=True):
            wanted = range(size)[part]
            if isinstance(wanted, int):
                box.append(slice(wanted, wanted + 1))
                within.append(0)
            else:
                ends = (wanted[0], wanted[-1]) if wanted else (0, -1)
                box.append(slice(min(ends), max(ends) + 1) if wanted else slice(0, 0))
                within.append(slice(None, None, wanted.step))
        shape = shape_of(tuple(box))
        return (self.read(tuple(box)) if all(shape) else np.empty(shape, self.dtype))[tuple(within)]


class _Held:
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
        if not hasattr(self._local, "held"):
            self._local.held = _Held(self._opener(*self._arguments))
        return self._local.held.file

    def __reduce__(self) -> tuple[Any, ...]:
        return _received, (self._token, self._opener, self._arguments)


@lru_cache(maxsize=4)
def _received(token: str, opener: Callable[..., Any], arguments: tuple[Any, ...]) -> Reopened:
    """A worker gets a copy with each tile, and must not parse the file anew for each."""
    return Reopened(opener, *arguments)


class Frames(Store):
    """For readers that give a frame at a time: ``read_frame(index, box within the frame)``."""

    def __init__(
        self,
        outer: Sequence[int],
        frame: Sequence[int],
        dtype: Any,
        read_frame: Callable[[tuple[int, ...], Box], np.ndarray],
        piece: Sequence[int] | None = None,
    ) -> None:
        """`piece` is the least that the reader decodes, if that is not the frame."""
        self.shape = tuple(map(int, (*outer, *frame)))
        self.dtype = np.dtype(dtype)
        self._depth = len(outer)
        self._read_frame = read_frame
        self._chunks = (1,) * len(outer) + tuple(map(int, piece or frame))

    @property
    def chunks(self) -> tuple[int, ...]:
        return self._chunks

    def read(self, box: Box) -> np.ndarray:
        pixels = np.empty(shape_of(box), self.dtype)
        outer = box[: self._depth]
        for place in np.ndindex(shape_of(outer)):
            index = tuple(part.start + k for part, k in zip(outer, place, strict=True))
            pixels[place] = self._read_frame(index, box[self._depth :])
        return pixels


class View(Store):
    """Some axes of an array in any order, with the others held at an index. It can be written to, too."""

    def __init__(self, array: Any, order: Sequence[int], held: dict[int, int] | None = None) -> None:
        self._array = array
        self._order = list(order)
        self._held = held or {}
        self.shape = tuple(array.shape[axis] for axis in order)
        self.dtype = np.dtype(array.dtype)

    @property
    def chunks(self) -> tuple[int, ...]:
        own = self._array.chunks if isinstance(self._array, Store) else plane_chunks(self._array.shape)
        return tuple(own[axis] for axis in self._order)

    def _index(self, box: Box) -> tuple[int | slice, ...]:
        parts = self._held | dict(zip(self._order, box, strict=True))
        return tuple(parts[axis] for axis in range(len(parts)))

    def read(self, box: Box) -> np.ndarray:
        return np.asarray(self._array[self._index(box)]).transpose(np.argsort(np.argsort(self._order)))

    def __setitem__(self, box: Box, values: np.ndarray) -> None:
        # A store that is written to takes only boxes.
        whole = tuple(own if isinstance(own, slice) else slice(own, own + 1) for own in self._index(box))
        self._array[whole] = np.expand_dims(values.transpose(np.argsort(self._order)), tuple(self._held))
