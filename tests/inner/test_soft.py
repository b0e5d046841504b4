"""The searches that weigh qualities and take several reads together, against brute force over all codewords."""

from itertools import product

import numpy as np
import pytest
from helpers import random_dna, revcomp

from gcdna.base.sequences import Sequences, offsets_of
from gcdna.channel.error_model import QUALITIES
from gcdna.channel.model import EditRates
from gcdna.channel.odds import EditOdds
from gcdna.decoding.tube.messages import SURE
from gcdna.inner.code import Code
from gcdna.inner.soft.halves import HalvesDecoder
from gcdna.inner.soft.weights import Groups
from gcdna.inner.tough.code import ToughCode
from gcdna.inner.tough.decoder import TreeDecoder
from gcdna.pool.geometry import lean_code, pool_code
from gcdna.reconstruction.learnt.examples import Examples
from gcdna.reconstruction.learnt.training import train

POOR, GOOD = 5, 30  # the two Phred scores of this file's sequencer
POOR_IF_RIGHT, POOR_IF_WRONG, GOES_ON = 0.05, 0.9, 0.5


def odds_of(rate):
    """Return the true model of `sequenced`, with this rate of each kind of edit."""
    right, wrong = np.zeros((2, QUALITIES))
    right[[POOR, GOOD]], wrong[[POOR, GOOD]] = (POOR_IF_RIGHT, 1 - POOR_IF_RIGHT), (POOR_IF_WRONG, 1 - POOR_IF_WRONG)
    return EditOdds(EditRates(rate, rate, rate), GOES_ON, 0.0, tuple(map(tuple, [right, right, wrong, wrong])))


def sequenced(word, rate, rng):
    """Return a read and its qualities. Wrong and inserted bases are mostly poor, and deletions come in runs."""
    calls, in_a_gap = [], False
    for base in word:
        if in_a_gap := rng.random() < (GOES_ON if in_a_gap else rate):
            continue
        if rng.random() < rate:
            calls.append((rng.choice("ACGT"), POOR_IF_WRONG))
        is_wrong = rng.random() < rate
        calls.append((rng.choice("ACGT".replace(base, "")), POOR_IF_WRONG) if is_wrong else (base, POOR_IF_RIGHT))
    return "".join(base for base, _ in calls), [POOR if rng.random() < chance else GOOD for _, chance in calls]


def likelihoods(words, read, scores, rate):
    """Return the chance that `sequenced` gives this read from each of the words, summed over all alignments."""
    bases, is_poor = Sequences.from_strings([read]).symbols, np.equal(scores, POOR)
    right, wrong = (np.where(is_poor, chance, 1 - chance) for chance in (POOR_IF_RIGHT, POOR_IF_WRONG))
    after_a_call, after_a_loss = np.zeros((2, len(words), len(read) + 1))
    after_a_call[:, 0] = 1
    for column in words.T:
        kept = after_a_call * (1 - rate) + after_a_loss * (1 - GOES_ON)
        after_a_loss = after_a_call * rate + after_a_loss * GOES_ON
        ready = kept * (1 - rate)
        ready[:, 1:] += kept[:, :-1] * rate * wrong / 4
        after_a_call = np.zeros_like(kept)
        after_a_call[:, 1:] = ready[:, :-1] * np.where(column[:, None] == bases, (1 - rate) * right, rate / 3 * wrong)
    return after_a_call[:, -1] + after_a_loss[:, -1]


def as_groups(groups):
    reads = Sequences.from_strings([read for group in groups for read, _ in group])
    qualities = np.array([score for group in groups for _, scores in group for score in scores], np.uint8)
    return Groups.of(Sequences(reads.symbols, reads.offsets, qualities), offsets_of([len(group) for group in groups]))


def read_codewords(code, count, depth, rate, rng):
    """Return random messages, the reads of each one's codeword, and which of those groups lie on the other strand."""
    messages = np.array([[rng.randrange(4) for _ in range(code.layout.message)] for _ in range(count)], np.uint8)
    flips = np.array([rng.random() < 0.5 for _ in messages])
    words = Sequences.from_rows(code.encode(messages)).take(np.arange(count), flips).strings()
    return messages, [[sequenced(word, rate, rng) for _ in range(depth)] for word in words], flips


def assert_honest(right, confidence):
    expected_wrong = (1 - confidence[confidence > 0]).sum()
    assert np.count_nonzero(~right & (confidence > 0)) <= expected_wrong + 3 * np.sqrt(expected_wrong) + 1


@pytest.mark.parametrize("depth, rate", [(1, 0.05), (2, 0.1), (3, 0.13)])
def test_the_tree_search_finds_the_message_that_brute_force_finds(depth, rate, rng):
    code = ToughCode(20, 27)
    messages = np.array(list(product(range(4), repeat=code.layout.message)), np.uint8)
    words = code.encode(messages)
    strands = np.vstack([words, 3 - words[:, ::-1]])
    _, groups, _ = read_codewords(code, 60, depth, rate, rng)
    chances = np.array([np.prod([likelihoods(strands, *read, rate) for read in group], axis=0) for group in groups])
    is_clear = chances.max(axis=1) > 0.995 * chances.sum(axis=1)
    (found, confidence), *_ = TreeDecoder(code, odds_of(rate), 8192, least_confidence=0).locate(as_groups(groups))
    agrees = (found == messages[chances.argmax(axis=1) % len(messages)]).all(axis=1)
    assert len(messages) >= 256 and is_clear.sum() > 20
    assert agrees[is_clear].all() and agrees[confidence > 0.95].all()


def test_qualities_runs_and_a_second_read_each_decode_more_tough_oligos(rng):
    code, rate = ToughCode(5, 160), 0.025
    messages, pairs, flips = read_codewords(code, 200, 2, rate, rng)
    singles, odds = as_groups([pair[:1] for pair in pairs]), odds_of(rate)
    plain = EditOdds.plain(EditRates(rate, rate / (1 - GOES_ON), rate))
    shares = []
    for model, groups in (
        (plain, singles),
        (odds._replace(qualities=()), singles),
        (odds, singles),
        (odds, as_groups(pairs)),
    ):
        (found, confidence), found_flips, _, _ = TreeDecoder(code, model, 1024).locate(groups)
        right = (found == messages).all(axis=1)
        assert_honest(right, confidence)
        assert (found_flips == flips)[right & (confidence > 0)].all()
        shares.append(np.mean(right & (confidence > 0)))
    assert (np.diff(shares) > 0.03).all() and shares[-1] > 0.9


@pytest.mark.parametrize("usual", ["CATG", "GTAC", "TGCA"])
def test_the_substitutions_that_a_run_usually_makes_are_learnt_and_cost_a_search_less(usual, rng):
    """`usual` has the base that each of A, C, G and T is misread as."""
    code, misread = ToughCode(5, 160), dict(zip("ACGT", usual, strict=True))
    messages, _, flips = read_codewords(code, 100, 0, 0, rng)
    words = Sequences.from_rows(code.encode(messages))
    reads = Sequences.from_strings(
        ["".join(misread[base] if rng.random() < 0.1 else base for base in word) for word in words.strings()]
    )
    learnt = EditOdds.of(train(Examples(words, reads, flips, np.arange(len(words)))))
    assert learnt.substitution_shares["ACGT".index(usual[0])] > 0.9
    as_sequenced, shares = Groups.of(reads.take(np.arange(len(reads)), flips)), []
    for odds in EditOdds(*learnt[:3]), learnt:
        found, confidence = TreeDecoder(code, odds, 128).locate(as_sequenced).decoded
        shares.append(np.mean((found == messages).all(axis=1) & (confidence > 0)))
    assert shares[1] > shares[0] + 0.15


@pytest.mark.parametrize("depth", [1, 2, 4])
def test_reads_of_other_dna_get_no_sure_answer_from_the_tree_search(depth, rng):
    """The reads of a group agree with each other, which must not count as a sign of a codeword."""
    words = [random_dna(150, rng) for _ in range(100)] + ["A" * 150, revcomp("AC" * 75)]
    groups = as_groups([[sequenced(word, 0.02, rng) for _ in range(depth)] for word in words])
    assert TreeDecoder(ToughCode(3, 150), odds_of(0.02), 1024).locate(groups).decoded.confidence.max() < SURE


@pytest.mark.parametrize("depth, rate", [(1, 0.015), (2, 0.06), (3, 0.08)])
def test_the_search_by_halves_finds_the_codeword_that_brute_force_finds(depth, rate, rng):
    code = Code(message_bits=8, segment_bits=8, guess_parities=4)
    messages = np.array(list(product(range(4), repeat=code.layout.message)), np.uint8)
    words = code.encode(messages)
    strands = np.vstack([words, 3 - words[:, ::-1]])
    _, groups, _ = read_codewords(code, 60, depth, rate, rng)
    chances = np.array([np.prod([likelihoods(strands, *read, rate) for read in group], axis=0) for group in groups])
    (found, confidence), flips = HalvesDecoder(code, odds_of(rate), 8192, 0.0).decode(as_groups(groups))
    best_flips, best = np.divmod(chances.argmax(axis=1), len(messages))
    agrees = (found == messages[best]).all(axis=1) & (flips == best_flips)
    assert agrees[confidence > 0.95].all() and np.mean(confidence > 0.95) > 0.8


@pytest.mark.parametrize(
    "code", [pool_code(150, 4), lean_code(150, 1), lean_code(150, 4)], ids=["usual", "weak", "lean"]
)
def test_qualities_and_a_second_read_each_decode_more_by_halves_and_the_confidence_is_honest(code, rng):
    rate = 0.008
    messages, pairs, flips = read_codewords(code, 200, 2, rate, rng)
    singles, odds, shares = as_groups([pair[:1] for pair in pairs]), odds_of(rate), []
    for model, groups in (odds._replace(qualities=()), singles), (odds, singles), (odds, as_groups(pairs)):
        (found, confidence), found_flips = HalvesDecoder(code, model, 128, 0.01).decode(groups)
        right = (found == messages).all(axis=1) & (found_flips == flips)
        assert_honest(right, confidence)
        shares.append(np.mean(right & (confidence > 0)))
    assert (np.diff(shares) > 0.03).all() and shares[-1] > 0.8


@pytest.mark.parametrize("depth", [1, 2])
def test_reads_of_other_dna_get_no_sure_answer_from_the_search_by_halves(depth, rng):
    groups = [[sequenced(word, 0.01, rng) for _ in range(depth)] for word in (random_dna(150, rng) for _ in range(200))]
    groups += [[("N" * 150, [POOR] * 150)] * depth, [("", [])] * depth, [("A" * 400, [GOOD] * 400)] * depth]
    decoded, _ = HalvesDecoder(lean_code(150, 2), odds_of(0.01), 1024, 0.1).decode(as_groups(groups))
    assert decoded.confidence.max() < SURE
