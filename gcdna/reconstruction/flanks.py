"""Inferring the sequences that flank codewords, be they primers, adapters, pads or vectors.

Where the codewords' places are known, a flank is what the surroundings of several different ones share. Any number of
flanks are found so.

Where no read is clean enough for that, anchors orient the reads, and give the common pairs. What follows the check
word is the right flank. The left one is the last stretch before it that reads with many different words share.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Indices
from ..base.places import Places
from ..base.sequences import UNKNOWN, Sequences, reverse_complement, to_text
from ..inner.anchors import Anchors, few_per_word

_SEED, _SHORTEST, LONGEST_FLANK = 8, 6, 24
_NEAREST, _FARTHEST = 56, 400  # how far before a word's end the left flank is looked for
MOST_EDITS = 9
_HITS_PER_WORD = 6
_MOST_SEEDS = 400
# Logarithms of likelihood ratios: a shared base read at 15% error against chance, and the odds of 30 that it needs.
_AGREEING, _DISAGREEING, _LEAST_EVIDENCE = 1.22, -1.61, 3.4
# A seed is shared if it is seen this often, plus so many times what chance gives, plus in this share of the words.
_LEAST_SIGHTINGS, _TIMES_CHANCE, _WORD_SHARE = 4, 3, 0.08
_GOING_ON = 0.5  # of the rows. Where more end at once, the others have only a stray base there.
_INSIDE_FLANK = 0.6  # of the commonest seed's count. A seed that reaches into the codeword is four times rarer a base.
_ONE_LETTER = 0.8  # A flank with this share of one base is a tail such as poly-G, which has no edge to find.
_FEWEST_CODEWORDS = 3
# In a concatemer, codewords follow the check words of others. So a flank that few have must be longer than a word,
# or reach the end of the read.
_COMMON_SHARE, _SHORTEST_RARE = 0.3, 15


class Flanks(NamedTuple):
    """As they stand on the codeword's strand. Either may be empty."""

    left: str = ""
    right: str = ""
    most_edits: int = MOST_EDITS  # with which a flank still counts as found; short flanks allow fewer

    @property
    def openers(self) -> list[str]:
        """What a read shows just before a codeword, on either strand."""
        return [text for text in (self.left, reverse_complement(self.right)) if text]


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
        if np.count_nonzero(following != UNKNOWN) < _GOING_ON * len(alive):
            break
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
    outward = _extend(rows[owners], words[owners], places - 1, -1, LONGEST_FLANK)
    return (outward[::-1] + inward)[-LONGEST_FLANK:]


def _as_flank(bases: list[int]) -> str:
    usable = len(bases) >= _SHORTEST and np.bincount(bases).max() < _ONE_LETTER * len(bases)
    return to_text(np.array(bases)) if usable else ""


def infer_flanks(reads: Sequences, anchors: Anchors) -> Flanks:
    anchors = few_per_word(anchors, _HITS_PER_WORD)
    after = _rows(anchors.cut(reads, 0, LONGEST_FLANK), LONGEST_FLANK, False)
    width = int(min(_FARTHEST, anchors.ends.max(initial=0)))
    before = _rows(anchors.cut(reads, width, 0), width, True)[:, : max(width - _NEAREST, 0)]
    left = _left_flank(before, anchors.words) if before.shape[1] >= _SEED else []
    right = _extend(after, anchors.words, np.zeros(len(after), np.int64), 1, LONGEST_FLANK)
    return Flanks(_as_flank(left), _as_flank(right))


def _words_in(text: str) -> set[str]:
    return {text[at : at + _SEED] for at in range(len(text) - _SEED + 1)} or {text}


def _is_variant(text: str, seen: set[str]) -> bool:
    """A misreading of a known flank, or a longer or shorter form of it, has most of its k-mers."""
    words = _words_in(text)
    return 2 * len(words & seen) >= len(words)


def _shared_starts(rows: Bases) -> tuple[list[list[int]], Indices]:
    """What groups of the rows start with, the commonest first; and each row's group, or -1."""
    seeds = np.where((rows[:, :_SEED] != UNKNOWN).all(axis=1), rows[:, :_SEED] @ 4 ** np.arange(_SEED), -1)
    values, counts = np.unique(seeds[seeds >= 0], return_counts=True)
    starts, groups, seen = list[list[int]](), np.full(len(rows), -1), set[str]()
    for at in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= _FEWEST_CODEWORDS)]:
        members = np.flatnonzero(seeds == values[at])
        bases = _extend(rows[members], members, 0 * members, 1, LONGEST_FLANK)
        is_common = len(members) >= _COMMON_SHARE * len(rows)
        is_plain = len(bases) >= _SHORTEST_RARE or np.mean(rows[members, len(bases)] == UNKNOWN) > _GOING_ON
        if (text := _as_flank(bases)) and (is_common or is_plain) and not _is_variant(text, seen):
            groups[members] = len(starts)
            starts.append(bases)
            seen |= _words_in(text)
    return starts, groups


def infer_several_flanks(reads: Sequences, anchors: Anchors) -> list[Flanks]:
    """Where each file has primers of its own, no pair is common. What follows the check words tells the files apart."""
    rights, groups = _shared_starts(_rows(anchors.cut(reads, 0, LONGEST_FLANK), LONGEST_FLANK, False))
    guesses = (infer_flanks(reads, anchors.where(groups == group)) for group in range(len(rights) if rights[1:] else 0))
    return merged(pair for pair in guesses if min(len(pair.left), len(pair.right)) >= _SHORTEST_RARE)


def flanks_around(reads: Sequences, codewords: Places) -> list[Flanks]:
    """The commonest pair first. `codewords` are the places of different ones."""
    before = codewords.before(LONGEST_FLANK).spans(reads)
    lefts, left_groups = _shared_starts(_rows(before, LONGEST_FLANK, True)[:, ::-1])
    rights, right_groups = _shared_starts(_rows(codewords.after(LONGEST_FLANK).spans(reads), LONGEST_FLANK, False))
    left_texts, right_texts = [_as_flank(bases[::-1]) for bases in lefts] + [""], [*map(_as_flank, rights), ""]
    pairs, counts = np.unique(np.column_stack([left_groups, right_groups]), axis=0, return_counts=True)
    pairs = pairs[np.lexsort([-counts, (pairs < 0).sum(axis=1)])]
    return merged(Flanks(left_texts[left], right_texts[right]) for left, right in pairs.tolist())


def merged(pairs: Iterable[Flanks]) -> list[Flanks]:
    """Those of the pairs that have a flank which is unlike all before it."""
    kept, seen = [], set[str]()
    for pair in pairs:
        if not all(_is_variant(opener, seen) for opener in pair.openers):
            kept.append(pair)
            seen.update(*map(_words_in, pair.openers))
    return kept
