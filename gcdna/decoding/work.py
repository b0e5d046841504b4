"""What a pass is given to work on."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

from ..base.events import Listener
from ..base.executor import Executor
from ..base.memory import Memory
from ..base.reads import Reads
from ..base.sequences import Sequences
from ..base.store import Job, Output, Store, Stored
from ..pool.primers import Primers
from ..reconstruction.splitting import Splittable
from .codewords.kinds import kinds_for
from .goal import Goal, OneFile
from .ledger_jobs import Choice
from .progress import Progress

_GROWTH_WORTH_A_RUN = 1.25  # In a live run, passes that wait for this much more input add four times their last cost.


@dataclass(frozen=True)
class Settings:
    """What the user has asked for."""

    goal: Goal = field(default_factory=OneFile)
    primers: Primers = Primers()
    decoder: str = "likelihood"
    counts_edits: bool = False  # by kind and position, for the report
    memory: Memory = field(default_factory=Memory)

    def __post_init__(self) -> None:
        kinds_for(self.decoder)


class LastRun(NamedTuple):
    """The state of the ledger when a pass last ran."""

    reads: int
    input_had_ended: bool
    rested_at: float  # the time by which the pass has rested for as long as it ran


@dataclass
class History:
    """What the driver remembers of the passes that have run, each by its name."""

    last_runs: dict[str, LastRun] = field(default_factory=dict)  # These are forgotten when a code or a flank is learnt.
    runs_in_wave: Counter[str] = field(default_factory=Counter)
    rounds: int = 0  # how many times any decoding pass has run
    rounds_seen: Counter[str] = field(default_factory=Counter)  # what `rounds` was when each pass last ran
    evidence: Sequences = field(default_factory=lambda: Sequences.join([]))  # of the last pass that gave any
    evidence_shows_flanks: bool = False


def _cut_and_store(cut: Callable[[Reads], Splittable], batches: list[Reads], choice: Choice) -> Output:
    pieces = cut(choice.among(batches))
    return Output(Stored(None, len(pieces.sequences), len(pieces.sequences.symbols), pieces.first_mates), [pieces])


@dataclass(frozen=True)
class Work(Progress):
    """A pass only reads this. The driver makes a new one before each pass."""

    settings: Settings
    history: History
    executor: Executor
    store: Store  # for jobs that hand data to each other
    listener: Listener
    # These have the driver take something out for the pass, which must return what it leaves open.
    take_reads: Callable[[], Iterable[Job]] = tuple  # jobs on the reads that await the first search
    take_pieces: Callable[[], Iterable[Stored]] = tuple  # the open pieces

    @cached_property
    def samples(self) -> tuple[Sequences, Sequences]:
        return self.ledger.samples()

    @cached_property
    def has_files(self) -> bool:
        return self.settings.goal.has_files(self)

    @cached_property
    def others_matter(self) -> bool:
        """Whether a pool among the unexplained reads would matter. It may hold a wanted file that is not back."""
        return self.ledger.unexplained_count > 0 and (not self.has_files or self.settings.goal.others_matter(self))

    def pieces_of(self, jobs: Iterable[Job], cut: Callable[[Reads], Splittable]) -> Iterator[Stored]:
        """Cut the reads of the ledger's jobs where they lie, and leave the pieces in the store."""
        outputs = self.store.map(partial(_cut_and_store, cut), jobs)
        return (stored._replace(handle=handle) for stored, (handle,) in outputs)

    def has_news_for(self, name: str) -> bool:
        """Say whether reads have come since the pass last ran. In a live run it rests first, unless they are many."""
        if name not in self.history.last_runs:
            return True
        last = self.history.last_runs[name]
        is_resting = self.ledger.paused and time.monotonic() < last.rested_at
        return self.ledger.count > last.reads * (_GROWTH_WORTH_A_RUN if is_resting else 1)

    def has_decoded_since(self, name: str) -> bool:
        """Say whether a decoding pass has run since this pass last did."""
        return self.history.rounds > self.history.rounds_seen[name]
