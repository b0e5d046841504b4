"""From groups of overlapping pieces to contigs, and from contigs that mates link to scaffolds."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices, Mask
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..channel.model import MIXES, EditRates
from .layout import LONGEST_PIECE, lay_out
from .polishing import Clusters, Polished, polish_drafts
from .shared_parts import SharedParts

PIECES_PER_OLIGO, CONTIGS_PER_OLIGO = 15, 2  # typical numbers, for the chance of a false overlap
_ENOUGH_IN_A_GROUP = 11  # of evidence: among the few pieces of one group, chance gives this to one oligo in 1,000
_LEAST_RATE, _MOST_RATE = 0.003, 0.25
_OWN_SHARE = 0.6  # of a piece's disagreement with a draft, which is made of other pieces and their errors
_FREE_END = 0.9  # A piece ends anywhere, so bases of its window beyond its end cost next to nothing.


class Pieces(NamedTuple):
    candidates: Reads
    neighbours: Indices  # as in `Cuts`


class Contigs(NamedTuple):
    polished: Polished
    cores: Indices  # by contig: where its typical piece starts and stops
    homes: Indices  # by piece: its contig
    flips: Mask  # by piece: whether it lies on the other strand


class Scaffolds(NamedTuple):
    """Two contigs in a row, with a small gap or overlap of unknown size between them."""

    sequences: Sequences
    junctions: Indices
    halves: Indices  # the two of each, as 2 × the contig + its strand
    pairs: Counts  # that link them


def cut_pieces(parts: SharedParts, reads: Reads) -> Pieces:
    pieces, owners, neighbours, _ = parts.cut(reads.sequences)
    kept = pieces.lengths <= LONGEST_PIECE
    return Pieces(Reads.of(pieces, reads.origins[owners], reads.mated[owners]).take(kept), neighbours[kept])


def _medians(values: Indices, clusters: Clusters) -> Indices:
    middles = (clusters.firsts[:-1] + clusters.firsts[1:] - 1) // 2
    return values[np.lexsort([values, clusters.owners])][middles]


def assemble(groups: Clusters, least: float) -> Contigs:
    """`least` is the evidence with which the groups were made."""
    layout = lay_out(groups, min(least, _ENOUGH_IN_A_GROUP))
    rate = min(max(_OWN_SHARE * layout.disagreement, _LEAST_RATE), _MOST_RATE)
    polished = polish_drafts(layout.clusters, layout.drafts, EditRates.of(rate, MIXES["symmetric"]), _FREE_END)
    cores = np.column_stack([_medians(side, layout.clusters) for side in layout.covered.T])
    homes, flips = np.zeros(len(layout.order), np.int64), np.zeros(len(layout.order), np.bool_)
    homes[layout.order], flips[layout.order] = layout.clusters.owners, layout.flips
    return Contigs(polished, cores, homes, flips)


def scaffold(contigs: Sequences, homes: Indices, flips: Mask, first_mates: Indices) -> Scaffolds:
    """Piece i lies in contig `homes[i]`, or in none if that is negative. Each first mate's next piece is its mate."""
    strands = 2 * homes + flips
    links = np.column_stack([strands[first_mates], strands[first_mates + 1]])
    links = links[(links >= 0).all(axis=1) & (links[:, 0] // 2 != links[:, 1] // 2)]
    backward = links[:, 0] > links[:, 1]
    links[backward] = links[backward, ::-1] ^ 1
    links, pairs = np.unique(links, axis=0, return_counts=True)
    halves = contigs.take(links.ravel() // 2, links.ravel() % 2 == 1)
    return Scaffolds(Sequences(halves.symbols, halves.offsets[::2].copy()), halves.lengths[::2], links, pairs)
