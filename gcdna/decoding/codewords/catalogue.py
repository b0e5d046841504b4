"""What is known of how codewords sit in the reads: the shapes of their codes, and their flanks. It only grows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...errors import InputError
from ...inner.code import Code
from ...pool.geometry import SUFFIX_LENGTH
from ...pool.primers import Primers
from ...reads.anchors import Anchors, beyond_chance, chance_anchors, find_anchors
from ...reads.flanks import MOST_EDITS, Flanks, flanks_around, infer_flanks, infer_several_flanks, merged
from ...reads.trim import Trimmer, cut_at_flanks
from ...sequences import Sequences, reverse_complement
from ..tube.messages import firsts_of_their_kind
from .attempts import LEAST_TELLING_BITS
from .noise import MOST_READS, is_exact
from .scan import scan
from .shapes import CERTAIN_CODEWORDS

_ENOUGH_CODEWORDS = 40  # to infer flanks from them alone
_PLATEAU = 1.02  # One more edit in a flank must frame this many times more reads, or it only admits strangers.
_LEAST_FRAMED = 0.002  # of the anchored reads; fewer between the user's primers are chance
_SAME_END = 8  # bases. Flanks that end alike are one adapter seen from both strands, not two primers.
_LEAST_BARE = 0.7  # of the exact codewords; if trimming lays bare fewer, something unknown flanks them
_MOSTLY, _FEW_WHOLE = 0.5, 0.25
_SPARSE_SHARE = 0.1  # Below this share of reads with our code, searching the others costs more than the rest.
_MOST_DELETIONS = 0.25  # Where no read is exact, a whole one may still be shorter than its codeword by this share.
_SHORTEST_GUESS = 12  # bases in both flanks. Fewer may be only what many different primers have in common.
_LONGEST_BARE = 1.15  # of a codeword's length
_ROOM_BESIDE = 130  # bases. Beside a codeword, less than this is no more than its primers and adapters.


@dataclass(frozen=True)
class Catalogue:
    # Lean codes come last. Else the strongest and then the shortest is first, as its codewords may be another's too.
    codes: tuple[Code, ...] = ()
    flanks: tuple[Flanks, ...] = ()
    first_flanks: tuple[tuple[int, Flanks], ...] = ()  # for the report: by a codeword's length, its commonest pair
    tried_ends: frozenset[str] = frozenset()  # of earlier flanks, so that two forms of one cannot take turns for ever
    exclusive: bool = False  # the flanks are the user's primers, which shut out all other pools
    needs_both: bool = False  # of those primers, since another pool may share one
    open_start: bool = False
    sparse: bool = False  # few of the reads have a check word
    broken: bool = False  # most reads hold only a part of a codeword
    unframed: bool = False  # most reads have more beside their codeword than the known flanks

    @property
    def trimmer(self) -> Trimmer:
        lengths = tuple(sorted({code.length for code in self.codes}))
        return Trimmer(self.flanks, lengths, self.exclusive, self.open_start)

    @property
    def has_lean_code(self) -> bool:
        return any(code.lean for code in self.codes)

    @property
    def roomy_length(self) -> int:
        """A read of this length may hold more than one codeword."""
        return max(self.trimmer.lengths, default=0) + _ROOM_BESIDE

    def visible(self, reads: Sequences) -> Sequences:
        """What the user's primers leave of the reads."""
        return cut_at_flanks(reads, self.flanks, both=self.needs_both)[0] if self.exclusive else reads

    def with_codes(self, codes: Iterable[Code]) -> Self:
        ordered = sorted({*self.codes, *codes}, key=lambda code: (code.lean, -code.parity_bits, code.length))
        return replace(self, codes=tuple(ordered))

    @property
    def _telling_codes(self) -> list[Code]:
        return [code for code in self.codes if code.parity_bits >= LEAST_TELLING_BITS]

    def with_flanks_in(self, strands: Sequences) -> Self:
        """With what flanks the exact codewords in these strands. A few of those do not overrule what is known."""
        if self.exclusive:
            return self
        certain, likely, firsts = list[Flanks](), list[Flanks](), dict(self.first_flanks)
        for code in self._telling_codes:
            places, messages = scan(code, strands)
            places = places.where(firsts_of_their_kind(messages))
            pairs = flanks_around(strands, places)
            (certain if len(places.owners) >= _ENOUGH_CODEWORDS else likely).extend(pairs)
            if pairs and len(places.owners) >= _ENOUGH_CODEWORDS:
                firsts.setdefault(code.length, pairs[0])
        flanks = tuple(merged([*certain, *self.flanks, *likely]))
        if _inner_ends(flanks) <= self.tried_ends | _inner_ends(self.flanks):
            flanks = self.flanks
        tried_ends = self.tried_ends | _inner_ends(self.flanks)
        return replace(self, flanks=flanks, first_flanks=tuple(firsts.items()), tried_ends=tried_ends)

    def with_guessed_flanks(self, reads: Sequences) -> Self:
        """For reads too noisy to show them beside exact codewords."""
        if self.flanks:
            return self
        anchors = find_anchors(reads)
        if len(several := infer_several_flanks(reads, anchors.thinned(MOST_READS))) > 1:
            return replace(self, flanks=tuple(several))
        guess = infer_flanks(reads, anchors)
        return replace(self, flanks=(guess,)) if len(guess.left + guess.right) >= _SHORTEST_GUESS else self

    def fitted_to(self, sample: Sequences, anchored: Sequences) -> Self:
        """With the flanks and the conditions of a run. `anchored` are the reads of `sample`, or others with a word."""
        sample, anchored = sample.worth(MOST_READS), anchored.worth(MOST_READS)
        if any(is_exact(code, sample).all() for code in self._telling_codes):  # An order has nothing else to show.
            return replace(self, open_start=False, sparse=False, unframed=False)
        hits = [scan(code, anchored).places.owners for code in self._telling_codes]
        exact = anchored.take(np.unique(np.concatenate([np.zeros(0, np.int64), *hits])))
        fitted = self if len(exact) >= _ENOUGH_CODEWORDS else self.with_guessed_flanks(anchored)
        fitted = replace(fitted.with_flanks_in(anchored), open_start=False)
        if not self.exclusive and len(exact) >= CERTAIN_CODEWORDS:
            fitted = replace(fitted, open_start=not fitted._lays_bare(exact, anchored))
        shortest, with_word = self.trimmer.lengths[0], len(find_anchors(anchored).owners)
        edit_rate = _MOST_DELETIONS
        if len(exact):
            edit_rate = 1 - min(len(exact) / max(with_word, 1), 1) ** (1 / (shortest - SUFFIX_LENGTH))
        anchored_share = (len(find_anchors(sample).owners) - chance_anchors(sample)) / max(len(sample), 1)
        sparse = anchored_share < _SPARSE_SHARE * (1 - edit_rate) ** SUFFIX_LENGTH
        broken = self.broken or fitted._are_cut(sample, shortest * (1 - edit_rate))
        return replace(fitted, sparse=sparse, broken=broken, unframed=fitted.leaves_unframed(anchored))

    def leaves_unframed(self, reads: Sequences) -> bool:
        reads = reads.worth(MOST_READS)
        lengths, framed = self.trimmer.lengths, np.zeros(len(reads), np.bool_)
        framed[cut_at_flanks(reads, self.flanks, lengths)[1]] = True
        return bool(np.count_nonzero(framed | (reads.lengths <= _LONGEST_BARE * lengths[-1])) < _MOSTLY * len(reads))

    def _lays_bare(self, exact: Sequences, reads: Sequences) -> bool:
        """Whether trimming gives the codewords that the `exact` reads hold.

        Where those are few, it is enough that most reads have both flanks, or have no room for one.
        """
        lengths = self.trimmer.lengths
        framed, _ = cut_at_flanks(reads, self.flanks, lengths, True)
        fitting = len(framed) > _MOSTLY * len(reads) or np.median(reads.lengths) <= lengths[-1] + 1
        if fitting and len(exact) < _ENOUGH_CODEWORDS:
            return True
        pieces, _ = self.trimmer.cut(exact)
        return sum(int(is_exact(code, pieces).sum()) for code in self._telling_codes) >= _LEAST_BARE * len(exact)

    def _are_cut(self, sample: Sequences, shortest_whole: float) -> bool:
        pieces, _ = self.trimmer.cut(sample)
        flank_bases = sum(map(len, self.flanks[0].openers)) if self.flanks else 0
        few_whole = np.count_nonzero(pieces.lengths >= shortest_whole - 1) < _FEW_WHOLE * len(sample)
        return bool(few_whole and np.median(sample.lengths) < shortest_whole - 1 + flank_bases)


def _inner_ends(flanks: tuple[Flanks, ...]) -> set[str]:
    return {opener[-_SAME_END:] for pair in flanks for opener in pair.openers}


def _tightened(flanks: Flanks, sample: Sequences) -> Flanks:
    """Allow no more edits than the reads need, so that another pool's similar primers do not pass."""
    before = 0
    for most_edits in range(1, MOST_EDITS):
        count = len(cut_at_flanks(sample, (flanks._replace(most_edits=most_edits),), both=True)[0])
        if 0 < count <= _PLATEAU * before:
            return flanks._replace(most_edits=most_edits + 1)
        before = count
    return flanks


def of_primers(primers: Primers, sample: Sequences, anchors: Anchors) -> Catalogue | None:
    """The catalogue that the user's primers start; None if the reads were trimmed already.

    Another pool may share one primer, so one alone counts only if no reads have both.
    """
    flanks = _tightened(Flanks(primers.forward, primers.tail), sample.worth(MOST_READS))
    for both in (True, False):
        pieces, _ = cut_at_flanks(sample, (flanks,), both=both)
        inside = find_anchors(pieces)
        inside = inside.where(pieces.lengths[inside.owners] == inside.ends)
        if len(inside.owners) >= _LEAST_FRAMED * len(anchors.owners) and beyond_chance(pieces, inside):
            return Catalogue(flanks=(flanks,), exclusive=True, needs_both=both)
    left, right, _ = infer_flanks(sample, anchors)
    if left and right and left[-_SAME_END:] != reverse_complement(right)[-_SAME_END:]:
        raise InputError(
            f"no reads carry the given primers; the reads' own end in {left} and {reverse_complement(right)}. "
            "Check --primers, or leave it out"
        )
    return None
