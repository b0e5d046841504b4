"""What the passes work on, and the measures by which the schedule decides whether a pass is worth running."""

import time
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..base.errors import ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.sequences import Sequences
from ..inner.kinds import InnerCode, of_tough
from ..inner.tough.code import ToughCode
from ..pool.primers import Primers
from .codewords.catalogue import Catalogue
from .codewords.noise import Noise, learn_noise
from .codewords.tough import learn_tough_noise
from .findings import Tally
from .ledger import Ledger
from .open_pieces import OpenPieces
from .tube.pools import Pool
from .tube.tube import Tube

_BASES_BESIDE = 100  # a codeword in a whole read: its primers and adapters
_GROWTH_WORTH_A_RUN = 1.25  # In a live run, passes that wait for this much more input add four times their last cost.


@dataclass(frozen=True)
class Settings:
    primers: Primers = Primers()
    decoder: str = "likelihood"
    every_pool: bool = False  # read everything, and recover every pool
    pick: str | None = None  # the name or identifier of the one pool that is wanted
    expected: frozenset[str] = frozenset()  # with `every_pool`, a live run waits for the files with these SHA-256s
    thorough: bool = False  # read everything, and run the usual passes even if less suffices, for complete counts
    measure: bool = False  # count edits by kind and position
    trial: bool = False  # the planner does not count on the longest searches, and has one pool
    catalogue: Catalogue | None = None  # and may know this
    hasty: bool = False  # and needs no long searches to rank options where a consensus does most

    def __post_init__(self) -> None:
        if self.decoder not in ("likelihood", "classic"):
            raise ParameterError("the decoder is 'likelihood' or 'classic'")

    @property
    def lists_every_pool(self) -> bool:
        """To pick by name needs this too, since another file may have that name."""
        return self.every_pool or self.thorough or self.pick is not None


class LastRun(NamedTuple):
    reads: int  # in the ledger then
    rested_at: float  # the time by which the pass has rested as long as it ran


@dataclass
class Work:
    settings: Settings
    ledger: Ledger
    open_pieces: OpenPieces
    tube: Tube
    executor: Executor
    listener: Listener
    catalogue: Catalogue = Catalogue()
    samples: dict[InnerCode, Sequences] = field(default_factory=dict)  # reads as they were when each code was found
    tally: Tally = field(default_factory=Tally)  # of all passes so far
    last_runs: dict[str, LastRun] = field(default_factory=dict)  # by the pass's name
    runs_in_wave: Counter[str] = field(default_factory=Counter)
    _noise: dict[Catalogue, dict[InnerCode, Noise]] = field(default_factory=dict)

    def record_run(self, name: str, started: float) -> None:
        self.last_runs[name] = LastRun(self.ledger.count, 2 * time.monotonic() - started)
        self.runs_in_wave[name] += 1

    def has_news_for(self, name: str) -> bool:
        """Whether reads came since the pass last ran. In a live run it rests first, unless they are many."""
        if name not in self.last_runs:
            return True
        reads, rested_at = self.last_runs[name]
        resting = self.ledger.paused and time.monotonic() < rested_at
        return self.ledger.count > reads * (_GROWTH_WORTH_A_RUN if resting else 1)

    @property
    def noise(self) -> dict[InnerCode, Noise]:
        """By code. The descriptor oligos of a lean pool are too few to show theirs, and take the pool's."""
        if self.catalogue not in self._noise:
            codes, trimmer, learnt = self.catalogue.codes, self.catalogue.trimmer, dict[InnerCode, Noise]()
            lean = {code.length: code for code in codes if code.lean}
            sources = {code: code if code.lean else lean.get(code.length, code) for code in codes}
            sources |= {code: code for code in of_tough(codes)}
            for code in dict.fromkeys(sources.values()):
                if isinstance(code, ToughCode):
                    learnt[code] = learn_tough_noise(code, self.catalogue.visible(self.samples[code]))
                else:
                    others = tuple(other for other in codes if other != code)
                    learnt[code] = learn_noise(code, self.samples[code], trimmer, others)
            self._noise = {self.catalogue: {code: learnt[source] for code, source in sources.items()}}
        return self._noise[self.catalogue]

    @property
    def open_pools(self) -> list[Pool]:
        """Those of the files that are not back."""
        return [pool for pool in self.tube.pools if not pool.recovered]

    @property
    def unclaimed_codes(self) -> list[ToughCode]:
        """A tough code is never found by chance. So it shows a pool, even while few of its reads have decoded."""
        claimed = {design.data_code for pool in self.tube.all_pools for design in pool.designs}
        return [code for code in of_tough(self.catalogue.codes) if code not in claimed]

    @property
    def depth(self) -> float:
        """About how many times each base of the pools has been read. Infinite while their size is unknown."""
        designs = [pool.design for pool in self.tube.all_pools]
        oligos = sum(design.oligos for design in designs)
        if not oligos:
            return np.inf
        bases = sum(design.oligos * design.code.length for design in designs)
        if self.catalogue.broken:
            return self.ledger.bases / bases
        return max(self.ledger.count / oligos, self.ledger.bases / (bases + oligos * _BASES_BESIDE))

    @property
    def shortfall(self) -> int:
        """The fewest further oligos that could bring one more file back; 0 while no pool is known to be open."""
        return min((pool.shortfall for pool in self.open_pools), default=0)

    @property
    def surely_short(self) -> bool:
        """Whether the reads have too few bases for any file that is not back."""
        needs = [pool.needed * pool.design.code.length for pool in self.open_pools]
        return bool(needs) and min(needs) > self.ledger.bases

    @property
    def novelty(self) -> float:
        """The chance that another read is of an oligo not yet found: the share of oligos read once (Good, 1953)."""
        coverages = [pool.coverage for pool in self.open_pools]
        reads = sum(int(counts @ np.arange(len(counts))) for counts in coverages)
        return (1 + sum(int(counts[1]) for counts in coverages)) / (1 + reads)

    @property
    def reads_per_found(self) -> float:
        """The mean decoded reads of the oligos that are found, in the pools that are not back."""
        coverages = [pool.coverage for pool in self.open_pools]
        reads = sum(int(counts @ np.arange(len(counts))) for counts in coverages)
        return (1 + reads) / (1 + sum(int(counts[1:].sum()) for counts in coverages))

    @property
    def needs_consensus(self) -> bool:
        """Whether most of the decoded reads did not decode alone."""
        return 2 * (self.tally.by_consensus + self.tally.by_assembly) > self.tally.decoded
