"""The order, from reads of it that decode. Its files give every fragment, also those of oligos that were never read."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Elements, Indices, Mask
from ..base.errors import InputError, ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.reads import Reads
from ..base.sequences import Sequences, reverse_complement
from ..base.spool import Spool
from ..decoding.diagnosis.report import Report
from ..decoding.driver import decode_reads
from ..decoding.goal import OneFile
from ..decoding.tube.messages import SURE_WEIGHT, distinct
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
_TURNS_PER_COPY = 200  # Constraints that let fewer descriptor oligos pass leave too few others to be accepted.


class Rebuilt(NamedTuple):
    oligos: Sequences
    # Unread oligos are right only under the order's own constraints, and with its whole primers.
    has_its_constraints: bool
    has_its_primers: bool


def _is_among(rows: Bases, others: Bases) -> Mask:
    known = {row.tobytes() for row in others}
    return np.array([row.tobytes() in known for row in rows], np.bool_)


def _filled_up(decoded: Bases, expected: Bases, lacking: Mask) -> tuple[Bases, bool]:
    """The decoded oligos, and as many of the lacking ones as make up the number. And whether all were expected."""
    if _is_among(decoded, expected).all():
        return expected, True
    return np.vstack([decoded, expected[lacking]])[: max(len(expected), len(decoded))], False


def _addresses(key: int, messages: Bases, columns: int) -> tuple[Indices, Elements]:
    headers, fragments = np.empty(len(messages), np.int64), np.empty((len(messages), columns), np.uint16)
    unwhiten(key, np.ascontiguousarray(messages), headers, fragments)
    return headers >> SEED_BITS, fragments


class _Rebuilder:
    def __init__(self, report: Report, options: Options) -> None:
        self._report, self._constraints = report, options.constraints
        self._messages: dict[InnerCode, Bases] = {}
        self._addressed: dict[tuple[InnerCode, int, int], tuple[Indices, Elements]] = {}

    def _decoded(self, code: InnerCode) -> Bases:
        if code not in self._messages:
            batches = self._report.tube.sure_messages(code, SURE_WEIGHT)
            self._messages[code] = distinct(np.vstack([np.zeros((0, code.layout.message), np.uint8), *batches]))
        return self._messages[code]

    def _descriptors(self, code: InnerCode, design: Design, primers: Primers) -> tuple[Bases, bool]:
        screener, messages = Screener(code, primers, self._constraints), self._decoded(code)
        expected, messages = screener.descriptor_oligos(design.geometry), messages[descriptor_mask(messages)]
        turns = np.arange(min(_TURNS_PER_COPY * len(expected), NONCES))
        own = messages[_is_among(messages, candidate_messages(code, design.geometry, turns))]
        decoded = screener.with_primers(code.encode(own))
        return _filled_up(decoded, expected, ~_is_among(expected, decoded))

    def _block(self, pool: Pool, design: Design, primers: Primers, number: int) -> tuple[Bases, bool]:
        code, geometry, first = design.data_code, design.geometry, design.geometry.address(number)
        screener, keying = Screener(code, primers, self._constraints), (code, geometry.key, geometry.columns)
        fragments = extend(to_fragments(pool.content(number), geometry.data, geometry.columns), geometry.span)
        expected = screener.oligos(geometry.key, first, fragments, geometry.block_oligos)
        if keying not in self._addressed:
            self._addressed[keying] = _addresses(geometry.key, self._decoded(code), geometry.columns)
        addresses, read = self._addressed[keying]
        own = np.flatnonzero((addresses >= first) & (addresses < first + geometry.span))
        own = own[(read[own] == fragments[addresses[own] - first]).all(axis=1)]
        messages = decode_exact(
            code, Sequences.from_rows(expected[:, len(primers.forward) :][:, : code.length])
        ).messages
        lacking = ~np.isin(_addresses(geometry.key, messages, geometry.columns)[0], addresses[own])
        return _filled_up(screener.with_primers(code.encode(self._decoded(code)[own])), expected, lacking)

    def oligos(self, pool: Pool, design: Design, primers: Primers) -> list[tuple[Bases, bool]]:
        blocks = [self._block(pool, design, primers, number) for number in range(design.geometry.blocks)]
        return [*blocks, *(self._descriptors(code, design, primers) for code in design.descriptor_codes)]


def _seen_primers(report: Report, pool: Pool) -> Primers:
    """Flanks that are alike are one adapter, seen from both strands. Among several pairs, none is known to be its."""
    left, right = report.flanks(pool)
    is_a_pair = left and right and left != reverse_complement(right)
    has_rivals = len(report.known.framing.flanks) > 1 and len(report.pools) > 1
    return Primers(left, reverse_complement(right)) if is_a_pair and not has_rivals else Primers()


def _recovered_pools(report: Report) -> list[Pool]:
    """Mere traces of other pools are left out, and count as foreign."""
    if report.failure is not None:
        raise InputError(f"these reads do not decode as a gcdna pool, so they do not show their oligos; {_WAY_OUT}")
    main = {pool.geometry.file for pool in report.tube.main_pools}
    pools = [pool for pool in report.tube.all_pools if pool.geometry.file in main]
    if not all(pool.recovered for pool in pools) or not all(other.is_trace for other in report.unknown):
        raise InputError(f"not every file comes back from these reads, so they do not show their oligos; {_WAY_OUT}")
    return pools


def rebuild(reads: Iterable[Reads], options: Options, executor: Executor, listener: Listener) -> Rebuilt:
    """`options` has the order's constraints, and its primers if they are known."""
    with Spool() as spool:
        report = decode_reads(reads, Settings(OneFile(thorough=True), options.primers), spool, executor, listener)
        pools, rebuilder, parts = _recovered_pools(report), _Rebuilder(report, options), []
        designs = [design for pool in pools for design in pool.designs]
        check_size(
            sum(design.oligos for design in designs), sum(design.oligos * design.code.length for design in designs)
        )
        listener.stage("rebuilding the order", None, "")
        for pool in pools:
            primers = options.primers if options.primers.length else _seen_primers(report, pool)
            try:
                parts += [part for design in pool.designs for part in rebuilder.oligos(pool, design, primers)]
            except ParameterError:
                raise InputError(f"these primers and constraints cannot be those of the order; {_WAY_OUT}") from None
        has_flanks = any(any(report.flanks(pool)) for pool in pools)
    oligos = Sequences.join(Sequences.from_rows(rows) for rows, _ in parts)
    return Rebuilt(oligos, all(as_expected for _, as_expected in parts), options.primers.length > 0 or not has_flanks)
