"""Pools written by released versions. They are never regenerated: every later version must read them."""

import hashlib
import lzma

import plain_format
import pytest
from helpers import PRIMERS, ROOT, noisy

import gcdna

GOLDEN = ROOT / "tests" / "golden"
# By name: the size of the content, which is SHAKE-128 of the name, and the options it was encoded with.
POOLS = {
    "v1-empty": (0, {}),
    "v1-default": (2000, {}),
    "v1-paper": (1000, {"fragment_bits": 168, "guess_parities": 8}),
    "v1-short": (600, {"length": 80, "guess_parities": 8, "redundancy": 0.5}),
    "v1-long": (3000, {"length": 350, "guess_parities": 1}),
    "v1-primers": (1500, {"length": 200, "primers": PRIMERS, "max_homopolymer": 3, "gc": (45, 55), "avoid": ["EcoRI"]}),
    "v1-blocks": (9000, {"length": 80, "guess_parities": 2, "redundancy": 0.9, "gc": (61, 66)}),
}


def content(name):
    return hashlib.shake_128(name.encode()).digest(POOLS[name][0])


def oligos(name):
    return lzma.decompress((GOLDEN / f"{name}.txt.xz").read_bytes()).decode().split()


@pytest.mark.parametrize("name", POOLS)
def test_golden_pools_decode(name):
    assert gcdna.decode(GOLDEN / f"{name}.txt.xz") == content(name)
    assert gcdna.decode(noisy(oligos(name), edit_rate=0.001, dropout=0.02)) == content(name)


@pytest.mark.parametrize("name", POOLS)
def test_the_format_page_is_enough_to_read_them(name):
    trim = 20 * ("primers" in POOLS[name][1])
    assert plain_format.decode([oligo[trim : len(oligo) - trim] for oligo in oligos(name)]) == content(name)


@pytest.mark.parametrize("name", POOLS)
def test_the_encoder_still_writes_them(name):
    """Not a promise to users, but a change here should be deliberate."""
    assert gcdna.encode(content(name), **POOLS[name][1]) == oligos(name)


def test_the_examples_on_the_format_page():
    assert f"0x{plain_format.mix(0):016X}" in plain_format.PAGE
    first, *_, last = gcdna.encode(b"DNA", length=80)
    assert f"{first}\n    {last}" in plain_format.PAGE
