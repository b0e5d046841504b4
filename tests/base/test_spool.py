"""The spool gives back what it was given, and its file holds no more than it must."""

import os
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gcdna.base.spool import Spool


def random_array(rng):
    shape = [(), (0,), (rng.integers(300),), (rng.integers(20), 3)][rng.integers(4)]
    array = np.array(rng.integers(0, 256, shape), [np.uint8, np.uint16, np.int64, np.float32][rng.integers(4)])
    return array.T if rng.integers(2) else array


def described(entries):
    return [[(array.dtype, array.shape, array.tolist()) for array in entry] for entry in entries]


@pytest.mark.parametrize("memory_bytes", [0, 2000])
@pytest.mark.parametrize("seed", range(5))
def test_a_spool_behaves_like_a_dict_of_lists(seed, memory_bytes):
    rng, model, most_bytes = np.random.default_rng(seed), defaultdict(list), 0
    with Spool(memory_bytes) as spool:
        for action in rng.choice(["add", "read", "drain", "move", "discard"], 600, p=[0.6, 0.1, 0.1, 0.1, 0.1]):
            key, other = rng.choice(5, 2, replace=False).tolist()
            if action == "add":
                arrays = [random_array(rng) for _ in range(rng.integers(4))]
                model[key].append([array.copy() for array in arrays])
                spool.add(key, *arrays)
            elif action == "read":
                step = int(rng.integers(1, 4))
                assert described(spool.read(key, step)) == described(model[key][::step])
            elif action == "drain":
                assert described(spool.drain(key)) == described(model.pop(key, []))
            elif action == "move":
                spool.move(key, other)
                model[other] += model.pop(key, [])
            else:
                spool.discard(key)
                model.pop(key, [])
            assert spool.count(key) == len(model[key])
            held = sum(array.nbytes for entries in model.values() for entry in entries for array in entry)
            most_bytes = max(most_bytes, held)
            assert most_bytes - memory_bytes <= spool.peak_file_bytes <= most_bytes


def test_the_file_does_not_grow_when_entries_are_drained_and_added_again(monkeypatch, tmp_path):
    path, rng = tmp_path / "spool", np.random.default_rng(0)
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda buffering: path.open("w+b", buffering))
    content = rng.integers(0, 256, 50_000, np.uint8)
    with Spool(memory_bytes=0) as spool:
        spool.add("reads", content)
        for _ in range(8):
            for (part,) in spool.drain("reads"):
                for half in np.split(part, [rng.integers(len(part) + 1)]):
                    spool.add("reads", half)
        assert np.array_equal(np.concatenate([part for (part,) in spool.read("reads")]), content)
    assert os.path.getsize(path) == spool.peak_file_bytes == len(content)


def test_an_unfinished_read_outlives_its_key():
    with Spool(memory_bytes=0) as spool:
        for value in range(3):
            spool.add("old", np.full(10, value))
        reading = spool.read("old")
        next(reading)
        spool.discard("old")
        spool.add("new", np.full(30, 9))
        assert [array.tolist() for (array,) in reading] == [[1] * 10, [2] * 10]


def test_an_abandoned_drain_frees_its_space():
    with Spool(memory_bytes=0) as spool:
        for _ in range(4):
            spool.add("key", np.zeros(100, np.uint8))
            spool.add("key", np.zeros(100, np.uint8))
            next(spool.drain("key"))
        assert spool.peak_file_bytes == 200


def test_arrays_from_the_file_are_writable_and_independent():
    with Spool(memory_bytes=0) as spool:
        spool.add("key", np.arange(5))
        (changed,) = next(spool.read("key"))
        changed[:] = 7
        (drained,) = next(spool.drain("key"))
        spool.add("key", np.full(5, 9))
        assert changed.tolist() == [7] * 5 and drained.tolist() == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("shape", [(3000,), (3001,), (3002,), (50, 61)])
def test_bases_take_a_third_of_a_byte_each(shape):
    bases = np.random.default_rng(0).integers(0, 6, shape, np.uint8)
    with Spool(memory_bytes=0) as spool:
        spool.add("key", bases)
        assert described(spool.drain("key")) == described([[bases]]) and spool.peak_file_bytes == -(-bases.size // 3)


@pytest.mark.parametrize("memory_bytes", [0, 50_000])
def test_values_that_threads_keep_come_back_whole_and_their_space_is_used_again(memory_bytes):
    def round_trip(seed):
        rng = np.random.default_rng(seed)
        value = {
            "bases": rng.integers(5, size=9000, dtype=np.uint8),
            "table": rng.random((40, 50))[:, ::2],
            "seed": seed,
        }
        back = spool.keep(value).load()
        return all(np.array_equal(back[key], value[key]) for key in value)

    with Spool(memory_bytes) as spool, ThreadPoolExecutor(4) as threads:
        assert all(threads.map(round_trip, range(400)))
        assert spool.peak_file_bytes <= 4 * (9000 + 8000)
