"""Where the codeword may end in a sequence that holds only a part of it, or more than it.

A whole check word shows the end and gives the check parity. So does the start of a word that the sequence breaks
off in. Failing both, the end can only be guessed, and the check parity is unknown.
"""

from typing import NamedTuple

import numpy as np

from ....base.arrays import Bases, Counts, Indices, Integers, Offsets, Selection
from ....base.jit import kernel
from ....base.sequences import UNKNOWN, Sequences, copy_strand, offsets_of
from ....inner.anchors import find_anchors
from ....inner.check_words import make_book
from ....inner.code import Code
from ....inner.protection import pack
from ....pool.geometry import CHECK_LENGTH, SUFFIX_LENGTH

NO_WORD = -1
# With this many of its bases a word is as good as known: other DNA ends like one once in 64. With fewer than
# SHORTEST_STUMP, every sequence does.
CLEAR_STUMP, SHORTEST_STUMP = 7, 4


class Views(NamedTuple):
    """Sequences, and then their reverse complements. A scaffold has a junction; in anything else that is 0."""

    sequences: Sequences
    junctions: Indices

    @classmethod
    def of(cls, sequences: Sequences, junctions: Indices | None = None) -> "Views":
        junctions = np.zeros(len(sequences), np.int64) if junctions is None else junctions
        both = np.tile(np.arange(len(sequences)), 2)
        mirrored = np.where(junctions > 0, sequences.lengths - junctions, 0)
        return cls(sequences.take(both, np.arange(len(both)) >= len(sequences)), np.concatenate([junctions, mirrored]))

    @property
    def half(self) -> int:
        """The number of sequences. View v shows sequence v mod this."""
        return len(self.junctions) // 2


class Ends(NamedTuple):
    """Assumptions about the end of a codeword in its plain form, any number for each view."""

    views: Indices
    stops: Indices  # of the bases that are taken from the view
    words: Indices  # the check parity that follows them, or NO_WORD
    lacking: Counts  # the unknown bases that follow them instead

    @classmethod
    def join(cls, parts: list["Ends"]) -> "Ends":
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def where(self, chosen: Selection) -> "Ends":
        return Ends(self.views[chosen], self.stops[chosen], self.words[chosen], self.lacking[chosen])

    @property
    def supplied(self) -> Counts:
        """The bases at the codeword's end that do not come from the view."""
        return self.lacking + CHECK_LENGTH * (self.words != NO_WORD)


def at_whole_words(views: Views) -> Ends:
    """Words with up to one edit, anywhere."""
    anchors = find_anchors(views.sequences.span(0, views.half), exact=False)
    return Ends(anchors.owners + views.half * anchors.flips, anchors.starts, anchors.words, 0 * anchors.words)


def at_cut_words(views: Views, shortest: int, longest: int = SUFFIX_LENGTH - 1) -> Ends:
    """Every word of which the views end in the first `shortest` to `longest` bases."""
    sequences, parts = views.sequences, []
    usable = np.flatnonzero(sequences.lengths >= SUFFIX_LENGTH)
    stops = sequences.offsets[usable + 1]
    tails = pack(sequences.cut(stops - SUFFIX_LENGTH, stops).symbols.reshape(-1, SUFFIX_LENGTH) & np.uint8(3), 2)
    for stump in range(shortest, longest + 1):
        heads, seen = make_book(Code()).packed >> 2 * (SUFFIX_LENGTH - stump), tails & 4**stump - 1
        firsts = np.searchsorted(heads, seen)
        counts = np.searchsorted(heads, seen, "right") - firsts
        owners = np.repeat(usable, counts)
        words = np.arange(len(owners)) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
        parts.append(Ends(owners, sequences.lengths[owners] - stump, words, 0 * words))
    return Ends.join(parts)


def at_places(views: Views, places: Indices, lean: bool) -> Ends:
    """The last base that is not protected ends at `places`, one for each view, which may lie beyond its end."""
    stops = np.minimum(places, views.sequences.lengths)
    lacking = places - stops + (0 if lean else CHECK_LENGTH)
    return Ends(np.arange(len(places)), stops, np.full(len(places), NO_WORD), lacking).where(stops > 0)


@kernel
def _spell(symbols: Bases, rows: Integers, offsets: Offsets, out: Bases) -> None:
    for i in range(len(rows)):
        start, junction, skipped, stop, word, gap = (
            rows[i, 0],
            rows[i, 1],
            rows[i, 2],
            rows[i, 3],
            rows[i, 4],
            rows[i, 5],
        )
        copy_strand(symbols[start:junction], False, out[offsets[i] :])
        rest = out[offsets[i] + junction - start + gap :]
        copy_strand(symbols[junction + skipped : stop], False, rest)
        for digit in range(0 if word == NO_WORD else CHECK_LENGTH):
            rest[stop - junction - skipped + digit] = word >> 2 * (CHECK_LENGTH - 1 - digit) & 3


def spell(views: Views, ends: Ends, skipped: Counts, gaps: Counts | None = None) -> Sequences:
    """The plain form as far as it is seen, less `skipped` bases after each junction.

    With `gaps`, so many unknown bases stand at each junction, and those that are lacking stand at the end.
    """
    extra = 0 if gaps is None else gaps + ends.lacking
    offsets = offsets_of(ends.stops - skipped + ends.supplied - ends.lacking + extra)
    starts, out = views.sequences.offsets[ends.views], np.full(offsets[-1], UNKNOWN, np.uint8)
    spans = [starts, starts + views.junctions[ends.views], skipped, starts + ends.stops, ends.words]
    _spell(views.sequences.symbols, np.column_stack([*spans, 0 * skipped if gaps is None else gaps]), offsets, out)
    return Sequences(out, offsets)
