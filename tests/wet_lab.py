"""What a lab does to the molecules of a tube, and how sequencers read the result. `tubes.py` draws from these."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from helpers import ADAPTER, either_strand, random_dna, revcomp, shuffled

CYCLES = 150
ILLUMINA_RATE = 0.003
ILLUMINA_EDITS, NANOPORE_EDITS = "SSSSSSSSDI", "SSSDDDDIII"  # substitutions, deletions and insertions, in proportion
SHORTEST_PIECE = 35  # A clean-up washes shorter ones out.
BARCODE_LENGTH, UMI_LENGTH = 8, 6
DUPLICATED = 9  # Tn5 leaves so many bases at its cut on both pieces.


class Kit(NamedTuple):
    """What stays the same in every run of one tube."""

    barcodes: list[str]
    backbone: str
    hairpin: str
    genome: str
    leader: str
    nanopore_rate: float

    @classmethod
    def draw(cls, rng):
        barcodes = [random_dna(BARCODE_LENGTH, rng) for _ in range(rng.randint(1, 4))]
        backbone, hairpin, genome, leader = (random_dna(length, rng) for length in (500, 12, 8000, 30))
        return cls(barcodes, backbone, hairpin, genome, leader, rng.randint(2, 6) / 100)


def with_errors(text, rate, kinds, rng):
    """It jumps from one edit to the next, which is far quicker than a draw for each base."""
    parts, copied = [], 0
    while (place := copied + int(rng.expovariate(rate))) < len(text):
        parts.append(text[copied:place])
        kind = rng.choice(kinds)
        if kind == "S":
            parts.append(rng.choice("ACGT".replace(text[place], "")))
        elif kind == "I":
            parts.append(text[place] + rng.choice("ACGT"))
        copied = place + 1
    return "".join(parts) + text[copied:]


def _any_strand(molecule, rng):
    return either_strand([molecule], rng)[0]


def _illumina(strand, rng):
    """After a short insert comes the adapter, and then no light, which is called G."""
    template = (strand + ADAPTER).ljust(2 * CYCLES, "G")
    return with_errors(template[: CYCLES + 10], ILLUMINA_RATE, ILLUMINA_EDITS, rng)[:CYCLES]


def read_pair(insert, kit, rng):
    strand = _any_strand(insert, rng)
    return _illumina(strand, rng), _illumina(revcomp(strand), rng)


def read_one_end(insert, kit, rng):
    return (_illumina(_any_strand(insert, rng), rng),)


def read_through_a_pore(insert, kit, rng):
    """Calling starts somewhere in the leader, and stops somewhere in the other strand's."""
    before, after = (kit.leader[rng.randrange(len(kit.leader)) :] for _ in range(2))
    return (with_errors(before + _any_strand(insert, rng) + revcomp(after), kit.nanopore_rate, NANOPORE_EDITS, rng),)


def chimeras_of(molecules, count, rng):
    """PCR leaves a copy unfinished, and finishes it on another molecule."""
    made = []
    for _ in range(count):
        start, end = rng.sample(molecules, 2)
        joint = round(rng.uniform(0.2, 0.8) * min(len(start), len(end)))
        made.append(start[:joint] + end[joint:])
    return made


def foreign_dna(count, kit, rng):
    """Overlapping pieces of one small genome, so that they recur as oligos do."""
    starts = (rng.randrange(len(kit.genome) - 300) for _ in range(count))
    return [kit.genome[start : start + rng.randint(80, 300)] for start in starts]


def _cuts(molecule, rng):
    """None to two places, with both ends, that leave no piece too short."""
    places = [0]
    for place in sorted(rng.sample(range(len(molecule) - SHORTEST_PIECE), 2)):
        if place - places[-1] >= SHORTEST_PIECE:
            places.append(place)
    return [*places, len(molecule)]


def _groups(molecules, sizes, rng):
    taken = 0
    while taken < len(molecules):
        size = rng.randint(*sizes)
        yield molecules[taken : taken + size]
        taken += size


def plain(molecules, kit, rng):
    return molecules


def barcoded(molecules, kit, rng):
    return [random_dna(UMI_LENGTH, rng) + rng.choice(kit.barcodes) + molecule for molecule in molecules]


def with_chimeras(molecules, kit, rng):
    return molecules + chimeras_of(molecules, len(molecules) // rng.randint(4, 10), rng)


def with_foreign_dna(molecules, kit, rng):
    return molecules + foreign_dna(len(molecules) // rng.randint(1, 3), kit, rng)


def concatemers(molecules, kit, rng):
    return ["".join(either_strand(group, rng)) for group in _groups(molecules, (3, 10), rng)]


def rolling_circles(molecules, kit, rng):
    """One molecule in a circle is copied round and round from any place. Its turns stand for that many copies."""
    products = []
    for group in _groups(sorted(molecules), (3, 6), rng):
        for molecule in dict.fromkeys(group):
            tandem, turns = molecule * (group.count(molecule) + 2), group.count(molecule)
            start = rng.randrange(len(molecule))
            products.append(tandem[start : start + turns * len(molecule) + rng.randrange(len(molecule))])
    return products


def in_vectors(molecules, kit, rng):
    """Each is cloned either way round, and its plasmid is opened at a random place."""
    opened = []
    for insert in either_strand(molecules, rng):
        plasmid = kit.backbone + insert
        place = rng.randrange(len(plasmid))
        opened.append(plasmid[place:] + plasmid[:place])
    return opened


def sheared(molecules, kit, rng):
    return [molecule[start:stop] for molecule in molecules for start, stop in pairwise(_cuts(molecule, rng))]


def tagmented(molecules, kit, rng):
    """As if sheared, but neighbouring pieces share a few bases."""
    pieces = []
    for molecule in molecules:
        for start, stop in pairwise(_cuts(molecule, rng)):
            pieces.append(molecule[start : stop + DUPLICATED])
    return pieces


def joined_again(molecules, kit, rng):
    pieces = shuffled(either_strand(sheared(molecules, kit, rng), rng), rng)
    return ["".join(group) for group in _groups(pieces, (1, 3), rng)]


def folded_back(molecules, kit, rng):
    """Half of them run on, round a hairpin, into some or all of their other strand."""
    folded = []
    for strand in either_strand(molecules, rng):
        back = revcomp(strand)[: rng.randint(SHORTEST_PIECE, 2 * len(strand))]
        folded.append(strand + kit.hairpin + back if rng.random() < 0.5 else strand)
    return folded


class Sequencer(NamedTuple):
    read: Callable
    longest: int  # of the inserts whose two ends, as it reads them, overlap well


class Preparation(NamedTuple):
    make: Callable
    sequencers: tuple[str, ...]  # those that see every base of its products
    added: int = 0  # bases that take up some of a short read


SEQUENCERS = {
    "pairs": Sequencer(read_pair, 2 * CYCLES - 30),
    "short single reads": Sequencer(read_one_end, 2 * CYCLES - 50),
    "nanopore": Sequencer(read_through_a_pore, 1000),
}
ANY, SHORT, LONG = tuple(SEQUENCERS), ("pairs", "short single reads"), ("nanopore",)
PREPARATIONS = {
    "plain": Preparation(plain, ANY),
    "barcodes": Preparation(barcoded, ANY, UMI_LENGTH + BARCODE_LENGTH),
    "chimeras": Preparation(with_chimeras, ANY),
    "foreign DNA": Preparation(with_foreign_dna, ANY),
    "sheared": Preparation(sheared, ANY),
    "tagmented": Preparation(tagmented, SHORT),
    "concatemers": Preparation(concatemers, LONG),
    "rolling circles": Preparation(rolling_circles, LONG),
    "vectors": Preparation(in_vectors, LONG),
    "pieces joined again": Preparation(joined_again, LONG),
    "fold-backs": Preparation(folded_back, LONG),
}
