"""The settings of a search, from what is known of the run."""

from dataclasses import replace

from ...channel.model import EditRates
from ..codewords.finder import Noise, Search
from ..work import Work

# What is left of the reads' errors in a consensus. Contigs may be lone reads, and their ends are thin.
CONSENSUS_NOISE = Noise(EditRates(0.002, 0.003, 0.002), 0.1)
CONTIG_NOISE = Noise(EditRates(0.004, 0.004, 0.002), 0.1)
QUICK_CONSENSUS_BUDGET = 30_000  # This reaches about three edits.
# Where most reads have no check word, one is searched only if it ends within so many edits of one. That passes one
# other read in ten.
_WORD_EDITS = 2


def search_of_reads(work: Work, budget: int, word_edits: int = _WORD_EDITS) -> Search:
    """Build the settings for lone reads, with the edit rates that were learnt from them."""
    known = work.known
    most_lack_a_word = known.condition.sparse or not known.all_have_check_words
    return Search(
        known.noise, budget, known.framing.open_start, known.condition.broken,
        most_word_edits=word_edits if most_lack_a_word else None, counts_edits=work.settings.counts_edits,
    )  # fmt: skip


def search_of_consensus(work: Work, budget: int, noise: Noise = CONSENSUS_NOISE) -> Search:
    """Build the settings for reconstructed sequences. One of those that starts badly is hardly ever ours."""
    return replace(search_of_reads(work, budget), noise=dict.fromkeys(work.known.finders, noise), only_promising=True)
