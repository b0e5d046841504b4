"""Polynomial interpolation in n log n, by the additive FFT of Lin, Chung and Han (FOCS 2014).

Point i is the field element with the bits of i, so the first 2^l points form a subspace. W_l is the polynomial
that vanishes on it, scaled so that W_l(2^l) = 1. It is linear over GF(2), and products of the W_l are the
basis in which the transform holds coefficients.
"""

from functools import cache

import numpy as np

from ..base.arrays import Counts, Elements, Indices, Logarithms, Mask
from ..base.jit import helper, kernel, unsigned
from ..base.jit.vectors import ELEMENT_LANES, add_linear_image
from .field import Field, field, product


@cache
def _constants(polynomial: int) -> tuple[Logarithms, Logarithms]:
    """Return the twiddle factors and the constant derivatives W_l', both as logarithms.

    The twiddle factor W_l(i) is at index i + 2^l, for each multiple i of 2^(l+1).
    """
    gf = field(polynomial)
    bits = gf.order.bit_length()
    values = np.arange(gf.order + 1, dtype=np.uint16)
    twiddles, slopes, slope = np.zeros(gf.order + 1, np.uint32), np.zeros(bits, np.uint32), 1
    for level in range(bits):
        half = 1 << level
        inverse = gf.exp[gf.order - gf.log[values[half]]]
        values, slope = product(gf, values, inverse), int(product(gf, slope, inverse))
        twiddles[half :: 2 * half], slopes[level] = gf.log[values[:: 2 * half]], gf.log[slope]
        values = product(gf, values, values ^ 1)  # W·(W + 1) vanishes on the next subspace, and has W's slope.
    return twiddles, slopes


@helper
def _add_scaled(gf: Field, target: Elements, source: Elements, log_factor: int) -> None:
    """Add a multiple of `source` to `target`. The factor is given by its logarithm.

    Table look-ups do not vectorise, so long rows are multiplied bit by bit: bit k stands for the k-th power of 2.
    """
    whole, multiples = len(target) - len(target) % ELEMENT_LANES, gf.exp[log_factor:]
    for place in range(0, whole, ELEMENT_LANES):
        add_linear_image(target, place, source, multiples)
    for i in range(whole, len(target)):
        target[unsigned(i)] ^= multiples[gf.log[source[unsigned(i)]]]


@helper
def _add(target: Elements, source: Elements) -> None:
    for i in range(len(target)):
        target[i] ^= source[i]


@kernel
def _differentiate_values(gf: Field, twiddles: Logarithms, slopes: Logarithms, flat: Elements, size: int) -> None:
    """Replace the values of a polynomial f at the first `size` points by those of f + f'.

    That is the derivative wherever f is zero. `flat` is a flattened table with a row for each point, and a column for
    each polynomial.
    """
    width = len(flat) // size
    half = 1
    while half < size:
        for start in range(0, size, 2 * half):
            low, high = flat[start * width : (start + half) * width], flat[(start + half) * width :]
            _add(high[: len(low)], low)
            _add_scaled(gf, low, high, twiddles[start + half])
        half *= 2
    # The product rule moves coefficient i to i - 2^l for each set bit l. Rising order reads only untouched rows.
    # The polynomial itself stays in the sum: it is zero at the points where the derivative is wanted.
    for row in range(1, size):
        level = 0
        while not row >> level & 1:
            level += 1
        _add_scaled(gf, flat[(row - (1 << level)) * width : row * width], flat[row * width :], slopes[level])
    while half > 1:
        half //= 2
        for start in range(0, size, 2 * half):
            low, high = flat[start * width : (start + half) * width], flat[(start + half) * width :]
            _add_scaled(gf, low, high, twiddles[start + half])
            _add(high[: len(low)], low)


@kernel
def _walsh(values: Counts) -> None:
    """Apply the Walsh-Hadamard transform in place, without scaling."""
    half = 1
    while half < len(values):
        for start in range(0, len(values), 2 * half):
            for i in range(start, start + half):
                values[i], values[i + half] = values[i] + values[i + half], values[i] - values[i + half]
        half *= 2


def log_distances(gf: Field, members: Mask) -> Counts:
    """Return, for each point x, the logarithm of the product of (x - m) over the members m other than x.

    Subtraction is XOR, so this is a dyadic convolution. `members` is a mask whose length is a power of two.
    """
    logs, spectrum = gf.log[: len(members)].astype(np.int64), members.astype(np.int64)
    logs[0] = 0
    _walsh(logs)
    _walsh(spectrum)
    spectrum *= logs
    _walsh(spectrum)
    return spectrum // len(members) % gf.order


@kernel
def _scale_rows(gf: Field, rows: Elements, log_factors: Counts) -> None:
    for row in range(len(rows)):
        for column in range(rows.shape[1]):
            rows[row, column] = gf.exp[gf.log[rows[row, column]] + log_factors[row]]


def interpolate(polynomial: int, points: Indices, values: Elements, span: int) -> Elements:
    """Return the values at points 0 to `span` - 1 of the lowest-degree polynomials through the columns of `values`.

    With E vanishing on the unknown points, f·E is known everywhere, and f = (f·E)'/E' on those points.

    >>> interpolate(0x11D, np.array([0, 1]), np.array([[0], [1]]), 4).ravel().tolist()
    [0, 1, 2, 3]
    """
    gf = field(polynomial)
    size = 1 << int(span - 1).bit_length()
    unknown = np.ones(size, np.bool_)
    unknown[points] = False
    logs = log_distances(gf, unknown)
    rows = np.zeros((size, values.shape[1]), np.uint16)
    rows[points] = values
    _scale_rows(gf, rows, logs)
    _differentiate_values(gf, *_constants(polynomial), rows.reshape(-1), size)
    _scale_rows(gf, rows, gf.order - logs)
    rows[points] = values
    return rows[:span]
