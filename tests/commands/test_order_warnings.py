"""Mistakes that would cost a lab its order are refused, or get a warning."""

import random

import pytest
from containers import write_files
from helpers import OTHER_PRIMERS, PRIMERS, cli, random_dna, revcomp

from gcdna import InputError
from gcdna.pool.primer_quality import weaknesses
from gcdna.pool.primers import Primers
from gcdna.runs.loading import read_sequences
from gcdna.tables.primer_table import read_primer_table

FORWARD, REVERSE = "TGGCTCATTTCACAATCGGT", "ATAAATGACCTGCCGTGCAA"
MODIFIED_BASES = {
    "/ideoxyU/": "U", "/5deoxyU/": "U", "/iMe-dC/": "C", "/3ddC/": "C", "/iBiodT/": "T", "/i2FA/": "A",
    "/i8-oxo-dG/": "G", "/iAmMC6T/": "T", "/iFluorT/": "T", "/i2MOErG/": "G", "[dU]": "U", "[5MedC]": "C",
    "[+A]": "A", "[mG]": "G", "[Biotin-dT]": "T", "/ideoxyU//iMe-dC/": "UC",
}  # fmt: skip


def forward_primer(folder, *cells):
    (folder / "p.csv").write_text("".join(f"{cell},{cell[:-4]}{REVERSE[-4:]}\n" for cell in cells))
    return read_primer_table(str(folder / "p.csv"), ["a.txt"], ["a.txt"])[0][0]


@pytest.mark.parametrize("place", [0, 1, 9, 16])
def test_a_modified_base_counts_as_its_base(tmp_path, place):
    for code, base in MODIFIED_BASES.items():
        written = f"5'-/5Phos/{FORWARD[:place]}{code}{FORWARD[place:]}"
        assert forward_primer(tmp_path, written) == FORWARD[:place] + base + FORWARD[place:]


def test_a_modified_base_in_an_order_counts_too(tmp_path):
    (tmp_path / "order.csv").write_text(f"o1,/5Biosg/{FORWARD}/ideoxyU/{REVERSE}/3ddC/\n")
    assert next(read_sequences([str(tmp_path / "order.csv")])).strings() == [f"{FORWARD}T{REVERSE}C"]


@pytest.mark.parametrize(
    "label",
    [
        "/5Biosg/",
        "/56-FAM/",
        "/5AmMC6/",
        "/5ATTO647N/",
        "/52-Bio/",
        "[Btn]",
        "[6FAM]",
        "/iSp18/",
        "/5UniAmM/",
        "/5ILink12/",
        "[NH2]",
        "[AF488]",
        "[Quasar670]",
    ],
)
def test_a_label_at_the_end_adds_no_base(tmp_path, label):
    assert forward_primer(tmp_path, label + FORWARD) == FORWARD


@pytest.mark.parametrize("place", [0, 9])
@pytest.mark.parametrize(
    "mark",
    [
        "/ideoxyI/",
        "/5deoxyI/",
        "/52AmPr/",
        "/iisodG/",
        "/5InvddT/",
        "[FAM-T]",
        "[Thio-U]",
        "[GGTCTC]",
        "[N]",
        "(dU)",
        "+",
    ],
)
def test_a_mark_that_may_be_a_base_is_refused(tmp_path, mark, place):
    with pytest.raises(InputError, match="line 1 of"):
        forward_primer(tmp_path, FORWARD[:place] + mark + FORWARD[place:], FORWARD)


def test_a_spacer_inside_a_primer_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 1 of"):
        forward_primer(tmp_path, f"{FORWARD[:9]}/iSp18/{FORWARD[9:]}", FORWARD)


@pytest.mark.parametrize(
    ("forward", "reverse", "cause"),
    [
        ("ACGTTGCAAT", "TCAGGATCAT", "too cold"),
        ("TTATAACTTAGAATCATTAA", REVERSE, "too cold"),
        (FORWARD, "CACACACACACACACACACA", "too plain"),
        ("GTCAGTCAGTCAGTCAGTCA", REVERSE, "too plain"),
        ("GGAGAAGGAAGAGGGAGAAG", REVERSE, "too plain"),
        ("TGGACCTGATATATATATAT", REVERSE, "too plain"),
        ("TGACTCATTTCACAGGCGCC", REVERSE, "forward primer pairs with itself"),
        (FORWARD, "ACGGACTGCTTTTGCAGTCCAT", "reverse primer pairs with itself"),
        (FORWARD, revcomp(FORWARD), "each other"),
        (FORWARD, REVERSE[:12] + revcomp(FORWARD[-8:]), "each other"),
    ],
)
def test_primers_that_cannot_work_are_named_with_their_cause(forward, reverse, cause):
    assert any(cause in reason for reason in weaknesses(Primers(forward, reverse)))


def test_sound_primers_rarely_get_a_warning():
    assert not weaknesses(Primers(*PRIMERS)) and not weaknesses(Primers(*OTHER_PRIMERS))
    rng = random.Random(0)
    balanced = [primer for _ in range(2000) if 9 <= sum(map((primer := random_dna(20, rng)).count, "GC")) <= 11]
    reasons = [weaknesses(Primers(*pair)) for pair in zip(balanced[::2], balanced[1::2], strict=False)]
    assert sum(any("apart" not in reason for reason in each) for each in reasons) < 0.04 * len(reasons)


def test_weak_primers_in_a_table_are_told_by_their_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = f"a.txt,{FORWARD},{REVERSE}\nb.txt,{PRIMERS[0]},CACACACACACACACACACA\n"
    write_files(tmp_path, {"a.txt": b"a", "b.txt": b"b", "p.csv": table.encode()})
    result = cli("encode", "a.txt", "b.txt", "--primer-table", "p.csv", "-q")
    (warning,) = [line for line in result.stderr.splitlines() if line.startswith("Warning")]
    assert result.exit_code == 0 and "b.txt" in warning


@pytest.mark.parametrize(("other", "warns"), [("b/notes.txt", True), ("b/NOTES.txt", True), ("b/other.txt", False)])
def test_files_that_only_their_folders_tell_apart(tmp_path, other, warns):
    write_files(tmp_path, {"a/notes.txt": b"one", other: b"two"})
    result = cli("encode", tmp_path / "a/notes.txt", tmp_path / other, "-q")
    assert result.exit_code == 0 and ("notes.txt" in result.stderr.lower()) == warns


@pytest.mark.parametrize(
    ("name", "chosen", "advice"),
    [
        ("o.csv", [], "--format csv"),
        ("o.TSV", [], "--format tsv"),
        ("o.txt", [], "--format txt"),
        ("o.xlsx", [], "--format csv"),
        ("o.xlsx", ["--format", "csv"], ".csv"),
        ("o.zip", [], "--format"),
        ("o.fasta.gz", [], "not compressed"),
        ("o.fa", [], None),
        ("o", [], None),
        ("o.txt", ["--format", "fasta"], None),
        ("o.csv", ["--format", "agilent"], None),
    ],
)
def test_an_order_keeps_its_bytes_whatever_its_name_suggests(tmp_path, name, chosen, advice):
    result = cli("encode", "-q", "-o", tmp_path / name, *chosen, stdin=b"data")
    assert (tmp_path / name).read_bytes() == cli("encode", *chosen, stdin=b"data").stdout_bytes
    assert advice in result.stderr if advice else not result.stderr
