"""One sequence for each cluster: pick a central read, turn the others to its strand, polish, and expel strangers."""

from typing import NamedTuple

import numpy as np

from ..arrays import Bases, Counts, Indices, Mask, Offsets, Probabilities
from ..channel.model import EditRates
from ..jit import helper, kernel
from ..sequences import Sequences, copy_strand, offsets_of
from .distance import edit_distance, kinship_limit
from .polish import DELETE, EDITS, INSERT, LONGEST, Polisher, make_polisher, polish

DOUBTS = 48
_MOST_POLISHED = 48
_SEED_CANDIDATES = 6


class Clusters(NamedTuple):
    """Cluster c is reads `firsts[c]` up to `firsts[c + 1]`."""

    reads: Sequences
    firsts: Offsets

    @property
    def owners(self) -> Indices:
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))


class Consensus(NamedTuple):
    sequences: Sequences
    reads: Sequences  # each turned to the strand of its consensus
    fits: Mask  # mask of the reads that are kin to it
    doubts: Indices  # per cluster, its likeliest edits as position × EDITS + edit, likeliest first
    odds: Probabilities  # of those edits


@helper
def _turn_to(seed: Bases, read: Bases, scratch: Bases) -> int:
    """Turn `read`, in place, to the strand that lies nearer to `seed`. Returns that distance."""
    distance = edit_distance(seed, read, len(seed))
    if 4 * distance < len(seed):
        return distance
    copy_strand(read, True, scratch)
    flipped = edit_distance(seed, scratch[: len(read)], distance)
    if flipped < distance:
        copy_strand(scratch[: len(read)], False, read)
    return min(distance, flipped)


@helper
def _central_read(symbols: Bases, offsets: Offsets, scratch: Bases) -> int:
    best, least, count = 0, 1 << 30, min(len(offsets) - 1, _SEED_CANDIDATES)
    for i in range(count if count > 2 else 0):
        total = 0
        for j in range(count):
            if j != i:
                total += _turn_to(symbols[offsets[i] : offsets[i + 1]], symbols[offsets[j] : offsets[j + 1]], scratch)
        if total < least:
            best, least = i, total
    return best


@helper
def _list_doubts(polisher: Polisher, length: int, doubts: Indices, odds: Probabilities) -> None:
    """Keep the likeliest edits, in order. Of the equal indels within a run, only the last is listed."""
    template = polisher.template
    for j in range(length + 1):
        for edit in range(EDITS):
            value, at = polisher.odds[j, edit], len(odds) - 1
            if value <= odds[at] or (j < length and edit == INSERT + template[j]):
                continue
            if edit == DELETE and j + 1 < length and template[j] == template[j + 1]:
                continue
            while at and odds[at - 1] < value:
                doubts[at], odds[at] = doubts[at - 1], odds[at - 1]
                at -= 1
            doubts[at], odds[at] = j * EDITS + edit, value


@kernel
def _polish_all(
    polisher: Polisher, symbols: Bases, offsets: Offsets, firsts: Offsets, bounds: Indices, rows: Bases,
    lengths: Counts, fits: Mask, doubts: Indices, odds: Probabilities,
) -> None:  # fmt: skip
    for cluster in range(len(firsts) - 1):
        first, stop = firsts[cluster], firsts[cluster + 1]
        central = first + _central_read(symbols, offsets[first : stop + 1], polisher.edited)
        seed, used = symbols[offsets[central] : offsets[central + 1]], 0
        for i in range(first, stop):
            distance = _turn_to(seed, symbols[offsets[i] : offsets[i + 1]], polisher.edited)
            if distance <= kinship_limit(len(seed)) * 1.2 and used < len(bounds):
                bounds[used, 0], bounds[used, 1], used = offsets[i], offsets[i + 1], used + 1
        for j in range(len(seed)):
            polisher.template[j] = seed[j] & 3
        length = lengths[cluster] = polish(polisher, len(seed), symbols, bounds[:used])
        copy_strand(polisher.template[:length], False, rows[cluster])
        _list_doubts(polisher, length, doubts[cluster], odds[cluster])
        for i in range(first, stop):
            read = symbols[offsets[i] : offsets[i + 1]]
            fits[i] = _turn_to(rows[cluster, :length], read, polisher.edited) <= kinship_limit(length)


def consensus(clusters: Clusters, rates: EditRates) -> Consensus:
    count, reads = len(clusters.firsts) - 1, Sequences(clusters.reads.symbols.copy(), clusters.reads.offsets)
    rows, lengths = np.zeros((count, LONGEST), np.uint8), np.zeros(count, np.int64)
    fits, bounds = np.zeros(len(reads), np.bool_), np.zeros((_MOST_POLISHED, 2), np.int64)
    doubts, odds = np.zeros((count, DOUBTS), np.int64), np.zeros((count, DOUBTS))
    polisher = make_polisher(rates)
    _polish_all(polisher, reads.symbols, reads.offsets, clusters.firsts, bounds, rows, lengths, fits, doubts, odds)
    sequences = Sequences(rows[np.arange(LONGEST) < lengths[:, None]], offsets_of(lengths))
    return Consensus(sequences, reads, fits, doubts, odds)
