"""The pair HMM against a plain twin, and its training against a sequencer whose pattern is known."""

import math
import random

import numpy as np
import pytest
from helpers import mutate, random_dna, revcomp
from patterned import sequenced

from gcdna.base.sequences import Sequences
from gcdna.channel.error_model import INSERTED, LOSS_GOES_ON, LOST, SUBSTITUTED, context_names
from gcdna.channel.model import EditRates, profile
from gcdna.reconstruction.learnt.alignments import align
from gcdna.reconstruction.learnt.examples import Examples
from gcdna.reconstruction.learnt.pair_hmm import score, weights_of
from gcdna.reconstruction.learnt.refining import propose, refine
from gcdna.reconstruction.learnt.training import is_plain, train
from gcdna.reconstruction.polishing import Clusters, PolishingModel, plain_consensus
from gcdna.reconstruction.stretches import changed

NAMES = context_names()
NUMBERS = {name: number for number, name in enumerate(NAMES)}


def with_qualities(reads):
    bases = Sequences.from_strings([read for read, _ in reads])
    return Sequences(bases.symbols, bases.offsets, np.frombuffer("".join(q for _, q in reads).encode(), np.uint8) - 33)


def plain_odds(model, template, read, scores):
    """Over the whole table, with the model's own chances."""
    weights, rows = weights_of(model), np.array(model.contexts)
    _, gap, wrong, extra = weights.by_quality[:, [ord(score) - 33 for score in scores]].tolist()
    skips = [weights.end_loss, *(math.sqrt(a * b) for a, b in zip(gap, gap[1:], strict=False)), weights.end_loss]
    calls, goes_on = ["ACGT".index(base) for base in read], model.insertion_goes_on
    free, in_gap = [0.1**i for i in range(len(read) + 1)], [0.0] * (len(read) + 1)
    for at, base in enumerate(template):
        context = template[at - 2 : at + 3] if 2 <= at < len(template) - 2 else None
        row = rows[NUMBERS[context]] if context else rows[[name[2] == base for name in NAMES]].mean(axis=0)
        lost = [free[i] * row[LOST] * skips[i] + in_gap[i] for i in range(len(free))]
        following = [value * (1 - row[LOSS_GOES_ON]) for value in lost]
        for i, call in enumerate(calls):
            arriving, run = free[i] * (1 - row[INSERTED:LOST].sum()), 4 * row[INSERTED + calls[i - 1]] * (1 - goes_on)
            for first in range(i - 1, max(i - 5, -1), -1):
                arriving += free[first] * run * extra[first]
                run *= extra[first] * goes_on
            emitted = 1 - row[:INSERTED].sum() if read[i] == base else row[SUBSTITUTED + call] * wrong[i]
            following[i + 1] += arriving * (1 - row[LOST]) * 4 * emitted
        free, in_gap = following, [value * row[LOSS_GOES_ON] for value in lost]
    return math.log(sum((free[i] + in_gap[i]) * 0.1 ** (len(read) - i) for i in range(len(free))))


@pytest.mark.parametrize("flip", [False, True])
def test_odds_and_gains_equal_those_of_a_plain_table(flip, rng):
    model, template = profile("nanopore").error_model, random_dna(45, rng)
    strand = revcomp if flip else str
    for _ in range(4):
        read, scores = sequenced(strand(template), rng, 2.5)
        templates, first = Sequences.from_strings([template]), np.zeros(1, np.int64)
        alignments = align(templates, first, with_qualities([(read, scores)]).take(first, [flip]), np.array([flip]))
        changes = propose(alignments, np.zeros((1, 0), np.int64))
        changes = changes[changes != 0][None]
        (odds,), (gains,) = score(model, alignments, changes)
        assert odds == pytest.approx(plain_odds(model, strand(template), read, scores), abs=0.01)
        versions = changed(templates, changes, np.zeros(len(gains), np.int64), 1 << np.arange(len(gains))).strings()
        assert versions
        expected = [plain_odds(model, strand(version), read, scores) for version in versions]
        assert odds + gains == pytest.approx(expected, abs=0.02)


def examples_of(oligos, depth, rng, reader=sequenced, turned=False):
    numbers, flips = (
        np.repeat(np.arange(len(oligos)), depth),
        np.array(rng.choices([False, True], k=depth * len(oligos))),
    )
    reads = [reader(revcomp(oligos[n]) if flip else oligos[n], rng) for n, flip in zip(numbers, flips, strict=True)]
    reads = with_qualities(reads).take(np.arange(len(reads)), flips)
    return Examples(Sequences.from_strings(oligos).take(numbers), reads, flips & (not turned), numbers)


def mean_chance(model, column, matches):
    return np.mean([row[column] for name, row in zip(NAMES, model.contexts, strict=True) if matches(name)])


@pytest.fixture(scope="module")
def learnt():
    rng = random.Random(2)
    return train(examples_of([random_dna(100, rng) for _ in range(700)], 3, rng))


def test_training_finds_the_contexts_the_runs_and_the_qualities(learnt):
    assert mean_chance(learnt, SUBSTITUTED + 2, lambda name: name[1:3] == "CA") == pytest.approx(0.2, rel=0.15)
    assert mean_chance(learnt, SUBSTITUTED + 1, lambda name: name[2:4] == "TG") < 0.005
    assert mean_chance(learnt, LOST, lambda name: len(set(name[:3])) == 1) > 0.1
    assert mean_chance(learnt, LOST, lambda name: name[1] != name[2] != name[3]) == pytest.approx(0.008, rel=0.3)
    assert learnt.insertion_goes_on == pytest.approx(0.35, abs=0.05)
    right, _, wrong, _ = (sum(shares[:10]) for shares in learnt.qualities)
    assert (right, wrong) == pytest.approx((0.08, 0.8), abs=0.05)
    assert not learnt.turned and not is_plain(learnt)


@pytest.mark.parametrize("rounds", [1, 5])
def test_reads_that_were_turned_to_one_strand_give_the_pattern_of_the_strand_that_was_read(rounds, rng):
    model = train(examples_of([random_dna(100, rng) for _ in range(500)], 3, rng, turned=True), rounds)
    assert model.turned and mean_chance(model, SUBSTITUTED + 2, lambda name: name[1:3] == "CA") > 0.15
    assert mean_chance(model, SUBSTITUTED + 1, lambda name: name[2:4] == "TG") < 0.03


def test_reads_that_were_all_sequenced_on_one_strand_are_not_taken_for_turned_after_one_round(rng):
    oligos = [random_dna(100, rng) for _ in range(600)]
    reads, flips = with_qualities([sequenced(oligo, rng) for oligo in oligos]), np.zeros(len(oligos), bool)
    assert not train(Examples(Sequences.from_strings(oligos), reads, flips, np.arange(len(oligos))), 1).turned


def test_errors_that_the_reads_of_an_oligo_share_and_false_qualities_are_no_pattern(rng):
    def of_one_molecule(strand, rng):
        read = mutate(strand, 0.03, random.Random(strand))
        return read, "".join(rng.choices("%5I", k=len(read)))

    assert is_plain(train(examples_of([random_dna(100, rng) for _ in range(300)], 8, rng, of_one_molecule)))


def test_the_learnt_model_and_the_length_each_make_more_consensus_exact(learnt, rng):
    oligos, rates = [random_dna(100, rng) for _ in range(200)], EditRates(0.02, 0.02, 0.015)
    _, reads, flips, _ = examples_of(oligos, 3, rng)
    clusters = Clusters(reads.take(np.arange(len(reads)), flips), 3 * np.arange(len(oligos) + 1))
    plain = plain_consensus(clusters, rates)

    def exact(model, lengths=None):
        found = refine(clusters, plain, PolishingModel(rates, 0.0, model), lengths).sequences.strings()
        return np.mean([one in (oligo, revcomp(oligo)) for one, oligo in zip(found, oligos, strict=True)])

    assert exact(None) + 0.2 < exact(learnt) < exact(learnt, np.full(len(oligos), 100)) - 0.1
