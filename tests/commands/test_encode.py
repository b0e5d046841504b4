import itertools
import os
import sys
import zipfile
from pathlib import Path

import edlib
import numpy as np
import pytest
from helpers import PRIMERS, cli, random_dna

from gcdna.base.sequences import Sequences
from gcdna.base.spool import Spool
from gcdna.ordering.encoding import interleaved
from gcdna.pool.primers import Primers, _suspects
from gcdna.tables.lab_sheet import read_lab_sheet

WITH_TABLE = ("encode", "a", "--primer-table", "p.csv")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a").write_bytes(b"some bytes")
    Path("p.csv").write_text(",".join(PRIMERS))
    return tmp_path


@pytest.mark.parametrize("option", ["-o", "--sheet"])
@pytest.mark.parametrize("path", [".", "..", "/", "", "new/", "new/.", "a/"])
def test_a_folder_for_an_output_is_a_short_error(folder, option, path):
    result = cli(*WITH_TABLE, option, path)
    assert result.exit_code == 2 and "give the path of a file" in result.stderr
    assert sorted(os.listdir()) == ["a", "p.csv"]


def test_the_default_sheet_replaces_no_input(folder):
    assert cli(*WITH_TABLE, "-o", "o.fa").exit_code == 0
    again, sheet = ("encode", "a", "--primer-table", "o.sheet.csv", "-o", "o.fa"), Path("o.sheet.csv").read_text()
    refused = cli(*again)
    assert refused.exit_code == 2 and "o.sheet.csv is also an input" in refused.stderr and "--sheet" in refused.stderr
    assert cli(*again, "--sheet", "new.csv").exit_code == 0
    assert Path("new.csv").read_text() == Path("o.sheet.csv").read_text() == sheet


def test_the_sheet_of_an_order_to_a_device_goes_to_stderr(folder):
    result = cli(*WITH_TABLE, "-o", os.devnull)
    assert result.exit_code == 0 and "file,bytes,sha256" in result.stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_an_order_does_not_appear_without_its_sheet(folder):
    result = cli(*WITH_TABLE, "-o", "o.fa", "--sheet", "/dev/full")
    assert result.exit_code == 1 and "cannot write /dev/full" in result.stderr and "Encoded" not in result.stderr
    assert sorted(os.listdir()) == ["a", "p.csv"]


def test_zip64_is_used_exactly_where_the_size_needs_it(folder, monkeypatch):
    command = (*WITH_TABLE, "--format", "agilent")
    text = cli(*command).stdout_bytes
    for limit, is_large in ((len(text), False), (len(text) - 1, True)):
        monkeypatch.setattr(zipfile, "ZIP64_LIMIT", limit)
        assert cli(*command, "-o", "o.zip").exit_code == 0
        with zipfile.ZipFile("o.zip") as archive:
            assert archive.read("o.csv") == text and bool(archive.getinfo("o.csv").extra) == is_large


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_names_that_are_not_utf8_are_written(folder):
    name = os.fsdecode(b"caf\xe9")
    Path(name).write_bytes(b"x")
    assert cli("encode", name, "--primer-table", "p.csv", "--format", "agilent", "-o", f"{name}.zip").exit_code == 0
    with zipfile.ZipFile(f"{name}.zip") as archive:
        assert archive.namelist() == ["caf?.csv"]
    assert read_lab_sheet(f"{name}.sheet.csv")[0].name == "caf_"


def test_a_name_that_the_locale_could_not_decode_is_stored_whole(folder):
    assert cli("encode", "a", "--name", "caf\udcc3\udca9", "--sheet", "s.csv").exit_code == 0
    assert read_lab_sheet("s.csv")[0].name == "café"


def test_the_pairs_that_are_suspected_are_those_that_are_alike(rng):
    def mutated(primer):
        for _ in range(rng.randrange(6)):
            at = rng.randrange(len(primer))
            primer = primer[:at] + random_dna(rng.randrange(3), rng) + primer[at + 1 :]
        return primer

    def alike(one, other):
        shared = min(len(one), len(other))
        return one[-10:] == other[-10:] or edlib.align(one[-shared:], other[-shared:])["editDistance"] <= shared / 4

    stock = [random_dna(length, rng) for length in (14, 20, 25, 59)]
    pairs = [Primers(*map(mutated, rng.choices(stock, k=2))) for _ in range(80)]
    expected = [
        (one, other)
        for one, other in itertools.combinations(range(len(pairs)), 2)
        if all(map(alike, pairs[one], pairs[other])) or all(map(alike, pairs[one], pairs[other][::-1]))
    ]
    assert expected and list(_suspects(pairs)) == expected


def test_interleaving_sorts_rows_by_place_and_spools_two_bits_a_base(rng, monkeypatch):
    monkeypatch.setattr("gcdna.ordering.encoding._ROWS_PER_HEAP", 400)
    shapes = [(700, 20), (333, 23), (1, 0)]
    blocks = [["A" * flank + random_dna(101, rng) + "C" * flank for _ in range(rows)] for rows, flank in shapes]
    places = [(row + n * 0.6180339887 % 1) / len(block) for n, block in enumerate(blocks) for row in range(len(block))]
    with Spool(memory_bytes=0) as spool:
        mixed = Sequences.join(interleaved(map(Sequences.from_strings, blocks), len(places), spool))
        assert 0 < spool.peak_file_bytes < 1.02 * len(places) * 101 / 4
    assert mixed.strings() == np.concatenate(blocks)[np.argsort(places, kind="stable")].tolist()
