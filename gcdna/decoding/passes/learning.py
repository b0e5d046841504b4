"""The passes that learn about the run once a code is known: further codes, the framing, the condition and the noise."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...base.errors import InputError
from ...base.sequences import Sequences, reverse_complement
from ...inner.anchors import anchored_share, find_anchors, with_anchors
from ...pool.geometry import CHECK_WORD_LENGTH
from ...reconstruction.consensus import Consensus
from ...reconstruction.flanks import Flanks, flanks_around, is_new_edge, without_variants
from ...reconstruction.shared_parts import SharedParts
from ...reconstruction.trimming import cut_at_flanks
from ..codewords.finder import CERTAIN_CODEWORDS, MOST_READS, CodewordFinder, Noise
from ..findings import Finding
from ..known import Condition, Framing, Known
from ..ledger import SAMPLE_READS
from ..tube.messages import first_occurrences
from ..work import Work
from .discovery import GLANCE, discover, guess_flanks, sighting

_ENOUGH_CODEWORDS = 40  # to infer flanks from them alone
_SAME_END = 8  # bases. Flanks that end alike are one adapter seen from both strands, not two primers.
_LEAST_BARE = 0.7  # of the exact codewords. If trimming lays bare fewer, something unknown flanks them.
_STRAY_BASES, _NEARLY_ALL = 5, 0.95  # Insertions and chance check words give the other reads longer overhangs.
_MOSTLY, _FEW_WHOLE = 0.5, 0.25
_SPARSE_SHARE = 0.1  # Below this share of reads with our code, searching the others costs more than the rest.
_MOST_DELETIONS = 0.25  # Where no read is exact, a whole one may still be shorter than its codeword by this share.
_LONGEST_BARE = 1.15  # of a codeword's length
_FEW_EXACT, _READS_TRIED_AS_PARTS = 0.01, 200  # So many reads take a fiftieth of a second.
_QUARTILES_APART = 1.35  # The quartiles of a normal distribution lie so many deviations apart.


def announced_codes(work: Work) -> Iterator[Finding]:
    """Take on the lean and tough codes that descriptors name."""
    yield from sighting(work, [pool.design.data_code for pool in work.tube.all_pools])


def codes_in_evidence(work: Work) -> Iterator[Finding]:
    """Only sequences with a check word are looked at, since other codes take too long to seek after every pass."""
    evidence = work.history.evidence
    yield from sighting(work, discover(work, evidence.take(with_anchors(evidence))))


def _with_flanks_in(known: Known, sequences: Sequences, in_force: Framing) -> Known:
    """Learn the flanks of the codewords in these sequences. A few codewords may lengthen a known flank, but no more.

    Other flanks than those `in_force` make all reads be searched again, which only a new edge is worth.
    """
    framing = known.framing
    if framing.selection is not None or not len(sequences):
        return known
    certain, likely, commonest = list[Flanks](), list[Flanks](), dict(framing.commonest)
    for finder in known.finders:
        if located := finder.locate_some(sequences):
            places = located.places.where(first_occurrences(located.decoded.messages))
            pairs, are_enough = flanks_around(located.sequences, places), len(places.owners) >= _ENOUGH_CODEWORDS
            for pair in pairs:
                is_certain = are_enough or any(pair.extends(old) for old in framing.flanks)
                (certain if is_certain else likely).append(pair)
            if pairs and are_enough:
                commonest.setdefault(finder.code.length, pairs[0])
    flanks = tuple(without_variants([*certain, *framing.flanks, *likely]))
    tried = in_force.tried | {opener for pair in in_force.flanks for opener in pair.openers}
    if not any(is_new_edge(opener, tried) for pair in flanks for opener in pair.openers if opener not in tried):
        flanks = framing.flanks
    return known.with_framing(framing._replace(flanks=flanks, commonest=(*commonest.items(),), tried=tried))


def flanks_in_evidence(work: Work) -> Iterator[Finding]:
    known = _with_flanks_in(work.known, work.history.evidence.at_most(SAMPLE_READS), work.known.framing)
    if known.framing.flanks != work.known.framing.flanks:
        yield Finding(known=known)


def _are_bare_codewords(known: Known, reads: Sequences) -> bool:
    """Say whether the reads are an order as it was written, which has nothing else to show."""
    return any(finder.is_telling and finder.has_check_word and finder.is_exact(reads).all() for finder in known.finders)


def _have_no_room_for_flanks(known: Known, reads: Sequences) -> bool:
    """Say whether nearly all reads are no longer than a codeword, and end with their check word if they have one."""
    anchors = find_anchors(reads)
    overhangs = reads.lengths[anchors.owners] - anchors.ends, reads.lengths - known.trimmer.lengths[0]
    return all(np.count_nonzero(each <= _STRAY_BASES) > _NEARLY_ALL * len(each) for each in overhangs)


def _with_exact_codewords(known: Known, reads: Sequences) -> Sequences:
    """Return the reads that hold an exact codeword which is quick to locate."""
    holds_one = np.zeros(len(reads), np.bool_)
    for finder in known.finders:
        if not finder.finds_its_ends and (located := finder.locate_some(reads)):
            holds_one[located.places.owners] = True
    return reads.take(holds_one)


def _lays_bare(known: Known, exact: Sequences, reads: Sequences) -> bool:
    """Say whether trimming gives the codewords that the `exact` reads hold.

    Where those are few, it is enough that most reads have both flanks, or have no room for one.
    """
    trimmer = replace(known.trimmer, open_start=False)
    framed, _ = cut_at_flanks(reads, trimmer.flanks, trimmer.lengths, both=True)
    most_fit = len(framed) > _MOSTLY * len(reads) or np.median(reads.lengths) <= trimmer.lengths[-1] + 1
    if most_fit and len(exact) < _ENOUGH_CODEWORDS:
        return True
    pieces, _ = trimmer.cut(exact)
    laid_bare = sum(int(finder.is_exact(pieces).sum()) for finder in known.finders if finder.is_telling)
    return laid_bare >= _LEAST_BARE * len(exact)


def _leaves_unframed(known: Known, reads: Sequences) -> bool:
    lengths = known.trimmer.lengths
    is_framed = reads.lengths <= _LONGEST_BARE * lengths[-1]
    is_framed[cut_at_flanks(reads, known.framing.flanks, lengths)[1]] = True
    return bool(np.count_nonzero(is_framed) < _MOSTLY * len(reads))


def _framed(work: Work, sample: Sequences, anchored: Sequences) -> Known:
    known, framing = work.known, work.known.framing
    if _are_bare_codewords(known, sample):
        return known
    exact = _with_exact_codewords(known, anchored)
    if len(exact) < _ENOUGH_CODEWORDS and not framing.flanks and not _have_no_room_for_flanks(known, anchored):
        known = known.with_framing(framing._replace(flanks=guess_flanks(anchored)))
    known = _with_flanks_in(known, anchored, framing)
    if not known.all_have_check_words:
        known = _with_flanks_in(known, sample, framing)
    open_start = framing.open_start
    if not work.tally.decoded:  # Later, the reads that are left are no fair sample of the run.
        can_tell = framing.selection is None and len(exact) >= CERTAIN_CODEWORDS
        open_start = can_tell and not _lays_bare(known, exact, anchored)
    known = _with_flanks_in(known, work.history.evidence.at_most(GLANCE), framing)
    return known.with_framing(known.framing._replace(open_start=open_start, unframed=_leaves_unframed(known, anchored)))


def _are_primers(flanks: Flanks) -> bool:
    """Two flanks that are alike are no primers, but one adapter that is seen from both strands."""
    left, right, _ = flanks
    return bool(left and right and left[-_SAME_END:] != reverse_complement(right)[-_SAME_END:])


def _without_the_given_primers(work: Work, known: Known) -> Known:
    """The user gave primers that the reads lack. Either the reads are trimmed, or they are of another pool."""
    own = next(iter(known.framing.flanks), Flanks())
    if not _are_primers(own):
        work.listener.warn("the reads do not carry the given primers, and seem to be trimmed already")
        return known
    if work.ledger.ended:
        raise InputError(
            f"no reads carry the given primers; the reads' own end in {own.left} and {reverse_complement(own.right)}. "
            "Check --primers, or leave it out",
            cause="no_such_pool",
        )
    return Known(known.kinds, reads_of_other_primers=work.ledger.count)


def framing(work: Work) -> Iterator[Finding]:
    """Learn the flanks, and whether they show where the codewords start."""
    known, (sample, anchored) = work.known, work.samples
    if len(sample):
        known = _framed(work, sample.at_most(MOST_READS), (anchored if len(anchored) else sample).at_most(MOST_READS))
    if work.settings.primers.length and known.framing.selection is None and not work.history.rounds:
        known = _without_the_given_primers(work, known)
    yield Finding(known=known)


def _are_cut(known: Known, reads: Sequences, edit_rate: float) -> bool:
    """Say whether most reads lack an end, rather than being shortened by deletions.

    Deletions at a rate d shorten a read of n bases by nd on average, and give its length a variance of about nd too.
    So reads that fall short by far more than their lengths vary were cut off.
    """
    reads = SharedParts().cut(reads).pieces  # Masked ends hold no more than missing ones do.
    if not len(reads):
        return True
    pieces, _ = known.trimmer.cut(reads)
    length = known.trimmer.lengths[0]
    lower, upper = np.percentile(reads.lengths, [25, 75])
    shortest_whole = length - 1 - min(edit_rate * length, 2 * ((upper - lower) / _QUARTILES_APART) ** 2)
    flank_bases = sum(map(len, known.framing.flanks[0].openers)) if known.framing.flanks else 0
    few_are_whole = np.count_nonzero(pieces.lengths >= shortest_whole) < _FEW_WHOLE * len(reads)
    return bool(few_are_whole and np.median(reads.lengths) < shortest_whole + flank_bases)


def _are_exact_parts(known: Known, reads: Sequences) -> bool:
    """Say whether short reads are exact parts of a known code's codewords, as reads with ragged or masked ends are."""
    flanks = tuple(text for pair in known.framing.flanks[:1] for text in pair.openers if len(text) >= _SAME_END)
    pieces = SharedParts(flanks).cut(reads.thinned(_READS_TRIED_AS_PARTS)).pieces
    if not len(pieces) or np.median(pieces.lengths) >= known.trimmer.lengths[0]:
        return False
    parts = Consensus.of_reads(pieces)
    return any(code in known.codes for kind in known.kinds for code in kind.discover_in_parts(parts))


def condition(work: Work) -> Iterator[Finding]:
    """Measure the run on a fair sample of all its reads so far, so that its first reads do not bind the rest."""
    known, reads = work.known, work.ledger.fair_sample.at_most(MOST_READS)
    if _are_bare_codewords(known, reads):
        yield Finding(known=replace(known, condition=Condition()))
        return
    with_word, exact = len(find_anchors(reads).owners), len(_with_exact_codewords(known, reads))
    edit_rate = _MOST_DELETIONS
    if exact:
        edit_rate = 1 - min(exact / max(with_word, 1), 1) ** (1 / (known.trimmer.lengths[0] - CHECK_WORD_LENGTH))
    sparse = anchored_share(reads) < _SPARSE_SHARE * (1 - edit_rate) ** CHECK_WORD_LENGTH
    few_are_exact = exact < _FEW_EXACT * len(reads)
    broken = _are_cut(known, reads, edit_rate) or (few_are_exact and _are_exact_parts(known, reads))
    yield Finding(known=replace(known, condition=Condition(sparse, broken)))


def noise(work: Work) -> Iterator[Finding]:
    """Learn each code's edit rates. A code keeps its first sample, since later ones have only the hard reads."""
    known, samples = work.known, dict(work.known.samples)
    for finder in known.finders:
        if finder not in samples:
            sample, anchored = work.samples
            samples[finder] = anchored if finder.has_check_word and len(anchored) else sample
    sources = {
        finder: next((lender for lender in known.finders if lender.lends_noise_to(finder)), finder)
        for finder in known.finders
    }
    learnt: dict[CodewordFinder, Noise] = {}
    for source in dict.fromkeys(sources.values()):
        others = [other for other in known.finders if other != source]
        learnt[source] = source.learn_noise(samples[source], known.trimmer, others)
    by_finder = {finder: learnt[source] for finder, source in sources.items()}
    yield Finding(known=replace(known, samples=samples, noise=by_finder))
