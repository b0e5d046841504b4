"""Finding dark cycles, in which the sequencer gave one call in every read, whatever the base was.

Primers, adapters and pads are constant too, but they are long, or lie beside bases that only tell which of a few
primers a read has. A dark cycle has bases on both sides that vary freely, among too many different molecules for
its one call to be chance. So one that touches a primer or an end of the reads is not found.
"""

import math
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, BitWords, Counts, Indices, Mask, Offsets, Probabilities
from ..base.jit import helper, kernel, signed
from ..base.sequences import UNKNOWN, Sequences, copy_strand

MOST_ADJACENT = 7  # Eight constant bases can be a primer, or what tools put between joined mates.
_GLANCE_READS, _SAMPLE_READS = 256, 1024  # The small sample clears nearly every batch; the rest get the large one.
_MOST_CYCLES = 600  # No sequencer that works in cycles has longer reads.
_CALLS, _ENDED = UNKNOWN + 1, UNKNOWN + 1  # A cycle past a read's end has the code after those of the calls.
_NO_CYCLE = -1
_HASH_FACTOR = 1_000_003
# One sequence may fill this share of a sample, so that a dimer cannot swamp it. To allow no copies at all would favour
# the reads with errors, which all differ.
_MOST_COPIES = 1 / 128
# A cycle is constant if one call has this share. Errors and stray molecules may take the rest, and the first small
# sample rarely shows a cycle with `_LARGEST_BIAS` as high.
_CONSTANT_SHARE = 0.86
_CONTEXT = 4  # So many cycles are looked at on each side. More would reach into a primer from further away.
# Two reads agree in a cycle with the chance 0.25 if its bases are free, and 0.5 or more if it holds two primers.
_MOST_AGREEMENT = 0.42
# Free bases make two reads agree in a whole context as often as its cycles imply, check words twice as often,
# and a table of 48 primer pairs nearly four times as often.
_MOST_EXCESS = 3.0
_LARGEST_BIAS = 0.8  # No cycle of real oligos leans more to one base: check words mostly start with A.
_FALSE_ALARM = 1e-5  # Such a cycle may look dark with this chance, so it takes 52 different molecules.
_DOMINANT_SHARE = 0.05  # One sequence with this share of the reads, such as an adapter dimer, hides their variety.


class _Suspect(NamedTuple):
    """A constant cycle, and the nearest cycles on each side that are not constant."""

    cycle: int
    before: Indices
    after: Indices


@kernel
def _copy_distinct(symbols: Bases, offsets: Offsets, step: int, hashes: BitWords, rows: Bases) -> tuple[int, int]:
    """Copy every `step`-th read to a row, unless its copies fill their share of the rows already.

    Return the number of rows and of cycles that were filled.
    """
    count, width = 0, 0
    for number in range(0, len(offsets) - 1, step):
        read, digest = symbols[offsets[number] : offsets[number + 1]][: rows.shape[1]], 1
        for cycle in range(len(read)):
            digest = digest * _HASH_FACTOR + signed(read[cycle])
        equal_rows = 0
        for earlier in range(count):
            equal_rows += hashes[earlier] == digest
        if equal_rows < _MOST_COPIES * len(rows):
            copy_strand(read, False, rows[count])
            hashes[count] = digest
            count, width = count + 1, max(width, len(read))
    return count, width


def _distinct_rows(reads: Sequences, most: int) -> Bases:
    """Return the calls of an even sample, by read and cycle, with only a few copies of any one read."""
    rows, hashes = np.full((most, _MOST_CYCLES), _ENDED, np.uint8), np.empty(most, np.int64)
    count, width = _copy_distinct(reads.symbols, reads.offsets, 1 + len(reads) // most, hashes, rows)
    return np.ascontiguousarray(rows[:count, :width])


@kernel
def _measure_cycles(rows: Bases, counts: Counts, top_shares: Probabilities, agreements: Probabilities) -> None:
    """For each cycle, find the share of its commonest call and the chance that two reads that reach it agree."""
    for row in range(rows.shape[0]):
        for cycle in range(rows.shape[1]):
            counts[cycle, rows[row, cycle]] += 1
    for cycle in range(rows.shape[1]):
        reaching, top, squares = max(rows.shape[0] - counts[cycle, _ENDED], 1), 0, 0
        for call in range(_CALLS):
            top, squares = max(top, counts[cycle, call]), squares + counts[cycle, call] * counts[cycle, call]
        top_shares[cycle], agreements[cycle] = top / reaching, squares / (reaching * reaching)


def _measure(rows: Bases) -> tuple[Probabilities, Probabilities]:
    """Return, by cycle, the share of the commonest call and the chance that two reads agree."""
    width = rows.shape[1]
    top_shares, agreements = np.empty(width), np.empty(width)
    _measure_cycles(rows, np.zeros((width, _ENDED + 1), np.int64), top_shares, agreements)
    return top_shares, agreements


@helper
def _varied_context(constant: Mask, agreements: Probabilities, cycle: int, step: int, context: Indices) -> bool:
    """Fill `context` with the nearest cycles on one side that are not constant, and tell whether they vary enough.

    The context ends at a run of constant cycles that is too long to be dark, and is empty if `cycle` is in one.
    """
    run, found, agreement = 1, 0, 0.0
    behind = cycle - step
    while 0 <= behind < len(constant) and constant[behind] and run <= MOST_ADJACENT:
        behind, run = behind - step, run + 1
    ahead = cycle + step
    while 0 <= ahead < len(constant) and found < len(context) and run <= MOST_ADJACENT:
        if constant[ahead]:
            run += 1
        else:
            context[found] = ahead
            run, found, agreement = 0, found + 1, agreement + agreements[ahead]
        ahead += step
    return agreement < _MOST_AGREEMENT * found


@kernel
def _find_suspects(constant: Mask, agreements: Probabilities, before: Indices, after: Indices, suspect: Mask) -> None:
    for cycle in range(len(constant)):
        if constant[cycle] and _varied_context(constant, agreements, cycle, -1, before[cycle]):
            suspect[cycle] = _varied_context(constant, agreements, cycle, 1, after[cycle])


def _suspects(rows: Bases) -> list[_Suspect]:
    """Find the cycles of short constant runs that have varied cycles on both sides."""
    top_shares, agreements = _measure(rows)
    before, after = np.full((2, len(top_shares), _CONTEXT), _NO_CYCLE, np.int64)
    suspect = np.zeros(len(top_shares), np.bool_)
    _find_suspects(top_shares >= _CONSTANT_SHARE, agreements, before, after, suspect)
    return [
        _Suspect(cycle, before[cycle, before[cycle] != _NO_CYCLE], after[cycle, after[cycle] != _NO_CYCLE])
        for cycle in np.flatnonzero(suspect).tolist()
    ]


def _contexts(rows: Bases, cycles: Indices) -> BitWords:
    """Encode each read's calls in these cycles as one number."""
    return rows[:, cycles] @ _CALLS ** np.arange(len(cycles))


def _context_counts(contexts: BitWords) -> Counts:
    """Count, for each read, the reads that have its context."""
    _, inverse, counts = np.unique(contexts, return_inverse=True, return_counts=True)
    return counts[inverse]


def _agreement(rows: Bases, cycles: Indices) -> float:
    """Return the chance that two of the reads agree in all of these cycles."""
    return float(_context_counts(_contexts(rows, cycles)).mean() - 1) / (len(rows) - 1)


def _surprise(share: float) -> float:
    """Return the evidence per molecule, in nats, against a real base having this share (the Chernoff bound)."""
    if share <= _LARGEST_BIAS:
        return 0.0
    rest = 1 - share
    return share * math.log(share / _LARGEST_BIAS) + (rest * math.log(rest / (1 - _LARGEST_BIAS)) if rest else 0.0)


def _is_dark(rows: Bases, suspect: _Suspect) -> bool:
    """Tell whether a suspect cycle is constant in more molecules than chance allows, between freely varying bases.

    Reads of a dominant sequence are left out first. The calls around the cycle then show how many molecules there are.
    """
    # Insertions carry a few reads past the end of the others, and those few must not be the only ones judged.
    reach = np.count_nonzero(rows != _ENDED, axis=0)
    after = suspect.after[2 * reach[suspect.after] > reach[suspect.cycle]]
    if not len(after):
        return False
    around = np.concatenate([suspect.before, after])
    reaching = rows[rows[:, around[-1]] != _ENDED]
    rows = reaching[_context_counts(_contexts(reaching, around)) <= _DOMINANT_SHARE * len(reaching)]
    if 2 * len(rows) <= len(reaching):
        return False
    top_shares, agreements = _measure(rows)
    same_molecule = _agreement(rows, around)
    molecules = 1 / max(same_molecule, 1 / len(rows))
    if molecules * _surprise(float(top_shares[suspect.cycle])) < -math.log(_FALSE_ALARM):
        return False
    for side in (suspect.before, after):
        agreement_if_free = same_molecule + agreements[side].prod()
        if _agreement(rows, side) > _MOST_EXCESS * agreement_if_free:
            return False
    return True


def find_dark_cycles(reads: Sequences) -> Indices:
    """Return the dark cycles, counted from 0, of a batch of reads as they were sequenced."""
    if not len(reads) or not _suspects(_distinct_rows(reads, _GLANCE_READS)):
        return np.zeros(0, np.int64)
    rows = _distinct_rows(reads, _SAMPLE_READS)
    return np.array([suspect.cycle for suspect in _suspects(rows) if _is_dark(rows, suspect)], np.int64)


def places_of(reads: Sequences, cycles: Indices) -> Indices:
    """Return the indices in `reads.symbols` of the calls of these cycles."""
    places = reads.offsets[:-1, None] + cycles
    return places[places < reads.offsets[1:, None]]
