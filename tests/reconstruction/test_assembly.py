import edlib
import numpy as np
import pytest
from helpers import ADAPTER, PRIMERS, either_strand, mutate, random_dna, revcomp

from gcdna.base.jit import kernel
from gcdna.base.sequences import Sequences, to_codes
from gcdna.reconstruction.assembly import assemble, group_pieces, least_evidence
from gcdna.reconstruction.overlap import EDIT_PENALTY, align_from, make_fronts
from gcdna.reconstruction.polishing import Clusters
from gcdna.reconstruction.shared_parts import SharedParts


@kernel
def compiled_alignment(first, at, second, other, fronts):
    score, start, stop, other_start, other_stop = align_from(first, at, second, other, fronts)
    return score, start, stop, other_start, other_stop


def test_an_alignment_finds_the_overlap_and_scores_as_edlib_does(rng):
    for _ in range(200):
        left, seed, right = (random_dna(length, rng) for length in (40, 12, 40))
        noisy_left, junk = mutate(left, 0.05, rng), random_dna(20, rng)
        first, second = junk + left + seed + right, noisy_left + seed + mutate(right, 0.05, rng) + junk
        score, *ends = compiled_alignment(to_codes(first), 60, to_codes(second), len(noisy_left), make_fronts())
        one, other = first[ends[0] : ends[1]], second[ends[2] : ends[3]]
        assert score == (len(one) + len(other)) / 2 - EDIT_PENALTY * edlib.align(one, other)["editDistance"]
        assert len(one) > 75 and ends[0] >= 17


def pieces_of(oligo, count, rate, rng):
    starts = [rng.randint(-40, len(oligo) - 40) for _ in range(count)]
    return either_strand([mutate(oligo[max(start, 0) : start + 80], rate, rng) for start in starts], rng)


@pytest.mark.parametrize(("rate", "count"), [(0.003, 40), (0.06, 80)])
def test_groups_are_pure_and_contigs_are_the_oligos(rng, rate, count):
    oligos = [random_dna(250, rng) for _ in range(50)]
    pieces = Sequences.from_strings([piece for oligo in oligos for piece in pieces_of(oligo, count, rate, rng)])
    least, truth = least_evidence(len(pieces), count), np.arange(len(pieces)) // count
    labels = group_pieces(pieces, least)
    assert np.mean(truth[labels] == truth) > 0.85 and len(set(labels)) < 1.2 * len(oligos)
    groups, weights = Clusters(pieces, np.arange(0, 51, 2) * count), np.ones(len(pieces), np.int64)
    contigs = assemble(groups, weights, least).consensus.sequences.strings()
    found = sum(any(oligo[2:-2] in contig or revcomp(oligo)[2:-2] in contig for contig in contigs) for oligo in oligos)
    assert found >= 45


def test_primers_adapters_and_tails_are_learnt_and_cut(rng):
    payloads = [random_dna(60, rng) + rng.choice("AG") for _ in range(600)]
    tailed = [payload + "".join(rng.choices("CT", k=rng.randint(6, 8))) for payload in payloads]
    reads = Sequences.from_strings([PRIMERS[0] + insert + ADAPTER[20:45] for insert in tailed])
    parts = SharedParts.learn(reads)
    pieces = parts.cut(reads).pieces.strings()  # A tail's length varies, so up to two of its bases may stay.
    bare = {piece[:61] for piece in pieces if len(piece) <= 63}
    assert len(set(payloads) - bare) <= 2  # One payload in a thousand holds a part's likeness by chance.
    assert sorted(map(len, parts.sequences)) == [20, 25]
    assert [(tail.at_start, tail.shortest, tail.longest) for tail in parts.tails] == [(False, 6, 8)]


@pytest.mark.parametrize("depth", [1, 8, 300])
def test_the_oligos_of_a_small_deep_pool_are_not_taken_for_shared_parts(pool, rng, depth):
    assert (
        SharedParts.learn(Sequences.from_strings([mutate(oligo, 0.02, rng) for oligo in pool[:25] * depth]))
        == SharedParts()
    )
