"""The census: a count of how often each oligo was read, whether or not it decoded.

As in a capture-recapture count of wildlife, that tells how many oligos were never read. `forecast` draws the
conclusion. There are two ways to tell which reads are of one oligo:

- `count_whole_reads` clusters whole reads, together with the codewords that decoded.
- `count_pieces` is for broken reads. It counts only those with a check word, since every oligo has just one. The bases
  that lead up to a check word are its *head*. Two reads are of one oligo if they have the same check word and their
  heads are closer than chance allows, which `identify` tests.

In a large run, only the oligos whose check word's number is a multiple of some `step` are counted.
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
from ...pool.geometry import CHECK_WORD_LENGTH
from ...reconstruction.clustering import cluster
from ...reconstruction.distance import edit_distance, kinship_limit
from ...reconstruction.polishing import estimate_rates
from ..codewords.trimmer import Trimmer
from ..ledger import Ledger

HEAD_BASES = 130  # A head of this length is enough to tell a read with 38% edits from an unrelated one.
_CHECK_WORDS = 256
_READS_AT_ONCE = 300_000  # In a larger run, only the oligos with some of the check words are counted.
_NEAR_WORD_BY_CHANCE = 0.004  # This share of foreign reads ends within one edit of a check word.
_LEAST_CLUSTERED = 100  # The edit rate is measured only if so many pieces join a cluster beyond its first one.
# A consensus of so many reads, and 1.3 more for each 1% of edits, is exact.
_EXACT_READS, _EXACT_READS_PER_EDIT = 4, 130
# If the place of the check word in the reads has a standard deviation of more bases than this, the molecules are
# broken, and the reads are not merely short.
_BREAKS_SPREAD = 12


class _Identities(NamedTuple):
    """The grouping of heads by the oligo that they come from."""

    firsts: Indices  # by head: the number of the first head of its oligo
    distances: Probabilities  # by head: its edits per base to that first head


@helper
def _are_equal(first: Bases, second: Bases) -> bool:
    for i in range(len(first)):
        if first[i] != second[i]:
            return False
    return True


@kernel
def _identify(symbols: Bases, offsets: Offsets, words: Indices, is_decoded: Indices, result: _Identities) -> None:
    """Join each head to the first oligo with the same check word whose first head is close enough to it.

    The heads must be sorted by check word, and for each word those of decoded oligos must come first. Two heads are
    compared at their ends, over the length of the shorter.
    """
    firsts, distances = result
    word_start = 0
    for i in range(len(words)):
        word_start = word_start if words[i] == words[word_start] else i
        firsts[i] = i
        for j in range(word_start, i):
            if firsts[j] != j:
                continue
            length = min(offsets[i + 1] - offsets[i], offsets[j + 1] - offsets[j])
            head = symbols[offsets[i + 1] - length : offsets[i + 1]]
            other = symbols[offsets[j + 1] - length : offsets[j + 1]]
            if is_decoded[i] and not _are_equal(head, other):  # Two decoded oligos are one only if they are equal.
                continue
            distance = edit_distance(head, other, kinship_limit(length))
            if distance <= kinship_limit(length):
                firsts[i], distances[i] = j, distance / length
                break


def identify(heads: Sequences, words: Indices, decoded_count: int) -> _Identities:
    """Group the heads by oligo. `words` has their check words, and the first `decoded_count` are of decoded oligos."""
    order = np.argsort(words, kind="stable")
    heads, found = heads.take(order), _Identities(np.zeros(len(words), np.int64), np.zeros(len(words)))
    _identify(heads.symbols, heads.offsets, words[order], (order < decoded_count).astype(np.int64), found)
    result = _Identities(np.zeros(len(words), np.int64), np.zeros(len(words)))
    result.firsts[order], result.distances[order] = order[found.firsts], found.distances
    return result


class Census(NamedTuple):
    """The counts of oligos among the reads that the first search left unexplained.

    Each histogram counts the oligos that were seen 0, 1, 2, ... times.
    """

    of_found: Counts  # the histogram of the oligos that decoded
    of_others: Scores  # the histogram of the oligos that did not, less what foreign DNA adds
    edit_rate: float | None  # of errors that reads do not share; None if too few reads could be compared
    piece_counts: Counts | None  # the histogram of distinct pieces, if the molecules are broken
    scale: int  # the factor from these counts to those of the whole run

    @property
    def stuck(self) -> float:
        """The number of oligos that did not decode, although a consensus of so many reads must be exact.

        More reads are no cure for those.
        """
        if self.piece_counts is not None:
            return 0.0
        enough_reads = math.ceil(_EXACT_READS + _EXACT_READS_PER_EDIT * (self.edit_rate or 0))
        return float(self.of_others[enough_reads:].sum())


def _histogram(labels: Indices) -> Counts:
    """Return how many of the labels occur 0, 1, 2, ... times."""
    return np.bincount(np.unique(labels, return_counts=True)[1], minlength=3)


def _word_step(ledger: Ledger) -> int:
    """Return the power of two such that counting one check word in so many takes few enough reads."""
    return min(1 << (ledger.count // _READS_AT_ONCE).bit_length(), _CHECK_WORDS)


def _with_some_words(batches: Iterable[Sequences], step: int) -> Sequences:
    """Join the sequences whose nearest check word has a number that is a multiple of `step`."""
    return Sequences.join(
        batch.take(compare_strands(batch).words % step == 0) if step > 1 else batch for batch in batches
    )


def _histogram_without_foreign(labels: Indices, near_word: Mask, rate: float) -> Scores:
    """Estimate the histogram of cluster sizes that the pool's own oligos give.

    `near_word` marks the reads that end within an edit of a check word. The clusters with such a read are counted.
    Those that foreign DNA gives by chance are taken off, and the rest are scaled up for the pool's clusters in which
    every read has more edits in its check word.
    """
    sizes = np.bincount(labels)
    with_word = np.bincount(sizes[np.bincount(labels, near_word) > 0], minlength=max(sizes.max(initial=0), 2) + 1)
    all_clusters, reads = np.bincount(sizes[sizes > 0], minlength=len(with_word)), np.arange(len(with_word))
    own_read_is_near = (1 - rate) ** CHECK_WORD_LENGTH * (1 + CHECK_WORD_LENGTH * rate / (1 - rate))
    by_chance = all_clusters * (1 - (1 - _NEAR_WORD_BY_CHANCE) ** reads)
    own_cluster_shows = np.maximum(1 - (1 - own_read_is_near) ** reads, own_read_is_near)
    return np.clip((with_word - by_chance) / own_cluster_shows, 0, all_clusters)


def count_whole_reads(
    ledger: Ledger, trimmer: Trimmer, codewords: Iterable[Sequences], some_lack_words: bool, rate: float
) -> Census:
    """Take the census of whole reads, by clustering them together with the decoded `codewords`.

    `rate` is the edit rate as far as it is known. If some codes have no check word, foreign DNA cannot be told from the
    pool's, and stays in the count.
    """
    step = _word_step(ledger)
    decoded = _with_some_words(codewords, step)
    decoded = decoded.take(np.unique(cluster(decoded)))
    pieces = _with_some_words((trimmer.cut(batch.sequences)[0] for batch in ledger.kept()), step)
    everything = Sequences.join([decoded, pieces])
    labels = cluster(everything, cluster(everything), 1)[len(decoded) :]
    of_found = labels < len(decoded)
    _, firsts, cluster_numbers = np.unique(labels, return_index=True, return_inverse=True)
    measured_rate = None
    if len(labels) - len(firsts) >= _LEAST_CLUSTERED:
        measured_rate = estimate_rates(pieces, firsts[cluster_numbers]).rates.total
    others: Scores = _histogram(labels[~of_found]).astype(np.float64)
    if not some_lack_words:
        near_word = compare_strands(pieces.take(~of_found)).distances <= 1
        best_rate = rate if measured_rate is None else measured_rate
        others = _histogram_without_foreign(labels[~of_found], near_word, best_rate)
    return Census(_histogram(labels[of_found]), others, measured_rate, None, step)


def _heads(reads: Sequences, step: int) -> tuple[Sequences, Indices, Indices]:
    """Return the head, the number and the start of each check word whose number is a multiple of `step`."""
    anchors = find_anchors(reads, least_end=HEAD_BASES // 3)
    anchors = anchors.where(anchors.words % step == 0)
    return anchors._replace(ends=anchors.starts).cut(reads, HEAD_BASES, 0), anchors.words, anchors.starts


def count_pieces(ledger: Ledger, codewords: Iterable[Sequences]) -> Census:
    """Take the census of broken reads, by comparing their heads with each other and with the decoded `codewords`."""
    step, by_chance = _word_step(ledger), 0.0
    batches = [_heads(batch, step) for batch in [Sequences.join([]), *codewords]]
    decoded_count = sum(len(words) for _, words, _ in batches)
    for batch in ledger.kept():
        batches.append(_heads(batch.sequences, step))
        by_chance += chance_anchors(batch.sequences) / step
    heads, words, word_starts = zip(*batches, strict=True)
    identities = identify(Sequences.join(heads), np.concatenate(words), decoded_count)
    firsts, starts = identities.firsts[decoded_count:], np.concatenate(word_starts)[decoded_count:]
    compared = firsts != decoded_count + np.arange(len(firsts))  # the reads that joined an earlier head
    others = _histogram(firsts[firsts >= decoded_count]).astype(np.float64)
    others[1] = max(others[1] - by_chance, 0)
    rate, piece_counts = None, None
    if compared.any():
        # A read differs from a decoded codeword by its own edits, and from another read by the edits of both.
        noisy_sides = np.where(firsts[compared] < decoded_count, 1, 2)
        rate = float(np.mean(identities.distances[decoded_count:][compared] / noisy_sides))
        if np.std(starts[compared]) > _BREAKS_SPREAD:
            piece_counts = _histogram(firsts * (starts.max() + 1) + starts)
    return Census(_histogram(firsts[firsts < decoded_count]), others, rate, piece_counts, step)
