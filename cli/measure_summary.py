"""What `gcdna measure` prints."""

from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from gcdna.measuring.fitting import Fit


def _percent(value: float) -> str:
    """Format a share as a percentage with three significant digits.

    >>> _percent(0.00012345), _percent(0.12345), _percent(1)
    ('0.0123%', '12.3%', '100%')
    """
    return f"{float(f'{100 * value:.3g}'):.6f}".rstrip("0").rstrip(".") + "%"


def _share(fit: "Fit", name: str) -> str:
    """Format a fitted rate or share as a percentage with its error."""
    value = fit.rates[name] if name in fit.rates else getattr(fit.channel, name)
    return f"{_percent(value)} ± {_percent(float(f'{fit.errors[name] or 0:.2g}'))}"


def _number(fit: "Fit", name: str) -> str:
    """Format a fitted number with its error, or as a lower bound if the error is not known."""
    value, error = getattr(fit.channel, name), fit.errors[name]
    return f"{value:,.2f} or more" if error is None else f"{value:,.2f} ± {error:,.2f}"


def _count(facts: dict[str, Any], name: str, of: str) -> str:
    """Format the count `name`, with its share of the count `of`."""
    return f"{facts[name]:,} ({facts[name] / facts[of]:.1%})"


def _shared_errors(fit: "Fit") -> str:
    channel = fit.channel
    if not channel.synthesis_rate:
        return "none beyond chance"
    if fit.errors["synthesis_rate"] is None:
        return f"two reads of an oligo share one at {_percent(channel.synthesis_rate / channel.molecules)} of the bases"
    drawn = " on average, drawn at random" if channel.samples_molecules else ""
    return (
        f"{_share(fit, 'synthesis_rate')} of the bases, in {_number(fit, 'molecules')} molecules of each oligo{drawn}"
    )


def _error_model(fit: "Fit") -> str:
    model = fit.channel.error_model
    if model is None:
        return "none: the edits show no pattern, and no qualities point to them"
    turned = "; the reads seem to have been turned to one strand" if model.turned else ""
    return f"by 5-mer{' and base quality' * bool(model.qualities)}{turned}"


def _sequencing_setup(facts: dict[str, Any], fit: "Fit") -> str:
    """Describe how the molecules were read: pairs, read length, strands, and what else the reads hold or lack."""
    channel = fit.channel
    phrases = ["pairs" if channel.paired else "single reads"]
    if channel.read_length:
        phrases[0] += f" of {channel.read_length} nt"
    for applies, text in [
        (channel.both_strands or channel.breaks, "both strands"),
        (channel.adapters, "running on into the adapter"),
        (channel.tails, "library tails"),
        (channel.flanks, f"{channel.flanks // 2} stray bases a side"),
        (facts["primers_trimmed"], "primers trimmed off"),
        (facts["concatemers"], f"{facts['concatemers']:,} with several oligos"),
    ]:
        if applies:
            phrases.append(text)
    return ", ".join(phrases)


def summary(facts: dict[str, Any], fit: "Fit") -> str:
    channel, skew = fit.channel, _number(fit, "skew") if fit.channel.skew else "none, and no random sampling"
    rows = {
        "Reads": f"{facts['reads']:,}: {_sequencing_setup(facts, fit)}",
        "Foreign": f"{_count(facts, 'foreign', 'reads')} are of no oligo, or too damaged to tell",
        "Oligos": f"{facts['oligos']:,}, of which {_count(facts, 'never_read', 'oligos')} were never read",
        "Dropout": f"{_share(fit, 'dropout')} of the oligos seem absent from the sample",
        "Depth": f"{facts['mean_depth']:,.1f} reads an oligo, median {facts['median_depth']:,.0f}; skew {skew}",
        **{
            f"{kind.title()}s": f"{_percent(rate)} as aligned; {_share(fit, kind)} in the fitted channel"
            for kind, rate in facts["aligned_rates"].items()
        },
        "Shared errors": _shared_errors(fit),
        "Error model": _error_model(fit),
        "Bursts": "none beyond chance",
        "Uneven reads": "none beyond chance",
        "Broken reads": _count(facts, "broken", "placed"),
        "Ragged ends": _share(fit, "ragged"),
        "Chimeras": f"{_count(facts, 'chimeras', 'placed')} seen; {_share(fit, 'chimeras')} in the fitted channel",
    }
    if channel.burst_share:
        rows["Bursts"] = f"{_share(fit, 'burst_share')} of the deletions, {_number(fit, 'burst_length')} nt long"
    if channel.read_spread:
        rows["Uneven reads"] = f"the edit rate has a spread of {_number(fit, 'read_spread')} among reads"
    for row, name in (("Ragged ends", "ragged"), ("Uneven reads", "read_spread")):
        if fit.errors[name] is None and not getattr(channel, name):
            del rows[row]
    if channel.breaks:
        rows["Broken reads"] += f", from {_share(fit, 'breaks')} breaks a base"
    text = "".join(f"{name:15}{value}\n" for name, value in rows.items()) + "\nEach ± holds 99 times in 100.\n"
    if facts["too_thin_for"]:
        gaps = (click.wrap_text(gap, 100, "- ", "  ") for gap in facts["too_thin_for"])
        text += "\nThe run is too thin to show:\n" + "".join(f"{gap}\n" for gap in gaps)
    return text
