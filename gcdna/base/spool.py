"""Arrays kept in memory up to a limit, and beyond it in a temporary file."""

import tempfile
from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import IO, NamedTuple, Self

import numpy as np

from .arrays import AnyArray
from .errors import GcdnaError
from .sequences import Sequences

MEMORY_BYTES = 96 << 20


class _OnDisk(NamedTuple):
    position: int
    shape: tuple[int, ...]
    dtype: np.dtype


def _bytes_held(entry: list[AnyArray | _OnDisk]) -> int:
    return sum(item.nbytes for item in entry if not isinstance(item, _OnDisk))


class Spool:
    """Lists of array tuples, by key. The file has no name, so it vanishes however the process ends."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, list[list[AnyArray | _OnDisk]]] = defaultdict(list)
        self._held = 0
        self._file: IO[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._entries.clear()
        if self._file is not None:
            self._file.close()

    def add(self, key: Hashable, *arrays: AnyArray) -> None:
        self._entries[key].append([self._store(array) for array in arrays])

    def read(self, key: Hashable, step: int = 1) -> Iterator[list[AnyArray]]:
        for entry in self._entries.get(key, [])[::step]:
            yield [self._load(item) for item in entry]

    def count(self, key: Hashable) -> int:
        return len(self._entries.get(key, []))

    def drain(self, key: Hashable) -> Iterator[list[AnyArray]]:
        """Read a key's entries, and forget them. What is added meanwhile starts the key's next list."""
        return self._release(self._entries.pop(key, [])[::-1])

    def move(self, source: Hashable, target: Hashable) -> None:
        self._entries[target] += self._entries.pop(source, [])

    def discard(self, key: Hashable) -> None:
        self._held -= sum(map(_bytes_held, self._entries.pop(key, [])))

    def add_sequences(self, key: Hashable, batch: Sequences) -> None:
        if len(batch):
            self.add(key, batch.symbols, batch.offsets, batch.qualities)

    def drain_sequences(self, key: Hashable) -> Iterator[Sequences]:
        return (Sequences(*arrays) for arrays in self.drain(key))

    def _release(self, entries: list[list[AnyArray | _OnDisk]]) -> Iterator[list[AnyArray]]:
        while entries:
            entry = entries.pop()
            self._held -= _bytes_held(entry)
            yield [self._load(item) for item in entry]

    def _store(self, array: AnyArray) -> AnyArray | _OnDisk:
        if self._held + array.nbytes <= MEMORY_BYTES or not array.nbytes:
            self._held += array.nbytes
            # A view would keep its whole base alive, uncounted.
            return array.copy() if getattr(array.base, "nbytes", 0) > array.nbytes else array
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            position = self._file.seek(0, 2)
            rest = np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise temporary_space_error(error) from None
        return _OnDisk(position, array.shape, array.dtype)

    def _load(self, item: AnyArray | _OnDisk) -> AnyArray:
        if not isinstance(item, _OnDisk):
            return item
        assert self._file is not None
        self._file.seek(item.position)
        return np.fromfile(self._file, item.dtype, int(np.prod(item.shape))).reshape(item.shape)


def temporary_space_error(error: OSError) -> GcdnaError:
    return GcdnaError(f"cannot write a temporary file: {error.strerror}; free some space, or point TMPDIR elsewhere")
