"""A fourth kind of inner code, in one file: the decoder needs nothing of it but a `CodewordFinder`."""

import zlib
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from helpers import decoding, either_strand, mutate, shuffled

from gcdna.base.places import Places
from gcdna.base.sequences import Sequences
from gcdna.decoding.codewords.finder import CodewordFinder
from gcdna.decoding.codewords.kinds import KINDS
from gcdna.decoding.known import Known
from gcdna.inner.result import Decoded


@dataclass(frozen=True)
class CrcCode:
    """A codeword is a message of 84 bases and its CRC-32. It detects errors, and corrects none."""

    length = 100
    parity_bits = 32
    layout = SimpleNamespace(message=84)

    def encode(self, messages):
        sums = np.array([zlib.crc32(message.tobytes()) for message in messages], np.int64)
        return np.hstack([messages, sums[:, None] >> np.arange(0, 32, 2) & 3]).astype(np.uint8)


@dataclass(frozen=True)
class CrcFinder(CodewordFinder):
    code: CrcCode
    carries_descriptors = False

    @classmethod
    def accepts(cls, code):
        return isinstance(code, CrcCode)

    def find(self, consensus, chosen, search, found):
        numbers = np.flatnonzero(chosen & (consensus.sequences.lengths == self.code.length))
        for flip in (False, True):
            places = Places.whole(consensus.sequences, numbers, np.full(len(numbers), flip))
            rows = places.spans(consensus.sequences).symbols.reshape(-1, self.code.length)
            messages = rows[:, : self.code.layout.message]
            is_codeword = (self.code.encode(messages) == rows).all(axis=1)
            found.keep_better(places, Decoded(messages, 1.0 * is_codeword))


def test_a_new_code_gets_its_messages_from_noisy_clusters(rng):
    code = CrcCode()
    messages = np.random.default_rng(0).integers(4, size=(60, code.layout.message), dtype=np.uint8)
    oligos = Sequences.from_rows(code.encode(messages)).strings()
    reads = shuffled(either_strand([mutate(oligo, 0.08, rng) for oligo in oligos * 15], rng), rng)
    with decoding(reads, known=Known((*KINDS, CrcFinder)).with_codes([code])) as report:
        found = {row.tobytes() for batch in report.tube.sure_messages(code) for row in batch}
    assert found == {row.tobytes() for row in messages}
    assert report.tally.by_consensus > 0.9 * len(reads)
