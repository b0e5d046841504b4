"""What a pass returns. The driver files it, and the report is computed from it."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Counts, Indices
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..reconstruction.edit_counts import no_edits
from .tube.messages import Messages


@dataclass
class Tally:
    """Reads by how they were decoded, and what they showed of the run."""

    exact: int = 0
    corrected: int = 0
    by_consensus: int = 0
    by_assembly: int = 0
    clusters: int = 0  # and contigs, that decoded
    edits: Counts = field(default_factory=no_edits)
    # How many decoded pieces had each shared sequence before the codeword, and after it.
    left_flanks: Counter[str] = field(default_factory=Counter)
    right_flanks: Counter[str] = field(default_factory=Counter)

    @property
    def decoded(self) -> int:
        return self.exact + self.corrected + self.by_consensus + self.by_assembly

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: value + getattr(other, name) for name, value in vars(self).items()})


@dataclass
class Finding:
    messages: list[Messages] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    explained: Indices = field(default_factory=lambda: np.zeros(0, np.int64))  # reads that gave a sure message
    open_pieces: Reads | None = None  # pieces that may be whole codewords, and did not decode
    unexplained: Reads | None = None  # fresh reads that gave no sure message, as they came
    evidence: Sequences | None = None  # reads or strands that may show a shape or a flank which is not yet known
    progress: int = 0  # reads or pieces dealt with
