"""The options of `gcdna encode`, and their limits."""

from dataclasses import dataclass

from ..base.errors import ParameterError
from ..base.sequences import LONGEST_OLIGO
from ..inner.tough.code import ToughCode, level_for
from ..outer.code import SYMBOL_BITS
from .constraints import Constraints
from .geometry import MAX_GUESS_PARITIES, MIN_MESSAGE_BITS
from .primers import Primers

DEFAULT_LENGTH, DEFAULT_GUESS_PARITIES, DEFAULT_REDUNDANCY = 150, 4, 0.15
DEFAULT_LEAN_PARITIES = 1
LEAST_ROOM = 80  # bases between the primers
MAX_REDUNDANCY = 0.95
_LEAST_DENSITY = 0.01


@dataclass(frozen=True)
class Options:
    """The options of an order, which are checked on construction. None leaves a choice to the default."""

    length: int | None = None
    fragment_bits: int | None = None
    guess_parities: int | None = None
    redundancy: float | None = None
    density: float | None = None
    primers: Primers = Primers()
    constraints: Constraints = Constraints()
    lean: bool = False
    tough: float | None = None  # the edit rate of the single reads that the oligos are built for

    def __post_init__(self) -> None:
        bits, room, fewest_parities = self.fragment_bits, self.room, 0 if self.lean else 1
        least_room = LEAST_ROOM
        if self.tough_level is not None:
            least_room = max(ToughCode.holding(self.tough_level, MIN_MESSAGE_BITS).length, LEAST_ROOM)
        for valid, rule in [
            (self.length is None or bits is None, "give --length or --fragment-bits, not both"),
            (self.redundancy is None or self.density is None, "give --redundancy or --density, not both"),
            (self.tough is None or not self.lean, "give --lean or --tough, not both"),
            (self.tough is None or self.guess_parities is None, "tough oligos have no --guess-parities; leave it out"),
            ((self.length or 0) <= LONGEST_OLIGO, f"--length is at most {LONGEST_OLIGO}"),
            (
                bits is not None or room >= least_room,
                f"the codeword needs {least_room} nt or more; give a --length of at least "
                f"{least_room + self.primers.length}, primers included",
            ),
            (
                bits is None or (bits > 0 and bits % SYMBOL_BITS == 0),
                f"a fragment is made of {SYMBOL_BITS}-bit symbols, so --fragment-bits must be a multiple, such as 168",
            ),
            (
                self.guess_parities is None or fewest_parities <= self.guess_parities <= MAX_GUESS_PARITIES,
                f"--guess-parities lies between 1 and {MAX_GUESS_PARITIES}, or is 0 with --lean",
            ),
            (0 <= (self.redundancy or 0) <= MAX_REDUNDANCY, f"--redundancy lies between 0 and {MAX_REDUNDANCY}"),
            (
                self.density is None or _LEAST_DENSITY <= self.density < 2,
                f"--density lies between {_LEAST_DENSITY} and 2 bits per nucleotide",
            ),
        ]:
            if not valid:
                raise ParameterError(rule)
        self.constraints.rules()
        self.constraints.check_primers(self.primers)

    @property
    def tough_level(self) -> int | None:
        return None if self.tough is None else level_for(self.tough)

    @property
    def have_check_words(self) -> bool:
        return not self.lean and self.tough is None

    @property
    def room(self) -> int:
        """The number of bases that the oligo's length leaves between the primers."""
        return (DEFAULT_LENGTH if self.length is None else self.length) - self.primers.length
