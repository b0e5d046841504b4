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


def test_a_flank_that_is_cut_short_or_garbled_on_its_outer_side_is_still_cut_off(rng):
    left, right = random_dna(20, rng), random_dna(20, rng)
    payloads = [random_dna(100, rng) for _ in range(300)]
    ends = [right[: rng.randint(6, 12)] + random_dna(rng.choice([0, 0, 5, 15]), rng) for _ in payloads]
    reads = either_strand([left + payload + end for payload, end in zip(payloads, ends, strict=True)], rng)
    pieces, owners = cut_at_flanks(Sequences.from_strings(reads), (Flanks(left, right),), (100,))
    exact = sum(
        payloads[owner] in (piece, revcomp(piece)) for piece, owner in zip(pieces.strings(), owners, strict=True)
    )
    assert exact > 0.95 * len(reads)


def test_a_codeword_that_ends_like_the_start_of_its_flank_keeps_that_end(rng):
    left, right = random_dna(20, rng), random_dna(20, rng)
    payloads = [random_dna(100 - size, rng) + right[:size] for size in range(4, 8)]
    reads = Sequences.from_strings([left + payload for payload in payloads])
    assert cut_at_flanks(reads, (Flanks(left, right),), (100,))[0].strings() == payloads
