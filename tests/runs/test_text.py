import bz2
import gzip
import io
import json
import lzma
import random
import struct
import textwrap
import zlib

import pytest
from Bio import SeqIO
from containers import zstd
from helpers import cli, fasta, fastq, random_dna, revcomp
from hypothesis import given
from hypothesis import strategies as st

from gcdna import InputError
from gcdna.base.events import Listener
from gcdna.base.sequences import Sequences
from gcdna.runs import streams, text
from gcdna.runs.batch import ParseOptions
from gcdna.runs.loading import read_sequences

READS = [random_dna(100, random.Random(seed)) for seed in range(300)]
FASTA, FASTQ, LINES = fasta(READS).decode(), fastq(READS).decode(), "\n".join(READS) + "\n"


def table(row, title=""):
    return title + "".join(row.format(number, read) + "\n" for number, read in enumerate(READS))


def wrapped(line):
    return "\n".join(textwrap.wrap(line, 30))


def bam(reads, flag=4):
    records = b""
    for read in reads:
        packed = bytes(
            "=ACMGRSVTWYHKDBN".index(a) << 4 | "=ACMGRSVTWYHKDBN".index(b) for a, b in textwrap.wrap(read, 2)
        )
        body = struct.pack("<iiBBHHHIiii", -1, -1, 2, 0, 4680, 0, flag, len(read), -1, -1, 0) + b"r\0" + packed
        records += struct.pack("<I", len(body) + len(read)) + body + bytes([30]) * len(read)
    return b"BAM\1" + struct.pack("<II", 0, 0) + records


FORMS = {
    "fasta": FASTA,
    "fastq": FASTQ,
    "lines": LINES,
    "csv": table("oligo_{},{}", "name,sequence\n"),
    "tsv": table("oligo_{}\t{}", "name\tsequence\n"),
    "wrapped fasta": "".join(f">x\n{wrapped(read)}\n" for read in READS),
    "wrapped fastq": "".join(f"@x\n{wrapped(read)}\n+x\n{wrapped('@' * 100)}\n" for read in READS),
    "semicolons": table("oligo_{};{};100", "sep=;\nname;sequence;length\n") + ";;\n",
    "title row": table('"a, {}","{}",ok', "Order for Müller, DNA,\n,,\nName,Sequence,Note\n"),
    "sequence first": table("{1},{0}"),
    "name and space": table("oligo{} {}"),
    "non-ascii names": table(">Probe Ä{} 試料\n{}"),
    "alignment": "".join(f">x\n--{read[:30]}-.{read[30:]}*\n" for read in READS),
    "numbered lines": "".join(f">x\n  1 {read[:60]}\n 61 {read[60:]} 100\n" for read in READS),
    "plate map": "".join("row;" + ";".join(READS[at : at + 4]) + "\n" for at in range(0, 300, 4)),
    "quoted list": json.dumps(READS) + "\n",
    "comments": "# made today\n; by us\n\n" + FASTA,
    "two formats in a row": fasta(READS[:100]).decode() + fastq(READS[100:]).decode(),
}
HABITS = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252", "replace"),
    "lower case": lambda text: text.lower().encode(),
    "u for t": lambda text: text.replace("T", "U").encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "trailing blanks": lambda text: text.replace("\n", " \t\n").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text[:999].encode()) + gzip.compress(text[999:].encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd": lambda text: zstd(text.encode()),
}


class Warnings(list, Listener):
    warn = list.append


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("reads") / "misleading.fasta.gz"

    def read(content):
        path.write_bytes(content)
        warnings = Warnings()
        return Sequences.join(read_sequences([str(path)], listener=warnings)).strings(), warnings

    return read


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 997)


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(read, small_chunks, form, habit):
    assert read(HABITS[habit](FORMS[form])) == (READS, [])


def test_unaligned_bam(read):
    assert read(gzip.compress(bam(READS))) == (READS, [])
    reads, warnings = read(gzip.compress(bam(READS))[:-2000])
    assert 100 < len(reads) < 300 and reads == READS[: len(reads)] and warnings
    assert read(gzip.compress(bam(READS, flag=16))) == ([revcomp(sequence) for sequence in READS], [])


def test_iupac_codes_are_unknown_bases(read):
    assert read(b">a\nACGTNRYSWKMBDHVacgtn\n")[0] == ["ACGT" + "N" * 11 + "ACGTN"]


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress])
@pytest.mark.parametrize("form", ["fasta", "fastq", "lines"])
def test_truncated_compression_keeps_the_whole_reads(read, compress, form):
    cut = compress(FORMS[form].encode())[:-1000]
    intact = (zlib.decompressobj(31) if compress is gzip.compress else lzma.LZMADecompressor()).decompress(cut)
    reads, warnings = read(cut)
    assert reads == READS[: intact.count(b"\n") // (FORMS[form].count("\n") // 300)] and "ends early" in warnings[-1]


@pytest.mark.parametrize(
    "content", [FASTQ[:-30], FASTQ[:-150], FASTQ[:-206], FASTA[:-102], FASTA[:-50], LINES[:-50]], ids=len
)
def test_a_cut_last_record_is_a_warning(read, content):
    reads, warnings = read(content.encode())
    assert reads[:299] == READS[:299] and "cut short" in warnings[0]


def test_a_record_that_is_not_dna_is_skipped_with_its_line(read):
    reads, warnings = read(f">a\n{READS[0]}\n>b\nMEEPQLSF\n>c\n{READS[1]}\n".encode())
    assert reads == READS[:2] and "line 5" in warnings[0]


@pytest.mark.parametrize("form", [">big\n{}\n", "@big\n{0}\n+\n{0}\n", "{}\n"])
@pytest.mark.parametrize("wrap", ["", "\n"])
def test_a_chromosome_is_skipped(read, form, wrap):
    chromosome = (READS[0] + (wrap if form[0] == ">" else "")) * 100_000
    reads, warnings = read((form.format(chromosome) + (FASTA if form[0] == ">" else FASTQ)).encode())
    assert reads == READS and "longer than the limit" in warnings[0]


@pytest.mark.parametrize("piece", [b"A" * 60, b"ACGT" * 15 + b"\n", b"\0" * 60, b"y\n"])
def test_endless_input_is_refused(monkeypatch, piece):
    class Endless:
        def read(self, size):
            return (b">x\n" if size < 20 and b"ACGT" in piece else piece * (size // len(piece) + 1))[:size]

    for module in (streams, text):
        monkeypatch.setattr(module, "MAX_RECORD_BYTES", 20_000_000)
    with pytest.raises(InputError, match="no read file|no DNA"):
        list(
            text.scan(streams.line_chunks(streams.decompressed(Endless()), "it"), "it", ParseOptions(False), Listener())
        )


@pytest.mark.parametrize(
    "content", [b"Dear reader,\nthis is standard prose.\n", random.Random(0).randbytes(50_000), b">p\nMEEPQ\n"], ids=len
)
def test_other_files_are_not_sequences(read, content):
    with pytest.raises(InputError, match="no DNA sequences"):
        read(content)


def test_a_genome_alone_is_not_a_pool(read):
    with pytest.raises(InputError, match="only records over the limit"):
        read(b">chr1\n" + b"ACGT" * 100_000)


@pytest.mark.parametrize("content", [b"", b"\n \n", gzip.compress(b"", mtime=0)])
def test_empty_input_says_so(read, content):
    with pytest.raises(InputError, match="empty"):
        read(content)


PIECES = [
    b">",
    b"@",
    b"+",
    b"\n",
    b"\r",
    b",",
    b"ACGTACGTACGTACGTAC",
    b"N",
    b"\xff\xfe",
    b"\x1f\x8b",
    b"BAM\1",
    b"BZh",
    b"\0",
]


@given(st.lists(st.sampled_from(PIECES) | st.binary(max_size=8), max_size=40).map(b"".join))
def test_any_bytes_give_reads_or_an_input_error(read, content):
    try:
        assert set("".join(read(content)[0])) <= set("ACGTN")
    except InputError as error:
        assert str(error)


@given(
    st.sampled_from([gzip.compress, bz2.compress, lzma.compress, zstd, bytes]),
    st.booleans(),
    st.randoms(use_true_random=False),
)
def test_damaged_files_give_reads_or_an_input_error(read, compress, binary, rng):
    content = bytearray(compress(bam(READS[:20]) if binary else fastq(READS[:20])))
    for _ in range(3):
        content[rng.randrange(len(content))] = rng.randrange(256)
    try:
        assert set("".join(read(content)[0])) <= set("ACGTN")
    except InputError as error:
        assert str(error)


def test_a_folder_several_files_and_stdin(tmp_path, data, pool):
    (tmp_path / "pass").mkdir()
    (tmp_path / "a.fq.gz").write_bytes(gzip.compress(fastq(pool[:50])))
    (tmp_path / "pass" / "b.fa").write_bytes(fasta(pool[50:]))
    (tmp_path / "notes.txt").write_text("run 7 went well\n")
    result = cli("decode", tmp_path)
    assert result.stdout_bytes == data and "skipped" in result.stderr
    assert cli("decode", tmp_path / "a.fq.gz", "-", stdin=gzip.compress(fasta(pool[50:]))).stdout_bytes == data


@pytest.mark.parametrize("form", ["fasta", "csv", "tsv", "txt"])
def test_every_order_format_is_read_back(data, pool, form):
    order = cli("encode", "--format", form, stdin=data).stdout_bytes
    assert cli("decode", stdin=order).stdout_bytes == data
    for out in ("fasta", "fastq"):
        reads = cli("simulate", "--edit-rate", 0, "--format", out, stdin=order).stdout
        records = list(SeqIO.parse(io.StringIO(reads), out))
        assert tuple(str(record.seq) for record in records) == pool and len({record.id for record in records}) == len(
            pool
        )


def test_order_names_are_unique_words(data, pool):
    title, *rows = (line.split(",") for line in cli("encode", "--format", "csv", stdin=data).stdout.splitlines())
    assert title == ["name", "sequence"] and rows == [[f"oligo_{n}", oligo] for n, oligo in enumerate(pool, 1)]
