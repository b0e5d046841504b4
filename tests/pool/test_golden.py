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
    assert gcdna.encode(b"DNA", length=80, tough=0.05)[-1] in plain_format.PAGE


LONG_NAME = "a name that is too long for the descriptor, 試料.tar.xz"
# By name: the sizes of the files by their names, and the options. An empty name stands for a single unnamed file.
ORDERS = {
    "v2-named": ({"letter.txt": 2000}, {}),
    "v2-files": ({"empty": 0, "a.bin": 3000, LONG_NAME: 900}, {"length": 100, "guess_parities": 3}),
    "v2-lean": ({"": 4000}, {"lean": True, "length": 200}),
    "v2-lean-short": ({"": 1500}, {"lean": True, "length": 80, "guess_parities": 0}),
    "v2-lean-files": ({"x": 1200, LONG_NAME: 700}, {"lean": True, "guess_parities": 3}),
    "v2-blocks": ({"small": 10, "large": 15_000}, {"lean": True, "length": 80, "redundancy": 0.85, "gc": (62, 70)}),
    "v3-tough": ({"": 3000}, {"tough": 0.1, "length": 300}),
    "v3-short": ({"": 800}, {"tough": 0.03, "length": 80, "gc": (45, 55)}),
    "v3-files": ({"empty": 0, "a.bin": 900, LONG_NAME: 300}, {"tough": 0.2, "length": 150}),
    "v3-long": ({"letter.txt": 1500}, {"tough": 0.15, "length": 350}),
    "v3-blocks": ({"small": 10, "large": 14_000}, {"tough": 0.07, "length": 80, "redundancy": 0.8, "gc": (62, 70)}),
}


def files(order):
    return {name: hashlib.shake_128((order + name).encode()).digest(size) for name, size in ORDERS[order][0].items()}


@pytest.mark.parametrize("order", ORDERS)
def test_golden_orders_decode(order):
    expected = {name or "pool": content for name, content in files(order).items()}
    for reads in (GOLDEN / f"{order}.txt.xz", noisy(oligos(order), edit_rate=0.001, coverage=3, both_strands=True)):
        assert {file.name.split("-")[0]: file.data for file in gcdna.decode_all(reads)} == expected


@pytest.mark.parametrize("order", ORDERS)
def test_the_format_page_is_enough_to_read_the_orders(order):
    assert plain_format.decode_all(oligos(order)) == files(order)


@pytest.mark.parametrize("order", ORDERS)
def test_the_encoder_still_writes_the_orders(order):
    assert gcdna.encode(files(order).get("", files(order)), **ORDERS[order][1]) == oligos(order)
