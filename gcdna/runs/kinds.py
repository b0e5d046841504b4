"""Judging by its start whether a file is an order of oligos, the data of a run, or neither."""

import re
from collections.abc import Container, Iterator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..base.events import SILENT
from ..base.sequences import UNKNOWN, Sequences
from .batch import Batch, ParseOptions
from .entries import Entry
from .forms import NotSequences, RawSignal, Unsupported, has_name_of_run_data
from .opening import Archive, contents

LONGEST_INDEX = 30  # An index with a UMI has up to 27 bases, and a shorter read than this overlaps too little to help.
# A report with a few sequences in it shows itself only at its end, so a look goes on until it has many.
_LOOK_BYTES, _LOOK_BASES = 1 << 16, 1 << 14
_MOST_JUDGED = 20_000  # Judging so many sequences takes a few milliseconds.
_FASTQ = re.compile(rb"^@.*\n\s*[A-Za-z.]+\s*\n|^\+", re.M)
_RECORD_START = re.compile(rb"\s*[>@].*\n\s*[ACGTUNacgtun.]{8}")
_OLIGO_NAME = re.compile(rb'^[>,"]*oligo_\d+\b', re.M)
# The simulator, the sequence archives, Illumina, Oxford Nanopore and PacBio name their reads like this.
_READ_NAME = re.compile(rb"^>(read_?\d|[SED]RR\d|\S+(:\d+){3}|[0-9a-f]{8}-[0-9a-f]{4}-|m\w+/\d+/)", re.M)
_LONGEST_PRIMER, _LONGEST_OLIGO = 60, 350  # A sheet may list primers too. No supplier makes a longer oligo.
_FEWEST_OLIGOS = 16  # Fewer reads are distinct and of one length by chance, and the smallest pool has twice as many.
_MOST_LENGTHS, _FEWEST_OF_A_LENGTH = 4, 8  # An order has one length for each pool. Reads that lost a base are strays.
# Two oligos agree in so many middle bases once in four billion times, and two reads of one oligo mostly do.
_MIDDLE_BASES = 16
_DISTINCT_SHARE = 0.95  # Reads at a coverage of 1, drawn at random, leave 63% distinct.


def _distinct_middles(oligos: Sequences) -> int:
    """Count the distinct k-mers at the middles of the sequences."""
    starts = oligos.offsets[:-1] + (oligos.lengths - _MIDDLE_BASES) // 2
    middles = oligos.symbols[starts[:, None] + np.arange(_MIDDLE_BASES)]
    return len(np.unique(middles @ 4 ** np.arange(_MIDDLE_BASES)))


def looks_like_order(first: Batch, opening: bytes) -> bool:
    """Tell whether a file is an order: distinct sequences of a few lengths, with no sign of a sequencer.

    `first` holds the file's first sequences, and `opening` the start of its text, which is empty for BAM and SAM.
    """
    if not opening or _FASTQ.search(opening) or _READ_NAME.search(opening) or first.mates.any():
        return False
    start = first.reads.span(0, _MOST_JUDGED)
    oligos = start.take(start.lengths > _LONGEST_PRIMER)
    if not len(oligos) or oligos.lengths.max() > _LONGEST_OLIGO or oligos.symbols.max() == UNKNOWN:
        return False
    if _distinct_middles(oligos) < _DISTINCT_SHARE * len(oligos):
        return False
    oligos_per_length = np.unique(oligos.lengths, return_counts=True)[1]
    if _OLIGO_NAME.search(opening):  # It may have many pools, and the look may end just after the start of one.
        return bool(np.count_nonzero(oligos_per_length < _FEWEST_OF_A_LENGTH) <= 1)
    return (
        len(oligos) >= _FEWEST_OLIGOS
        and len(oligos_per_length) <= _MOST_LENGTHS
        and bool(oligos_per_length.min() >= _FEWEST_OF_A_LENGTH)
    )


def looks_like_reads(first: Batch, opening: bytes) -> bool:
    """Tell whether a file is a sequencer's output, and so neither an order, index reads nor a list of primers."""
    has_records = not opening or _FASTQ.search(opening) is not None
    longest = first.reads.lengths.max(initial=0)
    return bool(longest > (LONGEST_INDEX if has_records else _LONGEST_PRIMER)) and not looks_like_order(first, opening)


class _Look(NamedTuple):
    """The first sequences of a file and the start of its text, or the error that came instead."""

    name: str
    first: Batch
    opening: bytes
    error: InputError | None = None


def _looks(entry: Entry) -> Iterator[_Look]:
    """Yield a look at the start of a file, or at the start of each file in an archive."""
    detail, batches = ParseOptions(), []
    try:
        with closing(contents(entry, detail, _LOOK_BYTES, SILENT)) as items:
            for item in items:
                if isinstance(item, Archive):
                    for member in item.members:
                        yield from _looks(member)
                    return
                batches.append(item)
                if sum(len(batch.reads.symbols) for batch in batches) >= _LOOK_BASES:
                    break
    except InputError as error:
        yield _Look(entry.name, Batch.join([]), detail.opening, error)
    else:
        yield _Look(entry.name, Batch.join(batches), detail.opening)


def holds_reads(entry: Entry, orders: Container[str]) -> bool:
    """Tell whether a file or archive holds a sequencer's output. Files in `orders` were judged on a longer look."""
    looks = (look for look in _looks(entry) if look.name not in orders)
    return any(isinstance(look.error, RawSignal) or looks_like_reads(look.first, look.opening) for look in looks)


def _is_run_data(look: _Look) -> bool:
    if look.error is None:
        return bool(len(look.first.reads.symbols))
    if isinstance(look.error, Unsupported) or not isinstance(look.error, NotSequences):
        return True
    return has_name_of_run_data(look.name) or _RECORD_START.match(look.opening) is not None


def may_hold_run_data(entry: Entry) -> bool:
    """Tell whether a file or archive holds any sequences, or might give some once it is converted or mended."""
    return any(map(_is_run_data, _looks(entry)))
