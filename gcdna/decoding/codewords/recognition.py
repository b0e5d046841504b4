"""Finding a pool among the unexplained reads, by the cheapest means that works.

1. Reads that are exact codewords show the shape and the flanks (`survey`).
2. Reads that are exact but for missing ends show the shape (`partial_shape`).
3. The consensus of whole reads is exact where no read is.
4. So are contigs, where no read is whole.
5. A short search of single reads is tried under each plausible shape.

Steps 3 and 4 need all reads of an oligo, which a sample of a large run does not hold. There, a few reads with a
check word recruit their kin from the whole run.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...events import Listener
from ...inner.check_words import compare_strands
from ...inner.code import Code
from ...inner.likelihood.punctured import MOST_HIDDEN
from ...pool.geometry import SHORTEST_CODEWORD, SUFFIX_LENGTH
from ...pool.primers import Primers
from ...pool.shape import searched_shape
from ...reads.anchors import beyond_chance, chance_anchors, few_per_word, find_anchors
from ...reads.assembly import PIECES_PER_OLIGO, assemble, cut_pieces, scaffold
from ...reads.candidates import Candidates
from ...reads.cluster import cluster
from ...reads.consensus import batch_clusters, consensus
from ...reads.ends import SHORTEST_STUMP, Views
from ...reads.grouping import group_pieces, least_evidence
from ...reads.recruiting import recruit
from ...reads.shared_parts import SharedParts
from ...sequences import Sequences
from ..findings import Tally
from ..ledger import Ledger
from ..open_pieces import GROUP_BASES
from .clusters import READS_PER_JOB, larger_clusters, learn_model
from .cut_shapes import FRAMES_TRIED, shape_at_words, shape_by_guessing
from .survey import Framing, Survey, is_sparse, shapes_at, survey, whole_read_framing

SAMPLE_READS = 20_000
_FEW_ANCHORED = 500  # With fewer check words in the sample, the whole run is scanned for more.
_SMALL_RUN = 60_000  # reads that are clustered or assembled in about a second
_CONSENSUS_READS = 12_000
_BAITS, _RECRUITING_ROUNDS = 150, 3  # Three rounds reach from a check word to the far end of a broken oligo.
_GLANCED_READS = 2000
_WHOLE_SHARE = 0.1  # of the reads with a check word; with more as long as a codeword, the run is not broken
_MOSTLY_JOINED = 0.7  # With more contigs than this for each read, they tell nothing that the reads did not.
_SECOND_POOL_SHARE = 0.15  # Consensus and assembly leave fewer reads than this unexplained, if all are of one pool.
_MOST_SCANNED = 200_000  # reads with a check word, in the search for a small pool beside a large one: two seconds
_SPARSE_SHARE = 0.05  # of reads or contigs with a check word
_SEARCHED_CONSENSUS, _SEARCHED_READS = 200, 400
_LEAST_WORDS_SEEN = 16  # Sorted reads may show few oligos at first, and what those share by chance is not a flank.


def _anchored(reads: Sequences) -> Sequences:
    return reads.take(np.unique(find_anchors(reads).owners))


def assemble_sample(reads: Candidates, parts: SharedParts) -> tuple[Sequences, Views]:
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


def _is_new(framing: Framing, known: list[Framing]) -> bool:
    """An exact read that is still unexplained has another shape, or flanks that the known trimmers do not cut."""
    return all((other.code, other.trimmer) != (framing.code, framing.trimmer) for other in known)


class Recogniser:
    def __init__(self, ledger: Ledger, primers: Primers, listener: Listener) -> None:
        self._ledger, self._primers, self._listener = ledger, primers, listener
        self.sample = ledger.sample(SAMPLE_READS)
        anchors = find_anchors(self.sample.thinned(SAMPLE_READS // 5))
        self._anchored_share = len(anchors.owners) / max(min(len(self.sample), SAMPLE_READS // 5), 1)
        self._rich_sample = self.sample
        if self._anchored_share * len(self.sample) < min(_FEW_ANCHORED, len(self.sample) / 10):
            self._rich_sample = self._all_anchored()
        # What one means has seen, for the later ones:
        self.contigs = self._polished = self._pieces = Sequences.join([])
        self._survey: Survey
        self._scaffolds: Views
        self._edit_rate, self._assembled = 0.0, 0
        self._shown_well = False  # whether the last shape came from enough sequences to be certain

    @cached_property
    def looks_ours(self) -> bool:
        return beyond_chance(self.sample, find_anchors(self.sample))

    @cached_property
    def _parts(self) -> SharedParts:
        return SharedParts.learn(self.sample, filter(None, (self._primers.forward, self._primers.tail)))

    def _all_anchored(self, most: int = SAMPLE_READS) -> Sequences:
        found: list[Sequences] = []
        for batch in self._ledger.unexplained():
            found.append(_anchored(batch.sequences))
            if sum(map(len, found)) >= most:
                break
        return Sequences.join(found)

    def from_exact_reads(self) -> Framing | None:
        self._survey = found = survey(self._rich_sample, self._primers)
        if not found.certain:
            return None
        framing = whole_read_framing(found, self.sample, self._anchored_share)
        if not self._ledger.ended and not framing.sparse and self._words_seen() < _LEAST_WORDS_SEEN:
            return None
        return self._announced(replace(framing, sample=self._rich_sample))

    def _words_seen(self) -> int:
        return len(np.unique(find_anchors(self._rich_sample.thinned(SAMPLE_READS // 5)).words))

    def _announced(self, framing: Framing) -> Framing:
        if self._survey.warning:
            self._listener.warn(self._survey.warning)
        return framing

    def by_any_means(self) -> Framing | None:
        if framing := self.from_exact_reads():
            return framing
        if self._survey.certain or not len(self.sample):
            return None
        self._listener.stage("finding the inner code", None, "")
        means = (
            self._from_cut_reads,
            self._from_consensus,
            self._from_guessed_ends,
            self._from_contigs,
            self._from_searches,
        )
        framing = next(filter(None, (step() for step in means)), None)
        return None if framing is None else self._announced(framing)

    def besides(self, known: list[Framing], everywhere: bool, tally: Tally) -> Framing | None:
        """A framing that is not among the known ones. Unless `everywhere`, exact reads get only a glance.

        Reads that are not exact are looked at only in the way that the known pools needed, as `tally` shows it.
        """
        reads = self._all_anchored(_MOST_SCANNED) if everywhere else self._rich_sample.thinned(_GLANCED_READS)
        anchors = find_anchors(reads)
        for shape in shapes_at(reads, anchors):
            found = survey(reads.take(anchors.owners[shape.fitting]), Primers())
            framing = Framing(shape.code, found.trimmer, sparse=self._anchored_share < _SPARSE_SHARE, sample=reads)
            if found.certain and _is_new(framing, known):
                return framing
        worthwhile = everywhere or self._ledger.unexplained_count > _SECOND_POOL_SHARE * self._ledger.count
        if not worthwhile or 2 * (tally.exact + tally.corrected) > tally.decoded or not self.looks_ours:
            return None
        self._survey = survey(self._rich_sample, Primers())
        noisy = self._from_contigs() if tally.by_assembly > tally.by_consensus else self._from_consensus()
        is_new = noisy is not None and self._shown_well and all(noisy.code != other.code for other in known)
        return noisy if is_new else None

    def _framing(self, code: Code, sparse: bool = False, broken: bool = False) -> Framing:
        trimmer = replace(self._survey.trimmer, typical=code.length)
        return Framing(code, trimmer, (), sparse, broken, self._rich_sample)

    def _unless_whole(self, code: Code | None, pieces: Sequences) -> Framing | None:
        """A whole read with an edit near its start fits a partial shape too. That is no broken run."""
        if code is None:
            return None
        ends = find_anchors(pieces).ends
        whole = np.count_nonzero(ends >= code.length)
        return None if whole > _WHOLE_SHARE * max(len(ends), len(pieces) / 10) else self._framing(code, broken=True)

    def _from_cut_reads(self) -> Framing | None:
        for sample in [self.sample] if self._rich_sample is self.sample else [self._rich_sample, self.sample]:
            pieces = self._parts.cut(sample.thinned(_GLANCED_READS)).pieces
            if framing := self._unless_whole(shape_at_words(Views.of(pieces)), pieces):
                return framing
        return None

    def _from_guessed_ends(self) -> Framing | None:
        pieces = self._parts.cut(self.sample.thinned(_GLANCED_READS)).pieces
        code = shape_by_guessing(pieces) or shape_at_words(Views.of(pieces), SHORTEST_STUMP)
        return self._unless_whole(code, pieces)

    def _neighbourhoods(self, grow: Callable[[Candidates], Sequences]) -> Iterator[Sequences]:
        """What `grow` makes of ever larger sets of reads that hold some oligos in full depth."""
        if self._ledger.unexplained_count <= _SMALL_RUN:
            yield grow(Candidates.join(self._ledger.unexplained()))
            return
        baits = self._rich_sample
        for _ in range(_RECRUITING_ROUNDS):
            baits = baits.take(np.unique(few_per_word(find_anchors(baits), 2).owners)).thinned(_BAITS)
            if not len(baits):
                return
            baits = grow(recruit(self._parts.cut(baits).pieces, self._ledger.unexplained(), _SMALL_RUN))
            yield baits

    def _polish(self, reads: Candidates) -> Sequences:
        """Consensus sequences of the larger clusters, and first of those in which a read has a check word."""
        self._pieces = pieces = self._survey.trimmer.cut(reads.sequences)[0]
        labels = cluster(pieces)
        model, anchored = learn_model(pieces, labels), np.zeros(len(pieces), np.bool_)
        self._edit_rate = model.rates.total
        anchored[find_anchors(pieces).owners] = True
        chosen = larger_clusters(labels, _CONSENSUS_READS, anchored) | larger_clusters(labels, _CONSENSUS_READS // 2)
        batches = batch_clusters(pieces, labels, chosen, READS_PER_JOB)
        self._polished = Sequences.join(consensus(clusters, *model).polished.sequences for _, clusters in batches)
        return self._polished

    def _first_group(self) -> Candidates:
        batches, bases = [], 0
        for batch in self._ledger.unexplained():
            batches.append(batch)
            bases += len(batch.sequences.symbols)
            if bases >= GROUP_BASES:
                break
        return Candidates.join(batches)

    def _from_consensus(self) -> Framing | None:
        # Where check words are common the run is ours, and worth clustering whole: recruiting fails at high noise.
        tries = [self._polish(self._first_group())] if self.looks_ours else self._neighbourhoods(self._polish)
        for polished in tries:
            found = survey(polished, Primers())
            if found.code is not None:
                self._shown_well = found.certain
                sparse = is_sparse(
                    self._anchored_share - chance_anchors(self.sample) / len(self.sample), self._edit_rate
                )
                framing = self._framing(found.code, sparse)
                return self._with_flanks_of(found, framing)
        return None

    def _with_flanks_of(self, found: Survey, framing: Framing) -> Framing:
        """Flanks that noisy reads did not show, their consensus may."""
        if framing.trimmer.flanks[:2] == ("", "") and found.certain:
            flanks = found.trimmer.flanks._replace(most_edits=framing.trimmer.flanks.most_edits)
            return replace(framing, trimmer=replace(found.trimmer, flanks=flanks))
        return framing

    def _from_contigs(self) -> Framing | None:
        def grow(reads: Candidates) -> Sequences:
            self._assembled = len(reads)
            self.contigs, self._scaffolds = assemble_sample(reads, self._parts)
            return self.contigs

        for contigs in self._neighbourhoods(grow):
            found, deepest = survey(contigs, Primers()), contigs.span(0, FRAMES_TRIED)
            self._shown_well = True
            if found.certain and found.code is not None:
                return self._framing(found.code, len(_anchored(contigs)) < _SPARSE_SHARE * len(contigs), broken=True)
            code = shape_at_words(Views.of(deepest)) or shape_at_words(self._scaffolds)
            if code is None and len(contigs) < _MOSTLY_JOINED * self._assembled:
                code = shape_by_guessing(deepest)
            if code is not None:
                return self._framing(code, broken=True)
        return None

    def _from_searches(self) -> Framing | None:
        code = self._survey.code
        if code is None and self.looks_ours:
            pieces = Sequences.join(
                [self._polished.span(0, _SEARCHED_CONSENSUS), self._pieces.span(0, _SEARCHED_READS)]
            )
            code = searched_shape(pieces.take(np.arange(len(pieces)), compare_strands(pieces).leads < 0))
        return None if code is None else self._framing(code)
