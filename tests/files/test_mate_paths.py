"""Mates are told by their files' own names, and by folders only where those names are equal."""

import random

import pytest
from containers import illumina, tarred, write_files, zipped
from helpers import bases_of, mates, random_dna, revcomp

from gcdna.loading import Loader

INSERTS = [random_dna(200, random.Random(seed)) for seed in range(80)]
SIDES = mates(INSERTS, random.Random(0), rate=0)
PACKS = {
    "folder": lambda files: files,
    "zip": lambda files: {"d_R1.zip": zipped(files)},
    "tar": lambda files: {"d_R1.tar": tarred(files)},
}
TITLES = {
    "illumina": illumina,
    "plain": lambda reads, mate, numbers: "".join(f">r{n}\n{reads[n]}\n" for n in numbers).encode(),
    "none": lambda reads, mate, numbers: "".join(f"{reads[n]}\n" for n in numbers).encode(),
}
# The path of each mate's file in each of two lanes.
WITH_CLEAR_TOKENS = [
    "Lab_R2/L{lane}_R{mate}.fq",
    "Run_R{lane}/s_R{mate}.fq",
    "R{lane}/s_R{mate}.fq",
    "s_R{lane}_L{lane}0_R{mate}.fq",
    "R{mate}/lane{lane}.fq",
    "R{mate}/s_{lane}.fq",
    "R{mate}/lane{lane}/reads.fq",
    "R{mate}/L{lane}_R{mate}_val_{mate}.fq",
    "Lab_R2/read{mate}/lane{lane}.fq",
    "Lab_R{mate}/lane{lane}.fq",
]
WITH_NUMBERS = ["run/L{lane}_{mate}.fq", "Lab_R1/L{lane}_{mate}.fq", "R{lane}/s_{mate}.fq", "R{mate}/L{lane}_{mate}.fq"]


def loaded(folder, files):
    write_files(folder, files)
    with Loader([str(folder)]) as loader:
        return sorted(min(read, revcomp(read)) for read in bases_of(loader.reads()))


@pytest.mark.parametrize("pack", PACKS)
@pytest.mark.parametrize("titles", TITLES)
def test_mates_are_matched_whatever_the_folders_are_called(tmp_path, pack, titles):
    for number, path in enumerate(WITH_CLEAR_TOKENS + (WITH_NUMBERS if titles != "none" else [])):
        files = {
            path.format(lane=lane, mate=mate): TITLES[titles](reads, mate, range(lane - 1, len(reads), 2))
            for lane in (1, 2)
            for mate, reads in enumerate(SIDES, 1)
        }
        reads = loaded(tmp_path / f"case{number}" / "Lab_R2", PACKS[pack](dict(sorted(files.items()))))
        assert reads == sorted(min(read, revcomp(read)) for read in INSERTS), path


@pytest.mark.parametrize("pack", PACKS)
def test_two_runs_in_folders_named_like_mates_stay_single(tmp_path, pack):
    files = {f"Run_R{run}/reads.fq": illumina(reads, 1, range(run - 1, 80, 2)) for run, reads in enumerate(SIDES, 1)}
    assert [len(read) for read in loaded(tmp_path, PACKS[pack](files))] == [150] * 80
