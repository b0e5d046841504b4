"""The passes that decode reads one at a time, with ever longer searches."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import IntEnum
from functools import partial

import numpy as np

from ...base.arrays import Indices, Mask
from ...base.reads import Reads, at_least, joined
from ...base.sequences import UNKNOWN, Sequences
from ...base.store import Output, fetched
from ...channel.odds import EditOdds
from ...reconstruction.consensus import Consensus
from ..codewords.decode import decode_consensus
from ..codewords.finder import Search
from ..codewords.trimmer import Trimmer
from ..findings import Finding, Tally
from ..ledger_jobs import Choice, Shelf, after_search
from ..open_pieces import StoredPieces
from ..tube.messages import SURE
from ..work import Work
from .searches import search_of_reads


class Effort(IntEnum):
    """The searches of a single read. Each piece notes the last one that it has had."""

    FIRST = 0
    MEDIUM = 1
    DEEP = 2
    DEEPER = 3
    UNSCREENED = 4  # This is the deeper search again, with no piece skipped for looking foreign.
    LAST = 5


# By effort: the work for each read, in table look-ups. With four guess parities the budgets reach two edits and most
# sets of three; the other sets of three; most sets of four; most of five; and all.
_BUDGETS = (4_000, 15_000, 150_000, 3_000_000, 3_000_000, 30_000_000)
# By effort: where most reads have no check word, one is searched only if it ends within so many edits of one. One
# other read in ten passes at two edits, and one in three hundred at one.
_WORD_EDITS = (2, 2, 2, 1, 1, 1)
# A search decodes about this share of its reads. If a part of them would close the gap, it takes only that. Each part
# is followed by the outer code, so there are few parts, and none is small.
_USUAL_YIELD, _MOST_PARTS, _LEAST_SHARE = 0.45, 5, 1 / 20
_SWEPT_PIECES = 10_000  # With every known file back, so many are searched for a hidden pool, in a few seconds.
# Where the open pieces are so many times the oligos that lack, most are foreign or of oligos that are found. While the
# size of no pool is known, it is taken to lack a thousand.
_CROWDED, _PRESUMED_LACKING = 4, 1000
_WORK_PER_JOB = 600_000_000  # look-ups. This is about a second, so that Ctrl-C and the progress display stay lively.
_LEAST_JOBS, _LEAST_JOB_READS = 16, 16  # These leave no thread with a long last job.


def _decode_pieces(search: Search, pieces: Reads) -> tuple[Finding, Indices]:
    """Also return the reads whose decoded pieces may show another code, or a flank."""
    decoding = decode_consensus(Consensus.of_reads(pieces.sequences), search)
    exact = int(decoding.exact.sum())
    tally = Tally(exact=exact, corrected=int(decoding.sure.sum()) - exact, edits=decoding.edits)
    explained, left = pieces.origins[decoding.sure], pieces.take(~decoding.sure)
    finding = Finding(decoding.messages, tally, explained, open_pieces=left, progress=len(pieces))
    return finding, pieces.origins[decoding.revealing]


def _locate(search: Search, reads: Reads) -> tuple[Finding, Indices]:
    """Do the same for exact codewords anywhere in untrimmed reads. A codeword's bases are hidden from later codes."""
    finding, explained, revealing = Finding(), [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    left = Sequences(reads.sequences.symbols.copy(), reads.sequences.offsets)
    for finder in search.noise:
        if located := finder.locate(left, search):
            _, places, decoded = located
            sure = places.where(decoded.confidence >= SURE)
            finding.messages.append(finder.pack(decoded, np.ones(len(places.owners), np.int64)))
            finding.tally.exact += len(sure.owners)
            explained.append(reads.origins[sure.owners])
            revealing.append(reads.origins[places.owners[finder.descriptors_in(decoded)]])
            starts = np.where(sure.flips, left.lengths[sure.owners] - sure.stops, sure.starts)
            left.symbols[(left.offsets[sure.owners] + starts)[:, None] + np.arange(finder.code.length)] = UNKNOWN
    return replace(finding, explained=np.concatenate(explained)), np.concatenate(revealing)


def _among(reads: Reads, origins: Indices) -> Mask:
    return np.isin(reads.origins, origins, kind="table")


def trim_and_decode(trimmer: Trimmer, search: Search, roomy_length: int, reads: Reads) -> Finding:
    """Decode the trimmed reads. Then look for exact codewords in the rest, in case they were trimmed wrongly.

    A read of `roomy_length` or more may hold several codewords, so its other pieces stay open whatever is found.
    """
    sequences, owners = trimmer.cut(reads.sequences)
    pieces, lengths = Reads.of(sequences, reads.origins[owners]), reads.sequences.lengths
    finding, revealing = _decode_pieces(search, pieces)
    assert isinstance(finding.open_pieces, Reads)
    unexplained = ~_among(reads, finding.explained)
    has_room = unexplained & (lengths > min(trimmer.lengths))
    if trimmer.selection is None and has_room.any():
        located, more_revealing = _locate(search, reads.take(has_room))
        still_open = reads.origins[(unexplained & ~_among(reads, located.explained)) | (lengths >= roomy_length)]
        finding.open_pieces = finding.open_pieces.take(_among(finding.open_pieces, still_open))
        finding.messages += located.messages
        finding.tally += located.tally
        finding.explained = np.concatenate([finding.explained, located.explained])
        revealing = np.concatenate([revealing, more_revealing])
    visible = reads if trimmer.selection is None else pieces
    return replace(finding, evidence=visible.sequences.take(_among(visible, revealing)), progress=len(reads))


def _search_first(
    decode: Callable[[Reads], Finding], roomy_length: int, keeps_all: bool, batches: list[Reads], choice: Choice
) -> Output:
    """Leave three parts in the store: the open pieces, the reads that stay open, and the others if all are kept."""
    reads = joined(batches)
    finding = decode(choice.among([reads]))
    pieces, are_open = finding.open_pieces, after_search(reads, choice, finding.explained, roomy_length)
    assert isinstance(pieces, Reads)
    left, explained = reads.take(are_open), reads.take(~are_open & keeps_all)
    summary = replace(finding, open_pieces=None), StoredPieces.of(pieces), Shelf.of(left), Shelf.of(explained)
    return Output(summary, [pieces, left, explained])


def first_search(work: Work) -> Iterator[Finding]:
    search, roomy_length = (
        search_of_reads(work, _BUDGETS[Effort.FIRST], _WORD_EDITS[Effort.FIRST]),
        work.known.roomy_length,
    )
    decode = partial(trim_and_decode, work.known.trimmer, search, roomy_length)
    work.listener.stage("first search", work.ledger.unexplained_count if work.ledger.ended else None, "reads")
    search_first = partial(_search_first, decode, roomy_length, work.ledger.keeps_all)
    for (finding, *summaries), handles in work.store.map(search_first, work.take_reads()):
        pieces, left, explained = (
            each._replace(handle=handle) for each, handle in zip(summaries, handles, strict=True)
        )
        yield replace(finding, open_pieces=pieces, shelves=(left, explained))


def is_crowded(work: Work) -> bool:
    """Say whether so many pieces are open that a finder should skip the unpromising ones, if it can."""
    pools = [pool for pool in work.tube.all_pools if work.known.finder(pool.design.data_code).skips_unpromising]
    lacking = sum(pool.lost for pool in pools) if pools else _PRESUMED_LACKING
    return work.open_pieces.count > _CROWDED * lacking


def _share_to_search(name: str, effort: Effort, work: Work) -> float:
    """Return the share of the waiting pieces that should be enough."""
    if work.settings.goal.thorough:
        return 1.0
    finders, waiting = work.known.finders, work.open_pieces.with_less_effort(effort)
    if not work.open_pools:
        is_a_sweep = any(finder.shows_only_when_decoded for finder in finders) and not work.unclaimed_finders
        return min(_SWEPT_PIECES / waiting, 1.0) if is_a_sweep else 1.0
    if work.history.runs_in_wave[name] + 1 >= _MOST_PARTS:
        return 1.0
    lacking = sum(-pool.margin * pool.geometry.blocks for pool in work.open_pools)
    reads_needed = max(lacking / (_USUAL_YIELD * work.novelty), min(finder.least_part for finder in finders))
    return min(max(reads_needed / waiting, _LEAST_SHARE), 1.0)


def _search_a_share(search: Search, effort: Effort, share: float, pieces: Reads) -> Finding:
    chosen = np.diff(np.ceil(np.cumsum(pieces.efforts < effort) * share), prepend=0) > 0
    finding, _ = _decode_pieces(search, replace(pieces, efforts=np.full_like(pieces.efforts, effort)).take(chosen))
    assert isinstance(finding.open_pieces, Reads)
    return replace(finding, open_pieces=Reads.join([finding.open_pieces, pieces.take(~chosen)]), progress=len(pieces))


def search_again(name: str, effort: Effort, work: Work) -> Iterator[Finding]:
    """Search the open pieces that have had less effort. If an even part of them should suffice, search only that."""
    share, count = _share_to_search(name, effort, work), work.open_pieces.count
    search = search_of_reads(work, _BUDGETS[effort], _WORD_EDITS[effort])
    noise = {finder: noise for finder, noise in search.noise.items() if finder.gains_from_effort}
    odds = None if work.known.errors is None or effort < Effort.DEEPER else EditOdds.of(work.known.errors)
    search = replace(search, noise=noise, odds=odds, only_promising=effort < Effort.UNSCREENED and is_crowded(work))
    work.listener.stage(name, count, "reads")
    lookups = max(finder.cost(search.budget) for finder in noise)
    size = min(1 + int(_WORK_PER_JOB / lookups / share), count // _LEAST_JOBS + _LEAST_JOB_READS)
    jobs = (job for batch in at_least(fetched(work.take_pieces(), work.store), size) for job in batch.split(size))
    return work.executor.map(partial(_search_a_share, search, effort, share), jobs)
