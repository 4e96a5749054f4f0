"""What the columns of a sheet mean: each quote's contract, and its price or its volatility."""

import datetime
import math
import re
import reprlib
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from batesbook.checks import Array
from batesbook.market.reading import cells, dates, symbols
from batesbook.market.reading.sheet import Sheet
from batesbook.market.reading.tables import tidy

_PRICES = "bid", "ask", "price", "last"
_SIGNS = dict.fromkeys(["call", "calls", "c", "ce"], 1.0)
_SIGNS |= dict.fromkeys(["put", "puts", "p", "pe"], -1.0)
# Prices are taken for those of calls if this share of them falls from one strike to the next.
_MOSTLY = 0.8
# A line above the header gives the spot after a label, or as in "name, last price, change".
_SPOT = re.compile(
    r"(?:.*\t)?(?:last|spot|underlying)(?: price)?[:\s]+([^\t]+).*"
    r"|[^\t]+\t([^\t]+)\t[+-]?[\d.]+\t?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Quotes:
    """An array for each property of the quotes, with NaN where it is not known.

    Attributes
    ----------
    sign
        1 for a call and -1 for a put.
    price
        The mid of bid and ask, or else a price that the source gives.
    traded
        Whether that price is of the last trade.
    volatility
        The implied volatility that the source gives. It is used only if there are no prices.
    """

    maturity: Array
    strike: Array
    sign: Array
    bid: Array
    ask: Array
    price: Array
    traded: np.ndarray
    volatility: Array
    forward: Array

    @property
    def spread(self) -> Array:
        """Ask minus bid, where there are both. The downloads write 0 where there is no quote."""
        return np.where((self.bid > 0) & (self.ask > 0), self.ask - self.bid, np.nan)

    @property
    def point(self) -> Array:
        """Maturity and strike as one complex number, so that both can be compared at once."""
        return self.maturity + 1j * self.strike

    def select(self, which: Any) -> "Quotes":
        return Quotes(*(getattr(self, each.name)[which] for each in fields(self)))


class Reading(NamedTuple):
    """The quotes of one day, underlying and series, with what the source says about them.

    Attributes
    ----------
    priced, raw
        Whether the quotes are prices, and whether they include bids and asks.
    today
        The day from which the maturities count, if they needed one.
    stated_day, stated_spot, underlying
        What the source states, if anything.
    left_out, notes
        The number of the other quotes by reason, and any guess that had to be made.
    """

    quotes: Quotes
    priced: bool
    raw: bool
    today: datetime.date | None
    stated_day: datetime.date | None
    stated_spot: float | None
    underlying: str
    left_out: dict[str, int]
    notes: list[str]


def read_quotes(
    sheet: Sheet,
    date: datetime.date | None,
    underlying: str | None,
    expiry: datetime.date | None,
) -> Reading:
    """The arguments are those of `read_chain`."""
    if not sheet.places:
        raise ValueError("found no quotes below the header")
    parsed = sheet.read("symbol", symbols.parse)
    underlyings, series = symbols.names(sheet, parsed)
    on_underlying = symbols.of_underlying(underlyings, series, underlying)
    days = np.where(on_underlying, dates.quote_days(sheet), np.nan)
    on_day = on_underlying & dates.of_one_day(days, date)

    known_days = days[on_day & (days > 0)]
    stated_day = dates.day_above_header(sheet.above)
    if known_days.size:
        stated_day = datetime.date.fromordinal(int(known_days[0]))
    marks = _decimal_marks(sheet)
    maturity, today = _maturities(sheet, parsed, expiry, date, stated_day, marks)
    dates.check_maturities(maturity, sheet.places)
    kept = symbols.of_main_series(series, maturity, among=on_day)

    quotes, notes = _quotes(sheet, parsed, maturity, kept, marks)
    counts = {
        "on other underlyings": np.sum(~on_underlying),
        "of other days": np.sum(on_underlying & ~on_day),
        "of other series": np.sum(on_day & ~kept),
    }
    return Reading(
        quotes,
        priced=not np.isnan([quotes.price, quotes.bid]).all(),
        raw=not np.isnan(quotes.bid + quotes.ask).all(),
        today=today,
        stated_day=stated_day,
        stated_spot=_stated_spot(sheet, kept, marks["spot"]),
        underlying=str(max(underlyings[kept], default="")),
        left_out={why: int(count) for why, count in counts.items() if count},
        notes=notes,
    )


def _decimal_marks(sheet: Sheet) -> dict[str, set[str]]:
    """The decimal marks of each numeric column: its own, or else those of the whole sheet."""
    names = "strike", "forward", "volatility", "spot", *_PRICES
    numbers = {name: sheet.filled(name) for name in names}
    numbers["maturity"] = {cells.period(cell)[0] for cell in sheet.filled("maturity")}
    own = {name: cells.decimal_marks(numbers[name]) for name in numbers}
    of_sheet = {mark for marks in own.values() for mark in marks}
    has_comma = any("," in cell for column in numbers.values() for cell in column)
    if sheet.commas and not has_comma:
        of_sheet = {"."}
    return {name: own[name] or of_sheet for name in numbers}


def _maturities(
    sheet: Sheet,
    parsed: list[symbols.Symbol],
    expiry: datetime.date | None,
    date: datetime.date | None,
    stated_day: datetime.date | None,
    marks: dict[str, set[str]],
) -> tuple[Array, datetime.date | None]:
    """The years to each expiry, and the day from which they were counted, if any."""
    has_years = bool(sheet.filled("maturity"))
    if has_years and date is None and expiry is None:
        with suppress(
            ValueError
        ):  # if they are not years, the expiries may still serve
            return dates.years(sheet, marks["maturity"]), None

    expiries = dates.expiries(sheet, parsed)
    if expiry is not None:
        if has_years or not np.isnan(expiries).all():
            raise ValueError("the quotes state their own maturities, so give no expiry")
        expiries[:] = expiry.toordinal()
    if np.isnan(expiries).all():
        if has_years:
            return dates.years(sheet, marks["maturity"]), None
        raise ValueError(
            "the quotes need a column 'expiry' (dates) or 'maturity' (years); "
            "if all expire on one day, give that as expiry"
        )
    today = date or stated_day
    if today is None:
        raise ValueError(
            "the quotes have dates of expiry, so give their own day as date"
        )
    return (expiries - today.toordinal()) / 365, today


def _quotes(
    sheet: Sheet,
    parsed: list[symbols.Symbol],
    maturity: Array,
    kept: np.ndarray,
    marks: dict[str, set[str]],
) -> tuple[Quotes, list[str]]:
    """Prices come before volatilities, provided that we can tell calls from puts."""

    def numbers(name: str) -> Array:
        return np.array(sheet.read(name, partial(cells.number, marks=marks[name])))[
            kept
        ]

    quoted = bool(sheet.filled("bid") and sheet.filled("ask"))
    priced = quoted or bool(sheet.filled("price") or sheet.filled("last"))
    has_volatilities = bool(sheet.filled("volatility"))
    if not (priced or has_volatilities):
        raise ValueError(
            "found no quotes: add a column 'price', 'bid' and 'ask', or 'volatility'"
        )
    t, strike, nothing = maturity[kept], numbers("strike"), np.full(kept.sum(), np.nan)
    sign, notes = _signs(sheet, parsed)[kept], list[str]()
    two_sides = len(set(sheet.parts)) > 1
    if priced and np.isnan(sign).all() and has_volatilities and not two_sides:
        priced = False

    bid = ask = price = nothing
    traded, volatility = np.zeros(len(t), bool), nothing.copy()
    if priced:
        if quoted:
            bid, ask = numbers("bid"), numbers("ask")
        price, traded = _prices(t, bid, ask, numbers("price"), numbers("last"))
        notes = _infer_signs(sign, np.array(sheet.parts)[kept], t, strike, price)
        with suppress(ValueError):  # it serves only as a check
            volatility = numbers("volatility")
    else:
        volatility = numbers("volatility")
    forward = numbers("forward")
    return Quotes(t, strike, sign, bid, ask, price, traded, volatility, forward), notes


def _sign(cell: str) -> float:
    if not cells.blank(cell) and cell.lower() not in _SIGNS:
        raise ValueError(f"{reprlib.repr(cell)} is neither call nor put")
    return _SIGNS.get(cell.lower(), math.nan)


def _signs(sheet: Sheet, parsed: list[symbols.Symbol]) -> Array:
    in_column = np.array(sheet.read("kind", _sign))
    in_symbols = [_SIGNS.get(symbol.kind.lower(), math.nan) for symbol in parsed]
    return np.where(np.isnan(in_column), in_symbols, in_column)


def _infer_signs(
    sign: Array, parts: np.ndarray, t: Array, strike: Array, price: Array
) -> list[str]:
    """Fill in the signs of each part that has none: calls get cheaper as the strike rises."""
    kinds = set()
    for part in np.unique(parts):
        these = parts == part
        if not np.isnan(sign[these]).all() or np.isnan(price[these]).all():
            continue
        order = np.lexsort((strike, t))
        order = order[these[order] & (price[order] > 0)]
        changes = np.diff(price[order])[np.diff(t[order]) == 0]
        falls, rises = np.sum(changes < 0), np.sum(changes > 0)
        if max(falls, rises) <= _MOSTLY * (falls + rises):
            raise ValueError("prices need a column 'kind' that says call or put")
        sign[these] = 1 if falls > rises else -1
        kinds.add("calls" if falls > rises else "puts")
    if len(kinds) == 1:
        return [
            f"no column gives the kind, and the prices look like those of {kinds.pop()}"
        ]
    return []


def _prices(
    t: Array, bid: Array, ask: Array, given: Array, last: Array
) -> tuple[Array, np.ndarray]:
    """The best price of each quote, and whether it is that of the last trade.

    A bid or an ask alone bounds the price, but does not give one. No other column then replaces
    it, since that may be far outside the bound.
    """
    two_sided, unquoted = (bid > 0) & (ask > 0), ~((bid > 0) | (ask > 0))
    price = np.where(two_sided, (bid + ask) / 2, np.nan)
    # In some files "Price" is that of the share, and then it is nothing like the mids.
    ratios = (given / price)[two_sided & (given > 0)]
    if not ratios.size or np.median(abs(np.log(ratios))) < math.log(2):
        price = np.where(unquoted & (given > 0), given, price)
    # Old trades would spoil a maturity of which most is quoted now.
    traded = unquoted & np.isnan(price) & (last > 0)
    for maturity in np.unique(t[traded]):
        these = t == maturity
        if np.sum(these & traded) < np.sum(these & (price > 0)):
            traded[these] = False
    return np.where(traded, last, price), traded


def _stated_spot(sheet: Sheet, kept: np.ndarray, marks: set[str]) -> float | None:
    """From a column, or from a line above the header."""
    texts = np.array(sheet.read("spot", str))[kept].tolist()
    if not cells.filled(texts):
        matches = (_SPOT.fullmatch("\t".join(map(tidy, line))) for line in sheet.above)
        texts = [match[1] or match[2] for match in matches if match]
    spots = []
    for text in cells.filled(texts):
        with suppress(ValueError):
            spots.append(cells.number(text, marks))
    spots = [spot for spot in spots if spot > 0]
    return float(np.median(spots)) if spots else None
