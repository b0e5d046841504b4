"""Compiled code: the decorators that declare it, and the cache that keeps it."""

from .decorators import helper, kernel, signed, unsigned

__all__ = ["helper", "kernel", "signed", "unsigned"]
