"""A failure names what was measured, and its advice would work."""

import string

import pytest
from helpers import decoding, mutate, noisy, random_bytes, random_dna, revcomp

import gcdna
from gcdna import InputError, RecoveryError
from gcdna.base.sequences import Sequences
from gcdna.decoding.diagnosis.causes import Cause, Diagnosis, Prospect
from gcdna.inner.anchors import with_anchors

CONTENT = random_bytes(12_000)


@pytest.fixture(scope="module")
def oligos():
    return gcdna.encode(CONTENT)


def diagnosis(reads):
    with decoding(reads) as report:
        return report.why_no_pool or report.diagnosis(report.choose())


def verdict(reads):
    why = diagnosis(reads)
    return why.cause, why.prospect


@pytest.mark.parametrize(
    ("channel", "cause", "figure", "low", "high"),
    [
        ({"coverage": 3.6, "edit_rate": 0.003}, Cause.TOO_FEW_READS, "reads_per_oligo", 1, 1.95),
        ({"coverage": 12, "edit_rate": 0.12}, Cause.TOO_FEW_FOR_THE_NOISE, "edit_rate", 0.095, 0.135),
        ({"coverage": 9, "edit_rate": 0.003, "read_length": 110}, Cause.TOO_FEW_PIECES, "read_length", 110, 110),
    ],
)
def test_where_more_sequencing_is_advised_it_works(oligos, channel, cause, figure, low, high):
    reads = noisy(oligos, skew=0.2, both_strands=True, **channel)
    why = diagnosis(reads[: len(reads) // 3])
    assert (why.cause, why.prospect) == (cause, Prospect.LIKELY) and low <= why.figures[figure] <= high
    assert gcdna.decode(reads) == CONTENT


@pytest.mark.parametrize(
    ("channel", "causes"),
    [
        ({"dropout": 0.3, "coverage": 8, "edit_rate": 0.03}, {Cause.OLIGOS_ABSENT}),
        ({"synthesis_rate": 0.035, "coverage": 10, "edit_rate": 0.002}, {Cause.SHARED_ERRORS}),
        (
            {"breaks": 0.03, "molecules": 2, "coverage": 60, "edit_rate": 0.002},
            {Cause.PIECES_EXHAUSTED, Cause.PIECES_EXHAUSTED_OR_ABSENT},
        ),
    ],
)
def test_where_it_cannot_work_the_cause_is_named(oligos, channel, causes):
    cause, prospect = verdict(noisy(oligos, skew=0.2, **channel))
    assert cause in causes and prospect is Prospect.UNLIKELY


def test_a_few_ruined_reads_in_a_deep_run_do_not_turn_absent_oligos_into_shared_errors(oligos, rng):
    reads = noisy(oligos, dropout=0.4, coverage=30, skew=0.2, edit_rate=0.002)
    ruined = [random_dna(len(read) - 20, rng) + read[-20:] for read in reads[:40]]
    assert verdict(reads + ruined) == (Cause.OLIGOS_ABSENT, Prospect.UNLIKELY)


def test_a_very_thin_run_is_told_how_much_it_takes(oligos):
    why = diagnosis(noisy(oligos, coverage=0.4, skew=0.1, edit_rate=0.002))
    assert (
        why.prospect in (Prospect.TIMES_AS_MANY, Prospect.AT_LEAST) and 4 <= int(why.figures["times"].split()[0]) <= 9
    )


def test_reads_that_are_no_random_sample_cannot_tell(oligos):
    assert verdict(oligos[:300]) == (Cause.NO_RANDOM_SAMPLE, None)


def test_no_edit_rate_is_given_for_lean_reads_that_are_too_few_to_compare():
    oligos = gcdna.encode(random_bytes(1000), lean=True, guess_parities=1)
    descriptors = [oligo for oligo in oligos if with_anchors(Sequences.from_strings([oligo]))[0]]
    why = diagnosis(descriptors + noisy(oligos, edit_rate=0.04, coverage=1.5))
    assert why.cause is Cause.TOO_FEW_FOR_THEIR_EDITS and "%" not in str(why)


def test_the_rate_of_the_best_reads_is_not_given_as_that_of_the_run(pool):
    why = diagnosis(noisy(pool, edit_rate=0.05, read_spread=1.0, coverage=1.5, skew=0.01))
    assert why.cause is Cause.TOO_FEW_FOR_THEIR_EDITS and "%" not in str(why)


@pytest.mark.parametrize("seed", range(3))
def test_the_forecast_allows_that_reads_which_fail_alone_decode_together(data, pool, seed):
    reads = noisy(pool, seed, edit_rate=0.05, read_spread=1.2, coverage=3.6, skew=0.01)
    assert diagnosis(reads[: len(reads) // 3]).prospect in (Prospect.LIKELY, Prospect.UNKNOWN)
    assert gcdna.decode(reads) == data


def test_extreme_noise_does_not_condemn_the_tube(pool):
    cause, prospect = verdict(noisy(pool, edit_rate=0.35, coverage=24))
    assert cause in (Cause.TOO_FEW_FOR_THE_NOISE, Cause.TOO_NOISY, Cause.NO_TWO_READS_MATCH)
    assert prospect in (Prospect.LIKELY, Prospect.UNKNOWN_HOW_MUCH)


def test_reads_that_never_span_an_oligo_are_too_short(data, rng):
    oligos = gcdna.encode(data, length=250)
    ends = [mutate(strand[:90], 0.003, rng) for oligo in oligos * 8 for strand in (oligo, revcomp(oligo))]
    assert diagnosis(ends).cause is Cause.NO_WHOLE_CODEWORD
    assert diagnosis([oligo[:150] for oligo in oligos * 3]).cause is Cause.NO_CHECK_WORD_REACHED
    assert diagnosis([random_dna(150, rng) for _ in range(300)]).cause is Cause.NO_POOL


def test_a_missing_plate_is_named():
    oligos = gcdna.encode(random_bytes(500_000))
    assert diagnosis(oligos[len(oligos) // 5 :] * 2).cause is Cause.PART_OF_THE_ORDER_MISSING


@pytest.mark.parametrize("count", [1, 3, 12])
def test_a_handful_of_reads_does_not_condemn_the_tube(oligos, count):
    assert diagnosis(oligos[:count]).prospect is Prospect.AT_LEAST  # The first is a descriptor.


@pytest.mark.parametrize("cause", Cause)
def test_a_sentence_has_each_of_its_figures_and_its_prospect(cause):
    names = {name for _, name, _, _ in string.Formatter().parse(cause.value) if name}
    figures = dict.fromkeys(names - {"prospect"}, 7) | {"times": "4 to 6"}
    text = str(Diagnosis(cause, Prospect.TIMES_AS_MANY, figures, "found 5 oligos"))
    assert text.startswith("found 5 oligos. ") and "{" not in text and ("4 to 6" in text) == ("prospect" in names)
    assert text.count("7") == len(figures) - 1


def test_reads_that_show_no_pool_are_a_fault_of_the_input():
    assert type(Diagnosis(Cause.NO_POOL).as_error()) is InputError
    assert type(Diagnosis(Cause.NO_RANDOM_SAMPLE, found="found 5 oligos").as_error()) is RecoveryError
