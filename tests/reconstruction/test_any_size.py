"""The oligos of a run that does not fit in memory, against those of the same run in one piece."""

import numpy as np
import pytest
from helpers import OTHER_PRIMERS, LittleMemory, either_strand, mutate, random_dna, revcomp

from gcdna.base.events import SILENT, Listener
from gcdna.base.executor import SERIAL
from gcdna.base.memory import Memory
from gcdna.base.sequences import Sequences
from gcdna.base.spool import Spool
from gcdna.reconstruction import any_size
from gcdna.reconstruction.any_size import SpooledRun
from gcdna.reconstruction.oligos import Reconstructor


def reconstructed(reads, parts, *clusters, listener=SILENT):
    memory = LittleMemory(held=sum(map(len, reads)) // parts) if parts > 1 else Memory()
    with Spool(memory_bytes=0) as spool:
        run = SpooledRun(Reconstructor(None, None, SERIAL, listener), spool, memory)
        run.read(Sequences.from_strings(reads).split(70))
        return run.of_clusters(*clusters) if clusters else run.of_reads()


def library(count, rng):
    return [OTHER_PRIMERS[0] + random_dna(100, rng) + OTHER_PRIMERS[1] for _ in range(count)]


@pytest.mark.parametrize("joined", [1, 3])
def test_each_oligo_comes_once_with_its_primers_and_its_own_reads(joined, rng):
    oligos = library(240, rng)
    molecules = [rng.sample(oligos, joined) for _ in range(2400 // joined)]
    reads = either_strand([mutate("".join(molecule), 0.01, rng) for molecule in molecules], rng)
    result, found = reconstructed(reads, 4), {}
    for number, read in result.support.tolist():
        found.setdefault(min(result.oligos[number], revcomp(result.oligos[number])), set()).add(read)
    truth = {min(o, revcomp(o)): {at for at, some in enumerate(molecules) if o in some} for o in oligos}
    assert sum(found.get(oligo) == own for oligo, own in truth.items()) >= 0.97 * len(oligos)
    assert result.reads.tolist() == sorted(result.reads, reverse=True)


@pytest.mark.parametrize("clustered", [False, True])
@pytest.mark.parametrize("debris", ["".join(OTHER_PRIMERS), "ACGGTCA" * 90], ids=["dimers", "too long"])
def test_a_long_stretch_of_debris_is_one_warning(debris, clustered, rng, monkeypatch):
    monkeypatch.setattr(any_size, "_BASES_PER_JOB", 20_000)
    oligos, count = library(100, rng), 60_000 // len(debris)
    reads = [mutate(oligo, 0.005, rng) for oligo in oligos for _ in range(6)] + [debris] * count
    listener, warnings, owners = Listener(), [], np.arange(len(reads)) // 6
    listener.warn = warnings.append
    result = reconstructed(reads, 4, *((owners, owners[-1] + 1) if clustered else ()), listener=listener)
    assert set(oligos) <= {*result.oligos, *map(revcomp, result.oligos)}
    assert len(warnings) == 1 and f" {count:,} " in warnings[0]


def test_given_clusters_keep_their_places_even_if_some_are_empty(rng):
    oligos = library(150, rng)
    depths = [0, *rng.choices([0, 6, 9], k=147), 400, 0]
    owners = np.repeat(np.arange(150), depths)
    result = reconstructed([mutate(oligos[owner], 0.01, rng) for owner in owners], 4, owners, 150)
    assert result.oligos == [oligo if depth else "" for oligo, depth in zip(oligos, depths, strict=True)]
    assert result.support.tolist() == [[owner, read] for read, owner in enumerate(owners)]
