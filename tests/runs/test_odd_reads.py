"""Padding between compressed members, dots for bases that were not called, and tables that resemble SAM."""

import bz2
import gzip
import lzma
import random

import pytest
from containers import sam, workbook, zstd
from helpers import fasta, random_dna

from gcdna import InputError
from gcdna.base.events import SILENT, Listener
from gcdna.base.sequences import Sequences
from gcdna.runs import streams
from gcdna.runs.batch import Batch, ParseOptions
from gcdna.runs.loading import read_sequences
from gcdna.runs.text import scan

READS = [random_dna(100, random.Random(seed)) for seed in range(30)]
DOTTED = ["." + read[1:40] + ".." + read[42:99] + "." for read in READS]
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress, zstd]


class Warnings(list, Listener):
    warn = list.append


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "reads").write_bytes(content)
        warnings = Warnings()
        return Sequences.join(read_sequences([str(tmp_path / "reads")], warnings)).strings(), warnings

    return read


def lines(layout, reads):
    return "".join(layout.format(read) + "\n" for read in reads).encode()


@pytest.mark.parametrize("zeros", [0, 3, 4, 70_000])
@pytest.mark.parametrize("compress", COMPRESSORS)
def test_zeros_may_pad_compressed_members(read, compress, zeros):
    members = [compress(fasta(part)) + bytes(zeros) for part in (READS[:10], [], READS[10:])]
    assert read(b"".join(members)) == (READS, [])


@pytest.mark.parametrize("zeros", [0, 8])
@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_later_member_with_a_damaged_header_is_a_warning(read, compress, zeros):
    reads, warnings = read(compress(fasta(READS)) + bytes(zeros) + b"?" + compress(fasta(READS))[1:])
    assert reads == READS and "is damaged" in warnings[0]


@pytest.mark.parametrize("layout", ["{}", "o.1,{},2.5", "1. {} .", ">SRR1.1\n{}", "@r\n{}\n+\n" + "I" * 100])
def test_a_dot_is_an_unknown_base(read, layout):
    assert read(lines(layout, DOTTED)) == ([sequence.replace(".", "N") for sequence in DOTTED], [])


def test_dots_in_a_plate_map(read):
    assert read(workbook([DOTTED[:4]]))[0] == [sequence.replace(".", "N") for sequence in DOTTED[:4]]


def test_a_dot_keeps_its_quality():
    batch = Batch.join(scan([b"@a\nA.C.\n+\n5#7!\n@b\n..\n+\n@$\n"], "it", ParseOptions(), SILENT))
    assert batch.reads.strings() == ["ANCN", "NN"] and batch.qualities.tolist() == [20, 2, 22, 0, 31, 3]


def test_a_bare_read_of_dots_keeps_its_place_but_a_dotted_line_is_no_read(read):
    assert read(lines("{}", [READS[0], "." * 100, READS[1]])) == ([READS[0], "N" * 100, READS[1]], [])
    with pytest.raises(InputError, match="no DNA"):
        read(b"Contents\n" + b"." * 40 + b"\nData" + b"." * 40 + b" 7\n")


def test_in_fasta_dots_beside_dashes_and_after_numbers_are_dropped(read, monkeypatch):
    monkeypatch.setattr(streams, "CHUNK_BYTES", 7)
    assert read(b">a\n..AC.G\nT-A\n>b\n1. ACG\n4. T.A\n")[0] == ["ACGTA", "ACGTNA"]


@pytest.mark.parametrize("layout", ["{}" + "\t12" * 5, "{}" + "\t0" * 14, "asv\t1\t{}\t3\t4\t5", "{}\t1\t2\t3\t4\t*"])
def test_counts_with_no_header_are_not_sam(read, layout):
    assert read(lines(layout, READS)) == (READS, [])


@pytest.mark.parametrize("cigar", [b"*", b"5S95M", b"1M1I" * 200])
def test_sam_with_no_header_is_still_sam(read, cigar):
    content = sam([("r", 0, READS[0]), ("r", 256, READS[1])], "").replace(b"60\t*", b"60\t" + cigar)
    assert read(content) == (READS[:1], [])
