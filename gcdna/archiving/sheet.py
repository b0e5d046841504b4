"""The page that is printed and kept with the tube. Its front has the instructions, and its back the program."""

import html
import zlib
from pathlib import Path
from string import Template
from typing import Any

from ..base.text import printable
from .ageing import MARGIN

_TEMPLATE = Path(__file__).parent / "data" / "sheet.html"
_MOST_LISTED = 20  # files. So many fit on the front of a sheet of Letter paper.
_LONGEST_PATH = 56  # letters that fit in a column
# By storage: how the DNA is sealed, and how it is got out.
_HANDLING = {
    "dry": ("dried in a tight tube, with a desiccant", "Dissolve the dried DNA in nuclease-free water."),
    "silica": (
        "inside silica particles",
        "Have a chemist dissolve the silica with buffered fluoride, which is toxic, and purify the DNA.",
    ),
    "capsule": (
        "dried in a welded steel capsule, under an inert gas",
        "Pierce the capsule, and dissolve the dried DNA in nuclease-free water.",
    ),
}
_SEQUENCERS = {"illumina": "from an Illumina sequencer or as accurate a one", "nanopore": "from a nanopore sequencer"}


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _listing(files: list[dict[str, Any]]) -> str:
    """List the first files. A long path keeps its end, which has the file's own name."""
    listed = files if len(files) <= _MOST_LISTED else files[: _MOST_LISTED - 1]
    lines = [
        file["path"] if len(file["path"]) <= _LONGEST_PATH else "…" + file["path"][1 - _LONGEST_PATH :]
        for file in listed
    ]
    if len(listed) < len(files):
        lines.append(f"and {len(files) - len(listed):,} more")
    return "\n".join(f"<li><bdi>{_text(line)}</bdi></li>" for line in lines)


def sheet(record: dict[str, Any], program: str) -> str:
    """Return the HTML of the sheet, from the content of order.json."""
    from Bio.SeqUtils.MeltingTemp import Tm_NN

    archive, pool, storage, sequencing = (record[key] for key in ("archive", "pool", "storage", "sequencing"))
    forward, reverse = record["primers"]
    how_to_seal, how_to_open = _HANDLING[storage["storage"]]
    left_out = len(archive["left_out"])
    values = {
        "name": archive["name"], "file_count": f"{len(archive['files']):,}",
        "file_bytes": f"{sum(file['bytes'] for file in archive['files']):,}", "archive_bytes": f"{archive['bytes']:,}",
        "left_out": f" {left_out:,} link(s) or special file(s) were not stored." if left_out else "",
        "sha256": archive["sha256"], "oligos": f"{pool['oligos']:,}", "length": pool["oligo_length"],
        "codeword": pool["oligo_length"] - len(forward) - len(reverse), "forward": forward, "reverse": reverse,
        "melting": round(min(Tm_NN(forward), Tm_NN(reverse))), "version": record["gcdna_version"],
        "format_version": pool["format_version"], "nanograms": f"{record['nanograms']:,.0f}",
        "how_to_seal": how_to_seal, "how_to_open": how_to_open, "temperature": f"{storage['temperature']:g}",
        "years": f"{storage['years']:,.15g}", "margin": MARGIN, "reads": f"{record['reads']:,}",
        "reads_word": "pairs of reads" if sequencing["channel"]["paired"] else "reads",
        "how_to_sequence": _SEQUENCERS.get(sequencing["sequencer"], "as good as those of the pilot run"),
        "checksum": zlib.crc32(b"".join(program.encode().split())),
        "good_reads": f"{sequencing['good_run_reads']:,}",
        "good_bases": round(1 / sequencing["good_run"]["edit_rate"]),
    }  # fmt: skip
    return Template(_TEMPLATE.read_text(encoding="utf-8")).substitute(
        {name: _text(value) for name, value in values.items()},
        files=_listing(archive["files"]),
        program=html.escape(program.rstrip(), quote=False),
    )
