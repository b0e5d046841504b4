"""An error model as the numbers that the pair HMM multiplies.

The chance of each base of the read is taken against the quarter that it has at random, and the chance of its quality
against that of a right base. Every template gains alike, and the cells of a row stay within single precision.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Probabilities
from ...base.sequences import NO_QUALITY
from ...channel.error_model import (
    COLUMNS,
    CONTEXTS,
    INSERTED,
    LOST,
    QUALITIES,
    QUALITY_KINDS,
    REACH,
    RIGHT_BASE,
    SUBSTITUTED,
    ErrorModel,
)

RIGHT, PLAIN = COLUMNS, COLUMNS + 1  # further columns: the base is read rightly; it is read with no insertion before it
EDGE = CONTEXTS  # Row EDGE + b is for a base b that lies too near to an end to have a context.
CENTRES = np.arange(CONTEXTS) >> 2 * REACH & 3
_LEAST_CHANCE, _MOST_CHANCE = 1e-5, 0.9  # of an edit, so that no read is impossible
_LEAST_END_LOSS = 0.05  # Trimming often takes a base too many.
_NEARBY_SCORES = np.array([1, 3, 6, 3, 1])  # Each Phred score borrows from its neighbours, for where it is rare.
_RARE_SCORE = 2e-4  # A share far below this tells nothing.


class Weights(NamedTuple):
    contexts: Probabilities
    by_quality: Probabilities  # at [kind of base, Phred score]: its odds against a right base
    insertion_goes_on: float
    end_loss: float  # how many times likelier a deletion is at an end of the read


def _by_quality(model: ErrorModel) -> Probabilities:
    odds = np.ones((len(QUALITY_KINDS), NO_QUALITY + 1), np.float32)
    if model.qualities:
        shares = np.array([np.convolve(row, _NEARBY_SCORES / _NEARBY_SCORES.sum(), "same") for row in model.qualities])
        odds[:, :QUALITIES] = (shares + _RARE_SCORE) / (shares[RIGHT_BASE] + _RARE_SCORE)
        odds[:, QUALITIES:NO_QUALITY] = odds[:, QUALITIES - 1, None]
    return odds


@lru_cache(4)
def weights_of(model: ErrorModel) -> Weights:
    chances = np.clip(model.contexts, _LEAST_CHANCE, _MOST_CHANCE)
    chances[np.arange(CONTEXTS), SUBSTITUTED + CENTRES] = 0
    chances = np.vstack([chances, *(chances[np.equal(CENTRES, base)].mean(axis=0) for base in range(4))])
    substituted, inserted, kept = chances[:, SUBSTITUTED:INSERTED], chances[:, INSERTED:LOST], 1 - chances[:, LOST]
    rows = np.zeros((len(chances), PLAIN + 1), np.float32)
    rows[:, :COLUMNS] = chances
    rows[:, SUBSTITUTED:INSERTED] *= 4
    rows[:, INSERTED:LOST] *= 4 * kept[:, None] * (1 - model.insertion_goes_on)
    rows[:, RIGHT] = 4 * np.maximum(1 - substituted.sum(axis=1), _LEAST_CHANCE)
    rows[:, PLAIN] = kept * np.maximum(1 - inserted.sum(axis=1), _LEAST_CHANCE)
    end_loss = max(_LEAST_END_LOSS / float(chances[:, LOST].mean()), 1.0)
    return Weights(rows, _by_quality(model), float(model.insertion_goes_on), end_loss)
