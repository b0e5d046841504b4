"""A decode learns the run's errors from what has decoded, and uses them on the rest."""

import random
from dataclasses import replace

import pytest
from helpers import PRIMERS, decoding, mutate, random_bytes
from patterned import as_fastq, run_of

import gcdna
from gcdna.base.spool import Spool
from gcdna.channel.model import EditRates
from gcdna.decoding.driver import decode_reads
from gcdna.decoding.goal import OneFile
from gcdna.decoding.passes import errors
from gcdna.decoding.schedule import SCHEDULE
from gcdna.decoding.work import Settings
from gcdna.reconstruction.learnt.training import plain_model
from gcdna.runs.loading import Loader

CONTENT = random_bytes(2500)
OLIGOS = gcdna.encode(CONTENT, length=170, primers=PRIMERS, guess_parities=2, redundancy=0.2)


@pytest.fixture
def decoded(tmp_path):
    """With no long searches, which would only take time. It counts the clusters that decode surely: the oligos found
    take in the doubtful ones too once the file is back, and so jump at the pool's threshold.
    """
    cheap = tuple(step for step in SCHEDULE.usual if step.name in ("consensus", "error model", "learnt consensus"))
    schedule, settings = SCHEDULE._replace(usual=cheap, last_resorts=()), Settings(OneFile(thorough=True))

    def decode(reads):
        (tmp_path / "reads.fastq").write_bytes(as_fastq(reads))
        with Spool() as spool, Loader([str(tmp_path / "reads.fastq")]) as loader:
            report = decode_reads(loader.reads(), settings, spool, schedule=schedule)
            pool = report.choose()
            return b"".join(pool.chunks()) if pool.recovered else None, report.tally.clusters, report.rounds

    return decode


def test_true_qualities_help_and_false_ones_do_no_harm(decoded, rng):
    reads = run_of(OLIGOS, 2, random.Random(3), 1.15)
    content, with_true, _ = decoded(reads)
    _, with_flat, _ = decoded((bases, "5" * len(bases)) for bases, _ in reads)
    _, with_false, _ = decoded((bases, "".join(rng.sample(scores, len(scores)))) for bases, scores in reads)
    _, with_inverted, _ = decoded((bases, "".join(chr(100 - ord(s)) for s in scores)) for bases, scores in reads)
    assert content == CONTENT and min(with_true, with_inverted) > with_flat + 10 and with_false >= with_flat - 3


def test_the_qualities_of_lone_reads_decode_more_tough_oligos_and_shuffled_ones_change_nothing(tmp_path, rng):
    oligos = gcdna.encode(CONTENT, length=170, primers=PRIMERS, tough=0.04, redundancy=0.05)
    reads, schedule = run_of(oligos, 1, rng, 1.2), SCHEDULE._replace(last_resorts=(), closing=())

    def found(text):
        (tmp_path / "reads").write_bytes(text)
        with Spool() as spool, Loader([str(tmp_path / "reads")]) as loader:
            return decode_reads(loader.reads(), Settings(), spool, schedule=schedule).choose().found

    as_fasta = found("".join(f">read\n{bases}\n" for bases, _ in reads).encode())
    assert found(as_fastq(reads)) > as_fasta + 0.1 * len(oligos)
    assert found(as_fastq((bases, "".join(rng.sample(scores, len(scores)))) for bases, scores in reads)) == as_fasta


def test_a_run_that_the_plain_rates_decode_learns_nothing(decoded, rng):
    content, _, rounds = decoded(run_of(OLIGOS, 8, rng))
    assert content == CONTENT and "learnt consensus" not in rounds


def test_a_model_is_kept_when_too_few_reads_are_left_to_learn_another(rng):
    earlier, kept = plain_model(EditRates.of(0.05)), []

    def after_an_earlier_wave(work):
        for finding in errors.learn_errors(replace(work, known=replace(work.known, errors=earlier))):
            kept.append(finding.known.errors)
            yield finding

    step = next(step for step in SCHEDULE.usual if step.name == "error model")._replace(run=after_an_earlier_wave)
    oligos = gcdna.encode(random_bytes(1000))
    reads = [*oligos[::2], *(mutate(oligo, 0.1, rng) for oligo in oligos[1::2])]
    with decoding(reads, schedule=SCHEDULE._replace(usual=(step,), last_resorts=(), closing=())):
        assert kept == [earlier]


def test_the_last_search_is_not_spent_on_a_deep_run_whose_open_pieces_are_many_copies_of_few_oligos(rng):
    def refusing(step):
        return step._replace(run=lambda work: pytest.fail("it ran")) if step.name == "last search" else step

    oligos = gcdna.encode(random_bytes(1000), redundancy=0.1)
    good, ruined = oligos[::2], [mutate(oligo[:-12], 0.15, rng) + oligo[-12:] for oligo in oligos[1::2]]
    with decoding((good + ruined) * 10, schedule=SCHEDULE.changed(refusing)) as report:
        assert "learnt consensus" in [each.name for each in report.results] and not report.tube.pools[0].recovered
