"""The report of a decode: its counts, its JSON form, the choice of the user's pool, and the errors and warnings."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...base.errors import GcdnaError, InputError
from ...base.events import Listener
from ...base.outcome import CauseName
from ...base.sequences import reverse_complement
from ...base.spool import Spool
from ...base.text import printable, some_of
from ...reconstruction.edit_counts import BASES, edit_rates
from ...reconstruction.flanks import LONGEST_FLANK, Flanks
from ..codewords.finder import CodewordFinder
from ..findings import Tally
from ..known import Known
from ..tube.names import file_names, named
from ..tube.orders import Order, orders_in
from ..tube.pools import Pool
from ..tube.tube import Tube
from .causes import Diagnosis

# A sequence is reported as a primer if this share of the decoded clusters and contigs show it at one end.
_FLANKED_SHARE = 0.3
_MOST_LISTED = 20  # pools in an error message


class PassResult(NamedTuple):
    """The counts of one run of a decoding pass."""

    name: str
    tally: Tally


class Unknown(NamedTuple):
    """A pool that shows in the reads without a usable descriptor, so that even its size is unknown."""

    name: str
    identifier: str
    version: int | None  # of its format, if a descriptor gave one
    error: GcdnaError  # why it cannot be decoded
    is_trace: bool


@dataclass
class Report:
    """The outcome of a decode. It reads from the decode's spool, and so is valid only while that is open."""

    reads: int = 0
    ignored: int = 0  # reads that hold nothing shaped like a codeword
    undecoded: int = 0  # reads that hold something shaped like a codeword, which did not decode
    not_needed: int = 0  # those of the undecoded reads whose search was cut short, since the files were back
    results: list[PassResult] = field(default_factory=list)
    known: Known = field(default_factory=Known)
    tube: Tube = field(default_factory=lambda: Tube(Spool()))
    # Each pool that failed has a function that diagnoses it. Those are slow, and run on demand.
    diagnosers: dict[Pool, Callable[[], Diagnosis]] = field(default_factory=dict)
    why_no_pool: Diagnosis | None = None  # set if no descriptor was found at all
    unknown: list[Unknown] = field(default_factory=list)
    read_everything: bool = True  # False if the decode stopped before the end of its input
    has_strangers: bool = False  # Some reads end in a check word, and are likely to be of no known pool.
    _diagnoses: dict[Pool, Diagnosis] = field(default_factory=dict)

    @property
    def failure(self) -> GcdnaError | None:
        """The error to raise if no pool is known, and otherwise None."""
        if self.why_no_pool is not None:
            return self.why_no_pool.as_error()
        if self.tube.unreadable and not self.tube.all_pools:
            return InputError(next(iter(self.tube.unreadable)).problem, cause="unsupported_pool")
        return None

    @cached_property
    def tally(self) -> Tally:
        """The sum of the counts of all passes."""
        return sum((result.tally for result in self.results), Tally())

    @property
    def rounds(self) -> list[str]:
        """The names of the decoding passes, in the order in which they ran."""
        return [result.name for result in self.results]

    @cached_property
    def file_names(self) -> dict[Pool, str]:
        return file_names(self.tube.pools)

    @cached_property
    def pools(self) -> list[Pool]:
        """One pool for each file, sorted by file name."""
        return sorted(self.file_names, key=self.file_names.__getitem__)

    @property
    def only(self) -> Pool | None:
        return self.pools[0] if len(self.pools) == 1 else None

    @cached_property
    def orders(self) -> list[Order]:
        return orders_in(self.tube)

    def diagnosis(self, pool: Pool) -> Diagnosis | None:
        """Return why the pool's file was not recovered, or None if it was."""
        if pool in self.diagnosers and pool not in self._diagnoses:
            self._diagnoses[pool] = self.diagnosers[pool]()
        return self._diagnoses.get(pool)

    def problem(self, pool: Pool) -> str | None:
        """Return the pool's diagnosis as text, or None if its file was recovered."""
        diagnosis = self.diagnosis(pool)
        return None if diagnosis is None else str(diagnosis)

    def cause(self, pool: Pool) -> CauseName | None:
        """Return the name of the pool's diagnosis for programs, or None if its file was recovered."""
        diagnosis = self.diagnosis(pool)
        return None if diagnosis is None else diagnosis.name

    def _listing(self, pools: list[Pool], unknown: list[Unknown]) -> str:
        """Format the pools for an error message, one to a line."""
        lines = [f"  {pool.identifier}  {self.file_names[pool]}  ({pool.geometry.size:,} bytes)" for pool in pools]
        lines += [f"  {other.identifier}  {other.name}  ({other.error})" for other in unknown]
        if len(lines) > _MOST_LISTED:
            lines[_MOST_LISTED:] = [f"  and {len(lines) - _MOST_LISTED:,} more, which `gcdna inspect` lists"]
        return "\n".join(lines)

    def _only_pool(self) -> Pool:
        """Return the main pool, or raise an error that lists the pools if the user has to choose among them."""
        main, count = self.tube.main_pools, len(self.pools) + len(self.unknown)
        has_rival = len(main) > 1 or not all(other.is_trace for other in self.unknown)
        if not has_rival and (main[0].recovered or len(self.pools) == 1):
            return main[0]
        raise InputError(
            f"the reads hold {'two' if count == 2 else f'{count:,}'} gcdna pools; "
            f"recover them all with --all DIR, or one with --pick NAME:\n{self._listing(self.pools, self.unknown)}",
            cause="several_pools",
        )

    def choose(self, pick: str | None = None) -> Pool:
        """Return the one pool that the user means, whether or not its file was recovered.

        `pick` is a name or an identifier. If no single pool fits, this raises an error that says why.
        """
        if self.failure is not None:
            raise self.failure
        if pick is None:
            return self._only_pool()
        matches = named(self.pools, pick)
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(
                f"{len(matches):,} different files are named {printable(pick)}, as far as their names can be read; "
                "pick one by its identifier:\n" + self._listing(matches, []),
                cause="several_pools",
            )
        for other in self.unknown:
            if pick.lower() in (other.name, other.identifier):
                raise other.error
        listing = self._listing(self.pools, self.unknown)
        raise InputError(
            f"no pool in the reads is named {printable(pick)}; pick one of these:\n{listing}", cause="no_such_pool"
        )

    def meant(self, pick: str | None = None) -> Pool | None:
        """Return the pool that `choose` gives, or else the only one. With no such pool, return None."""
        with suppress(GcdnaError):
            return self.choose(pick)
        return self.only

    def require(self, pool: Pool) -> None:
        """Raise the pool's diagnosis as an error, unless its file was recovered."""
        if not pool.recovered:
            diagnosis = self.diagnosis(pool)
            assert diagnosis is not None
            raise diagnosis.as_error()

    def warn_of_traces(self, listener: Listener) -> None:
        """Warn of the pools that `choose` passes over."""
        if len(self.pools) + len(self.unknown) > 1:
            listener.warn("ignored a trace of another pool; `gcdna inspect` lists it")

    def warn_of_absent_files(self, listener: Listener) -> None:
        """Warn of a pool that may not be listed, and of each order that had more files than the reads show.

        Neither can be judged if some reads were not looked at.
        """
        if not self.read_everything or self.known.framing.selection is not None:
            return
        if self.has_strangers and not self.unknown:
            listener.warn(
                "a few reads look like oligos of a further pool, which was read too thinly to be listed. If a file is "
                "missing, sequence more; --all DIR --expect SHEET names what is absent"
            )
        for order in self.orders:
            if order.whole is False:
                names = some_of(sorted(self.file_names[pool] for pool in order.pools))
                listener.warn(
                    f"the order of {names} had at least one more file, which was not found in these reads. That is as "
                    "it should be if PCR pulled some files out; otherwise --all DIR --expect SHEET names what is absent"
                )

    def _assembled_flank(self, counts: Counter[str]) -> str:
        """Return the commonest of the counted flanks, or "" if too few clusters and contigs showed it."""
        best = max(counts, key=counts.__getitem__, default="")
        return best if counts[best] >= _FLANKED_SHARE * self.tally.clusters else ""

    def flanks(self, pool: Pool | None) -> tuple[str, str]:
        """Return the sequences before and after the pool's codewords, as they stand on the codeword's strand.

        With no pool, return the commonest pair of the run. A flank that is not known is empty.
        """
        by_length = dict(self.known.framing.commonest)
        commonest = next(iter(self.known.framing.flanks), Flanks())
        left, right, _ = commonest if pool is None else by_length.get(pool.design.code.length, commonest)
        left = left or self._assembled_flank(self.tally.left_flanks)[-LONGEST_FLANK:]
        return left, right or self._assembled_flank(self.tally.right_flanks)[:LONGEST_FLANK]

    def as_json(self, pool: Pool | None) -> dict[str, Any]:
        """Return the JSON report, which lists all pools and describes `pool` in full."""
        tally, (left, right) = self.tally, self.flanks(pool)
        reads = {
            "total": self.reads,
            "ignored": self.ignored,
            "undecoded": self.undecoded,
            "not_needed": self.not_needed,
        }
        reads |= {name: getattr(tally, name) for name in ("exact", "corrected", "by_consensus", "by_assembly")}
        everything_is_back = bool(self.pools) and not self.unknown and all(each.recovered for each in self.pools)
        facts: dict[str, Any] = {
            "recovered": everything_is_back if pool is None else pool.recovered,
            "reads": reads,
            "clusters": tally.clusters,
            "rounds": self.rounds,
            "primers": [left, reverse_complement(right)] if left or right else None,
            "edit_rates": edit_rates(tally.edits)._asdict() if tally.edits[BASES].any() else None,
            "pools": self.rows(),
            "orders": [self._order_facts(order) for order in self.orders],
        }
        return facts if pool is None else facts | _pool_facts(pool, self.known.finder(pool.design.data_code))

    def _order_facts(self, order: Order) -> dict[str, Any]:
        files = sorted(self.file_names[pool] for pool in order.pools)
        return {"key": f"{order.key:06x}", "files": files, "whole": order.whole}

    def rows(self) -> list[dict[str, Any]]:
        """Return a JSON row for each of `pools`, and then one for each unknown pool."""
        return [*map(self._row, self.pools), *map(_unknown_row, self.unknown)]

    def _row(self, pool: Pool) -> dict[str, Any]:
        return {
            "name": pool.name, "file_name": self.file_names[pool], "identifier": pool.identifier,
            "file_bytes": pool.geometry.size, "format_version": pool.geometry.version, "recovered": pool.recovered,
            "found": pool.found, "needed": pool.needed, "margin": pool.margin, "problem": self.problem(pool),
            "cause": self.cause(pool),
        }  # fmt: skip


def _unknown_row(pool: Unknown) -> dict[str, Any]:
    return {
        "name": None, "file_name": pool.name, "identifier": pool.identifier, "file_bytes": None,
        "format_version": pool.version, "recovered": False, "found": None, "needed": None, "margin": None,
        "problem": str(pool.error), "cause": pool.error.cause,
    }  # fmt: skip


def _pool_facts(pool: Pool, finder: CodewordFinder) -> dict[str, Any]:
    """Return the entries of the JSON report that describe one pool in full."""
    geometry, design, coverage = pool.geometry, pool.design, pool.coverage
    guess_parities, tough = finder.parameters.get("guess_parities"), finder.parameters.get("tough")
    return {
        "pool": {
            "format_version": geometry.version, "file_bytes": geometry.size, "oligos": design.oligos,
            "codeword_length": design.code.length, "guess_parities": guess_parities,
            "lean": geometry.lean, "tough": tough, "fragment_bits": geometry.fragment_bits,
            "blocks": geometry.blocks, "redundancy": geometry.redundancy, "density": design.density,
        },
        "oligos": {"found": pool.found, "needed": pool.needed, "lost": pool.lost},
        "coverage": {
            "mean": float(np.average(np.arange(len(coverage)), weights=coverage)), "oligos_by_reads": coverage.tolist()
        },
        "margin": pool.margin,
        "blocks": [
            {"block": number, "found": block.found, "wrong": block.wrong, "margin": block.found - geometry.data}
            for number, block in sorted(pool.blocks.items())
        ],
    }  # fmt: skip
