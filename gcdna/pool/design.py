"""From the user's options and the file's size to the pool that will be written."""

import math
from dataclasses import dataclass, replace

from ..errors import ParameterError
from ..inner.code import Code
from ..outer.code import POINTS, SYMBOL_BITS
from .constraints import Constraints
from .descriptor import copy_count, part_count
from .geometry import (
    BASE_HEADER_BITS,
    DIGEST_BYTES,
    LONGEST_OLIGO,
    MAX_FILE_BYTES,
    MAX_GUESS_PARITIES,
    MAX_HEADER_BITS,
    MIN_MESSAGE_BITS,
    SHORTEST_CODEWORD,
    SUFFIX_LENGTH,
    Geometry,
    message_bits,
    pool_code,
)
from .primers import Primers
from .screening import TOO_STRICT, TRIALS, Screener

DEFAULT_LENGTH, DEFAULT_GUESS_PARITIES, DEFAULT_REDUNDANCY = 150, 4, 0.15
LEAST_ROOM = 80
FEWEST_PARITIES = 16
MAX_REDUNDANCY = 0.95
_LEAST_PASS_RATE = 0.1


@dataclass(frozen=True)
class Options:
    """The options of `gcdna encode`."""

    length: int | None = None
    fragment_bits: int | None = None
    guess_parities: int | None = None
    redundancy: float | None = None
    density: float | None = None
    primers: Primers = Primers()
    constraints: Constraints = Constraints()

    def __post_init__(self) -> None:
        bits, room = self.fragment_bits, self.room
        for valid, rule in [
            (self.length is None or bits is None, "give --length or --fragment-bits, not both"),
            (self.redundancy is None or self.density is None, "give --redundancy or --density, not both"),
            ((self.length or 0) <= LONGEST_OLIGO, f"--length is at most {LONGEST_OLIGO}"),
            (
                bits is not None or room >= LEAST_ROOM,
                f"the codeword needs {LEAST_ROOM} nt or more; give a --length of at least "
                f"{LEAST_ROOM + self.primers.length}, primers included",
            ),
            (
                bits is None or (bits > 0 and bits % SYMBOL_BITS == 0),
                f"a fragment is made of {SYMBOL_BITS}-bit symbols, so --fragment-bits must be a multiple, such as 168",
            ),
            (
                self.guess_parities is None or 1 <= self.guess_parities <= MAX_GUESS_PARITIES,
                f"--guess-parities lies between 1 and {MAX_GUESS_PARITIES}",
            ),
            (0 <= (self.redundancy or 0) <= MAX_REDUNDANCY, f"--redundancy lies between 0 and {MAX_REDUNDANCY}"),
            (self.density is None or 0.01 <= self.density < 2, "--density lies between 0.01 and 2 bits per nucleotide"),
        ]:
            if not valid:
                raise ParameterError(rule)
        self.constraints.rules()
        self.constraints.check_primers(self.primers)

    @property
    def room(self) -> int:
        return (DEFAULT_LENGTH if self.length is None else self.length) - self.primers.length


@dataclass(frozen=True)
class Design:
    code: Code
    geometry: Geometry

    @property
    def descriptor_oligos(self) -> int:
        return part_count(self.code) * copy_count(self.code, self.geometry)

    @property
    def oligos(self) -> int:
        return self.geometry.blocks * self.geometry.block_oligos + self.descriptor_oligos

    @property
    def density(self) -> float:
        """Net: the file's bits over the nucleotides of all oligos, primers aside."""
        return 8 * self.geometry.size / (self.oligos * self.code.length)


class TooDense(ParameterError):
    """Even the floor of parity oligos gives less than the density asked for."""


def _shape(options: Options, guess_parities: int, block_bits: int) -> tuple[Code, int]:
    """The shortest code that holds the longest fragment allowed, and that fragment's number of symbols."""
    header_bits = BASE_HEADER_BITS + block_bits
    room_bits = options.fragment_bits or message_bits(options.room, guess_parities) - header_bits
    columns = room_bits // SYMBOL_BITS
    bases = (max(header_bits + columns * SYMBOL_BITS, MIN_MESSAGE_BITS) + 1) // 2
    length = max(bases + 4 * guess_parities + SUFFIX_LENGTH, SHORTEST_CODEWORD)
    too_long = options.fragment_bits is None and length > options.room
    if columns < 1 or too_long or message_bits(length, guess_parities) - columns * SYMBOL_BITS > MAX_HEADER_BITS:
        raise ParameterError("too little of the oligo is left for data; use longer oligos or fewer guess parities")
    if length + options.primers.length > LONGEST_OLIGO:
        raise ParameterError(f"the oligo would be over {LONGEST_OLIGO} nt; use fewer fragment bits or guess parities")
    return pool_code(length, guess_parities), columns


def _span(oligos: int, pass_rate: float) -> int:
    """So many fragments yield `oligos` that pass, with six standard deviations to spare."""
    return math.ceil((oligos + 6 * math.sqrt(oligos * (1 - pass_rate)) + 8) / pass_rate)


def _with_parity(design: Design, options: Options) -> Design:
    """The parity that the redundancy asks for, or the most that the density allows. Never below the floor."""
    geometry = design.geometry

    def given(parity: int) -> Design:
        return Design(design.code, replace(geometry, parity=max(parity, FEWEST_PARITIES)))

    if options.density is None:
        share = DEFAULT_REDUNDANCY if options.redundancy is None else options.redundancy
        return given(math.ceil(geometry.data * share / (1 - share) - 1e-9))
    parity = int(8 * geometry.size / (options.density * design.code.length)) // geometry.blocks - geometry.data
    while parity > FEWEST_PARITIES and given(parity).density < options.density:
        parity -= 1
    return given(parity)


def _design(size: int, options: Options, guess_parities: int) -> Design:
    """The fewest blocks whose fragments all have an index."""
    blocks, pass_rates = 1, dict[Code, float]()
    while True:
        code, columns = _shape(options, guess_parities, (blocks - 1).bit_length())
        if code not in pass_rates:
            rate = Screener(code, options.primers, options.constraints).pass_rate(columns)
            if rate < _LEAST_PASS_RATE:
                raise ParameterError(TOO_STRICT)
            pass_rates[code] = rate - 3 * math.sqrt(rate * (1 - rate) / TRIALS) - 2 / TRIALS
        data = -(-8 * -(-(size + DIGEST_BYTES) // blocks) // (columns * SYMBOL_BITS))
        design = _with_parity(Design(code, Geometry(size, columns, data, 0, 0, 0)), options)
        span = _span(design.geometry.block_oligos, pass_rates[code])
        if span <= POINTS:
            break
        blocks = max(blocks + 1, int(0.9 * blocks * span / POINTS), blocks + blocks // 1000)
    if options.density is not None and design.density < options.density:
        raise TooDense(
            f"a file of {size:,} bytes reaches at most {math.floor(design.density * 1000) / 1000} bit/nt with these "
            "options; ask for a lower --density, or use longer oligos"
        )
    return Design(code, replace(design.geometry, span=span))


def check_size(size: int) -> None:
    if not 0 <= size <= MAX_FILE_BYTES:
        raise ParameterError(f"a pool holds up to {MAX_FILE_BYTES >> 40} TiB; split the file")


def design_pool(size: int, options: Options) -> Design:
    """The geometry's key is left at 0.

    With a density but no number of guess parities, the inner code shrinks from its default, down to two, until
    the outer code has its default share; and to one if nothing else reaches the density.
    """
    check_size(size)
    if options.guess_parities is not None or options.density is None:
        return _design(size, options, options.guess_parities or DEFAULT_GUESS_PARITIES)
    for guess_parities in range(DEFAULT_GUESS_PARITIES, 1, -1):
        try:
            design = _design(size, options, guess_parities)
        except TooDense:
            continue
        if design.geometry.redundancy >= DEFAULT_REDUNDANCY or guess_parities == 2:
            return design
    return _design(size, options, 1)
