import io
import os
import unicodedata

import openpyxl
import pytest

from gcdna import InputError
from gcdna.tables.lab_sheet import ListedFile, read_lab_sheet
from gcdna.tables.primer_table import read_primer_table
from gcdna.tables.safe_csv import csv_text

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
    assert read_lab_sheet(saved(SHEETS[form])) == [ListedFile("é.txt", 1234567, ONE), ListedFile("=b", 12, TWO)]


@pytest.mark.parametrize("name", ["", "#1", "sha256", "a;b;c;d;e;f;g;h", 'a "b", c', "-x", "'tis", "Total", TWO])
def test_a_lab_sheet_gives_back_any_name(saved, name):
    assert read_lab_sheet(saved(HEADER + csv_text([[name, 5, ONE, "", "", 9]]))) == [ListedFile(name, 5, ONE)]


def test_a_size_that_is_missing_or_rounded_is_unknown(saved):
    assert read_lab_sheet(saved(f"sha256\n{ONE}\n")) == [ListedFile("", None, ONE)]
    assert read_lab_sheet(saved(f"{HEADER}a,1.23E+09,{ONE}\n")) == [ListedFile("a", None, ONE)]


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


A, B = ("ACACGACGCTCTTCCGATCT", "AGACGTGTGCTCTTCCGATC"), ("GTCAGTCGATCCTGACTAGC", "CAGTGCTACGTTCAGACTGA")


def filled(text):
    return text.format(a=",".join(A), b=",".join(B), af=A[0], ar=A[1], bf=B[0], br=B[1])


def primers(table, *paths):
    return read_primer_table(table, paths, [os.path.basename(path) for path in paths])


@pytest.mark.parametrize(
    "text",
    [
        "y,{b}\nx,{a}",
        "{a}\n{b}\n{b}",
        "Forward,Reverse,Notes,Tm\n{a},new,60\n{b},old,61",
        "File,Forward,Reverse\n,{a}\n,{b}",
        "#,Forward,Reverse\n1,{a}\n2,{b}",
        "{b},y\n{a},x",
        "y  {bf}\t{br} # old\nx {af} {ar}",
        "data/raw/y,{b}\n./data/raw/x,{a}",
        "raw/y,{b}\nC:\\lab\\data\\raw\\x,{a}",
        '# reverse, forward, "revised\n#x,{b}\ny,{b}\nx,{a},"z"',
        "Primers for May, revised\ny,{b}\nBatch 2\nx,{a}",
        "y;{bf};{br};new, 25 nmol, dry, box 3, row A\nx;{af};{ar};x, y, z, a, b, c",
        '"y", "{bf}", "{br}","two\nlines"\n"x",{a},"never closed\n',
        "y,5'-/5Phos/{bf}-3',5\u2032-{br}-3\u2032\nx,ACA CGA CGC TCT TCC GAT CT,{ar}",
        "File,Notes,Fwd,Rev\ny,x,{b}\nx,y,{a}\n,spare,{b}\nx,,{a}",
        "File,Probe,Rev,Fwd\ny,{af},{br},{bf}\nx,{bf},{ar},{af}",
        "File,Rev,Fwd\ny,{br},{bf}\nFwd,Rev,File\n{a},x",
        "#,Name,R,F\n1,y,{br},{bf}\n2,x,{ar},{af}",
    ],
)
def test_each_file_gets_its_own_primers(saved, text):
    assert primers(saved(filled(text)), "data/raw/x", "data/raw/y") == [A, B]


@pytest.mark.parametrize(
    "title",
    [
        "File,Rev,Fwd",
        "file,reverse_primer,forward_primer",
        ",R,F",
        "Name,RevPrimer (5'-3'),ForPrimer (5'-3')",
        "name,primer_R1,primer_F1",
        "id,Anti-sense,Sense",
        "Reverse,Forward",
        "file reverse forward",
        "Forward and reverse primers\nfile,rv,fw\n,5'-3',5'-3'",
    ],
)
def test_a_title_may_put_the_reverse_primer_first(saved, title):
    assert primers(saved(filled(title + "\ny,{br},{bf}\nx,{ar},{af}")), "x", "y") == [A, B]


@pytest.mark.parametrize("name", ["GATTACAGATTACA", "#1", "=1", "a;b,c", " x", "a\tb", "caf\udce9", "2024"])
def test_the_lab_sheet_is_a_primer_table_whatever_the_names(saved, name):
    sheet = HEADER + csv_text([["y", 5, ONE, *B, 9], [name, 5, TWO, *A, 9]])
    assert primers(saved(sheet), f"in/{name}", "y") == [A, B]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("é", "utf-8-sig"), ("é", "utf-16"), ("é", "cp1252"), ("é", "mac-roman"), ("ёж", "cp1251"), ("表", "cp932")],
)
def test_names_match_in_any_encoding(saved, name, encoding):
    table = saved(filled(f"y,{{b}}\n{name},{{a}}").encode(encoding))
    for form in ("NFC", "NFD"):
        assert primers(table, unicodedata.normalize(form, name), "y") == [A, B]


def test_a_workbook_may_have_numbers_for_names(saved):
    table = saved(workbook([["No.", "Sample", "Fwd", "Rev"], [1, 2.0, *B], [2, 1, *A]], [["a", "b", "c", "d"]]))
    assert primers(table, "1", "2") == [A, B]


def test_a_whole_path_tells_files_of_one_name_apart(saved):
    assert primers(saved(filled("b/x,{b}\nx,{a}")), "x", "b/x") == [A, B]


@pytest.mark.parametrize(
    ("text", "paths", "reason"),
    [
        ("photo,{b}\nletter,{a}", "letter.txt photo.png", "line 1 of t names 'photo'.*nearest is 'photo.png'"),
        ("{b},photo\n{a},letter", "letter.txt photo.png", "line 1 of t names 'photo'"),
        ("x,{a}\ny,{b}\n\nyy,{b}", "x y", "line 4 of t names 'yy'.*nearest is 'y'"),
        ("GATTACAGA,{a}", "GATTACAGA.txt", "nearest is 'GATTACAGA.txt'"),
        ("Primer,F,R\nP1,{a}", "x", "line 2 of t names 'P1'"),
        ("No.,F,R\n2,{b}\n1,{a}", "1.txt 2.txt", "nearest is '2.txt'"),
        ("{a},{bf},x", "x", "line 1 of t does not have two primers"),
        ("old/x,{a}", "new/x", "nearest is 'new/x'"),
        ("File,F,R,Notes\nz,{a},x", "x", "line 2 of t names 'z'"),
        ("x,{a}\nx,{b}", "a/x b/x", "line 1 .* both 'a/x' and 'b/x'"),
        ("x,{a}\n./x,{b}", "x", "line 2 .* other primers than line 1"),
        ("x1,{a}\n,{b}", "x1 x2", "not 'x2' .the nearest is 'x1', on line 1"),
        ("1,2,{a}\n2,1,{b}", "1 2", "columns 1 and 2 both name files"),
        ("{a}\n{bf};{br}\n{b}", "x y", "line 2 of t does not have two primers"),
        ("{a}\nTBD,TBD\n{b}", "x y", "line 2 of t does not have two primers"),
        ("GATTACAGA,{af}", "GATTACAGA", "line 1 of t does not have two primers"),
        ("GATTACAGA,{af}", "GATTACAGA.txt", "line 1 of t does not have two primers"),
        ("GATTACAGA,{a}", "x", "line 1 of t names 'GATTACAGA'"),
        ("Both reverse and forward are new\n{a}", "x", "line 1 of t leaves it unclear"),
    ],
)
def test_a_table_that_could_mix_up_primers_is_refused(saved, text, paths, reason):
    with pytest.raises(InputError, match=reason):
        primers(saved(filled(text)), *paths.split())


@pytest.mark.parametrize(
    "layout",
    [
        "b.bin\n{0},{1}\na.bin\n{2},{3}\n",
        "Notes,Fwd,Rev\nfor b.bin,{0},{1}\nfor a.bin,{2},{3}\n",
        "b.bin,a.bin\n{0},{2}\n{1},{3}\n",
    ],
    ids=["names on lines of their own", "names in notes", "transposed"],
)
def test_names_outside_a_column_of_names_are_refused(saved, layout):
    table = saved(layout.format("ACGTACGTACGT", "TTGACCAGTAGG", "GGATCAGTCAAC", "CATGCTAGGTCA"))
    with pytest.raises(InputError, match="names 'b.bin', but not in a column"):
        read_primer_table(table, ["a.bin", "b.bin"], ["a.bin", "b.bin"])
