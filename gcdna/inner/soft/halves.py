"""The soft search of a GC+ code, which meets in the middle.

A block code tells nothing until its whole word is there. So one beam lists the likeliest beginnings of the oligo, with
every base free, and another lists its likeliest endings from the other strand. The beam that has lost less of its
score takes the next base, so each gets about half of the doubtful bases. A beginning and an ending make a codeword if
their keys are equal (see `inner.syndromes`), so two beams of w prefixes try w² words at the cost of 2w.

The *mass* of a word is its share of the scores of all words. A wrong word is a codeword by chance, which weighs the
codewords that are found against the mass that was pruned.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Bases, BitWords, Counts, Integers, Mask, Probabilities
from ...base.bits import mix
from ...base.jit import helper, kernel, signed, unsigned
from ...base.jit.vectors import LANES, load, total
from ...channel.odds import EditOdds
from ..check_words import Book, exact_word, make_book
from ..code import Code
from ..result import Decoded
from ..syndromes import Keys, make_keys
from ..trees import Tree, free_tree
from .beam import Beam, Limits, advance, make_beam, plant, step_back, widths_up_to, window_of
from .weights import Groups, Weights, make_weights, root_at_the_ends, weigh

_SLIP = 0.05  # the chance that a read is trimmed one base amiss, as on real nanopore reads
_FITTING_SHARE = 0.25  # At most about this share of all pairs of halves accounts for each read's very length.
_FOREIGN_AT_LENGTH = 0.1  # the chance that a foreign read has any one length near the codeword's
_SURE = 0.9995  # A search stops at this confidence.
_LEAST_UNSEEN = 0.02  # With a smaller chance that the codeword was pruned, a wider search changes nothing.
# If the beams have kept less than this share of the mass, no wider ones are tried. On lone nanopore reads that saves a
# third of the time, and loses fewer than one read in a hundred.
_LEAST_KEPT = 3e-4
_LEAST_HALF = 16  # bases. This is more than a check word has, so that word always lies within one half.
_NO_PREFIX = -1


class _Halves(NamedTuple):
    """The tables of one code, and the scratch space for searching one group at a time.

    Side 0 grows along the strand that the reads lie on, and side 1 along the other.
    """

    tree: Tree
    keys: Keys
    book: Book
    chance: float  # that a wrong word is a codeword, on either strand
    foreign: float  # the mass that is allowed for reads that are of no codeword
    beams: tuple[Beam, Beam]
    bases: Counts  # by side: how long its prefixes are
    counts: Counts  # by side: how many it has
    kept: Probabilities  # by side: the share of the mass that they have
    units: Probabilities  # by side: the mass of a prefix, over the product of the sums of its windows
    sums: BitWords  # the keys of the prefixes at [side, row], where the rows swap roles at each base
    slots: Integers  # a hash table: by the low bits of a key, the last beginning that has them
    chained: Integers  # by beginning: the one before it in its slot
    word: Bases  # room for a codeword


@helper
def _grow(halves: _Halves, weights: Weights, depth: int, width: int) -> None:
    """Grow both beams until they meet."""
    bases, counts, kept, limits = halves.bases, halves.counts, halves.kept, Limits(width, width, 0.0)
    for side in range(2):
        plant(halves.tree, weights, depth, side, 1, halves.beams[side])
        bases[side], counts[side], kept[side] = 0, 1, 1.0
    for _ in range(len(halves.word)):
        # While neither has lost anything, the beam with fewer prefixes has met less doubt.
        side = int(kept[1] * (1 + counts[0] / width) > kept[0] * (1 + counts[1] / width))
        if min(bases[0], bases[1]) < _LEAST_HALF:
            side = int(bases[1] < bases[0])
        counts[side], _, share = advance(
            halves.tree, bases[side], weights, depth, counts[side], limits, halves.beams[side]
        )
        bases[side], kept[side] = bases[side] + 1, kept[side] * share
        if not counts[side]:
            return


@helper
def _set_unit(halves: _Halves, depth: int, side: int) -> None:
    summed = 0.0
    for prefix in range(halves.counts[side]):
        product = 1.0
        for read in range(depth):
            product *= total(load(window_of(halves.beams[side], halves.bases[side], read, prefix)[0], 0))
        summed += product
    halves.units[side] = halves.kept[side] / summed


@helper
def _spell(halves: _Halves, side: int, bases: int, prefix: int, is_ending: bool) -> None:
    """Write a prefix of so many bases into `halves.word`, as the word's beginning or as its ending."""
    for at in range(bases - 1, -1, -1):
        prefix, base = step_back(halves.tree, halves.beams[side], at, prefix)
        if is_ending:
            halves.word[len(halves.word) - 1 - at] = 3 - base
        else:
            halves.word[at] = base


@helper
def _keys_of_check_words(halves: _Halves, side: int, bases: int, sums: BitWords) -> None:
    """Write the key of each ending that is just as long as a check word. One that is no such word matches nothing."""
    firsts = halves.beams[side].firsts
    for prefix in range(firsts[bases] - firsts[bases - 1] if bases else 1):
        _spell(halves, side, bases, prefix, True)
        word = exact_word(halves.book, halves.word)
        sums[prefix] = halves.keys.suffixes[word] if word >= 0 else signed(mix(np.uint64(prefix)))


@helper
def _add_up_keys(halves: _Halves, side: int, is_ending: bool) -> None:
    """Write the key of each prefix of one side, as the beginning of a codeword or as its ending."""
    beam, sums, terms, length = halves.beams[side], halves.sums[side], halves.keys.terms, len(halves.word)
    first = length - len(terms) if is_ending else 0
    sums[0, 0] = 0
    if is_ending:
        _keys_of_check_words(halves, side, first, sums[first & 1])
    for at in range(first, halves.bases[side]):
        chosen, old, new = beam.chosen[beam.firsts[at] : beam.firsts[at + 1]], sums[at & 1], sums[at + 1 & 1]
        own, complement = (terms[length - 1 - at], 3) if is_ending else (terms[at], 0)
        for k in range(len(chosen)):
            child = signed(chosen[unsigned(k)])
            new[unsigned(k)] = old[unsigned(child >> 2)] ^ own[unsigned(child & 3 ^ complement)]


@helper
def _mass(halves: _Halves, weights: Weights, depth: int, first: int, second: int) -> float:
    """Return the mass of the word that a prefix of side 0 and one of side 1 make.

    In each read the two must account for all bases between them, or for all but one that is inserted where they meet.
    """
    mass = halves.units[0] * halves.units[1]
    for read in range(depth):
        window, place = window_of(halves.beams[0], halves.bases[0], read, first)
        other, other_place = window_of(halves.beams[1], halves.bases[1], read, second)
        between = weights.origins[read, 0] + weights.origins[read, 1] + weights.lengths[read] - place - other_place
        fit = 0.0
        for lane in range(LANES):
            if 0 <= between - lane < LANES:
                fit += float(window[lane]) * other[between - lane]
            if 0 < between - lane <= LANES:
                fit += float(window[lane]) * other[between - lane - 1] * weights.chances.one_insertion
        mass *= fit
    return float(mass)


@helper
def _match(halves: _Halves, weights: Weights, depth: int, flip: int) -> tuple[float, float, int, int]:
    """Find the codewords that begin on side `flip`.

    Return the sum of their masses, the greatest mass, and the beginning and the ending that have it.
    """
    _add_up_keys(halves, flip, False)
    _add_up_keys(halves, 1 - flip, True)
    beginnings = halves.sums[flip, halves.bases[flip] & 1, : halves.counts[flip]]
    endings = halves.sums[1 - flip, halves.bases[1 - flip] & 1, : halves.counts[1 - flip]]
    mask = 1
    while mask < len(beginnings):
        mask = 2 * mask + 1
    halves.slots[: mask + 1] = _NO_PREFIX
    for k in range(len(beginnings)):
        halves.chained[k], halves.slots[beginnings[k] & mask] = halves.slots[beginnings[k] & mask], k
    summed, most, best_beginning, best_ending = 0.0, 0.0, 0, 0
    for ending in range(len(endings)):
        beginning = signed(halves.slots[endings[ending] & mask])
        while beginning != _NO_PREFIX:
            if beginnings[beginning] == endings[ending]:
                mass = _mass(halves, weights, depth, ending if flip else beginning, beginning if flip else ending)
                summed += mass
                if mass > most:
                    most, best_beginning, best_ending = mass, beginning, ending
            beginning = signed(halves.chained[beginning])
    return summed, most, best_beginning, best_ending


@helper
def _search(halves: _Halves, weights: Weights, depth: int, width: int, message: Bases) -> tuple[float, float, bool]:
    """Search a weighed group, and write the likeliest codeword's message.

    Return its confidence, the chance that the right codeword was pruned, and whether it lies on the other strand.
    """
    _grow(halves, weights, depth, width)
    if not halves.counts[0] or not halves.counts[1]:
        return 0.0, 1.0, False
    for side in range(2):
        _set_unit(halves, depth, side)
    found, best, is_flipped = 0.0, 0.0, False
    for flip in range(2):
        summed, most, beginning, ending = _match(halves, weights, depth, flip)
        found += summed
        if most > best:
            best, is_flipped = most, flip == 1
            _spell(halves, flip, halves.bases[flip], beginning, False)
            _spell(halves, 1 - flip, halves.bases[1 - flip], ending, True)
            for at in range(len(message)):
                message[at] = halves.word[at]
    unseen = halves.chance * _FITTING_SHARE * (1 - halves.kept[0] * halves.kept[1])
    possible = found + unseen + halves.chance * halves.foreign
    return best / possible, unseen / (found + unseen) if found else 1.0, is_flipped


@kernel
def _decode_groups(
    halves: _Halves, weights: Weights, widths: Counts, groups: Groups, messages: Bases, confidence: Probabilities,
    flips: Mask,
) -> None:  # fmt: skip
    for i in range(len(confidence)):
        depth = weigh(groups, i, weights)
        root_at_the_ends(weights, depth, _SLIP)
        for width in widths:
            confidence[i], unseen, flips[i] = _search(halves, weights, depth, width, messages[i])
            is_hopeless = halves.kept[0] * halves.kept[1] < _LEAST_KEPT
            if confidence[i] > _SURE or unseen < _LEAST_UNSEEN or is_hopeless:
                break


@dataclass(frozen=True)
class HalvesDecoder:
    """A decoder of trimmed reads on either strand, which keeps at most `width` prefixes on each side.

    `stray` is the share of groups expected to be foreign, or damaged beyond the model.
    """

    code: Code
    odds: EditOdds
    width: int
    stray: float

    def decode(self, groups: Groups) -> tuple[Decoded, Mask]:
        """Return an answer for each group, and mark the groups whose codeword lies on their other strand."""
        code, count = self.code, len(groups.firsts) - 1
        # A prefix of a lower rank than this has too little mass to stand out against the codewords of chance.
        width = min(self.width, 1 << code.parity_bits - 2)
        beams = make_beam(width, code.length, groups.deepest), make_beam(width, code.length, groups.deepest)
        (bases, counts), (kept, units) = np.zeros((2, 2), np.int64), np.zeros((2, 2))
        halves = _Halves(
            free_tree(code.length), make_keys(code), make_book(code), 2.0 ** (1 - code.parity_bits),
            _FOREIGN_AT_LENGTH * self.stray, beams, bases, counts, kept, units, np.empty((2, 2, width), np.int64),
            np.empty(2 * width + 2, np.int32), np.empty(width, np.int32), np.zeros(code.length, np.uint8),
        )  # fmt: skip
        decoded, flips = Decoded.failures(code, count), np.zeros(count, np.bool_)
        _decode_groups(halves, make_weights(self.odds, groups), widths_up_to(width), groups, *decoded, flips)
        return decoded, flips
