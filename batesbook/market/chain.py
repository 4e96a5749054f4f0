"""From a source of quotes to a chain: one implied volatility for each strike and maturity."""

import datetime
import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from batesbook import checks
from batesbook.checks import Array
from batesbook.market.parity import Rates
from batesbook.market.preparation import Prepared, prepare
from batesbook.market.reading import cells
from batesbook.market.reading.quotes import Reading, read_quotes
from batesbook.market.reading.sheet import read_sheet
from batesbook.market.selection import SHORTEST, Liquidity, counts

MAX_MATURITIES = 200


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """Quotes on one asset, as `read_chain` returns them. Print it for a summary.

    Attributes
    ----------
    maturity, strike, forward, volatility
        Arrays with an entry for each quote, by maturity and then by strike. The volatility is
        the implied one. For American quotes it still includes the early-exercise premium, which
        `calibrate` removes in the chain of its result.
    spot, r, q
        The spot and the constant rates. They come from put-call parity where that determines
        them, and are otherwise as given to `read_chain`.
    left_out
        How many quotes were not used, for each reason.
    notes
        Warnings about the quotes that were used, in words.
    exercise
        ``"european"`` or ``"american"``.
    """

    maturity: Array
    strike: Array
    forward: Array
    volatility: Array
    spot: float
    r: float
    q: float
    left_out: dict[str, int]
    notes: tuple[str, ...]
    exercise: str = "european"
    # For the package's own use: what the source had to state, and how the quotes were prepared.
    stated: tuple[str, ...] = ()
    prepared: Prepared | None = None

    @property
    def implies_forwards(self) -> bool:
        """Whether the forwards come from put-call parity."""
        return self.prepared is not None and bool(self.prepared.pairs)

    @property
    def discount(self) -> Array:
        """The discount factor of each quote."""
        if self.prepared is not None and self.implies_forwards:
            return self.prepared.rates.discount(self.maturity)
        return np.exp(-self.r * self.maturity)

    def __len__(self) -> int:
        return self.strike.size

    def __repr__(self) -> str:
        count = np.unique(self.maturity).size
        maturities = f"{count} maturities" if count > 1 else "1 maturity"
        lines = [
            f"{len(self)} quotes on {maturities}, taken as {self.exercise.title()}."
        ]
        if self.stated:
            lines.append(f"The source gives {' and '.join(self.stated)}.")
        if self.prepared is not None and self.implies_forwards:
            spot, r, q = (
                f"spot = {self.spot:.6g}",
                f"r = {self.r:z.4f}",
                f"q = {self.q:z.4f}",
            )
            rates = f"{spot} and {q}, at the given {r}"
            if self.prepared.rates.discounts:
                rates = f"{spot}, {r} and {q}"
            lines.append(f"Put-call parity implies {rates}.")
        elif self.prepared is not None and self.prepared.lacks_other_side:
            lines.append(
                "No strike has both sides quoted, so spot, r and q give the forwards."
            )
        if len(self.left_out) > 2:
            lines.append("Left out:")
            lines += [f"{count:7} {why}" for why, count in self.left_out.items()]
        elif self.left_out:
            lines.append(f"Left out: {counts(self.left_out)}.")
        return "\n".join(lines + [f"Note: {note}." for note in self.notes])


def read_chain(
    source: Any,
    spot: float | None = None,
    r: float | None = None,
    q: float = 0.0,
    date: Any = None,
    *,
    exercise: str | None = None,
    underlying: str | None = None,
    expiry: Any = None,
    maturities: tuple[float, float] | None = None,
    deltas: tuple[float, float] | None = None,
    trim: bool = True,
) -> Chain:
    """Read option quotes, and turn them into implied volatilities.

    A source with bids and asks is taken to be a raw download. Its forwards and discount factors
    come from put-call parity, and only its liquid quotes are kept. A table of prices or of
    volatilities is used whole. Of a call and a put at one strike, the one out of the money is kept.

    Parameters
    ----------
    source
        A CSV file or an .xlsx workbook, by its path or open; a DataFrame or a dictionary of
        columns; what yfinance's ``option_chain`` returns; or a list of those. It may have up to
        20 MB, 50,000 rows and 200 maturities. Most downloads are read as they come, and so is a
        matrix of volatilities. Otherwise name the columns, in any case and order: ``expiry`` (a
        date), ``maturity`` (years) or ``days``; ``strike``; and either ``volatility``, or ``kind``
        with ``price`` or with ``bid`` and ``ask``. An optional ``forward`` overrides r - q for its
        maturity.
    spot
        The asset's price when the quotes were made, if the source does not state or imply it.
    r
        The interest rate at that time, if the quotes do not imply it. American quotes never do.
    q
        The dividend yield at that time, if the quotes do not imply it.
    date
        The day of the quotes, such as ``"2027-03-01"``, if the source states none or several. An
        expiry counts from it, in days over 365.
    exercise
        ``"european"`` or ``"american"``. Without it the quotes are taken as European, with a note
        if their symbols suggest otherwise.
    underlying
        The ticker to use, if the source has several.
    expiry
        The day on which all the options expire, if the source does not say.
    maturities
        The shortest and the longest maturity to keep, in years: by default 14 days and 2 years.
    deltas
        The least and the greatest size of delta to keep: by default 0.05 and 0.75.
    trim
        False keeps the illiquid quotes of a raw download.

    Warns
    -----
    UserWarning
        With a count by reason, if quotes are left out as empty, crossed, expired, outside the
        no-arbitrage bounds or with too little time value. Also with each of the chain's notes.
    """
    given = Rates(
        spot=math.nan
        if spot is None
        else checks.real("spot", spot, least=1e-30, most=1e30),
        r=math.nan if r is None else checks.real("r", r, least=-1, most=1),
        q=checks.real("q", q, least=-1, most=1),
    )
    if exercise is not None:
        exercise = checks.choice("exercise", exercise, ("european", "american"))
    if underlying is not None:
        checks.instance("underlying", underlying, str)
    liquidity = Liquidity(_range("maturities", maturities), _range("deltas", deltas))
    ranged = maturities is not None or deltas is not None
    if ranged and not trim:
        raise ValueError("maturities and deltas have no effect without trimming")
    today, expiry = _day("date", date), _day("expiry", expiry)

    sheet = read_sheet(source)
    with sheet.listing_columns():
        reading = read_quotes(sheet, today, underlying, expiry)
        _check_reading(reading, exercise)
        stated = []
        if spot is None and reading.stated_spot is not None:
            given = replace(given, spot=reading.stated_spot)
            stated.append(f"the spot {given.spot:g}")
        if date is None and reading.today is not None:
            stated.append(f"the date {reading.today}")
        trimmed = trim and (reading.raw or ranged)
        prepared = prepare(reading, given, exercise, liquidity if trimmed else None)

    if prepared.faults:
        warnings.warn(f"quotes left out: {counts(prepared.faults)}", stacklevel=2)
    for note in prepared.notes:
        warnings.warn(note, stacklevel=2)
    quotes, rates = prepared.quotes.select(prepared.kept), prepared.rates
    return Chain(
        maturity=quotes.maturity,
        strike=quotes.strike,
        forward=rates.forward(quotes.maturity),
        volatility=prepared.volatility[prepared.kept],
        spot=rates.spot,
        r=rates.r,
        q=rates.q,
        left_out=prepared.left_out,
        notes=tuple(prepared.notes),
        exercise=exercise or "european",
        stated=tuple(stated),
        prepared=prepared,
    )


def _check_reading(reading: Reading, exercise: str | None) -> None:
    t = reading.quotes.maturity
    if np.unique(t[t >= SHORTEST]).size > MAX_MATURITIES:
        raise ValueError(f"the quotes must have at most {MAX_MATURITIES} maturities")
    if exercise == "american" and not reading.priced:
        raise ValueError(
            "American quotes must be prices, since a quoted volatility has usually had the "
            "early-exercise premium removed: add a column 'price', or leave out exercise"
        )


def _day(name: str, date: Any) -> datetime.date | None:
    try:
        return None if date is None else cells.date(str(date).strip(), set())
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None


def _range(name: str, ends: Any) -> tuple[float, float] | None:
    if ends is None:
        return None
    numbers = checks.reals(name, ends, least=0, most=1 if name == "deltas" else 100)
    if numbers.shape != (2,) or numbers[0] > numbers[1]:
        raise ValueError(f"{name} must be two numbers, the smaller first, got {ends!r}")
    return float(numbers[0]), float(numbers[1])
