"""Several pools in one tube."""

import csv
import hashlib
import json
import re

import pytest
from helpers import OTHER_PRIMERS, PRIMERS, cli, fasta, noisy, random_bytes, random_dna, revcomp
from hypothesis import given
from hypothesis import strategies as st

import gcdna
from gcdna import InputError, RecoveryError
from gcdna.base.sequences import Sequences
from gcdna.decoding.passes.discovery import guess_flanks
from gcdna.decoding.tube.names import safe_name


def sequenced(oligos, seed=0):
    return noisy(oligos, seed, coverage=3, dropout=0.03, both_strands=True)


def contents(reads):
    return sorted(file.data or b"failed" for file in gcdna.decode_all(reads))


@pytest.mark.parametrize(
    "sizes", [range(2000, 21_000, 2000), [100_000, 100_000], [290_000] * 3, [300_000, 100]], ids=str
)
def test_pools_of_format_1_with_one_shape_part(sizes):
    files = [random_bytes(size, seed) for seed, size in enumerate(sizes)]
    assert contents(sequenced([oligo for file in files for oligo in gcdna.encode(file)])) == sorted(files)


def test_descriptors_in_many_parts_are_matched_up():
    files = [random_bytes(300, seed) for seed in range(12)]
    assert contents(
        sequenced([oligo for file in files for oligo in gcdna.encode(file, length=80, guess_parities=8)])
    ) == sorted(files)


@pytest.mark.parametrize("channel", [{"coverage": 3}, {"coverage": 12, "edit_rate": 0.1}], ids=str)
def test_pools_of_different_shapes(channel):
    files = [random_bytes(size, size) for size in (40_000, 9000, 3000)]
    options = [{}, {"length": 200, "primers": PRIMERS}, {"length": 110, "guess_parities": 3}]
    tube = [oligo for file, each in zip(files, options, strict=True) for oligo in gcdna.encode(file, **each)]
    assert contents(noisy(tube, dropout=0.03, both_strands=True, **channel)) == sorted(files)


def test_where_separation_ends_the_message_says_so():
    tube = [
        oligo
        for seed in range(30)
        for oligo in gcdna.encode(random_bytes(140_000, seed), length=80, redundancy=0.02, guess_parities=1)
    ]
    failed = [file for file in gcdna.decode_all(tube) if file.data is None]
    assert failed and all("cannot be told from those of" in file.problem for file in failed)


@pytest.mark.parametrize("options", [{"primers": PRIMERS, "length": 190}, {"length": 80}, {"lean": True}], ids=str)
def test_files_encoded_together_come_back_with_their_names(options):
    files = {f"file {number} ü.bin": random_bytes(number**2 * 5, number) for number in range(40)}
    assert {file.name: file.data for file in gcdna.decode_all(sequenced(gcdna.encode(files, **options)))} == files


def test_a_density_is_met_by_the_order_as_a_whole():
    oligos = gcdna.encode({"tiny": b"", "large": random_bytes(60_000)}, density=1.2)
    assert 1.2 <= 8 * 60_000 / sum(map(len, oligos)) < 1.205


def test_plain_decode_lists_the_pools_and_pick_takes_one(data, pool):
    reads = fasta(sequenced([*pool, *gcdna.encode({"a.txt": b"one", "b.txt": b"two"})]))
    result = cli("decode", stdin=reads)
    assert (result.exit_code, result.stdout) == (1, "") and re.search("3 gcdna pools.*--all.*--pick", result.stderr)
    identifier = hashlib.sha256(data).hexdigest()[:6]
    assert all(name in result.stderr for name in ("a.txt", "b.txt", identifier))
    assert [cli("decode", "--pick", name, stdin=reads).stdout_bytes for name in ("b.txt", identifier)] == [b"two", data]
    assert "no pool in the reads is named c.txt" in cli("decode", "--pick", "c.txt", stdin=reads).stderr
    facts = json.loads(cli("inspect", "--json", stdin=reads).stdout)
    assert [(row["name"], row["file_bytes"]) for row in facts["pools"]] == [("a.txt", 3), ("b.txt", 3), (None, 3000)]
    assert "b.txt" in cli("inspect", stdin=reads).stdout


def test_a_small_pool_of_another_shape_is_no_trace(data):
    with pytest.raises(InputError, match="two gcdna pools"):
        gcdna.decode(sequenced(gcdna.encode(random_bytes(100_000)) + gcdna.encode(data, length=100)))


def test_with_one_pool_beyond_repair_the_others_are_written(tmp_path, data):
    name = "a long name, of which the descriptor holds only the start"
    oligos = gcdna.encode({name: random_bytes(9000), "good": data})
    reads = noisy(oligos[200:], coverage=8)
    result = cli("decode", "--all", tmp_path / "out", "--report", tmp_path / "r.json", stdin=fasta(reads))
    assert result.exit_code == 1 and {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == {
        "good": data
    }
    assert re.search(
        r"a long name, of which th\S* +\w+ +9,000 +-\d+ +failed: found \d+ oligos, and needs \d+", result.stdout
    )
    assert [row["recovered"] for row in json.loads((tmp_path / "r.json").read_text())["pools"]] == [False, True]
    with pytest.raises(RecoveryError):
        gcdna.decode(reads, pick=name)


def test_names_stay_in_the_folder_and_replace_nothing(tmp_path):
    names = [
        "../up",
        "/root",
        "a\\b",
        "..",
        "\x1b[2Jx",
        "=1+1",
        "NUL",
        "Same",
        "same",
        "old",
        "link",
        "kept",
        "é" * 127,
    ]
    files, folder = {name: name.encode() for name in names}, tmp_path / "out"
    folder.mkdir()
    (folder / "old").write_bytes(b"precious")
    (folder / "kept").write_bytes(b"kept")
    (folder / "link").symlink_to(tmp_path / "elsewhere")
    reads = fasta(gcdna.encode(files) + gcdna.encode(b"no name") + gcdna.encode(b"none either"))
    for _ in range(2):
        result = cli("decode", "--all", folder, stdin=reads)
        written = [path for path in folder.iterdir() if not path.is_symlink()]
        assert result.exit_code == 0 and result.stdout.replace("\n", "").isprintable() and "\n=" not in result.stdout
        assert sorted(path.read_bytes() for path in written) == sorted(
            [*files.values(), b"precious", b"no name", b"none either"]
        )
    assert list(tmp_path.iterdir()) == [folder] and (folder / "old").read_bytes() == b"precious"
    assert len({path.name.casefold() for path in written}) == len(written)


@given(st.text(min_size=1, max_size=200))
def test_any_name_gives_a_plain_file_name(name):
    safe = safe_name(name)
    assert 0 < len(safe.encode()) <= 255 and safe[0] not in ".-=+@" and not re.search(r"[/\\:\x00-\x1f\x7f-\x9f]", safe)


@pytest.fixture
def three_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {name: random_bytes(2000, name) for name in ("a", "=b", "c")}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    return files


@pytest.mark.parametrize("lean", [[], ["--lean"]])
def test_a_primer_table_lets_pcr_pull_one_file(tmp_path, three_files, rng, lean):
    pairs = {"c": PRIMERS, "a": OTHER_PRIMERS, "=b": ("GTCAGTCGATCCTGACTAGCAT", "CAGTGCTACGTTCAGACTGA")}
    rows = "".join(f"{name};{reverse};5'-{forward}-3'\r\n" for name, (forward, reverse) in pairs.items())
    (tmp_path / "table").write_text("File;Reverse;Forward\r\n" + rows, encoding="utf-16")
    assert (
        cli(
            "encode",
            *three_files,
            *lean,
            "--length",
            180,
            "--primer-table",
            "table",
            "--format",
            "txt",
            "-o",
            "order.txt",
        ).exit_code
        == 0
    )
    oligos = (tmp_path / "order.txt").read_text().split()
    for row, (name, content) in zip(
        csv.DictReader((tmp_path / "order.sheet.csv").open()), three_files.items(), strict=True
    ):
        forward, reverse = pairs[name]
        pulled = [oligo for oligo in oligos if oligo.startswith(forward) and oligo.endswith(revcomp(reverse))]
        digest = hashlib.sha256(content).hexdigest()
        assert list(row.values()) == [name.replace("=", "'="), "2000", digest, forward, reverse, str(len(pulled))]
        assert gcdna.decode(sequenced(pulled)) == content
    assert contents(noisy(oligos, coverage=6, both_strands=True)) == sorted(three_files.values())


def test_a_primer_table_is_refused_if_pcr_could_not_use_it(tmp_path, three_files, rng):
    def error(*pairs):
        (tmp_path / "table").write_text("".join(",".join(pair) + "\n" for pair in pairs))
        return cli("encode", *three_files, "--primer-table", "table").stderr

    near = [primer[:5] + revcomp(primer[5]) + primer[6:-2] + "AT" for primer in PRIMERS]
    assert "a and c are too alike" in error(PRIMERS, OTHER_PRIMERS, near)
    assert "too alike" in error(PRIMERS, OTHER_PRIMERS, PRIMERS[::-1])
    assert "2 primer pairs for 3 files" in error(PRIMERS, OTHER_PRIMERS)
    assert "line 2" in error(PRIMERS, [random_dna(20, rng)], OTHER_PRIMERS)


def test_interleaved_rows_survive_the_loss_of_a_plate(tmp_path, three_files, monkeypatch):
    monkeypatch.setattr("gcdna.ordering.encoding._ROWS_PER_HEAP", 5000)
    (tmp_path / "a").write_bytes(random_bytes(500_000))
    plain, mixed = (
        cli("encode", *three_files, "--format", "txt", *flag).stdout.split() for flag in ([], ["--interleave"])
    )
    assert sorted(plain) == sorted(mixed)
    for lost in range(0, len(mixed), len(mixed) // 3):
        assert b"failed" not in contents(mixed[:lost] + mixed[lost + len(mixed) // 9 :])
    assert b"failed" in contents(plain[len(plain) // 9 :])


def test_the_primers_of_many_files_are_inferred_from_reads_that_are_never_exact(rng):
    pairs = [(random_dna(20, rng), random_dna(20, rng)) for _ in range(16)]
    codewords = gcdna.encode(random_bytes(20_000))
    oligos = [pairs[number % 16][0] + codeword + pairs[number % 16][1] for number, codeword in enumerate(codewords)]
    reads = Sequences.from_strings(noisy(oligos, edit_rate=0.06, coverage=5, both_strands=True))
    assert {pair[:2] for pair in guess_flanks(reads)} == set(pairs)
    bare = Sequences.from_strings(noisy(codewords, edit_rate=0.06, coverage=5, flanks=30))
    assert not guess_flanks(bare)
