"""Learning an error model from reads whose oligos are known, by expected counts (Baum and Welch).

`train` starts from plain rates, which are the same in every context, and repeats two steps:

1. Count the edits that the reads are expected to have under the model, summed over all their alignments.
2. Estimate a new model from those counts. The oligos are split into two halves, and a context changes the rates only as
   far as the halves agree on it.

`is_plain` and `knows_qualities` then say whether a model tells more than plain rates, and whether it suits other reads.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Indices, Probabilities, Scores
from ...base.jit import helper, kernel
from ...base.jit.vectors import LANES, Vector, load, spread, store, totals
from ...base.sequences import NO_QUALITY, Sequences
from ...channel.error_model import (
    BESIDE_A_GAP,
    COLUMNS,
    CONTEXT_LENGTH,
    CONTEXTS,
    INSERTED,
    INSERTED_BASE,
    LOSS_GOES_ON,
    LOST,
    QUALITIES,
    QUALITY_KINDS,
    RIGHT_BASE,
    SUBSTITUTED,
    WRONG_BASE,
    ErrorModel,
    Table,
)
from ...channel.model import EditRates
from ..edit_counts import count_edits, edit_rates
from .alignments import Alignments, align
from .examples import Examples
from .pair_hmm import (
    CENTRES,
    EDGE,
    EXTRA,
    GAP,
    MARGIN,
    PAD,
    PLAIN,
    ROW,
    SKIPS,
    STRIDE,
    WRONG,
    Hmm,
    calls_at,
    emitted,
    fill_tables,
    further_insertions,
    inserted,
    likelier_strands,
    make_hmm,
    meet,
    misread,
    quality_of,
    set_read,
    weighed,
    weights_of,
)

_ROUNDS = 5
# The counts have three more columns than the model: bases that a deletion went on into, runs of several insertions, and
# all bases.
_IN_A_GAP, _LONGER_RUNS, _BASES = range(COLUMNS, COLUMNS + 3)

# Estimating the rates
_FIRST_GOING_ON = 0.15  # the first guess at the chance that a deletion or an insertion goes on for one more base
_MOST_GOING_ON = 0.9  # the cap on that chance for an insertion
_LEAST_RATE = 1e-4  # of each kind of edit in a plain model
# The rates are refined in steps, from the base itself to its whole context. Each step looks at these positions.
_SUBCONTEXTS = ((2,), (1, 2), (2, 3), (1, 2, 3), (0, 1, 2, 3), (1, 2, 3, 4), (0, 1, 2, 3, 4))
_DEVIATIONS = 1.5  # The two halves of the reads must agree on a step by so many standard deviations beyond chance.
_DIGITS = 3  # significant digits of a model's numbers

# Reads that were turned to one strand
_ON_OTHER_STRAND = 0.02  # If no more than this share of the reads is on the other strand, those were turned by mistake.
# Nanopores take A for G more often than T for C. Any such bias in the first model lets training tell the strands apart.
_STRAND_HINT = 1.5
_STRAND_PRICE = 1.0  # nats for each read: more than a free choice of strand gains where errors do not depend on it

# A model is plain if its contexts and qualities tell less than so many nats about an edit, and less than this share of
# its edits insert a run of bases.
_LEAST_INFORMATION, _FEW_RUNS = 0.05, 0.03
# Two runs have the same scale of qualities if the shares of their bases below any one score differ by no more than
# this, in a sample of so many reads. Wrong bases alone make a difference of up to a tenth.
_SAME_SCALE, _SCALE_READS = 0.25, 2000


class _ExpectedCounts(NamedTuple):
    """The expected numbers of edits, from which a model is estimated."""

    by_context: Probabilities  # at [half of the reads, context, column]
    by_quality: Scores  # at [kind of base, Phred score]
    by_cell: Probabilities  # at [kind of base, bases read], of one read. A gap counts at the base before it.


@helper
def _add(array: Probabilities, at: int, vector: Vector) -> None:
    store(array, at, load(array, at) + vector)


@helper
def _count_step(hmm: Hmm, j: int, half: int, counts: _ExpectedCounts) -> None:
    """Add the expected edits at base j of the template to the counts.

    Each way through the step is weighed as in `step_forward`, times the backward table's value for the rest of the
    read.
    """
    table, context, cell, row = hmm.forward, hmm.contexts[j], hmm.lows[j + 1], (j + 1) * ROW + PAD
    weights, at = hmm.weights.contexts[context], j * ROW + PAD + cell - hmm.lows[j]
    share = spread(np.exp(hmm.scales[0, j] - hmm.scales[0, j + 1]) / meet(hmm, row, j + 1))
    rest, rest_in_gap = load(hmm.backward, row) * share, load(hmm.backward, row + GAP) * share
    longer, last = further_insertions(hmm, table, at, cell), inserted(hmm, context, cell - 1)
    runs, read = load(table, at - 2) + longer, emitted(hmm, context, hmm.template[j], cell) * rest
    arriving = (spread(weights[PLAIN]) * load(table, at - 1) + last * runs) * rest
    starting, in_gap = load(table, at) * spread(weights[LOST]) * calls_at(hmm, SKIPS, cell), load(table, at + GAP)
    going_on = rest_in_gap * spread(weights[LOSS_GOES_ON])
    after_loss, after_run = rest * spread(1 - weights[LOSS_GOES_ON]) + going_on, runs * read
    sums = totals((
        arriving * weighed(hmm, context, SUBSTITUTED, WRONG, cell, 0),
        arriving * weighed(hmm, context, SUBSTITUTED, WRONG, cell, 1),
        arriving * weighed(hmm, context, SUBSTITUTED, WRONG, cell, 2),
        arriving * weighed(hmm, context, SUBSTITUTED, WRONG, cell, 3),
        after_run * weighed(hmm, context, INSERTED, EXTRA, cell - 1, 0),
        after_run * weighed(hmm, context, INSERTED, EXTRA, cell - 1, 1),
        after_run * weighed(hmm, context, INSERTED, EXTRA, cell - 1, 2),
        after_run * weighed(hmm, context, INSERTED, EXTRA, cell - 1, 3),
        starting * after_loss, (starting + in_gap) * going_on, in_gap * after_loss, longer * last * read,
    ))  # fmt: skip
    _add(counts.by_context, (half * CONTEXTS + context) * LANES, sums)
    counts.by_context[half, context, _BASES] += 1
    _add(counts.by_cell, WRONG_BASE * STRIDE + MARGIN + cell, arriving * misread(hmm, context, cell))
    _add(counts.by_cell, INSERTED_BASE * STRIDE + MARGIN + cell - 1, after_run * last)
    _add(counts.by_cell, INSERTED_BASE * STRIDE + MARGIN + cell - 2, longer * last * read)
    _add(counts.by_cell, BESIDE_A_GAP * STRIDE + MARGIN + cell, starting * after_loss)


@kernel
def _count_all(hmm: Hmm, alignments: Alignments, halves: Indices, counts: _ExpectedCounts) -> float:
    """Add the expected edits of every read to the counts, and return the logarithm of the odds of all reads."""
    by_cell, by_quality, log_odds = counts.by_cell, counts.by_quality, 0.0
    for number in range(len(alignments.owners)):
        length, read_length = set_read(hmm, alignments, number)
        log_odds += fill_tables(hmm, length, read_length)
        by_cell[:, : read_length + 2 * MARGIN] = 0
        for j in range(length):
            if hmm.contexts[j] < EDGE:
                _count_step(hmm, j, halves[number], counts)
        for i in range(read_length):
            quality, cell = quality_of(alignments, number, i), MARGIN + i + 1
            wrong, extra = by_cell[WRONG_BASE, cell], by_cell[INSERTED_BASE, cell]
            beside = by_cell[BESIDE_A_GAP, cell - 1] + by_cell[BESIDE_A_GAP, cell]
            by_quality[WRONG_BASE, quality] += wrong
            by_quality[INSERTED_BASE, quality] += extra
            by_quality[BESIDE_A_GAP, quality] += beside
            by_quality[RIGHT_BASE, quality] += max(1 - wrong - extra - beside, 0)
    return log_odds


def _expected_counts(model: ErrorModel, alignments: Alignments, halves: Indices) -> tuple[_ExpectedCounts, float]:
    """Return the expected edits of the reads under the model, and the logarithm of the odds of all reads.

    `halves` puts each read into half 0 or half 1.
    """
    counts = _ExpectedCounts(
        np.zeros((2, CONTEXTS, LANES), np.float32),
        np.zeros((len(QUALITY_KINDS), NO_QUALITY + 1)),
        np.zeros((len(QUALITY_KINDS), STRIDE), np.float32),
    )
    return counts, _count_all(make_hmm(weights_of(model)), alignments, halves, counts)


def _shrunk_rates(events: Scores, trials: Scores) -> Probabilities:
    """Return a rate for each context, from counts that are indexed by [half of the reads, context].

    Each subcontext corrects the rates as far as the two halves agree on it. The halves have no oligo in common, so the
    errors of a molecule, which its reads repeat, are not taken for those of a context.
    """
    events, trials = (counts.reshape((2,) + (4,) * CONTEXT_LENGTH) for counts in (events, trials))
    rates = np.full(events.shape[1:], (events.sum() + 1) / (trials.sum() + 2))
    for subcontext in _SUBCONTEXTS:
        others = tuple(1 + place for place in range(CONTEXT_LENGTH) if place not in subcontext)
        seen, expected = (counts.sum(axis=others, keepdims=True) for counts in (events, rates * trials))
        first, second = seen - expected
        agreement = first * second
        if agreement.sum() > _DEVIATIONS * np.sqrt((agreement**2).sum()) * (len(subcontext) > 1):
            variance = agreement.sum() / max(expected.prod(axis=0).sum(), 1)  # of the true factors
            noise = max(((first - second) ** 2).sum() / max(seen.sum(), 1), 1)  # as a multiple of a Poisson count's
            rates = rates * (seen.sum(axis=0) * variance + noise) / (expected.sum(axis=0) * variance + noise)
    return rates.ravel()


def _as_table(values: Probabilities) -> Table:
    """Return the values as nested tuples, rounded to the few significant digits that a model's file has."""
    units = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(np.maximum(values, 1e-9))))
    return tuple(map(tuple, (np.round(values * units) / units).tolist()))


def _quality_shares(by_quality: Scores) -> Table:
    """Return the share of each Phred score for each kind of base, or an empty table if the scores do not vary.

    A kind of base that was hardly seen is taken to be like a right one.
    """
    counts = by_quality[:, :QUALITIES].copy()
    counts[:, -1] += by_quality[:, QUALITIES:NO_QUALITY].sum(axis=1)
    if np.count_nonzero(counts[RIGHT_BASE]) < 2:
        return ()
    counts += QUALITIES * counts[RIGHT_BASE] / counts[RIGHT_BASE].sum()
    return _as_table(counts / counts.sum(axis=1, keepdims=True))


def _estimate(counts: _ExpectedCounts) -> ErrorModel:
    """Return the error model that the expected counts give."""
    seen, rates = np.moveaxis(counts.by_context, -1, 0).astype(float), np.zeros((CONTEXTS, COLUMNS))
    lost = seen[LOST] + seen[_IN_A_GAP]
    read = np.maximum(seen[_BASES] - lost, 0)
    for base in range(4):
        is_other = np.not_equal(CENTRES, base)
        rates[:, SUBSTITUTED + base] = _shrunk_rates(seen[SUBSTITUTED + base], read * is_other) * is_other
        rates[:, INSERTED + base] = _shrunk_rates(seen[INSERTED + base], read)
    rates[:, LOST] = _shrunk_rates(seen[LOST], read + seen[LOST])
    rates[:, LOSS_GOES_ON] = _shrunk_rates(seen[LOSS_GOES_ON], lost)
    goes_on = min(float((seen[_LONGER_RUNS].sum() + _FIRST_GOING_ON) / (seen[INSERTED:LOST].sum() + 1)), _MOST_GOING_ON)
    return ErrorModel(_as_table(np.minimum(rates, 1)), round(goes_on, _DIGITS), _quality_shares(counts.by_quality))


def plain_model(rates: EditRates, strand_hint: float = 1.0) -> ErrorModel:
    """Return an error model with the same rates in every context.

    `strand_hint` multiplies the rates at which A is read as G, and G as A.
    """
    substitution, deletion, insertion = np.maximum(rates, _LEAST_RATE) * [1, 1 - _FIRST_GOING_ON, 1 - _FIRST_GOING_ON]
    rows = np.tile([*[substitution / 3] * 4, *[insertion / 4] * 4, deletion, _FIRST_GOING_ON], (CONTEXTS, 1))
    rows[np.arange(CONTEXTS), SUBSTITUTED + CENTRES] = 0
    rows[CENTRES % 2 == 0, SUBSTITUTED:INSERTED:2] *= strand_hint
    return ErrorModel(_as_table(rows), _FIRST_GOING_ON)


def _divergence(shares: Probabilities, others: Probabilities) -> float:
    """Return the Kullback-Leibler divergence of `shares` from `others`, in nats for each unit of `shares`."""
    both = (shares > 0) & (others > 0)
    return float(shares[both] @ np.log(shares[both] / others[both]) / shares.sum())


def _quality_information(model: ErrorModel) -> float:
    """Return how much its quality tells of a wrong base, in nats."""
    if not model.qualities:
        return 0.0
    return _divergence(np.array(model.qualities[WRONG_BASE]), np.array(model.qualities[RIGHT_BASE]))


def qualities_tell(model: ErrorModel) -> bool:
    """Say whether the qualities show where the errors lie."""
    return _quality_information(model) >= _LEAST_INFORMATION


def is_plain(model: ErrorModel) -> bool:
    """Say whether one rate for each kind of edit, and bursts of deletions, tell nearly all that the model does."""
    edits = np.array(model.contexts)[:, :LOSS_GOES_ON]
    kinds = np.split(edits, [INSERTED, LOST], axis=1)
    even = np.hstack([(kind > 0) * kind.sum() / max(np.count_nonzero(kind), 1) for kind in kinds])
    information = _divergence(edits, even) + _quality_information(model)
    runs = model.insertion_goes_on * kinds[1].sum() / edits.sum()
    return information < _LEAST_INFORMATION and runs < _FEW_RUNS


def knows_qualities(model: ErrorModel, reads: Sequences) -> bool:
    """Say whether the reads' Phred scores are distributed like those that the model was learnt from.

    The answer is also yes if the reads or the model have no scores.
    """
    scores = reads.at_most(_SCALE_READS).qualities
    scores = np.minimum(scores[scores != NO_QUALITY], QUALITIES - 1)
    if not (model.qualities and len(scores)):
        return True
    shares = np.bincount(scores, minlength=QUALITIES) / len(scores)
    return bool(abs(np.cumsum(shares - model.qualities[RIGHT_BASE])).max() <= _SAME_SCALE)


def _improve(model: ErrorModel, alignments: Alignments, halves: Indices, rounds: int) -> tuple[ErrorModel, float]:
    """Run the rounds of training, and return the model and the logarithm of the reads' odds in the last round."""
    for _ in range(rounds):
        if model.turned:
            alignments = alignments._replace(flips=likelier_strands(model, alignments))
        counts, odds = _expected_counts(model, alignments, halves)
        model = _estimate(counts)._replace(turned=model.turned)
    return model, odds


def _start(examples: Examples) -> tuple[EditRates, Alignments, Indices]:
    """Return the examples' plain rates, their alignments, and the half of the oligos that each belongs to."""
    truths, reads, flips, oligos = examples
    owners, halves = np.arange(len(reads)), np.unique(oligos, return_inverse=True)[1] % 2
    return edit_rates(count_edits(truths, owners, reads)), align(truths, owners, reads, flips), halves


def log_odds(examples: Examples) -> float:
    """Return the logarithm of the odds of all reads against random bases, under a model that is learnt from them."""
    rates, alignments, halves = _start(examples)
    return _improve(plain_model(rates), alignments, halves, _ROUNDS)[1]


def train(examples: Examples, rounds: int = _ROUNDS) -> ErrorModel:
    """Learn an error model from the examples, in so many rounds.

    Reads that are all on one strand may have been turned to it after sequencing. Then the strand on which each was
    sequenced is learnt too, if that explains the errors clearly better. That test always takes the full rounds.
    """
    (rates, alignments, halves), flips = _start(examples), examples.flips
    model, odds = _improve(plain_model(rates), alignments, halves, rounds)
    if min(flips.mean(), 1 - flips.mean()) > _ON_OTHER_STRAND or is_plain(model):
        return model
    if rounds < _ROUNDS:
        odds = _improve(model, alignments, halves, _ROUNDS - rounds)[1]
    hinting = plain_model(rates, _STRAND_HINT)._replace(turned=True)
    turned_model, turned_odds = _improve(hinting, alignments, halves, _ROUNDS)
    if turned_odds <= odds + _STRAND_PRICE * len(flips):
        return model
    if rounds == _ROUNDS:
        return turned_model
    as_sequenced = alignments._replace(flips=likelier_strands(turned_model, alignments))
    return _improve(plain_model(rates), as_sequenced, halves, rounds)[0]._replace(turned=True)
