"""The two numba decorators that all compiled code uses.

Compiled code never allocates: callers pass every array in, scratch space too. That lets reference counting
be switched off, whose atomic writes would make threads that share a table wait for each other.
"""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# In compiled code, arithmetic on unsigned values gives uint64, and uint64 mixed with int64 gives a float.
signed = cast(Callable[[Any], int], np.int64)
# An unsigned index spares the test for a negative one, which keeps a loop from vectorising.
unsigned = cast(Callable[[Any], int], np.uint64)

_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Sums of probabilities may be reordered, so that they vectorise.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
# The numba releases on which `_load_without_compiler` is known to be safe. Others take the usual way.
_QUICK_LOADING = {(0, 68)}


def helper(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    compiled = numba.njit(no_cpython_wrapper=True, fastmath=_FAST_MATH, **_OPTIONS)(function)
    # numba would compile it anew for each constant that it is called with.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda types, named: resolve(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it on disk."""
    # numba watches only the kernel's own file. A name that depends on its helpers' files keeps the cache fresh.
    function.__qualname__ += f"_{sum(map(_checksum, _source_files(function))):x}"
    try:
        compiled = numba.njit(cache=True, fastmath=_FAST_MATH, **_OPTIONS)(function)
        if numba.version_info.short in _QUICK_LOADING:
            _load_without_compiler(compiled._cache)
    except RuntimeError:  # Neither the install directory nor the user's cache can be written.
        compiled = numba.njit(fastmath=_FAST_MATH, **_OPTIONS)(function)
    return cast(Function, compiled)


def _load_without_compiler(store: Any) -> None:
    """numba sets up its whole compiler before it looks in the cache: half a second that a hit does not need."""

    def load(signature: Any, context: Any) -> Any:
        with store._guard_against_spurious_io_errors():
            return store._load_overload(signature, context)

    store.load_overload = load


@cache
def _source_files(function: Callable[..., Any]) -> frozenset[str]:
    callees = (function.__globals__.get(name) for name in function.__code__.co_names)
    helpers = [callee.py_func for callee in callees if callee is not None and hasattr(callee, "py_func")]
    return frozenset([function.__code__.co_filename]).union(*map(_source_files, helpers))


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())


@contextmanager
def on_first_compilation(callback: Callable[[], None]) -> Iterator[None]:
    """Call back when a kernel is first compiled instead of loaded from the cache."""
    waiting = [callback]

    class Watcher(event.Listener):
        def on_start(self, _: object) -> None:
            while waiting:
                waiting.pop()()

        def on_end(self, _: object) -> None:
            """Only the start is news."""

    with event.install_listener("numba:compile", Watcher()):
        yield
