"""One consensus for each cluster of reads, under plain rates of substitution, deletion and insertion.

`plain_consensus` takes each cluster through these steps:

1. Pick a central read as the draft, and turn the other reads to its strand.
2. Polish the draft, or *template*: apply the single edits that raise the reads' likelihood, until none does.
3. List its *doubts*: the edits that came nearest to being applied.
4. Mark the reads that are kin to the result, which means nearer to it than chance allows.

The file starts with the kernels of step 2, goes on to whole clusters, and ends with `estimate_rates`, which takes the
rates from the clusters themselves.

With forward and backward tables of the edit channel, the likelihood of a read under any one edit of the template is a
dot product of two rows. Each read covers a window of the template, and the rows hold a band around the diagonal of that
window. Only ratios within a row are used, so any row may be scaled at will.

The chance of each base of a read is divided by the quarter that it has at random. Every alignment gains alike, but a
row no longer falls fourfold from each cell to the next, which single precision could not hold across the band.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Mask, Offsets, Probabilities, Selection
from ..base.jit import helper, kernel, signed
from ..base.jit.vectors import LANES, Vector, load, neighbours, scale_doubles, spread, store, total, totals
from ..base.sequences import LONGEST_POLISHED, UNKNOWN, Sequences, copy_strand, offsets_of
from ..channel.error_model import ErrorModel
from ..channel.model import EditRates
from .distance import edit_distance, kinship_limit
from .edit_counts import BASES, DELETIONS, count_edits, edit_rates, no_edits
from .stretches import stretch

READS_PER_JOB = 3000
DOUBTS = 48  # So many doubts are kept for each sequence.

# Polishing a template. The edits at a position are: put base b in its place (_SUBSTITUTE + b), put base b before it
# (_INSERT + b), or delete it.
_SUBSTITUTE, _INSERT, _DELETE, _EDITS = 0, 4, 8, 9
_UNEDITED = _EDITS  # the lane of a row's sums that holds the likelihood with no insertion
_PAD = LANES // 2  # zeros on either side of a row's band
_WIDE_BAND_INDELS = 0.07  # Above this rate a read of 350 nt often strays more than 8 bases from the diagonal.
_MOST_ROUNDS = 24
_LEAST_RATIO = 1e-4  # This floor on a likelihood ratio limits how far one read can speak against an edit.
_LEAST_GAIN = 1.01  # Ties must not be applied, or rounding would undo and redo them.
# Rows are rescaled to the sum _ROW_SUM, and cells never fall below _FLOOR. So every product of two cells stays within
# the normal range of single precision, outside which processors are a hundred times slower.
_ROW_SUM, _FLOOR, _ROWS_PER_SCALING = 1e12, 1e-10, 8
# The rows of `_Polisher.lanes` are a mask of the edits that replace or delete a base, a mask of the insertions, and
# _LEAST_RATIO for the edits that exist within the template and at its end.
_REPLACING, _INSERTING, _LEAST, _LEAST_AT_END = range(4)

# Drafting. Only some reads of a cluster vote in polishing. Sixteen make a consensus exact at a few percent of edits,
# and each percent needs two more. Past the upper limit, time grows and nothing is gained.
_FEWEST_VOTERS, _VOTERS_PER_EDIT_RATE, _MOST_VOTERS = 16, 230, 96
_DRAFT_CANDIDATES = 6  # The draft is the most central of so many reads.
_DRAFT_TOLERANCE = 1.2  # This widens the kinship limit, as a read lies further from another than from their consensus.

# Estimating the rates
_PILOT_READS = 600  # So many reads measure a rate of 1% to within a twentieth.
_PILOT_CLUSTER = 60  # A larger cluster counts as this large, since polishing uses only some of its reads.
_FIRST_RATES, _LEAST_RATE = EditRates(0.03, 0.03, 0.03), 0.001
_MOST_RAGGED = 0.6  # the cap on `PolishingModel.ragged`


class _Polisher(NamedTuple):
    """The error rates and the scratch tables with which one template at a time is polished."""

    rates: EditRates
    ragged: float  # the chance that a read lacks one more base at its end
    band: int  # the cells in a row
    template: Bases
    edited: Bases  # room for the next version of the template
    emissions: Probabilities  # at [b, band + i]: the odds of b being read as the i-th base, counted from 1
    deletions: Probabilities  # at [band + i]: the chance that a base is lost after the i-th
    forward: Probabilities
    backward: Probabilities
    lows: Indices  # the number of read bases that the first cell of each row stands for
    sums: Probabilities  # at [position, edit]: one read's likelihood, on the scale of that row
    lanes: Probabilities  # constant vectors with one lane for each edit
    odds: Probabilities  # at [position, edit]: the posterior odds of the edited template against this one
    best: Indices  # the likeliest edit at each position
    moved: Indices  # where each position lies after the edits


def _make_polisher(rates: EditRates, ragged: float) -> _Polisher:
    band = LANES if rates.deletion + rates.insertion < _WIDE_BAND_INDELS else 2 * LANES
    template, edited = np.zeros((2, LONGEST_POLISHED + 1), np.uint8)
    forward, backward = np.zeros((2, LONGEST_POLISHED + 1, band + 2 * _PAD), np.float32)
    chances = np.zeros((5, LONGEST_POLISHED + 3 * band), np.float32)
    lows, best, moved = np.zeros((3, LONGEST_POLISHED + 2), np.int64)
    lanes = np.zeros((4, LANES), np.float32)
    lanes[_REPLACING, :_INSERT] = lanes[_REPLACING, _DELETE] = lanes[_INSERTING, _INSERT:_DELETE] = 1
    lanes[_LEAST] = np.where(lanes[_REPLACING] + lanes[_INSERTING], _LEAST_RATIO, 1)
    lanes[_LEAST_AT_END] = np.where(lanes[_INSERTING], _LEAST_RATIO, 1)
    sums, odds = np.zeros((LONGEST_POLISHED + 1, LANES), np.float32), np.zeros((LONGEST_POLISHED + 1, LANES))
    return _Polisher(
        rates, float(max(ragged, rates.deletion)), band, template, edited, chances[:4], chances[4], forward, backward,
        lows, sums, lanes, odds, best, moved,
    )  # fmt: skip


@helper
def _set_read(polisher: _Polisher, length: int, read: Bases) -> None:
    """Fill what depends on the read alone: its emissions, the band's course, and the first row of each table."""
    rates, band = polisher.rates, polisher.band
    match = np.float32(4 * (1 - rates.substitution - rates.deletion - rates.insertion))
    mismatch, unknown = np.float32(4 * rates.substitution / 3), np.float32(1)
    emissions, width, zeros = polisher.emissions, polisher.emissions.shape[1], spread(0.0)
    for at in range(0, len(read), LANES):
        store(polisher.deletions, band + at, spread(rates.deletion))
        for base in range(4):
            store(emissions, base * width + band + 1 + at, spread(mismatch))
    for i in range(len(read)):
        if read[i] == UNKNOWN:
            emissions[:, band + 1 + i] = unknown
        else:
            emissions[read[i], band + 1 + i] = match
    for at in range(band + len(read), 2 * band + len(read), LANES):
        store(polisher.deletions, at, zeros)
        for base in range(4):
            store(emissions, base * width + 1 + at, zeros)
    polisher.deletions[band] = polisher.deletions[band + len(read)] = polisher.ragged
    slope = (len(read) << 20) // length + 1  # in fixed point, rounded up so that the last row ends on the corner
    for j in range(length + 1):
        polisher.lows[j] = (j * slope >> 20) - band // 2
    polisher.forward[0, :], polisher.backward[length, :] = 0.0, 0.0
    chance = _ROW_SUM
    for stray in range(band // 2):  # Either end may have several stray bases. The first row's step adds one.
        polisher.forward[0, _PAD + band // 2 + stray] = chance if stray != 1 else 0.0
        polisher.backward[length, _PAD + band // 2 - stray] = chance
        chance = max(chance * rates.insertion, _FLOOR)


@helper
def _rescale(table: Probabilities, first: int, band: int) -> None:
    """Scale the row of the table that starts at `first` to the sum `_ROW_SUM`."""
    mass = 0.0
    for at in range(first, first + band, LANES):
        mass += total(load(table, at))
    for at in range(first, first + band, LANES):
        store(table, at, load(table, at) * spread(_ROW_SUM / mass))


@helper
def _around(table: Probabilities, old: int, shift: int, band: int) -> tuple[Vector, Vector, Vector]:
    """Return the vectors that start one cell before, at and one cell after `old + shift`.

    A processor is slow to load across the edge of a vector that it has just stored, as it has at `old`. Mostly that is
    the whole band and there is no shift, and then its neighbours can be had without loading them.
    """
    if band == LANES and shift == 0:
        return neighbours(load(table, old))
    place = old + shift
    return load(table, place - 1), load(table, place), load(table, place + 1)


@helper
def _fill_tables(polisher: _Polisher, template: Bases) -> None:
    """Fill the forward and backward tables of the current read against the template.

    A base may be deleted, or be read after at most one inserted base. Each row depends on the one before, so the two
    tables are filled alternately and the processor's waits overlap.
    """
    forward, backward, lows, band = polisher.forward, polisher.backward, polisher.lows, polisher.band
    emissions, deletions, width = polisher.emissions, polisher.deletions, polisher.forward.shape[1]
    insertion, floor = spread(polisher.rates.insertion), spread(_FLOOR)
    for j in range(len(template)):
        back = len(template) - 1 - j
        for k in range(0, band, LANES):
            old, cell = j * width + _PAD + k, band + lows[j + 1] + k
            two_before, before, same = _around(forward, old, lows[j + 1] - lows[j] - 1, band)
            kept = (before + two_before * insertion) * load(emissions, template[j] * emissions.shape[1] + cell)
            store(forward, old + width, kept + (same * load(deletions, cell) + floor))

            old, cell = (back + 1) * width + _PAD + k, band + lows[back] + k
            same, after, two_after = _around(backward, old, 1 - lows[back + 1] + lows[back], band)
            emitted = template[back] * emissions.shape[1] + cell
            kept = after * load(emissions, emitted + 1) + two_after * (load(emissions, emitted + 2) * insertion)
            store(backward, old - width, kept + (same * load(deletions, cell) + floor))
        if j % _ROWS_PER_SCALING == _ROWS_PER_SCALING - 1:
            _rescale(forward, (j + 1) * width + _PAD, band)
            _rescale(backward, back * width + _PAD, band)


@helper
def _edited_likelihoods(polisher: _Polisher, row: int, next_row: int, k: int) -> Vector:
    """Return the share of each edit's likelihood that passes through one vector of a row's cells, from cell k on.

    The result has one lane for each edit.
    """
    width, lows, emissions = polisher.forward.shape[1], polisher.lows, polisher.emissions
    at, cell, stride = row * width + _PAD + k, polisher.band + lows[row] + k, emissions.shape[1]
    before, here = load(polisher.forward, at), load(polisher.backward, at)
    after = load(polisher.backward, next_row * width + _PAD - lows[next_row] + lows[row] + k)
    arriving = load(polisher.forward, at - 1) + load(polisher.forward, at - 2) * spread(polisher.rates.insertion)
    lost = before * load(polisher.deletions, cell)
    a, c = arriving * load(emissions, cell) + lost, arriving * load(emissions, cell + stride) + lost
    g, t = arriving * load(emissions, cell + 2 * stride) + lost, arriving * load(emissions, cell + 3 * stride) + lost
    substituted = (a * after, c * after, g * after, t * after)
    inserted = (a * here, c * here, g * here, t * here)
    return totals(substituted + inserted + (before * after, before * here))


@helper
def _weigh_edits(polisher: _Polisher, template: Bases, start: int) -> None:
    """Multiply the odds of every edit in the window that begins at `start` by the read's likelihood ratio."""
    sums, lanes, length = polisher.sums, polisher.lanes, len(template)
    for j in range(length + 1):
        likelihoods = _edited_likelihoods(polisher, j, min(j + 1, length), 0)
        if polisher.band > LANES:
            likelihoods = likelihoods + _edited_likelihoods(polisher, j, min(j + 1, length), LANES)
        store(sums, j * LANES, likelihoods)
    for j in range(length + 1):
        scales = load(lanes, _INSERTING * LANES) * spread(np.float32(1) / sums[j, _UNEDITED])
        least = load(lanes, _LEAST_AT_END * LANES)
        if j < length:
            scales = scales + load(lanes, _REPLACING * LANES) * spread(np.float32(1) / sums[j, template[j]])
            least = load(lanes, _LEAST * LANES)
        scale_doubles(polisher.odds, (start + j) * LANES, load(sums, j * LANES) * scales + least)


@helper
def _is_best_nearby(polisher: _Polisher, length: int, place: int, spacing: int) -> bool:
    """Say whether no edit within `spacing` positions is clearly likelier than the best edit at `place`."""
    gain = polisher.odds[place, polisher.best[place]]
    for near in range(max(place - spacing, 0), min(place + spacing, length) + 1):
        if polisher.odds[near, polisher.best[near]] > gain * _LEAST_GAIN:
            return False
    return True


@helper
def _apply_best(polisher: _Polisher, length: int, spacing: int) -> int:
    """Apply each gainful edit that is the best within `spacing`. Return the new length, or 0 if none gains."""
    odds, best, template, edited = polisher.odds, polisher.best, polisher.template, polisher.edited
    for j in range(length + 1):
        best[j] = 0
        for edit in range(1, _EDITS):
            if odds[j, edit] > odds[j, best[j]]:
                best[j] = edit
    count, last_applied, room = 0, -LONGEST_POLISHED, LONGEST_POLISHED - length
    for j in range(length + 1):
        polisher.moved[j] = count
        inserting = _INSERT <= best[j] < _DELETE
        chosen = odds[j, best[j]] > _LEAST_GAIN and j - last_applied > spacing and (room > 0 or not inserting)
        chosen = chosen and _is_best_nearby(polisher, length, j, spacing)
        if chosen:
            last_applied = j
            room -= inserting
        if chosen and best[j] != _DELETE:
            edited[count] = best[j] & 3
            count += 1
        if j < length and (inserting or not chosen):
            edited[count] = template[j]
            count += 1
    polisher.moved[length] = count
    if last_applied < 0:
        return 0
    for j in range(count):
        template[j] = edited[j]
    return count


@helper
def _polish(polisher: _Polisher, length: int, symbols: Bases, spans: Indices, windows: Indices, rounds: int) -> int:
    """Polish `polisher.template[:length]` for up to `rounds` rounds, and return its new length.

    Read i is `symbols` from `spans[i, 0]` to `spans[i, 1]`, and covers the template from `windows[i, 0]` to `windows[i,
    1]`. The windows move with the edits, and `polisher.odds` describes the final template. Later rounds space their
    edits ever wider, so that neighbours cannot undo each other for ever.
    """
    odds = polisher.odds
    for round_number in range(rounds + 1):
        # A priori each base is one of four, so a longer template pays for its extra base.
        odds[: length + 1, :_INSERT], odds[: length + 1, _INSERT:_DELETE], odds[: length + 1, _DELETE] = 1.0, 0.25, 4.0
        odds[length, :_INSERT], odds[length, _DELETE] = 0.0, 0.0
        for j in range(length):
            odds[j, signed(polisher.template[j])] = 0.0
        any_read_used = False
        for i in range(len(spans)):
            read, covered = symbols[spans[i, 0] : spans[i, 1]], polisher.template[windows[i, 0] : windows[i, 1]]
            if 0 < len(read) < 2 * len(covered):
                _set_read(polisher, len(covered), read)
                _fill_tables(polisher, covered)
                _weigh_edits(polisher, covered, windows[i, 0])
                any_read_used = True
        spacing = 4 << round_number // 5
        new_length = _apply_best(polisher, length, spacing) if any_read_used and round_number < rounds else 0
        if not new_length:
            break
        length = new_length
        for i in range(len(windows)):
            windows[i, 0], windows[i, 1] = polisher.moved[windows[i, 0]], polisher.moved[windows[i, 1]]
    return length


class Clusters(NamedTuple):
    """Reads, sorted by cluster. Cluster c is the reads from `firsts[c]` up to `firsts[c + 1]`."""

    reads: Sequences
    firsts: Offsets

    @property
    def owners(self) -> Indices:
        """The cluster of each read."""
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))


class Drafts(NamedTuple):
    """A first sequence for each cluster, and how its reads lie on it. Polishing changes the drafts in place."""

    rows: Bases
    lengths: Counts
    spans: Indices  # by read: the start and stop, among the reads' symbols, of the bases that count
    windows: Indices  # by read: the start and stop of the bases of the draft that it covers

    @classmethod
    def blank(cls, clusters: int, reads: int) -> "Drafts":
        spans, windows = np.zeros((2, reads, 2), np.int64)
        return cls(np.zeros((clusters, LONGEST_POLISHED), np.uint8), np.zeros(clusters, np.int64), spans, windows)


class Polished(NamedTuple):
    """Polished sequences, each with its doubts: the changes to it that are likeliest to be right."""

    sequences: Sequences
    doubts: BitWords  # by sequence: a row of stretches (see `stretches`), the likeliest first
    odds: Probabilities  # the odds of each doubt against the sequence as it stands

    def take(self, chosen: Selection) -> "Polished":
        return Polished(self.sequences.take(chosen), self.doubts[chosen], self.odds[chosen])


class PolishedClusters(NamedTuple):
    """The consensus of each cluster, and how the cluster's reads relate to it."""

    polished: Polished
    reads: Sequences  # each turned to the strand of its consensus
    fits: Mask  # by read: whether it is kin to its consensus


@helper
def _turn_to(template: Bases, read: Bases, scratch: Bases) -> int:
    """Turn `read`, in place, to the strand that lies nearer to `template`, and return that distance."""
    close = len(template) // 4  # The other strand is never this near by chance.
    distance = edit_distance(template, read, len(template))
    if distance < close:
        return distance
    copy_strand(read, True, scratch)
    flipped = edit_distance(template, scratch[: len(read)], distance)
    if flipped < distance:
        copy_strand(scratch[: len(read)], False, read)
    return min(distance, flipped)


@helper
def _central_read(symbols: Bases, offsets: Offsets, scratch: Bases, distances: Counts) -> int:
    """Return the index of the read, among the first few, that has the least total distance to the others of them."""
    count, best = min(len(offsets) - 1, len(distances)), 0
    if count <= 2:
        return 0
    distances[:] = 0
    for i in range(count):
        for j in range(i + 1, count):
            distance = _turn_to(symbols[offsets[i] : offsets[i + 1]], symbols[offsets[j] : offsets[j + 1]], scratch)
            distances[i] += distance
            distances[j] += distance
        if distances[i] < distances[best]:
            best = i
    return best


@kernel
def _draft_all(
    symbols: Bases,
    offsets: Offsets,
    firsts: Offsets,
    most_voters: int,
    scratch: Bases,
    distances: Counts,
    drafts: Drafts,
) -> None:
    """Make a central read the draft of each cluster, and choose up to `most_voters` reads near it as voters."""
    for cluster in range(len(firsts) - 1):
        first, stop = firsts[cluster], firsts[cluster + 1]
        central = first + _central_read(symbols, offsets[first : stop + 1], scratch, distances)
        draft = symbols[offsets[central] : offsets[central + 1]]
        copy_strand(draft, False, drafts.rows[cluster])
        drafts.lengths[cluster] = len(draft)
        voters = 0
        for i in range(first, stop):
            if voters == most_voters:
                break
            distance = _turn_to(draft, symbols[offsets[i] : offsets[i + 1]], scratch)
            if distance <= kinship_limit(len(draft)) * _DRAFT_TOLERANCE:
                drafts.spans[i, 0], drafts.spans[i, 1] = offsets[i], offsets[i + 1]
                drafts.windows[i, 1] = len(draft)
                voters += 1


@helper
def _as_stretch(place: int, edit: int) -> int:
    if edit == _DELETE:
        return stretch(place, 1, 0, 0)
    return stretch(place, 0 if edit >= _INSERT else 1, 1, edit & 3)


@helper
def _list_doubts(polisher: _Polisher, length: int, doubts: BitWords, odds: Probabilities) -> None:
    """List the likeliest edits of the template, the likeliest first.

    Of the equivalent indels within a run of one base, only the last is listed.
    """
    template = polisher.template
    for j in range(length + 1):
        for edit in range(_EDITS):
            value, at = polisher.odds[j, edit], len(odds) - 1
            if value <= odds[at] or (j < length and edit == _INSERT + template[j]):
                continue
            if edit == _DELETE and j + 1 < length and template[j] == template[j + 1]:
                continue
            while at and odds[at - 1] < value:
                doubts[at], odds[at] = doubts[at - 1], odds[at - 1]
                at -= 1
            doubts[at], odds[at] = _as_stretch(j, edit), value


@kernel
def _polish_all(
    polisher: _Polisher, symbols: Bases, firsts: Offsets, drafts: Drafts, rounds: int, doubts: BitWords,
    odds: Probabilities,
) -> None:  # fmt: skip
    for cluster in range(len(firsts) - 1):
        first, stop = firsts[cluster], firsts[cluster + 1]
        if stop - first < 2:
            continue
        for j in range(drafts.lengths[cluster]):
            polisher.template[j] = drafts.rows[cluster, j] & 3
        length = _polish(
            polisher, drafts.lengths[cluster], symbols, drafts.spans[first:stop], drafts.windows[first:stop], rounds
        )
        drafts.lengths[cluster] = length
        copy_strand(polisher.template[:length], False, drafts.rows[cluster])
        _list_doubts(polisher, length, doubts[cluster], odds[cluster])


@kernel
def _mark_kin(
    symbols: Bases, offsets: Offsets, owners: Indices, templates: Bases, bounds: Offsets, scratch: Bases, fits: Mask
) -> None:
    for i in range(len(owners)):
        sequence = templates[bounds[owners[i]] : bounds[owners[i] + 1]]
        fits[i] = _turn_to(sequence, symbols[offsets[i] : offsets[i + 1]], scratch) <= kinship_limit(len(sequence))


def _turn_in_place(reads: Sequences, owners: Indices, templates: Sequences) -> Mask:
    """Turn each read to the strand of its template, and return the mask of the reads that are kin to theirs."""
    fits, scratch = np.zeros(len(reads), np.bool_), np.zeros(reads.lengths.max(initial=0), np.uint8)
    _mark_kin(reads.symbols, reads.offsets, owners, templates.symbols, templates.offsets, scratch, fits)
    return fits


def flips_between(reads: Sequences, turned: Sequences) -> Mask:
    """Mark the reads that `turned` has on the other strand."""
    changes = offsets_of(reads.symbols != turned.symbols)
    return np.diff(changes[reads.offsets]) > 0


def strands_of(reads: Sequences, owners: Indices, templates: Sequences) -> tuple[Mask, Mask]:
    """Return two masks: the reads that are on the other strand than their templates, and those that are kin to them."""
    turned = Sequences(reads.symbols.copy(), reads.offsets)
    fits = _turn_in_place(turned, owners, templates)
    return flips_between(reads, turned), fits


def polish_drafts(
    clusters: Clusters, drafts: Drafts, rates: EditRates, ragged: float, rounds: int = _MOST_ROUNDS
) -> Polished:
    """Polish each draft against the reads of its cluster.

    The draft of a lone read stays as it is, with its unknown bases and no doubts.
    """
    count = len(drafts.lengths)
    doubts, odds = np.zeros((count, DOUBTS), np.int64), np.zeros((count, DOUBTS))
    _polish_all(_make_polisher(rates, ragged), clusters.reads.symbols, clusters.firsts, drafts, rounds, doubts, odds)
    starts = np.arange(count) * LONGEST_POLISHED
    return Polished(Sequences.from_rows(drafts.rows).cut(starts, starts + drafts.lengths), doubts, odds)


def doubts_of(sequences: Sequences, clusters: Clusters, rates: EditRates) -> BitWords:
    """Return the likeliest single edits of each sequence, without applying any. Its reads must be on its strand."""
    drafts, offsets = Drafts.blank(len(sequences), len(clusters.reads)), clusters.reads.offsets
    drafts.rows[np.arange(LONGEST_POLISHED) < sequences.lengths[:, None]] = sequences.symbols
    drafts.lengths[:], drafts.windows[:, 1] = sequences.lengths, sequences.lengths[clusters.owners]
    drafts.spans[:, 0], drafts.spans[:, 1] = offsets[:-1], offsets[1:]
    return polish_drafts(clusters, drafts, rates, 0.0, 0).doubts


def plain_consensus(clusters: Clusters, rates: EditRates, ragged: float = 0.0) -> PolishedClusters:
    """Draft and polish a consensus for each cluster, whose reads may be on either strand.

    `ragged` is the chance that a read lacks one more base at an end. It counts only if it exceeds the deletion rate.
    """
    reads = Sequences(clusters.reads.symbols.copy(), clusters.reads.offsets)
    drafts, scratch = Drafts.blank(len(clusters.firsts) - 1, len(reads)), np.zeros(LONGEST_POLISHED, np.uint8)
    voters = min(int(_FEWEST_VOTERS + _VOTERS_PER_EDIT_RATE * rates.total), _MOST_VOTERS)
    _draft_all(
        reads.symbols, reads.offsets, clusters.firsts, voters, scratch, np.zeros(_DRAFT_CANDIDATES, np.int64), drafts
    )
    polished = polish_drafts(Clusters(reads, clusters.firsts), drafts, rates, ragged)
    return PolishedClusters(polished, reads, _turn_in_place(reads, clusters.owners, polished.sequences))


def batch_clusters(reads: Sequences, labels: Indices, chosen: Mask, size: int) -> Iterator[tuple[Indices, Clusters]]:
    """Yield the chosen reads in batches of whole clusters, each of about `size` reads, with their indices."""
    members = np.flatnonzero(chosen)
    members = members[np.argsort(labels[members], kind="stable")]
    firsts = offsets_of(np.unique(labels[members], return_counts=True)[1])
    cuts = np.unique(np.append(np.searchsorted(firsts, np.arange(0, len(members), size)), len(firsts) - 1))
    for first, stop in pairwise(cuts):
        indices = members[firsts[first] : firsts[stop]]
        yield indices, Clusters(reads.take(indices), firsts[first : stop + 1] - firsts[first])


class PolishingModel(NamedTuple):
    """What polishing assumes about the errors of the reads."""

    rates: EditRates
    ragged: float  # the chance that a read lacks one more base at an end
    learnt: ErrorModel | None = None  # the model under which the plain consensus is then refined, if any


def larger_clusters(labels: Indices, reads: int, among: Mask | None = None) -> Mask:
    """Mark about `reads` reads, in whole clusters that are among the larger ones.

    If the mask `among` is given, only clusters with one of its reads count.
    """
    sizes = np.bincount(labels, minlength=len(labels))
    if among is not None:
        sizes *= np.bincount(labels[among], minlength=len(labels)) > 0
    clustered = sizes[labels][sizes[labels] > 1]
    large = sizes >= (np.median(clustered) if len(clustered) else 2)
    spent = np.cumsum(np.minimum(sizes, _PILOT_CLUSTER) * large)
    return (large & (spent <= reads + _PILOT_CLUSTER))[labels]


def estimate_rates(pieces: Sequences, labels: Indices, length: int | None = None) -> PolishingModel:
    """Estimate the error rates by comparing the reads of the larger clusters with their own consensus.

    Small clusters cannot tell a deletion in one read from an insertion in another. The codeword's `length`, if it is
    known, gives the difference between those two rates.
    """
    model, pilot = PolishingModel(_FIRST_RATES, 0.0), larger_clusters(labels, _PILOT_READS)
    for _ in range(2):
        edits = no_edits()
        for _indices, clusters in batch_clusters(pieces, labels, pilot, READS_PER_JOB):
            polished, reads, fits = plain_consensus(clusters, model.rates, model.ragged)
            edits += count_edits(polished.sequences, clusters.owners[fits], reads.take(fits))
        substitution, deletion, insertion = edit_rates(edits)
        if length and pilot.any():
            indels = deletion + insertion
            excess = float(np.clip(1 - pieces.lengths[pilot].mean() / length, -indels, indels))
            deletion, insertion = (indels + excess) / 2, (indels - excess) / 2
        rates = EditRates(*(max(rate, _LEAST_RATE) for rate in (substitution, deletion, insertion)))
        model = PolishingModel(rates, min(float(edits[DELETIONS, 0] / max(edits[BASES, 0], 1)), _MOST_RAGGED))
    return model
