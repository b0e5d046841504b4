"""From a run and its oligos to a channel."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ..base.errors import InputError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.memory import Memory
from ..base.text import printable
from .call import Call, Progress
from .channels import Channel, described
from .recovering import Reads
from .storing import make_options

if TYPE_CHECKING:
    from ..base.reads import Reads as Batch
    from ..base.sequences import Sequences
    from ..measuring.measurement import Measurement as Measured
    from ..pool.options import Options
    from ..runs.entries import Entry
    from ..runs.loading import Loader


@dataclass(frozen=True)
class Measurement:
    """What `measure` found in a run."""

    channel: Channel  # `simulate`, `plan` and `frame_errors` replay the run's own reads from it.
    run: dict[str, Any] = field(hash=False)  # the counts and rates that a channel file has under "run"
    missing: list[str] | None = field(repr=False, hash=False)  # the oligos with no read; None unless oligos were given


class Order(NamedTuple):
    """Where the oligos of a run come from: some files, or else the run's own decoded files, encoded with `options`."""

    sources: Sequence["str | Entry"]
    options: "Options"
    must_be_exact: bool  # The missing oligos will be listed, to be ordered again.


def _read_order(order: Order, memory: Memory, listener: Listener) -> "Sequences":
    from ..base.sequences import Sequences
    from ..measuring.reference import check_size
    from ..runs.loading import read_sequences

    batches, oligos, bases = [], 0, 0
    for path in order.sources:
        if isinstance(path, str) and os.path.isfile(path) and not os.path.getsize(path):
            raise InputError(f"{printable(path)} is empty; give the order's oligos as --oligos")
    for batch in read_sequences(order.sources, listener, order.must_be_exact):
        batches.append(batch)
        oligos, bases = oligos + len(batch), bases + len(batch.symbols)
        check_size(oligos, bases, memory)
    return Sequences.join(batches)


def _measure_without_order(
    loader: "Loader", order: Order, memory: Memory, executor: Executor, listener: Listener
) -> "Measured":
    """Rebuild the order by decoding the reads, and measure the run against it.

    The reads are needed twice and may come from a pipe, so they are spooled while they are decoded.
    """
    from ..base.reads import Reads as Batch
    from ..base.spool import Spool
    from ..measuring.measurement import measure as measure_run
    from ..measuring.rebuilding import rebuild

    def spooled() -> Iterator["Batch"]:
        for loaded in loader.batches():
            spool.add("reads", *loaded.as_sequenced().arrays)
            yield loaded.merged

    with Spool() as spool:
        rebuilt = rebuild(spooled(), order.options, memory, executor, listener)
        if order.must_be_exact and not rebuilt.has_its_primers:
            raise InputError("reads show only a part of a primer; for --missing, give --primers or --oligos")
        if order.must_be_exact and not rebuilt.has_its_constraints:
            raise InputError(
                "the order had other primers or constraints; for --missing, give them as `encode` had them, or give "
                "--oligos"
            )
        return measure_run(map(Batch.from_arrays, spool.drain("reads")), rebuilt.oligos, executor, listener)


def measured(
    sources: Sequence["str | Entry"], paired: bool, order: Order, memory: Memory, executor: Executor,
    listener: Listener, without: Sequence[str] = (),
) -> "Measured":  # fmt: skip
    """Measure the run in `sources`. The order's files, and those in `without`, are not taken for reads in a folder."""
    from ..measuring.measurement import measure as measure_run
    from ..runs.loading import Loader
    from ..runs.space import warn_of_little_space

    without = [*without, *(path for path in order.sources if isinstance(path, str))]
    with Loader(sources, paired, listener, without, executor, counts=True) as loader:
        if order.sources:
            batches = (loaded.as_sequenced() for loaded in loader.batches())
            measurement = measure_run(batches, _read_order(order, memory, listener), executor, listener)
        else:
            warn_of_little_space(sources, listener)
            measurement = _measure_without_order(loader, order, memory, executor, listener)
        listener.close()
        loader.report()
    return measurement


def channel_of(measurement: "Measured") -> Channel:
    from ..channel.description import describe

    return described(describe(measurement.fit.channel, measurement.fit.errors, measurement.facts()))


def measure(
    reads: Reads,
    oligos: Reads | None = None,
    *,
    paired: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Measurement:
    """Measure a run's losses, depth and errors, as `gcdna measure` does.

    The reads are in any form that `decode` takes. The oligos, of any codec, are strings or a file. A gcdna pool that
    decodes does not need them.
    """
    from ..base.sequences import LONGEST_OLIGO
    from .arguments import oligo_sources, read_sources

    with Call(locals()) as call:
        order_sources = [] if oligos is None else oligo_sources(oligos, call)
        order = Order(order_sources, make_options(length=LONGEST_OLIGO), must_be_exact=oligos is not None)
        result = measured(read_sources(reads, call), paired, order, Memory(), call.executor, call)
        missing = None if oligos is None else [oligo for _, oligo in result.missing()]
        return Measurement(channel_of(result), result.facts(), missing)
