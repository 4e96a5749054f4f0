"""The step between a chain's own forwards and the constant rates of a `Bates` model.

Forwards do not lie exactly on the curve of one yield, because rates vary with the maturity and
dividends come in lumps. If they are implied by put-call parity, we restate the market's prices as
volatilities under constant rates before we fit. The model that we report then comes as near to
those prices as it can. Forwards that a source states are used as they are.
"""

from dataclasses import replace

import numpy as np

from batesbook.checks import Array
from batesbook.market.chain import Chain
from batesbook.market.search import resolved
from batesbook.reference.blackscholes import implied_deviation, time_value

#: Implied forwards get a remark if constant rates miss one by more than this fraction.
NOTABLE_MISS = 1e-4


def restated(chain: Chain) -> Chain:
    """The chain to fit."""
    if not chain.implies_forwards:
        return chain
    forward = chain.spot * np.exp((chain.r - chain.q) * chain.maturity)
    constant = replace(chain, forward=forward, prepared=None)
    puts = chain.strike < chain.forward
    return replace(
        constant, volatility=_volatilities(constant, puts, _prices(chain, puts))
    )


def on_own_forwards(chain: Chain, volatility: Array) -> Array:
    """From volatilities for the `restated` chain to those with the same prices for this one."""
    if not chain.implies_forwards:
        return volatility
    puts = chain.strike < chain.forward
    prices = _prices(replace(restated(chain), volatility=volatility), puts)
    return _volatilities(chain, puts, prices)


def _intrinsic(chain: Chain, puts: np.ndarray) -> Array:
    return np.maximum(np.where(puts, -1, 1) * (chain.forward - chain.strike), 0)


def _prices(chain: Chain, puts: np.ndarray) -> Array:
    x, unit = (
        np.log(chain.forward / chain.strike),
        np.sqrt(chain.forward * chain.strike),
    )
    value = unit * time_value(x, chain.volatility * np.sqrt(chain.maturity))
    return np.asarray(chain.discount * (_intrinsic(chain, puts) + value))


def _volatilities(chain: Chain, puts: np.ndarray, prices: Array) -> Array:
    x, unit = (
        np.log(chain.forward / chain.strike),
        np.sqrt(chain.forward * chain.strike),
    )
    value = (prices / chain.discount - _intrinsic(chain, puts)) / unit
    return implied_deviation(x, resolved(x, value)) / np.sqrt(chain.maturity)


def dividend_yield(chain: Chain) -> tuple[float, list[str]]:
    """The q whose forwards are nearest to the chain's, and a remark if it misses them."""
    t, first = np.unique(chain.maturity, return_index=True)
    excess = np.log(chain.forward[first] / chain.spot) - (chain.r - chain.q) * t
    miss = abs(excess).max()
    if chain.implies_forwards and miss > NOTABLE_MISS:
        return chain.q, [f"constant rates miss the forwards by up to {miss:.2%}"]
    if chain.implies_forwards or miss < 1e-12:
        return chain.q, []
    q = float(np.clip(chain.q - excess @ t / (t @ t), -1, 1))
    miss = abs(excess - (chain.q - q) * t).max()
    return q, [
        f"q is fitted to the quotes' forwards, and misses them by up to {miss:.2%}"
    ]
