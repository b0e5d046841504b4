"""Tiny jobs that make numba compile each group of kernels, so that other processes find them in the cache.

`python -m gcdna.rehearsal CLAIMS NAME...` runs each named rehearsal that no other process has claimed in the folder
CLAIMS, and prints its name when it is done. Each rehearsal imports only what it runs.
"""

import os
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .base.sequences import Sequences
    from .inner.code import Code


def _code() -> "Code":
    from .pool.geometry import pool_code

    return pool_code(100, 2)


def _reads(count: int = 2) -> "Sequences":
    """Return copies of one random sequence that is as long as a codeword."""
    from .base.sequences import Sequences

    return Sequences.from_rows(np.tile(np.random.default_rng(0).integers(4, size=_code().length), (count, 1)))


def _search() -> None:
    from .inner.likelihood.decoder import LikelihoodDecoder

    LikelihoodDecoder(_code(), budget=1000).decode(_reads())


def _binary_search() -> None:
    from .base.sequences import Sequences
    from .inner.code import Code
    from .inner.likelihood.decoder import LikelihoodDecoder

    code = Code(140, 7, alphabet="binary")
    LikelihoodDecoder(code, budget=1000).decode(Sequences.from_rows(np.zeros((1, code.length), np.uint8)))


def _classic() -> None:
    from .inner.classic.decoder import ClassicDecoder
    from .inner.codebook import search

    ClassicDecoder(_code()).decode(_reads())
    search(1, 4, 1, 3)


def _tough() -> None:
    from .api.storing import encode
    from .channel.odds import EditOdds
    from .inner.tough.code import ToughCode
    from .inner.tough.decoder import TreeDecoder

    code = ToughCode(10, _code().length)
    TreeDecoder(code, EditOdds.plain(code.rates), 16).decode(_reads())
    encode(b"", tough=code.rates.total, threads=1)


def _halves() -> None:
    from .channel.model import EditRates
    from .channel.odds import EditOdds
    from .inner.soft.halves import HalvesDecoder
    from .inner.soft.weights import Groups

    HalvesDecoder(_code(), EditOdds.plain(EditRates.of(0.01)), 16, 0.0).decode(Groups.of(_reads()))


def _survey() -> None:
    from .inner.anchors import find_anchors
    from .inner.check_words import compare_strands
    from .pool.shape import exact_shapes

    find_anchors(_reads())
    exact_shapes(_reads(), np.zeros(2, np.int64))
    compare_strands(_reads())


def _trimming() -> None:
    from .decoding.codewords.gc_plus.scan import scan
    from .pool.geometry import lean_code
    from .reconstruction.distance import are_kin, edit_distances
    from .reconstruction.flanks import Flanks
    from .reconstruction.trimming import cut_at_flanks

    cut_at_flanks(_reads(), (Flanks("ACGTACGT", "TTGGCCAA"),))
    scan(lean_code(100, 1), _reads())
    edit_distances(_reads(), _reads())
    are_kin(_reads(), _reads())


def _encoding() -> None:
    from .api.storing import encode

    encode(b"", threads=1)


def _amplification() -> None:
    from .pool.amplification import amplify_well
    from .pool.primers import Primers

    amplify_well(_reads().symbols.reshape(2, -1), Primers("ACGTACGT", "TTGGCCAA"))


def _outer_code() -> None:
    from .decoding.tube.blocks import solve
    from .decoding.tube.sorting import FRAGMENT, INDEX
    from .pool.geometry import Geometry

    records = np.zeros((4, FRAGMENT + 2), np.uint16)
    records[:, INDEX] = range(len(records))
    solve(Geometry(0, 2, 2, 2, 4, 0), records)


def _outer_errors() -> None:
    from .outer.decoder import decode_block

    decode_block(np.arange(6), np.eye(6, 2, dtype=np.uint16), 2)


def _text() -> None:
    from .base.events import SILENT
    from .runs.batch import ParseOptions
    from .runs.text import scan
    from .tables.writer import Writer

    list(scan([bytes(Writer("fasta", "read").records(_reads()))], "", ParseOptions(False), SILENT))


def _alignments() -> None:
    import io

    from .base.events import SILENT
    from .runs.alignments import BAM_MAGIC, read_bam, read_sam
    from .runs.streams import Source

    list(read_sam([b"\n"], "", SILENT))
    record = (33).to_bytes(4, "little") + bytes(8) + b"\1" + bytes(24)
    list(read_bam(Source(io.BytesIO(BAM_MAGIC + bytes(8) + record), False), "", 1 << 10, SILENT))


def _mates() -> None:
    from .runs.batch import Batch
    from .runs.copies import Copies
    from .runs.discounts import Discounts
    from .runs.merging import Mate
    from .runs.poor_mates import kmers_of

    mate = Mate.without_qualities(_reads())
    Discounts().merge(*Discounts().mask_mates(mate, mate))
    kmers_of(mate.reads)
    Copies().without_copies(Batch(*mate, np.ones(2, np.int64), *np.zeros((2, 2), np.uint8)))


def _channel() -> None:
    from .channel.edits import transmit
    from .channel.model import Channel, profile
    from .channel.sample_text import parse_sample
    from .channel.sequencing import sequence
    from .channel.traces import replayed

    sample = parse_sample([[1, "1+0:1:="]], Channel())
    replayed(sample.traces, sample.lengths, _reads(1))
    transmit(_reads(), Channel(), np.random.default_rng(0))
    sequence(_reads(), profile("nanopore"), np.random.default_rng(0))


def _measuring() -> None:
    from .base.events import SILENT
    from .base.executor import SERIAL
    from .base.reads import Reads
    from .measuring.counting import RunCounts
    from .measuring.reference import Reference
    from .measuring.tracing import Sampler

    reference = Reference.of(_reads(1))
    counted = RunCounts(reference)
    counted.add([Reads.of(_reads())], SERIAL, SILENT, Sampler(reference.lengths))
    counted.sums(np.arange(1), True)


def _clustering() -> None:
    from .reconstruction.clustering import cluster
    from .reconstruction.edit_counts import count_edits

    count_edits(_reads(), cluster(_reads()), _reads())


def _splitting() -> None:
    from .base.events import SILENT
    from .base.executor import SERIAL
    from .base.reads import Reads
    from .base.spool import Spool
    from .base.store import store_for
    from .reconstruction.splitting import Splitter

    with Spool() as spool:
        list(Splitter([Reads.of(_reads())], 1000, store_for(SERIAL, spool), SILENT).map("", lambda *part: None))


def _polishing() -> None:
    from .channel.model import EditRates
    from .reconstruction.polishing import Clusters, plain_consensus

    plain_consensus(Clusters(_reads(), np.array([0, 2])), EditRates.of(0.01))


def _learning() -> None:
    from .reconstruction.learnt.examples import Examples
    from .reconstruction.learnt.training import train

    train(Examples(_reads(), _reads(), np.array([False, True]), np.arange(2)))


def _refining() -> None:
    from .channel.model import EditRates
    from .reconstruction.learnt.refining import refine
    from .reconstruction.learnt.training import plain_model
    from .reconstruction.polishing import Clusters, PolishingModel, plain_consensus

    clusters, rates = Clusters(_reads(), np.array([0, 2])), EditRates.of(0.01)
    refine(clusters, plain_consensus(clusters, rates), PolishingModel(rates, 0.0, plain_model(rates)))


def _doubts() -> None:
    from .decoding.codewords.gc_plus.doubts import settle
    from .reconstruction.polishing import DOUBTS, Polished

    settle(_code(), Polished(_reads(), np.zeros((2, DOUBTS), np.int64), np.zeros((2, DOUBTS))), 1)


def _parts() -> None:
    from .base.reads import Reads
    from .decoding.codewords.gc_plus.frames import Views, at_places, spell
    from .decoding.diagnosis.census import identify
    from .pool.partial_shape import partial_shape
    from .reconstruction.recruiting import recruit
    from .reconstruction.shared_parts import SharedParts

    views = Views.of(_reads())
    ends = at_places(views, views.sequences.lengths, True)
    spell(views, ends, 0 * ends.stops)
    SharedParts.learn(_reads())
    partial_shape(_reads(), 0.5)
    recruit(_reads(), [Reads.of(_reads())], 1)
    identify(_reads(), np.zeros(2, np.int64), 0)


def _walks() -> None:
    from .reconstruction.matching import Index
    from .reconstruction.walks import walk

    list(walk([_reads(3)]))
    Index(_reads()).match(_reads())


def _layout() -> None:
    from .reconstruction.assembly import group_pieces, lay_out
    from .reconstruction.polishing import Clusters

    lay_out(Clusters(_reads(), np.array([0, 2])), 10.0)
    group_pieces(_reads(), 10.0)


# The slowest rehearsals come first, so that processes that share the list end together.
REHEARSALS: dict[str, Callable[[], None]] = {
    "search": _search, "binary search": _binary_search, "measuring": _measuring, "layout": _layout,
    "tough": _tough, "halves": _halves, "refining": _refining, "learning": _learning,
    "polishing": _polishing, "classic": _classic, "encoding": _encoding, "parts": _parts, "doubts": _doubts,
    "survey": _survey, "text": _text, "clustering": _clustering, "alignments": _alignments, "mates": _mates,
    "trimming": _trimming, "outer code": _outer_code, "outer errors": _outer_errors, "channel": _channel,
    "walks": _walks, "splitting": _splitting, "amplification": _amplification,
}  # fmt: skip


def main(claims: str, *names: str) -> None:
    for name in names:
        try:
            os.mkdir(os.path.join(claims, name))
        except FileExistsError:
            continue
        REHEARSALS[name]()
        print(name, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
