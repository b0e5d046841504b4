"""Undoing dereplication, which writes each distinct read once, with how often it came.

A title may give that count as `;size=20` or `count=20`. Bare numbers may as well be names or row numbers, so they count
only where the start of the file shows that they are counts.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from .batch import ParseOptions
from .forms import PastLimit

MOST_COPIES = 100_000_000  # of one read. Each takes the time of any other read, so these take over ten minutes.
_CHUNK_BYTES = 1 << 20
_LOOKED_AT = 1 << 16  # bytes
_BASES, _GAP = rb'"?[ACGTUNacgtun]{16,}"?', rb"[ \t,;]+"
_TITLE_COUNTS = [re.compile(rb"[>@].*?(?:;size|[;\s]count)=(\d+)"), re.compile(rb"[>@]\S*_x(\d+)\s*$")]
_RANK_AND_COUNT = re.compile(rb"[>@](\d+)-(\d+)\s*$")  # as fastx_collapser writes them
_ROW_COUNTS = [re.compile(rb"\s*(\d+)%b%b\s*$" % (_GAP, _BASES)), re.compile(rb"\s*%b%b(\d+)\s*$" % (_BASES, _GAP))]
_COUNT_COLUMN = re.compile(rb"\b(counts?|reads|abundance|copies)\b", re.IGNORECASE)
_SEQUENCE = re.compile(_BASES)


class _Form(NamedTuple):
    pattern: re.Pattern[bytes]  # Its last group is the count.
    mark: bytes  # what a record starts with; empty if a record is one line


def _counts(pattern: re.Pattern[bytes], lines: list[bytes]) -> list[int]:
    return [int(match.groups()[-1][:20]) for match in map(pattern.match, lines) if match]


def _fall(counts: list[int]) -> bool:
    return all(first >= second for first, second in pairwise(counts))


def _form_of_titles(lines: list[bytes]) -> _Form | None:
    mark = lines[0][:1]
    titles = lines[::4] if mark == b"@" else [line for line in lines if line.startswith(mark)]
    for pattern in _TITLE_COUNTS:
        if len(_counts(pattern, titles)) == len(titles):
            return _Form(pattern, mark)
    ranks = [int(match[1][:20]) for match in map(_RANK_AND_COUNT.match, titles) if match]
    is_ranked = ranks == list(range(1, len(titles) + 1)) and _fall(_counts(_RANK_AND_COUNT, titles))
    return _Form(_RANK_AND_COUNT, mark) if is_ranked else None


def _form_of_rows(lines: list[bytes]) -> _Form | None:
    """Accept a column of numbers that is titled as counts, or by which or by whose sequences the rows are sorted."""
    has_titles = _SEQUENCE.search(lines[0]) is None
    rows = lines[has_titles:]
    for pattern in _ROW_COUNTS:
        if rows and len(counts := _counts(pattern, rows)) == len(rows):
            sequences = [match[0] for match in map(_SEQUENCE.search, rows) if match]
            is_sorted = _fall(counts) or sequences == sorted(sequences)
            is_plausible = is_sorted and not has_titles and len(set(counts)) < len(counts)
            if is_plausible or (has_titles and _COUNT_COLUMN.search(lines[0])):
                return _Form(pattern, b"")
    return None


def _form(opening: bytes) -> _Form | None:
    """Return how the text gives its counts, or None if it has none. A file in which a read comes twice has none."""
    lines = [line for line in opening.splitlines() if line.strip()]
    lines = lines[:-1] if len(opening) == _LOOKED_AT else lines
    if not lines:
        return None
    form = _form_of_titles(lines) if lines[0].startswith((b">", b"@")) else _form_of_rows(lines)
    if form is None or form.pattern in _TITLE_COUNTS[:1]:
        return form
    # Only the first line of a record is compared, since the last of a wrapped one may be too short to tell.
    firsts = [second for first, second in pairwise(lines) if form.pattern.match(first)] if form.mark else lines
    sequences = [match[0] for match in map(_SEQUENCE.search, firsts) if match]
    is_wrapped = form.mark == b">" and len(lines) > 2 * len(firsts) + 1
    return form if is_wrapped or len(set(sequences)) == len(sequences) else None


def _records(chunks: Iterable[bytes], mark: bytes) -> Iterator[list[bytes]]:
    record: list[bytes] = []
    for line in chain.from_iterable(chunk.splitlines() for chunk in chunks):
        if record and line.startswith(mark) and (mark != b"@" or len(record) >= 4):
            yield record
            record = []
        record.append(line)
    if record:
        yield record


def _copies(record: list[bytes], form: _Form, name: str) -> Iterator[bytes]:
    """Yield a record as often as it says. Each copy has a name of its own, lest it be taken for one delivered twice."""
    (count,) = _counts(form.pattern, record[:1]) or [1]
    if count > MOST_COPIES:
        raise PastLimit(f"{name} counts one read over {MOST_COPIES:,} times; divide all its counts by one number")
    rest = b"\n".join(record)[len(form.mark) :] + b"\n"
    for copy in range(count):
        yield b"%b%d;%b" % (form.mark, copy, rest) if form.mark else rest


def with_all_copies(chunks: Iterable[bytes], name: str, detail: ParseOptions) -> Iterator[bytes]:
    """Yield a text in chunks of whole lines. If it is dereplicated, repeat each record, and note that in `detail`."""
    chunks = iter(chunks)
    first = next(chunks, b"")
    if (form := _form(first[:_LOOKED_AT])) is None:
        yield from chain([first], chunks)
        return
    detail.is_dereplicated, waiting = True, bytearray()
    for record in _records(chain([first], chunks), form.mark):
        for copy in _copies(record, form, name):
            waiting += copy
            if len(waiting) >= _CHUNK_BYTES:
                yield bytes(waiting)
                waiting.clear()
    if waiting:
        yield bytes(waiting)
