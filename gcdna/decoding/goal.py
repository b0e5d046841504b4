"""What a decode is for. The goal alone says when to stop.

The driver asks it three things, and nothing else ends a decode before its input does:

1. `has_files`: are the wanted files back? Until they are, the decoding passes run.
2. `others_matter`: would a further pool among the unexplained reads matter? If so, it is sought closely.
3. `is_met`: once no pass is due, may the rest of the input go unread?
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..inner.anchors import anchored_share
from .codewords.finder import MOST_READS
from .diagnosis.verdict import reads_of_unknown_pools
from .expectation import not_back
from .progress import Progress
from .tube.names import may_be_named, named
from .tube.orders import orders_in

if TYPE_CHECKING:
    from ..tables.lab_sheet import ListedFile

_WORDS_INTACT = 0.4  # of the check words, in reads that are noisy but whose pool would still be worth listing


def _all_pools_are_back(progress: Progress) -> bool:
    """Say whether all reads so far are in, every known pool is back, and no decoded message shows a further one."""
    tube, ledger = progress.tube, progress.ledger
    if not ledger.is_caught_up or not tube.pools or progress.open_pools:
        return False
    if tube.orphans() and not tube.unreadable:  # Beside a pool in a later format, the orphans are that pool's.
        return False
    if ledger.ended or progress.known.selecting_primers:  # The user's primers shut out the order's other files.
        return True
    # A live run has only paused, so it waits for the files that an order lacks.
    return all(order.whole for order in orders_in(tube))


@dataclass(frozen=True, kw_only=True)
class Goal(ABC):
    # Read everything and run all the usual passes even if less suffices, so that the report's counts are complete.
    thorough: bool = False

    @property
    def lists_every_pool(self) -> bool:
        """Whether every pool in the input must be found, which takes all of the reads."""
        return True

    @abstractmethod
    def has_files(self, progress: Progress) -> bool:
        """Say whether the wanted files have matched their digests."""

    def others_matter(self, progress: Progress) -> bool:
        """Say whether a further pool among the unexplained reads would change the result."""
        return True

    def is_met(self, progress: Progress) -> bool:
        """Say whether the rest of the input may go unread. Once the input has ended, this is not asked."""
        return self.has_files(progress)


@dataclass(frozen=True, kw_only=True)
class OneFile(Goal):
    """The file of the pool that has most of the reads. Traces of other pools are passed over.

    If several pools are more than traces, all are decoded, so that the error can list them truly.
    """

    @property
    def lists_every_pool(self) -> bool:
        return self.thorough

    def has_files(self, progress: Progress) -> bool:
        main = progress.tube.main_pools
        if len(main) != 1:
            return _all_pools_are_back(progress)
        return main[0].recovered and progress.tube.orphans() < main[0].reads

    def others_matter(self, progress: Progress) -> bool:
        """Another pool matters if it may have more reads than the one that is back."""
        ledger = progress.ledger
        unexplained = ledger.unexplained_count
        explained = ledger.count - unexplained
        # The first search takes few reads of some codes, so until the longer ones their pool may pass for a trace.
        if self.thorough or any(finder.shows_only_when_decoded for finder in progress.open_finders):
            return True
        if unexplained <= explained:
            return False
        if progress.unclaimed_finders:
            return True
        return anchored_share(ledger.sample(MOST_READS)) * unexplained > _WORDS_INTACT * explained


@dataclass(frozen=True)
class NamedFile(Goal):
    """The file with this name or identifier. Every pool is listed, since another file may have the same name."""

    name: str

    def has_files(self, progress: Progress) -> bool:
        pools = progress.tube.pools
        namesakes = [pool for pool in pools if may_be_named(pool, self.name)] or named(pools, self.name)
        return bool(namesakes) and all(pool.recovered for pool in namesakes)


@dataclass(frozen=True, kw_only=True)
class AllFiles(Goal):
    """Every file in the reads."""

    def has_files(self, progress: Progress) -> bool:
        return _all_pools_are_back(progress)

    def is_met(self, progress: Progress) -> bool:
        """A live run waits for the descriptor of a pool that has shown, unless that pool is in a later format."""
        awaits_a_descriptor = reads_of_unknown_pools(progress) > 0 and not progress.tube.unreadable
        return self.has_files(progress) and not awaits_a_descriptor


@dataclass(frozen=True)
class ListedFiles(Goal):
    """The files on a lab's sheet. A live run ends when those are back, and any other decode is as for all files."""

    sheet: Sequence["ListedFile"]

    def has_files(self, progress: Progress) -> bool:
        if progress.ledger.ended:
            return _all_pools_are_back(progress)
        return progress.ledger.paused and not not_back(self.sheet, progress.tube.pools)


def goal_for(every_pool: bool, pick: str | None, sheet: Sequence["ListedFile"] = (), thorough: bool = False) -> Goal:
    """Return the goal of `--all`, `--pick` and `--expect`."""
    if pick is not None:
        return NamedFile(pick, thorough=thorough)
    if sheet:
        return ListedFiles(sheet, thorough=thorough)
    return AllFiles(thorough=thorough) if every_pool else OneFile(thorough=thorough)
