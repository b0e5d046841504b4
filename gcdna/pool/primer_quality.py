"""Signs that a primer pair will amplify poorly or not at all. They are rules of thumb, so they only warn."""

import re
from collections.abc import Iterator

from ..base.sequences import reverse_complement
from .primers import Primers

# Melting temperatures are in °C, by the nearest-neighbour model with Biopython's defaults.
_MELTING_GAP = 5.0  # This is the usual rule for a pair that must share one annealing temperature.
_LOWEST_MELTING = 43.0  # The T7 and M13 primers, which are about the coldest in common use, lie just above this.
_BINDING_BASES = 20  # These bases at the 3' end find the primer's site. Any others are a tail.
# A random 20-mer has about 16 different triplets among its 18. A 20-mer of only two letters has 8 at most.
_LEAST_DISTINCT_TRIPLETS = 0.5
_SHORT_REPEAT = re.compile(r"(.{1,3})\1{3,}")
_LONGEST_REPEAT = 11  # A longer repeat of one to three bases lets the primer slip along its site.
# A paired stretch is weighed by its hydrogen bonds: three for G or C, and two for A or T. With these limits, about
# two pairs of random 20-mers in a hundred get a warning.
_BONDS_AT_THE_END = 18  # A polymerase extends a 3' end that pairs so firmly, which gives a primer dimer.
_BONDS_OF_A_HAIRPIN = 18
_BONDS_ANYWHERE = 30
_SHORTEST_LOOP = 3


def _has_low_complexity(primer: str) -> bool:
    """Tell whether the primer's binding end has too few different triplets or letters, or a long tandem repeat."""
    end = primer[-_BINDING_BASES:]
    triplets = [end[at : at + 3] for at in range(len(end) - 2)]
    if len(set(triplets)) < _LEAST_DISTINCT_TRIPLETS * len(triplets) or len(set(end)) <= 2:
        return True
    return any(len(repeat[0]) > _LONGEST_REPEAT for repeat in _SHORT_REPEAT.finditer(end))


def _stretches(primer: str, bonds: int) -> Iterator[tuple[str, int]]:
    """Yield the shortest stretch with `bonds` hydrogen bonds that ends at each base, and the place after that base."""
    start, held = 0, 0
    weights = [3 if base in "GC" else 2 for base in primer]
    for stop, weight in enumerate(weights, 1):
        held += weight
        while held - weights[start] >= bonds:
            held -= weights[start]
            start += 1
        if held >= bonds:
            yield primer[start:stop], stop


def _pairs_with(primer: str, other: str) -> bool:
    """Tell whether `primer` pairs with `other` firmly enough to matter, at its own 3' end or anywhere."""
    target = reverse_complement(other)
    if any(stop == len(primer) and stretch in target for stretch, stop in _stretches(primer, _BONDS_AT_THE_END)):
        return True
    return any(stretch in target for stretch, _ in _stretches(primer, _BONDS_ANYWHERE))


def _has_hairpin(primer: str) -> bool:
    stems = _stretches(primer, _BONDS_OF_A_HAIRPIN)
    return any(reverse_complement(stem) in primer[stop + _SHORTEST_LOOP :] for stem, stop in stems)


def weaknesses(pair: Primers) -> list[str]:
    """Describe each reason why PCR with this pair may fail.

    >>> weaknesses(Primers("TGGCTCATTTCACAATCGGT", "ATAAATGACCTGCCGTGCAA"))
    []
    """
    if not pair.length:
        return []
    from Bio.SeqUtils.MeltingTemp import Tm_NN

    found, melting = [], [Tm_NN(primer) for primer in pair]
    for name, primer, temperature in zip(("forward", "reverse"), pair, melting, strict=True):
        if temperature < _LOWEST_MELTING:
            found.append(f"the {name} primer is too cold, since it melts at {temperature:.0f} °C")
        if _has_low_complexity(primer):
            found.append(f"the {name} primer is too plain to find one site")
        if _pairs_with(primer, primer) or _has_hairpin(primer):
            found.append(f"the {name} primer pairs with itself")
    if _pairs_with(pair.forward, pair.reverse) or _pairs_with(pair.reverse, pair.forward):
        found.append("the primers pair with each other")
    if abs(melting[0] - melting[1]) > _MELTING_GAP:
        found.append(
            f"the primers melt at {melting[0]:.0f} and {melting[1]:.0f} °C, more than {_MELTING_GAP:.0f} °C apart"
        )
    return found
