"""Which of the parts that reads share are primers and adapters, and which belong to the oligos."""

import re
from typing import NamedTuple

import numpy as np

from ..base.sequences import Sequences, reverse_complement
from .distance import edit_distances
from .shared_parts import NO_PART, SharedParts, common_sequences

_SHORTEST_RARE, _RARE_SHARE = 16, 0.05  # A shorter part that so few reads have is a repeat within payloads.
_IN_ALL_OLIGOS = 0.65  # of the commonest k-mer's count. Those of one oligo in two have a half.
_END_RUNS = re.compile(
    r"^(.)\1{7,}|(.)\2{7,}$"
)  # A walk cannot tell how long such a run is, nor a match where it ends.
_SHORTEST = 13  # bases of a part, as of a walk
# So many bases lie some 18 edits apart if they are unrelated, and 4 if they are two nanopore reads of one oligo.
_BESIDE, _UNLIKE_EDITS = 32, 11
_UNLIKE_SHARE = 0.2  # of pairs. Two oligos give a half, and chimeras and very bad reads far less.


class FlankingParts(NamedTuple):
    flanks: SharedParts
    runs: SharedParts  # of one base. They may be padding or a sequencer's idle cycles, and tell no oligo from another.


def _stands_beside_different_sequences(part: str, sample: Sequences) -> bool:
    """A primer does. A deeply read payload may be as common, but has only its own neighbours."""
    stricter = (len(part) - _SHORTEST + 1) // 2  # Other oligos must not match by chance, or by a primer that it holds.
    pieces, _, neighbours, _ = SharedParts((part,)).cut(sample, stricter)
    rng = np.random.default_rng(0)  # The reads may be in any order, and the pairs must be random.
    for side in (0, 1):
        follows, precedes_turned = neighbours[:, 0] == side, neighbours[:, 1] == side ^ 1
        chosen = rng.permutation(np.flatnonzero((follows | precedes_turned) & (pieces.lengths >= _BESIDE)))
        outward = pieces.take(chosen, ~follows[chosen])
        starts, half = outward.offsets[:-1], len(chosen) // 2
        beside = outward.cut(starts, starts + _BESIDE)
        distances = edit_distances(beside.span(0, half), beside.span(half, 2 * half))
        if np.count_nonzero(distances > _UNLIKE_EDITS) > _UNLIKE_SHARE * half:
            return True
    return False


def _without_end_runs(texts: list[str]) -> list[str]:
    return [text for text in dict.fromkeys(_END_RUNS.sub("", text) for text in texts) if len(text) >= _SHORTEST]


def _not_of_one_oligo(texts: list[str], sample: Sequences) -> list[str]:
    """Among a few oligos, a walk may go from a primer on through a payload. The primer is then what all have."""
    kept = [text for text in texts if _stands_beside_different_sequences(text, sample)]
    if len(kept) < len(texts):
        in_all = _without_end_runs(common_sequences(sample, _IN_ALL_OLIGOS))
        new = [text for text in in_all if not any(text in old or reverse_complement(text) in old for old in kept)]
        kept += [text for text in new if _stands_beside_different_sequences(text, sample)]
    return kept


def _flanks_among(texts: list[str], sample: Sequences) -> SharedParts:
    """None, unless most reads have one."""
    cuts = SharedParts(tuple(texts)).cut(sample)
    neighbours = cuts.neighbours[cuts.best_of_each(cuts.pieces.lengths)]
    if 2 * np.count_nonzero((neighbours != NO_PART).any(axis=1)) <= len(sample):
        return SharedParts()
    common = np.bincount(neighbours[neighbours != NO_PART] // 2, minlength=len(texts)) >= _RARE_SHARE * len(sample)
    return SharedParts(
        tuple(text for text, kept in zip(texts, common, strict=True) if kept or len(text) >= _SHORTEST_RARE)
    )


def find_flanking_parts(sample: Sequences) -> FlankingParts:
    texts = common_sequences(sample)
    runs = SharedParts(tuple(text for text in texts if len(set(text)) == 1))
    return FlankingParts(_flanks_among(_not_of_one_oligo(_without_end_runs(texts), sample), sample), runs)
