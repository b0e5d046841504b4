"""The rebuilding of an order from its reads.

The decoded files give every fragment, including those of the oligos that were never read.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Elements, Indices, Mask
from ..base.errors import InputError, ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.memory import Memory
from ..base.reads import Reads
from ..base.sequences import Sequences, reverse_complement
from ..base.spool import Spool
from ..decoding.diagnosis.report import Report
from ..decoding.driver import decode_reads
from ..decoding.goal import OneFile
from ..decoding.tube.messages import SURE_WEIGHT, distinct_among
from ..decoding.tube.pools import Pool
from ..decoding.work import Settings
from ..inner.kinds import InnerCode
from ..inner.syndromes import decode_exact
from ..outer.code import extend, to_fragments
from ..pool.descriptor import NONCES, candidate_messages, descriptor_mask
from ..pool.design import Design
from ..pool.geometry import SEED_BITS
from ..pool.options import Options
from ..pool.primers import Primers
from ..pool.screening import Screener
from ..pool.whitening import unwhiten
from .reference import check_size

_WAY_OUT = "give the order with --oligos"
# So many nonces are tried for each descriptor oligo. Constraints that pass fewer candidates than one in so many also
# pass too few data oligos to be accepted.
_NONCES_PER_COPY = 200


class Rebuilt(NamedTuple):
    """A rebuilt order, and whether its unread oligos can be trusted."""

    oligos: Sequences
    # Unread oligos are right only under the order's own constraints, and with its whole primers.
    has_its_constraints: bool
    has_its_primers: bool


def _is_among(rows: Bases, others: Bases) -> Mask:
    known = {row.tobytes() for row in others}
    return np.array([row.tobytes() in known for row in rows], np.bool_)


class _Group(NamedTuple):
    """The oligos of one block of one order, or its descriptor oligos of one code."""

    decoded: Bases
    expected: Bases
    lacking: Mask  # the expected oligos that stand for one that was not decoded


def _reconciled(groups: list[_Group]) -> tuple[list[Bases], bool]:
    """Return the oligos of each group, and whether all the decoded ones are among those that any group expected.

    A pool that was topped up has several orders, whose oligos may share their addresses. If a group has decoded oligos
    that none expected, it gives the decoded ones, and as many of the lacking ones as make up the number.
    """
    known, oligos = {row.tobytes() for group in groups for row in group.expected}, []
    as_expected = [all(row.tobytes() in known for row in group.decoded) for group in groups]
    for (decoded, expected, lacking), holds in zip(groups, as_expected, strict=True):
        count = max(len(expected), len(decoded))
        oligos.append(expected if holds else np.vstack([decoded, expected[lacking]])[:count])
    return oligos, all(as_expected)


def _addresses(key: int, messages: Bases, columns: int) -> tuple[Indices, Elements]:
    """Return the address and the fragment of each message."""
    headers, fragments = np.empty(len(messages), np.int64), np.empty((len(messages), columns), np.uint16)
    unwhiten(key, np.ascontiguousarray(messages), headers, fragments)
    return headers >> SEED_BITS, fragments


class _Rebuilder:
    """An encoder of recovered pools, which checks its oligos against those that were decoded."""

    def __init__(self, report: Report, options: Options) -> None:
        self._report, self._constraints = report, options.constraints
        self._messages: dict[InnerCode, Bases] = {}
        self._addressed: dict[tuple[InnerCode, int, int], tuple[Indices, Elements]] = {}

    def _decoded(self, code: InnerCode) -> Bases:
        """Return the distinct messages that were surely decoded under this code."""
        if code not in self._messages:
            batches = self._report.tube.sure_messages(code, SURE_WEIGHT)
            self._messages[code] = distinct_among(batches, code.layout.message)
        return self._messages[code]

    def _descriptors(self, code: InnerCode, design: Design, primers: Primers) -> _Group:
        screener, messages = Screener(code, primers, self._constraints), self._decoded(code)
        expected, messages = screener.descriptor_oligos(design.geometry), messages[descriptor_mask(messages)]
        nonces = np.arange(min(_NONCES_PER_COPY * len(expected), NONCES))
        own = messages[_is_among(messages, candidate_messages(code, design.geometry, nonces))]
        decoded = primers.around(code.encode(own))
        return _Group(decoded, expected, ~_is_among(expected, decoded))

    def _block(self, pool: Pool, design: Design, primers: Primers, number: int) -> _Group:
        code, geometry, first = design.data_code, design.geometry, design.geometry.address(number)
        screener, keying = Screener(code, primers, self._constraints), (code, geometry.key, geometry.columns)
        fragments = extend(to_fragments(pool.content(number), geometry.data, geometry.columns), geometry.span)
        expected = screener.oligos(geometry.key, first, fragments, geometry.block_oligos)
        if keying not in self._addressed:
            self._addressed[keying] = _addresses(geometry.key, self._decoded(code), geometry.columns)
        addresses, read_fragments = self._addressed[keying]
        own = np.flatnonzero((addresses >= first) & (addresses < first + geometry.span))
        own = own[(read_fragments[own] == fragments[addresses[own] - first]).all(axis=1)]
        messages = decode_exact(
            code, Sequences.from_rows(expected[:, len(primers.forward) :][:, : code.length])
        ).messages
        lacking = ~np.isin(_addresses(geometry.key, messages, geometry.columns)[0], addresses[own])
        return _Group(primers.around(code.encode(self._decoded(code)[own])), expected, lacking)

    def groups(self, pool: Pool, design: Design, primers: Primers) -> list[_Group]:
        blocks = [self._block(pool, design, primers, number) for number in range(design.geometry.blocks)]
        return [*blocks, *(self._descriptors(code, design, primers) for code in design.descriptor_codes)]


def _seen_primers(report: Report, pool: Pool) -> Primers:
    """Return the pool's primers as far as the reads show them, or empty primers if that is in doubt.

    Flanks that are each other's reverse complement are one adapter, seen from both strands. If a tube has several pools
    and several pairs of flanks, no pair is known to be this pool's.
    """
    left, right = report.flanks(pool)
    is_a_pair = left and right and left != reverse_complement(right)
    has_rivals = len(report.known.framing.flanks) > 1 and len(report.pools) > 1
    return Primers(left, reverse_complement(right)) if is_a_pair and not has_rivals else Primers()


def _recovered_pools(report: Report) -> list[Pool]:
    """Return the pools of the tube's main files, or raise `InputError` unless all of them were recovered.

    Mere traces of other pools are left out, and their reads count as foreign.
    """
    if report.failure is not None:
        raise InputError(f"these reads do not decode as a gcdna pool, so they do not show their oligos; {_WAY_OUT}")
    main = {pool.geometry.file for pool in report.tube.main_pools}
    pools = [pool for pool in report.tube.all_pools if pool.geometry.file in main]
    if not all(pool.recovered for pool in pools) or not all(other.is_trace for other in report.unknown):
        raise InputError(f"not every file comes back from these reads, so they do not show their oligos; {_WAY_OUT}")
    return pools


def rebuild(
    reads: Iterable[Reads], options: Options, memory: Memory, executor: Executor, listener: Listener
) -> Rebuilt:
    """Decode the reads, and encode their files again to get the order.

    `options` has the order's constraints, and its primers if they are known.
    """
    with Spool() as spool:
        settings = Settings(OneFile(thorough=True), options.primers, memory=memory)
        report = decode_reads(reads, settings, spool, executor, listener)
        pools, rebuilder, groups = _recovered_pools(report), _Rebuilder(report, options), []
        designs = [design for pool in pools for design in pool.designs]
        bases = sum(design.oligos * design.code.length for design in designs)
        check_size(sum(design.oligos for design in designs), bases, memory)
        listener.stage("rebuilding the order", None, "")
        for pool in pools:
            primers = options.primers if options.primers.length else _seen_primers(report, pool)
            try:
                groups += [group for design in pool.designs for group in rebuilder.groups(pool, design, primers)]
            except ParameterError:
                raise InputError(f"these primers and constraints cannot be those of the order; {_WAY_OUT}") from None
        has_flanks = any(any(report.flanks(pool)) for pool in pools)
    rows, as_expected = _reconciled(groups)
    oligos = Sequences.join(map(Sequences.from_rows, rows))
    check_size(len(oligos), len(oligos.symbols), memory)  # They have their primers now.
    return Rebuilt(oligos, as_expected, options.primers.length > 0 or not has_flanks)
