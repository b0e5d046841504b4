"""Warnings about what is legal in an order but is likely to be a mistake, since a tube cannot be encoded again."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from ..base.text import folded, printable, some_of
from ..pool.options import DEFAULT_GUESS_PARITIES, Options
from ..pool.primer_quality import weaknesses
from ..pool.primers import Primers
from ..pool.tolerance import bearable_edit_rate
from .encoding import Encoder

_PROMISED_EDITS, _PROMISED_LOSS = 0.01, 0.05  # The default options survive these rates at one read per oligo.
_MOST_LISTED = 10  # The warnings for an order of thousands of files must not bury its summary.


def _weak_primers(encoder: Encoder) -> Iterator[str]:
    names = defaultdict[Primers, list[str]](list)
    for pool in encoder.pools:
        names[pool.screener.primers].append(printable(pool.name or ""))
    weak = [(pair, reasons) for pair in names if (reasons := weaknesses(pair))]
    for pair, reasons in weak[:_MOST_LISTED]:
        whose = f"the primers of {names[pair][0]}" if len(names) > 1 else "these primers"
        yield f"PCR with {whose} may fail: {'; '.join(reasons)}. Consider another pair"
    if len(weak) > _MOST_LISTED:
        yield f"{len(weak) - _MOST_LISTED:,} more primer pairs have such faults; check the table with a primer tool"


def _shared_names(encoder: Encoder) -> Iterator[str]:
    names = [pool.name for pool in encoder.pools if pool.name]
    counts = Counter(map(folded, names))
    shared = list({folded(name): printable(name) for name in names if counts[folded(name)] > 1}.values())
    if shared:
        yield (
            f"several files have the same name ({some_of(shared)}), and their folders are not stored, so nothing will "
            "tell which was which; rename them, or pack the folders first, as with tar"
        )


def _weak_inner_code(encoder: Encoder, options: Options) -> Iterator[str]:
    """Yield a warning if --density has left too few guess parities for the rates that the defaults survive."""
    weakest = min((pool.design for pool in encoder.pools), key=lambda design: design.geometry.bearable_loss())
    parities = weakest.code.guess_parities
    lowered = options.guess_parities is None and options.have_check_words and parities < DEFAULT_GUESS_PARITIES
    if lowered and bearable_edit_rate(weakest, _PROMISED_LOSS) < _PROMISED_EDITS:
        yield (
            f"--density lowered the guess parities to {parities}, and at one read an oligo this pool is unlikely to "
            f"survive {_PROMISED_EDITS:.0%} edits and {_PROMISED_LOSS:.0%} loss. `gcdna plan --density "
            f"{options.density:g}` finds the toughest options at this density for your channel"
        )


def order_warnings(encoder: Encoder, options: Options) -> list[str]:
    return [*_weak_primers(encoder), *_shared_names(encoder), *_weak_inner_code(encoder, options)]
