"""The passes in their order, and when each is due.

A *pass* is one method, applied to the reads that are left. A `Schedule` lists the passes in five sections, and within
a section the one that is cheapest for its yield comes first. After every pass the driver starts from the top again,
and runs the first that is due. So a pass must stop being due once it has run, until reads or knowledge are new.

While more of the input is at hand, more reads are the cheaper remedy, so a costly pass waits for a fair depth. Once all
is read, or a live run pauses, no pass waits for its fair depth. It still needs reads that it could work on.

`benchmarks/ablation.py` switches off each pass in turn, and shows what it is worth.
"""

from collections.abc import Callable, Iterable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from .diagnosis.forecast import reads_to_go
from .findings import Finding
from .passes import clusters, contigs, discovery, errors, learning, single_reads, walks
from .passes.single_reads import Effort
from .progress import Progress
from .work import Work

# With each wave four times the last, work that is done again after each adds only a third.
_GROWTH, _LEAST_GROWTH = 4, 1.5
_GROWTH_TO_MEASURE_AGAIN = 2
_SEVERAL_READS = 1.2  # Up to this depth most oligos have one read, and a consensus adds little.
_WALKABLE_DEPTH = 3  # A walk starts only where three reads agree.
_CONSENSUS_DEPTH, _ASSEMBLY_DEPTH, _DEEP_CONSENSUS_DEPTH = 3, 5, 10  # the fair depths
# A consensus that fails is costly in a large run, so there it waits for 1.5 more reads an oligo for each 1% of edits.
_READS_PER_EDIT_RATE = 150
_QUIET_PAUSES = 8  # In a live run the longest searches would hold up the next reads, so they wait for a lull.
_FOREIGN_BASES_WALKED = 40_000_000  # A few seconds' worth. Among more foreign DNA, check words are the cheaper guide.
# The most shortfall for each open piece that the last consensus is tried on. It decodes far fewer, but the outer code
# also uses doubtful answers, so a shortfall may be several times what truly lacks.
_LAST_CONSENSUS_REACH = 0.4
_SKIPPED_SHARE = 0.2  # Searches of only the promising pieces miss at most this share of a pool's oligos.


IsDue = Callable[[str, Work], bool]
Run = Callable[[Work], Iterable[Finding]]


class Takes(Enum):
    """What the driver takes out for a pass. The pass returns the pieces that it leaves open."""

    NOTHING = auto()  # It only looks at the ledger.
    FRESH_READS = auto()  # It returns the shelves of reads that the ledger is to keep.
    OPEN_PIECES = auto()


class Pass(NamedTuple):
    """One entry of the schedule. A method may have several entries, which share its name and its record of runs."""

    name: str
    is_due: IsDue  # It is given the name, to look up when the method last ran.
    run: Run
    takes: Takes = Takes.NOTHING
    decodes: bool = True  # It finds messages, and is listed in the report. Other passes only learn.
    shows_flanks: bool = False  # Its evidence is not trimmed.
    occasion: str = ""  # This tells a further entry of a method from its usual one.

    @property
    def title(self) -> str:
        return f"{self.name} {self.occasion}".strip()


class Schedule(NamedTuple):
    first: tuple[Pass, ...]  # These run whenever they are due, before the goal is asked.
    usual: tuple[Pass, ...]  # These run until the wanted files are back. A thorough decode runs them all.
    last_resorts: tuple[Pass, ...] = ()
    closing: tuple[Pass, ...] = ()  # These seek a further pool of a known code, if one would matter.
    discovery: tuple[Pass, ...] = ()  # These seek the first code, and later the codes of further pools.

    @property
    def passes(self) -> list[Pass]:
        return [step for section in self for step in section]

    def changed(self, change: Callable[[Pass], Pass | None]) -> "Schedule":
        """Return a schedule with `change(step)` in the place of each pass. Where that is None, the pass is left out."""
        return Schedule(*(tuple(filter(None, map(change, section))) for section in self))

    def without(self, *titles: str) -> "Schedule":
        if unknown := set(titles) - {step.title for step in self.passes}:
            raise ValueError(f"the schedule has no pass {unknown.pop()!r}")
        return self.changed(lambda step: None if step.title in titles else step)


def wave_growth(progress: Progress) -> float:
    """Return how many times the reads so far the next wave ends at. If reads are costly, it aims at what is needed."""
    _, _, further = reads_to_go(progress)
    if further is None or not progress.needs_consensus:
        return _GROWTH
    return min(max(1 + further / progress.ledger.count, _LEAST_GROWTH), _GROWTH)


# When the passes that learn are due


def _knowledge_is_new(name: str, work: Work) -> bool:
    return name not in work.history.last_runs


def _run_has_grown(name: str, work: Work) -> bool:
    last = work.history.last_runs.get(name)
    return last is None or work.ledger.count >= _GROWTH_TO_MEASURE_AGAIN * last.reads


def _has_decoded_since(name: str, work: Work) -> bool:
    return work.has_decoded_since(name)


def _evidence_may_show_flanks(name: str, work: Work) -> bool:
    return work.history.evidence_shows_flanks and work.has_decoded_since(name)


# When the passes that decode are due


def _has_fresh_reads(name: str, work: Work) -> bool:
    return work.ledger.has_fresh


def _nothing_to_wait_for(work: Work) -> bool:
    return work.ledger.ended or (work.ledger.paused and not work.surely_short)


def _is_deep_enough(fair_depth: float, name: str, work: Work) -> bool:
    if not work.has_news_for(name):
        return False
    if work.ledger.is_caught_up:
        return _nothing_to_wait_for(work)
    # The unexplained reads of a run that is sorted by oligo hold few new oligos, however many they are.
    could_suffice = work.shortfall * work.reads_per_found <= work.ledger.unexplained_count
    return could_suffice and work.likely_depth >= fair_depth


def _reads_are_broken(name: str, work: Work) -> bool:
    return work.known.condition.broken and _is_deep_enough(_ASSEMBLY_DEPTH, name, work)


def _oligos_have_several_reads(fair_depth: float, name: str, work: Work) -> bool:
    if clusters.is_large(work):
        fair_depth += _READS_PER_EDIT_RATE * work.known.edit_rate
    return work.open_pieces.count > 1 and work.depth > _SEVERAL_READS and _is_deep_enough(fair_depth, name, work)


def _clusters_could_close_the_gap(name: str, work: Work) -> bool:
    is_in_reach = work.settings.goal.thorough or 2 * work.shortfall <= work.open_pieces.count
    return is_in_reach and _oligos_have_several_reads(_DEEP_CONSENSUS_DEPTH, name, work)


def _can_be_walked(work: Work) -> bool:
    known, ledger = work.known, work.ledger
    mostly_foreign = known.condition.sparse and known.all_have_check_words
    too_much = mostly_foreign and ledger.unexplained_bases > _FOREIGN_BASES_WALKED
    return ledger.unexplained_count >= _WALKABLE_DEPTH and not too_much


def _is_better_assembled(work: Work) -> bool:
    """Walks of a run that exceeds the memory see only a share of its depth, whereas assembly splits it by content."""
    share = walks.most_bases(work) / max(work.ledger.unexplained_bases, 1)
    return work.known.condition.broken and share < 1 and share * work.depth < _DEEP_CONSENSUS_DEPTH


def _reads_overlap(name: str, work: Work) -> bool:
    if _is_better_assembled(work):
        return False
    return _is_deep_enough(_DEEP_CONSENSUS_DEPTH, name, work) and work.depth >= _WALKABLE_DEPTH and _can_be_walked(work)


def _reads_are_not_whole(name: str, work: Work) -> bool:
    return (work.known.condition.broken or work.known.framing.unframed) and _reads_overlap(name, work)


def _pieces_await(effort: Effort, least_pauses: int, name: str, work: Work) -> bool:
    has_time = work.ledger.ended or work.ledger.quiet_pauses >= least_pauses
    would_gain = any(finder.gains_from_effort for finder in work.known.noise)
    return would_gain and has_time and work.open_pieces.with_less_effort(effort) > 0 and _nothing_to_wait_for(work)


def _soft_searches_await(name: str, work: Work) -> bool:
    deeper_search_awaits = work.has_news_for(name) and _pieces_await(Effort.DEEPER, _QUIET_PAUSES, name, work)
    return deeper_search_awaits or _clusters_could_close_the_gap(name, work)


def _skipped_pieces_could_close_the_gap(name: str, work: Work) -> bool:
    if not _pieces_await(Effort.UNSCREENED, _QUIET_PAUSES, name, work) or not single_reads.is_crowded(work):
        return False
    pools = zip(work.open_pools, work.open_finders, strict=True)
    return any(finder.skips_unpromising and pool.shortfall <= _SKIPPED_SHARE * pool.needed for pool, finder in pools)


def _gap_is_small(name: str, work: Work) -> bool:
    if not _pieces_await(Effort.LAST, _QUIET_PAUSES, name, work):
        return False
    likely_yield = max((finder.last_yield for finder in work.open_finders), default=0)
    return 0 < work.shortfall <= likely_yield * work.new_among(work.open_pieces.count)


def _few_clusters_would_close_the_gap(name: str, work: Work) -> bool:
    is_in_reach = 0 < work.shortfall <= _LAST_CONSENSUS_REACH * work.open_pieces.count
    has_time = work.ledger.ended or work.ledger.quiet_pauses >= _QUIET_PAUSES
    return is_in_reach and has_time and _oligos_have_several_reads(0, name, work)


def _is_out_of_reach(work: Work) -> bool:
    """Say whether the reads that are left are too few, and have too few bases, for what the only pool lacks."""
    pools, ledger = work.tube.all_pools, work.ledger
    if work.settings.goal.lists_every_pool or len(pools) != 1 or work.shortfall <= ledger.unexplained_count:
        return False
    return sum(reads.bases for reads in ledger.unexplained()) < work.shortfall * pools[0].design.code.length


def _is_untried(name: str, work: Work) -> bool:
    is_due = work.ledger.unexplained_count > 0 and work.has_news_for(name) and _nothing_to_wait_for(work)
    return is_due and not _is_out_of_reach(work)


# When the closing passes are due


def _other_pools_may_be_walked(name: str, work: Work) -> bool:
    """A small pool may be deep enough for walks in a tube whose mean depth is not, and whose other files are lost."""
    is_time = work.has_files or _nothing_to_wait_for(work)
    return is_time and work.has_news_for(name) and _can_be_walked(work) and work.others_matter


def _a_pool_may_hide(work: Work) -> bool:
    """Say whether a pool that matters may be of a known code and yet leave no strangers to count."""
    is_possible = any(finder.shows_only_when_decoded for finder in work.known.finders)
    return work.has_files and is_possible and work.others_matter


def _hidden_pool_may_cluster(name: str, work: Work) -> bool:
    return _oligos_have_several_reads(0, name, work) and _a_pool_may_hide(work)


def _hidden_pool_may_be_single(name: str, work: Work) -> bool:
    return work.has_news_for(name) and work.open_pieces.with_less_effort(Effort.DEEP) > 0 and _a_pool_may_hide(work)


# When the passes of discovery are due


def _lacks_a_first_code(name: str, work: Work) -> bool:
    ledger, last = work.ledger, work.history.last_runs.get(name)
    if work.known.finders or (ledger.count <= work.known.reads_of_other_primers and not ledger.ended):
        return False
    return work.has_news_for(name) or (last is not None and ledger.ended and not last.input_had_ended)


def _primers_are_unseen(name: str, work: Work) -> bool:
    is_open = work.settings.primers.length > 0 and work.known.framing.selection is None
    return is_open and _lacks_a_first_code(name, work)


def _reads_are_left(name: str, work: Work) -> bool:
    """While a file lacks and more input is at hand, that input comes before a search for further pools."""
    is_time = work.has_decoded_since(name) and (work.has_files or work.ledger.is_caught_up)
    return is_time and work.ledger.unexplained_count > 0


def _any_code_may_show(name: str, work: Work) -> bool:
    return _lacks_a_first_code(name, work) or _reads_are_left(name, work)


def _other_pools_matter(name: str, work: Work) -> bool:
    return _reads_are_left(name, work) and work.others_matter


def _a_code_is_missing(name: str, work: Work) -> bool:
    return _lacks_a_first_code(name, work) or (work.strangers.suspected and _other_pools_matter(name, work))


def _all_reads_lack_a_code(name: str, work: Work) -> bool:
    return work.ledger.is_caught_up and _lacks_a_first_code(name, work)


def _a_wordless_code_may_be_missing(name: str, work: Work) -> bool:
    """Clustering would slow down every run of mostly foreign DNA, unless all pools count or the reads look screened."""
    if work.ledger.is_caught_up and _other_pools_matter(name, work):
        return True
    is_most = 2 * work.ledger.unexplained_count > work.ledger.count
    return _any_code_may_show(name, work) and is_most and discovery.look_screened(work)


def _search(name: str, effort: Effort, is_due: IsDue) -> Pass:
    return Pass(name, is_due, partial(single_reads.search_again, name, effort), Takes.OPEN_PIECES)


def _consensus(name: str, is_due: IsDue, run: Run, occasion: str = "") -> Pass:
    return Pass(name, is_due, run, Takes.OPEN_PIECES, occasion=occasion)


def _learning(name: str, is_due: IsDue, run: Run) -> Pass:
    return Pass(name, is_due, run, decodes=False)


_WALKS = Pass("walks", _reads_overlap, walks.walk_and_decode, shows_flanks=True)
SCHEDULE = Schedule(
    first=(
        # Descriptors announce lean and tough codes. What the last pass reconstructed may show other codes.
        _learning("announced codes", _has_decoded_since, learning.announced_codes),
        _learning("codes in evidence", _has_decoded_since, learning.codes_in_evidence),
        _learning("framing", _knowledge_is_new, learning.framing),
        _learning("condition", _run_has_grown, learning.condition),
        _learning("noise", _knowledge_is_new, learning.noise),
        # Trim each read, take it if it is exact, and else search it for an edit or two. Most runs need no more.
        Pass("first search", _has_fresh_reads, single_reads.first_search, Takes.FRESH_READS, shows_flanks=True),
    ),
    usual=(
        _learning("flanks in evidence", _evidence_may_show_flanks, learning.flanks_in_evidence),
        # Where few reads can be cut down to a whole codeword, a consensus would have little to work on. Walks need no
        # trimming, and show the flanks. They are also the cheaper way to put pieces together.
        _WALKS._replace(is_due=_reads_are_not_whole, occasion="of partial reads"),
        # Assembly takes the oligos that only a few pieces cover.
        Pass("assembly", _reads_are_broken, contigs.assemble_and_decode),
        # A consensus costs a read about as much as the first search did, and takes any amount of independent noise.
        _consensus("consensus", partial(_oligos_have_several_reads, _CONSENSUS_DEPTH), clusters.quick_consensus),
        # Walks need more depth, but no read has to be one whole oligo, nor to show where that starts.
        _WALKS,
        # Again on what is left, in several generations and with long searches: for small clusters and extreme noise.
        _consensus(
            "deep consensus", partial(_oligos_have_several_reads, _DEEP_CONSENSUS_DEPTH), clusters.deep_consensus
        ),
        # Single reads with three edits, then four, then five. Each search costs some ten times the one before.
        _search("medium search", Effort.MEDIUM, partial(_pieces_await, Effort.MEDIUM, 0)),
        _search("deep search", Effort.DEEP, partial(_pieces_await, Effort.DEEP, 0)),
        # The learnt and the last consensus, and the searches from the deeper one on, weigh the reads by this model.
        Pass("error model", _soft_searches_await, errors.learn_errors, Takes.OPEN_PIECES, decodes=False),
        # The clusters that are left, with their reads searched together. This gains most at two to four reads.
        _consensus("learnt consensus", _clusters_could_close_the_gap, clusters.learnt_consensus),
        _search("deeper search", Effort.DEEPER, partial(_pieces_await, Effort.DEEPER, _QUIET_PAUSES)),
    ),
    last_resorts=(
        # The run looked like one read of each oligo, or like whole reads. That may have been wrong for a part of it.
        _consensus("deep consensus", _is_untried, clusters.deep_consensus, "as a last resort"),
        Pass("assembly", _is_untried, contigs.assemble_and_decode, occasion="as a last resort"),
        # Among much foreign DNA the searches above gave up on pieces that start badly, and a few of those were ours.
        _search("unscreened search", Effort.UNSCREENED, _skipped_pieces_could_close_the_gap),
        # The learnt consensus again with wider beams, for a few more clusters.
        _consensus("last consensus", _few_clusters_would_close_the_gap, clusters.last_consensus),
        # Ten times the deeper search again, for a few more reads.
        _search("last search", Effort.LAST, _gap_is_small),
    ),
    closing=(
        # A noisy pool shows its descriptor only to a reconstruction. Walks are the cheapest, and need no code.
        _WALKS._replace(is_due=_other_pools_may_be_walked, occasion="for other pools"),
        _consensus("consensus", _hidden_pool_may_cluster, clusters.quick_consensus, "for other pools"),
        # Such a pool may also have one read of each oligo. This decodes three in four of those.
        _search("sweep", Effort.DEEP, _hidden_pool_may_be_single),
    ),
    discovery=(
        _learning("given primers", _primers_are_unseen, discovery.select_by_primers),
        _learning("codes in reads", _any_code_may_show, discovery.in_reads),
        _learning("strangers", _other_pools_matter, discovery.strangers),
        # No read shows the code by itself. Each of these looks at sequences that are cleaner or more whole.
        _learning("codes in parts of reads", _a_code_is_missing, discovery.in_parts_of_reads),
        _learning("codes in a few clusters", _a_wordless_code_may_be_missing, discovery.in_a_few_clusters),
        _learning("codes in clusters", _a_code_is_missing, discovery.in_clusters),
        _learning("codes in walks", _a_code_is_missing, discovery.in_walks),
        _learning("codes in contigs", _a_code_is_missing, discovery.in_contigs),
        _learning("guessed code", _lacks_a_first_code, discovery.by_guessing),
        _learning("codes in many reads", _all_reads_lack_a_code, discovery.in_many_reads),
    ),
)
