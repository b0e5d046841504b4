"""A channel in plain words."""

from gcdna.channel.model import Channel

_OTHER_STRAND_SHARE = 0.1  # Fewer reads on one strand are strays.


def percent(value: float) -> str:
    """Format a share as a percentage with three significant digits.

    >>> percent(0.00012345), percent(0.12345), percent(1)
    ('0.0123%', '12.3%', '100%')
    """
    return f"{float(f'{100 * value:.3g}'):.6f}".rstrip("0").rstrip(".") + "%"


def _those_that_apply(*phrases: tuple[object, str]) -> list[str]:
    return [text for applies, text in phrases if applies]


def _has_both_strands(channel: Channel) -> bool:
    """The model takes broken pieces from both strands, but a sample shows what its run had."""
    if channel.both_strands or channel.sample is None:
        return channel.both_strands or channel.breaks > 0
    traces = channel.sample.traces
    return bool(_OTHER_STRAND_SHARE < traces.flips[traces.firsts[:-1]].mean() < 1 - _OTHER_STRAND_SHARE)


def reading_phrases(channel: Channel) -> list[str]:
    """Describe how the molecules are read: pairs, read length, strands, and what else the reads hold."""
    kind = "pairs" if channel.paired else "single reads"
    return _those_that_apply(
        (True, f"{kind} of {channel.read_length} nt" if channel.read_length else kind),
        (_has_both_strands(channel), "both strands"),
        (channel.adapters, "running on into the adapter"),
        (channel.tails, "library tails"),
        (channel.flanks, f"about {-(-channel.flanks // 2)} stray bases a side"),
    )


def depth_phrase(channels: list[Channel], with_skew: bool) -> str:
    """Describe how many reads an oligo gets in channels that differ only in their coverage and dropout."""
    channel, coverages = channels[0], [each.coverage for each in channels]
    counts = ", ".join(f"{coverage:,.4g}" if coverage < 1000 else f"{coverage:,.0f}" for coverage in coverages)
    reads = ("pair" if channel.paired else "read") + "s" * (coverages != [1])
    if not channel.is_even and not with_skew:
        text = f"{counts} {reads} an oligo on average"
    elif not channel.is_even:
        text = f"{counts} {reads} an oligo on average, drawn at random with a skew of {channel.skew:.2g}"
    elif all(coverage % 1 == 0 for coverage in coverages):
        text = f"exactly {counts} {reads} of every oligo"
    else:
        text = f"{counts} {reads} of every oligo, rounded up or down"
    if not any(dropouts := sorted({each.dropout for each in channels})):
        return f"{text}; no oligo is absent"
    return f"{text}; {' to '.join(dict.fromkeys(map(percent, [dropouts[0], dropouts[-1]])))} of the oligos are absent"


def damage_phrases(channel: Channel) -> list[str]:
    substitution, deletion, insertion = map(percent, channel.total_rates)
    molecules = f"{channel.molecules:.3g} molecule{'s' * (channel.molecules != 1)} of each oligo"
    return _those_that_apply(
        (True, f"{substitution} substitutions, {deletion} deletions and {insertion} insertions"),
        (channel.window, f"only within {channel.window} bases"),
        (
            channel.burst_share,
            f"{percent(channel.burst_share)} of the deletions in bursts of {channel.burst_length:.3g}",
        ),
        (channel.read_spread, f"a spread of {channel.read_spread:.2g} among reads"),
        (channel.synthesis_rate, f"{percent(channel.synthesis_rate)} edits shared by the reads of a molecule"),
        (channel.synthesis_rate or channel.bottleneck or channel.tails, molecules),
        (channel.breaks, f"{percent(channel.breaks)} breaks a base"),
        (channel.ragged, f"{percent(channel.ragged)} ragged ends"),
        (channel.chimeras, f"{percent(channel.chimeras)} chimeras"),
    )
