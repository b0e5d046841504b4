"""What the polishers take the reads' errors to be, and the plain rates that the clusters themselves show."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Indices, Mask
from ..base.sequences import Sequences
from ..channel.error_model import ErrorModel
from ..channel.model import EditRates
from .edit_counts import BASES, DELETIONS, count_edits, edit_rates, no_edits
from .polishing import batch_clusters, consensus

READS_PER_JOB = 3000
_PILOT_READS = 600  # They measure a rate of 1% to within a twentieth.
_PILOT_CLUSTER = 60  # A larger cluster counts as this large, since polishing hears no more of it.
_FIRST_RATES, _LEAST_RATE = EditRates(0.03, 0.03, 0.03), 0.001
_MOST_RAGGED = 0.6


class Model(NamedTuple):
    """Of the reads' errors, for the polisher."""

    rates: EditRates
    ragged: float
    learnt: ErrorModel | None = None  # refines what the rates give


def larger_clusters(labels: Indices, reads: int, among: Mask | None = None) -> Mask:
    """The mask of the reads in the larger clusters, some `reads` of them. Only clusters with one `among` count."""
    sizes = np.bincount(labels, minlength=len(labels))
    if among is not None:
        sizes *= np.bincount(labels[among], minlength=len(labels)) > 0
    clustered = sizes[labels][sizes[labels] > 1]
    large = sizes >= (np.median(clustered) if len(clustered) else 2)
    spent = np.cumsum(np.minimum(sizes, _PILOT_CLUSTER) * large)
    return (large & (spent <= reads + _PILOT_CLUSTER))[labels]


def learn_model(pieces: Sequences, labels: Indices, length: int | None = None) -> Model:
    """From the larger clusters' own consensus. Small clusters cannot tell a deletion in one read from an
    insertion in another, but the codeword's `length`, if known, gives the difference of the two rates.
    """
    model, pilot = Model(_FIRST_RATES, 0.0), larger_clusters(labels, _PILOT_READS)
    for _ in range(2):
        edits = no_edits()
        for _indices, clusters in batch_clusters(pieces, labels, pilot, READS_PER_JOB):
            polished, reads, fits = consensus(clusters, model.rates, model.ragged)
            edits += count_edits(polished.sequences, clusters.owners[fits], reads.take(fits))
        substitution, deletion, insertion = edit_rates(edits)
        if length and pilot.any():
            indels = deletion + insertion
            excess = float(np.clip(1 - pieces.lengths[pilot].mean() / length, -indels, indels))
            deletion, insertion = (indels + excess) / 2, (indels - excess) / 2
        rates = EditRates(*(max(rate, _LEAST_RATE) for rate in (substitution, deletion, insertion)))
        model = Model(rates, min(float(edits[DELETIONS, 0] / max(edits[BASES, 0], 1)), _MOST_RAGGED))
    return model
