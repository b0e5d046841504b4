"""Stopping when the file is back: in deep runs, on pipes, and while a run is being written."""

import gzip
import json
import re
import signal
import subprocess
import sys
import time

import plain_format
import pytest
from helpers import GCDNA, cli, decode_with_report, decoding, fasta, fastq, noisy, random_bytes, shuffled

import gcdna
from gcdna.decoding import ledger
from gcdna.decoding.goal import OneFile


def test_a_deep_run_is_read_only_as_far_as_needed(data, pool):
    reads = iter(noisy(pool, coverage=1000))
    assert gcdna.decode(reads) == data and len(list(reads)) > 60_000


def test_a_deep_run_that_needs_a_consensus_is_not_read_to_its_end_after_a_first_one_fell_short(monkeypatch):
    content = random_bytes(20_000)
    oligos = gcdna.encode(content, length=100, density=1.25)
    monkeypatch.setattr(ledger, "FIRST_WAVE", 7 * len(oligos))
    reads = iter(noisy(oligos, edit_rate=0.17, coverage=60))
    assert decode_with_report(reads, batch_size=500)[0] == content and len(list(reads)) > 35 * len(oligos)


def test_no_consensus_is_spent_on_the_thin_first_wave_of_a_run_whose_descriptor_comes_late(monkeypatch, rng):
    content = random_bytes(40_000)
    oligos = gcdna.encode(content)
    descriptors = {oligo for oligo in oligos if plain_format.descriptor_part(plain_format.message_of(oligo, 4))}
    early = shuffled(noisy([oligo for oligo in oligos if oligo not in descriptors], edit_rate=0.03, coverage=6), rng)
    reads = early[: len(oligos)] + sorted(descriptors) + early[len(oligos) :]
    monkeypatch.setattr(ledger, "FIRST_WAVE", len(oligos) // 2)
    decoded, report = decode_with_report(reads, batch_size=100)
    assert decoded == content and report.rounds[:2] == ["first search"] * 2


@pytest.mark.parametrize("depth", [0.3, 5])
def test_repeats_among_the_messages_tell_the_size_of_a_pool(depth, rng):
    oligos = gcdna.encode(random_bytes(80_000))
    with decoding(rng.choices(oligos, k=int(depth * len(oligos))), goal=OneFile(thorough=True)) as report:
        assert report.tube.fewest_oligos(report.known.codes[0]) == pytest.approx(len(oligos), rel=0.2)


def test_the_summary_says_so_and_the_report_reads_everything(tmp_path, data, pool):
    reads = fasta(noisy(pool, coverage=800, edit_rate=0.001))
    result = cli("decode", stdin=reads)
    assert result.stdout_bytes == data and re.search(r"first [\d,]+ reads. The rest was not searched", result.stderr)
    assert "not searched" not in cli("decode", "--report", tmp_path / "r", stdin=reads).stderr
    assert json.loads((tmp_path / "r").read_text())["reads"]["total"] == 800 * len(pool)


@pytest.mark.parametrize("rate", [0.01, 0.07])
def test_reads_sorted_by_oligo_keep_their_work_from_wave_to_wave(data, pool, monkeypatch, rate):
    monkeypatch.setattr(ledger, "FIRST_WAVE", 100)
    reads = (read for seed, oligo in enumerate(pool) for read in noisy([oligo], seed, edit_rate=rate, coverage=30))
    assert decode_with_report(reads, batch_size=100)[0] == data


def test_foreign_dna_may_come_first(data, pool, monkeypatch, rng):
    monkeypatch.setattr(ledger, "FIRST_WAVE", 100)
    reads = ["".join(rng.choices("ACGT", k=150)) for _ in range(500)] + noisy(pool, coverage=2)
    assert decode_with_report(reads, batch_size=100)[0] == data


def test_a_search_takes_only_the_part_of_its_reads_that_closes_the_gap():
    content = random_bytes(1_000_000)
    decoded, report = decode_with_report(noisy(gcdna.encode(content), edit_rate=0.0145))
    assert decoded == content and 0 < report.choose().margin < 0.03 * report.choose().geometry.data


def test_the_writer_of_a_pipe_is_not_cut_off(tmp_path, data, pool):
    (tmp_path / "reads").write_bytes(fasta(noisy(pool, coverage=1500)))
    script = 'set -o pipefail; cat reads | "$@" decode -o out && "$@" decode <(cat reads; echo $? >status) -o again'
    result = subprocess.run(["bash", "-c", script, "bash", *GCDNA], cwd=tmp_path, capture_output=True, timeout=240)
    assert result.returncode == 0 and result.stderr.count(b"not searched") == 2
    assert (tmp_path / "out").read_bytes() == data and (tmp_path / "status").read_text() == "0\n"


WRITER = """
import pathlib, sys
run, parts = pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[2])
(run / "a.fastq.gz").write_bytes((parts / "0").read_bytes())
input()
(run / "later").mkdir()
content = (parts / "1").read_bytes()
with open(run / "later" / "b.fastq.gz", "wb", buffering=0) as file:
    file.write(content[: len(content) // 2])
    input()
    file.write(content[len(content) // 2 :])
"""


@pytest.fixture
def live_run(tmp_path, data, pool):
    """A writer that goes a step on for each line that it is sent, and a decoder that follows it."""
    reads = noisy(pool, edit_rate=0.002)
    for folder in ("run", "parts"):
        (tmp_path / folder).mkdir()
    for name, part in [("0", reads[:60]), ("1", reads[60:])]:
        (tmp_path / "parts" / name).write_bytes(gzip.compress(fastq(part).replace(b"@s", b"@" + name.encode())))
    assert cli("decode", tmp_path / "parts").stdout_bytes == data  # The kernels are compiled from here on.
    command = [*GCDNA, "decode", "--watch", tmp_path / "run", "-o", tmp_path / "out", "--idle", "60s"]
    with (
        subprocess.Popen(
            [sys.executable, "-c", WRITER, tmp_path / "run", tmp_path / "parts"],
            stdin=subprocess.PIPE,
            text=True,
            bufsize=1,
        ) as writer,
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as decoder,
    ):
        yield writer, decoder
        writer.kill()
        decoder.kill()


def next_status(decoder):
    status = (re.search(r"found (\d+) oligos of 109 needed; about (\d+) more", line) for line in decoder.stderr)
    return [int(number) for number in next(filter(None, status)).groups()]


def test_watch_follows_new_half_written_and_growing_files(tmp_path, data, live_run):
    writer, decoder = live_run
    found, to_go = next_status(decoder)
    writer.stdin.write("\n")
    more, fewer_to_go = next_status(decoder)
    time.sleep(1)
    assert found < more < 109 and fewer_to_go < to_go and decoder.poll() is None and not (tmp_path / "out").exists()
    writer.stdin.write("\n")
    writer.wait()
    assert decoder.wait(5) == 0 and (tmp_path / "out").read_bytes() == data
    assert "Read 137 reads" in (summary := decoder.stderr.read()) and "Warning" not in summary


def test_ctrl_c_ends_a_watch_with_the_diagnosis(tmp_path, live_run):
    _, decoder = live_run
    next_status(decoder)
    decoder.send_signal(signal.SIGINT)
    assert re.search(r"Error: .*found \d+ oligos, and needs 109", decoder.stderr.read())
    assert decoder.wait() == -signal.SIGINT
    assert sorted(path.name for path in tmp_path.iterdir()) == ["parts", "run"]


def test_an_idle_time_ends_it_too(tmp_path, pool):
    assert "no reads" in cli("decode", "--watch", tmp_path, "--idle", "0.3s").stderr
    (tmp_path / "reads").write_text("\n".join(pool[:70]) + "\n")
    result = cli("decode", "--watch", tmp_path, "--idle", "0.3s")
    assert (result.exit_code, result.stdout) == (1, "") and "needs 109" in result.stderr


def test_first_reads_that_look_broken_do_not_bind_the_rest_of_the_run(data, pool, monkeypatch):
    monkeypatch.setattr(ledger, "FIRST_WAVE", 100)
    reads = [oligo[8:] for oligo in pool[:10] * 10] + noisy(pool, coverage=8, edit_rate=0.02)
    with decoding(reads[:100], goal=OneFile(thorough=True)) as report:
        assert report.known.condition.broken
    content, report = decode_with_report(reads, batch_size=100)
    assert content == data and not report.known.condition.broken and report.rounds[-1] != "assembly"
