"""What happens to a molecule before it is read: breaks, lost ends, tails, chimeras, flanks and adapters."""

import numpy as np

from ..base.arrays import Counts, Indices
from ..base.sequences import Sequences, offsets_of, to_codes

ADAPTER = "AGATCGGAAGAGC"  # the start of Illumina's, on both mates
# The figures below are those of ETH Zurich's two challenges (Gimpel, Stark, Heckel and Grass, 2024).
# the share of the breaks at A, C, G, T and an unknown base; purines are lost most
_BREAK_SHARES = np.array([0.39, 0.05, 0.49, 0.07, 0.0])
# A clean-up keeps no piece of the first length, every piece of the second, and a rising share of those between.
_WASHED_OUT, _ALL_KEPT = 19, 99
_TAIL_BASES, _TAIL_LENGTHS = to_codes("CT"), (6, 8)
_LOSS_GOES_ON = 0.62  # An end that has lost a base loses one more with this chance.
_PRIMER_BASES = 20  # A copy that stops early holds its primer, and must leave room for the other one.


def side_by_side(*batches: Sequences) -> Sequences:
    """Concatenate the i-th sequences of all the batches, for each i."""
    order = np.arange(len(batches) * len(batches[0])).reshape(len(batches), -1).T.ravel()
    joined = Sequences.join(batches).take(order)
    return Sequences(joined.symbols, joined.offsets[:: len(batches)].copy())


def _random_sequences(lengths: Counts, rng: np.random.Generator) -> Sequences:
    return Sequences(rng.integers(4, size=lengths.sum(), dtype=np.uint8), offsets_of(lengths))


def break_up(molecules: Sequences, rate: float, rng: np.random.Generator) -> Sequences:
    """Break both strands of each molecule, and return the pieces that survive a clean-up. A break removes its base."""
    both = np.repeat(np.arange(len(molecules)), 2)
    strands = molecules.take(both, np.arange(len(both)) % 2 == 1)
    chances = (4 * rate * _BREAK_SHARES).astype(np.float32)
    breaks = np.flatnonzero(rng.random(len(strands.symbols), np.float32) < chances[strands.symbols])
    starts = np.sort(np.concatenate([strands.offsets[:-1], breaks + 1]))
    stops = np.sort(np.concatenate([strands.offsets[1:], breaks]))
    kept = rng.random(len(starts)) < (stops - starts - _WASHED_OUT) / (_ALL_KEPT - _WASHED_OUT)
    return strands.cut(starts[kept], stops[kept])


def with_ragged_ends(molecules: Sequences, share: float, seeds: Indices) -> Sequences:
    """Remove a few bases from each end with the chance `share`. Equal seeds give equal losses."""
    fractions = (seeds.astype(np.uint64) * np.array([[0x9E3779B97F4A7C15], [0xD1B54A32D192ED03]], np.uint64)) / 2.0**64
    lost = np.ceil(np.log(np.clip(fractions / share, 1e-9, 1)) / np.log(_LOSS_GOES_ON)).astype(np.int64)
    lost = np.minimum(lost, molecules.lengths // 2)
    return molecules.cut(molecules.offsets[:-1] + lost[0], molecules.offsets[1:] - lost[1])


def with_tails(pieces: Sequences, rng: np.random.Generator) -> Sequences:
    """Append a library tail, a few random C and T, to each piece."""
    lengths = rng.integers(*_TAIL_LENGTHS, size=len(pieces), endpoint=True)
    return side_by_side(pieces, Sequences(rng.choice(_TAIL_BASES, lengths.sum()), offsets_of(lengths)))


def with_chimeras(molecules: Sequences, chosen: Indices, partners: Sequences, rng: np.random.Generator) -> Sequences:
    """Make chimeras of the chosen molecules: each keeps its start, and from a random joint has its partner's bases."""
    shorter = np.minimum(molecules.lengths[chosen], partners.lengths)
    margins = np.minimum(_PRIMER_BASES, shorter // 3)
    joints = rng.integers(margins, shorter - margins, endpoint=True)
    starts = molecules.cut(molecules.offsets[chosen], molecules.offsets[chosen] + joints)
    ends = partners.cut(partners.offsets[:-1] + joints, partners.offsets[1:])
    order = np.arange(len(molecules))
    order[chosen] = len(molecules) + np.arange(len(chosen))
    return Sequences.join([molecules, side_by_side(starts, ends)]).take(order)


def with_flanks(inserts: Sequences, most: int, rng: np.random.Generator) -> Sequences:
    """Add up to `most` random bases on each side of each insert."""
    before, after = (_random_sequences(rng.integers(most + 1, size=len(inserts)), rng) for _ in range(2))
    return side_by_side(before, inserts, after)


def running_on(inserts: Sequences, length: int, rng: np.random.Generator) -> Sequences:
    """Append the adapter to each insert, and then random bases until it has at least `length`."""
    adapters = Sequences.from_rows(np.tile(to_codes(ADAPTER), (len(inserts), 1)))
    return side_by_side(
        inserts, adapters, _random_sequences(np.maximum(length - inserts.lengths - len(ADAPTER), 0), rng)
    )


def first_bases(reads: Sequences, most: int) -> Sequences:
    return reads.cut(reads.offsets[:-1], np.minimum(reads.offsets[:-1] + most, reads.offsets[1:]))
