"""The sample of a run as JSON, with a line for each oligo. docs/measuring.md describes it."""

import json
import re
from typing import Any

import numpy as np

from ..base.sequences import NO_QUALITY, Sequences, offsets_of
from .model import Channel
from .traces import DELETED, STEP_LETTERS, Sample, Traces
from .values import BadValue

_LONGEST_OLIGO = 1000  # No longer one can be measured.
_LETTERS = np.frombuffer(STEP_LETTERS.encode(), np.uint8)
_STEPS = np.zeros(256, np.uint8)
_STEPS[_LETTERS] = range(len(_LETTERS))
_PHRED_ZERO, _HIGHEST_QUALITY = ord("!"), ord("~") - ord("!")
_TRACE = re.compile(r"([12])([+-])(\*?)([0-9]{1,4}):([0-9]{1,4}):([acgtn]*[=123N-][acgtn=123N-]*)(?::([!-~]*))?")
_AS_WRITTEN = "as `gcdna measure` wrote it, or remove the sample"


def _trace_texts(traces: Traces) -> list[str]:
    scripts, is_read, texts = traces.scripts, traces.scripts.symbols != DELETED, []
    letters, bounds = _LETTERS[scripts.symbols].tobytes().decode(), scripts.offsets.tolist()
    for number, (second, flip, another, start, stop) in enumerate(zip(*(c.tolist() for c in traces[2:]), strict=True)):
        own = slice(bounds[number], bounds[number + 1])
        text = f"{1 + second}{'-' if flip else '+'}{'*' * another}{start}:{stop}:{letters[own]}"
        if (
            scripts.has_qualities
            and (scores := scripts.qualities[own][is_read[own]]).min(initial=NO_QUALITY) < NO_QUALITY
        ):
            text += ":" + (np.minimum(scores, _HIGHEST_QUALITY) + _PHRED_ZERO).tobytes().decode()
        texts.append(text)
    return texts


def oligos_as_json(sample: Sample) -> str:
    """Return the sample's oligos as JSON, indented to be the value of a key within a top-level key."""
    texts, firsts, bounds = _trace_texts(sample.traces), sample.traces.firsts.tolist(), offsets_of(sample.depths)
    molecules = [" ".join(texts[first:stop]) for first, stop in zip(firsts, firsts[1:], strict=False)]
    lines = (
        "      " + json.dumps([length, *molecules[bounds[number] : bounds[number + 1]]])
        for number, length in enumerate(sample.lengths.tolist())
    )
    return "[\n" + ",\n".join(lines) + "\n    ]"


def _fields(molecule: Any, length: int) -> list[tuple[str, ...]] | None:
    """Split the traces of a molecule into their fields, or return None if one is malformed or does not fit."""
    if not isinstance(molecule, str):
        return None
    traces: list[tuple[str, ...]] = []
    for text in molecule.split(" "):
        if (match := _TRACE.fullmatch(text)) is None:
            return None
        mate, _, _, start, stop, script, qualities = fields = match.groups("")
        fits = int(start) < int(stop) <= length and (not traces or traces[-1][0] <= mate)
        if not fits or len(qualities) not in (0, len(script) - script.count("-")):
            return None
        traces.append(fields)
    return traces


def _scripts(texts: tuple[str, ...], qualities: tuple[str, ...]) -> Sequences:
    steps, lengths = _STEPS[np.frombuffer("".join(texts).encode(), np.uint8)], np.array(list(map(len, texts)))
    if not any(qualities):
        return Sequences(steps, offsets_of(lengths))
    scores = np.full(len(steps), NO_QUALITY, np.uint8)
    has_score = np.repeat(list(map(bool, qualities)), lengths) & (steps != DELETED)
    scores[has_score] = np.frombuffer("".join(qualities).encode(), np.uint8) - _PHRED_ZERO
    return Sequences(steps, offsets_of(lengths), scores)


def parse_sample(oligos: Any, channel: Channel) -> Sample:
    """Build a sample from the JSON value of the key `sample.oligos`, or raise `BadValue`."""
    lengths, depths, counts, rows = [], [], [], []
    for number, oligo in enumerate(oligos if isinstance(oligos, list) else []):
        key = f"sample.oligos[{number}]"
        if not (isinstance(oligo, list) and oligo and type(oligo[0]) is int and 0 < oligo[0] <= _LONGEST_OLIGO):
            raise BadValue.instead_of(key, oligo, f"a length and its reads, {_AS_WRITTEN}")
        lengths.append(oligo[0])
        depths.append(len(oligo) - 1)
        for place, molecule in enumerate(oligo[1:], 1):
            if (traces := _fields(molecule, oligo[0])) is None:
                raise BadValue.instead_of(f"{key}[{place}]", molecule, f"a read {_AS_WRITTEN}")
            counts.append(len(traces))
            rows += traces
    if not rows:
        raise BadValue.instead_of("sample.oligos", oligos, f"a list of oligos with their reads, {_AS_WRITTEN}")
    mates, strands, marks, starts, stops, scripts, qualities = zip(*rows, strict=True)
    all_traces = Traces(
        offsets_of(np.array(counts)), _scripts(scripts, qualities), np.array(mates) == "2", np.array(strands) == "-",
        np.array(marks) == "*", np.array(starts, np.int64), np.array(stops, np.int64),
    )  # fmt: skip
    return Sample(channel, np.array(lengths), np.array(depths), all_traces)
