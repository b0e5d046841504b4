"""Oligos whose own reads spell their ends otherwise than the pool's primers do.

What most oligos have next to a primer, such as the leading zeros of an index, cannot be told from the primer.
"""

import math

import numpy as np

from ..base.arrays import Indices, Mask
from ..base.sequences import Sequences, offsets_of
from .distance import edit_distances
from .polishing import Clusters, consensus
from .polishing_model import Model

_FALSE_ALARMS = 2.5e-5  # for each base: once in a thousand oligos with two primers of 20 nt
_MOST_RATE = 0.5


def _least_lead(rate: float) -> int:
    """So many reads do not make the same edit by chance.

    >>> _least_lead(0.003), _least_lead(0.06)
    (2, 4)
    """
    return math.ceil(math.log(_FALSE_ALARMS) / math.log(min(rate, _MOST_RATE)))


def overruled(oligos: Sequences, reads: Sequences, owners: Indices, model: Model) -> Mask:
    """The oligos from which most of their reads differ in the same way. `owners` rise."""
    sizes, least = np.bincount(owners, minlength=len(oligos)), _least_lead(model.rates.total)
    heard = sizes[owners] >= least
    clusters, owners = Clusters(reads.take(heard), offsets_of(sizes[sizes >= least])), owners[heard]
    own, turned, _ = consensus(clusters, model.rates, model.ragged)
    nearer = edit_distances(oligos.take(owners), turned) - edit_distances(own.sequences.take(clusters.owners), turned)
    leads = np.bincount(owners, np.sign(nearer), len(oligos))
    return (leads >= least) & (2 * leads > sizes)
