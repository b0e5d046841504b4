"""Tough pools, through all that other pools go through."""

import json

import numpy as np
import plain_format
import pytest
from helpers import (
    ADAPTER,
    OTHER_PRIMERS,
    PRIMERS,
    cli,
    decode_with_report,
    decoding,
    either_strand,
    fasta,
    mutate,
    random_bytes,
    random_dna,
    shuffled,
)

import gcdna
from gcdna import InputError, ParameterError, RecoveryError
from gcdna.base.executor import SERIAL
from gcdna.base.sequences import Sequences
from gcdna.decoding.codewords.decode import decode_consensus
from gcdna.decoding.codewords.finder import Noise, Search
from gcdna.decoding.codewords.gc_plus.finder import GcPlusFinder
from gcdna.decoding.codewords.tree import MANY_READS, TreeFinder, tough_codes_in
from gcdna.decoding.goal import AllFiles
from gcdna.decoding.known import Known
from gcdna.inner.tough.code import ToughCode
from gcdna.pool.descriptor import NONCES, candidate_messages, part_count
from gcdna.reconstruction.consensus import Consensus

DATA, OTHER = random_bytes(1500, 1), random_bytes(1200, 2)


@pytest.fixture(scope="module")
def tough():
    return gcdna.encode(DATA, tough=0.1, length=200, primers=PRIMERS, redundancy=0.25)


def reads_of(oligos, rate, rng, depth=1):
    return shuffled(either_strand([mutate(oligo, rate, rng) for oligo in oligos * depth], rng), rng)


def is_descriptor(oligo):
    message = plain_format.tough_message_of(oligo[20:-20], 10)
    return message is None or plain_format.descriptor_part(message) is not None


def files_in(reads, **options):
    return sorted(file.data or b"" for file in gcdna.decode_all(reads, **options))


@pytest.mark.parametrize(("rate", "length"), [(0.03, 100), (0.08, 350), (0.2, 150)])
def test_one_read_at_the_edit_rate_is_enough(rate, length, rng):
    oligos = gcdna.encode(DATA, tough=rate, length=length, redundancy=0.25)
    assert gcdna.decode(reads_of(oligos, rate, rng)) == DATA


def test_the_classic_decoder_leaves_the_tree_search_its_full_effort(tough, rng):
    assert gcdna.decode(reads_of(tough, 0.11, rng), decoder="classic") == DATA


def test_the_descriptor_survives_without_the_beacons(tough, rng):
    beacons = [oligo for oligo in tough if plain_format.message_of(oligo[20:-20], 4)]
    assert len(beacons) == 6
    assert gcdna.decode(reads_of([oligo for oligo in tough if oligo not in beacons], 0.1, rng)) == DATA


def test_the_primers_are_found_among_adapters_and_foreign_reads(tough, rng):
    molecules = [random_dna(rng.randint(90, 120), rng) + oligo + ADAPTER for oligo in tough]
    content, report = decode_with_report(reads_of(molecules + [random_dna(300, rng) for _ in tough], 0.05, rng))
    forward, reverse = report.as_json(report.choose())["primers"]
    assert content == DATA and forward[-12:] == PRIMERS[0][-12:] and reverse[-12:] == PRIMERS[1][-12:]


def test_several_reads_do_better_than_one(tough, rng):
    with pytest.raises(RecoveryError, match="more edits than the 10%"):
        gcdna.decode(reads_of(tough[:100], 0.14, rng))
    content, report = decode_with_report(reads_of(tough, 0.18, rng, depth=6))
    assert content == DATA and report.tally.by_consensus > report.tally.corrected


def test_concatemers_with_no_primers(rng):
    oligos = gcdna.encode(DATA, tough=0.1, length=120)
    molecules = ["".join(either_strand(oligos[at : at + 7], rng)) for at in range(0, len(oligos), 7)]
    assert gcdna.decode(reads_of(molecules, 0.05, rng)) == DATA


def test_pieces_are_assembled(tough, rng):
    pieces = [oligo[at : at + 110] for oligo in tough for at in (0, 0, 0, 30, 45, 60, 90, 90, 90)]
    assert gcdna.decode(reads_of(pieces, 0.003, rng)) == DATA


@pytest.mark.parametrize("options", [{}, {"lean": True}, {"tough": 0.1}, {"tough": 0.12, "length": 130}], ids=str)
def test_a_noisy_tough_pool_is_found_beside_another(tough, options, rng):
    other = gcdna.encode(OTHER, **options)
    reads = shuffled(reads_of(tough, 0.09, rng) + reads_of(other, 0.002, rng, depth=3), rng)
    assert files_in(reads) == sorted([DATA, OTHER])


@pytest.mark.parametrize("options", [{}, {"tough": 0.1, "length": 150}], ids=["usual", "same code"])
def test_a_small_pool_with_single_reads_is_not_lost_beside_a_deep_one(options, rng):
    small = gcdna.encode(b"few oligos", tough=0.1, length=150, redundancy=0.5)
    deep = gcdna.encode(b"many reads", **options)
    reads = shuffled(reads_of(small, 0.11, rng) + reads_of(deep, 0.002, rng, depth=10), rng)
    assert files_in(reads) == [b"few oligos", b"many reads"]


def test_a_part_of_a_tough_pool_is_listed_but_a_stray_read_is_not(tough, pool, data, rng):
    data_oligos = [oligo for oligo in tough[-20:] if not is_descriptor(oligo)]
    files = gcdna.decode_all([*pool, *reads_of(data_oligos, 0.02, rng)])
    assert [file.data for file in files] == [data, None] and "another pool" in files[1].problem
    assert files_in([*pool, data_oligos[0]]) == [data]


def test_a_pool_that_only_a_consensus_shows_is_found_beside_another(rng):
    small, trace = gcdna.encode(OTHER, tough=0.03), gcdna.encode(b"a trace")
    reads = shuffled(reads_of(small, 0.13, rng, depth=14) + trace, rng)
    assert files_in(reads) == sorted([OTHER, b"a trace"]) and gcdna.decode(reads) == OTHER


@pytest.mark.parametrize("options", [{}, {"tough": 0.03}], ids=str)
def test_a_deep_pool_too_noisy_for_walks_is_found_beside_one_of_its_code(options, rng):
    clean, noisy = (gcdna.encode(content, **options) for content in (DATA, DATA[::-1]))
    assert files_in(shuffled(clean * 3 + reads_of(noisy, 0.16, rng, depth=15), rng)) == sorted([DATA, DATA[::-1]])


def test_a_noisy_tough_pool_as_deep_as_another_is_no_trace(tough, pool, rng):
    with pytest.raises(InputError, match="two gcdna pools"):
        gcdna.decode(reads_of(tough, 0.09, rng) + list(pool))


def test_the_windows_of_long_reads_are_searched_for_tough_codewords_alone(rng, monkeypatch):
    code = ToughCode(10, 150)
    known, searched = Known().with_codes([code]), {}
    for kind in (GcPlusFinder, TreeFinder):
        monkeypatch.setattr(kind, "find", lambda finder, _, chosen, *rest: searched.update({type(finder): chosen}))
    pieces, _ = known.trimmer.cut(Sequences.from_strings([random_dna(length, rng) for length in (152, 700, 900)]))
    decode_consensus(Consensus.of_reads(pieces), Search(dict.fromkeys(known.finders, Noise(code.rates, 0.0)), 4000))
    beacons, windows = searched[GcPlusFinder], pieces.lengths > 200
    assert searched[TreeFinder].all() and windows.sum() >= 10 and beacons[0] and not beacons[windows].any()


def test_reads_that_stop_short_are_named(tough, rng):
    with pytest.raises(RecoveryError, match="do not cover its 1.*end to end"):
        gcdna.decode([mutate(oligo, 0.01, rng)[:125] for oligo in tough])


def test_a_trace_of_a_usual_pool_is_not_taken_for_the_file(tough, rng):
    trace = gcdna.encode(b"a trace")
    assert gcdna.decode(shuffled(reads_of(tough, 0.06, rng, depth=8) + trace, rng)) == DATA


def test_primers_pick_a_tough_pool_and_wrong_ones_are_refused(tough, rng):
    reads = reads_of(tough, 0.08, rng)
    other = reads_of(gcdna.encode(OTHER, primers=OTHER_PRIMERS), 0.002, rng)
    assert gcdna.decode(reads + other, primers=PRIMERS) == DATA
    assert gcdna.decode(reads + other, primers=OTHER_PRIMERS) == OTHER
    with pytest.raises(InputError, match="no reads carry the given primers"):
        gcdna.decode(reads, primers=OTHER_PRIMERS)


def test_names_and_constraints(rng):
    files = {"a.txt": b"one", "b.bin": OTHER}
    oligos = gcdna.encode(files, tough=0.061, max_homopolymer=3, gc=(45, 55), avoid=["EcoRI"])
    assert not any(motif in oligo for oligo in oligos for motif in ("AAAA", "CCCC", "GGGG", "TTTT", "GAATTC"))
    assert {file.name: file.data for file in gcdna.decode_all(reads_of(oligos, 0.06, rng))} == files


def test_inspect_describes_the_pool_and_its_edits(tough, rng):
    reads = fasta(reads_of(tough, 0.06, rng))
    facts = json.loads(cli("inspect", "--json", stdin=reads).stdout)
    assert facts["recovered"] and facts["pool"]["oligos"] == len(tough)
    assert (facts["pool"]["format_version"], facts["pool"]["tough"]) == (3, 0.1)
    assert sum(facts["edit_rates"].values()) == pytest.approx(0.06, rel=0.15)
    assert "tough, for 10% edits" in cli("inspect", stdin=fasta(tough)).stdout


def test_a_thin_pool_says_why_and_can_be_salvaged(tough, rng, tmp_path):
    result = cli("decode", "--salvage", "-o", tmp_path / "out", stdin=fasta(reads_of(tough[:70], 0.03, rng)))
    salvaged = (tmp_path / "out").read_bytes()
    assert result.exit_code == 1 and "needs" in result.stderr and "more edits" not in result.stderr
    assert len(salvaged) == len(DATA) and salvaged[:900] == DATA[:900]


def test_a_watch_ends_when_the_file_is_back(tough, rng, tmp_path):
    (tmp_path / "reads.fasta").write_bytes(fasta(reads_of(tough, 0.08, rng)))
    result = cli("decode", "--watch", tmp_path, "--idle", "20s")
    assert (result.exit_code, result.stdout_bytes) == (0, DATA)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"tough": 0.029}, "from 3% to 20%"),
        ({"tough": 10}, "from 3% to 20%"),
        ({"tough": float("nan")}, "from 3% to 20%"),
        ({"tough": 0.1, "lean": True}, "not both"),
        ({"tough": 0.1, "guess_parities": 4}, "leave it out"),
        ({"tough": 0.2, "length": 100}, "--length of at least 108"),
        ({"tough": 0.2, "fragment_bits": 280}, "fewer fragment bits"),
        ({"tough": 0.03, "fragment_bits": 14}, "more fragment bits"),
        ({"tough": 0.2, "density": 0.6}, "lower --density"),
    ],
)
def test_bad_options_name_the_cause(options, reason):
    with pytest.raises(ParameterError, match=reason):
        gcdna.encode(DATA, **options)


@pytest.mark.parametrize("kept_whole", ["beacons", "tough copies"])
def test_a_descriptor_that_is_complete_in_only_one_of_its_codes_shows_no_other_pool(kept_whole):
    oligos = gcdna.encode(random_bytes(2000), length=160, tough=0.07)
    with decoding(oligos) as report:
        (design,) = report.choose().designs
    code = design.data_code if kept_whole == "beacons" else design.code
    turns = np.arange(NONCES)[part_count(code, design.geometry) - 1 :: part_count(code, design.geometry)]
    last_parts = set(Sequences.from_rows(code.encode(candidate_messages(code, design.geometry, turns))).strings())
    reads = [oligo for oligo in oligos if oligo not in last_parts]
    with decoding(reads, goal=AllFiles()) as report:
        assert len(reads) < len(oligos) and report.choose().recovered and not report.unknown


@pytest.mark.parametrize("level", [5, 10, 15, 20])
def test_the_code_shows_in_pieces_although_the_shortest_start_best(level, rng):
    oligos = gcdna.encode(OTHER, tough=level / 100, length=220)
    pieces = [PRIMERS[0] + oligo[: rng.randint(60, 150)] for oligo in rng.choices(oligos, k=300)]
    codes = tough_codes_in(Sequences.from_strings(pieces), MANY_READS, (), SERIAL)
    assert codes == [ToughCode(level, len(oligos[0]))]
