"""The primer pair that flanks every codeword."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..errors import ParameterError
from ..sequences import reverse_complement

_MELTING_GAP = 5.0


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
