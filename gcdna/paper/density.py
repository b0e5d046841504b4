"""The paper's last experiment: the highest density at which every one of several data sets is recovered.

Fragments are read once and in order, and density counts no addresses. A parity fragment does not depend on how
many there are, so each data set crosses the channel once, and any outer rate is a prefix of what arrived.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Counts, Elements, Probabilities
from ..base.errors import ParameterError
from ..base.executor import SERIAL, Executor
from ..base.sequences import Sequences
from ..channel.edits import transmit
from ..channel.model import Channel
from ..inner.choice import Decoder
from ..inner.likelihood.decoder import LikelihoodDecoder
from ..inner.protection import pack, unpack
from ..inner.result import Decoded
from ..outer.code import POINTS, SYMBOL_BITS, extend
from ..outer.decoder import decode_block
from .error_rates import seeded_rng, send

_PARITY_STEP = 128  # parity fragments that are sent at a time


class _Arrival(NamedTuple):
    """The fragments of one data set that have been sent so far, and what the inner decoder made of them."""

    sent: Elements
    received: Elements
    confidence: Probabilities


@dataclass(frozen=True)
class Experiment:
    """The trial of one inner code on one channel.

    `decoder` is None for the uncoded baseline, which passes on every read of the right length.
    """

    decoder: Decoder | None
    channel: Channel
    seed: int
    fragments: int = 10_000
    fragment_bits: int = 168
    datasets: int = 10

    def __post_init__(self) -> None:
        if not 0 < self.fragments < POINTS or self.fragment_bits % SYMBOL_BITS or not 0 < self.fragment_bits <= 1400:
            raise ParameterError(
                f"the outer code takes 1 to {POINTS - 1:,} fragments, each a multiple of {SYMBOL_BITS} bits up to 1,400"
            )

    @property
    def length(self) -> int:
        return self.fragment_bits // 2 if self.decoder is None else self.decoder.code.length

    def density(self, parities: int) -> float:
        """Return the bits per nucleotide with so many parity fragments."""
        return self.fragment_bits * self.fragments / (self.length * (self.fragments + parities))

    def _send(self, fragments: Elements, rng: np.random.Generator) -> tuple[Elements, Probabilities]:
        """Pass fragments through the inner code and the channel. Return them as decoded, with their confidences."""
        bases = unpack(fragments, SYMBOL_BITS // 2, 2).reshape(len(fragments), -1)
        if self.decoder is not None:
            result = send(self.decoder, self.channel, bases, rng)
        else:
            reads = transmit(Sequences.from_rows(bases), self.channel, rng)
            result = Decoded(np.zeros_like(bases), (reads.lengths == self.length).astype(float))
            result.messages[result.confidence > 0] = reads.take(result.confidence > 0).symbols.reshape(-1, self.length)
        return pack(result.messages.reshape(*fragments.shape, -1), 2).astype(np.uint16), result.confidence

    def _sufficient_parities(self, arrival: _Arrival) -> Counts:
        """Return the numbers of parities, up to those sent, that cover erasures + 2 × errors in every column."""
        wrong = arrival.sent != arrival.received
        costs = np.cumsum(np.where(arrival.confidence[:, None] > 0, 2 * wrong, 1), axis=0).max(axis=1)
        costs = costs[self.fragments - 1 :]
        return np.flatnonzero(costs <= np.arange(len(costs)))

    def _send_more(self, parities: int | None, job: tuple[int, _Arrival | None]) -> _Arrival:
        """Send more of a data set: up to `parities`, or else until it is sure to decode or the field runs out."""
        dataset, arrival = job
        columns, labels = self.fragment_bits // SYMBOL_BITS, (self.channel.edit_rate, self.length, dataset)
        codeword = extend(
            seeded_rng(self.seed, dataset).integers(POINTS, size=(self.fragments, columns), dtype=np.uint16), POINTS
        )
        arrival = arrival or _Arrival(
            codeword[: self.fragments], *self._send(codeword[: self.fragments], seeded_rng(self.seed, *labels))
        )
        while (count := len(arrival.sent)) < POINTS and (
            not len(self._sufficient_parities(arrival)) if parities is None else count < self.fragments + parities
        ):
            more = codeword[count : count + _PARITY_STEP]
            received, confidence = self._send(more, seeded_rng(self.seed, *labels, count))
            arrival = _Arrival(
                np.vstack([arrival.sent, more]),
                np.vstack([arrival.received, received]),
                np.concatenate([arrival.confidence, confidence]),
            )
        return arrival

    def _recovers(self, parities: int, arrival: _Arrival) -> bool:
        """Tell whether the outer decoder recovers the data set with only its first `parities` parity fragments."""
        points = np.flatnonzero(arrival.confidence[: self.fragments + parities])
        soft = isinstance(self.decoder, LikelihoodDecoder)
        trust = arrival.confidence[points] if soft else None
        solution = decode_block(points, arrival.received[points], self.fragments, trust, joint=soft)
        return solution is not None and bool((solution.data == arrival.sent[: self.fragments]).all())

    def fewest_parities(self, executor: Executor = SERIAL) -> int | None:
        """Return a number of parities with which the real outer decoder recovers every data set.

        The classic pipeline gets the least number that its guarantee covers, and the likelihood pipeline bisects below
        that. The result is None if GF(2^14) has too few points.
        """
        arrivals = list(
            executor.map(partial(self._send_more, None), ((dataset, None) for dataset in range(self.datasets)))
        )
        most = max(len(arrival.sent) for arrival in arrivals) - self.fragments + _PARITY_STEP
        arrivals = list(executor.map(partial(self._send_more, most), enumerate(arrivals)))
        covered = set.intersection(*(set(self._sufficient_parities(arrival).tolist()) for arrival in arrivals))

        def all_recovered(parities: int) -> bool:
            return all(executor.map(partial(self._recovers, parities), arrivals))

        if not covered or not all_recovered(min(covered)):
            return None
        low, high = -1, min(covered)
        while isinstance(self.decoder, LikelihoodDecoder) and high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if all_recovered(middle) else (middle, high)
        return high
