import math
import random
import re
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


def test_breaks_and_their_clean_up_equal_a_plain_model():
    rng, chances, expected = random.Random(0), {"A": 0.39, "C": 0.05, "G": 0.49, "T": 0.07}, []
    for strand in [*OLIGOS, *map(revcomp, OLIGOS)] * 3:
        pieces = "".join(" " if rng.random() < 4 * 0.02 * chances[base] else base for base in strand).split()
        expected += [len(piece) for piece in pieces if rng.random() < (len(piece) - 19) / 80]
    reads = noisy(OLIGOS, edit_rate=0, breaks=0.02, molecules=4, coverage=5)
    assert len(reads) == pytest.approx(20_000, rel=0.01)
    assert np.percentile([*map(len, reads)], [10, 50, 90]) == pytest.approx(
        np.percentile(expected, [10, 50, 90]), abs=1.5
    )
    few = noisy(OLIGOS[:1], edit_rate=0, breaks=0.02, molecules=4, coverage=300)
    assert all(read in OLIGOS[0] or revcomp(read) in OLIGOS[0] for read in few) and len(set(few)) < 16


def test_mates_are_the_two_ends_and_run_on_into_the_adapter():
    reads = noisy(OLIGOS[:500], edit_rate=0, tails=True, adapters=True, read_length=130, paired=True)
    assert {len(read) for read in reads} == {130}
    for first, second in zip(reads[::2], reads[1::2], strict=True):
        insert = first[: first.index("AGATCGGAAGAGC")]
        assert insert[:100] in OLIGOS and re.fullmatch("[CT]{6,8}", insert[100:]) and second.startswith(revcomp(insert))


def test_flanks_and_ragged_ends():
    flanked = noisy(OLIGOS[:1], edit_rate=0, flanks=9, coverage=500)
    assert {read.index(OLIGOS[0]) for read in flanked} == set(range(10))
    starts = Counter(
        OLIGOS[0].index(read) for read in noisy(OLIGOS[:1], edit_rate=0, ragged=0.4, molecules=10**6, coverage=5000)
    )
    assert starts[0] / 5000 == pytest.approx(0.6, abs=0.03) and starts[2] / starts[1] == pytest.approx(0.62, abs=0.1)


def test_pairs_go_to_two_files_or_take_turns(tmp_path):
    args = ["simulate", "--profile", "decay", "--format", "fastq", "--shuffle", "--seed", 1]
    lines = cli(*args, stdin=fasta(OLIGOS[:50])).stdout.splitlines()
    cli(*args, "-o", tmp_path / "1", "--mate-output", tmp_path / "2", stdin=fasta(OLIGOS[:50]))
    assert lines[0:12:4] == ["@read_1/1", "@read_1/2", "@read_2/1"]
    for mate in (0, 1):
        expected = [line for at in range(4 * mate, len(lines), 8) for line in lines[at : at + 4]]
        assert (tmp_path / str(mate + 1)).read_text().splitlines() == expected
