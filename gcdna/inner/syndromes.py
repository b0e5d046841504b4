"""Syndromes as 64-bit keys, and the test for reads that are codewords as they stand.

A *key* is a fixed random linear image of the syndrome. So the key of a sequence is the XOR of one *term* for each
symbol, a codeword's key is 0, and a key's low bits serve as a hash. Its top byte is not random: that is the first
syndrome, the XOR of all segments. A substitution changes only one pair of bits there, which lets a search sieve its
choices.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Offsets, Probabilities
from ..base.jit import helper, kernel
from ..base.sequences import UNKNOWN, Sequences, copy_strand
from .check_words import Book, exact_word, make_book
from .code import Code, parity_symbols
from .kinds import InnerCode
from .protection import unpack
from .result import Decoded
from .tough.code import ToughCode, accept_codewords

SUM_SHIFT = 56  # the lowest bit of the first syndrome within a key


class Keys(NamedTuple):
    """The terms that add up to the key of a codeword."""

    terms: BitWords  # at [position in the body, symbol]
    suffixes: BitWords  # by check word: the XOR of the terms of its check parities
    checks: Bases  # by check word: the check parities that it stands for, as symbols


@lru_cache(64)
def plain_terms(code: Code) -> BitWords:
    """Return the term of each symbol of the plain form (the message and all parities), at [position, symbol]."""
    count = code.layout.guess + code.layout.check
    low, high = np.random.default_rng(0).integers(-(1 << 63), 1 << 63, (2, count))
    parity_terms = np.column_stack([np.zeros_like(low), low, high, low ^ high])[:, : 1 << code.symbol_bits]
    places = code.symbol_bits * (code.segment_length - 1 - np.arange(count) % code.segment_length) % 8
    sums = np.arange(parity_terms.shape[1]) << places[:, None]
    parity_terms = parity_terms & (1 << SUM_SHIFT) - 1 | sums << SUM_SHIFT
    message_terms = np.bitwise_xor.reduce(parity_terms[np.arange(count), parity_symbols(code)], axis=2)
    return np.ascontiguousarray(np.vstack([message_terms, parity_terms]))


def mark_key(code: Code) -> BitWords:
    """Return the key of a codeword that bears the code's mark, as an array of one element."""
    return plain_terms(code)[-1:, code.mark].copy()


def keys_without_suffix(terms: BitWords, mark: BitWords) -> Keys:
    """Return the keys of a code with no check word. Its one empty suffix has the key `mark`, which cancels the mark."""
    return Keys(terms, mark, np.zeros((1, 0), np.uint8))


@lru_cache(64)
def make_keys(code: Code) -> Keys:
    terms, layout = plain_terms(code), code.layout
    if code.lean:
        return keys_without_suffix(terms, mark_key(code))
    checks = unpack(np.arange(1 << code.symbol_bits * layout.check), layout.check, code.symbol_bits)
    suffixes = np.bitwise_xor.reduce(terms[np.arange(code.body_length, code.plain_length), checks], axis=1)
    return Keys(terms[: code.body_length], suffixes, checks)


@helper
def is_codeword(keys: Keys, book: Book, read: Bases) -> bool:
    word = exact_word(book, read) if len(read) == len(keys.terms) + book.words.shape[1] else -1
    if word < 0:
        return False
    key, seen = keys.suffixes[word], 0
    for j in range(len(keys.terms)):
        key ^= keys.terms[j, read[j] & 3]
        seen |= read[j]
    return key == 0 and not seen & UNKNOWN


@kernel
def _accept_codewords(
    keys: Keys, book: Book, symbols: Bases, offsets: Offsets, messages: Bases, found: Probabilities
) -> None:
    for i in range(len(found)):
        if is_codeword(keys, book, symbols[offsets[i] : offsets[i + 1]]):
            found[i] = 1.0
            copy_strand(symbols[offsets[i] : offsets[i] + messages.shape[1]], False, messages[i])


def decode_exact(code: InnerCode, reads: Sequences) -> Decoded:
    """Decode the reads that are exact codewords as they stand, with a confidence of 1. All other reads fail."""
    result = Decoded.failures(code, len(reads))
    if isinstance(code, ToughCode):
        accept_codewords(code.tree, reads.symbols, reads.offsets, *result)
    else:
        _accept_codewords(make_keys(code), make_book(code), reads.symbols, reads.offsets, *result)
    return result
