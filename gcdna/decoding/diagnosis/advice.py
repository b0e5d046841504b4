"""Why a file is not back, from what was measured; and whether more sequencing would help."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.errors import GcdnaError, InputError, RecoveryError
from ...base.sequences import Sequences
from ...inner.anchors import beyond_chance, find_anchors
from ...inner.kinds import of_tough
from ...inner.tough.code import ToughCode
from ...pool.geometry import SHORTEST_CODEWORD, SUFFIX_LENGTH
from ..codewords.long_runs import long_runs_against_chance
from ..ledger import Ledger
from ..tube.messages import SURE_WEIGHT
from ..tube.pools import Pool
from ..work import Work
from .census import Census, count_pieces, count_whole_reads
from .chimeras import chimeric_share
from .forecast import Outlook, is_a_random_sample, outlooks
from .overtaxed import overtaxed_reads

TIMES = 3  # "More sequencing" means this many times the reads in all.
_MOST_TIMES = 100
_LIKELY = "More sequencing is likely to help: decode the old and new reads together"
_HOW_MUCH = "More sequencing should help, but these reads cannot tell how much it takes"
_UNLIKELY = "More sequencing of this sample is unlikely to help"
_MOSTLY = 0.5
_NOISY = 0.02  # From here on, few single reads decode.
_SCREENED_SHARE = 0.25  # Screened DNA has under a quarter of the long runs that chance gives.
_LONG_READS, _NEARLY_WHOLE = 90, 0.85  # the percentile of the reads' lengths that counts; and a share of a codeword
_DEEP_CAPTURES = 4  # reads of one oligo; if most have as many, few oligos are still unread
_MANY_CHIMERAS = 0.15  # of the reads: as much as the usual share of parity
_CHANCE_DEVIATIONS = 6  # Random loss leaves no block so far below the mean, even of a million.


def _times_needed(outlook: Outlook, needed: float) -> int | None:
    return next((times for times in range(2, _MOST_TIMES + 1) if outlook.at(times) >= needed), None)


def _needed(pool: Pool) -> float:
    """Every block needs its own, so the total must reach that by the spread among blocks."""
    geometry = pool.geometry
    spread = math.sqrt(geometry.data * geometry.redundancy * 2 * math.log(geometry.blocks))
    return geometry.blocks * (geometry.data + spread)


def _counts(pool: Pool) -> str:
    geometry, text = pool.geometry, f"found {pool.found:,} oligos, and needs {pool.needed:,}"
    if geometry.blocks > 1:
        weakest = pool.margin + geometry.data
        text += f" ({geometry.data:,} in each of {geometry.blocks:,} blocks; the weakest has {weakest:,})"
    if pool.margin >= 0:
        text += " that are right, but the digest does not match"
    return text


def _cause(pool: Pool, work: Work, census: Census, by_single_reads: bool) -> str:
    """Why oligos that are in the sample did not decode."""
    code = pool.design.data_code
    rate, length = census.edit_rate or work.noise[code].rates.total, code.length
    if work.catalogue.broken:
        typical = int(np.median(work.samples[pool.design.code].lengths))
        return (
            f"The reads are pieces of about {typical} nt, and do not cover the other {length}-nt codewords end to end"
        )
    if not by_single_reads or census.of_others.sum() * census.scale > _MOSTLY * pool.shortfall:
        return f"The reads have about {rate:.0%} edits, and the other oligos have too few reads for that"
    reads = int(pool.coverage @ np.arange(len(pool.coverage)))
    text = f"There are only {reads / (pool.found + pool.lost):.2g} reads of the pool for each oligo"
    if work.catalogue.sparse and code.has_check_word:
        text += f"; {1 - reads / work.ledger.count:.1%} of the run is other DNA"
    return text


def _why_hopeless(pool: Pool, work: Work, census: Census, high: Outlook) -> str:
    if census.piece_counts is not None:
        text = "the DNA is broken, and most of its pieces have been read already; more of the DNA itself would help"
        return text if high.present >= pool.needed else f"{text}, unless the other oligos are absent from it too"
    if census.stuck * census.scale < _MOSTLY * pool.shortfall:
        return "the oligos found were read many times, so the others seem to be absent; try another aliquot"
    if work.catalogue.broken:
        return "many oligos were read often, but no read covers some part of them; use longer reads, or pairs"
    return (
        "many oligos were read often, but their reads share errors, as from synthesis or from few molecules; "
        "more of the DNA itself would help"
    )


def _unparted(pool: Pool, work: Work) -> str | None:
    contested = sum(block.contested for block in pool.blocks.values())
    would_suffice = pool.found + contested >= pool.needed and contested >= _MOSTLY * pool.shortfall
    if not would_suffice or not (rivals := work.tube.rivals(pool)):
        return None
    return (
        f"Its oligos cannot be told from those of {rivals:,} other pool(s) of the same shape that were encoded "
        f"apart: {contested:,} of its addresses are contested. {_UNLIKELY}. If the primers differ, use --primers; "
        "files that are encoded together always part"
    )


def _starved_block(pool: Pool) -> str | None:
    """Random loss spreads evenly. A block that lacks far more lost a stretch of the order's rows."""
    geometry = pool.geometry
    mean = pool.found / geometry.blocks
    if geometry.blocks == 1 or pool.margin + geometry.data > mean - _CHANCE_DEVIATIONS * math.sqrt(mean) - 1:
        return None
    return (
        f"The loss is not spread over the blocks, so a part of the order or of the read files is missing. {_UNLIKELY}; "
        "look for the other plate, tube or file"
    )


def _too_noisy_for_its_level(pool: Pool, work: Work, census: Census) -> str | None:
    """Where most reads are the only one of their oligo, no two can be compared to measure their edits."""
    code = pool.design.data_code
    if not isinstance(code, ToughCode) or census.of_others[2:].sum() > census.of_others[1]:
        return None
    if (reads := overtaxed_reads(work, code)) < pool.shortfall * _MOSTLY:
        return None
    return (
        f"About {reads:,.0f} other reads start like its oligos, but have more edits than the {code.level}% that those "
        "are built for. More sequencing should help, unless the edits are in the molecules"
    )


def _forecast(pool: Pool, work: Work, census: Census, share: float) -> str:
    """`share` is this pool's of the oligos that the census counted."""
    by_single_reads = work.tally.exact + work.tally.corrected > _MOSTLY * work.tally.decoded
    low, high = outlooks(pool, census, share, by_single_reads)
    needed = max(_needed(pool), pool.found + pool.shortfall)
    most_times, least_times = _times_needed(low, needed), _times_needed(high, needed)
    barely_sampled = by_single_reads and not is_a_random_sample(pool) and high.present >= needed
    if least_times is None and not barely_sampled:
        return f"{_counts(pool)}. {_UNLIKELY}: {_why_hopeless(pool, work, census, high)}"
    text, least_times = f"{_counts(pool)}. {_cause(pool, work, census, by_single_reads)}", least_times or _MOST_TIMES
    if most_times is not None and most_times <= TIMES:
        return f"{text}. {_LIKELY}"
    if most_times is not None and least_times > TIMES:
        span = str(least_times) if least_times == most_times else f"{least_times} to {most_times}"
        return f"{text}. It would take about {span} times as many reads"
    if least_times > TIMES:
        return f"{text}. It would take {least_times} times as many reads or more, if the sample holds enough oligos"
    if by_single_reads and not is_a_random_sample(pool) and most_times is None:
        return (
            f"{_counts(pool)}. Each was read just once, as in an order or after duplicates are removed, so the reads "
            "cannot tell whether the others are absent or unread"
        )
    return f"{text}. The reads cannot tell whether {TIMES} times as many would be enough"


def _too_short(work: Work) -> str | None:
    """The start of a tough codeword shows its length, even where no read holds a whole one."""
    for code in of_tough(work.catalogue.codes):
        longest = int(np.percentile(work.samples[code].lengths, _LONG_READS))
        if longest < _NEARLY_WHOLE * code.length:
            return (
                f"Reads of up to about {longest} nt do not cover its {code.length}-nt codewords end to end. Add their "
                "mates, or use longer reads; if the DNA itself is broken, more reads may help"
            )
    return None


def _advice_without_size(census: Census, sample: Sequences) -> str:
    """With no descriptor, the number of oligos that are needed is unknown."""
    others, rate = census.of_others, census.edit_rate
    if census.stuck > _MOSTLY * (others[2:].sum() + census.of_found.sum() + 1):
        return (
            f"The oligos were read many times, but reads of about {int(np.median(sample.lengths))} nt give no whole "
            f"codeword: they are too short, or they share errors. {_UNLIKELY}; use longer reads, or pairs"
        )
    if rate is not None and rate > _NOISY:
        return f"The reads have about {rate:.0%} edits or more, and are too few for that. {_HOW_MUCH}"
    if rate is None:
        return f"Hardly two reads match: they have very many edits, or few are of the pool. {_HOW_MUCH}"
    return f"Too few of the reads are of the pool, or hold enough of an oligo. {_HOW_MUCH}"


@dataclass(frozen=True)
class Adviser:
    """It counts the reads once, however many pools have failed."""

    work: Work

    def _codewords(self) -> Iterator[Sequences]:
        for code in self.work.catalogue.codes:
            for messages in self.work.tube.sure_messages(code, SURE_WEIGHT):
                yield Sequences.from_rows(code.encode(messages))

    @cached_property
    def _census(self) -> Census:
        work, catalogue = self.work, self.work.catalogue
        if catalogue.broken and not catalogue.has_wordless_code:
            return count_pieces(work.ledger, self._codewords())
        rate = work.noise[catalogue.codes[-1]].rates.total
        return count_whole_reads(work.ledger, catalogue.trimmer, self._codewords(), catalogue.has_wordless_code, rate)

    @cached_property
    def _oligos(self) -> int:
        return sum(pool.design.oligos for pool in self.work.tube.all_pools)

    @cached_property
    def _chimeras(self) -> str:
        share = chimeric_share(self.work.ledger, self._codewords(), self._oligos)
        if share < _MANY_CHIMERAS:
            return ""
        return f". About {share:.0%} of the reads are chimeras of two oligos; a library with fewer PCR cycles has fewer"

    def explain_failure(self, pool: Pool) -> str:
        work = self.work
        if special := _unparted(pool, work) or _starved_block(pool):
            return f"{_counts(pool)}. {special}"
        code = pool.design.data_code
        if work.catalogue.broken and not code.has_check_word:  # The census counts pieces by their check words.
            cause = "The reads are pieces that do not cover the others, and cannot tell whether more would"
            return f"{_counts(pool)}. {cause}"
        if self._chimeras:  # Each would count as an oligo of its own, so the census says little.
            return f"{_counts(pool)}{self._chimeras}. {_HOW_MUCH}"
        if too_noisy := _too_noisy_for_its_level(pool, work, self._census):
            return f"{_counts(pool)}. {too_noisy}"
        return _forecast(pool, work, self._census, pool.design.oligos / self._oligos)

    def explain_no_descriptor(self) -> GcdnaError:
        census, found = self._census, self.work.tube.messages.total()
        if census.of_found[_DEEP_CAPTURES:].sum() > _MOSTLY * (found + census.of_others.sum()):
            advice = f"{_UNLIKELY}: those were read many times, so the others seem to be absent; try another aliquot"
        else:
            advice = _too_short(self.work) or _advice_without_size(census, next(iter(self.work.samples.values())))
        return RecoveryError(
            f"cannot recover the file: found {found:,} oligos or fewer, but not the descriptor that tells how many it "
            f"needs. {advice}"
        )


def explain_no_pool(ledger: Ledger) -> GcdnaError:
    sample = ledger.sample()
    typical = int(np.median(sample.lengths))
    if beyond_chance(sample, find_anchors(sample)):
        advice = _advice_without_size(count_pieces(ledger, []), sample)
        return RecoveryError(
            f"cannot recover the file: the reads look like a gcdna pool, but found 0 oligos that can be read. {advice}"
        )
    if long_runs_against_chance(sample) < _SCREENED_SHARE:
        return InputError(
            f"these reads of about {typical} nt have no long runs, like oligos made for storage, but none reaches a "
            "gcdna check word. If they are of a gcdna pool, they stop short of the oligos' ends, or are too few to "
            "show a lean or tough pool: add their mates or other reads of the run. Otherwise it is not a gcdna pool"
        )
    hint = "check that this is the right file. If they are of tough oligos, they are too few for their edits"
    if typical < SHORTEST_CODEWORD - SUFFIX_LENGTH:
        hint = f"but reads of about {typical} nt are too short to show them unless many overlap; use longer reads"
    return InputError(f"these sequences are not a gcdna pool: they do not end in its check words; {hint}")


def reads_to_go(work: Work) -> tuple[int, int, int | None]:
    """Oligos found and needed, and the further reads for that if every oligo is there and reads fall at random."""
    pools = work.open_pools
    if not pools:
        return 0, 0, None
    pool = max(pools, key=lambda pool: pool.depth)
    most = pool.found + pool.lost
    if not 0 < pool.found < most:
        return pool.found, pool.needed, None
    times = math.log1p(-min(_needed(pool), most - 1) / most) / math.log1p(-pool.found / most)
    return pool.found, pool.needed, max(round(work.ledger.count * (times - 1)), 1)
