"""Splitting a run by its content, against the oligos that the reads truly came from."""

from collections import Counter

import numpy as np
import pytest
from helpers import either_strand, mutate, random_dna, revcomp, shuffled

from gcdna.base.events import SILENT
from gcdna.base.executor import open_executor
from gcdna.base.reads import Reads
from gcdna.base.sequences import Sequences
from gcdna.base.spool import Spool
from gcdna.base.store import store_for
from gcdna.reconstruction.clustering import cluster_components
from gcdna.reconstruction.splitting import Splitter, slices


def split(reads, parts, mated=None, threads=2, memory_bytes=0):
    """Each part as its reads' numbers, their sequences and their components."""
    run = Reads.of(Sequences.from_strings(reads), mated=mated)
    with Spool(memory_bytes) as spool, open_executor(threads) as executor:
        splitter = Splitter(run.split(100), 1 + run.bases // parts, store_for(executor, spool), SILENT)
        return list(
            splitter.map("", lambda own, labels: (own.origins.tolist(), own.sequences.strings(), labels.tolist()))
        )


def share_with_their_oligo(parts, oligo_of):
    """The share of the reads that lie in the part with most reads of their oligo."""
    most = Counter()
    for numbers, _, _ in parts:
        most |= Counter(oligo_of[number] for number in numbers)
    return most.total() / len(oligo_of)


@pytest.mark.parametrize(("rate", "depth", "least"), [(0.01, 2, 0.995), (0.06, 8, 0.98), (0.12, 20, 0.95)])
def test_each_read_goes_to_one_part_and_nearly_all_go_with_their_oligo(rate, depth, least, rng):
    oligos = [random_dna(150, rng) for _ in range(4000 // depth)]
    oligo_of = shuffled(list(range(len(oligos))) * depth, rng)
    reads = either_strand([mutate(oligos[number], rate, rng) for number in oligo_of], rng)
    parts = split(reads, 6)
    assert sorted(pair for numbers, texts, _ in parts for pair in zip(numbers, texts, strict=True)) == list(
        enumerate(reads)
    )
    assert share_with_their_oligo(parts, oligo_of) > least
    assert len(parts) == 6 and max(len(numbers) for numbers, _, _ in parts) < 1.6 * len(reads) / 6


def test_the_split_is_the_same_on_any_threads_and_on_either_strand(rng):
    reads = [mutate(oligo, 0.05, rng) for oligo in [random_dna(100, rng) for _ in range(200)] * 5]
    runs = split(reads, 4, threads=1, memory_bytes=1 << 30), split(list(map(revcomp, reads)), 4, threads=3)
    first, second = ([(numbers, labels) for numbers, _, labels in parts] for parts in runs)
    assert first == second


def test_pieces_that_overlap_and_mates_that_do_not_stay_together(rng):
    oligos = [random_dna(300, rng) for _ in range(300)]
    spans = [(0, 90), (210, 300), (40, 140), (170, 260)]  # Only the first two, as mates, join the halves.
    reads = [oligo[start:stop] for oligo in oligos for start, stop in spans]
    parts = split(reads, 5, mated=np.arange(len(reads)) % 4 == 0)
    assert share_with_their_oligo(parts, [number // 4 for number in range(len(reads))]) > 0.98


@pytest.mark.parametrize("kind", ["one oligo", "a chain of chimeras", "no content"])
def test_no_part_grows_far_beyond_its_size(kind, rng):
    halves = [random_dna(60, rng) for _ in range(3001)]
    reads = {
        "one oligo": [halves[0] + halves[1]] * 3000,
        "a chain of chimeras": [halves[at] + halves[at + 1] for at in range(3000)],
        "no content": ["N" * 120, "A" * 120, "ACG"] * 1000,
    }[kind]
    sizes = [len(numbers) for numbers, _, _ in split(reads, 6)]
    assert sum(sizes) == 3000 and max(sizes) < 2 * 3000 / 6


def test_no_reads_give_no_parts():
    assert split([], 3) == []


def test_slices_hold_whole_components():
    components = np.random.default_rng(0).integers(300, size=2000)
    parts = slices(components, 250)
    assert sorted(np.concatenate(parts)) == list(range(2000)) and len(parts) == 8
    assert sum(len(set(components[part])) for part in parts) == len(set(components))


def test_a_component_that_chance_has_linked_is_parted_again(rng):
    oligos = [random_dna(150, rng) for _ in range(3)]
    reads = Sequences.from_strings(either_strand([mutate(oligo, 0.05, rng) for oligo in oligos * 5], rng))
    assert cluster_components(reads, np.zeros(15, np.int64)).tolist() == [0, 1, 2] * 5
