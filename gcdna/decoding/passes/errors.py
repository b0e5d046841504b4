"""The pass that learns the run's error model, and gives the open pieces their qualities.

The oligos that have decoded are true references for their reads. Most runs are decoded before this pass is due, so the
passes before it save time and space by leaving the qualities with the reads.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.reads import Reads
from ...base.store import fetched
from ...channel.error_model import ErrorModel
from ...reconstruction.learnt.examples import FEWEST_EXAMPLES, examples_among
from ...reconstruction.learnt.training import qualities_tell, train
from ..codewords.trimmer import Trimmer
from ..findings import Finding
from ..ledger import UNDECODED
from ..tube.messages import SURE_WEIGHT
from ..work import Work
from .oligos import decoded_oligos

_TEACHING_OLIGOS, _TEACHING_BASES = 4000, 400_000  # That is 400 bases for each context, in a quarter of a second.
# Further rounds come to explain a stretch of poor qualities as a run of insertions. On real nanopore reads, five rounds
# decode three lone reads in a hundred fewer than one round does.
_ROUNDS = 1


def _trimmed(trimmer: Trimmer, reads: Reads) -> Reads:
    pieces, owners = trimmer.cut(reads.sequences)
    return Reads.of(pieces, reads.origins[owners])


def _error_model(work: Work) -> ErrorModel | None:
    """Return None if too few reads have decoded. Qualities that say nothing of the errors are left out of the model."""
    oligos = decoded_oligos(work, SURE_WEIGHT, _TEACHING_OLIGOS).codewords()
    pieces = (_trimmed(work.known.trimmer, batch).sequences for batch in work.ledger.kept(with_qualities=True))
    examples = examples_among(oligos, pieces, _TEACHING_BASES)
    if len(examples.reads) < FEWEST_EXAMPLES:
        return None
    model = train(examples, _ROUNDS)
    return model if qualities_tell(model) else model._replace(qualities=())


def _with_qualities(work: Work) -> Iterator[Finding]:
    """Cut the pieces of the undecoded reads again, with their qualities. Each keeps the effort that it has had.

    The other pieces stay as they are, since their reads have pieces that have decoded.
    """
    efforts = np.zeros(work.ledger.count, np.uint8)
    for pieces in fetched(work.take_pieces(), work.store):
        efforts[pieces.origins] = pieces.efforts
        yield Finding(open_pieces=pieces.take(~work.ledger.have_fate(pieces.origins, UNDECODED)))
    jobs = work.ledger.jobs(UNDECODED, with_qualities=True)
    for pieces in fetched(work.pieces_of(jobs, partial(_trimmed, work.known.trimmer)), work.store):
        yield Finding(open_pieces=replace(pieces, efforts=efforts[pieces.origins]))


def learn_errors(work: Work) -> Iterator[Finding]:
    work.listener.stage("learning the errors", None, "")
    model = _error_model(work) or work.known.errors
    if model is not None and model.qualities:
        yield from _with_qualities(work)
    yield Finding(known=replace(work.known, errors=model))
