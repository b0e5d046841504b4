"""A decode learns the run's errors from what has decoded, and uses them on the rest."""

import json
import random

import pytest
from helpers import PRIMERS, cli, random_bytes
from patterned import as_fastq, run_of

import gcdna
from gcdna.decoding import driver, passes

CONTENT = random_bytes(2500)
OLIGOS = gcdna.encode(CONTENT, length=170, primers=PRIMERS, guess_parities=2, redundancy=0.2)


@pytest.fixture
def decoded(tmp_path, monkeypatch):
    """With no long searches, which would only take time. It counts the clusters that decode surely: the oligos found
    take in the doubtful ones too once the file is back, and so jump at the pool's threshold.
    """
    cheap = [step for step in driver.USUAL_PASSES if step.name in ("first search", "consensus", "learnt consensus")]
    monkeypatch.setattr(driver, "USUAL_PASSES", cheap)
    monkeypatch.setattr(driver, "LAST_RESORTS", ())

    def decode(reads):
        result = cli("decode", "--report", tmp_path / "report.json", stdin=as_fastq(reads))
        report = json.loads((tmp_path / "report.json").read_text())
        return result.stdout_bytes, report["clusters"], report["rounds"]

    return decode


def test_true_qualities_help_and_false_ones_do_no_harm(decoded, rng):
    reads = run_of(OLIGOS, 2, random.Random(3), 1.15)
    content, with_true, _ = decoded(reads)
    _, with_flat, _ = decoded((bases, "5" * len(bases)) for bases, _ in reads)
    _, with_false, _ = decoded((bases, "".join(rng.sample(scores, len(scores)))) for bases, scores in reads)
    _, with_inverted, _ = decoded((bases, "".join(chr(100 - ord(s)) for s in scores)) for bases, scores in reads)
    assert content == CONTENT and min(with_true, with_inverted) > with_flat + 10 and with_false >= with_flat - 3


def test_one_more_edit_beside_the_doubts_settles_more_pairs_of_reads(decoded, monkeypatch):
    reads = [(bases, "5" * len(bases)) for bases, _ in run_of(OLIGOS, 2, random.Random(4))]
    _, found, _ = decoded(reads)
    monkeypatch.setattr(passes, "_NEAR_MISSES", 0)
    assert found > decoded(reads)[1] + 8


def test_a_run_that_the_plain_rates_decode_learns_nothing(decoded, rng):
    content, _, rounds = decoded(run_of(OLIGOS, 8, rng))
    assert content == CONTENT and "learnt consensus" not in rounds
