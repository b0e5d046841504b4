import math
import random
from collections import Counter

import numpy as np
import pytest
from helpers import cli, fasta, noisy, random_dna, revcomp

from gcdna.channel import simulate
from gcdna.channel.model import MIXES, PROFILES, EditRates

OLIGOS = [random_dna(100, random.Random(seed)) for seed in range(4000)]


def test_rates_match_within_sampling_error():
    """On a run of A, a substitution and three insertions in four leave another base, and length tells the rest."""
    for mix in [*MIXES.values(), (0, 1, 3)]:
        rates, bases = EditRates.of(0.05, mix), 2_000_000
        reads = "".join(noisy(["A" * 200], edit_rate=0.05, mix=mix, coverage=10_000))
        slack = 4 * math.sqrt(0.05 / bases)
        assert len(reads) / bases - 1 == pytest.approx(rates.insertion - rates.deletion, abs=slack)
        for base in "CGT":
            assert reads.count(base) / bases == pytest.approx(
                rates.substitution / 3 + rates.insertion / 4, abs=slack / 1.5
            )


def test_a_whole_coverage_is_exact():
    assert Counter(noisy(OLIGOS, edit_rate=0, coverage=3)) == dict.fromkeys(OLIGOS, 3)


def test_dropout_fractions_and_strands():
    assert len(noisy(OLIGOS, dropout=0.25)) == pytest.approx(3000, abs=110)
    assert len(noisy(OLIGOS, coverage=2.5)) == pytest.approx(10_000, abs=130)
    reads = set(noisy(OLIGOS, edit_rate=0, both_strands=True))
    assert len(reads & set(OLIGOS)) == pytest.approx(2000, abs=130) and reads <= {*OLIGOS, *map(revcomp, OLIGOS)}


def test_skew_is_poisson_over_a_log_normal():
    seen = Counter(noisy(OLIGOS, edit_rate=0, coverage=20, skew=0.5))
    counts = np.array([seen[oligo] for oligo in OLIGOS])
    assert counts.mean() == pytest.approx(20, rel=0.04)
    assert counts.var() == pytest.approx(20 + 400 * (math.exp(0.25) - 1), rel=0.15)


def test_a_window_confines_the_edits():
    starts = set()
    for read in noisy(["A" * 50], edit_rate=1, mix=(1, 0, 0), window=6, coverage=2000):
        assert len(read.strip("A")) == 6 and read.count("A") == 44
        starts.add(len(read) - len(read.lstrip("A")))
    assert starts == set(range(45))


def test_synthesis_errors_are_shared_by_the_reads_of_a_molecule():
    reads = noisy(OLIGOS, edit_rate=0, synthesis_rate=0.01, coverage=5)
    assert set(Counter(reads).values()) == {5}
    assert len(set(reads) & set(OLIGOS)) / 4000 == pytest.approx(0.99**100, abs=0.03)
    assert len(set(noisy(OLIGOS[:1], edit_rate=0, synthesis_rate=0.2, molecules=3, coverage=100))) == 3


def test_bursts_keep_the_rate_of_deleted_bases():
    channel = {"edit_rate": 0.002, "mix": (0, 1, 0), "burst_share": 0.5, "burst_length": 7, "coverage": 20_000}
    lost = 300 - np.array([len(read) for read in noisy(["ACG" * 100], **channel)])
    assert lost.mean() == pytest.approx(0.6, rel=0.1) and (lost == 0).mean() == pytest.approx(math.exp(-0.15), abs=0.01)


def test_read_spread_widens_the_counts_but_keeps_their_mean():
    reads = noisy(["A" * 200], edit_rate=0.02, mix=(1, 0, 0), read_spread=0.5, coverage=20_000)
    counts = 200 - np.array([read.count("A") for read in reads])
    assert counts.mean() == pytest.approx(4, rel=0.03) and counts.var() == pytest.approx(3.9 + 16 * 0.284, rel=0.1)


def test_shuffling_on_several_heaps_is_a_uniform_permutation(monkeypatch):
    monkeypatch.setattr(simulate, "_BASES_PER_SHUFFLE", 50_000)
    places = {oligo: place for place, oligo in enumerate(OLIGOS)}
    order = [places[read] for read in noisy(OLIGOS, edit_rate=0)]
    assert sorted(order) == list(range(4000)) and (np.diff(order) > 0).mean() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_seed_fixes_the_reads_whatever_the_threads(profile):
    def reads(*args):
        return cli("simulate", "--profile", profile, "--coverage", 12, "--shuffle", *args, stdin=fasta(OLIGOS)).stdout

    assert reads("--seed", 1, "--threads", 1) == reads("--seed", 1, "--threads", 3) != reads("--seed", 2)
