"""From groups of overlapping pieces to contigs, and from contigs that mates link to scaffolds."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices, Mask
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..channel.model import MIXES, EditRates
from .consensus import Consensus, LooseEnds
from .grouping import group_pieces, least_evidence
from .layout import LONGEST_PIECE, lay_out
from .polishing import Clusters, batch_clusters, polish_drafts
from .shared_parts import SharedParts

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
