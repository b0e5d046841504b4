"""The constraints that every oligo must meet: run length, GC content and forbidden motifs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Mask
from ..base.errors import ParameterError
from ..base.jit import helper, kernel
from ..base.sequences import reverse_complement, to_codes
from .enzymes import enzyme_sites
from .primers import Primers

MAX_MOTIF = 62  # what one machine word holds
_IUPAC = {
    "A": "A", "C": "C", "G": "G", "T": "T", "R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC",
    "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
_PCR_SAFE_GC = 25, 75  # percent. Beside a primer outside this range, hardly a window would pass that screen.
_STARTS, _ENDS = 4, 5  # columns of `Screen.motifs`, after those of the four bases


class Screen(NamedTuple):
    """Constraints in the form that kernels take.

    The motifs lie side by side in machine words, for shift-and matching (Baeza-Yates and Gonnet, 1992).
    """

    motifs: BitWords  # by machine word: the bits that allow each base, then the motifs' first and last bits
    codeword_start: int
    codeword_stop: int
    fewest_strong: int  # G or C in the codeword
    most_strong: int


@helper
def passes(screen: Screen, oligo: Bases) -> bool:
    """Tell whether an oligo has no forbidden motif, and its codeword has an allowed count of G and C."""
    for masks in screen.motifs:
        state, starts, ends = 0, masks[_STARTS], masks[_ENDS]
        for i in range(len(oligo)):
            state = (state << 1 | starts) & masks[oligo[i]]
            if state & ends:
                return False
    codeword, gc_count = oligo[screen.codeword_start : screen.codeword_stop], 0
    for i in range(len(codeword)):
        gc_count += (codeword[i] ^ codeword[i] >> 1) & 1
    return screen.fewest_strong <= gc_count <= screen.most_strong


@kernel
def _screen_rows(screen: Screen, oligos: Bases, verdicts: Mask) -> None:
    for i in range(len(oligos)):
        verdicts[i] = passes(screen, oligos[i])


def passing(screen: Screen, oligos: Bases) -> Mask:
    """Mark the rows of `oligos` that pass the screen."""
    verdicts = np.zeros(len(oligos), np.bool_)
    _screen_rows(screen, oligos, verdicts)
    return verdicts


def _motif_masks(motifs: list[str]) -> BitWords:
    """Pack IUPAC motifs into the rows of `Screen.motifs`."""
    rows: list[list[int]] = []
    used = MAX_MOTIF
    for motif in motifs:
        if used + len(motif) > MAX_MOTIF:
            rows.append([0] * 6)
            used = 0
        for at, letter in enumerate(motif, used):
            for base in _IUPAC[letter]:
                rows[-1]["ACGT".index(base)] |= 1 << at
        rows[-1][_STARTS] |= 1 << used
        used += len(motif)
        rows[-1][_ENDS] |= 1 << used - 1
    return np.array(rows, np.int64).reshape(-1, 6)


def _sites(name: str) -> list[str]:
    """Return the recognition sites of the enzyme with this name, or else the name itself as an IUPAC motif."""
    if sites := enzyme_sites(name):
        return sites
    motif = name.strip().upper().replace("U", "T")
    if not motif or not set(motif) <= set(_IUPAC):
        raise ParameterError(
            f"{name!r} is neither a motif in IUPAC codes nor a known restriction enzyme, such as EcoRI"
        )
    if len(motif) > MAX_MOTIF:
        raise ParameterError(f"a motif to avoid has at most {MAX_MOTIF} bases; give a part of it")
    return [motif]


@dataclass(frozen=True)
class Constraints:
    """The user's limits on homopolymer runs, GC content and motifs.

    Runs and motifs count over the whole oligo and on both strands. GC content is in percent, over the codeword alone.
    """

    max_homopolymer: int = 4
    gc: tuple[float, float] = (40.0, 60.0)
    avoid: tuple[str, ...] = ()
    pcr_safe: bool = False  # Oligos must also pass the screen of `amplification`.

    def __post_init__(self) -> None:
        if self.max_homopolymer < 1:
            raise ParameterError("the longest run allowed must be 1 or more")
        if not 0 <= self.gc[0] <= self.gc[1] <= 100:
            raise ParameterError("GC bounds are two percentages, the lower first, as in 40:60")

    def avoided_sites(self) -> dict[str, list[str]]:
        return {name: _sites(name) for name in self.avoid}

    def rules(self) -> dict[str, list[str]]:
        """Return the forbidden motifs, grouped by the phrase that an error message uses for them."""
        run = min(self.max_homopolymer + 1, MAX_MOTIF)
        rules = {f"a run longer than {self.max_homopolymer}": [base * run for base in "ACGT"]}
        for name, sites in self.avoided_sites().items():
            rules[f"the avoided {name}"] = sorted({*sites, *map(reverse_complement, sites)})
        return rules

    def check_primers(self, primers: Primers) -> None:
        """Raise an error if a primer itself breaks a constraint."""
        if not primers.length:
            return
        for name, primer in zip(("forward", "reverse"), primers, strict=True):
            if (
                self.pcr_safe
                and not _PCR_SAFE_GC[0] <= 100 * sum(map(primer.count, "GC")) / len(primer) <= _PCR_SAFE_GC[1]
            ):
                raise ParameterError(
                    f"oligos that amplify well have {_PCR_SAFE_GC[0]} to {_PCR_SAFE_GC[1]}% of G and C throughout, and "
                    f"the {name} primer {primer} does not; choose another"
                )
        for rule, motifs in self.rules().items():
            for name, primer in zip(("forward", "reverse"), primers, strict=True):
                if not passing(Screen(_motif_masks(motifs), 0, 0, 0, 0), to_codes(primer)[None])[0]:
                    raise ParameterError(
                        f"the {name} primer {primer} itself holds {rule}; choose another, or relax the constraint"
                    )

    def screen(self, primers: Primers, length: int) -> Screen:
        """Build the screen for oligos with these primers and a codeword of `length` bases."""
        masks = _motif_masks([motif for motifs in self.rules().values() for motif in motifs])
        fewest, most = math.ceil(self.gc[0] * length / 100 - 1e-9), math.floor(self.gc[1] * length / 100 + 1e-9)
        return Screen(masks, len(primers.forward), len(primers.forward) + length, fewest, most)
