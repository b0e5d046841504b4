"""Reads are placed on their oligos, and their edits are listed. edlib is the oracle for those."""

import edlib
import numpy as np
import pytest
from helpers import ADAPTER, OTHER_PRIMERS, PRIMERS, either_strand, mutate, random_dna, revcomp

from gcdna import InputError
from gcdna.base.sequences import Sequences
from gcdna.measuring.events import POSITION_SHIFT, list_events
from gcdna.measuring.placing import place
from gcdna.measuring.reference import Reference


@pytest.fixture
def oligos(rng):
    return [PRIMERS[0] + random_dna(120, rng) + revcomp(PRIMERS[1]) for _ in range(300)]


def placed(oligos, reads):
    reference, reads = Reference.of(Sequences.from_strings(oligos)), Sequences.from_strings(reads)
    parts = place(reference.index, reads)
    return parts, list_events(reference.oligos, reads, parts)


@pytest.mark.parametrize("rate", [0, 0.03, 0.12])
def test_each_read_finds_its_oligo_with_as_few_edits_as_edlib(oligos, rate, rng):
    reads = either_strand([mutate(oligo, rate, rng) for oligo in oligos], rng)
    parts, events = placed(oligos, reads)
    assert (parts.oligos == parts.reads).all() and len(set(parts.reads)) >= 297
    edits = np.bincount(events.owners, events.sizes, len(parts.reads))
    for number, _, flip, start, stop, _, oligo_start, oligo_stop, _, count in zip(*parts, edits, strict=True):
        piece = revcomp(reads[number][start:stop]) if flip else reads[number][start:stop]
        assert edlib.align(piece, oligos[number][oligo_start:oligo_stop])["editDistance"] == count
    assert np.median(parts.oligo_stops - parts.oligo_starts) == 160


@pytest.mark.parametrize("size", [1, 4, 11, 60])
def test_a_deletion_is_one_event_and_the_same_on_both_strands(size, rng):
    oligos = [OTHER_PRIMERS[0] + random_dna(120, rng) + revcomp(OTHER_PRIMERS[1]) for _ in range(300)]
    reads = [oligo[:70] + oligo[70 + size :] for oligo in oligos]
    (_, forward), (_, backward) = placed(oligos, reads), placed(oligos, list(map(revcomp, reads)))
    assert forward.sizes.tolist() == [size] * 300 and (forward.codes == backward.codes).all()
    assert (forward.codes >> POSITION_SHIFT <= 70).all()


def test_foreign_reads_with_the_same_primers_are_not_placed(oligos, rng):
    foreign = [PRIMERS[0] + random_dna(120, rng) + revcomp(PRIMERS[1]) for _ in range(2000)]
    assert len(placed(oligos, foreign)[0].reads) <= 4


def test_oligos_that_overlap_are_told_apart(rng):
    genome = random_dna(3000, rng)
    oligos = [genome[start : start + 110] for start in range(0, 2800, 14)]
    parts, _ = placed(oligos, [mutate(oligo, 0.05, rng) for oligo in oligos])
    assert np.count_nonzero(parts.oligos == parts.reads) >= 198


def test_a_concatemer_has_a_part_for_each_oligo_and_an_adapter_ends_an_insert(oligos, rng):
    chain = "".join(either_strand(oligos[:30], rng)) + random_dna(2000, rng) + oligos[30]
    assert placed(oligos, [mutate(chain, 0.03, rng)])[0].oligos.tolist() == list(range(31))
    parts, events = placed(oligos, [oligo[30:100] + ADAPTER for oligo in oligos])
    assert set(parts.limits) == set(parts.stops) == {70} and not len(events.codes)


@pytest.mark.parametrize("length", [29, 1001])
def test_oligos_past_the_limits_are_refused(oligos, length, rng):
    with pytest.raises(InputError, match=f"oligo 301 of the order has {length:,} nt"):
        Reference.of(Sequences.from_strings([*oligos, random_dna(length, rng)]))
