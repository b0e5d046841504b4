"""From the state in which a decode ended to its report: every pool that the reads showed, whether or not it is back."""

from functools import partial

from ...base.errors import GcdnaError, InputError, RecoveryError
from ..ledger import IGNORED, UNDECODED
from ..tube.sorting import LEAST_ORPHANS
from ..tube.tube import is_trace
from ..work import Work
from .advice import Adviser, explain_no_pool
from .overtaxed import overtaxed_reads
from .report import PassResult, Report, Unknown


def _unknown_pools(work: Work, strangers: int) -> list[Unknown]:
    """The reads of a pool in a later format are orphans or strangers too, so they are not listed again."""
    main, unknown = next(iter(work.tube.main_pools), None), []
    for pool, depth in work.tube.unreadable.items():
        trace = main is not None and is_trace(depth, main)
        unknown.append(
            Unknown(f"pool-{pool.identifier}", pool.identifier, pool.version, InputError(pool.problem), trace)
        )
    reads = work.tube.orphans() + strangers
    of_tough_pools = sum(work.tube.messages[code] + round(overtaxed_reads(work, code)) for code in work.unclaimed_codes)
    if of_tough_pools >= LEAST_ORPHANS:
        reads = max(reads, of_tough_pools)
    if reads and main is not None and not unknown:
        error = RecoveryError(
            f"about {reads:,} reads are of another pool, whose descriptor was not found among them. More sequencing is "
            "likely to show it"
        )
        unknown.append(Unknown("pool-unknown", "unknown", None, error, reads < main.reads))
    return unknown


def _failure(work: Work, adviser: Adviser) -> GcdnaError | None:
    """Why no pool is known."""
    if not work.catalogue.codes:
        return explain_no_pool(work.ledger)
    if work.tube.all_pools:
        return None
    if work.tube.unreadable:
        return InputError(next(iter(work.tube.unreadable)).problem)
    return adviser.explain_no_descriptor()


def make_report(work: Work, results: list[PassResult], strangers: int) -> Report:
    """`strangers` are the reads that have check words but are of no known pool."""
    ledger, adviser = work.ledger, Adviser(work)
    work.tube.attempt(work.executor)
    return Report(
        ledger.count, ledger.number(IGNORED), ledger.number(UNDECODED), results, work.catalogue, work.tube,
        {pool: partial(adviser.explain_failure, pool) for pool in work.open_pools}, _failure(work, adviser),
        _unknown_pools(work, strangers), not ledger.has_more(),
    )  # fmt: skip
