"""Decoding the strands that walks give, and then finding the reads that each codeword explains."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.arrays import Bases, Counts, Indices, Scores
from ...base.executor import Executor
from ...base.reads import Reads
from ...base.sequences import Sequences
from ...inner.anchors import with_anchors
from ...inner.kinds import InnerCode
from ...inner.result import Decoded
from ...reconstruction.matching import Index
from ...reconstruction.trimming import Trimmer
from ...reconstruction.walks import walk
from ..findings import Finding, Tally
from ..ledger import ASSEMBLED, DECODED, Ledger
from ..tube.messages import SURE, distinct, pack_messages
from .attempts import Inner
from .catalogue import Catalogue
from .single_reads import trim_and_decode

LOAD_BASES = 400_000_000  # Walking takes about seven bytes a base.
_STRANDS_PER_JOB = 1024
_MOSTLY = 0.5  # A match ends at the last k-mer that survived, so it is shorter than the part that is of the codeword.
_MOST_UNMATCHED = 100  # bases beside each match: primers, adapters and noisy ends


def _loads(batches: Iterable[Reads]) -> Iterator[list[Reads]]:
    load, bases = [], 0
    for batch in batches:
        load.append(batch)
        bases += len(batch.sequences.symbols)
        if bases >= LOAD_BASES:
            yield load
            load, bases = [], 0
    if load:
        yield load


def _explained(index: Index, lengths: Counts, reads: Reads) -> tuple[Indices, Indices, Scores]:
    """The reads that are mostly of these codewords, with no room for another; and each match's codeword and worth."""
    owners, codewords, matched = index.match(reads.sequences)
    room = reads.sequences.lengths
    is_whole = matched >= _MOSTLY * np.minimum(lengths[codewords], room[owners])
    covered = np.bincount(owners, np.where(is_whole, lengths[codewords] + _MOST_UNMATCHED, 0), len(reads))
    worth = np.where(matched >= _MOSTLY * lengths[codewords], 1, matched / lengths[codewords])
    return reads.origins[covered >= room], codewords, worth


def _account_for(load: list[Reads], decoded: dict[InnerCode, Bases], ledger: Ledger, executor: Executor) -> Finding:
    codewords = Sequences.join(Sequences.from_rows(code.encode(messages)) for code, messages in decoded.items())
    depths, explained = np.zeros(len(codewords)), [np.zeros(0, np.int64)]
    for origins, numbers, worth in executor.local.map(partial(_explained, Index(codewords), codewords.lengths), load):
        np.add.at(depths, numbers, worth)
        explained.append(origins)
    reads = np.concatenate(explained)
    finding = Finding(tally=Tally(by_assembly=int(np.count_nonzero(~ledger.have_fate(reads, DECODED)))))
    ledger.mark(reads, ASSEMBLED)
    more_reads = np.maximum(depths.round().astype(np.int64) - 1, 0)  # The strand itself has counted as one.
    for code, messages in decoded.items():
        own, more_reads = np.split(more_reads, [len(messages)])
        finding.messages.append(pack_messages(code, Decoded(messages, np.where(own, SURE, 0.0)), own))
    return finding


def _decode_strands(trimmer: Trimmer, inner: Inner, strands: Reads) -> Finding:
    """Every strand with a check word is evidence, since it is both clean and untrimmed."""
    finding = trim_and_decode(trimmer, inner, 0, strands)
    evidence = strands.sequences.take(with_anchors(strands.sequences))
    return Finding(finding.messages, Tally(clusters=finding.tally.decoded), evidence=evidence)


def decode_by_walks(
    ledger: Ledger, catalogue: Catalogue, inner: Inner, shorter_by: int, executor: Executor
) -> Iterator[Finding]:
    trimmer = replace(catalogue.trimmer, exclusive=False, open_start=False)
    decode = partial(_decode_strands, trimmer, inner)
    for load in _loads(ledger.unexplained()):
        strands = walk([catalogue.visible(batch.sequences) for batch in load], shorter_by)
        jobs = (Reads.of(job) for batch in strands for job in batch.split(_STRANDS_PER_JOB))
        decoded: dict[InnerCode, list[Bases]] = {code: [] for code in inner.codes}
        for finding in executor.map(decode, jobs):
            for messages in finding.messages:
                decoded[messages.code].append(messages.sure())
            yield finding
        by_code = {code: distinct(np.vstack(batches)) for code, batches in decoded.items() if batches}
        if any(map(len, by_code.values())):
            yield _account_for(load, by_code, ledger, executor)
