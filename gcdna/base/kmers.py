"""The k-mers of a sequence on both strands, each packed two bits a base into an integer."""

from .jit import helper, signed
from .sequences import UNKNOWN


@helper
def roll(forward: int, backward: int, known: int, symbol: int, size: int) -> tuple[int, int, int]:
    """Move a k-mer of `size` bases on by one symbol. Start from three zeros.

    `forward` is the k-mer, and `backward` its reverse complement. `known` counts the bases since the last unknown one,
    so the k-mer is whole once that reaches `size`. The lesser of the two strands is the same for either orientation.
    """
    base = signed(symbol) & 3
    forward = (forward << 2 | base) & (1 << 2 * size) - 1
    backward = backward >> 2 | 3 - base << 2 * size - 2
    return forward, backward, 0 if symbol == UNKNOWN else known + 1
