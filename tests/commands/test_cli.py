import csv
import io
import json
import re

import pytest
from helpers import PRIMERS, cli, fasta, noisy, random_bytes

import gcdna

COMMANDS = ["", "encode", "decode", "simulate", "measure", "plan", "inspect", "fer", "density", "inner", "compile"]
COMMANDS += [f"inner {name}" for name in ("encode", "decode", "codebook", "patterns")]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_an_example(command):
    result = cli(*command.split(), "--help")
    assert result.exit_code == 0 and re.search(rf"Examples?:\n.*gcdna {command}", result.stdout)


def test_summaries_go_to_stderr_and_quiet_silences_them(data):
    encoded = cli("encode", stdin=data)
    assert (
        re.search(r"137 oligos of 149 nt .* 1\.176 bit/nt.*loss of", encoded.stderr, re.S)
        and "Hint" not in encoded.stderr
    )
    assert "Hint" in cli("encode", stdin=bytes(5000)).stderr
    assert re.search("137 reads.*0 corrected.*a margin of 20 oligos", cli("decode", stdin=encoded.stdout).stderr, re.S)
    assert cli("decode", "--quiet", stdin=encoded.stdout).stderr == ""


def test_primers_that_melt_far_apart_are_a_warning():
    assert "melt" in cli("encode", "--primers", "ATATTATAATATTA,GCGGCCGCGGCGCCGCGGCG").stderr
    assert "melt" not in cli("encode", "--primers", ",".join(PRIMERS)).stderr


def test_failure_leaves_an_existing_output_untouched(tmp_path, pool):
    (tmp_path / "old").write_bytes(b"precious")
    for name in ("old", "new"):
        result = cli("decode", "-o", tmp_path / name, stdin=fasta(pool[:80]))
        assert result.exit_code == 1 and re.search(r"found 7\d oligos, and needs 109", result.stderr)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("old", b"precious")]


def test_in_an_input_folder_results_can_be_replaced_but_reads_cannot(tmp_path, data, pool):
    (tmp_path / "reads").write_bytes(fasta(pool))
    for option in ("-o", "--report"):
        assert "also an input" in cli("decode", tmp_path, option, tmp_path / "reads").stderr
    for _ in range(2):
        assert cli("decode", tmp_path, "-o", tmp_path / "out", "--report", tmp_path / "r.json").exit_code == 0
    assert (tmp_path / "reads").read_bytes() == fasta(pool) and (tmp_path / "out").read_bytes() == data


@pytest.mark.parametrize(
    ("args", "code", "reason"),
    [
        ("decode missing.fq", 1, "cannot read missing.fq"),
        ("encode .", 1, "is a folder"),
        ("simulate", 1, "empty"),
        ("encode -o no/such/folder", 2, "folder that exists"),
        ("encode here -o here", 2, "also an input"),
        ("decode -o x --report x", 2, "same place"),
        ("decode -o x --report ./x", 2, "same place"),
        ("decode -o here --report ./here", 2, "same place"),
        ("decode --report -", 2, "same place"),
        ("fer --csv x.png --plot ./x.png", 2, "same place"),
        ("encode --redundancy 150%", 2, "between 0 and 1"),
        ("encode --density nan", 2, "not a number"),
        ("simulate --mix 1,2", 2, "SUB,DEL,INS"),
        ("simulate --mix 0,0,0", 2, "not all zero"),
        ("simulate --coverage 0", 2, "--coverage"),
        ("fer --segment-bits 7", 2, "even"),
        ("fer --plot x.jpg", 2, ".png"),
        ("fer --protect buffer:3 --decoder likelihood", 2, "use --decoder classic"),
        ("fer --decoder likelihood --depths 1,1", 2, "belong to the classic"),
        ("fer --code A --guess-parities 3", 2, "only one"),
        ("fer --tough 5% --guess-parities 3", 2, "only --message-bits"),
        ("fer --tough 5% --decoder classic", 2, "only option is --beam"),
        ("fer --tough 20% --message-bits 300", 2, "between 64 and 220"),
        ("fer --beam 100", 2, "add --tough"),
        ("density --fragments 20000", 2, "16,383"),
        ("plan --size lots", 2, "200kB"),
        ("plan --size 100tb", 2, "split the file"),
        ("plan --size 100 --density 1.5", 2, "reaches at most"),
        ("encode here here --name x", 2, "--name is for a single file"),
        ("encode here --guess-parities 0", 2, "0 with --lean"),
        ("encode here --primer-table here", 1, "no primer pairs"),
        ("decode here --all here", 2, "not a folder"),
        ("decode here --all out -o x", 2, "for one file"),
        ("decode here --watch", 2, "one folder"),
        ("decode . --watch --idle soon", 2, "90s"),
        ("simulate --breaks 50%", 2, "--breaks"),
        ("simulate --read-length 0", 2, "--read-length"),
        ("inner encode here", 1, "line 1"),
        ("inner decode here", 1, "line 1"),
    ],
)
def test_errors_are_short_and_name_the_cause(tmp_path, monkeypatch, args, code, reason):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "here").write_text("hello")
    result = cli(*args.split())
    assert (result.exit_code, result.stdout) == (code, "") and reason in result.stderr


def test_the_report(tmp_path):
    oligos = gcdna.encode(random_bytes(20_000), redundancy=0.3)
    reads = noisy(oligos, edit_rate=0.03, mix=(3, 2, 1), coverage=6, dropout=0.1)
    assert cli("decode", "--report", tmp_path / "r.json", stdin=fasta(reads)).exit_code == 0
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["reads"].pop("total") == len(reads) == sum(report["reads"].values())
    assert list(report["edit_rates"].values()) == pytest.approx([0.015, 0.01, 0.005], rel=0.06)
    assert report["oligos"]["lost"] == pytest.approx(len(oligos) - len(reads) / 6, abs=4)
    assert report["coverage"]["mean"] == pytest.approx(len(reads) / len(oligos), rel=0.02)
    assert report["blocks"][0]["margin"] == report["oligos"]["found"] - report["oligos"]["needed"]


@pytest.mark.parametrize("size", [3000, 500_000])
def test_salvage_writes_what_is_known_and_lists_the_rest(tmp_path, size):
    content = random_bytes(size)
    oligos = gcdna.encode(content)
    reads = fasta(oligos[: len(oligos) // 10] + oligos[len(oligos) * 35 // 100 :])
    result = cli("decode", "--salvage", "--report", tmp_path / "r.json", stdin=reads)
    gaps, expected = json.loads((tmp_path / "r.json").read_text())["gaps"], bytearray(content)
    assert result.exit_code == 1 and [gap["state"] for gap in gaps] == ["unverified", "missing", "unverified"]
    start, stop = gaps[1]["start"], gaps[1]["stop"]
    expected[start:stop] = bytes(stop - start)
    assert result.stdout_bytes == expected and f"bytes {start}-{stop - 1} missing" in result.stderr
    assert stop - start < 0.32 * size and gaps[2]["stop"] == pytest.approx(size if size == 3000 else size / 2, abs=50)


def test_inspect(tmp_path, data):
    oligos = gcdna.encode(data, primers=PRIMERS, length=190, gc=(44, 56), max_homopolymer=3)
    facts = json.loads(cli("inspect", "--json", stdin=fasta(oligos)).stdout)
    shares = [100 * len(re.findall("[GC]", oligo[20:-20])) / 149 for oligo in oligos]
    assert facts["gc_percent"] == pytest.approx([min(shares), max(shares)]) and facts["longest_run"] == 3
    assert facts["pool"]["density"] == pytest.approx(8 * len(data) / (149 * len(oligos)))
    assert (facts["pool"]["format_version"], facts["pool"]["file_bytes"], facts["oligos"]["lost"]) == (1, 3000, 0)
    result = cli("inspect", "--plot", tmp_path / "run.svg", stdin=fasta(noisy(oligos, dropout=0.5)))
    assert re.search("Recoverable +no", result.stdout) and b"<svg" in (tmp_path / "run.svg").read_bytes()


@pytest.mark.parametrize("code", ["", "--code B", "--alphabet binary --segment-bits 7 --protect repetition:3"])
def test_inner_lines(code):
    messages = [f"{int.from_bytes(random_bytes(21, seed)):0168b}" for seed in range(3)]
    words = cli("inner", "encode", *code.split(), stdin="\r\n".join(messages).encode("utf-16")).stdout.split()
    reads = [words[0], words[1][:40] + words[1][41:], words[2][:30]]
    assert cli("inner", "decode", *code.split(), stdin="\n".join(reads)).stdout.split() == [*messages[:2], "?"]


def test_inner_codebook_and_patterns():
    assert cli("inner", "codebook", "--message-bits", 8, "--segment-bits", 4).stdout.count("\n") == 16
    assert "11,803" in cli("inner", "patterns").stdout


def test_fer_gives_a_table_csv_and_a_plot(tmp_path):
    args = ["fer", "--code", "C", "--decoder", "classic", "--edit-rate", "1%:2%:0.5%", "--trials", 1000, "--seed", 1]
    rows = list(csv.DictReader(io.StringIO(cli(*args, "--csv").stdout)))
    assert [row["edit_rate"] for row in rows] == ["0.01", "0.015", "0.02"]
    for row in rows:
        assert (
            float(row["fer_low"]) < (int(row["failures"]) + int(row["miscorrections"])) / 1000 < float(row["fer_high"])
        )
    assert len(cli(*args, "--csv", tmp_path / "x.csv", "--plot", tmp_path / "x.pdf").stdout.splitlines()) == 4
    assert (tmp_path / "x.pdf").read_bytes().startswith(b"%PDF") and (tmp_path / "x.csv").read_text().count("\n") == 4
    assert "2.2979e-03" in cli("fer", "--trials", 0).stdout


def test_density_gives_a_table_and_a_plot(tmp_path):
    args = ["--fragments", 300, "--datasets", 2, "--edit-rate", "1%", "--code", "b", "--code", "uncoded", "--seed", 1]
    assert re.search(r"1\.5\d+ \(B\)", cli("density", *args, "--plot", tmp_path / "x.png").stdout)
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
