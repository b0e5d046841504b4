"""Outputs replace no data of a run, and reach the disk before they get their names."""

import errno
import gzip
import json
import os

import pytest
from containers import bam, tarred, write_files, zipped
from helpers import PRIMERS, cli, fastq, random_bytes

from gcdna import GcdnaError, ParameterError
from gcdna.output import files as output

READS, POD5 = fastq(["ACGGT" * 20] * 3), b"\x8bPOD\r\n\x1a\n"
RUN_DATA = {
    "pod5/a": POD5,
    "fast5": b"\x89HDF\r\n\x1a\n",
    "cram": b"CRAM\3\0",
    "L001/1.cbcl": b"\1\0\x61\0",
    "L001/s.locs": b"\1\0\0\0",
    "cut gzip": gzip.compress(READS)[:14],
    "cut record": READS[:40],
    "cut bam": gzip.decompress(bam([]))[:20],
    "garbled.fastq.gz": bytes(100),
    "index": fastq(["ACGTACGT"]),
    "tar": tarred({"notes": b"Thank you.\n", "a": POD5}),
    "cut zip": zipped({"r": READS})[:-30],
    ".hidden": READS,
    ".snapshot/a": POD5,
}
RESULTS = {
    "binary": random_bytes(500),
    "text": b"Dear reader,\n",
    "empty": b"",
    "zip": zipped({"photo": random_bytes(500)}),
    "report": json.dumps({"recovered": True, "error": None, "primers": PRIMERS}, indent=2).encode(),
}


@pytest.mark.parametrize("name", RUN_DATA)
def test_the_data_of_a_run_is_not_replaced(tmp_path, name):
    write_files(tmp_path / "run", {name: RUN_DATA[name]})
    (tmp_path / "link").symlink_to(tmp_path / "run" / name)
    for target in (tmp_path / "run" / name, tmp_path / "link"):
        with pytest.raises(ParameterError, match="also an input"):
            output.check_targets(str(target), inputs=[str(tmp_path / "run")])


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_in_the_input_folder_can_be_written_again(tmp_path, data, pool, name):
    write_files(tmp_path, {"reads": fastq(pool), "out": RESULTS[name]})
    assert cli("decode", tmp_path, "-o", tmp_path / "out").exit_code == 0 and (tmp_path / "out").read_bytes() == data


@pytest.mark.parametrize("tail", ["", "/below"])
@pytest.mark.parametrize("flag", [["-o"], ["--report"], ["--all"], []])
def test_a_link_loop_is_a_short_error(tmp_path, flag, tail):
    (tmp_path / "loop").symlink_to("loop")
    result = cli("decode", *flag, f"{tmp_path}/loop{tail}", stdin=READS)
    assert result.exit_code == (2 if flag else 1) and ("in a circle" if flag else "symbolic links") in result.stderr
    assert (tmp_path / "loop").is_symlink()


WRITERS = [lambda path: output.write_text(path, "whole"), lambda path: output.write_new(path, [memoryview(b"whole")])]


@pytest.mark.parametrize("write", WRITERS)
def test_a_file_is_synced_whole_before_it_gets_its_name(tmp_path, monkeypatch, write):
    seen, target = [], tmp_path / "out"
    monkeypatch.setattr(os, "fsync", lambda file: seen.append((os.fstat(file).st_size, target.exists())))
    write(str(target))
    assert seen == [(5, False)] and target.read_text() == "whole"


@pytest.mark.parametrize("write", WRITERS)
def test_a_failed_sync_is_an_error_unless_the_file_system_has_none(tmp_path, monkeypatch, write):
    numbers = iter([errno.EIO, errno.EINVAL])

    def fail(file):
        raise OSError(next(numbers), "no")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(GcdnaError, match="cannot write"):
        write(str(tmp_path / "out"))
    assert not list(tmp_path.iterdir())
    write(str(tmp_path / "out"))
    assert (tmp_path / "out").read_text() == "whole"
