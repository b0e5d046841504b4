"""The risk of self-priming against a plain enumeration of folds, and `--pcr-safe` against plain searches."""

import hashlib
import math

import numpy as np
import pytest
from Bio.SeqUtils.MeltingTemp import DNA_NN4
from helpers import OTHER_PRIMERS, PRIMERS, cli, fasta, random_bytes, random_dna, revcomp

import gcdna
from gcdna.base.sequences import Sequences
from gcdna.pool.amplification import fold_weights


def stack(bases):
    key = f"{bases}/{revcomp(bases)[::-1]}"
    enthalpy, entropy = DNA_NN4.get(key) or DNA_NN4[key[::-1]]
    return math.exp(-(enthalpy - 0.31015 * entropy) / (1.987e-3 * 310.15) / 2)


def plain_weight(strand):
    def pairs(i, at):
        return at - i > 3 and at >= len(strand) - 12 and strand[i] == revcomp(strand[at])

    def as_end(at):
        return 0.22 if strand[at] in "AT" else 1

    def inwards(i, at, weight):
        total = 0
        if pairs(i + 1, at - 1):
            stacked = weight * stack(strand[at - 1 : at + 1])
            total += stacked * as_end(at - 1) / (at - i - 3) ** 2.25 + inwards(i + 1, at - 1, stacked)
        elif pairs(i + 2, at - 2):
            total += inwards(i + 2, at - 2, weight * (0.9 if {strand[i + 1], strand[at - 1]} == {*"GT"} else 0.3))
        bulges = [(i + 1, at - 2), (i + 2, at - 1)]
        return total + sum(inwards(*bulge, weight * 0.033) for bulge in bulges if pairs(*bulge))

    ends = zip(range(len(strand) - 1, 0, -1), [1, 0.1, 0.02, 0.02, 0.02], strict=False)
    return sum(inwards(i, at, free * as_end(at)) for at, free in ends for i in range(at) if pairs(i, at))


def whole(payload, primers=PRIMERS):
    return primers[0] + payload + revcomp(primers[1])


def test_the_kernel_sums_every_fold(rng):
    oligos = [random_dna(length, rng) for length in (8, 15, 16, 17, 40, 90, 90, 150)]
    expected = [plain_weight(oligo) + plain_weight(revcomp(oligo)) for oligo in oligos]
    assert fold_weights(Sequences.from_strings(oligos)) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("primers", [PRIMERS, OTHER_PRIMERS])
def test_a_site_near_an_end_is_risky_on_either_strand(rng, primers):
    payloads = [random_dna(110, rng) for _ in range(1500)]
    usual = gcdna.self_priming([whole(payload, primers) for payload in payloads], primers)
    assert np.mean(usual > 1) == pytest.approx(0.2, abs=0.04)
    site = revcomp(primers[0][:8])
    near, far = ([whole(text[:at] + site + text[at + 8 :], primers) for text in payloads[:50]] for at in (2, 90))
    risks = gcdna.self_priming(near, primers=primers)
    assert risks.min() > np.percentile(usual, 95) and np.median(risks) > 5 * np.median(gcdna.self_priming(far, primers))
    assert gcdna.self_priming(map(revcomp, near), primers) == pytest.approx(risks)


@pytest.mark.parametrize("oligos", [["ACGT" * 30], [whole("ACNGT")], whole("ACGT"), None])
def test_what_is_no_list_of_whole_oligos_is_refused(oligos):
    with pytest.raises(gcdna.GcdnaError):
        gcdna.self_priming(oligos, PRIMERS)


@pytest.mark.parametrize(
    "options",
    [{}, {"primers": OTHER_PRIMERS, "lean": True}, {"tough": 0.05, "length": 250, "avoid": ["EcoRI"]}],
    ids=str,
)
def test_safe_oligos_keep_every_rule_at_the_same_density(options):
    data, options = random_bytes(6000), {"primers": PRIMERS, "length": 200} | options
    oligos, primers = gcdna.encode(data, pcr_safe=True, **options), options["primers"]
    plain = gcdna.encode(data, **options)
    assert len(oligos) == len(plain) and gcdna.decode(oligos) == data
    # Here the tough pool's spare addresses pass 256, and so take one more base of its message.
    assert len(oligos[0]) - len(plain[0]) == (2 if "tough" in options else 0)
    assert gcdna.self_priming(oligos, primers).max() < 1 < gcdna.self_priming(plain, primers).max()
    for oligo in oligos:
        codeword = oligo[20:-20]
        assert not any(end in oligo[13:-13] for primer in primers for end in (primer[-8:], revcomp(primer[-8:])))
        assert all(8 <= sum(base in "GC" for base in oligo[at : at + 30]) <= 22 for at in range(len(oligo) - 29))
        for at in range(20, 20 + len(codeword) - 9):
            arm = revcomp(oligo[at : at + 10])
            assert arm not in oligo[: at - 3] and arm not in oligo[at + 13 :]


def test_safe_oligos_stay_the_same():
    flags = ["--pcr-safe", "--primers", ",".join(PRIMERS), "--length", 190]
    order = cli("encode", *flags, stdin=hashlib.shake_128(b"release").digest(20_000)).stdout_bytes
    assert hashlib.sha256(order).hexdigest()[:16] == "36b20bd87fd5a68b"


def test_the_screen_needs_primers_which_may_come_from_a_table(tmp_path):
    assert cli("encode", "--pcr-safe", stdin=b"x").exit_code == 2
    (tmp_path / "a").write_text("one")
    (tmp_path / "table").write_text(",".join(OTHER_PRIMERS))
    order = cli("encode", tmp_path / "a", "--primer-table", tmp_path / "table", "--pcr-safe", "--format", "txt")
    assert gcdna.self_priming(order.stdout.split(), OTHER_PRIMERS).max() < 1


def test_the_missing_oligos_of_a_safe_pool_can_be_rebuilt(tmp_path, data):
    oligos, flags = gcdna.encode(data, primers=PRIMERS, pcr_safe=True), ["--primers", ",".join(PRIMERS), "--missing"]
    reads = fasta(oligos[:3] + oligos[9:])
    assert cli("measure", *flags, tmp_path / "again.txt", stdin=reads).exit_code == 1
    assert cli("measure", "--pcr-safe", *flags, tmp_path / "again.txt", stdin=reads).exit_code == 0
    assert sorted((tmp_path / "again.txt").read_text().split()) == sorted(oligos[3:9])
