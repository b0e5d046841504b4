"""Price grids, limits, spreadsheet errors, and what a workbook shows of its cells."""

import openpyxl
import pytest
from openpyxl.worksheet.cell_range import CellRange

from gcdna import InputError
from gcdna.base.events import Listener
from gcdna.tables.cells import read_rows
from gcdna.tables.price_cells import format_currency, is_open_ended, limit_in
from gcdna.tables.price_table import read_price_table
from gcdna.tables.primer_table import read_primer_table

TITLES = ("oligos", "length", "price")
BANDS = [(100, 120, 310), (100, 200, 400), (500, 120, 650), (500, 200, 740)]
BODY = "100,310,400\n500,650,740\n"
GRIDS = {
    "ranges": "Pool size,20-120 nt,121-200 nt\n2-100,310,400\n101-500,650,740\n",
    "lengths down": "Length,up to 100,101-500\n≤120,310,650\n121-200,400,740\n",
    "units down": ",100,500\n120mer,310,650\nup to 200 bases,400,740\n",
    "bare": f"Oligos,120,200\n{BODY}",
    "both in the corner": f"Oligos \\ Length,120,200\n{BODY}",
    "heading over the lengths": f",Length (nt),\n,120,200\n{BODY}",
    "a hash in the corner": f"# of oligos,≤120 nt,<201 nt\n{BODY}",
    "headings and notes": f"Oligo pools,,Prices 2025\n\nPool size,≤120 nt,≤200 nt\n{BODY}\nShipping,25\nNo VAT\n",
    "other columns": "Cat. no.,Pool size,120 nt,200 nt,Days\nA-1,100,310,400,5\nA-2,500,650,740,9\n",
    "not offered": "Oligos,120 nt,200 nt,300 nt\n100,310,400,-\n500,650,740\n900,on request,,n/a\n",
    "open ends": "Oligos,120 nt,200 nt,>200 nt\n100,310,400,1\n500,650,740,2\n500+,3,4,5\n",
    "two grids": "Oligos,120 nt\n100,310\n500,650\n\nLong oligos\nLength,100,500\n200,400,740\n",
    "a list and a grid": "oligos,length,price\n100,120,310\n100,200,400\n\nOligos,120 nt,200 nt\n500,650,740\n",
    "a grid and a list": "Oligos,120 nt,200 nt\n500,650,740\nlength,oligos,price\n120,100,310\n200,100,400\n",
    "a currency in the corner": "Price (USD),≤120,121-200\n2-100,310,400\n101-500,650,740\n",
    "titles with limits": f"Pool size,Length ≤120 nt,Length 121-200 (USD)\n{BODY}",
    "signs": "Oligos,120 nt,200 nt\nup to 100 oligos,$310,$400\nup to 500 oligos,$650,$740\n",
}


class Warnings(Listener):
    def __init__(self):
        self.text = ""

    def warn(self, message):
        self.text += message + "\n"


def book_of(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"s{number}")
        for row in rows:
            sheet.append(row)
    return book


def cells_of(text):
    return [[int(cell) if cell.isdigit() else cell or None for cell in line.split(",")] for line in text.splitlines()]


@pytest.fixture
def saved(tmp_path):
    def save(table):
        if isinstance(table, str):
            (tmp_path / "t").write_text(table, encoding="utf-8")
        else:
            table.save(tmp_path / "t")
        return str(tmp_path / "t")

    return save


def bands(path, listener=None):
    return sorted(band[:3] for band in read_price_table(path, listener or Listener()))


def currency(path):
    (found,) = {band.currency for band in read_price_table(path, Listener())}
    return found


@pytest.mark.parametrize("name", GRIDS)
def test_grids_as_suppliers_print_them(saved, name):
    for delimiter in ",;\t|":
        assert bands(saved(GRIDS[name].replace(",", delimiter))) == BANDS
    assert bands(saved(book_of(cells_of(GRIDS[name])))) == BANDS


@pytest.mark.parametrize(
    "table",
    [
        "price,oligos,length\non request,1-50,20-120 nt\n$310,51-100,20-120 nt\n400 $,51-100,121-200 nt\n",
        "No,oligos,length,price\nPool,1-50,20-120 nt,\n2,51-100,20-120 nt,310\n3,100,200,400\n",
        "Length,200 nt\noligos,length,price\nmany,120 nt,\n100,120,310\n100,200,400\n",
    ],
)
def test_a_row_of_a_list_starts_no_grid(saved, table):
    assert bands(saved(table)) == BANDS[:2]


def test_grids_on_several_sheets(saved):
    cover, short = [("Quote", 2025), ("Dear customer", None)], cells_of("Oligos,120 nt\n100,310\n500,650")
    assert bands(saved(book_of(cover, short, cells_of("Length,100,500\n200,400,740")))) == BANDS


def test_sizes_that_no_length_has_show_the_sides_of_a_grid(saved):
    assert bands(saved(";1.000;6.000\n120;9,50;1.200,00\n")) == [(1000, 120, 9.5), (6000, 120, 1200)]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (f",120,200\n{BODY}", "line 1 .* which side"),
        (f"Oligos / length,120,200\n{BODY}", "which side"),
        ("Length,120,200\n6000,310,400\n", "which side"),
        (f"Price per oligo,120 nt,200 nt\n{BODY}", "each whole pool"),
        (f"Oligos,120 nt,200 nt\n{BODY}All prices are in USD per base\n", "line 4 .* each whole pool"),
        (f"Prices in k€\nOligos,120 nt,200 nt\n{BODY}", "in thousands"),
        (f"Oligos,120 nt,120 nt\n{BODY}", "twice"),
        (f"Oligos,120 nt,0.2 kb\n{BODY}", "line 1 .* '0.2 kb'"),
        ("Oligos,120 nt,200 nt\n100,310,1,400\n", "line 2 .* no title"),
        ("Oligos,120 nt,200 nt\n100,310,400\n,5,6\n500,650,740\n", "line 3 .* a limit"),
        ("oligos,length,price\n100,120,310\n,200,400\n500,120,650\n", "line 3 .* a number of oligos"),
        ("120 nt,200 nt\n" + BODY, "line 1 .* corner"),
        ("Pool size 120nt 200nt\n100 310 400\n", "line 1 .* more cells"),
        ("Oligos,120 nt,Oligos,200 nt\n100,310,500,740\n", "second corner"),
        (f"Oligos,120,200\n{BODY}\nPremium,150,250\n{BODY}", "line 5 .* neither"),
        (f",0.1 kb,200 nt\n{BODY}", "line 1 .* '0.1 kb'"),
        (f",Oligo pools,\nPool size,120,200\n{BODY}", "which side"),
        ("oligos length price\n#### 120 400\n", "line 2 .* spreadsheet error"),
        ("Pool size,20 120 nt\n100,310\n", "a length"),
        ("oligos,length,price\n>500,120,310\n", "no upper limit"),
        (f"Oligos,120 nt,200 nt\n{BODY}\nDays\nOligos,120 nt,200 nt\n100,5,7\n", "line 2 .* line 7 .* both"),
        ("Prices per oligo\noligos,length,price\n100,120,0.31\n", "line 1 .* each whole pool"),
        ("oligos,length,price,unit\n100,120,0.31,per base\n", "line 2 .* each whole pool"),
        (f"Oligos from,120 nt,200 nt\n{BODY}", "no upper limit"),
        (f"Minimum pool size,120 nt,200 nt\n{BODY}", "no upper limit"),
        ("EUR,120 nt,200 nt\n100,$310,$400\n", "one currency"),
        ("EUR,120 nt\n100,310\nUSD,200 nt\n100,400\n", "one currency"),
    ],
)
def test_a_doubtful_table_is_refused(saved, table, message):
    with pytest.raises(InputError, match=message):
        bands(saved(table))


def test_limits_that_exclude_and_include(saved):
    excluding = ["<500", "< 500 nt", "under 500", "Less than 500", "below 500", "100 - <500", "100 ≤ n < 500", "<0.5k"]
    including = ["≤500", "<=500", "=<500", "up to 500", ">100 - 500", ">100 ≤500", "500 or fewer", "100 nt - 500 nt"]
    endless = [">500", "500+", "≥ 500 nt", "over 500", "500 plus", "500 or more", "500+ oligos", "from 500", "500-"]
    assert {limit_in(cell) for cell in excluding} == {499} and {limit_in(cell) for cell in including} == {500}
    assert all(limit_in(cell) is None and is_open_ended(cell) for cell in endless)
    assert bands(saved("Oligos (<),Length below,Price\n500,200,400\n")) == [(499, 199, 400)]
    assert bands(saved("oligos,length,price\n<500,<200,400\n500+,200,9\n"), heard := Warnings()) == [(499, 199, 400)]
    assert "line 3" in heard.text


@pytest.mark.parametrize(
    "error", ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#NV", "#WERT!", "#¡VALOR!", "####", "Err:502"]
)
@pytest.mark.parametrize("titles", ["oligos,length,price", "Oligos,120 nt,200 nt"])
@pytest.mark.parametrize("row", ["{0},120,400", "100,{0},400", "100,120,{0}", "{0},{0},{0}"])
def test_a_spreadsheet_error_is_named(saved, error, titles, row):
    table = f"{titles}\n{row.format(error)}\n500,200,740\n"
    for form in (table, book_of(cells_of(table))):
        with pytest.raises(InputError, match="line 2 .* spreadsheet error"):
            bands(saved(form))


def test_errors_beside_the_bands_and_comments_like_errors(saved):
    table = "#######\n#Note!\nnote,oligos,length,price\n#REF!,100,120,310\n"
    assert bands(saved(table), heard := Warnings()) == BANDS[:1] and "line 4" in heard.text
    with pytest.raises(InputError, match="line 1 .* spreadsheet error"):
        bands(saved(f"Oligos,#REF!,#REF!\n{BODY}"))


def test_a_formula_without_a_value_is_named(saved):
    with pytest.raises(InputError, match="line 3 .* formula"):
        bands(saved(book_of([TITLES, BANDS[0], (100, 200, "=C2+90")])))


def merged(rows, *ranges):
    book = book_of(rows)
    for cells in ranges:
        book.active.merge_cells(cells)
    return book


def test_merged_cells(saved):
    listed = merged(cells_of("2025\noligos,length,price\n100,120,310\n,200,400\n500,120,650\n,200,740"), "A1:C1")
    for cells in ("A3:A4", "A5:A6", "C2:D2", "C3:D3"):
        listed.active.merge_cells(cells)
    assert bands(saved(listed)) == BANDS
    listed.active.row_dimensions[3].hidden = True
    assert bands(saved(listed)) == BANDS[1:]
    grid = cells_of("Prices in EUR\nPool size,Length\n,120,200\n100,310\n500,650,740\n900,,800")
    path = saved(merged(grid, "A1:C1", "A2:A3", "B2:C2", "B4:C4", "B5:B6"))
    assert bands(path) == [BANDS[0], (100, 200, 310), *BANDS[2:], (900, 120, 650), (900, 200, 800)]
    assert currency(path) == "EUR"


@pytest.mark.parametrize("table", ["length,price,oligos\n120,310,2,100", "Oligos,100 nt,120 nt\n100,5,310,400"])
def test_a_merged_title_over_two_figures_is_refused(saved, table):
    with pytest.raises(InputError, match="line 2 .* two cells under"):
        bands(saved(merged(cells_of(table), "C1:D1")))


def test_a_huge_merged_range_is_refused(saved):
    book = book_of([TITLES, *BANDS])
    book.active.merged_cells.ranges.add(CellRange("D1:XFD1048576"))
    with pytest.raises(InputError, match="unmerge D1"):
        bands(saved(book))


def test_hidden_cells_are_no_offers(saved):
    old = [TITLES, (100, 120, 9)]
    book = book_of(
        cells_of("Oligos,100 nt,110 nt,120 nt,200 nt\n100,1,1,310,400\n200,2,2,2,2\n500,3,3,650,740"), old, old
    )
    book["s1"].sheet_state, book["s2"].sheet_state = "hidden", "veryHidden"
    book["s0"].column_dimensions.group("B", "C", hidden=True)
    book["s0"].row_dimensions.group(3, hidden=True)
    assert bands(saved(book), heard := Warnings()) == BANDS and "column B" in heard.text


def test_hidden_titles_still_name_their_columns(saved):
    book = book_of([("length", "oligos", "price"), (120, 100, 310)])
    book.active.row_dimensions[1].hidden = True
    assert bands(saved(book)) == BANDS[:1]


def test_hidden_limits_over_visible_prices_are_refused(saved):
    book = book_of(cells_of(f"Oligos,120 nt,200 nt\n{BODY}Oligos,250 nt,300 nt\n100,800,900"))
    book.active.row_dimensions[4].hidden = True
    with pytest.raises(InputError, match="line 4 .* is hidden"):
        bands(saved(book))
    book.active.row_dimensions[5].hidden = True
    assert bands(saved(book)) == BANDS


def test_a_limit_whose_sign_is_in_its_number_format(saved):
    book = book_of([(None, 120), (500, 310)])
    book.active["B1"].number_format, book.active["A2"].number_format = '0 "nt"', '"<"#,##0'
    assert bands(saved(book)) == [(499, 120, 310)]


def test_a_workbook_whose_only_prices_are_hidden_says_so(saved):
    sheet, row, column = (book_of([("Quote",)], [TITLES, BANDS[0]]) for _ in range(3))
    sheet["s1"].sheet_state = "hidden"
    row["s1"].row_dimensions[2].hidden = True
    column["s1"].column_dimensions["C"].hidden = True
    for book, place in ((sheet, "sheet s1"), (row, "line 2"), (column, "column C")):
        with pytest.raises(InputError, match=f"(?i)hidden.*{place}"):
            bands(saved(book))


def test_a_filter_or_an_error_never_moves_a_primer_pair(saved):
    pairs = [("ACGTACGTAC", "TTGACCATGA"), ("GGATCCATTA", "CATGCATGCC"), ("TGCATTGACA", "AGGCTTAGCA")]
    book = book_of(pairs)
    book.active.row_dimensions[1].hidden = True
    assert [tuple(row.cells) for row in read_rows(saved(book), bool)] == pairs
    with pytest.raises(InputError, match="line 2"):
        read_primer_table(saved(book_of([pairs[0], ("#N/A", "#N/A"), pairs[2]])), ["a", "b"], ["a", "b"])


@pytest.mark.parametrize(
    ("number_format", "sign"),
    [
        ('"$"#,##0.00', "$"),
        (r"\£#,##0", "£"),
        (r"#,##0.00\ [$€-407]", "€"),
        ('#,##0.00 "CHF"', "chf"),
        ("[$$-409]#,##0.00;[Red]-[$$-409]#,##0.00", "$"),
        ("[$ZAR] 0.00", "zar"),
        (r'_("$"* #,##0.00_);_("$"* \(#,##0.00\);_("$"* "-"??_);_(@_)', "$"),
        (r'_-* #,##0.00\ _€_-;\-* #,##0.00\ _€_-;_-* "-"??\ _€_-;_-@_-', ""),
        ("[$-409]#,##0.00", ""),
        ("General", ""),
    ],
)
def test_the_currency_of_a_number_format(number_format, sign):
    assert format_currency(number_format) == sign


def test_number_formats_count_as_currencies(saved):
    book = book_of([TITLES, *BANDS])
    book.active["C2"].number_format = "[$€-407]0.00"
    assert currency(saved(book)) == "€"
    book.active["C3"].number_format = '"$"0.00'
    with pytest.raises(InputError, match="one currency"):
        bands(saved(book))
    book.active["C1"], book.active["C2"].number_format = "Price (CAD)", "0.00"
    assert currency(saved(book)) == "CAD"


@pytest.mark.parametrize("number_format", ['0.00 "€/oligo"', '0.00"/base"', '0.0 "k€"'])
def test_a_number_format_that_scales_the_price_is_refused(saved, number_format):
    book = book_of([TITLES, BANDS[0]])
    book.active["C2"].number_format = number_format
    with pytest.raises(InputError, match="line 2"):
        bands(saved(book))


def test_a_corner_and_a_note_mean_what_they_mean_in_a_list(saved):
    assert bands(saved("Oligos <,120 nt\n100,310\n")) == [(99, 120, 310)]
    assert currency(saved("Oligos,120 nt\n100,310\nWe also accept EUR\n")) == ""
    assert currency(saved("Oligos,120 nt\n100,310\nAll prices in EUR\n")) == "EUR"
