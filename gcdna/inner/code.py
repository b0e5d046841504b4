"""The GC+ code and its encoder (section III-A of the paper)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import reedsolo

from ..algebra.field import Field, field, product
from ..base.arrays import Bases, BitWords
from ..base.errors import ParameterError
from ..base.jit import helper, kernel
from .protection import Layout, Plain, Protection, Sld, pack, unpack

MAX_MESSAGE_BITS = 65_536
MAX_PARITY_BITS = 1024
# These are the numbers of guess parities of the codes that the paper's last figure names.
NAMED_CODES = dict(zip("ABCDEF", range(2, 8), strict=True))


@dataclass(frozen=True)
class Code:
    """The parameters of a GC+ code, and its encoder.

    A message of `message_bits` (k) is cut into segments of `segment_bits` (ℓ). A Reed-Solomon code adds
    `guess_parities` (c1) and `check_parities` (c2). The defaults are the paper's DNA code.

    >>> Code().length, Code(140, 7, alphabet="binary").length
    (128, 216)
    """

    message_bits: int = 168
    segment_bits: int = 8
    guess_parities: int = 8
    check_parities: int = 1
    protection: Protection = Sld()
    alphabet: str = "dna"

    def __post_init__(self) -> None:
        if not 3 <= self.segment_bits <= 16:
            raise ParameterError("a segment has 3 to 16 bits")
        if not 1 <= self.message_bits <= MAX_MESSAGE_BITS:
            raise ParameterError(f"a message has 1 to {MAX_MESSAGE_BITS:,} bits")
        if self.alphabet == "dna" and (self.segment_bits % 2 or self.message_bits % 2):
            raise ParameterError("a base holds two bits, so DNA needs an even number of segment bits and message bits")
        if self.guess_parities < 0 or self.check_parities < 1 or self.parity_bits > MAX_PARITY_BITS:
            raise ParameterError(
                f"a code needs 0 or more guess parities, 1 or more check parities, and at most {MAX_PARITY_BITS} "
                "parity bits in all"
            )
        if self.segments + self.check_parities >= 1 << self.segment_bits:
            raise ParameterError(
                f"the field is too small: {self.segment_bits}-bit segments allow {(1 << self.segment_bits) - 1} "
                f"segments, parities included, and this code has {self.segments + self.check_parities}; "
                "use longer segments"
            )
        self.protection.added(self.layout)  # This raises an error if the protection does not suit the code.

    @cached_property
    def symbol_bits(self) -> int:
        return 2 if self.alphabet == "dna" else 1

    @property
    def segment_length(self) -> int:
        """The number of symbols in a segment."""
        return self.segment_bits // self.symbol_bits

    @property
    def message_segments(self) -> int:
        """The number of segments in the message, K in the paper."""
        return -(-self.message_bits // self.segment_bits)

    @cached_property
    def segments(self) -> int:
        """The number of segments in the body, N′ in the paper. The *body* is the message and the guess parities."""
        return self.message_segments + self.guess_parities

    @property
    def parities(self) -> int:
        return self.guess_parities + self.check_parities

    @property
    def parity_bits(self) -> int:
        return self.parities * self.segment_bits

    @cached_property
    def layout(self) -> Layout:
        guess, check = self.guess_parities * self.segment_length, self.check_parities * self.segment_length
        return Layout(self.symbol_bits, self.message_bits // self.symbol_bits, guess, check)

    @cached_property
    def body_length(self) -> int:
        return self.layout.message + self.layout.guess

    @property
    def plain_length(self) -> int:
        """The number of symbols in the *plain form*: the message and all parities, before protection."""
        return self.body_length + self.layout.check

    @property
    def lean(self) -> bool:
        """Whether the check parities are sent without protection, so that the code has no check word."""
        return isinstance(self.protection, Plain)

    @property
    def has_check_word(self) -> bool:
        return not self.lean

    @property
    def mark(self) -> int:
        """The value that is XORed onto a codeword's last symbol. Only a lean code may have one other than 0."""
        return self.protection.mark if isinstance(self.protection, Plain) else 0

    @cached_property
    def length(self) -> int:
        """The number of symbols in a codeword, n in the paper."""
        return self.plain_length + self.protection.added(self.layout)

    @property
    def field(self) -> Field:
        return field(_polynomial(self.segment_bits))

    def encode(self, messages: Bases) -> Bases:
        """Encode each row of message symbols as a row of codeword symbols."""
        layout = self.layout
        plain = np.empty((len(messages), self.plain_length), np.uint8)
        plain[:, : layout.message] = messages
        _append_all_parities(parity_table(self), self.symbol_bits, plain)
        return self.protection.protect(layout, plain)


@lru_cache
def _polynomial(bits: int) -> int:
    """Return the primitive polynomial that reedsolo's RSCodec picks for GF(2^`bits`)."""
    return 0x11D if bits == 8 else int(reedsolo.find_prime_polys(2, bits, fast_primes=True, single=True))


@lru_cache(64)
def parity_symbols(code: Code) -> Bases:
    """Tabulate, at [j, v], the parity symbols of the message that is zero except for the symbol v at position j."""
    gf, count = code.field, code.parities
    generator = np.ones(1, np.uint16)
    for root in gf.exp[:count]:
        generator = np.append(generator, 0) ^ np.append(0, product(gf, generator, root))
    # The remainders of x^c, x^(c+1), ... are the parities of a 1 in the last, second last, ... segment.
    remainders = [generator[1:]]
    for _ in range(code.message_segments - 1):
        remainders.append(np.append(remainders[-1][1:], 0) ^ product(gf, generator[1:], remainders[-1][0]))
    positions = np.arange(code.layout.message)
    segments = positions // code.segment_length
    later = np.minimum((segments + 1) * code.segment_length, len(positions)) - 1 - positions
    values = np.arange(1 << code.symbol_bits) << (later * code.symbol_bits)[:, None]
    parities = product(gf, values[:, :, None], np.array(remainders[::-1])[segments, None, :])
    return unpack(parities, code.segment_length, code.symbol_bits).reshape(*values.shape, -1)


@lru_cache(64)
def parity_table(code: Code) -> BitWords:
    """Return `parity_symbols` packed 62 bits to a machine word, at [machine word, j, v].

    The code is linear, so the parities of any message are an XOR of these entries.
    """
    symbols, step = parity_symbols(code), 62 // code.symbol_bits
    return np.stack([pack(symbols[..., at : at + step], code.symbol_bits) for at in range(0, symbols.shape[2], step)])


@helper
def append_parities(table: BitWords, symbol_bits: int, plain: Bases) -> None:
    """Fill the rest of `plain` with the parities of the message at its start."""
    step = 62 // symbol_bits
    for chunk in range(len(table)):
        packed = 0
        for j in range(table.shape[1]):
            packed ^= table[chunk, j, plain[j]]
        first = table.shape[1] + chunk * step
        for i in range(min(first + step, len(plain)) - 1, first - 1, -1):
            plain[i] = packed & (1 << symbol_bits) - 1
            packed >>= symbol_bits


@kernel
def _append_all_parities(table: BitWords, symbol_bits: int, plains: Bases) -> None:
    for i in range(len(plains)):
        append_parities(table, symbol_bits, plains[i])
