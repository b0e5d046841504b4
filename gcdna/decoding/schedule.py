"""The passes in their order, cheapest for its yield first, and when each is worth running.

While more of the input is at hand, more reads are the cheaper remedy, and a costly pass waits for a fair depth. Once
all is read, or a live run pauses, no pass waits on an estimate: it runs if reads have come since it last did.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from ..inner.kinds import of_tough
from . import passes
from .diagnosis.advice import reads_to_go
from .findings import Finding
from .work import Work

# With each wave four times the last, work that is done again after each adds only a third.
_GROWTH, _LEAST_GROWTH = 4, 1.5
_SEVERAL_READS = 1.2  # Up to this depth most oligos have one read, and a consensus adds little.
_WALKABLE_DEPTH = 3  # A walk starts only where three reads agree.
_CONSENSUS_DEPTH, _ASSEMBLY_DEPTH, _DEEP_CONSENSUS_DEPTH = 3, 5, 10  # the fair depths
# The most of the remaining reads that the last search is likely to add: of GC+ oligos, and of tough ones.
_LAST_SEARCH_YIELD, _LAST_TOUGH_SEARCH_YIELD = 0.3, 0.6
_QUIET_PAUSES = 8  # In a live run the longest searches would hold up the next reads, so they wait for a lull.
_FOREIGN_BASES_WALKED = 40_000_000  # A few seconds' worth. Among more foreign DNA, check words are the cheaper guide.


class Pass(NamedTuple):
    name: str
    is_worth_running: Callable[[Work], bool]
    run: Callable[[Work], Iterator[Finding]]
    repeats: bool = False  # it may take only a part of its reads, and then runs again while it is worth running
    shows_flanks: bool = False  # its evidence is not trimmed


def _nothing_to_wait_for(work: Work) -> bool:
    return work.ledger.ended or (work.ledger.paused and not work.surely_short)


def _is_due(name: str, fair_depth: float, work: Work) -> bool:
    if not work.has_news_for(name):
        return False
    if work.ledger.all_read:
        return _nothing_to_wait_for(work)
    # The unexplained reads of a run that is sorted by oligo hold few new oligos, however many they are.
    return work.depth >= fair_depth and work.shortfall * work.reads_per_found <= work.ledger.unexplained_count


def wave_growth(work: Work) -> float:
    """How many times the reads so far the next wave ends at. Where each read is costly, it aims at what is needed."""
    _, _, further = reads_to_go(work)
    if further is None or not work.needs_consensus:
        return _GROWTH
    return min(max(1 + further / work.ledger.count, _LEAST_GROWTH), _GROWTH)


def _reads_are_broken(work: Work) -> bool:
    return work.catalogue.broken and _is_due("assembly", _ASSEMBLY_DEPTH, work)


def _oligos_have_several_reads(name: str, fair_depth: float, work: Work) -> bool:
    return work.open_pieces.count > 1 and work.depth > _SEVERAL_READS and _is_due(name, fair_depth, work)


def _clusters_could_close_the_gap(work: Work) -> bool:
    is_in_reach = work.settings.thorough or 2 * work.shortfall <= work.open_pieces.count
    if work.settings.hasty or not is_in_reach:
        return False
    return _oligos_have_several_reads("learnt consensus", _DEEP_CONSENSUS_DEPTH, work)


def _can_be_walked(work: Work) -> bool:
    catalogue, ledger = work.catalogue, work.ledger
    mostly_foreign = catalogue.sparse and not catalogue.has_wordless_code
    too_much = mostly_foreign and ledger.unexplained_count * ledger.bases / ledger.count > _FOREIGN_BASES_WALKED
    return ledger.unexplained_count >= _WALKABLE_DEPTH and not too_much


def _reads_overlap(name: str, work: Work) -> bool:
    if work.settings.catalogue is not None:  # The planner knows that each read is one whole oligo.
        return False
    return _is_due(name, _DEEP_CONSENSUS_DEPTH, work) and work.depth >= _WALKABLE_DEPTH and _can_be_walked(work)


def _reads_are_not_whole(work: Work) -> bool:
    return (work.catalogue.broken or work.catalogue.unframed) and _reads_overlap("walks", work)


def _reads_await(search: str, least_pauses: int, work: Work) -> bool:
    has_time = work.ledger.ended or work.ledger.quiet_pauses >= least_pauses
    awaiting = passes.unsearched(search, work) > 0 and work.settings.decoder != "classic"
    return awaiting and has_time and _nothing_to_wait_for(work)


def _is_out_of_reach(work: Work) -> bool:
    """Whether the reads that are left are too few, and have too few bases, for what the only pool lacks."""
    if (
        work.settings.lists_every_pool
        or len(work.tube.all_pools) != 1
        or work.shortfall <= work.ledger.unexplained_count
    ):
        return False
    bases = sum(len(reads.sequences.symbols) for reads in work.ledger.unexplained())
    return bases < work.shortfall * work.tube.all_pools[0].design.code.length


def _is_untried(name: str, work: Work) -> bool:
    is_due = work.ledger.unexplained_count > 0 and work.has_news_for(name) and _nothing_to_wait_for(work)
    return is_due and not _is_out_of_reach(work)


def _gap_is_small(work: Work) -> bool:
    if not _reads_await("last search", _QUIET_PAUSES, work) or work.settings.trial:
        return False
    is_tough = any(pool.geometry.tough for pool in work.open_pools)
    likely_yield = _LAST_TOUGH_SEARCH_YIELD if is_tough else _LAST_SEARCH_YIELD
    return 0 < work.shortfall <= likely_yield * work.novelty * work.open_pieces.count


def _tough_reads_may_cluster(work: Work) -> bool:
    return bool(of_tough(work.catalogue.codes)) and _oligos_have_several_reads("consensus", 0, work)


def _tough_reads_await(search: str, work: Work) -> bool:
    return bool(of_tough(work.catalogue.codes)) and passes.unsearched(search, work) > 0


def _search(name: str, least_pauses: int = 0) -> Pass:
    return Pass(name, partial(_reads_await, name, least_pauses), partial(passes.search, name), repeats=True)


def _consensus(name: str, fair_depth: float, run: Callable[[Work], Iterator[Finding]]) -> Pass:
    return Pass(name, partial(_oligos_have_several_reads, name, fair_depth), run)


_WALKS = Pass("walks", partial(_reads_overlap, "walks"), partial(passes.walks, 0), shows_flanks=True)
# A thorough decode runs all of these before it tries the outer code, so that its counts are complete.
USUAL_PASSES = (
    # Trim each read, take it if it is exact, and else search it for an edit or two. Most runs need no more.
    Pass("first search", lambda work: work.ledger.has_fresh, passes.first_search, shows_flanks=True),
    # Where few reads can be cut down to a whole codeword, a consensus would have little to work on. Walks need no
    # trimming, and show the flanks. They are also the cheaper way to put pieces together.
    _WALKS._replace(is_worth_running=_reads_are_not_whole),
    # Assembly takes the oligos that only a few pieces cover.
    Pass("assembly", _reads_are_broken, passes.assembly),
    # A consensus costs a read about as much as the first search did, and takes any amount of independent noise.
    _consensus("consensus", _CONSENSUS_DEPTH, passes.quick_consensus),
    # Walks need more depth, but no read has to be one whole oligo, nor to show where that starts.
    _WALKS,
    # Again on what is left, in several generations and with long searches: for small clusters and extreme noise.
    _consensus("deep consensus", _DEEP_CONSENSUS_DEPTH, passes.deep_consensus),
    # Single reads with three edits, then four, then five. Each search costs some ten times the one before.
    _search("medium search"),
    _search("deep search"),
    # The clusters that are left, under the run's own errors and with its qualities. It gains most at two to four reads.
    Pass("learnt consensus", _clusters_could_close_the_gap, passes.learnt_consensus),
    _search("deeper search", _QUIET_PAUSES),
)
LAST_RESORTS = (
    # Shorter k-mers bridge the places where few reads are clean.
    Pass("short walks", partial(_reads_overlap, "short walks"), partial(passes.walks, 3)),
    # The run looked like one read of each oligo, or like whole reads. That may have been wrong for a part of it.
    Pass("deep consensus", partial(_is_untried, "deep consensus"), passes.deep_consensus),
    Pass("assembly", partial(_is_untried, "assembly"), passes.assembly),
    # Ten times the deeper search again, for a few more reads.
    _search("last search")._replace(is_worth_running=_gap_is_small),
)
# These run when the wanted files are back, if a pool among the unexplained reads would matter.
CLOSING_PASSES = (
    # A noisy pool shows its descriptor only to a reconstruction. Walks are the cheapest, and need no shape.
    _WALKS._replace(is_worth_running=lambda work: work.has_news_for(_WALKS.name) and _can_be_walked(work)),
    # Another pool of a known tough code leaves no strangers to count, however noisy and deep it is.
    Pass("consensus", _tough_reads_may_cluster, passes.quick_consensus),
    # A tough pool may have one read an oligo, and no check word to count those by. This decodes three in four.
    _search("deep search")._replace(is_worth_running=partial(_tough_reads_await, "deep search")),
)
