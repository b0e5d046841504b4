"""What an inner decoder returns for a batch of reads."""

from typing import NamedTuple

import numpy as np

from ..jit import Array
from .code import Code


class Decoded(NamedTuple):
    messages: Array  # a row of symbols per read
    confidence: Array  # the chance that the row is right, as far as the decoder can tell; 0 for a failure

    @classmethod
    def failures(cls, code: Code, count: int) -> "Decoded":
        return cls(np.zeros((count, code.layout.message), np.uint8), np.zeros(count))
