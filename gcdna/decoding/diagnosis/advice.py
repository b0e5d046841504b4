"""The rules that decide why a file was not recovered, and whether more sequencing would help."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.sequences import Sequences
from ...inner.anchors import beyond_chance, find_anchors
from ...pool.geometry import CHECK_WORD_LENGTH, SHORTEST_CODEWORD
from ..codewords.finder import CodewordFinder
from ..codewords.long_runs import long_runs_against_chance
from ..ledger import Ledger
from ..progress import Progress
from ..tube.messages import SURE_WEIGHT
from ..tube.pools import Pool
from .causes import TIMES, Cause, Diagnosis, Prospect
from .census import Census, count_pieces, count_whole_reads
from .chimeras import chimeric_share
from .forecast import Outlook, is_a_random_sample, oligos_needed, outlooks

_MOST_TIMES = 100  # A forecast goes no further than so many times the reads.
_MOSTLY = 0.5  # A rule applies if it accounts for about this share of the oligos or reads in question, or more.
_NOISY_EDIT_RATE = 0.02  # Above this edit rate, few single reads decode.
_SCREENED_SHARE = 0.25  # DNA that was screened for storage has under this share of the long runs that chance gives.
# Reads are too short if this percentile of their lengths is under this share of a codeword.
_LENGTH_PERCENTILE, _NEARLY_WHOLE = 90, 0.85
_DEEPLY_READ = 4  # reads of one oligo. If most oligos have as many, few are still unread.
_MANY_CHIMERAS = 0.15  # Chimeras are blamed from this share of the reads on, which is the usual share of parity.
# Random loss leaves no block so many standard deviations below the mean, even among a million blocks.
_CHANCE_DEVIATIONS = 6
_OVERTAXED_SAMPLE = 1000  # reads that `overtaxed_reads` looks at


def _times_needed(outlook: Outlook, needed: float) -> int | None:
    """Return the least multiple of the reads that gives the needed oligos, or None if none up to `_MOST_TIMES` does."""
    return next((times for times in range(2, _MOST_TIMES + 1) if outlook.at(times) >= needed), None)


def _found_clause(pool: Pool) -> str:
    """Return the clause that opens a diagnosis, which says how many oligos were found and how many are needed."""
    geometry, text = pool.geometry, f"found {pool.found:,} oligos, and needs {pool.needed:,}"
    if geometry.blocks > 1:
        weakest = pool.margin + geometry.data
        text += f" ({geometry.data:,} in each of {geometry.blocks:,} blocks; the weakest has {weakest:,})"
    if pool.margin >= 0:
        text += " that are right, but the digest does not match"
    return text


def overtaxed_reads(progress: Progress, finder: CodewordFinder) -> float:
    """Estimate how many of the unexplained reads are the finder's codewords, with too many edits for their code."""
    sample = progress.ledger.sample(_OVERTAXED_SAMPLE)
    return finder.overtaxed_share(*progress.known.trimmer.cut(sample), len(sample)) * progress.ledger.unexplained_count


def _contested_addresses(pool: Pool, progress: Progress) -> Diagnosis | None:
    """Blame other pools of the same inner code, if the addresses that they contest would complete this pool."""
    contested = sum(block.contested for block in pool.blocks.values())
    would_suffice = pool.found + contested >= pool.needed and contested >= _MOSTLY * pool.shortfall
    if not would_suffice or not (rivals := progress.tube.rivals(pool)):
        return None
    return Diagnosis(Cause.CONTESTED_ADDRESSES, Prospect.UNLIKELY, {"rivals": rivals, "contested": contested})


def _starved_block(pool: Pool) -> Diagnosis | None:
    """Blame a missing portion of the order, if the weakest block lacks far more oligos than the others.

    Random loss spreads evenly over the blocks, so such a block has lost a run of the order's rows.
    """
    geometry = pool.geometry
    mean = pool.found / geometry.blocks
    weakest = pool.margin + geometry.data
    if geometry.blocks == 1 or weakest > mean - _CHANCE_DEVIATIONS * math.sqrt(mean) - 1:
        return None
    return Diagnosis(Cause.PART_OF_THE_ORDER_MISSING, Prospect.UNLIKELY)


def _noisier_than_built_for(pool: Pool, progress: Progress, census: Census) -> Diagnosis | None:
    """Blame the edit rate, if many reads start like the pool's oligos but have more edits than its code is built for.

    This applies only where most undecoded oligos have a single read, so that no two reads can be compared to measure
    their edits.
    """
    finder = progress.known.finder(pool.design.data_code)
    if finder.built_for is None or census.of_others[2:].sum() > census.of_others[1]:
        return None
    if (reads := overtaxed_reads(progress, finder)) < pool.shortfall * _MOSTLY:
        return None
    return Diagnosis(Cause.NOISIER_THAN_BUILT_FOR, None, {"reads": reads, "built_for": finder.built_for})


def _why_hopeless(pool: Pool, progress: Progress, census: Census, high: Outlook) -> Cause:
    """Return the cause of a failure that more sequencing would not mend, even by the high forecast."""
    if census.piece_counts is not None:
        return Cause.PIECES_EXHAUSTED if high.present >= pool.needed else Cause.PIECES_EXHAUSTED_OR_ABSENT
    if census.stuck * census.scale < _MOSTLY * pool.shortfall:
        return Cause.OLIGOS_ABSENT
    return Cause.PART_NEVER_READ if progress.known.condition.broken else Cause.SHARED_ERRORS


def _why_undecoded(pool: Pool, progress: Progress, census: Census, by_single_reads: bool) -> Diagnosis:
    """Say why oligos that are in the sample did not decode."""
    known, finder = progress.known, progress.known.finder(pool.design.data_code)
    if known.condition.broken:
        typical = int(np.median(known.samples[known.finder(pool.design.code)].lengths))
        return Diagnosis(Cause.TOO_FEW_PIECES, None, {"read_length": typical, "codeword_length": finder.code.length})
    if not by_single_reads or census.of_others.sum() * census.scale > _MOSTLY * pool.shortfall:
        # The rates that guide the searches are no substitute for the census's, since they are those of the best reads.
        if not census.edit_rate:
            return Diagnosis(Cause.TOO_FEW_FOR_THEIR_EDITS)
        return Diagnosis(Cause.TOO_FEW_FOR_THE_NOISE, None, {"edit_rate": census.edit_rate})
    reads = int(pool.coverage @ np.arange(len(pool.coverage)))
    figures = {"reads_per_oligo": reads / (pool.found + pool.lost), "foreign_share": 1 - reads / progress.ledger.count}
    is_foreign = known.condition.sparse and finder.has_check_word
    return Diagnosis(Cause.MOSTLY_FOREIGN if is_foreign else Cause.TOO_FEW_READS, None, figures)


def _prospect(least_times: int, most_times: int | None) -> tuple[Prospect, str]:
    """Return the prospect of more sequencing, and as text how many times the reads it would take.

    `least_times` comes from the high forecast, and `most_times` from the low one, which may never reach the needed
    oligos. Advice is given only where the two agree.
    """
    if most_times is not None and most_times <= TIMES:
        return Prospect.LIKELY, str(most_times)
    if least_times <= TIMES:
        return Prospect.UNKNOWN, str(least_times)
    if most_times is None:
        return Prospect.AT_LEAST, str(least_times)
    return Prospect.TIMES_AS_MANY, str(least_times) if least_times == most_times else f"{least_times} to {most_times}"


def _forecast(pool: Pool, progress: Progress, census: Census, share: float) -> Diagnosis:
    """Diagnose a pool by forecasting what more reads would give.

    `share` is this pool's share of the oligos that the census counted.
    """
    by_single_reads = progress.tally.exact + progress.tally.corrected > _MOSTLY * progress.tally.decoded
    low, high = outlooks(pool, census, share, by_single_reads)
    needed = max(oligos_needed(pool), pool.found + pool.shortfall)
    most_times, least_times = _times_needed(low, needed), _times_needed(high, needed)
    is_not_random = by_single_reads and not is_a_random_sample(pool)
    if least_times is None and not (is_not_random and high.present >= needed):
        return Diagnosis(_why_hopeless(pool, progress, census, high), Prospect.UNLIKELY)
    prospect, times = _prospect(least_times or _MOST_TIMES, most_times)
    if prospect is Prospect.UNKNOWN and is_not_random and most_times is None:
        return Diagnosis(Cause.NO_RANDOM_SAMPLE)
    why = _why_undecoded(pool, progress, census, by_single_reads)
    return Diagnosis(why.cause, prospect, {**why.figures, "times": times})


def _reads_too_short(progress: Progress) -> Diagnosis | None:
    """Blame the length of the reads, if nearly all of them are shorter than a codeword.

    This applies to a code whose finder finds a codeword's ends itself. Such a code can be discovered from the start of
    a codeword, even where no read holds a whole one.
    """
    for finder, sample in progress.known.samples.items():
        if finder.finds_its_ends and len(sample):
            longest, length = int(np.percentile(sample.lengths, _LENGTH_PERCENTILE)), finder.code.length
            if longest < _NEARLY_WHOLE * length:
                return Diagnosis(Cause.READS_TOO_SHORT, None, {"read_length": longest, "codeword_length": length})
    return None


def _why_no_descriptor(census: Census, sample: Sequences) -> Diagnosis:
    """Say why reads that look like a pool gave no descriptor.

    Without a descriptor the number of oligos that are needed is unknown, so there can be no forecast.
    """
    others, rate = census.of_others, census.edit_rate
    if census.stuck > _MOSTLY * (others[2:].sum() + census.of_found.sum() + 1):
        return Diagnosis(Cause.NO_WHOLE_CODEWORD, Prospect.UNLIKELY, {"read_length": int(np.median(sample.lengths))})
    if rate is None:
        return Diagnosis(Cause.NO_TWO_READS_MATCH, Prospect.UNKNOWN_HOW_MUCH)
    cause = Cause.TOO_NOISY if rate > _NOISY_EDIT_RATE else Cause.TOO_LITTLE_OF_THE_POOL
    return Diagnosis(cause, Prospect.UNKNOWN_HOW_MUCH, {"edit_rate": rate})


@dataclass(frozen=True)
class Adviser:
    """The source of the diagnoses of one decode. It takes the census once, however many pools have failed."""

    progress: Progress

    def _codewords(self) -> Iterator[Sequences]:
        """Yield batches of the codewords of all sure messages."""
        for code in self.progress.known.codes:
            for messages in self.progress.tube.sure_messages(code, SURE_WEIGHT):
                yield Sequences.from_rows(code.encode(messages))

    @cached_property
    def _census(self) -> Census:
        ledger, known = self.progress.ledger, self.progress.known
        if known.condition.broken and known.all_have_check_words:
            return count_pieces(ledger, self._codewords())
        rate = known.noise[known.finders[-1]].rates.total
        return count_whole_reads(ledger, known.trimmer, self._codewords(), not known.all_have_check_words, rate)

    @cached_property
    def _oligos(self) -> int:
        """The number of oligos in all known pools."""
        return sum(pool.design.oligos for pool in self.progress.tube.all_pools)

    @cached_property
    def _chimeric_share(self) -> float:
        return chimeric_share(self.progress.ledger, self._codewords(), self._oligos)

    def _cause_of_failure(self, pool: Pool) -> Diagnosis:
        """Test for each special cause in turn, and fall back on the forecast."""
        progress = self.progress
        if special := _contested_addresses(pool, progress) or _starved_block(pool):
            return special
        if progress.known.condition.broken and not progress.known.finder(pool.design.data_code).has_check_word:
            return Diagnosis(Cause.UNCOUNTED_PIECES)  # The census counts pieces by their check words.
        if self._chimeric_share >= _MANY_CHIMERAS:  # The census would count each chimera as an oligo of its own.
            return Diagnosis(Cause.CHIMERAS, Prospect.UNKNOWN_HOW_MUCH, {"chimeric_share": self._chimeric_share})
        share = pool.design.oligos / self._oligos
        return _noisier_than_built_for(pool, progress, self._census) or _forecast(pool, progress, self._census, share)

    def explain_failure(self, pool: Pool) -> Diagnosis:
        """Diagnose a pool whose descriptor was read, but whose file was not recovered."""
        return replace(self._cause_of_failure(pool), found=_found_clause(pool))

    def explain_no_descriptor(self) -> Diagnosis:
        """Diagnose a decode that found an inner code, but no descriptor."""
        census, found = self._census, self.progress.tube.messages.total()
        if census.of_found[_DEEPLY_READ:].sum() > _MOSTLY * (found + census.of_others.sum()):
            why = Diagnosis(Cause.DESCRIPTOR_ABSENT, Prospect.UNLIKELY)
        else:
            why = _reads_too_short(self.progress) or _why_no_descriptor(census, self.progress.ledger.fair_sample)
        clause = f"found {found:,} oligos or fewer, but not the descriptor that tells how many it needs"
        return replace(why, found=clause)


def explain_no_code(ledger: Ledger) -> Diagnosis:
    """Diagnose a decode that found no inner code, by whether the reads look like a pool at all."""
    sample = ledger.sample()
    typical = int(np.median(sample.lengths))
    if beyond_chance(sample, find_anchors(sample)):
        why = _why_no_descriptor(count_pieces(ledger, []), sample)
        return replace(why, found="the reads look like a gcdna pool, but found 0 oligos that can be read")
    if long_runs_against_chance(sample) < _SCREENED_SHARE:
        return Diagnosis(Cause.NO_CHECK_WORD_REACHED, None, {"read_length": typical})
    are_too_short = typical < SHORTEST_CODEWORD - CHECK_WORD_LENGTH
    return Diagnosis(Cause.TOO_SHORT_TO_TELL if are_too_short else Cause.NO_POOL, None, {"read_length": typical})
