"""The names of outputs are kept to, paths are shown as plain text, and pipes are drained."""

import io
import json
import os
import threading

import pytest
from helpers import cli, fasta
from xopen import xopen

from gcdna.runs.loading import Loader

MAGIC = {"gz": b"\x1f\x8b", "bz2": b"BZh", "xz": b"\xfd7zXZ", "zst": b"\x28\xb5\x2f\xfd"}


@pytest.mark.parametrize("suffix", MAGIC)
@pytest.mark.parametrize("command", [("consensus", "--clustered"), ("simulate", "--seed", 1)])
def test_text_is_compressed_as_its_name_says(tmp_path, pool, command, suffix):
    reads, path = "".join(f"==\n{oligo}\n" for oligo in pool[:5]).encode(), tmp_path / f"out.fa.{suffix}"
    assert not cli(*command, "-q", "-o", path, stdin=reads).stderr
    with xopen(path, "rb", threads=0) as stream:
        assert path.read_bytes().startswith(MAGIC[suffix]) and stream.read() == cli(*command, stdin=reads).stdout_bytes


def test_a_recovered_file_is_never_compressed_but_its_report_is(tmp_path, data, pool):
    cli("decode", "-o", tmp_path / "file.gz", "--report", tmp_path / "r.json.gz", stdin=fasta(pool))
    with xopen(tmp_path / "r.json.gz", threads=0) as stream:
        assert json.load(stream)["recovered"] and (tmp_path / "file.gz").read_bytes() == data
    assert cli("decode", "--all", tmp_path, "--report", tmp_path / "r.json.gz", stdin=fasta(pool)).exit_code == 0


def test_a_compressed_channel_file_opens(tmp_path, pool):
    with xopen(tmp_path / "run.json.gz", "w", threads=0) as stream:
        json.dump({"format": "gcdna channel", "version": 1, "channel": {"edit_rate": 0}}, stream)
    assert cli("simulate", "--channel", tmp_path / "run.json.gz", stdin=fasta(pool)).stdout.split()[1::2] == list(pool)


def test_reads_named_fastq_need_the_format(tmp_path, pool):
    assert "--format fastq" in cli("simulate", "-o", tmp_path / "r.fq.gz", stdin=fasta(pool)).stderr


@pytest.mark.parametrize(
    "words",
    [
        "encode {}",
        "encode -o {}/x",
        "encode -o {}.csv",
        "decode {}",
        "decode --all {} x",
        "simulate - {}",
        "plan --{}",
        "{}",
    ],
)
def test_a_path_is_shown_without_its_control_characters(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    said = cli(*(word.format("a\x1b]0;\x07\nb\u202e") for word in words.split())).stderr
    assert said and not set(said) & set("\x1b\x07\u202e") and "\nb" not in said


def test_a_pipe_that_claims_to_be_seekable_is_drained(monkeypatch, pool):
    class WindowsPipe(io.BufferedReader):
        def seekable(self):
            return True

    def write():
        with open(writing, "wb") as stream:
            stream.write(fasta(pool) * 500)

    reading, writing = os.pipe()
    threading.Thread(target=write, daemon=True).start()
    with io.TextIOWrapper(pipe := WindowsPipe(io.FileIO(reading))) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        with Loader([]) as loader:
            next(loader.reads())
            loader.drain()
        assert pipe.read() == b""
