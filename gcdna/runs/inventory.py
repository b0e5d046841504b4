"""Recording what became of each file of a run, for the warnings and the summary."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field

from ..base.errors import InputError
from ..base.events import Listener
from .forms import NotSequences, RawSignal, Unreadable, Unsupported
from .pairing import by_name

_MOST_NAMED = 4  # skipped files that a message names
_FEW_USED = 8  # Two lanes of mates and a few strays are worth naming, and the chunks of a nanopore run are not.
_MOST_WARNINGS = 20  # A folder of thousands of damaged files must not bury the result.


class IndexReads(NotSequences):
    """The file holds only barcodes or UMIs, which are too short to be of any use."""


@dataclass
class Inventory(Listener):
    """The files and counts of a run. It is also a listener, which passes each distinct warning on once."""

    listener: Listener
    used: set[str] = field(default_factory=set)
    skipped: dict[str, InputError] = field(default_factory=dict)
    unreadable: dict[str, InputError] = field(default_factory=dict)
    named: set[str] = field(default_factory=set)  # the files that the user named, rather than a folder around them
    orders: set[str] = field(default_factory=set)  # the files that look like an order of oligos
    dereplicated: set[str] = field(default_factory=set)  # the files whose reads were repeated as they say
    saw_a_run: bool = False  # Some file is a sequencer's output, whether or not it was used.
    find_a_run: Callable[[], bool] = bool  # It looks for such a file in what has not been opened yet.
    pairs: int = 0
    unmatched: int = 0  # reads whose mate never came
    copies: int = 0  # reads that were dropped because they came twice
    parents: int = 0  # parents of duplex reads that were left out
    _warnings: set[str] = field(default_factory=set)

    def warn(self, message: str) -> None:
        if message in self._warnings:
            return
        self._warnings.add(message)
        if len(self._warnings) <= _MOST_WARNINGS:
            self.listener.warn(message)
        elif len(self._warnings) == _MOST_WARNINGS + 1:
            self.listener.warn("more files have such faults; they are not listed")

    def mates_far_apart(self, name: str) -> None:
        self.warn(f"{name} has second mates only far from its start, so its reads count singly; --paired matches them")

    def skip(self, name: str, error: InputError) -> None:
        """Record that `error` ended the reading of a file. Any reads that the file gave before it are kept."""
        if name in self.used:
            self.warn(f"{error}. The reads before that are kept")
        elif isinstance(error, Unreadable):
            self.unreadable[name] = error
            self.warn(f"{error}. It is skipped")
        else:
            self.skipped[name] = error
            self.saw_a_run |= isinstance(error, RawSignal)

    def absorb(self, later: "Inventory") -> None:
        """Take in the inventory of one poll of a watch. A damaged file may be only half written, so it is left out."""
        self.used |= later.used
        self.orders = self.orders - later.used | later.orders
        self.saw_a_run |= later.saw_a_run
        for name, error in (later.unreadable | later.skipped).items():
            if isinstance(error, Unreadable | Unsupported):
                self.skip(name, error)

    def _may_hold_reads(self) -> list[InputError]:
        """Return the errors of the skipped files that might give reads once they are converted or mended."""
        errors = list(self.skipped.values())
        return [error for error in errors if isinstance(error, Unsupported) or not isinstance(error, NotSequences)]

    def warn_of_skipped(self, but: InputError | None = None) -> None:
        """Warn of each skipped file that may hold reads, except the one whose error is `but`."""
        for error in self._may_hold_reads():
            if error is not but and not isinstance(error, RawSignal):  # Reads beside signal were called from it.
                self.warn(f"skipped a file: {error}")

    def nothing_to_read(self) -> InputError:
        """Return the error that best explains why the run gave no reads."""
        if errors := self._may_hold_reads():
            self.warn_of_skipped(but=errors[0])
            return errors[0]
        if self.unreadable:
            return InputError(f"found no reads: {next(iter(self.unreadable.values()))}")
        if len(self.skipped) == 1:
            return next(iter(self.skipped.values()))
        if self.skipped:
            return InputError(
                f"none of the {len(self.skipped):,} files holds reads ({self._skipped_names()}); check the path"
            )
        return InputError("the input is empty: it holds no reads; check the path, or the command that feeds the pipe")

    def _skipped_names(self) -> str:
        names = [
            os.path.basename(name) + (" (index reads)" if isinstance(error, IndexReads) else "")
            for name, error in list(self.skipped.items())[:_MOST_NAMED]
        ]
        more = len(self.skipped) - len(names)
        return ", ".join(names) + (f" and {more:,} more" if more else "")

    def _warn_of_orders(self) -> None:
        """Warn if an order of oligos was read along with a run. The limit on warnings does not hold for this one."""
        orders = sorted(self.orders & self.used)
        if orders and (self.saw_a_run or self.find_a_run()):
            more = f" (and {len(orders) - _FEW_USED:,} more)" if len(orders) > _FEW_USED else ""
            verb = "looks" if len(orders) == 1 else "look"
            self.listener.warn(
                f"{', '.join(orders[:_FEW_USED])}{more} {verb} like the order itself, not reads, and would hide a "
                "failed run; to test the run, give only its read files"
            )

    def _used_names(self) -> str:
        """List the files that were used. A folder that all of them share is named once."""
        names = sorted(self.used)
        shared = os.path.commonprefix(names)
        folder = shared[: max(shared.rfind("/"), shared.rfind(os.sep)) + 1]
        if len(names) == 1 or len(folder) <= 1:
            return ", ".join(names)
        return f"{', '.join(name.removeprefix(folder) for name in names)} in {folder}"

    def _has_files_named_like_mates(self) -> bool:
        named = {(family.stem, family.number) for family in map(by_name, self.used) if family.clear}
        return len(named) > len({stem for stem, _ in named})

    def report(self) -> None:
        """Warn of files that may have held reads or are the order, and sum up a run that is more than a plain file."""
        self.warn_of_skipped()
        if not self.used:
            return
        self._warn_of_orders()
        clauses = [f"Used {len(self.used):,} file{'s' if len(self.used) > 1 else ''}"]
        if self.pairs:
            clauses.append(f"matched {self.pairs:,} pairs")
        if self.pairs and self.unmatched:
            clauses.append(f"{self.unmatched:,} reads had no mate")
        if not self.pairs and self._has_files_named_like_mates():
            clauses.append("found no mates in the files named R1 and R2 (--paired takes them as mates)")
        if self.copies:
            clauses.append(f"{self.copies:,} reads came twice, and count once")
        if self.dereplicated:
            clauses.append("counted each dereplicated read as often as it came")
        if self.parents:
            clauses.append(f"left out {self.parents:,} parents of duplex reads")
        if self.skipped:
            clauses.append(f"skipped {len(self.skipped):,} without usable reads: {self._skipped_names()}")
        is_one_named_file = len(self.used) == 1 and self.used <= self.named
        if len(self.used) <= _FEW_USED and not is_one_named_file:
            clauses.append(f"read {self._used_names()}")
        if len(clauses) > 1 or len(self.used) > 1:
            self.listener.inform("; ".join(clauses) + ".")
