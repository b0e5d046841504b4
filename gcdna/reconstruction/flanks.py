"""The flanks of codewords, be they primers, adapters, pads or vectors, from places in reads.

A flank is what the surroundings of several different codewords share. Any number of flanks are found so, however short
or rare. The caller says where the codewords lie, so this knows nothing of their code.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Indices
from ..base.places import Places
from ..base.sequences import UNKNOWN, Sequences, reverse_complement, to_text

_SEED, _SHORTEST, LONGEST_FLANK = 8, 6, 24
MOST_EDITS = 9
# Logarithms of likelihood ratios: a shared base read at 15% error against chance, and the odds of 30 that it needs.
_AGREEING, _DISAGREEING, _LEAST_EVIDENCE = 1.22, -1.61, 3.4
_GOING_ON = 0.5  # of the rows. Where more end at once, the others have only a stray base there.
_ONE_LETTER = 0.8  # A flank with this share of one base is a tail such as poly-G, which has no edge to find.
_FEWEST_CODEWORDS = 3
# In a concatemer, codewords follow the check words of others. So a flank that few have must be longer than a word,
# or reach the end of the read.
_COMMON_SHARE, _SHORTEST_RARE = 0.3, 15
# At 30% edits only one read in twenty has the commonest flank's first bases right.
# No check word is that common among many codewords.
_MANY_CODEWORDS, _NOISY_SHARE = 6, 0.04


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


def _shared_start(rows: Bases) -> list[int]:
    """Spell what the rows start with, for as long as those that agreed so far agree on the next base."""
    bases: list[int] = []
    while len(bases) < rows.shape[1]:
        following = rows[:, len(bases)]
        votes = np.bincount(following, minlength=UNKNOWN + 1)[:UNKNOWN]
        evidence = _AGREEING * votes.max() + _DISAGREEING * (votes.sum() - votes.max())
        if votes.sum() < _GOING_ON * len(rows) or evidence < _LEAST_EVIDENCE:
            break
        bases.append(int(votes.argmax()))
        rows = rows[following == bases[-1]]
    return bases


def _as_flank(bases: list[int]) -> str:
    usable = len(bases) >= _SHORTEST and np.bincount(bases).max() < _ONE_LETTER * len(bases)
    return to_text(np.array(bases)) if usable else ""


def _words_in(text: str) -> set[str]:
    return {text[at : at + _SEED] for at in range(len(text) - _SEED + 1)} or {text}


def _is_variant(text: str, seen: set[str]) -> bool:
    """A misreading of a known flank, or a longer or shorter form of it, has most of its k-mers."""
    words = _words_in(text)
    return 2 * len(words & seen) >= len(words)


def _shared_starts(rows: Bases) -> tuple[list[list[int]], Indices]:
    """Return what groups of the rows start with, the commonest first, and each row's group or -1."""
    seeds = np.where((rows[:, :_SEED] != UNKNOWN).all(axis=1), rows[:, :_SEED] @ 4 ** np.arange(_SEED), -1)
    values, counts = np.unique(seeds[seeds >= 0], return_counts=True)
    starts, groups, seen = list[list[int]](), np.full(len(rows), -1), set[str]()
    for at in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= _FEWEST_CODEWORDS)]:
        members = np.flatnonzero(seeds == values[at])
        bases = _shared_start(rows[members])
        leads = not starts and len(members) >= _MANY_CODEWORDS + _NOISY_SHARE * len(rows)
        is_common = leads or len(members) >= _COMMON_SHARE * len(rows)
        is_plain = len(bases) >= _SHORTEST_RARE or np.mean(rows[members, len(bases)] == UNKNOWN) > _GOING_ON
        if (text := _as_flank(bases)) and (is_common or is_plain) and not _is_variant(text, seen):
            groups[members] = len(starts)
            starts.append(bases)
            seen |= _words_in(text)
    return starts, groups


def flanks_around(reads: Sequences, codewords: Places) -> list[Flanks]:
    """Return the flanks around the places of different codewords, the commonest pair first."""
    before = codewords.before(LONGEST_FLANK).spans(reads)
    lefts, left_groups = _shared_starts(_rows(before, LONGEST_FLANK, True)[:, ::-1])
    rights, right_groups = _shared_starts(_rows(codewords.after(LONGEST_FLANK).spans(reads), LONGEST_FLANK, False))
    left_texts, right_texts = [_as_flank(bases[::-1]) for bases in lefts] + [""], [*map(_as_flank, rights), ""]
    pairs, counts = np.unique(np.column_stack([left_groups, right_groups]), axis=0, return_counts=True)
    pairs = pairs[np.lexsort([-counts, (pairs < 0).sum(axis=1)])]
    return merged(Flanks(left_texts[left], right_texts[right]) for left, right in pairs.tolist())


def merged(pairs: Iterable[Flanks]) -> list[Flanks]:
    """Keep the pairs that have a flank which is unlike all before it."""
    kept, seen = [], set[str]()
    for pair in pairs:
        if not all(_is_variant(opener, seen) for opener in pair.openers):
            kept.append(pair)
            seen.update(*map(_words_in, pair.openers))
    return kept


def unrelated(pairs: Iterable[Flanks]) -> list[Flanks]:
    """Keep the first pair, and the later ones that have two flanks with no k-mer of an earlier pair.

    Where the codewords' places are only guessed, the other pairs are mostly misreadings.
    """
    kept, seen = list[Flanks](), set[str]()
    for pair in pairs:
        words = {word for opener in pair.openers for word in _words_in(opener[-_SHORTEST_RARE:])}
        if not kept or (pair.left and pair.right and not words & seen):
            kept.append(pair)
            seen.update(*map(_words_in, pair.openers))
    return kept
