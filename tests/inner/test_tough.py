"""The tree code and its decoder, against the format page, a plain beam search, and brute force."""

import random

import numpy as np
import plain_format
import pytest
from helpers import either_strand, mutate, random_dna, revcomp
from plain_tree import beam_search

from gcdna.base.sequences import Sequences
from gcdna.channel.model import EditRates
from gcdna.channel.odds import EditOdds
from gcdna.decoding.tube.messages import SURE
from gcdna.inner.soft.weights import Groups
from gcdna.inner.syndromes import decode_exact
from gcdna.inner.tough.code import LEVELS, STEM, ToughCode, stem_of
from gcdna.inner.tough.decoder import TreeDecoder, peaks_of


def random_codewords(code, count, rng):
    messages = [random_dna(code.layout.message, rng) for _ in range(count)]
    rows = Sequences.from_strings(messages).symbols.reshape(count, -1)
    return messages, Sequences.from_rows(code.encode(rows)).strings()


def decoded(code, reads, width):
    located = TreeDecoder(code, EditOdds.plain(code.rates), width).locate(Groups.of(Sequences.from_strings(reads)))
    return np.array(Sequences.from_rows(located.decoded.messages).strings()), located.decoded.confidence, located


@pytest.mark.parametrize("level", LEVELS)
def test_codewords_are_those_of_the_format_page(level):
    rng = random.Random(level)
    for length in (rng.randint(115, 349), 350):
        code = ToughCode(level, length)
        messages, codewords = random_codewords(code, 3, rng)
        assert [plain_format.tough_message_of(codeword, level) for codeword in codewords] == messages
        assert np.array_equal(code.tree.bits[:STEM], stem_of(level).bits)


@pytest.mark.parametrize("edited", ["", "{0}{1}"], ids=["deletions", "insertions"])
def test_the_search_follows_a_read_whose_edits_all_drift_one_way(edited, rng):
    code, rate = ToughCode(20, 300), 0.16
    messages, codewords = random_codewords(code, 40, rng)
    reads = [
        "".join(edited.format(rng.choice("ACGT"), base) if rng.random() < rate else base for base in codeword)
        for codeword in codewords
    ]
    rates = EditRates(0.01, 0.002, rate) if edited else EditRates(0.01, rate, 0.002)
    found, _ = TreeDecoder(code, EditOdds.plain(rates), 1024).decode(Sequences.from_strings(reads))
    assert np.mean(np.equal(Sequences.from_rows(found).strings(), messages)) > 0.75


@pytest.mark.parametrize("level", LEVELS)
def test_the_shortest_code_that_holds_a_message(level):
    for bits in range(64, 200):
        code = ToughCode.holding(level, bits)
        assert code.message_bits >= bits > ToughCode(level, code.length - 1).message_bits


def test_only_its_own_codewords_are_exact(rng):
    code = ToughCode(5, 120)
    messages, codewords = random_codewords(code, 50, rng)
    result = decode_exact(code, Sequences.from_strings(codewords))
    assert result.confidence.all() and Sequences.from_rows(result.messages).strings() == messages
    others = [*map(revcomp, codewords), *random_codewords(ToughCode(6, 120), 50, rng)[1]]
    others += [word[:120] for word in random_codewords(ToughCode(5, 121), 50, rng)[1]]
    others += [word[:at] + "N" + word[at + 1 :] for at, word in enumerate(codewords)]
    assert not decode_exact(code, Sequences.from_strings(others)).confidence.any()


def test_it_finds_the_message_that_brute_force_finds(rng):
    """This code has 64 messages, and a beam of 64 keeps them all."""
    code = ToughCode(20, 21)
    reads = [mutate(codeword, 0.15, rng) for codeword in random_codewords(code, 40, rng)[1]]
    best, shares = map(np.array, zip(*(beam_search(read, 20, 21, code.rates, 64) for read in reads), strict=True))
    messages, confidence, _ = decoded(code, reads, 1024)
    assert code.message_bits == 6 and (shares > 0.99).sum() > 20
    assert (messages == best)[shares > 0.99].all()
    assert (messages == best)[confidence > 0.9].all()


@pytest.mark.parametrize("level", [4, 15])
def test_it_decodes_what_the_plain_search_decodes(level, rng):
    code = ToughCode(level, 74)
    truth, codewords = random_codewords(code, 20, rng)
    reads = [mutate(codeword, level / 100, rng) for codeword in codewords]
    plain = np.array([beam_search(read, level, 74, code.rates, 16)[0] for read in reads]) == truth
    assert plain.sum() >= 8 and (decoded(code, reads, 128)[0] == truth)[plain].all()


@pytest.mark.parametrize("level", [3, 10, 20])
def test_most_reads_at_its_edit_rate_decode_and_the_confidence_is_honest(level, rng):
    code = ToughCode(level, 200)
    truth, codewords = random_codewords(code, 300, rng)
    reads = either_strand([mutate(codeword, level / 100, rng) for codeword in codewords], rng)
    narrow, (messages, confidence, _) = decoded(code, reads, 16)[0] == truth, decoded(code, reads, 1024)
    right = messages == truth
    assert narrow.mean() < 0.5 < 0.8 < right.mean()
    expected_wrong = (1 - confidence[confidence > 0]).sum()
    assert np.count_nonzero(~right & (confidence > 0)) <= expected_wrong + 3 * np.sqrt(expected_wrong) + 1


def test_it_finds_the_strand_and_the_ends_among_other_bases(rng):
    code = ToughCode(10, 150)
    truth, codewords = random_codewords(code, 60, rng)
    starts, flips = np.array([rng.randrange(130) for _ in truth]), np.array([rng.random() < 0.5 for _ in truth])
    reads = [random_dna(at, rng) + word + random_dna(at // 2, rng) for at, word in zip(starts, codewords, strict=True)]
    reads = [revcomp(read) if flip else read for read, flip in zip(reads, flips, strict=True)]
    messages, _, located = decoded(code, reads, 1024)
    assert list(messages) == truth and (located.flips == flips).all()
    assert (located.starts == starts).all() and (located.stops == starts + 150).all()


def test_unknown_bases_and_ragged_ends_are_bridged(rng):
    code = ToughCode(10, 150)
    truth, codewords = random_codewords(code, 30, rng)
    reads = [word[4:70] + "NNN" + word[73:-5] for word in codewords]
    assert list(decoded(code, reads, 8192)[0]) == truth


def test_other_dna_and_chimeras_get_no_sure_answer(rng):
    code = ToughCode(10, 150)
    _, codewords = random_codewords(code, 100, rng)
    foreign = [random_dna(rng.randrange(400), rng) for _ in range(500)] + ["A" * 150, "AC" * 75, "N" * 150, ""]
    chimeras = [first[:90] + second[90:] for first, second in zip(codewords, codewords[1:], strict=False)]
    assert not decoded(code, foreign, 1024)[1].any() and decoded(code, chimeras, 1024)[1].max() < SURE
    peaks = peaks_of(code.tree, code.rates, 16, Sequences.from_strings(foreign), 400)
    assert np.mean(peaks > 6) < 2**-6
