"""The learning of a run's error model from its first reads."""

from functools import partial

from ..base.reads import Reads
from ..base.sequences import Sequences
from ..channel.error_model import ErrorModel
from ..reconstruction.learnt.examples import FEWEST_EXAMPLES, Examples, gather
from ..reconstruction.learnt.training import is_plain, train
from .placing import place
from .reference import Reference

LOOKED_AT_BASES = 6_000_000  # So many bases suffice even if most of them are foreign, or of a few deep oligos.
_ENOUGH_BASES = 1_000_000  # That is a thousand bases for each context. More hardly change a consensus.
_READS_PER_STEP = 4000


def _examples(reference: Reference, reads: Sequences) -> Examples:
    """Place the reads, and pair each placement with the true bases of its oligo."""
    placements = place(reference.index, reads)
    in_reads, in_oligos = reads.offsets[placements.reads], reference.oligos.offsets[placements.oligos]
    truths = reference.oligos.cut(in_oligos + placements.oligo_starts, in_oligos + placements.oligo_stops)
    return Examples(
        truths,
        reads.cut(in_reads + placements.starts, in_reads + placements.stops, placements.flips),
        placements.flips,
        placements.oligos,
    )


def error_model_of(reference: Reference, reads: Reads) -> ErrorModel | None:
    """Learn an error model from reads as they were sequenced.

    Return None if too few reads are placed, or if they show nothing that the channel's rates do not already say.
    """
    examples = gather(map(partial(_examples, reference), reads.sequences.split(_READS_PER_STEP)), _ENOUGH_BASES)
    if len(examples.reads) < FEWEST_EXAMPLES:
        return None
    model = train(examples)
    return None if is_plain(model) else model
