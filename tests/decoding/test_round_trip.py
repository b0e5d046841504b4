import hashlib
import random
from types import SimpleNamespace

import pytest
from helpers import ROOT, decode_with_report, in_batches, noisy, random_bytes, random_dna

import gcdna
from gcdna import GcdnaError, InputError, RecoveryError
from gcdna.base.executor import SERIAL
from gcdna.base.sequences import Sequences
from gcdna.base.spool import Spool
from gcdna.decoding.driver import decode_reads
from gcdna.decoding.goal import AllFiles, OneFile
from gcdna.decoding.tube import blocks
from gcdna.decoding.work import Settings
from gcdna.ordering.encoding import Encoder, Source
from gcdna.ordering.verification import checked_oligos
from gcdna.pool.design import design_pool
from gcdna.pool.options import Options


@pytest.mark.parametrize("content", [b"", b"x", random_bytes(19), bytes(5000), random_bytes(200_000)], ids=len)
@pytest.mark.parametrize("seed", range(3))
def test_defaults_survive_edits_and_loss(content, seed):
    assert gcdna.decode(noisy(gcdna.encode(content), seed, dropout=0.05)) == content


def test_sizes_at_the_edge_of_a_block():
    low, high = 1, 10**6
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if design_pool(middle, Options()).geometry.blocks == 1 else (low, middle)
    for size in (low, high):
        content = random_bytes(size)
        assert gcdna.decode(noisy(gcdna.encode(content), size, dropout=0.05)) == content


@pytest.mark.parametrize(
    "options",
    [{"length": length, "guess_parities": guess} for length in (80, 101, 350) for guess in (1, 2, 7)]
    + [{"fragment_bits": 168, "guess_parities": 8}, {"length": 200, "guess_parities": 24}],
    ids=str,
)
def test_the_shape_is_found_from_the_reads(data, options):
    assert gcdna.decode(noisy(gcdna.encode(data, **options), edit_rate=0.002, both_strands=True)) == data


def test_a_shape_that_no_single_read_fits_exactly(data):
    rng = random.Random(0)
    oligos = gcdna.encode(data, guess_parities=6)
    reads = [oligo[:at] + oligo[at + 1 :] for oligo in oligos for at in [rng.randrange(20, 90)]]
    assert gcdna.decode(reads) == data


def test_spilling_to_disk_changes_nothing():
    content = random_bytes(800_000)
    oligos = gcdna.encode(content)
    with Spool(memory_bytes=1000) as spool:
        encoder = Encoder([Source([content])], Options(), spool)
        assert Sequences.join(checked_oligos(encoder, SERIAL)).strings() == oligos
        assert spool.peak_file_bytes > 0
    with Spool(memory_bytes=1000) as spool:
        report = decode_reads(in_batches(noisy(oligos, edit_rate=0.003), None), Settings(), spool)
        assert b"".join(report.choose().chunks()) == content
        assert spool.peak_file_bytes > 0


@pytest.mark.parametrize("goal", [OneFile(), AllFiles()], ids=["one file", "all files"])
def test_temporary_space_stays_under_twice_the_bases_through_many_passes(pool, goal):
    reads = [*pool[:20], *noisy(pool[:100], coverage=2, edit_rate=0.07)]
    with Spool(memory_bytes=0) as spool:
        report = decode_reads(in_batches(reads, 200), Settings(goal), spool)
        assert len(report.rounds) >= 3 and 0 < spool.peak_file_bytes < 2 * sum(map(len, reads))


def test_many_blocks_share_a_group(monkeypatch):
    monkeypatch.setattr("gcdna.decoding.tube.sorting._MOST_GROUPS", 2)
    content = random_bytes(40_000)
    decoded, report = decode_with_report(gcdna.encode(content, length=80, redundancy=0.95)[::10])
    assert decoded == content and report.choose().geometry.blocks > 4


def test_a_real_pool_beats_the_papers_density():
    content = random_bytes(210_000)
    oligos = gcdna.encode(content, length=148, density=1.42)
    assert 8 * len(content) / sum(map(len, oligos)) >= 1.42
    assert gcdna.decode(noisy(oligos)) == content


def test_the_classic_decoder_reads_pools(data):
    assert gcdna.decode(noisy(gcdna.encode(data, guess_parities=6), both_strands=True), decoder="classic") == data


def test_effort_rises_only_on_demand(data, pool):
    assert decode_with_report(list(pool))[1].rounds == ["first search"]
    decoded, report = decode_with_report(noisy(pool, edit_rate=0.017))
    assert decoded == data and report.rounds[:2] == ["first search", "medium search"]


def test_reads_vote_against_a_rival_at_the_same_address(data, pool, monkeypatch):
    """The rival pool gets this pool's digest, and so its key: its oligos claim the same addresses."""
    same_digest = SimpleNamespace(digest=hashlib.sha256(data).digest, update=len)
    with monkeypatch.context() as patch:
        patch.setattr("gcdna.ordering.encoding.hashlib", SimpleNamespace(sha256=lambda: same_digest))
        rival = gcdna.encode(random_bytes(len(data), 1))
    assert gcdna.decode([*rival, *pool, *pool]) == data
    with pytest.raises(RecoveryError, match="digest does not match"):
        gcdna.decode([*rival, *rival, *pool])


def test_a_wrong_solution_of_the_outer_code_is_never_returned(pool, monkeypatch):
    to_bytes = blocks.to_bytes
    monkeypatch.setattr(blocks, "to_bytes", lambda fragments: to_bytes(fragments ^ 1))
    with pytest.raises(RecoveryError, match="digest"):
        gcdna.decode(pool)


def test_exactly_enough_oligos_suffice_and_one_fewer_does_not(data, pool):
    geometry = design_pool(len(data), Options()).geometry
    outcomes = {}
    for kept in range(geometry.data - 3, geometry.data + 12):
        try:
            outcomes[decode_with_report(list(pool[-kept:]))[1].choose().margin] = True
        except RecoveryError as error:
            outcomes[int(str(error).split()[5]) - geometry.data] = False
    assert outcomes[0] and not outcomes[-1]


def test_damage_around_the_limit_never_gives_wrong_bytes():
    rng, recovered = random.Random(0), 0
    for seed in range(60):
        content = random_bytes(rng.randrange(1500), seed)
        oligos = gcdna.encode(content, guess_parities=rng.choice([1, 2, 4]))
        try:
            assert (
                gcdna.decode(noisy(oligos, seed, edit_rate=rng.uniform(0, 0.015), dropout=rng.uniform(0, 0.5)))
                == content
            )
            recovered += 1
        except GcdnaError:
            pass
    assert 10 < recovered < 50


def test_advice_tells_shallow_reads_from_absent_oligos(pool):
    with pytest.raises(RecoveryError, match=r"found \d+ oligos, and needs 109. .*More sequencing is likely"):
        gcdna.decode(noisy(pool, coverage=1, skew=0.3))
    with pytest.raises(RecoveryError, match="unlikely to help"):
        gcdna.decode(noisy(pool, coverage=20, dropout=0.4))


def test_foreign_dna_and_no_dna_have_their_own_errors():
    rng = random.Random(0)
    for count in (1, 30, 20_000):
        with pytest.raises(InputError, match="not a gcdna pool"):
            gcdna.decode(random_dna(150, rng) for _ in range(count))
    with pytest.raises(InputError, match="empty"):
        gcdna.decode([])


def test_the_sample_reads_decode_as_they_are():
    samples = ROOT / "sample_data"
    assert gcdna.decode(samples / "helix_reads.fastq.gz") == (samples / "helix.png").read_bytes()


def test_doubtful_oligos_count_as_found_once_the_digest_has_proved_them(monkeypatch):
    content = random_bytes(1000)
    just_enough = gcdna.encode(content)
    while decode_with_report(just_enough)[1].choose().margin > 0:
        just_enough.pop()
    monkeypatch.setattr(blocks, "_DOUBTFUL_WEIGHT", 10**9)
    decoded, report = decode_with_report(just_enough)
    assert decoded == content and report.choose().margin == 0
