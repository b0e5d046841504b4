"""From folders to an order that is ready to upload, with all that its finder needs."""

import json
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..archiving import assumptions
from ..archiving.ageing import MARGIN, READINGS, Keeping, copies_in, published_rate, rounded
from ..base.errors import InputError, ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from ..channel.model import settings_of
from .call import Call, Progress
from .channels import Channel, model_of
from .planning import encode_options, planned
from .records import stamped
from .storing import encoding, make_options
from .targets import path_of

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ..planning.curve import Point

Path = str | os.PathLike[str]
_SUFFIX = ".tar.xz"
_RELIABILITY = 0.999
_LEAST_ROOM = 81  # bases between the primers, of the shortest oligos that a plan tries
_LONGEST_SCORED = 10_000  # bases. The risk is for oligos, and not for genomes.


@dataclass(frozen=True)
class Wish:
    """What the user has said of an order. None leaves a choice to `assumptions`."""

    name: str | None
    keeping: Keeping
    sequencer: str | None
    channel: Channel | None
    coverage: float | None
    prices: str | None
    length: int | None
    primers: str | Sequence[str] | None


def _archive_name(paths: Sequence[str], given: str | None) -> str:
    """Name the archive as the user says, or after the only path. A pool holds only so many bytes of a name."""
    from ..archiving.packing import absolute
    from ..pool.design import MAX_NAME_BYTES
    from ..tables.file_names import as_utf8

    if given is not None and {"/", "\\"} & set(given):
        raise ParameterError("--name is a file's name, with no / or \\ in it")
    own = absolute(paths[0]).name if len(paths) == 1 else ""
    stem = as_utf8((given or own or "archive").removesuffix(_SUFFIX)).encode(errors="replace")
    return stem[: MAX_NAME_BYTES - len(_SUFFIX)].decode(errors="ignore") + _SUFFIX


def _assumed_channel(wish: Wish) -> tuple[str | None, Channel]:
    """Return the sequencer's name, unless a pilot stands for it, and the channel to plan for."""
    if wish.channel is not None and wish.sequencer is not None:
        raise ParameterError("--channel describes the sequencer too; leave out --sequencer")
    if wish.channel is not None:
        model = model_of(wish.channel)
        uneven = wish.channel.replace(skew=assumptions.USUAL_SKEW) if model.is_even else wish.channel
        return None, uneven.replace(dropout=max(model.dropout, assumptions.LEAST_DROPOUT))
    sequencer = wish.sequencer or "illumina"
    if sequencer not in assumptions.WARY_SETTINGS:
        raise ParameterError(f"--sequencer is one of {', '.join(assumptions.WARY_SETTINGS)}")
    return sequencer, Channel.profile(sequencer).replace(**assumptions.WARY_SETTINGS[sequencer])


def _storage_facts(keeping: Keeping, nanograms: float, oligos: int, length: int) -> dict[str, Any]:
    return {
        "years": float(keeping.years), "temperature": float(keeping.celsius), "storage": keeping.storage,
        "published_breaks_per_base_and_year": published_rate(keeping.storage, keeping.celsius),
        "assumed_breaks_per_base_and_year": keeping.wary_rate, "least_margin": MARGIN,
        "whole_share": keeping.whole_share(length), "copies_per_oligo": round(copies_in(nanograms, oligos, length)),
    }  # fmt: skip


def _sequencing_facts(sequencer: str | None, point: "Point") -> dict[str, Any]:
    good, oligos = assumptions.GOOD_RUN, point.choice.plan.design.oligos
    return {
        "sequencer": sequencer, "channel": settings_of(point.channel), "replayed": point.is_replayed,
        "safety_margin": point.request.margin, "failure_chance": point.choice.plan.failure_chance,
        "good_run": good, "good_run_reads": int(rounded(oligos * good["coverage"] * (1 - good["dropout"]), 1)),
    }  # fmt: skip


@dataclass(frozen=True)
class Order:
    """An order that has passed its dry run, and is yet to be written."""

    facts: dict[str, Any]
    oligos_csv: bytes
    program: str

    def write(self, folder: str, record: dict[str, Any]) -> None:
        """Write all of the order's files, or none. `record` is the facts with the keys of every JSON output."""
        from ..archiving.sheet import sheet
        from ..output.files import write_folder
        from ..tables.safe_csv import csv_text

        primers = csv_text([("name", "sequence"), *zip(("forward", "reverse"), record["primers"], strict=True)])
        texts = {
            "primers.csv": primers, "recover.py": self.program, "sheet.html": sheet(record, self.program),
            "order.json": json.dumps(record, indent=2) + "\n",
        }  # fmt: skip
        write_folder(folder, {"oligos.csv": self.oligos_csv} | {name: text.encode() for name, text in texts.items()})


def prepared(paths: Sequence[str], folder: str, wish: Wish, executor: Executor, listener: Listener) -> Order:
    """Pack, plan and encode an order, and try it in simulation. Whatever can be refused is refused first."""
    from ..archiving.dry_run import aged, dry_run
    from ..archiving.packing import pack
    from ..archiving.program import LEAST_GUESS_PARITIES, recovery_program
    from ..base.sequences import Sequences
    from ..ordering.encoding import Source
    from ..ordering.verification import as_text
    from ..output.files import check_new_folder
    from ..planning.choice import Allowed
    from ..planning.curve import Request
    from ..tables.price_table import read_price_table

    check_new_folder(folder)
    sequencer, channel = _assumed_channel(wish)
    if wish.coverage is not None:
        channel = channel.replace(coverage=wish.coverage)
    usual_length = assumptions.LENGTH if wish.prices is None else assumptions.LENGTH_WITH_PRICES
    longest = usual_length if wish.length is None else wish.length
    primers = assumptions.PRIMERS if wish.primers is None else wish.primers
    base = make_options(primers, length=longest, guess_parities=LEAST_GUESS_PARITIES, pcr_safe=True)
    wish.keeping.nanograms(longest, _LEAST_ROOM + base.primers.length)
    bands = None if wish.prices is None else read_price_table(wish.prices, listener)
    name, packed = _archive_name(paths, wish.name), pack(paths, folder, listener)

    size, allowed = len(packed.content), Allowed(hints=False)
    request = Request(size, base, _RELIABILITY, assumptions.MARGIN, allowed, bands=bands, name=name.encode())
    (point,) = planned(request, [channel], executor, listener)
    options = point.choice.plan.options
    with encoding([Source([packed.content], name)], options, executor, listener) as order:
        oligos, pool = Sequences.join(order.oligos("csv", interleave=True)), order.facts()
    (stored,) = pool.pop("files")
    program, length = recovery_program(order.encoder.pools[0].design, options.primers), pool["oligo_length"]

    nanograms = wish.keeping.nanograms(length)
    copies = copies_in(nanograms / READINGS, len(oligos), length)
    survivors = aged(oligos, copies, wish.keeping.whole_share(length), channel.skew)
    dry_run(survivors, point.planner.trials.useful, program, packed.content, executor, listener)
    facts = {
        "nanograms": nanograms, "reads": int(rounded(point.reads, 1)), "primers": list(options.primers),
        "cost": point.synthesis_price, "band": point.choice.band._asdict() if point.choice.band else None,
        "pool": pool | {key: stored[key] for key in ("identifier", "needed", "redundancy")},
        "options": dict(encode_options(options)),
        "storage": _storage_facts(wish.keeping, nanograms, len(oligos), length),
        "sequencing": _sequencing_facts(sequencer, point),
        "archive": {
            "name": name, "bytes": len(packed.content), "sha256": stored["sha256"], "files": packed.files,
            "left_out": packed.left_out,
        },
    }  # fmt: skip
    return Order(facts, b"".join(as_text([oligos], "csv")), program)


def _checked_path(value: object, what: str) -> str:
    if (path := path_of(value)) is None:
        raise ParameterError(f"{what} is a path, and not this {type(value).__name__}")
    return path


def order(
    paths: Path | Iterable[Path],
    output: Path,
    *,
    years: float = 100,
    temperature: float = 25,
    storage: str = "capsule",
    sequencer: str | None = None,
    channel: Channel | None = None,
    coverage: float | None = None,
    prices: Path | None = None,
    length: int | None = None,
    primers: tuple[str, str] | None = None,
    name: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Turn folders and files into an order in the new folder `output`, as `gcdna order` does. Return its order.json.

    `temperature` is in °C, and `storage` is "dry", "silica" or "capsule". `sequencer` is "illumina", which is the
    default, or "nanopore"; a measured `channel` takes its place. `coverage` changes the reads of each oligo that either
    assumes. The result's "nanograms" are to be sealed, and its "reads" to be bought.
    """
    with Call(locals()) as call:
        given = paths if isinstance(paths, Iterable) and not isinstance(paths, str | bytes) else [paths]
        sources, folder = (
            [_checked_path(path, "what is to be stored") for path in given],
            _checked_path(output, "output"),
        )
        if not sources:
            raise ParameterError("give a folder or a file to store")
        table = None if prices is None else _checked_path(prices, "prices")
        wish = Wish(name, Keeping(years, temperature, storage), sequencer, channel, coverage, table, length, primers)
        made = prepared(sources, folder, wish, call.executor, call)
        inputs = {
            "paths": sources, "years": float(years), "temperature": float(temperature), "storage": storage,
            "sequencer": sequencer, "coverage": coverage, "prices": table, "length": length, "primers": primers,
            "name": name,
        }  # fmt: skip
        record = stamped(made.facts, inputs, call.warnings)
        made.write(folder, record)
        return record


def self_priming(oligos: Iterable[str], primers: tuple[str, str]) -> "NDArray[np.float64]":
    """Return the risk that each whole oligo primes on itself in PCR, and so amplifies poorly. Higher is worse.

    An oligo starts with the forward primer, and ends in the reverse complement of the reverse one. A fifth of the
    random oligos with those primers have a risk above 1.
    """
    from ..base.sequences import Sequences
    from ..pool.amplification import risks
    from ..pool.primers import Primers

    pair = Primers.parse(primers)
    if isinstance(oligos, str | bytes) or not isinstance(oligos, Iterable) or not pair.length:
        raise ParameterError("give a list of whole oligos, and their two primers")
    texts = [str(oligo).strip().upper() for oligo in oligos]
    for number, text in enumerate(texts):
        if len(text) > _LONGEST_SCORED or text.strip("ACGT"):
            raise InputError(f"oligos[{number}] is not a sequence of up to {_LONGEST_SCORED:,} of A, C, G and T")
        if not any(text.startswith(each.forward) and text.endswith(each.tail) for each in (pair, pair.swapped)):
            raise InputError(
                f"oligos[{number}] does not lie between these primers; give whole oligos, which start with "
                f"{pair.forward} and end in {pair.tail}"
            )
    return risks(Sequences.from_strings(texts), pair).astype("float64")
