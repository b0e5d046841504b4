"""Designing the pools that will be written, from the user's options and the files' sizes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

from ..base.errors import ParameterError
from ..base.sequences import LONGEST_OLIGO
from ..inner.code import Code
from ..inner.kinds import InnerCode
from ..outer.code import POINTS, SYMBOL_BITS
from .descriptor import LABEL_NAME_BYTES, oligo_count
from .fitting import Fit, fitted
from .geometry import (
    BASE_HEADER_BITS,
    BEACON_PARITIES,
    DIGEST_BYTES,
    MAX_FILE_BYTES,
    SEED_BITS,
    Geometry,
    Label,
    beacon_code,
)
from .options import DEFAULT_GUESS_PARITIES, DEFAULT_LEAN_PARITIES, DEFAULT_REDUNDANCY, MAX_REDUNDANCY, Options
from .primers import Primers
from .screening import TOO_STRICT, TRIALS, Screener

FEWEST_PARITIES = 16  # parity oligos in a block, since loss varies most in tiny pools
MAX_NAME_BYTES = 255
_LEAST_PASS_RATE = 0.1  # Constraints that a smaller share of the fragments can meet are refused.
_LEAN_REDUNDANCY = 0.1  # Below this share of parity oligos, a lean pool is better off without its guess parity.
_BISECTIONS = 14  # This many bisections find a redundancy to within one oligo of a full block.


@dataclass(frozen=True)
class Design:
    """The inner code and the geometry of one file's pool."""

    code: Code  # of the descriptor oligos that have a check word, and of all others unless they are lean or tough
    geometry: Geometry

    @classmethod
    def announced(cls, code: InnerCode, geometry: Geometry) -> "Design":
        """Return the design that a descriptor announces, given the inner code that the descriptor came in."""
        return cls(code if isinstance(code, Code) and not geometry.tough else beacon_code(code.length), geometry)

    @property
    def data_code(self) -> InnerCode:
        return self.geometry.data_code(self.code)

    @property
    def descriptor_codes(self) -> tuple[InnerCode, ...]:
        """The codes in which the descriptor is written. The copies in the first code outlive the data."""
        return (self.data_code, self.code) if self.geometry.tough else (self.code,)

    @property
    def descriptor_oligos(self) -> int:
        return sum(oligo_count(code, self.geometry) for code in self.descriptor_codes)

    @property
    def oligos_with_words(self) -> int:
        """The number of oligos that have a check word."""
        return self.oligos if self.data_code.has_check_word else oligo_count(self.code, self.geometry)

    @property
    def oligos(self) -> int:
        return self.geometry.blocks * self.geometry.block_oligos + self.descriptor_oligos

    @property
    def density(self) -> float:
        """The net density: the file's bits over the nucleotides of all oligos, without their primers."""
        return net_density([self])


class FileSpec(NamedTuple):
    """One file of an order, as far as its design depends on it."""

    size: int
    name: bytes = b""
    primers: Primers | None = None  # None for the order's primers


class TooDense(ParameterError):
    """Even the floor of parity oligos gives less than the density asked for."""


def net_density(designs: Sequence[Design]) -> float:
    """Return the bits of all files over the nucleotides of all oligos, without their primers."""
    bases = sum(design.oligos * design.code.length for design in designs)
    return 8 * sum(design.geometry.size for design in designs) / bases


@lru_cache(4096)
def _safe_pass_rate(screener: Screener, columns: int) -> float:
    """Return a lower bound on the pass rate: three standard deviations and two trials below the measured rate."""
    rate = screener.pass_rate(columns)
    if rate < _LEAST_PASS_RATE:
        raise ParameterError(TOO_STRICT)
    return rate - 3 * math.sqrt(rate * (1 - rate) / TRIALS) - 2 / TRIALS


def _span(oligos: int, pass_rate: float) -> int:
    """Return how many fragments yield `oligos` that pass the constraints, with six standard deviations to spare."""
    return math.ceil((oligos + 6 * math.sqrt(oligos * (1 - pass_rate)) + 8) / pass_rate)


def _with_parity(design: Design, options: Options) -> Design:
    """Give a design the parity that the redundancy asks for, or the most that the density allows.

    A block never gets fewer than `FEWEST_PARITIES` parity oligos.
    """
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


def _check_density(designs: Sequence[Design], options: Options) -> None:
    if options.density is not None and (density := net_density(designs)) < options.density:
        size = sum(design.geometry.size for design in designs)
        subject = f"a file of {size:,} bytes" if len(designs) == 1 else f"an order of these {len(designs):,} files"
        raise TooDense(
            f"{subject} reaches at most {math.floor(density * 1000) / 1000} bit/nt with these options; ask for a "
            "lower --density, or use longer oligos"
        )


def _in_fewest_blocks(size: int, options: Options, fit_for: Callable[[int], Fit], label: Label | None) -> Design:
    """Design a pool with the fewest blocks whose fragments all have an index in the outer code's field.

    `fit_for` gives the fit for a number of blocks, since the size of the header may depend on that number.
    """
    blocks, stream_bytes = 1, size + (label.name_bytes if label else 0) + DIGEST_BYTES
    while True:
        code, data_code, columns = fit_for(blocks)
        pass_rate = _safe_pass_rate(Screener(data_code, options.primers, options.constraints), columns)
        data = -(-8 * -(-stream_bytes // blocks) // (columns * SYMBOL_BITS))
        design = _with_parity(Design(code, Geometry(size, columns, data, 0, 0, 0, label)), options)
        span = _span(design.geometry.block_oligos, pass_rate)
        if span <= POINTS:
            return Design(code, replace(design.geometry, span=span))
        # Jump to just short of the estimate. These steps decide which oligos format 1 writes, so they must not change.
        blocks = max(blocks + 1, int(0.9 * blocks * span / POINTS), blocks + blocks // 1000)


def _format_1(size: int, options: Options, guess_parities: int) -> list[Design]:
    """Design the pool of one unnamed file in format 1, whose header grows with the number of blocks."""

    def fit_for(blocks: int) -> Fit:
        return fitted(options, guess_parities, BASE_HEADER_BITS + (blocks - 1).bit_length())

    return [_in_fewest_blocks(size, options, fit_for, None)]


def _side_by_side(wishes: Sequence[FileSpec], options: Options, fit: Fit) -> list[Design]:
    """Design a pool for each file. Each file's addresses follow those of the file before."""
    designs, address = [], 0
    lean_parities = fit.data_code.guess_parities if isinstance(fit.data_code, Code) and options.lean else None
    with_primers = {wish.primers: replace(options, primers=wish.primers or options.primers) for wish in set(wishes)}
    for size, name, primers in wishes:
        label = Label(lean_parities, address, 0, len(name), name[:LABEL_NAME_BYTES], options.tough_level)
        designs.append(_in_fewest_blocks(size, with_primers[primers], lambda blocks: fit, label))
        address = designs[-1].geometry.address(designs[-1].geometry.blocks)
    return designs


def _at_one_redundancy(wishes: Sequence[FileSpec], options: Options, fit: Fit) -> list[Design]:
    """Design the pools of an order with one redundancy for all files.

    If a density is asked for, the order as a whole meets it, since a small file alone cannot.
    """
    if options.density is None or len(wishes) == 1:
        return _side_by_side(wishes, options, fit)
    low, high = 0.0, MAX_REDUNDANCY
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        designs = _side_by_side(wishes, replace(options, density=None, redundancy=middle), fit)
        low, high = (middle, high) if net_density(designs) >= options.density else (low, middle)
    return _side_by_side(wishes, replace(options, density=None, redundancy=low), fit)


def _labelled(wishes: Sequence[FileSpec], options: Options, guess_parities: int) -> list[Design]:
    """Design an order in format 2 or 3, with the smallest header that has an address for every fragment."""
    fewest_fragments = sum(4 * wish.size // LONGEST_OLIGO + FEWEST_PARITIES for wish in wishes)
    least_header_bits = BASE_HEADER_BITS if options.have_check_words else 0
    header_bits = max(SEED_BITS + (fewest_fragments - 1).bit_length(), least_header_bits)
    while True:
        fit = fitted(options, guess_parities, header_bits)
        header_bits = fit.data_code.message_bits - fit.columns * SYMBOL_BITS
        designs = _at_one_redundancy(wishes, options, fit)
        last = designs[-1].geometry
        if last.address(last.blocks) <= 1 << header_bits - SEED_BITS:
            return designs
        header_bits += 1


def check_size(size: int) -> None:
    if not 0 <= size <= MAX_FILE_BYTES:
        raise ParameterError(f"a pool holds up to {MAX_FILE_BYTES >> 40} TiB; split the file")


def _guess_parities_to_try(options: Options) -> list[tuple[int, float]]:
    """List the numbers of guess parities to try in turn, each with the least redundancy that it must leave.

    If a density is asked for, the inner code shrinks to make room for the outer code.
    """
    usual = DEFAULT_LEAN_PARITIES if options.lean else DEFAULT_GUESS_PARITIES
    if options.tough is not None:
        return [(BEACON_PARITIES, 0)]
    if options.guess_parities is not None:
        return [(options.guess_parities, 0)]
    if options.density is None:
        return [(usual, 0)]
    if options.lean:
        return [(usual, _LEAN_REDUNDANCY), (0, 0)]
    return [(4, DEFAULT_REDUNDANCY), (3, DEFAULT_REDUNDANCY), (2, 0), (1, 0)]


def design_order(wishes: Sequence[FileSpec], options: Options) -> list[Design]:
    """Design a pool for each file of an order. Keys and identifiers are left at 0.

    One unnamed file that is neither lean nor tough gets format 1.
    """
    check_size(sum(wish.size for wish in wishes))
    longest = max((wish.primers or options.primers for wish in wishes), key=lambda primers: primers.length)
    options = replace(options, primers=longest)
    design = partial(_labelled, wishes, options)
    if len(wishes) == 1 and not wishes[0].name and options.have_check_words:
        design = partial(_format_1, wishes[0].size, options)
    for guess_parities, least_redundancy in _guess_parities_to_try(options):
        designs = design(guess_parities)
        largest = max(designs, key=lambda design: design.geometry.size).geometry
        if net_density(designs) >= (options.density or 0) and largest.redundancy >= least_redundancy:
            break
    _check_density(designs, options)
    return designs


def design_pool(size: int, options: Options) -> Design:
    """Design the pool of one unnamed file of `size` bytes."""
    return design_order([FileSpec(size)], options)[0]
