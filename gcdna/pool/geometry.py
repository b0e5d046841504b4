"""The numbers that fix a pool: the inner code's shape, and how the file is cut into blocks and fragments."""

import math
from dataclasses import dataclass

from ..inner.code import Code
from ..inner.kinds import InnerCode
from ..inner.protection import Plain
from ..inner.tough.code import ToughCode
from ..outer.code import POINTS, SYMBOL_BITS

SEED_BITS = 4
BASE_HEADER_BITS = SEED_BITS + SYMBOL_BITS  # a seed and a fragment's index, with no block number
MAX_HEADER_BITS = 62
DIGEST_BYTES, KEY_BYTES, IDENTIFIER_BYTES = 32, 3, 4
CHECK_WORD_LENGTH, CHECK_LENGTH = 12, 4  # bases in the check word, and in the check parity that it stands for
LEAN_MARK = 1  # XORed onto a lean codeword's last base, so that the other strand is no codeword
SHORTEST_CODEWORD = 74
MIN_MESSAGE_BITS = 64
MAX_GUESS_PARITIES = 24
BEACON_PARITIES = 4
MAX_FILE_BYTES = 1 << 44


def message_bits(length: int, guess_parities: int) -> int:
    """Return the bits in the message of a codeword that has `length` bases and ends in a check word."""
    return 2 * (length - CHECK_WORD_LENGTH) - 8 * guess_parities


def pool_code(length: int, guess_parities: int) -> Code:
    """Return the GC+ code with a check word whose codewords have `length` bases.

    >>> pool_code(128, 8) == Code()
    True
    """
    return Code(message_bits(length, guess_parities), guess_parities=guess_parities)


def lean_code(length: int, guess_parities: int) -> Code:
    """Return the lean code, which has no check word, whose codewords have `length` bases.

    >>> lean_code(100, 0).message_bits
    192
    """
    bits = 2 * (length - CHECK_LENGTH) - 8 * guess_parities
    return Code(bits, guess_parities=guess_parities, protection=Plain(LEAN_MARK))


def beacon_code(length: int) -> Code:
    """Return the code of the *beacons*: the few oligos of a tough pool whose descriptor any release can read."""
    return pool_code(length, BEACON_PARITIES)


@dataclass(frozen=True)
class Label:
    """The fields that formats 2 and 3 add to the descriptor."""

    lean_parities: int | None = None  # the guess parities of lean oligos; None if the oligos are not lean
    first_address: int = 0
    identifier: int = 0  # the first four bytes of the digest of the file and its name
    name_bytes: int = 0  # the length of the whole name
    name_start: bytes = b""  # as much of the name as the descriptor holds
    tough_level: int | None = None  # None if the oligos are not tough


@dataclass(frozen=True)
class Geometry:
    """The numbers that a descriptor records about one file's pool. All blocks of the pool have the same size."""

    size: int  # of the file, in bytes
    columns: int  # 14-bit symbols in a fragment
    data: int  # data fragments in a block
    parity: int  # oligos in a block beyond that number
    span: int  # every fragment's index is below this
    key: int  # of the whitening, which all files of an order share
    label: Label | None = None  # None in format 1

    @property
    def identifier(self) -> str:
        """The hexadecimal identifier that users see. Format 1 has none, so its key serves."""
        return f"{self.key:06x}" if self.label is None else f"{self.label.identifier:08x}"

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
        """The number of bytes that the SHA-256 covers: those of the file and of its name."""
        return self.size + (self.label.name_bytes if self.label else 0)

    @property
    def block_addresses(self) -> int:
        """The number of addresses from the start of one block to the start of the next."""
        return self.span if self.label else POINTS

    @property
    def file(self) -> tuple[int, int, int, bytes]:
        """The identity of the pool's file, however it was encoded: size, digest, name's length and name's start.

        Format 1 has only three bytes of the digest, so only those count for any unnamed file.
        """
        if self.label is None:
            return self.size, self.key, 0, b""
        if not self.label.name_bytes:
            return self.size, self.label.identifier >> 8, 0, b""
        return self.size, self.label.identifier, self.label.name_bytes, self.label.name_start

    @property
    def is_alone(self) -> bool:
        """Whether the pool's order has no other file. The key is then the start of the file's own digest."""
        return self.label is None or (self.label.identifier >> 8 == self.key and not self.label.first_address)

    def covers(self, other: "Geometry") -> bool:
        """Tell whether every oligo of `other`, a pool of the same fragments, has its right address in this pool too."""
        same_stride = self.blocks == 1 or self.block_addresses == other.block_addresses
        return (self.key, self.address(0)) == (other.key, other.address(0)) and same_stride and self.span >= other.span

    def may_be_named(self, name: str) -> bool:
        """Tell whether the file may have this name. The descriptor holds only the length and start of a long name."""
        text, label = name.encode(errors="replace"), self.label or Label()
        return len(text) == label.name_bytes > 0 and text.startswith(label.name_start)

    def address(self, block: int) -> int:
        """Return the address of the block's fragment 0."""
        return (self.label.first_address if self.label else 0) + block * self.block_addresses

    def data_code(self, descriptor_code: InnerCode) -> InnerCode:
        """Return the inner code of the data oligos, given the code that the descriptor came in."""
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
        """Return the share of oligos that may be lost at random, with a chance of at most `risk` that a block fails."""
        low, high = 0.0, 1.0
        for _ in range(20):
            middle = (low + high) / 2
            safe = self.blocks * binomial_tail(self.block_oligos, middle, self.parity) <= risk
            low, high = (middle, high) if safe else (low, middle)
        return low


def binomial_tail(trials: int, chance: float, most: int) -> float:
    """Return the probability of more than `most` successes.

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
