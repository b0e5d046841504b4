"""The vote at each address of a block."""

from collections import Counter, defaultdict

import numpy as np
from helpers import random_bytes, random_dna

import gcdna
from gcdna.decoding.tube.blocks import vote
from gcdna.decoding.tube.messages import MOST_WEIGHT
from gcdna.decoding.tube.sorting import CLAIM, FRAGMENT, INDEX, WEIGHT


def test_the_vote_is_that_of_a_plain_count_among_any_number_of_rivals():
    rng, records = np.random.default_rng(0), np.zeros((20_000, FRAGMENT + 5), np.uint16)
    records[:, INDEX], records[:, WEIGHT] = rng.integers(8, size=20_000), rng.integers(1, 1000, size=20_000)
    records[:, CLAIM], records[:, FRAGMENT:] = MOST_WEIGHT, rng.integers(3, size=(20_000, 5))
    weights = defaultdict(Counter)
    for record in records.tolist():
        weights[record[INDEX]][tuple(record[FRAGMENT:])] += record[WEIGHT]
    votes = vote(records)
    assert votes.indices.tolist() == sorted(weights)
    for index, fragment, lead in zip(votes.indices, votes.fragments.tolist(), votes.leads, strict=True):
        (winner, most), (_, second) = weights[index].most_common(2)
        assert (tuple(fragment), lead) == (winner, most - second)


def test_a_small_lean_pool_survives_the_false_codewords_of_the_reads_before_it(rng):
    content = random_bytes(500)
    oligos = gcdna.encode(content, lean=True, guess_parities=0)
    foreign = [random_dna(len(oligos[0]) + rng.randint(-1, 1), rng) for _ in range(10_000)]
    assert gcdna.decode(foreign + oligos * 20) == content
