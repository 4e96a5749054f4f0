"""Forwards and discount factors from put-call parity (Chapter 18).

For European options of one maturity, call minus put is D (F - K): a straight line in the strike K,
whose slope gives the discount factor D and whose zero is the forward F. We fit that line by
medians, which a few stale quotes do not move.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from batesbook.checks import Array
from batesbook.market.reading.quotes import Quotes

#: The line goes through the strikes within this many straddles of the forward, which is about one
#: standard deviation. Further out one of the two options is deep in the money, and less liquid.
STRADDLES = 1.5
#: It takes at least and at most this many of the nearest strikes.
FEWEST_STRIKES, MOST_STRIKES = 3, 200
#: A discount factor is used if the spreads leave it this sure, and the rate of all of them if this.
SURE_DISCOUNT, SURE_RATE = 0.01, 0.005
#: No discount factor is believed whose rate is beyond this, apart from its uncertainty.
HIGHEST_RATE = 0.5
#: A forward that is off the trend by this fraction, or by that much a year, is of something else.
STRAY = 0.1
#: The line counts as bent if the rates from its two halves differ by more than this.
BEND = 0.01
#: The spot can be told from the yield if the longest maturity is this many times the shortest.
#: If it cannot, a wrong forward is put down to the yield, up to this change in it.
SPAN, LARGEST_CHANGE_OF_YIELD = 1.5, 0.1
#: A given spot is kept if the quotes imply one that differs by less than this fraction.
SAME_SPOT = 2e-5


@dataclass(frozen=True)
class Rates:
    """A spot and constant rates, and for some maturities a forward or a discount factor instead."""

    spot: float
    r: float
    q: float
    forwards: Mapping[float, float] = field(default_factory=dict)
    discounts: Mapping[float, float] = field(default_factory=dict)

    def forward(self, t: Array) -> Array:
        return _replaced(self.spot * np.exp((self.r - self.q) * t), t, self.forwards)

    def discount(self, t: Array) -> Array:
        return _replaced(np.exp(-self.r * t), t, self.discounts)


def _replaced(values: Array, t: Array, by_maturity: Mapping[float, float]) -> Array:
    for maturity, value in by_maturity.items():
        values[t == maturity] = value
    return values


def _median_slope(x: Array, y: Array) -> float:
    """The median of the slopes between any two points, which is the Theil-Sen estimator."""
    i, j = np.triu_indices(len(x), 1)
    return float(np.median((y[i] - y[j]) / (x[i] - x[j])))


class Pairs(NamedTuple):
    """The calls and puts of one maturity with the same strikes, nearest the money first."""

    calls: Quotes
    puts: Quotes

    @property
    def maturity(self) -> float:
        return float(self.calls.maturity[0])

    @property
    def difference(self) -> Array:
        return self.calls.price - self.puts.price

    def select(self, which: Any) -> "Pairs":
        return Pairs(self.calls.select(which), self.puts.select(which))

    def discount(self) -> tuple[float, float]:
        """Minus the slope of the line, and roughly its uncertainty."""
        strike, difference = self.calls.strike, self.difference
        if len(strike) < 2:
            return 1.0, math.inf
        half_spread = np.median(self.calls.spread + self.puts.spread) / 4
        uncertainty = half_spread / np.ptp(strike) / math.sqrt(len(strike))
        return -_median_slope(strike, difference), max(float(uncertainty), 1e-9)

    def forward(self, discount: float) -> float:
        return float(np.median(self.calls.strike + self.difference / discount))


def find_pairs(quotes: Quotes) -> list[Pairs]:
    """The pairs near the money, for each maturity at which both sides have bids and asks."""
    live = quotes.select((quotes.spread >= 0) & (quotes.strike > 0))
    live = live.select(
        np.argsort(live.spread, kind="stable")
    )  # of repeats, the first counts
    found = []
    for maturity in np.unique(live.maturity):
        calls = live.select((live.maturity == maturity) & (live.sign > 0))
        puts = live.select((live.maturity == maturity) & (live.sign < 0))
        strikes, i, j = np.intersect1d(calls.strike, puts.strike, return_indices=True)
        if not strikes.size:
            continue
        # At the money, call minus put is zero.
        straddle = calls.price[i] + puts.price[j]
        nearest = np.argsort(abs(calls.price[i] - puts.price[j]))[:FEWEST_STRIKES]
        distance = abs(strikes - np.median(strikes[nearest]))
        near = np.count_nonzero(distance <= STRADDLES * np.median(straddle[nearest]))
        order = np.argsort(distance, kind="stable")
        pairs = Pairs(calls.select(i[order]), puts.select(j[order]))
        count = min(max(int(near), FEWEST_STRIKES), MOST_STRIKES)
        found.append(pairs.select(slice(count)))
    return found


def without_strays(all_pairs: list[Pairs]) -> tuple[list[Pairs], list[float]]:
    """The pairs whose forward is in line with the others, and the maturities of the rest."""
    if len(all_pairs) < 4:
        return all_pairs, []
    t = np.array([pairs.maturity for pairs in all_pairs])
    log_forward = np.log(
        [max(pairs.forward(discount=1), 1e-100) for pairs in all_pairs]
    )
    level = log_forward - _median_slope(t, log_forward) * t
    stray = abs(level - np.median(level)) > STRAY * np.maximum(t, 1)
    return list(compress(all_pairs, ~stray)), t[stray].tolist()


def implied_discounts(
    all_pairs: list[Pairs],
) -> tuple[dict[float, float], float | None]:
    """The discount factors that are sure enough, and the constant rate if they determine it."""
    discounts, weights = {}, []
    for pairs in all_pairs:
        (discount, uncertainty), t = pairs.discount(), pairs.maturity
        limit = math.exp(HIGHEST_RATE * t + 3 * min(uncertainty, 1))
        if uncertainty < SURE_DISCOUNT and 1 / limit < discount < limit:
            discounts[t] = discount
            weights.append((t / uncertainty) ** 2)
    if sum(weights) * SURE_RATE**2 < 1:
        return {}, None
    rates = [-math.log(discount) / t for t, discount in discounts.items()]
    return discounts, float(np.clip(np.average(rates, weights=weights), -1, 1))


def is_bent(all_pairs: list[Pairs]) -> bool:
    """Whether the upper strikes imply a lower rate than the others, as under early exercise."""
    lower, upper = [], []
    for pairs in all_pairs:
        middle = np.median(pairs.calls.strike)
        lower.append(pairs.select(pairs.calls.strike <= middle))
        upper.append(pairs.select(pairs.calls.strike >= middle))
    (_, of_lower), (_, of_upper) = implied_discounts(lower), implied_discounts(upper)
    return of_lower is not None and of_upper is not None and of_lower - of_upper > BEND


def with_implied_forwards(given: Rates, all_pairs: list[Pairs]) -> Rates:
    """Add the forwards, and the spot and yield that come nearest to them. The spot may be NaN."""
    t = np.array([pairs.maturity for pairs in all_pairs])
    discounts = given.discount(t)
    forward = np.array([*map(Pairs.forward, all_pairs, discounts)])
    if not (forward > 0).all():
        raise ValueError(
            "put-call parity gives a negative forward: are calls and puts swapped?"
        )
    # Least squares for log F - r t = log(spot) - q t. An error in the forward changes an implied
    # volatility in proportion to 1 / sqrt(t), and more strikes give a surer forward.
    weights = np.array([len(pairs.difference) for pairs in all_pairs]) / t
    level = np.log(forward) - given.r * t

    def spot_for(q: float) -> float:
        return math.exp(np.average(level + q * t, weights=weights))

    def yield_for(spot: float) -> float:
        return float(np.average((math.log(spot) - level) / t, weights=weights * t**2))

    if t.max() > SPAN * t.min():
        q = -float(np.polyfit(t, level, 1, w=np.sqrt(weights))[0])
    else:
        q = yield_for(given.spot)
        if not abs(q - given.q) < LARGEST_CHANGE_OF_YIELD:
            q = given.q
    q = min(max(q, -1), 1)
    spot = spot_for(q)
    if abs(spot / given.spot - 1) < SAME_SPOT:
        spot = given.spot
    forwards = dict(zip(t.tolist(), forward.tolist(), strict=True))
    return replace(given, spot=spot, q=q, forwards=forwards)


def with_given_forwards(given: Rates, quotes: Quotes) -> Rates:
    """Add the forward of each maturity at which some quote states one."""
    t, forwards = quotes.maturity, {}
    known = ~np.isnan(quotes.forward)
    for maturity in np.unique(t[known]).tolist():
        these = quotes.forward[known & (t == maturity)]
        low, high = these.min(), these.max()
        which = f"the forward for the maturity {maturity:.4g}"
        if low <= 0 or abs(np.log(low / given.spot)) > 0.2 + maturity:
            raise ValueError(
                f"{which}, {low:g}, is too far from the spot, {given.spot:g}"
            )
        if high > 1.001 * low:
            raise ValueError(f"{which} is given as both {low:g} and {high:g}")
        forwards[maturity] = float(np.median(these))
    return replace(given, forwards=forwards)
