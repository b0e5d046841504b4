"""The payloads of the reads of any pool, and the primers to put back round their consensus.

Primers would join the reads of all oligos, so they are cut off, with all that lies beyond them. Having been read so
often, they are also known better than a cluster's few reads could spell them. So an oligo gets the pool's primers back,
unless its own reads overrule them (see `spelling`).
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
SAMPLE_READS = 20_000
_WHOLE_SHARE = 0.7  # A further piece of a read with this share of the typical length is another oligo.
_JOINED_SHARE = 0.05  # If no more of the reads hold several oligos, their joints are too rare to pass for a primer.
_SAME_LENGTH, _INDEL_SHARE = 4, 0.03  # Lengths count as alike if they differ by so many bases, plus this share.
_STRICTER = 4  # A stricter cut asks for so many more matching bases.
_SHORTEST_ADAPTER = 8
_END_SLACK = 3  # A read that ends within so many bases of where its primer should, ends with that primer.
# This matches a long run of one base at either end. No walk can tell how long such a run is, and no alignment can tell
# where it ends.
_END_RUNS = re.compile(r"^(.)\1{7,}|(.)\2{7,}$")
_SHORTEST_PART = 13  # bases, as in the shortest walk that `common_sequences` returns
_SHORTEST_RARE, _RARE_SHARE = 16, 0.05  # A shorter shared part that so few reads have is a repeat within payloads.
_UNLIKE_SHARE = 0.25  # Unrelated sequences have an edit at every second base, and reads of one oligo at few.
_MOST_PAIRS = 1000  # So many pairs of neighbours get votes, each strand counted apart. The rarer ones are mistakes.
# A read that shows a primer gives it so many nats. Primers that are alike are mistaken once in ten or twenty reads.
_VOTE = 2.0


class Ends(NamedTuple):
    """The sequences on the two sides of a payload, as far as all its reads have them."""

    left: str = ""
    right: str = ""
    adapter: str = ""  # the sequence that follows both ends, read outwards

    def widened(self, bases: int) -> "Ends":
        """Move the first `bases` bases of the adapter to both primers.

        If the primers happen to end alike, their last bases have been taken for the adapter's first.
        """
        more = self.adapter[:bases]
        return Ends(reverse_complement(more) + self.left, self.right + more, self.adapter[bases:])

    @property
    def length(self) -> int:
        return len(self.left) + len(self.right)


def _before_sequencers_adapter(outward: str) -> str:
    """Cut the sequence, which is read outwards, where it runs into the sequencer's adapter.

    An adapter at the very start stays, since many pools use it as their primer.
    """
    place = outward.find(ADAPTER, 1)
    return outward[:place] if place > 0 else outward


def _without_adapter(left: str, right: str) -> Ends:
    """Split the shared parts on the two sides of a payload into primers and an adapter.

    An adapter is joined to both ends of a molecule, so it is the sequence that both sides run into, read outwards.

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


def _without_end_runs(common: list[str]) -> list[str]:
    return [text for text in dict.fromkeys(_END_RUNS.sub("", text) for text in common) if len(text) >= _SHORTEST_PART]


def _outer_halves(reads: Sequences, cuts: Cuts) -> Sequences:
    """Return each read up to the middle of its first piece, and from the middle of its last piece on.

    The longer ones are left out, since they may hold a dimer, or an oligo that was not cut out.
    """
    middles = reads.offsets[cuts.owners] + cuts.starts + cuts.pieces.lengths // 2
    firsts, lasts = cuts.best_of_each(-cuts.starts), cuts.best_of_each(cuts.starts)
    heads = reads.cut(reads.offsets[cuts.owners[firsts]], middles[firsts])
    halves = Sequences.join([heads, reads.cut(middles[lasts], reads.offsets[cuts.owners[lasts] + 1])])
    return halves.take(halves.lengths < np.median(halves.lengths) + _SHORTEST_PART)


def _without_joints(texts: list[str], reads: Sequences) -> list[str]:
    """Learn the shared parts again from the ends of the reads, if many reads hold several oligos.

    In a concatemer one primer runs into the next, so the two are learnt as one part. Only a read's own ends show where
    an oligo stops. A part that those ends have nothing of, such as a spacer, is kept.
    """
    cuts = SharedParts(tuple(texts)).cut(reads)
    if not len(cuts.owners):
        return texts
    lengths = cuts.pieces.lengths
    cuts = cuts.take(lengths >= _WHOLE_SHARE * np.median(lengths[cuts.best_of_each(lengths)]))
    if np.count_nonzero(np.bincount(cuts.owners) > 1) <= _JOINED_SHARE * len(reads):
        return texts
    outer = _without_end_runs(common_sequences(few_of_each_molecule(_outer_halves(reads, cuts))))
    both_strands = " ".join([*outer, *map(reverse_complement, outer)])

    def is_outer(text: str) -> bool:
        return any(text[at : at + _SHORTEST_PART] in both_strands for at in range(len(text) - _SHORTEST_PART + 1))

    return outer + [text for text in texts if not is_outer(text)]


class Primers(NamedTuple):
    """What the reads of a run share beside their payloads."""

    parts: SharedParts  # the primers and adapters, if most molecules have one
    # These are the common runs of one base. A run may be padding or a sequencer's idle cycles. It tells no oligo from
    # another, but may belong to one.
    runs: SharedParts


def learn_primers(run: Sequences) -> Primers:
    reads = run.at_most(SAMPLE_READS).without_qualities()
    sample = few_of_each_molecule(reads)
    common = common_sequences(sample)
    runs = SharedParts(tuple(text for text in common if len(set(text)) == 1))
    texts = _without_joints(_without_end_runs(common), reads)
    cuts = SharedParts(tuple(texts)).cut(sample)
    neighbours = cuts.neighbours[cuts.best_of_each(cuts.pieces.lengths)]
    if 2 * np.count_nonzero((neighbours != NO_PART).any(axis=1)) <= len(neighbours):
        return Primers(SharedParts(), runs)
    read_counts = np.bincount(neighbours[neighbours != NO_PART] // 2, minlength=len(texts))
    are_kept = (read_counts >= _RARE_SHARE * len(neighbours)) | (np.array([*map(len, texts)]) >= _SHORTEST_RARE)
    return Primers(SharedParts(tuple(text for text, is_kept in zip(texts, are_kept, strict=True) if is_kept)), runs)


def _agree_beyond_keys(keys: Sequences, reads: Sequences, bases: float) -> bool:
    """Say whether reads with the same key also agree in about `bases` further bases.

    They do if those bases are an index, and do not if they are a unique molecular identifier (UMI).
    """
    firsts = cluster(keys.without_qualities())
    others = np.flatnonzero(firsts != np.arange(len(keys)))[:SAMPLE_READS]
    if not len(others):
        return True
    distances = []
    for sequences in (keys, reads):
        mine, theirs = sequences.take(others), sequences.take(firsts[others])
        flips, _ = strands_of(mine, np.arange(len(others)), theirs)
        distances.append(edit_distances(sequences.take(others, flips), theirs).mean())
    expected = distances[0] * reads.lengths.mean() / keys.lengths.mean()
    return bool(distances[1] - expected < _UNLIKE_SHARE * bases)


def _beside_shared_parts(cuts: Cuts, chosen: Mask) -> Mask:
    """Narrow the chosen pieces to those beside a shared part, if there are any. The others may be mostly dimers."""
    flanked = chosen & (cuts.neighbours != NO_PART).any(axis=1)
    return flanked if flanked.any() else chosen


def _without_chance_cuts(parts: SharedParts, reads: Sequences) -> Cuts:
    """Cut out the shared parts, and cut again more strictly where the longest piece came out short.

    A payload may hold some of a primer's bases by chance.
    """
    cuts = parts.cut(reads)
    if not len(cuts.owners):
        return cuts
    longest = cuts.best_of_each(cuts.pieces.lengths)
    typical, shortfalls = np.median(cuts.pieces.lengths[_beside_shared_parts(cuts, longest)]), np.zeros(len(reads))
    shortfalls[cuts.owners[longest]] = typical - cuts.pieces.lengths[longest]
    short = np.flatnonzero(shortfalls > _SAME_LENGTH + _INDEL_SHARE * typical)
    strict = parts.cut(reads.take(short), _STRICTER)
    owners, is_recut = short[strict.owners], np.zeros(len(reads), np.bool_)
    is_recut[owners[2 * abs(strict.pieces.lengths - typical) < shortfalls[owners]]] = True
    old, new = ~is_recut[cuts.owners], is_recut[owners]
    owners = np.concatenate([cuts.owners[old], owners[new]])
    order, pieces = np.argsort(owners, kind="stable"), Sequences.join([cuts.pieces.take(old), strict.pieces.take(new)])
    neighbours = np.vstack([cuts.neighbours[old], strict.neighbours[new]])
    return Cuts(
        pieces.take(order), owners[order], neighbours[order], np.append(cuts.starts[old], strict.starts[new])[order]
    )


def _keys_of(pieces: Sequences, runs: SharedParts) -> tuple[Sequences, Mask]:
    """Return the key of each piece, its longest region between `runs`, and the mask of the pieces that have a key.

    A piece that has none is returned whole.
    """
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
    """The payloads of a run's reads, with their primers and adapters cut off.

    `keys` tell the oligos apart, `pieces` are what is polished, and `origins` gives the read of each. A key is the same
    as its piece, unless the oligo has a long run of one base, or has bases of its own in more than one place between
    shared parts, such as an index before a spacer. With `may_hold_several`, one read may give several payloads.
    """

    def __init__(self, reads: Sequences, may_hold_several: bool, primers: Primers) -> None:
        self._reads = reads
        self._parts, runs = primers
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
        """Cut the shared parts out of the reads, and set the keys, the pieces and their places in the reads."""
        cuts = _without_chance_cuts(self._parts, self._reads)
        if not len(cuts.owners):
            self.keys, self.pieces, self.origins, self._neighbours, self._starts = cuts.pieces, *cuts
            return
        keys, has_key = _keys_of(cuts.pieces, runs)
        kept = cuts.best_of_each(keys.lengths * has_key)
        part_lengths = np.array([*map(len, self._parts.sequences), 0])[cuts.neighbours // 2].sum(axis=1)
        leftover = self._reads.lengths[cuts.owners] - cuts.pieces.lengths - part_lengths
        lower_quartile, typical, upper_quartile = np.percentile(
            leftover[_beside_shared_parts(cuts, kept)], [25, 50, 75]
        )
        runs_into_adapter = any(
            ADAPTER in text or reverse_complement(ADAPTER) in text for text in self._parts.sequences
        )
        # Stray bases would vary in number, but what follows the adapter fills each read to the same length.
        has_more_of_its_own = typical > _SAME_LENGTH >= upper_quartile - lower_quartile and not runs_into_adapter
        if has_more_of_its_own:
            has_more_of_its_own = _agree_beyond_keys(keys.take(kept), self._reads.take(cuts.owners[kept]), typical)
        if may_hold_several and not has_more_of_its_own:
            kept |= has_key & (
                keys.lengths >= _WHOLE_SHARE * np.median(cuts.pieces.lengths[_beside_shared_parts(cuts, kept)])
            )
        self.keys, self.origins = keys.take(kept), cuts.owners[kept]
        if has_more_of_its_own:
            self.pieces = self._reads.take(self.origins)
            self._neighbours, self._starts = self._neighbours[self.origins], self._starts[self.origins]
        else:
            self.pieces = cuts.pieces.take(kept) if runs.sequences else self.keys
            self._neighbours, self._starts = cuts.neighbours[kept], cuts.starts[kept]

    def molecules(self) -> Sequences:
        """Return each payload's read, without the read's other payloads but with the primers up to them."""
        firsts, lasts = self._reads.offsets[self.origins], self._reads.offsets[self.origins + 1]
        starts, followed = firsts + self._starts, np.flatnonzero(np.diff(self.origins) == 0)
        firsts[followed + 1], lasts[followed] = (starts + self.pieces.lengths)[followed], starts[followed + 1]
        return self._reads.cut(firsts, lasts)

    def uncut(self, members: Indices, before: Counts, after: Counts) -> tuple[Sequences, Mask]:
        """Return the pieces `members`, widened by `before` and `after` bases of their reads.

        Also return the mask of the reads that are long enough for that.
        """
        firsts, lasts = self._reads.offsets[self.origins[members]], self._reads.offsets[self.origins[members] + 1]
        starts = firsts + self._starts[members] - before
        stops = starts + before + self.pieces.offsets[members + 1] - self.pieces.offsets[members] + after
        starts = np.where(abs(starts - firsts) <= _END_SLACK, firsts, starts)
        stops = np.where(abs(stops - lasts) <= _END_SLACK, lasts, stops)
        whole = (starts >= firsts) & (stops <= lasts) & (stops - starts <= LONGEST_PAYLOAD)
        return self._reads.cut(np.maximum(starts, firsts), np.minimum(stops, lasts)), whole

    def ends(self, members: Indices, flips: Mask, firsts: Indices) -> list[Ends]:
        """Return the ends of each cluster: the pair of shared parts that its pieces vote for.

        Cluster c is `members[firsts[c] : firsts[c + 1]]`. Its ends are on the strand to which `flips` turns the pieces.
        """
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
