"""Discounting the cycles that the sequencer got wrong in a whole batch, and summing them up for the user."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Indices
from ..base.reads import Reads
from ..base.sequences import UNKNOWN, Sequences
from .dark_cycles import find_dark_cycles, places_of
from .merging import Mate, merge_mates
from .poor_mates import find_poor_cycles

SINGLE, FIRST, SECOND = "the reads", "R1", "R2"
_MOST_NAMED = 8  # The summary names at most so many runs of cycles in one list.


def _cycle_list(cycles: set[int]) -> str:
    """List cycles for a message, counted from 1 as a sequencer counts them.

    >>> _cycle_list({70, 71, 89}), _cycle_list({4})
    ('cycles 71-72, 90', 'cycle 5')
    """
    firsts = sorted(cycle + 1 for cycle in cycles if cycle - 1 not in cycles)
    lasts = sorted(cycle + 1 for cycle in cycles if cycle + 1 not in cycles)
    runs = [str(first) if first == last else f"{first}-{last}" for first, last in zip(firsts, lasts, strict=True)]
    more = " and more" if len(runs) > _MOST_NAMED else ""
    return f"cycle{'s' if len(cycles) > 1 else ''} {', '.join(runs[:_MOST_NAMED])}{more}"


def _erased(reads: Sequences, places: Indices) -> Sequences:
    symbols = reads.symbols.copy()
    symbols[places] = UNKNOWN
    return Sequences(symbols, reads.offsets)


@dataclass
class Discounts:
    """The masking of dark cycles and the overruling of poor mates, with a record of the cycles concerned.

    Each batch is judged alone, since lanes and runs fail in different ways. `dark` and `poor` gather the cycles of all
    batches, counted from 0, under the keys `SINGLE`, `FIRST` and `SECOND`.
    """

    dark: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))
    poor: dict[str, set[int]] = field(default_factory=lambda: defaultdict(set))

    def _dark_places(self, reads: Sequences, kind: str) -> Indices | None:
        """Record the dark cycles of the reads under `kind`, and return the indices of their calls, if there are any."""
        cycles = find_dark_cycles(reads)
        if not len(cycles):
            return None
        self.dark[kind].update(cycles.tolist())
        return places_of(reads, cycles)

    def _mask_mate(self, mate: Mate, kind: str) -> Mate:
        places = self._dark_places(mate.reads, kind)
        if places is None:
            return mate
        qualities = mate.qualities.copy()
        qualities[places] = 0
        return Mate(_erased(mate.reads, places), qualities)

    def mask(self, reads: Sequences) -> Sequences:
        """Return single reads with unknown bases in their dark cycles."""
        places = self._dark_places(reads, SINGLE)
        return reads if places is None else _erased(reads, places)

    def mask_mates(self, first: Mate, second: Mate) -> tuple[Mate, Mate]:
        """Return both mates with unknown bases of quality 0 in their dark cycles."""
        return self._mask_mate(first, FIRST), self._mask_mate(second, SECOND)

    def merge(self, first: Mate, second: Mate) -> Reads:
        """Merge mates, and let the better one win in the cycles where the other is much worse."""
        poor = find_poor_cycles(first, second)
        if poor is not None:
            for kind, flags in zip((FIRST, SECOND), poor, strict=True):
                if flags.any():
                    self.poor[kind].update(np.flatnonzero(flags).tolist())
        return merge_mates(first, second, poor=poor)

    def absorb(self, other: "Discounts") -> None:
        """Add the cycles that a job has discounted in its own batch."""
        for own, others in (self.dark, other.dark), (self.poor, other.poor):
            for kind, cycles in others.items():
                own[kind] |= cycles

    def summary(self) -> str | None:
        """Describe in one line all that was discounted, or return None if nothing was."""
        dark, poor = sorted(self.dark.items()), sorted(self.poor.items())
        notes = [f"{_cycle_list(cycles)} of {kind} (one call in every read)" for kind, cycles in dark]
        notes += [f"{_cycle_list(cycles)} of {kind} (far worse than its mate)" for kind, cycles in poor]
        return f"Discounted {'; '.join(notes)}." if notes else None
