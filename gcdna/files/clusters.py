"""Reads that someone has clustered already: a line of `=` opens each cluster."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Indices
from ..errors import InputError
from ..events import Listener
from ..sequences import Sequences
from .batch import OPENS_A_CLUSTER, Detail
from .entries import STDIN, file_entry, is_folder, shown
from .opening import Archive, contents
from .streams import CHUNK_BYTES


class ClusterReader:
    """Reads before a file's first line of `=` are a cluster too."""

    def __init__(self, paths: Sequence[str], listener: Listener) -> None:
        self.count = 0
        self._paths, self._listener, self._owners = paths or [STDIN], listener, [np.zeros(0, np.int64)]

    @property
    def owners(self) -> Indices:
        """Of the reads that have been read."""
        return np.concatenate(self._owners)

    def _of_file(self, path: str) -> Iterator[Sequences]:
        not_one_file = InputError(f"{shown(path)} holds several files; for --clustered, name each file of clusters")
        if is_folder(path):
            raise not_one_file
        first, has_marks = self.count, False
        for batch in contents(file_entry(path, False), Detail(clusters=True), CHUNK_BYTES, self._listener):
            if isinstance(batch, Archive):
                raise not_one_file
            opens = batch.mates == OPENS_A_CLUSTER
            told = opens | (batch.reads.lengths > 0)  # A title alone is no read, and opens no cluster.
            reads, opens = batch.with_qualities(batch.reads).take(told), opens[told]
            if len(opens) and self.count == first and not opens[0]:
                self.count += 1
            self._owners.append((self.count - 1 + np.cumsum(opens))[~opens])
            self.count, has_marks = self.count + int(opens.sum()), has_marks or bool(opens.any())
            yield reads.take(~opens)
        if not has_marks:
            raise InputError(f"{shown(path)} has no line of = to open a cluster; leave out --clustered")

    def reads(self) -> Iterator[Sequences]:
        for path in self._paths:
            yield from self._of_file(path)
