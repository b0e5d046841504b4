"""Array types, named for what they hold. Where an array is not flat, a signature or a comment gives its shape."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# A, C, G and T are 0 to 3, and an unknown base is 4. The binary codes of the GC+ paper use 0 and 1.
Bases = NDArray[np.uint8]
Bytes = NDArray[np.uint8]
Qualities = NDArray[np.uint8]  # Phred scores
Elements = NDArray[np.uint16]  # of a field GF(2^m)
Logarithms = NDArray[np.uint32]  # of field elements

Offsets = NDArray[np.int64]  # item i of a flat array runs from offsets[i] up to offsets[i + 1]
Indices = NDArray[np.int64]  # places in another array, or in a sequence
Counts = NDArray[np.int64]  # lengths, distances and tallies
BitWords = NDArray[np.int64]  # hashes, bit masks and packed bases: values whose bits matter, not their size
Integers = NDArray[np.integer[Any]]  # tables whose columns hold different things, and scratch space
Records = NDArray[np.uint16]  # tables of mixed columns, packed for the spool
Slots = NDArray[np.uint32]  # of a hash table
Seeds = NDArray[np.integer[Any]]

Mask = NDArray[np.bool_]
Selection = Indices | Mask
Probabilities = NDArray[np.floating[Any]]  # and likelihoods and odds
Scores = NDArray[np.floating[Any]]

AnyArray = NDArray[Any]  # only where the content does not matter, as in the spool
