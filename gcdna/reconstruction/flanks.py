"""Learning the flanks of codewords (primers, adapters, pads or vectors) from known places in reads.

A *flank* is what the surroundings of several different codewords have in common, and is read off beside them. This
finds any number of flanks, even short or rare ones. The caller says where the codewords lie, so this module knows
nothing of their code.

`trimming` then cuts further codewords out from between a pair of flanks. In contrast, `shared_parts` needs no codeword:
it learns what reads have in common from the reads alone, and cuts that out wherever it lies.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Indices
from ..base.places import Places
from ..base.sequences import UNKNOWN, Sequences, reverse_complement, to_text

_KMER_SIZE, _SHORTEST_FLANK, LONGEST_FLANK = 8, 6, 24
MOST_EDITS = 9
# These are logarithms of likelihood ratios, of a shared base that is read with 15% errors against a random base: for a
# read that agrees, for one that disagrees, and the odds of 30 that a base of a flank needs.
_AGREEING, _DISAGREEING, _LEAST_EVIDENCE = 1.22, -1.61, 3.4
_GOING_ON = 0.5  # This share of the rows must go on. Where more end at once, the others have only a stray base.
_ONE_LETTER = 0.8  # A flank with this share of one base is a tail such as poly-G, which has no edge to find.
_FEWEST_CODEWORDS = 3  # So many different codewords must share a flank.
# In a concatemer, codewords follow the check words of others. So a flank that less than this share of the codewords
# have must be longer than a check word, or reach the end of the read.
_COMMON_SHARE, _SHORTEST_RARE = 0.3, 15
# The commonest flank needs only so many codewords plus this share of all, since at 30% edits only one read in twenty
# has its first bases right. No check word is that common among many codewords.
_MANY_CODEWORDS, _NOISY_SHARE = 6, 0.04


class Flanks(NamedTuple):
    """The sequences before and after a codeword, as they stand on its strand. Either may be empty."""

    left: str = ""
    right: str = ""
    most_edits: int = MOST_EDITS  # A flank with so many edits still counts as found. Short flanks allow fewer.

    @property
    def openers(self) -> list[str]:
        """The sequences that a read shows just before a codeword, one for each strand that has a flank there."""
        return [text for text in (self.left, reverse_complement(self.right)) if text]

    def extends(self, other: "Flanks") -> bool:
        """Say whether each of these two flanks holds all of the other pair's flank on its side."""
        return other.left in self.left and other.right in self.right


def _padded_rows(pieces: Sequences, width: int, align_right: bool) -> Bases:
    """Return the pieces as the rows of a matrix, padded with unknown bases."""
    rows = np.full((len(pieces), width), UNKNOWN, np.uint8)
    filled = np.arange(width) < pieces.lengths[:, None]
    rows[filled[:, ::-1] if align_right else filled] = pieces.symbols
    return rows


def _shared_start(rows: Bases) -> list[int]:
    """Return the bases that the rows start with, for as long as the rows that agreed so far agree on the next."""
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
    """Return the bases as text, or an empty string if they are too few or mostly one letter."""
    usable = len(bases) >= _SHORTEST_FLANK and np.bincount(bases).max() < _ONE_LETTER * len(bases)
    return to_text(np.array(bases)) if usable else ""


def _kmers_in(text: str) -> set[str]:
    return {text[at : at + _KMER_SIZE] for at in range(len(text) - _KMER_SIZE + 1)} or {text}


def _is_variant(text: str, seen: set[str]) -> bool:
    """Say whether at least half of the text's k-mers are among those `seen`.

    A misreading of a known flank is such a variant, and so is a longer or shorter form of it.
    """
    kmers = _kmers_in(text)
    return 2 * len(kmers & seen) >= len(kmers)


def _shared_starts(rows: Bases) -> tuple[list[list[int]], Indices]:
    """Group the rows by their first bases.

    Return what each group starts with, the commonest first, and each row's group or -1.
    """
    seeds = np.where(
        (rows[:, :_KMER_SIZE] != UNKNOWN).all(axis=1), rows[:, :_KMER_SIZE] @ 4 ** np.arange(_KMER_SIZE), -1
    )
    values, counts = np.unique(seeds[seeds >= 0], return_counts=True)
    starts, groups, seen = list[list[int]](), np.full(len(rows), -1), set[str]()
    for at in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts >= _FEWEST_CODEWORDS)]:
        members = np.flatnonzero(seeds == values[at])
        bases = _shared_start(rows[members])
        is_commonest = not starts and len(members) >= _MANY_CODEWORDS + _NOISY_SHARE * len(rows)
        is_common = is_commonest or len(members) >= _COMMON_SHARE * len(rows)
        is_unmistakable = len(bases) >= _SHORTEST_RARE or np.mean(rows[members, len(bases)] == UNKNOWN) > _GOING_ON
        if (text := _as_flank(bases)) and (is_common or is_unmistakable) and not _is_variant(text, seen):
            groups[members] = len(starts)
            starts.append(bases)
            seen |= _kmers_in(text)
    return starts, groups


def flanks_around(reads: Sequences, codewords: Places) -> list[Flanks]:
    """Return the flanks around the places of different codewords, the commonest pair first."""
    before = codewords.before(LONGEST_FLANK).spans(reads)
    lefts, left_groups = _shared_starts(_padded_rows(before, LONGEST_FLANK, True)[:, ::-1])
    rights, right_groups = _shared_starts(
        _padded_rows(codewords.after(LONGEST_FLANK).spans(reads), LONGEST_FLANK, False)
    )
    left_texts, right_texts = [_as_flank(bases[::-1]) for bases in lefts] + [""], [*map(_as_flank, rights), ""]
    pairs, counts = np.unique(np.column_stack([left_groups, right_groups]), axis=0, return_counts=True)
    pairs = pairs[np.lexsort([-counts, (pairs < 0).sum(axis=1)])]
    return without_variants(Flanks(left_texts[left], right_texts[right]) for left, right in pairs.tolist())


def without_variants(pairs: Iterable[Flanks]) -> list[Flanks]:
    """Keep each pair that has a flank which is no variant of the flanks kept before it."""
    kept, seen = [], set[str]()
    for pair in pairs:
        if not all(_is_variant(opener, seen) for opener in pair.openers):
            kept.append(pair)
            seen.update(*map(_kmers_in, pair.openers))
    return kept


def is_new_edge(opener: str, earlier: Iterable[str]) -> bool:
    """Say whether the opener would cut reads in a new place, since it is no other form of an earlier one.

    Two forms of one flank end alike. So may two different flanks, which then differ further out.

    >>> [is_new_edge(text, ["GGCATTCAGTTACGTATTGCT"]) for text in ("ACGTATTGCT", "TTACGTATTGC", "CAGTGCTTCGTATTGCT")]
    [False, True, True]
    """
    alike = (sorted([opener, old], key=len) for old in earlier if old[-_KMER_SIZE:] == opener[-_KMER_SIZE:])
    return not any(_is_variant(shorter, _kmers_in(longer)) for shorter, longer in alike)


def unrelated_pairs(pairs: Iterable[Flanks]) -> list[Flanks]:
    """Keep the first pair, and the later ones that have two flanks with no k-mer of an earlier pair.

    Where the codewords' places are only guessed, the other pairs are mostly misreadings.
    """
    kept, seen = list[Flanks](), set[str]()
    for pair in pairs:
        kmers = {kmer for opener in pair.openers for kmer in _kmers_in(opener[-_SHORTEST_RARE:])}
        if not kept or (pair.left and pair.right and not kmers & seen):
            kept.append(pair)
            seen.update(*map(_kmers_in, pair.openers))
    return kept
