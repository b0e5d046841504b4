"""Decoding reads one at a time, on whichever strand they lie. These are the jobs that an executor runs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import AnyArray as Array
from ..inner.check_words import compare_strands
from ..inner.choice import Decoder
from ..inner.code import Code
from ..inner.result import Decoded
from ..inner.syndromes import decode_exact
from ..reads.edit_counts import count_edits, no_edits
from ..reads.trim import Trimmer
from ..sequences import Sequences
from .messages import Found, make_found

SURE = 0.98
_CORRECTED = 0.9999  # A corrected read never ranks as high as an exact one.
_OPEN_START_SHIFTS = (0, -1, -2, 1, -3)


@dataclass(frozen=True)
class Inner:
    decoder: Decoder
    open_start: bool = False
    measure: bool = False  # align what decodes, to count its edits

    @property
    def code(self) -> Code:
        return self.decoder.code


class Outcome(NamedTuple):
    found: Found
    left: Sequences  # not surely decoded
    exact: int
    corrected: int
    edits: Array
    ignored: int = 0  # reads that gave no piece


class Attempts:
    """The best answer so far for each piece, and the view of the piece that gave it."""

    def __init__(self, pieces: Sequences, result: Decoded, flips: Array | None = None) -> None:
        self.pieces, self.result = pieces, result
        self.flips = np.zeros(len(pieces), np.bool_) if flips is None else flips
        self.lengths = pieces.lengths

    @property
    def sure(self) -> Array:
        return self.result.confidence >= SURE

    def view(self, chosen: Array, flips: Array, lengths: Array) -> Sequences:
        """The last `lengths` bases of the chosen pieces, after flipping."""
        starts, stops = self.pieces.offsets[:-1][chosen], self.pieces.offsets[1:][chosen]
        return self.pieces.cut(
            np.where(flips, starts, stops - lengths), np.where(flips, starts + lengths, stops), flips
        )

    def _try(self, decode: Callable[[Sequences], Decoded], chosen: Array, flips: Array, most: int, cap: float) -> None:
        unsure = self.result.confidence[chosen] < SURE
        chosen, flips = chosen[unsure], flips[unsure]
        if len(chosen):
            lengths = np.minimum(self.pieces.lengths[chosen], most)
            messages, confidence = decode(self.view(chosen, flips, lengths))
            better = confidence * cap > self.result.confidence[chosen]
            at = chosen[better]
            self.result.messages[at], self.result.confidence[at] = messages[better], confidence[better] * cap
            self.flips[at], self.lengths[at] = flips[better], lengths[better]

    def search(self, inner: Inner) -> None:
        """Try the strand that ends more like a codeword, and both if they tie."""
        unsure = np.flatnonzero(~self.sure)
        if not len(unsure):
            return
        leads, _ = compare_strands(self.pieces.take(unsure))
        lengths = [inner.code.length + shift for shift in _OPEN_START_SHIFTS] if inner.open_start else [1 << 30]
        reverse = unsure if inner.open_start else unsure[leads < 0]
        self._try(
            partial(decode_exact, inner.code), reverse, leads[np.searchsorted(unsure, reverse)] < 0, lengths[0], 1
        )
        for most in lengths:
            self._try(inner.decoder.decode, unsure, leads < 0, most, _CORRECTED)
        tied = unsure[leads == 0]
        self._try(inner.decoder.decode, tied, np.ones(len(tied), np.bool_), lengths[0], _CORRECTED)


def decode_pieces(inner: Inner, pieces: Sequences) -> Outcome:
    attempts = Attempts(pieces, decode_exact(inner.code, pieces))
    attempts.search(inner)
    (messages, confidence), sure = attempts.result, attempts.sure
    edits = no_edits()
    if inner.measure:
        reads = attempts.view(sure, attempts.flips[sure], attempts.lengths[sure])
        edits = count_edits(Sequences.from_rows(inner.code.encode(messages[sure])), np.arange(len(reads)), reads)
    exact = int(np.count_nonzero(confidence == 1))
    return Outcome(make_found(attempts.result, sure), pieces.take(~sure), exact, int(sure.sum()) - exact, edits)


def trim_and_decode(trimmer: Trimmer, inner: Inner, reads: Sequences) -> Outcome:
    pieces, ignored = trimmer.cut(reads)
    return decode_pieces(inner, pieces)._replace(ignored=ignored)
