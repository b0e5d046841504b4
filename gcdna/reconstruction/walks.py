"""Reconstruction by walks through the k-mers that reads agree on, wherever in a read they lie.

A walk starts at a k-mer that several reads have, its *seed*, and goes on by the base that most of them have next. It
ends where they stop agreeing. That is how a stray flank and the joints of chimeras and concatemers all look, so a read
may hold bases of any number of oligos. A walk runs on into primers and vectors, and the caller must find the codeword
in it.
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

# From its high bits down, a slot of the hash table holds a tag of the k-mer, whether an earlier walk passed the k-mer,
# whether the current walk did, and the k-mer's count.
_TAG, _PASSED, _OWN, _COUNT = 0xFFFFF000, 0x800, 0x400, 0x3FF
_SLOTS_PER_BASE = 1.3
# The size k is chosen to give so many possible k-mers for each base read. At a depth of 20, one walk in 40 then meets
# another oligo by chance.
_KMERS_PER_BASE, _SHORTEST_KMER, _LONGEST_KMER = 2000, 12, 25
_SEED_COUNT = 3  # A seed needs so many reads, since two may share an error.
# Of the reads that go on, more than this share must agree on the next base. Past an oligo's end, the commonest of four
# bases rarely has as many.
_AGREEMENT = 0.55
_GOING_ON = 0.1  # This share of the reads must go on. Where nearly all of them end, the others have a stray base.
# A walk may take so many steps that only one read supports. A joint needs nearly k of them, so a walk does not cross
# it.
_MOST_LONE_STEPS = 8
# These limit the steps in a row over k-mers that other walks passed. The first is more than chance gives, and the
# second is enough to show a primer.
_FEW_SHARED_STEPS, _MOST_SHARED_STEPS = 3, 40
# A walk needs so many new k-mers. A detour round an error that reads share has k or a few more, and an oligo has at
# least 50.
_LEAST_NEW_KMERS = 36
_REACH = LONGEST_OLIGO  # bases to each side of the seed, so that a circle is unrolled
_READS_PER_CALL, _SEEDS_PER_CALL, _BASES_PER_CALL = 256, 500_000, 1 << 20
_PREFETCH_AHEAD = 32  # k-mers, which take about as long as a fetch from memory


class _Walker(NamedTuple):
    """The table of k-mer counts, and the buffers of the current walk."""

    slots: Slots
    size: int  # k
    ahead: Bases  # the bases after the seed
    behind: Bases  # the bases before the seed, as their reverse complement
    trail: Indices  # the slots that this walk is the first to pass
    trail_length: Counts  # one element: the length of that trail


@helper
def _digest(forward: int, backward: int) -> int:
    """Return the hash of a k-mer, which is the same for both strands."""
    return signed(mix(np.uint64(min(forward, backward))))


@helper
def _home_slot(slots: Slots, digest: int) -> int:
    """Return the slot at which the search for a hash starts."""
    return (digest >> 33 & 0x7FFFFFFF) * len(slots) >> 31


@helper
def _probe(slots: Slots, digest: int) -> int:
    """Return the slot that holds the k-mer with this hash, or the empty slot where it belongs."""
    at = _home_slot(slots, digest)
    while slots[at] and signed(slots[at]) & _TAG != digest & _TAG:
        at = at + 1 if at + 1 < len(slots) else 0
    return at


@helper
def _find_slot(slots: Slots, forward: int, backward: int) -> int:
    return _probe(slots, _digest(forward, backward))


@helper
def _reverse_complement(kmer: int, size: int) -> int:
    other = 0
    for shift in range(0, 2 * size, 2):
        other = other << 2 | 3 - (kmer >> shift & 3)
    return other


@kernel
def _list_kmers(symbols: Bases, offsets: Offsets, size: int, kmers: BitWords, digests: BitWords) -> int:
    """List the k-mers of the reads with their hashes, and return their number."""
    count = 0
    for owner in range(len(offsets) - 1):
        forward, backward, known = 0, 0, 0
        for place in range(offsets[owner], offsets[owner + 1]):
            forward, backward, known = roll(forward, backward, known, symbols[place], size)
            kmers[count], digests[count] = forward, _digest(forward, backward)
            count += known >= size
    return count


@kernel
def _count_kmers(kmers: BitWords, digests: BitWords, slots: Slots) -> int:
    """Count the k-mers in `slots`, and return how many of them have just reached `_SEED_COUNT`.

    Those new seeds are moved to the front of `kmers`.
    """
    listed = 0
    for i in range(len(digests)):
        prefetch(slots, _home_slot(slots, digests[min(i + _PREFETCH_AHEAD, len(digests) - 1)]))
        at = _probe(slots, digests[i])
        count = min((signed(slots[at]) & _COUNT) + 1, _COUNT)
        slots[at], kmers[listed] = digests[i] & _TAG | count, kmers[i]
        listed += count == _SEED_COUNT
    return listed


@kernel
def _look_up_counts(slots: Slots, size: int, kmers: BitWords, counts: Counts) -> None:
    for i in range(len(kmers)):
        counts[i] = slots[_find_slot(slots, kmers[i], _reverse_complement(kmers[i], size))] & _COUNT


@helper
def _step_on(walker: _Walker, at: int) -> None:
    """Add the slot to the trail of the current walk, unless a walk has passed it already."""
    if not walker.slots[at] & (_PASSED | _OWN):
        walker.slots[at] |= _OWN
        walker.trail[walker.trail_length[0]] = at
        walker.trail_length[0] += 1


@helper
def _extend(walker: _Walker, forward: int, backward: int, depth: int, most_shared: int, out: Bases) -> int:
    """Write the bases that follow a k-mer which `depth` reads have.

    Return their number, up to the last base that two or more reads support.
    """
    slots, agreed, shared_steps = walker.slots, 0, 0
    for step in range(len(out)):
        best, best_count, best_slot, total = 0, 0, 0, 0
        for base in range(4):
            ahead, behind, _ = roll(forward, backward, 0, base, walker.size)
            at = _find_slot(slots, ahead, behind)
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
    """Walk from each seed that no walk has passed, until `out` is full.

    Return how many seeds were used, and how many walks were written.
    """
    count, size = 0, walker.size
    for number in range(len(seeds)):
        if offsets[count] + size + 2 * _REACH > len(out):
            return number, count
        forward, backward = seeds[number], _reverse_complement(seeds[number], size)
        at = _find_slot(walker.slots, forward, backward)
        if walker.slots[at] & _PASSED:
            continue
        walker.trail_length[0] = 0
        _step_on(walker, at)
        depth = signed(walker.slots[at]) & _COUNT
        # Most seeds lie on a detour round an error, so a walk first goes only as far as is needed to tell.
        ahead = _extend(walker, forward, backward, depth, _FEW_SHARED_STEPS, walker.ahead)
        behind = _extend(walker, backward, forward, depth, _FEW_SHARED_STEPS, walker.behind)
        is_new = min(walker.trail_length[0], ahead + behind) >= _LEAST_NEW_KMERS
        if is_new:
            ahead = _extend(walker, forward, backward, depth, _MOST_SHARED_STEPS, walker.ahead)
            behind = _extend(walker, backward, forward, depth, _MOST_SHARED_STEPS, walker.behind)
        for at in walker.trail[: walker.trail_length[0]]:
            walker.slots[at] ^= _OWN | _PASSED
        if is_new:
            sequence = out[offsets[count] :]
            copy_strand(walker.behind[:behind], True, sequence)
            for i in range(size):
                sequence[behind + i] = forward >> 2 * (size - 1 - i) & 3
            copy_strand(walker.ahead[:ahead], False, sequence[behind + size :])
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
    size = math.ceil(math.log(1 + bases * _KMERS_PER_BASE, 4))
    size, slots = min(max(size, _SHORTEST_KMER), _LONGEST_KMER), np.zeros(int(bases * _SLOTS_PER_BASE) + 2, np.uint32)
    listed = [np.zeros(0, np.int64)]
    for reads in (chunk for batch in batches for chunk in batch.split(_READS_PER_CALL)):
        kmers, digests = np.empty((2, len(reads.symbols) + 1), np.int64)
        count = _list_kmers(reads.symbols, reads.offsets, size, kmers, digests)
        listed.append(kmers[: _count_kmers(kmers, digests[:count], slots)].copy())
    seeds = np.concatenate(listed)
    counts, (ahead, behind) = np.zeros(len(seeds), np.int64), np.zeros((2, _REACH), np.uint8)
    _look_up_counts(slots, size, seeds, counts)
    seeds = seeds[np.argsort(-counts, kind="stable")]
    walker = _Walker(slots, size, ahead, behind, np.zeros(2 * _REACH + 1, np.int64), np.zeros(1, np.int64))
    while len(seeds):
        out, offsets = np.empty(_BASES_PER_CALL, np.uint8), np.zeros(_BASES_PER_CALL // _LEAST_NEW_KMERS, np.int64)
        used, count = _walk_from(walker, seeds[:_SEEDS_PER_CALL], out, offsets)
        seeds = seeds[used:]
        if count:
            yield Sequences(out[: offsets[count]], offsets[: count + 1])
