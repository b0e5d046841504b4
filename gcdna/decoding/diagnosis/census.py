"""How often each oligo was read, whether or not it decoded. That tells how many were not, as in a count of wildlife.

Whole reads are clustered, together with the codewords that decoded. Of broken reads only those with a check word
are counted, since every oligo has just one: the bases before it tell which oligo they are of.

Which pieces are of one oligo, among those that have a check word: those whose bases before one word are kin.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, Counts, Indices, Mask, Offsets, Probabilities, Scores
from ...base.jit import helper, kernel
from ...base.sequences import Sequences
from ...inner.anchors import chance_anchors, find_anchors
from ...inner.check_words import compare_strands
from ...pool.geometry import SUFFIX_LENGTH
from ...reconstruction.clustering import cluster
from ...reconstruction.distance import edit_distance, kinship_limit
from ...reconstruction.polishing import learn_model
from ..codewords.trimmer import Trimmer
from ..ledger import Ledger

HEAD_BASES = 130  # before the word: enough to tell a read with 38% edits from a stranger


class Identities(NamedTuple):
    firsts: Indices  # by sequence: the first one of its oligo
    distances: Probabilities  # its edits per base to that one


@helper
def _are_equal(first: Bases, second: Bases) -> bool:
    for i in range(len(first)):
        if first[i] != second[i]:
            return False
    return True


@kernel
def _identify(symbols: Bases, offsets: Offsets, words: Indices, known: Indices, result: Identities) -> None:
    """Sequences are sorted by word, and within a word the known ones come first."""
    firsts, distances = result
    start = 0
    for i in range(len(words)):
        start = start if words[i] == words[start] else i
        firsts[i] = i
        for j in range(start, i):
            if firsts[j] != j:
                continue
            length = min(offsets[i + 1] - offsets[i], offsets[j + 1] - offsets[j])
            mine, other = (
                symbols[offsets[i + 1] - length : offsets[i + 1]],
                symbols[offsets[j + 1] - length : offsets[j + 1]],
            )
            if known[i] and not _are_equal(mine, other):  # Two decoded oligos are one only if they are equal.
                continue
            distance = edit_distance(mine, other, kinship_limit(length))
            if distance <= kinship_limit(length):
                firsts[i], distances[i] = j, distance / length
                break


def identify(heads: Sequences, words: Indices, known: int) -> Identities:
    """`heads` are what precedes each word. The first `known` of them are of decoded oligos."""
    order = np.argsort(words, kind="stable")
    heads, found = heads.take(order), Identities(np.zeros(len(words), np.int64), np.zeros(len(words)))
    _identify(heads.symbols, heads.offsets, words[order], (order < known).astype(np.int64), found)
    result = Identities(np.zeros(len(words), np.int64), np.zeros(len(words)))
    result.firsts[order], result.distances[order] = order[found.firsts], found.distances
    return result


_WORDS = 256
_READS_AT_ONCE = 300_000  # In a larger run only the oligos with some of the check words are counted.
_NEAR_WORD_BY_CHANCE = 0.004  # of other DNA ends within one edit of a word
_LEAST_CLUSTERED = 100  # reads, for a measure of their edit rate
# A consensus of so many reads, and 1.3 more for each 1% of edits, is exact.
_EXACT_READS, _EXACT_READS_PER_EDIT = 4, 130
_BREAKS_SPREAD = 12  # bases. Pieces whose lengths spread wider than this come from breaks, not from short reads.


class Census(NamedTuple):
    """Of the reads that the first search left. A histogram counts the oligos that were seen 0, 1, 2, ... times."""

    of_found: Counts
    of_others: Scores  # less what foreign DNA adds
    edit_rate: float | None  # of errors that reads do not share; None if too few reads could be compared
    piece_counts: Counts | None  # of broken molecules: how often each distinct piece was read
    scale: int  # from these counts to the whole run

    @property
    def stuck(self) -> float:
        """Oligos that do not decode although a consensus of their reads must be exact. More reads are no cure."""
        if self.piece_counts is not None:
            return 0.0
        return float(self.of_others[math.ceil(_EXACT_READS + _EXACT_READS_PER_EDIT * (self.edit_rate or 0)) :].sum())


def _histogram(identities: Indices) -> Counts:
    return np.bincount(np.unique(identities, return_counts=True)[1], minlength=3)


def _step(ledger: Ledger) -> int:
    return min(1 << (ledger.count // _READS_AT_ONCE).bit_length(), _WORDS)


def _with_some_words(batches: Iterable[Sequences], step: int) -> Sequences:
    return Sequences.join(
        batch.take(compare_strands(batch).words % step == 0) if step > 1 else batch for batch in batches
    )


def _less_foreign(labels: Indices, near_word: Mask, rate: float) -> Scores:
    """A cluster of ours has a read that ends within an edit of a check word, unless all its reads have more."""
    sizes = np.bincount(labels)
    showing = np.bincount(sizes[np.bincount(labels, near_word) > 0], minlength=max(sizes.max(initial=0), 2) + 1)
    everything, reads = np.bincount(sizes[sizes > 0], minlength=len(showing)), np.arange(len(showing))
    ours = (1 - rate) ** SUFFIX_LENGTH * (1 + SUFFIX_LENGTH * rate / (1 - rate))
    by_chance = everything * (1 - (1 - _NEAR_WORD_BY_CHANCE) ** reads)
    return np.clip((showing - by_chance) / np.maximum(1 - (1 - ours) ** reads, ours), 0, everything)


def count_whole_reads(
    ledger: Ledger, trimmer: Trimmer, codewords: Iterable[Sequences], wordless: bool, rate: float
) -> Census:
    """`rate` is the edit rate as far as it is known."""
    step = _step(ledger)
    known = _with_some_words(codewords, step)
    known = known.take(np.unique(cluster(known)))
    pieces = _with_some_words((trimmer.cut(batch.sequences)[0] for batch in ledger.kept()), step)
    everything = Sequences.join([known, pieces])
    labels = cluster(everything, cluster(everything), 1)[len(known) :]
    of_found = labels < len(known)
    _, firsts, numbers = np.unique(labels, return_index=True, return_inverse=True)
    measured = None
    if len(labels) - len(firsts) >= _LEAST_CLUSTERED:
        measured = learn_model(pieces, firsts[numbers]).rates.total
    others: Scores = _histogram(labels[~of_found]).astype(np.float64)
    if not wordless:
        near_word = compare_strands(pieces.take(~of_found)).distances <= 1
        others = _less_foreign(labels[~of_found], near_word, rate if measured is None else measured)
    return Census(_histogram(labels[of_found]), others, measured, None, step)


def _heads(reads: Sequences, step: int) -> tuple[Sequences, Indices, Indices]:
    """What precedes each word whose number is a multiple of `step`; that word; and where it stood."""
    anchors = find_anchors(reads, least_end=HEAD_BASES // 3)
    anchors = anchors.where(anchors.words % step == 0)
    return anchors._replace(ends=anchors.starts).cut(reads, HEAD_BASES, 0), anchors.words, anchors.starts


def count_pieces(ledger: Ledger, codewords: Iterable[Sequences]) -> Census:
    step, by_chance = _step(ledger), 0.0
    parts = [_heads(batch, step) for batch in [Sequences.join([]), *codewords]]
    known = sum(len(words) for _, words, _ in parts)
    for batch in ledger.kept():
        parts.append(_heads(batch.sequences, step))
        by_chance += chance_anchors(batch.sequences) / step
    heads, words, places = zip(*parts, strict=True)
    identities = identify(Sequences.join(heads), np.concatenate(words), known)
    firsts, starts = identities.firsts[known:], np.concatenate(places)[known:]
    compared, others = firsts != known + np.arange(len(firsts)), _histogram(firsts[firsts >= known]).astype(np.float64)
    others[1] = max(others[1] - by_chance, 0)
    rate, piece_counts = None, None
    if compared.any():  # Two reads differ by the edits of both.
        rate = float(np.mean(identities.distances[known:][compared] / np.where(firsts[compared] < known, 1, 2)))
        if np.std(starts[compared]) > _BREAKS_SPREAD:
            piece_counts = _histogram(firsts * (starts.max() + 1) + starts)
    return Census(_histogram(firsts[firsts < known]), others, rate, piece_counts, step)
