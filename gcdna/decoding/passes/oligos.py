"""Oligos that have decoded, as references that further reads are matched to."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...base.arrays import AnyArray, Bases, Counts
from ...base.sequences import Sequences
from ...inner.result import Decoded
from ..codewords.finder import CodewordFinder
from ..tube.messages import SURE, Messages, distinct_among, row_hashes
from ..work import Work


@dataclass(frozen=True)
class Oligos:
    messages: Mapping[CodewordFinder, Bases]

    def codewords(self) -> Sequences:
        return Sequences.join(Sequences.from_rows(finder.code.encode(own)) for finder, own in self.messages.items())

    def hashes(self) -> AnyArray:
        """Return a hash of the message of each of the `codewords`."""
        return np.concatenate([row_hashes(own) for own in self.messages.values()])

    def with_more_reads(self, reads: Counts) -> list[Messages]:
        """Pack the messages again, with the further reads that were matched to each of the `codewords`."""
        packed = []
        for finder, messages in self.messages.items():
            own, reads = np.split(reads, [len(messages)])
            packed.append(finder.pack(Decoded(messages, np.where(own, SURE, 0.0)), own))
        return packed


def decoded_oligos(work: Work, least_weight: int, most: int | None = None) -> Oligos:
    """Return the oligos whose messages have at least this weight, and at most so many of each code."""
    messages = {
        finder: distinct_among(work.tube.sure_messages(finder.code, least_weight), finder.code.layout.message, most)
        for finder in work.known.finders
    }
    return Oligos({finder: own for finder, own in messages.items() if len(own)})
