import pytest
from helpers import (
    ADAPTER,
    OTHER_PRIMERS,
    PRIMERS,
    cli,
    decode_with_report,
    decoding,
    either_strand,
    fastq,
    mutate,
    noisy,
    random_bytes,
    random_dna,
    revcomp,
)

import gcdna
from gcdna import InputError
from gcdna.decoding.goal import OneFile
from gcdna.decoding.passes import learning
from gcdna.decoding.schedule import SCHEDULE
from gcdna.reconstruction.flanks import Flanks
from gcdna.runs.loading import Loader

NEXTERA = ("TCGTCGGCAGCGTCAGATGTGTATAAGAGACAG", "GTCTCGTGGGCTCGGAGATGTGTATAAGAGACAG")


def flanked(reads, rng):
    return [random_dna(rng.randint(20, 36), rng) + read + random_dna(rng.randint(4, 18), rng) for read in reads]


@pytest.mark.parametrize("primers", [PRIMERS, NEXTERA, ("ACGTCAGTCA", "TGCATCGAGC")])
@pytest.mark.parametrize("given", [True, False])
def test_untrimmed_noisy_reads_of_either_strand(data, rng, primers, given):
    oligos = gcdna.encode(data, length=180, primers=primers)
    reads = flanked(either_strand([mutate(oligo, 0.06, rng) for oligo in oligos * 6], rng), rng)
    assert gcdna.decode(reads, primers=primers if given else None) == data


@pytest.mark.parametrize("size", [0, 3000, 60_000])
def test_primers_are_inferred_exactly(size):
    oligos = gcdna.encode(random_bytes(size), primers=PRIMERS)
    assert decode_with_report(noisy(oligos, both_strands=True))[1].as_json(None)["primers"] == list(PRIMERS)


def test_primers_are_inferred_when_no_read_is_clean(data):
    oligos = gcdna.encode(data, length=180, primers=PRIMERS)
    assert gcdna.decode(noisy(oligos, edit_rate=0.15, coverage=20, both_strands=True)) == data


@pytest.mark.parametrize(("rate", "depth"), [(0.005, 1), (0.05, 10)])
def test_stray_flanks_with_no_primer(data, pool, rng, rate, depth):
    assert gcdna.decode(flanked(either_strand([mutate(oligo, rate, rng) for oligo in pool * depth], rng), rng)) == data


@pytest.mark.parametrize("tail", [ADAPTER, "G" * 50, ADAPTER[:13] + "G" * 40, ADAPTER[:2]])
def test_reads_that_start_at_the_payload_and_run_on(data, pool, rng, tail):
    assert gcdna.decode([mutate(read + tail, 0.003, rng) for read in either_strand(pool, rng)]) == data


@pytest.mark.parametrize("primers", [PRIMERS, None])
def test_concatemers_are_cut_apart(data, rng, primers):
    oligos = either_strand(gcdna.encode(data, primers=primers), rng)
    assert gcdna.decode([mutate("".join(oligos[at : at + 3]), 0.003, rng) for at in range(0, len(oligos), 3)]) == data


def test_foreign_reads_are_counted_and_ignored(data, rng):
    oligos, genome = gcdna.encode(data, primers=PRIMERS), random_dna(5386, rng)
    foreign = [genome[at : at + 150] for at in rng.choices(range(5200), k=2000)]
    decoded, report = decode_with_report(
        noisy(oligos, coverage=2, edit_rate=0.002) + foreign, goal=OneFile(thorough=True)
    )
    assert decoded == data and report.reads - report.ignored - report.undecoded == 2 * len(oligos)
    assert report.ignored + report.undecoded >= 2000


@pytest.mark.parametrize("other_primers", [OTHER_PRIMERS, (PRIMERS[0], OTHER_PRIMERS[1])])
@pytest.mark.parametrize("length", [150, 170])
def test_primers_pick_one_of_two_pools(data, other_primers, length):
    other = random_bytes(2500, 1)
    tube = gcdna.encode(data, primers=PRIMERS) + gcdna.encode(other, primers=other_primers, length=length)
    reads = noisy(tube, coverage=3, both_strands=True)
    assert gcdna.decode(reads, primers=PRIMERS) == data
    assert gcdna.decode(reads, primers=other_primers) == other
    with pytest.raises(InputError, match="two gcdna pools"):
        gcdna.decode(reads)


def test_two_pools_with_no_primers_and_a_mere_trace(data, pool):
    other = gcdna.encode(random_bytes(len(data), 1))
    with pytest.raises(InputError, match="two gcdna pools"):
        gcdna.decode(noisy([*pool, *other]))
    assert gcdna.decode(noisy(pool, coverage=4) + noisy(other, coverage=0.4)) == data
    assert gcdna.decode([*other[::15], *pool]) == data


def test_wrong_primers_are_an_error_but_trimmed_reads_are_not(data, pool):
    with pytest.raises(InputError, match="no reads carry the given primers"):
        gcdna.decode(gcdna.encode(data, primers=PRIMERS), primers=OTHER_PRIMERS)
    assert gcdna.decode(pool, primers=PRIMERS) == data


def mates(oligos, rate, rng):
    strands = (oligos, map(revcomp, oligos))
    return [[mutate(oligo + ADAPTER + "G" * 60, rate, rng)[:150] for oligo in strand] for strand in strands]


@pytest.mark.parametrize("length", [200, 120, 280])
def test_pairs(tmp_path, data, rng, length):
    first, second = mates(either_strand(gcdna.encode(data, length=length) * 2, rng), 0.004, rng)
    paths = [tmp_path / f"run_{mate}_001.fastq" for mate in ("R1", "R2")]
    for path, reads in zip(paths, (first, second), strict=True):
        path.write_bytes(fastq(reads))
    assert cli("decode", "--paired", *paths).stdout_bytes == data
    assert gcdna.decode(tmp_path, paired=True) == data
    interleaved = fastq(read for pair in zip(first, second, strict=True) for read in pair)
    assert cli("decode", "--paired", stdin=interleaved).stdout_bytes == data


def test_the_mate_with_the_better_quality_wins(tmp_path, rng):
    insert = random_dna(60, rng)
    wrong = [insert[:at] + revcomp(insert[at]) + insert[at + 1 :] for at in (25, 35)]
    first = f"@a\n{wrong[0][:50]}\n+\n{'I' * 25}#{'I' * 24}\n"
    second = f"@a\n{revcomp(wrong[1])[:50]}\n+\n{'I' * 24}#{'I' * 25}\n"
    (tmp_path / "pair").write_text(first + second)
    assert [read for batch in Loader([str(tmp_path / "pair")]).reads() for read in batch.sequences.strings()] == [
        insert
    ]


def test_mates_of_unequal_number_and_an_odd_file(tmp_path, data, pool, rng):
    for name, reads in zip("ab", mates(pool, 0, rng), strict=True):
        (tmp_path / name).write_bytes(fastq(reads[: -3 if name == "b" else None]))
    result = cli("decode", "--paired", tmp_path / "a", tmp_path / "b")
    assert result.stdout_bytes == data and "3 reads had no mate" in result.stderr
    assert cli("decode", "--paired", tmp_path / "a", tmp_path / "b", tmp_path / "a").stdout_bytes == data


@pytest.mark.parametrize("options", [{"tough": 0.05}, {"lean": True, "guess_parities": 2}], ids=["tough", "lean"])
def test_a_guessed_flank_that_is_a_base_short_gives_way_to_the_one_beside_codewords(options, rng, monkeypatch):
    left, right = PRIMERS[0], revcomp(PRIMERS[1])
    monkeypatch.setattr(learning, "guess_flanks", lambda reads: (Flanks(left[:-1], right),))
    oligos = gcdna.encode(random_bytes(8000), length=180, primers=PRIMERS, **options)
    reads = either_strand([mutate(oligo, 0.01, rng) for oligo in oligos * 2], rng)
    seen = []

    def watched(step):
        return step._replace(run=lambda work: seen.append(work.known.framing.flanks) or step.run(work))

    with decoding(reads, schedule=SCHEDULE.changed(watched)):
        assert seen[-1][0][:2] == (left, right)
