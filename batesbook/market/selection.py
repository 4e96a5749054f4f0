"""Which quotes to fit: those that imply a volatility, one for each strike, and the liquid ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from batesbook.checks import Array
from batesbook.market.parity import Rates
from batesbook.market.reading.quotes import Quotes
from batesbook.reference.blackscholes import implied_deviation, time_value

SHORTEST = 1e-6  # years: half a minute
# A time value nearer than this to one of its bounds, in units of sqrt(F K), implies too little.
_MARGIN = 1e-9
# The share of its intrinsic value by which a price from the market is taken to be uncertain.
_UNCERTAINTY = 0.01

#: The liquid maturities in years, and the liquid sizes of delta.
MATURITIES, DELTAS = (14 / 365, 2.0), (0.05, 0.75)
#: A liquid quote's spread is below this share of its mid, and its volatility is within this
#: distance of the median of five neighbouring strikes.
WIDEST_SPREAD, LARGEST_OUTLIER = 0.5, 0.03
#: A fit needs a quote for each parameter, so no default rule may leave fewer than this.
FEWEST_QUOTES = 8
OUT_OF_BOUNDS = "outside the no-arbitrage bounds"


class Sieve:
    """The quotes that are still `kept`, and how many have been `left_out` for each reason."""

    def __init__(self, count: int) -> None:
        self.kept, self.left_out = np.ones(count, bool), dict[str, int]()

    def drop(self, reason: str, which: np.ndarray) -> None:
        if count := int(np.sum(self.kept & which)):
            self.left_out[reason] = self.left_out.get(reason, 0) + count
        self.kept = self.kept & ~which

    def drop_all(self, by_reason: dict[str, np.ndarray]) -> None:
        for reason, which in by_reason.items():
            self.drop(reason, which)


def counts(left_out: dict[str, int]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in left_out.items())


class Implied(NamedTuple):
    """What each quote implies, given its forward and its discount factor.

    Attributes
    ----------
    x
        The logarithm of the forward over the strike.
    value, uncertainty
        The time value, and how far it may be off, in units of sqrt(F K).
    volatility
        The implied volatility, or NaN if there is none.
    in_the_money
        On the forward itself, this is the put.
    """

    x: Array
    value: Array
    uncertainty: Array
    volatility: Array
    in_the_money: np.ndarray


def implied(quotes: Quotes, rates: Rates, priced: bool) -> Implied:
    t, strike = np.maximum(quotes.maturity, 0), quotes.strike
    forward = rates.forward(t)
    with np.errstate(all="ignore"):  # what is blank or absurd is counted as a fault
        x, unit = np.log(forward / strike), np.sqrt(forward * strike)
        in_the_money = quotes.sign * np.where(x > 0, 1, -1) > 0
        if not priced:
            deviation = abs(quotes.volatility) * np.sqrt(t)
            value = np.sign(quotes.volatility) * time_value(x, deviation)
            return Implied(x, value, np.zeros_like(x), quotes.volatility, in_the_money)
        intrinsic = np.maximum(quotes.sign * (forward - strike), 0)
        value = (quotes.price / rates.discount(t) - intrinsic) / unit
        uncertainty = _uncertainty(quotes, intrinsic) / unit
        inside = (value > _MARGIN) & (value < np.exp(-abs(x) / 2) - _MARGIN) & (t > 0)
    volatility = np.full_like(x, np.nan)
    volatility[inside] = implied_deviation(x[inside], value[inside]) / t[inside] ** 0.5
    return Implied(x, value, uncertainty, volatility, in_the_money)


def _uncertainty(quotes: Quotes, intrinsic: Array) -> Array:
    # Deep in the money, a slightly wrong forward or early exercise outweighs the time value.
    two_sided = ~np.isnan(quotes.spread)
    uncertainty = np.where(two_sided | quotes.traded, _UNCERTAINTY * intrinsic, 0)
    uncertainty += np.where(two_sided, quotes.spread / 2, 0)
    cents = 100 * quotes.price[quotes.price > 0]
    if cents.size and np.allclose(cents, cents.round(), rtol=1e-12):
        uncertainty = np.maximum(uncertainty, 0.005)
    return uncertainty


def faults(quotes: Quotes, found: Implied) -> dict[str, np.ndarray]:
    """For each reason why a quote may imply no volatility, the quotes to which it applies."""
    t, strike, value = quotes.maturity, quotes.strike, found.value
    room = np.exp(-abs(found.x) / 2) - value
    return {
        "expired": t < SHORTEST,
        "crossed": quotes.spread < 0,
        "empty": np.isnan(t + strike) | np.isnan(value) & (strike > 0),
        OUT_OF_BOUNDS: ~((value >= -_MARGIN) & (room > _MARGIN)),
        "with too little time value": value <= np.maximum(found.uncertainty, _MARGIN),
    }


def near_exercise(quotes: Quotes, rates: Rates) -> np.ndarray:
    """The American quotes whose excess over the European lower bound is mostly their payoff."""
    t = np.maximum(quotes.maturity, 0)
    payoff = np.maximum(quotes.sign * (rates.spot - quotes.strike), 0)
    bound = rates.discount(t) * np.maximum(
        quotes.sign * (rates.forward(t) - quotes.strike), 0
    )
    return np.asarray(quotes.price - payoff < payoff - bound)


def drop_other_side(
    sieve: Sieve, quotes: Quotes, found: Implied, usable: np.ndarray
) -> None:
    """Drop a quote in the money if the other side of its strike is usable, or has just an ask.

    By parity that ask bounds the time value of both, so a larger one can only be stale.
    """
    asked = (quotes.ask > 0) & ~(quotes.bid > 0) & (quotes.maturity >= SHORTEST)
    outside = quotes.point[(usable | asked) & ~found.in_the_money]
    beside = found.in_the_money & np.isin(quotes.point, outside)
    sieve.drop("in the money beside one out of it", beside)


def drop_repeats(sieve: Sieve, quotes: Quotes, found: Implied) -> None:
    """Keep the surest quote of each strike and maturity."""
    order = np.lexsort((found.volatility, found.uncertainty))
    order = order[sieve.kept[order]]
    _, first = np.unique(quotes.point[order], return_index=True)
    repeated = np.ones_like(sieve.kept)
    repeated[order[first]] = False
    sieve.drop("repeated", repeated)


@dataclass(frozen=True)
class Liquidity:
    """The ranges that the user asked for, or None for the default ones."""

    maturities: tuple[float, float] | None
    deltas: tuple[float, float] | None

    def in_maturities(self, t: Array | float) -> np.ndarray:
        shortest, longest = self.maturities or MATURITIES
        return np.asarray((t > shortest - SHORTEST) & (t < longest + SHORTEST))

    def drop_illiquid(self, sieve: Sieve, quotes: Quotes, found: Implied) -> list[str]:
        """Apply the rules in turn. Return a note for each that would have left too few quotes."""
        t, spared = quotes.maturity, []

        def apply(reason: str, which: np.ndarray, asked: bool = False) -> None:
            if asked or np.sum(sieve.kept & ~which) >= FEWEST_QUOTES:
                sieve.drop(reason, which)
            elif np.any(sieve.kept & which):
                spared.append(reason)

        shortest, longest = self.maturities or MATURITIES
        reason = (
            f"with maturities outside {365 * shortest:.0f} to {365 * longest:.0f} days"
        )
        apply(reason, ~self.in_maturities(t), asked=self.maturities is not None)
        apply(
            "with a spread of over half the price",
            quotes.spread >= WIDEST_SPREAD * quotes.price,
        )

        both_sides = np.intersect1d(
            *(t[sieve.kept & (quotes.sign == s)] for s in (1, -1))
        )
        apply("in the money", found.in_the_money & np.isin(t, both_sides))

        least, most = self.deltas or DELTAS
        with np.errstate(all="ignore"):
            deviation = found.volatility * np.sqrt(t)
            delta = ndtr(quotes.sign * (found.x / deviation + deviation / 2))
        reason = f"with deltas outside {least:g} to {most:g}"
        apply(reason, (delta < least) | (delta > most), asked=self.deltas is not None)

        apply("out of line with their neighbours", _outliers(sieve, quotes, found))
        return [
            f"the quotes {why} are kept, since too few would be left" for why in spared
        ]


def _outliers(sieve: Sieve, quotes: Quotes, found: Implied) -> np.ndarray:
    outliers = np.zeros_like(sieve.kept)
    for maturity in np.unique(quotes.maturity[sieve.kept]):
        these = np.flatnonzero(sieve.kept & (quotes.maturity == maturity))
        these = these[np.argsort(quotes.strike[these])]
        if len(these) >= 5:
            smile = found.volatility[these]
            outliers[these] = abs(smile - _running_median(smile)) > LARGEST_OUTLIER
    return outliers


def _running_median(smile: Array) -> Array:
    """The median of five neighbours, or of three beside the ends. A monotone smile is unchanged.

    At an end it is the median of the quote, its neighbour, and a generous extrapolation.
    """
    median = smile.copy()
    median[2:-2] = np.median(sliding_window_view(smile, 5), axis=1)
    for smoothed, quoted in (median, smile), (median[::-1], smile[::-1]):
        smoothed[1] = np.median(quoted[:3])
        extrapolated = 3 * smoothed[1] - 2 * smoothed[2]
        smoothed[0] = np.median([quoted[0], smoothed[1], extrapolated])
    return median
