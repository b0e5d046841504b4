"""Cutting reads at their flanks, against edlib's search for each flank."""

import edlib
import pytest
from helpers import either_strand, mutate, random_dna, revcomp

from gcdna.base.sequences import Sequences
from gcdna.reconstruction.flanks import Flanks
from gcdna.reconstruction.trimming import cut_at_flanks


def only_place(flank, read):
    """Where the flank's best match starts and stops, or None if that is not clear."""
    found = edlib.align(flank, read, "HW", "locations")
    return found["locations"][0] if len(found["locations"]) == 1 and found["editDistance"] <= 3 else None


@pytest.mark.parametrize("size", [16, 20, 30])
@pytest.mark.parametrize("rank", [0, 7], ids=["common", "rare"])
def test_a_piece_lies_between_the_best_matches_of_its_flanks(size, rank, rng):
    pairs = tuple(Flanks(random_dna(size, rng), random_dna(size, rng)) for _ in range(8))
    left, right = pairs[rank][:2]
    molecules = [random_dna(9, rng) + left + random_dna(100, rng) + right + random_dna(9, rng) for _ in range(300)]
    expected = {}
    for read in (mutate(molecule, 0.04, rng) for molecule in molecules):
        opening, closing = only_place(left, read), only_place(revcomp(right), revcomp(read))
        if opening and closing and (not rank or (left[:10] in read and right[:10] in read)):
            expected[read] = read[opening[1] + 1 : len(read) - 1 - closing[1]]
    pieces, _ = cut_at_flanks(Sequences.from_strings(either_strand(list(expected), rng)), pairs, (100,))
    assert len(expected) > 80
    assert [min(p, revcomp(p)) for p in pieces.strings()] == [min(p, revcomp(p)) for p in expected.values()]
