"""A pipeline learns from the JSON what was run, and why it failed."""

import errno
import json
import os
import re
import typing

import pytest
from helpers import OTHER_PRIMERS, PRIMERS, ROOT, cli, fasta, noisy, random_bytes, random_dna

import gcdna
from gcdna.base.outcome import CauseName
from gcdna.decoding.diagnosis.causes import Cause, Diagnosis


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, data, pool):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_bytes(data)
    (tmp_path / "order").write_bytes(fasta(pool))
    (tmp_path / "reads").write_bytes(fasta(noisy(pool, coverage=3)) + b">cut\n" + b"A" * 200_000)


def json_of(line, code=0):
    result = cli(*line.split())
    assert result.exit_code == code, result.stderr
    with open("out.json") if "out.json" in line else open(os.devnull) as file:
        facts = json.loads(file.read() or result.stdout)
    assert facts["gcdna_version"] == gcdna.__version__
    assert facts["warnings"] == re.findall("^Warning: (.*)", result.stderr, re.M)
    return facts


@pytest.mark.parametrize(
    ("line", "inputs"),
    [
        ("encode file -o o.csv --length 120 --report out.json", {"files": ["file"], "length": 120}),
        ("decode reads -o o --report out.json -q", {"reads": ["reads"]}),
        ("decode reads --all o --report out.json", {"reads": ["reads"], "all": "o"}),
        ("inspect reads --json --threads 1", {"sequences": ["reads"]}),
        ("measure reads --oligos order -o out.json", {"reads": ["reads"], "oligos": "order"}),
        ("plan --size 1kB --edit-rate 0 --json", {"size": 1000, "edit_rate": 0}),
    ],
)
def test_every_json_output_says_what_made_it(line, inputs):
    facts = json_of(line)
    assert facts["inputs"] == inputs and facts["cause"] is None and facts["warnings"]


def failing_runs(pool, rng):
    large = gcdna.encode(random_bytes(20_000))
    return {
        "too_few_reads": noisy(large, coverage=0.9, skew=0.1, edit_rate=0),
        "oligos_absent": noisy(large, coverage=10, skew=0.1, dropout=0.4),
        "not_a_pool": [random_dna(150, rng) for _ in range(300)],
        "several_pools": gcdna.encode({"a": b"1", "b": b"2"}),
        "bad_input": [],
    }


@pytest.mark.parametrize("cause", ["too_few_reads", "oligos_absent", "not_a_pool", "several_pools", "bad_input"])
def test_a_failed_decode_names_its_cause(tmp_path, pool, rng, cause):
    (tmp_path / "reads").write_bytes(fasta(failing_runs(pool, rng)[cause]))
    facts = json_of("decode reads --report out.json", 1)
    assert facts["cause"] == cause and facts["error"] and not facts["recovered"]
    if cause != "several_pools":
        assert json_of("decode reads --all o --report out.json", 1)["cause"] == cause
        assert json_of("inspect reads --json", int(cause in ("not_a_pool", "bad_input")))["cause"] == cause


def test_other_failures_name_theirs(tmp_path, data):
    (tmp_path / "primed").write_bytes(fasta(gcdna.encode(data, primers=PRIMERS)))
    (tmp_path / "sheet").write_text(f"file,sha256\nother,{'0' * 64}\n")
    for line, code, cause in [
        ("decode order --pick x --report out.json", 1, "no_such_pool"),
        (f"decode primed --primers {','.join(OTHER_PRIMERS)} --report out.json", 1, "no_such_pool"),
        ("decode order --all o --expect sheet --report out.json", 1, "file_absent"),
        ("decode order --all o --expect absent --report out.json", 1, "bad_input"),
        ("encode absent --report out.json", 1, "bad_input"),
        ("encode file --length 10 --report out.json", 2, "bad_options"),
        ("plan --size 1kB --edit-rate 0 --dropout 99.9% --json", 1, "no_plan"),
    ]:
        assert json_of(line, code)["cause"] == cause


@pytest.mark.parametrize("line", ["decode order -o o", "decode order --all o", "encode file -o o"])
def test_a_full_disk_is_not_blamed_on_the_reads(monkeypatch, line):
    faults = iter([OSError(errno.ENOSPC, "No space left on device")])

    def fail_once(file):
        if fault := next(faults, None):
            raise fault

    monkeypatch.setattr(os, "fsync", fail_once)
    facts = json_of(f"{line} --report out.json", 1)
    assert facts["cause"] == "cannot_write" and not facts.get("recovered")


def test_every_cause_has_a_name_and_every_name_is_documented():
    section = (ROOT / "docs/reference.md").read_text(encoding="utf-8").partition("### Causes")[2].partition("\n#")[0]
    documented = re.findall(r"^\| `(\w+)` \|", section, re.M)
    assert documented == ["cause", *typing.get_args(CauseName)]
    assert {Diagnosis(cause).name for cause in Cause} <= set(documented)


def test_the_seed_that_simulate_drew_gives_the_same_reads():
    first = cli("simulate", "order")
    (seed,) = re.findall(r"--seed (\d+)", first.stderr)
    again = cli("simulate", "order", "--seed", seed)
    assert again.stdout == first.stdout and not again.stderr


def test_verbose_logs_each_pass(data):
    result = cli("decode", "reads", "-v", "--report", "out.json")
    with open("out.json") as file:
        assert all(f"Pass '{name}" in result.stderr for name in json.load(file)["rounds"])
    assert result.stdout_bytes == data and "Pass" not in cli("decode", "reads").stderr


def test_the_summary_tells_unneeded_reads_from_damaged_and_foreign_ones(pool, rng):
    damaged = noisy(pool[:10], edit_rate=0.25, mix=(1, 0, 0), window=100)
    reads = fasta([*pool, *damaged, *(random_dna(40, rng) for _ in range(7))])
    counts = "(\\d+) not needed, (\\d+) too damaged.*?, (\\d+) foreign"
    assert re.findall(counts, cli("decode", stdin=reads).stderr) == [("10", "0", "7")]
    assert re.findall(counts, cli("decode", "--report", "out.json", stdin=reads).stderr) == [("0", "10", "7")]
