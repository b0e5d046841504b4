"""What a decode saw, as counts, as JSON, and as advice when it fails."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import AnyArray as Array
from ..inner.code import Code
from ..pool.descriptor import VERSION
from ..pool.design import Design
from ..pool.geometry import Geometry
from ..reads.edit_counts import BASES, edit_rates, no_edits
from ..reads.trim import Trimmer
from ..sequences import reverse_complement
from .blocks import MOST_COUNTED, Block


@dataclass
class Report:
    reads: int = 0
    ignored: int = 0  # reads that hold nothing shaped like a codeword
    exact: int = 0
    corrected: int = 0
    by_consensus: int = 0
    clusters: int = 0  # that decoded
    undecoded: int = 0
    rounds: list[str] = field(default_factory=list)
    edits: Array = field(default_factory=no_edits)
    code: Code | None = None
    trimmer: Trimmer = Trimmer()
    geometry: Geometry | None = None
    blocks: dict[int, Block] = field(default_factory=dict)
    recovered: bool = False

    @property
    def found(self) -> int:
        return sum(block.found for block in self.blocks.values())

    @property
    def lost(self) -> int:
        assert self.geometry is not None
        return max(self.geometry.blocks * self.geometry.block_oligos - self.found, 0)

    @property
    def margin(self) -> int:
        """How many more oligos the weakest block could lose; negative if it lacks some."""
        assert self.geometry is not None
        fewest = min(block.found for block in self.blocks.values()) if len(self.blocks) == self.geometry.blocks else 0
        return fewest - self.geometry.data

    @property
    def coverage(self) -> Array:
        """How many oligos had 0, 1, 2, ... decoded reads. The lost ones count as 0."""
        counts = np.zeros(MOST_COUNTED + 1, np.int64)
        for block in self.blocks.values():
            counts[: len(block.coverage)] += block.coverage
        counts[0] += self.lost
        return counts[: np.flatnonzero(counts).max(initial=2) + 1]

    def shortfall_message(self, shortfall: int, damaged: int) -> str:
        """`damaged` reads are ours, by their check word, but did not decode."""
        assert self.geometry is not None
        geometry, counts = self.geometry, np.append(self.coverage, [0, 0])
        message = f"cannot recover the file: found {self.found:,} oligos, and needs {geometry.blocks * geometry.data:,}"
        if geometry.blocks > 1:
            weakest = self.margin + geometry.data
            message += f" ({geometry.data:,} in each of {geometry.blocks:,} blocks; the weakest has {weakest:,})"
        if self.margin >= 0:
            message += " that are right, but the digest does not match"
        # Chao's estimate of the oligos that are in the tube but were not read.
        unread = counts[1] ** 2 / (2 * counts[2] + 2)
        if unread + damaged >= shortfall:
            return f"{message}. More sequencing is likely to help: decode the old and new reads together"
        return (
            f"{message}. More sequencing of this sample is unlikely to help: the oligos found were read many times, "
            "so the others seem to be absent; try another aliquot"
        )

    def as_json(self) -> dict[str, Any]:
        names = ("ignored", "exact", "corrected", "by_consensus", "undecoded")
        left, right, _ = self.trimmer.flanks
        facts: dict[str, Any] = {
            "recovered": self.recovered,
            "reads": {"total": self.reads, **{name: getattr(self, name) for name in names}},
            "clusters": self.clusters,
            "rounds": self.rounds,
            "primers": [left, reverse_complement(right)] if left or right else None,
            "edit_rates": edit_rates(self.edits)._asdict() if self.edits[BASES].any() else None,
        }
        if self.code is None or self.geometry is None:
            return facts
        geometry, design, coverage = self.geometry, Design(self.code, self.geometry), self.coverage
        facts["pool"] = {
            "format_version": VERSION, "file_bytes": geometry.size, "oligos": design.oligos,
            "codeword_length": self.code.length, "guess_parities": self.code.guess_parities,
            "fragment_bits": geometry.fragment_bits, "blocks": geometry.blocks, "redundancy": geometry.redundancy,
            "density": design.density,
        }  # fmt: skip
        facts["oligos"] = {"found": self.found, "needed": geometry.blocks * geometry.data, "lost": self.lost}
        facts["coverage"] = {"mean": float(np.average(np.arange(len(coverage)), weights=coverage))}
        facts["coverage"]["oligos_by_reads"] = coverage.tolist()
        facts["margin"] = self.margin
        facts["blocks"] = [
            {"block": number, "found": block.found, "wrong": block.wrong, "margin": block.found - geometry.data}
            for number, block in sorted(self.blocks.items())
        ]
        return facts
