"""How fast stored DNA breaks, and how much of it to seal. docs/archiving.md cites the rates, and gives their limits.

PCR copies only the strands that have no break, so ageing takes molecules away, and adds no errors to the reads.
"""

import math
import sys
from dataclasses import dataclass, replace
from typing import NamedTuple

from ..base.errors import ParameterError

_GAS_CONSTANT, _ZERO_CELSIUS, _AVOGADRO = 8.314, 273.15, 6.022e23
_GRAMS_PER_MOLE_OF_PAIRS = 650
_WEEKS_PER_YEAR = 365.25 / 7


class Kinetics(NamedTuple):
    """A published rate of decay, with the activation energy that carries it to other temperatures."""

    breaks: float  # for each base in a year
    celsius: float
    joules_per_mole: float


def _rate_of(half_lives_per_week: float, length: int) -> float:
    return math.log(2) * half_lives_per_week * _WEEKS_PER_YEAR / length


STORAGES = {
    "dry": Kinetics(_rate_of(10, 150), 65, 155e3),  # Organick and others, 2021; the energy is that of silica.
    "silica": Kinetics(_rate_of(4, 158), 70, 155e3),  # Grass and others, 2015
    "capsule": Kinetics(1 / (100 * 100_000), 25, 197e3),  # Coudy and others, 2021
}
# Two sets of data on silica differ by a factor of 3 at room temperature, so DNA is taken to break 5 times as fast as
# published. Cooling below the room's temperature is credited with the lower of their two activation energies.
MARGIN = 5
_ROOM_CELSIUS, _WARY_JOULES_PER_MOLE = 20, 108e3
COLDEST, HOTTEST = -80, 60  # Below this the law is untested, and above it lies the oven.
# At the end, enough must be whole for so many PCRs of a nanogram each, about the least that a lab handles well.
READINGS, _NANOGRAMS_PER_READING = 10, 1
MOST_NANOGRAMS = 100_000  # One PCR takes no more than a tenth of this, so further DNA would not help.


def _arrhenius(joules_per_mole: float, start: float, celsius: float) -> float:
    """Return how many times as fast DNA breaks at `celsius` as at `start`."""
    return math.exp(joules_per_mole / _GAS_CONSTANT * (1 / (start + _ZERO_CELSIUS) - 1 / (celsius + _ZERO_CELSIUS)))


def published_rate(storage: str, celsius: float) -> float:
    """Return the breaks for each base in a year, with no margin."""
    kinetics = STORAGES[storage]
    return kinetics.breaks * _arrhenius(kinetics.joules_per_mole, kinetics.celsius, celsius)


def rounded(value: float, direction: int) -> float:
    """Round to two significant digits: up if `direction` is 1, and down if it is -1."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{direction * math.ceil(direction * value / step - 1e-9) * step:.2g}")


def copies_in(nanograms: float, oligos: int, length: int) -> float:
    """Return how many double-stranded molecules of each oligo so much of a pool has, on average."""
    return nanograms * 1e-9 * _AVOGADRO / (_GRAMS_PER_MOLE_OF_PAIRS * length * oligos)


@dataclass(frozen=True)
class Keeping:
    """How and for how long a tube will be kept."""

    years: float
    celsius: float
    storage: str

    def __post_init__(self) -> None:
        if self.storage not in STORAGES:
            raise ParameterError(f"--storage is one of {', '.join(STORAGES)}")
        if not 0 <= self.years <= sys.float_info.max:
            raise ParameterError("--years is a number, 0 or more")
        if not COLDEST <= self.celsius <= HOTTEST:
            raise ParameterError(f"--temperature is in °C, from {COLDEST} to {HOTTEST}")

    @property
    def wary_rate(self) -> float:
        """The breaks for each base in a year that an order allows for."""
        cooling = _arrhenius(_WARY_JOULES_PER_MOLE, _ROOM_CELSIUS, min(self.celsius, _ROOM_CELSIUS))
        return MARGIN * published_rate(self.storage, max(self.celsius, _ROOM_CELSIUS)) * cooling

    def whole_share(self, length: int) -> float:
        """Return the share of the strands of this length that have no break at the end."""
        return math.exp(-self.wary_rate * self.years * length)

    def _most_years(self, length: int) -> float:
        return math.log(MOST_NANOGRAMS / (READINGS * _NANOGRAMS_PER_READING)) / (self.wary_rate * length)

    def _works(self, length: int) -> bool:
        return self.years <= self._most_years(length)

    def _refusal(self, length: int, shortest: int | None) -> ParameterError:
        ways = [f"--storage {name}" for name in STORAGES if replace(self, storage=name)._works(length)]
        colder = range(math.ceil(self.celsius) - 1, COLDEST - 1, -1)
        ways += [f"--temperature {each}" for each in colder if replace(self, celsius=each)._works(length)][:1]
        shorter = range(length - 1, (shortest or length) - 1, -1)
        ways += [f"--length {each}" for each in shorter if self._works(each)][:1]
        ways.append(f"--years {rounded(self._most_years(length), -1):.15g}")
        return ParameterError(
            f"no amount of DNA can be trusted to last {self.years:,.15g} years at {self.celsius:g} °C in "
            f"{self.storage} storage, since too few strands of {length} nt would stay whole. Any one of these would "
            f"work: {', '.join(ways)}"
        )

    def nanograms(self, length: int, shortest: int | None = None) -> float:
        """Return how much of a pool to seal, or raise `ParameterError` with what would work, down to `shortest` nt."""
        if not self._works(length):
            raise self._refusal(length, shortest)
        return rounded(READINGS * _NANOGRAMS_PER_READING / self.whole_share(length), 1)
