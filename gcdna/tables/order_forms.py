"""The layouts in which sequences are written. It imports nothing heavy, since `--help` lists them."""

from typing import NamedTuple


class Supplier(NamedTuple):
    name: str
    shortest: int
    longest: int
    takes_zip: bool


class Layout(NamedTuple):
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
