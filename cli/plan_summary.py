"""What `gcdna plan` prints."""

import shlex
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from gcdna.api.planning import encode_options
from gcdna.channel.model import settings_of

from .channel_summary import damage_phrases, depth_phrase, reading_phrases

if TYPE_CHECKING:
    from gcdna.planning.curve import Point
    from gcdna.planning.planner import Plan

_LEAST_SHOWN_CHANCE = 1e-5  # No trial of a few thousand oligos vouches for a lower chance of failure.
_WIDTH, _LABEL_WIDTH = 100, 19
_NOTABLY_FOREIGN = 0.01
_SPELLINGS: dict[str, Callable[[Any], str]] = {
    "tough": "{:.0%}".format,
    "primers": ",".join,
    "gc": "{0[0]:g}:{0[1]:g}".format,
}


def _encode_args(plan: "Plan") -> list[str]:
    """Return the arguments of `gcdna encode` that carry out the plan."""
    options: dict[str, Any] = dict(encode_options(plan.options))
    motifs, args = options.pop("avoid", ()), []
    for name, value in options.items():
        args += [f"--{name.replace('_', '-')}"] + ([] if value is True else [_SPELLINGS.get(name, str)(value)])
    return args + [arg for motif in motifs for arg in ("--avoid", motif)]


def _basis(point: "Point") -> str:
    """Describe the trial and the assumptions that the chance of failure rests on."""
    plan, pilot = point.choice.plan, point.planner.pilot
    channel = point.planner.trials.channel_for(plan.oligo_length)
    sampled = "" if pilot is None else f", that of the pilot's {pilot.oligos:,} oligos too"
    text = f"the real decoder lost {plan.losses.lost:,} of {plan.losses.oligos:,} simulated oligos"
    if point.planner.trials.useful.coverage < point.channel.coverage:
        text += f" at coverage {point.planner.trials.useful.coverage:g}"
    if channel.dropout:
        text += f", and dropout takes {channel.dropout:.1%}"
    return (
        f"{text}; the pool has {plan.design.geometry.redundancy:.1%} parity. The chance allows for sampling error"
        f"{sampled}, and assumes that oligos are lost independently and that your channel is at most "
        f"{100 * point.request.margin:g}% worse than you said"
    )


def _facts(point: "Point") -> dict[str, Any]:
    plan, band, lean_saving, tough_saving = point.choice
    return {
        "encode_args": _encode_args(plan), "oligos": plan.design.oligos, "oligo_length": plan.oligo_length,
        "nucleotides": plan.bases, "density": plan.design.density, "failure_chance": plan.failure_chance,
        "loss_rate": plan.losses.rate(point.planner.trials.channel.dropout), "basis": _basis(point),
        "safety_margin": point.request.margin, "cost": point.synthesis_price, "band": band._asdict() if band else None,
        "lean_saving": lean_saving, "tough_saving": tough_saving, "coverage": point.channel.coverage,
        "reads": point.reads, "read_cost": point.read_cost, "limit": point.limit,
        "sequencing_cost": point.sequencing_price, "total_cost": point.total_price,
        "channel": settings_of(point.channel), "replayed": point.is_replayed, "needs_qualities": point.needs_qualities,
    }  # fmt: skip


def as_facts(points: list["Point"], chosen: "Point | None") -> dict[str, Any]:
    """Return the facts of any chosen plan, and those of all plans under the key "plans"."""
    return ({} if chosen is None else _facts(chosen)) | {"plans": list(map(_facts, points))}


def labelled_rows(rows: dict[str, str]) -> str:
    indent = " " * _LABEL_WIDTH
    return "\n".join(
        textwrap.fill(
            text, _WIDTH, initial_indent=label.ljust(_LABEL_WIDTH), subsequent_indent=indent, break_on_hyphens=False
        )
        for label, text in rows.items()
    )


def _source(points: list["Point"]) -> str:
    """Say which plans rest on a replay of the measured run, and which on a model."""
    if points[0].channel.sample is None:
        has_pilot = points[0].planner.pilot is not None
        return "a model, since the channel file has no reads to replay" if has_pilot else "a model"
    if unseen := list(dict.fromkeys(point.unseen for point in points if point.unseen)):
        model = f"a model fitted to your run, since that did not see {' or '.join(unseen)}"
        replayed = ", ".join(f"{point.channel.coverage:g}" for point in points if point.is_replayed)
        return f"at coverage {replayed}, your run's reads, replayed; otherwise {model}" if replayed else model
    return "your run's reads, replayed"


def _channel_rows(points: list["Point"]) -> dict[str, str]:
    channel, pilot = points[0].channel, points[0].planner.pilot
    is_described = not (pilot and pilot.is_misfit and all(point.is_replayed for point in points))
    rows = {
        "Channel": _source(points),
        "  Depth": depth_phrase([point.channel for point in points], is_described),
        "  Damage": "; ".join(damage_phrases(channel)) if is_described else "as in your run, which no model here fits",
        "  Reads": ", ".join(reading_phrases(channel)),
    }
    if any(point.needs_qualities for point in points):
        rows["  Qualities"] = "counted on, so decode the reads as FASTQ or BAM, and not as FASTA"
    return rows | {"Safety margin": f"{100 * points[0].request.margin:g}% more damage than that (--margin)"}


def _chance(point: "Point") -> str:
    chance = point.choice.plan.failure_chance
    return f"{100 * chance:.2g}%" if chance >= _LEAST_SHOWN_CHANCE else "under 0.001%"


def _money(point: "Point", amount: float) -> str:
    return f"{amount:,.2f} {point.choice.band.currency if point.choice.band else ''}".strip()


def _plan_rows(point: "Point") -> dict[str, str]:
    plan, band, pilot = point.choice.plan, point.choice.band, point.planner.pilot
    rows = {
        "Oligos": f"{plan.design.oligos:,} of {plan.oligo_length} nt",
        "Nucleotides": f"{plan.bases:,}",
        "Net density": f"{plan.design.density:.3f} bit/nt; no code can pass {point.limit:.2f} on this channel",
        "To sequence": f"{point.reads:,} {'pairs' if point.channel.paired else 'reads'}",
    }
    if pilot is not None and pilot.foreign_share >= _NOTABLY_FOREIGN:
        rows["To sequence"] += f", if {pilot.foreign_share:.0%} are foreign, as in your run"
    if point.synthesis_price is not None:
        rows["Cost"] = _money(point, point.synthesis_price)
        rows["Cost"] += f", for up to {band.oligos:,} oligos of up to {band.length} nt" if band else ""
    if point.sequencing_price is not None:
        rows["Cost of sequencing"] = _money(point, point.sequencing_price)
    if point.total_price is not None:
        rows["Total cost"] = _money(point, point.total_price)
    return rows | {"Chance of failure": _chance(point)}


def _hints(point: "Point") -> list[str]:
    _, band, lean, tough = point.choice
    saved = "price" if band else "nucleotides"
    return [
        f"{kind.title()} oligos would save about {saving:.0%} of the {saved}; add --{kind} to allow them."
        for kind, saving in (("lean", lean), ("tough", tough))
        if saving
    ]


def _one_plan(point: "Point", more_rows: dict[str, str]) -> list[str]:
    paragraphs = [
        f"gcdna encode FILE {shlex.join(_encode_args(point.choice.plan))}",
        labelled_rows(_plan_rows(point) | more_rows),
        textwrap.fill(f"This rests on a trial: {_basis(point)}.", _WIDTH),
    ]
    if point.choice.band:
        paragraphs.append(
            "The pool fills its band. It is for one file with no --name, since names take further oligos."
        )
    return paragraphs


def _table(points: list["Point"]) -> str:
    """Lay the plans out with a row for each depth. Costs are in bases for each bit of the file."""
    columns = {
        "Coverage": [f"{point.channel.coverage:g}" for point in points],
        "Reads": [f"{point.reads:,}" for point in points],
        "Oligos": [f"{point.choice.plan.design.oligos:,}" for point in points],
        "Bit/nt": [f"{point.choice.plan.design.density:.3f}" for point in points],
        "Limit": [f"{point.limit:.2f}" for point in points],
    }
    if size := points[0].request.size:
        columns["Write cost"] = [f"{point.choice.plan.bases / (8 * size):.3f}" for point in points]
        columns["Read cost"] = [f"{point.read_cost:.3f}" for point in points]
    for title, prices in {
        "Synthesis": [point.synthesis_price for point in points],
        "Sequencing": [point.sequencing_price for point in points],
        "Total": [point.total_price for point in points],
    }.items():
        if None not in prices:
            columns[title] = [f"{price:,.2f}" for price in prices]
    if points[0].request.base.density is not None:
        columns["Failure"] = list(map(_chance, points))
    cells = [
        [text.rjust(max(map(len, [title, *texts]))) for text in [title, *texts]] for title, texts in columns.items()
    ]
    arguments = ["Options of `gcdna encode`", *(shlex.join(_encode_args(point.choice.plan)) for point in points)]
    return "\n".join(map("  ".join, zip(*cells, arguments, strict=True)))


def as_text(points: list["Point"], chosen: "Point | None", is_curve: bool) -> str:
    if not is_curve:
        return "\n\n".join([*_one_plan(points[0], _channel_rows(points)), *_hints(points[0])]) + "\n"
    paragraphs = [
        _table(points),
        "The write cost is in bases ordered for each bit, and the read cost in bases read. No code can pass the limit.",
        labelled_rows(_channel_rows(points)),
    ]
    if hints := [f"At coverage {point.channel.coverage:g}: {hint}" for point in points for hint in _hints(point)]:
        paragraphs.append("\n".join(hints))
    if chosen is not None and chosen.total_price is not None:
        paragraphs += [f"A coverage of {chosen.channel.coverage:g} costs least in all:", *_one_plan(chosen, {})]
    return "\n\n".join(paragraphs) + "\n"
