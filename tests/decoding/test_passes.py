"""Every pass of the schedule is needed, and only the driver changes the decoder's state."""

import random
import sys

import pytest
from pass_cases import CASES, score

from gcdna.decoding import driver
from gcdna.decoding.ledger import Ledger
from gcdna.decoding.open_pieces import OpenPieces
from gcdna.decoding.schedule import SCHEDULE
from gcdna.decoding.tube.tube import Tube

TITLES = [step.title for step in SCHEDULE.passes]
# `Known` is frozen, so a pass can only return a changed copy of it.
WRITERS = {
    Ledger: ["mark", "take_wave", "next_wave", "fresh", "put_back", "search_again", "start_afresh"],
    OpenPieces: ["add", "drain", "drop_those_of", "clear"],
    Tube: ["add", "read_descriptors", "solve_pools"],
}


@pytest.fixture
def writing_modules(monkeypatch):
    """The modules that call a method which changes the state, other than the method's own."""
    modules = set()

    def noting(method):
        def noted(*arguments):
            modules.update({sys._getframe(1).f_globals["__name__"]} - {method.__module__})
            return method(*arguments)

        return noted

    for owner, names in WRITERS.items():
        for name in names:
            monkeypatch.setattr(owner, name, noting(getattr(owner, name)))
    return modules


def test_each_pass_has_a_title_of_its_own_and_a_case():
    assert sorted(TITLES) == sorted(CASES)


@pytest.mark.parametrize("title", TITLES)
def test_a_pass_is_needed_and_writes_nothing(title, writing_modules):
    case = CASES[title](random.Random(0))
    writing_modules.clear()
    assert score(case, SCHEDULE) > score(case, SCHEDULE.without(title))
    assert writing_modules == {driver.__name__}
