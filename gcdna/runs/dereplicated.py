"""Undoing dereplication, which writes each distinct read once, with how often it came.

A title may give that count as `;size=20` or `count=20`. Bare numbers may as well be names or row numbers, so they count
only where the start of the file shows that they are counts, and has no read twice.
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
_BASES, _GAP, _CELL = rb'"?[ACGTUNacgtun]{16,}"?', rb"[ \t,;]+", rb"[^\t,;]*[\t,;]"
_SEQUENCE = re.compile(_BASES)
# The last group of each pattern is the count.
_NAMED_COUNT = re.compile(rb"[>@].*?(?:;size|[;\s]count|[;\s]copies)=(\d+)")
_TIMES, _LAST_NUMBER = re.compile(rb"[>@]\S*_x(\d+)\s*$"), re.compile(rb"[>@]\S*[-_](\d+)\s*$")
_RANK = re.compile(rb"[>@](\d+)-\d+\s*$")  # as fastx_collapser writes it before the count
_ONLY_NUMBERS = [re.compile(rb"\s*(\d+)%b%b\s*$" % (_GAP, _BASES)), re.compile(rb"\s*%b%b(\d+)\s*$" % (_BASES, _GAP))]
_COUNT_TITLE = re.compile(rb"(?:^|[^a-z])(?:counts?|reads|abundance|copies)(?:$|[^a-z])|^\W*(?:n|freq)\W*$", re.I)


class _Form(NamedTuple):
    pattern: re.Pattern[bytes]
    mark: bytes  # what a record starts with; empty if a record is one line


def _numbers(pattern: re.Pattern[bytes], lines: list[bytes]) -> list[int]:
    """Return the number that the pattern finds in each line, or none unless it finds one in all."""
    numbers = [int(match.groups()[-1][:20]) for match in map(pattern.match, lines) if match]
    return numbers if len(numbers) == len(lines) else []


def _fall(numbers: list[int]) -> bool:
    return bool(numbers) and all(first >= second for first, second in pairwise(numbers))


def _pattern_of_titles(titles: list[bytes]) -> re.Pattern[bytes] | None:
    """A bare number at the end is a count if the records are sorted by it, and it is neither a name nor a constant."""
    if _numbers(_TIMES, titles):
        return _TIMES
    counts, ranks = _numbers(_LAST_NUMBER, titles), _numbers(_RANK, titles)
    is_ranked = bool(ranks) and ranks == sorted(set(ranks))
    return _LAST_NUMBER if _fall(counts) and (is_ranked or 1 < len(set(counts)) < len(counts)) else None


def _pattern_of_rows(lines: list[bytes], sequences: list[bytes]) -> re.Pattern[bytes] | None:
    """A column holds counts if its title says so; or without titles, if it is the only one and the rows are sorted."""
    if _SEQUENCE.search(lines[0]) is None:
        titles = enumerate(re.split(rb"[\t,;]", lines[0]))
        columns = (rb'(?:%b){%d} *"?(\d+)\b' % (_CELL, at) for at, title in titles if _COUNT_TITLE.search(title))
        return next((pattern for pattern in map(re.compile, columns) if _numbers(pattern, lines[1:])), None)
    for pattern in _ONLY_NUMBERS:
        counts = _numbers(pattern, lines)
        if len(set(counts)) < len(counts) and (_fall(counts) or sequences == sorted(sequences)):
            return pattern
    return None


def _form(opening: bytes) -> _Form | None:
    """Return how a text that opens so gives its counts, or None if it has none."""
    lines = [line for line in opening.splitlines() if line.strip()]
    lines = lines[:-1] if len(opening) == _LOOKED_AT else lines
    mark = lines[0][:1] if lines and lines[0].startswith((b">", b"@")) else b""
    records = list(_records(lines, mark))
    titles = [record[0] for record in records]
    if mark and any(map(_NAMED_COUNT.match, titles)):  # Some tools give no count for a read that came once.
        return _Form(_NAMED_COUNT, mark)
    texts = (b"".join(record[1:] if mark == b">" else record[1:2] if mark else record) for record in records)
    sequences = [match[0].strip(b'"') for match in map(_SEQUENCE.search, texts) if match]
    if not sequences or len(set(sequences)) < len(sequences):
        return None
    pattern = _pattern_of_titles(titles) if mark else _pattern_of_rows(lines, sequences)
    if pattern is None:
        return None
    numbers = _numbers(pattern, titles[-len(sequences) :])
    are_lengths = 2 * sum(number == len(bases) for number, bases in zip(numbers, sequences, strict=False)) > len(
        numbers
    )
    return None if are_lengths else _Form(pattern, mark)


def _records(lines: Iterable[bytes], mark: bytes) -> Iterator[list[bytes]]:
    record: list[bytes] = []
    for line in lines:
        if record and line.startswith(mark) and (mark != b"@" or len(record) >= 4):
            yield record
            record = []
        record.append(line)
    if record:
        yield record


def _copies(record: list[bytes], form: _Form, name: str) -> Iterator[bytes]:
    """Yield a record as often as it says. Each copy has a name of its own, lest it be taken for one delivered twice."""
    (count,) = _numbers(form.pattern, record[:1]) or [1]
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
    for record in _records(chain.from_iterable(map(bytes.splitlines, chain([first], chunks))), form.mark):
        for copy in _copies(record, form, name):
            waiting += copy
            if len(waiting) >= _CHUNK_BYTES:
                yield bytes(waiting)
                waiting.clear()
    if waiting:
        yield bytes(waiting)
