"""Small, seeded versions of the checks in docs/paper.md. The numbers are from the figures of arXiv:2402.01244."""

import csv
import itertools

import numpy as np
import pytest
from helpers import cli

from gcdna.base.executor import SERIAL, open_executor
from gcdna.base.sequences import Sequences
from gcdna.channel.edits import transmit
from gcdna.channel.model import MIXES, Channel, EditRates
from gcdna.inner.choice import DecoderChoice
from gcdna.inner.classic.decoder import PAPER_DEPTHS, ClassicDecoder
from gcdna.inner.code import Code
from gcdna.inner.likelihood.decoder import LikelihoodDecoder
from gcdna.inner.protection import Buffer, Repetition
from gcdna.paper.density import Experiment
from gcdna.paper.error_rates import make_point, measure
from gcdna.paper.results import wilson_interval
from gcdna.paper.theory import beyond_code, beyond_search, estimate, repetition_check_lost

DNA, BINARY = Code(), Code(140, 7, alphabet="binary")
THRICE, FIVE_TIMES = (Code(140, 7, 8, 1, Repetition(times), "binary") for times in (3, 5))
# By code and mix: the theory at 0.5% and at 1.5%, and the measured rate at 1.5%.
FIGURES = {
    (DNA, "symmetric"): (0.000572133, 0.028288, 0.018952),
    (DNA, "asymmetric"): (0.000125395, 0.0120512, 0.008337),
    (BINARY, "symmetric"): (0.00388013, 0.144736, 0.09874),
    (BINARY, "asymmetric"): (0.00112787, 0.0838832, 0.06415),
    (THRICE, "symmetric"): (0.00538953, 0.15528, 0.10753),
    (THRICE, "asymmetric"): (0.00284109, 0.096538, 0.0741),
    (FIVE_TIMES, "symmetric"): (0.0038051, 0.142932, 0.10673),
    (FIVE_TIMES, "asymmetric"): (0.00108121, 0.0828374, 0.06697),
}


@pytest.fixture(scope="module")
def threads():
    with open_executor(2) as executor:
        yield executor


def error_rate(code, channel, decoder, trials, executor):
    (point,) = measure([make_point(code, channel, DecoderChoice(decoder))], trials, 7, executor)
    return point.errors / trials


@pytest.mark.parametrize(("code", "mix"), FIGURES)
def test_theory_matches_the_figures(code, mix):
    ours = [estimate(code, EditRates.of(rate, MIXES[mix]), PAPER_DEPTHS).total for rate in (0.005, 0.015)]
    assert ours == pytest.approx(FIGURES[code, mix][:2], rel=0.01 if isinstance(code.protection, Repetition) else 1e-4)


def test_events_one_and_two_equal_enumeration():
    code, rates, depths = Code(6, 4, 2), EditRates(0.1, 0.15, 0.05), (1, 0, 0)
    chances, first, second = [1 - rates.total, *rates], 0.0, 0.0
    for events in itertools.product(range(4), repeat=7):
        segments = [events[:2], events[2:3], events[3:5], events[5:]]
        offsets, chance = [s.count(3) - s.count(2) for s in segments], np.prod([chances[e] for e in events])
        first += chance * (sum(1 if o else 2 * any(s) for o, s in zip(offsets, segments, strict=True)) > 2)
        shift = abs(sum(offsets))
        second += chance * (shift > 2 or sum(map(abs, offsets)) > shift + 2 * depths[shift])
    assert (beyond_code(code, rates), beyond_search(code, rates, depths)) == pytest.approx((first, second))


@pytest.mark.parametrize("alphabet", [2, 4])
def test_the_repetition_recursion_equals_simulation(alphabet):
    """Two blocks: the recursion then leaves out no neighbour. The suffix is reversed, as in Appendix C."""
    rng, trials, rates = np.random.default_rng(alphabet), 300_000, EditRates.of(0.06, (1, 1, 1))
    symbols = rng.integers(alphabet, size=(trials, 2))
    words = np.hstack([symbols.repeat(3, axis=1), rng.integers(alphabet, size=(trials, 14))])
    reads = transmit(Sequences.from_rows(words), Channel(0.06, (1, 1, 1)), rng, alphabet)
    windows = reads.cut(reads.offsets[:-1], reads.offsets[:-1] + 6).symbols.reshape(trials, 2, 3)
    lost_blocks = ((windows == symbols[:, :, None]).sum(axis=2) < 2).sum() / trials
    assert repetition_check_lost(2, 3, alphabet, rates) == pytest.approx(lost_blocks, rel=0.05)


@pytest.mark.parametrize(("code", "mix"), FIGURES)
def test_the_classic_decoder_matches_the_figures(code, mix, threads):
    paper = FIGURES[code, mix][2]
    assert 0.6 < error_rate(code, Channel(0.015, MIXES[mix]), "classic", int(300 / paper), threads) / paper < 1.25


def test_spurious_guesses_at_the_full_radius_yield(threads):
    (point,) = measure([make_point(BINARY, Channel(0.005), DecoderChoice("classic"))], 100_000, 7, threads)
    assert point.miscorrections < 20 and 0.6 < point.errors / (100_000 * 0.000659) < 1.25


def test_localized_edits_are_no_worse_than_the_papers(threads):
    code, trials = Code(140, 7, 2, 2, Buffer(8), "binary"), 200_000
    errors = trials * error_rate(code, Channel(0.99, MIXES["symmetric"], 8), "classic", trials, threads)
    assert wilson_interval(errors, trials)[0] < 2.83e-4


@pytest.mark.parametrize(("mix", "trials", "bound"), [("asymmetric", 60_000, 4.8e-4), ("symmetric", 25_000, 1.5e-3)])
def test_likelihood_has_a_third_of_the_papers_error_rate(mix, trials, bound, threads):
    assert error_rate(DNA, Channel(0.01, MIXES[mix]), "likelihood", trials, threads) <= bound


@pytest.mark.parametrize("code", [DNA, Code(guess_parities=3), BINARY], ids=str)
def test_likelihood_beats_classic_at_three_percent(code, threads):
    classic, likelihood = (error_rate(code, Channel(0.03), name, 300, threads) for name in ("classic", "likelihood"))
    assert likelihood < classic


def test_results_do_not_depend_on_threads(threads):
    points = [make_point(Code(guess_parities=3), Channel(0.01), DecoderChoice("classic"))]
    assert list(measure(points, 12_000, 3, SERIAL)) == list(measure(points, 12_000, 3, threads))


@pytest.mark.parametrize(
    ("decoder", "rate", "least"),
    [
        (None, 0.005, 1.5679 - 0.02),
        (ClassicDecoder(Code(guess_parities=4)), 0.01, 1.3999 - 0.02),
        (LikelihoodDecoder(Code(guess_parities=3), budget=3_000_000), 0.01, 1.52),
    ],
)
def test_density(decoder, rate, least, threads):
    experiment = Experiment(decoder, Channel(rate), seed=5, datasets=2)
    assert least <= experiment.density(experiment.fewest_parities(threads)) < least + 0.06


def test_density_gives_up_when_the_field_runs_out():
    assert Experiment(None, Channel(0.05), seed=0, datasets=1).fewest_parities() is None


def test_the_tree_code_beats_gc_plus_at_many_edits():
    channel = ["--edit-rate", "6%", "--mix", "symmetric"]

    def frame_error_rate(*code):
        output = cli("fer", *code, *channel, "--trials", 200, "--seed", 1, "--csv", "-").stdout
        (row,) = csv.DictReader(output.splitlines())
        return float(row["fer"])

    assert frame_error_rate("--tough", "5%", "--beam", 1024) < 0.25 < 0.5 < frame_error_rate("--budget", 150_000)
