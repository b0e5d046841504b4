"""Several shapes at once, exact codewords at any offset, and reads that hold parts of several oligos."""

import random
import re

import numpy as np
import pytest
from helpers import (
    OTHER_PRIMERS,
    PRIMERS,
    bases_of,
    cli,
    decode_with_report,
    decoding,
    either_strand,
    fasta,
    mutate,
    noisy,
    random_bytes,
    random_dna,
    revcomp,
    shuffled,
)

import gcdna
from gcdna import RecoveryError
from gcdna.base.sequences import Sequences
from gcdna.decoding.codewords.gc_plus.scan import scan
from gcdna.decoding.goal import AllFiles
from gcdna.decoding.known import Known
from gcdna.decoding.schedule import SCHEDULE, Pass, Schedule
from gcdna.inner.syndromes import decode_exact
from gcdna.pool.geometry import lean_code, pool_code
from gcdna.pool.primers import Primers
from gcdna.reconstruction.matching import Index
from gcdna.reconstruction.walks import walk


@pytest.mark.parametrize(
    "code", [pool_code(81, 1), *(lean_code(80 + n, n % 3) for n in range(5))], ids=lambda c: c.length
)
def test_a_scan_finds_what_trying_every_offset_finds(code, rng):
    words = Sequences.from_rows(code.encode(np.random.default_rng(0).integers(4, size=(40, code.layout.message))))
    reads = either_strand(
        [random_dna(rng.randrange(30), rng) + word + random_dna(20, rng) for word in words.strings()], rng
    )
    expected = set()
    for owner, read in enumerate(reads):
        for flip, strand in enumerate([read, revcomp(read)]):
            windows = Sequences.from_strings(
                [strand[at : at + code.length] for at in range(len(read) - code.length + 1)]
            )
            expected |= {(owner, flip, at) for at in np.flatnonzero(decode_exact(code, windows).confidence).tolist()}
    places = scan(code, Sequences.from_strings(reads)).places
    assert set(zip(places.owners.tolist(), places.flips.tolist(), places.starts.tolist(), strict=True)) == expected
    assert len(expected) >= len(reads)


def chimeras(oligos, rng):
    cuts = ((*rng.choices(oligos, k=2), rng.randint(30, len(oligos[0]) - 30)) for _ in oligos[::3])
    return oligos + [first[:at] + second[at:] for first, second, at in cuts]


def in_a_vector(oligos, rng):
    backbone = random_dna(500, rng)
    return [(circle := oligo + backbone)[(at := rng.randrange(len(circle))) :] + circle[:at] for oligo in oligos]


PREPARATIONS = {
    "chimeras": chimeras,
    "concatemers": lambda oligos, rng: [
        "".join(either_strand(oligos[at : at + 6], rng)) for at in range(0, len(oligos), 6)
    ],
    "rolling circles": lambda oligos, rng: [(oligo * 3)[rng.randrange(100) :] for oligo in oligos],
    "fold-backs": lambda oligos, rng: [oligo + revcomp(oligo)[: rng.randrange(150)] for oligo in oligos],
    "a vector": in_a_vector,
}


@pytest.mark.parametrize("preparation", PREPARATIONS)
def test_walks_give_the_oligos_however_they_lie_in_the_reads(preparation, rng):
    oligos = [random_dna(150, rng) for _ in range(60)]
    molecules = PREPARATIONS[preparation](shuffled(oligos * 20, rng), rng)
    reads = Sequences.from_strings([mutate(molecule, 0.03, rng) for molecule in either_strand(molecules, rng)])
    strands = Sequences.join(walk([reads])).strings()
    assert sum(any(oligo in strand or revcomp(oligo) in strand for strand in strands) for oligo in oligos) >= 57
    assert len(strands) < 70


def test_matches_name_each_part_of_a_read_and_no_other(rng):
    known = [random_dna(150, rng) for _ in range(300)]
    reads = [mutate(known[n][:90] + revcomp(known[n + 1])[:70], 0.02, rng) for n in range(100)]
    found = Index(Sequences.from_strings(known)).match(Sequences.from_strings([*reads, random_dna(50_000, rng)]))
    pairs = set(zip(found.reads.tolist(), found.sequences.tolist(), strict=True))
    assert len(pairs) > 195 and pairs <= {(n, n + second) for n in range(100) for second in (0, 1)}


@pytest.mark.parametrize("options", [{}, {"lean": True, "guess_parities": 0}], ids=str)
@pytest.mark.parametrize("preparation", ["chimeras", "concatemers"])
def test_such_reads_decode(data, rng, preparation, options):
    molecules = PREPARATIONS[preparation](shuffled(gcdna.encode(data, **options) * 20, rng), rng)
    assert gcdna.decode([mutate(molecule, 0.04, rng) for molecule in either_strand(molecules, rng)]) == data


def test_an_oligo_in_a_concatemer_counts_once_however_often_the_read_is_searched(rng):
    pools = [
        gcdna.encode(random_bytes(600, seed), length=length, primers=primers)
        for seed, (length, primers) in enumerate([(150, PRIMERS), (200, OTHER_PRIMERS)])
    ]
    molecules = [rng.choices(pools[0], k=7) + rng.choices(pools[1], k=1) for _ in range(400)]
    reads = [mutate("".join(either_strand(shuffled(oligos, rng), rng)), 0.08, rng) for oligos in molecules]
    with decoding(reads, goal=AllFiles(thorough=True)) as report:
        (coverage,) = [pool.coverage for pool in report.pools if pool.design.oligos == len(pools[0])]
    assert np.average(np.arange(len(coverage)), weights=coverage) == pytest.approx(7 * 400 / len(pools[0]), rel=0.1)


def test_the_longest_gap_of_a_read_may_lie_before_between_or_after_its_matches(rng):
    known = [random_dna(80, rng) for _ in range(2)]
    gaps = [(50, 20, 5), (0, 70, 5), (10, 0, 30)]
    reads = ["N" * before + known[0] + "N" * between + known[1] + "N" * after for before, between, after in gaps]
    batch = Sequences.from_strings(["N" * 90, *reads, "N" * 40])
    matches = Index(Sequences.from_strings(known)).match(batch)
    assert matches.longest_gaps(batch.lengths).tolist() == [90, 50, 70, 30, 40]


@pytest.mark.parametrize("title", ["walks", "assembly as a last resort"])
def test_a_concatemer_stays_unexplained_while_it_holds_an_oligo_of_an_unknown_code(title, rng):
    known = gcdna.encode(random_bytes(500), length=140, primers=PRIMERS)
    unknown = gcdna.encode(random_bytes(500, 1), length=240, primers=PRIMERS)
    molecules = ["".join(rng.sample(known, 8)) for _ in range(200)]
    molecules += ["".join([*rng.sample(known, 4), rng.choice(unknown), *rng.sample(known, 3)]) for _ in range(100)]
    (step,), left = [step for step in SCHEDULE.passes if step.title == title], []
    once = step._replace(is_due=lambda name, work: work.has_news_for(name))
    noting = Pass("noting", once.is_due, lambda work: left.extend(work.ledger.unexplained()) or [], decodes=False)
    first = [step for step in SCHEDULE.first if not step.name.endswith(("codes", "evidence"))]
    given = Known().with_codes([pool_code(len(known[0]) - 40, 4)])
    with decoding(molecules, schedule=Schedule((*first, once, noting), ()), known=given):
        assert set(bases_of(left)) == set(molecules[200:])


@pytest.mark.parametrize(
    "options",
    [
        [{"length": 100, "guess_parities": 4}, {"length": 100, "guess_parities": 11}],
        [{"guess_parities": 2}, {"lean": True}],
        [{}, {"length": 121}],
        [{"lean": True, "guess_parities": 0}, {"lean": True, "guess_parities": 1}],
    ],
    ids=["nested", "a lean descriptor next door", "seven segments shorter", "two lean codes"],
)
@pytest.mark.parametrize("sizes", [(40_000, 100), (100, 40_000)], ids=str)
def test_a_shape_does_not_take_its_neighbours_reads(options, sizes):
    files = [random_bytes(size) for size in sizes]
    tube = [oligo for file, each in zip(files, options, strict=True) for oligo in gcdna.encode(file, **each)]
    found = gcdna.decode_all(noisy(tube, coverage=4, edit_rate=0.003, both_strands=True))
    assert sorted(file.data or b"" for file in found) == sorted(files)


def test_many_primer_pairs_are_learnt_for_single_noisy_reads(tmp_path, rng):
    def primer():
        return "".join("".join(shuffled("ACGT", rng)) for _ in range(5))

    files = {f"f{number}": random_bytes(3000, number) for number in range(10)}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "table").write_text("".join(f"{name},{primer()},{primer()}\n" for name in files))
    order = cli("encode", *(tmp_path / name for name in files), "--primer-table", tmp_path / "table", "--format", "txt")
    found = gcdna.decode_all(noisy(order.stdout.split(), both_strands=True))
    assert {file.name: file.data for file in found} == files


def test_a_failure_names_chimeras_only_if_there_are_many():
    oligos = gcdna.encode(random_bytes(20_000), primers=PRIMERS, length=200)
    with pytest.raises(RecoveryError, match="chimeras") as failure:
        gcdna.decode(noisy(oligos, coverage=2, edit_rate=0.003, chimeras=0.6))
    assert 45 <= int(re.search(r"About (\d+)%", str(failure.value))[1]) <= 80
    assert "chimeras" not in cli("decode", stdin=fasta(noisy(oligos, coverage=6, chimeras=0.03, dropout=0.3))).stderr


@pytest.mark.parametrize("seed", range(3))
def test_lean_pools_whose_lengths_differ_by_a_base_give_no_ghosts(seed):
    files = [random_bytes(size, seed) for size in (100, 3000, 12_000)]
    orders = [gcdna.encode(file, lean=True, length=200) for file in files]
    assert len({len(order[0]) for order in orders}) > 1
    found = gcdna.decode_all(noisy(sum(orders, []), seed, coverage=8, edit_rate=0.01, both_strands=True))
    assert sorted(file.data or b"" for file in found) == sorted(files)


def test_primers_shut_out_a_deep_pool_that_shares_one_of_them(data):
    tube = gcdna.encode(data, primers=PRIMERS) + gcdna.encode(data[::-1], primers=(PRIMERS[0], OTHER_PRIMERS[1]))
    assert gcdna.decode(noisy(tube, coverage=10, edit_rate=0.005, both_strands=True), primers=PRIMERS) == data


def test_the_reads_with_the_given_primers_may_come_late(data, monkeypatch):
    monkeypatch.setattr("gcdna.decoding.ledger.FIRST_WAVE", 100)
    reads = gcdna.encode(data[::-1], primers=OTHER_PRIMERS) + gcdna.encode(data, primers=PRIMERS)
    assert decode_with_report(reads, batch_size=100, primers=Primers.parse(PRIMERS))[0] == data


def test_the_classic_decoders_miscorrections_are_no_pool(data, pool):
    assert [file.data for file in gcdna.decode_all(noisy(pool, coverage=20), decoder="classic")] == [data]


def test_many_reads_of_one_codeword_are_no_pool(data, pool):
    assert [file.data for file in gcdna.decode_all([*pool, *gcdna.encode(b"other")[-1:] * 50])] == [data]


@pytest.mark.parametrize("seed", range(3))
def test_a_small_lean_pool_in_cut_reads_is_found_beside_a_deep_one(data, seed):
    small, rng = random_bytes(300, seed), random.Random(seed)
    cut = [
        strand[: rng.randint(190, 260)]
        for o in gcdna.encode(small, lean=True, length=300)
        for strand in (o, revcomp(o)) * 2
    ]
    reads = [mutate(read, 0.002, rng) for read in cut + gcdna.encode(data, lean=True, length=100) * 10]
    assert sorted(file.data or b"" for file in gcdna.decode_all(shuffled(reads, rng))) == sorted([data, small])
