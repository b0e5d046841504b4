"""What `gcdna measure` prints: one figure for each thing that a lab asks, unless the run does not pin it down."""

from typing import TYPE_CHECKING, Any

import click

from .channel_summary import percent, reading_phrases

if TYPE_CHECKING:
    from gcdna.measuring.fitting import Fit


def _is_pinned_down(fit: "Fit", name: str) -> bool:
    """Tell whether a fitted number is known to within half of itself."""
    error = fit.errors[name]
    return error is not None and 2 * error <= getattr(fit.channel, name)


def _count(facts: dict[str, Any], name: str, of: str) -> str:
    """Format the count `name`, with its share of the count `of`."""
    return f"{facts[name]:,} ({facts[name] / facts[of]:.1%})"


def _reads(facts: dict[str, Any], fit: "Fit") -> str:
    phrases = reading_phrases(fit.channel)
    if facts["primers_trimmed"]:
        phrases.append("primers trimmed off")
    if facts["concatemers"]:
        phrases.append(f"{facts['concatemers']:,} with several oligos")
    return f"{facts['reads']:,}: {', '.join(phrases)}"


def _absent(facts: dict[str, Any]) -> str | None:
    share, error, unread = facts["absent"], facts["absent_error"], facts["never_read"] / facts["oligos"]
    if 2 * error <= share:
        return f"about {share:.1%} of the oligos, which more reads would not find"
    if 2 * (share + error) <= unread:
        return f"at most {share + error:.1%} of the oligos; more reads would find the other unread ones"
    return None


def _shared_errors(fit: "Fit") -> str | None:
    channel = fit.channel
    if not channel.synthesis_rate or not (_is_pinned_down(fit, "synthesis_rate") and _is_pinned_down(fit, "molecules")):
        return None
    return (
        f"{percent(channel.synthesis_rate)} of the bases are wrong in the molecules themselves, of which an oligo has "
        f"about {float(f'{channel.molecules:.2g}'):,g}"
    )


def _long_deletions(fit: "Fit") -> str | None:
    if not (_is_pinned_down(fit, "burst_share") and _is_pinned_down(fit, "burst_length")):
        return None
    return (
        f"{fit.channel.burst_share:.0%} of the deletions take several bases, {fit.channel.burst_length:.1f} on average"
    )


def _error_pattern(fit: "Fit") -> str | None:
    if (model := fit.channel.error_model) is None:
        return None
    return "errors depend on the nearby bases" + ", and low qualities point to them" * bool(model.qualities)


def summary(facts: dict[str, Any], fit: "Fit") -> str:
    least, most = facts["usual_depths"]
    rows = {
        "Reads": _reads(facts, fit),
        "Foreign": f"{_count(facts, 'foreign', 'reads')} are of no oligo, or too damaged to tell",
        "Oligos": f"{facts['oligos']:,}, of which {_count(facts, 'never_read', 'oligos')} were never read",
        "Absent": _absent(facts),
        "Depth": f"{facts['mean_depth']:,.1f} reads an oligo; nine oligos in ten have {least:,} to {most:,}",
        **{f"{kind.title()}s": f"{percent(rate)} of the bases" for kind, rate in facts["aligned_rates"].items()},
        "Long deletions": _long_deletions(fit),
        "Shared errors": _shared_errors(fit),
        "Error pattern": _error_pattern(fit),
        "Broken reads": f"{_count(facts, 'broken', 'placed')} lack an end of their oligo",
        "Chimeras": f"{_count(facts, 'chimeras', 'placed')} join parts of two oligos",
    }
    text = "".join(f"{name:16}{value}\n" for name, value in rows.items() if value is not None)
    if facts["too_thin_for"]:
        gaps = (click.wrap_text(gap, 100, "- ", "  ") for gap in facts["too_thin_for"])
        text += "\nThe run is too thin to show:\n" + "".join(f"{gap}\n" for gap in gaps)
    return text
