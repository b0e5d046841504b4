"""Merging paired reads.

Shared 6-mers vote for a diagonal, and the best stretch on it joins the mates. The merged read is R1 up to that
stretch, the better base of the two within it, and R2 after it. That drops adapter that a mate ran on into, and
an indel in one mate only shortens the stretch. In cycles where one mate is known to be poor, the other one wins,
and the stretch is carried on over them.
"""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ..base.arrays import Bases, Counts, Indices, Mask, Offsets, Qualities
from ..base.jit import helper, kernel, signed
from ..base.reads import Reads
from ..base.sequences import UNKNOWN, Sequences, copy_strand, reverse_complement
from ..inner.anchors import find_anchors
from .batch import PLAIN_QUALITY
from .dark_cycles import MOST_ADJACENT

_KMER = 6  # the length of the k-mers that vote
_LEAST_SCORE = 12  # A stretch must score this. Chance gives this to one pair of 150-nt reads in a few hundred.
_LEAST_VOTES = 10  # A stretch of 15 bases gives its diagonal so many, and chance hardly ever does.
# A poor mate's substitutions rarely end the stretch so far from the end of the overlap. An indel does.
_MOST_OVERRULED = 16
_DOUBTFUL_QUALITY = 15  # A base below this is wrong once in 30, so its mismatch counts half.
# Of the overlap that the diagonal implies, the stretch must cover this share. Unrelated reads agree on a primer
# only, while mates agree up to an indel. Two halves of one read must be nearly alike: its primers may be similar.
_LEAST_COVERED, _LEAST_COVERED_IF_JOINED = 0.3, 0.8
_READS_LOOKED_AT = 24  # So many records of a batch show whether they hold joined mates.
_LENGTH_SPREAD = 6  # Mates as sequenced have one length, or nearly; long reads with two oligos do not.
_LONGEST_LEAD = 40  # bases of primer and barcode at the start of a mate
_SECOND_MATE_SHARE = 0.25  # If molecules come on both strands, the codeword's end is in half of the second mates.
_PADDING = re.compile(r"(?<=[ACGT])N{5,}(?=[ACGT])")  # Tools put this between mates that they join end to end.


class Mate(NamedTuple):
    """The first or the second reads of a batch of pairs, with a quality for every base."""

    reads: Sequences
    qualities: Qualities

    @classmethod
    def without_qualities(cls, reads: Sequences) -> "Mate":
        return cls(reads, np.full(len(reads.symbols), PLAIN_QUALITY, np.uint8))


@helper
def _best_diagonal(first: Bases, second: Bases, places: Indices, votes: Counts) -> int:
    """Return the position on `first` at which `second` starts, on the diagonal with most shared k-mers.

    `places` maps each k-mer to where it ends in `first`. It is not cleared between pairs: an entry votes only if it
    lies within `first` and the base there matches.
    """
    votes[: len(first) + len(second)] = 0
    kmer, best = 0, 0
    for i in range(len(first)):
        kmer = (kmer << 2 | signed(first[i]) & 3) & len(places) - 1
        places[kmer] = i
    for j in range(len(second)):
        kmer = (kmer << 2 | signed(second[j]) & 3) & len(places) - 1
        i = places[kmer]
        if _KMER <= i + 1 <= len(first) and first[i] == second[j]:
            votes[i - j + len(second)] += 1
            best = i - j + len(second) if votes[i - j + len(second)] > votes[best] else best
    return best - len(second)


@kernel
def _find_diagonals(
    firsts: Bases, first_offsets: Offsets, seconds: Bases, second_offsets: Offsets, pairs: Indices, flipped: Bases,
    places: Indices, votes: Counts, shifts: Indices, clear: Mask,
) -> None:  # fmt: skip
    """Find the best diagonal of each of these pairs, and whether it has more votes than chance gives."""
    for k in range(len(pairs)):
        pair = pairs[k]
        second = flipped[: second_offsets[pair + 1] - second_offsets[pair]]
        copy_strand(seconds[second_offsets[pair] : second_offsets[pair + 1]], True, second)
        shifts[k] = _best_diagonal(firsts[first_offsets[pair] : first_offsets[pair + 1]], second, places, votes)
        clear[k] = len(second) > 0 and votes[shifts[k] + len(second)] >= _LEAST_VOTES


def _scratch(longest: int) -> tuple[Bases, Indices, Counts]:
    """Allocate the kernels' `flipped`, `places` and `votes` for reads of up to `longest` bases."""
    return np.empty(longest + 1, np.uint8), np.zeros(4**_KMER, np.int64), np.zeros(2 * longest + 2, np.int64)


def find_overlaps(first: Sequences, second: Sequences, pairs: Indices) -> tuple[Indices, Indices]:
    """Return the pairs whose mates overlap, and where the second's reverse complement starts on the first."""
    longest = max((reads.offsets[pairs + 1] - reads.offsets[pairs]).max(initial=0) for reads in (first, second))
    shifts, clear = np.zeros(len(pairs), np.int64), np.zeros(len(pairs), np.bool_)
    _find_diagonals(
        first.symbols, first.offsets, second.symbols, second.offsets, pairs, *_scratch(longest), shifts, clear
    )
    return pairs[clear], shifts[clear]


@helper
def _trust(poor: Mask, cycle: int, mirror: int) -> int:
    """Return 1 if only the second mate is poor at this cycle of the first, -1 if only the first is, and otherwise 0.

    The second mate reads the same base in its cycle `mirror - cycle`. With no poor cycles, the table has no columns.
    """
    if poor.shape[1] == 0 or poor[0, cycle] == poor[1, mirror - cycle]:
        return 0
    return -1 if poor[0, cycle] else 1


@helper
def _expected_stretch(poor: Mask, low: int, high: int, mirror: int) -> int:
    """Count the bases of the overlap that should agree: those where no mate is overruled, or all if those are few."""
    if poor.shape[1] == 0:
        return high - low
    sound = 0
    for i in range(low, high):
        sound += _trust(poor, i, mirror) == 0
    return sound if sound >= _LEAST_SCORE else high - low


@helper
def _merge(
    first: Bases,
    first_scores: Qualities,
    second: Bases,
    second_scores: Qualities,
    shift: int,
    covered: float,
    poor: Mask,
    out: Bases,
) -> int:
    """Merge two mates on the diagonal `shift` into `out`. Return the merged length, or 0 if they are not merged.

    `second` is already reverse-complemented, but its scores are not reversed. The best stretch must span the share
    `covered` of the overlap.
    """
    low, high, mirror = max(shift, 0), min(len(first), shift + len(second)), shift + len(second) - 1
    score, best, start, best_start, best_stop = 0, 0, low, 0, 0
    for i in range(low, high):
        if first[i] == second[i - shift] != UNKNOWN:
            score += 1
        elif min(first_scores[i], second_scores[shift - i - 1]) >= _DOUBTFUL_QUALITY and not _trust(poor, i, mirror):
            score -= 2
        elif first[i] != UNKNOWN != second[i - shift]:
            score -= 1
        if score < 0:
            score, start = 0, i + 1
        elif score > best:
            best, best_start, best_stop = score, start, i + 1
    agreed = best_stop - best_start
    if best < _LEAST_SCORE or agreed < covered * _expected_stretch(poor, low, high, mirror):
        return 0
    while best_start > low and _trust(poor, best_start - 1, mirror) < 0:
        best_start -= 1
    while best_stop < high and _trust(poor, best_stop, mirror) > 0:
        best_stop += 1
    if best_stop - best_start - agreed > _MOST_OVERRULED:
        return 0  # The diagonal does not say where the good mate ends, so that mate is kept as it is.
    for i in range(shift + len(second)):
        if i < best_start or i >= best_stop:
            out[i] = first[i] if i < best_start else second[i - shift]
            continue
        first_base, second_base = first[i], second[i - shift]
        if first_base == UNKNOWN or second_base == UNKNOWN or first_base == second_base:
            out[i] = min(first_base, second_base)
            continue
        lead = _trust(poor, i, mirror)
        if not lead:
            lead = signed(first_scores[i]) - signed(second_scores[shift - i - 1])
        if lead:
            out[i] = first_base if lead > 0 else second_base
        else:
            out[i] = UNKNOWN
    return shift + len(second)


@kernel
def _merge_all(
    firsts: Bases, first_scores: Qualities, first_offsets: Offsets, seconds: Bases, second_scores: Qualities,
    second_offsets: Offsets, covered: float, poor: Mask, flipped: Bases, places: Indices, votes: Counts, out: Bases,
    offsets: Offsets, mated: Mask,
) -> int:  # fmt: skip
    """Merge every pair into `out`, and return the number of reads. Unmerged mates stay two reads, on one strand."""
    count = 0
    for pair in range(len(first_offsets) - 1):
        a, b, c, d = first_offsets[pair], first_offsets[pair + 1], second_offsets[pair], second_offsets[pair + 1]
        first, second, target = firsts[a:b], flipped[: d - c], out[offsets[count] :]
        copy_strand(seconds[c:d], True, second)
        shift = _best_diagonal(first, second, places, votes)
        length = _merge(first, first_scores[a:b], second, second_scores[c:d], shift, covered, poor, target)
        if not length:
            copy_strand(first, False, target)
            copy_strand(second, False, target[len(first) :])
            offsets[count + 1], mated[count] = offsets[count] + len(first), len(second) > 0
            count, length = count + 1, len(second)
        offsets[count + 1] = offsets[count] + length
        count += 1
    return count


def merge_mates(first: Mate, second: Mate, covered: float = _LEAST_COVERED, poor: Mask | None = None) -> Reads:
    """Merge the mates that overlap. The others stay two reads on one strand, marked as mated.

    The mates must agree over the share `covered` of their overlap. `poor` says, by mate and for every cycle of the
    longest read, whether the other mate wins there.
    """
    poor = np.zeros((2, 0), np.bool_) if poor is None else poor
    longest = max(first.reads.lengths.max(initial=0), second.reads.lengths.max(initial=0))
    out = np.empty(len(first.qualities) + len(second.qualities), np.uint8)
    offsets, mated = np.zeros(2 * len(first.reads) + 1, np.int64), np.zeros(2 * len(first.reads), np.bool_)
    count = _merge_all(
        first.reads.symbols, first.qualities, first.reads.offsets, second.reads.symbols, second.qualities,
        second.reads.offsets, covered, poor, *_scratch(longest), out, offsets, mated,
    )  # fmt: skip
    return Reads.of(Sequences(out[: offsets[count]], offsets[: count + 1]), mated=mated[:count])


def link_mates(first: Mate, second: Mate) -> Reads:
    """Return each pair as two reads on one strand, whether or not they overlap."""
    return merge_mates(first, second, covered=np.inf)


def _split(reads: Sequences, qualities: Qualities, stops: Indices, starts: Indices, flip: bool) -> tuple[Mate, Mate]:
    """Split each record into a first mate that ends at `stops` and a second that begins at `starts`.

    With `flip`, the second mate is reverse-complemented, and the qualities are not used.
    """
    if flip or len(qualities) != len(reads.symbols):
        qualities = Mate.without_qualities(reads).qualities
    scores, spans = Sequences(qualities, reads.offsets), [(reads.offsets[:-1], stops), (starts, reads.offsets[1:])]
    first = Mate(reads.cut(*spans[0]), scores.cut(*spans[0]).symbols)
    return first, Mate(reads.cut(*spans[1], np.full(len(reads), flip)), scores.cut(*spans[1]).symbols)


def _split_at_middle(reads: Sequences, qualities: Qualities) -> tuple[Mate, Mate]:
    middles = reads.offsets[:-1] + reads.lengths // 2
    return _split(reads, qualities, middles, middles, False)


def _split_at_padding(reads: Sequences, qualities: Qualities) -> tuple[Mate, Mate]:
    """Split each record at its longest run of unknown bases. What follows the run is on the first mate's strand."""
    unknown = np.concatenate([[False], reads.symbols == UNKNOWN, [False]])
    starts, stops = np.flatnonzero(np.diff(unknown)).reshape(-1, 2).T
    order = np.argsort(stops - starts, kind="stable")
    owners, (cut_at, resume_at) = (
        np.searchsorted(reads.offsets, starts[order], "right") - 1,
        np.tile(reads.offsets[1:], (2, 1)),
    )
    cut_at[owners], resume_at[owners] = starts[order], np.minimum(stops[order], reads.offsets[owners + 1])
    return _split(reads, qualities, cut_at, resume_at, True)


def _folds_back(text: str) -> bool:
    """Tell whether the reverse complement of a record's second half shares a stretch with its first half."""
    first, other = text[: len(text) // 2], reverse_complement(text[len(text) // 2 :])
    return any(other[at : at + _LEAST_SCORE] in first for at in range(0, len(other) - _LEAST_SCORE, _LEAST_SCORE))


def _second_half_starts_an_oligo(sample: Sequences) -> bool:
    """Tell whether enough records show a codeword's end, on the other strand, just after their middle.

    Mates that do not overlap show nothing of each other. But one of the two starts at the codeword's end.
    """
    if len(sample) < _READS_LOOKED_AT // 2 or np.ptp(sample.lengths) > _LENGTH_SPREAD:
        return False
    anchors = find_anchors(sample)
    after_middle = sample.lengths[anchors.owners] // 2 - anchors.ends
    at_middle = anchors.flips & (after_middle >= -_LENGTH_SPREAD // 2) & (after_middle <= _LONGEST_LEAD)
    return bool(np.count_nonzero(at_middle) > _SECOND_MATE_SHARE * len(sample))


def _is_padded(sample: Sequences, texts: list[str]) -> bool:
    """Tell whether most records are two mates with a run of N between them.

    Dark cycles can be called N too. They are few, in one place, and do not lie between two equal or alike halves.
    """
    gaps = [gap for gap in map(_PADDING.search, texts) if gap is not None]
    if 2 * len(gaps) <= len(texts):
        return False
    (start, stop), count = Counter(gap.span() for gap in gaps).most_common(1)[0]
    if stop - start > MOST_ADJACENT or 2 * count <= len(gaps):
        return True
    if 2 * np.count_nonzero(sample.lengths == start + stop) > len(sample):
        return True
    merged = merge_mates(*_split_at_padding(sample, np.zeros(0, np.uint8)))
    return bool(2 * np.count_nonzero(merged.mated) < len(sample))


def split_joined(reads: Sequences, qualities: Qualities) -> tuple[Mate, Mate] | None:
    """Split records that each hold both mates, or return None if most do not.

    The mates may be joined as they were sequenced, or on one strand with padding between them.
    """
    sample = reads.thinned(_READS_LOOKED_AT)
    texts = sample.strings()
    if _is_padded(sample, texts):
        return _split_at_padding(reads, qualities)
    if _second_half_starts_an_oligo(sample):
        return _split_at_middle(reads, qualities)
    if 2 * sum(map(_folds_back, texts)) <= len(texts):
        return None
    merged = merge_mates(*_split_at_middle(sample, qualities[:0]), _LEAST_COVERED_IF_JOINED)
    return _split_at_middle(reads, qualities) if 2 * np.count_nonzero(merged.mated) < len(sample) else None
