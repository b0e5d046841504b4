"""The passes that discover inner codes, from the cheapest look at the reads to an assembly.

Each pass makes some sequences, and asks every kind of finder what codes they show. Reconstruction needs all reads of
an oligo, which a sample of a large run does not hold. There, a few reads with a check word recruit their kin from the
whole run.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.places import Places
from ...base.reads import Reads, up_to
from ...base.sequences import Sequences
from ...inner.anchors import beyond_chance, few_per_word, find_anchors, with_anchors
from ...inner.kinds import InnerCode
from ...reconstruction.assembly import Assembly, assemble_all, cut_pieces
from ...reconstruction.clustering import BYTES_PER_CLUSTERED_BASE, cluster
from ...reconstruction.consensus import Consensus, polish
from ...reconstruction.flanks import MOST_EDITS, Flanks, flanks_around, unrelated_pairs
from ...reconstruction.polishing import READS_PER_JOB, batch_clusters, estimate_rates, larger_clusters
from ...reconstruction.recruiting import recruit
from ...reconstruction.shared_parts import SharedParts
from ...reconstruction.trimming import cut_at_flanks
from ...reconstruction.walks import walk
from ..codewords.finder import MOST_READS
from ..codewords.long_runs import long_runs_against_chance
from ..codewords.trimmer import Selection, Trimmer
from ..diagnosis.strangers import count_strangers
from ..findings import Finding
from ..known import Framing
from ..work import Work

# So many sequences are looked at: for a glance at the reads that are left, at other sequences, and closely.
_GLANCED_READS, GLANCE, _CLOSE_LOOK = 2000, 8000, 200_000
_SMALL_RUN, _SMALL_RUN_BASES = 60_000, 30_000_000  # Such a run is reconstructed in a second or two.
_CLUSTERED_BASES, _POLISHED_READS = 160_000_000, 12_000  # Clustering so many bases takes some ten seconds.
_FEW_CLUSTERED_BASES, _FEW_POLISHED_READS, _FEW_CLUSTERS = 8_000_000, 1500, 100  # These take half a second.
_BAITS, _RECRUITING_ROUNDS = 150, 3  # Three rounds reach from a check word to the far end of a broken oligo.
_SEARCHED_CONSENSUS, _SEARCHED_READS = 200, 400  # So many get a short search under each plausible code.
_NOISY_SCREENED_SHARE = 0.75  # of the long runs that chance gives. Screened oligos have fewer, even at 20% edits.
_PLATEAU = 1.02  # One more edit in a primer must frame this many times more reads, or it only admits strangers.
_READS_PER_WORD = 6  # So many reads with one check word vote on the flanks, so that no one oligo can dominate.


def discover(work: Work, sequences: Sequences, closely: bool = False) -> list[InnerCode]:
    """Return the new codes of the first kind that finds any in the sequences."""
    known = {code: work.tube.messages[code] for code in work.known.codes}
    for kind in work.known.kinds if len(sequences) else ():
        if codes := kind.discover(sequences, known, closely, work.executor):
            return codes
    return []


def _discover_in_parts(work: Work, consensus: Consensus) -> list[InnerCode]:
    return [code for kind in work.known.kinds for code in kind.discover_in_parts(consensus)]


def sighting(work: Work, codes: Iterable[InnerCode], evidence: Sequences | None = None) -> list[Finding]:
    """Return a finding if any of the codes is new. The sequences that showed them may show their flanks too."""
    new = set(codes) - set(work.known.codes)
    return [Finding(known=work.known.with_codes(new), evidence=evidence)] if new else []


def guess_flanks(reads: Sequences) -> tuple[Flanks, ...]:
    """Infer the flanks of reads that are too noisy for exact codewords.

    A codeword is taken to reach from a part that the reads share to the next check word.
    """
    reads = reads.at_most(MOST_READS)
    pieces, owners, _, starts = SharedParts.learn(reads).cut(reads)
    if not len(pieces):
        return ()
    anchors = few_per_word(find_anchors(reads), _READS_PER_WORD)
    firsts, lasts = reads.offsets[anchors.owners], reads.offsets[anchors.owners + 1]
    # These are places among all the reads' bases. The base before a word lies in the piece that has its codeword.
    piece_starts = reads.offsets[owners] + starts
    before_words = np.where(anchors.flips, lasts - anchors.starts, firsts + anchors.starts - 1)
    numbers = np.searchsorted(piece_starts, before_words, "right") - 1
    piece_stops = piece_starts + pieces.lengths
    outer_bases = np.where(anchors.flips, lasts - piece_stops[numbers], piece_starts[numbers] - firsts)
    places = Places(anchors.owners, anchors.flips, outer_bases, anchors.ends)
    return tuple(unrelated_pairs(flanks_around(reads, places.where(owners[numbers] == anchors.owners))))


def _tightened(flanks: Flanks, sample: Sequences) -> Flanks:
    """Allow no more edits than the reads need, so that another pool's similar primers do not pass."""
    before = 0
    for most_edits in range(1, MOST_EDITS):
        count = len(cut_at_flanks(sample, (flanks._replace(most_edits=most_edits),), both=True)[0])
        if 0 < count <= _PLATEAU * before:
            return flanks._replace(most_edits=most_edits + 1)
        before = count
    return flanks


def select_by_primers(work: Work) -> Iterator[Finding]:
    """If codewords lie between the user's primers, shut out all other reads.

    Another pool may share one primer, so one alone counts only if no reads have both.
    """
    primers, reads = work.settings.primers, _telling_reads(work)
    flanks = (_tightened(Flanks(primers.forward, primers.tail), reads.at_most(MOST_READS)),)
    for kind in work.known.kinds:
        for selection in Selection:
            if kind.fills(Trimmer(flanks, selection=selection).visible(reads), reads, work.executor):
                yield Finding(known=work.known.with_framing(Framing(flanks, selection)))
                return


def _joined(anchored: Sequences, sample: Sequences) -> Sequences:
    """Join reads that have a check word with those of a sample that have none, so that no read comes twice."""
    return Sequences.join([anchored, sample.take(~with_anchors(sample))])


def _telling_reads(work: Work) -> Sequences:
    sample, anchored = work.samples
    return sample if anchored is sample else _joined(anchored, sample)


def in_reads(work: Work) -> list[Finding]:
    """Once a code is known, the look is a close one only if a further pool would matter."""
    visible, ledger = work.known.trimmer.visible, work.ledger
    if not work.known.finders:
        work.listener.stage("finding the inner code", None, "")
        reads = visible(_telling_reads(work))
        few = reads.thinned(_GLANCED_READS)
        if codes := discover(work, few.take(with_anchors(few))):
            return sighting(work, codes)
        # Where check words are common, a reconstruction is likelier to show the code than the reads that have none.
        return sighting(work, discover(work, reads.take(with_anchors(reads)) if _has_check_words(work) else reads))
    if work.others_matter:
        reads = visible(_joined(ledger.anchored(_CLOSE_LOOK), ledger.sample()))
        return sighting(work, discover(work, reads, closely=ledger.is_caught_up), reads.at_most(GLANCE))
    reads = visible(ledger.sample(_GLANCED_READS))
    if 2 * ledger.unexplained_count <= ledger.count:  # Then a pool with no check words is at most a trace.
        reads = reads.take(with_anchors(reads))
    return sighting(work, discover(work, reads), reads)


def in_many_reads(work: Work) -> list[Finding]:
    """Look closely, for a pool with no check words that is a small part of the run."""
    reads = work.known.trimmer.visible(work.ledger.sample())
    return sighting(work, discover(work, reads, closely=True)) or in_a_few_clusters(work)


def strangers(work: Work) -> Iterator[Finding]:
    yield Finding(strangers=count_strangers(work, work.ledger.anchored(_CLOSE_LOOK)))


def look_screened(work: Work) -> bool:
    """Say whether the unexplained reads lack long runs as oligos for storage do, and yet have few check words."""
    sample = work.known.trimmer.visible(work.ledger.sample(MOST_READS))
    is_wordless = bool(work.known.finders) or not beyond_chance(sample, find_anchors(sample))
    return is_wordless and long_runs_against_chance(sample.take(~with_anchors(sample))) < _NOISY_SCREENED_SHARE


def _shared_parts(work: Work) -> SharedParts:
    return SharedParts.learn(work.samples[0], work.known.selecting_primers)


def _has_check_words(work: Work) -> bool:
    sample, _ = work.samples
    return beyond_chance(sample, find_anchors(sample))


def in_parts_of_reads(work: Work) -> list[Finding]:
    """Short reads, and pieces of broken molecules, lack an end of their codeword."""
    (sample, anchored), parts = work.samples, _shared_parts(work)
    for reads in [sample] if anchored is sample else [anchored, sample]:
        pieces = parts.cut(reads.at_most(_GLANCED_READS)).pieces
        if found := sighting(work, _discover_in_parts(work, Consensus.of_reads(pieces)), pieces):
            return found
    return []


def _in_neighbourhoods(work: Work, look: Callable[[Reads], tuple[list[InnerCode], Sequences]]) -> list[Finding]:
    """Look at ever larger sets of reads that hold some oligos in full depth.

    `look` returns the codes that it found in the reads and what it made of them, which is the next round's bait.
    """
    ledger = work.ledger
    if ledger.unexplained_count <= _SMALL_RUN:
        return sighting(work, *look(up_to(ledger.unexplained(), _SMALL_RUN_BASES)))
    baits, parts = work.samples[1], _shared_parts(work)
    for _ in range(_RECRUITING_ROUNDS):
        baits = baits.take(np.unique(few_per_word(find_anchors(baits), 2).owners)).thinned(_BAITS)
        if not len(baits):
            break
        kin = recruit(parts.cut(baits).pieces, ledger.unexplained(), _SMALL_RUN)
        codes, baits = look(up_to(kin.split(_GLANCED_READS), _SMALL_RUN_BASES))
        if found := sighting(work, codes, baits):
            return found
    return []


def _trimmer_without_codes(work: Work) -> Trimmer:
    """The typical length of the pieces that have a check word stands in for a codeword's."""
    framing, (_, anchored) = work.known.framing, work.samples
    trimmer = Trimmer(framing.flanks or guess_flanks(anchored), (), framing.selection)
    pieces, _ = trimmer.cut(anchored.take(with_anchors(anchored)))
    return replace(trimmer, lengths=(int(np.median(pieces.lengths)),)) if len(pieces) else trimmer


def _consensus_of(pieces: Sequences, most_reads: int, work: Work) -> Sequences:
    """Polish the larger clusters, and first those in which a read has a check word."""
    labels = cluster(pieces, executor=work.executor)
    chosen = larger_clusters(labels, most_reads, with_anchors(pieces)) | larger_clusters(labels, most_reads // 2)
    jobs = (clusters for _, clusters in batch_clusters(pieces, labels, chosen, READS_PER_JOB))
    made = work.executor.local.map(partial(polish, estimate_rates(pieces, labels)), jobs)
    return Sequences.join(consensus.sequences for consensus, _ in made)


def in_a_few_clusters(work: Work) -> list[Finding]:
    """A consensus shows a code whose single reads have far too many edits for it."""
    reads = up_to(work.ledger.unexplained(), _FEW_CLUSTERED_BASES).sequences
    pieces, _ = Trimmer().as_they_are(work.known.trimmer.visible(reads))
    sequences = _consensus_of(pieces, _FEW_POLISHED_READS, work).thinned(_FEW_CLUSTERS)
    return sighting(work, discover(work, sequences, closely=work.ledger.is_caught_up), sequences)


def in_clusters(work: Work) -> list[Finding]:
    """Even if they show no code, the sequences are evidence, for a guess."""
    trimmer, sequences = _trimmer_without_codes(work), Sequences.join([])

    def look(reads: Reads) -> tuple[list[InnerCode], Sequences]:
        nonlocal sequences
        sequences = _consensus_of(trimmer.cut(reads.sequences)[0], _POLISHED_READS, work)
        return discover(work, sequences), sequences

    # Where check words are common the run is ours, and worth clustering whole. Recruiting fails at high noise.
    if _has_check_words(work):
        most = min(_CLUSTERED_BASES, work.settings.memory.bases(BYTES_PER_CLUSTERED_BASE))
        found = sighting(work, *look(up_to(work.ledger.unexplained(), most)))
    else:
        found = _in_neighbourhoods(work, look)
    return found or [Finding(evidence=sequences)]


def in_walks(work: Work) -> list[Finding]:
    def look(reads: Reads) -> tuple[list[InnerCode], Sequences]:
        sequences = Sequences.join(walk([work.known.trimmer.visible(reads.sequences)]))
        return discover(work, sequences), sequences

    return _in_neighbourhoods(work, look)


def _codes_in_assembly(work: Work, assembly: Assembly) -> list[InnerCode]:
    return (
        discover(work, assembly.contigs.sequences)
        or _discover_in_parts(work, assembly.scaffolds)
        or _discover_in_parts(work, assembly.contigs)
    )


def in_contigs(work: Work) -> list[Finding]:
    parts = _shared_parts(work)

    def look(reads: Reads) -> tuple[list[InnerCode], Sequences]:
        assembly = assemble_all(cut_pieces(parts, reads).reads)
        return _codes_in_assembly(work, assembly), assembly.contigs.sequences

    return _in_neighbourhoods(work, look)


def by_guessing(work: Work) -> list[Finding]:
    """With nothing better, weak evidence will do. A wrong guess only decodes nothing."""
    (sample, anchored), polished = work.samples, work.history.evidence
    sequences = Sequences.join([polished, work.known.trimmer.visible(anchored).thinned(_POLISHED_READS)])
    pieces = Sequences.join([])
    if _has_check_words(work):
        trimmed, _ = _trimmer_without_codes(work).cut(sample)
        pieces = Sequences.join([polished.span(0, _SEARCHED_CONSENSUS), trimmed.span(0, _SEARCHED_READS)])
    return sighting(work, (code for kind in work.known.kinds for code in kind.guess(sequences, pieces)), sequences)
