"""How many of the reads are chimeras: a part of one decoded oligo, and then the rest of another."""

from collections.abc import Iterable

import numpy as np

from ...base.sequences import Sequences
from ...reconstruction.matching import Index
from ..ledger import Ledger

_MOST_INDEXED_BASES = 20_000_000  # twelve bytes each
# The two parts make up about one codeword. Two codewords in a row make more, and two broken pieces mostly less.
_LEAST_TOGETHER, _MOST_TOGETHER = 0.6, 1.15
_SEEN_SHARE = 0.6  # of the chimeras of two known oligos have a long enough match with each
_FEWEST_SEEN, _READS_LOOKED_AT = 8, 100_000
_MOST_SHARE = 0.9  # The estimate is rough where few oligos have decoded, but some reads must be whole for that.


def chimeric_share(ledger: Ledger, codewords: Iterable[Sequences], oligos: int) -> float:
    """Of all reads. `codewords` have decoded, of so many `oligos` in all."""
    parts, bases = [], 0
    for batch in codewords:
        parts.append(batch)
        bases += len(batch.symbols)
        if bases >= _MOST_INDEXED_BASES:
            break
    known = Sequences.from_strings(list(dict.fromkeys(Sequences.join(parts).strings())))
    step = 1 + ledger.count // _READS_LOOKED_AT
    reads = Sequences.join(batch.sequences.take(batch.origins % step == 0) for batch in ledger.kept())
    owners, numbers, lengths = Index(known).match(reads)
    counts = np.bincount(owners, minlength=len(reads))
    together = np.bincount(owners, lengths / known.lengths[numbers], len(reads))
    seen = np.count_nonzero((counts == 2) & (together >= _LEAST_TOGETHER) & (together <= _MOST_TOGETHER))
    if seen < _FEWEST_SEEN:
        return 0.0
    known_share = min(len(known) / oligos, 1)
    return min(float(step * seen / (_SEEN_SHARE * known_share**2 * ledger.count)), _MOST_SHARE)
