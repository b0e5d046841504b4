"""Stretches against the same changes made to strings."""

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gcdna.base.sequences import Sequences, to_codes
from gcdna.reconstruction.stretches import changed, growths, replacing

DNA = st.text("AC", max_size=8)


@numba.njit
def compiled(sequence, start, stop, new):
    return replacing(sequence, start, stop, new)


def as_stretch(sequence, start, stop, new):
    return compiled(to_codes(sequence), start, stop, to_codes(new))


@given(DNA, DNA, DNA, DNA)
def test_a_stretch_makes_its_change_and_is_the_one_number_for_it(before, old, new, after):
    sequence, wanted = before + old + after, before + new + after
    change = as_stretch(sequence, len(before), len(before + old), new)
    first = np.zeros(1, np.int64)
    assert changed(Sequences.from_strings([sequence]), np.array([[change]]), first, first + 1).strings() == [wanted]
    assert change == as_stretch(sequence, 0, len(sequence), wanted)
    assert growths(np.array([change])) == len(new) - len(old)
