"""The model of how a sequencer's errors depend on the bases around them, and how they show in its qualities.

The *context* of a base is the 5-mer around it, on the strand that is read. A base may be deleted, and the deletion may
go on to the next base. Otherwise the base is read, rightly or wrongly, perhaps after a run of inserted bases.

A model consists of plain values, so that a channel can be compared and hashed, and listed without numpy.
"""

from itertools import product
from typing import NamedTuple

REACH = 2  # bases of a context on each side of its middle base
CONTEXT_LENGTH = 2 * REACH + 1
CONTEXTS = 4**CONTEXT_LENGTH
# Each column of a context's row is a chance for its middle base:
#   SUBSTITUTED + b: if the base is read, it comes out as the wrong base b.
#   INSERTED + b: a run of insertions that ends in b comes before the base.
#   LOST: a deletion starts at the base.
#   LOSS_GOES_ON: a deletion of the base takes the next one too.
SUBSTITUTED, INSERTED, LOST, LOSS_GOES_ON, COLUMNS = 0, 4, 8, 9, 10
# Each base of a read is of one of these kinds, and each kind has its own distribution of qualities.
QUALITY_KINDS = ("right", "beside_a_deletion", "substituted", "inserted")
RIGHT_BASE, BESIDE_A_GAP, WRONG_BASE, INSERTED_BASE = range(4)
QUALITIES = 61  # Phred 0 to 60. A higher one counts as 60.

Table = tuple[tuple[float, ...], ...]


class ErrorModel(NamedTuple):
    contexts: Table  # a row for each context, in alphabetical order
    insertion_goes_on: float  # the chance that a run of insertions has one more base
    qualities: Table = ()  # by kind of base: the share of each Phred score; empty if the qualities told nothing
    turned: bool = False  # The reads had been turned to one strand, so either may be the one that was read.


def context_names() -> list[str]:
    """Return all 5-mers, in the order of a model's rows.

    >>> context_names()[:2]
    ['AAAAA', 'AAAAC']
    """
    return ["".join(letters) for letters in product("ACGT", repeat=CONTEXT_LENGTH)]
