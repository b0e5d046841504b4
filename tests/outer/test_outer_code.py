import numpy as np
import pytest
import reedsolo
from hypothesis import given
from hypothesis import strategies as st

from gcdna.algebra.field import field, product
from gcdna.outer.code import POINTS, POLYNOMIAL, extend, to_bytes, to_fragments
from gcdna.outer.decoder import decode_block


def times(a, b):
    return reedsolo.gf_mult_noLUT(int(a), int(b), POLYNOMIAL, POINTS)


def codeword(rng, data, parities, columns):
    return extend(rng.integers(POINTS, size=(data, columns), dtype=np.uint16), data + parities)


def test_products_equal_reedsolos():
    left, right = np.random.default_rng(0).integers(POINTS, size=(2, 2000))
    left[:5] = right[3:8] = 0
    assert product(field(POLYNOMIAL), left, right).tolist() == list(map(times, left, right))


@pytest.mark.parametrize(("data", "span"), [(1, 1), (1, 20), (5, 8), (16, 17), (37, 150)])
def test_fragments_are_values_of_one_polynomial(data, span):
    coefficients = np.random.default_rng(data).integers(POINTS, size=data)
    values = np.zeros(span, np.uint16)
    for coefficient in coefficients:
        values = np.array([times(value, point) ^ coefficient for point, value in enumerate(values)], np.uint16)
    assert (extend(values[:data, None], span).ravel() == values).all()


@given(st.binary(max_size=100), st.integers(1, 9))
def test_bytes_survive_fragments(content, columns):
    fragments = to_fragments(np.frombuffer(content, np.uint8), len(content) // columns + 1, columns)
    assert to_bytes(fragments).tobytes()[: len(content)] == content


@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("parities", [0, 1, 2, 5, 12, 41])
def test_every_mix_within_the_bound_is_corrected(parities, whole, joint):
    rng = np.random.default_rng(parities)
    for erasures in range(parities + 1):
        for errors in range((parities - erasures) // 2 + 1):
            data, columns = rng.integers(1, 60), rng.integers(1, 5)
            word = codeword(rng, data, parities, columns)
            points = rng.permutation(len(word))[erasures:]
            received, rows = word[points], rng.permutation(len(points))[:errors]
            for column in range(columns):
                rows = rows if whole else rng.permutation(len(points))[:errors]
                received[rows, column] ^= rng.integers(1, POINTS, errors, dtype=np.uint16)
            solution = decode_block(points, received, data, rng.random(len(points)), joint)
            assert (solution.data == word[:data]).all()
            assert (solution.wrong == (received != word[points]).any(axis=1)).all()
            assert solution.checked == (erasures < parities)


def test_a_block_that_fills_the_field():
    rng = np.random.default_rng(1)
    word = codeword(rng, POINTS - 400, 400, 3)
    points = rng.permutation(POINTS)[200:]
    received = word[points]
    received[:100] ^= 1
    assert (decode_block(points, received, POINTS - 400).data == word[:-400]).all()


@pytest.mark.parametrize("erasures", [0, 300, 800])
def test_whole_fragment_errors_up_to_85_percent_of_the_spare_parities(erasures):
    rng = np.random.default_rng(erasures)
    word, errors = codeword(rng, 10_000, 1000, 12), int(0.85 * (1000 - erasures))
    points = np.sort(rng.permutation(len(word))[erasures:])
    received = word[points]
    received[rng.permutation(len(points))[:errors]] = rng.integers(POINTS, size=(errors, 12))
    solution = decode_block(points, received, 10_000)
    assert solution.checked and (solution.data == word[:10_000]).all() and solution.wrong.sum() == errors


def test_trust_reaches_errors_that_neither_locator_does():
    rng = np.random.default_rng(2)
    word, wrong = codeword(rng, 300, 100, 12), rng.permutation(400)[:70]
    received, trust = word.copy(), np.ones(400)
    received[wrong, 0] ^= 5
    trust[wrong[:55]] = 0.3
    assert not decode_block(np.arange(400), received, 300).checked
    assert (decode_block(np.arange(400), received, 300, trust).data == word[:300]).all()


def test_too_much_damage_is_not_called_checked():
    rng = np.random.default_rng(3)
    word = codeword(rng, 50, 40, 6)
    word[:45] = rng.integers(POINTS, size=(45, 6))
    assert not decode_block(np.arange(90), word, 50).checked
    assert decode_block(np.arange(49), word[:49], 50) is None
