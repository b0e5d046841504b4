"""Decay against the cited figures, and amounts against calculations by hand."""

import math
import re

import numpy as np
import pytest

from gcdna import ParameterError
from gcdna.archiving.ageing import Keeping, copies_in, published_rate
from gcdna.archiving.dry_run import aged
from gcdna.base.sequences import Sequences


def half_life(storage, celsius, length):
    return math.log(2) / (published_rate(storage, celsius) * length)


def test_a_capsule_has_one_cut_a_century_in_100_000_bases():
    assert published_rate("capsule", 25) * 100 * 100_000 == pytest.approx(1)


def test_a_week_of_silica_in_the_oven_is_two_thousand_years_in_zurich():
    """Grass and others aged 158-nt strands for four half-lives, and give that figure for 9.4 °C."""
    assert 4 * half_life("silica", 70, 158) * 365.25 == pytest.approx(7)
    assert 4 * half_life("silica", 9.4, 158) == pytest.approx(2000, rel=0.15)


def test_dry_dna_falls_a_thousandfold_in_a_week_at_65_degrees():
    """Organick and others measured 0.0137 of their 150-nt strands before that week, and 0.0000130 after it."""
    assert math.exp(-published_rate("dry", 65) * 150 * 7 / 365.25) == pytest.approx(0.0000130 / 0.0137, rel=0.05)


@pytest.mark.parametrize("celsius", [-80, -20, 4, 20, 25, 60])
def test_the_margin_covers_the_faster_decay_of_another_experiment(celsius):
    """Organick and others' silica particles lost 3.7% a day at 65 °C, and their three ovens give 108 kJ/mol."""
    other = 0.037 * 365.25 / 150 * math.exp(108_000 / 8.314 * (1 / 338.15 - 1 / (celsius + 273.15)))
    rate = Keeping(1, celsius, "silica").wary_rate
    assert rate > other and rate >= 5 * published_rate("silica", celsius) * 0.999


def test_the_nanograms_by_hand():
    # 5 × 1e-7 × 200 nt × 10,000 years is one break in a strand, so 10 ng must be e times that.
    assert Keeping(10_000, 25, "capsule").nanograms(200) == 28
    assert Keeping(0, 25, "dry").nanograms(200) == 10
    # At 20 °C silica is exp(155,000 / 8.314 × (1/293.15 − 1/343.15)) = 10,580 times as slow as at 70 °C. Twenty years
    # are 1,044 weeks, so 158 nt have 5 × 4 × 1,044 / 10,580 = 1.97 half-lives, and 10 ng become 39.3.
    assert Keeping(20, 20, "silica").nanograms(158) == 40
    # A molecule of 200 base pairs weighs 200 × 650 / 6.022e23 g = 2.159e-10 ng.
    assert copies_in(1, oligos=10_000, length=200) == pytest.approx(1 / 2.159e-10 / 10_000, rel=1e-3)


@pytest.mark.parametrize(
    "wish", [(100, 25, "dry"), (500, 20.5, "silica"), (1e7, 25, "capsule"), (1e30, 60, "dry"), (45, 25, "silica")]
)
def test_each_way_out_of_a_refusal_works(wish):
    with pytest.raises(ParameterError) as caught:
        Keeping(*wish).nanograms(190, 121)
    ways = re.findall(r"--(\w+) ([^,]+)", str(caught.value))
    assert ways
    for option, value in ways:
        values = dict(zip(("years", "temperature", "storage", "length"), (*wish, 190), strict=True))
        values[option] = value if option == "storage" else float(value)
        *keeping, length = values.values()
        assert Keeping(*keeping).nanograms(length) <= 100_000


def test_ageing_loses_the_oligos_with_no_whole_strand():
    pool = Sequences.from_rows(np.zeros((20_000, 1)))
    assert len(aged(pool, copies=100, whole_share=0.01, skew=0)) / 20_000 == pytest.approx(1 - math.exp(-1), abs=0.01)
