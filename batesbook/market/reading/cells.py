"""Numbers and dates as people and spreadsheets write them.

A cell such as 1,250 or 02/04/2027 has two readings. The other cells settle which is meant, and
where they do not, we say so and never guess.
"""

import datetime
import math
import re
import reprlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import lru_cache
from typing import TypeVar

_BLANKS = {"", "nan", "nat", "na", "n/a", "<na>", "none", "null", "\\n"}
_DECORATION = re.compile(r"[\s'’$€£¥%]|^(usd|eur|gbp|chf)|(usd|eur|gbp|chf)$")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d?\d?(\{other}\d\d\d)+)(\{mark}\d*)?(e[+-]?\d+)?", re.ASCII
    )
    for mark, other in (".,", ",.")
}
_TIME = re.compile(r"[t\s,]+\d\d?:\d\d.*")
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTH = {name: n for n, name in enumerate(_MONTHS.split(), 1)}
_SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
_UNIX_TIME = re.compile(
    r"(1\d{9}|2[0-4]\d{8})(\d{3}|\.\d+)?"
)  # seconds or milliseconds
_PERIOD = re.compile(
    r"(.*\d) ?(d|days?|w|weeks?|m|mo|months?|y|yrs?|years?)", re.IGNORECASE
)
_PER_YEAR = {"d": 365, "w": 365 / 7, "m": 12, "y": 1}

Value = TypeVar("Value", float, datetime.date)


def blank(cell: str) -> bool:
    """Nothing, a word for nothing, or a spreadsheet's error such as #N/A."""
    return cell.strip("-–—").lower() in _BLANKS or cell.startswith("#")


def filled(cells: Iterable[str]) -> set[str]:
    """The different cells of a column that are not blank."""
    return {cell for cell in set(cells) if not blank(cell)}


def _conventions(
    cells: Iterable[str], readings_of: Callable[[str], dict[str, Value]]
) -> set[str]:
    """The conventions, such as a decimal mark, that some cell cannot be read without."""
    found: set[str] = set()
    for readings in map(readings_of, set(cells)):
        if len(readings) == 1:
            found.update(readings)
    return found


def _settle(
    cell: str, readings: dict[str, Value], conventions: set[str], advice: str
) -> Value:
    """The one reading that the conventions of the other cells allow. Two are an error."""
    values = set(readings.values())
    if len(values) == 2 and conventions:
        values = {readings[convention] for convention in conventions}
    if len(values) == 2:
        low, high = (f"{x:g}" if isinstance(x, float) else x for x in sorted(values))
        raise ValueError(f"{cell!r} may be {low} or {high}, and {advice}")
    return values.pop()


@lru_cache(
    maxsize=2**15
)  # each cell is read for the decimal mark, and again for its value
def _number_readings(cell: str) -> dict[str, float]:
    """The value under each decimal mark that the cell allows."""
    text = _DECORATION.sub("", cell.lower()).replace("−", "-")
    readings = {}
    for mark, other in ".,", ",.":
        if _NUMBER[mark].fullmatch(text):
            with suppress(ValueError):
                value = float(text.replace(other, "").replace(mark, "."))
                readings[mark] = value / 100 if "%" in cell else value
    return readings


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    return _conventions(cells, _number_readings)


def number(cell: str, marks: set[str]) -> float:
    """The number in a cell, or NaN for a blank. `marks` comes from `decimal_marks`."""
    if blank(cell):
        return math.nan
    advice = (
        "no other cell settles the decimal mark: "
        "save the file without thousands separators"
    )
    readings = _number_readings(cell)
    if not readings or math.isinf(value := _settle(cell, readings, marks, advice)):
        raise ValueError(f"{reprlib.repr(cell)} is not a number")
    return value


def period(cell: str) -> tuple[str, float | None]:
    """Split a maturity such as 3M into its number and the units in a year, if it names a unit."""
    match = _PERIOD.fullmatch(cell)
    return (match[1], _PER_YEAR[match[2][0].lower()]) if match else (cell, None)


def is_number(cell: str) -> bool:
    """Tell whether the cell can be read as a number."""
    return bool(_number_readings(cell))


def _date_readings(cell: str) -> dict[str, datetime.date]:
    """The date under each order of day and month that the cell allows."""
    text = _TIME.sub("", cell.lower())
    parts = re.findall(r"\d+", text)
    months = [_MONTH[w[:3]] for w in re.findall("[a-z]+", text) if w[:3] in _MONTH]
    if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", text):
        return {"only": _SPREADSHEET_EPOCH + datetime.timedelta(int(parts[0]))}
    if match := _UNIX_TIME.fullmatch(text):
        moment = datetime.datetime.fromtimestamp(int(match[1]), datetime.UTC)
        return {"only": moment.date()}
    if re.fullmatch(r"\d{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if len(months) == 1 and len(parts) == 2:
        parts.insert(1, str(months[0]))
    if len(parts) != 3 or len(months) > 1 or max(map(len, parts)) > 4:
        return {}
    first, second, third = parts
    if len(first) == 4:
        orders = {"only": (first, second, third)}
    elif months or "." in text:
        orders = {"only": (third, second, first)}
    else:
        orders = {"day": (third, second, first), "month": (third, first, second)}
    readings = {}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError, OverflowError):
            full = {2: 2000, 4: 0}.get(len(year), math.inf) + int(year)
            readings[order] = datetime.date(int(full), int(month), int(day))
    return readings


def is_date(cell: str) -> bool:
    """Tell whether the cell can be read as a date."""
    return bool(_date_readings(cell))


def date_orders(cells: Iterable[str]) -> set[str]:
    """Which of "day" and "month" must come first in some cell."""
    return _conventions(cells, _date_readings) - {"only"}


def date(cell: str, orders: set[str]) -> datetime.date:
    """The date in a cell, less any time of day. `orders` comes from `date_orders`."""
    advice = (
        "nothing settles whether the day or the month comes first: "
        "write dates as YYYY-MM-DD"
    )
    readings = _date_readings(cell)
    if not readings:
        raise ValueError(f"{reprlib.repr(cell)} is not a date such as 2027-04-16")
    return _settle(cell, readings, orders, advice)
