"""The library takes what callers hold, and refuses other types by their names."""

import ctypes
import gzip
import io
import warnings
import zipfile
from pathlib import Path

import dnaio
import numpy as np
import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqIO.FastaIO import SimpleFastaParser
from Bio.SeqIO.QualityIO import FastqGeneralIterator
from containers import illumina, write_files, zipped
from helpers import fasta, fastq, mates

import gcdna
from gcdna import InputError, ParameterError

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, data, pool):
    monkeypatch.chdir(tmp_path)
    halves = {"a.fa": fasta(pool[::2]), "run": fasta(pool[1::2])}
    whole = {"r.fa": fasta(pool), "r.fq": fastq(pool), "r.fq.gz": gzip.compress(fastq(pool)), "r.zip": zipped(halves)}
    write_files(tmp_path, {"file": data, "-": data} | halves | whole)


def test_every_form_of_a_file_gives_the_same_oligos(data, pool):
    with open("file", "rb") as opened:
        forms = [Path("file"), Path("-"), opened, io.BytesIO(data), gzip.open(io.BytesIO(gzip.compress(data)))]
        for form in [*forms, bytearray(data), memoryview(data), np.frombuffer(data, np.uint16), list(data)]:
            assert tuple(gcdna.encode(form)) == pool
    assert gcdna.encode({"x": Path("file"), "y": io.BytesIO(b"y")}) == gcdna.encode({"x": data, "y": b"y"})


@pytest.mark.parametrize(
    "wrong",
    [
        "file",
        5,
        np.int64(5),
        2.5,
        None,
        {1, 2},
        [Path("file")],
        ["a"],
        io.StringIO(),
        np.array([None]),
        np.array(["x"]),
        iter([]),
        zipfile.ZipFile(io.BytesIO(), "w"),
        {"x": "file"},
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_not_data_is_refused(wrong):
    with pytest.raises(ParameterError):
        gcdna.encode(wrong)


@pytest.mark.parametrize("path", ["absent", "."])
def test_a_path_that_is_no_file_is_refused(path):
    with pytest.raises(InputError):
        gcdna.encode(Path(path))


def test_an_open_file_is_never_stored_in_part_without_a_word(data):
    with open("file", "rb") as opened:
        opened.seek(10)
        with pytest.warns(UserWarning, match="byte 10"):
            assert gcdna.decode(gcdna.encode(opened)) == data[10:]
        with pytest.raises(ParameterError, match="seek"):
            gcdna.encode(opened)
    with pytest.raises(ParameterError, match="closed"):
        gcdna.encode(opened)


READS = {
    "paths": lambda: ["run", "a.fa"],
    "path objects": lambda: (path for path in (Path("a.fa"), "run")),
    "binary file": lambda: io.BytesIO(Path("r.fq.gz").read_bytes()),
    "text file": lambda: io.StringIO(Path("r.fq").read_text()),
    "open zip": lambda: io.BytesIO(Path("r.zip").read_bytes()),
    "open files": lambda: [io.BytesIO(Path(name).read_bytes()) for name in ("a.fa", "run")],
    "content": lambda: Path("r.fa").read_bytes(),
    "lines": lambda: Path("r.fq").read_text().splitlines(),
    "SeqRecord of FASTA": lambda: SeqIO.parse("r.fa", "fasta"),
    "SeqRecord of FASTQ": lambda: SeqIO.parse("r.fq", "fastq"),
    "Seq": lambda: [record.seq for record in SeqIO.parse("r.fa", "fasta")],
    "titles and sequences": lambda: SimpleFastaParser(io.StringIO(Path("r.fa").read_text())),
    "and qualities": lambda: FastqGeneralIterator("r.fq"),
    "dnaio": lambda: dnaio.open("r.fq"),
    "dnaio without qualities": lambda: dnaio.open("r.fa"),
}


@pytest.mark.parametrize("form", READS)
def test_every_form_of_reads_decodes(data, form):
    assert gcdna.decode(READS[form]()) == data


def test_records_are_matched_with_their_mates(tmp_path, data, rng):
    sides = mates(gcdna.encode(data, length=250), rng)
    write_files(tmp_path, {f"{mate}.fq": illumina(reads, mate) for mate, reads in enumerate(sides, 1)})
    with dnaio.open("1.fq", "2.fq") as pairs:
        assert gcdna.decode(pairs) == data
    assert gcdna.decode([*SeqIO.parse("1.fq", "fastq"), *SeqIO.parse("2.fq", "fastq")]) == data
    assert gcdna.decode(zip(*sides, strict=True)) == data


@pytest.mark.parametrize(
    "wrong",
    [
        None,
        7,
        [1, 2],
        [None],
        [object()],
        [("a", 1)],
        [["ACGT"] * 9],
        {"r1": "ACGT"},
        Seq("ACGT" * 30),
        np.ones((3, 99)),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_wrong_type_is_not_blamed_on_the_sequencing(wrong):
    with pytest.raises(ParameterError):
        gcdna.decode(wrong)


def test_the_cause_of_other_mistakes_is_named(pool):
    with pytest.raises(InputError, match="absent.fa"):
        gcdna.decode(["absent.fa", "a.fa"])
    with pytest.raises(InputError, match="taken for a path"):
        gcdna.decode("\n".join(pool))
    with open("r.fq.gz", encoding="utf-8") as text, pytest.raises(ParameterError, match="'rb'"):
        gcdna.decode(text)


def test_warnings_point_at_the_caller_and_nothing_is_printed(data, pool, capsys):
    order = gcdna.encode({"a": data, "b": data[::-1]})
    with warnings.catch_warnings(record=True, action="always") as caught:
        gcdna.encode(data, primers=("ATATATATATAT", "ATATATATATAT"))
        gcdna.decode(fastq(pool)[:-200])
        gcdna.decode_all(order[: len(order) // 2])
    messages = [str(warning.message) for warning in caught if warning.filename == __file__]
    assert [cause in message for cause, message in zip(("PCR", "cut short", "more file"), messages, strict=True)] == [
        True
    ] * 3
    assert capsys.readouterr() == ("", "")


def test_a_structure_is_stored_as_its_bytes():
    class Point(ctypes.Structure):
        _fields_ = [("x", ctypes.c_int32), ("y", ctypes.c_int32)]

    assert gcdna.decode(gcdna.encode(Point(1, 2))) == bytes(Point(1, 2))


def test_rows_of_a_table_and_stray_items_do_not_stop_a_decoding(pool, data):
    assert gcdna.decode([[oligo] for oligo in pool]) == data
    assert gcdna.decode(["file", *pool]) == data
    with pytest.warns(UserWarning, match="NoneType"):
        assert gcdna.decode([None, *pool]) == data
