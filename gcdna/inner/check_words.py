"""Finding which check word a read ends in, and where that word begins."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Integers, Offsets, Probabilities
from ..base.bits import edit_column
from ..base.jit import helper, kernel, signed
from ..base.sequences import UNKNOWN, Sequences, copy_strand
from ..channel.model import EditRates
from .code import Code
from .protection import Buffer, pack

SLACK = 3  # by how much a read's suffix may be longer or shorter than the word
MOST_ENDINGS = 12  # Even a word with three edits rarely has more endings within one edit of the best.
CLEAR_LEAD = 100  # the lead of an exact check word, which is more than any difference of distances


class Book(NamedTuple):
    """A code's check words, in the forms that the kernels need."""

    symbol_bits: int
    words: Bases  # a row of symbols for each word
    packed: BitWords  # each word as an integer, in rising order
    matches: Integers  # At [symbol, word], bit i says that the word's i-th symbol from the end matches that symbol.


class Endings(NamedTuple):
    """A read's likeliest endings, and scratch space for finding them.

    An *ending* is a check word together with the boundary at which that word begins in the read.
    """

    distances: Integers  # at [m, word]: the edit distance from the word to the read's last m symbols
    nearest: Integers  # by word: its least distance to a suffix of about its own length
    columns: Integers  # the bit vectors of Myers's algorithm, for each word
    words: Bases  # by ending: the number of its check word
    boundaries: Indices  # by ending: the length of the body before the word
    likelihoods: Probabilities  # by ending: the probability of the read's suffix, given the word


@lru_cache(64)
def make_book(code: Code) -> Book:
    assert not isinstance(code.protection, Buffer)
    words = code.protection.words(code.layout)
    matches = [pack((words == symbol) | (symbol == UNKNOWN), 1) for symbol in range(UNKNOWN + 1)]
    lanes = np.int16 if words.shape[1] < 16 else np.int64  # Narrow numbers put more words in a vector.
    return Book(code.symbol_bits, words, pack(words, code.symbol_bits), np.stack(matches).astype(lanes))


def make_endings(book: Book) -> Endings:
    (count, length), lanes = book.words.shape, book.matches.dtype
    return Endings(
        np.zeros((length + SLACK + 1, count), lanes), np.zeros(count, lanes), np.zeros((5, count), lanes),
        np.zeros(MOST_ENDINGS, np.int64), np.zeros(MOST_ENDINGS, np.int64), np.zeros(MOST_ENDINGS),
    )  # fmt: skip


@helper
def exact_word(book: Book, read: Bases) -> int:
    """Return the number of the check word that the read ends in exactly, or -1."""
    length, tail = book.words.shape[1], 0
    if len(read) < length:
        return -1
    for i in range(len(read) - length, len(read)):
        if read[i] == UNKNOWN:
            return -1
        tail = tail << book.symbol_bits | signed(read[i])
    low, size = 0, len(book.packed)
    while size > 1:
        size >>= 1
        low += size * (book.packed[low + size] <= tail)
    return low if book.packed[low] == tail else -1


@helper
def _measure_distances(book: Book, read: Bases, endings: Endings) -> int:
    """Fill `endings.distances` and `endings.nearest` for a read, and return the least distance of any word."""
    length = book.words.shape[1]
    columns, nearest = endings.columns, endings.nearest
    ups, downs, gains, losses, tops = columns[0], columns[1], columns[2], columns[3], columns[4]
    for word in range(len(ups)):
        ups[word], downs[word], tops[word] = -1, 0, 1 << length - 1
        endings.distances[0, word] = nearest[word] = length
    for m in range(1, len(endings.distances)):
        matches, before, after = book.matches[read[len(read) - m]], endings.distances[m - 1], endings.distances[m]
        for word in range(len(ups)):
            ups[word], downs[word], gains[word], losses[word] = edit_column(matches[word], ups[word], downs[word], 1)
        for word in range(len(ups)):
            after[word] = before[word] + (gains[word] & tops[word] != 0) - (losses[word] & tops[word] != 0)
        if m >= length - SLACK:
            for word in range(len(ups)):
                nearest[word] = min(nearest[word], after[word])
    least = nearest[0]
    for word in range(len(ups)):
        least = min(least, nearest[word])
    return signed(least)


@helper
def find_endings(book: Book, read: Bases, rates: EditRates, endings: Endings) -> int:
    """Put the read's likeliest endings into `endings`, best first, and return their number."""
    length, alphabet, word = book.words.shape[1], 1 << book.symbol_bits, exact_word(book, read)
    kept = 1 - rates.substitution - rates.deletion - rates.insertion
    if word >= 0:
        endings.words[0], endings.boundaries[0], endings.likelihoods[0] = word, len(read) - length, kept**length
        return 1
    if len(read) < len(endings.distances):
        return 0
    least, count, distances = _measure_distances(book, read, endings), 0, endings.distances
    for word in range(len(book.words)):
        if endings.nearest[word] > least + 1:
            continue
        for m in range(max(1, length - SLACK), len(distances)):
            distance = signed(distances[m, word])
            if distance > least + 1:
                continue
            # An adjacent boundary with a smaller distance covers this one, since the body can take the extra edit.
            if distances[m - 1, word] < distance or distances[min(m + 1, len(distances) - 1), word] < distance:
                continue
            indel = rates.deletion if m < length else rates.insertion / alphabet
            likelihood = kept ** (length - distance) * indel ** abs(m - length)
            likelihood *= (rates.substitution / (alphabet - 1)) ** (distance - abs(m - length))
            at = min(count, MOST_ENDINGS - 1)
            if count == MOST_ENDINGS and likelihood <= endings.likelihoods[at]:
                continue
            count = at + 1
            while at and endings.likelihoods[at - 1] < likelihood:
                endings.words[at], endings.boundaries[at] = endings.words[at - 1], endings.boundaries[at - 1]
                endings.likelihoods[at] = endings.likelihoods[at - 1]
                at -= 1
            endings.words[at], endings.boundaries[at], endings.likelihoods[at] = word, len(read) - m, likelihood
    return count


@helper
def _nearest(book: Book, read: Bases, endings: Endings) -> tuple[int, int]:
    """Return the edit distance from the read's end to the codebook, and a word at that distance."""
    least, word = _measure_distances(book, read, endings), 0
    while endings.nearest[word] != least:
        word += 1
    return least, word


class Strands(NamedTuple):
    """For each read, which strand ends nearer to a check word of the DNA code, and how that strand ends."""

    # A lead is the number of edits by which the read itself is nearer than its reverse complement. It is ±CLEAR_LEAD if
    # one strand ends in an exact word, and 0 for a read that is too short.
    leads: Counts
    distances: Counts  # from the nearer strand's end to its nearest word
    words: Indices  # the number of that word


@kernel
def _compare_strands(
    book: Book, symbols: Bases, offsets: Offsets, endings: Endings, flipped: Bases, strands: Strands
) -> None:
    leads, distances, words = strands
    for i in range(len(leads)):
        read = symbols[offsets[i] : offsets[i + 1]]
        if len(read) <= len(flipped):
            distances[i] = len(flipped)
            continue
        words[i], leads[i] = exact_word(book, read), CLEAR_LEAD
        if words[i] < 0:
            copy_strand(read[: len(flipped)], True, flipped)
            words[i], leads[i] = exact_word(book, flipped), -CLEAR_LEAD
        if words[i] < 0:
            ahead, word = _nearest(book, read, endings)
            behind, other = _nearest(book, flipped, endings)
            leads[i], distances[i] = behind - ahead, min(ahead, behind)
            words[i] = word if ahead <= behind else other


def compare_strands(reads: Sequences) -> Strands:
    """Measure how near the end of each read, and the end of its reverse complement, is to a check word."""
    book, strands = make_book(Code()), Strands(*np.zeros((3, len(reads)), np.int64))
    flipped = np.zeros(book.words.shape[1] + SLACK, np.uint8)
    _compare_strands(book, reads.symbols, reads.offsets, make_endings(book), flipped, strands)
    return strands
