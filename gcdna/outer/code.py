"""The outer code. Each column of 14-bit symbols is a polynomial, and fragment i is its value at the point i.

The data fragments are the first points, so the code is systematic. A parity fragment does not depend on how
many others there are, so any can be left out and more can be added.
"""

import numpy as np

from ..algebra.fft import interpolate
from ..base.arrays import Bytes, Elements
from ..base.jit import kernel

SYMBOL_BITS = 14
POINTS = 1 << SYMBOL_BITS
POLYNOMIAL = 0x402B


def extend(data: Elements, span: int) -> Elements:
    """Return the first `span` fragments of the codeword that starts with the rows of `data`."""
    return interpolate(POLYNOMIAL, np.arange(len(data)), data, span)


@kernel
def regroup(source: Bytes | Elements, source_bits: int, target: Bytes | Elements, target_bits: int) -> None:
    """Recut a stream of bits into items of another width, most significant bit first. Zeros pad the source."""
    held, count, taken = 0, 0, 0
    for i in range(len(target)):
        while count < target_bits:
            held = held << source_bits | (source[taken] if taken < len(source) else 0)
            count += source_bits
            taken += 1
        count -= target_bits
        target[i] = held >> count
        held &= (1 << count) - 1


def to_fragments(data: Bytes, count: int, columns: int) -> Elements:
    """Cut bytes into `count` fragments of `columns` symbols each, padded with zeros."""
    fragments = np.empty((count, columns), np.uint16)
    regroup(data, 8, fragments.reshape(-1), SYMBOL_BITS)
    return fragments


def to_bytes(fragments: Elements) -> Bytes:
    data = np.empty(fragments.size * SYMBOL_BITS // 8, np.uint8)
    regroup(fragments.reshape(-1), SYMBOL_BITS, data, 8)
    return data
