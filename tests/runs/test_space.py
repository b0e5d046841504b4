"""The early warning of a temporary folder that is too small."""

import os
import shutil
from types import SimpleNamespace

import pytest
from helpers import cli, fasta

from gcdna.base.events import Listener
from gcdna.runs.space import warn_of_little_space

GIGABYTE = 10**9


def leave_free(size, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=size))


@pytest.mark.parametrize(
    ("name", "free", "is_warned"),
    [("r.fastq", 1, True), ("r.fastq", 2, False), ("r.fastq.gz", 2, True), ("r.fq.gz", 7, False), ("r.pod5", 1, False)],
)
def test_a_folder_is_judged_by_the_size_of_its_reads_as_text(name, free, is_warned, tmp_path, monkeypatch):
    (tmp_path / name).touch()
    os.truncate(tmp_path / name, GIGABYTE)  # This takes no space.
    leave_free(free * GIGABYTE, monkeypatch)
    listener, warnings = Listener(), []
    listener.warn = warnings.append
    warn_of_little_space([str(tmp_path), "-", str(tmp_path / "absent")], listener)
    assert len(warnings) == is_warned


def test_a_run_that_fits_in_memory_needs_no_space(tmp_path, monkeypatch, data, pool):
    (tmp_path / "reads.fasta").write_bytes(fasta(pool))
    leave_free(0, monkeypatch)
    result = cli("decode", "-q", tmp_path / "reads.fasta")
    assert (result.stdout_bytes, result.stderr) == (data, "")
