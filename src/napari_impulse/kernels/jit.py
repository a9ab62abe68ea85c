"""How kernels are compiled. They are serial and release the GIL; `threads.Pool` spreads them over cores.

numba's own parallel mode is avoided: on its always-available threading layer, two threads inside
parallel kernels abort the process, and napari runs such kernels itself.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

# Everything that lets loops become SIMD, without the licence to assume that NaN never occurs.
_FAST = {"nsz", "arcp", "contract", "reassoc"}


class _OptionalCache(FunctionCache):
    """The cache only saves time, so a damaged file or a full disk must not stop a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            # The index is written first, and may now point at the code of an older release.
            self._forget()

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            self.flush()


def _compile(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    # This is what `cache=True` does, which has no way to choose the class.
    with contextlib.suppress(RuntimeError):  # no writable place for the cache
        dispatcher._cache = _OptionalCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the machine code on disk where possible."""
    return _compile(function, fastmath=_FAST)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a helper that compiles as if it were written out in the kernel that calls it."""
    return _compile(function, inline="always")


def exact_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with strict IEEE arithmetic, for decisions that must not depend on a pixel's position."""
    return _compile(function)


@intrinsic
def borrowed(typing_context: Any, arrays: Any) -> Any:
    """Return a tuple of a kernel's array arguments, without their reference counts.

    Each row that a kernel slices otherwise costs two atomic operations on a counter that all threads
    share, which takes longer than the arithmetic. The caller keeps arguments alive, so this is safe
    for them, but not for arrays that the kernel allocates or returns.
    """

    def strip(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        views = []
        for position, array_type in enumerate(arrays):
            view = context.make_array(array_type)(
                context, builder, builder.extract_value(arguments[0], position)
            )
            view.meminfo = view.meminfo.type(None)
            views.append(view._getvalue())
        return context.make_tuple(builder, arrays, views)

    return arrays(arrays), strip


class _CompileWatcher(event.Listener):
    """numba sends these events only when it really compiles, not when it loads from its cache."""

    depth = 0

    def on_start(self, compilation: Any) -> None:
        self.depth += self._is_ours(compilation)

    def on_end(self, compilation: Any) -> None:
        self.depth -= self._is_ours(compilation)

    @staticmethod
    def _is_ours(compilation: Any) -> bool:
        return str(compilation.data["dispatcher"].py_func.__module__).startswith("napari_impulse.")


_watcher = _CompileWatcher()
event.register("numba:compile", _watcher)


def is_compiling() -> bool:
    """Return whether some thread is compiling a kernel, which happens once per installation."""
    return _watcher.depth > 0
