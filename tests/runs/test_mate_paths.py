"""Mates are told by their files' own names, and by folders only where those names are equal."""

import random

import pytest
from containers import illumina, tarred, write_files, zipped
from helpers import bases_of, cli, either_strand, mates, random_dna, revcomp

from gcdna.runs.loading import Loader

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


def named(reads, stem):
    return "".join(f">{stem}{n}\n{read}\n" for n, read in enumerate(reads)).encode()


def counted(folder, files, paired=False):
    """The lengths of the reads, and the number of pairs."""
    write_files(folder, files)
    with Loader([str(folder)], paired) as loader:
        return sorted(map(len, bases_of(loader.reads()))), loader.inventory.pairs


@pytest.mark.parametrize("pack", PACKS)
@pytest.mark.parametrize("path", ["PCR{0}/x_PCR{0}_0.fa", "PCR{0}.fa", "s_R{0}.fa", "R{0}/s.fa", "s_{0}.fa"])
def test_replicates_are_no_mates(tmp_path, pack, path):
    rng = random.Random(1)
    files = {path.format(run): named(either_strand(INSERTS, rng), f"run{run}_") for run in (1, 2)}
    assert counted(tmp_path, PACKS[pack](files)) == ([200] * 160, 0)


@pytest.mark.parametrize("pack", PACKS)
def test_replicates_whose_reads_are_numbered_alike_are_no_mates(tmp_path, pack):
    files = {"PCR1.fa": named(INSERTS[:40], "r"), "PCR2.fa": named(INSERTS[40:], "r")}
    assert counted(tmp_path, PACKS[pack](files)) == ([200] * 80, 0)


@pytest.mark.parametrize("pack", PACKS)
def test_mates_of_other_names_need_an_overlap_or_the_flag(tmp_path, pack):
    def delivery(length):
        return PACKS[pack](
            {
                f"s_R{mate}.fa": named([read[:length] for read in reads], f"m{mate}_")
                for mate, reads in enumerate(SIDES, 1)
            }
        )

    assert counted(tmp_path / "overlap", delivery(150)) == ([200] * 80, 80)
    assert counted(tmp_path / "gap", delivery(90)) == ([90] * 160, 0)
    assert counted(tmp_path / "told", delivery(90), paired=True) == ([90] * 160, 80)


@pytest.mark.parametrize("pack", PACKS)
@pytest.mark.parametrize("titles", ["illumina", "plain"])
@pytest.mark.parametrize(
    "path",
    [
        "lib_R{lane}_{mate}.fq",
        "lib_R{mate}_{lane}.fq",
        "PCR{lane}_{mate}.fq",
        "LIB{lane}R{mate}.fq",
        "LANE{lane}_LIBR{mate}.fq",
    ],
)
def test_the_reads_tell_which_of_two_tokens_is_the_mate(tmp_path, pack, titles, path):
    files = {
        path.format(lane=lane, mate=mate): TITLES[titles](reads, mate, range(lane - 1, len(reads), 2))
        for lane in (1, 2)
        for mate, reads in enumerate(SIDES, 1)
    }
    assert counted(tmp_path, PACKS[pack](dict(sorted(files.items())))) == ([200] * 80, 80)


def test_files_named_like_mates_that_stay_single_point_to_the_flag(tmp_path):
    write_files(tmp_path, {f"s_R{m}.fa": named([r[:90] for r in reads], f"m{m}_") for m, reads in enumerate(SIDES, 1)})
    assert "--paired" in cli("decode", tmp_path).stderr
    assert "--paired" not in cli("decode", "--paired", tmp_path).stderr
