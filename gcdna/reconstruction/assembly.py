"""Assembling oligos from overlapping pieces of either strand.

`cut_pieces` cuts the shared parts out of the reads, and `assemble_all` runs the steps below, in the file's order:

1. `group_pieces` groups the pieces that overlap, in near-linear time. Payloads are whitened, so pieces that overlap by
   more than chance allows come from one oligo. A sample of all canonical k-mers is sorted. Neighbours in that order are
   aligned, and joined if they run into each other's ends.
2. `lay_out` lays a group's pieces end to end, into drafts. A draft starts from the best supported piece, and a piece
   that aligns to it and goes on further lends it that end. A group may hold several oligos, so pieces that fit nowhere
   start the next draft.
3. `assemble` polishes those drafts into contigs.
4. `scaffold` joins two contigs that mates link.

The *support* of some bases is the number of other pieces in the group that have their k-mers, summed over those k-mers.
It tells a true continuation from a tail, an adapter or a stray flank.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Integers, Mask, Offsets, Scores, Selection
from ..base.bits import mix
from ..base.jit import helper, kernel, signed
from ..base.kmers import roll
from ..base.reads import Reads
from ..base.sequences import LONGEST_POLISHED, Sequences, copy_strand, offsets_of
from ..channel.model import MIXES, EditRates
from .clustering import flattened, root
from .consensus import Consensus, LooseEnds
from .overlap import EDIT_PENALTY, Alignment, align_from, evidence, make_fronts, overhangs
from .polishing import Clusters, Drafts, batch_clusters, polish_drafts
from .shared_parts import SharedParts

LONGEST_PIECE = LONGEST_POLISHED - 40  # Polishing needs room to insert.
PIECES_PER_OLIGO, CONTIGS_PER_OLIGO = 15, 2  # typical numbers, for the chance of a false overlap
PIECES_PER_JOB = 12_000  # Decoding contigs has a fixed cost in every job for each kind of frame, so jobs are large.

# Grouping. From its high bits down, an entry holds a hash of the k-mer, the piece, the position, and the strand.
_PIECE_BITS, _PLACE_BITS = 24, 9
_HASH_SHIFT = _PIECE_BITS + _PLACE_BITS + 1
MOST_PIECES = 1 << _PIECE_BITS
_LONGEST_KMER = 15  # Longer k-mers would not fit the hash's 30 bits.
_SHORTEST_KMER = 8
_ENTRIES_AT_ONCE = 32_000_000  # 256 MB
# Beyond so many bases, only a quarter of the k-mers are used. Nearly all overlaps still have one of those.
_SPARSE_FROM_BASES, _SPARSITY = 2_000_000, 4
_NEIGHBOURS = 3  # Each entry is compared with so many before it.
_MOST_OVERHANG = 14  # what a library tail, or a stump of a primer too short to recognise, leaves unaligned
_LARGEST_GROUP = 400  # Chimeras chain oligos together, and a layout's cost grows with the square of the chain.
# An overlap must beat chance by so many factors of four. This margin gives the most oligos after decay, since a chance
# overlap then spoils few.
_EVIDENCE_MARGIN = 2.5

# Laying out
_LAYOUT_KMER_SIZE = 8  # A group has a few hundred distinct k-mers, so k-mers of this size rarely meet by chance.
_ENOUGH_IN_A_GROUP = 11  # Among the few pieces of one group, chance gives this much evidence to one oligo in 1,000.
_LENGTH_WORTH = 0.1  # A base that no other piece has is worth so many points of support.
_SHORT_END = 14  # An end this short may be a tail that copies of one molecule share, so its support does not count.
_SUPPORTED = 0.5  # the support per base of an end that belongs to some oligo, even at 10% edits
_NOISY_END = 4  # An alignment that stops this near a piece's end was cut short by an edit, not by junk.
_WINDOW_MARGIN = 2  # Windows are this much wider than their alignments, so that their last bases may have slipped.
# A piece is in no draft yet, aligned to the draft that is growing, or placed in a finished draft.
_FREE, _INSIDE, _PLACED = range(3)

# Polishing
_LEAST_RATE, _MOST_RATE = 0.003, 0.25  # bounds on the edit rate that polishing assumes
# This share of a piece's disagreement with a draft is its own errors. The draft is made of other pieces and has theirs.
_OWN_SHARE = 0.6
_FREE_END = 0.9  # A piece ends anywhere, so bases of its window beyond its end cost next to nothing.


@kernel
def _collect_entries(symbols: Bases, offsets: Offsets, size: int, bucket: int, buckets: int, entries: BitWords) -> int:
    """Write an entry for each k-mer whose hash falls into the given bucket, and return their number.

    The number of `buckets` must be a power of two.
    """
    count = 0
    for piece in range(len(offsets) - 1):
        read = symbols[offsets[piece] : offsets[piece + 1]]
        if count + len(read) >= len(entries):
            break
        forward, backward, known = 0, 0, 0
        for at in range(len(read)):
            forward, backward, known = roll(forward, backward, known, read[at], size)
            digest = signed(mix(np.uint64(min(forward, backward))))
            place = (piece << _PLACE_BITS | at + 1 - size) << 1 | (backward < forward)
            entries[count] = digest >> _HASH_SHIFT << _HASH_SHIFT | place
            count += known >= size and digest & buckets - 1 == bucket
    return count


@helper
def _piece_of(entry: int) -> int:
    return entry >> _PLACE_BITS + 1 & MOST_PIECES - 1


@helper
def _place_of(entry: int) -> int:
    return entry >> 1 & (1 << _PLACE_BITS) - 1


@kernel
def _join_overlapping(
    symbols: Bases, offsets: Offsets, entries: BitWords, size: int, least: float, parents: Indices, group_sizes: Counts,
    scratch: Bases, fronts: Indices,
) -> None:  # fmt: skip
    """Join the groups of pieces that share a k-mer and overlap there. The `entries` must be sorted."""
    for rank in range(1, len(entries)):
        for earlier in range(rank - 1, max(rank - _NEIGHBOURS, 0) - 1, -1):
            if entries[rank] >> _HASH_SHIFT != entries[earlier] >> _HASH_SHIFT:
                break
            i, j = _piece_of(entries[rank]), _piece_of(entries[earlier])
            mine, theirs = root(parents, i), root(parents, j)
            if mine == theirs or group_sizes[mine] + group_sizes[theirs] > _LARGEST_GROUP:
                continue
            read, other = symbols[offsets[i] : offsets[i + 1]], symbols[offsets[j] : offsets[j + 1]]
            other_place = _place_of(entries[earlier])
            if (entries[rank] ^ entries[earlier]) & 1:
                copy_strand(other, True, scratch)
                other, other_place = scratch[: len(other)], len(other) - other_place - size
            alignment = align_from(read, _place_of(entries[rank]), other, other_place, fronts)
            before, after = overhangs(alignment, len(read), len(other))
            # An alignment that is twice as strong as needed is not chance, whatever junk lies beyond it.
            clean = max(before, after) <= _MOST_OVERHANG or alignment.score >= 2 * least
            if clean and evidence(alignment, len(read), len(other)) >= least:
                parents[max(mine, theirs)] = min(mine, theirs)
                group_sizes[min(mine, theirs)] = group_sizes[mine] + group_sizes[theirs]


def least_evidence(pieces: int, per_oligo: int) -> float:
    """Return the evidence that an overlap needs among so many `pieces`, of which an oligo has `per_oligo`.

    Chance rarely gives that much between any end of one oligo's pieces and any end of another's.
    """
    return math.log(4 * (pieces + 1) * per_oligo, 4) + _EVIDENCE_MARGIN


def group_pieces(pieces: Sequences, least: float) -> Indices:
    """Return, for each piece, the index of the first piece of its group. An overlap needs the evidence `least`.

    >>> group_pieces(Sequences.from_strings(["ACGGTCATTGCAAGTCCA", "TTGACCAGTAGGCATA", "ATCCGTGGACTTGCAATG"]), 10)
    array([0, 1, 0])
    """
    bases = len(pieces.symbols)
    # Take the shortest k-mers of which only about a quarter meet another by chance.
    size = min(max(round(math.log(1 + bases, 4) + 1), _SHORTEST_KMER), _LONGEST_KMER)
    sparsity = _SPARSITY if bases > _SPARSE_FROM_BASES else 1
    rounds = 1 << (bases // sparsity // _ENTRIES_AT_ONCE).bit_length()
    parents, group_sizes = np.arange(len(pieces)), np.ones(len(pieces), np.int64)
    entries, scratch = np.empty(bases // (sparsity * rounds) * 5 // 4 + 1024, np.int64), np.empty(1024, np.uint8)
    for bucket in range(rounds):
        filled = entries[: _collect_entries(pieces.symbols, pieces.offsets, size, bucket, sparsity * rounds, entries)]
        filled.sort()
        _join_overlapping(
            pieces.symbols, pieces.offsets, filled, size, least, parents, group_sizes, scratch, make_fronts()
        )
    return flattened(parents)


class _Workspace(NamedTuple):
    """The scratch arrays for laying out one group at a time."""

    counts: Integers  # by canonical k-mer: how often the group's pieces have it
    places: Integers  # by k-mer: where it last stood in a draft. Stale entries do no harm, as each is checked.
    draft: Bases
    scratch: Bases
    fronts: Indices


class _Placements(NamedTuple):
    """The pieces as flat arrays for the kernels, which record here where each piece lies."""

    symbols: Bases
    offsets: Offsets
    states: Counts  # _FREE, _INSIDE or _PLACED
    flips: Mask  # whether the piece has been turned
    contigs: Indices  # the number of its draft
    spans: Indices  # the start and stop of its aligned bases
    windows: Indices  # the start and stop of the draft's bases that it covers
    edits: Scores  # in its alignment to the draft


class Layout(NamedTuple):
    """The drafts of contigs, and the pieces that lie on each."""

    clusters: Clusters  # the pieces, contig by contig, each on its contig's strand
    drafts: Drafts
    order: Indices  # where each of those pieces stood in the input
    flips: Mask  # whether each of those pieces was turned
    disagreement: float  # edits per aligned base between pieces and drafts

    @property
    def covered(self) -> Indices:
        """The start and stop that each piece covers: its window less the margins, where the draft had room for them."""
        windows, lengths = self.drafts.windows, self.drafts.lengths[self.clusters.owners]
        return windows + _WINDOW_MARGIN * np.column_stack([windows[:, 0] > 0, -1 * (windows[:, 1] < lengths)])


@helper
def _count_kmers(work: _Workspace, bases: Bases, change: int) -> float:
    """Add `change` to the count of each k-mer of the bases, and return the support that the bases had before."""
    forward, backward, support = 0, 0, 0
    for at in range(len(bases)):
        forward, backward, _ = roll(forward, backward, 0, bases[at], _LAYOUT_KMER_SIZE)
        if at >= _LAYOUT_KMER_SIZE - 1:
            support += max(work.counts[min(forward, backward)] - 1, 0)
            work.counts[min(forward, backward)] += change
    return float(support)


@helper
def _end_support(work: _Workspace, sequence: Bases, boundary: int, right: bool) -> tuple[float, int]:
    """Return the support and the length of the bases to one side of `boundary`. The k-mers that cross it count too."""
    if right:
        return _count_kmers(work, sequence[max(boundary - _LAYOUT_KMER_SIZE + 1, 0) :], 0), len(sequence) - boundary
    return _count_kmers(work, sequence[: boundary + _LAYOUT_KMER_SIZE - 1], 0), boundary


@helper
def _is_solid(support: float, length: int) -> bool:
    """Say whether an end is long enough, and well enough supported, to belong to some oligo."""
    return length > _SHORT_END and support > _SUPPORTED * length


@helper
def _goes_further(work: _Workspace, draft: Bases, boundary: int, piece: Bases, other: int, right: bool) -> bool:
    """Say whether the piece's end should replace the draft's, on the right or else on the left.

    Their alignment ends on that side at `boundary` in the draft, and at `other` in the piece.
    """
    offered, offered_length = _end_support(work, piece, other, right)
    if not offered_length:
        return False
    held, held_length = _end_support(work, draft, boundary, right)
    if _is_solid(held, held_length) or len(draft) - held_length + offered_length > LONGEST_PIECE:
        return False
    if held_length <= _SHORT_END and offered_length > held_length + _SHORT_END:
        return True
    return offered + _LENGTH_WORTH * offered_length > held + _LENGTH_WORTH * held_length


@helper
def _splice(work: _Workspace, head: Bases, tail: Bases) -> int:
    """Make `head` and `tail` the new draft, index its k-mers, and return its length. Both may be views of it."""
    copy_strand(head, False, work.scratch)
    copy_strand(tail, False, work.scratch[len(head) :])
    kmer = 0
    for at in range(len(head) + len(tail)):
        work.draft[at] = work.scratch[at]
        kmer = (kmer << 2 | signed(work.draft[at]) & 3) & len(work.places) - 1
        work.places[kmer] = at
    return len(head) + len(tail)


@helper
def _place_on(work: _Workspace, draft: Bases, pieces: _Placements, i: int, least: float) -> Alignment:
    """Align piece i to the draft, and turn it in place as needed. The score is 0 if the piece does not fit."""
    piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
    for _ in range(2):
        kmer, tried_until = 0, _LAYOUT_KMER_SIZE - 1
        for at in range(len(piece)):
            kmer = (kmer << 2 | signed(piece[at]) & 3) & len(work.places) - 1
            place = signed(work.places[kmer])
            if at < tried_until or not 2 <= place < len(draft):
                continue
            if draft[place] != piece[at] or draft[place - 1] != piece[at - 1] or draft[place - 2] != piece[at - 2]:
                continue
            alignment = align_from(draft, place, piece, at, work.fronts)
            if evidence(alignment, len(draft), len(piece)) >= least:
                return alignment
            tried_until = alignment.other_stop
        copy_strand(piece, True, work.scratch)
        copy_strand(work.scratch[: len(piece)], False, piece)
        pieces.flips[i] = not pieces.flips[i]
    return Alignment(0.0, 0, 0, 0, 0)


@helper
def _grow(work: _Workspace, length: int, pieces: _Placements, first: int, stop: int, least: float) -> int:
    """Extend the draft until no free piece goes further, and return its length. Each piece lends its ends once."""
    grown = True
    while grown:
        grown = False
        for i in range(first, stop):
            if pieces.states[i] != _FREE:
                continue
            alignment = _place_on(work, work.draft[:length], pieces, i, least)
            if not alignment.score:
                continue
            pieces.states[i] = _INSIDE
            piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
            if _goes_further(work, work.draft[:length], alignment.stop, piece, alignment.other_stop, True):
                length, grown = _splice(work, work.draft[: alignment.stop], piece[alignment.other_stop :]), True
            if _goes_further(work, work.draft[:length], alignment.start, piece, alignment.other_start, False):
                length = _splice(work, piece[: alignment.other_start], work.draft[alignment.start : length])
                grown = True
    return length


@helper
def _settle_piece(work: _Workspace, draft: Bases, pieces: _Placements, i: int, least: float) -> bool:
    """Record where piece i lies on the finished draft.

    Return False if the piece does not align, or if it has a solid end that goes elsewhere.
    """
    alignment = _place_on(work, draft, pieces, i, least)
    if not alignment.score:
        return False
    piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
    score, start, stop, other_start, other_stop = alignment
    if _is_solid(*_end_support(work, piece, other_start, False)):
        return False
    if _is_solid(*_end_support(work, piece, other_stop, True)):
        return False
    pieces.edits[i] = ((stop - start + other_stop - other_start) / 2 - score) / EDIT_PENALTY
    before, after = min(start, other_start), min(len(draft) - stop, len(piece) - other_stop)
    if before <= _NOISY_END:
        start, other_start = start - before, other_start - before
    if after <= _NOISY_END:
        stop, other_stop = stop + after, other_stop + after
    pieces.spans[i, 0], pieces.spans[i, 1] = other_start, other_stop
    pieces.windows[i, 0], pieces.windows[i, 1] = max(start - _WINDOW_MARGIN, 0), min(stop + _WINDOW_MARGIN, len(draft))
    return True


@helper
def _best_free_piece(work: _Workspace, pieces: _Placements, first: int, stop: int) -> int:
    """Return the free piece with the most support and length, or -1 if no piece is free."""
    best, most = -1, -1.0
    for i in range(first, stop):
        if pieces.states[i] == _FREE:
            piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
            worth = _count_kmers(work, piece, 0) + _LENGTH_WORTH * len(piece)
            if worth > most:
                best, most = i, worth
    return best


@kernel
def _lay_out(work: _Workspace, pieces: _Placements, firsts: Offsets, least: float, rows: Bases, lengths: Counts) -> int:
    """Write the drafts of all groups, and return their number. Every piece ends up in a draft, if only by itself."""
    count, offsets = 0, pieces.offsets
    for group in range(len(firsts) - 1):
        first, stop = firsts[group], firsts[group + 1]
        for i in range(first, stop):
            _count_kmers(work, pieces.symbols[offsets[i] : offsets[i + 1]], 1)
        seed = _best_free_piece(work, pieces, first, stop)
        while seed >= 0:
            pieces.states[seed] = _INSIDE
            length = _splice(work, pieces.symbols[offsets[seed] : offsets[seed + 1]], work.draft[:0])
            length = _grow(work, length, pieces, first, stop, least)
            for i in range(first, stop):
                if pieces.states[i] == _INSIDE:
                    placed = _settle_piece(work, work.draft[:length], pieces, i, least) or i == seed
                    pieces.states[i], pieces.contigs[i] = _PLACED if placed else _FREE, count
            copy_strand(work.draft[:length], False, rows[count])
            lengths[count] = length
            count += 1
            seed = _best_free_piece(work, pieces, first, stop)
        for i in range(first, stop):
            _count_kmers(work, pieces.symbols[offsets[i] : offsets[i + 1]], -1)
    return count


def lay_out(groups: Clusters, least: float) -> Layout:
    """Lay the pieces of each group end to end, into one or more drafts. An overlap needs the evidence `least`."""
    count, offsets = len(groups.reads), groups.reads.offsets
    counts, places = np.zeros((2, 4**_LAYOUT_KMER_SIZE), np.int32)
    work = _Workspace(
        counts, places, np.zeros(LONGEST_POLISHED, np.uint8), np.zeros(LONGEST_POLISHED, np.uint8), make_fronts()
    )
    blank, (states, contigs) = Drafts.blank(count, count), np.zeros((2, count), np.int64)
    flips, edits = np.zeros(count, np.bool_), np.zeros(count)
    pieces = _Placements(
        groups.reads.symbols.copy(), offsets, states, flips, contigs, blank.spans, blank.windows, edits
    )
    made = _lay_out(work, pieces, groups.firsts, float(least), blank.rows, blank.lengths)
    order = np.argsort(contigs, kind="stable")
    reads = Sequences(pieces.symbols, offsets).take(order)
    spans = blank.spans[order] + reads.offsets[:-1, None]
    drafts = Drafts(blank.rows[:made], blank.lengths[:made], spans, blank.windows[order])
    sizes = np.bincount(contigs, minlength=made)
    compared = np.diff(blank.spans[sizes[contigs] > 1]).sum()
    return Layout(Clusters(reads, offsets_of(sizes)), drafts, order, flips[order], edits.sum() / max(compared, 1))


class Pieces(NamedTuple):
    """The pieces of reads, and the shared parts that were cut from their ends."""

    reads: Reads
    neighbours: Indices  # as in `shared_parts.Cuts`

    @property
    def sequences(self) -> Sequences:
        return self.reads.sequences

    @property
    def first_mates(self) -> Indices:
        return self.reads.first_mates

    def take(self, chosen: Selection) -> "Pieces":
        return Pieces(self.reads.take(chosen), self.neighbours[chosen])

    @classmethod
    def join(cls, batches: Iterable["Pieces"]) -> "Pieces":
        listed = list(batches)
        neighbours = np.concatenate([np.zeros((0, 2), np.int64), *(batch.neighbours for batch in listed)])
        return cls(Reads.join(batch.reads for batch in listed), neighbours)


class Contigs(NamedTuple):
    """Polished contigs, and where each piece went."""

    consensus: Consensus
    homes: Indices  # by piece: its contig
    flips: Mask  # by piece: whether it lies on the other strand


class Scaffolds(NamedTuple):
    """Scaffolds, each of two contigs in a row with a small gap or overlap of unknown size between them."""

    consensus: Consensus
    halves: Indices  # the two contigs of each, as twice the contig's number plus its strand


class Assembly(NamedTuple):
    contigs: Consensus
    scaffolds: Consensus


def cut_pieces(parts: SharedParts, reads: Reads) -> Pieces:
    """Cut the shared parts out of the reads, and keep the pieces that are short enough to polish."""
    pieces, owners, neighbours, _ = parts.cut(reads.sequences)
    kept = pieces.lengths <= LONGEST_PIECE
    return Pieces(Reads.of(pieces, reads.origins[owners], reads.mated[owners]), neighbours).take(kept)


def _medians(values: Indices, clusters: Clusters) -> Indices:
    """Return the lower median of each cluster's values."""
    middles = (clusters.firsts[:-1] + clusters.firsts[1:] - 1) // 2
    return values[np.lexsort([values, clusters.owners])][middles]


def assemble(groups: Clusters, weights: Counts, least: float) -> Contigs:
    """Lay out each group and polish its drafts into contigs.

    Piece i stands for `weights[i]` reads, and `least` is the evidence with which the groups were made.
    """
    layout = lay_out(groups, min(least, _ENOUGH_IN_A_GROUP))
    rate = min(max(_OWN_SHARE * layout.disagreement, _LEAST_RATE), _MOST_RATE)
    polished = polish_drafts(layout.clusters, layout.drafts, EditRates.of(rate, MIXES["symmetric"]), _FREE_END)
    cores = np.column_stack([_medians(side, layout.clusters) for side in layout.covered.T])
    homes, flips = np.zeros(len(layout.order), np.int64), np.zeros(len(layout.order), np.bool_)
    homes[layout.order], flips[layout.order] = layout.clusters.owners, layout.flips
    depths = np.bincount(homes, weights, len(cores)).astype(np.int64)
    loose_ends = LooseEnds(cores, np.zeros(len(cores), np.int64))
    return Contigs(Consensus(polished.sequences, depths, polished, loose_ends=loose_ends), homes, flips)


def scaffold(contigs: Sequences, homes: Indices, flips: Mask, first_mates: Indices) -> Scaffolds:
    """Make a scaffold of each pair of contigs that mates link.

    Piece i lies in contig `homes[i]`, or in none if that is negative. The piece after each of the `first_mates` is its
    mate.
    """
    oriented_homes = 2 * homes + flips
    links = np.column_stack([oriented_homes[first_mates], oriented_homes[first_mates + 1]])
    links = links[(links >= 0).all(axis=1) & (links[:, 0] // 2 != links[:, 1] // 2)]
    backward = links[:, 0] > links[:, 1]
    links[backward] = links[backward, ::-1] ^ 1
    links, pairs = np.unique(links, axis=0, return_counts=True)
    halves = contigs.take(links.ravel() // 2, links.ravel() % 2 == 1)
    sequences = Sequences(halves.symbols, halves.offsets[::2].copy())
    loose_ends = LooseEnds(np.column_stack([0 * pairs, sequences.lengths]), halves.lengths[::2])
    return Scaffolds(Consensus(sequences, 2 * pairs, loose_ends=loose_ends), links)


def assemble_all(pieces: Reads) -> Assembly:
    """Group and assemble the pieces in one go, and link the contigs by their mates. The deepest contig is first."""
    least, weights = least_evidence(len(pieces), PIECES_PER_OLIGO), np.ones(len(pieces), np.int64)
    homes, flips, made = np.zeros(len(pieces), np.int64), np.zeros(len(pieces), np.bool_), list[Sequences]()
    labels = group_pieces(pieces.sequences, least)
    for numbers, groups in batch_clusters(pieces.sequences, labels, weights > 0, PIECES_PER_JOB):
        contigs = assemble(groups, weights[numbers], least)
        homes[numbers], flips[numbers] = sum(map(len, made)) + contigs.homes, contigs.flips
        made.append(contigs.consensus.sequences)
    sequences = Sequences.join(made)
    depths, zeros = np.bincount(homes, minlength=len(sequences)), np.zeros(len(sequences), np.int64)
    everything = Consensus(sequences, depths, loose_ends=LooseEnds(np.column_stack([zeros, sequences.lengths]), zeros))
    scaffolds = scaffold(sequences, homes, flips, pieces.first_mates).consensus
    return Assembly(everything.take(np.argsort(-depths, kind="stable")), scaffolds)
