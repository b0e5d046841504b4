"""Random tubes: some orders, a preparation and a sequencer, whose reads plainly hold every file.

A seed and a scale fix all of it. The chemistry is plain Python, independent of gcdna's simulator.
"""

import csv
import random
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from helpers import cli, random_dna, shuffled
from wet_lab import PREPARATIONS, SEQUENCERS, Kit

from gcdna import ParameterError
from gcdna.pool.primers import Primers, check_distinct

DEPTH = 20  # reads of each oligo
PRIMER_LENGTH, SHORTEST_CODEWORD = 20, 100
LENGTHS = (100, 126, 150, 160, 180, 200, 230, 300)


class Scale(NamedTuple):
    sizes: tuple[int, int]  # the least and most bytes of an order's first file
    file_counts: tuple[int, ...]  # of an order that has several


SMALL, FULL = Scale((700, 1400), (2,)), Scale((700, 9000), (2, 3, 5, 10))


class Pool(NamedTuple):
    name: str | None
    data: bytes
    oligos: list[str]  # as synthesised, with any pad and any second order

    def starved(self):
        """Its first oligos, with fewer bits in all than the file has, so that no decoder can bring it back."""
        return self._replace(oligos=self.oligos[: 4 * len(self.data) // len(self.oligos[0]) - 1])


@dataclass
class Tube:
    seed: int
    orders: list[list[Pool]]
    preparation: str
    sequencer: str
    kit: Kit
    traits: set[str]
    commands: list[str]  # those that wrote the orders

    @property
    def pools(self):
        return [pool for order in self.orders for pool in order]

    def rng(self, purpose):
        """Each purpose has numbers of its own, so that no step depends on which others were taken."""
        return random.Random(f"{self.seed} {purpose}")

    def molecules(self, pools=None, depth=DEPTH):
        return [oligo for pool in (self.pools if pools is None else pools) for oligo in pool.oligos] * depth

    def sequence(self, molecules, run="first run"):
        """Reads of the molecules in random order. Each is a tuple of one read, or of two mates."""
        rng = self.rng(run)
        library = PREPARATIONS[self.preparation].make(shuffled(molecules, rng), self.kit, rng)
        return [SEQUENCERS[self.sequencer].read(insert, self.kit, rng) for insert in shuffled(library, rng)]

    def reads(self, pools=None):
        return self.sequence(self.molecules(pools))

    def __str__(self):
        return ", ".join(sorted(self.traits))


def _primer(rng):
    """Half G and C, and no run of three, as a designer would choose."""
    while True:
        primer = "".join(shuffled("ACGT" * (PRIMER_LENGTH // 4), rng))
        if all(len(set(primer[at : at + 3])) > 1 for at in range(PRIMER_LENGTH - 2)):
            return primer


def _primer_pairs(count, rng):
    while True:
        pairs = [Primers(_primer(rng), _primer(rng)) for _ in range(count)]
        try:
            check_distinct(pairs, [""] * count)
        except ParameterError:
            continue
        return pairs


class _Customer:
    """Makes the choices for the orders of one tube, and notes each as a trait."""

    def __init__(self, rng, scale, longest, folder, tough):
        self.rng, self.scale, self.longest, self.folder, self.tough = rng, scale, longest, folder, tough
        self.shared_primers = _primer_pairs(1, rng)[0]
        self.traits, self.commands = set(), []

    def pick(self, weights):
        (trait,) = self.rng.choices(list(weights), list(weights.values()))
        self.traits.add(trait)
        return trait

    def maybe(self, trait, chance):
        if self.rng.random() >= chance:
            return False
        self.traits.add(trait)
        return True

    def files(self, number):
        count = self.rng.choice(self.scale.file_counts) if self.maybe("several files", 0.3) else 1
        first = self.rng.randint(*self.scale.sizes)
        if count > 1 and self.maybe("equal sizes", 0.4):
            sizes = [max(first // count, self.scale.sizes[0])] * count
        else:
            sizes = [first] + [self.rng.choice([0, 16, self.rng.randrange(first // 2)]) for _ in range(count - 1)]
        return {f"order{number}_part{part}.bin": self.rng.randbytes(size) for part, size in enumerate(sizes, 1)}

    def primer_options(self, names):
        tables = 4 if len(names) > 1 else 0
        kind = self.pick({"shared primers": 4, "own primers": 2, "no primers": 3, "primer table": tables})
        if kind == "no primers":
            return []
        if kind == "primer table":
            rows = zip(names, _primer_pairs(len(names), self.rng), strict=True)
            (self.folder / "primers.csv").write_text("".join(f"{name},{','.join(pair)}\n" for name, pair in rows))
            return ["--primer-table", self.folder / "primers.csv"]
        pair = self.shared_primers if kind == "shared primers" else _primer_pairs(1, self.rng)[0]
        return ["--primers", ",".join(pair)]

    def pad(self):
        """What a supplier puts after each oligo, to fill up a length."""
        if not self.maybe("pads", 0.15):
            return ""
        length = self.rng.randint(8, 30)
        return self.rng.choice(["A" * length, "T" * length, random_dna(length, self.rng)])

    def code_options(self, shortest, longest):
        length = self.rng.choice([length for length in LENGTHS if shortest <= length <= longest])
        if self.tough and self.maybe("tough", 0.6):
            return ["--length", length, "--tough", f"{self.rng.randint(3, 17)}%"]
        if self.maybe("lean", 0.3):
            return ["--length", length, "--lean", "--guess-parities", self.rng.randint(0, 2)]
        return ["--length", length, "--guess-parities", self.rng.randint(2, 7)]

    def encode(self, words):
        """The oligos of each file. The lab sheet says how many of the order belong to each."""
        self.commands.append(" ".join(map(str, ["gcdna encode", *words])).replace(str(self.folder / "_")[:-1], ""))
        sheet = self.folder / "sheet.csv"
        result = cli("encode", *words, "--format", "txt", "--sheet", sheet, "--threads", 1)
        assert result.exit_code == 0, f"{self.commands[-1]}: {result.stderr}"
        oligos = iter(result.stdout.split())
        rows = csv.DictReader(sheet.read_text("utf-8-sig").splitlines())
        return [[next(oligos) for _ in range(int(row["oligos"]))] for row in rows]

    def order(self, number):
        files = self.files(number)
        for name, data in files.items():
            (self.folder / name).write_bytes(data)
        words = [self.folder / name for name in files]
        named = len(files) > 1 or self.pick({"named": 1, "unnamed": 2}) == "named"
        if named and len(files) == 1:
            words += ["--name", *files]
        primers, pad = self.primer_options(list(files)), self.pad()
        shortest = SHORTEST_CODEWORD + (2 * PRIMER_LENGTH if primers else 0)
        words += [*primers, *self.code_options(shortest, self.longest - len(pad))]
        pools = self.encode(words)
        if self.maybe("ordered again", 0.1):
            again = self.encode([*words, "--redundancy", "40%"])
            pools = [list(dict.fromkeys(first + second)) for first, second in zip(pools, again, strict=True)]
        return [
            Pool(name if named else None, data, [oligo + pad for oligo in oligos])
            for (name, data), oligos in zip(files.items(), pools, strict=True)
        ]


def make_tube(seed, scale=FULL, orders=None, preparation=None, sequencer=None, tough=False):
    """The number of orders, the preparation and the sequencer are drawn too, unless they are given.

    Only with `tough` may orders be of tough oligos.
    """
    rng = random.Random(seed)
    orders = orders or rng.choice([1, 1, 2, 2, 3])
    suited = [name for name, kind in PREPARATIONS.items() if sequencer is None or sequencer in kind.sequencers]
    preparation = preparation or rng.choice(["plain", *suited])
    sequencer = sequencer or rng.choice(PREPARATIONS[preparation].sequencers)
    kit = Kit.draw(rng)
    longest = SEQUENCERS[sequencer].longest - PREPARATIONS[preparation].added
    with tempfile.TemporaryDirectory() as folder:
        customer = _Customer(rng, scale, longest, Path(folder), tough)
        placed = [customer.order(number) for number in range(1, orders + 1)]
    traits = customer.traits | {preparation, sequencer, "one order" if orders == 1 else "several orders"}
    if sequencer == "nanopore":
        traits.add(f"{kit.nanopore_rate:.0%} edits")
    return Tube(seed, placed, preparation, sequencer, kit, traits, customer.commands)
