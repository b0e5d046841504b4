"""Inferring the sequences that flank every codeword, be they primers or adapters.

Anchors orient the reads. What follows the codebook word is the right flank. The left flank is the last stretch
before it that reads with many different words share; it ends where their bases stop agreeing.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bases, Indices
from ..sequences import UNKNOWN, Sequences, to_text
from .anchors import Anchors, few_per_word

_SEED, _SHORTEST, _LONGEST = 8, 6, 24
_NEAREST, _FARTHEST = 56, 400  # how far before a word's end the left flank is looked for
MOST_EDITS = 9
_HITS_PER_WORD = 6
_MOST_SEEDS = 400
# Logarithms of likelihood ratios: a shared base read at 15% error against chance, and the odds of 30 that it needs.
_AGREEING, _DISAGREEING, _LEAST_EVIDENCE = 1.22, -1.61, 3.4
# A seed is shared if it is seen this often, plus so many times what chance gives, plus in this share of the words.
_LEAST_SIGHTINGS, _TIMES_CHANCE, _WORD_SHARE = 4, 3, 0.08
_INSIDE_FLANK = 0.6  # of the commonest seed's count. A seed that reaches into the codeword is four times rarer a base.
_ONE_LETTER = 0.8  # A flank with this share of one base is a tail such as poly-G, which has no edge to find.


class Flanks(NamedTuple):
    """As they stand on the codeword's strand. Either may be empty."""

    left: str = ""
    right: str = ""
    most_edits: int = MOST_EDITS  # with which a flank still counts as found; short flanks allow fewer


def _rows(pieces: Sequences, width: int, align_right: bool) -> Bases:
    rows = np.full((len(pieces), width), UNKNOWN, np.uint8)
    filled = np.arange(width) < pieces.lengths[:, None]
    rows[filled[:, ::-1] if align_right else filled] = pieces.symbols
    return rows


def _extend(rows: Bases, words: Indices, places: Indices, step: int, most: int) -> list[int]:
    """Walk on from `places` while the rows that agreed so far agree on the next base. One row of a word votes."""
    bases: list[int] = []
    alive = np.arange(len(rows))
    while len(bases) < most:
        at = places[alive] + step * len(bases)
        inside = (at >= 0) & (at < rows.shape[1])
        alive, following = alive[inside], rows[alive[inside], at[inside]]
        alive, following = alive[following != UNKNOWN], following[following != UNKNOWN]
        votes = np.bincount(following[np.unique(words[alive], return_index=True)[1]], minlength=4)
        if _AGREEING * votes.max() + _DISAGREEING * (votes.sum() - votes.max()) < _LEAST_EVIDENCE:
            break
        bases.append(int(votes.argmax()))
        alive = alive[following == bases[-1]]
    return bases


def _left_flank(rows: Bases, words: Indices) -> list[int]:
    seeds = np.zeros((len(rows), rows.shape[1] - _SEED + 1), np.int32)
    known = np.ones(seeds.shape, np.bool_)
    for i in range(_SEED):
        column = rows[:, i : i + seeds.shape[1]]
        seeds, known = seeds << 2 | column & 3, known & (column != UNKNOWN)
    owners, places = np.argwhere(known).T
    seeds = seeds[owners, places]
    counts = np.bincount(seeds, minlength=1)
    enough = _LEAST_SIGHTINGS + _TIMES_CHANCE * len(seeds) / 4**_SEED + _WORD_SHARE * len(np.unique(words))
    frequent = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= enough)][:_MOST_SEEDS]
    shared = [seed for seed in frequent if len(np.unique(words[owners[seeds == seed]])) >= enough]
    if not shared:
        return []
    common = [seed for seed in shared if counts[seed] >= _INSIDE_FLANK * counts[shared[0]]]
    seed = max(common, key=lambda seed: float(np.median(places[seeds == seed])))
    owners, places = owners[seeds == seed], places[seeds == seed]
    inward = _extend(rows[owners], words[owners], places, 1, _FARTHEST)
    outward = _extend(rows[owners], words[owners], places - 1, -1, _LONGEST)
    return (outward[::-1] + inward)[-_LONGEST:]


def _as_flank(bases: list[int]) -> str:
    usable = len(bases) >= _SHORTEST and np.bincount(bases).max() < _ONE_LETTER * len(bases)
    return to_text(np.array(bases)) if usable else ""


def infer_flanks(reads: Sequences, anchors: Anchors) -> Flanks:
    anchors = few_per_word(anchors, _HITS_PER_WORD)
    after = _rows(anchors.cut(reads, 0, _LONGEST), _LONGEST, False)
    width = int(min(_FARTHEST, anchors.ends.max(initial=0)))
    before = _rows(anchors.cut(reads, width, 0), width, True)[:, : max(width - _NEAREST, 0)]
    left = _left_flank(before, anchors.words) if before.shape[1] >= _SEED else []
    right = _extend(after, anchors.words, np.zeros(len(after), np.int64), 1, _LONGEST)
    return Flanks(_as_flank(left), _as_flank(right))
