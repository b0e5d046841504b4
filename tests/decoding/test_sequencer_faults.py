"""Runs that decode only because dark cycles and poor mates are discounted as they are loaded."""

import random

import pytest
from helpers import PRIMERS, fastq, mates, mutate, random_bytes, shuffled
from laws import write_run
from wet_lab import with_errors

import gcdna


@pytest.mark.parametrize(("start", "calls"), [(70, "GG"), (51, "AA")])
def test_lean_oligos_survive_dark_cycles(data, rng, tmp_path, start, calls):
    oligos = gcdna.encode(data, primers=PRIMERS, lean=True)
    reads = [read[:start] + calls + read[start + len(calls) :] for read in shuffled(oligos * 5, rng)]
    (tmp_path / "reads.fq").write_bytes(fastq(reads))
    assert gcdna.decode(tmp_path / "reads.fq") == data


@pytest.mark.parametrize("bad", [0, 1])
def test_a_bad_mate_with_flat_qualities_loses_no_file(data, rng, tmp_path, bad):
    sides = mates(shuffled(gcdna.encode(data, primers=PRIMERS), rng), rng)
    sides[bad] = [with_errors(read, 0.25, "S", rng) for read in sides[bad]]
    assert gcdna.decode(write_run(list(zip(*sides, strict=True)), tmp_path / "run")) == data


@pytest.mark.parametrize("seed", range(4))
def test_a_dark_cycle_is_seen_in_a_deep_run_whose_indels_shift_it_in_some_reads(seed):
    content, rng = random_bytes(8000, seed), random.Random(seed)
    oligos = gcdna.encode(content, lean=True, guess_parities=0)
    assert gcdna.decode([mutate(o[:60] + "G" + o[61:], 0.002, rng) for o in shuffled(oligos * 10, rng)]) == content
