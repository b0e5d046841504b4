"""The pattern of a run's errors: its error model, learnt from the first reads."""

from functools import partial

from ..base.reads import Reads
from ..base.sequences import Sequences
from ..channel.error_model import ErrorModel
from ..reconstruction.learnt.examples import FEWEST_EXAMPLES, Examples, gather
from ..reconstruction.learnt.training import is_plain, train
from .placing import place
from .reference import Reference

LOOKED_AT_BASES = 6_000_000  # They will do, even if most of them are foreign or of a few deep oligos.
_ENOUGH_BASES = 1_000_000  # A thousand for each context. More hardly change a consensus.
_READS_PER_STEP = 4000


def _examples(reference: Reference, reads: Sequences) -> Examples:
    parts = place(reference.index, reads)
    in_reads, in_oligos = reads.offsets[parts.reads], reference.oligos.offsets[parts.oligos]
    truths = reference.oligos.cut(in_oligos + parts.oligo_starts, in_oligos + parts.oligo_stops)
    return Examples(
        truths, reads.cut(in_reads + parts.starts, in_reads + parts.stops, parts.flips), parts.flips, parts.oligos
    )


def error_model_of(reference: Reference, reads: Reads) -> ErrorModel | None:
    """None if the reads show nothing that the channel's numbers do not say. They are as they were sequenced."""
    examples = gather(map(partial(_examples, reference), reads.sequences.split(_READS_PER_STEP)), _ENOUGH_BASES)
    if len(examples.reads) < FEWEST_EXAMPLES:
        return None
    model = train(examples)
    return None if is_plain(model) else model
