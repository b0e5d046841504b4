"""`gcdna measure` on runs and orders that its model cannot make."""

import json
from collections import Counter

import pytest
from helpers import PRIMERS, cli, fasta, mutate, random_bytes, random_dna, revcomp

import gcdna
from gcdna.base.sequences import Sequences
from gcdna.measuring.placing import place
from gcdna.measuring.reference import Reference
from gcdna.runs.loading import Loader


def measured(folder, oligos, reads):
    (folder / "order").write_bytes(fasta(oligos))
    outputs = ["-o", folder / "run.json", "--missing", folder / "again.txt"]
    result = cli("measure", "--oligos", folder / "order", *outputs, stdin=reads)
    assert result.exit_code == 0, result.stderr
    missing = (folder / "again.txt").read_text().split()
    return json.loads((folder / "run.json").read_text()) | {
        "missing": missing,
        "said": result.stderr,
        "printed": result.stdout,
    }


def placed(oligos, reads):
    return place(Reference.of(Sequences.from_strings(oligos)).index, Sequences.from_strings(reads))


def test_rare_deletions_of_half_an_oligo_do_not_make_the_fit_run_away(tmp_path, rng):
    oligos = [random_dna(190, rng) for _ in range(250)]
    reads = [mutate(oligo, 0.003, rng) for oligo in oligos * 12]
    reads = [read[:40] + read[rng.randint(100, 150) :] if rng.random() < 0.02 else read for read in reads]
    found = measured(tmp_path, oligos, fasta(reads))
    aligned, fitted = (found["run"][key]["deletion"] for key in ("aligned_rates", "fitted_rates"))
    assert aligned == pytest.approx(0.001 + 0.02 * 85 / 190, rel=0.3) and fitted <= 1.5 * aligned
    assert found["channel"]["burst_length"] < 110


def test_the_loss_of_a_pool_with_few_molecules_is_what_was_never_read(tmp_path, rng):
    oligos = [random_dna(100, rng) for _ in range(600)]
    channel = ["--molecules", 2, "--bottleneck", "--skew", 0.2, "--coverage", 25, "--synthesis-rate", "0.5%"]
    found = measured(tmp_path, oligos, cli("simulate", *channel, "--seed", 1, stdin=fasta(oligos)).stdout_bytes)
    assert found["run"]["absent"] == pytest.approx(found["run"]["never_read"] / 600, abs=0.01)
    assert found["run"]["absent_error"] < 0.07 and found["errors"]["dropout"] <= 1


def test_reads_that_all_lack_an_end_keep_their_depth_and_their_strand(tmp_path, rng):
    oligos = [random_dna(180, rng) for _ in range(300)]
    found = measured(tmp_path, oligos, fasta(mutate(oligo[:-15], 0.01, rng) for oligo in rng.choices(oligos, k=1800)))
    assert found["run"]["model_misfits"] == ["span"] and found["errors"]["breaks"] is None
    result = cli("simulate", "--channel", tmp_path / "run.json", "--coverage", 3, "--seed", 1, stdin=fasta(oligos * 4))
    assert result.stdout.count(">") == pytest.approx(3600, rel=0.05) and "both strands" not in found["printed"]


def test_a_run_of_one_oligo_is_measured(tmp_path, rng):
    oligos = [random_dna(100, rng) for _ in range(100)]
    assert measured(tmp_path, oligos, fasta(mutate(oligos[0], 0.01, rng) for _ in range(100)))["missing"] == oligos[1:]


def test_long_foreign_reads_are_not_placed_but_an_oligo_within_one_is(rng):
    oligos = [random_dna(150, rng) for _ in range(200)]
    reads = [random_dna(20_000, rng) for _ in range(150)]
    reads[7] = reads[7][:9000] + mutate(oligos[3], 0.1, rng) + reads[7][9000:]
    found = placed(oligos, reads)
    assert (found.reads.tolist(), found.oligos.tolist()) == ([7], [3])


@pytest.mark.parametrize("insert", [28, 60])
def test_other_inserts_in_a_long_backbone_are_foreign(insert, rng):
    before, after = random_dna(85, rng), random_dna(85, rng)
    oligos = [before + random_dna(insert, rng) + after for _ in range(900)]
    found = placed(oligos[:300], [mutate(oligo, 0.005, rng) for oligo in oligos])
    assert (found.oligos == found.reads).all() and len(found.reads) >= 295


def test_a_read_that_fits_two_oligos_counts_for_neither(rng):
    shared = random_dna(80, rng)
    oligos = [random_dna(40, rng) + shared, random_dna(40, rng) + shared, *(random_dna(120, rng) for _ in range(50))]
    assert placed(oligos, [shared, oligos[1][20:]]).reads.tolist() == [1]


@pytest.mark.parametrize("kind", ["alleles", "short inserts", "a backbone in the middle", "inner primers"])
def test_oligos_that_are_too_alike_get_a_warning(tmp_path, kind, rng):
    middle, inner = random_dna(70, rng), [random_dna(20, rng) for _ in range(4)]
    cores = {
        "alleles": [
            each[:50] + base + each[50:] for each in (random_dna(100, rng) for _ in range(100)) for base in "AC"
        ],
        "short inserts": [random_dna(10, rng) for _ in range(200)],
        "a backbone in the middle": [random_dna(15, rng) + middle + random_dna(15, rng) for _ in range(200)],
        "inner primers": [primer + random_dna(80, rng) + primer[::-1] for primer in inner * 50],
    }[kind]
    oligos = [PRIMERS[0] + core + revcomp(PRIMERS[1]) for core in cores]
    assert ("too alike" in measured(tmp_path, oligos, fasta(oligos * 2))["said"]) == (kind != "inner primers")


def test_missing_oligos_are_written_as_they_were_ordered(tmp_path, rng):
    oligos = ["acgtac" + random_dna(50, rng) + "NNKRYS" + random_dna(50, rng) for _ in range(60)]
    oligos.append(oligos[0].replace("NNK", "NNS"))
    reads = [oligo.upper().translate(str.maketrans("NKRYS", "AGATC")) for oligo in oligos[5:60]]
    assert measured(tmp_path, oligos, fasta(reads * 2))["missing"] == [*oligos[:5], oligos[60]]


def test_the_missing_oligos_of_a_pool_that_was_topped_up(tmp_path):
    data = random_bytes(3000)
    oligos = sorted({*gcdna.encode(data), *gcdna.encode(data, redundancy=0.45)})
    reads = [oligo for number, oligo in enumerate(oligos) if number % 11]
    assert cli("measure", "--missing", tmp_path / "again.txt", stdin=fasta(reads * 3)).exit_code == 0
    assert sorted((tmp_path / "again.txt").read_text().split()) == oligos[::11]


DEREPLICATED = {
    "usearch": ("", ">u{n};size={count};\n{read}\n"),
    "wrapped": ("", ">u{n};size={count}\n{head}\n{tail}\n"),
    "obitools": ("", "@u{n} count={count}; x=1\n{read}\n+\n{scores}\n"),
    "fastx": ("", ">{n}-{count}\n{read}\n"),
    "mirdeep": ("", ">seq_{n}_x{count}\n{read}\n"),
    "uniq": ("", "{count:7} {read}\n"),
    "table": ("sequence,count\n", "{read},{count}\n"),
    "wider table": ("id\tread_count\tsequence\n", "{n}\t{count}\t{read}\n"),
    "swarm": ("", ">id{n}_{count}\n{read}\n"),
}


def written(title, form, counts):
    return title + "".join(
        form.format(n=n, read=read, head=read[:30], tail=read[30:], scores="@" * len(read), count=count)
        for n, (read, count) in enumerate(counts, 1)
    )


def loaded(path):
    with Loader([str(path)], counts=True) as loader:
        return Counter(read for batch in loader.reads() for read in batch.sequences.strings())


@pytest.mark.parametrize("name", DEREPLICATED)
def test_a_dereplicated_read_counts_as_often_as_it_came(tmp_path, name, rng):
    """Each file is there twice, as in a delivery with a copy. Rows have no names by which to tell that."""
    counts = Counter(rng.choices([random_dna(50, rng) for _ in range(200)], k=600))
    for copy in "ab"[: 1 if name == "uniq" or "table" in name else 2]:
        (tmp_path / f"{copy}.txt").write_text(written(*DEREPLICATED[name], counts.most_common()))
    assert loaded(tmp_path) == counts


@pytest.mark.parametrize(
    ("title", "form"),
    [
        ("", "{n},{read}\n"),
        ("", ">{count}-{n}\n{read}\n"),
        ("", ">r{n} size=50\n{read}\n"),
        ("read,lane\n", "{read},{count}\n"),
        (",reads\n", "{n},{read}\n"),
        ("", "{read}\t50\n"),
        ("", ">r{n}_{count}\n{read}\n"),
    ],
)
def test_other_numbers_are_no_counts(tmp_path, title, form, rng):
    reads = [random_dna(50, rng) for _ in range(40)]
    (tmp_path / "reads.txt").write_text(written(title, form, [(read, 3) for read in reads]))
    assert loaded(tmp_path / "reads.txt") == Counter(reads)


def test_dereplicated_reads_give_the_true_depth_or_else_a_warning(tmp_path, rng):
    oligos = [random_dna(100, rng) for _ in range(200)]
    counts = Counter(mutate(oligo, 0.003, rng) for oligo in oligos * 20).most_common()
    with_counts = measured(tmp_path, oligos, written(*DEREPLICATED["usearch"], counts).encode())
    assert with_counts["run"]["mean_depth"] == 20 and "Warning" not in with_counts["said"]
    assert "Warning: no read comes twice" in measured(tmp_path, oligos, fasta(dict(counts)))["said"]


def test_an_absurd_count_is_refused(tmp_path, pool):
    result = cli("measure", stdin=f">a;size={10**30}\n{pool[0]}\n".encode())
    assert result.exit_code == 1 and "100,000,000" in result.stderr
