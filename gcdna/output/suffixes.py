"""What the name of an output promises about its content."""

import os
from collections.abc import Collection

from ..base.events import Listener

COMPRESSIONS = {".gz": "gz", ".gzip": "gz", ".bz2": "bz2", ".xz": "xz", ".zst": "zst"}
# Each suffix stands for these values of --format, of which the first is the usual one.
_FORMS = {
    **dict.fromkeys([".fasta", ".fa", ".fna", ".fas", ".fsa"], ("fasta",)),
    **dict.fromkeys([".fastq", ".fq"], ("fastq",)),
    **dict.fromkeys([".tsv", ".tab"], ("tsv",)),
    ".csv": ("csv", "agilent"),
    ".txt": ("txt",),
}
_SPREADSHEETS = {".xlsx", ".xlsm", ".xls", ".ods"}
_NEVER_WRITTEN = {".zip", ".tar", ".tgz", ".7z", ".json", ".xml", ".pdf", ".docx", ".gb", ".gbk", ".bam", ".sam"}


def _split(path: str | None) -> tuple[str, str]:
    return os.path.splitext((path or "").lower())


def compression_of(path: str | None) -> str | None:
    return COMPRESSIONS.get(_split(path)[1])


def warn_of_misleading_name(
    listener: Listener, path: str | None, form: str, choices: Collection[str] = (), was_chosen: bool = False
) -> None:
    """Warn if the suffix of `path` suggests another form than `form`, which is what will be written.

    `choices` are the values of the command's --format. If the form `was_chosen` there, any suffix of text will do.
    """
    stem, suffix = _split(path)
    if suffix in COMPRESSIONS:
        suffix = _split(stem)[1]
    suggested = _FORMS.get(suffix, ())
    is_other_text = bool(suggested) and form not in suggested and not was_chosen
    if not (is_other_text or suffix in _SPREADSHEETS or suffix in _NEVER_WRITTEN):
        return
    way_out = f"give it a name that ends in .{'csv' if form == 'agilent' else form}"
    if suggested and suggested[0] in choices:
        way_out = f"add --format {suggested[0]} to write what the name says"
    elif suffix in _SPREADSHEETS and "csv" in choices:
        way_out = "for a spreadsheet, use --format csv and a name that ends in .csv"
    elif choices:
        way_out += ", or choose another --format"
    listener.warn(f"{path} is written as {form.upper()} text, which its name does not suggest; {way_out}")
