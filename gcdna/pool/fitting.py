"""Fitting a header and a fragment into an oligo: the shortest code that holds the longest fragment allowed."""

from typing import NamedTuple

from ..base.errors import ParameterError
from ..base.sequences import LONGEST_OLIGO
from ..inner.code import Code
from ..inner.kinds import InnerCode
from ..inner.tough.code import ToughCode
from ..outer.code import SYMBOL_BITS
from .geometry import (
    CHECK_LENGTH,
    CHECK_WORD_LENGTH,
    MAX_HEADER_BITS,
    MIN_MESSAGE_BITS,
    SHORTEST_CODEWORD,
    beacon_code,
    lean_code,
    message_bits,
    pool_code,
)
from .options import Options

# With one guess parity, a handful of descriptor oligos would not show their shape beyond doubt.
_LEAST_DESCRIPTOR_PARITIES = 2


class Fit(NamedTuple):
    """The inner codes of a pool, and the size of the fragment that fits into a data oligo."""

    code: Code  # of the descriptor oligos that have a check word
    data_code: InnerCode
    columns: int  # 14-bit symbols in a fragment


def _with_parities(options: Options, guess_parities: int, header_bits: int) -> Fit:
    """Fit a GC+ code, which is lean if the options say so."""
    parity_bases = 4 * guess_parities + (CHECK_LENGTH if options.lean else CHECK_WORD_LENGTH)
    columns = (options.fragment_bits or 2 * (options.room - parity_bases) - header_bits) // SYMBOL_BITS
    bases = (max(header_bits + columns * SYMBOL_BITS, MIN_MESSAGE_BITS) + 1) // 2
    length = max(bases + parity_bases, SHORTEST_CODEWORD)
    descriptor_parities = max(guess_parities, _LEAST_DESCRIPTOR_PARITIES) if options.lean else guess_parities
    too_long = options.fragment_bits is None and length > options.room
    too_empty = 2 * (length - parity_bases) - columns * SYMBOL_BITS > MAX_HEADER_BITS
    if columns < 1 or too_long or too_empty or message_bits(length, descriptor_parities) < MIN_MESSAGE_BITS:
        raise ParameterError("too little of the oligo is left for data; use longer oligos or fewer guess parities")
    if length + options.primers.length > LONGEST_OLIGO:
        raise ParameterError(f"the oligo would be over {LONGEST_OLIGO} nt; use fewer fragment bits or guess parities")
    code = pool_code(length, descriptor_parities)
    return Fit(code, lean_code(length, guess_parities) if options.lean else code, columns)


def _tough(options: Options, level: int, header_bits: int) -> Fit:
    """Fit a tree code of this level."""
    fragment_bits = options.fragment_bits or ToughCode(level, options.room).message_bits - header_bits
    columns = max(fragment_bits // SYMBOL_BITS, 1)
    shortest = ToughCode.holding(level, max(header_bits + columns * SYMBOL_BITS, MIN_MESSAGE_BITS))
    code = ToughCode(level, max(shortest.length, SHORTEST_CODEWORD))
    if options.fragment_bits is None and code.length > options.room:
        raise ParameterError("too little of the oligo is left for data; use longer oligos")
    if code.length + options.primers.length > LONGEST_OLIGO:
        raise ParameterError(f"the oligo would be over {LONGEST_OLIGO} nt; use fewer fragment bits")
    if code.message_bits - columns * SYMBOL_BITS > MAX_HEADER_BITS:
        raise ParameterError("the fragment would leave most of the shortest oligo empty; use more fragment bits")
    return Fit(beacon_code(code.length), code, columns)


def fitted(options: Options, guess_parities: int, header_bits: int) -> Fit:
    """Choose the inner codes and the fragment's size. The header gets all other bits, at least `header_bits`."""
    if options.tough_level is not None:
        return _tough(options, options.tough_level, header_bits)
    return _with_parities(options, guess_parities, header_bits)
