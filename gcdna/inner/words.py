"""The inner codes on plain values: messages as rows of bits, and words as strings."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..base.arrays import Bases, Probabilities
from ..base.errors import InputError, ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from ..base.sequences import NOT_A_BASE, Sequences
from .choice import Decoder
from .kinds import InnerCode
from .protection import pack, unpack
from .result import Decoded
from .tough.code import ToughCode

_SYMBOLS_PER_JOB, _TOUGH_SYMBOLS_PER_JOB = 400_000, 4000  # A tough read that fails takes a tenth of a second.
_BIT_CODES = np.full(256, NOT_A_BASE, np.uint8)
_BIT_CODES[list(b"01")] = 0, 1


def words_per_job(code: InnerCode) -> int:
    return max(1, (_TOUGH_SYMBOLS_PER_JOB if isinstance(code, ToughCode) else _SYMBOLS_PER_JOB) // code.length)


def from_texts(texts: Sequence[str], is_binary: bool) -> Sequences:
    """Turn strings of bases, or of 0 and 1, into symbols. Any other letter becomes `NOT_A_BASE`."""
    words = Sequences.from_strings(texts)
    if not is_binary:
        return words
    return Sequences(_BIT_CODES[np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8)], words.offsets)


def to_texts(words: Sequences, is_binary: bool) -> list[str]:
    as_bits = str.maketrans("AC", "01")
    return [text.translate(as_bits) for text in words.strings()] if is_binary else words.strings()


def parse_words(code: InnerCode, texts: Sequence[str], place: Callable[[int], str], way_out: str = "") -> Sequences:
    """Return received words as symbols, or raise `InputError`. `place` names the word with a given number."""
    words = from_texts(texts, code.symbol_bits == 1)
    if len(wrong := np.flatnonzero(words.symbols == NOT_A_BASE)):
        number = int(np.searchsorted(words.offsets, wrong[0], "right")) - 1
        alphabet = "binary" if code.symbol_bits == 1 else "dna"
        letter = texts[number][wrong[0] - words.offsets[number]]
        raise InputError(f"{place(number)} is not a word of the {alphabet} alphabet, since it has {letter!r}{way_out}")
    return words


def checked_bits(bits: Any, width: int) -> Bases:
    """Return messages as an array with `width` bits in a row. They may be strings, and one may lack the outer list."""
    problem = f"give a row of {width} bits for each message, each bit 0 or 1"
    try:
        rows = np.asarray(bits)
        if rows.dtype.kind == "U" and (np.char.str_len(rows) == width).all():
            rows = from_texts(rows.ravel().tolist(), is_binary=True).symbols.reshape(-1, width)
    except ValueError:  # The rows differ in length.
        raise ParameterError(problem) from None
    rows = rows.reshape(-1, width) if rows.shape in ((0,), (width,)) else rows
    if rows.dtype.kind not in "biuf" or rows.shape[1:] != (width,):
        raise ParameterError(f"{problem}; these have the shape {rows.shape} and the type {rows.dtype}")
    if not ((rows == 0) | (rows == 1)).all():
        raise ParameterError(problem)
    return rows.astype(np.uint8)


def encode_bits(code: InnerCode, bits: Bases) -> list[str]:
    """Return the codeword of each row of bits. Rows that are shorter than the code's messages are padded with zeros."""
    padded = np.pad(bits, ((0, 0), (0, code.message_bits - bits.shape[1])))
    messages = pack(padded.reshape(len(bits), code.layout.message, code.symbol_bits), 1).astype(np.uint8)
    return to_texts(Sequences.from_rows(code.encode(messages)), code.symbol_bits == 1) if len(bits) else []


def decode_words(
    decoder: Decoder, words: Sequences, executor: Executor, listener: Listener
) -> tuple[Bases, Probabilities]:
    """Return a row of message bits for each word, and the decoder's confidence in it, which is 0 for a failure."""
    code, results = decoder.code, [Decoded.failures(decoder.code, 0)]
    listener.stage("decoding", len(words), "words")
    for result in executor.map(decoder.decode, words.split(max(words_per_job(code) // 4, 1))):
        results.append(result)
        listener.advance(len(result.confidence))
    messages, confidence = (np.concatenate(parts) for parts in zip(*results, strict=True))
    return unpack(messages, code.symbol_bits, 1).reshape(len(words), code.message_bits), confidence
