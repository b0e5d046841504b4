"""What a pass returns. The driver files it, and the report is computed from it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Indices
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..reconstruction.edit_counts import no_edits
from .known import Known
from .ledger import DECODED
from .ledger_jobs import Shelf
from .open_pieces import StoredPieces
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


class Strangers(NamedTuple):
    """Unexplained reads that have a check word, but lie near no decoded codeword."""

    reads: int = 0  # About so many are of a pool that is not known. This is 0 unless that is beyond doubt.
    suspected: bool = False  # They are enough to be worth a search for their code.
    likely: bool = False  # They are enough to be worth every decoding pass, and a warning if those find nothing.


@dataclass
class Finding:
    messages: list[Messages] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    explained: Indices = field(default_factory=lambda: np.zeros(0, np.int64))  # the reads that gave a sure message
    fate: int = DECODED  # of those reads
    open_pieces: Reads | StoredPieces | None = None  # pieces that may be whole codewords, and did not decode
    shelves: tuple[Shelf, Shelf] | None = None  # fresh reads to put back: those that are left, and the explained ones
    evidence: Sequences | None = None  # sequences that may show a code or a flank which is not yet known
    known: Known | None = None  # all that is known now, if the pass has learnt something
    strangers: Strangers | None = None
    progress: int = 0  # how many reads or pieces were dealt with

    @classmethod
    def join(cls, findings: list["Finding"]) -> "Finding":
        """Join the messages, tallies, explained reads and evidence of several findings."""
        return cls(
            [messages for finding in findings for messages in finding.messages],
            sum((finding.tally for finding in findings), Tally()),
            np.concatenate([np.zeros(0, np.int64), *(finding.explained for finding in findings)]),
            evidence=Sequences.join(finding.evidence for finding in findings if finding.evidence is not None),
        )
