"""The payloads of reads of any pool, and the primers to put back round their consensus.

Primers would join the reads of all oligos, so they are cut off with all that lies beyond. Having been read so often,
they are also known better than a cluster's few reads could spell them.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Mask
from ..channel.library import ADAPTER
from ..sequences import Sequences, reverse_complement
from .polish import LONGEST
from .shared_parts import NO_PART, Cuts, SharedParts

LONGEST_PAYLOAD = LONGEST - 30  # with room for a consensus to grow
_SAMPLE_READS = 20_000
_SHORTEST_RARE, _RARE_SHARE = 16, 0.05  # A shorter part that so few reads have is a repeat within payloads.
_WHOLE_SHARE = 0.7  # A further piece of a read with this share of the typical length is another oligo.
_SAME_LENGTH, _INDEL_SHARE = 4, 0.03  # Lengths that differ by so many bases, or so much more, count as alike.
_STRICTER = 4  # matching bases more
_SHORTEST_ADAPTER = 8
_MOST_PAIRS = 1000  # of neighbours, each strand apart. The rarer ones are mistakes.
_VOTE = 2.0  # nats for a read that shows a primer. Primers that are alike are mistaken once in ten or twenty reads.


class Ends(NamedTuple):
    """What stands on the two sides of a payload, as far as all its reads have it."""

    left: str = ""
    right: str = ""
    adapter: str = ""  # what follows both, outwards

    def widened(self, bases: int) -> "Ends":
        """If the primers happen to end alike, their last bases seem to be the adapter's first."""
        more = self.adapter[:bases]
        return Ends(reverse_complement(more) + self.left, self.right + more, self.adapter[bases:])

    @property
    def length(self) -> int:
        return len(self.left) + len(self.right)


def _without_adapter(left: str, right: str) -> Ends:
    """An adapter is joined to both ends of a molecule, so it is what the two parts go on into, outwards.

    >>> _without_adapter("CCTTAGGTCA" + "CGATC", "CAGTC" + "TGACCTAA")
    Ends(left='CGATC', right='CAGTC', adapter='TGACCTAA')
    """
    outward = reverse_complement(left)
    if not (left and right):
        is_sequencers = (outward + right).startswith(ADAPTER) or len(set(left + right)) == 1
        return Ends() if is_sequencers else Ends(left, right)
    for at in range(1, len(right) - _SHORTEST_ADAPTER + 1):
        place = outward.rfind(right[at : at + _SHORTEST_ADAPTER], 1)
        shorter, longer = sorted([right[at:], outward[place:]], key=len)
        if place > 0 and longer.startswith(shorter) and right[:at] != outward[:place]:
            return Ends(reverse_complement(outward[:place]), right[:at], shorter)
    return Ends(left, right)


def _turned(neighbours: Indices) -> Indices:
    return np.where(neighbours == NO_PART, NO_PART, neighbours ^ 1)[:, ::-1]


def _longest_of_each(cuts: Cuts) -> Mask:
    order, longest = np.lexsort([-cuts.pieces.lengths, cuts.owners]), np.zeros(len(cuts.owners), np.bool_)
    longest[order[np.diff(cuts.owners[order], prepend=-1) > 0]] = True
    return longest


def _without_chance_cuts(parts: SharedParts, reads: Sequences) -> Cuts:
    """A payload may hold a part of a primer by chance. So where one came out short, a stricter cut is tried."""
    cuts = parts.cut(reads)
    longest = _longest_of_each(cuts)
    typical, off = np.median(cuts.pieces.lengths[longest]), np.zeros(len(reads))
    off[cuts.owners[longest]] = typical - cuts.pieces.lengths[longest]
    short = np.flatnonzero(off > _SAME_LENGTH + _INDEL_SHARE * typical)
    strict = parts.cut(reads.take(short), _STRICTER)
    owners, is_recut = short[strict.owners], np.zeros(len(reads), np.bool_)
    is_recut[owners[2 * abs(strict.pieces.lengths - typical) < off[owners]]] = True
    old, new = ~is_recut[cuts.owners], is_recut[owners]
    owners = np.concatenate([cuts.owners[old], owners[new]])
    order, pieces = np.argsort(owners, kind="stable"), Sequences.join([cuts.pieces.take(old), strict.pieces.take(new)])
    return Cuts(pieces.take(order), owners[order], np.vstack([cuts.neighbours[old], strict.neighbours[new]])[order])


def _flanking_parts(sample: Sequences) -> SharedParts:
    """None, unless most reads have one."""
    parts = SharedParts.learn(sample)
    cuts = parts.cut(sample)
    neighbours = cuts.neighbours[_longest_of_each(cuts)]
    if 2 * np.count_nonzero((neighbours != NO_PART).any(axis=1)) <= len(sample):
        return SharedParts()
    counts = np.bincount(neighbours[neighbours != NO_PART] // 2, minlength=len(parts.sequences))
    common = counts >= _RARE_SHARE * len(sample)
    return SharedParts(
        tuple(text for text, kept in zip(parts.sequences, common, strict=True) if kept or len(text) >= _SHORTEST_RARE)
    )


class Payloads:
    """`keys` tell the oligos apart, and `pieces` are polished. They are the same but for an oligo that has more of its
    own than one stretch between shared parts, as an index before a spacer.
    """

    def __init__(self, reads: Sequences, may_hold_several: bool) -> None:
        self._parts = _flanking_parts(reads.worth(_SAMPLE_READS).without_qualities())
        self.keys = self.pieces = reads
        self.origins, self._neighbours = np.arange(len(reads)), np.full((len(reads), 2), NO_PART)
        if self._parts.sequences:
            self._cut(reads, may_hold_several)
        usable = (self.pieces.lengths > 0) & (self.pieces.lengths <= LONGEST_PAYLOAD)
        if not usable.all():
            self.keys, self.pieces = self.keys.take(usable), self.pieces.take(usable)
            self.origins, self._neighbours = self.origins[usable], self._neighbours[usable]
        both_strands = np.vstack([self._neighbours, _turned(self._neighbours)])
        self._pairs, self._pair_counts = np.unique(both_strands, axis=0, return_counts=True)

    def _cut(self, reads: Sequences, may_hold_several: bool) -> None:
        cuts = _without_chance_cuts(self._parts, reads)
        kept = _longest_of_each(cuts)
        part_lengths = np.array([*map(len, self._parts.sequences), 0])[cuts.neighbours // 2].sum(axis=1)
        others = (reads.lengths[cuts.owners] - cuts.pieces.lengths - part_lengths)[kept]
        fewer, typical, more = np.percentile(others, [25, 50, 75])
        has_more_of_its_own = typical > _SAME_LENGTH >= more - fewer  # Stray bases would vary in number.
        if may_hold_several and not has_more_of_its_own:
            kept |= cuts.pieces.lengths >= _WHOLE_SHARE * np.median(cuts.pieces.lengths[kept])
        self.keys, self.origins = cuts.pieces.take(kept), cuts.owners[kept]
        if has_more_of_its_own:
            self.pieces, self._neighbours = reads.take(self.origins), self._neighbours[self.origins]
        else:
            self.pieces, self._neighbours = self.keys, cuts.neighbours[kept]

    def ends(self, members: Indices, flips: Mask, firsts: Indices) -> list[Ends]:
        """Of each cluster of these pieces, on the strand that `flips` turns them to: the pair that they vote for."""
        seen = np.where(flips[:, None], _turned(self._neighbours[members]), self._neighbours[members])
        best, choices = np.full(len(firsts) - 1, -np.inf), np.zeros(len(firsts) - 1, np.int64)
        for number in np.argsort(-self._pair_counts)[:_MOST_PAIRS]:
            votes = np.add.reduceat((seen == self._pairs[number]).sum(axis=1), firsts[:-1])
            scores = np.log(self._pair_counts[number]) + _VOTE * votes
            choices[scores > best], best = number, np.maximum(best, scores)
        texts = {
            number: _without_adapter(
                *("" if part == NO_PART else self._parts.text(part) for part in self._pairs[number])
            )
            for number in set(choices.tolist())
        }
        return [texts[number] for number in choices.tolist()]
