import itertools
import random

import numpy as np
import pytest
from plain_inner import PlainDecoder

from gcdna.base.jit import kernel
from gcdna.base.sequences import Sequences
from gcdna.channel.edits import transmit
from gcdna.channel.model import MIXES, Channel, EditRates
from gcdna.inner.choice import DecoderChoice
from gcdna.inner.classic.decoder import ClassicDecoder
from gcdna.inner.code import Code
from gcdna.inner.likelihood.decoder import LikelihoodDecoder
from gcdna.inner.likelihood.scoring import BURST_GOES_ON, BURST_SHARE, likelihood, make_tally
from gcdna.inner.protection import Buffer, Repetition, Sld

CODES = [
    Code(),
    Code(170, guess_parities=4),
    Code(140, 7, alphabet="binary"),
    Code(141, 7, 6, 1, Repetition(5), "binary"),
    Code(100, 6, 6, 1, Repetition(5)),
    Code(402, 16, 4, 1, Repetition(5)),
    Code(21, 4, 6, 2, Sld(), "binary"),
]


def sent(code, count, seed=0):
    messages = np.random.default_rng(seed).integers(1 << code.symbol_bits, size=(count, code.layout.message))
    return messages, code.encode(messages)


def batch(words):
    return Sequences(np.concatenate(words).astype(np.uint8), np.cumsum([0, *map(len, words)]))


def right(decoder, messages, reads):
    result = decoder.decode(reads)
    return (result.messages == messages).all(axis=1) & (result.confidence > 0)


def edited(word, kinds, rng, stop):
    word = word.tolist()
    for at, kind in sorted(zip(rng.sample(range(stop), len(kinds)), kinds, strict=True), reverse=True):
        word[at : at + 1] = {"s": [word[at] ^ rng.randint(1, 3)], "d": [], "i": [rng.randrange(4), word[at]]}[kind]
    return np.array(word)


@pytest.mark.parametrize(("bits", "guess", "rate"), [(168, 8, 0.008), (48, 2, 0.03), (48, 4, 0.04), (32, 5, 0.06)])
def test_the_kernel_agrees_with_the_plain_decoder(bits, guess, rate):
    code = Code(bits, guess_parities=guess)
    messages, words = sent(code, 40 if bits == 168 else 150)
    reads = transmit(Sequences.from_rows(words), Channel(rate, (2, 2, 1)), np.random.default_rng(1))
    plain = PlainDecoder(bits, guess, code.protection.words(code.layout).tolist())
    expected = [plain.decode(reads[i].tolist()) for i in range(len(reads))]
    result = ClassicDecoder(code).decode(reads)
    assert [row.tolist() if sure else None for row, sure in zip(*result, strict=True)] == expected
    assert bits == 168 or 0 < expected.count(None) < len(expected)


@pytest.mark.parametrize("name", ["classic", None])
@pytest.mark.parametrize("code", CODES, ids=str)
def test_every_single_edit_is_corrected(code, name):
    (message,), (word,) = sent(code, 1)
    places = range(len(word))
    reads = [np.delete(word, at) for at in places] + [np.insert(word, at, at % 2) for at in places]
    reads += [word ^ (np.arange(len(word)) == at) for at in places]
    assert right(DecoderChoice(name).build(code, EditRates.of(0.01)), message, batch(reads)).all()


@pytest.mark.parametrize("name", ["classic", "likelihood"])
def test_reads_of_any_length_fail_cleanly(name):
    rng = np.random.default_rng(0)
    reads = batch([rng.integers(5, size=length) for length in [*range(200), 5000]])
    assert not DecoderChoice(name).build(Code(), EditRates.of(0.01)).decode(reads).confidence.any()


@pytest.mark.parametrize("code", [Code(168, 8, 2, 3, Buffer(5)), Code(140, 7, 3, 3, Buffer(15), "binary")], ids=str)
def test_a_buffer_corrects_anything_within_its_window(code):
    messages, words = sent(code, 5000)
    channel = Channel(0.99, MIXES["symmetric"], code.protection.window)
    reads = transmit(Sequences.from_rows(words), channel, np.random.default_rng(0), 1 << code.symbol_bits)
    assert right(ClassicDecoder(code), messages, reads).all()


def test_the_burst_check_needs_no_buffer():
    code = Code(168, 8, 4, 3, Repetition(3))
    messages, words = sent(code, 60)
    reads = batch([np.delete(word, range(at, at + 11)) for at, word in enumerate(words)])
    assert right(ClassicDecoder(code, check="burst"), messages, reads).all()
    assert not right(ClassicDecoder(code), messages, reads).any()


@pytest.mark.parametrize("kinds", ["".join(kinds) for kinds in itertools.combinations_with_replacement("sdi", 4)])
def test_likelihood_finds_any_four_edits_with_five_guess_parities(kinds):
    code, rng = Code(guess_parities=5), random.Random(kinds)
    messages, words = sent(code, 25)
    reads = batch([edited(word, kinds, rng, code.body_length) for word in words])
    assert right(LikelihoodDecoder(code, EditRates.of(0.015, MIXES["symmetric"])), messages, reads).all()


def test_likelihood_falls_back_on_guessing_for_bursts():
    code = Code(guess_parities=6)
    messages, words = sent(code, 80)
    reads = batch([np.delete(word, range(at, at + 5 + at % 10)) for at, word in enumerate(words)])
    assert right(LikelihoodDecoder(code, budget=4000), messages, reads).all()


@pytest.mark.parametrize(("guess", "unknowns", "kinds"), [(2, 2, "d"), (3, 3, "s"), (8, 7, "")])
def test_an_n_is_not_an_error(guess, unknowns, kinds):
    code, rng = Code(guess_parities=guess), random.Random(0)
    messages, words = sent(code, 100)
    reads = [edited(word, kinds, rng, len(word)) for word in words]
    for read in reads:
        read[rng.sample(range(len(read)), unknowns)] = 4
    assert right(LikelihoodDecoder(code), messages, batch(reads)).mean() >= 0.97


def test_confidence_predicts_the_miscorrections():
    code = Code(guess_parities=2)
    messages, words = sent(code, 12_000)
    reads = transmit(Sequences.from_rows(words), Channel(0.012), np.random.default_rng(0))
    decoded, confidence = LikelihoodDecoder(code, EditRates.of(0.012), 300_000).decode(reads)
    wrong, answered = (decoded != messages).any(axis=1), confidence > 0
    assert wrong[answered].sum() > 200
    assert (1 - confidence[answered]).sum() == pytest.approx(wrong[answered].sum(), rel=0.25)
    assert wrong[confidence > 0.99].mean() < 0.002


@kernel
def compiled_likelihood(tally, word, read):
    return likelihood(tally, word, read)


def plain_likelihood(word, read, rates, in_burst=False):
    if in_burst and not word:
        return 0.0
    if in_burst:
        ending, going_on = plain_likelihood(word[1:], read, rates), plain_likelihood(word[1:], read, rates, True)
        return (1 - BURST_GOES_ON) * ending + BURST_GOES_ON * going_on
    total = float(not word and not read)
    if read:
        total += rates.insertion / 4 * plain_likelihood(word, read[1:], rates)
    if word:
        total += rates.deletion * plain_likelihood(word[1:], read, rates)
        total += rates.deletion * BURST_SHARE * plain_likelihood(word[1:], read, rates, True)
    if word and read:
        chance = 1 - rates.total if word[0] == read[0] else rates.substitution / 3
        total += chance * plain_likelihood(word[1:], read[1:], rates)
    return total


def test_the_likelihood_is_the_sum_over_alignments():
    rates, rng = EditRates(0.02, 0.03, 0.01), np.random.default_rng(0)
    for length in [*range(1, 7)] * 5:
        word, read = rng.integers(4, size=5, dtype=np.uint8), rng.integers(4, size=length, dtype=np.uint8)
        expected = plain_likelihood(word.tolist(), read.tolist(), rates)
        assert compiled_likelihood(make_tally(rates, 4, 5), word, read) == pytest.approx(expected, rel=1e-3)
