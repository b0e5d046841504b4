import json
import random
import re
from itertools import pairwise

import numpy as np
import pytest
from helpers import (
    ADAPTER,
    OTHER_PRIMERS,
    PRIMERS,
    cli,
    decoding,
    either_strand,
    fasta,
    mutate,
    noisy,
    random_bytes,
    random_dna,
    revcomp,
)

import gcdna
from gcdna import GcdnaError
from gcdna.base.sequences import Sequences
from gcdna.channel.edits import transmit
from gcdna.channel.model import PROFILES, Channel, EditRates
from gcdna.decoding.codewords.gc_plus.doubts import settle
from gcdna.decoding.codewords.gc_plus.shapes import new_codes
from gcdna.decoding.known import Known
from gcdna.decoding.schedule import SCHEDULE, Schedule
from gcdna.inner.anchors import find_anchors
from gcdna.pool.design import design_pool
from gcdna.pool.geometry import lean_code, pool_code
from gcdna.pool.options import Options
from gcdna.reconstruction.polishing import Clusters, plain_consensus

CONTENT = random_bytes(8000)


@pytest.mark.parametrize(("size", "guess_parities", "spent"), [(20_000, 0, 11), (20_000, 1, 15), (200_000, 1, 17)])
def test_lean_oligos_spend_few_bases(size, guess_parities, spent):
    design = design_pool(size, Options(length=200, lean=True, guess_parities=guess_parities))
    assert design.code.length - 7 * design.geometry.columns == spent


def test_with_no_noise_200_kb_reach_1_84():
    content = random_bytes(200_000)
    oligos = gcdna.encode(content, length=200, density=1.84, lean=True)
    assert 8 * len(content) / sum(map(len, oligos)) >= 1.84 and gcdna.decode(oligos) == content


@pytest.mark.parametrize("guess_parities", [0, 1, 3])
@pytest.mark.parametrize(("rate", "depth"), [(0.002, 2), (0.06, 10), (0.15, 30)])
def test_either_strand_at_any_noise(guess_parities, rate, depth):
    oligos = gcdna.encode(CONTENT, lean=True, guess_parities=guess_parities)
    assert gcdna.decode(noisy(oligos, edit_rate=rate, coverage=depth, both_strands=True)) == CONTENT


@pytest.mark.parametrize("guess_parities", [0, 1])
@pytest.mark.parametrize(("primers", "after"), [(PRIMERS, None), (None, None), (None, ADAPTER)])
def test_primers_adapters_and_stray_flanks(rng, guess_parities, primers, after):
    oligos = either_strand(
        gcdna.encode(CONTENT, lean=True, length=180, guess_parities=guess_parities, primers=primers) * 10, rng
    )
    if after is None:
        oligos = [
            random_dna(rng.randint(20, 36), rng) + oligo + random_dna(rng.randint(4, 18), rng) for oligo in oligos
        ]
    assert gcdna.decode([mutate(oligo + (after or ""), 0.04, rng) for oligo in oligos]) == CONTENT


@pytest.mark.parametrize("guess_parities", [0, 1])
@pytest.mark.parametrize(("profile", "length"), [("decay", 160), ("photolithography", 80)])
def test_both_challenges(profile, length, guess_parities):
    order = fasta(gcdna.encode(CONTENT, lean=True, length=length, guess_parities=guess_parities, redundancy=0.25))
    assert PROFILES[profile].paired
    reads = cli("simulate", "--profile", profile, "--seed", 1, stdin=order).stdout_bytes
    assert cli("decode", stdin=reads).stdout_bytes == CONTENT


def test_a_large_noisy_pool_shows_its_descriptor_to_recruiting(monkeypatch):
    monkeypatch.setattr("gcdna.decoding.passes.discovery._SMALL_RUN", 10_000)
    content = random_bytes(60_000)
    assert (
        gcdna.decode(noisy(gcdna.encode(content, lean=True), edit_rate=0.1, coverage=14, both_strands=True)) == content
    )


def test_beside_other_pools(data, pool):
    tube = [
        *pool,
        *gcdna.encode(CONTENT, lean=True),
        *gcdna.encode(b"third" * 500, lean=True, guess_parities=0, length=100),
    ]
    files = gcdna.decode_all(noisy(tube, coverage=5, both_strands=True))
    assert sorted(file.data for file in files) == sorted([data, CONTENT, b"third" * 500])


def test_inspect_report_and_salvage(tmp_path):
    oligos = gcdna.encode(CONTENT, lean=True, guess_parities=0)
    facts = json.loads(cli("inspect", "--json", stdin=fasta(noisy(oligos, edit_rate=0.03, coverage=10))).stdout)
    assert (facts["pool"]["lean"], facts["pool"]["format_version"], facts["pool"]["guess_parities"]) == (True, 2, 0)
    assert sum(facts["edit_rates"].values()) == pytest.approx(0.03, rel=0.1) and facts["recovered"]
    result = cli("decode", "--salvage", "--report", tmp_path / "r", stdin=fasta(oligos[: len(oligos) // 2] * 4))
    assert (
        result.exit_code == 1 and result.stdout_bytes[:3000] == CONTENT[:3000] and "seem to be absent" in result.stderr
    )
    assert json.loads((tmp_path / "r").read_text())["gaps"][-1]["state"] == "missing"


def test_the_known_length_makes_more_consensus_right():
    code, generator = lean_code(110, 0), np.random.default_rng(0)
    messages = generator.integers(4, size=(400, code.layout.message))
    words = Sequences.from_rows(code.encode(messages))
    reads = transmit(words.take(np.repeat(np.arange(400), 3)), Channel(0.06, (1, 1, 1)), generator)
    polished = plain_consensus(Clusters(reads, np.arange(401) * 3), EditRates(0.02, 0.02, 0.02)).polished
    exact = np.mean([one == other for one, other in zip(polished.sequences.strings(), words.strings(), strict=True)])
    settled, confidence = settle(code, polished, 10_000).decoded
    right = (settled == messages).all(axis=1)
    assert right.mean() > exact + 0.2 and confidence.mean() == pytest.approx(right.mean(), abs=0.1)


def test_damage_around_the_limit_never_gives_wrong_bytes():
    rng, recovered = random.Random(0), 0
    for seed in range(30):
        content = random_bytes(rng.randrange(1500), seed)
        oligos = gcdna.encode(content, lean=True, guess_parities=seed % 2)
        try:
            assert (
                gcdna.decode(
                    noisy(oligos, seed, edit_rate=rng.uniform(0, 0.02), coverage=2, dropout=rng.uniform(0, 0.4))
                )
                == content
            )
            recovered += 1
        except GcdnaError:
            pass
    assert 5 < recovered < 27


@pytest.mark.parametrize(
    "options", [[], ["--guess-parities", 2], ["--lean"], ["--length", 100, "--guess-parities", 6]], ids=str
)
def test_the_edit_rate_that_encode_promises_is_about_the_limit(options):
    content = random_bytes(20_000)
    encoded = cli("encode", "--format", "txt", *options, stdin=content)
    rate = float(re.search(r"about ([\d.]+)% edits", encoded.stderr)[1]) / 100
    assert gcdna.decode(noisy(encoded.stdout.split(), edit_rate=0.9 * rate)) == content
    with pytest.raises(GcdnaError):
        gcdna.decode(noisy(encoded.stdout.split(), edit_rate=1.7 * rate))


def test_a_density_that_weakens_the_inner_code_is_a_warning():
    content = random_bytes(200_000)
    assert re.search(
        "Warning.*guess parities to 2.*plan --density 1.35", cli("encode", "--density", 1.35, stdin=content).stderr
    )
    assert "Warning" not in cli("encode", "--density", 1.2, stdin=content).stderr


def learnt_at_first(reads, codes):
    """Return what the decoder knows of the reads when it has searched them once."""
    with decoding(reads, schedule=Schedule(SCHEDULE.first, ()), known=Known().with_codes(codes)) as report:
        return report.known


def test_words_that_data_oligos_hold_by_chance_do_not_hide_a_primer(data, rng):
    oligos = gcdna.encode(data, primers=OTHER_PRIMERS)
    by_chance = [oligo[:100] + other[-32:-20] + oligo[112:] for oligo, other in pairwise(oligos[20:])]
    known = learnt_at_first(oligos[:20] * 3 + by_chance[:25], [pool_code(len(oligos[0]) - 40, 4)])
    assert [pair[:2] for pair in known.framing.flanks] == [(OTHER_PRIMERS[0], revcomp(OTHER_PRIMERS[1]))]


def test_a_flank_is_learnt_although_a_known_one_ends_alike():
    alike = ("GTCGCTGAGCA" + PRIMERS[0][-9:], PRIMERS[1])
    first, second = (gcdna.encode(random_bytes(2000), primers=pair) for pair in (PRIMERS, alike))
    known = Known().with_codes([pool_code(len(first[0]) - 40, 4)])
    for reads in (first, second):
        with decoding(reads, schedule=Schedule(SCHEDULE.first, ()), known=known) as report:
            known = report.known
    assert {pair.left for pair in known.framing.flanks} == {PRIMERS[0], alike[0]}


def test_a_few_exact_reads_with_a_stray_base_do_not_make_flanks(pool, rng):
    reads = [oligo + "A" for oligo in pool[:5]] + [mutate(oligo[:-12], 0.1, rng) + oligo[-12:] for oligo in pool]
    batch = Sequences.from_strings(reads)
    known = learnt_at_first(reads, new_codes(batch, find_anchors(batch), {}))
    assert known.codes == [pool_code(149, 4)] and not known.framing.flanks and not known.framing.open_start
