"""Finding a first shape where no read is an exact codeword, by the cheapest means that works.

Each means makes strands that are cleaner or more whole than the reads, and looks for a shape in those. Reconstruction
needs all reads of an oligo, which a sample of a large run does not hold. There, a few reads with a check word recruit
their kin from the whole run.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ...base.executor import Executor
from ...base.reads import Reads, up_to
from ...base.sequences import Sequences
from ...inner.anchors import beyond_chance, few_per_word, find_anchors, with_anchors
from ...inner.check_words import compare_strands
from ...inner.kinds import InnerCode, of_gc_plus
from ...inner.likelihood.punctured import MOST_HIDDEN
from ...pool.geometry import SHORTEST_CODEWORD, SUFFIX_LENGTH
from ...pool.shape import searched_shape
from ...reconstruction.assembly import PIECES_PER_OLIGO, assemble, cut_pieces, scaffold
from ...reconstruction.clustering import cluster
from ...reconstruction.grouping import group_pieces, least_evidence
from ...reconstruction.polishing import batch_clusters, consensus
from ...reconstruction.polishing_model import READS_PER_JOB, larger_clusters, learn_model
from ...reconstruction.recruiting import recruit
from ...reconstruction.shared_parts import SharedParts
from ...reconstruction.trimming import Trimmer
from ...reconstruction.walks import walk
from ..ledger import Ledger
from ..open_pieces import GROUP_BASES
from .catalogue import Catalogue
from .cut_shapes import FRAMES_TRIED, shape_at_words, shape_by_guessing
from .ends import SHORTEST_STUMP, Views
from .shapes import new_codes, shapes_at
from .tough_scouting import tough_codes_in

_SMALL_RUN, _SMALL_RUN_BASES = 60_000, 30_000_000  # Such a run is reconstructed in a second or two.
_CONSENSUS_READS = 12_000
_BAITS, _RECRUITING_ROUNDS = 150, 3  # Three rounds reach from a check word to the far end of a broken oligo.
_GLANCED_READS = 2000
_WHOLE_SHARE = 0.1  # of the reads with a check word; with more as long as a codeword, the run is not broken
_MOSTLY_JOINED = 0.7  # With more contigs than this for each read, they tell nothing that the reads did not.
_SEARCHED_CONSENSUS, _SEARCHED_READS = 200, 400
_TOUGH_STRANDS = 24  # Most strands are clean enough to show their code alone.


class Sighting(NamedTuple):
    codes: list[InnerCode]
    strands: Sequences  # that showed them, and may show their flanks
    broken: bool = False  # the reads are parts of these codewords


def _assembled(reads: Reads, parts: SharedParts) -> tuple[Sequences, Views]:
    """The contigs, deepest first, and the scaffolds."""
    pieces = cut_pieces(parts, reads).candidates
    least = least_evidence(len(pieces), PIECES_PER_OLIGO)
    everything = np.ones(len(pieces), np.bool_)
    batches = batch_clusters(pieces.sequences, group_pieces(pieces.sequences, least), everything, READS_PER_JOB)
    homes, flips, made = np.zeros(len(pieces), np.int64), ~everything, [Sequences.join([])]
    for indices, groups in batches:
        contigs = assemble(groups, least)
        homes[indices], flips[indices] = sum(map(len, made)) + contigs.homes, contigs.flips
        made.append(contigs.polished.sequences)
    sequences = Sequences.join(made)
    scaffolds = scaffold(sequences, homes, flips, pieces.first_mates)
    order = np.argsort(-np.bincount(homes, minlength=len(sequences)), kind="stable")
    order = order[sequences.lengths[order] >= SHORTEST_CODEWORD - SUFFIX_LENGTH - MOST_HIDDEN]
    return sequences.take(order), Views.of(scaffolds.sequences, scaffolds.junctions)


def _polished(pieces: Sequences, executor: Executor) -> Sequences:
    """Consensus sequences of the larger clusters, and first of those in which a read has a check word."""
    labels = cluster(pieces, executor=executor)
    chosen = larger_clusters(labels, _CONSENSUS_READS, with_anchors(pieces))
    chosen |= larger_clusters(labels, _CONSENSUS_READS // 2)
    model, batches = learn_model(pieces, labels), batch_clusters(pieces, labels, chosen, READS_PER_JOB)
    polish = partial(consensus, rates=model.rates, ragged=model.ragged)
    return Sequences.join(made.polished.sequences for made in executor.local.map(polish, (job for _, job in batches)))


def _are_too_short(pieces: Sequences, code: InnerCode) -> bool:
    ends = find_anchors(pieces).ends
    return bool(np.count_nonzero(ends >= code.length) <= _WHOLE_SHARE * max(len(ends), len(pieces) / 10))


def _of_cut_codewords(code: InnerCode | None, pieces: Sequences) -> Sighting:
    """A whole read with an edit near its start fits a partial shape too. That is no broken run."""
    if code is None or not _are_too_short(pieces, code):
        return Sighting([], pieces)
    return Sighting([code], pieces, broken=True)


@dataclass(frozen=True)
class Scout:
    """`anchored` are the reads of `sample`; or, if few of those have a check word, such reads from the whole run."""

    ledger: Ledger
    catalogue: Catalogue
    sample: Sequences
    anchored: Sequences
    executor: Executor

    def sighting(self) -> Sighting | None:
        """Of codes that the catalogue lacks."""
        polished: list[Sequences] = []
        means = (
            self._in_cut_reads(),
            self._in_consensus(polished),
            self._at_guessed_ends(),
            self._in_walks(),
            self._in_contigs(),
            self._by_searches(polished),
        )
        for sightings in means:
            for sighting in sightings:
                if set(sighting.codes) - set(self.catalogue.codes):
                    return sighting
        return None

    @cached_property
    def _parts(self) -> SharedParts:
        primers = self.catalogue.flanks[0][:2] if self.catalogue.exclusive else ()
        return SharedParts.learn(self.sample, primers)

    @cached_property
    def _looks_ours(self) -> bool:
        return beyond_chance(self.sample, find_anchors(self.sample))

    @cached_property
    def _trimmer(self) -> Trimmer:
        """With the typical length of the pieces that have a check word, in place of a codeword's."""
        flanks = self.catalogue.with_guessed_flanks(self.anchored).flanks
        trimmer = Trimmer(flanks, (), self.catalogue.exclusive)
        pieces, _ = trimmer.cut(self.anchored.take(with_anchors(self.anchored)))
        return replace(trimmer, lengths=(int(np.median(pieces.lengths)),)) if len(pieces) else trimmer

    def _shown_by(self, strands: Sequences, broken: bool = False) -> Sighting:
        """A tough code shows even in strands that are neither exact nor whole, and so in reads of any kind."""
        known = self.catalogue.codes
        if codes := new_codes(strands, find_anchors(strands), dict.fromkeys(known, 0)):
            return Sighting(codes, strands, broken)
        return Sighting([*tough_codes_in(strands, _TOUGH_STRANDS, known, self.executor)], strands)

    def _neighbourhoods(self, grow: Callable[[Reads], Sequences]) -> Iterator[Sequences]:
        """What `grow` makes of ever larger sets of reads that hold some oligos in full depth."""
        if self.ledger.unexplained_count <= _SMALL_RUN:
            yield grow(up_to(self.ledger.unexplained(), _SMALL_RUN_BASES))
            return
        baits = self.anchored
        for _ in range(_RECRUITING_ROUNDS):
            baits = baits.take(np.unique(few_per_word(find_anchors(baits), 2).owners)).thinned(_BAITS)
            if not len(baits):
                return
            kin = recruit(self._parts.cut(baits).pieces, self.ledger.unexplained(), _SMALL_RUN)
            baits = grow(up_to(kin.split(_GLANCED_READS), _SMALL_RUN_BASES))
            yield baits

    def _in_cut_reads(self) -> Iterator[Sighting]:
        for sample in [self.sample] if self.anchored is self.sample else [self.anchored, self.sample]:
            pieces = self._parts.cut(sample.worth(_GLANCED_READS)).pieces
            yield _of_cut_codewords(shape_at_words(Views.of(pieces)), pieces)

    def _in_consensus(self, polished: list[Sequences]) -> Iterator[Sighting]:
        """It leaves the strands in `polished`."""

        def grow(reads: Reads) -> Sequences:
            polished[:] = [_polished(self._trimmer.cut(reads.sequences)[0], self.executor)]
            return polished[0]

        # Where check words are common the run is ours, and worth clustering whole: recruiting fails at high noise.
        tries = (
            [grow(up_to(self.ledger.unexplained(), GROUP_BASES))] if self._looks_ours else self._neighbourhoods(grow)
        )
        yield from map(self._shown_by, tries)

    def _at_guessed_ends(self) -> Iterator[Sighting]:
        pieces = self._parts.cut(self.sample.worth(_GLANCED_READS)).pieces
        yield _of_cut_codewords(shape_by_guessing(pieces) or shape_at_words(Views.of(pieces), SHORTEST_STUMP), pieces)

    def _in_walks(self) -> Iterator[Sighting]:
        def grow(reads: Reads) -> Sequences:
            return Sequences.join(walk([self.catalogue.visible(reads.sequences)]))

        for sighting in map(self._shown_by, self._neighbourhoods(grow)):
            codes = of_gc_plus(sighting.codes)
            yield sighting._replace(broken=bool(codes) and all(_are_too_short(self.anchored, code) for code in codes))

    def _in_contigs(self) -> Iterator[Sighting]:
        latest: list[tuple[int, Views]] = []  # the reads and the scaffolds of the last assembly

        def grow(reads: Reads) -> Sequences:
            contigs, scaffolds = _assembled(reads, self._parts)
            latest[:] = [(len(reads), scaffolds)]
            return contigs

        for contigs in self._neighbourhoods(grow):
            yield self._shown_by(contigs, broken=True)
            (reads, scaffolds), deepest = latest[0], contigs.span(0, FRAMES_TRIED)
            code = shape_at_words(Views.of(deepest)) or shape_at_words(scaffolds)
            if code is None and len(contigs) < _MOSTLY_JOINED * reads:
                code = shape_by_guessing(deepest)
            yield Sighting([code] if code else [], contigs, broken=True)

    def _by_searches(self, polished: list[Sequences]) -> Iterator[Sighting]:
        """With nothing better, one or two exact codewords will do; and then a short search under each likely shape."""
        if self.catalogue.codes:
            return
        for strands in [*polished, self.catalogue.visible(self.anchored).thinned(_CONSENSUS_READS)]:
            yield Sighting([shape.code for shape in shapes_at(strands, find_anchors(strands))[:1]], strands)
        if self._looks_ours:
            reads = self._trimmer.cut(self.sample)[0].span(0, _SEARCHED_READS)
            pieces = Sequences.join([*(strands.span(0, _SEARCHED_CONSENSUS) for strands in polished), reads])
            code = searched_shape(pieces.take(np.arange(len(pieces)), compare_strands(pieces).leads < 0))
            yield Sighting([code] if code else [], pieces)
