"""Reading files whose reads are clustered already, with lines of `=` to separate the clusters."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Indices
from ..base.errors import InputError
from ..base.events import Listener
from ..base.sequences import Sequences
from .batch import OPENS_A_CLUSTER, ParseOptions
from .entries import STDIN, Entry, file_entry, is_folder, shown
from .opening import Archive, contents
from .streams import CHUNK_BYTES


class _Sections(NamedTuple):
    """The sections into which the separators cut one file. Section 0 lies before the first separator."""

    name: str
    of_reads: Indices  # the section of each read
    separators: int

    @property
    def starts_with_reads(self) -> bool:
        return bool((self.of_reads[:1] == 0).any())

    @property
    def ends_with_reads(self) -> bool:
        return bool((self.of_reads[-1:] == self.separators).any())


class ClusterReader:
    """A reader of files whose separators stand before each cluster, after each, or between them.

    Every section between two separators is a cluster, even an empty one. The sections at a file's two ends are
    clusters if they hold reads. If neither does, one of them is an empty cluster, and only other files can show which.
    """

    def __init__(self, paths: Sequence[str | Entry], listener: Listener) -> None:
        self._paths, self._listener = paths or [STDIN], listener
        self._files: list[_Sections] = []

    def _reads_of_file(self, path: str | Entry) -> Iterator[Sequences]:
        not_one_file = InputError(f"{shown(path)} holds several files; for --clustered, name each file of clusters")
        if isinstance(path, str) and is_folder(path):
            raise not_one_file
        sections, separators = [np.zeros(0, np.int64)], 0
        entry = path if isinstance(path, Entry) else file_entry(path, False)
        for batch in contents(entry, ParseOptions(clusters=True), CHUNK_BYTES, self._listener):
            if isinstance(batch, Archive):
                raise not_one_file
            is_separator = batch.mates == OPENS_A_CLUSTER
            is_read = batch.reads.lengths > 0  # A separator has no bases, and nor has a title that stands alone.
            sections.append((separators + np.cumsum(is_separator))[is_read])
            separators += int(is_separator.sum())
            yield batch.with_qualities(batch.reads).take(is_read)
        if not separators:
            raise InputError(f"{shown(path)} has no line of = to separate its clusters; leave out --clustered")
        self._files.append(_Sections(shown(path), np.concatenate(sections), separators))

    def reads(self) -> Iterator[Sequences]:
        for path in self._paths:
            yield from self._reads_of_file(path)

    def _has_cluster_before_separators(self, file: _Sections) -> bool:
        """Tell whether section 0 of a file is a cluster. If both its ends are empty, the other files decide."""
        if file.starts_with_reads or file.ends_with_reads:
            return file.starts_with_reads
        some_close_clusters = any(other.starts_with_reads and not other.ends_with_reads for other in self._files)
        some_open_clusters = any(other.ends_with_reads and not other.starts_with_reads for other in self._files)
        if some_close_clusters != some_open_clusters:
            return some_close_clusters
        self._listener.warn(
            f"{file.name} both starts and ends with a line of =, so its last cluster is taken to be empty; "
            "if those lines close the clusters, its first is the empty one, and its records come one place too early"
        )
        return False

    def clusters(self) -> tuple[Indices, int]:
        """Return the cluster of each read, and the number of clusters. All the reads must have been read."""
        owners, count = [], 0
        for file in self._files:
            first_section = 0 if self._has_cluster_before_separators(file) else 1
            owners.append(count + file.of_reads - first_section)
            is_separated_between = file.starts_with_reads and file.ends_with_reads
            count += file.separators + 1 if is_separated_between else file.separators
        return np.concatenate(owners), count
