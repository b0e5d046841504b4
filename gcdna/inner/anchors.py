"""Finding check words anywhere inside reads.

A codeword of the DNA code ends in a check word, so a hit gives the codeword's strand and end. Such a hit is called an
*anchor*.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Bytes, Counts, Indices, Integers, Mask, Offsets, Selection
from ..base.jit import kernel, signed, unsigned
from ..base.sequences import Sequences
from .check_words import make_book
from .code import Code

_LENGTH = 12  # bases in a check word
_ONE_EDIT, _EXACT = 1, 2  # grades of a hit; 0 is no hit
_SIEVED = 10  # bases. A sieve of this size fits in the processor's cache, and stops 49 in 50 other 12-mers.
_EARLIEST_END = 60  # A word that ends earlier in a read leaves too little of even the shortest codeword before it.
# A genome that is read many times repeats its few hits, so a word counts for at most eight times its share. The words
# are balanced in GC and have no long runs, so DNA of that kind has up to 1.5 times the hits of random DNA. A count of
# hits must exceed that by `_DEVIATIONS` standard deviations.
_MOST_OF_ONE_WORD, _COMPOSITION_BIAS, _DEVIATIONS = 1 / 32, 1.5, 5


class Anchors(NamedTuple):
    """Hits of check words in a batch of reads, with one entry in each array for each hit."""

    owners: Indices  # the read that holds the hit
    flips: Mask  # whether the hit is on the reverse strand
    starts: Indices  # of the word, counted on the strand that holds it
    ends: Indices
    words: Indices  # the word's number in the codebook

    def where(self, chosen: Selection) -> "Anchors":
        return Anchors(
            self.owners[chosen], self.flips[chosen], self.starts[chosen], self.ends[chosen], self.words[chosen]
        )

    def thinned(self, most: int) -> "Anchors":
        """Return an evenly spread sample of at most `most` anchors."""
        return self.where(np.arange(0, len(self.owners), 1 + len(self.owners) // (most + 1)))

    def cut(self, reads: Sequences, before: int, after: int) -> Sequences:
        """Cut out up to `before` bases before each anchor's end and `after` bases after it, on the anchor's strand."""
        lengths, starts = reads.lengths[self.owners], reads.offsets[self.owners]
        low, high = np.maximum(self.ends - before, 0), np.minimum(self.ends + after, lengths)
        low, high = np.where(self.flips, lengths - high, low), np.where(self.flips, lengths - low, high)
        return reads.cut(starts + low, starts + high, self.flips)


class _Variants(NamedTuple):
    """The 12-mers that a check word ends in, as it stands or after one edit, in rising order."""

    packed: BitWords
    words: Indices
    lengths: Counts  # of the word as it was read


@cache
def _variants() -> _Variants:
    words, bases = make_book(Code()).packed[:, None], np.arange(4)
    forms = [(words ^ bases << shift, _LENGTH) for shift in range(0, 2 * _LENGTH, 2)]
    for shift in range(0, 2 * _LENGTH, 2):
        low = words & (1 << shift) - 1
        forms.append((bases << 2 * _LENGTH - 2 | words >> shift + 2 << shift | low, _LENGTH - 1))
        forms.append(((words >> shift << shift + 2 | bases << shift | low) & 4**_LENGTH - 1, _LENGTH + 1))
    packed, firsts = np.unique(np.stack([form for form, _ in forms]), return_index=True)
    form_numbers, word_numbers = np.divmod(firsts // len(bases), len(words))
    return _Variants(packed, word_numbers, np.array([length for _, length in forms])[form_numbers])


@cache
def _grades() -> Bytes:
    """Return the grade of every 12-mer: `_EXACT` for a check word, `_ONE_EDIT` for another variant, and else 0."""
    grades = np.zeros(4**_LENGTH, np.uint8)
    grades[_variants().packed] = _ONE_EDIT
    grades[make_book(Code()).packed] = _EXACT
    return grades


@cache
def _sieves() -> Bytes:
    """Return a row of bits for each grade, which marks the last `_SIEVED` bases of the 12-mers that have that grade."""
    marks, variants = np.zeros((_EXACT + 1, 4**_SIEVED), np.bool_), _variants().packed
    marks[_grades()[variants], variants % 4**_SIEVED] = True
    return np.packbits(marks, axis=1, bitorder="little")


@kernel
def _find_hits(
    symbols: Bases, offsets: Offsets, grades: Bytes, sieves: Bytes, least_grade: int, least_end: int, hits: Integers
) -> int:
    """Fill `hits` with rows of read, strand, end and packed 12-mer, and return the number of rows.

    A read gives its exact hits. If it has none and `least_grade` allows, it gives its hits with one edit. Hits on one
    strand do not overlap.
    """
    count = 0
    for owner in range(len(offsets) - 1):
        read, first = symbols[offsets[owner] : offsets[owner + 1]], count
        for grade in range(_EXACT, least_grade - 1, -1):
            if count > first:
                break
            for flip in range(2):
                kmer, earliest, sieve = 0, least_end, sieves[grade]
                for end in range(max(least_end - _LENGTH, 0) + 1, len(read) + 1):
                    base = 3 - signed(read[unsigned(len(read) - end)]) if flip else signed(read[unsigned(end - 1)])
                    kmer = (kmer << 2 | base & 3) & (1 << 2 * _LENGTH) - 1
                    if not sieve[unsigned((kmer & (1 << 2 * _SIEVED) - 1) >> 3)] >> (kmer & 7) & 1:
                        continue
                    if end >= earliest and grades[kmer] == grade and count < len(hits):
                        hits[count, 0], hits[count, 1], hits[count, 2], hits[count, 3] = owner, flip, end, kmer
                        count, earliest = count + 1, end + _LENGTH
    return count


def find_anchors(reads: Sequences, exact: bool = True, least_end: int = _EARLIEST_END) -> Anchors:
    """Find the check words that end at least `least_end` bases into either strand of a read.

    Unless `exact` is set, a read with no exact check word may give words with one edit.
    """
    hits = np.zeros((2 * len(reads) + len(reads.symbols) // _EARLIEST_END, 4), np.int64)
    least_grade = _EXACT if exact else _ONE_EDIT
    count = _find_hits(reads.symbols, reads.offsets, _grades(), _sieves(), least_grade, least_end, hits)
    owners, flips, ends, packed = hits[:count].T
    variants = _variants()
    numbers = np.searchsorted(variants.packed, packed)
    return Anchors(owners, flips.astype(np.bool_), ends - variants.lengths[numbers], ends, variants.words[numbers])


def with_anchors(reads: Sequences) -> Mask:
    """Mark the reads that hold an exact check word."""
    return np.bincount(find_anchors(reads).owners, minlength=len(reads)) > 0


def few_per_word(anchors: Anchors, most: int) -> Anchors:
    """Keep at most `most` anchors of each check word, so that no one sequence can dominate."""
    order = np.argsort(anchors.words, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(anchors.words[order], anchors.words[order])
    return anchors.where(order[ranks < most])


def chance_anchors(reads: Sequences) -> float:
    """Return the expected number of exact anchors in random DNA with the lengths of these reads."""
    places = 2 * int(np.maximum(reads.lengths - _EARLIEST_END + 1, 0).sum())
    return places * len(make_book(Code()).words) / 4**_LENGTH


def beyond_chance(reads: Sequences, anchors: Anchors) -> bool:
    """Tell whether the reads have clearly more anchors than unrelated DNA would have."""
    expected = chance_anchors(reads)
    hits = len(few_per_word(anchors, 2 + int(expected * _MOST_OF_ONE_WORD)).words)
    return bool(hits > _COMPOSITION_BIAS * expected + _DEVIATIONS * np.sqrt(expected) + 1)


def anchored_share(reads: Sequences) -> float:
    """Return the share of the reads that have an exact check word, less what chance gives."""
    return (len(find_anchors(reads).owners) - chance_anchors(reads)) / max(len(reads), 1)
