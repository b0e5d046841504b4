"""Runs as they are delivered: mates, folders, archives and alignments."""

import gzip
import io
import random

import dnaio
import pytest
from containers import bam, damaged, forms, illumina, sam, tarred, workbook, zipped
from helpers import PRIMERS, bases_of, cli, either_strand, fasta, fastq, mates, noisy, random_dna, revcomp, shuffled

import gcdna
from gcdna import InputError
from gcdna.base.sequences import Sequences
from gcdna.runs import entries
from gcdna.runs import mates as matching
from gcdna.runs.loading import Loader

INSERTS = [random_dna(200, random.Random(seed)) for seed in range(300)]
FIRST, SECOND = mates(INSERTS, random.Random(0), rate=0)
FORMS = forms(FIRST)


@pytest.fixture
def load(tmp_path):
    def load(files, paired=False):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content)
        with Loader([str(tmp_path)], paired) as loader:
            return sorted(bases_of(loader.reads()))

    return load


def titled(reads, title):
    return "".join(f">{title.format(n)}\n{read}\n" for n, read in enumerate(reads)).encode()


def in_turns(one, other, lines):
    sides = [content.splitlines(keepends=True) for content in (one, other)]
    return b"".join(b"".join(side[at : at + lines]) for at in range(0, len(sides[0]), lines) for side in sides)


R1, R2 = illumina(FIRST, 1), illumina(SECOND, 2)
PAIRS = [
    (f"p{n}", flag, read)
    for n, two in enumerate(zip(FIRST, SECOND, strict=True))
    for flag, read in zip((77, 141), two, strict=True)
]
LAYOUTS = {
    "by name": {"s_S1_L001_R1_001.fastq": R1, "s_S1_L001_R2_001.fastq": R2},
    "any file names": {"x": R1, "y": R2},
    "no mate numbers": {"x": titled(FIRST, "r{}"), "y": titled(SECOND, "r{}")},
    "slashes": {"x": titled(FIRST, "r{}/1"), "y": titled(SECOND, "r{}/2")},
    "sra read ids": {"x": titled(FIRST, "SRR7.{}.1 len"), "y": titled(SECOND, "SRR7.{}.2 len")},
    "no names": {"a_R1.txt": "\n".join(FIRST).encode(), "a_R2.txt": "\n".join(SECOND).encode()},
    "reordered": {"R1.fq": R1, "R2.fq": illumina(SECOND, 2, shuffled(range(300), random.Random(0)))},
    "interleaved": {"r.fq": in_turns(R1, R2, 4)},
    "interleaved, no mate numbers": {"r.fa": in_turns(titled(FIRST, "r{}"), titled(SECOND, "r{}"), 2)},
    "one after the other": {"r.fq": R1 + R2},
    "r3, with index reads": {
        "s_R1.fq": R1,
        "s_R2.fq": illumina(["ACGTACGTA"] * 300, 2),
        "s_R3.fq": illumina(SECOND, 3),
        "s_I1.fq": illumina(["ACGTACGT"] * 300, 1),
    },
    "lanes that reuse names": {
        f"s_L{lane}_R{mate}.fq": illumina(reads[lane::2], mate)
        for lane in (0, 1)
        for mate, reads in ((1, FIRST), (2, SECOND))
    },
    "lanes joined on one side": {
        "all_R1.fq": R1,
        "a_R2.fq": illumina(SECOND, 2, range(150)),
        "b_R2.fq": illumina(SECOND, 2, range(150, 300)),
    },
    "bam": {"r.bam": bam(PAIRS)},
    "sorted sam": {
        "r.sam": sam(
            [
                (name, 99, read) if flag == 77 else (name, 147, revcomp(read))
                for name, flag, read in sorted(PAIRS, key=lambda record: record[1])
            ]
        )
    },
    "bam and fastq of one run": {"r.bam": bam(PAIRS), "r_1.fa": titled(FIRST, "p{}"), "r_2.fa": titled(SECOND, "p{}")},
    "zip": {"r.zip": zipped({"s_1.fq.gz": gzip.compress(R1), "s_2.fq.gz": gzip.compress(R2)})},
    "tar": {"r.tgz": tarred({"s_R2.fq": R2, "md5": b"0 s\n", "s_R1.fq": R1}, "w:gz")},
    "a zip for each mate": {"a.zip": zipped({"s_R1.fq": R1}), "b.zip": zipped({"x/s_R2.fq": R2})},
    "a tar for each mate": {"a.tar": tarred({"s_R1.fq": R1}), "b.tar": tarred({"s_R2.fq": R2})},
    "one mate zipped": {"s_R1.fq": R1, "z.zip": zipped({"s_R2.fq": R2})},
    "joined": {"r.fq": fastq(one + other for one, other in zip(FIRST, SECOND, strict=True))},
    "joined with padding": {
        "r.fq": fastq(one + "N" * 10 + revcomp(other) for one, other in zip(FIRST, SECOND, strict=True))
    },
}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_mates_are_matched_however_they_come(load, layout, paired):
    if paired and layout.startswith("joined"):
        layout = "interleaved"
    reads = load(LAYOUTS[layout], paired)
    assert sorted(min(read, revcomp(read)) for read in reads) == sorted(min(read, revcomp(read)) for read in INSERTS)


def test_reads_whose_mate_was_filtered_out_stay(load):
    reads = load(
        {
            "R1.fq": illumina(FIRST, 1, range(10, 300)),
            "R2.fq": illumina(SECOND, 2, range(290)),
            "single.fa": fasta(FIRST[:5]),
        }
    )
    assert reads == sorted(INSERTS[10:290] + SECOND[:10] + FIRST[290:] + FIRST[:5])


def test_mates_that_must_wait_on_disk(load, monkeypatch):
    for name, value in [("mates.WAITING_BASES", 9000), ("run._LEAST_BATCH", 1), ("run.CHUNK_BYTES", 5000)]:
        monkeypatch.setattr(f"gcdna.runs.{name}", value)
    spills, spill = [], matching.Matcher._spill
    monkeypatch.setattr(matching.Matcher, "_spill", lambda self: spills.append(spill(self)))
    reads = load({"R1.fq": illumina(FIRST, 1, range(299)), "R2.fq": illumina(SECOND, 2, range(299, -1, -1))})
    assert sorted(map(len, reads)) == [150] + [200] * 299 and {*reads, *map(revcomp, reads)} >= set(INSERTS[:299])
    assert len(spills) > 1


def test_with_the_flag_mates_of_other_names_go_by_position(load):
    assert load({"x": titled(FIRST, "a{}"), "y": titled(SECOND, "b{}")}, paired=True) == sorted(INSERTS)


def test_two_runs_with_the_same_read_names_are_not_mates(load, data, rng):
    oligos = gcdna.encode(data, primers=PRIMERS)
    runs = [either_strand(oligos, rng), either_strand([oligo[:70] + oligo[71:] for oligo in oligos], rng)]
    reads = load({"run_1.fa": fasta(runs[0]), "run_2.fa": fasta(runs[1])})
    assert reads == sorted([*runs[0], *map(revcomp, runs[1])])


def test_second_mates_that_begin_within_the_last_chunk_are_pointed_out(tmp_path, monkeypatch):
    monkeypatch.setattr("gcdna.runs.run.CHUNK_BYTES", int(0.8 * len(R1)))
    monkeypatch.setattr("gcdna.runs.streams.CHUNK_BYTES", int(0.8 * len(R1)))
    (tmp_path / "r.fq").write_bytes(R1 + b"".join(R2.splitlines(keepends=True)[:400]))
    assert "--paired matches them" in cli("decode", tmp_path / "r.fq").stderr


def test_mates_far_apart_in_one_file_are_pointed_out(tmp_path, monkeypatch):
    monkeypatch.setattr("gcdna.runs.run.CHUNK_BYTES", 5000)
    monkeypatch.setattr("gcdna.runs.streams.CHUNK_BYTES", 5000)
    (tmp_path / "r.fq").write_bytes(R1 + R2)
    assert "--paired matches them" in cli("decode", tmp_path / "r.fq").stderr
    assert "matched 300 pairs" in cli("decode", "--paired", tmp_path / "r.fq").stderr


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_read_from_a_file_and_from_a_pipe(load, form):
    assert load({"reads": FORMS[form]}) == sorted(FIRST)
    assert cli("simulate", "--edit-rate", 0, stdin=FORMS[form]).stdout.split()[1::2] == FIRST


@pytest.mark.parametrize("write", [bam, sam, lambda records: sam(records, "")])
def test_flags_decide_what_is_a_read_and_on_which_strand(load, write):
    flags = [0, 16, 4 + 512, 1024, 256, 2048 + 16, 0]
    records = [(f"r{n}", flag, FIRST[n][: 101 + n] if n < 6 else "") for n, flag in enumerate(flags)]
    assert load({"reads": write(records)}) == sorted(
        [FIRST[0][:101], revcomp(FIRST[1][:102]), FIRST[2][:103], FIRST[3][:104]]
    )


def test_bam_is_read_as_dnaio_reads_it(load):
    content = bam((f"r{n}", 4, read[: 90 + n % 7].replace("TTT", "TNT")) for n, read in enumerate(FIRST))
    with dnaio.open(io.BytesIO(gzip.decompress(content)), fileformat="bam") as reader:
        assert load({"reads": content}) == sorted(record.sequence for record in reader)


@pytest.mark.parametrize(
    "shown",
    [
        "{} 12",
        "{}\t12",
        "   12 {}",
        "o,/5Phos/{}/3SpC3/",
        "5'-{}-3'",
        "o;5′-{}-3′",
        "5’ {} 3’",
        "[Phos]{}",
        "DNA {}",
        ">o\n/5Phos/{}",
    ],
)
@pytest.mark.parametrize("group", [200, 10, 3])
def test_sequences_as_order_sheets_show_them(load, shown, group):
    lines = (shown.format(" ".join(read[at : at + group] for at in range(0, 150, group))) + "\n" for read in FIRST)
    assert load({"sheet": "".join(lines).encode()}) == sorted(FIRST)


def test_every_sheet_of_a_workbook_counts(load):
    sheets = [
        [["@name", read] for read in FIRST[:100]],
        [["Notes"]],
        [[line] for read in FIRST[100:] for line in (">r", read)],
    ]
    assert load({"order.xlsx": workbook(*sheets)}) == sorted(FIRST)


@pytest.mark.parametrize(
    "copied", [slice(None), slice(None, None, -1), slice(90, 100)], ids=["all", "backward", "some"]
)
@pytest.mark.parametrize("name", ["a.fasta", "reads.fasta", "z.fasta"])
def test_of_a_read_in_fasta_and_in_fastq_the_copy_with_qualities_is_kept(tmp_path, name, copied, pool):
    records = list(enumerate(pool))
    (tmp_path / "reads.fastq").write_text("".join(f"@r{n}\n{read}\n+\n#{'5' * len(read[1:])}\n" for n, read in records))
    (tmp_path / name).write_text("".join(f">r{n}\n{read}\n" for n, read in records[copied]))
    reads = Sequences.join(batch.sequences for batch in Loader([str(tmp_path)]).reads())
    assert len(reads) == len(pool) and set(reads.all_qualities()[reads.offsets[:-1]]) == {2}


def test_what_is_not_reads_is_skipped_in_one_line(tmp_path, data, pool, rng):
    reads = noisy(pool)
    files = {
        "fastq_pass/a.fastq.gz": gzip.compress(fastq(reads)),
        "bam_pass/a.bam": bam((f"s{n}", 4, read) for n, read in enumerate(reads)),
        "md5sums.txt": b"d41d8cd98f00b204e9800998ecf8427e  a.fastq.gz\n",
        "report.html": b"<html>\n" * 99 + b"AGATCGGAAGAGCACACGTC\n",
        "pod5/a.pod5": b"\x8bPOD\r\n\x1a\n",
        "fastq_pass/._a.fastq.gz": b"\0\5\x16\7",
        "zeros": bytes(300_000),
        "noise": rng.randbytes(9999),
        "report.docx": zipped({"word/document.xml": b"<w/>"}),
        "empty": b"",
        "index.fq": fastq(["ACGTACGT"] * 9),
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "broken").symlink_to(tmp_path / "gone")
    result = cli("decode", tmp_path)
    assert result.stdout_bytes == data and result.stderr.count("Warning") == 1
    assert f"Warning: {tmp_path / 'broken'} is a link that leads nowhere" in result.stderr
    assert (
        "Used 2 files; 137 reads came twice, and count once; skipped 7 " in result.stderr
        and "Read 137 reads" in result.stderr
    )


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a", b"CRAM\3\0", "samtools fastq"),
        ("a", b"7z\xbc\xaf\x27\x1c\0\4", "7z x"),
        ("a", b"LOCUS       pool 150 bp\n", "genbank"),
        ("a", b"\x8bPOD\r\n\x1a\n", "needs basecalling"),
        ("a", b"\x89HDF\r\n\x1a\n", "needs basecalling"),
        ("L001/C1.1/L001_1.cbcl", b"\1\0\x61\0\0\0\2\2", "needs basecalling"),
        ("a.zip", zipped({"a.cram": b"CRAM\3\0"}), "samtools fastq"),
        ("a.zip", FORMS["zip"][:-40], "damaged or cut zip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_another_tool_must_convert_is_named(load, name, content, advice):
    with pytest.raises(InputError, match=advice):
        load({name: content, "README": b"Thank you.\n"})


def test_limits_on_archives_refuse_a_file_but_do_not_stop_a_folder(tmp_path, monkeypatch, data, pool):
    monkeypatch.setattr(entries, "FREE_BYTES", 1 << 20)
    nested, large = fasta(pool), b">r\n" + b"A" * 100 + b"\n"
    for _ in range(entries.MOST_NESTING + 1):
        nested = zipped({"inner.zip": nested})
    bombs = {
        "nests": nested,
        "expands": zipped({"r": large * 100_000}),
        "expands ": tarred({"r": bytes(30 << 20)}, "w:gz"),
    }
    for name, content in bombs.items():
        result = cli("decode", stdin=content)
        assert result.exit_code == 1 and name in result.stderr
        (tmp_path / name).write_bytes(content)
    (tmp_path / "reads").write_bytes(fasta(pool))
    assert cli("decode", tmp_path).stdout_bytes == data


def test_an_archive_writes_nothing_and_shows_no_control_codes(tmp_path, monkeypatch, data, pool):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    members = {"../up.fa": fasta(pool), str(tmp_path / "absolute"): b"text\n", "\x1b[2J": b"text\n"}
    for content in (zipped(members), tarred(members)):
        result = cli("decode", stdin=content)
        assert result.stdout_bytes == data and "_[2J" in result.stderr
    assert [path.name for path in tmp_path.rglob("*")] == ["here"]


@pytest.mark.parametrize("form", FORMS)
def test_a_cut_or_corrupt_file_gives_the_right_file_or_a_short_error(data, pool, form):
    content, rng = forms(pool * 2)[form], random.Random(form)
    for _ in range(12):
        result = cli("decode", stdin=damaged(content, rng))
        assert (result.exit_code, result.stdout_bytes) in [(0, data), (1, b"")] and len(result.stderr) < 1200


def test_data_that_is_damaged_from_its_start_is_not_called_empty():
    result = cli("decode", stdin=gzip.compress(R1)[:12])
    assert result.exit_code == 1 and "ends early before its first read" in result.stderr
