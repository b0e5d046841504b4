"""The classes of inner code that a pool may have. A lean code is a `Code` of GC+ without its check word."""

from collections.abc import Iterable

from .code import Code
from .tough.code import ToughCode

InnerCode = Code | ToughCode


def of_gc_plus(codes: Iterable[InnerCode]) -> list[Code]:
    return [code for code in codes if isinstance(code, Code)]


def of_tough(codes: Iterable[InnerCode]) -> list[ToughCode]:
    return [code for code in codes if isinstance(code, ToughCode)]
