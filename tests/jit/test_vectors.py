import numpy as np
import pytest

from gcdna.base.jit import kernel
from gcdna.base.jit.vectors import few_digits, load, lowest_bit, neighbours, scale_doubles, spread, store, total, totals


@kernel
def arithmetic(rows, sums, doubles):
    a, b, c = load(rows, 0), load(rows, 16), load(rows, 33)
    store(sums, 0, totals((a, b, c * spread(2.0), a + b, a * c)))
    scale_doubles(doubles, 1, b)
    return total(c)


@kernel
def sieve(data, flipped, most):
    bits = few_digits(data, 3, flipped, most)
    return bits, lowest_bit(bits)


@kernel
def around(row, rows):
    lower, same, upper = neighbours(load(row, 0))
    store(rows, 0, lower)
    store(rows, 16, same)
    store(rows, 32, upper)


def test_neighbours_are_shifted_copies_with_zeros_beyond_the_ends():
    rows = np.ones((3, 16), np.float32)
    around(np.arange(1, 17, dtype=np.float32), rows)
    assert rows.tolist() == [[*range(16)], [*range(1, 17)], [*range(2, 17), 0]]


def test_vector_arithmetic_equals_numpys():
    rows, sums, doubles = np.random.default_rng(0).random(49, np.float32), np.ones(16, np.float32), np.full(17, 3.0)
    a, b, c = rows[:16], rows[16:32], rows[33:]
    assert arithmetic(rows, sums, doubles) == pytest.approx(c.sum())
    assert sums == pytest.approx([a.sum(), b.sum(), 2 * c.sum(), (a + b).sum(), a @ c, *[0] * 11])
    assert doubles == pytest.approx([3, *3 * b])


@pytest.mark.parametrize("most", range(5))
def test_the_sieve_counts_digits(most):
    data = np.random.default_rng(most).integers(256, size=67, dtype=np.uint8)
    passing = [k for k, byte in enumerate(data[3:] ^ data[40]) if len(np.base_repr(byte, 4).replace("0", "")) <= most]
    bits, lowest = sieve(data, int(data[40]), most)
    assert (bits % 2**64, lowest) == (sum(1 << k for k in passing), passing[0])
