import itertools
import re

import numpy as np
import pytest
import reedsolo
from plain_inner import offset_patterns, suffix_sld

from gcdna import ParameterError
from gcdna.base.sequences import to_text
from gcdna.inner.classic.decoder import ClassicDecoder
from gcdna.inner.code import NAMED_CODES, Code
from gcdna.inner.codebook import SHIPPED, codebook, search
from gcdna.inner.patterns import count_patterns, pattern_bound
from gcdna.inner.protection import Buffer, Repetition, Sld, parse_protection


def bits_of(symbols, code):
    return "".join(f"{symbol:0{code.symbol_bits}b}" for symbol in symbols)


@pytest.mark.parametrize(
    ("bits", "size", "alphabet"),
    [(168, 8, "dna"), (170, 8, "dna"), (140, 7, "binary"), (8, 3, "binary"), (30, 4, "dna"), (101, 9, "binary")]
    + [(300, size, "binary") for size in (6, 10, 11, 12, 13, 14, 15)]
    + [(1002, 16, "dna"), (31, 5, "binary")],
)
def test_codewords_equal_reedsolos(bits, size, alphabet):
    guess = 2 if size == 3 else 5
    code = Code(bits, size, guess, 2, Repetition(1), alphabet)
    codec = reedsolo.RSCodec(guess + 2, c_exp=size)
    messages = np.random.default_rng(size).integers(1 << code.symbol_bits, size=(5, code.layout.message))
    for message, word in zip(messages, code.encode(messages), strict=True):
        text = bits_of(message, code)
        parities = codec.encode([int(text[at : at + size], 2) for at in range(0, bits, size)])[-guess - 2 :]
        assert bits_of(word, code) == text + "".join(f"{parity:0{size}b}" for parity in parities)


def test_the_check_parity_picks_the_sld_word():
    message = np.random.default_rng(0).integers(4, size=(1, 84))
    whole = reedsolo.RSCodec(9).encode(int(bits_of(message[0], Code()), 2).to_bytes(21))
    assert (Code().encode(message)[0, -12:] == codebook(2, 12, 8, 5)[whole[-1]]).all()


def test_lengths_are_the_papers():
    assert [Code(guess_parities=count).length for count in NAMED_CODES.values()] == [104, 108, 112, 116, 120, 124]
    assert [Code(140, 7, 8, 1, way, "binary").length for way in (Repetition(3), Repetition(5), Sld())] == [
        217,
        231,
        216,
    ]
    assert [Code(168, 8, 2, 2, Buffer(window)).length for window in (2, 3, 4, 5)] == [108, 111, 114, 117]
    assert Code(140, 7, 2, 2, Buffer(8), "binary").length == 195


@pytest.mark.parametrize("parameters", SHIPPED)
def test_shipped_codebooks_have_distance_five_and_come_from_the_search(parameters):
    words = codebook(*parameters)
    assert len(words) == 1 << parameters[2]
    assert min(itertools.starmap(suffix_sld, itertools.combinations(words.tolist(), 2))) == 5
    assert (search(*parameters) == words).all()


def test_dna_check_words_are_easy_to_synthesise():
    for word in map(to_text, codebook(2, 12, 8, 5)):
        assert not re.search(r"(.)\1{3}", word) and 5 <= word.count("G") + word.count("C") <= 7


@pytest.mark.parametrize(("size", "alphabet"), [(3, "binary"), (4, "binary"), (5, "binary"), (4, "dna"), (6, "dna")])
def test_other_small_codebooks_are_searched(size, alphabet):
    code = Code(12, size, 1, alphabet=alphabet)
    words = code.protection.words(code.layout).tolist()
    assert len(words) == 1 << size and min(itertools.starmap(suffix_sld, itertools.combinations(words, 2))) >= 5


def test_lemma_1_equals_enumeration():
    for shift, guess, depth in itertools.product(range(-3, 4), range(5), range(3)):
        vectors = itertools.product(range(min(shift, 0) - depth, max(shift, 0) + depth + 1), repeat=4)
        counted = sum(
            sum(v) == shift and 4 - v.count(0) <= guess and sum(map(abs, v)) <= abs(shift) + 2 * depth for v in vectors
        )
        assert count_patterns(shift, 4, guess, depth) == counted
        assert counted - (shift == 0) <= pattern_bound(shift, 4, guess, depth)


def test_lemma_1_for_the_papers_code():
    counts = [count_patterns(shift, 29, 8, depth) for shift, depth in enumerate((1, 1, 0, 0, 0))]
    assert counts == [813, 11_803, 435, 4495, 35_960]
    assert len(offset_patterns(-1, 29, 8, 1)) == 11_803


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: Code(168, 4), "field is too small"),
        (lambda: Code(140, 7), "even"),
        (lambda: Code(segment_bits=18), "3 to 16"),
        (lambda: Code(check_parities=2), "too large a search"),
        (lambda: Code(check_parities=0), "check parities"),
        (lambda: Code(10**9, 16), "message has"),
        (lambda: search(2, 20, 8, 5), "would not finish"),
        (lambda: search(1, 8, 7, 5), "finds only"),
        (lambda: ClassicDecoder(Code(), (5, 5)), "too large to finish"),
        (lambda: parse_protection("repetition:0"), "no protection"),
        (lambda: parse_protection("buffer"), "no protection"),
    ],
)
def test_impossible_parameters_are_refused_with_the_reason(build, reason):
    with pytest.raises(ParameterError, match=reason):
        build()
