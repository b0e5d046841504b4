"""Intervals in a batch of sequences, each on either strand."""

from typing import NamedTuple

import numpy as np

from .arrays import Indices, Mask, Selection
from .sequences import Sequences


class Places(NamedTuple):
    """Intervals in a batch of sequences.

    Starts and stops are counted on the place's own strand, which is the reverse one where `flips` is set.
    """

    owners: Indices  # the sequence that each place is in
    flips: Mask
    starts: Indices
    stops: Indices

    @classmethod
    def whole(cls, sequences: Sequences, owners: Indices, flips: Mask) -> "Places":
        """Return places that each cover the whole of their sequence."""
        return cls(owners, flips, np.zeros(len(owners), np.int64), sequences.lengths[owners])

    def where(self, chosen: Selection) -> "Places":
        return Places(self.owners[chosen], self.flips[chosen], self.starts[chosen], self.stops[chosen])

    def spans(self, sequences: Sequences) -> Sequences:
        """Cut out each place as far as it lies within its sequence, and turn it to its own strand."""
        firsts, lasts = sequences.offsets[self.owners], sequences.offsets[self.owners + 1]
        starts = np.clip(self.starts, 0, lasts - firsts)
        stops = np.clip(self.stops, starts, lasts - firsts)
        lows = np.where(self.flips, lasts - stops, firsts + starts)
        return sequences.cut(lows, lows + stops - starts, self.flips)

    def before(self, bases: int) -> "Places":
        """Return the interval of `bases` bases that ends where each place starts."""
        return self._replace(starts=self.starts - bases, stops=self.starts)

    def after(self, bases: int) -> "Places":
        """Return the interval of `bases` bases that starts where each place ends."""
        return self._replace(starts=self.stops, stops=self.stops + bases)
