"""Messages, codewords and received words as lines of text, for `gcdna inner`."""

from collections.abc import Iterable
from typing import NamedTuple

from ..base.arrays import Bases, Probabilities
from ..base.errors import InputError
from ..base.events import Listener
from ..base.sequences import Sequences
from .code import Code
from .words import encode_bits, from_texts, parse_words, to_texts

_COMMENT, _TITLE = "#", ">"


class _Entry(NamedTuple):
    """A message or a received word of the input. Each entry gives one line of output."""

    line: int  # the line where the entry starts, counted from 1
    text: str  # without white space


def _lines(chunks: Iterable[bytes]) -> list[_Entry]:
    lines = (line for chunk in chunks for line in chunk.decode(errors="replace").removesuffix("\n").split("\n"))
    return [_Entry(number, "".join(line.split())) for number, line in enumerate(lines, 1)]


def _is_wrapped(lines: list[_Entry], length: int) -> bool:
    """Tell whether the lines under one title make one entry of about `length` symbols, rather than one entry each."""
    sizes = [len(line.text) for line in lines]
    return len(lines) > 1 and abs(sum(sizes) - length) <= max(abs(size - length) for size in sizes)


def _fasta_records(lines: list[_Entry], length: int, listener: Listener) -> list[_Entry]:
    """Return the entries under the FASTA titles. Wrapped lines are joined, and an empty record gives a blank entry."""
    records: list[tuple[int, list[_Entry]]] = []
    for line in lines:
        if line.text.startswith(_TITLE):
            records.append((line.line + 1, []))
        elif line.text and not line.text.startswith(_COMMENT):
            records[-1][1].append(line)
    entries, wrapped = list[_Entry](), 0
    for number, record in records:
        if _is_wrapped(record, length):
            record, wrapped = [_Entry(number, "".join(line.text for line in record))], wrapped + 1
        entries += record or [_Entry(number, "")]
    if wrapped:
        listener.warn(f"joined the lines of {wrapped:,} FASTA record(s); the output has one line for each record")
    return entries


def _entries(chunks: Iterable[bytes], length: int, listener: Listener) -> list[_Entry]:
    """Split the input into FASTA records if it starts with a title, and otherwise into lines, blank ones too."""
    lines = _lines(chunks)
    first_text = next((text for _, text in lines if text and not text.startswith(_COMMENT)), "")
    if first_text.startswith(_TITLE):
        return _fasta_records(lines, length, listener)
    if skipped := [number for number, text in lines if text.startswith((_COMMENT, _TITLE))]:
        listener.warn(
            f"{len(skipped):,} line(s) that start with # or > give no output, "
            f"so from line {skipped[0]:,} on the output's lines do not match the input's"
        )
    return [entry for entry in lines if not entry.text.startswith((_COMMENT, _TITLE))]


def encoded_lines(code: Code, chunks: Iterable[bytes], listener: Listener) -> list[str]:
    """Return the codeword of each message. A blank line stays blank, so that input and output lines match."""
    entries = _entries(chunks, code.message_bits, listener)
    for number, text in entries:
        if text and (len(text) != code.message_bits or text.strip("01")):
            raise InputError(f"line {number} is not {code.message_bits} 0s and 1s; fix it, or set --message-bits")
    bits = from_texts([text for _, text in entries], is_binary=True).symbols.reshape(-1, code.message_bits)
    codewords = iter(encode_bits(code, bits))
    return [next(codewords) if text else "" for _, text in entries]


def read_words(code: Code, chunks: Iterable[bytes], listener: Listener) -> Sequences:
    """Read the received words that are to be decoded. A blank line is one that has lost all its symbols."""
    entries = _entries(chunks, code.length, listener)
    texts = [text for _, text in entries]
    return parse_words(code, texts, lambda number: f"line {entries[number].line}", "; fix it, or set --alphabet")


def decoded_lines(bits: Bases, confidence: Probabilities, with_confidence: bool) -> list[str]:
    """Write each decoded message as a line, or a question mark where decoding failed."""
    texts = to_texts(Sequences.from_rows(bits), is_binary=True)
    lines = [text if chance else "?" for text, chance in zip(texts, confidence, strict=True)]
    if with_confidence:
        return [f"{line}\t{chance:.6f}" for line, chance in zip(lines, confidence.tolist(), strict=True)]
    return lines
