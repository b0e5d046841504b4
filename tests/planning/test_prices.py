"""Price tables as people save them, and the cheapest band."""

import json

import openpyxl
import pytest
from helpers import PRIMERS, ROOT, cli, random_bytes

from gcdna import InputError
from gcdna.base.events import Listener
from gcdna.tables.price_table import read_price_table

pytestmark = pytest.mark.usefixtures("no_limit")
BANDS = [(1000, 120, 950.5), (12_000, 200, 1234.0)]
TABLES = {
    "plain": "oligos,length,price\n1000,120,950.5\n12000,200,1234\n",
    "no titles": "1000,120,950.50\r\n12000,200,1234\r\n",
    "dollars": 'Oligos,Length (nt),Price\n"1,000",120,$950.50\n"12,000",200,"$1,234.00"\n',
    "German": "Anzahl;Länge;Preis\n1.000;120;950,50 €\n12.000;200;1.234 €\n",
    "French": "oligos\tlength\tprice\n1\u202f000\t120 nt\t950,50\u00a0€\n12\u202f000\t200 nt\t1\u202f234,00\u00a0€\n",
    "Swiss": "oligos;length;price\n1'000;120;CHF 950.50\n12'000;200;CHF 1'234.–\n",
    "reordered": "# quote 7\nOur offer\nPrice per pool,Notes,Oligo length,Pool size\n"
    "950.5,a,≤120,up to 1000\n1234,,121-200,12k\n",
    "catalogue": "Catalog number,Oligos per pool,Length (nt),Shipping cost,Unit price,Total price\n"
    "100234,1000,120,25,0.95,950.5\n100235,12000,200,25,0.10,1234\n",
    "from and to": "Oligos from,Oligos to,Length from,Length to,Amount\n1,1000,20,120,950.5\n1001,12000,121,200,1234\n",
    "sizes": "Oligo size,Pool size,Price,Currency\n120,1000,950.5,€\n200,12000,1234,EUR\n",
    "on request": "oligos,length,price\n1000,120,950.5\n12000,200,USD 1234\n90000,300,on request\n\nNo VAT\n",
}


def bands_in(path):
    return [band[:3] for band in read_price_table(str(path), Listener())]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", TABLES)
def test_tables_as_people_save_them(tmp_path, name, encoding):
    (tmp_path / "prices").write_bytes(TABLES[name].encode(encoding))
    assert bands_in(tmp_path / "prices") == BANDS


def test_a_code_page_and_a_workbook(tmp_path):
    (tmp_path / "prices").write_bytes(TABLES["German"].encode("cp1252"))
    workbook = openpyxl.Workbook()
    for row in [("oligos", "length", "price"), *BANDS]:
        workbook.active.append(row)
    workbook.save(tmp_path / "prices.xlsx")
    assert bands_in(tmp_path / "prices") == bands_in(tmp_path / "prices.xlsx") == BANDS


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "has no prices"),
        ("1000,120,950,50", "more than 3 cells"),
        ("1000,120,-5", "line 2 .* a price above 0"),
        ("1000,120,1.2k", "write it out"),
        ("1000,120,1.2k€", "write it out"),
        ("1000,120,1.2M", "write it out"),
        ("1 million,120,5", "a number of oligos"),
        ("1000,120,0.02/nt", "each whole pool"),
        ("oligos,length,price,notes\n6000,120,1,300,", "more than 4 cells"),
        ("oligos,length,price,currency\n1000,120,4,USD\n2000,120,5,EUR", "one currency"),
        ("oligos,length,list price,your price\n1000,120,5,4", "both 'list price' and 'your price'"),
        ("oligos,length,price (k€)\n1000,120,1.2", "in thousands"),
        ("1000,long,5", "a length"),
        ("10.5,120,5", "a number of oligos"),
        ("1000,120,$5\n2000,120,7 €", "one currency"),
        ("oligos,length,price per oligo\n1000,120,0.1", "each whole pool"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, rows, message):
    (tmp_path / "prices").write_text(f"oligos,length,price\n{rows}\n", encoding="utf-8")
    with pytest.raises(InputError, match=message):
        bands_in(tmp_path / "prices")


@pytest.mark.parametrize("titles", ["Length,Oligos,Sum", "Oligos,Price 120 nt,Price 200 nt"])
def test_titles_that_are_only_partly_known_are_not_passed_over(tmp_path, titles):
    (tmp_path / "prices").write_text(f"{titles}\n120,400,520\n")
    with pytest.raises(InputError, match="no title that means"):
        bands_in(tmp_path / "prices")


def test_a_number_in_a_workbook_has_a_decimal_point(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append((1000, 120, 399.875))
    workbook.save(tmp_path / "prices.xlsx")
    assert bands_in(tmp_path / "prices.xlsx") == [(1000, 120, 399.875)]


def planned(*args):
    result = cli("plan", "--json", "--edit-rate", "0.2%", "--dropout", "5%", "--primers", ",".join(PRIMERS), *args)
    return json.loads(result.stdout)


@pytest.mark.parametrize("size", [9000, 22_000, 190_000])
def test_the_plan_is_the_cheapest_of_all_bands_and_fills_its_band(size):
    table = ROOT / "sample_data" / "prices.csv"
    bands, plan = bands_in(table), planned("--size", size, "--prices", table)
    by_length = [planned("--size", size, "--length", length) for length in {length for _, length, _ in bands}]
    fitting = (
        price
        for each in by_length
        for oligos, length, price in bands
        if each["oligos"] <= oligos and each["oligo_length"] <= length
    )
    assert plan["cost"] == min(fitting) and plan["failure_chance"] <= 0.001
    order = cli("encode", *plan["encode_args"], "--format", "txt", stdin=random_bytes(size)).stdout.split()
    assert 0.99 * plan["band"]["oligos"] < len(order) == plan["oligos"] <= plan["band"]["oligos"]
    assert len(order[0]) <= plan["band"]["length"]


def test_a_pool_that_no_band_holds_is_refused_with_its_need():
    table = ROOT / "sample_data" / "prices.csv"
    result = cli("plan", "--size", "50MB", "--prices", table)
    assert result.exit_code == 1 and "no band of the price table holds this pool" in result.stderr
    assert cli("plan", "--size", 100, "--prices", table, "--price", 1).exit_code == 2
