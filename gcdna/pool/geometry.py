"""The numbers that fix a pool: the inner code's shape, and how the file is cut into blocks and fragments."""

import math
from dataclasses import dataclass

from ..inner.code import Code
from ..inner.kinds import InnerCode
from ..inner.protection import Plain
from ..inner.tough.code import ToughCode
from ..outer.code import POINTS, SYMBOL_BITS

SEED_BITS = 4
BASE_HEADER_BITS = SEED_BITS + SYMBOL_BITS
MAX_HEADER_BITS = 62
DIGEST_BYTES, KEY_BYTES, IDENTIFIER_BYTES = 32, 3, 4
SUFFIX_LENGTH, CHECK_LENGTH = 12, 4  # of the check word, and of the check parity that it stands for
LEAN_MARK = 1  # XORed onto a lean codeword's last base, so that the other strand is no codeword
SHORTEST_CODEWORD = 74
MIN_MESSAGE_BITS = 64
MAX_GUESS_PARITIES = 24
BEACON_PARITIES = 4
MAX_FILE_BYTES = 1 << 44


def message_bits(length: int, guess_parities: int) -> int:
    return 2 * (length - SUFFIX_LENGTH) - 8 * guess_parities


def pool_code(length: int, guess_parities: int) -> Code:
    """
    >>> pool_code(128, 8) == Code()
    True
    """
    return Code(message_bits(length, guess_parities), guess_parities=guess_parities)


def lean_code(length: int, guess_parities: int) -> Code:
    """
    >>> lean_code(100, 0).message_bits
    192
    """
    bits = 2 * (length - CHECK_LENGTH) - 8 * guess_parities
    return Code(bits, guess_parities=guess_parities, protection=Plain(LEAN_MARK))


def beacon_code(length: int) -> Code:
    """Of the few oligos in a tough pool that hold its descriptor in a form that any release reads."""
    return pool_code(length, BEACON_PARITIES)


@dataclass(frozen=True)
class Label:
    """What formats 2 and 3 add to the descriptor."""

    lean_parities: int | None = None  # the guess parities of lean oligos; None if the oligos are not lean
    first_address: int = 0
    identifier: int = 0
    name_bytes: int = 0
    name_start: bytes = b""
    tough_level: int | None = None  # None if the oligos are not tough


@dataclass(frozen=True)
class Geometry:
    """What the descriptor records. All blocks are alike."""

    size: int  # of the file, in bytes
    columns: int  # 14-bit symbols in a fragment
    data: int  # data fragments in a block
    parity: int  # oligos in a block beyond that number
    span: int  # every fragment's index is below this
    key: int
    label: Label | None = None

    @property
    def version(self) -> int:
        if self.label is None:
            return 1
        return 3 if self.tough else 2

    @property
    def tough_level(self) -> int | None:
        return None if self.label is None else self.label.tough_level

    @property
    def tough(self) -> bool:
        return self.tough_level is not None

    @property
    def lean(self) -> bool:
        return self.label is not None and self.label.lean_parities is not None

    @property
    def digested_bytes(self) -> int:
        """The file and its name."""
        return self.size + (self.label.name_bytes if self.label else 0)

    @property
    def block_addresses(self) -> int:
        return self.span if self.label else POINTS

    @property
    def file(self) -> tuple[int, int, int, bytes]:
        """What tells its file from others, however that was encoded. Format 1 has only three bytes of the digest."""
        if self.label is None:
            return self.size, self.key, 0, b""
        if not self.label.name_bytes:
            return self.size, self.label.identifier >> 8, 0, b""
        return self.size, self.label.identifier, self.label.name_bytes, self.label.name_start

    @property
    def is_alone(self) -> bool:
        """Whether its order has no other file. The key is then the start of its own digest."""
        return self.label is None or (self.label.identifier >> 8 == self.key and not self.label.first_address)

    def covers(self, other: "Geometry") -> bool:
        """Whether every oligo of another pool of the same fragments has its right address under this one too."""
        same_stride = self.blocks == 1 or self.block_addresses == other.block_addresses
        return (self.key, self.address(0)) == (other.key, other.address(0)) and same_stride and self.span >= other.span

    def may_be_named(self, name: str) -> bool:
        """The descriptor holds only the length and the start of a long name."""
        text, label = name.encode(errors="replace"), self.label or Label()
        return len(text) == label.name_bytes > 0 and text.startswith(label.name_start)

    def address(self, block: int) -> int:
        """Of the block's fragment 0."""
        return (self.label.first_address if self.label else 0) + block * self.block_addresses

    def data_code(self, descriptor_code: InnerCode) -> InnerCode:
        if self.tough_level is not None:
            return ToughCode(self.tough_level, descriptor_code.length)
        if self.label is None or self.label.lean_parities is None:
            return descriptor_code
        return lean_code(descriptor_code.length, self.label.lean_parities)

    @property
    def fragment_bits(self) -> int:
        return self.columns * SYMBOL_BITS

    @property
    def block_bytes(self) -> int:
        return self.data * self.fragment_bits // 8

    @property
    def blocks(self) -> int:
        return -(-(self.digested_bytes + DIGEST_BYTES) // self.block_bytes)

    @property
    def block_oligos(self) -> int:
        return self.data + self.parity

    @property
    def redundancy(self) -> float:
        return self.parity / self.block_oligos

    def bearable_loss(self, risk: float = 1e-3) -> float:
        """The share of oligos that may be lost at random, with the given chance that some block then fails."""
        low, high = 0.0, 1.0
        for _ in range(20):
            middle = (low + high) / 2
            safe = self.blocks * binomial_tail(self.block_oligos, middle, self.parity) <= risk
            low, high = (middle, high) if safe else (low, middle)
        return low


def binomial_tail(trials: int, chance: float, most: int) -> float:
    """The probability of more than `most` successes.

    >>> round(binomial_tail(3, 0.5, 1), 6)
    0.5
    """
    if chance <= 0 or most >= trials:
        return 0.0
    if chance >= 1 or most < 0:
        return 1.0
    if most + 1 < trials * chance:  # Sum the side that falls away from its first term.
        return 1 - binomial_tail(trials, 1 - chance, trials - most - 1)
    count, total = most + 1, 0.0
    log_choices = math.lgamma(trials + 1) - math.lgamma(count + 1) - math.lgamma(trials - count + 1)
    term = math.exp(log_choices + count * math.log(chance) + (trials - count) * math.log1p(-chance))
    while term > 1e-12 * total:
        total += term
        term *= (trials - count) / (count + 1) * chance / (1 - chance)
        count += 1
    return total
