"""What the passes work on, and the measures by which the driver decides whether a pass is worth running."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..errors import ParameterError
from ..events import Listener
from ..executor import Executor
from ..inner.code import Code
from ..pool.primers import Primers
from .codewords.noise import MOST_READS, Noise, learn_noise
from .codewords.survey import Framing
from .findings import Tally
from .ledger import Ledger
from .open_pieces import OpenPieces
from .tube.pools import Pool
from .tube.tube import Tube


@dataclass(frozen=True)
class Settings:
    primers: Primers = Primers()
    decoder: str = "likelihood"
    every_pool: bool = False  # read everything, and recover every pool
    pick: str | None = None  # the name or identifier of the one pool that is wanted
    thorough: bool = False  # read everything, and run the usual passes even if less suffices, for complete counts
    measure: bool = False  # count edits by kind and position
    trial: bool = False  # the planner does not count on the last search
    framing: Framing | None = None  # and may know this

    def __post_init__(self) -> None:
        if self.decoder not in ("likelihood", "classic"):
            raise ParameterError("the decoder is 'likelihood' or 'classic'")


@dataclass
class Work:
    """The decoding of one framing's pools."""

    framing: Framing
    settings: Settings
    ledger: Ledger
    open_pieces: OpenPieces
    tube: Tube
    executor: Executor
    listener: Listener
    tally: Tally = field(default_factory=Tally)  # of all passes so far
    passes_run: list[str] = field(default_factory=list)  # on the latest wave

    @property
    def codes(self) -> tuple[Code, ...]:
        return (self.framing.code, *self.framing.lean)

    @cached_property
    def noise(self) -> Noise:
        if self.framing.lean:
            return learn_noise(self.framing.lean[-1], self.ledger.sample(MOST_READS), self.framing.trimmer)
        sample = self.framing.sample if len(self.framing.sample) else self.ledger.sample(MOST_READS)
        return learn_noise(self.framing.code, sample, self.framing.trimmer)

    @property
    def pools(self) -> list[Pool]:
        return self.tube.described_in(self.framing.code)

    @property
    def depth(self) -> float:
        """About how many times each base of the pools has been read. Infinite while their size is unknown."""
        oligos = sum(pool.design.oligos for pool in self.pools)
        if not oligos:
            return np.inf
        if self.framing.broken:
            return self.ledger.bases / (oligos * self.framing.code.length)
        return self.ledger.count / oligos

    @property
    def shortfall(self) -> int:
        """The fewest further oligos that could bring one more file back; 0 while no pool is known to be open."""
        return min((pool.shortfall for pool in self.pools if not pool.recovered), default=0)

    @property
    def surely_short(self) -> bool:
        """Whether there are too few reads for any pool, so that not even a count of its oligos is worth taking."""
        return bool(self.pools) and all(pool.needed > self.ledger.count for pool in self.pools)

    @property
    def novelty(self) -> float:
        """The chance that another read is of an oligo not yet found: the share of oligos read once (Good, 1953)."""
        coverages = [pool.coverage for pool in self.pools if not pool.recovered]
        reads = sum(int(counts @ np.arange(len(counts))) for counts in coverages)
        return (1 + sum(int(counts[1]) for counts in coverages)) / (1 + reads)
