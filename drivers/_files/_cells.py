"""One cell of text as a number."""

from __future__ import annotations

import math
import re

from ._labels import Unit, parse_unit, tidy

# What instruments and spreadsheets write in place of a sample that is missing or over range.
_NO_VALUE = re.compile(
    r"[-+]?(?:∞|\?+|-*|nan(?:\(\w*\))?|inf(?:inity)?|1\.#\w+|ovf|over(?:load|range|flow)?|ol|\*+)"
    r"|n/?a|null|none|#[\w/]+[!?]|#n/a|#{3,}",
    re.I,
)
_DIGITS = {
    ".": r"(?:[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?|\d+\.?\d*|\.\d+)",
    ",": r"(?:[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d+)?|\d*[,.]\d+|\d+)",
}
_SPELLED = {
    mark: re.compile(rf"(?P<sign>[-+(]?) ?(?P<digits>{digits})(?:[eEdD](?P<power>[-+]?\d+))?(?P<rest>.*)")
    for mark, digits in _DIGITS.items()
}
_TIME_OF_DAY = re.compile(
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T])?(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[-+]\d\d:?\d\d| [AP]M)?"
)


def plain_number(cell: str, decimal: str) -> float | None:
    """A number as programs write it."""
    if "_" in cell or (decimal == "," and ("." in cell or cell.endswith(","))):
        return None
    try:
        return float(cell.replace(decimal, "."))
    except ValueError:
        return None


def read_cell(cell: str, decimal: str) -> tuple[float, Unit | None] | None:
    """The value and the unit typed beside it; NaN for a cell that marks no value, and None for text."""
    value = plain_number(cell, decimal)
    if value is not None:
        return value, None
    if not cell:
        return math.nan, None
    cell = tidy(cell).replace("−", "-").replace("–", "-")
    if _NO_VALUE.fullmatch(cell):
        return math.nan, None
    if clock := _TIME_OF_DAY.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", ".")), Unit("s")
    match = _SPELLED[decimal].fullmatch(cell)
    if not match:
        return None
    digits = match["digits"]
    if decimal == "." or re.match(r"[1-9]\d{0,2}(?:[.' ]\d{3})+(?!\d)", digits):
        digits = re.sub(rf"[^\d{decimal}]", "", digits)
    value = float(f"{digits.replace(',', '.')}e{match['power'] or 0}")
    sign, rest = match["sign"], match["rest"]
    if (sign, rest) in (("(", ")"), ("", "-"), ("-", "")):
        return -value, None
    unit = None if sign == "(" else parse_unit(rest)
    if unit is None:
        return None if rest or sign == "(" else (value, None)
    return (-value if sign == "-" else value), unit


def is_number(cell: str, decimal: str) -> bool:
    found = read_cell(cell, decimal)
    return found is not None and math.isfinite(found[0])


def is_text(cell: str, decimal: str) -> bool:
    return read_cell(cell, decimal) is None
