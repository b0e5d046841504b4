"""What a search needs of an error model: its mean rates, its usual edits, and what each quality tells."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Probabilities
from ..base.sequences import NO_QUALITY
from .error_model import (
    INSERTED,
    LOSS_GOES_ON,
    LOST,
    QUALITIES,
    QUALITY_KINDS,
    REACH,
    RIGHT_BASE,
    SUBSTITUTED,
    ErrorModel,
    Table,
)
from .model import EditRates

_NEARBY_SCORES = np.array([1, 3, 6, 3, 1])  # Each Phred score is smoothed with its neighbours, in case it is rare.
_RARE_SCORE = 2e-4  # A Phred score whose share is far below this tells nothing.


def quality_odds(qualities: Table) -> Probabilities:
    """Return, at [kind of base, Phred score], the odds of that score against the same score for a right base.

    `qualities` are those of an `ErrorModel`. If there are none, all odds are 1, as they always are for `NO_QUALITY`.
    """
    odds = np.ones((len(QUALITY_KINDS), NO_QUALITY + 1), np.float32)
    if qualities:
        shares = np.array([np.convolve(row, _NEARBY_SCORES / _NEARBY_SCORES.sum(), "same") for row in qualities])
        odds[:, :QUALITIES] = (shares + _RARE_SCORE) / (shares[RIGHT_BASE] + _RARE_SCORE)
        odds[:, QUALITIES:NO_QUALITY] = odds[:, QUALITIES - 1, None]
    return odds


class EditOdds(NamedTuple):
    """The chances of edits in a read of average quality, and the qualities that change them.

    >>> EditOdds.plain(EditRates(0.01, 0.02, 0.03)).deletion_goes_on
    0.02
    """

    rates: EditRates  # A run of deletions or of insertions counts as one edit.
    deletion_goes_on: float
    insertion_goes_on: float
    qualities: Table = ()  # as in an `ErrorModel`
    # The shares of the substitutions, by the XOR of the true base and the wrong one, which is the same on both strands.
    # The XOR 2 is a transition, A for G or C for T, and makes two thirds of a nanopore's substitutions.
    substitution_shares: tuple[float, ...] = (0.0, 1 / 3, 1 / 3, 1 / 3)

    @classmethod
    def plain(cls, rates: EditRates) -> "EditOdds":
        """Return the simplest model, in which each edit is independent of the others and of the qualities."""
        return cls(rates, rates.deletion, rates.insertion)

    @classmethod
    def of(cls, model: ErrorModel) -> "EditOdds":
        """Average a model over its contexts. The context of a base is not known until the read has decoded."""
        rows = np.array(model.contexts)
        by_bases = rows[:, SUBSTITUTED:INSERTED].reshape(4**REACH, 4, 4**REACH, 4).sum(axis=(0, 2)) / len(rows)
        substitutions = np.bincount(np.bitwise_xor.outer(range(4), range(4)).ravel(), by_bases.ravel())
        insertion = float(rows[:, INSERTED:LOST].sum(axis=1).mean())
        goes_on = float(rows[:, LOST] @ rows[:, LOSS_GOES_ON] / rows[:, LOST].sum())
        rates = EditRates(float(substitutions.sum()), float(rows[:, LOST].mean()), insertion)
        shares = tuple((substitutions / substitutions.sum()).tolist())
        return cls(rates, goes_on, model.insertion_goes_on, model.qualities, shares)
