"""Turning a fragment and its address into an oligo's message, and back, by two rounds of a Feistel network.

The header keys the stream that whitens the fragment, and a hash of the whitened fragment masks the header.
So any error in a message moves it to a random address, where it is out of range or outvoted.
"""

import numpy as np

from ..base.arrays import Bases, BitWords, Elements
from ..base.bits import mix
from ..base.jit import helper, kernel, signed
from ..outer.code import POINTS, SYMBOL_BITS
from .geometry import SEED_BITS

_SYMBOL_BASES = SYMBOL_BITS // 2


@helper
def _stream_symbol(key: int, header: int, column: int) -> int:
    """Return the pseudorandom symbol that whitens one column of the fragment with this header."""
    start = mix(mix(np.uint64(key)) ^ np.uint64(header))
    return signed(mix(start + np.uint64(column))) & POINTS - 1


@helper
def _spell(value: int, bases: Bases) -> None:
    """Write the low bits of `value` into `bases`, most significant base first."""
    for i in range(len(bases)):
        bases[i] = value >> 2 * (len(bases) - 1 - i) & 3


@helper
def number(bases: Bases) -> int:
    """Read bases as a number, most significant base first."""
    value = 0
    for i in range(len(bases)):
        value = value << 2 | signed(bases[i])
    return value


@helper
def whiten(key: int, address: int, seed: int, fragment: Elements, message: Bases) -> None:
    """Write the masked header and then the whitened fragment into `message`."""
    header, state = address << SEED_BITS | seed, np.uint64(key)
    first = len(message) - _SYMBOL_BASES * len(fragment)
    for column in range(len(fragment)):
        symbol, at = signed(fragment[column]) ^ _stream_symbol(key, header, column), first + _SYMBOL_BASES * column
        _spell(symbol, message[at : at + _SYMBOL_BASES])
        state = mix(state ^ np.uint64(symbol))
    _spell(header ^ signed(state), message[:first])


@kernel
def unwhiten(key: int, messages: Bases, headers: BitWords, fragments: Elements) -> None:
    """Undo `whiten` for each message, into `headers` and `fragments`. A header is `address << SEED_BITS | seed`."""
    first = messages.shape[1] - _SYMBOL_BASES * fragments.shape[1]
    for i in range(len(messages)):
        state = np.uint64(key)
        for column in range(fragments.shape[1]):
            at = first + _SYMBOL_BASES * column
            fragments[i, column] = number(messages[i, at : at + _SYMBOL_BASES])
            state = mix(state ^ np.uint64(fragments[i, column]))
        header = (number(messages[i, :first]) ^ signed(state)) & (1 << 2 * first) - 1
        headers[i] = header
        for column in range(fragments.shape[1]):
            fragments[i, column] ^= _stream_symbol(key, header, column)
