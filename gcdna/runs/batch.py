"""The batch of reads that every parser yields, and the parsing of read names and duplex tags."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import AnyArray, BitWords, Bytes, Qualities, Selection
from ..base.jit import helper, signed
from ..base.sequences import Sequences

MAX_READ = 100_000  # bases; a longer read is skipped
PLAIN_QUALITY = 20  # the Phred quality of a base whose file gives none
NAME_BITS = 40  # So many low bits of a name's hash stay as they are. Those above also tell groups of files apart.
NO_NAME = 0  # the hash of a read without a name
OPENS_A_CLUSTER = 255  # An empty record with this mate number stands for a line of `=`.
DUPLEX, DUPLEX_PARENT = 1, 2  # A nanopore read with the tag dx:i:1, and one with dx:i:-1. Any other read has 0.
DUPLEX_TAG = b"dx:i:"
_DUPLEX_TAG_BYTES = tuple(DUPLEX_TAG)
_FNV_PRIME = 0x100000001B3
_SPACE, _SLASH, _DOT, _COLON, _ZERO, _ONE, _MINUS, _R = b" /.:01-R"


@dataclass
class ParseOptions:
    """The options of a file's parser, which the caller may change between batches, and the text that it saw first."""

    wanted: bool = True  # Parse names and qualities. They cost time, and only mates and copies need both.
    qualities: bool = False  # Parse qualities even if `wanted` is false.
    clusters: bool = False  # A line of `=` gives a record. Otherwise it is passed over.
    letters: bool = False  # Give each base's letter in the place of its quality, which keeps mixed bases apart.
    counts: bool = False  # Give each read of a dereplicated file as often as it came.
    is_dereplicated: bool = False  # The reader sets this if it does so.
    opening: bytes = b""  # The reader of FASTA, FASTQ and tables leaves the start of the text here.
    growing: Callable[[], bool] = bool  # While this is true, the reader waits at the end of the file.


class Batch(NamedTuple):
    """Reads as a file holds them, with what their titles or flags say."""

    reads: Sequences
    qualities: Qualities  # beside `reads.symbols`; empty if they were not wanted
    names: BitWords  # the hash of each read's name, without its mate number
    mates: Bytes  # each read's mate number, or 0
    duplex: Bytes  # for each read, `DUPLEX`, `DUPLEX_PARENT` or 0

    @classmethod
    def from_arrays(cls, arrays: list[AnyArray]) -> "Batch":
        symbols, offsets, *rest = arrays
        return cls(Sequences(symbols, offsets), *rest)

    @classmethod
    def join(cls, batches: Iterable["Batch"]) -> "Batch":
        listed = list(batches)
        if len(listed) == 1:
            return listed[0]
        return cls(
            Sequences.join(batch.reads for batch in listed),
            np.concatenate([np.zeros(0, np.uint8), *(batch.qualities for batch in listed)]),
            np.concatenate([np.zeros(0, np.int64), *(batch.names for batch in listed)]),
            np.concatenate([np.zeros(0, np.uint8), *(batch.mates for batch in listed)]),
            np.concatenate([np.zeros(0, np.uint8), *(batch.duplex for batch in listed)]),
        )

    @property
    def arrays(self) -> list[AnyArray]:
        """The arrays from which `from_arrays` rebuilds the batch."""
        return [self.reads.symbols, self.reads.offsets, self.qualities, self.names, self.mates, self.duplex]

    @property
    def has_telling_qualities(self) -> bool:
        """Whether the batch has qualities that differ. Qualities that are all the same tell nothing."""
        return 0 < len(self.qualities) == len(self.reads.symbols) and self.qualities.min() < self.qualities.max()

    def with_qualities(self, reads: Sequences) -> Sequences:
        """Attach the batch's qualities, if they differ, to `reads`: its own reads, perhaps with masked bases."""
        return replace(reads, qualities=self.qualities) if self.has_telling_qualities else reads

    def take(self, chosen: Selection) -> "Batch":
        qualities = self.qualities[:0]
        if len(self.qualities) == len(self.reads.symbols):
            qualities = Sequences(self.qualities, self.reads.offsets).take(chosen).symbols
        return Batch(self.reads.take(chosen), qualities, self.names[chosen], self.mates[chosen], self.duplex[chosen])


class Provisional(Batch):
    """The batch that a parser yields at the present end of a growing file, before it goes on from there.

    It holds the record, if any, that is whole only if the file ends here. That record comes again in a later batch.
    """


@helper
def _mate_digit(text: Bytes, at: int) -> int:
    """Return the digit at `at` if it is a mate number, from 1 to 4, and otherwise 0."""
    digit = signed(text[at]) - _ZERO
    return digit if 1 <= digit <= 4 else 0


@helper
def parse_name(title: Bytes) -> tuple[int, int]:
    """Return the hash of a record's name, and its mate number or 0.

    That number ends the name (`name/2`, or `SRR1.7.2` from the SRA), starts the comment (`name 2:N:0:1` from
    Illumina), or ends the comment (`ERR1.7 name/2` from the ENA).
    """
    stop, dots, mate = 0, 0, 0
    while stop < len(title) and title[stop] > _SPACE:
        dots += title[stop] == _DOT
        stop += 1
    if stop + 4 < len(title) and title[stop + 2] == _COLON and title[stop + 4] == _COLON:
        mate = _mate_digit(title, stop + 1)
    elif len(title) > 2 and title[-2] == _SLASH:
        mate = _mate_digit(title, len(title) - 1)
    if stop > 2 and _mate_digit(title, stop - 1):
        is_sra_name = dots == 2 and title[stop - 2] == _DOT and title[1] == _R and title[2] == _R
        if is_sra_name or title[stop - 2] == _SLASH:
            mate = _mate_digit(title, stop - 1)
            stop -= 2
    digest = NO_NAME
    for at in range(stop):
        digest = (digest ^ signed(title[at])) * _FNV_PRIME + at
    return digest, mate


@helper
def parse_duplex_tag(fields: Bytes) -> int:
    """Find the tag `dx:i:` in a title or in SAM's optional fields, and return `DUPLEX`, `DUPLEX_PARENT` or 0."""
    for at in range(1, len(fields) - len(_DUPLEX_TAG_BYTES)):
        is_tag = fields[at - 1] <= _SPACE
        for i in range(len(_DUPLEX_TAG_BYTES)):
            is_tag = is_tag and fields[at + i] == _DUPLEX_TAG_BYTES[i]
        if is_tag:
            value = fields[at + len(_DUPLEX_TAG_BYTES)]
            if value == _MINUS:
                return DUPLEX_PARENT
            return DUPLEX if value == _ONE else 0
    return 0
