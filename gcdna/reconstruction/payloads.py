"""The payloads of reads of any pool, and the primers to put back round their consensus.

Primers would join the reads of all oligos, so they are cut off with all that lies beyond. Having been read so often,
they are also known better than a cluster's few reads could spell them, unless those overrule them.
"""

import re
from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices, Mask
from ..base.sequences import LONGEST_POLISHED, Sequences, reverse_complement
from ..channel.library import ADAPTER
from .clustering import cluster
from .distance import edit_distances
from .polishing import strands_of
from .recruiting import few_of_each_molecule
from .shared_parts import NO_PART, Cuts, SharedParts, common_sequences, turned

LONGEST_PAYLOAD = LONGEST_POLISHED - 30  # with room for a consensus to grow
_SAMPLE_READS = 20_000
_WHOLE_SHARE = 0.7  # A further piece of a read with this share of the typical length is another oligo.
_SAME_LENGTH, _INDEL_SHARE = 4, 0.03  # Lengths that differ by so many bases, or so much more, count as alike.
_STRICTER = 4  # matching bases more
_SHORTEST_ADAPTER = 8
_END_SLACK = 3  # A read that ends within so many bases of where its primer should, ends with that primer.
_END_RUNS = re.compile(r"^(.)\1{7,}|(.)\2{7,}$")  # No walk can tell how long such a run is, and no match where it ends.
_SHORTEST_PART = 13  # bases, as of a walk
_SHORTEST_RARE, _RARE_SHARE = 16, 0.05  # A shorter part that so few reads have is a repeat within payloads.
_UNLIKE_SHARE = 0.25  # Unrelated bases lie an edit apart in every second place, and those of one oligo in few.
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


def _before_sequencers_adapter(outward: str) -> str:
    """A read may run on into it. At the very start it stays, since many pools have it as their primers."""
    place = outward.find(ADAPTER, 1)
    return outward[:place] if place > 0 else outward


def _without_adapter(left: str, right: str) -> Ends:
    """An adapter is joined to both ends of a molecule, so it is what the two parts go on into, outwards.

    >>> _without_adapter("CCTTAGGTCA" + "CGATC", "CAGTC" + "TGACCTAA")
    Ends(left='CGATC', right='CAGTC', adapter='TGACCTAA')
    """
    outward, right = _before_sequencers_adapter(reverse_complement(left)), _before_sequencers_adapter(right)
    left = reverse_complement(outward)
    if not (left and right):
        return Ends() if (outward + right).startswith(ADAPTER) else Ends(left, right)
    for at in range(1, len(right) - _SHORTEST_ADAPTER + 1):
        place = outward.rfind(right[at : at + _SHORTEST_ADAPTER], 1)
        shorter, longer = sorted([right[at:], outward[place:]], key=len)
        if place > 0 and longer.startswith(shorter) and right[:at] != outward[:place]:
            return Ends(reverse_complement(outward[:place]), right[:at], shorter)
    return Ends(left, right)


def _flanks_and_runs(sample: Sequences) -> tuple[SharedParts, SharedParts]:
    """Return the primers and adapters, if most molecules have one, and the common runs of one base.

    A run may be padding or a sequencer's idle cycles. It tells no oligo from another, but may be a part of one.
    """
    sample = few_of_each_molecule(sample)
    common = common_sequences(sample)
    runs = SharedParts(tuple(text for text in common if len(set(text)) == 1))
    texts = [text for text in dict.fromkeys(_END_RUNS.sub("", text) for text in common) if len(text) >= _SHORTEST_PART]
    cuts = SharedParts(tuple(texts)).cut(sample)
    neighbours = cuts.neighbours[cuts.best_of_each(cuts.pieces.lengths)]
    if 2 * np.count_nonzero((neighbours != NO_PART).any(axis=1)) <= len(neighbours):
        return SharedParts(), runs
    reads = np.bincount(neighbours[neighbours != NO_PART] // 2, minlength=len(texts))
    are_kept = (reads >= _RARE_SHARE * len(neighbours)) | (np.array([*map(len, texts)]) >= _SHORTEST_RARE)
    return SharedParts(tuple(text for text, is_kept in zip(texts, are_kept, strict=True) if is_kept)), runs


def _agree_beyond_keys(keys: Sequences, reads: Sequences, bases: float) -> bool:
    """Say whether the reads of one key agree in so many further bases, as in an index. In a UMI they do not."""
    firsts = cluster(keys.without_qualities())
    others = np.flatnonzero(firsts != np.arange(len(keys)))[:_SAMPLE_READS]
    if not len(others):
        return True
    distances = []
    for sequences in (keys, reads):
        mine, theirs = sequences.take(others), sequences.take(firsts[others])
        flips, _ = strands_of(mine, np.arange(len(others)), theirs)
        distances.append(edit_distances(sequences.take(others, flips), theirs).mean())
    expected = distances[0] * reads.lengths.mean() / keys.lengths.mean()
    return bool(distances[1] - expected < _UNLIKE_SHARE * bases)


def _flanked(cuts: Cuts, chosen: Mask) -> Mask:
    """Narrow the chosen pieces to those beside a part, if there are any. The others may be mostly dimers."""
    flanked = chosen & (cuts.neighbours != NO_PART).any(axis=1)
    return flanked if flanked.any() else chosen


def _without_chance_cuts(parts: SharedParts, reads: Sequences) -> Cuts:
    """A payload may hold a part of a primer by chance. So where one came out short, a stricter cut is tried."""
    cuts = parts.cut(reads)
    longest = cuts.best_of_each(cuts.pieces.lengths)
    typical, off = np.median(cuts.pieces.lengths[_flanked(cuts, longest)]), np.zeros(len(reads))
    off[cuts.owners[longest]] = typical - cuts.pieces.lengths[longest]
    short = np.flatnonzero(off > _SAME_LENGTH + _INDEL_SHARE * typical)
    strict = parts.cut(reads.take(short), _STRICTER)
    owners, is_recut = short[strict.owners], np.zeros(len(reads), np.bool_)
    is_recut[owners[2 * abs(strict.pieces.lengths - typical) < off[owners]]] = True
    old, new = ~is_recut[cuts.owners], is_recut[owners]
    owners = np.concatenate([cuts.owners[old], owners[new]])
    order, pieces = np.argsort(owners, kind="stable"), Sequences.join([cuts.pieces.take(old), strict.pieces.take(new)])
    neighbours = np.vstack([cuts.neighbours[old], strict.neighbours[new]])
    return Cuts(
        pieces.take(order), owners[order], neighbours[order], np.append(cuts.starts[old], strict.starts[new])[order]
    )


def _keys_of(pieces: Sequences, runs: SharedParts) -> tuple[Sequences, Mask]:
    """The longest stretch of each that lies between `runs`. One that has none stays whole, and is not in the mask."""
    starts, stops, has_one = pieces.offsets[:-1].copy(), pieces.offsets[1:].copy(), np.zeros(len(pieces), np.bool_)
    if not runs.sequences:
        return pieces, ~has_one
    cuts = runs.cut(pieces)
    longest = cuts.best_of_each(cuts.pieces.lengths)
    owners = cuts.owners[longest]
    starts[owners] += cuts.starts[longest]
    stops[owners], has_one[owners] = starts[owners] + cuts.pieces.lengths[longest], True
    return pieces.cut(starts, stops), has_one


class Payloads:
    """`keys` tell the oligos apart, and `pieces` are polished. They are the same but for an oligo that has a long run
    of one base, or more of its own than one stretch between shared parts, as an index before a spacer.
    """

    def __init__(self, reads: Sequences, may_hold_several: bool) -> None:
        self._reads = reads
        self._parts, runs = _flanks_and_runs(reads.worth(_SAMPLE_READS).without_qualities())
        self.pieces, self.origins, self._starts = reads, np.arange(len(reads)), np.zeros(len(reads), np.int64)
        self._neighbours = np.full((len(reads), 2), NO_PART)
        if self._parts.sequences:
            self._cut(runs, may_hold_several)
        else:
            self.keys, _ = _keys_of(reads, runs)
        usable = (self.pieces.lengths > 0) & (self.pieces.lengths <= LONGEST_PAYLOAD)
        if not usable.all():
            self.keys, self.pieces = self.keys.take(usable), self.pieces.take(usable)
            self.origins, self._neighbours, self._starts = (
                self.origins[usable],
                self._neighbours[usable],
                self._starts[usable],
            )
        both_strands = np.vstack([self._neighbours, turned(self._neighbours)])
        self._pairs, self._pair_counts = np.unique(both_strands, axis=0, return_counts=True)

    def _cut(self, runs: SharedParts, may_hold_several: bool) -> None:
        cuts = _without_chance_cuts(self._parts, self._reads)
        keys, has_key = _keys_of(cuts.pieces, runs)
        kept = cuts.best_of_each(keys.lengths * has_key)
        part_lengths = np.array([*map(len, self._parts.sequences), 0])[cuts.neighbours // 2].sum(axis=1)
        others = self._reads.lengths[cuts.owners] - cuts.pieces.lengths - part_lengths
        fewer, typical, more = np.percentile(others[_flanked(cuts, kept)], [25, 50, 75])
        runs_on = any(ADAPTER in text or reverse_complement(ADAPTER) in text for text in self._parts.sequences)
        # Stray bases would vary in number, but what follows the adapter fills each read to the same length.
        has_more_of_its_own = typical > _SAME_LENGTH >= more - fewer and not runs_on
        if has_more_of_its_own:
            has_more_of_its_own = _agree_beyond_keys(keys.take(kept), self._reads.take(cuts.owners[kept]), typical)
        if may_hold_several and not has_more_of_its_own:
            kept |= has_key & (keys.lengths >= _WHOLE_SHARE * np.median(cuts.pieces.lengths[_flanked(cuts, kept)]))
        self.keys, self.origins = keys.take(kept), cuts.owners[kept]
        if has_more_of_its_own:
            self.pieces = self._reads.take(self.origins)
            self._neighbours, self._starts = self._neighbours[self.origins], self._starts[self.origins]
        else:
            self.pieces = cuts.pieces.take(kept) if runs.sequences else self.keys
            self._neighbours, self._starts = cuts.neighbours[kept], cuts.starts[kept]

    def uncut(self, members: Indices, before: Counts, after: Counts) -> tuple[Sequences, Mask]:
        """These pieces with so many more of their reads' bases, and which of the reads are long enough for that."""
        firsts, lasts = self._reads.offsets[self.origins[members]], self._reads.offsets[self.origins[members] + 1]
        starts = firsts + self._starts[members] - before
        stops = starts + before + self.pieces.offsets[members + 1] - self.pieces.offsets[members] + after
        starts = np.where(abs(starts - firsts) <= _END_SLACK, firsts, starts)
        stops = np.where(abs(stops - lasts) <= _END_SLACK, lasts, stops)
        whole = (starts >= firsts) & (stops <= lasts) & (stops - starts <= LONGEST_PAYLOAD)
        return self._reads.cut(np.maximum(starts, firsts), np.minimum(stops, lasts)), whole

    def ends(self, members: Indices, flips: Mask, firsts: Indices) -> list[Ends]:
        """Of each cluster of these pieces, on the strand that `flips` turns them to: the pair that they vote for."""
        seen = np.where(flips[:, None], turned(self._neighbours[members]), self._neighbours[members])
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
