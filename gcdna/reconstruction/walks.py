"""Strands from the k-mers that reads agree on, wherever in a read they lie.

A walk starts at a k-mer that several reads have, and goes on by the base that most of them have next. It ends where
they stop agreeing. That is how a stray flank, a chimera's joint and a concatemer's joint all look, so a read may hold
parts of any number of oligos. A walk runs on into primers and vectors, and leaves it to the code to find its codeword.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Offsets, Slots
from ..base.bits import mix
from ..base.jit import helper, kernel, signed
from ..base.jit.vectors import prefetch
from ..base.kmers import roll
from ..base.sequences import LONGEST_OLIGO, Sequences, copy_strand

# A slot holds, from its high bits down: a tag of the k-mer, whether an earlier walk and this walk passed it, its count.
_TAG, _PASSED, _OWN, _COUNT = 0xFFFFF000, 0x800, 0x400, 0x3FF
_SLOTS_PER_BASE = 1.3
# At a depth of 20, with so many possible k-mers for each base read, one walk in 40 meets another oligo by chance.
_WORDS_PER_BASE, _SHORTEST_WORD, _LONGEST_WORD = 2000, 12, 25
_SEED_COUNT = 3  # Two reads may share an error.
_AGREEMENT = 0.55  # of the reads that go on. Past an oligo's end, the commonest of four bases rarely has as many.
_GOING_ON = 0.1  # of the reads. Where nearly all of them end, the others have a stray base.
_MOST_LONE_STEPS = 8  # on one read's word. A joint takes nearly k such steps, so a walk does not cross it.
# Steps in a row over what other walks passed: more than chance gives, and enough to show a primer.
_FEW_SHARED_STEPS, _MOST_SHARED_STEPS = 3, 40
_LEAST_NEW_WORDS = 36  # A detour round an error that reads share has k or a few more, and an oligo has 50 at least.
_REACH = LONGEST_OLIGO  # to each side of the seed, so that a circle is unrolled
_READS_PER_CALL, _SEEDS_PER_CALL, _BASES_PER_CALL = 256, 500_000, 1 << 20
_AHEAD = 32  # k-mers, which take about as long as a fetch from memory


class _Walker(NamedTuple):
    slots: Slots
    size: int  # k
    ahead: Bases
    behind: Bases
    trail: Indices  # the slots that this walk is the first to pass
    tally: Counts  # the length of that trail


@helper
def _digest(forward: int, backward: int) -> int:
    return signed(mix(np.uint64(min(forward, backward))))


@helper
def _home(slots: Slots, digest: int) -> int:
    return (digest >> 33 & 0x7FFFFFFF) * len(slots) >> 31


@helper
def _probe(slots: Slots, digest: int) -> int:
    """Where the k-mer is, or would be."""
    at = _home(slots, digest)
    while slots[at] and signed(slots[at]) & _TAG != digest & _TAG:
        at = at + 1 if at + 1 < len(slots) else 0
    return at


@helper
def _slot(slots: Slots, forward: int, backward: int) -> int:
    return _probe(slots, _digest(forward, backward))


@helper
def _other_strand(word: int, size: int) -> int:
    other = 0
    for shift in range(0, 2 * size, 2):
        other = other << 2 | 3 - (word >> shift & 3)
    return other


@kernel
def _list_words(symbols: Bases, offsets: Offsets, size: int, words: BitWords, digests: BitWords) -> int:
    count = 0
    for owner in range(len(offsets) - 1):
        forward, backward, known = 0, 0, 0
        for place in range(offsets[owner], offsets[owner + 1]):
            forward, backward, known = roll(forward, backward, known, symbols[place], size)
            words[count], digests[count] = forward, _digest(forward, backward)
            count += known >= size
    return count


@kernel
def _count_words(words: BitWords, digests: BitWords, slots: Slots) -> int:
    """Moves the k-mers whose count has just reached `_SEED_COUNT` to the front, and returns how many those are."""
    listed = 0
    for i in range(len(digests)):
        prefetch(slots, _home(slots, digests[min(i + _AHEAD, len(digests) - 1)]))
        at = _probe(slots, digests[i])
        count = min((signed(slots[at]) & _COUNT) + 1, _COUNT)
        slots[at], words[listed] = digests[i] & _TAG | count, words[i]
        listed += count == _SEED_COUNT
    return listed


@kernel
def _look_up(slots: Slots, size: int, words: BitWords, counts: Counts) -> None:
    for i in range(len(words)):
        counts[i] = slots[_slot(slots, words[i], _other_strand(words[i], size))] & _COUNT


@helper
def _step_on(walker: _Walker, at: int) -> None:
    if not walker.slots[at] & (_PASSED | _OWN):
        walker.slots[at] |= _OWN
        walker.trail[walker.tally[0]] = at
        walker.tally[0] += 1


@helper
def _extend(walker: _Walker, forward: int, backward: int, depth: int, most_shared: int, out: Bases) -> int:
    """Write the bases after a k-mer that `depth` reads have. Returns their number, up to the last that two have."""
    slots, agreed, shared_steps = walker.slots, 0, 0
    for step in range(len(out)):
        best, best_count, best_slot, total = 0, 0, 0, 0
        for base in range(4):
            ahead, behind, _ = roll(forward, backward, 0, base, walker.size)
            at = _slot(slots, ahead, behind)
            count = signed(slots[at]) & _COUNT
            total += count
            if count > best_count:
                best, best_count, best_slot = base, count, at
        shared_steps = shared_steps + 1 if slots[best_slot] & _PASSED else 0
        if best_count <= _AGREEMENT * total or total < _GOING_ON * depth:
            break
        if step - agreed > _MOST_LONE_STEPS or shared_steps > most_shared:
            break
        depth = best_count
        forward, backward, _ = roll(forward, backward, 0, best, walker.size)
        out[step] = best
        _step_on(walker, best_slot)
        if best_count > 1:
            agreed = step + 1
    return agreed


@kernel
def _walk_from(walker: _Walker, seeds: BitWords, out: Bases, offsets: Offsets) -> tuple[int, int]:
    """Returns how many seeds it used before `out` was full, and how many strands it wrote."""
    count, size = 0, walker.size
    for number in range(len(seeds)):
        if offsets[count] + size + 2 * _REACH > len(out):
            return number, count
        forward, backward = seeds[number], _other_strand(seeds[number], size)
        at = _slot(walker.slots, forward, backward)
        if walker.slots[at] & _PASSED:
            continue
        walker.tally[0] = 0
        _step_on(walker, at)
        depth = signed(walker.slots[at]) & _COUNT
        # Most seeds are of a detour, so a walk first goes no further than is needed to tell.
        ahead = _extend(walker, forward, backward, depth, _FEW_SHARED_STEPS, walker.ahead)
        behind = _extend(walker, backward, forward, depth, _FEW_SHARED_STEPS, walker.behind)
        is_new = min(walker.tally[0], ahead + behind) >= _LEAST_NEW_WORDS
        if is_new:
            ahead = _extend(walker, forward, backward, depth, _MOST_SHARED_STEPS, walker.ahead)
            behind = _extend(walker, backward, forward, depth, _MOST_SHARED_STEPS, walker.behind)
        for at in walker.trail[: walker.tally[0]]:
            walker.slots[at] ^= _OWN | _PASSED
        if is_new:
            strand = out[offsets[count] :]
            copy_strand(walker.behind[:behind], True, strand)
            for i in range(size):
                strand[behind + i] = forward >> 2 * (size - 1 - i) & 3
            copy_strand(walker.ahead[:ahead], False, strand[behind + size :])
            offsets[count + 1] = offsets[count] + behind + size + ahead
            count += 1
    return len(seeds), count


def walk(batches: list[Sequences]) -> Iterator[Sequences]:
    """Yield batches of walks through the k-mers of the reads, the deepest first.

    >>> oligo = "ACGGTCATTGCAAGTCCATTGACCAGTAGGCATAATCCGTGGTCTTGCTATGAGCGTACA"
    >>> reads = Sequences.from_strings([before + oligo + after for before, after in ("AC", "CG", "GT", "TA")])
    >>> next(walk([reads])).strings() == [oligo]
    True
    """
    bases = sum(len(batch.symbols) for batch in batches)
    size = math.ceil(math.log(1 + bases * _WORDS_PER_BASE, 4))
    size, slots = min(max(size, _SHORTEST_WORD), _LONGEST_WORD), np.zeros(int(bases * _SLOTS_PER_BASE) + 2, np.uint32)
    listed = [np.zeros(0, np.int64)]
    for reads in (part for batch in batches for part in batch.split(_READS_PER_CALL)):
        words, digests = np.empty((2, len(reads.symbols) + 1), np.int64)
        count = _list_words(reads.symbols, reads.offsets, size, words, digests)
        listed.append(words[: _count_words(words, digests[:count], slots)].copy())
    seeds = np.concatenate(listed)
    counts, (ahead, behind) = np.zeros(len(seeds), np.int64), np.zeros((2, _REACH), np.uint8)
    _look_up(slots, size, seeds, counts)
    seeds = seeds[np.argsort(-counts, kind="stable")]
    walker = _Walker(slots, size, ahead, behind, np.zeros(2 * _REACH + 1, np.int64), np.zeros(1, np.int64))
    while len(seeds):
        out, offsets = np.empty(_BASES_PER_CALL, np.uint8), np.zeros(_BASES_PER_CALL // _LEAST_NEW_WORDS, np.int64)
        used, count = _walk_from(walker, seeds[:_SEEDS_PER_CALL], out, offsets)
        seeds = seeds[used:]
        if count:
            yield Sequences(out[: offsets[count]], offsets[: count + 1])
