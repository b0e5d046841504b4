"""How often the real pipeline loses an oligo on a channel, and what that means for a pool."""

import hashlib
import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..channel.model import Channel
from ..channel.simulate import simulate
from ..decoding.driver import Decoding, Settings
from ..encoding import encode_block
from ..errors import GcdnaError
from ..executor import Executor
from ..outer.code import POINTS
from ..pool.descriptor import copy_count, part_count
from ..pool.design import Design, Options
from ..pool.geometry import DIGEST_BYTES, binomial_tail
from ..pool.screening import Screener
from ..reads.flanks import Flanks
from ..reads.trim import Trimmer
from ..spool import Spool

_SPARE = 2  # parities kept back for locating wrong fragments


class Losses(NamedTuple):
    oligos: int = 0
    lost: int = 0

    def plus(self, other: "Losses") -> "Losses":
        return Losses(self.oligos + other.oligos, self.lost + other.lost)

    def rate(self, dropout: float) -> float:
        return dropout + (1 - dropout) * self.lost / self.oligos

    def likely_rates(self, dropout: float) -> list[tuple[float, float]]:
        """Loss rates with their weights, which sum to 1: the posterior under a uniform prior."""
        mean = (self.lost + 1) / (self.oligos + 2)
        spread = math.sqrt(mean * (1 - mean) / (self.oligos + 3))
        edges = np.linspace(max(mean - 7 * spread, 0), min(mean + 14 * spread, 1), 85)
        rates = (edges[1:] + edges[:-1]) / 2
        logs = self.lost * np.log(rates) + (self.oligos - self.lost) * np.log1p(-rates)
        weights = np.exp(logs - logs.max())
        return list(zip((dropout + (1 - dropout) * rates).tolist(), (weights / weights.sum()).tolist(), strict=True))


def failure_chance(design: Design, rates: list[tuple[float, float]]) -> float:
    """That some block keeps too few oligos, or the descriptor is lost, when oligos are lost independently."""
    geometry, total = design.geometry, 0.0
    for rate, weight in rates:
        block = binomial_tail(geometry.block_oligos, rate, geometry.parity - _SPARE)
        descriptor = part_count(design.code) * rate ** copy_count(design.code, geometry)
        total += weight * min(1.0, geometry.blocks * block + descriptor)
    return total


def run_trial(design: Design, options: Options, channel: Channel, oligos: int, seed: int, executor: Executor) -> Losses:
    """Encode a small pool with the design's inner code, read it, and decode it. Dropout is left to the caller."""
    rng, span = np.random.default_rng(seed), (oligos + 100) * design.geometry.span // design.geometry.block_oligos + 100
    geometry = replace(
        design.geometry, data=oligos // 2, parity=oligos - oligos // 2, span=min(span, POINTS), key=seed % (1 << 24)
    )
    geometry = replace(geometry, size=geometry.block_bytes - DIGEST_BYTES)
    content = rng.bytes(geometry.size)
    content += hashlib.sha256(content).digest()
    screener = Screener(design.code, options.primers, options.constraints)
    pool = encode_block(
        screener, geometry, screener.descriptor_oligos(geometry), (0, np.frombuffer(content, np.uint8).copy())
    )
    with Spool() as spool:
        trimmer = Trimmer(Flanks(options.primers.forward, options.primers.tail), design.code.length)
        decoding = Decoding(Settings(thorough=True, trial=(design.code, trimmer)), spool, executor)
        reads = simulate([pool], replace(channel, dropout=0.0), seed, True, executor)
        with suppress(GcdnaError):
            decoding.run(part for batch in reads for part in batch.split(1024))
    blocks = decoding.report.blocks.values()
    # A wrong fragment costs its own place, and a share of a parity to locate.
    useful = sum(block.found - math.ceil(block.wrong / geometry.columns) for block in blocks)
    return Losses(oligos, oligos - min(max(useful, 0), oligos))
