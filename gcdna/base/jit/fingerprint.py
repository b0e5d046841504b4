"""A digest of all that a kernel's machine code depends on.

numba freezes the values of globals into the code, and its own cache watches only the kernel's file. So the digest
covers the bytecode of the kernel and of every helper it reaches, and the value of every constant that they name.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np


def digest_of(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


@cache
def _digest_of_module(name: str) -> str:
    """Return a digest of the source text of a module in this package."""
    return digest_of(Path(__file__).with_name(f"{name}.py").read_text(encoding="utf-8"))


def _names(code: CodeType) -> list[str]:
    """List the global and attribute names that a code object uses, with those of its nested code."""
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return [*code.co_names, *inner]


def _describe(value: Any, names: list[str]) -> str:
    """Return text that changes with the value, and is the same in every process.

    For a module, the text covers only the members that are listed in `names`.
    """
    if hasattr(value, "py_func"):
        return fingerprint(value.py_func)
    if isinstance(value, CodeType):
        return value.co_code.hex() + repr(value.co_names) + _describe(value.co_consts, names)
    if isinstance(value, ModuleType):
        members = (vars(value).get(name) for name in names)
        return value.__name__ + _describe(tuple(item for item in members if not isinstance(item, ModuleType)), [])
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple | list):
        return f"({','.join(_describe(item, names) for item in value)})"
    if isinstance(value, frozenset):
        return repr(sorted(map(repr, value)))
    # Vector operations generate code, and have no bytecode.
    if getattr(value, "__module__", "") == f"{__package__}.vectors":
        return value.__name__ + _digest_of_module("vectors")
    if callable(value):
        return f"{getattr(value, '__name__', '')}{getattr(value, '_fields', '')}"
    return repr(value)


@cache
def fingerprint(function: Callable[..., Any]) -> str:
    """Return a digest of a function's bytecode and defaults, and of the globals and closure cells that it uses."""
    names = _names(function.__code__)
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return digest_of(
        _digest_of_module("decorators"), _describe([function.__code__, function.__defaults__, used, enclosed], names)
    )


def describe_type(kind: Any) -> str:
    """Describe a numba type in full. numba's own name for a named tuple omits its field order, which the code needs."""
    members = getattr(kind, "types", ())
    return f"{kind}{getattr(kind, 'fields', '')}{[describe_type(member) for member in members]}"
