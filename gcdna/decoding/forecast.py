"""How many oligos more reads would give, with a low and a high estimate. `benchmarks/advice.py` checks it.

Two things are estimated: how many oligos the sample holds, from how many were seen once and twice (Chao, 1984);
and how fast the share that decodes grows with depth.
"""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Indices
from ..pool.geometry import SUFFIX_LENGTH
from ..reads.anchors import chance_anchors, find_anchors
from ..reads.census import HEAD_BASES, identify
from ..sequences import Sequences
from .backlog import Backlog
from .pools import Pool

_WORDS = 256
_READS_AT_ONCE = 60_000  # In a larger run only some of the check words are counted, and the counts scaled up.
_DEVIATIONS = 1.5  # of sampling error, on each side
_SKEW_ALLOWANCE = 1.5  # Chao's estimate is a lower bound. Oligos of uneven abundance hide up to half as many again.
# The spread of the logarithm of the depth that oligos lack for decoding: in an even pool, and in a skewed one.
_LEAST_SPREAD, _MOST_SPREAD = 0.45, 0.8
_BLURRED = 0.2  # Above this edit rate two reads of one oligo no longer show that they are kin.
_STUCK_READS, _STUCK_READS_PER_EDIT = (
    4,
    130,
)  # A consensus of so many reads, and 1.3 more for each 1% of edits, is exact.
_VARIED_LENGTHS = 8  # bases. Pieces whose lengths spread wider than this come from breaks, not from short reads.


class Census(NamedTuple):
    """Of the captures among the reads that the first search left. Histograms count oligos by their captures."""

    of_found: Counts  # of the oligos that decoded
    of_others: Counts
    by_chance: float  # captures that any DNA would give
    edit_rate: float | None  # None if no two reads could be compared
    piece_counts: Counts | None  # of broken oligos: a histogram of how often each distinct piece was read
    scale: float  # from these counts to the whole run

    @property
    def stuck(self) -> int:
        """Oligos that do not decode although a consensus of their reads must be exact. More reads are no cure."""
        rate = self.edit_rate or 0.0
        captures = (_STUCK_READS + _STUCK_READS_PER_EDIT * rate) * (1 - rate) ** SUFFIX_LENGTH
        return 0 if self.piece_counts is not None else int(self.of_others[math.ceil(captures) :].sum())


def _histogram(identities: Indices) -> Counts:
    return np.bincount(np.unique(identities, return_counts=True)[1], minlength=3)


def _heads(reads: Sequences, step: int) -> tuple[Sequences, Indices, Indices]:
    """What precedes each word whose number is a multiple of `step`; that word; and where it stood."""
    anchors = find_anchors(reads)
    anchors = anchors.where(anchors.words % step == 0)
    return anchors._replace(ends=anchors.starts).cut(reads, HEAD_BASES, 0), anchors.words, anchors.starts


def take_census(backlog: Backlog, codewords: Iterable[Sequences]) -> Census:
    step = min(1 << (backlog.count // _READS_AT_ONCE).bit_length(), _WORDS)
    known = [_heads(batch, step) for batch in codewords]
    parts, by_chance = [_heads(Sequences.join([]), step)], 0.0
    for batch in backlog.kept():
        parts.append(_heads(batch.sequences, step))
        by_chance += chance_anchors(batch.sequences) / step
    count = sum(len(words) for _, words, _ in known)
    heads, words, places = zip(*known, *parts, strict=True)
    identities = identify(Sequences.join(heads), np.concatenate(words), count)
    firsts, distances = identities.firsts[count:], identities.distances[count:]
    starts, of_found = np.concatenate(places)[count:], firsts < count
    compared = firsts != count + np.arange(len(firsts))
    # Two reads differ by the edits of both. Errors that they share do not show, and no consensus removes those.
    rates = distances[compared & ~of_found] / 2
    rates = rates if len(rates) >= np.count_nonzero(of_found) / 4 else distances[of_found]
    piece_counts = None
    if compared.any() and np.std(starts[compared]) > _VARIED_LENGTHS and np.median(rates) < _BLURRED / 2:
        piece_counts = _histogram(firsts * (starts.max() + 1) + starts)
    edit_rate = float(np.mean(rates)) if len(rates) else None
    return Census(_histogram(firsts[of_found]), _histogram(firsts[~of_found]), by_chance, edit_rate, piece_counts, step)


def _unseen(once: float, twice: float) -> tuple[float, float]:
    """Chao's estimate of the kinds that were never seen, low and high."""
    once, twice = max(once, 0), twice + 1
    estimate = once**2 / (2 * twice)
    error = _DEVIATIONS * math.sqrt(4 / (once + 1) + 1 / twice)
    return estimate * math.exp(-error), (estimate + 1) * math.exp(error) * _SKEW_ALLOWANCE


def _newly_seen(unseen: float, once: float, times: float) -> float:
    """Of the unseen, those that `times` as many reads would show (Shen, Chao and Lin, 2003)."""
    return unseen * -math.expm1(-(times - 1) * once / unseen) if unseen > 0 and once > 0 else 0.0


class Outlook(NamedTuple):
    """One estimate."""

    found: int
    present: float  # oligos in the sample that enough reads would decode
    once: float  # if single reads decode: oligos that were read once
    spread: float | None  # if they do not
    piece_counts: Counts | None

    def at(self, times: float) -> float:
        """The oligos found with so many times the reads."""
        lacking = self.present - self.found
        if lacking <= 0:
            return self.found
        if self.spread is None:
            return self.found + _newly_seen(lacking, self.once, times)
        if self.piece_counts is not None:  # Only pieces not yet read can close a gap, and there are only so many.
            _, once, twice, *_ = self.piece_counts.tolist()
            times = 1 + _newly_seen(once**2 / (2 * twice + 2), once, times) / self.piece_counts.sum()
        normal = NormalDist()
        return self.present * normal.cdf(
            normal.inv_cdf((self.found + 0.5) / (self.present + 1)) + math.log(times) / self.spread
        )


def is_a_random_sample(pool: Pool) -> bool:
    """Drawing at random, one meets some oligos twice. An order sheet, or reads without their duplicates, does not."""
    _, once, twice, *_ = pool.coverage.tolist()
    return twice >= once**2 / (2 * (pool.found + pool.lost)) / 4 - 1


def outlooks(pool: Pool, census: Census, share: float, by_single_reads: bool) -> tuple[Outlook, Outlook]:
    """The low and the high estimate. `share` is this pool's among those that the census counted."""
    found, most, scale = pool.found, pool.found + pool.lost, census.scale * share
    others = census.of_others.astype(np.float64)
    others[1] = max(others[1] - census.by_chance, 0)
    seen, stuck = others.sum() * scale, census.stuck * scale
    usable = 1 - stuck / (found + seen + 1)
    if by_single_reads:
        once, twice = pool.coverage[1:3] + others[1:3] * scale
        low, high = _unseen(once, twice) if is_a_random_sample(pool) else (0.0, float(most))
        low, high = found + seen - stuck + low * usable, found + seen - stuck + high * usable
        # Of what is lacking, the oligos with a damaged read will get another, like those with none.
        rate = pool.coverage[1] * (1 + seen / (low - found - seen + stuck + 1))
        return Outlook(found, min(low, most - stuck), rate, None, None), Outlook(
            found, min(high, most - stuck), rate, None, None
        )
    once, twice = others[1:3] + census.of_found[1:3]
    captured = others.sum() + census.of_found.sum()
    low, high = (max((captured + unseen) * scale, found + seen) * usable for unseen in _unseen(once, twice))
    if (census.edit_rate or 1.0) > _BLURRED:  # The found oligos have at least their share of all captures.
        kin = census.of_found @ np.arange(len(census.of_found))
        low = found * (kin + others @ np.arange(len(others)) + 1) / (kin + _DEVIATIONS * math.sqrt(kin) + 1)
        high = most
    return (
        Outlook(found, min(low, most - stuck), 0, _MOST_SPREAD, census.piece_counts),
        Outlook(found, min(high, most - stuck), 0, _LEAST_SPREAD, census.piece_counts),
    )
