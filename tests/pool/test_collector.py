"""Descriptors of many files, put together from their parts."""

import random

import numpy as np
import pytest

from gcdna.base.spool import Spool
from gcdna.ordering.encoding import Encoder, Source
from gcdna.pool.collector import Collector
from gcdna.pool.constraints import Constraints
from gcdna.pool.descriptor import NUMBER, toggle_masks
from gcdna.pool.options import Options

SHORTEST = {"length": 80, "guess_parities": 8}  # Its parts hold four bytes each.
NAMES = {
    "alike at the start": lambda number, rng: f"scan{number}.raw",
    "alike at the end": lambda number, rng: f"{number:04}_holiday_photo_number.jpg",
    "random": lambda number, rng: rng.randbytes(rng.randint(1, 16)).hex(),
    "equal": lambda number, rng: "data.bin",
}


def order(files, **options):
    with Spool() as spool:
        return Encoder([Source([content], name) for name, content in files], Options(**options), spool).pools


def collected(pools, kept=1.0, misread=0.0):
    code, generator = pools[0].design.code, np.random.default_rng(0)
    messages = np.vstack([pool.descriptors[:, : code.layout.message] for pool in pools])
    messages = messages[generator.random(len(messages)) < kept]
    wrong = messages[generator.random(len(messages)) < misread]
    wrong[np.arange(len(wrong)), generator.integers(14, wrong.shape[1], size=len(wrong))] ^= 1
    collector = Collector(code)
    for part in np.array_split(generator.permutation(np.vstack([messages, wrong])), 2):
        collector.add(part, np.ones(len(part), np.int64))
        found = collector.descriptors()
    return found


def geometries(pools):
    return {pool.design.geometry for pool in pools}


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("options", [{}, {"length": 140}, SHORTEST, {"length": 100, "lean": True}], ids=str)
def test_every_descriptor_of_an_order_is_found_and_no_other(names, options):
    rng = random.Random(names)
    files = [(NAMES[names](number, rng), rng.randbytes(rng.choice([32, 32, 33, 400]))) for number in range(60)]
    pools = order(files, **options)
    assert collected(pools) == dict.fromkeys(geometries(pools), 1.0)


@pytest.mark.parametrize("length", range(80, 200, 7))
def test_the_key_field_may_lie_anywhere_in_the_parts(length, rng):
    pools = order([(f"f{number}", rng.randbytes(40)) for number in range(12)], length=length)
    apart = [order([(None, rng.randbytes(40))], length=length)[0] for _ in range(12)]
    assert set(collected(pools + apart)) == geometries(pools + apart)


@pytest.mark.parametrize("options", [{}, SHORTEST, {"constraints": Constraints(3, (45, 55))}], ids=str)
def test_lost_and_misread_copies(options, rng):
    pools = order([(f"scan{number}.raw", rng.randbytes(200)) for number in range(40)], **options)
    assert set(collected(pools, kept=0.6, misread=0.05)) == geometries(pools)


def test_a_piece_that_was_misread_in_its_padding_is_not_taken():
    (pool,) = order([("a", b"")])
    code = pool.design.code
    collector, messages = Collector(code), pool.descriptors[:, : code.layout.message]
    misread = messages[:2].copy()
    misread[1, -1] ^= 1
    collector.add(misread, np.ones(2, np.int64))
    assert not collector.descriptors()
    collector.add(messages, np.ones(len(messages), np.int64))
    assert list(collector.descriptors()) == [pool.design.geometry] and not collector.stray_reads()


@pytest.mark.parametrize("options", [{}, SHORTEST], ids=str)
def test_both_descriptors_of_files_that_were_ordered_twice(options, rng):
    files = [(f"scan{number}.raw", rng.randbytes(1500)) for number in range(8)]
    pools = order(files, **options) + order(files, **options, redundancy=0.45)
    assert set(collected(pools)) == geometries(pools)


@pytest.mark.parametrize("fragment_bits", [42, 56, 70])
def test_names_of_every_length_where_the_field_of_that_length_is_cut(fragment_bits, rng):
    files = [(f"{number:03}".ljust(3 + number % 14, "x"), rng.randbytes(30)) for number in range(140)]
    pools = order(files, fragment_bits=fragment_bits, guess_parities=7, lean=True)
    assert set(collected(pools)) == geometries(pools)


def strays_beside(whole, partial):
    """Of the `partial` pool's descriptor, all copies of the last part are lost."""
    code = whole.design.code
    collector, messages = Collector(code), partial.descriptors[:, : code.layout.message].copy()
    plain = messages.copy()
    toggle_masks(plain)
    numbers = 4 * plain[:, NUMBER] + plain[:, NUMBER + 1]
    for kept in (whole.descriptors[:, : code.layout.message], messages[numbers < numbers.max()]):
        collector.add(kept, np.ones(len(kept), np.int64))
    assert list(collector.descriptors()) == [whole.design.geometry]
    return collector.stray_reads()


@pytest.mark.parametrize("length", [80, 93, 106, 120])
def test_half_a_descriptor_shows_another_pool_unless_it_is_of_a_known_file(length, rng):
    file, options = ("scan.raw", rng.randbytes(1500)), {"length": length, "lean": True}
    (known,), (again,) = order([file], **options), order([file], **options, redundancy=0.35)
    (other,) = order([("scan.raw", rng.randbytes(1500))], **options)
    assert strays_beside(known, again) == 0 < strays_beside(known, other)
