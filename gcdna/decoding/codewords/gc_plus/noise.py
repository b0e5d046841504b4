"""Learning the edit rates from the reads that decode easily.

Whatever the decoder's reach, reads with one edit of a kind outnumber exact reads by n·P/(1 - P_edit). That
ratio is blind to foreign reads and to hard ones.
"""

import math

import numpy as np

from ....base.arrays import Mask
from ....base.sequences import UNKNOWN, Sequences
from ....channel.model import MIXES, EditRates
from ....inner.check_words import CLEAR_LEAD, compare_strands
from ....inner.code import Code
from ....inner.kinds import InnerCode
from ....inner.likelihood.decoder import LikelihoodDecoder
from ....inner.syndromes import decode_exact
from ....pool.geometry import SUFFIX_LENGTH
from ..finder import Noise
from .scan import scan

_DEVIATIONS = 5  # of the count of lean codewords that chance gives
_FEWEST_EXACT = 10  # With fewer, the ratios are too uncertain, and the check words tell more.
_BUDGET, _SEARCH_RATES = 1000, EditRates.of(0.005, MIXES["symmetric"])  # enough for one edit of any kind
_CLEAN_RATES = EditRates.of(0.002)  # If the whole sample is exact, the rest of the run is at most about this noisy.
_LEAST_STRAY, _MOST_STRAY = 0.003, 0.5
_LEAST_HIGH_RATE, _MOST_RATE = 0.01, 0.3
_MOST_SHIFT = 0.15  # of the length. A piece that is further off was cut wrongly, and tells nothing of indels.
_SUBSTITUTION_SHARE, _MOST_LEAN = 0.4, 0.5  # at high noise, where only the difference of the indel rates shows


def _at_high_noise(code: Code, pieces: Sequences, total: float) -> Noise:
    """Split a total edit rate by kind. How far the typical piece falls short tells deletions from insertions."""
    total = min(max(total, _LEAST_HIGH_RATE), _MOST_RATE)
    shortfall = 1 - float(np.median(pieces.lengths)) / code.length if len(pieces) else 0.0
    excess, indels = min(max(shortfall / total, -_MOST_LEAN), _MOST_LEAN), 1 - _SUBSTITUTION_SHARE
    return Noise(EditRates.of(total, (_SUBSTITUTION_SHARE, (indels + excess) / 2, (indels - excess) / 2)), _LEAST_STRAY)


def _from_counts(code: Code, pieces: int, exact: float, single_edits: list[float]) -> Noise:
    odds = (np.array(single_edits) + 0.5) / (exact * code.length)
    rates = EditRates(*(odds / (1 + odds.sum())).tolist())
    explained = exact / (1 - rates.total) ** code.length
    return Noise(rates, float(np.clip(1 - explained / pieces, _LEAST_STRAY, _MOST_STRAY)))


def is_exact(code: InnerCode, pieces: Sequences) -> Mask:
    """Mark the pieces that are exact codewords in either orientation."""
    exact, level = np.zeros(len(pieces), np.bool_), np.flatnonzero(pieces.lengths == code.length)
    for flip in (False, True):
        exact[level] |= decode_exact(code, pieces.take(level, np.full(len(level), flip))).confidence > 0
    return exact


def _highest_rate(code: Code, reads: Sequences) -> float:
    """The reads that hold an exact codeword anywhere bound the edit rate, however badly they are trimmed."""
    chances = -np.expm1(-2 * np.maximum(reads.lengths - code.length + 1, 0) * 2.0**-code.parity_bits)
    exact = len(np.unique(scan(code, reads).places.owners)) - chances.sum()
    if exact < _FEWEST_EXACT + _DEVIATIONS * math.sqrt(chances.sum()):
        return 1.0
    return max(1 - min(exact / (len(reads) - chances.sum()), 1) ** (1 / code.length), _CLEAN_RATES.total)


def noise_by_lengths(code: Code, pieces: Sequences, reads: Sequences) -> Noise:
    """Estimate the noise of a lean code from its trimmed pieces, and cap it by what the untrimmed reads show."""
    rates, stray = _from_lean_pieces(code, pieces)
    highest = _highest_rate(code, reads)
    return Noise(EditRates.of(highest, rates) if highest < rates.total else rates, stray)


def noise_by_check_words(code: Code, pieces: Sequences, open_start: bool) -> Noise:
    """Estimate the noise of a code with a check word from its trimmed pieces."""
    if not open_start:
        return _from_pieces(code, pieces)
    # With no known start, an indel hides in the length. Only substitutions can be counted.
    ends = pieces.offsets[1:]
    rates, stray = _from_pieces(code, pieces.cut(np.maximum(ends - code.length, pieces.offsets[:-1]), ends))
    return Noise(EditRates(*(max(rate, rates.substitution) for rate in rates)), stray)


def _from_pieces(code: Code, pieces: Sequences) -> Noise:
    if decode_exact(code, pieces).confidence.all():
        return Noise(_CLEAN_RATES, _LEAST_STRAY)
    leads = compare_strands(pieces).leads
    pieces = pieces.take(np.arange(len(pieces)), leads < 0)
    exact = decode_exact(code, pieces).confidence > 0
    if exact.sum() < _FEWEST_EXACT:
        whole_words = (np.count_nonzero(abs(leads) == CLEAR_LEAD) + 1) / (len(pieces) + 1)
        return _at_high_noise(code, pieces, 1 - whole_words ** (1 / SUFFIX_LENGTH))
    decoder = LikelihoodDecoder(code, _SEARCH_RATES, _BUDGET)
    counts = [float(_single_edits(decoder, pieces.take(~exact), shift)) for shift in (0, -1, 1)]
    return _from_counts(code, len(pieces), float(exact.sum()), counts)


def _from_lean_pieces(code: Code, pieces: Sequences) -> Noise:
    """A lean code may not correct even one edit. But its lengths count the indels, and its check the exact reads."""
    shifts = pieces.lengths - code.length
    level = pieces.take(shifts == 0)
    passing = int(np.count_nonzero(is_exact(code, level)))
    by_chance = 2 * 2.0**-code.parity_bits * (len(level) - passing)
    exact = passing - by_chance
    if exact < _FEWEST_EXACT + 2 * by_chance:
        shifts = shifts[abs(shifts) <= _MOST_SHIFT * code.length]
        indels = max(float(np.var(shifts)), abs(float(np.mean(shifts)))) / code.length if len(shifts) else 1.0
        return _at_high_noise(code, pieces, indels / (1 - _SUBSTITUTION_SHARE))
    deleted, inserted = (np.count_nonzero(shifts == shift) / len(level) for shift in (-1, 1))
    substituted = max(math.log(len(level) / exact) - math.log1p(deleted * inserted), 0)
    return _from_counts(code, len(pieces), exact, [exact * count for count in (substituted, deleted, inserted)])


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
