"""What is known of how codewords sit in the reads: the shapes of their codes, and their flanks. It only grows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...base.arrays import Bases
from ...base.sequences import Sequences
from ...inner.anchors import Anchors, chance_anchors, find_anchors
from ...inner.code import Code
from ...inner.kinds import InnerCode, of_gc_plus, of_tough
from ...pool.geometry import SUFFIX_LENGTH, beacon_code
from ...reconstruction.flanks import Flanks, flanks_around, infer_flanks, infer_several_flanks, merged
from ...reconstruction.trimming import Trimmer, cut_at_flanks
from ..tube.messages import firsts_of_their_kind
from .attempts import LEAST_TELLING_BITS
from .noise import MOST_READS, is_exact
from .scan import scan
from .shapes import CERTAIN_CODEWORDS
from .tough import sample_codewords

_ENOUGH_CODEWORDS = 40  # to infer flanks from them alone
SAME_END = 8  # bases. Flanks that end alike are one adapter seen from both strands, not two primers.
_LEAST_BARE = 0.7  # of the exact codewords; if trimming lays bare fewer, something unknown flanks them
_MOSTLY, _FEW_WHOLE = 0.5, 0.25
_SPARSE_SHARE = 0.1  # Below this share of reads with our code, searching the others costs more than the rest.
_MOST_DELETIONS = 0.25  # Where no read is exact, a whole one may still be shorter than its codeword by this share.
_SHORTEST_GUESS = 12  # bases in both flanks. Fewer may be only what many different primers have in common.
_LONGEST_BARE = 1.15  # of a codeword's length
_ROOM_BESIDE = 130  # bases. Beside a codeword, less than this is no more than its primers and adapters.


@dataclass(frozen=True)
class Catalogue:
    # Codes with a check word come first, then tough ones, then lean ones. Of each kind the strongest and then the
    # shortest is first, as its codewords may be another's too.
    codes: tuple[InnerCode, ...] = ()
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
        tough_lengths = tuple(code.length for code in of_tough(self.codes))
        return Trimmer(self.flanks, lengths, self.exclusive, self.open_start, tough_lengths)

    @property
    def has_wordless_code(self) -> bool:
        return not all(code.has_check_word for code in self.codes)

    @property
    def roomy_length(self) -> int:
        """A read of this length may hold more than one codeword."""
        return max(self.trimmer.lengths, default=0) + _ROOM_BESIDE

    def visible(self, reads: Sequences) -> Sequences:
        """What the user's primers leave of the reads."""
        return cut_at_flanks(reads, self.flanks, both=self.needs_both)[0] if self.exclusive else reads

    def with_codes(self, codes: Iterable[InnerCode]) -> Self:
        """A tough code brings that of its beacons."""
        everything = {*self.codes, *codes}
        everything |= {beacon_code(code.length) for code in of_tough(everything)}
        return replace(self, codes=tuple(sorted(everything, key=_precedence)))

    @property
    def _telling_codes(self) -> list[Code]:
        return [code for code in of_gc_plus(self.codes) if code.parity_bits >= LEAST_TELLING_BITS]

    def _codewords_in(self, strands: Sequences) -> Iterator[tuple[int, Sequences, Anchors, Bases]]:
        """For each code that tells: its length, the strands or parts of them, its places in those, and the messages."""
        for code in self._telling_codes:
            yield code.length, strands, *scan(code, strands)
        for tough in of_tough(self.codes):
            yield tough.length, *sample_codewords(tough, strands)

    def with_flanks_in(self, strands: Sequences) -> Self:
        """With what flanks the codewords in these strands. A few of those do not overrule what is known."""
        if self.exclusive:
            return self
        certain, likely, firsts = list[Flanks](), list[Flanks](), dict(self.first_flanks)
        for length, holders, places, messages in self._codewords_in(strands):
            places = places.where(firsts_of_their_kind(messages))
            pairs = flanks_around(holders, places)
            (certain if len(places.owners) >= _ENOUGH_CODEWORDS else likely).extend(pairs)
            if pairs and len(places.owners) >= _ENOUGH_CODEWORDS:
                firsts.setdefault(length, pairs[0])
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
        if of_tough(self.codes):
            fitted = fitted.with_flanks_in(sample)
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


def _precedence(code: InnerCode) -> tuple[bool, bool, int, int]:
    return code.lean, not code.has_check_word, -code.parity_bits, code.length


def _inner_ends(flanks: tuple[Flanks, ...]) -> set[str]:
    return {opener[-SAME_END:] for pair in flanks for opener in pair.openers}
