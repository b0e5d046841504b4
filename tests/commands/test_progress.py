"""The lines that a long job writes when stderr is no terminal."""

import re
import time

import pytest
from gcdna_cli import progress
from gcdna_cli.console import open_console


def test_the_time_to_go_follows_the_pace_so_far(monkeypatch):
    clock = iter([100, 120, 130, 500])
    monkeypatch.setattr(progress.time, "monotonic", lambda: next(clock))
    stage = progress.Stage("consensus", 1000, "reads")
    assert stage.describe() == "consensus: 0 of 1,000 reads"
    stage.advance(250)
    assert stage.describe() == "consensus: 250 of 1,000 reads, about 50 s to go in this stage"
    assert stage.describe() == "consensus: 250 of 1,000 reads"


@pytest.mark.parametrize("quiet", [False, True])
def test_a_log_is_told_of_a_stage_that_reports_nothing_unless_the_run_is_quiet(quiet, monkeypatch, capsys):
    monkeypatch.setattr(progress, "LINE_SECONDS", 0.01)
    written = ""
    with open_console(quiet) as console:
        console.stage("clustering", None, "")
        for _ in range(20 if quiet else 3000):
            time.sleep(0.01)
            if written := capsys.readouterr().err:
                break
    assert written == "" if quiet else re.match(r"\[\d+ s\] clustering\n", written)
