"""From groups of overlapping pieces to contigs, and from contigs that mates link to scaffolds.

Grouping pieces that overlap, on either strand, in near-linear time.

Payloads are whitened, so pieces that overlap by more than chance allows come from one oligo. A sample of all
canonical k-mers is sorted. Neighbours in that order are aligned, and joined if they run into each other's ends.

Laying a group's pieces end to end, into drafts of contigs.

A draft starts from the best supported piece. A piece that aligns to it and goes on further lends it that end. A
group may hold several oligos, so pieces that fit nowhere start the next draft.

A stretch's *support* is, summed over its k-mers, how many other pieces of the group have them. It tells a true
continuation from a tail, an adapter or a stray flank.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Integers, Mask, Offsets, Scores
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

# An entry holds, from its high bits down: a hash of the k-mer, the piece, the position, and the strand.
_PIECE_BITS, _PLACE_BITS = 24, 9
_HASH_SHIFT = _PIECE_BITS + _PLACE_BITS + 1
MOST_PIECES = 1 << _PIECE_BITS
_LONGEST_WORD = 15  # Longer k-mers would not fit the hash's 30 bits.
_SHORTEST_WORD = 8
_ENTRIES_AT_ONCE = 32_000_000  # 256 MB
_SPARSE_FROM_BASES, _SPARSITY = 2_000_000, 4  # Beyond this, a quarter of the k-mers: nearly all overlaps have one.
_NEIGHBOURS = 3
_MOST_OVERHANG = 14  # what a library tail, or a stump of a primer too short to recognise, leaves unaligned
_LARGEST_GROUP = 400  # Chimeras chain oligos together, and a layout's cost grows with the square of the chain.
_EVIDENCE_MARGIN = 2.5  # in factors of four. It gives the most oligos after decay: a chance overlap then spoils few.


@kernel
def _collect(symbols: Bases, offsets: Offsets, size: int, part: int, parts: int, entries: BitWords) -> int:
    """The k-mers whose hash falls into one of `parts`, a power of two."""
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
            count += known >= size and digest & parts - 1 == part
    return count


@helper
def _piece(entry: int) -> int:
    return entry >> _PLACE_BITS + 1 & MOST_PIECES - 1


@helper
def _place(entry: int) -> int:
    return entry >> 1 & (1 << _PLACE_BITS) - 1


@kernel
def _join_overlapping(
    symbols: Bases, offsets: Offsets, entries: BitWords, size: int, least: float, parents: Indices, members: Counts,
    scratch: Bases, fronts: Indices,
) -> None:  # fmt: skip
    for rank in range(1, len(entries)):
        for earlier in range(rank - 1, max(rank - _NEIGHBOURS, 0) - 1, -1):
            if entries[rank] >> _HASH_SHIFT != entries[earlier] >> _HASH_SHIFT:
                break
            i, j = _piece(entries[rank]), _piece(entries[earlier])
            mine, theirs = root(parents, i), root(parents, j)
            if mine == theirs or members[mine] + members[theirs] > _LARGEST_GROUP:
                continue
            read, other = symbols[offsets[i] : offsets[i + 1]], symbols[offsets[j] : offsets[j + 1]]
            other_place = _place(entries[earlier])
            if (entries[rank] ^ entries[earlier]) & 1:
                copy_strand(other, True, scratch)
                other, other_place = scratch[: len(other)], len(other) - other_place - size
            alignment = align_from(read, _place(entries[rank]), other, other_place, fronts)
            before, after = overhangs(alignment, len(read), len(other))
            # An alignment twice as strong as need be is no chance, whatever junk lies beyond it.
            clean = max(before, after) <= _MOST_OVERHANG or alignment.score >= 2 * least
            if clean and evidence(alignment, len(read), len(other)) >= least:
                parents[max(mine, theirs)] = min(mine, theirs)
                members[min(mine, theirs)] = members[mine] + members[theirs]


def least_evidence(pieces: int, per_oligo: int) -> float:
    """The overlap that chance rarely gives between any end of one oligo's pieces and any end of another's."""
    return math.log(4 * (pieces + 1) * per_oligo, 4) + _EVIDENCE_MARGIN


def group_pieces(pieces: Sequences, least: float) -> Indices:
    """For each piece, the first piece of its group.

    >>> group_pieces(Sequences.from_strings(["ACGGTCATTGCAAGTCCA", "TTGACCAGTAGGCATA", "ATCCGTGGACTTGCAATG"]), 10)
    array([0, 1, 0])
    """
    bases = len(pieces.symbols)
    # The shortest k-mers of which about a quarter meet another by chance.
    size = min(max(round(math.log(1 + bases, 4) + 1), _SHORTEST_WORD), _LONGEST_WORD)
    sparsity = _SPARSITY if bases > _SPARSE_FROM_BASES else 1
    rounds = 1 << (bases // sparsity // _ENTRIES_AT_ONCE).bit_length()
    parents, members = np.arange(len(pieces)), np.ones(len(pieces), np.int64)
    entries, scratch = np.empty(bases // (sparsity * rounds) * 5 // 4 + 1024, np.int64), np.empty(1024, np.uint8)
    for part in range(rounds):
        filled = entries[: _collect(pieces.symbols, pieces.offsets, size, part, sparsity * rounds, entries)]
        filled.sort()
        _join_overlapping(pieces.symbols, pieces.offsets, filled, size, least, parents, members, scratch, make_fronts())
    return flattened(parents)


LONGEST_PIECE = LONGEST_POLISHED - 40  # Polishing needs room to insert.
_WORD = 8  # A group has a few hundred distinct k-mers, so these rarely meet by chance.
_LENGTH_WORTH = 0.1  # of a base that no other piece has, against one point of support
_SHORT_END = 14  # An end this short may be a tail that copies of one molecule share, so its support does not count.
_SUPPORTED = 0.5  # the support per base of an end that belongs to some oligo, even at 10% edits
_NOISY_END = 4  # An alignment that stops this near a piece's end was cut short by an edit, not by junk.
_WINDOW_MARGIN = 2  # Windows are this much wider than their alignments, so that their last bases may have slipped.
_FREE, _INSIDE, _PLACED = range(3)


class _Workspace(NamedTuple):
    counts: Integers  # by canonical k-mer
    places: Integers  # by k-mer: where it last stood in a draft. Stale entries do no harm, as each is checked.
    draft: Bases
    scratch: Bases
    fronts: Indices


class _Pieces(NamedTuple):
    symbols: Bases
    offsets: Offsets
    states: Counts
    flips: Mask
    contigs: Indices
    spans: Indices
    windows: Indices
    edits: Scores  # in its alignment to the draft


class Layout(NamedTuple):
    clusters: Clusters  # the pieces, contig by contig, each on its contig's strand
    drafts: Drafts
    order: Indices  # where each of those pieces stood in the input
    flips: Mask  # and whether it was turned
    disagreement: float  # edits per aligned base between pieces and drafts

    @property
    def covered(self) -> Indices:
        """By piece: its window less the margins, where the draft had room for them."""
        windows, lengths = self.drafts.windows, self.drafts.lengths[self.clusters.owners]
        return windows + _WINDOW_MARGIN * np.column_stack([windows[:, 0] > 0, -1 * (windows[:, 1] < lengths)])


@helper
def _count_words(work: _Workspace, stretch: Bases, change: int) -> float:
    """Add `change` to the count of each k-mer. Returns the stretch's support, as it was before."""
    forward, backward, support = 0, 0, 0
    for at in range(len(stretch)):
        forward, backward, _ = roll(forward, backward, 0, stretch[at], _WORD)
        if at >= _WORD - 1:
            support += max(work.counts[min(forward, backward)] - 1, 0)
            work.counts[min(forward, backward)] += change
    return float(support)


@helper
def _end_support(work: _Workspace, sequence: Bases, boundary: int, right: bool) -> tuple[float, int]:
    """The support and the length of what lies to one side of `boundary`, counting the k-mers that cross it."""
    if right:
        return _count_words(work, sequence[max(boundary - _WORD + 1, 0) :], 0), len(sequence) - boundary
    return _count_words(work, sequence[: boundary + _WORD - 1], 0), boundary


@helper
def _is_solid(support: float, length: int) -> bool:
    return length > _SHORT_END and support > _SUPPORTED * length


@helper
def _goes_further(work: _Workspace, draft: Bases, boundary: int, piece: Bases, other: int, right: bool) -> bool:
    """Whether the piece's end, beyond their alignment, should replace the draft's."""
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
    """Make the draft of these two parts, which may be its own, and index its k-mers. Returns its length."""
    copy_strand(head, False, work.scratch)
    copy_strand(tail, False, work.scratch[len(head) :])
    word = 0
    for at in range(len(head) + len(tail)):
        work.draft[at] = work.scratch[at]
        word = (word << 2 | signed(work.draft[at]) & 3) & len(work.places) - 1
        work.places[word] = at
    return len(head) + len(tail)


@helper
def _place_on(work: _Workspace, draft: Bases, pieces: _Pieces, i: int, least: float) -> Alignment:
    """Align piece i to the draft, turning it in place as need be. The score is 0 if it does not fit."""
    piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
    for _ in range(2):
        word, tried_until = 0, _WORD - 1
        for at in range(len(piece)):
            word = (word << 2 | signed(piece[at]) & 3) & len(work.places) - 1
            place = signed(work.places[word])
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
def _grow(work: _Workspace, length: int, pieces: _Pieces, first: int, stop: int, least: float) -> int:
    """Extend the draft until no free piece goes further. Each piece lends its ends once. Returns the length."""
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
def _settle_piece(work: _Workspace, draft: Bases, pieces: _Pieces, i: int, least: float) -> bool:
    """Record where piece i lies on the finished draft. False if it does not, or if a solid end of it goes elsewhere."""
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
def _best_free_piece(work: _Workspace, pieces: _Pieces, first: int, stop: int) -> int:
    best, most = -1, -1.0
    for i in range(first, stop):
        if pieces.states[i] == _FREE:
            piece = pieces.symbols[pieces.offsets[i] : pieces.offsets[i + 1]]
            worth = _count_words(work, piece, 0) + _LENGTH_WORTH * len(piece)
            if worth > most:
                best, most = i, worth
    return best


@kernel
def _lay_out(work: _Workspace, pieces: _Pieces, firsts: Offsets, least: float, rows: Bases, lengths: Counts) -> int:
    """Returns the number of drafts. Every piece ends up in one, if only as its sole piece."""
    count, offsets = 0, pieces.offsets
    for group in range(len(firsts) - 1):
        first, stop = firsts[group], firsts[group + 1]
        for i in range(first, stop):
            _count_words(work, pieces.symbols[offsets[i] : offsets[i + 1]], 1)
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
            _count_words(work, pieces.symbols[offsets[i] : offsets[i + 1]], -1)
    return count


def lay_out(groups: Clusters, least: float) -> Layout:
    """`least` is the evidence that an overlap needs."""
    count, offsets = len(groups.reads), groups.reads.offsets
    counts, places = np.zeros((2, 4**_WORD), np.int32)
    work = _Workspace(
        counts, places, np.zeros(LONGEST_POLISHED, np.uint8), np.zeros(LONGEST_POLISHED, np.uint8), make_fronts()
    )
    blank, (states, contigs) = Drafts.blank(count, count), np.zeros((2, count), np.int64)
    flips, edits = np.zeros(count, np.bool_), np.zeros(count)
    pieces = _Pieces(groups.reads.symbols.copy(), offsets, states, flips, contigs, blank.spans, blank.windows, edits)
    made = _lay_out(work, pieces, groups.firsts, float(least), blank.rows, blank.lengths)
    order = np.argsort(contigs, kind="stable")
    reads = Sequences(pieces.symbols, offsets).take(order)
    spans = blank.spans[order] + reads.offsets[:-1, None]
    drafts = Drafts(blank.rows[:made], blank.lengths[:made], spans, blank.windows[order])
    sizes = np.bincount(contigs, minlength=made)
    compared = np.diff(blank.spans[sizes[contigs] > 1]).sum()
    return Layout(Clusters(reads, offsets_of(sizes)), drafts, order, flips[order], edits.sum() / max(compared, 1))


PIECES_PER_OLIGO, CONTIGS_PER_OLIGO = 15, 2  # typical numbers, for the chance of a false overlap
PIECES_PER_JOB = 12_000  # Each kind of frame has a cost of its own in every job, so jobs must not be small.
_ENOUGH_IN_A_GROUP = 11  # of evidence: among the few pieces of one group, chance gives this to one oligo in 1,000
_LEAST_RATE, _MOST_RATE = 0.003, 0.25
_OWN_SHARE = 0.6  # of a piece's disagreement with a draft, which is made of other pieces and their errors
_FREE_END = 0.9  # A piece ends anywhere, so bases of its window beyond its end cost next to nothing.


class Pieces(NamedTuple):
    reads: Reads
    neighbours: Indices  # as in `Cuts`


class Contigs(NamedTuple):
    consensus: Consensus
    homes: Indices  # by piece: its contig
    flips: Mask  # by piece: whether it lies on the other strand


class Scaffolds(NamedTuple):
    """Each is two contigs in a row, with a small gap or overlap of unknown size between them."""

    consensus: Consensus
    halves: Indices  # the two contigs of each, as twice the contig's number plus its strand


class Assembly(NamedTuple):
    contigs: Consensus
    scaffolds: Consensus


def cut_pieces(parts: SharedParts, reads: Reads) -> Pieces:
    pieces, owners, neighbours, _ = parts.cut(reads.sequences)
    kept = pieces.lengths <= LONGEST_PIECE
    return Pieces(Reads.of(pieces, reads.origins[owners], reads.mated[owners]).take(kept), neighbours[kept])


def _medians(values: Indices, clusters: Clusters) -> Indices:
    middles = (clusters.firsts[:-1] + clusters.firsts[1:] - 1) // 2
    return values[np.lexsort([values, clusters.owners])][middles]


def assemble(groups: Clusters, weights: Counts, least: float) -> Contigs:
    """Lay each group out and polish it. A piece stands for `weights` reads, and `least` made the groups."""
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
    """Piece i lies in contig `homes[i]`, or in none if that is negative. Each first mate's next piece is its mate."""
    strands = 2 * homes + flips
    links = np.column_stack([strands[first_mates], strands[first_mates + 1]])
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
