"""A store for arrays that may not fit in memory.

A spool keeps arrays in memory up to a limit, and writes the others to one temporary file. The file grows only when it
has no free space, so it is never larger than the most that it had to hold at one time. In the file, bases take a third
of a byte each.
"""

import math
import pickle
import tempfile
import threading
from bisect import bisect
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from io import FileIO
from typing import Any, NamedTuple, Self

import numpy as np

from .arrays import AnyArray, Bytes
from .errors import GcdnaError
from .sequences import Sequences

DEFAULT_MEMORY_BYTES = 96 << 20
_LETTERS, _PER_BYTE = 6, 3  # Three numbers below six fit in a byte, since 6³ is 216.
_LEAST_PACKED = 1024  # An array of fewer bytes is not worth the time to pack.


class _Extent(NamedTuple):
    """The bytes of the file from `start` up to `stop`."""

    start: int
    stop: int


class _Space:
    """The record of which bytes of the file are free."""

    def __init__(self) -> None:
        self.file_bytes = 0
        self._free: list[_Extent] = []  # These are in the order of the file, and no two touch.
        self._released = deque[_Extent]()

    def release(self, extents: list[_Extent]) -> None:
        """Queue extents for reuse. The garbage collector may call this at any moment, even during `allocate`."""
        self._released.extend(extents)

    def allocate(self, size: int) -> list[_Extent]:
        """Return extents of `size` bytes in all. The file grows by what its free extents cannot supply."""
        while self._released:
            self._mark_free(*self._released.popleft())
        extents = []
        while size and self._free:
            start, stop = self._free.pop()
            if stop - start > size:
                self._free.append(_Extent(start + size, stop))
                stop = start + size
            extents.append(_Extent(start, stop))
            size -= stop - start
        if size:
            extents.append(_Extent(self.file_bytes, self.file_bytes + size))
            self.file_bytes += size
        return extents

    def _mark_free(self, start: int, stop: int) -> None:
        """Join the extent with its free neighbours, so that later arrays are not scattered ever more finely."""
        place = bisect(self._free, (start, stop))
        if place < len(self._free) and self._free[place].start == stop:
            stop = self._free.pop(place).stop
        if place and self._free[place - 1].stop == start:
            place -= 1
            start = self._free.pop(place).start
        self._free.insert(place, _Extent(start, stop))


@dataclass(eq=False, slots=True)
class _OnDisk:
    """An array in the file.

    Its space is released with the last reference to it. So an unfinished `Spool.read` stays valid when its key is
    discarded, and an abandoned `Spool.drain` leaks no space in the file.
    """

    space: _Space
    extents: list[_Extent]
    shape: tuple[int, ...]
    dtype: np.dtype
    is_packed: bool

    def __del__(self) -> None:
        self.space.release(self.extents)


_Entry = list[AnyArray | _OnDisk]


def _bytes_in_memory(entry: _Entry) -> int:
    return sum(item.nbytes for item in entry if not isinstance(item, _OnDisk))


def _as_bytes(array: AnyArray) -> Bytes:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def _packed(data: Bytes) -> Bytes:
    """Pack values below six three to a byte. Each third of the data gives one base-six digit of every byte."""
    size = -(-len(data) // _PER_BYTE)
    packed = data[:size].copy()
    for third in range(1, _PER_BYTE):
        digits = data[third * size : (third + 1) * size]
        packed[: len(digits)] += digits * np.uint8(_LETTERS**third)
    return packed


def _unpacked(packed: Bytes, size: int) -> Bytes:
    """Undo `_packed` for data of `size` values."""
    thirds = np.empty((_PER_BYTE, len(packed)), np.uint8)
    for third in thirds:
        rest = packed // np.uint8(_LETTERS)
        np.subtract(packed, rest * np.uint8(_LETTERS), out=third)
        packed = rest
    return thirds.reshape(-1)[:size]


class Spool:
    """A list of entries for each key. An entry is the arrays of one call of `add`.

    At most `memory_bytes` are kept in memory. An array that is kept there comes back as it is, without a copy, and
    any other comes back as a new array. The file has no name, so it vanishes however the process ends.

    The keys are for one thread. `keep` stores a value under no key, and any thread may call it.
    """

    def __init__(self, memory_bytes: int = DEFAULT_MEMORY_BYTES) -> None:
        self._entries: dict[Hashable, list[_Entry]] = defaultdict(list)
        self._memory_left = memory_bytes
        self._file: FileIO | None = None
        self._space = _Space()
        self._lock = threading.Lock()  # This guards the file, its space and the count of memory.
        self._freed_bytes = deque[int]()  # The garbage collector may add to this at any moment, so it takes no lock.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._entries.clear()
        if self._file is not None:
            self._file.close()

    @property
    def peak_file_bytes(self) -> int:
        """The largest size that the temporary file has had. It stays available after the spool is closed."""
        return self._space.file_bytes

    def add(self, key: Hashable, *arrays: AnyArray) -> None:
        self._entries[key].append([self._store(array) for array in arrays])

    def read(self, key: Hashable, step: int = 1) -> Iterator[list[AnyArray]]:
        """Yield every `step`-th entry of a key, and leave the entries in the spool."""
        for entry in self._entries.get(key, [])[::step]:
            yield [self._load(item) for item in entry]

    def count(self, key: Hashable) -> int:
        """Return the number of entries that a key has."""
        return len(self._entries.get(key, []))

    def drain(self, key: Hashable) -> Iterator[list[AnyArray]]:
        """Yield a key's entries, and free the space of each. What is added meanwhile starts a new list for the key."""
        entries = deque(self._entries.pop(key, []))
        return (self._take_out(entries.popleft()) for _ in range(len(entries)))

    def move(self, source: Hashable, target: Hashable) -> None:
        """Move the entries of `source` to the end of those of `target`."""
        self._entries[target] += self._entries.pop(source, [])

    def discard(self, key: Hashable) -> None:
        self._freed_bytes.extend(map(_bytes_in_memory, self._entries.pop(key, [])))

    def keep(self, value: Any) -> "Kept":
        """Store a copy of any value whose bulk is arrays, for as long as the returned handle lives."""
        buffers: list[pickle.PickleBuffer] = []
        outline = pickle.dumps(value, 5, buffer_callback=buffers.append)
        entry = [self._store(np.frombuffer(buffer.raw(), np.uint8), copy=True) for buffer in buffers]
        return Kept(self, outline, entry)

    def add_sequences(self, key: Hashable, batch: Sequences) -> None:
        if len(batch):
            self.add(key, batch.symbols, batch.offsets, batch.qualities)

    def drain_sequences(self, key: Hashable) -> Iterator[Sequences]:
        return (Sequences(*arrays) for arrays in self.drain(key))

    def _take_out(self, entry: _Entry) -> list[AnyArray]:
        self._freed_bytes.append(_bytes_in_memory(entry))
        return [self._load(item) for item in entry]

    def _takes_memory(self, size: int) -> bool:
        """Count `size` more bytes as kept in memory, and return True, if there is room for them."""
        with self._lock:
            while self._freed_bytes:
                self._memory_left += self._freed_bytes.popleft()
            has_room = size <= self._memory_left
            self._memory_left -= size * has_room
        return has_room

    def _store(self, array: AnyArray, copy: bool = False) -> AnyArray | _OnDisk:
        """Return the array to keep if memory has room for it. Otherwise write it to the file, and return its record."""
        if self._takes_memory(array.nbytes):
            # A view would keep its whole base alive, uncounted.
            return array.copy() if copy or getattr(array.base, "nbytes", 0) > array.nbytes else array
        data = _as_bytes(array)
        is_packed = array.dtype == np.uint8 and len(data) >= _LEAST_PACKED and data.max() < _LETTERS
        data = _packed(data) if is_packed else data
        with self._lock:
            stored = _OnDisk(self._space, self._space.allocate(len(data)), array.shape, array.dtype, is_packed)
            try:
                self._write(data, stored.extents)
            except OSError as error:
                raise temporary_space_error(error) from None
        return stored

    def _write(self, data: Bytes, extents: list[_Extent]) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        for start, stop in extents:
            self._file.seek(start)
            unwritten, data = data[: stop - start].data, data[stop - start :]
            while unwritten:  # An unbuffered write may take only some of the bytes.
                unwritten = unwritten[self._file.write(unwritten) :]

    def _load(self, item: AnyArray | _OnDisk) -> AnyArray:
        if not isinstance(item, _OnDisk):
            return item
        assert self._file is not None
        data = np.empty(sum(stop - start for start, stop in item.extents), np.uint8)
        unread = data.data
        with self._lock:
            for start, stop in item.extents:
                self._file.seek(start)
                while start < stop:  # An unbuffered read may give only some of the bytes.
                    count = self._file.readinto(unread[: stop - start])
                    if not count:
                        raise GcdnaError(
                            "a temporary file has been cut short; point TMPDIR elsewhere", cause="no_temporary_space"
                        )
                    unread, start = unread[count:], start + count
        if item.is_packed:
            data = _unpacked(data, math.prod(item.shape))
        return data.view(item.dtype).reshape(item.shape)


@dataclass(eq=False, slots=True)
class Kept:
    """A value in a spool. Its memory and its space in the file are released with the last reference to this."""

    spool: Spool
    outline: bytes  # the value's pickle, without the contents of its arrays
    entry: _Entry

    def load(self) -> Any:
        """Return the value. Its arrays must not be changed, since they may be the spool's own."""
        return pickle.loads(self.outline, buffers=[self.spool._load(item) for item in self.entry])

    def __del__(self) -> None:
        self.spool._freed_bytes.append(_bytes_in_memory(self.entry))


def temporary_space_error(error: OSError) -> GcdnaError:
    return GcdnaError(
        f"cannot write a temporary file: {error.strerror}; free some space, or point TMPDIR elsewhere",
        cause="no_temporary_space",
    )
