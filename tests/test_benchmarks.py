"""A benchmark that lacks its input says what it lacks, and fails."""

import argparse
import runpy
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[1] / "benchmarks"


@pytest.fixture(autouse=True)
def in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("command", "lacking"),
    [
        ("recovery.py --only replayed", "--runs"),
        ("recovery.py --only defaults challenges", "--damage"),
        ("recovery.py --only decay --damage absent.py", "absent.py"),
        ("tough.py --only replayed", "--runs"),
        ("soft.py --only limits", "--replay"),
        ("pilots.py --traces absent.py --damage absent.py", "absent.py"),
        ("real_reads.py absent", "absent"),
        ("real_reads.py .", "clustered.reads"),
        ("speed.py --only commands", "GCDNA_RELEASE"),
        ("orders.py --count 0", "--count"),
        ("ablation.py --runs 0", "--runs"),
        ("advice.py --runs 0", "--runs"),
        ("fuzz.py --seconds 0", "--seconds"),
    ],
)
def test_what_is_lacking_is_named_before_anything_runs(monkeypatch, capsys, command, lacking):
    monkeypatch.setenv("GCDNA_RELEASE", "absent/gcdna")
    monkeypatch.setattr(sys, "argv", command.split())
    with pytest.raises(SystemExit) as stop:
        runpy.run_path(str(FOLDER / sys.argv[0]), run_name="__main__")
    printed = capsys.readouterr()
    last_words = stop.value.code if isinstance(stop.value.code, str) else printed.err.splitlines()[-1]
    assert stop.value.code and lacking in last_words and not printed.out


def test_a_whole_benchmark_runs_the_parts_that_it_can_and_still_fails():
    from inputs import Part, run_parts

    ran = []
    parts = {"first": Part(ran.append, ["replay"]), "second": Part(ran.append, ["damage"])}
    with pytest.raises(SystemExit, match="first needs --replay"):
        run_parts(parts, argparse.Namespace(only=None, replay=None, damage="script"))
    assert ran == ["script"]
