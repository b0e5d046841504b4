"""What an inner decoder returns for a batch of reads."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Probabilities
from .kinds import InnerCode


class Decoded(NamedTuple):
    """A message and a confidence for each read."""

    messages: Bases  # a row of symbols per read
    confidence: Probabilities  # the chance that the row is right, as far as the decoder can tell; 0 for a failure

    @classmethod
    def failures(cls, code: InnerCode, count: int) -> "Decoded":
        """Return a result in which all `count` reads have failed, for a decoder to fill in."""
        return cls(np.zeros((count, code.layout.message), np.uint8), np.zeros(count))
