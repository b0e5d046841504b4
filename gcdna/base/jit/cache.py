"""Compiled kernels on disk.

One file holds one kernel for one signature. Its name is a digest of everything that the code depends on, and it
starts with a checksum of the rest. There is no index to keep in step, and files are renamed into place. So a file
that is stale, damaged, unreadable or being written is never more than a miss.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .fingerprint import describe_type, digest_of, fingerprint
from .linking import TESTED_NUMBA

_CHECKSUM_BYTES = 32
# A process waits this long at most for another that is compiling the same kernel. That is several times the slowest
# compilation.
_PATIENCE_SECONDS, _POLL_SECONDS = 120, 0.02
_SUFFIX = ".kernel"


def folders() -> Iterator[Path]:
    """Yield the folders in which kernels are looked for, in order. New kernels go to the first writable folder."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        first = Path(chosen) / "gcdna"
    else:
        first = Path(__file__).parent / "__pycache__" / "kernels"
    yield first
    if not chosen or not _can_write(first):
        from platformdirs import user_cache_path

        yield user_cache_path("gcdna", appauthor=False) / digest_of(__file__)


def _can_write(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)


def writable_folder() -> Path | None:
    return next(filter(_can_write, folders()), None)


def kernel_files(folder: Path, module: str = "*") -> list[Path]:
    try:
        return list(folder.glob(f"{module}.*{_SUFFIX}"))
    except OSError:
        return []


def has_kernels_of(module: str) -> bool:
    """Tell whether any kernel of a module is cached, without checking that its file is whole and up to date."""
    return any(kernel_files(folder, module) for folder in folders())


def _read(path: Path) -> bytes | None:
    """Return the payload of a cache file, or None if the file is unreadable or fails its checksum."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return payload if checksum == _checksum(path, payload) else None


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _write(path: Path, payload: bytes) -> bool:
    """Write a cache file under a temporary name and rename it into place. Return whether that worked."""
    draft = path.with_name(f"{os.urandom(8).hex()}.draft")
    try:
        draft.write_bytes(_checksum(path, payload) + payload)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True


def _toolchain() -> str:
    """Return a digest of the Python, numba and NumPy in use, which affect fingerprints and machine code."""
    python = sys.implementation.cache_tag, tuple(sys.version_info), sys.flags.optimize
    return digest_of(repr(python), numba.__version__, np.__version__)


class KernelCache:
    """A replacement for a numba dispatcher's own cache. numba calls it with its compiler lock held."""

    cache_path = None
    # When a kernel is in no cache, this hook is called with the name of the kernel's module, before this process
    # compiles the kernel or waits for another process to do so.
    on_miss: Callable[[str], None] | None = None

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._name = f"{function.__module__}.{function.__name__}-{_toolchain()}"
        self._lock: Any = None

    def _file_name(self, signature: Any, context: Any) -> str:
        machine = context.codegen().magic_tuple()
        checked = os.environ.get("NUMBA_BOUNDSCHECK", "")
        variant = digest_of(repr(machine), checked, *map(describe_type, signature))
        return f"{self._name}-{fingerprint(self._function)}-{variant}{_SUFFIX}"

    def _load(self, name: str, context: Any) -> Any:
        from numba.core.compiler import CompileResult

        for folder in folders():
            payload = _read(folder / name)
            if payload is None:
                continue
            # Setting up the compiler takes half a second, and the tested numba is known to load a kernel without that.
            if not TESTED_NUMBA:
                context.refresh()
            with suppress(Exception):  # Whatever keeps the kernel from loading, compiling it again is the cure.
                return CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached kernel, or None if numba must compile it.

        Processes that need the same kernel take turns. After a miss, the file lock is held until `save_overload`.
        """
        try:
            name = self._file_name(signature, context)
        except AttributeError:
            return None
        result = self._load(name, context)
        if result is None:
            if KernelCache.on_miss is not None:
                KernelCache.on_miss(self._function.__module__)
            self._acquire(name)
            result = self._load(name, context)
        if result is not None:
            self._release()
        return result

    def save_overload(self, signature: Any, result: Any) -> None:
        """Write a newly compiled kernel to the first folder that takes it, and release the file lock."""
        try:
            from numba.core.serialize import dumps

            if result.library.has_dynamic_globals:  # Such code holds addresses that are valid only in this process.
                return
            name, payload = self._file_name(signature, result.target_context), dumps(result._reduce())
            for folder in filter(_can_write, folders()):
                if _write(folder / name, payload):
                    self._remove_outdated(folder)
                    break
        except (AttributeError, ImportError):
            pass
        finally:
            self._release()

    def _remove_outdated(self, folder: Path) -> None:
        """Delete the files of this kernel that have another fingerprint.

        Only this toolchain's files are judged, since another Python that shares the folder has other fingerprints.
        """
        for path in folder.glob(f"{self._name}-*"):
            if fingerprint(self._function) not in path.name:
                with suppress(OSError):
                    path.unlink()

    def _acquire(self, name: str) -> None:
        """Take the file lock of a kernel, if that is possible.

        The lock only saves work. Without it, two processes write the same file, and the later one stays.
        """
        from filelock import FileLock

        folder = writable_folder()
        if folder is not None:
            self._lock = FileLock(folder / f"{name}.lock", thread_local=False)
            with suppress(OSError, NotImplementedError):
                self._lock.acquire(timeout=_PATIENCE_SECONDS, poll_interval=_POLL_SECONDS)

    def _release(self) -> None:
        if self._lock is not None:
            with suppress(OSError):
                self._lock.release()
            self._lock = None


def install_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Replace a dispatcher's private cache with a `KernelCache`.

    numba has no public way to key, check or place a cache. If numba lacks the private attribute, every run compiles.
    """
    if hasattr(getattr(dispatcher, "_cache", None), "load_overload"):
        dispatcher._cache = KernelCache(function)
