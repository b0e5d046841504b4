"""A duplex read and its two parents are one molecule."""

import random
import struct

import pytest
from containers import bam, write_files
from helpers import bases_of, random_dna

from gcdna.runs.loading import Loader

READS = [(f"r{n}", random_dna(120, random.Random(n)), (-1, -1, 1, 0)[n % 4]) for n in range(40)]
# A reader that searched the bytes, and did not step from tag to tag, would take these for the tag of a parent.
DECOYS = b"mvBc" + struct.pack("<I", 4) + b"dxc\xff" + b"coZdxc\xff\0" + b"nss\1\2" + b"duf\0\0\0\0"


def as_text(form):
    return lambda reads: "".join(form.format(name, read, "5" * len(read), dx) for name, read, dx in reads).encode()


def as_bam(kind, code):
    return lambda reads: bam((name, 4, read, DECOYS, kind, struct.pack(code, dx)) for name, read, dx in reads)


WRITERS = {
    "fastq": as_text("@{0}\tqs:i:12\tdx:i:{3}\n{1}\n+\n{2}\n"),
    "fasta": as_text(">{0} idx:i:-1 dx:i:{3} ch=4\n{1}\n"),
    "sam": as_text("{0}\t4\t*\t0\t0\t*\t*\t0\t0\t{1}\t{2}\tdx:i:{3}\n"),
    "bam": as_bam(b"dxc", "<b"),
    "bam with wide numbers": as_bam(b"dxi", "<i"),
}


def load(folder, files):
    write_files(folder, files)
    with Loader([str(folder)]) as loader:
        return sorted(bases_of(loader.reads())), loader.inventory.parents


@pytest.mark.parametrize("form", WRITERS)
def test_parents_do_not_count_beside_duplex_reads(tmp_path, form):
    write, expected = WRITERS[form], (sorted(read for _, read, dx in READS if dx >= 0), 20)
    assert load(tmp_path / "together", {"reads": write(READS)}) == expected
    apart = {"a": write(read for read in READS if read[2] < 1), "b": write(read for read in READS if read[2] == 1)}
    assert load(tmp_path / "apart", apart) == expected


@pytest.mark.parametrize("form", WRITERS)
def test_parents_count_if_the_duplex_reads_were_filtered_out(tmp_path, form):
    simplex = [read for read in READS if read[2] < 1]
    assert load(tmp_path, {"reads": WRITERS[form](simplex)}) == (sorted(read for _, read, _ in simplex), 0)


def test_one_duplex_read_does_not_stand_for_all_parents(tmp_path):
    reads = [read for read in READS if read[2] < 1] + [READS[2]]
    assert load(tmp_path, {"reads": WRITERS["fastq"](reads)}) == (sorted(read for _, read, _ in reads), 0)
