"""What became of each file of a run, for the summary."""

import os
from dataclasses import dataclass, field

from ..errors import InputError
from ..events import Listener
from .forms import NotSequences, Unsupported

_MOST_NAMED = 4
_MOST_WARNINGS = 20  # A folder of thousands of damaged files must not bury the result.


class IndexReads(NotSequences):
    """Barcodes or UMIs, too short to be of any use."""


@dataclass
class Inventory(Listener):
    """It passes warnings on, each one once."""

    listener: Listener
    used: set[str] = field(default_factory=set)
    skipped: dict[str, InputError] = field(default_factory=dict)
    pairs: int = 0
    unmatched: int = 0
    copies: int = 0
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
        if name in self.used:
            self.warn(f"{error}. The reads before that are kept")
        else:
            self.skipped[name] = error

    def _may_hold_reads(self) -> list[InputError]:
        errors = list(self.skipped.values())
        return [error for error in errors if isinstance(error, Unsupported) or not isinstance(error, NotSequences)]

    def nothing_to_read(self) -> InputError:
        if errors := self._may_hold_reads():
            return errors[0]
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

    def report(self) -> None:
        """Warn of files that may have held reads, and sum up a run that is more than one plain file."""
        if not self.used:
            return
        for error in self._may_hold_reads():
            if "basecalling" not in str(error):  # Signal beside reads is what those were called from.
                self.warn(f"skipped a file: {error}")
        parts = [f"Used {len(self.used):,} file{'s' if len(self.used) > 1 else ''}"]
        if self.pairs:
            parts.append(f"matched {self.pairs:,} pairs")
        if self.pairs and self.unmatched:
            parts.append(f"{self.unmatched:,} reads had no mate")
        if self.copies:
            parts.append(f"{self.copies:,} reads came twice, and count once")
        if self.skipped:
            parts.append(f"skipped {len(self.skipped):,} without usable reads: {self._skipped_names()}")
        if len(parts) > 1 or len(self.used) > 1:
            self.listener.inform("; ".join(parts) + ".")
