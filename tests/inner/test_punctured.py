import itertools

import numpy as np
import pytest

from gcdna.base.sequences import Sequences
from gcdna.channel.edits import transmit
from gcdna.channel.model import Channel, EditRates
from gcdna.inner.code import Code
from gcdna.inner.likelihood.decoder import LikelihoodDecoder
from gcdna.inner.likelihood.punctured import PuncturedDecoder
from gcdna.inner.protection import Plain

CODE = Code(202, guess_parities=4, protection=Plain())


@pytest.mark.parametrize("hidden", [range(7), range(50, 59), range(113, 121), [0, 1, 60, 119, 120]], ids=str)
def test_hidden_bases_are_filled_in_and_edits_corrected(hidden):
    rng = np.random.default_rng(0)
    messages = rng.integers(4, size=(300, CODE.layout.message))
    seen = Sequences.from_rows(np.delete(CODE.encode(messages), list(hidden), axis=1))
    decoder = PuncturedDecoder(CODE, tuple(hidden), EditRates.of(0.005), 100_000)
    assert (decoder.decode(seen).messages == messages).all()
    decoded, confidence = decoder.decode(transmit(seen, Channel(0.005), rng))
    right = (decoded == messages).all(axis=1)
    assert right.mean() > 0.93 and right[confidence > 0.98].mean() > 0.99


def test_a_word_is_accepted_exactly_if_brute_force_completes_it():
    code, hidden = Code(24, guess_parities=0, protection=Plain()), (3, 4)
    seen = np.random.default_rng(0).integers(4, size=(400, code.length - 2))
    completable = np.zeros(len(seen), np.bool_)
    for filling in itertools.product(range(4), repeat=2):
        words = np.insert(seen, [3, 3], filling, axis=1)
        completable |= (code.encode(words[:, :12]) == words).all(axis=1)
    confidence = PuncturedDecoder(code, hidden, EditRates.of(1e-4)).decode(Sequences.from_rows(seen)).confidence
    assert ((confidence > 0.5) == completable).all() and completable.any()


def test_more_hidden_bases_than_parities_are_a_failure():
    code = Code(24, guess_parities=0, protection=Plain())
    assert not PuncturedDecoder(code, tuple(range(5))).decode(Sequences.from_rows(np.zeros((1, 11)))).confidence.any()


@pytest.mark.parametrize("places", [(0, 1, 2), (0, 4, 8), (1, 5, 6), (2, 6, 10, 14), (0, 1, 4, 7)], ids=str)
def test_the_sieve_loses_no_set_of_substitutions_whichever_digits_they_share(places):
    code = Code(202, guess_parities=5)
    changes = np.array(list(itertools.product((1, 2, 3), repeat=len(places))), np.uint8)
    words = code.encode(np.zeros((len(changes), code.layout.message), np.uint8))
    words[:, [place + 16 * k for k, place in enumerate(places)]] ^= changes
    decoded, confidence = LikelihoodDecoder(code, EditRates.of(0.02), 40_000).decode(Sequences.from_rows(words))
    assert not decoded.any() and (confidence > 0.9).all()
