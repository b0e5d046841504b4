"""Growing the catalogue while the reads are decoded: from the reads, from what the passes saw, and from descriptors."""

from collections.abc import Sequence
from dataclasses import replace

from ..base.errors import InputError
from ..base.reads import up_to
from ..base.sequences import Sequences, reverse_complement
from ..inner.anchors import beyond_chance, find_anchors, with_anchors
from ..inner.kinds import InnerCode, of_tough
from ..inner.tough.code import ToughCode
from ..reconstruction.flanks import infer_flanks
from .codewords.catalogue import Catalogue
from .codewords.given_primers import are_primers, by_check_words, by_tough_codes
from .codewords.long_runs import long_runs_against_chance
from .codewords.scouting import Scout
from .codewords.shapes import new_codes, shapes_at
from .codewords.tough_scouting import FEW_READS, MANY_READS, some_consensus, tough_codes_in
from .ledger import SAMPLE_READS
from .work import Work

_PEEK = 200  # reads. If a quarter of so many have a check word, a sample has enough.
_FEW_ANCHORED = 500  # With fewer check words in a sample, the whole run is scanned for more.
# The check words that are tried for shapes, at ten microseconds each: at first; where that shows none, or for a
# glance at the reads that are left; where a glance shows too few; and where every pool must be listed.
_FIRST_LOOK, GLANCE, _LONG_LOOK, CLOSE_LOOK = 500, 8000, 40_000, 200_000
_CLUSTERED_BASES = 8_000_000  # in search of a tough code. They take half a second.
_NOISY_SCREENED_SHARE = 0.75  # of the long runs that chance gives. Screened oligos have fewer, even at 20% edits.


def _samples(work: Work) -> tuple[Sequences, Sequences]:
    """A sample of the unexplained reads; and the same again, or if few of those have a check word, more that do."""
    sample = work.ledger.sample()
    if with_anchors(sample.thinned(_PEEK)).sum() > _PEEK / 4:
        return sample, sample
    thin = sample.thinned(SAMPLE_READS // 5)
    anchored = len(sample) * with_anchors(thin).sum() / max(len(thin), 1)
    return sample, work.ledger.anchored(SAMPLE_READS) if anchored < min(_FEW_ANCHORED, len(sample) / 10) else sample


def codes_in(work: Work, strands: Sequences, most: int) -> list[InnerCode]:
    """Those that are not in the catalogue."""
    known = {code: work.tube.messages[code] for code in work.catalogue.codes}
    return new_codes(strands, find_anchors(strands).thinned(most), known)


def announced_codes(work: Work) -> list[InnerCode]:
    """The lean and tough codes that descriptors name, and the catalogue lacks."""
    return list({pool.design.data_code for pool in work.tube.all_pools} - set(work.catalogue.codes))


def adopt(work: Work, catalogue: Catalogue, strands: Sequences | None = None) -> None:
    """Take on a catalogue, with what the unexplained reads and `strands` show of its flanks and of the run."""
    sample, anchored = _samples(work)
    for code in catalogue.codes:
        work.samples.setdefault(code, anchored if code.has_check_word and len(anchored) else sample)
    if work.settings.catalogue is None and len(sample):
        fitted = catalogue.fitted_to(sample, anchored if len(anchored) else sample)
        if work.tally.decoded:  # What is left of the reads is no fair sample of the run.
            fitted = replace(catalogue, flanks=fitted.flanks, tried_ends=fitted.tried_ends, unframed=fitted.unframed)
        catalogue = fitted
    if strands is not None:
        catalogue = catalogue.with_flanks_in(strands)
        catalogue = replace(catalogue, unframed=catalogue.unframed and catalogue.leaves_unframed(anchored))
    work.catalogue = catalogue
    work.ledger.roomy_length = work.catalogue.roomy_length


def scouted(work: Work) -> tuple[Catalogue, Sequences] | None:
    """The catalogue with more codes, if a scout finds any; and the strands that showed them."""
    work.listener.stage("finding the inner code", None, "")
    sample, anchored = _samples(work)
    sighting = Scout(work.ledger, work.catalogue, sample, anchored, work.executor).sighting() if len(sample) else None
    if sighting is None:
        return None
    broken = work.catalogue.broken or sighting.broken
    return replace(work.catalogue.with_codes(sighting.codes), broken=broken), sighting.strands


def tough_codes(work: Work, closely: bool) -> list[ToughCode]:
    """Those that the unexplained reads show, and the catalogue lacks.

    A glance takes a consensus only if the reads look screened, since that would slow down runs of mostly foreign DNA.
    """
    most = MANY_READS if closely else FEW_READS
    catalogue, executor = work.catalogue, work.executor
    sample = catalogue.visible(work.ledger.sample()).thinned(4 * MANY_READS)
    sample = sample.take(~with_anchors(sample))
    codes = tough_codes_in(sample, most, catalogue.codes, executor)
    if codes or not (closely or long_runs_against_chance(sample) < _NOISY_SCREENED_SHARE):
        return codes
    reads = catalogue.visible(up_to(work.ledger.unexplained(), _CLUSTERED_BASES).sequences)
    return tough_codes_in(some_consensus(reads, executor), most, catalogue.codes, executor)


def _codes_in_reads(work: Work, sample: Sequences) -> list[InnerCode]:
    """In ever more of them. One or two exact codewords settle nothing, but show that more reads will."""
    if codes := codes_in(work, sample.thinned(GLANCE // 2), _FIRST_LOOK):
        return codes
    anchors = find_anchors(sample).thinned(GLANCE)
    if not shapes_at(sample, anchors):
        return []
    return codes_in(work, sample, GLANCE) or codes_in(
        work, work.catalogue.visible(work.ledger.anchored(_LONG_LOOK)), _LONG_LOOK
    )


def _adopt_first_codes(work: Work, sample: Sequences, anchored: Sequences) -> None:
    """By the cheapest means that shows any."""
    codes: Sequence[InnerCode] = work.catalogue.codes or _codes_in_reads(work, work.catalogue.visible(anchored))
    if not codes and not beyond_chance(sample, find_anchors(sample)):
        codes = tough_codes(work, closely=False)
    if not codes and (found := scouted(work)):
        adopt(work, *found)
    elif codes := codes or tough_codes(work, closely=work.ledger.all_read):
        adopt(work, work.catalogue.with_codes(codes))


def find_first_codes(work: Work) -> None:
    """Start the catalogue, if the reads so far show a code."""
    if work.settings.catalogue is not None:
        adopt(work, work.settings.catalogue)
        return
    (sample, anchored), primers = _samples(work), work.settings.primers
    if not primers.length:
        _adopt_first_codes(work, sample, anchored)
        return
    with_primers = by_check_words(primers, anchored) or by_tough_codes(primers, sample, work.executor)
    work.catalogue = with_primers or Catalogue()
    if work.catalogue.exclusive:
        _adopt_first_codes(work, sample, anchored)
        return
    own = infer_flanks(anchored, find_anchors(anchored))
    if not are_primers(own):
        _adopt_first_codes(work, sample, anchored)
        own = next(iter(work.catalogue.flanks), own) if of_tough(work.catalogue.codes) else own
    if are_primers(own) and work.ledger.ended:
        raise InputError(
            f"no reads carry the given primers; the reads' own end in {own.left} and {reverse_complement(own.right)}. "
            "Check --primers, or leave it out"
        )
    if are_primers(own):  # The reads so far are of another pool, and those with these primers may come later.
        work.catalogue = Catalogue()
    elif work.catalogue.codes:
        work.listener.warn("the reads do not carry the given primers, and seem to be trimmed already")
