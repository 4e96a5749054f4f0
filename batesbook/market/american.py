"""Turning American quotes into European ones, given a model (Chapter 18).

We subtract the model's early-exercise premium from each price. Put-call parity holds only once the
premiums are removed, so the forwards are then implied again.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batesbook.checks import Array
from batesbook.market import parity, selection
from batesbook.market.chain import Chain
from batesbook.market.parity import Pairs
from batesbook.model import Bates, Option
from batesbook.pricing.features.exercise.premium import premiums


class Corrected(NamedTuple):
    """A chain without premiums, and the largest estimated error of a premium.

    `volatility` also has entries for the quotes that the chain has lost, which are NaN.
    """

    chain: Chain
    volatility: Array
    error: float


def without_premiums(
    chain: Chain, model: Bates, variance: float, spot: float
) -> Corrected:
    """`chain` is from `read_chain`, and the other arguments are those of the latest fit."""
    prepared = chain.prepared
    assert prepared is not None
    parts = [prepared.quotes.select(prepared.kept)]
    parts += [side for pairs in prepared.pairs for side in pairs]
    options = [
        Option(strike, maturity, "call" if sign > 0 else "put", "american")
        for part in parts
        for strike, maturity, sign in zip(
            part.strike, part.maturity, part.sign, strict=True
        )
    ]
    premium, error = premiums(model, options, spot, variance)
    ends = np.cumsum([len(part.strike) for part in parts])
    quotes, *sides = (
        replace(part, price=part.price - of_part)
        for part, of_part in zip(parts, np.split(premium, ends[:-1]), strict=True)
    )

    rates = prepared.rates
    if sides:
        pairs = list(map(Pairs, sides[::2], sides[1::2]))
        rates = parity.with_implied_forwards(prepared.given, pairs)
    found = selection.implied(quotes, rates, priced=True)
    forward = rates.forward(quotes.maturity)

    # If the premium exceeds the time value that remains, the corrected quote says more about our
    # last model than about the market.
    time_value = found.value * np.sqrt(forward * quotes.strike)
    volatility = np.where(time_value > premium[: ends[0]], found.volatility, np.nan)
    kept, left_out = ~np.isnan(volatility), dict(chain.left_out)
    if not kept.all():
        left_out["with more premium than time value"] = int(np.sum(~kept))
    european = replace(
        chain,
        maturity=quotes.maturity[kept],
        strike=quotes.strike[kept],
        forward=forward[kept],
        volatility=volatility[kept],
        spot=rates.spot,
        q=rates.q,
        left_out=left_out,
    )
    return Corrected(european, volatility, float(error[: ends[0]][kept].max(initial=0)))
