"""Made-up downloads, on a spot of 100 on 1 March 2027. The prices are those of a known model."""

import datetime
import io
import warnings
from functools import cache

import numpy as np

import batesbook as bb
from batesbook.reference.blackscholes import implied_volatility

TODAY = datetime.date(2027, 3, 1)
MARKET = dict(spot=100, r=0.03, date=TODAY)
MODEL = bb.Bates(
    kappa=3,
    eta=0.045,
    sigma=0.5,
    rho=-0.7,
    r=0.055,
    q=0.02,
    lam=0.3,
    gamma=-0.15,
    delta=0.15,
)
VARIANCE = 0.035


@cache
def prices(days=(7, 32, 92, 183, 365, 900), exercise="european", model=MODEL, step=2.5):
    """Rows of expiry, strike, kind and price."""
    strikes = np.arange(70, 130.1, step).tolist()
    terms = [(n, k, kind) for n in days for k in strikes for kind in ("call", "put")]
    options = [bb.Option(k, n / 365, kind, exercise) for n, k, kind in terms]
    if exercise == "european":
        values = bb.fourier_price(model, options, 100, VARIANCE)
    else:
        values = bb.price(model, options, 100, VARIANCE, tol=3e-3).value
    return [
        (TODAY + datetime.timedelta(n), k, kind, float(value))
        for (n, k, kind), value in zip(terms, values, strict=True)
    ]


def download(rows=None, half_spread=0.02):
    """A dictionary of columns. As in a real download, a cheap option has no bid."""
    expiry, strike, kind, price = map(np.array, zip(*(rows or prices()), strict=True))
    bid, ask = np.maximum(price - half_spread, 0), price + half_spread
    return dict(expiry=expiry, strike=strike, kind=kind, bid=bid, ask=ask)


def as_csv(columns):
    rows = zip(*columns.values(), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *rows])


def read(source, **changes):
    """`read_chain` without its warnings, which the chain keeps. Text stands for a file."""
    source = io.StringIO(source) if isinstance(source, str) else source
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return bb.read_chain(source, **MARKET | changes)


def true_volatilities(chain):
    """What the model gives for the quotes of a chain."""
    puts = list(map(bb.Option, chain.strike, chain.maturity))
    values = bb.fourier_price(MODEL, puts, 100, VARIANCE)
    return [
        implied_volatility(put, 100, value, r=MODEL.r, q=MODEL.q)
        for put, value in zip(puts, values, strict=True)
    ]
