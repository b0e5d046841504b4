"""A failure names what was measured, and its advice would work."""

import re

import pytest
from helpers import mutate, noisy, random_bytes, random_dna, revcomp

import gcdna
from gcdna import GcdnaError

CONTENT = random_bytes(12_000)


@pytest.fixture(scope="module")
def oligos():
    return gcdna.encode(CONTENT)


def message(reads):
    with pytest.raises(GcdnaError) as raised:
        gcdna.decode(reads)
    return str(raised.value)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ({"coverage": 3.6, "edit_rate": 0.003}, r"only 1\.\d reads of the pool for each oligo"),
        ({"coverage": 12, "edit_rate": 0.12}, r"about 1[0-3]% edits"),
        ({"coverage": 9, "edit_rate": 0.003, "read_length": 110}, "pieces of about 110 nt"),
    ],
)
def test_where_more_sequencing_is_advised_it_works(oligos, channel, cause):
    reads = noisy(oligos, skew=0.2, both_strands=True, **channel)
    assert re.search(f"{cause}.*More sequencing is likely to help", message(reads[: len(reads) // 3]))
    assert gcdna.decode(reads) == CONTENT


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ({"dropout": 0.3, "coverage": 8, "edit_rate": 0.03}, "seem to be absent"),
        ({"synthesis_rate": 0.035, "coverage": 10, "edit_rate": 0.002}, "share errors"),
        ({"breaks": 0.03, "molecules": 2, "coverage": 60, "edit_rate": 0.002}, "more of the DNA itself"),
    ],
)
def test_where_it_cannot_work_the_cause_is_named(oligos, channel, cause):
    assert re.search(f"unlikely to help.*{cause}", message(noisy(oligos, skew=0.2, **channel)))


def test_a_few_ruined_reads_in_a_deep_run_do_not_turn_absent_oligos_into_shared_errors(oligos, rng):
    reads = noisy(oligos, dropout=0.4, coverage=30, skew=0.2, edit_rate=0.002)
    ruined = [random_dna(len(read) - 20, rng) + read[-20:] for read in reads[:40]]
    assert re.search("unlikely to help.*seem to be absent", message(reads + ruined))


def test_a_very_thin_run_is_told_how_much_it_takes(oligos):
    assert re.search(r"It would take (about )?[4-9]", message(noisy(oligos, coverage=0.4, skew=0.1, edit_rate=0.002)))


def test_reads_that_are_no_random_sample_cannot_tell(oligos):
    assert "cannot tell whether the others are absent or unread" in message(oligos[:300])


def test_extreme_noise_does_not_condemn_the_tube(pool):
    assert re.search("edits.*(is likely to|should) help", message(noisy(pool, edit_rate=0.35, coverage=24)))


def test_reads_that_never_span_an_oligo_are_too_short(data, rng):
    oligos = gcdna.encode(data, length=250)
    assert "longer reads" in message(
        [mutate(strand[:90], 0.003, rng) for o in oligos * 8 for strand in (o, revcomp(o))]
    )
    assert "stop short" in message([oligo[:150] for oligo in oligos * 3])
    assert "check that this is the right file" in message([random_dna(150, rng) for _ in range(1000)])


def test_a_missing_plate_is_named():
    oligos = gcdna.encode(random_bytes(500_000))
    assert "a part of the order" in message(oligos[len(oligos) // 5 :] * 2)


@pytest.mark.parametrize("count", [1, 3, 12])
def test_a_handful_of_reads_does_not_condemn_the_tube(oligos, count):
    text = message(oligos[:count])  # The first is a descriptor.
    assert "times as many reads or more" in text and "unlikely" not in text
