"""Frame error rates of an inner code, by Monte Carlo."""

import math
import zlib
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases
from ..base.events import SILENT, Listener
from ..base.executor import SERIAL, Executor
from ..base.sequences import Sequences
from ..channel.edits import transmit
from ..channel.model import Channel, EditRates
from ..inner.choice import Decoder, DecoderChoice
from ..inner.classic.decoder import PAPER_DEPTHS, ClassicDecoder
from ..inner.code import Code
from ..inner.kinds import InnerCode
from ..inner.protection import Buffer
from ..inner.result import Decoded
from .theory import Estimate, estimate

_SYMBOLS_PER_JOB, _TOUGH_SYMBOLS_PER_JOB = 400_000, 4000  # A tough read that fails takes a tenth of a second.


class Point(NamedTuple):
    """One point of an error rate curve: a decoder, a channel, and the counts of any trials so far."""

    decoder: Decoder
    channel: Channel
    trials: int = 0
    failures: int = 0
    miscorrections: int = 0

    @property
    def errors(self) -> int:
        return self.failures + self.miscorrections

    @property
    def theory(self) -> Estimate | None:
        """The paper's estimate for the classic general check under i.i.d. edits, whichever GC+ decoder was measured.

        It is None where the theory does not apply: to the tree code, a window, a buffer or the burst check.
        """
        decoder, code = self.decoder, self.decoder.code
        if not isinstance(code, Code):
            return None
        classic = decoder if isinstance(decoder, ClassicDecoder) else None
        if (self.channel.window or code.length) < code.length or isinstance(code.protection, Buffer):
            return None
        if classic and classic.burst:
            return None
        return estimate(code, self.channel.rates, classic.depths if classic else PAPER_DEPTHS)


def make_point(code: InnerCode, channel: Channel, choice: DecoderChoice) -> Point:
    """Build a point with no trials. Its decoder expects the channel's edit rate, averaged over the whole codeword."""
    share = min((channel.window or code.length) / code.length, 1.0)
    return Point(choice.build(code, EditRates.of(channel.edit_rate * share, channel.mix)), channel)


def wilson_interval(events: int, trials: int) -> tuple[float, float]:
    """Return a 95% confidence interval for a probability (Wilson, 1927).

    >>> [round(bound, 4) for bound in wilson_interval(10, 100)]
    [0.0552, 0.1744]
    """
    z = 1.959964
    centre, half = events + z * z / 2, z * math.sqrt(events * (trials - events) / trials + z * z / 4)
    return (centre - half) / (trials + z * z) if events else 0.0, (centre + half) / (trials + z * z)


def seeded_rng(seed: int, *labels: object) -> np.random.Generator:
    """Return the generator of one labelled experiment or batch, which depends on neither threads nor the sweep."""
    return np.random.default_rng([seed, *(zlib.crc32(repr(label).encode()) for label in labels)])


def send(decoder: Decoder, channel: Channel, messages: Bases, rng: np.random.Generator) -> Decoded:
    """Encode the messages, pass them through the channel once, and decode them."""
    code = decoder.code
    return decoder.decode(transmit(Sequences.from_rows(code.encode(messages)), channel, rng, 1 << code.symbol_bits))


def _run_batch(point: Point, seed: int, batch: range) -> tuple[int, int, int]:
    """Run a batch of trials, and return the numbers of trials, failures and miscorrections."""
    code, channel = point.decoder.code, point.channel
    rng = seeded_rng(seed, channel.edit_rate, channel.mix, channel.window, batch.start)
    messages = rng.integers(1 << code.symbol_bits, size=(len(batch), code.layout.message), dtype=np.uint8)
    result = send(point.decoder, channel, messages, rng)
    failed = result.confidence == 0
    return len(batch), int(failed.sum()), int(((result.messages != messages).any(axis=1) & ~failed).sum())


def measure(
    points: list[Point], trials: int, seed: int, executor: Executor = SERIAL, listener: Listener = SILENT
) -> Iterator[Point]:
    """Yield each point with the counts of so many trials."""
    listener.stage("trials", trials * len(points), "trials")
    for point in points:
        code, counts = point.decoder.code, np.zeros(3, np.int64)
        step = max(1, (_SYMBOLS_PER_JOB if isinstance(code, Code) else _TOUGH_SYMBOLS_PER_JOB) // code.length)
        batches = (range(first, min(first + step, trials)) for first in range(0, trials, step))
        for batch_counts in executor.map(partial(_run_batch, point, seed), batches):
            counts += batch_counts
            listener.advance(batch_counts[0])
        yield Point(point.decoder, point.channel, *counts.tolist())
