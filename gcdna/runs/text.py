"""Running the scanner over a text, and judging whether the text is a read file at all and whether it is whole."""

from collections.abc import Iterable, Iterator

from ..base.arrays import Integers
from ..base.events import Listener
from .batch import MAX_READ, Batch, ParseOptions, Provisional
from .forms import NotSequences, no_sequences
from .scanner import (
    BASES,
    FASTA,
    FASTQ,
    FIRST_UNREADABLE,
    GOOD,
    LONG,
    OTHER_LINES,
    PHASE,
    QUALITY,
    TITLES,
    UNREADABLE,
    Scanner,
)
from .streams import MAX_RECORD_BYTES, Unfinished

# A file is something else if so many lines are not DNA, beyond ten for each that is; or so much text has none.
_MOST_UNREADABLE, _UNREADABLE_PER_READ, _MOST_BYTES_WITHOUT = 1000, 10, 1 << 20
_TITLE_LINES = 20  # In a folder, a table with this many more other lines than sequences is a report.
_OPENING_BYTES = 4096  # enough for a sheet's title rows and some oligos
_WHOLE_SHARE = 0.9  # An unfinished last line that is shorter than this share of all others was cut.


def _check_plausible(state: Integers, size: int, name: str, strict: bool) -> None:
    """Raise `NotSequences` if the scanner's counts after `size` bytes show that the text is no read file."""
    if state[BASES] > MAX_RECORD_BYTES:
        raise NotSequences(f"{name} has a record of over {MAX_RECORD_BYTES:,} bases, so it is no read file")
    mostly_other = state[UNREADABLE] > _UNREADABLE_PER_READ * state[GOOD] + _MOST_UNREADABLE
    none_yet = size > _MOST_BYTES_WITHOUT and not (state[GOOD] or state[LONG] or state[BASES])
    report = strict and not state[TITLES] and state[OTHER_LINES] > state[GOOD] + _TITLE_LINES
    if mostly_other or none_yet or report:
        raise no_sequences(name)


def _warn_of_skipped(state: Integers, name: str, listener: Listener) -> None:
    if state[LONG]:
        listener.warn(f"skipped {state[LONG]:,} record(s) of {name} longer than the limit of {MAX_READ:,} nt")
    if state[UNREADABLE]:
        listener.warn(
            f"skipped {state[UNREADABLE]:,} record(s) of {name} that are not DNA, "
            f"the first at or before line {state[FIRST_UNREADABLE]:,}"
        )


def _is_report(state: Integers) -> bool:
    """Tell whether a text has no FASTA or FASTQ titles, and at least as many other lines as sequences."""
    return bool(not state[TITLES] and state[OTHER_LINES] and state[OTHER_LINES] >= state[GOOD])


def _provisional(scanner: Scanner, line: Unfinished, shortest: int) -> Provisional:
    """Return the record that the text would end with if `line` were its last.

    The record is left out if it ends amid bases and is shorter than all before it.
    """
    fork = scanner.fork()
    record = fork.feed(line + b"\n")
    if fork.state[PHASE] == FASTA and fork.state[BASES]:
        record = Batch.join([record, fork.feed(b">\n")])
    amid_bases = line and not line.startswith(b">") and scanner.state[PHASE] != QUALITY
    if amid_bases and scanner.state[GOOD] and len(record.reads.symbols) < shortest:
        record = Batch.join([])
    return Provisional(*record)


def scan(
    chunks: Iterable[bytes], name: str, detail: ParseOptions, listener: Listener, strict: bool = False
) -> Iterator[Batch]:
    """Yield batches of the records in `chunks`, or raise `NotSequences` if the text is no read file.

    If `strict`, a report or a sample sheet with a few sequences in it is refused too.
    """
    scanner, size, shortest, last, unfinished = Scanner(detail), 0, MAX_READ, Batch.join([]), False
    state = scanner.state
    for chunk in chunks:
        if isinstance(chunk, Unfinished):
            if strict and _is_report(state):
                raise no_sequences(name)
            last = scanner.feed(b"")  # This frees the buffers of the chunk before, since the wait may be long.
            yield _provisional(scanner, chunk, shortest)
            continue
        size += 0 if chunk.isspace() else len(chunk)
        detail.opening += chunk[: _OPENING_BYTES - len(detail.opening)]
        unfinished = not chunk.endswith(b"\n")
        last = scanner.feed(chunk + b"\n" if unfinished else chunk)
        _check_plausible(state, size, name, strict)
        if not unfinished:
            shortest = last.reads.lengths.min(initial=shortest)
        yield last
    is_cut = state[PHASE] in (FASTQ, QUALITY) or (state[PHASE] == FASTA and not state[BASES])
    if state[PHASE] == FASTA and not is_cut:
        last = scanner.feed(b">\n")
        yield last
    if size and not state[GOOD] and state[LONG]:
        raise NotSequences(
            f"{name} holds only records over the limit of {MAX_READ:,} nt, so it is not a gcdna pool; check the path"
        )
    if size and (not state[GOOD] or (strict and _is_report(state))):
        raise no_sequences(name)
    last_is_short = len(last.reads) == 1 and 0 < len(last.reads.symbols) < _WHOLE_SHARE * shortest
    if is_cut or (unfinished and state[GOOD] > 1 and last_is_short):
        listener.warn(f"the last record of {name} is cut short; the whole reads before it are kept")
    _warn_of_skipped(state, name, listener)
