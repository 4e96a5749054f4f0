"""Contracts that make a discontinuity, a kink or a stiff mode where a grid does not expect one.

The work limit is a tenth of the usual one or less, so a test also fails if its price gets slow.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from covered import assert_covered
from prices import rows

import batesbook as bb
from batesbook import Barrier, Option
from batesbook.pricing import quote as quoting
from batesbook.pricing.adaptivity import refinement
from batesbook.reference.blackscholes import black_scholes_price
from batesbook.reference.quantlib import american_price, barrier_price
from batesbook.reference.spectral import spectral_price

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    monkeypatch.setattr(refinement, "MAX_WORK", 2e7)


def black_scholes(volatility, r=0.05, kappa=2):
    """The model and today's variance."""
    v = volatility**2
    return bb.Bates(kappa=kappa, eta=v, sigma=0, rho=0, r=r, lam=0, gamma=0, delta=0), v


# The values are from finite differences in one dimension, extrapolated, and are good to 1e-5.
@pytest.mark.parametrize(
    ("spot", "volatility", "r", "maturity", "barrier", "dividend", "value"),
    [
        (100, 0.3, 0.05, 1, 80, (0.25, 4), 10.896013),
        (80.52, 0.2559, 0.01442, 0.5396, 73.92, (0.3883, 4.662), 21.405981),
        (92.56, 0.3496, 0.02614, 1.361, 74.94, (0.8598, 5.773), 17.421782),
        (90, 0.195, 0.03955, 0.4753, 77.56, (0.2325, 1.901), 11.870256),
    ],
)
def test_a_dividend_takes_an_american_put_through_its_barrier(
    spot, volatility, r, maturity, barrier, dividend, value
):
    model, v = black_scholes(volatility, r)
    put = Option(100, maturity, "put", "american", barrier=Barrier(barrier))
    quote = bb.price(model, put, spot, v, dividends=[dividend])
    assert abs(quote.value - value) <= quote.error


@pytest.mark.parametrize("early", [0, 1e-9])
@pytest.mark.parametrize("others", [[0.5], [0.5, 0.9]])
def test_a_bermudan_call_avoids_a_dividend_at_expiry(others, early):
    model, v = black_scholes(0.2)
    dates = [*others, 1 - early] if early else others
    call = Option(100, 1, "call", "bermudan", dates)
    quote = bb.price(model, call, 100, v, dividends=[(1 - early, 5)])
    exact = black_scholes_price(Option(100, 1, "call"), 100, 0.2, r=0.05)
    assert abs(quote.value - exact) <= quote.error


def test_a_bermudan_put_waits_for_a_dividend_at_expiry():
    model, v = black_scholes(0.2)
    put = Option(100, 1, "put", "bermudan", [1])
    quote = bb.price(model, put, 100, v, dividends=[(1, 5)])
    exact = black_scholes_price(Option(105, 1), 100, 0.2, r=0.05)
    assert abs(quote.value - exact) <= quote.error


@pytest.mark.parametrize("kappa", [0, 1e-3, 2])
@pytest.mark.parametrize("spot", [127, 128, 129.9])
def test_black_scholes_needs_no_mean_reversion(kappa, spot):
    model, v = black_scholes(0.2, kappa=kappa)
    problem = model, Option(100, 0.5, "call", barrier=Barrier(upper=130)), spot, v
    quote = bb.price(*problem)
    exact = barrier_price(replace(model, kappa=2), *problem[1:])
    assert abs(quote.value - exact) <= quote.error


@pytest.mark.parametrize("strike", [1, 1e-2, 1e-4, 1e-6, 1e-8, 1e-12])
@pytest.mark.parametrize("tol", [1e-2, 1e-3])
def test_a_dividend_far_above_the_strike(strike, tol):
    """The call is all but sure to be exercised, so it is worth a forward contract."""
    model, v = black_scholes(0.3)
    quote = bb.price(
        model, Option(strike, 1, "call"), 100, v, tol, dividends=[(0.5, 5)]
    )
    exact = 100 - 5 * math.exp(-0.025) - strike * math.exp(-0.05)
    assert abs(quote.value - exact) <= quote.error


def test_an_american_call_with_a_few_monitoring_dates():
    model, v = black_scholes(0.25, r=0.03)
    barrier = Barrier(upper=120, dates=np.linspace(0, 1, 5))
    problem = replace(model, q=0.01), Option(100, 1, "call", "american", None, barrier)
    assert_covered(bb.price(*problem, 95, v), spectral_price(*problem, 95, v))


def test_daily_monitoring_lies_between_sparser_and_continuous(monkeypatch):
    """Every date is a chance to be knocked out, so more dates can only lower the value."""
    monkeypatch.setattr(refinement, "MAX_WORK", 1e8)
    barriers = [Barrier(upper=120, dates=np.linspace(0, 1, n + 1)) for n in (42, 252)]
    calls = [
        Option(100, 1, "call", "american", barrier=barrier)
        for barrier in (*barriers, Barrier(upper=120))
    ]
    quote = bb.price(bb.CASES["I"].model, calls, 100, 0.04)
    assert np.all(-np.diff(quote.value) > 2e-3)


@pytest.mark.parametrize("kappa", [0, 2])
@pytest.mark.parametrize("spot", [90.01, 90.5, 92])
def test_theta_beside_a_continuous_barrier(spot, kappa):
    model, v = black_scholes(0.25)
    put = Option(100, 0.5, barrier=Barrier(90))
    shorter, longer = (
        barrier_price(model, replace(put, maturity=0.5 + shift), spot, v)
        for shift in (-1e-4, 1e-4)
    )
    exact = (shorter - longer) / 2e-4
    quote = bb.price(replace(model, kappa=kappa), put, spot, v)
    assert quote.greeks.theta == pytest.approx(exact, rel=0.05)
    assert abs(quote.greeks.theta - exact) <= quote.greek_errors.theta


@pytest.mark.parametrize(
    ("variance_process", "option", "spot", "variance"),
    [
        ((0.76, 0.036, 0.78), Option(100, 0.18, barrier=Barrier(98.16)), 98.3, 0.0105),
        ((2.1, 0.093, 0.94), Option(100, 0.87, "call", barrier=Barrier(None, 110)), 108, 0.12),
    ],
)  # fmt: skip
def test_theta_beside_a_barrier_when_the_variance_reaches_zero(
    variance_process, option, spot, variance
):
    """With rho = 0 and r = q, the method of images gives a knock-out from Fourier prices."""
    kappa, eta, sigma = variance_process
    model = replace(
        black_scholes(0.2, r=0)[0], kappa=kappa, eta=eta, sigma=sigma, rho=0
    )
    level = option.barrier.lower or option.barrier.upper

    def knock_out(maturity):
        def vanilla(strike, s):
            plain = Option(strike, maturity, option.kind)
            return bb.fourier_price(model, plain, s, variance)

        def payoff_up_to_the_barrier(s):
            digital = abs(vanilla(level + 1e-2, s) - vanilla(level - 1e-2, s)) / 2e-2
            return vanilla(100, s) - vanilla(level, s) - abs(100 - level) * digital

        image = spot / level * payoff_up_to_the_barrier(level**2 / spot)
        return payoff_up_to_the_barrier(spot) - image

    exact = (
        knock_out(option.maturity - 1e-3) - knock_out(option.maturity + 1e-3)
    ) / 2e-3
    quote = bb.price(model, option, spot, variance)
    assert quote.greeks.theta == pytest.approx(exact, rel=0.02)
    assert (
        abs(quote.greeks.theta - exact) <= quote.greek_errors.theta < 0.2 * abs(exact)
    )


def test_a_chain_of_american_puts_with_a_volatile_variance():
    """Without the extrapolated multiplier and the sparse top in v, this needs more work."""
    model = bb.Bates(
        kappa=3, eta=0.045, sigma=0.8, rho=-0.7, r=0.05, lam=0.2, gamma=-0.2, delta=0.2
    )
    puts = [Option(strike, 2, exercise="american") for strike in range(80, 120, 2)]
    quote = bb.price(model, puts, 100, 0.03)
    reference = spectral_price(model, puts[10], 100, 0.03)
    assert (
        abs(quote.value[10] - reference.value)
        <= quote.error[10] + reference.errors.value
    )
    assert quote.error.max() <= 1.18e-3


@pytest.mark.parametrize("kind", ["put", "call"])
def test_a_curve_of_american_prices_across_the_exercise_boundary(kind):
    model, v = black_scholes(0.2)
    model = replace(model, q=0.1 if kind == "call" else 0)
    option, spots = Option(100, 0.5, kind, "american"), np.linspace(60, 140, 81)
    quote = bb.price(model, option, spots, v)
    exact = [american_price(model, option, spot, v) for spot in spots]
    assert np.all(abs(quote.value - exact) <= quote.error + 1e-6)


def test_the_warning_tells_its_two_numbers_apart():
    warning = quoting._shortfall(tol=0.001, reached=0.00104)
    assert "tol = 0.001:" in warning and warning.endswith("error of 0.00104")


@pytest.mark.parametrize(
    "row", [row for row in rows("contracts") if row.model.sigma == 0.66], ids=str
)
def test_a_barrier_meets_a_variance_that_reaches_zero(row, monkeypatch):
    monkeypatch.setattr(refinement, "MAX_WORK", 3e7)
    quote = bb.price(row.model, row.option, row.spot, row.variance)
    assert abs(quote.value - row.price) <= quote.error + row.accuracy
