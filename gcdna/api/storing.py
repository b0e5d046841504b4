"""From files to oligos."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any, TypedDict, Unpack

from ..base.errors import ParameterError
from ..base.events import Listener
from ..base.executor import Executor
from ..tables.order_forms import ORDER_FORMATS
from .call import Call, Progress
from .checks import check_names
from .records import stamped
from .targets import Target, checked_target, path_of

if TYPE_CHECKING:
    from ..base.sequences import Sequences
    from ..base.spool import Spool
    from ..ordering.encoding import Encoder, Source
    from ..pool.options import Options

Data = bytes | bytearray | memoryview | os.PathLike[str] | IO[bytes]


class EncodeOptions(TypedDict, total=False):
    """The keyword arguments of `encode` that shape the oligos."""

    length: int | None
    fragment_bits: int | None
    guess_parities: int | None
    redundancy: float | None
    density: float | None
    primers: tuple[str, str] | None
    max_homopolymer: int
    gc: tuple[float, float]
    avoid: Sequence[str]
    lean: bool
    tough: float | None
    pcr_safe: bool


def make_options(
    primers: str | Sequence[str] | None = None, max_homopolymer: int = 4, gc: tuple[float, float] = (40, 60),
    avoid: Sequence[str] = (), pcr_safe: bool = False, **sizes: Any,
) -> "Options":  # fmt: skip
    """Check the values of `EncodeOptions`, and return them in the form that the encoder takes."""
    from ..pool.constraints import Constraints
    from ..pool.options import Options
    from ..pool.primers import Primers

    motifs = (avoid,) if isinstance(avoid, str) else tuple(avoid)
    constraints = Constraints(max_homopolymer, (gc[0], gc[1]), motifs, bool(pcr_safe))
    return Options(primers=Primers.parse(primers), constraints=constraints, **sizes)


@dataclass(frozen=True)
class Encoding:
    """An order whose files have been read, and whose oligos are yet to be made."""

    encoder: "Encoder"
    spool: "Spool"
    executor: Executor
    listener: Listener

    def oligos(self, form: str = "txt", interleave: bool = False) -> Iterator["Sequences"]:
        """Yield batches of oligos, once the self-check has passed on their text in this form. Call this only once."""
        from ..ordering.encoding import interleaved
        from ..ordering.verification import checked_oligos

        oligos = checked_oligos(self.encoder, self.executor, self.listener, form)
        return interleaved(oligos, self.encoder.oligo_count, self.spool) if interleave else oligos

    def facts(self) -> dict[str, Any]:
        """Describe the order, as `encode --report` does."""
        from ..inner.tough.code import ToughCode
        from ..pool.design import net_density
        from ..pool.tolerance import bearable_edit_rate

        designs = [pool.design for pool in self.encoder.pools]
        code, weakest = designs[0].data_code, min(designs, key=lambda design: design.geometry.bearable_loss())
        files: list[dict[str, Any]] = [
            {
                "name": pool.name, "identifier": pool.design.geometry.identifier,
                "file_bytes": pool.design.geometry.size, "sha256": pool.sha256,
                "primers": list(pool.screener.primers) if pool.screener.primers.length else None,
                "oligos": pool.design.oligos, "oligo_length": code.length + pool.screener.primers.length,
                "needed": pool.design.geometry.blocks * pool.design.geometry.data,
                "redundancy": pool.design.geometry.redundancy,
            }
            for pool in self.encoder.pools
        ]  # fmt: skip
        return {
            "format_version": weakest.geometry.version, "oligos": self.encoder.oligo_count,
            "oligo_length": max(file["oligo_length"] for file in files),
            "nucleotides": sum(file["oligos"] * file["oligo_length"] for file in files),
            "density": net_density(designs), "lean": code.lean,
            "guess_parities": None if isinstance(code, ToughCode) else code.guess_parities,
            "tough": code.level / 100 if isinstance(code, ToughCode) else None,
            "bearable_loss": weakest.geometry.bearable_loss(), "bearable_edit_rate": bearable_edit_rate(weakest),
            "files": files,
        }  # fmt: skip


@contextmanager
def encoding(
    sources: Sequence["Source"], options: "Options", executor: Executor, listener: Listener
) -> Iterator[Encoding]:
    """Read the files, and warn of likely mistakes in their order."""
    from ..base.spool import Spool
    from ..ordering.encoding import Encoder
    from ..ordering.order_warnings import order_warnings

    with Spool() as spool:
        encoder = Encoder(sources, options, spool)
        for warning in order_warnings(encoder, options):
            listener.warn(warning)
        yield Encoding(encoder, spool, executor, listener)


def _sources(data: Data | Mapping[str, Data], listener: Listener) -> list["Source"]:
    from ..ordering.encoding import Source
    from .arguments import data_chunks

    if not isinstance(data, Mapping):
        return [Source(data_chunks(data, listener))]
    if not data or not all(isinstance(name, str) for name in data):
        raise ParameterError("give one file or more, each under a name that is text")
    return [Source(data_chunks(content, listener), name) for name, content in data.items()]


def encode(
    data: Data | Mapping[str, Data],
    *,
    length: int | None = None,
    fragment_bits: int | None = None,
    guess_parities: int | None = None,
    redundancy: float | None = None,
    density: float | None = None,
    primers: tuple[str, str] | None = None,
    max_homopolymer: int = 4,
    gc: tuple[float, float] = (40, 60),
    avoid: Sequence[str] = (),
    lean: bool = False,
    tough: float | None = None,
    pcr_safe: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> list[str]:
    """Return the oligos that store `data`: one file, or files by name. The options are those of `gcdna encode`.

    A file is bytes, a path object or a binary file. `gc` is in percent, and `tough` is a share such as 0.1.
    Raises `ParameterError` if the options cannot be met, and `InputError` if a file cannot be read.

    >>> max(map(len, encode(b"hello", length=100))) <= 100
    True
    """
    with Call(locals()) as call:
        options = make_options(
            primers, max_homopolymer, gc, avoid, pcr_safe, length=length, fragment_bits=fragment_bits,
            guess_parities=guess_parities, redundancy=redundancy, density=density, lean=lean, tough=tough,
        )  # fmt: skip
        with encoding(_sources(data, call), options, call.executor, call) as order:
            return [oligo for batch in order.oligos() for oligo in batch.strings()]


def encode_to(
    data: Data | Mapping[str, Data],
    output: Target,
    *,
    format: str = "fasta",
    threads: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[EncodeOptions],
) -> dict[str, Any]:
    """Write the oligos of `encode` to a path or a binary file, without holding them in memory.

    `format` is "fasta", "csv", "tsv", "txt" or "agilent". The result has the keys of `gcdna encode --report`.
    """
    from ..ordering.verification import as_text
    from ..output.suffixes import warn_of_misleading_name

    check_names(options, EncodeOptions.__annotations__, "encode_to has no option")
    with Call({**locals(), **options}) as call:
        if format not in ORDER_FORMATS:
            raise ParameterError(f"format is one of {', '.join(ORDER_FORMATS)}")
        files = list(data.values()) if isinstance(data, Mapping) else [data]
        target = checked_target(output, files, is_text=True)
        warn_of_misleading_name(call, path_of(output), format, ORDER_FORMATS, was_chosen=format != "fasta")
        with encoding(_sources(data, call), make_options(**options), call.executor, call) as order, target as stream:
            stream.writelines(as_text(order.oligos(format), format))
        return stamped(order.facts(), {"files": list(map(path_of, files)), "format": format, **options}, call.warnings)
