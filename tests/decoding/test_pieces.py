"""Reads that hold only a part of a codeword. The damage is made here, in plain Python."""

import pytest
from helpers import (
    ADAPTER,
    OTHER_PRIMERS,
    PRIMERS,
    LittleMemory,
    decode_with_report,
    either_strand,
    fastq,
    mates,
    mutate,
    random_bytes,
    random_dna,
    revcomp,
    shuffled,
)

import gcdna
from gcdna.decoding.passes import discovery


def broken(oligos, molecules, breaks, rng, tail=lambda: ""):
    pieces = []
    for strand in [*oligos, *map(revcomp, oligos)] * molecules:
        parts = "".join(" " if rng.random() < breaks else base for base in strand).split()
        pieces += [part + tail() for part in parts if len(part) > 25]
    return shuffled(pieces, rng)


@pytest.mark.parametrize("primers", [PRIMERS, OTHER_PRIMERS], ids=["ending alike", "unlike"])
@pytest.mark.parametrize(("length", "read", "rate"), [(200, 150, 0.003), (260, 160, 0.01), (180, 120, 0.05)])
def test_reads_shorter_than_the_oligo(data, rng, length, read, rate, primers):
    molecules = either_strand(gcdna.encode(data, length=length, primers=primers) * 14, rng)
    decoded, report = decode_with_report([mutate(molecule, rate, rng)[:read] for molecule in molecules])
    assert decoded == data and report.as_json(None)["primers"] == list(primers)


@pytest.mark.parametrize("most", [8, 30])
def test_ragged_ends(data, pool, rng, most):
    cut = [oligo[rng.randint(0, most) : len(oligo) - rng.randint(0, most)] for oligo in pool * 14]
    assert gcdna.decode([mutate(read, 0.005, rng) for read in either_strand(cut, rng)]) == data


@pytest.mark.parametrize(
    ("head", "tail", "guess_parities"),
    [(0, 1, 4), (0, 7, 1), (0, 10, 3), (0, 18, 4), (3, 0, 2), (12, 0, 4), (5, 4, 4), (4, 11, 6)],
)
@pytest.mark.parametrize("strand", [str, revcomp])
def test_every_read_lacks_the_same_bases(data, rng, head, tail, guess_parities, strand):
    oligos = gcdna.encode(data, guess_parities=guess_parities)
    assert gcdna.decode([strand(mutate(oligo[head : len(oligo) - tail], 0.003, rng)) for oligo in oligos * 3]) == data


def test_cut_reads_are_corrected_one_by_one(data, pool, rng):
    assert gcdna.decode([mutate(oligo[4:-4], 0.007, rng) for oligo in pool]) == data


@pytest.mark.parametrize("spacers", [(4, 7), (0, 12)])
def test_a_spacer_pushes_the_end_off_the_read(data, pool, rng, spacers):
    reads = [mutate(random_dna(rng.randint(*spacers), rng) + oligo, 0.003, rng)[:150] for oligo in pool * 3]
    assert gcdna.decode(reads) == data


@pytest.mark.parametrize(("length", "primers"), [(289, None), (296, None), (310, None), (301, PRIMERS)])
def test_mates_that_barely_overlap_or_leave_a_gap(tmp_path, data, rng, length, primers):
    oligos = gcdna.encode(data, length=length, primers=primers)
    for name, reads in zip(("R1.fq", "R2.fq"), mates(either_strand(oligos * 3, rng), rng), strict=True):
        (tmp_path / name).write_bytes(fastq(reads))
    assert gcdna.decode(tmp_path) == data


@pytest.mark.parametrize("primers", [None, PRIMERS])
@pytest.mark.parametrize("joined", [False, True], ids=["in files that may be two runs", "in one record"])
def test_mates_with_a_gap_and_no_mate_numbers(tmp_path, data, rng, joined, primers):
    sides = mates(either_strand(gcdna.encode(data, length=305, primers=primers) * 3, rng), rng)
    for number, reads in enumerate([map(str.__add__, *sides)] if joined else sides, 1):
        (tmp_path / f"run_{number}.fq").write_bytes(fastq(reads))
    assert gcdna.decode(tmp_path) == data


@pytest.mark.parametrize(("head", "tail"), [(6, 0), (0, 9), (5, 5)])
def test_ends_that_are_masked(data, pool, rng, head, tail):
    reads = ["N" * head + mutate(oligo[head : len(oligo) - tail], 0.003, rng) + "N" * tail for oligo in pool * 3]
    assert gcdna.decode(reads) == data


@pytest.mark.parametrize("dark", "AG")
def test_pieces_that_run_on_through_the_adapter_into_dark_cycles(data, rng, dark):
    pieces = broken(gcdna.encode(data, length=240, redundancy=0.25), 5, 0.015, rng)
    assert gcdna.decode([mutate(piece + ADAPTER[:34] + dark * 150, 0.003, rng)[:200] for piece in pieces]) == data


@pytest.mark.parametrize("foreign_length", [149, 250])
def test_one_read_each_among_much_other_dna(data, pool, rng, foreign_length):
    foreign = [random_dna(foreign_length, rng) for _ in range(200 * len(pool))]
    assert gcdna.decode(shuffled([mutate(oligo, 0.008, rng) for oligo in pool] + foreign, rng)) == data


@pytest.mark.parametrize(("rate", "molecules"), [(0.003, 5), (0.06, 10)])
@pytest.mark.parametrize("primers", [None, PRIMERS])
def test_broken_dna_with_tails_and_adapters(data, rng, rate, molecules, primers):
    def tail():
        return "".join(rng.choices("CT", k=rng.randint(6, 8))) + ADAPTER[:20]

    pieces = broken(gcdna.encode(data, length=240, primers=primers, redundancy=0.25), molecules, 0.015, rng, tail)
    decoded, report = decode_with_report([mutate(piece, rate, rng) for piece in pieces])
    assert decoded == data and report.tally.by_assembly > report.reads / 2


def test_a_large_broken_run_is_recognised_by_recruiting_and_assembled_in_parts(data, rng, monkeypatch):
    monkeypatch.setattr(discovery, "_SMALL_RUN", 3000)
    pieces = broken(gcdna.encode(data, length=300), 12, 0.03, rng)
    memory = LittleMemory(held=sum(map(len, pieces)) * 2 // 3)
    assert len(pieces) > 3000 and decode_with_report(pieces, memory=memory)[0] == data


def test_primers_pick_one_of_two_broken_pools(data, rng):
    other = random_bytes(3000, 1)
    tube = gcdna.encode(data, length=200, primers=PRIMERS) + gcdna.encode(other, length=200, primers=OTHER_PRIMERS)
    pieces = broken(tube, 8, 0.012, rng)
    assert [gcdna.decode(pieces, primers=primers) for primers in (PRIMERS, OTHER_PRIMERS)] == [data, other]


def test_primers_are_inferred_when_few_reads_are_exact_and_adapters_are_ragged(data, rng):
    oligos = either_strand(gcdna.encode(data, length=200, guess_parities=2, primers=OTHER_PRIMERS) * 8, rng)
    reads = [
        mutate(ADAPTER[rng.randint(10, 30) : 30] + oligo + ADAPTER[30 : rng.randint(30, 45)], 0.045, rng)
        for oligo in oligos
    ]
    decoded, report = decode_with_report(reads)
    assert decoded == data and [primer[-20:] for primer in report.as_json(None)["primers"]] == list(OTHER_PRIMERS)
