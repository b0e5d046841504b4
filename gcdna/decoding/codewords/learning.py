"""The run's own error model. The oligos that have decoded are true references for their reads."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from ...base.arrays import Bases
from ...base.sequences import Sequences
from ...channel.error_model import ErrorModel
from ...inner.kinds import InnerCode
from ...reconstruction.learnt.examples import FEWEST_EXAMPLES, Examples, gather
from ...reconstruction.learnt.training import train
from ...reconstruction.matching import Index
from ...reconstruction.polishing import strands_of

MOST_OLIGOS = 4000
_ENOUGH_BASES = 400_000  # 400 for each context, which take a quarter of a second


def _examples(oligos: Sequences, index: Index, pieces: Sequences) -> Examples:
    matches = index.match(pieces)
    is_only_match = np.bincount(matches.reads, minlength=len(pieces))[matches.reads] == 1
    reads, owners = pieces.take(matches.reads[is_only_match]), matches.sequences[is_only_match]
    flips, fits = strands_of(reads, owners, oligos)
    return Examples(oligos.take(owners[fits]), reads.take(fits, flips[fits]), flips[fits], owners[fits])


def learn_error_model(decoded: Mapping[InnerCode, Bases], pieces: Iterable[Sequences]) -> ErrorModel | None:
    """From the pieces that are reads of the `decoded` messages. None if they are too few."""
    oligos = Sequences.join(Sequences.from_rows(code.encode(messages)) for code, messages in decoded.items())
    examples = gather(map(partial(_examples, oligos, Index(oligos)), pieces), _ENOUGH_BASES)
    return train(examples) if len(examples.reads) >= FEWEST_EXAMPLES else None
