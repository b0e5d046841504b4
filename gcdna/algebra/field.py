"""GF(2^m) as tables of logarithms and powers of the generator 2."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..base.arrays import Elements, Integers, Logarithms
from ..base.jit import helper, kernel, signed


class Field(NamedTuple):
    """The tables of a field GF(2^m).

    `exp[log[a] + log[b]]` is a·b even if a or b is zero, since `log[0]` points into a run of zeros in `exp`.
    """

    order: int  # of the multiplicative group, 2^m - 1
    log: Logarithms
    exp: Elements


@kernel
def _fill_powers(polynomial: int, powers: Elements) -> None:
    value = 1
    for exponent in range(len(powers)):
        powers[exponent] = value
        value <<= 1
        if value > len(powers):
            value ^= polynomial


@cache
def field(polynomial: int) -> Field:
    """Build the field of a primitive polynomial, which is given as its bits.

    >>> int(field(0x11D).exp[8])
    29
    """
    order = (1 << polynomial.bit_length() - 1) - 1
    exp = np.zeros(4 * order + 1, np.uint16)
    _fill_powers(polynomial, exp[:order])
    exp[order : 2 * order] = exp[:order]
    log = np.full(order + 1, 2 * order, np.uint32)
    log[exp[:order]] = np.arange(order)
    return Field(order, log, exp)


def product(gf: Field, left: Integers | int, right: Integers | int) -> Elements:
    """Multiply field elements elementwise. Compiled code uses `times` instead."""
    return gf.exp[gf.log[left] + gf.log[right]]


@helper
def times(gf: Field, left: int, right: int) -> int:
    return signed(gf.exp[gf.log[np.uint32(left)] + gf.log[np.uint32(right)]])


@helper
def over(gf: Field, top: int, bottom: int) -> int:
    """Divide `top` by `bottom`, which must not be zero."""
    return signed(gf.exp[gf.log[top] + gf.order - gf.log[bottom]])
