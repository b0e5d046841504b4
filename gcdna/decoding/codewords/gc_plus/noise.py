"""The estimate of a run's edit rates from the reads that decode easily.

Whatever the decoder's reach, the reads with one edit of some kind outnumber the exact reads by n·P/(1 - P_edit). Here n
is the codeword's length, P the rate of that kind of edit, and P_edit the total rate. Foreign reads and reads that are
hard to decode do not affect this ratio.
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
from ....pool.geometry import CHECK_WORD_LENGTH
from ..finder import Noise
from .scan import scan

_DEVIATIONS = 5  # Exact lean codewords count only if they exceed what chance gives by so many standard deviations.
_FEWEST_EXACT = 10  # With fewer exact reads the ratios are too uncertain, and the check words or lengths tell more.
_BUDGET, _SEARCH_RATES = 1000, EditRates.of(0.005, MIXES["symmetric"])  # This search finds one edit of any kind.
_CLEAN_RATES = EditRates.of(0.002)  # If the whole sample is exact, the rest of the run is at most about this noisy.
_LEAST_STRAY, _MOST_STRAY = 0.003, 0.5  # bounds on the share of the pieces that the rates do not explain
_LEAST_HIGH_RATE, _MOST_RATE = 0.01, 0.3  # bounds on the total edit rate, where too few reads are exact
# A piece whose length is off by more than this share of a codeword was cut wrongly, and tells nothing of indels.
_MOST_SHIFT = 0.15
# At high noise only the difference of the two indel rates shows. Substitutions are then taken to be this share of the
# edits, and that difference to be at most this share.
_SUBSTITUTION_SHARE, _MOST_INDEL_IMBALANCE = 0.4, 0.5


def _at_high_noise(code: Code, pieces: Sequences, total: float) -> Noise:
    """Split a total edit rate by kind. How far the typical piece falls short tells deletions from insertions."""
    total = min(max(total, _LEAST_HIGH_RATE), _MOST_RATE)
    shortfall = 1 - float(np.median(pieces.lengths)) / code.length if len(pieces) else 0.0
    deletion_excess = min(max(shortfall / total, -_MOST_INDEL_IMBALANCE), _MOST_INDEL_IMBALANCE)
    indels = 1 - _SUBSTITUTION_SHARE
    mix = _SUBSTITUTION_SHARE, (indels + deletion_excess) / 2, (indels - deletion_excess) / 2
    return Noise(EditRates.of(total, mix), _LEAST_STRAY)


def _from_counts(code: Code, piece_count: int, exact: float, single_edits: list[float]) -> Noise:
    """Compute the noise from the numbers of exact pieces and of those with one substitution, deletion or insertion."""
    odds = (np.array(single_edits) + 0.5) / (exact * code.length)
    rates = EditRates(*(odds / (1 + odds.sum())).tolist())
    explained = exact / (1 - rates.total) ** code.length
    return Noise(rates, float(np.clip(1 - explained / piece_count, _LEAST_STRAY, _MOST_STRAY)))


def is_exact(code: InnerCode, pieces: Sequences) -> Mask:
    """Mark the pieces that are exact codewords in either orientation."""
    exact, right_length = np.zeros(len(pieces), np.bool_), np.flatnonzero(pieces.lengths == code.length)
    for flip in (False, True):
        oriented = pieces.take(right_length, np.full(len(right_length), flip))
        exact[right_length] |= decode_exact(code, oriented).confidence > 0
    return exact


def _highest_rate(code: Code, reads: Sequences) -> float:
    """Return an upper bound on the edit rate, from the reads that hold an exact codeword anywhere.

    The bound holds however badly the reads are trimmed. It is 1 if too few reads hold one beyond chance.
    """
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
    """Estimate the noise by counting single edits or, if too few pieces are exact, from the intact check words."""
    if decode_exact(code, pieces).confidence.all():
        return Noise(_CLEAN_RATES, _LEAST_STRAY)
    leads = compare_strands(pieces).leads
    pieces = pieces.take(np.arange(len(pieces)), leads < 0)
    exact = decode_exact(code, pieces).confidence > 0
    if exact.sum() < _FEWEST_EXACT:
        whole_words = (np.count_nonzero(abs(leads) == CLEAR_LEAD) + 1) / (len(pieces) + 1)
        return _at_high_noise(code, pieces, 1 - whole_words ** (1 / CHECK_WORD_LENGTH))
    decoder = LikelihoodDecoder(code, _SEARCH_RATES, _BUDGET)
    counts = [float(_count_single_edits(decoder, pieces.take(~exact), shift)) for shift in (0, -1, 1)]
    return _from_counts(code, len(pieces), float(exact.sum()), counts)


def _from_lean_pieces(code: Code, pieces: Sequences) -> Noise:
    """Estimate the noise of a lean code, which may not correct even one edit.

    The lengths of the pieces count the indels, and the parity check counts the exact pieces.
    """
    shifts = pieces.lengths - code.length
    right_length = pieces.take(shifts == 0)
    passing = int(np.count_nonzero(is_exact(code, right_length)))
    by_chance = 2 * 2.0**-code.parity_bits * (len(right_length) - passing)
    exact = passing - by_chance
    if exact < _FEWEST_EXACT + 2 * by_chance:
        shifts = shifts[abs(shifts) <= _MOST_SHIFT * code.length]
        indels = max(float(np.var(shifts)), abs(float(np.mean(shifts)))) / code.length if len(shifts) else 1.0
        return _at_high_noise(code, pieces, indels / (1 - _SUBSTITUTION_SHARE))
    deleted, inserted = (np.count_nonzero(shifts == shift) / len(right_length) for shift in (-1, 1))
    substituted = max(math.log(len(right_length) / exact) - math.log1p(deleted * inserted), 0)
    return _from_counts(code, len(pieces), exact, [exact * count for count in (substituted, deleted, inserted)])


def _count_single_edits(decoder: LikelihoodDecoder, pieces: Sequences, shift: int) -> int:
    """Count the pieces that are `shift` bases longer than a codeword and decode to one that is a single edit away.

    One edit apart means that a common prefix and a common suffix cover all the rest.
    """
    group = pieces.take(pieces.lengths == decoder.code.length + shift)
    if not len(group):
        return 0
    messages, confidence = decoder.decode(group)
    reads, codewords = group.symbols.reshape(len(group), -1), decoder.code.encode(messages)
    width = min(reads.shape[1], codewords.shape[1])
    prefix = np.cumprod(reads[:, :width] == codewords[:, :width], axis=1).sum(axis=1)
    suffix = np.cumprod(reads[:, : -width - 1 : -1] == codewords[:, : -width - 1 : -1], axis=1).sum(axis=1)
    single = (prefix + suffix >= width - (shift == 0)) & (reads != UNKNOWN).all(axis=1)
    return int(np.count_nonzero(single & (confidence > 0)))
