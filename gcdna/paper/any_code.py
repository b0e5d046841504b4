"""Frame error rates of a code or a channel that is not gcdna's own. Words travel as the caller's plain values."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Bases
from ..base.errors import ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.sequences import NOT_A_BASE
from ..channel.model import Channel, EditRates
from ..channel.words import read_once
from ..inner.words import from_texts, to_texts
from .error_rates import seeded_rng
from .results import FrameErrors

Noise = Callable[[list[Any], np.random.Generator], list[Any]]  # It turns a batch of words into their reads.
_SAMPLED_SYMBOLS = 50_000  # At 1% edits, so many give the rate to within a twentieth.


def noise_of_function(function: Callable[[Any, np.random.Generator], Any]) -> Noise:
    def noise(words: list[Any], rng: np.random.Generator) -> list[Any]:
        reads = [function(word, rng) for word in words]
        for word, read in zip(words, reads, strict=True):
            if isinstance(word, str) and not isinstance(read, str):
                raise ParameterError(
                    f"the channel returned a {type(read).__name__}; it must return the read as a string, "
                    "which is empty if the word is lost"
                )
        return reads

    return noise


def noise_of_channel(channel: Channel) -> Noise:
    def noise(words: list[Any], rng: np.random.Generator) -> list[Any]:
        if all(isinstance(word, str) for word in words):
            is_binary = any(word[:1] in ("0", "1") for word in words)
            sent = from_texts(words, is_binary)
            if not (sent.symbols == NOT_A_BASE).any():
                return to_texts(read_once(sent, channel, rng, 2 if is_binary else 4), is_binary)
        raise ParameterError(
            "a Channel carries strings of A, C, G and T, or of 0 and 1; have `encode` return those, or give a function "
            "as the channel"
        )

    return noise


def _random_bits(count: int, width: int, rng: np.random.Generator) -> Bases:
    return rng.integers(2, size=(count, width), dtype=np.uint8)


def rates_of(encode: Callable[[Bases], list[str]], message_bits: int, noise: Noise, seed: int) -> EditRates:
    """Estimate the edit rates of some noise, by aligning a sample of its reads to their words.

    A read of under half or over twice its word's length is left out, since no decoder gains by expecting it.
    """
    from Bio.Align import PairwiseAligner

    rng = seeded_rng(seed, "rates")
    length = len(encode(_random_bits(1, message_bits, rng))[0])
    words = encode(_random_bits(_SAMPLED_SYMBOLS // length + 1, message_bits, rng))
    aligner = PairwiseAligner(mode="global", match_score=0, mismatch_score=-1, gap_score=-1)
    edits, symbols = np.zeros(3), 0
    for word, read in zip(words, noise(words, rng), strict=True):
        if length <= 2 * len(read) <= 4 * length:
            counts = aligner.align(word, read.upper())[0].counts()
            paired = counts.identities + counts.mismatches
            edits += counts.mismatches, length - paired, len(read) - paired
            symbols += length
    return EditRates(*(edits / max(symbols, 1)).tolist())


@dataclass(frozen=True)
class Experiment:
    """A code's two methods, and the noise between them. Only `decode` runs on the executor's threads."""

    message_bits: int
    encode: Callable[[Bases], Any]
    noise: Noise
    decode: Callable[[list[Any]], Any]

    def _sent(self, trials: int, batch_size: int, seed: int) -> Iterator[tuple[Bases, list[Any]]]:
        for first in range(0, trials, batch_size):
            rng = seeded_rng(seed, first)
            messages = _random_bits(min(batch_size, trials - first), self.message_bits, rng)
            words = self.encode(messages.copy())
            if isinstance(words, str) or len(words := list(words)) != len(messages):
                raise ParameterError("the code's `encode` gets many messages at once, and must return a word for each")
            yield messages, self.noise(words, rng)

    def _count(self, job: tuple[Bases, list[Any]]) -> tuple[int, int, int]:
        """Return the numbers of trials, failures and miscorrections. The rows of failures are not looked at."""
        messages, reads = job
        result = self.decode(reads)
        try:
            decoded, ok = result
            ok = np.asarray(ok, np.bool_)
            rows = np.array([row for row, is_ok in zip(decoded, ok, strict=True) if is_ok], np.int64)
            rows = rows if len(rows) else rows.reshape(0, self.message_bits)
            is_sound = ok.shape == (len(reads),) and rows.shape == messages[ok].shape
            # A noisy read may give a stray value, but a decoder that gives one in every row means other bits.
            is_sound = is_sound and (len(rows) < len(reads) or bool(np.isin(rows, (0, 1)).all(axis=1).any()))
        except (TypeError, ValueError, OverflowError):
            is_sound = False
        if not is_sound:
            raise ParameterError(
                f"the code's `decode` must return (messages, ok): for each read a row of {self.message_bits} bits, "
                "each 0 or 1, and True or False"
            )
        return len(reads), int(np.count_nonzero(~ok)), int((rows != messages[ok]).any(axis=1).sum())

    def run(self, trials: int, batch_size: int, seed: int, executor: Executor, listener: Listener) -> FrameErrors:
        listener.stage("trials", trials, "trials")
        failures = miscorrections = 0
        for count, failed, wrong in executor.map(self._count, self._sent(trials, batch_size, seed)):
            failures, miscorrections = failures + failed, miscorrections + wrong
            listener.advance(count)
        return FrameErrors(trials, failures, miscorrections, seed)
