"""Parsing one cell of a price table as a limit, a price or a currency.

A limit is the largest pool size or oligo length for which a price holds. A band is one price with its two limits.
"""

import re
import unicodedata
from typing import NamedTuple

from ..base.errors import InputError
from ..base.text import printable
from .cells import Row, is_spreadsheet_error
from .workbook import UNCALCULATED

LARGEST = 1e12  # far above any pool or price
_LONGEST_TEXT = 300  # far above any title, and short enough for patterns that backtrack
# This matches a multiplier after a number, as in "12k" or "1.2 mio".
MULTIPLE = r"mi[lo]|thousand|tausend|tsd|kb|[km](?![^\W\d])|k(?:eur|usd)"
# These two match what stands before a limit that is excluded from its band, and before one that is included.
EXCLUDING = r"<(?! ?=)|(?:under|below|less than|fewer than|shorter than|unter|weniger als|moins de)\b"
_INCLUDING = r"[≤≦⩽]=?|< ?=|= ?<|up ?to(?: and including)?|at most|(?:no|not) more than|max(?:imum|\.)?|bis(?: zu)?"
_NUMBER = r"\d(?:[\d.,'’ ]*\d)?"
# A range starts as in "101-", "101 nt to", ">100 and" or "100 < n".
_RANGE_START = rf"[^\d-]*{_NUMBER} ?k? ?(?:nt|bp)? ?(?:[-–—−~]|\.\.\.?|to|bis|(?:and|[<≤]=? ?[a-z])?(?= ?[<≤])) ?"
_LIMIT = re.compile(
    rf"(?:{_RANGE_START})?(?:(?:{_INCLUDING}|(?P<excluding>{EXCLUDING})) ?)?(?P<number>{_NUMBER}) ?(?P<thousands>k?)"
    rf"(?: ?-?(?!{MULTIPLE})[a-z]{{2,}}\.?)?(?: or (?:less|fewer)| max\.?)?"
)
_OPEN_ENDED = re.compile(
    rf"(?:[>≥≧⩾]=?|=>|over|above|(?:more|longer|greater) than|at least|from|min\.?|ab|über) ?{_NUMBER}\D*"
    rf"|{_NUMBER}\D*(?:\+\D*|(?<![a-z])(?:plus|up|upwards?|more|above|over|longer|min|minimum|mehr)\b\D*|[-–—<≤])"
)
_UNITS = {
    "length": re.compile(r"(?<![a-z])(nts?|bp|bases?|basen|mers?|nucleotides?)\b"),
    "oligos": re.compile(r"(?<![a-z])(oligos?|oligonucleotides?|sequences|seqs)\b"),
}
# The groups are the sign before the number, the number, and the sign after it.
PRICE = re.compile(rf"([^\d\s.,(–−-]{{0,4}})\.? ?({_NUMBER})(?:[.,][-–—]+)? ?([^\d\s.,]{{0,5}})\.?")
CURRENCY = (
    r"(?:\b(?:us|ca?|au?|nz|hk|sg?|r))?\$|[€£¥₹₩₪₽]|(?<![a-z])"
    r"(?:usd|eur|euros?|gbp|chf|fr|jpy|cny|rmb|cad|aud|nzd|hkd|sgd|sek|nok|dkk|kr|pln|zł|czk|kč|huf|inr|krw|ils|brl)"
    r"(?![a-z])"
)
_CODES = {
    **{"$": "usd", "us$": "usd", "€": "eur", "euro": "eur", "euros": "eur", "£": "gbp", "fr": "chf", "rmb": "cny"},
    **{"c$": "cad", "ca$": "cad", "a$": "aud", "au$": "aud", "nz$": "nzd", "hk$": "hkd", "s$": "sgd", "sg$": "sgd"},
    **{"r$": "brl", "₹": "inr", "₩": "krw", "₪": "ils", "zł": "pln", "kč": "czk"},
}
_SHARED_SIGNS = {"$": {"usd", "cad", "aud", "nzd", "hkd", "sgd"}, "¥": {"jpy", "cny"}, "kr": {"sek", "nok", "dkk"}}


class Offer(NamedTuple):
    """The cells that give one band, in a list or in a grid."""

    row: Row
    oligos: str
    length: str
    price_column: int
    currency: str  # from a column of currencies
    titled_currency: str  # from the titles or headings above
    in_grid: bool = False

    @property
    def price(self) -> str:
        return self.row.cell(self.price_column)


def plain(cell: str) -> str:
    """Normalise a cell for matching: compatibility forms, lower case, single spaces and a bounded length."""
    return " ".join(unicodedata.normalize("NFKC", cell).lower().split())[:_LONGEST_TEXT]


def quoted(cell: str) -> str:
    """Quote the start of a cell for a message."""
    return f"'{printable(cell):.40}'"


def has_digit(cell: str) -> bool:
    return bool(re.search(r"\d", cell))


def number_in(text: str, decimal_mark: str = "") -> float | None:
    """Parse a number in any convention for decimals and thousands, or return None.

    One mark before three digits groups thousands, unless the column shows it to be the decimal mark.

    >>> [number_in(text) for text in ("1,234.50", "1.234,5", "1 234", "1,200", "12,50", "0.125", "1,23,456", "1.2.3")]
    [1234.5, 1234.5, 1234.0, 1200.0, 12.5, 0.125, 123456.0, None]
    """
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}(?:([.,'’ ])\d{2,3}(?:\1\d{2,3})*)?", text) and re.search(r"\d{3}$", text)
    if is_grouped and not (decimal_mark and text.count(decimal_mark) == 1):
        return float(re.sub(r"\D", "", text))
    match = re.fullmatch(r"(\d+|[1-9]\d{0,2}(?:([.,'’ ])\d{2,3})+(?<=\d{3}))(?:([.,])(\d+))?", text)
    if match is None or (match[2] and match[2] == match[3]):
        return None
    return float(re.sub(r"\D", "", match[1]) + "." + (match[4] or "0"))


def is_open_ended(cell: str) -> bool:
    """Tell whether a cell gives only a lower limit, as ">500", "500+" and "500 or more" do."""
    return bool(_OPEN_ENDED.fullmatch(plain(cell)))


def limit_in(cell: str) -> int | None:
    """Return the largest pool size or length that a cell allows, or None if it gives no upper limit.

    >>> [limit_in(cell) for cell in ("up to 1,000", "≤ 120 nt", "12k", "1.5K", "101-500", "150-mer", "1.5", "-3")]
    [1000, 120, 12000, 1500, 500, 150, None, None]
    """
    match = _LIMIT.fullmatch(plain(cell))
    number = number_in(match["number"]) if match else None
    if match is None or number is None or is_open_ended(cell):
        return None
    if match["thousands"]:
        number *= 1000
    if match["excluding"]:
        number -= 1
    return int(number) if 1 <= number < LARGEST and number.is_integer() else None


def is_limit(cell: str) -> bool:
    """Tell whether a cell gives an upper or a lower limit."""
    return limit_in(cell) is not None or is_open_ended(cell)


def units_in(limits: list[str]) -> set[str]:
    """Tell what the units of these limits measure: "length", "oligos", both or neither."""
    return {axis for axis, unit in _UNITS.items() for limit in limits if unit.search(plain(limit))}


def is_price(cell: str) -> bool:
    return bool(PRICE.fullmatch(plain(cell)))


def error_in(row: Row, cell: str) -> str:
    """Describe a cell's spreadsheet error."""
    if cell == UNCALCULATED:
        return f"{row.place} has a formula that was saved without its value"
    return f"{row.place} has the spreadsheet error {quoted(cell)}"


def check_no_errors(row: Row, cells: list[str]) -> None:
    """Refuse a row if one of these cells holds a spreadsheet error."""
    for cell in filter(is_spreadsheet_error, cells):
        if cell == UNCALCULATED:
            raise InputError(f"{error_in(row, cell)}; open the workbook in a spreadsheet program, and save it")
        way_out = "widen its column" if set(cell) == {"#"} else "correct the cell, or clear it"
        raise InputError(f"{error_in(row, cell)}; {way_out}")


def currency_code(sign: str) -> str:
    return _CODES.get(sign.lower(), sign.lower())


def currencies_agree(one: str, other: str) -> bool:
    """Tell whether two signs may mean one currency. A sign such as $ agrees with every currency that uses it."""
    if currency_code(one) == currency_code(other):
        return True
    return currency_code(one) in _SHARED_SIGNS.get(other, ()) or currency_code(other) in _SHARED_SIGNS.get(one, ())


def currency_named(texts: list[str]) -> str:
    """Find the currency that titles name, if it is only one. An amount, as in "shipping $25", names none."""
    amount = rf"(?:{CURRENCY}) ?\d[\d.,]*|(?<![\d.,])(?!20\d\d )\d[\d.,]* ?(?:{CURRENCY})"  # A year is no amount.
    signs = [sign for text in texts for sign in re.findall(CURRENCY, re.sub(amount, " ", plain(text)))]
    signs = [sign for sign in signs if sign not in ("fr", "kr")]  # In free text these are mostly other words.
    longest = max(signs, key=len, default="")
    return longest if all(currencies_agree(longest, sign) for sign in signs) else ""


def without_markup(number_format: str) -> str:
    """Reduce a number format to the text and digits that it shows for a positive number."""
    return re.sub(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*]|\[[^]]*]|[_*].|;.*', r"\1\2\3", number_format)


def with_formatted_limits(row: Row) -> Row:
    """Write out the limits whose sign or unit is in their number format, as 500 is shown as "<500" or "500 nt"."""
    cells = list(row.cells)
    for column, number_format in row.number_formats.items():
        shown = cells[column].join(re.split(r"General|[#0][#0,.]*", without_markup(number_format), maxsplit=1))
        if re.search(r"[<>≤≥+]|up to|nt|bp|bases|mer|oligos", shown) and is_limit(shown):
            cells[column] = shown
    return row._replace(cells=cells)


def format_currency(number_format: str) -> str:
    """Find the currency that a number format shows. In `[$€-407]`, 407 is only a locale."""
    if sign := re.search(CURRENCY, plain(without_markup(number_format))):
        return sign[0]
    tagged = re.search(r'\[\$([^]-]+)|" ?([A-Z]{3}) ?"', number_format)
    return plain(tagged[1] or tagged[2]) if tagged else ""
