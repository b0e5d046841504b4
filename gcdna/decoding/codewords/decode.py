"""From sequences to messages. Lone reads, clusters, walks and contigs are all decoded here."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...base.arrays import Counts, Mask
from ...base.places import Places
from ...reconstruction.consensus import Consensus, Members
from ...reconstruction.distance import edit_distances
from ...reconstruction.edit_counts import count_edits, no_edits
from ...reconstruction.trimming import MOST_MISFIT
from ..tube.messages import Messages
from .finder import CodewordFinder, Found, Search
from .trimmer import is_near_in_length

_SEGMENT = 4  # bases. A codeword that lacks its first segments looks like one of a shorter shape.


class Decoding(NamedTuple):
    """The messages of a batch of sequences, and by sequence how it fared."""

    messages: list[Messages]
    sure: Mask  # It gave a sure message.
    exact: Mask  # It did so with no correction.
    flips: Mask  # Its codeword lies on its other strand.
    revealing: Mask  # It is a descriptor's, or of an odd length, and so may show another code or a flank.
    edits: Counts  # of the reads behind the sure sequences, if the search counts them


def _suits(finder: CodewordFinder, consensus: Consensus, lengths: list[int]) -> Mask:
    """Mark the sequences whose length suits the finder's code, given the codeword lengths of all the finders."""
    if len(lengths) == 1 or finder.finds_its_ends or consensus.loose_ends is not None:
        return ~consensus.empty_mask()
    sizes, length = consensus.sequences.lengths, finder.code.length
    return is_near_in_length(sizes, length, lengths) & (sizes <= (1 + MOST_MISFIT) * length)


def _give_to_the_nearer(first: Found, second: Found) -> None:
    """Leave each sequence that is sure under either code with one answer: the one that needs fewer edits."""
    contested = first.sure & second.sure
    if contested.any():
        distances = [edit_distances(each.codewords(contested), each.as_read(contested)) for each in (first, second)]
        second_wins = distances[1] < distances[0]
        first.result.confidence[contested] *= ~second_wins
        second.result.confidence[contested] *= second_wins
    first.result.confidence[second.sure] = 0
    second.result.confidence[first.sure] = 0


def _compete(consensus: Consensus, search: Search) -> dict[CodewordFinder, Found]:
    """Let every finder try, so that no sequence is sure under two codes.

    An exact codeword beats a corrected one, a finder of lower rank beats a later one, and of two rivals the one that
    needs fewer edits wins.
    """
    founds = {finder: finder.find_exact(consensus, search) for finder in search.noise}
    taken = consensus.empty_mask()
    for finder, found in founds.items():
        found.result.confidence[taken], found.exact[taken] = 0, False
        taken |= found.sure | (found.exact & finder.is_telling)
    lengths, are_whole = [finder.code.length for finder in founds], consensus.loose_ends is None
    for number, (finder, found) in enumerate(founds.items()):
        chosen = _suits(finder, consensus, lengths) & (found.exact | ~taken) & ~found.sure
        for earlier in list(founds)[:number]:
            if not (are_whole and finder.is_rival_of(earlier)):
                chosen &= ~founds[earlier].sure
        if chosen.any():
            finder.find(consensus, chosen, search, found)
    for first, second in combinations(founds.values(), 2):
        _give_to_the_nearer(first, second)
    return founds


def _edits_of(found: Found, members: Members) -> Counts:
    """Count the edits in the reads of the sure sequences. Each read loses the ends that its sequence lost."""
    sure = found.sure
    numbers = np.flatnonzero(sure[members.owners])
    owners = members.owners[numbers]
    cut_off = (found.sequences.lengths - found.stops)[owners]
    places = Places(numbers, found.flips[owners], found.starts[owners], members.reads.lengths[numbers] - cut_off)
    return count_edits(found.codewords(sure), (np.cumsum(sure) - 1)[owners], places.spans(members.reads))


def _has_odd_length(found: Found, consensus: Consensus) -> Mask:
    """Mark the sequences whose length casts doubt on their code.

    A consensus should have its codeword's very length. A lone read has indels, but rarely a segment's worth.
    """
    lacking = found.code.length - (found.stops - found.starts)
    return np.where(consensus.depths > 1, lacking != 0, lacking >= _SEGMENT)


def decode_consensus(consensus: Consensus, search: Search) -> Decoding:
    """Search each sequence for a codeword of every known code, and pack the answers as messages for the tube."""
    messages, edits = [], no_edits()
    sure, exact, flips, revealing = np.zeros((4, len(consensus)), np.bool_)
    for finder, found in _compete(consensus, search).items():
        messages.append(finder.pack(found.result, consensus.depths))
        own = found.sure
        sure |= own
        exact |= own & found.exact
        flips |= own & found.flips
        revealing |= finder.descriptors_in(found.result)
        if not finder.finds_its_ends:
            revealing |= own & _has_odd_length(found, consensus)
        if search.counts_edits and consensus.members is not None:
            edits += _edits_of(found, consensus.members)
    return Decoding(messages, sure, exact, flips, revealing, edits)
