"""One sequence for each cluster: pick a central read, turn the others to its strand, polish, and expel strangers.

Polishing a template against reads: apply the single edits that raise the likelihood, until none does.

With forward and backward tables of the edit channel, the likelihood of a read under any one edit of the
template is a dot product of two rows. Each read covers a window of the template, and the rows hold a band around
the diagonal of that window. Only ratios within a row are used, so any row may be scaled at will.

The chance of each base of the read is taken against the quarter that it has at random. Every alignment gains alike,
but a row no longer falls fourfold from each cell to the next, which single precision could not hold across the band.

What the polishers take the reads' errors to be, and the plain rates that the clusters themselves show.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Mask, Offsets, Probabilities, Selection
from ..base.jit import helper, kernel, signed
from ..base.jit.vectors import LANES, Vector, load, scale_doubles, spread, store, total, totals
from ..base.sequences import LONGEST_POLISHED, UNKNOWN, Sequences, copy_strand, offsets_of
from ..channel.error_model import ErrorModel
from ..channel.model import EditRates
from .distance import edit_distance, kinship_limit
from .edit_counts import BASES, DELETIONS, count_edits, edit_rates, no_edits
from .stretches import stretch

# The edits at a position: put base b in its place, put base b before it, or delete it.
SUBSTITUTE, INSERT, DELETE, EDITS = 0, 4, 8, 9
_UNEDITED = EDITS  # the lane of a row's sums that holds the likelihood with no insertion
_PAD = LANES // 2  # zeros on either side of a row's band
_WIDE_BAND_INDELS = 0.07  # Above this rate a read of 350 nt often strays more than 8 bases from the diagonal.
MOST_TURNS = 24
_LEAST_RATIO = 1e-4  # the most that one read can speak against an edit
_LEAST_GAIN = 1.01  # Ties must not be applied, or rounding would undo and redo them.
# Rows are rescaled to the sum _ROW_SUM, and cells never fall below _FLOOR. So every product of two cells stays
# within the normal range of single precision, outside which processors are a hundred times slower.
_ROW_SUM, _FLOOR, _ROWS_PER_SCALING = 1e12, 1e-10, 8
# Rows of `Polisher.lanes`: masks of the edits that replace or delete a base, and of insertions; and _LEAST_RATIO.
_REPLACING, _INSERTING, _LEAST, _LEAST_AT_END = range(4)


class Polisher(NamedTuple):
    rates: EditRates
    ragged: float  # the chance that a read lacks one more base at its end
    band: int
    template: Bases
    edited: Bases
    emissions: Probabilities  # at [b, band + i]: the odds of b being read as the i-th base, counted from 1
    deletions: Probabilities  # at [band + i]: the chance that a base is lost after the i-th
    forward: Probabilities
    backward: Probabilities
    lows: Indices  # the number of read bases that the first cell of each row stands for
    sums: Probabilities  # at [position, edit]: one read's likelihood, on the scale of that row
    lanes: Probabilities
    odds: Probabilities  # at [position, edit]: the posterior odds of the edited template against this one
    best: Indices  # the likeliest edit at each position
    moved: Indices  # where each position lies after the edits


def make_polisher(rates: EditRates, ragged: float) -> Polisher:
    band = LANES if rates.deletion + rates.insertion < _WIDE_BAND_INDELS else 2 * LANES
    template, edited = np.zeros((2, LONGEST_POLISHED + 1), np.uint8)
    forward, backward = np.zeros((2, LONGEST_POLISHED + 1, band + 2 * _PAD), np.float32)
    chances = np.zeros((5, LONGEST_POLISHED + 3 * band), np.float32)
    lows, best, moved = np.zeros((3, LONGEST_POLISHED + 2), np.int64)
    lanes = np.zeros((4, LANES), np.float32)
    lanes[_REPLACING, :INSERT] = lanes[_REPLACING, DELETE] = lanes[_INSERTING, INSERT:DELETE] = 1
    lanes[_LEAST] = np.where(lanes[_REPLACING] + lanes[_INSERTING], _LEAST_RATIO, 1)
    lanes[_LEAST_AT_END] = np.where(lanes[_INSERTING], _LEAST_RATIO, 1)
    sums, odds = np.zeros((LONGEST_POLISHED + 1, LANES), np.float32), np.zeros((LONGEST_POLISHED + 1, LANES))
    return Polisher(
        rates, float(max(ragged, rates.deletion)), band, template, edited, chances[:4], chances[4], forward, backward,
        lows, sums, lanes, odds, best, moved,
    )  # fmt: skip


@helper
def _set_read(polisher: Polisher, length: int, read: Bases) -> None:
    """Fill what depends on the read alone: its emissions, the band's course, and the first row of each table."""
    rates, band = polisher.rates, polisher.band
    match = np.float32(4 * (1 - rates.substitution - rates.deletion - rates.insertion))
    mismatch, unknown = np.float32(4 * rates.substitution / 3), np.float32(1)
    for base in range(4):
        row = polisher.emissions[base, band + 1 :]
        for i in range(len(read)):
            row[i] = match if read[i] == base else unknown if read[i] == UNKNOWN else mismatch
        row[len(read) : len(read) + band] = 0.0
    polisher.deletions[band : band + len(read)] = rates.deletion
    polisher.deletions[band + len(read) : 2 * band + len(read)] = 0.0
    polisher.deletions[band] = polisher.deletions[band + len(read)] = polisher.ragged
    slope = (len(read) << 20) // length + 1  # in fixed point, rounded up so that the last row ends on the corner
    for j in range(length + 2):
        polisher.lows[j] = (min(j, length) * slope >> 20) - band // 2
    polisher.forward[0, :], polisher.backward[length, :] = 0.0, 0.0
    chance = _ROW_SUM
    for stray in range(band // 2):  # Either end may have several stray bases. The first row's step adds one.
        polisher.forward[0, _PAD + band // 2 + stray] = chance if stray != 1 else 0.0
        polisher.backward[length, _PAD + band // 2 - stray] = chance
        chance = max(chance * rates.insertion, _FLOOR)


@helper
def _rescale(table: Probabilities, first: int, band: int) -> None:
    mass = 0.0
    for at in range(first, first + band, LANES):
        mass += total(load(table, at))
    for at in range(first, first + band, LANES):
        store(table, at, load(table, at) * spread(_ROW_SUM / mass))


@helper
def _fill_tables(polisher: Polisher, template: Bases) -> None:
    """A base may be deleted, or be read after at most one inserted base.

    Each row waits for the one before, so the two tables are filled in turns and their waits overlap.
    """
    forward, backward, lows, band = polisher.forward, polisher.backward, polisher.lows, polisher.band
    emissions, deletions, width = polisher.emissions, polisher.deletions, polisher.forward.shape[1]
    insertion, floor = spread(polisher.rates.insertion), spread(_FLOOR)
    for j in range(len(template)):
        back = len(template) - 1 - j
        for k in range(0, band, LANES):
            old, cell = j * width + _PAD + lows[j + 1] - lows[j] + k, band + lows[j + 1] + k
            arriving = load(forward, old - 1) + load(forward, old - 2) * insertion
            kept = arriving * load(emissions, template[j] * emissions.shape[1] + cell)
            store(forward, (j + 1) * width + _PAD + k, kept + (load(forward, old) * load(deletions, cell) + floor))

            old, cell = (back + 1) * width + _PAD - lows[back + 1] + lows[back] + k, band + lows[back] + k
            emitted = template[back] * emissions.shape[1] + cell
            kept = load(backward, old + 1) * load(emissions, emitted + 1)
            kept = kept + load(backward, old + 2) * (load(emissions, emitted + 2) * insertion)
            store(backward, back * width + _PAD + k, kept + (load(backward, old) * load(deletions, cell) + floor))
        if j % _ROWS_PER_SCALING == _ROWS_PER_SCALING - 1:
            _rescale(forward, (j + 1) * width + _PAD, band)
            _rescale(backward, back * width + _PAD, band)


@helper
def _edited_likelihoods(polisher: Polisher, row: int, next_row: int, k: int) -> Vector:
    """The part of each edit's likelihood that passes through cells k and on of a row, an edit to a lane."""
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
def _weigh_edits(polisher: Polisher, template: Bases, start: int) -> None:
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
def _is_best_nearby(polisher: Polisher, length: int, place: int, spacing: int) -> bool:
    gain = polisher.odds[place, polisher.best[place]]
    for near in range(max(place - spacing, 0), min(place + spacing, length) + 1):
        if polisher.odds[near, polisher.best[near]] > gain * _LEAST_GAIN:
            return False
    return True


@helper
def _apply_best(polisher: Polisher, length: int, spacing: int) -> int:
    """Apply each gainful edit that is the best within `spacing`. Returns the new length, or 0 if there is none."""
    odds, best, template, edited = polisher.odds, polisher.best, polisher.template, polisher.edited
    for j in range(length + 1):
        best[j] = 0
        for edit in range(1, EDITS):
            if odds[j, edit] > odds[j, best[j]]:
                best[j] = edit
    count, last_applied, room = 0, -LONGEST_POLISHED, LONGEST_POLISHED - length
    for j in range(length + 1):
        polisher.moved[j] = count
        inserting = INSERT <= best[j] < DELETE
        chosen = odds[j, best[j]] > _LEAST_GAIN and j - last_applied > spacing and (room > 0 or not inserting)
        chosen = chosen and _is_best_nearby(polisher, length, j, spacing)
        if chosen:
            last_applied = j
            room -= inserting
        if chosen and best[j] != DELETE:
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
def polish(polisher: Polisher, length: int, symbols: Bases, spans: Indices, windows: Indices, turns: int) -> int:
    """Polish `template[:length]` in up to so many `turns`, and return its new length.

    Read i is `symbols` from `spans[i, 0]` to `spans[i, 1]`, and covers the template from `windows[i, 0]` to
    `windows[i, 1]`. The windows move with the edits, and `odds` describes the final template. Edits are spaced
    ever wider, so that neighbours cannot undo each other for ever.
    """
    odds = polisher.odds
    for turn in range(turns + 1):
        # A priori each base is one of four, so a longer template pays for its extra base.
        odds[: length + 1, :INSERT], odds[: length + 1, INSERT:DELETE], odds[: length + 1, DELETE] = 1.0, 0.25, 4.0
        odds[length, :INSERT], odds[length, DELETE] = 0.0, 0.0
        for j in range(length):
            odds[j, signed(polisher.template[j])] = 0.0
        heard = False
        for i in range(len(spans)):
            read, covered = symbols[spans[i, 0] : spans[i, 1]], polisher.template[windows[i, 0] : windows[i, 1]]
            if 0 < len(read) < 2 * len(covered):
                _set_read(polisher, len(covered), read)
                _fill_tables(polisher, covered)
                _weigh_edits(polisher, covered, windows[i, 0])
                heard = True
        new_length = _apply_best(polisher, length, 4 << turn // 5) if heard and turn < turns else 0
        if not new_length:
            break
        length = new_length
        for i in range(len(windows)):
            windows[i, 0], windows[i, 1] = polisher.moved[windows[i, 0]], polisher.moved[windows[i, 1]]
    return length


DOUBTS = 48
# Reads that are heard. Sixteen make a consensus exact at a few percent of edits, and each percent needs two more. Past
# the most, time grows and nothing is gained.
_FEWEST_VOICES, _VOICES_PER_EDIT, _MOST_VOICES = 16, 230, 96
_SEED_CANDIDATES = 6
_SEED_TOLERANCE = 1.2  # A read lies further from another read than from their consensus.


class Clusters(NamedTuple):
    """Cluster c is reads `firsts[c]` up to `firsts[c + 1]`."""

    reads: Sequences
    firsts: Offsets

    @property
    def owners(self) -> Indices:
        return np.repeat(np.arange(len(self.firsts) - 1), np.diff(self.firsts))


class Drafts(NamedTuple):
    """A first sequence for each cluster, and how its reads lie on it. Polishing changes these in place."""

    rows: Bases
    lengths: Counts
    spans: Indices  # by read: the start and stop, among the reads' symbols, of the part that counts
    windows: Indices  # by read: the start and stop of the part of the draft that it covers

    @classmethod
    def blank(cls, clusters: int, reads: int) -> "Drafts":
        spans, windows = np.zeros((2, reads, 2), np.int64)
        return cls(np.zeros((clusters, LONGEST_POLISHED), np.uint8), np.zeros(clusters, np.int64), spans, windows)


class Polished(NamedTuple):
    sequences: Sequences
    doubts: BitWords  # per sequence, the stretches that are likeliest to be right in its place, likeliest first
    odds: Probabilities  # of those

    def take(self, chosen: Selection) -> "Polished":
        return Polished(self.sequences.take(chosen), self.doubts[chosen], self.odds[chosen])


class PolishedClusters(NamedTuple):
    polished: Polished
    reads: Sequences  # each turned to the strand of its consensus
    fits: Mask  # the reads that are kin to it


@helper
def _turn_to(seed: Bases, read: Bases, scratch: Bases) -> int:
    """Turn `read`, in place, to the strand that lies nearer to `seed`. Returns that distance."""
    close = len(seed) // 4  # The other strand is never this near by chance.
    distance = edit_distance(seed, read, len(seed))
    if distance < close:
        return distance
    copy_strand(read, True, scratch)
    flipped = edit_distance(seed, scratch[: len(read)], distance)
    if flipped < distance:
        copy_strand(scratch[: len(read)], False, read)
    return min(distance, flipped)


@helper
def _central_read(symbols: Bases, offsets: Offsets, scratch: Bases, distances: Counts) -> int:
    """Of the first few reads, the one with the least distance to the others."""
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
    most_voices: int,
    scratch: Bases,
    distances: Counts,
    drafts: Drafts,
) -> None:
    for cluster in range(len(firsts) - 1):
        first, stop = firsts[cluster], firsts[cluster + 1]
        central = first + _central_read(symbols, offsets[first : stop + 1], scratch, distances)
        seed = symbols[offsets[central] : offsets[central + 1]]
        copy_strand(seed, False, drafts.rows[cluster])
        drafts.lengths[cluster] = len(seed)
        voices = 0
        for i in range(first, stop):
            if voices == most_voices:
                break
            distance = _turn_to(seed, symbols[offsets[i] : offsets[i + 1]], scratch)
            if distance <= kinship_limit(len(seed)) * _SEED_TOLERANCE:
                drafts.spans[i, 0], drafts.spans[i, 1] = offsets[i], offsets[i + 1]
                drafts.windows[i, 1] = len(seed)
                voices += 1


@helper
def _as_stretch(place: int, edit: int) -> int:
    if edit == DELETE:
        return stretch(place, 1, 0, 0)
    return stretch(place, 0 if edit >= INSERT else 1, 1, edit & 3)


@helper
def _list_doubts(polisher: Polisher, length: int, doubts: BitWords, odds: Probabilities) -> None:
    """Keep the likeliest edits, in order. Of the equal indels within a run, only the last is listed."""
    template = polisher.template
    for j in range(length + 1):
        for edit in range(EDITS):
            value, at = polisher.odds[j, edit], len(odds) - 1
            if value <= odds[at] or (j < length and edit == INSERT + template[j]):
                continue
            if edit == DELETE and j + 1 < length and template[j] == template[j + 1]:
                continue
            while at and odds[at - 1] < value:
                doubts[at], odds[at] = doubts[at - 1], odds[at - 1]
                at -= 1
            doubts[at], odds[at] = _as_stretch(j, edit), value


@kernel
def _polish_all(
    polisher: Polisher, symbols: Bases, firsts: Offsets, drafts: Drafts, turns: int, doubts: BitWords,
    odds: Probabilities,
) -> None:  # fmt: skip
    for cluster in range(len(firsts) - 1):
        first, stop = firsts[cluster], firsts[cluster + 1]
        if stop - first < 2:
            continue
        for j in range(drafts.lengths[cluster]):
            polisher.template[j] = drafts.rows[cluster, j] & 3
        length = polish(
            polisher, drafts.lengths[cluster], symbols, drafts.spans[first:stop], drafts.windows[first:stop], turns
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
    """Returns the mask of the reads that are kin to their templates."""
    fits, scratch = np.zeros(len(reads), np.bool_), np.zeros(reads.lengths.max(initial=0), np.uint8)
    _mark_kin(reads.symbols, reads.offsets, owners, templates.symbols, templates.offsets, scratch, fits)
    return fits


def flips_between(reads: Sequences, turned: Sequences) -> Mask:
    """Which of the reads were turned to their other strand."""
    changes = offsets_of(reads.symbols != turned.symbols)
    return np.diff(changes[reads.offsets]) > 0


def strands_of(reads: Sequences, owners: Indices, templates: Sequences) -> tuple[Mask, Mask]:
    """Which reads are on the other strand than their templates, and which are kin to them at all."""
    turned = Sequences(reads.symbols.copy(), reads.offsets)
    fits = _turn_in_place(turned, owners, templates)
    return flips_between(reads, turned), fits


def polish_drafts(
    clusters: Clusters, drafts: Drafts, rates: EditRates, ragged: float, turns: int = MOST_TURNS
) -> Polished:
    """A lone read stays as it is, with its unknown bases and no doubts."""
    count = len(drafts.lengths)
    doubts, odds = np.zeros((count, DOUBTS), np.int64), np.zeros((count, DOUBTS))
    _polish_all(make_polisher(rates, ragged), clusters.reads.symbols, clusters.firsts, drafts, turns, doubts, odds)
    starts = np.arange(count) * LONGEST_POLISHED
    return Polished(Sequences.from_rows(drafts.rows).cut(starts, starts + drafts.lengths), doubts, odds)


def doubts_of(sequences: Sequences, clusters: Clusters, rates: EditRates) -> BitWords:
    """The likeliest single edits of each sequence as it stands. Its reads must be on its strand."""
    drafts, offsets = Drafts.blank(len(sequences), len(clusters.reads)), clusters.reads.offsets
    drafts.rows[np.arange(LONGEST_POLISHED) < sequences.lengths[:, None]] = sequences.symbols
    drafts.lengths[:], drafts.windows[:, 1] = sequences.lengths, sequences.lengths[clusters.owners]
    drafts.spans[:, 0], drafts.spans[:, 1] = offsets[:-1], offsets[1:]
    return polish_drafts(clusters, drafts, rates, 0.0, 0).doubts


def plain_consensus(clusters: Clusters, rates: EditRates, ragged: float = 0.0) -> PolishedClusters:
    """`ragged` is the chance that a read lacks one more base at an end, if that exceeds the rate of deletions."""
    reads = Sequences(clusters.reads.symbols.copy(), clusters.reads.offsets)
    drafts, scratch = Drafts.blank(len(clusters.firsts) - 1, len(reads)), np.zeros(LONGEST_POLISHED, np.uint8)
    voices = min(int(_FEWEST_VOICES + _VOICES_PER_EDIT * rates.total), _MOST_VOICES)
    _draft_all(
        reads.symbols, reads.offsets, clusters.firsts, voices, scratch, np.zeros(_SEED_CANDIDATES, np.int64), drafts
    )
    polished = polish_drafts(Clusters(reads, clusters.firsts), drafts, rates, ragged)
    return PolishedClusters(polished, reads, _turn_in_place(reads, clusters.owners, polished.sequences))


def batch_clusters(reads: Sequences, labels: Indices, chosen: Mask, size: int) -> Iterator[tuple[Indices, Clusters]]:
    """The chosen reads, cluster by cluster, about `size` at a time: their indices, and themselves."""
    members = np.flatnonzero(chosen)
    members = members[np.argsort(labels[members], kind="stable")]
    firsts = offsets_of(np.unique(labels[members], return_counts=True)[1])
    cuts = np.unique(np.append(np.searchsorted(firsts, np.arange(0, len(members), size)), len(firsts) - 1))
    for first, stop in pairwise(cuts):
        indices = members[firsts[first] : firsts[stop]]
        yield indices, Clusters(reads.take(indices), firsts[first : stop + 1] - firsts[first])


READS_PER_JOB = 3000
_PILOT_READS = 600  # They measure a rate of 1% to within a twentieth.
_PILOT_CLUSTER = 60  # A larger cluster counts as this large, since polishing hears no more of it.
_FIRST_RATES, _LEAST_RATE = EditRates(0.03, 0.03, 0.03), 0.001
_MOST_RAGGED = 0.6


class PolishingModel(NamedTuple):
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


def learn_model(pieces: Sequences, labels: Indices, length: int | None = None) -> PolishingModel:
    """From the larger clusters' own consensus. Small clusters cannot tell a deletion in one read from an
    insertion in another, but the codeword's `length`, if known, gives the difference of the two rates.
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
