"""Learning an error model from reads whose oligos are known, by expected counts (Baum and Welch)."""

import numpy as np

from ...base.arrays import Indices, Probabilities, Scores
from ...base.sequences import NO_QUALITY, Sequences
from ...channel.error_model import (
    COLUMNS,
    CONTEXT_LENGTH,
    CONTEXTS,
    INSERTED,
    LOSS_GOES_ON,
    LOST,
    QUALITIES,
    RIGHT_BASE,
    SUBSTITUTED,
    WRONG_BASE,
    ErrorModel,
    Table,
)
from ...channel.model import EditRates
from ..edit_counts import count_edits, edit_rates
from .alignments import Alignments, align
from .counting import BASES, IN_A_GAP, LONGER_RUNS, Counts, expected_counts
from .examples import Examples
from .scoring import likelier_strands
from .weights import CENTRES

_ROUNDS = 5
_FIRST_GOING_ON, _MOST_GOING_ON, _LEAST_RATE = 0.15, 0.9, 1e-4
# The rates go from the base itself to its whole context, by way of the parts that have these positions.
_PARTS = ((2,), (1, 2), (2, 3), (1, 2, 3), (0, 1, 2, 3), (1, 2, 3, 4), (0, 1, 2, 3, 4))
_DEVIATIONS = 1.5  # by which the two halves of the reads must agree on a part, beyond chance
_ON_OTHER_STRAND = 0.02  # Fewer reads than this share are the mistakes of whoever turned them.
_STRAND_HINT = 1.5  # Nanopores take A for G more often than T for C. Any such lead lets the two strands part.
_STRAND_PRICE = 1.0  # nats for each read: more than a free choice of strand gains where errors do not depend on it
# A model is plain if its contexts and qualities tell less of an edit, in nats, and fewer of its edits insert a run.
_LEAST_INFORMATION, _FEW_RUNS = 0.05, 0.03
_DIGITS = 3
# Two runs score alike if the shares of their bases below any one score differ by no more than this. Wrong bases alone
# make up to a tenth.
_SAME_SCALE, _SCALE_READS = 0.25, 2000


def _shrunk(events: Scores, trials: Scores) -> Probabilities:
    """Rates by context, from counts at [half of the reads, context].

    Each part of the context corrects the rates as far as the two halves agree on it. They have no oligo in common, so
    the errors of a molecule, which its reads repeat, are not taken for those of a context.
    """
    events, trials = (counts.reshape((2,) + (4,) * CONTEXT_LENGTH) for counts in (events, trials))
    rates = np.full(events.shape[1:], (events.sum() + 1) / (trials.sum() + 2))
    for part in _PARTS:
        others = tuple(1 + place for place in range(CONTEXT_LENGTH) if place not in part)
        seen, expected = (counts.sum(axis=others, keepdims=True) for counts in (events, rates * trials))
        first, second = seen - expected
        agreement = first * second
        if agreement.sum() > _DEVIATIONS * np.sqrt((agreement**2).sum()) * (len(part) > 1):
            variance = agreement.sum() / max(expected.prod(axis=0).sum(), 1)  # of the true factors
            noise = max(((first - second) ** 2).sum() / max(seen.sum(), 1), 1)  # as a multiple of a Poisson count's
            rates = rates * (seen.sum(axis=0) * variance + noise) / (expected.sum(axis=0) * variance + noise)
    return rates.ravel()


def _as_table(values: Probabilities) -> Table:
    """With few digits, as a file has them."""
    units = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(np.maximum(values, 1e-9))))
    return tuple(map(tuple, (np.round(values * units) / units).tolist()))


def _quality_shares(by_quality: Scores) -> Table:
    """A kind of base that was hardly seen is taken to be like a right one."""
    counts = by_quality[:, :QUALITIES].copy()
    counts[:, -1] += by_quality[:, QUALITIES:NO_QUALITY].sum(axis=1)
    if np.count_nonzero(counts[RIGHT_BASE]) < 2:
        return ()
    counts += QUALITIES * counts[RIGHT_BASE] / counts[RIGHT_BASE].sum()
    return _as_table(counts / counts.sum(axis=1, keepdims=True))


def _estimate(counts: Counts) -> ErrorModel:
    seen, rates = np.moveaxis(counts.by_context, -1, 0).astype(float), np.zeros((CONTEXTS, COLUMNS))
    lost = seen[LOST] + seen[IN_A_GAP]
    read = np.maximum(seen[BASES] - lost, 0)
    for base in range(4):
        is_other = np.not_equal(CENTRES, base)
        rates[:, SUBSTITUTED + base] = _shrunk(seen[SUBSTITUTED + base], read * is_other) * is_other
        rates[:, INSERTED + base] = _shrunk(seen[INSERTED + base], read)
    rates[:, LOST] = _shrunk(seen[LOST], read + seen[LOST])
    rates[:, LOSS_GOES_ON] = _shrunk(seen[LOSS_GOES_ON], lost)
    goes_on = min(float((seen[LONGER_RUNS].sum() + _FIRST_GOING_ON) / (seen[INSERTED:LOST].sum() + 1)), _MOST_GOING_ON)
    return ErrorModel(_as_table(np.minimum(rates, 1)), round(goes_on, _DIGITS), _quality_shares(counts.by_quality))


def plain_model(rates: EditRates, strand_hint: float = 1.0) -> ErrorModel:
    """The same rates in every context."""
    substitution, deletion, insertion = np.maximum(rates, _LEAST_RATE) * [1, 1 - _FIRST_GOING_ON, 1 - _FIRST_GOING_ON]
    rows = np.tile([*[substitution / 3] * 4, *[insertion / 4] * 4, deletion, _FIRST_GOING_ON], (CONTEXTS, 1))
    rows[np.arange(CONTEXTS), SUBSTITUTED + CENTRES] = 0
    rows[CENTRES % 2 == 0, SUBSTITUTED:INSERTED:2] *= strand_hint
    return ErrorModel(_as_table(rows), _FIRST_GOING_ON)


def _divergence(shares: Probabilities, others: Probabilities) -> float:
    both = (shares > 0) & (others > 0)
    return float(shares[both] @ np.log(shares[both] / others[both]) / shares.sum())


def is_plain(model: ErrorModel) -> bool:
    """Whether rates by kind, and bursts, say nearly all that the model does."""
    edits = np.array(model.contexts)[:, :LOSS_GOES_ON]
    kinds = np.split(edits, [INSERTED, LOST], axis=1)
    even = np.hstack([(kind > 0) * kind.sum() / max(np.count_nonzero(kind), 1) for kind in kinds])
    information = _divergence(edits, even)
    if model.qualities:
        information += _divergence(np.array(model.qualities[WRONG_BASE]), np.array(model.qualities[RIGHT_BASE]))
    runs = model.insertion_goes_on * kinds[1].sum() / edits.sum()
    return information < _LEAST_INFORMATION and runs < _FEW_RUNS


def knows_qualities(model: ErrorModel, reads: Sequences) -> bool:
    """Whether the reads' scores are spread as those that the model was learnt from, if both have any."""
    scores = reads.worth(_SCALE_READS).qualities
    scores = np.minimum(scores[scores != NO_QUALITY], QUALITIES - 1)
    if not (model.qualities and len(scores)):
        return True
    shares = np.bincount(scores, minlength=QUALITIES) / len(scores)
    return bool(abs(np.cumsum(shares - model.qualities[RIGHT_BASE])).max() <= _SAME_SCALE)


def _improve(model: ErrorModel, alignments: Alignments, halves: Indices) -> tuple[ErrorModel, float]:
    """Also returns the logarithm of the reads' odds in the last round."""
    for _ in range(_ROUNDS):
        if model.turned:
            alignments = alignments._replace(flips=likelier_strands(model, alignments))
        counts, odds = expected_counts(model, alignments, halves)
        model = _estimate(counts)._replace(turned=model.turned)
    return model, odds


def train(examples: Examples) -> ErrorModel:
    """Reads that are all on one strand may have been turned to it. Then each one's own strand is learnt too."""
    truths, reads, flips, oligos = examples
    owners, halves = np.arange(len(reads)), np.unique(oligos, return_inverse=True)[1] % 2
    rates, alignments = edit_rates(count_edits(truths, owners, reads)), align(truths, owners, reads, flips)
    model, odds = _improve(plain_model(rates), alignments, halves)
    if min(flips.mean(), 1 - flips.mean()) > _ON_OTHER_STRAND or is_plain(model):
        return model
    turned_model, turned_odds = _improve(plain_model(rates, _STRAND_HINT)._replace(turned=True), alignments, halves)
    return turned_model if turned_odds > odds + _STRAND_PRICE * len(reads) else model
