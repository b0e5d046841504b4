"""The making of the report from the final state of a decode. It lists every pool seen, recovered or not."""

from functools import partial

from ...base.errors import GcdnaError, InputError, RecoveryError
from ..ledger import IGNORED, UNDECODED
from ..progress import Progress
from ..tube.sorting import LEAST_ORPHANS
from ..tube.tube import is_trace
from .advice import Adviser, explain_no_code, overtaxed_reads
from .causes import Diagnosis
from .report import PassResult, Report, Unknown


def reads_of_unknown_pools(progress: Progress) -> int:
    """Estimate the reads that are of a pool whose descriptor is unread. This is 0 unless such a pool is certain."""
    reads = progress.tube.orphans() + progress.strangers.reads
    of_unclaimed_codes = sum(
        progress.tube.messages[finder.code] + round(overtaxed_reads(progress, finder))
        for finder in progress.unclaimed_finders
    )
    return max(reads, of_unclaimed_codes) if of_unclaimed_codes >= LEAST_ORPHANS else reads


def _unknown_pools(progress: Progress) -> list[Unknown]:
    """List the pools that show in the reads, but have no usable descriptor.

    Each unreadable descriptor is one such pool. Orphans, strangers and the reads of codes that no descriptor announced
    together make one more, if some pool is known. That one is left out beside an unreadable descriptor, since the reads
    of a pool in a later format are orphans or strangers too.
    """
    main, unknown = next(iter(progress.tube.main_pools), None), []
    for pool, depth in progress.tube.unreadable.items():
        trace = main is not None and is_trace(depth, main)
        error: GcdnaError = InputError(pool.problem, cause="unsupported_pool")
        unknown.append(Unknown(f"pool-{pool.identifier}", pool.identifier, pool.version, error, trace))
    reads = reads_of_unknown_pools(progress)
    if reads and main is not None and not unknown:
        error = RecoveryError(
            f"about {reads:,} reads are of another pool, whose descriptor was not found among them. More sequencing is "
            "likely to show it",
            cause="too_few_reads",
        )
        unknown.append(Unknown("pool-unknown", "unknown", None, error, reads < main.reads))
    return unknown


def _why_no_pool(progress: Progress, adviser: Adviser) -> Diagnosis | None:
    """Diagnose a decode that found no descriptor at all. Return None if it found one, even an unreadable one."""
    if not progress.known.finders:
        return explain_no_code(progress.ledger)
    return None if progress.tube.all_pools or progress.tube.unreadable else adviser.explain_no_descriptor()


def make_report(progress: Progress, results: list[PassResult], read_everything: bool, untried: int) -> Report:
    """Build the report. The pools that failed are diagnosed only when the report is asked about them.

    `untried` is the number of open pieces that have not had all of the usual searches.
    """
    ledger, adviser = progress.ledger, Adviser(progress)
    is_all_back = bool(progress.tube.pools) and not progress.open_pools
    not_needed = min(untried, ledger.number(UNDECODED)) if is_all_back else 0
    return Report(
        ledger.count, ledger.number(IGNORED), ledger.number(UNDECODED), not_needed, results, progress.known,
        progress.tube, {pool: partial(adviser.explain_failure, pool) for pool in progress.open_pools},
        _why_no_pool(progress, adviser), _unknown_pools(progress), read_everything, progress.strangers.likely,
    )  # fmt: skip
