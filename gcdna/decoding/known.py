"""What is known of a run so far: its inner codes, the flanks of their codewords, its condition and its noise."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from ..base.sequences import Sequences
from ..channel.error_model import ErrorModel
from ..inner.kinds import InnerCode
from ..reconstruction.flanks import Flanks
from .codewords.finder import CodewordFinder, Noise
from .codewords.kinds import KINDS, Kinds, finder_for
from .codewords.trimmer import Selection, Trimmer

_ROOM_BESIDE = 130  # bases. Beside a codeword, less than this is no more than its primers and adapters.


class Framing(NamedTuple):
    """How the codewords lie in the reads."""

    flanks: tuple[Flanks, ...] = ()  # the commonest pair first
    selection: Selection | None = None  # If there is one, the flanks are the user's primers, and shut out other pools.
    open_start: bool = False  # Nothing marks where a codeword starts.
    unframed: bool = False  # Most reads have more beside their codeword than the known flanks.
    commonest: tuple[tuple[int, Flanks], ...] = ()  # For the report: by a codeword's length, its commonest pair.
    tried: frozenset[str] = frozenset()  # the earlier flanks' openers, so that two forms of one cannot take turns


class Condition(NamedTuple):
    """What the reads are like as a whole. This is measured again as the run grows."""

    sparse: bool = False  # Few of the reads have a check word.
    broken: bool = False  # Most reads hold only a part of a codeword.


@dataclass(frozen=True)
class Known:
    """A pass that learns something returns a changed copy, which the driver takes on."""

    kinds: Kinds = KINDS
    finders: tuple[CodewordFinder, ...] = ()  # one for each known code, in the order of their ranks
    framing: Framing = field(default_factory=Framing)
    condition: Condition = field(default_factory=Condition)
    noise: Mapping[CodewordFinder, Noise] = field(default_factory=dict)
    errors: ErrorModel | None = None  # None until it is needed, and while too few reads have decoded to learn it from
    # For each finder, unexplained reads from the time when its code was discovered. The earliest comes first.
    samples: Mapping[CodewordFinder, Sequences] = field(default_factory=dict)
    reads_of_other_primers: int = 0  # So many of the first reads have other primers than the user's.

    @property
    def codes(self) -> list[InnerCode]:
        return [finder.code for finder in self.finders]

    def finder(self, code: InnerCode) -> CodewordFinder:
        return finder_for(code, self.kinds)

    def with_codes(self, codes: Iterable[InnerCode]) -> Self:
        new = [*map(self.finder, codes)]
        new += [self.finder(code) for finder in new for code in finder.companions]
        return replace(self, finders=tuple(sorted({*self.finders, *new}, key=lambda finder: finder.rank)))

    def with_framing(self, framing: Framing) -> Self:
        return replace(self, framing=framing)

    @property
    def trimmer(self) -> Trimmer:
        flanks, selection, open_start, *_ = self.framing
        lengths = tuple(sorted({code.length for code in self.codes}))
        window_lengths = tuple(finder.code.length for finder in self.finders if finder.finds_its_ends)
        return Trimmer(flanks, lengths, selection, open_start, window_lengths)

    @property
    def selecting_primers(self) -> tuple[str, ...]:
        """The user's two primers as they stand on the codeword's strand, if they select among the reads."""
        return self.framing.flanks[0][:2] if self.framing.selection else ()

    @property
    def all_have_check_words(self) -> bool:
        return all(finder.has_check_word for finder in self.finders)

    @property
    def edit_rate(self) -> float:
        """The edit rate of the noisiest code's reads."""
        return max((noise.rates.total for noise in self.noise.values()), default=0.0)

    @property
    def roomy_length(self) -> int:
        """A read of this length may hold more than one codeword."""
        return max((code.length for code in self.codes), default=0) + _ROOM_BESIDE
