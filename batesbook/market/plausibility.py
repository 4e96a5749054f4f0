"""Checks that the quotes, the spot and the date belong together, and are in the right units.

What cannot be right is refused with its likely cause. What is merely doubtful gets a note.
"""

import numpy as np

from batesbook.checks import Array
from batesbook.market.reading import symbols
from batesbook.market.reading.quotes import Quotes, Reading
from batesbook.market.selection import OUT_OF_BOUNDS, SHORTEST, Implied, Sieve, counts

#: A median volatility above this is more likely a percentage than a fraction.
HIGHEST_VOLATILITY = 3
#: Some strike must lie within this factor of the spot, and half of them within its square.
FURTHEST_STRIKES = 5
#: The prices must not imply volatilities that are lower than the source's own by this factor.
LOWER_THAN_STATED = 5
#: A spot that differs from the implied one by the first fraction gets a note, and by the second an
#: error.
STALE_SPOT, WRONG_SPOT = 0.001, 0.2
#: Calls and puts of one strike get a note if their volatilities differ by more than this.
PARITY_GAP = 0.01

_OTHER_UNIT = (
    "the prices seem to be in another unit than the strikes, as when they are quoted in bitcoin: "
    "multiply them by the spot, or remove them and keep a column 'volatility'"
)


def check_units(reading: Reading, spot: float) -> None:
    """What can be seen before any volatility is implied. The spot may be NaN."""
    quotes = reading.quotes
    if not reading.priced:
        _check_typical(
            quotes.volatility, "if these are per cent, name the column 'volatility %'"
        )
    ratios = quotes.strike[quotes.strike > 0] / spot
    if ratios.size and (
        abs(np.log(ratios)).min() > np.log(FURTHEST_STRIKES)
        or abs(np.log(np.median(ratios))) > 2 * np.log(FURTHEST_STRIKES)
    ):
        typical = np.median(ratios)
        cause = (
            "check the spot, and that the strikes are in money and not relative to it"
        )
        if 300 < typical < 3000:
            cause = "OptionMetrics stores strikes times 1000, so divide them by that"
        raise ValueError(
            f"a typical strike is {typical:.3g} times the spot, {spot:g}: {cause}"
        )

    intrinsic = quotes.sign * (spot - quotes.strike)
    deep = (intrinsic > 0.05 * spot) & (quotes.price > 0)
    if deep.any() and np.median(quotes.price[deep] / intrinsic[deep]) < 0.1:
        raise ValueError(
            "options in the money cost under a tenth of their payoff. "
            f"Either the spot is wrong, or calls and puts are swapped, or {_OTHER_UNIT}"
        )


def _check_typical(volatility: Array, advice: str) -> None:
    positive = volatility[volatility > 0]
    if positive.size and (typical := np.median(positive)) > HIGHEST_VOLATILITY:
        raise ValueError(
            f"a typical volatility is {typical:g}, or {typical:.0%}: {advice}"
        )


def check_usable(sieve: Sieve) -> None:
    """The sieve has dropped the faulty quotes, and no others."""
    kept, impossible = sieve.kept, sieve.left_out.get(OUT_OF_BOUNDS, 0)
    if not kept.any():
        raise ValueError(
            f"no quote can be used ({counts(sieve.left_out)}): "
            "check spot, r, q and date, and the units of the prices"
        )
    if impossible > 2 * kept.sum():
        raise ValueError(
            f"{impossible} quotes are {OUT_OF_BOUNDS}, and only {kept.sum()} are usable: check "
            "the spot, and that prices are for one share and in the same currency as the strikes"
        )


def check_volatilities(reading: Reading, found: Implied, kept: np.ndarray) -> None:
    """Volatilities that are absurd, or far below those that the source states, betray a unit."""
    volatility, stated = found.volatility[kept], reading.quotes.volatility[kept]
    _check_typical(
        volatility, "check the spot, the date, and the units of strikes and prices"
    )
    if reading.priced and (stated > 0).any():
        ours, theirs = np.median(volatility[stated > 0]), np.median(stated[stated > 0])
        theirs /= 100 if theirs > HIGHEST_VOLATILITY else 1
        if theirs > LOWER_THAN_STATED * ours:
            raise ValueError(
                f"the prices imply a volatility of {ours:.0%}, where the quotes state "
                f"{theirs:.0%}. Either the maturities are too long, or {_OTHER_UNIT}"
            )


def spot_notes(given: float, implied: float) -> list[str]:
    """Compare the spot of the user or the source with that of put-call parity."""
    gap = given / implied - 1
    if abs(gap) > WRONG_SPOT:
        raise ValueError(
            f"put-call parity gives a spot of {implied:.6g}, which is far from {given:g}: "
            "check the spot, or leave it out"
        )
    if not abs(gap) > STALE_SPOT:
        return []
    return [
        f"with the spot {given:g} the forwards look too {'high' if gap > 0 else 'low'} by "
        f"{abs(gap):.1%}, so the implied spot is used"
    ]


def parity_notes(quotes: Quotes, found: Implied, usable: np.ndarray) -> list[str]:
    """Near the money, a call and a put of one strike must imply the same volatility."""
    near = usable & (
        abs(found.x) < found.volatility * np.sqrt(abs(quotes.maturity)) / 2
    )
    calls, puts = (np.flatnonzero(near & (quotes.sign == sign)) for sign in (1, -1))
    _, i, j = np.intersect1d(
        quotes.point[calls], quotes.point[puts], return_indices=True
    )
    gaps = found.volatility[calls[i]] - found.volatility[puts[j]]
    if not gaps.size or abs(gap := np.median(gaps)) <= PARITY_GAP:
        return []
    return [
        f"near the money, calls and puts differ by {100 * abs(gap):.1f} points of volatility: "
        f"the forwards look too {'low' if gap > 0 else 'high'}, so check spot, r and q"
    ]


def repeat_notes(quotes: Quotes) -> list[str]:
    """Two quotes of one option must overlap, or else they are of different times or assets."""
    live = quotes.select((quotes.spread >= 0) & (quotes.maturity >= SHORTEST))
    live = live.select(np.lexsort((live.bid, live.sign, live.strike, live.maturity)))
    contract = np.array([live.maturity, live.strike, live.sign])
    same = (np.diff(contract) == 0).all(axis=0)
    if count := np.sum(same & (live.bid[1:] > live.ask[:-1])):
        return [
            f"{count} options are quoted again at prices that disagree: "
            "the quotes may mix several times or underlyings"
        ]
    return []


def date_notes(reading: Reading, found: Implied, usable: np.ndarray) -> list[str]:
    """Compare the date with the one that the source states, and with the quotes."""
    today, stated, quotes = reading.today, reading.stated_day, reading.quotes
    if today is None:
        return []
    if stated is not None and abs((stated - today).days) > 3:
        return [f"the source is dated {stated}, and not {today}"]
    # Downloads keep an expired option for some days, but without a bid out of the money.
    alive = (quotes.maturity < -3 / 365) & ~found.in_the_money & (quotes.spread >= 0)
    if alive.sum() >= 5:
        return [
            f"{alive.sum()} options that expired before {today} have bids: check the date"
        ]
    if _starts_late(quotes.maturity[usable], found.x[usable], found.volatility[usable]):
        return [
            f"the shortest options look much shorter than they are on {today}: check the date"
        ]
    return []


def _starts_late(t: Array, x: Array, volatility: Array) -> bool:
    """Whether the variance up to the first expiry is under a fifth of that a little after it."""

    def total_variance(maturity: float) -> float:
        these = t == maturity
        return float(volatility[these][abs(x[these]).argmin()] ** 2 * maturity)

    first, later = t.min(), t[t > t.min() + 1 / 12]
    if not later.size or first < 7 / 365:
        return False
    second = later.min()
    forward_variance = (total_variance(second) - total_variance(first)) / (
        second - first
    )
    return bool(total_variance(first) / first < forward_variance / 5)


def exercise_notes(reading: Reading, bent: bool) -> list[str]:
    """Point out quotes that look American, when the user has not said what they are."""
    advice = "if they are, give exercise as american"
    if reading.priced and symbols.looks_american(reading.underlying):
        name = reading.underlying
        return [
            f"options on {name} are probably American, as on most shares and funds: {advice}"
        ]
    if bent:
        return [
            f"the puts in the money cost as much as if they were American: {advice}"
        ]
    return []
