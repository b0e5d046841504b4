import random
from collections import Counter

import numpy as np
import pytest
from helpers import ADAPTER, PRIMERS, either_strand, mutate, random_bytes, random_dna, revcomp, shuffled

import gcdna
from gcdna.base.sequences import Sequences
from gcdna.runs.dark_cycles import _distinct_rows, _measure, find_dark_cycles
from gcdna.runs.discounts import FIRST, SECOND, Discounts
from gcdna.runs.merging import Mate, merge_mates, split_joined
from gcdna.runs.poor_mates import _KMER, _NO_KMER, kmers_of

NO_QUALITIES = np.zeros(0, np.uint8)


@pytest.fixture(scope="module")
def oligos():
    return gcdna.encode(random_bytes(4000), primers=PRIMERS)


def darkened(reads, cycles, call):
    return ["".join(call if at in cycles else base for at, base in enumerate(read)) for read in reads]


def substituted(reads, rate, rng, start=0):
    def call(at, base):
        return rng.choice("ACGT".replace(base, "")) if at >= start and rng.random() < rate else base

    return ["".join(call(at, base) for at, base in enumerate(read)) for read in reads]


def dark_cycles(reads):
    return find_dark_cycles(Sequences.from_strings(reads)).tolist()


def mate(reads, quality=37):
    batch = Sequences.from_strings(reads)
    return Mate(batch, np.full(len(batch.symbols), quality, np.uint8))


def both_ends(molecules, length=150):
    return [[(strand + ADAPTER)[:length] for strand in side] for side in (molecules, map(revcomp, molecules))]


def share_exact(merged, molecules):
    return len(set(merged.sequences.strings()) & set(molecules)) / len(set(molecules))


@pytest.mark.parametrize("call", "ACGTN")
@pytest.mark.parametrize("cycles", [[70], [40, 41, 42, 43, 44, 45], [24, 50, 52, 54, 90, 122]])
@pytest.mark.parametrize("both_strands", [False, True])
def test_dark_cycles_are_found_and_erased(oligos, rng, call, cycles, both_strands):
    reads = shuffled(either_strand(oligos * 2, rng) if both_strands else oligos * 2, rng)
    masked = Discounts().mask(Sequences.from_strings(darkened(reads, cycles, call)))
    assert masked.strings() == darkened(reads, cycles, "N")


def test_dark_cycles_among_errors_short_reads_and_dimers(oligos, rng):
    dimer = PRIMERS[0] + revcomp(PRIMERS[1]) + ADAPTER + "G" * 60
    reads = [mutate(read, 0.01, rng) for read in either_strand(oligos * 3, rng) + [dimer] * 200]
    reads = shuffled(reads + [read[: rng.randrange(100)] for read in oligos], rng)
    assert dark_cycles(darkened(reads, [60, 61], "G")) == [60, 61]


def test_a_dark_cycle_near_the_end_of_ragged_reads(rng):
    reads = [mutate(random_dna(100, rng), 0.003, rng) for _ in range(500)]
    assert dark_cycles(darkened(reads, [96], "T")) == [96]


@pytest.mark.parametrize("options", [{}, {"lean": True}, {"primers": PRIMERS}, {"length": 80, "gc": (48, 52)}])
def test_no_part_of_a_clean_order_is_dark(options, rng):
    order = gcdna.encode(random_bytes(8000), **options)
    padded = [random_dna(8, rng) + PRIMERS[0] + oligo + "AAAAA" for oligo in order]
    for reads in (order, sorted(order), either_strand(order, rng), padded, *both_ends(order, 200)):
        for size in (1, 5, 30, 60, 120, len(reads)):
            assert not any(dark_cycles(reads[at : at + size] * 2) for at in range(0, 4 * size, size))


@pytest.mark.parametrize("count", [2, 6, 48])
def test_a_base_that_all_primers_share_is_not_dark(count, rng):
    primers = [random_dna(9, rng) + "T" + random_dna(8, rng) + "GC" for _ in range(count)]
    assert not dark_cycles([rng.choice(primers) + random_dna(100, rng) for _ in range(1000)])


@pytest.mark.parametrize("count", [3, 8, 20])
def test_errors_do_not_make_a_few_oligos_many(count, rng):
    few = darkened([random_dna(100, rng) for _ in range(count)], [50], "A")
    assert not dark_cycles(substituted(rng.choices(few, k=1000), 0.02, rng))


def test_the_other_mate_fills_in_dark_cycles(oligos):
    firsts, seconds = both_ends(oligos)
    discounts = Discounts()
    mates = mate(darkened(firsts, range(30, 36), "N")), mate(darkened(seconds, [70, 89], "G"))
    assert discounts.merge(*discounts.mask_mates(*mates)).sequences.strings() == oligos
    assert discounts.summary() == (
        "Discounted cycles 31-36 of R1 (one call in every read); cycles 71, 90 of R2 (one call in every read)."
    )


def test_dark_cycles_called_n_are_not_padding_between_mates(oligos):
    assert split_joined(Sequences.from_strings(darkened(oligos, range(60, 66), "N")), NO_QUALITIES) is None
    for first, second in [(60, 60), (120, 90)]:
        joined = [oligo[:first] + "NNNNN" + oligo[-second:] for oligo in oligos]
        assert split_joined(Sequences.from_strings(joined), NO_QUALITIES) is not None


@pytest.mark.parametrize("bad", [0, 1])
@pytest.mark.parametrize(("start", "rate"), [(0, 0.05), (0, 0.2), (75, 0.2), (75, 0.75)])
@pytest.mark.parametrize("good_quality", [37, 11])
def test_the_better_mate_wins_whatever_the_qualities(oligos, rng, bad, start, rate, good_quality):
    molecules = shuffled(either_strand(oligos * 3, rng), rng)
    sides = both_ends(molecules)
    mates = [mate(side, good_quality) for side in sides]
    mates[bad] = mate(substituted(sides[bad], rate, rng, start))
    discounts = Discounts()
    merged = discounts.merge(*mates).sequences.strings()
    assert sum(map(set(molecules).__contains__, merged)) > 0.98 * len(molecules)
    kind = [FIRST, SECOND][bad]
    assert list(discounts.poor) == [kind] and discounts.poor[kind] >= set(range(start + 2, 140))


def test_mates_that_both_fail_late_mend_each_other(rng):
    molecules = [random_dna(150, rng) for _ in range(150)] * 4
    mates = [mate(substituted(side, 0.2, rng, 90)) for side in both_ends(molecules)]
    merged = Discounts().merge(*mates).sequences.strings()
    assert sum(map(set(molecules).__contains__, merged)) > 0.98 * len(molecules)


def test_a_good_mate_survives_one_full_of_indels(oligos, rng):
    firsts, seconds = both_ends(oligos * 3, len(oligos[0]))
    merged = Discounts().merge(mate(firsts), mate([mutate(read, 0.1, rng) for read in seconds]))
    assert sum(read[:-5] in " ".join(oligos) for read in merged.sequences.strings()) > 0.9 * len(firsts)


def test_primers_tell_the_better_mate_when_no_oligo_is_read_twice(oligos, rng):
    firsts, seconds = both_ends(oligos)
    assert share_exact(Discounts().merge(mate(firsts), mate(substituted(seconds, 0.2, rng))), oligos) > 0.98


@pytest.mark.parametrize("rate", [0.002, 0.02, 0.08])
def test_equal_mates_are_merged_by_their_qualities(oligos, rng, rate):
    mates = [mate([mutate(read, rate, rng) for read in side]) for side in both_ends(either_strand(oligos * 4, rng))]
    discounts = Discounts()
    assert discounts.merge(*discounts.mask_mates(*mates)).sequences.strings() == merge_mates(*mates).sequences.strings()
    assert discounts.summary() is None


def test_qualities_that_point_at_the_errors_are_believed(oligos, rng):
    mates = []
    for side, rate in zip(both_ends(oligos * 4), (0.01, 0.06), strict=True):
        reads = Sequences.from_strings(substituted(side, rate, rng))
        right = reads.symbols == Sequences.from_strings(side).symbols
        mates.append(Mate(reads, np.where(right, 37, 8).astype(np.uint8)))
    discounts = Discounts()
    discounts.merge(*mates)
    assert sum(map(len, discounts.poor.values())) < 75


@pytest.mark.parametrize("reads", [[], [""], ["", "A"], ["N" * 50] * 100, ["ACGT" * 500] * 3])
def test_odd_batches_are_left_alone(reads):
    discounts = Discounts()
    discounts.merge(*discounts.mask_mates(mate(reads), mate(reads)))
    assert discounts.summary() is None


def test_words_equal_a_plain_count():
    reads = [random_dna(40, random.Random(0)) + "N" + random_dna(20, random.Random(1)), "ACG", "T" * 18]
    expected = []
    for read in reads:
        for end in range(1, len(read) + 1):
            word = read[max(end - _KMER, 0) : end]
            digits = min(word, revcomp(word)).translate(str.maketrans("ACGT", "0123"))
            expected.append(int(digits, 4) if len(word) == _KMER and "N" not in word else _NO_KMER)
    assert kmers_of(Sequences.from_strings(reads)).tolist() == expected


def test_the_measures_of_cycles_equal_a_plain_count(rng):
    reads = ["".join(rng.choices("AACGTN", k=rng.randrange(6))) for _ in range(200)]
    top_shares, agreements = _measure(_distinct_rows(Sequences.from_strings(reads), 256))
    kept = [read for read, copies in Counter(reads).items() for _ in range(min(copies, 2))]
    for cycle in range(5):
        calls = Counter(read[cycle] for read in kept if len(read) > cycle)
        shares = np.array(list(calls.values())) / calls.total()
        assert (top_shares[cycle], agreements[cycle]) == pytest.approx((shares.max(), (shares**2).sum()))
