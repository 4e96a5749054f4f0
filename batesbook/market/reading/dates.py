"""The day of the quotes, and the maturity of each."""

import datetime
import math
import re
from contextlib import suppress
from functools import partial

import numpy as np

from batesbook.checks import Array
from batesbook.market.reading import cells
from batesbook.market.reading.sheet import LONGEST, Sheet
from batesbook.market.reading.symbols import Symbol
from batesbook.market.reading.tables import tidy

_DATE_LABEL = re.compile(
    r"((quote|trade|valuation) )?date\b\W*|as of\b\W*", re.IGNORECASE
)
_STARTS_WITH_DATE = re.compile(r"\d|[a-z]{3,9}\.? \d", re.IGNORECASE)
_FRIDAY = 4


def _day_number(cell: str, orders: set[str]) -> float:
    return math.nan if cells.blank(cell) else cells.date(cell, orders).toordinal()


def _day_numbers(sheet: Sheet, name: str) -> Array:
    """A column of dates. The order of day and month may be settled by the other such column."""
    orders = cells.date_orders(sheet.filled(name)) or cells.date_orders(
        sheet.filled("expiry") | sheet.filled("day")
    )
    return np.array(sheet.read(name, partial(_day_number, orders=orders)), dtype=float)


def expiries(sheet: Sheet, symbols: list[Symbol]) -> Array:
    """Day numbers from the column of dates or, where that is missing or unclear, the symbols."""
    in_symbols = {}
    for text in {symbol.expiry for symbol in symbols}:
        in_symbols[text] = math.nan
        with suppress(ValueError):
            in_symbols[text] = _day_number(text, set())
    from_symbols = np.array([in_symbols[symbol.expiry] for symbol in symbols])
    try:
        from_column = _day_numbers(sheet, "expiry")
    except ValueError:
        if np.isnan(from_symbols).all():
            raise
        return from_symbols
    return np.where(np.isnan(from_column), from_symbols, from_column)


def quote_days(sheet: Sheet) -> Array:
    """The day number of each quote, or NaN. A column that holds times of day is of no use."""
    if all(map(cells.is_date, sheet.filled("day"))):
        try:
            return _day_numbers(sheet, "day")
        except ValueError:
            if len(sheet.filled("day")) > 1:
                raise
    return np.full(len(sheet.places), np.nan)


def day_above_header(lines: list[list[str]]) -> datetime.date | None:
    """The date on a line that starts with it or with a label. A weekend stands for its Friday."""
    for line in lines:
        for count in 1, 2, 3:  # a label or a comma may have split it
            text = tidy(" ".join(map(tidy, line[:count])))
            label = _DATE_LABEL.match(text)
            if not (label or _STARTS_WITH_DATE.match(text)):
                break
            with suppress(ValueError):
                text = text[label.end() :] if label else text
                day = cells.date(text, set())
                return day - datetime.timedelta(max(day.weekday() - _FRIDAY, 0))
    return None


def of_one_day(days: Array, today: datetime.date | None) -> np.ndarray:
    """Which quotes are of `today`. If all have the same day, they are all used."""
    present = [datetime.date.fromordinal(int(n)) for n in np.unique(days[days > 0])]
    if len(present) < 2:
        return np.ones(len(days), bool)
    if today is None or today not in present:
        shown = [*present[:4], "...", present[-1]] if len(present) > 6 else present
        raise ValueError(
            f"the quotes are of several days ({', '.join(map(str, shown))}): "
            "give one of them as date"
        )
    return np.asarray(days == today.toordinal())


def years(sheet: Sheet, marks: set[str]) -> Array:
    """The column "maturity". Numbers without a unit are years, unless they look like days."""

    def read(cell: str) -> float:
        number, per_year = cells.period(cell)
        return cells.number(number, marks) / (per_year or 1)

    maturity = np.array(sheet.read("maturity", read))
    bare = np.array(sheet.read("maturity", lambda cell: not cells.period(cell)[1]))
    unsure = maturity[bare & (maturity > 0)]
    if unsure.size and _look_like_days(unsure.min(), unsure.max()):
        raise ValueError(
            f"the maturities run from {unsure.min():g} to {unsure.max():g}, which look like days, "
            "but 'maturity' holds years: name the column 'days', 'months' or 'years'"
        )
    return maturity


def _look_like_days(shortest: float, longest: float) -> bool:
    return longest > LONGEST or shortest >= 6 or (shortest >= 1 and longest > 10)


def check_maturities(maturity: Array, places: list[str]) -> None:
    too_long = np.flatnonzero(maturity > LONGEST)
    if too_long.size:
        first = too_long[0]
        raise ValueError(
            f"{places[first]}: the maturity is {maturity[first]:g} years, "
            f"past the limit of {LONGEST}"
        )
