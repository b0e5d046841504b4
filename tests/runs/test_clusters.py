"""Separators may stand before clusters, after them, or between them."""

import pytest

from gcdna.base.events import Listener
from gcdna.runs.clusters import ClusterReader

READ = "ACGTTGCAACGGTTCAGTCA\n"


class Warnings(Listener):
    count = 0

    def warn(self, message):
        self.count += 1


@pytest.mark.parametrize("read", [READ, f">r\n{READ}", f"@r\n{READ}+\n{'=' * 20}\n"], ids=["bare", "fasta", "fastq"])
@pytest.mark.parametrize(
    ("files", "owners", "count", "warnings"),
    [
        (["=rr==r"], [0, 0, 2], 3, 0),
        (["rr==r="], [0, 0, 2], 3, 0),
        (["rr==r"], [0, 0, 2], 3, 0),
        (["==r"], [1], 2, 0),
        (["r=="], [0], 2, 0),
        (["r=r=", "r=", "=r", "r=r"], [0, 1, 2, 3, 4, 5], 6, 0),
        (["=r=r="], [0, 1], 3, 1),
        (["=r=", "r="], [1, 2], 3, 0),
        (["=r=", "=r"], [0, 2], 3, 0),
    ],
)
def test_each_cluster_keeps_its_place(tmp_path, read, files, owners, count, warnings):
    """In `files`, r is a read and = is a separator."""
    paths, listener = [tmp_path / str(number) for number in range(len(files))], Warnings()
    for path, layout in zip(paths, files, strict=True):
        path.write_text("".join(read if sign == "r" else "====\n" for sign in layout))
    reader = ClusterReader(list(map(str, paths)), listener)
    assert sum(map(len, reader.reads())) == len(owners)
    found_owners, found_count = reader.clusters()
    assert (found_owners.tolist(), found_count, listener.count) == (owners, count, warnings)
