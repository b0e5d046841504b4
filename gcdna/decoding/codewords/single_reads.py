"""Decoding reads one at a time. A strand from a walk goes the same way. These are the jobs that an executor runs."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ...base.arrays import Indices, Mask
from ...base.reads import Reads
from ...base.sequences import UNKNOWN, Sequences
from ...inner.code import Code
from ...inner.kinds import of_gc_plus
from ...inner.result import Decoded
from ...pool.shape import are_neighbours
from ...reconstruction.edit_counts import count_edits
from ...reconstruction.trimming import Trimmer
from ..findings import Finding, Tally
from ..tube.messages import SURE, descriptor_marks, pack_messages
from .attempts import LEAST_CONFIDENCE, Attempts, Inner
from .scan import scan
from .tough import ToughAttempts

_SEGMENT = 4  # A codeword that lacks its first segments looks like one of a shorter shape.


def _give_to_the_nearer(first: Attempts, second: Attempts) -> None:
    """A codeword of one shape can lie an edit away from a codeword of the next, so both may claim a piece."""
    contested = first.sure & second.sure
    if contested.any():
        second_wins = second.edit_distances(contested) < first.edit_distances(contested)
        first.result.confidence[contested] *= ~second_wins
        second.result.confidence[contested] *= second_wins


def _compete(inner: Inner, pieces: Sequences) -> list[Attempts | ToughAttempts]:
    """No piece is sure under two codes. An exact codeword beats a corrected one, and a stronger code a weaker one."""
    offered = inner.offered(pieces)
    attempts = [
        Attempts(code, pieces) if isinstance(code, Code) else ToughAttempts(code, pieces) for code in inner.codes
    ]
    exact = np.zeros(len(pieces), np.bool_)
    for each in attempts:
        each.accept_exact(inner)
        each.result.confidence[exact] = 0
        exact |= each.sure
    for number, each in enumerate(attempts):
        open_to_it = offered[each.code] & ~exact
        for earlier in attempts[:number]:
            if earlier.code.length == each.code.length or not are_neighbours(earlier.code, each.code):
                open_to_it &= ~earlier.sure
        each.search(inner, open_to_it)
    for first, second in combinations(attempts, 2):
        if isinstance(first, Attempts) and isinstance(second, Attempts):
            _give_to_the_nearer(first, second)
        first.result.confidence[second.sure] = 0
        second.result.confidence[first.sure] = 0
    return attempts


def _decode(inner: Inner, pieces: Reads) -> tuple[Finding, Indices]:
    """Also returns the origins of the decoded pieces that may show another shape, or a flank."""
    finding, (decoded, telling) = Finding(progress=len(pieces)), np.zeros((2, len(pieces)), np.bool_)
    for attempts in _compete(inner, pieces.sequences):
        code, sure = attempts.code, attempts.sure
        tally = Tally(exact=int((sure & attempts.exact).sum()), corrected=int((sure & ~attempts.exact).sum()))
        if inner.measure:
            reads = attempts.as_read(sure)
            codewords = Sequences.from_rows(code.encode(attempts.result.messages[sure]))
            tally.edits = count_edits(codewords, np.arange(len(reads)), reads)
        finding.messages.append(pack_messages(code, attempts.result, np.ones(len(pieces), np.int64)))
        finding.tally += tally
        decoded |= sure
        telling |= descriptor_marks(code, attempts.result)
        if isinstance(code, Code):
            telling |= sure & (attempts.lengths <= code.length - _SEGMENT)
    finding = replace(finding, explained=pieces.origins[decoded], open_pieces=pieces.take(~decoded))
    return finding, pieces.origins[telling]


def decode_pieces(inner: Inner, pieces: Reads) -> Finding:
    return _decode(inner, pieces)[0]


def scan_for_codewords(inner: Inner, reads: Reads) -> tuple[Finding, Indices]:
    """Like `_decode`, for exact GC+ codewords anywhere in the reads. Their bases are not offered to a weaker code."""
    finding, explained, telling = Finding(), [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    left = Sequences(reads.sequences.symbols.copy(), reads.sequences.offsets)
    for code in of_gc_plus(inner.codes):
        places, messages = scan(code, left)
        offsets = left.lengths[places.owners] - code.length + 1
        confidence = 1 / (1 + offsets * inner.chance_of_exact(code))
        if code.lean:  # Of the hits that overlap, one at most is right.
            room = left.lengths[places.owners] // code.length
            confidence *= np.minimum(room / np.bincount(places.owners)[places.owners], 1)
        result, sure = Decoded(messages, confidence * (confidence >= LEAST_CONFIDENCE)), confidence >= SURE
        finding.messages.append(pack_messages(code, result, np.ones(len(messages), np.int64)))
        finding.tally.exact += int(sure.sum())
        explained.append(reads.origins[places.owners[sure]])
        telling.append(reads.origins[places.owners[descriptor_marks(code, result)]])
        starts = np.where(places.flips, left.lengths[places.owners] - places.ends, places.starts)
        left.symbols[(left.offsets[places.owners] + starts)[sure, None] + np.arange(code.length)] = UNKNOWN
    return replace(finding, explained=np.concatenate(explained)), np.concatenate(telling)


def _among(reads: Reads, origins: Indices) -> Mask:
    return np.isin(reads.origins, origins, kind="table")


def trim_and_decode(trimmer: Trimmer, inner: Inner, roomy_length: int, as_read: Reads) -> Finding:
    """A read of `roomy_length` or more may hold another codeword, so it stays unexplained whatever is found in it."""
    reads = as_read.without_qualities()
    pieces, owners = trimmer.cut(reads.sequences)
    finding, telling = _decode(inner, Reads.of(pieces, reads.origins[owners]))
    lengths, unexplained = reads.sequences.lengths, ~_among(reads, finding.explained)
    with_room = unexplained & (lengths > min(trimmer.lengths)) & (not trimmer.exclusive)
    if with_room.any():
        scanned, more_telling = scan_for_codewords(inner, reads.take(with_room))
        assert finding.open_pieces is not None
        unexplained &= ~_among(reads, scanned.explained)
        still_open = reads.origins[unexplained | (lengths >= roomy_length)]
        finding.open_pieces = finding.open_pieces.take(_among(finding.open_pieces, still_open))
        finding.messages += scanned.messages
        finding.tally += scanned.tally
        finding.explained = np.concatenate([finding.explained, scanned.explained])
        telling = np.concatenate([telling, more_telling])
    shown = Reads.of(pieces, reads.origins[owners]) if trimmer.exclusive else reads
    finding.evidence = shown.sequences.take(_among(shown, telling))
    return replace(finding, unexplained=as_read.take(unexplained | (lengths >= roomy_length)), progress=len(reads))
