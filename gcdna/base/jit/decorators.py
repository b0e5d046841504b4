"""The two numba decorators that all compiled code uses.

Compiled code never allocates: callers pass every array in, scratch space too. That lets reference counting
be switched off, whose atomic writes would make threads that share a table wait for each other.

`_nrt`, the cache, and a helper's linking and call template go beyond numba's public interface. Each is only a saving
of time, and is left out if numba does not have what it needs.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from .cache import install_cache
from .linking import helper_options

Function = TypeVar("Function", bound=Callable[..., Any])

# In compiled code, arithmetic on unsigned values gives uint64, and uint64 mixed with int64 gives a float.
signed = cast(Callable[[Any], int], np.int64)
# An unsigned index spares numba's test for a negative index. That test keeps a loop from vectorising.
unsigned = cast(Callable[[Any], int], np.uint64)


def _known_to_numba(**options: bool) -> dict[str, bool]:
    """Keep the compiler options that the installed numba knows."""
    try:
        from numba.core.options import DefaultOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(DefaultOptions, name)}


_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # Sums of probabilities may be reordered, to vectorise.
    **_known_to_numba(_nrt=False, no_cfunc_wrapper=True),
}
_HELPER_OPTIONS = _known_to_numba(no_cpython_wrapper=True) | helper_options()


def helper(function: Function) -> Function:
    """Compile a function that only other compiled code calls."""
    compiled = numba.njit(**_OPTIONS, **_HELPER_OPTIONS)(function)
    resolve = getattr(compiled, "get_call_template", None)
    if resolve is not None:  # numba would compile the helper anew for each constant that it is called with.
        compiled.get_call_template = lambda types, named: resolve(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, on first use, and cache it on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    install_cache(compiled, function)
    return cast(Function, compiled)
