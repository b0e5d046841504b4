"""Codebook words inside reads. Every codeword ends in one, so a hit gives its strand and its end."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Bytes, Counts, Indices, Integers, Mask, Offsets, Selection
from ..base.jit import kernel, signed
from ..base.sequences import Sequences
from .check_words import make_book
from .code import Code

_LENGTH = 12
_ONE_EDIT, _EXACT = 1, 2
_SHORTEST_HEAD = 60  # A word that ends earlier in a read leaves too little of even the shortest codeword before it.
# A genome read many times repeats its few hits, so a word counts for at most eight times its share. The words are
# balanced in GC and have no long runs, and DNA that is alike holds up to half as many more.
_MOST_OF_ONE_WORD, _COMPOSITION_BIAS, _DEVIATIONS = 1 / 32, 1.5, 5


class Anchors(NamedTuple):
    owners: Indices
    flips: Mask
    starts: Indices  # of the word, counted on the strand that holds it
    ends: Indices
    words: Indices

    def where(self, chosen: Selection) -> "Anchors":
        return Anchors(
            self.owners[chosen], self.flips[chosen], self.starts[chosen], self.ends[chosen], self.words[chosen]
        )

    def thinned(self, most: int) -> "Anchors":
        return self.where(np.arange(0, len(self.owners), 1 + len(self.owners) // (most + 1)))

    def cut(self, reads: Sequences, before: int, after: int) -> Sequences:
        """Up to so many bases before and after each end, on the word's strand."""
        lengths, starts = reads.lengths[self.owners], reads.offsets[self.owners]
        low, high = np.maximum(self.ends - before, 0), np.minimum(self.ends + after, lengths)
        low, high = np.where(self.flips, lengths - high, low), np.where(self.flips, lengths - low, high)
        return reads.cut(starts + low, starts + high, self.flips)


class _Variants(NamedTuple):
    """The 12-mers that a word ends in, as it stands or after one edit. Rising."""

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
    """For every 12-mer, whether it is the end of a word with one edit, or a word."""
    grades = np.zeros(4**_LENGTH, np.uint8)
    grades[_variants().packed] = _ONE_EDIT
    grades[make_book(Code()).packed] = _EXACT
    return grades


@kernel
def _find_hits(
    symbols: Bases, offsets: Offsets, grades: Bytes, least_grade: int, least_end: int, hits: Integers
) -> int:
    """A read's exact hits; or, if it has none, those with one edit that do not overlap."""
    count = 0
    for owner in range(len(offsets) - 1):
        read, first = symbols[offsets[owner] : offsets[owner + 1]], count
        for grade in range(_EXACT, least_grade - 1, -1):
            if count > first:
                break
            for flip in range(2):
                word, earliest = 0, least_end
                for end in range(max(least_end - _LENGTH, 0) + 1, len(read) + 1):
                    base = 3 - signed(read[-end]) if flip else signed(read[end - 1])
                    word = (word << 2 | base & 3) & len(grades) - 1
                    if end >= earliest and grades[word] == grade and count < len(hits):
                        hits[count, 0], hits[count, 1], hits[count, 2], hits[count, 3] = owner, flip, end, word
                        count, earliest = count + 1, end + _LENGTH
    return count


def find_anchors(reads: Sequences, exact: bool = True, least_end: int = _SHORTEST_HEAD) -> Anchors:
    hits = np.zeros((2 * len(reads) + len(reads.symbols) // _SHORTEST_HEAD, 4), np.int64)
    count = _find_hits(reads.symbols, reads.offsets, _grades(), _EXACT if exact else _ONE_EDIT, least_end, hits)
    owners, flips, ends, packed = hits[:count].T
    variants = _variants()
    numbers = np.searchsorted(variants.packed, packed)
    return Anchors(owners, flips.astype(np.bool_), ends - variants.lengths[numbers], ends, variants.words[numbers])


def with_anchors(reads: Sequences) -> Mask:
    return np.bincount(find_anchors(reads).owners, minlength=len(reads)) > 0


def few_per_word(anchors: Anchors, most: int) -> Anchors:
    """At most so many hits of each word, so that no one sequence can dominate."""
    order = np.argsort(anchors.words, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(anchors.words[order], anchors.words[order])
    return anchors.where(order[ranks < most])


def chance_anchors(reads: Sequences) -> float:
    """How many exact hits any DNA would give."""
    places = 2 * int(np.maximum(reads.lengths - _SHORTEST_HEAD + 1, 0).sum())
    return places * len(make_book(Code()).words) / 4**_LENGTH


def beyond_chance(reads: Sequences, anchors: Anchors) -> bool:
    """Whether the reads hold more codebook words than any DNA would."""
    expected = chance_anchors(reads)
    hits = len(few_per_word(anchors, 2 + int(expected * _MOST_OF_ONE_WORD)).words)
    return bool(hits > _COMPOSITION_BIAS * expected + _DEVIATIONS * np.sqrt(expected) + 1)


def anchored_share(reads: Sequences) -> float:
    """Return the share of the reads that have an exact check word, less what chance gives."""
    return (len(find_anchors(reads).owners) - chance_anchors(reads)) / max(len(reads), 1)
