"""Runs that do not fit in memory, made small by a memory that holds only a few reads."""

import random

import pytest
from helpers import PRIMERS, LittleMemory, cli, decode_with_report, decoding, fasta, noisy, random_bytes, shuffled

import gcdna
from gcdna.base.memory import Memory
from gcdna.decoding.goal import OneFile
from gcdna.decoding.schedule import SCHEDULE

KINDS = {
    "usual": ({"guess_parities": 2, "primers": PRIMERS, "length": 200}, {"edit_rate": 0.06, "coverage": 6}),
    "lean": ({"lean": True, "guess_parities": 0, "length": 80, "density": 1.3}, {"edit_rate": 0.12, "coverage": 14}),
    "tough": ({"tough": 0.03}, {"edit_rate": 0.12, "coverage": 10}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_split_run_finds_as_many_oligos_and_counts_each_read_once(kind):
    content, (options, channel) = random_bytes(10_000), KINDS[kind]
    reads = noisy(gcdna.encode(content, **options), both_strands=True, **channel)
    memory, goal = LittleMemory(held=sum(map(len, reads)) // 5), OneFile(thorough=True)
    (_, whole), (decoded, split) = (decode_with_report(reads, goal=goal, **how) for how in ({}, {"memory": memory}))
    assert decoded == content and split.choose().found >= 0.99 * whole.choose().found
    assert split.tally.decoded + split.undecoded + split.ignored == split.reads


def test_a_decoded_oligo_takes_in_its_other_reads_in_a_split_run_too():
    reads = noisy(gcdna.encode(random_bytes(10_000)), edit_rate=0.03, coverage=5, both_strands=True)
    reads = shuffled(reads, random.Random(0))
    schedule = SCHEDULE._replace(usual=tuple(step for step in SCHEDULE.usual if step.name == "consensus"))
    tallies = []
    for memory in (Memory(), LittleMemory(held=sum(map(len, reads)) // 4)):
        with decoding(reads, schedule=schedule, memory=memory) as report:
            coverage = report.choose().coverage
            tallies.append((report.tally.clusters, report.tally.by_consensus, coverage @ range(len(coverage))))
    whole, split = tallies
    assert split == pytest.approx(whole, rel=0.05, abs=5) and 0 < whole[0] < len(reads) / 5 / 2


def test_broken_dna_is_assembled_in_parts():
    content = random_bytes(10_000)
    pieces = noisy(gcdna.encode(content, length=240), edit_rate=0.003, breaks=0.015, molecules=8, coverage=40)
    memory, goal = LittleMemory(held=sum(map(len, pieces)) // 5), OneFile(thorough=True)
    (_, whole), (decoded, split) = (decode_with_report(pieces, goal=goal, **how) for how in ({}, {"memory": memory}))
    assert decoded == content and split.choose().found >= 0.99 * whole.choose().found
    assert whole.rounds.index("walks") < whole.rounds.index("assembly") and split.rounds[1] == "assembly"


@pytest.mark.parametrize("size", ["800M", "1.5g", "2 GiB", "1TB"])
def test_a_size_of_memory_is_taken_as_people_write_it(size, data, pool):
    assert cli("decode", "--memory", size, stdin=fasta(pool)).stdout_bytes == data


@pytest.mark.parametrize(
    ("size", "advice"), [("4", "M, G or T"), ("800000K", "M, G or T"), ("1..G", "M, G or T"), ("100M", "768M")]
)
@pytest.mark.parametrize("command", ["decode", "consensus", "measure"])
def test_a_size_of_memory_that_cannot_serve_is_refused(command, size, advice):
    result = cli(command, "--memory", size)
    assert result.exit_code == 2 and advice in result.stderr
