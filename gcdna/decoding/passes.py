"""The passes themselves. Each takes reads or pieces from the work, and yields what it finds in them."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from ..base.arrays import Bases
from ..base.reads import Reads, at_least
from ..channel.error_model import ErrorModel
from ..channel.model import EditRates
from ..inner.kinds import InnerCode, of_tough
from ..pool.geometry import SUFFIX_LENGTH
from ..reconstruction.assembly import cut_pieces
from ..reconstruction.shared_parts import SharedParts
from .codewords.attempts import BUDGETS, Inner
from .codewords.clusters import Generations
from .codewords.contigs import Assembler, loads
from .codewords.learning import MOST_OLIGOS, learn_error_model
from .codewords.noise import Noise
from .codewords.single_reads import decode_pieces, trim_and_decode
from .codewords.walked import decode_by_walks
from .findings import Finding
from .ledger import ASSEMBLED, DECODED, UNDECODED
from .open_pieces import GROUP_BASES, NOISY_GROUP_BASES
from .tube.messages import SURE_WEIGHT, distinct
from .work import Work

# The searches of single reads, by effort.
SEARCHES = ("first search", "medium search", "deep search", "deeper search", "last search")
# A search decodes about this share of its reads. If a part of them would close the gap, it takes only that.
# Each part is followed by the outer code, so there are few parts, and none is small.
_USUAL_YIELD, _MOST_PARTS, _LEAST_SHARE, _LEAST_PART = 0.45, 5, 1 / 20, 1000
_LEAST_TOUGH_PART = 100  # A wide beam takes a tenth of a second for one read.
_SWEPT_PIECES = 10_000  # With every known file back, so many are searched for other tough pools, in a few seconds.
# By effort: where most reads have no check word, one is searched only if it ends within so many edits of a word.
# One other read in ten passes at two edits, and one in three hundred at one.
_WORD_EDITS = (2, 2, 2, 1, 1)
# Where the open pieces are so many times the tough oligos that lack, most are foreign, or of oligos that are found.
# Then a wide search is only for those that peak so many bits above chance in a narrow one, as one foreign piece in a
# hundred does. While the size of no tough pool is known, it is taken to lack a thousand.
_CROWDED, _PROMISING_BITS, _PRESUMED_LACKING = 4, 6.0, 1000
_LOOKUPS_PER_PREFIX = 1200  # Each place in a beam takes about as long as so many look-ups.
_DEEP_CONSENSUS_BUDGET, _HASTY_BUDGET = 3_000_000, 150_000
_QUICK_CONSENSUS_BUDGET, _CONTIG_BUDGET = 30_000, 400_000
_CONSENSUS_NOISE = Noise(EditRates(0.002, 0.003, 0.002), 0.1)
_CONTIG_NOISE = Noise(EditRates(0.004, 0.004, 0.002), 0.1)  # Contigs may be lone reads, and their ends are thin.
_GENERATIONS = 5
_LEARNT_GENERATIONS = range(1 + _GENERATIONS, 3 + _GENERATIONS)
# At two nanopore reads an oligo, ten times the budget and four times the near misses find 3% more in thrice the time.
_LEARNT_BUDGET, _NEAR_MISSES = 300_000, 500
# By whether a code has a check word, which bears two edits: the rate at which four reads in five still end like their
# oligo. Up to there, pieces can be split into groups by their ends.
_MOST_RATE_TO_SPLIT = {True: 0.12, False: 0.02}
_WORK_PER_JOB = 600_000_000  # about a second, so that Ctrl-C and the progress display stay lively
_READS_PER_JOB = 8192
_LEAST_JOBS, _LEAST_JOB_READS = 16, 16  # so that no thread is left with a long last job


def _is_crowded(work: Work) -> bool:
    pools = [pool for pool in work.tube.all_pools if pool.geometry.tough]
    lacking = sum(pool.lost for pool in pools) if pools else _PRESUMED_LACKING
    return work.open_pieces.count > _CROWDED * lacking


def _inner(work: Work, budget: int, effort: int = 0, noise: Noise | None = None) -> Inner:
    """With the reads' own noise, unless told."""
    catalogue, settings = work.catalogue, work.settings
    word_edits = _WORD_EDITS[effort] if catalogue.sparse or catalogue.has_wordless_code else SUFFIX_LENGTH
    by_code = work.noise if noise is None else dict.fromkeys(catalogue.codes, noise)
    budget = min(budget, _HASTY_BUDGET) if settings.hasty else budget
    inner = Inner(by_code, budget, settings.decoder == "classic", catalogue.open_start, settings.measure, word_edits)
    is_for_a_consensus = noise is not None
    return replace(inner, least_peak=_PROMISING_BITS) if is_for_a_consensus or _is_crowded(work) else inner


def first_search(work: Work) -> Iterator[Finding]:
    decode = partial(trim_and_decode, work.catalogue.trimmer, _inner(work, BUDGETS[0]), work.catalogue.roomy_length)
    work.listener.stage("first search", work.ledger.unexplained_count if work.ledger.ended else None, "reads")
    batches = at_least(work.ledger.fresh(), _READS_PER_JOB // 2)
    return work.executor.map(decode, (job for batch in batches for job in batch.split(_READS_PER_JOB)))


def _search_again(inner: Inner, effort: int, share: float, pieces: Reads) -> Finding:
    due = pieces.efforts < effort
    chosen = np.diff(np.ceil(np.cumsum(due) * share), prepend=0) > 0
    finding = decode_pieces(inner, replace(pieces, efforts=np.full_like(pieces.efforts, effort)).take(chosen))
    assert finding.open_pieces is not None
    return replace(finding, open_pieces=Reads.join([finding.open_pieces, pieces.take(~chosen)]), progress=len(pieces))


def unsearched(name: str, work: Work) -> int:
    """The pieces that have not had this search, in this wave or an earlier one."""
    return work.open_pieces.with_less_effort(SEARCHES.index(name))


def _share_to_search(name: str, work: Work) -> float:
    lacking = [-pool.margin * pool.geometry.blocks for pool in work.open_pools]
    if not lacking and of_tough(work.catalogue.codes) and not work.unclaimed_codes and not work.settings.thorough:
        return min(_SWEPT_PIECES / unsearched(name, work), 1.0)
    if not lacking or work.settings.thorough or work.runs_in_wave[name] + 1 >= _MOST_PARTS:
        return 1.0
    least_part = _LEAST_TOUGH_PART if of_tough(work.catalogue.codes) else _LEAST_PART
    reads_needed = max(sum(lacking) / (_USUAL_YIELD * work.novelty), least_part)
    return min(max(reads_needed / unsearched(name, work), _LEAST_SHARE), 1.0)


def search(name: str, work: Work) -> Iterator[Finding]:
    """Search the open pieces that have not had this search. If an even part of them should suffice, search that."""
    effort, share = SEARCHES.index(name), _share_to_search(name, work)
    work.listener.stage(name, work.open_pieces.count, "reads")
    inner = _inner(work, BUDGETS[effort], effort)
    lookups = max(BUDGETS[effort], _LOOKUPS_PER_PREFIX * inner.width * len(of_tough(inner.codes)))
    size = min(1 + int(_WORK_PER_JOB / lookups / share), work.open_pieces.count // _LEAST_JOBS + _LEAST_JOB_READS)
    jobs = (job for batch in at_least(work.open_pieces.drain(), size) for job in batch.split(size))
    return work.executor.map(partial(_search_again, inner, effort, share), jobs)


def _group_bases(work: Work) -> int:
    """The most bases that are clustered at once."""
    noisy = any(noise.rates.total > _MOST_RATE_TO_SPLIT[code.has_check_word] for code, noise in work.noise.items())
    return NOISY_GROUP_BASES if noisy else GROUP_BASES


def _decoded_already(work: Work) -> dict[InnerCode, Bases]:
    """The certain messages, if those can spare their oligos' other reads a consensus.

    They cannot where those reads' edits are to be counted, or where they would not fit beside a group of pieces.
    """
    codes = work.catalogue.codes
    if work.settings.measure or sum(work.tube.messages[code] * code.length for code in codes) > _group_bases(work):
        return {}
    batches = {code: list(work.tube.sure_messages(code)) for code in codes}
    return {code: distinct(np.concatenate(messages)) for code, messages in batches.items() if messages}


def _consensus(work: Work, budget: int, generations: range) -> Iterator[Finding]:
    for pieces in work.open_pieces.groups(_group_bases(work)):
        inner = _inner(work, budget, noise=_CONSENSUS_NOISE)
        yield from Generations(pieces, _decoded_already(work), inner, work.executor, work.listener).run(generations)


def quick_consensus(work: Work) -> Iterator[Finding]:
    return _consensus(work, _QUICK_CONSENSUS_BUDGET, range(1))


def deep_consensus(work: Work) -> Iterator[Finding]:
    """A trial spares the longest search, which is slow, and whose oligos the learnt consensus mostly finds too."""
    budget = _HASTY_BUDGET if work.settings.trial else _DEEP_CONSENSUS_BUDGET
    return _consensus(work, budget, range(1, 1 + _GENERATIONS))


def _trimmed(work: Work, reads: Iterable[Reads]) -> Iterator[Reads]:
    for batch in reads:
        pieces, owners = work.catalogue.trimmer.cut(batch.sequences)
        yield Reads.of(pieces, batch.origins[owners])


def _error_model(work: Work) -> ErrorModel | None:
    work.listener.stage("learning the errors", None, "")
    decoded = {}
    for code in work.catalogue.codes:
        if batches := list(work.tube.sure_messages(code, SURE_WEIGHT)):
            decoded[code] = distinct(np.concatenate(batches))[:MOST_OLIGOS]
    pieces = _trimmed(work, work.ledger.kept(with_qualities=True))
    return learn_error_model(decoded, (batch.sequences for batch in pieces))


def learnt_consensus(work: Work) -> Iterator[Finding]:
    """The open pieces have no qualities, so they are cut from their reads again."""
    waiting, learn = work.open_pieces.another(), cache(partial(_error_model, work))
    for pieces in _trimmed(work, work.ledger.unexplained(with_qualities=True)):
        waiting.add(pieces.take(work.ledger.have_fate(pieces.origins, UNDECODED)))
    inner = replace(_inner(work, _LEARNT_BUDGET, noise=_CONSENSUS_NOISE), near_misses=_NEAR_MISSES)
    for pieces in waiting.groups(_group_bases(work)):
        generations = Generations(pieces, _decoded_already(work), inner, work.executor, work.listener, learn)
        yield from (replace(finding, open_pieces=None) for finding in generations.run(_LEARNT_GENERATIONS))
    yield from _without_reads(work, DECODED)


def _without_reads(work: Work, fate: int) -> Iterator[Finding]:
    for pieces in work.open_pieces.drain():
        yield Finding(open_pieces=pieces.take(~work.ledger.have_fate(pieces.origins, fate)))


def walks(shorter_by: int, work: Work) -> Iterator[Finding]:
    inner = replace(_inner(work, _QUICK_CONSENSUS_BUDGET, noise=_CONSENSUS_NOISE), open_start=False, measure=False)
    work.listener.stage("walks", None, "")
    yield from decode_by_walks(work.ledger, work.catalogue, inner, shorter_by, work.executor)
    yield from _without_reads(work, ASSEMBLED)


def assembly(work: Work) -> Iterator[Finding]:
    catalogue, ledger = work.catalogue, work.ledger
    primers = catalogue.flanks[0][:2] if catalogue.exclusive else ()
    parts = SharedParts.learn(ledger.sample(), primers)
    # The user's primers shut out other pools. If there are other primers about, one of the two may be shared.
    least_primers = min(len(primers), 2 if len(parts.sequences) > len(primers) else 1)
    inner = replace(_inner(work, _CONTIG_BUDGET, noise=_CONTIG_NOISE), open_start=False, broken=catalogue.broken)
    assembler = Assembler(inner, parts, least_primers, work.executor, work.listener)
    work.listener.stage("cutting out primers", None, "")
    for load in loads(work.executor.map(partial(cut_pieces, parts), ledger.unexplained())):
        for finding in assembler.run(load):
            ledger.mark(finding.explained, ASSEMBLED)
            yield finding
    yield from _without_reads(work, ASSEMBLED)
