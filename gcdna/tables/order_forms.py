"""The layouts in which sequences are written. This module imports nothing heavy, since `--help` lists them."""

from typing import NamedTuple


class Supplier(NamedTuple):
    """A supplier's name, the range of oligo lengths that it makes, and whether it accepts a zipped order."""

    name: str
    shortest: int
    longest: int
    takes_zip: bool


class Layout(NamedTuple):
    """The text around sequences: a `title` line, then for each an `opening`, name, `separator`, bases, `closing`."""

    title: str
    opening: str
    separator: str  # between name and sequence; a layout without one has no names
    closing: str = ""
    supplier: Supplier | None = None


# A supplier's layout is here only if its own documentation confirms it. docs/guide.md names the source.
LAYOUTS = {
    "fasta": Layout("", ">", "\n"),
    "fastq": Layout("", "@", "\n"),
    "csv": Layout("name,sequence\n", "", ","),
    "tsv": Layout("name\tsequence\n", "", "\t"),
    "txt": Layout("", "", ""),
    "agilent": Layout(
        "SequenceName,Sequence,Replication\n", "", ",", ",1", Supplier("Agilent SurePrint", 30, 230, True)
    ),
}
ORDER_FORMATS = [name for name in LAYOUTS if name != "fastq"]
