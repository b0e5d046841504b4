"""The primer pair that flanks every codeword."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts
from ..base.errors import ParameterError
from ..base.sequences import reverse_complement, to_codes
from ..base.text import printable

# A primer may prime on another's site if their edit distance is within this share of their length, or if this many
# bases at their 3' ends are the same.
_ALIKE_EDITS, _PRIMING_END = 0.25, 10
_WORD_BITS = 64  # in a machine word


class Primers(NamedTuple):
    """A primer pair, both written 5'→3' as they are ordered. An oligo is `forward` + codeword + `tail`."""

    forward: str = ""
    reverse: str = ""

    @classmethod
    def parse(cls, pair: str | Sequence[str] | None) -> "Primers":
        """Parse "FORWARD,REVERSE", or a sequence of two primers. None gives no primers.

        >>> Primers.parse("acgtacgu, TTGGCCAC").tail
        'GTGGCCAA'
        """
        if pair is None:
            return cls()
        given = pair.split(",") if isinstance(pair, str) else pair
        parts = [str(part).strip().upper().replace("U", "T") for part in given]
        if len(parts) != 2 or not all(re.fullmatch("[ACGT]{8,}", part) for part in parts):
            raise ParameterError("primers are two sequences of 8 or more of A, C, G and T, as in FORWARD,REVERSE")
        return cls(*parts)

    @property
    def tail(self) -> str:
        return reverse_complement(self.reverse)

    @property
    def swapped(self) -> "Primers":
        """The pair as the other strand has it."""
        return Primers(self.reverse, self.forward)

    def around(self, codewords: Bases) -> Bases:
        """Turn rows of codewords into rows of whole oligos."""
        if not self.length:
            return codewords
        ends = [np.tile(to_codes(end), (len(codewords), 1)) for end in (self.forward, self.tail)]
        return np.hstack([ends[0], codewords, ends[1]])

    @property
    def length(self) -> int:
        """The number of bases in both primers together."""
        return len(self.forward) + len(self.reverse)


def _base_masks(primers: Sequence[str]) -> dict[str, BitWords]:
    """Return, for each base, a bit mask for each primer. Bit i is set if that base lies i places from the 3' end."""
    ends = np.array([list(primer[::-1][:_WORD_BITS].ljust(_WORD_BITS)) for primer in primers])
    return {base: np.packbits(ends == base, axis=1, bitorder="little").view("<i8").ravel() for base in "ACGT"}


def _least_edits(primer: str, masks: dict[str, BitWords], lengths: Counts) -> Counts:
    """Return the edit distance between the 3' ends of `primer` and of each other primer, over their shared length.

    This walks the main diagonal of Myers's (1999) bit-parallel table. The distance never falls along a diagonal, so
    stopping at the end of a machine word gives a lower bound for longer primers.
    """
    up, down, edits = np.full_like(lengths, -1), np.zeros_like(lengths), np.zeros_like(lengths)
    for place, base in enumerate(primer[::-1][:_WORD_BITS]):
        equal = masks[base]
        level = (((equal & up) + up) ^ up) | equal | down
        gain = (down | ~(level | up)) << 1 | 1
        up, down = (up & level) << 1 | ~(level | gain), gain & level
        edits += ~level >> place & (place < lengths)
    return edits


def _suspects(pairs: Sequence[Primers]) -> Iterator[tuple[int, int]]:
    """Yield the indices of every two primer pairs that may be too alike, in order.

    Each pair is compared with all later pairs at once.
    """
    if len(pairs) < 2:
        return
    primers = [primer for pair in pairs for primer in pair]
    masks, lengths = _base_masks(primers), np.array([len(primer) for primer in primers], np.int64)
    _, ends = np.unique([primer[-_PRIMING_END:] for primer in primers], return_inverse=True)
    for number in range(len(pairs) - 1):
        later, near = slice(2 * number + 2, None), []
        later_masks = {base: mask[later] for base, mask in masks.items()}
        for own in (2 * number, 2 * number + 1):
            edits = _least_edits(primers[own], later_masks, lengths[later])
            few_edits = edits <= _ALIKE_EDITS * np.minimum(lengths[own], lengths[later])
            near.append((few_edits | (ends[later] == ends[own])).reshape(-1, 2))
        near_both_ways = (near[0] & near[1][:, ::-1]).any(axis=1)
        yield from ((number, number + 1 + other) for other in np.flatnonzero(near_both_ways).tolist())


def check_distinct(pairs: Sequence[Primers], names: Sequence[str]) -> None:
    """Raise an error if two primer pairs are too alike for PCR to tell apart.

    PCR needs both primers, so two pairs may share one. Pairs are too alike if both their primers are, either way round.
    """
    from Bio.Align import PairwiseAligner

    aligner = PairwiseAligner(mode="global", match_score=0, mismatch_score=-1, gap_score=-1)

    def alike(one: str, other: str) -> bool:
        shared = min(len(one), len(other))  # A longer primer's 5' tail does not bind.
        same_end = one[-_PRIMING_END:] == other[-_PRIMING_END:]
        return same_end or -aligner.score(one[-shared:], other[-shared:]) <= _ALIKE_EDITS * shared

    for one, other in _suspects(pairs):
        first, second, name, other_name = pairs[one], pairs[other], names[one], names[other]
        if all(map(alike, first, second)) or all(map(alike, first, reversed(second))):
            raise ParameterError(
                f"the primer pairs of {printable(name)} and {printable(other_name)} are too alike for PCR to tell "
                f"apart; give one of them a primer that differs in over {_ALIKE_EDITS:.0%} of its bases, and within "
                f"its last {_PRIMING_END}"
            )
