"""The pass that decodes walks, and then finds the reads that each decoded oligo explains."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.arrays import AnyArray, Bases, Counts, Indices, Scores
from ...base.batches import batched
from ...base.reads import Reads
from ...inner.anchors import with_anchors
from ...reconstruction.matching import Index
from ...reconstruction.walks import walk
from ..codewords.finder import CodewordFinder, Search
from ..codewords.trimmer import Trimmer
from ..findings import Finding, Tally
from ..ledger import ASSEMBLED, DECODED
from ..tube.messages import SURE_WEIGHT, distinct, row_hashes
from ..work import Work
from .oligos import Oligos
from .searches import QUICK_CONSENSUS_BUDGET, search_of_consensus
from .single_reads import trim_and_decode

_BYTES_PER_BASE = 9  # the memory that walking takes
_WALKS_PER_JOB = 1024
_MOSTLY = 0.5  # A match ends at the last k-mer that survived, so it is shorter than the part that is of the codeword.
_MOST_UNMATCHED = 100  # So many bases may lie beside each match, of primers, adapters and noisy ends.


def _explained(index: Index, lengths: Counts, reads: Reads) -> tuple[Indices, Indices, Indices, Scores]:
    """Match the reads to the indexed codewords, whose lengths are given.

    Returns the reads that those codewords fill, with no room for another. Also returns each match's read and codeword,
    and the share of a whole read that the match is worth.
    """
    matches, room = index.match(reads.sequences), reads.sequences.lengths
    owners, codewords, _, matched = matches
    is_whole = matched >= _MOSTLY * np.minimum(lengths[codewords], room[owners])
    covered = np.bincount(owners, np.where(is_whole, lengths[codewords] + _MOST_UNMATCHED, 0), len(reads))
    worth = np.where(matched >= _MOSTLY * lengths[codewords], 1, matched / lengths[codewords])
    # In a concatemer, the allowances of several matches add up to room for an oligo that has not decoded.
    least_hole = min(_MOST_UNMATCHED, lengths.min())
    has_a_hole = (np.bincount(owners, minlength=len(reads)) > 1) & (matches.longest_gaps(room) >= least_hole)
    return reads.origins[(covered >= room) & ~has_a_hole], reads.origins[owners], codewords, worth


def _counted_already(work: Work) -> AnyArray:
    """Return the hashes of the messages that the reads which are still open may have given."""
    codes = work.known.codes if work.ledger.half_explained_count else ()
    batches = (batch for code in codes for batch in work.tube.sure_messages(code, SURE_WEIGHT))
    return np.concatenate([np.zeros(0, np.uint64), *map(row_hashes, batches)])


def _account_for(load: list[Reads], oligos: Oligos, earlier: AnyArray, work: Work) -> Finding:
    """Find the reads of the oligos that walks gave. `earlier` has the hashes of messages from before the walks."""
    codewords, were_decoded = oligos.codewords(), np.isin(oligos.hashes(), earlier)
    depths, explained = np.zeros(len(codewords)), [np.zeros(0, np.int64)]
    match = partial(_explained, Index(codewords), codewords.lengths)
    for origins, matched, numbers, worth in work.executor.local.map(match, load):
        # A concatemer that has given messages was counted then for the oligos that it gave.
        is_counted = were_decoded[numbers] & work.ledger.have_fate(matched, DECODED)
        np.add.at(depths, numbers[~is_counted], worth[~is_counted])
        explained.append(origins)
    reads = np.concatenate(explained)
    tally = Tally(by_assembly=int(np.count_nonzero(~work.ledger.have_fate(reads, DECODED))))
    more_reads = np.maximum(depths.round().astype(np.int64) - 1, 0)  # The walk itself has counted as one.
    return Finding(oligos.with_more_reads(more_reads), tally, reads, ASSEMBLED)


def _decode_walks(trimmer: Trimmer, search: Search, walks: Reads) -> Finding:
    """A walk runs on into primers, so it is decoded like a read. It is clean and untrimmed, and so good evidence."""
    finding = trim_and_decode(trimmer, search, 0, walks)
    evidence = walks.sequences.take(with_anchors(walks.sequences))
    return Finding(finding.messages, Tally(clusters=finding.tally.decoded), evidence=evidence)


def most_bases(work: Work) -> int:
    """Return how many bases of reads are walked at a time."""
    return work.settings.memory.bases(_BYTES_PER_BASE)


def walk_and_decode(work: Work) -> Iterator[Finding]:
    known = work.known
    search = replace(search_of_consensus(work, QUICK_CONSENSUS_BUDGET), open_start=False, counts_edits=False)
    decode = partial(_decode_walks, replace(known.trimmer, selection=None, open_start=False), search)
    work.listener.stage("walks", None, "")
    earlier = _counted_already(work)
    for load in batched(work.ledger.unexplained(), lambda reads: reads.bases, most_bases(work)):
        walks = walk([known.trimmer.visible(batch.sequences) for batch in load])
        jobs = (Reads.of(job) for batch in walks for job in batch.split(_WALKS_PER_JOB))
        decoded: dict[CodewordFinder, list[Bases]] = {finder: [] for finder in known.finders}
        for finding in work.executor.map(decode, jobs):
            for messages in finding.messages:
                decoded[known.finder(messages.code)].append(messages.sure())
            yield finding
        oligos = Oligos({finder: distinct(np.vstack(own)) for finder, own in decoded.items() if own})
        if any(map(len, oligos.messages.values())):
            yield _account_for(load, oligos, earlier, work)
