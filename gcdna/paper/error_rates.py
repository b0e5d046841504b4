"""Frame error rates of an inner code, by Monte Carlo."""

import zlib
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases
from ..base.events import SILENT, Listener
from ..base.executor import SERIAL, Executor
from ..base.sequences import Sequences
from ..channel.model import Channel
from ..channel.words import read_once
from ..inner.choice import Decoder, DecoderChoice
from ..inner.classic.decoder import ClassicDecoder
from ..inner.code import Code
from ..inner.kinds import InnerCode
from ..inner.result import Decoded
from ..inner.words import words_per_job
from .results import Theory
from .theory import theory_for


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
    def theory(self) -> Theory | None:
        """The paper's estimate for the classic general check under i.i.d. edits, whichever GC+ decoder was measured.

        It is None where the theory does not apply, as to the tree code or the burst check.
        """
        code, classic = self.decoder.code, self.decoder if isinstance(self.decoder, ClassicDecoder) else None
        if not isinstance(code, Code) or (classic and classic.burst):
            return None
        return theory_for(code, self.channel, classic.depths if classic else None)


def make_point(code: InnerCode, channel: Channel, choice: DecoderChoice) -> Point:
    """Build a point with no trials, whose decoder expects the channel's edit rates."""
    return Point(choice.build(code, channel.mean_rates(code.length)), channel)


def seeded_rng(seed: int, *labels: object) -> np.random.Generator:
    """Return the generator of one labelled experiment or batch, which depends on neither threads nor the sweep."""
    return np.random.default_rng([seed, *(zlib.crc32(repr(label).encode()) for label in labels)])


def send(decoder: Decoder, channel: Channel, messages: Bases, rng: np.random.Generator) -> Decoded:
    """Encode the messages, pass them through the channel once, and decode them."""
    code = decoder.code
    return decoder.decode(read_once(Sequences.from_rows(code.encode(messages)), channel, rng, 1 << code.symbol_bits))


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
        step, counts = words_per_job(point.decoder.code), np.zeros(3, np.int64)
        batches = (range(first, min(first + step, trials)) for first in range(0, trials, step))
        for batch_counts in executor.map(partial(_run_batch, point, seed), batches):
            counts += batch_counts
            listener.advance(batch_counts[0])
        yield Point(point.decoder, point.channel, *counts.tolist())
