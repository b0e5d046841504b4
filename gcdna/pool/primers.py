"""The primer pair that flanks every codeword."""

import re
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from ..errors import ParameterError
from ..sequences import reverse_complement
from ..text import printable

_MELTING_GAP = 5.0  # °C; the usual rule for a pair that must share one annealing temperature
# A primer may prime on another's site if they are within this share of edits, or have the same 3' end.
_ALIKE_EDITS, _PRIMING_END = 0.25, 10


class Primers(NamedTuple):
    """Both 5'→3', as they are ordered. An oligo is `forward` + codeword + `tail`."""

    forward: str = ""
    reverse: str = ""

    @classmethod
    def parse(cls, pair: str | Sequence[str] | None) -> "Primers":
        """
        >>> Primers.parse("acgtacgu, TTGGCCAC").tail
        'GTGGCCAA'
        """
        if pair is None:
            return cls()
        parts = [
            part.strip().upper().replace("U", "T") for part in (pair.split(",") if isinstance(pair, str) else pair)
        ]
        if len(parts) != 2 or not all(re.fullmatch("[ACGT]{8,}", part) for part in parts):
            raise ParameterError("primers are two sequences of 8 or more of A, C, G and T, as in FORWARD,REVERSE")
        return cls(*parts)

    @property
    def tail(self) -> str:
        return reverse_complement(self.reverse)

    @property
    def length(self) -> int:
        return len(self.forward) + len(self.reverse)

    def melting_warning(self) -> str | None:
        if not self.length:
            return None
        from Bio.SeqUtils.MeltingTemp import Tm_NN

        forward, reverse = Tm_NN(self.forward), Tm_NN(self.reverse)
        if abs(forward - reverse) <= _MELTING_GAP:
            return None
        return (
            f"the primers melt at {forward:.0f} and {reverse:.0f} °C, more than {_MELTING_GAP:.0f} °C apart, "
            "so PCR may be poor; consider another pair"
        )


def check_distinct(pairs: Sequence[Primers], names: Sequence[str]) -> None:
    """PCR needs both primers, so two pairs may share one. They are too alike if both are, either way round."""
    from Bio.Align import PairwiseAligner

    aligner = PairwiseAligner(mode="global", match_score=0, mismatch_score=-1, gap_score=-1)

    def alike(one: str, other: str) -> bool:
        shared = min(len(one), len(other))  # A longer primer's 5' tail does not bind.
        same_end = one[-_PRIMING_END:] == other[-_PRIMING_END:]
        return same_end or -aligner.score(one[-shared:], other[-shared:]) <= _ALIKE_EDITS * shared

    for (first, name), (second, other_name) in combinations(zip(pairs, names, strict=True), 2):
        if all(map(alike, first, second)) or all(map(alike, first, reversed(second))):
            raise ParameterError(
                f"the primer pairs of {printable(name)} and {printable(other_name)} are too alike for PCR to tell "
                f"apart; give one of them a primer that differs in over {_ALIKE_EDITS:.0%} of its bases, and within "
                f"its last {_PRIMING_END}"
            )
