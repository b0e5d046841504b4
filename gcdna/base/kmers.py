"""The k-mers of a sequence on both strands, each packed two bits a base into an integer."""

from .jit import helper, signed
from .sequences import UNKNOWN


@helper
def roll(forward: int, backward: int, known: int, symbol: int, size: int) -> tuple[int, int, int]:
    """Move a k-mer of `size` bases on by one symbol, and return the new `forward`, `backward` and `known`.

    All three start at zero. `forward` is the k-mer, and `backward` its reverse complement. The lesser of the two is the
    canonical k-mer. `known` counts the bases since the last unknown one, so the k-mer is whole once that count reaches
    `size`.
    """
    base = signed(symbol) & 3
    forward = (forward << 2 | base) & (1 << 2 * size) - 1
    backward = backward >> 2 | 3 - base << 2 * size - 2
    return forward, backward, 0 if symbol == UNKNOWN else known + 1
