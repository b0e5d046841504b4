"""Codebooks with a minimum suffix sequence-Levenshtein distance (SLD; section III-E2 of the paper).

The suffix-SLD of two words is the fewest edits that turn one into a suffix of the other. Words are packed into
integers here, with the last symbol least significant.
"""

from functools import cache
from importlib.resources import files

import numpy as np

from ..base.arrays import Bases, BitWords
from ..base.bits import edit_column
from ..base.errors import ParameterError
from ..base.jit import helper, kernel
from ..base.sequences import to_codes

MAX_CHECK_BITS = 9
MAX_SEARCH_BITS = 26
# These files hold the paper's two codebooks, as `search` finds them. A key is (bits per symbol, length, check bits,
# distance).
SHIPPED = {(2, 12, 8, 5): "dna-12-4.txt", (1, 20, 7, 5): "binary-20-7.txt"}


@helper
def _distance_to_a_suffix(pattern: int, text: int, length: int, symbol_bits: int) -> int:
    """Return the least edit distance from the word `pattern` to a suffix of the word `text`."""
    low, high = pattern, 0
    if symbol_bits == 2:
        low = 0
        for i in range(length):
            low |= (pattern >> 2 * i & 1) << i
            high |= (pattern >> 2 * i + 1 & 1) << i
    up, down, distance, least = -1, 0, length, length
    for _ in range(length):
        equal = ~((low ^ -(text & 1)) | (high ^ -(text >> 1 & symbol_bits - 1)))
        up, down, gain, loss = edit_column(equal, up, down, 1)
        distance += (gain >> length - 1 & 1) - (loss >> length - 1 & 1)
        least = min(least, distance)
        text >>= symbol_bits
    return least


@helper
def suffix_distance(first: int, second: int, length: int, symbol_bits: int) -> int:
    """Return the suffix-SLD of two packed words."""
    one_way = _distance_to_a_suffix(first, second, length, symbol_bits)
    return min(one_way, _distance_to_a_suffix(second, first, length, symbol_bits))


@helper
def _easy_to_synthesise(word: int, length: int) -> bool:
    """Tell whether a word has no run over 3 bases, and a count of G and C within one of half its length."""
    gc_count, run = 0, 0
    for i in range(length):
        base = word >> 2 * i & 3
        gc_count += base == 1 or base == 2
        run = run + 1 if i and base == word >> 2 * i - 2 & 3 else 1
        if run > 3:
            return False
    return abs(2 * gc_count - length) <= 2


@kernel
def _greedy_pass(
    first: int, stop: int, length: int, symbol_bits: int, distance: int, kept: BitWords, count: int
) -> int:
    """Add to `kept` each word from `first` up to `stop` that is far from all kept words, and return the new count.

    The kept word that was too near, or the word that was just added, moves to the front of `kept`. It is likely to rule
    out the next word too.
    """
    for word in range(first, stop):
        if symbol_bits == 2 and not _easy_to_synthesise(word, length):
            continue
        at = 0
        while at < count and suffix_distance(word, kept[at], length, symbol_bits) >= distance:
            at += 1
        if at == count:
            kept[count] = word
            count += 1
            if count == len(kept):
                break
        front = kept[at]
        for i in range(at, 0, -1):
            kept[i] = kept[i - 1]
        kept[0] = front
    return count


def search(symbol_bits: int, length: int, check_bits: int, distance: int) -> Bases:
    """Return the first 2^`check_bits` words that a greedy pass in numeric order keeps, as rows of symbols.

    >>> search(1, 4, 1, 3).tolist()
    [[0, 0, 0, 0], [0, 1, 1, 1]]
    """
    if check_bits > MAX_CHECK_BITS or not 1 <= length * symbol_bits <= MAX_SEARCH_BITS or distance < 1:
        raise ParameterError(
            f"an SLD search covers up to {MAX_CHECK_BITS} check bits in words of up to {MAX_SEARCH_BITS} bits, at a "
            f"distance of 1 or more; this one ({check_bits} in {length * symbol_bits}) would not finish: "
            "use fewer check bits, or repetition"
        )
    kept, count, end = np.zeros(1 << check_bits, np.int64), 0, 1 << length * symbol_bits
    for first in range(0, end, 1 << 16):
        count = _greedy_pass(first, min(end, first + (1 << 16)), length, symbol_bits, distance, kept, count)
        if count == len(kept):
            shifts = symbol_bits * np.arange(length)[::-1]
            return (np.sort(kept)[:, None] >> shifts & (1 << symbol_bits) - 1).astype(np.uint8)
    raise ParameterError(
        f"the search finds only {count} of the {len(kept)} words needed at length {length} and distance {distance}; "
        "give a greater length, as in sld:LENGTH,DISTANCE"
    )


@cache
def codebook(symbol_bits: int, length: int, check_bits: int, distance: int) -> Bases:
    """Load a shipped codebook, or else search for one. Row v is the word that stands for the check parity v."""
    name = SHIPPED.get((symbol_bits, length, check_bits, distance))
    if name is None:
        return search(symbol_bits, length, check_bits, distance)
    text = "".join((files(__package__) / "data" / name).read_text().split())
    return to_codes(text.replace("0", "A").replace("1", "C")).reshape(-1, length)
