import hashlib
import json
import random
from os.path import commonprefix

import pytest
from helpers import cli, fasta, noisy, random_dna, revcomp

from gcdna.base.errors import ParameterError
from gcdna.channel import simulate
from gcdna.channel.model import Channel

OLIGOS = [random_dna(100, random.Random(seed)) for seed in range(500)]
BY_START, BY_END = {oligo[:20]: oligo for oligo in OLIGOS}, {oligo[-20:]: oligo for oligo in OLIGOS}
# By the options: the start of the SHA-256 of the reads that release 1.1.0 gives for OLIGOS.
RELEASED = {
    "--dropout 0.1": "f4733f97722d37f5",
    "--edit-rate 0.04293 --synthesis-rate 0.01502 --molecules 5 --mix 0.01926,0.02082,0.01787 --burst-share 0.28 "
    "--burst-length 2.3 --read-spread 0.31 --coverage 28 --skew 0.58 --both-strands": "5c754a701c7c734d",
    "--profile decay": "13cce0df33d879a8",
    "--profile photolithography": "a66df0d6a0ee13c2",
}


def parents(read):
    return BY_START[read[:20]], BY_END[read[-20:]]


def test_a_chimera_starts_as_one_oligo_and_ends_as_another():
    reads = noisy(OLIGOS, edit_rate=0, chimeras=0.3, coverage=10)
    joints = []
    for read in reads:
        first, second = parents(read)
        if first != second:
            joints.append(len(commonprefix([read, first])))
            assert read[joints[-1] :] == second[joints[-1] :]
    assert len(reads) == 5000 and len(joints) / 5000 == pytest.approx(0.3, abs=0.03)
    assert set(range(20, 81)) <= set(joints)


def test_the_partner_is_another_oligo_that_did_not_drop_out(monkeypatch):
    monkeypatch.setattr(simulate, "_BASES_PER_JOB", 5000)
    couples = [parents(read) for read in noisy(OLIGOS[:12], edit_rate=0, chimeras=1, dropout=0.5, coverage=200)]
    assert all(first != second for first, second in couples)
    assert {first for first, _ in couples} == {second for _, second in couples} < set(OLIGOS[:12])


def test_both_mates_read_one_chimera():
    reads = noisy(OLIGOS, edit_rate=0, synthesis_rate=0.01, chimeras=0.5, paired=True, both_strands=True)
    assert reads[::2] == [revcomp(read) for read in reads[1::2]]


def test_the_share_holds_among_broken_pieces():
    whole = " ".join([*OLIGOS[:100], *map(revcomp, OLIGOS[:100])])
    reads = noisy(OLIGOS[:100], edit_rate=0, breaks=0.02, molecules=20, coverage=20, chimeras=0.25)
    assert sum(read not in whole for read in reads) / len(reads) == pytest.approx(0.25, abs=0.04)


@pytest.mark.parametrize("oligos", [OLIGOS[:1], ["A", "CG", *OLIGOS[:3]]])
@pytest.mark.parametrize("share", [1e-9, 1])
def test_tiny_pools_and_shares(oligos, share):
    assert len(noisy(oligos, chimeras=share, synthesis_rate=0.3, ragged=0.5, tails=True, coverage=4)) == 4 * len(oligos)


def test_chimeras_are_damage():
    assert Channel(chimeras=0.1).worse(0.5).chimeras > 0.1 and not Channel(chimeras=0.1).gives_bare_oligos
    with pytest.raises(ParameterError):
        Channel(chimeras=1.5)


def test_a_plan_pays_for_chimeras():
    def nucleotides(*options):
        result = cli("plan", "--size", 2000, "--length", 80, "--edit-rate", 0, "--json", *options)
        return json.loads(result.stdout)["nucleotides"]

    assert nucleotides("--chimeras", "20%") > 1.15 * nucleotides()


@pytest.mark.parametrize("options", RELEASED)
def test_without_chimeras_a_seed_gives_the_released_reads(options):
    reads = cli("simulate", "--seed", 7, "--shuffle", *options.split(), stdin=fasta(OLIGOS)).stdout_bytes
    assert hashlib.sha256(reads).hexdigest()[:16] == RELEASED[options]
