import random

import edlib
import numpy as np
import pytest
from helpers import decode_with_report, either_strand, mutate, noisy, random_bytes, random_dna, revcomp

import gcdna
from gcdna.base.jit import kernel
from gcdna.base.sequences import Sequences, to_codes
from gcdna.channel.model import EditRates
from gcdna.decoding.codewords.gc_plus.finder import GcPlusFinder
from gcdna.decoding.codewords.trimmer import Trimmer
from gcdna.inner.code import Code
from gcdna.reconstruction.clustering import cluster
from gcdna.reconstruction.distance import edit_distance
from gcdna.reconstruction.edit_counts import count_edits
from gcdna.reconstruction.polishing import Clusters, plain_consensus
from gcdna.reconstruction.shared_parts import SharedParts
from gcdna.reconstruction.stretches import changed


@kernel
def compiled_distance(first, second, limit):
    return edit_distance(first, second, limit)


def test_edit_distance_and_edit_counts_equal_edlibs():
    rng = random.Random(0)
    for _ in range(400):
        first = random_dna(rng.randint(5, 350), rng)
        second = mutate(first, rng.uniform(0, 0.15), rng)[rng.choice([0, 0, 4]) :]
        expected = edlib.align(first, second)["editDistance"]
        assert compiled_distance(to_codes(first), to_codes(second), 1000) == expected
        assert compiled_distance(to_codes(first), to_codes(second), expected - 1) > expected - 1
        counts = count_edits(Sequences.from_strings([first]), np.array([0]), Sequences.from_strings([second]))
        assert counts[:3].sum() == expected


@pytest.mark.parametrize(("rate", "depth"), [(0.06, 4), (0.16, 20)])
def test_clusters_are_pure_and_nearly_whole(rate, depth):
    rng = random.Random(depth)
    oligos = [random_dna(140, rng) for _ in range(200)]
    labels = cluster(Sequences.from_strings(either_strand([mutate(o, rate, rng) for o in oligos * depth], rng)))
    truth = np.arange(len(labels)) % len(oligos)
    assert (truth[labels] == truth).all() and len(set(labels)) < 1.1 * len(oligos)


def test_consensus_is_right_and_expels_a_stranger():
    rng, reads = random.Random(0), []
    oligos = [random_dna(150, rng) for _ in range(40)]
    for oligo in oligos:
        reads += [*either_strand([mutate(oligo, 0.15, rng) for _ in range(24)], rng), random_dna(150, rng)]
    result = plain_consensus(Clusters(Sequences.from_strings(reads), np.arange(41) * 25), EditRates(0.05, 0.05, 0.05))
    found = result.polished.sequences.strings()
    assert sum(text in (oligo, revcomp(oligo)) for text, oligo in zip(found, oligos, strict=True)) >= 36
    assert not result.fits[24::25].any() and result.fits.sum() == 40 * 24


def test_polishing_keeps_its_precision_where_deletions_far_outnumber_insertions():
    rng = random.Random(0)
    oligos = [random_dna(150, rng) for _ in range(40)]
    kept = ["".join(base for base in oligo if rng.random() > 0.14) for oligo in oligos for _ in range(20)]
    reads = ["".join(rng.choice("ACGT") if rng.random() < 0.2 else base for base in read) for read in kept]
    result = plain_consensus(Clusters(Sequences.from_strings(reads), np.arange(41) * 20), EditRates(0.15, 0.14, 0.001))
    pairs = zip(result.polished.sequences.strings(), oligos, strict=True)
    assert max(edlib.align(found, oligo)["editDistance"] for found, oligo in pairs) <= 8


def plain_likelihood(template, read, rates):
    """A base is deleted, or read after at most one inserted base; either end may have more stray bases."""
    stray = rates.insertion / 4
    row = [stray**i * (i != 1) for i in range(len(read) + 1)]
    for base in template:
        arriving = [0, *(row[i] + (row[i - 1] * stray if i else 0) for i in range(len(read)))]
        emitted = [0, *(1 - rates.total if seen == base else rates.substitution / 3 for seen in read)]
        row = [arriving[i] * emitted[i] + row[i] * rates.deletion for i in range(len(row))]
    return sum(value * stray ** (len(read) - i) for i, value in enumerate(row))


def test_the_odds_of_a_doubt_are_its_likelihood_ratio():
    rng, rates = random.Random(3), EditRates(0.03, 0.03, 0.03)
    oligo = random_dna(60, rng)
    reads = [mutate(oligo, 0.06, rng) for _ in range(2)]
    result = plain_consensus(Clusters(Sequences.from_strings(reads), np.array([0, 2])), rates)
    (template,) = result.polished.sequences.strings()
    versions = changed(*result.polished[:2], np.zeros(8, np.int64), 1 << np.arange(8)).strings()
    for edited, odds in zip(versions, result.polished.odds[0], strict=False):
        ratios = [plain_likelihood(edited, read, rates) / plain_likelihood(template, read, rates) for read in reads]
        assert odds == pytest.approx(np.prod(ratios) * 4.0 ** (len(template) - len(edited)), rel=0.03)


def test_two_reads_settle_what_neither_can_alone(data):
    decoded, report = decode_with_report(noisy(gcdna.encode(data, redundancy=0.3), edit_rate=0.04, coverage=2))
    assert decoded == data and report.tally.by_consensus > report.tally.corrected


@pytest.mark.parametrize(("density", "rate"), [(1.5, 0.12), (1.0, 0.18)])
def test_thirty_reads_at_high_noise(density, rate):
    content = random_bytes(19_456)
    assert (
        gcdna.decode(noisy(gcdna.encode(content, length=152, density=density), edit_rate=rate, coverage=30)) == content
    )


@pytest.mark.parametrize("mix", [(0.53, 0.45, 0.02), (1, 1, 4)])
def test_the_edit_mix_is_learnt_despite_foreign_reads(pool, mix):
    rng = random.Random(0)
    foreign, learnt = [random_dna(149, rng) for _ in range(900)], []
    for seed in range(8):
        reads = Sequences.from_strings(noisy(pool, seed, mix=mix, coverage=22, both_strands=True) + foreign)
        rates, stray = GcPlusFinder(Code(242, guess_parities=4)).learn_noise(reads, Trimmer(lengths=(149,)), [])
        learnt.append([*rates, stray])
    *rates, stray = np.mean(learnt, axis=0)
    assert rates == pytest.approx(list(EditRates.of(0.01, mix)), rel=0.1, abs=1e-4)
    assert stray == pytest.approx(len(foreign) / len(reads), abs=0.06)


@pytest.mark.parametrize("primer", ["TTGGTGATATCACCGAACTG", "CAGTCAAGCATGCTTGTCGA"])
def test_a_primer_that_holds_a_palindromic_kmer_is_learnt_whole(primer, rng):
    reads = either_strand([primer + random_dna(100, rng) for _ in range(200)], rng)
    assert SharedParts.learn(Sequences.from_strings(reads)).sequences in [(primer,), (revcomp(primer),)]
