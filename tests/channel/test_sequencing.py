"""Reads that are drawn from an error model, and the model's place in the channel file."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import cli, fasta, random_dna
from patterned import as_fastq, run_of

from gcdna import InputError
from gcdna.base.sequences import Sequences
from gcdna.channel.description import as_json, parse
from gcdna.channel.model import profile
from gcdna.channel.sequencing import sequence
from gcdna.reconstruction.edit_counts import count_edits, edit_rates

NANOPORE = profile("nanopore")
RUN = {"oligos": 800, "oligo_length": 150, "placed": 3000}


@pytest.mark.parametrize("mix", [(1, 0, 0), (0, 1, 0), (0, 0, 1)])
def test_the_options_set_the_rates_and_the_model_only_their_pattern(mix):
    generator = np.random.default_rng(0)
    words = Sequences.from_rows(generator.integers(4, size=(4000, 150)))
    reads = sequence(words, replace(NANOPORE, edit_rate=0.02, mix=mix), generator)
    assert edit_rates(count_edits(words, np.arange(len(words)), reads)) == pytest.approx(
        0.02 * np.array(mix), abs=0.001
    )


def test_a_measured_pattern_comes_out_of_the_simulator(tmp_path, rng):
    oligos = [random_dna(100, rng) for _ in range(400)]
    (tmp_path / "order").write_bytes(fasta(oligos))
    run = as_fastq(run_of(oligos, 5, rng))
    result = cli("measure", "--oligos", tmp_path / "order", "-o", tmp_path / "run.json", stdin=run)
    assert "nearby bases" in result.stdout and "qualities" in result.stdout
    only_substitutions = ["--mix", "1,0,0", "--edit-rate", "2%", "--ragged", 0, "--one-strand", "--coverage", 1]
    options = ["--channel", tmp_path / "run.json", *only_substitutions, "--format", "fastq", "--seed", 1]
    lines = cli("simulate", *options, stdin=fasta(oligos)).stdout.splitlines()
    wrong = [
        (oligo[at - 1 : at + 1] + read[at], scores[at])
        for oligo, read, scores in zip(oligos, lines[1::4], lines[3::4], strict=True)
        for at in range(2, 98)
        if read[at] != oligo[at]
    ]
    assert np.mean([edit == "CAG" for edit, _ in wrong]) == pytest.approx(0.0125 / (0.0125 + 0.006), abs=0.08)
    assert np.mean([score < "+" for _, score in wrong]) == pytest.approx(0.8, abs=0.08)


def test_a_model_comes_back_as_it_was_written():
    assert NANOPORE.error_model.qualities and parse(as_json(NANOPORE, {}, RUN).encode(), "").channel == NANOPORE


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"contexts": {"AAAAA": [0] * 10}}, "every 5-mer"),
        ({"qualities": {"right": [1]}}, "each kind of base"),
        ({"insertion_goes_on": 1}, "insertion_goes_on"),
        ({"turned": "yes"}, "true or false"),
        ({"quality": None}, "no other keys"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_faulty_model_is_refused(change, message):
    described = json.loads(as_json(NANOPORE, {}, RUN))
    described["error_model"] |= change
    with pytest.raises(InputError, match=message):
        parse(json.dumps(described).encode(), "run.json")
