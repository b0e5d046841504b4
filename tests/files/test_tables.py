import io

import openpyxl
import pytest

from gcdna import InputError
from gcdna.files.lab_sheet import Listed, read_lab_sheet
from gcdna.files.tables import csv_text

ONE, TWO = "0123456789abcdef" * 4, "fedcba9876543210" * 4
HEADER = "file,bytes,sha256,forward_primer,reverse_primer,oligos\n"
SHEET = f"{HEADER}é.txt,1234567,{ONE},,,9\n'=b,12,{TWO},,,9\n"


def workbook(*sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


@pytest.fixture
def saved(tmp_path, monkeypatch):
    def save(content):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        return "t"

    monkeypatch.chdir(tmp_path)
    return save


SHEETS = {
    "as written": SHEET,
    "BOM": SHEET.encode("utf-8-sig"),
    "UTF-16 and tabs": SHEET.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page and semicolons": SHEET.replace(",", ";").replace(";1234567;", ";1.234.567;").encode("cp1252"),
    "title, blanks and a total": f"Order 7, May\n\n{SHEET},,,,,\nTotal,1234579,,,,18\nchecked\n",
    "other columns": f'Note,SHA-256,Bytes,File\n"a,\nb",{ONE.upper()},"1,234,567",é.txt\n,{TWO},12.0,\'=b\n',
    "joined": f"{HEADER}é.txt,1234567,{ONE}\nOrder,of,May\n\ufeffsha256,file,bytes\n{TWO},'=b,12\n",
    "sorted with its header": f"é.txt,1234567,{ONE}\n{HEADER}'=b,12,{TWO}\n",
    "workbook": workbook(
        [["Order"], [], [None, "file", "bytes", "sha256"], [None, "é.txt", 1234567, ONE], [None, "'=b", 12.0, TWO]],
        [["some", "notes", 3, "here"]],
    ),
    "workbook of one column": workbook([[line] for line in SHEET.splitlines()]),
}


@pytest.mark.parametrize("form", SHEETS)
def test_a_lab_sheet_is_read_however_it_was_saved(saved, form):
    assert read_lab_sheet(saved(SHEETS[form])) == [Listed("é.txt", 1234567, ONE), Listed("=b", 12, TWO)]


@pytest.mark.parametrize("name", ["", "#1", "sha256", "a;b;c;d;e;f;g;h", 'a "b", c', "-x", "'tis", "Total", TWO])
def test_a_lab_sheet_gives_back_any_name(saved, name):
    assert read_lab_sheet(saved(HEADER + csv_text([[name, 5, ONE, "", "", 9]]))) == [Listed(name, 5, ONE)]


def test_a_size_that_is_missing_or_rounded_is_unknown(saved):
    assert read_lab_sheet(saved(f"sha256\n{ONE}\n")) == [Listed("", None, ONE)]
    assert read_lab_sheet(saved(f"{HEADER}a,1.23E+09,{ONE}\n")) == [Listed("a", None, ONE)]


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "t is empty"),
        (HEADER, "line 1 of t is a header with no files"),
        ("Order\nfile,bytes\na,1\n", "line 2 of t has no column titled sha256"),
        (SHEET.replace(TWO, TWO[1:]), "line 3 of t has 'edcba"),
        (SHEET.replace(TWO, "1.2E+63"), "line 3 of t has '1.2E"),
        (SHEET.replace(TWO, ""), "line 3 of t has nothing"),
        (f"{SHEET}c;1;{ONE}\n", "line 4 of t"),
        (b"\xd0\xcf\x11\xe0" + bytes(500) + b"\1", "save the table as CSV"),
        (b"PK\3\4 cut", "save it as .xlsx or CSV"),
    ],
    ids=range(9),
)
def test_a_spoilt_lab_sheet_is_refused(saved, content, reason):
    with pytest.raises(InputError, match=reason):
        read_lab_sheet(saved(content))
