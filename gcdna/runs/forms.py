"""The errors for files that give no reads, and advice on the formats that another tool must convert first."""

import re

from ..base.errors import InputError

_SIGNAL = "raw signal, which needs basecalling first (with Dorado 0.9.6 if the flow cell was R9.4.1): "
_POD5 = _SIGNAL + "dorado basecaller sup FOLDER > reads.bam"
_FAST5 = _SIGNAL + "pod5 convert fast5 FOLDER -o run.pod5; dorado basecaller sup run.pod5 > reads.bam"
_SPREADSHEET = "{}; save it as .xlsx or CSV, or convert it: soffice --convert-to xlsx FILE"
_BIOPYTHON = "{}; convert it: python -c \"from Bio import SeqIO; SeqIO.convert('FILE', '{}', 'reads.fasta', 'fasta')\""
_BY_CONTENT = {
    rb"CRAM[\x01-\x04]": "CRAM; convert it: samtools fastq FILE > reads.fastq",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive; unpack it: 7z x FILE",
    rb"Rar!\x1a\x07": "a RAR archive; unpack it: unrar x FILE",
    rb"\x04\x22\x4d\x18": "compressed with LZ4; unpack it: lz4 -d FILE",
    rb"NCBI\.sra": "an SRA archive; convert it: fasterq-dump FILE",
    rb"LOCUS {2,}\S": _BIOPYTHON.format("GenBank", "genbank"),
    rb"ID {3}\S+;": _BIOPYTHON.format("EMBL", "embl"),
    rb"ABIF\0": _BIOPYTHON.format("a Sanger trace", "abi"),
    rb"\.sff\0": _BIOPYTHON.format("SFF", "sff"),
    rb"\xd0\xcf\x11\xe0": _SPREADSHEET.format("an old or encrypted Office file"),
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": _SPREADSHEET.format("an OpenDocument file"),
    rb"\x8bPOD\r\n\x1a\n": _POD5,
    rb"\x89HDF\r\n\x1a\n": _FAST5,
    rb"BLOW5\x01|#slow5_version": _SIGNAL
    + "blue-crab s2p FILE -o run.pod5; dorado basecaller sup run.pod5 > reads.bam",
}
# These formats are told by the file's name. The name counts only once the content has proved to be no reads.
_BY_NAME = {
    r"\.c?bcl(\.gz|\.bgzf)?$": "Illumina BCL, which needs basecalling into FASTQ first: bcl-convert or bcl2fastq",
    r"\.pod5$": _POD5,
    r"\.fast5$": _FAST5,
    r"\.ora$": "compressed with ORA; unpack it: orad FILE",
}
_RUN_FILE = re.compile(
    r"\.(f(ast)?q|[bs]am|cram|sra|[bs]low5|pod5|fast5|c?bcl|bci|c?locs|filter|ab1)(\.(gz|bgzf|bz2|xz|zst))?$", re.I
)
_PATTERNS = [(re.compile(magic, re.DOTALL), advice) for magic, advice in _BY_CONTENT.items()]
_ANY_PATTERN = re.compile(b"|".join(_BY_CONTENT), re.DOTALL)


class NotSequences(InputError):
    """The file holds no reads. Beside files that do, it is skipped."""


class Unsupported(NotSequences):
    """The file may hold reads, in a format that another tool must convert."""


class RawSignal(Unsupported):
    """The file holds what a sequencer measured, before any bases were called."""


class Unreadable(InputError):
    """The system cannot open or read the file."""


class PastLimit(InputError):
    """An archive is nested or expands beyond what any sequencing run does."""


def _unsupported(name: str, advice: str) -> Unsupported:
    kind = RawSignal if "basecalling" in advice else Unsupported
    return kind(f"{name} is {advice}")


def has_name_of_run_data(name: str) -> bool:
    return _RUN_FILE.search(name) is not None


def refuse_by_content(head: bytes, name: str) -> None:
    """Raise `Unsupported`, with advice, if a file's first bytes show a format that gcdna does not read."""
    if _ANY_PATTERN.match(head):
        raise _unsupported(name, next(advice for magic, advice in _PATTERNS if magic.match(head)))


def no_sequences(name: str) -> NotSequences:
    """Return the error for a file without reads, with advice if its name shows a known format."""
    for pattern, advice in _BY_NAME.items():
        if re.search(pattern, name.lower()):
            return _unsupported(name, advice)
    return NotSequences(
        f"{name} holds no DNA sequences; give FASTA, FASTQ, BAM, SAM, Excel, CSV, TSV or one sequence per line"
    )
