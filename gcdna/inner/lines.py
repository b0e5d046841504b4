"""Messages and words as lines of text, for `gcdna inner`."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Bases
from ..errors import InputError
from ..sequences import NOT_A_BASE, Sequences, to_codes, to_text
from .choice import Decoder
from .code import Code
from .protection import pack, unpack

_BITS, _BASES = str.maketrans("01", "AC"), str.maketrans("AC", "01")


def _numbered(chunks: Iterable[bytes]) -> Iterator[tuple[int, str]]:
    lines = (line for chunk in chunks for line in chunk.decode(errors="replace").removesuffix("\n").split("\n"))
    texts = ("".join(line.split()) for line in lines)
    return ((number, text) for number, text in enumerate(texts, 1) if text and text[0] not in "#>")


def _as_lines(rows: Bases, binary: bool) -> list[str]:
    texts = [to_text(row) for row in rows]
    return [text.translate(_BASES) for text in texts] if binary else texts


def word_lines(code: Code, words: Bases) -> list[str]:
    return _as_lines(words, code.alphabet == "binary")


def read_messages(code: Code, chunks: Iterable[bytes]) -> Bases:
    texts = []
    for number, text in _numbered(chunks):
        if len(text) != code.message_bits or text.strip("01"):
            raise InputError(f"line {number} is not {code.message_bits} 0s and 1s; fix it, or set --message-bits")
        texts.append(text.translate(_BITS))
    bits = to_codes("".join(texts)).reshape(-1, code.layout.message, code.symbol_bits)
    return pack(bits, 1).astype(np.uint8)


def read_words(code: Code, chunks: Iterable[bytes]) -> Sequences:
    texts, binary = [], code.alphabet == "binary"
    for number, text in _numbered(chunks):
        if text.strip("01") if binary else (to_codes(text) == NOT_A_BASE).any():
            raise InputError(f"line {number} is not a word of the {code.alphabet} alphabet; fix it, or set --alphabet")
        texts.append(text.translate(_BITS))
    return Sequences.from_strings(texts)


def decoded_lines(decoder: Decoder, with_confidence: bool, words: Sequences) -> list[str]:
    """A failure is a question mark."""
    messages, confidence = decoder.decode(words)
    texts = _as_lines(unpack(messages, decoder.code.symbol_bits, 1).reshape(len(words), -1), True)
    lines = [text if chance else "?" for text, chance in zip(texts, confidence, strict=True)]
    if with_confidence:
        return [f"{line}\t{chance:.6f}" for line, chance in zip(lines, confidence.tolist(), strict=True)]
    return lines
