"""What a practitioner does to quotes before fitting them, in four steps (Chapter 18)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from batesbook.checks import Array
from batesbook.market import parity, plausibility, selection
from batesbook.market.parity import Pairs, Rates
from batesbook.market.reading.quotes import Quotes, Reading
from batesbook.market.selection import SHORTEST, Liquidity, Sieve, counts

#: The pairs that give a forward if early exercise bends parity, which it does least at the money.
AMERICAN_PAIRS = 3


@dataclass(frozen=True)
class Prepared:
    """All the quotes of one underlying and day, and what has become of them.

    Attributes
    ----------
    volatility
        What each quote implies under the `rates`, or NaN.
    kept, illiquid
        The indices of the quotes to fit, by maturity and strike, and of those that were trimmed.
    pairs
        The calls and puts from which the forwards come, if they do.
    given
        The spot and the rates before put-call parity.
    faults
        Those counts of `left_out` that deserve a warning.
    """

    quotes: Quotes
    volatility: Array
    kept: np.ndarray
    illiquid: np.ndarray
    pairs: list[Pairs]
    given: Rates
    rates: Rates
    left_out: dict[str, int]
    faults: dict[str, int]
    notes: list[str]

    @property
    def lacks_other_side(self) -> bool:
        """Whether there are bids and asks, but neither pairs nor stated forwards."""
        raw = not np.isnan(self.quotes.ask).all()
        return raw and not self.pairs and not self.rates.forwards


def prepare(
    reading: Reading, given: Rates, exercise: str | None, liquidity: Liquidity | None
) -> Prepared:
    """The spot and r of `given` are NaN if unknown. Without `liquidity` nothing is trimmed."""
    quotes, t = reading.quotes, reading.quotes.maturity

    # 1. Find the forward and the discount factor of each maturity.
    plausibility.check_units(reading, given.spot)
    pairs, stray = parity.without_strays(_pairs(quotes, liquidity))
    bent = exercise == "american" or parity.is_bent(pairs)
    if bent:
        pairs = [each.select(slice(AMERICAN_PAIRS)) for each in pairs]
    rates = _rates(quotes, given, pairs, bent)
    notes = reading.notes + plausibility.spot_notes(given.spot, rates.spot)

    # 2. Imply the volatilities, and find the quotes that have none.
    found = selection.implied(quotes, rates, reading.priced)
    faults = selection.faults(quotes, found)
    faults["at maturities whose forward is out of line"] = np.isin(t, stray)
    if exercise == "american":
        faults["too near to being exercised"] = selection.near_exercise(quotes, rates)
    usable = Sieve(len(t))
    usable.drop_all(faults)
    plausibility.check_usable(usable)

    # 3. Keep one usable quote for each strike, and of those the liquid ones.
    sieve = Sieve(len(t))
    selection.drop_other_side(sieve, quotes, found, usable.kept)
    sieve.drop_all(faults)
    selection.drop_repeats(sieve, quotes, found)
    plausibility.check_volatilities(reading, found, sieve.kept)
    distinct = sieve.kept
    if liquidity is not None:
        notes += liquidity.drop_illiquid(sieve, quotes, found)
    if not sieve.kept.any():
        raise ValueError(f"no quote is left to fit ({counts(sieve.left_out)})")
    kept = np.flatnonzero(sieve.kept)
    kept = kept[np.lexsort((quotes.strike[kept], t[kept]))]

    # 4. Say what is doubtful.
    if count := int(quotes.traded[kept].sum()):
        notes.append(f"{count} prices are last trades, which may be old")
    if not bent:
        notes += plausibility.parity_notes(
            quotes, found, usable.kept & np.isin(t, t[kept])
        )
    notes += plausibility.repeat_notes(quotes)
    notes += plausibility.date_notes(reading, found, usable.kept)
    if exercise is None:
        notes += plausibility.exercise_notes(reading, bent)

    return Prepared(
        quotes=quotes,
        volatility=found.volatility,
        kept=kept,
        illiquid=np.flatnonzero(distinct & ~sieve.kept),
        pairs=pairs,
        given=given,
        rates=rates,
        left_out=reading.left_out | sieve.left_out,
        faults={why: n for why, n in sieve.left_out.items() if why in faults},
        notes=notes,
    )


def _pairs(quotes: Quotes, liquidity: Liquidity | None) -> list[Pairs]:
    """The pairs for put-call parity, of the liquid maturities if there are any."""
    if not np.isnan(quotes.forward).all():
        return []
    pairs = parity.find_pairs(quotes.select(quotes.maturity >= SHORTEST))
    if liquidity is None:
        return pairs
    liquid = [each for each in pairs if liquidity.in_maturities(each.maturity)]
    return liquid or pairs


def _rates(quotes: Quotes, given: Rates, pairs: list[Pairs], bent: bool) -> Rates:
    """If early exercise has `bent` the line of put-call parity, its slope implies no rate."""
    discounts, r = ({}, None) if bent else parity.implied_discounts(pairs)
    if r is not None:
        given = replace(given, r=r, discounts=discounts)
    if math.isnan(given.r):
        which = "American quotes" if bent else "these quotes"
        raise ValueError(f"{which} do not imply the interest rate, so give r")
    if pairs:
        return parity.with_implied_forwards(given, pairs)
    if math.isnan(given.spot):
        raise ValueError("these quotes neither state nor imply the spot, so give spot")
    return parity.with_given_forwards(given, quotes.select(quotes.maturity >= SHORTEST))
