import itertools
import random
import re
from dataclasses import replace

import edlib
import numpy as np
import pytest
from Bio.Restriction import BsaI, EcoRI
from Bio.Seq import Seq
from helpers import PRIMERS, ROOT, random_bytes, revcomp
from hypothesis import given
from hypothesis import strategies as st

import gcdna
from gcdna import InputError, ParameterError, RecoveryError
from gcdna.base.sequences import Sequences
from gcdna.decoding.codewords.gc_plus.shapes import new_codes
from gcdna.inner.anchors import find_anchors
from gcdna.inner.code import Code
from gcdna.pool import descriptor
from gcdna.pool.constraints import Constraints
from gcdna.pool.design import design_pool
from gcdna.pool.geometry import Geometry, binomial_tail
from gcdna.pool.options import Options
from gcdna.pool.primers import Primers
from gcdna.pool.screening import Screener
from gcdna.pool.shape import exact_shapes

CONTENTS = {"zeros": bytes(8000), "text": (ROOT / "pyproject.toml").read_bytes() * 4, "random": random_bytes(8000)}


def gc_percent(text):
    return 100 * (text.count("G") + text.count("C")) / len(text)


def descriptor_pool(geometry):
    """Only the descriptor's oligos, of a pool that need not exist."""
    rows = Screener(Code(242, guess_parities=4), Primers(), Constraints()).descriptor_oligos(geometry)
    return Sequences.from_rows(rows).strings()


@pytest.mark.parametrize("content", CONTENTS)
def test_default_oligos_meet_the_default_constraints(content):
    oligos = gcdna.encode(CONTENTS[content])
    assert len(set(oligos)) == len(oligos) and len(set(map(len, oligos))) == 1 and len(oligos[0]) <= 150
    assert all(40 <= gc_percent(oligo) <= 60 and not re.search(r"(.)\1{4}", oligo) for oligo in oligos)


@pytest.mark.parametrize("content", CONTENTS)
def test_strict_constraints_hold_across_the_joins(content):
    primers = ("ACACGACGCTCTTCCGAATT", "AGACGTGTGCTCTTCCGTTT")  # Their ends begin an EcoRI site and a run.
    avoid = ["EcoRI", "bsai", "GGNNNCCW"]
    oligos = gcdna.encode(CONTENTS[content], length=200, primers=primers, max_homopolymer=3, gc=(45, 55), avoid=avoid)
    for oligo in oligos:
        assert oligo.startswith(primers[0]) and oligo.endswith(revcomp(primers[1])) and len(oligo) <= 200
        assert 45 <= gc_percent(oligo[20:-20]) <= 55 and not re.search(r"(.)\1{3}", oligo)
        assert EcoRI.site not in oligo and not any(
            BsaI.site in str(s) for s in (oligo, Seq(oligo).reverse_complement())
        )
        assert not re.search("GG...CC[AT]", oligo + "-" + revcomp(oligo))
    assert gcdna.decode(oligos) == CONTENTS[content]


def test_left_out_oligos_are_replaced_by_parity(data):
    strict = gcdna.encode(data, length=350, max_homopolymer=3, redundancy=0.3)
    assert len(strict) == len(gcdna.encode(data, length=350, redundancy=0.3))
    assert gcdna.decode(strict[len(strict) // 4 :]) == data


def test_whitening_keeps_the_oligos_of_zeros_apart():
    oligos = gcdna.encode(bytes(3000))
    assert min(edlib.align(a, b)["editDistance"] for a, b in itertools.combinations(oligos, 2)) > 55
    assert max(sum(oligo[0] == base for oligo in oligos) for base in "ACGT") < 0.4 * len(oligos)


def test_encoding_does_not_depend_on_threads():
    content = random_bytes(900_000)
    assert gcdna.encode(content, threads=1) == gcdna.encode(content, threads=3)


def test_overhead_is_small():
    assert design_pool(19_456, Options(152, guess_parities=2)).geometry.fragment_bits >= 238
    small, terabyte = design_pool(20_000, Options()), design_pool(10**12, Options())
    assert small.code.message_bits - small.geometry.fragment_bits == 18
    assert small.descriptor_oligos / small.oligos < 0.011
    assert terabyte.geometry.blocks * terabyte.geometry.block_bytes >= 10**12 and terabyte.density > 1.1
    assert design_pool(200_000, Options()).density >= 1.2


@given(st.integers(0, 10**8), st.integers(90, 350), st.sampled_from([0, 0.1, 0.5, 0.9]))
def test_blocks_are_even_and_hold_the_file(size, length, redundancy):
    design = design_pool(size, Options(length, redundancy=redundancy))
    geometry = design.geometry
    assert (
        0 <= geometry.blocks * geometry.block_bytes - size - 32 <= geometry.blocks * (geometry.fragment_bits // 8 + 2)
    )
    assert geometry.redundancy >= redundancy and geometry.parity >= 16 and design.code.length <= length
    assert descriptor.from_bytes(descriptor.to_bytes(geometry), design.code) == geometry


@given(st.integers(10_000, 10**7), st.floats(0.3, 1.3))
def test_density_gets_the_most_parity_that_meets_it(size, density):
    design = design_pool(size, Options(density=density))
    richer = replace(design, geometry=replace(design.geometry, parity=design.geometry.parity + 1))
    assert richer.density < density + 1e-9 and design.density >= density


def test_a_pool_built_for_heavy_loss_keeps_its_descriptor(data):
    oligos = gcdna.encode(data, redundancy=0.72)
    for seed in range(10):
        assert gcdna.decode(random.Random(seed).sample(oligos, int(0.3 * len(oligos)))) == data


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"max_homopolymer": 2}, "too few oligos"),
        ({"gc": (70, 80)}, "too few oligos"),
        ({"avoid": ["AC"]}, "too few oligos"),
        ({"gc": (60, 40)}, "lower first"),
        ({"avoid": ["EcoXYZ"]}, "neither a motif"),
        ({"primers": ("ACGTAAAAAACGT", PRIMERS[1])}, "forward primer .* itself holds a run"),
        ({"primers": (PRIMERS[0], "ACGAGACCTACG"), "avoid": ["BsaI"]}, "reverse primer .* BsaI"),
        ({"primers": ("ACGT", "ACGTNACGT")}, "two sequences"),
        ({"primers": PRIMERS, "length": 110}, "at least 120"),
        ({"length": 351}, "at most 350"),
        ({"length": 0}, "at least 80"),
        ({"length": 100, "fragment_bits": 168}, "not both"),
        ({"fragment_bits": 100}, "multiple"),
        ({"fragment_bits": 1400}, "over 350"),
        ({"length": 80, "guess_parities": 12}, "too little"),
        ({"density": 1.9}, "at most 1.3"),
        ({"density": 1.0, "redundancy": 0.1}, "not both"),
        ({"redundancy": 1.0}, "between 0"),
    ],
)
def test_bad_options_name_the_cause(data, options, reason):
    with pytest.raises(ParameterError, match=reason):
        gcdna.encode(data, **options)


def test_a_newer_format_is_refused(monkeypatch):
    to_bytes = descriptor.to_bytes
    monkeypatch.setattr(descriptor, "to_bytes", lambda geometry: to_bytes(geometry, descriptor.VERSION + 1))
    with pytest.raises(InputError, match=f"version {descriptor.VERSION + 1}.*upgrade"):
        gcdna.decode(descriptor_pool(Geometry(15, 16, 2, 16, 30, 0)))


def test_a_descriptor_that_claims_an_absurd_size_is_refused():
    with pytest.raises(InputError, match="impossible"):
        gcdna.decode(descriptor_pool(Geometry(2**47, 16, 100, 20, 130, 0)))


def test_a_huge_pool_of_which_nothing_is_present_allocates_nothing():
    with pytest.raises(RecoveryError, match="found 0 oligos, and needs 71"):
        gcdna.decode(descriptor_pool(Geometry(2**44, 14, 10_000, 2000, 12_100, 0)))


@given(st.binary(min_size=21, max_size=21), st.tuples(*(st.integers(0, 2**bits - 1) for bits in (48, 5, 15, 15, 15))))
def test_the_descriptor_parser_takes_any_bytes(junk, fields):
    code = Code(242, guess_parities=4)
    assert descriptor.from_bytes(junk, code) is None
    geometry = descriptor.from_bytes(descriptor.to_bytes(Geometry(*fields, 0)), code)
    if isinstance(geometry, descriptor.Unreadable):
        assert "impossible" in geometry.problem
    else:
        assert geometry.blocks >= 1 and geometry.data <= geometry.span <= 16_384


@pytest.mark.parametrize("count", [1, 4, 137])
def test_any_number_of_clean_codewords_shows_one_shape(pool, count):
    reads = Sequences.from_strings(pool[:count])
    assert exact_shapes(reads, find_anchors(reads).words.copy())[0].code == Code(242, 8, 4)
    assert new_codes(reads, find_anchors(reads), {}) == [Code(242, 8, 4)] * (count > 1)


def test_binomial_tail_equals_simulation():
    draws = np.random.default_rng(0).binomial(5000, 0.1, 400_000)
    for most in (440, 500, 550):
        assert binomial_tail(5000, 0.1, most) == pytest.approx((draws > most).mean(), rel=0.06)
