"""Learning the edit rates from the reads that decode easily.

Whatever the decoder's reach, reads with one edit of a kind outnumber exact reads by n·P/(1 - P_edit). That
ratio is blind to foreign reads and to hard ones.
"""

from typing import NamedTuple

import numpy as np

from ..channel.model import EditRates
from ..inner.check_words import CLEAR_LEAD, compare_strands
from ..inner.code import Code
from ..inner.likelihood.decoder import LikelihoodDecoder
from ..inner.syndromes import decode_exact
from ..pool.geometry import SUFFIX_LENGTH
from ..reads.trim import Trimmer
from ..sequences import UNKNOWN, Sequences

_FEWEST_EXACT, _MOST_READS, _BUDGET = 10, 4000, 1000
_LEAST_STRAY, _MOST_STRAY = 0.003, 0.5


class Noise(NamedTuple):
    rates: EditRates
    stray: float  # the share of the pieces that the rates do not explain


def _from_suffixes(code: Code, pieces: Sequences, whole_suffixes: int) -> EditRates:
    """At high noise: the total from the share of whole suffixes, and the mix from the typical length."""
    total = min(max(1 - ((whole_suffixes + 1) / (len(pieces) + 1)) ** (1 / SUFFIX_LENGTH), 0.01), 0.3)
    shortfall = 1 - float(np.median(pieces.lengths)) / code.length if len(pieces) else 0.0
    lean = min(max(shortfall / total, -0.5), 0.5)
    return EditRates.of(total, (0.4, 0.3 + lean / 2, 0.3 - lean / 2))


def learn_noise(code: Code, sample: Sequences, trimmer: Trimmer) -> Noise:
    pieces, _ = trimmer.cut(sample.take(np.arange(0, len(sample), 1 + len(sample) // _MOST_READS)))
    if not trimmer.open_start:
        return Noise(*_from_pieces(code, pieces))
    # With no known start, an indel hides in the length. Only substitutions can be counted.
    ends = pieces.offsets[1:]
    rates, stray = _from_pieces(code, pieces.cut(np.maximum(ends - code.length, pieces.offsets[:-1]), ends))
    return Noise(EditRates(*(max(rate, rates.substitution) for rate in rates)), stray)


def _from_pieces(code: Code, pieces: Sequences) -> tuple[EditRates, float]:
    if decode_exact(code, pieces).confidence.all():
        return EditRates.of(0.002), _LEAST_STRAY
    leads, _ = compare_strands(pieces)
    pieces = pieces.take(np.arange(len(pieces)), leads < 0)
    exact = decode_exact(code, pieces).confidence > 0
    if exact.sum() < _FEWEST_EXACT:
        return _from_suffixes(code, pieces, int(np.count_nonzero(abs(leads) == CLEAR_LEAD))), _LEAST_STRAY
    decoder = LikelihoodDecoder(code, EditRates.of(0.005, (1, 1, 1)), _BUDGET)
    counts = [_single_edits(decoder, pieces.take(~exact), shift) for shift in (0, -1, 1)]
    odds = (np.array(counts) + 0.5) / (exact.sum() * code.length)
    rates = EditRates(*(odds / (1 + odds.sum())).tolist())
    explained = exact.sum() / (1 - rates.total) ** code.length
    return rates, float(np.clip(1 - explained / len(pieces), _LEAST_STRAY, _MOST_STRAY))


def _single_edits(decoder: LikelihoodDecoder, pieces: Sequences, shift: int) -> int:
    """How many pieces with Δ = `shift` share all but one edit with their codeword, as a prefix and a suffix."""
    group = pieces.take(pieces.lengths == decoder.code.length + shift)
    if not len(group):
        return 0
    messages, confidence = decoder.decode(group)
    reads, words = group.symbols.reshape(len(group), -1), decoder.code.encode(messages)
    width = min(reads.shape[1], words.shape[1])
    ahead = np.cumprod(reads[:, :width] == words[:, :width], axis=1).sum(axis=1)
    behind = np.cumprod(reads[:, : -width - 1 : -1] == words[:, : -width - 1 : -1], axis=1).sum(axis=1)
    single = (ahead + behind >= width - (shift == 0)) & (reads != UNKNOWN).all(axis=1)
    return int(np.count_nonzero(single & (confidence > 0)))
