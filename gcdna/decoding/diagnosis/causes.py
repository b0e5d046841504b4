"""The sentences that say why a file was not recovered, and the `Diagnosis` that fills in their figures."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from ...base.errors import GcdnaError, InputError, RecoveryError
from ...base.outcome import CauseName

TIMES = 3  # "More sequencing" means this many times the reads in all.


class Prospect(Enum):
    """An answer to whether more sequencing of the same sample would help. Each value is a sentence's template."""

    LIKELY = "More sequencing is likely to help: decode the old and new reads together"
    TIMES_AS_MANY = "It would take about {times} times as many reads"
    AT_LEAST = "It would take {times} times as many reads or more, if the sample holds enough oligos"
    UNKNOWN_HOW_MUCH = "More sequencing should help, but these reads cannot tell how much it takes"
    UNKNOWN = f"The reads cannot tell whether {TIMES} times as many would be enough"
    UNLIKELY = "More sequencing of this sample is unlikely to help"


class Cause(Enum):
    """A reason why a decode failed. Each value is a sentence's template, in which a `Prospect` may have a place."""

    # The pool is known, and too few of its oligos were found.
    TOO_FEW_READS = "Only {reads_per_oligo:.2g} reads decoded for each oligo of the pool. {prospect}"
    MOSTLY_FOREIGN = (
        "Only {reads_per_oligo:.2g} reads decoded for each oligo of the pool; {foreign_share:.1%} of the run is "
        "other DNA, or too damaged. {prospect}"
    )
    TOO_FEW_FOR_THE_NOISE = (
        "The reads have about {edit_rate:.0%} edits, and the other oligos have too few reads for that. {prospect}"
    )
    TOO_FEW_FOR_THEIR_EDITS = "The other oligos have too few reads, or only reads with too many edits. {prospect}"
    TOO_FEW_PIECES = (
        "The reads are pieces of about {read_length} nt, and do not cover the other {codeword_length}-nt codewords "
        "end to end. {prospect}"
    )
    UNCOUNTED_PIECES = "The reads are pieces that do not cover the others, and cannot tell whether more would"
    NO_RANDOM_SAMPLE = (
        "Each was read just once, as in an order or after duplicates are removed, so the reads cannot tell whether "
        "the others are absent or unread"
    )
    OLIGOS_ABSENT = (
        "{prospect}: the oligos found were read many times, so the others seem to be absent; try another aliquot"
    )
    PIECES_EXHAUSTED = (
        "{prospect}: the DNA is broken, and most of its pieces have been read already; more of the DNA itself would "
        "help"
    )
    PIECES_EXHAUSTED_OR_ABSENT = PIECES_EXHAUSTED + ", unless the other oligos are absent from it too"
    PART_NEVER_READ = (
        "{prospect}: many oligos were read often, but no read covers some part of them; use longer reads, or pairs"
    )
    SHARED_ERRORS = (
        "{prospect}: many oligos were read often, but their reads share errors, as from synthesis or from few "
        "molecules; more of the DNA itself would help"
    )
    CONTESTED_ADDRESSES = (
        "Its oligos cannot be told from those of {rivals:,} other pool(s) of the same shape that were encoded apart: "
        "{contested:,} of its addresses are contested. {prospect}. If the primers differ, use --primers; files that "
        "are encoded together always part"
    )
    PART_OF_THE_ORDER_MISSING = (
        "The loss is not spread over the blocks, so a part of the order or of the read files is missing. {prospect}; "
        "look for the other plate, tube or file"
    )
    CHIMERAS = (
        "About {chimeric_share:.0%} of the reads are chimeras of two oligos; a library with fewer PCR cycles has "
        "fewer. {prospect}"
    )
    NOISIER_THAN_BUILT_FOR = (
        "About {reads:,.0f} other reads start like its oligos, but have more edits than the {built_for:.0%} that "
        "those are built for. More sequencing should help, unless the edits are in the molecules"
    )

    # The reads are of a pool, but its descriptor was not found.
    DESCRIPTOR_ABSENT = "{prospect}: those were read many times, so the others seem to be absent; try another aliquot"
    READS_TOO_SHORT = (
        "Reads of up to about {read_length} nt do not cover its {codeword_length}-nt codewords end to end. Add their "
        "mates, or use longer reads; if the DNA itself is broken, more reads may help"
    )
    NO_WHOLE_CODEWORD = (
        "The oligos were read many times, but reads of about {read_length} nt give no whole codeword: they are too "
        "short, or they share errors. {prospect}; use longer reads, or pairs"
    )
    TOO_NOISY = "The reads have about {edit_rate:.0%} edits or more, and are too few for that. {prospect}"
    NO_TWO_READS_MATCH = "Hardly two reads match: they have very many edits, or few are of the pool. {prospect}"
    TOO_LITTLE_OF_THE_POOL = "Too few of the reads are of the pool, or hold enough of an oligo. {prospect}"

    # Nothing shows that the reads are of a pool.
    NO_CHECK_WORD_REACHED = (
        "these reads of about {read_length} nt have no long runs, like oligos made for storage, but none reaches a "
        "gcdna check word. If they are of a gcdna pool, they stop short of the oligos' ends, or are too few to show a "
        "lean or tough pool: add their mates or other reads of the run. Otherwise it is not a gcdna pool"
    )
    NO_POOL = (
        "these sequences are not a gcdna pool: they do not end in its check words; check that this is the right file. "
        "If they are of tough oligos, they are too few for their edits"
    )
    TOO_SHORT_TO_TELL = (
        "these sequences are not a gcdna pool: they do not end in its check words; but reads of about {read_length} "
        "nt are too short to show them unless many overlap; use longer reads"
    )


# Programs get a coarser name, which stands for one thing to do.
_CAUSES_BY_NAME: dict[CauseName, set[Cause]] = {
    "too_few_reads": {
        Cause.TOO_FEW_READS, Cause.MOSTLY_FOREIGN, Cause.TOO_FEW_FOR_THE_NOISE, Cause.TOO_FEW_PIECES, Cause.TOO_NOISY,
        Cause.TOO_FEW_FOR_THEIR_EDITS, Cause.NOISIER_THAN_BUILT_FOR, Cause.NO_TWO_READS_MATCH,
        Cause.TOO_LITTLE_OF_THE_POOL,
    },
    "oligos_absent": {Cause.OLIGOS_ABSENT, Cause.DESCRIPTOR_ABSENT, Cause.PART_OF_THE_ORDER_MISSING},
    "dna_damaged": {Cause.PIECES_EXHAUSTED, Cause.PIECES_EXHAUSTED_OR_ABSENT, Cause.SHARED_ERRORS},
    "reads_too_short": {Cause.PART_NEVER_READ, Cause.READS_TOO_SHORT},
    "chimeras": {Cause.CHIMERAS},
    "pools_confused": {Cause.CONTESTED_ADDRESSES},
    "undetermined": {
        Cause.UNCOUNTED_PIECES, Cause.NO_RANDOM_SAMPLE, Cause.NO_WHOLE_CODEWORD, Cause.NO_CHECK_WORD_REACHED,
        Cause.TOO_SHORT_TO_TELL,
    },
    "not_a_pool": {Cause.NO_POOL},
}  # fmt: skip


@dataclass(frozen=True)
class Diagnosis:
    """The explanation of one failure. Its `str` is the text that the user sees."""

    cause: Cause
    prospect: Prospect | None = None  # None if the cause's own sentence says what would help
    figures: Mapping[str, float | str] = field(default_factory=dict)  # the values for both templates
    found: str = ""  # an opening clause that says what was found; empty if nothing shows a pool

    def __str__(self) -> str:
        prospect = self.prospect.value.format_map(self.figures) if self.prospect else ""
        sentence = self.cause.value.format(prospect=prospect, **self.figures)
        return f"{self.found}. {sentence}" if self.found else sentence

    @property
    def name(self) -> CauseName:
        return next(name for name, causes in _CAUSES_BY_NAME.items() if self.cause in causes)

    def as_error(self) -> GcdnaError:
        """Return the error to raise: a `RecoveryError` if the reads show a pool, and otherwise an `InputError`."""
        if self.found:
            return RecoveryError(f"cannot recover the file: {self}", cause=self.name)
        return InputError(str(self), cause=self.name)
