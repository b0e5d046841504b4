"""What the decoder asks of an inner code.

A `CodewordFinder` is all that the decoder knows of one code. To add a kind of code, write a subclass and list it in
`kinds.py`. `code`, `accepts` and `find` are enough for reads that are bare codewords of a known code. Learning the
flanks takes `locate_some` and `is_exact`, `--primers` takes `fills`, and a code that no descriptor announces takes
`discover`. Every other member has a default that suits a plain block code.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np

from ...base.arrays import Indices, Mask
from ...base.executor import Executor
from ...base.places import Places
from ...base.sequences import Sequences
from ...channel.model import EditRates
from ...channel.odds import EditOdds
from ...inner.kinds import InnerCode
from ...inner.result import Decoded
from ...pool.descriptor import descriptor_mask
from ...reconstruction.consensus import Consensus
from ..tube.messages import CERTAIN_WEIGHT, SURE, Messages, pack_messages

if TYPE_CHECKING:
    from .trimmer import Trimmer

LEAST_CONFIDENCE = 0.05  # A wrong fragment costs about a twentieth of what a right one gains.
CORRECTED = 0.9999  # This caps the confidence of a corrected read, so that it never ranks as high as an exact one.
CERTAIN_CODEWORDS = 3  # One read, or two, may have an edit that mimics another code.
MOST_READS = 4000  # A sample of this many reads measures an edit rate of 1% to within a twentieth.
_LEAST_TELLING_BITS = 16  # With fewer parity bits, one sequence in 128 is a codeword by chance.
_PRESUMED_RATES = EditRates.of(0.01)
KnownCodes = Mapping[InnerCode, int]  # each with the number of reads that have decoded under it


class Noise(NamedTuple):
    rates: EditRates
    stray: float  # the share of the sequences that the rates do not explain


@dataclass(frozen=True)
class Search:
    """How hard to search each sequence, and for the codewords of which finders."""

    noise: Mapping["CodewordFinder", Noise]  # in the order of the finders' ranks
    budget: int  # for one sequence, in table look-ups or their worth in time
    open_start: bool = False  # Nothing marks where a codeword starts, so the sequences have bases to spare there.
    broken: bool = False  # Most reads hold only a part of a codeword.
    # Where most sequences are of something else, a finder may skip those whose last bases are more than so many edits
    # from every check word. None means that no sequence is skipped.
    most_word_edits: int | None = None
    only_promising: bool = False  # A finder may give up on a sequence that looks foreign after a short search.
    # The error model of the reads behind the sequences. With it a finder may search those reads themselves, by their
    # qualities, and several of them together. Without it, the sequences are searched under the plain rates of `noise`.
    odds: EditOdds | None = None
    counts_edits: bool = False


class Found:
    """The best answer so far for each sequence under one code, and the span of the sequence that gave it."""

    def __init__(self, code: InnerCode, sequences: Sequences) -> None:
        self.code, self.sequences = code, sequences
        self.result = Decoded.failures(code, len(sequences))
        self.exact, self.flips = np.zeros((2, len(sequences)), np.bool_)
        # A span is counted on the codeword's strand, which is the sequence's other strand where `flips` is set.
        self.starts, self.stops = np.zeros(len(sequences), np.int64), sequences.lengths.copy()

    @property
    def sure(self) -> Mask:
        return self.result.confidence >= SURE

    def as_read(self, chosen: Indices | Mask) -> Sequences:
        """Return the spans of the chosen sequences, each on the strand of its codeword."""
        owners = np.arange(len(self.flips))[chosen]
        return Places(owners, self.flips[chosen], self.starts[chosen], self.stops[chosen]).spans(self.sequences)

    def codewords(self, chosen: Indices | Mask) -> Sequences:
        return Sequences.from_rows(self.code.encode(self.result.messages[chosen]))

    def keep_better(self, places: Places, answers: Decoded) -> Indices:
        """Keep each answer that beats its sequence's best so far. Returns the numbers of those sequences."""
        better = answers.confidence > self.result.confidence[places.owners]
        owners, flips, starts, stops = places.where(better)
        self.flips[owners], self.starts[owners], self.stops[owners] = flips, starts, stops
        self.result.messages[owners] = answers.messages[better]
        self.result.confidence[owners] = answers.confidence[better]
        return owners


class Located(NamedTuple):
    """Codewords inside longer sequences. A sequence may hold any number of them."""

    sequences: Sequences
    places: Places
    decoded: Decoded


class CodewordFinder(Protocol):
    """The decoder's view of one inner code. A finder must be hashable, and picklable for a cluster's sake."""

    code: InnerCode
    # Each codeword ends in one of the 256 check words, by which even undecoded reads can be counted and sorted.
    has_check_word: ClassVar[bool] = False
    # The search finds a codeword anywhere in a longer sequence, so reads need no exact trimming.
    finds_its_ends: ClassVar[bool] = False
    # Nothing but a decoded read shows a pool of this code, and the code is never discovered by chance.
    shows_only_when_decoded: ClassVar[bool] = False
    # Its pool's descriptor oligos are codewords of this same code.
    carries_descriptors: ClassVar[bool] = True
    # A longer search of a read can succeed where a shorter one failed.
    gains_from_effort: ClassVar[bool] = True
    # It honours `Search.only_promising`, so a search without that may find more.
    skips_unpromising: ClassVar[bool] = False
    # The longest search decodes at most about this share of the reads that the others left.
    last_yield: ClassVar[float] = 0.3
    # A part of a longer search has at least so many reads, which is worth a try of the outer code.
    least_part: ClassVar[int] = 1000
    # A message with this weight is taken for a true oligo.
    trusted_weight: ClassVar[int] = CERTAIN_WEIGHT

    def __init__(self, code: InnerCode) -> None: ...

    @classmethod
    def accepts(cls, code: InnerCode) -> bool:
        """Say whether the code is of this finder's kind."""
        ...

    # Discovering codes

    @classmethod
    def discover(cls, sequences: Sequences, known: KnownCodes, closely: bool, executor: Executor) -> list[InnerCode]:
        """Return the new codes that whole codewords in the sequences show, or that their descriptors announce."""
        return []

    @classmethod
    def discover_in_parts(cls, consensus: Consensus) -> list[InnerCode]:
        """Return a code of which the sequences are parts, each lacking an end or a stretch in the middle."""
        return []

    @classmethod
    def guess(cls, sequences: Sequences, pieces: Sequences) -> list[InnerCode]:
        """Return a likely code on weak evidence, when nothing else shows any. `pieces` are trimmed."""
        return []

    @classmethod
    def fills(cls, pieces: Sequences, reads: Sequences, executor: Executor) -> bool:
        """Say whether the pieces, which were cut from the reads between two primers, are codewords of this kind."""
        return False

    # Facts about the code

    @property
    def rank(self) -> tuple[int, ...]:
        """A sequence that is a codeword of two codes goes to the one of lower rank."""
        return 1, -self.code.parity_bits, self.code.length

    @property
    def companions(self) -> list[InnerCode]:
        """The other codes that every pool of this code has."""
        return []

    @property
    def is_telling(self) -> bool:
        """Whether an exact codeword is too unlikely to be chance."""
        return self.code.parity_bits >= _LEAST_TELLING_BITS

    @property
    def built_for(self) -> float | None:
        """The edit rate that the code is built for, if it has one. `overtaxed_share` then counts reads with more."""
        return None

    @property
    def parameters(self) -> dict[str, float]:
        """The code's values for the report, which reads the keys `guess_parities` and `tough`."""
        return {}

    def may_take_reads_of(self, other: "CodewordFinder") -> bool:
        """Say whether a search may correct the other's codewords into codewords of this code."""
        return False

    def is_rival_of(self, other: "CodewordFinder") -> bool:
        """Say whether the two codes' codewords may lie an edit or two apart, so that both must search each sequence."""
        return False

    def lends_noise_to(self, other: "CodewordFinder") -> bool:
        """Say whether the other's oligos are a few among this one's, too few to show their own noise."""
        return False

    def cost(self, budget: int) -> int:
        """Return the look-ups that a search of one sequence is worth in time."""
        return budget

    # Learning the noise

    def learn_noise(self, sample: Sequences, trimmer: "Trimmer", others: Sequence["CodewordFinder"]) -> Noise:
        """Estimate the edit rates from untrimmed reads, among which may be those of the other finders."""
        return Noise(_PRESUMED_RATES, 0.0)

    # Finding codewords

    def is_exact(self, sequences: Sequences) -> Mask:
        """Mark the sequences that are exact codewords in either orientation."""
        return np.zeros(len(sequences), np.bool_)

    def find_exact(self, consensus: Consensus, search: Search) -> Found:
        """Take the sequences that need no correction. This runs for all codes before any of them is searched."""
        return Found(self.code, consensus.sequences)

    def find(self, consensus: Consensus, chosen: Mask, search: Search, found: Found) -> None:
        """Search the chosen sequences, and give the answers to `found.keep_better`."""
        ...

    def locate(self, reads: Sequences, search: Search) -> Located | None:
        """Find exact codewords at any offset in untrimmed reads, if that is cheap enough to do in every read."""
        return None

    def locate_some(self, reads: Sequences) -> Located | None:
        """Find some codewords in untrimmed reads, surely enough to learn the flanks beside them."""
        return None

    def overtaxed_share(self, pieces: Sequences, owners: Indices, reads: int) -> float:
        """Estimate the share of so many undecoded reads that are codewords with too many edits, if that can be told."""
        return 0.0

    # Handing messages on

    def descriptors_in(self, result: Decoded) -> Mask:
        """Mark the answers that look like parts of a descriptor."""
        answered = result.confidence > 0
        return answered & descriptor_mask(result.messages) if self.carries_descriptors else np.zeros_like(answered)

    def pack(self, result: Decoded, reads: Indices) -> Messages:
        """Pack the answers for the tube. `reads` has the number of reads behind each."""
        return pack_messages(self.code, result, reads, self.descriptors_in(result))
