"""Merging paired reads.

Shared 6-mers vote for a diagonal, and the best stretch on it joins the mates. The merged read is R1 up to that
stretch, the better base of the two within it, and R2 after it. That drops adapter that a mate ran on into, and
an indel in one mate only shortens the stretch.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from ..arrays import Bases, Counts, Indices, Offsets, Qualities
from ..events import Listener
from ..files.text import Batch
from ..jit import helper, kernel, signed
from ..sequences import UNKNOWN, Sequences, copy_strand

_WORD = 6
_LEAST_SCORE = 12
_DOUBTFUL_QUALITY = 15


@helper
def _best_diagonal(first: Bases, second: Bases, places: Indices, votes: Counts) -> int:
    """Where `second` starts on `first`. Stale entries of `places` are harmless: each is checked."""
    votes[: len(first) + len(second)] = 0
    word, best = 0, 0
    for i in range(len(first)):
        word = (word << 2 | signed(first[i]) & 3) & len(places) - 1
        places[word] = i
    for j in range(len(second)):
        word = (word << 2 | signed(second[j]) & 3) & len(places) - 1
        i = places[word]
        if _WORD <= i + 1 <= len(first) and first[i] == second[j]:
            votes[i - j + len(second)] += 1
            best = i - j + len(second) if votes[i - j + len(second)] > votes[best] else best
    return best - len(second)


@helper
def _merge(
    first: Bases, first_scores: Qualities, second: Bases, second_scores: Qualities, shift: int, out: Bases
) -> int:
    """`second` is already reverse-complemented, but its scores are not. Returns 0 if the mates do not overlap."""
    score, best, start, best_start, best_stop = 0, 0, max(shift, 0), 0, 0
    for i in range(max(shift, 0), min(len(first), shift + len(second))):
        if first[i] == second[i - shift] != UNKNOWN:
            score += 1
        elif min(first_scores[i], second_scores[shift - i - 1]) >= _DOUBTFUL_QUALITY:
            score -= 2
        elif first[i] != UNKNOWN != second[i - shift]:
            score -= 1
        if score < 0:
            score, start = 0, i + 1
        elif score > best:
            best, best_start, best_stop = score, start, i + 1
    if best < _LEAST_SCORE:
        return 0
    for i in range(shift + len(second)):
        if i < best_start or i >= best_stop:
            out[i] = first[i] if i < best_start else second[i - shift]
            continue
        mine, other = first[i], second[i - shift]
        lead = signed(first_scores[i]) - signed(second_scores[shift - i - 1])
        if mine == UNKNOWN or other == UNKNOWN or mine == other:
            out[i] = min(mine, other)
        else:
            out[i] = mine if lead > 0 else other if lead < 0 else UNKNOWN
    return shift + len(second)


@kernel
def _merge_all(
    symbols: Bases,
    scores: Qualities,
    bounds: Indices,
    flipped: Bases,
    places: Indices,
    votes: Counts,
    out: Bases,
    offsets: Offsets,
) -> int:
    """Each row of `bounds` holds the start and stop of both mates. Mates that do not overlap stay two reads."""
    count = 0
    for pair in range(len(bounds)):
        a, b, c, d = bounds[pair, 0], bounds[pair, 1], bounds[pair, 2], bounds[pair, 3]
        first, second, target = symbols[a:b], flipped[: d - c], out[offsets[count] :]
        copy_strand(symbols[c:d], True, second)
        length = _merge(first, scores[a:b], second, scores[c:d], _best_diagonal(first, second, places, votes), target)
        if not length:
            copy_strand(first, False, target)
            copy_strand(second, False, target[len(first) :])
            offsets[count + 1], count, length = offsets[count] + len(first), count + 1, len(second)
        offsets[count + 1], count = offsets[count] + length, count + 1
    return count


def _merged(batch: Batch, firsts: Offsets, seconds: Indices) -> Sequences:
    symbols, starts = batch.reads.symbols, batch.reads.offsets
    bounds = np.column_stack([starts[firsts], starts[firsts + 1], starts[seconds], starts[seconds + 1]])
    longest = batch.reads.lengths.max(initial=0) + 1
    out, offsets = np.empty(len(symbols), np.uint8), np.zeros(2 * len(firsts) + 1, np.int64)
    scratch = np.empty(longest, np.uint8), np.zeros(4**_WORD, np.int64), np.zeros(2 * longest, np.int64)
    count = _merge_all(symbols, batch.qualities, bounds, *scratch, out, offsets)
    return Sequences(out[: offsets[count]], offsets[: count + 1])


def _join(*batches: Batch) -> Batch:
    scores = np.concatenate([np.zeros(0, np.uint8), *(batch.qualities for batch in batches)])
    return Batch(Sequences.join(batch.reads for batch in batches), scores)


def _after(batch: Batch, count: int) -> Batch:
    return Batch(batch.reads.span(count, len(batch.reads)), batch.qualities[batch.reads.offsets[count] :])


def merge_interleaved(batches: Iterable[Batch]) -> Iterator[Sequences]:
    held = _join()
    for batch in batches:
        held = _join(held, batch)
        firsts = np.arange(0, len(held.reads) - 1, 2)
        yield _merged(held, firsts, firsts + 1)
        held = _after(held, 2 * len(firsts))
    yield held.reads


def merge_streams(firsts: Iterator[Batch], seconds: Iterator[Batch], listener: Listener) -> Iterator[Sequences]:
    streams, held = [firsts, seconds], [_join(), _join()]
    while True:
        behind = int(len(held[1].reads) < len(held[0].reads))
        batch = next(streams[behind], None)
        if batch is None:
            break
        held[behind] = _join(held[behind], batch)
        mates = np.arange(min(len(side.reads) for side in held))
        yield _merged(_join(*held), mates, mates + len(held[0].reads))
        held = [_after(side, len(mates)) for side in held]
    unmatched = 0
    for batch in chain([held[1 - behind]], streams[1 - behind]):
        unmatched += len(batch.reads)
        yield batch.reads
    if unmatched:
        listener.warn(f"one file of a pair has {unmatched:,} reads more than the other; they are used unmerged")
