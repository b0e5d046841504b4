"""The published decoder (section III-B): recover the check parities, then take the first guess that checks."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...base.arrays import Bases, Indices, Integers, Offsets, Probabilities
from ...base.errors import ParameterError
from ...base.jit import helper, kernel
from ...base.sequences import Sequences, copy_strand
from ..code import Code
from ..guess import Guesser, count_unknowns, make_guesser, next_guess, set_check
from ..patterns import Shape, count_patterns, general_shapes, shape_table
from ..protection import Buffer
from ..result import Decoded

PAPER_DEPTHS = (1, 1, 0, 0, 0)
# These bound the general check at any one Δ: its number of patterns, and |Δ| + 2λ.
MAX_PATTERNS = 20_000_000
MAX_OFFSET_SUM = 12


@helper
def _search(
    guesser: Guesser, read: Bases, rows: Integers, movable: int, burst: bool, reach: int, message: Bases
) -> bool:
    """Write the message of the first guess that checks, by rising L1 norm, and return whether there is one.

    The paper leaves the order within a norm open. Nearly all spurious guesses use up the whole correction radius. So,
    as in the author's code, such a guess yields to one of the same norm that has an error to spare.
    """
    unknowns, held_norm = count_unknowns(read) > 0, -1
    for row in rows:
        offsets, norm = row[1 : 1 + row[0]], 0
        for offset in offsets:
            norm += abs(offset)
        if 0 <= held_norm < norm:
            break
        guesser.places[-1] = 0
        while next_guess(guesser, read, offsets, movable, burst, reach, unknowns):
            final = burst or guesser.spare[0] > 0
            if final or held_norm < 0:
                copy_strand(guesser.body[: len(message)], False, message)
                held_norm = norm
            if final:
                return True
    return held_norm >= 0


@kernel
def _first_guesses(
    guesser: Guesser, symbols: Bases, offsets: Offsets, attempts: Integers, checks: Bases, table: Integers,
    movable: int, burst: bool, reach: int, messages: Bases, confidence: Probabilities,
) -> None:  # fmt: skip
    """Run each attempt whose read has not decoded yet. An attempt is a read and a range of rows of the shape table."""
    for attempt in range(len(attempts)):
        owner = attempts[attempt, 0]
        if confidence[owner]:
            continue
        read = symbols[offsets[owner] : offsets[owner + 1]]
        guesser.ready[:] = 0
        set_check(guesser, checks[attempt])
        rows = table[attempts[attempt, 1] : attempts[attempt, 2]]
        confidence[owner] = _search(guesser, read, rows, movable, burst, reach, messages[owner])


@dataclass(frozen=True)
class ClassicDecoder:
    """The decoder of the paper.

    Δ is the read's length minus the codeword's. `depths[|Δ|]` is the depth λ of the general check, which gives up on a
    larger |Δ|.

    `check` is "general" or "burst". By default it is "burst" for a code with a buffer. The decoder cannot tell
    how sure it is, so its confidence is 0 or 1.

    >>> code = Code(guess_parities=4)
    >>> codeword = code.encode(np.ones((1, 84), np.uint8))
    >>> int(ClassicDecoder(code).decode(Sequences.from_rows(codeword[:, 1:])).messages.sum())
    84
    """

    name = "classic"
    code: Code
    depths: tuple[int, ...] = PAPER_DEPTHS
    check: str | None = None

    def __post_init__(self) -> None:
        if not self.depths or min(self.depths) < 0:
            raise ParameterError("give one depth, 0 or more, for each |Δ| from 0 up")
        for shift, depth in enumerate(() if self.burst else self.depths):
            if (
                shift + 2 * depth > MAX_OFFSET_SUM
                or count_patterns(shift, self.code.segments, self.code.guess_parities, depth) > MAX_PATTERNS
            ):
                raise ParameterError(
                    f"the search at |Δ| = {shift} and depth {depth} is too large to finish (the limits are "
                    f"{MAX_PATTERNS:,} patterns a read and |Δ| + 2λ ≤ {MAX_OFFSET_SUM}); "
                    "give fewer or lower depths, or longer segments"
                )

    @property
    def burst(self) -> bool:
        return self.check == "burst" or (self.check is None and isinstance(self.code.protection, Buffer))

    @property
    def most_shift(self) -> int:
        """The largest |Δ| that the decoder tries."""
        if isinstance(self.code.protection, Buffer) and self.burst:
            return self.code.protection.window
        return self.code.layout.guess if self.burst else len(self.depths) - 1

    @property
    def movable(self) -> int:
        """The number of leading segments that may have an offset. Parities behind a buffer are known to be whole."""
        return self.code.message_segments if isinstance(self.code.protection, Buffer) else self.code.segments

    def shapes(self, shift: int) -> list[Shape]:
        """List the shapes to try for Δ = `shift`, in order."""
        if not self.burst:
            return general_shapes(shift, self.code.guess_parities, self.depths[abs(shift)])
        width = min(self.code.guess_parities, self.movable)
        return [(0,) * (width - 1) + (shift,)] if width else [()] * (shift == 0)

    def decode(self, reads: Sequences) -> Decoded:
        code, buffered = self.code, isinstance(self.code.protection, Buffer)
        shifts = reads.lengths - code.length
        tail = code.length - (code.layout.message if buffered else code.body_length)
        usable = np.flatnonzero((abs(shifts) <= self.most_shift) & (reads.lengths >= tail))
        reads, shifts, result = reads.take(usable), shifts[usable], Decoded.failures(code, len(reads))
        bodies, owners, checks, intact = code.protection.receive(code.layout, reads)
        messages, confidence = Decoded.failures(code, len(reads))
        starts = reads.offsets[:-1][intact]
        messages[intact] = reads.cut(starts, starts + messages.shape[1]).symbols.reshape(-1, messages.shape[1]) & 3
        confidence[intact] = 1.0
        table, bounds = _shape_ranges(self)
        shifts, guesser = shifts[owners], make_guesser(code, self.most_shift + max(self.depths))

        def attempt(guesser: Guesser, rows: Integers, ranges: Integers, known: Bases, reach: int) -> None:
            attempts, known = np.column_stack([owners[rows], ranges[rows]]), np.ascontiguousarray(known[rows])
            _first_guesses(
                guesser, bodies.symbols, bodies.offsets, attempts, known, table, self.movable, self.burst, reach,
                messages, confidence,
            )  # fmt: skip

        if buffered:  # With Δ = 0 the buffer tells nothing, and all parities correct substitutions.
            no_offsets = np.tile([0, 1], (len(owners), 1))
            attempt(make_guesser(code, 0, True), shifts == 0, no_offsets, checks[:, :0], code.parities)
        attempt(guesser, np.arange(len(owners)), bounds[shifts + self.most_shift], checks, code.guess_parities)
        if not buffered:  # An indel may lie in the protected suffix, so try Δ one step nearer to zero.
            nearer = bounds[shifts - np.sign(shifts) + self.most_shift]
            attempt(guesser, shifts != 0, nearer, checks, code.guess_parities)
        result.messages[usable], result.confidence[usable] = messages, confidence
        return result


@lru_cache(16)
def _shape_ranges(decoder: ClassicDecoder) -> tuple[Integers, Indices]:
    """Return a shape table whose row 0 is the empty shape, and the range of its rows for each Δ, lowest Δ first."""
    groups = [decoder.shapes(shift) for shift in range(-decoder.most_shift, decoder.most_shift + 1)]
    ends = np.cumsum([1, *map(len, groups)])
    return shape_table([(), *(shape for group in groups for shape in group)]), np.column_stack([ends[:-1], ends[1:]])
