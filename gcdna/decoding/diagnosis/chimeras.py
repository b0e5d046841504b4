"""The estimate of how many reads are chimeras, which start as one oligo and go on as another."""

from collections.abc import Iterable

import numpy as np

from ...base.sequences import Sequences
from ...reconstruction.matching import Index
from ..ledger import Ledger

_MOST_INDEXED_BASES = 20_000_000  # The index takes twelve bytes for each base.
# A chimera's two matches add up to about one codeword. Two codewords in a row make more, and two broken pieces mostly
# less.
_LEAST_TOGETHER, _MOST_TOGETHER = 0.6, 1.15
_SEEN_SHARE = 0.6  # This share of the chimeras of two decoded oligos has a long enough match with each.
_FEWEST_SEEN = 8  # With fewer chimeras seen, the estimate is 0.
_READS_LOOKED_AT = 100_000  # A larger run is sampled.
# This caps the estimate. It is rough where few oligos have decoded, but some reads must be whole for any to decode.
_MOST_SHARE = 0.9


def chimeric_share(ledger: Ledger, codewords: Iterable[Sequences], oligos: int) -> float:
    """Estimate the share of all reads that are chimeras, from the reads that match two decoded codewords.

    `codewords` are those that have decoded, out of `oligos` in all. A chimera shows only if both of its oligos have
    decoded, so the count is divided by the square of their share.
    """
    batches, bases = [], 0
    for batch in codewords:
        batches.append(batch)
        bases += len(batch.symbols)
        if bases >= _MOST_INDEXED_BASES:
            break
    decoded = Sequences.from_strings(list(dict.fromkeys(Sequences.join(batches).strings())))
    step = 1 + ledger.count // _READS_LOOKED_AT
    reads = Sequences.join(batch.sequences.take(batch.origins % step == 0) for batch in ledger.kept())
    owners, numbers, _, lengths = Index(decoded).match(reads)
    match_counts = np.bincount(owners, minlength=len(reads))
    together = np.bincount(owners, lengths / decoded.lengths[numbers], len(reads))
    seen = np.count_nonzero((match_counts == 2) & (together >= _LEAST_TOGETHER) & (together <= _MOST_TOGETHER))
    if seen < _FEWEST_SEEN:
        return 0.0
    decoded_share = min(len(decoded) / oligos, 1)
    return min(float(step * seen / (_SEEN_SHARE * decoded_share**2 * ledger.count)), _MOST_SHARE)
