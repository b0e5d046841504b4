"""The inner code's shape from sequences that lack an end: where their codewords may end, for `partial_shape`."""

import numpy as np

from ...base.sequences import Sequences
from ...inner.code import Code
from ...inner.likelihood.punctured import MOST_HIDDEN
from ...pool.geometry import CHECK_LENGTH, SUFFIX_LENGTH
from ...pool.partial_shape import partial_shape
from .ends import CLEAR_STUMP, Ends, Views, at_cut_words, at_places, at_whole_words, spell

FRAMES_TRIED, _GUESSED_SEQUENCES = 600, 80  # A frame takes a tenth of a millisecond under all shapes.
_EXACT_SHARE = 0.1  # the share of rightly framed sequences that is presumed to be exact
_JUNCTION_GAPS = range(-SUFFIX_LENGTH - CHECK_LENGTH, MOST_HIDDEN)  # A negative gap is an overlap.


def _spread(ends: Ends, most: int) -> Ends:
    return ends.where(np.arange(0, len(ends.views), 1 + len(ends.views) // most))


def shape_at_words(views: Views, shortest_stump: int = CLEAR_STUMP) -> Code | None:
    """Of sequences that show their check word, or enough of it."""
    ends = Ends.join([at_whole_words(views), at_cut_words(views, shortest_stump)])
    if not views.junctions.any():
        ends = _spread(ends, FRAMES_TRIED)
        return partial_shape(spell(views, ends, 0 * ends.stops, 0 * ends.stops), _EXACT_SHARE)
    ends = _spread(ends.where(ends.stops > views.junctions[ends.views] - _JUNCTION_GAPS.start), _GUESSED_SEQUENCES)
    gaps = (np.full(len(ends.views), gap) for gap in _JUNCTION_GAPS)
    plains = Sequences.join(spell(views, ends, (-gap).clip(0), gap.clip(0)) for gap in gaps)
    return partial_shape(plains, _EXACT_SHARE / len(_JUNCTION_GAPS))


def shape_by_guessing(sequences: Sequences) -> Code | None:
    """Of sequences that break off before or early in their check word: every such end is tried on the longer ones."""
    if not len(sequences):
        return None
    views = Views.of(sequences.take(sequences.lengths >= np.median(sequences.lengths)).thinned(_GUESSED_SEQUENCES))
    stumps = range(-MOST_HIDDEN + CHECK_LENGTH, CLEAR_STUMP)
    ends = Ends.join([at_places(views, views.sequences.lengths - stump, False) for stump in stumps])
    return partial_shape(spell(views, ends, 0 * ends.stops, 0 * ends.stops), _EXACT_SHARE / (2 * len(stumps)))
