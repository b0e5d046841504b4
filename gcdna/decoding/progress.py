"""How far a decode has come. The goal, the schedule and the diagnosis all judge by these measures."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .codewords.finder import CodewordFinder
from .findings import Strangers, Tally
from .known import Known
from .ledger import Ledger
from .open_pieces import OpenPieces
from .tube.pools import Pool
from .tube.tube import Tube

_BASES_BESIDE = 100  # A whole read has about so many bases beside its codeword, of primers and adapters.


class _Sightings(NamedTuple):
    """Counts of the found oligos in the pools that are not back."""

    oligos: int
    read_once: int
    reads: int


@dataclass(frozen=True)
class Progress:
    """A view of the driver's state, for reading only."""

    ledger: Ledger
    open_pieces: OpenPieces
    tube: Tube
    known: Known
    tally: Tally  # of all passes so far
    strangers: Strangers  # as they were last counted

    @property
    def open_pools(self) -> list[Pool]:
        """The pools whose files are not back."""
        return [pool for pool in self.tube.pools if not pool.recovered]

    @property
    def open_finders(self) -> list[CodewordFinder]:
        """The finders of the data oligos of those pools."""
        return [self.known.finder(pool.design.data_code) for pool in self.open_pools]

    @property
    def unclaimed_finders(self) -> list[CodewordFinder]:
        """The finders whose code proves that there is a pool, although no descriptor has announced one yet."""
        claimed = {design.data_code for pool in self.tube.all_pools for design in pool.designs}
        return [each for each in self.known.finders if each.shows_only_when_decoded and each.code not in claimed]

    def _depth_of(self, sizes: list[tuple[float, int]]) -> float:
        """`sizes` has the number of oligos and the length of a codeword, for each kind of oligo."""
        oligos, bases = sum(count for count, _ in sizes), sum(count * length for count, length in sizes)
        if not oligos:
            return np.inf
        if self.known.condition.broken:
            return self.ledger.bases / bases
        return max(self.ledger.count / oligos, self.ledger.bases / (bases + oligos * _BASES_BESIDE))

    @property
    def depth(self) -> float:
        """About how many times each base of the pools has been read. It is infinite while their size is unknown."""
        return self._depth_of([(pool.design.oligos, pool.design.code.length) for pool in self.tube.all_pools])

    @property
    def likely_depth(self) -> float:
        """The depth, or a high estimate of it while the pools' size is unknown, as in a large run's first reads."""
        if self.tube.all_pools:
            return self.depth
        return self._depth_of([(self.tube.fewest_oligos(code), code.length) for code in self.known.codes])

    @property
    def shortfall(self) -> int:
        """The fewest further oligos that could bring one more file back. It is 0 while no pool is known to be open."""
        return min((pool.shortfall for pool in self.open_pools), default=0)

    @property
    def surely_short(self) -> bool:
        """Whether the reads have too few bases for any file that is not back."""
        needs = [pool.needed * pool.design.code.length for pool in self.open_pools]
        return bool(needs) and min(needs) > self.ledger.bases

    def _sightings(self) -> _Sightings:
        coverages = [pool.coverage for pool in self.open_pools]
        return _Sightings(
            oligos=sum(int(counts[1:].sum()) for counts in coverages),
            read_once=sum(int(counts[1]) for counts in coverages),
            reads=sum(int(counts @ np.arange(len(counts))) for counts in coverages),
        )

    @property
    def novelty(self) -> float:
        """The chance that another read is of an oligo not yet found: the share of oligos read once (Good, 1953)."""
        seen = self._sightings()
        return (1 + seen.read_once) / (1 + seen.reads)

    def new_among(self, pieces: int) -> float:
        """Estimate how many of so many open pieces are of oligos that lack.

        That is `novelty` of them, if they are like the decoded reads. But a consensus takes the reads of the oligos
        that have several, and leaves the lone ones. About as many of those are open as have decoded.
        """
        return max(self.novelty * pieces, min(self._sightings().read_once, pieces))

    @property
    def reads_per_found(self) -> float:
        """The mean number of decoded reads of a found oligo, in the pools that are not back."""
        seen = self._sightings()
        return (1 + seen.reads) / (1 + seen.oligos)

    @property
    def needs_consensus(self) -> bool:
        """Whether most of the decoded reads did not decode alone."""
        return 2 * (self.tally.by_consensus + self.tally.by_assembly) > self.tally.decoded
