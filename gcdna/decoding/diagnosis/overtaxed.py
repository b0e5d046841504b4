"""How many reads are of tough oligos, but have too many edits for their code."""

import numpy as np

from ...inner.tough.code import ToughCode
from ...inner.tough.decoder import WIDTHS, peaks_of
from ...reconstruction.trimming import LEAST_WHOLE, LONGEST_PIECE
from ..codewords.tough_scouting import HINT_BITS
from ..work import Work

_READS_LOOKED_AT = 1000
_SEEN_SHARE = 0.5  # of such reads start well enough to tell, while some others of the run still decode


def overtaxed_reads(work: Work, code: ToughCode) -> float:
    """An estimate, from the unexplained reads that are long enough and start like a codeword."""
    sample = work.ledger.sample(_READS_LOOKED_AT)
    pieces, owners = work.catalogue.trimmer.cut(sample)
    peaks = peaks_of(code.tree, code.rates, WIDTHS[1], pieces, LONGEST_PIECE)
    seen = np.unique(owners[(peaks >= HINT_BITS) & (pieces.lengths >= LEAST_WHOLE * code.length)])
    return min(len(seen) / _SEEN_SHARE / max(len(sample), 1), 1) * work.ledger.unexplained_count
