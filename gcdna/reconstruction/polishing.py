"""One sequence for each cluster: pick a central read, turn the others to its strand, polish, and expel strangers."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Mask, Offsets, Probabilities, Selection
from ..base.jit import helper, kernel
from ..base.sequences import Sequences, copy_strand, offsets_of
from ..channel.model import EditRates
from .distance import edit_distance, kinship_limit
from .polisher import DELETE, EDITS, INSERT, LONGEST, MOST_TURNS, Polisher, make_polisher, polish
from .stretches import stretch

DOUBTS = 48
# Reads that are heard. Sixteen make a consensus exact at a few percent of edits, and each percent needs two more. Past
# the most, time grows and nothing is gained.
_FEWEST_VOICES, _VOICES_PER_EDIT, _MOST_VOICES = 16, 230, 96
_SEED_CANDIDATES = 6
_SEED_TOLERANCE = 1.2  # A read lies further from another read than from their consensus.


class Clusters(NamedTuple):
    """Cluster c is reads `firsts[c]` up to `firsts[c + 1]`."""

    reads: Sequences
    firsts: Offsets

    @property
    def owners(self) -> Indices:
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))


class Drafts(NamedTuple):
    """A first sequence for each cluster, and how its reads lie on it. Polishing changes these in place."""

    rows: Bases
    lengths: Counts
    spans: Indices  # by read: the start and stop, among the reads' symbols, of the part that counts
    windows: Indices  # by read: the start and stop of the part of the draft that it covers

    @classmethod
    def blank(cls, clusters: int, reads: int) -> "Drafts":
        spans, windows = np.zeros((2, reads, 2), np.int64)
        return cls(np.zeros((clusters, LONGEST), np.uint8), np.zeros(clusters, np.int64), spans, windows)


class Polished(NamedTuple):
    sequences: Sequences
    doubts: BitWords  # per sequence, the stretches that are likeliest to be right in its place, likeliest first
    odds: Probabilities  # of those

    def take(self, chosen: Selection) -> "Polished":
        return Polished(self.sequences.take(chosen), self.doubts[chosen], self.odds[chosen])


class PolishedClusters(NamedTuple):
    polished: Polished
    reads: Sequences  # each turned to the strand of its consensus
    fits: Mask  # the reads that are kin to it


@helper
def _turn_to(seed: Bases, read: Bases, scratch: Bases) -> int:
    """Turn `read`, in place, to the strand that lies nearer to `seed`. Returns that distance."""
    close = len(seed) // 4  # The other strand is never this near by chance.
    distance = edit_distance(seed, read, len(seed))
    if distance < close:
        return distance
    copy_strand(read, True, scratch)
    flipped = edit_distance(seed, scratch[: len(read)], distance)
    if flipped < distance:
        copy_strand(scratch[: len(read)], False, read)
    return min(distance, flipped)


@helper
def _central_read(symbols: Bases, offsets: Offsets, scratch: Bases, distances: Counts) -> int:
    """Of the first few reads, the one with the least distance to the others."""
    count, best = min(len(offsets) - 1, len(distances)), 0
    if count <= 2:
        return 0
    distances[:] = 0
    for i in range(count):
        for j in range(i + 1, count):
            distance = _turn_to(symbols[offsets[i] : offsets[i + 1]], symbols[offsets[j] : offsets[j + 1]], scratch)
            distances[i] += distance
            distances[j] += distance
        if distances[i] < distances[best]:
            best = i
    return best


@kernel
def _draft_all(
    symbols: Bases,
    offsets: Offsets,
    firsts: Offsets,
    most_voices: int,
    scratch: Bases,
    distances: Counts,
    drafts: Drafts,
) -> None:
    for cluster in range(len(firsts) - 1):
        first, stop = firsts[cluster], firsts[cluster + 1]
        central = first + _central_read(symbols, offsets[first : stop + 1], scratch, distances)
        seed = symbols[offsets[central] : offsets[central + 1]]
        copy_strand(seed, False, drafts.rows[cluster])
        drafts.lengths[cluster] = len(seed)
        voices = 0
        for i in range(first, stop):
            if voices == most_voices:
                break
            distance = _turn_to(seed, symbols[offsets[i] : offsets[i + 1]], scratch)
            if distance <= kinship_limit(len(seed)) * _SEED_TOLERANCE:
                drafts.spans[i, 0], drafts.spans[i, 1] = offsets[i], offsets[i + 1]
                drafts.windows[i, 1] = len(seed)
                voices += 1


@helper
def _as_stretch(place: int, edit: int) -> int:
    if edit == DELETE:
        return stretch(place, 1, 0, 0)
    return stretch(place, 0 if edit >= INSERT else 1, 1, edit & 3)


@helper
def _list_doubts(polisher: Polisher, length: int, doubts: BitWords, odds: Probabilities) -> None:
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
            doubts[at], odds[at] = _as_stretch(j, edit), value


@kernel
def _polish_all(
    polisher: Polisher, symbols: Bases, firsts: Offsets, drafts: Drafts, turns: int, doubts: BitWords,
    odds: Probabilities,
) -> None:  # fmt: skip
    for cluster in range(len(firsts) - 1):
        first, stop = firsts[cluster], firsts[cluster + 1]
        if stop - first < 2:
            continue
        for j in range(drafts.lengths[cluster]):
            polisher.template[j] = drafts.rows[cluster, j] & 3
        length = polish(
            polisher, drafts.lengths[cluster], symbols, drafts.spans[first:stop], drafts.windows[first:stop], turns
        )
        drafts.lengths[cluster] = length
        copy_strand(polisher.template[:length], False, drafts.rows[cluster])
        _list_doubts(polisher, length, doubts[cluster], odds[cluster])


@kernel
def _mark_kin(
    symbols: Bases, offsets: Offsets, owners: Indices, templates: Bases, bounds: Offsets, scratch: Bases, fits: Mask
) -> None:
    for i in range(len(owners)):
        sequence = templates[bounds[owners[i]] : bounds[owners[i] + 1]]
        fits[i] = _turn_to(sequence, symbols[offsets[i] : offsets[i + 1]], scratch) <= kinship_limit(len(sequence))


def _turn_in_place(reads: Sequences, owners: Indices, templates: Sequences) -> Mask:
    """Returns the mask of the reads that are kin to their templates."""
    fits, scratch = np.zeros(len(reads), np.bool_), np.zeros(reads.lengths.max(initial=0), np.uint8)
    _mark_kin(reads.symbols, reads.offsets, owners, templates.symbols, templates.offsets, scratch, fits)
    return fits


def flips_between(reads: Sequences, turned: Sequences) -> Mask:
    """Which of the reads were turned to their other strand."""
    changes = offsets_of(reads.symbols != turned.symbols)
    return np.diff(changes[reads.offsets]) > 0


def strands_of(reads: Sequences, owners: Indices, templates: Sequences) -> tuple[Mask, Mask]:
    """Which reads are on the other strand than their templates, and which are kin to them at all."""
    turned = Sequences(reads.symbols.copy(), reads.offsets)
    fits = _turn_in_place(turned, owners, templates)
    return flips_between(reads, turned), fits


def polish_drafts(
    clusters: Clusters, drafts: Drafts, rates: EditRates, ragged: float, turns: int = MOST_TURNS
) -> Polished:
    """A lone read stays as it is, with its unknown bases and no doubts."""
    count = len(drafts.lengths)
    doubts, odds = np.zeros((count, DOUBTS), np.int64), np.zeros((count, DOUBTS))
    _polish_all(make_polisher(rates, ragged), clusters.reads.symbols, clusters.firsts, drafts, turns, doubts, odds)
    starts = np.arange(count) * LONGEST
    return Polished(Sequences.from_rows(drafts.rows).cut(starts, starts + drafts.lengths), doubts, odds)


def doubts_of(sequences: Sequences, clusters: Clusters, rates: EditRates) -> BitWords:
    """The likeliest single edits of each sequence as it stands. Its reads must be on its strand."""
    drafts, offsets = Drafts.blank(len(sequences), len(clusters.reads)), clusters.reads.offsets
    drafts.rows[np.arange(LONGEST) < sequences.lengths[:, None]] = sequences.symbols
    drafts.lengths[:], drafts.windows[:, 1] = sequences.lengths, sequences.lengths[clusters.owners]
    drafts.spans[:, 0], drafts.spans[:, 1] = offsets[:-1], offsets[1:]
    return polish_drafts(clusters, drafts, rates, 0.0, 0).doubts


def consensus(clusters: Clusters, rates: EditRates, ragged: float = 0.0) -> PolishedClusters:
    """`ragged` is the chance that a read lacks one more base at an end, if that exceeds the rate of deletions."""
    reads = Sequences(clusters.reads.symbols.copy(), clusters.reads.offsets)
    drafts, scratch = Drafts.blank(len(clusters.firsts) - 1, len(reads)), np.zeros(LONGEST, np.uint8)
    voices = min(int(_FEWEST_VOICES + _VOICES_PER_EDIT * rates.total), _MOST_VOICES)
    _draft_all(
        reads.symbols, reads.offsets, clusters.firsts, voices, scratch, np.zeros(_SEED_CANDIDATES, np.int64), drafts
    )
    polished = polish_drafts(Clusters(reads, clusters.firsts), drafts, rates, ragged)
    return PolishedClusters(polished, reads, _turn_in_place(reads, clusters.owners, polished.sequences))


def batch_clusters(reads: Sequences, labels: Indices, chosen: Mask, size: int) -> Iterator[tuple[Indices, Clusters]]:
    """The chosen reads, cluster by cluster, about `size` at a time: their indices, and themselves."""
    members = np.flatnonzero(chosen)
    members = members[np.argsort(labels[members], kind="stable")]
    firsts = offsets_of(np.unique(labels[members], return_counts=True)[1])
    cuts = np.unique(np.append(np.searchsorted(firsts, np.arange(0, len(members), size)), len(firsts) - 1))
    for first, stop in pairwise(cuts):
        indices = members[firsts[first] : firsts[stop]]
        yield indices, Clusters(reads.take(indices), firsts[first : stop + 1] - firsts[first])
