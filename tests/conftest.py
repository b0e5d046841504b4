import random

import pytest
from helpers import random_bytes
from hypothesis import settings

import gcdna

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    return random_bytes(3000)


@pytest.fixture(scope="session")
def pool(data):
    return tuple(gcdna.encode(data))


@pytest.fixture
def no_limit(monkeypatch):
    """Spare each plan the estimate of the density that no code can pass. It takes seconds, and decides nothing."""
    monkeypatch.setattr("gcdna.planning.curve.limit", lambda *arguments: 2.0)


@pytest.fixture
def rng():
    return random.Random(1)
