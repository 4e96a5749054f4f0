"""American options against published prices, QuantLib and the spectral method."""

from dataclasses import replace

import numpy as np
import pytest
from covered import assert_covered
from prices import rows

import batesbook as bb
from batesbook.pricing.discretisation import scales
from batesbook.reference.quantlib import american_price
from batesbook.reference.spectral import spectral_price

MODEL = bb.CASES["I"].model
PUT = bb.Option(100, 0.5, exercise="american")
ROWS = rows("published", "american", exercise="american")


@pytest.mark.parametrize("row", ROWS, ids=str)
def test_published_rows(row):
    quote = bb.price(row.model, row.option, row.spot, row.variance)
    assert abs(quote.value - row.price) <= quote.error + row.accuracy
    assert quote.error <= 1e-5 * row.option.strike


@pytest.mark.parametrize("kind", ["put", "call"])
def test_price_agrees_with_the_papers_grid(kind):
    """The two share a time loop but no space discretisation, and only `price` uses symmetry."""
    model, option = replace(MODEL, q=0.05), replace(PUT, kind=kind)
    spots = np.array([90, 100, 110, 120.0])
    on_grid = bb.solve(model, option, 400, 100, 200).price(spots, 0.04)
    assert bb.price(model, option, spots, 0.04).value == pytest.approx(
        on_grid, abs=1.5e-3
    )


def constant(variance, r, q=0.0):
    return replace(MODEL, sigma=0, lam=0, eta=variance, r=r, q=q)


@pytest.mark.parametrize(
    ("kind", "maturity", "spot", "r", "q", "variance"),
    [
        ("put", 1, 100, 0.05, 0, 0.04),
        ("put", 1, 85, 0.05, 0, 0.04),
        ("put", 5, 130, 0.08, 0.02, 0.16),
        ("put", 0.05, 97, 0.1, 0, 0.09),
        ("put", 2, 50, 0.02, 0.05, 0.04),
        ("call", 1, 115, 0.02, 0.07, 0.09),
        ("call", 1, 110, -0.03, 0, 0.04),
        # Carry dominates volatility, towards the exercise region and away from it.
        ("put", 10, 150, 0.02, 0.12, 0.0025),
        ("call", 5, 80, 0.2, 0.02, 0.01),
        ("put", 10, 100, 0.1, 0, 0.0004),
        ("call", 2, 99, 0.01, 0.3, 0.0025),
        # Hours from expiry, the boundary is hundreds of standard deviations away.
        ("put", 0.00115, 49.583, 0.0502, 0.0118, 0.0335),
        ("call", 0.0026, 300, 0.01, 0.04, 0.011),
        ("put", 0.0026, 300, 0.04, 0, 0.011),
        # The boundary hardly moves, or the spot is beside it.
        ("put", 30, 90, 0.06, 0, 0.04),
        ("put", 0.575, 67.249, 0.0377, 0.0477, 0.114),
    ],
)
def test_the_estimate_holds_in_the_black_scholes_limit(
    kind, maturity, spot, r, q, variance
):
    problem = constant(variance, r, q), bb.Option(100, maturity, kind, "american")
    quote = bb.price(*problem, spot, variance)
    exact = american_price(*problem, spot, variance)
    assert abs(quote.value - exact) <= quote.error <= 1e-3


@pytest.mark.parametrize("kind", ["put", "call"])
@pytest.mark.parametrize(
    ("r", "q"), [(0.03, 0), (-0.02, 0), (-0.01, -0.04), (-0.04, -0.01)]
)
def test_never_below_the_payoff_or_the_european_value(kind, r, q):
    model, option = replace(MODEL, r=r, q=q), replace(PUT, kind=kind)
    spots, european = np.linspace(0, 250, 26), replace(option, exercise="european")
    lowest = np.maximum(
        option.payoff(spots), bb.price(model, european, spots, 0.04).value
    )
    assert np.all(bb.price(model, option, spots, 0.04, tol=0.05).value >= lowest)
    on_grid, held = (bb.solve(model, o, 60, 20, 40) for o in (option, european))
    assert np.all(on_grid.values >= option.payoff(on_grid.s)[:, None])
    assert np.all(on_grid.values >= held.values - 1e-3)


def test_a_call_without_dividends_is_european():
    call = replace(PUT, kind="call")
    exact = bb.fourier_price(MODEL, replace(call, exercise="european"), 110, 0.04)
    assert bb.price(MODEL, call, 110, 0.04).value == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("kind", ["put", "call"])
def test_greeks_agree_with_the_spectral_judge(kind):
    problem = replace(MODEL, q=0.04), replace(PUT, kind=kind), 100, 0.04
    quote, reference = bb.price(*problem), spectral_price(*problem)
    assert_covered(quote, reference)
    for name, share in (
        ("delta", 2e-3),
        ("gamma", 5e-3),
        ("variance_vega", 2e-3),
        ("theta", 5e-3),
    ):
        assert getattr(quote.greeks, name) == pytest.approx(
            getattr(reference, name), rel=share
        )


def test_two_limits_in_time_that_agree_by_accident():
    model = replace(
        constant(0.00284, 0.0609, 0.00752), lam=0.696, gamma=-0.0773, delta=0.0559
    )
    problem = model, replace(PUT, maturity=3.73), 101.35, 0.00284
    assert_covered(bb.price(*problem), spectral_price(*problem))


@pytest.mark.parametrize("spot", [95.3, 95.45, 95.55, 95.67, 96, 97])
def test_gamma_and_theta_beside_the_boundary(spot):
    model, put = constant(0.04, 0.025), replace(PUT, maturity=0.0089)
    down, here, up = (
        american_price(model, put, spot + h, 0.04) for h in (-0.02, 0, 0.02)
    )
    gamma, delta = (up - 2 * here + down) / 0.02**2, (up - down) / 0.04
    # Where the put is kept, the equation of Black and Scholes gives theta.
    theta = min(0.025 * (here - spot * delta) - 0.02 * spot**2 * gamma, 0)
    quote = bb.price(model, put, spot, 0.04)
    assert abs(quote.greeks.gamma - gamma) <= quote.greek_errors.gamma + 1e-5
    assert abs(quote.greeks.theta - theta) <= quote.greek_errors.theta + 2e-3
    if spot > 95.6:
        assert quote.greeks.gamma == pytest.approx(gamma, rel=0.1)


def test_without_volatility_the_best_date_is_known_today():
    """Exercise at time t gives 100 exp(-r t) - s exp(-q t), most when s has sunk to 50."""
    model, put = constant(0, 0.05, 0.1), replace(PUT, maturity=10)
    t = np.log(70 / 50) / 0.05
    quote = bb.price(model, put, 70, 0)
    assert abs(quote.value - 50 * np.exp(-0.05 * t)) <= quote.error <= 1e-3
    assert abs(quote.greeks.delta + np.exp(-0.1 * t)) <= quote.greek_errors.delta < 0.01
    quote = bb.price(constant(0, 0.05), PUT, [99.9, 100.1], 0)
    assert quote.error.max() <= 1e-4
    assert quote.greeks.delta == pytest.approx([-1, 0], abs=1e-6)


def test_the_edges_of_the_mesh_show_in_the_estimate(monkeypatch):
    """With ends that are far too near, the price must still be right or say that it is not."""
    monkeypatch.setattr(scales, "reach", lambda *_: scales.Reach(0.25, 0.25))
    problem = constant(0.04, 0.02, 0.08), replace(PUT, maturity=3), 100, 0.04
    quote = bb.price(*problem, tol=0.05)
    assert abs(quote.value - american_price(*problem)) <= quote.error


@pytest.mark.parametrize(("kind", "spot", "delta"), [("put", 50, -1), ("call", 300, 1)])
def test_an_option_to_exercise_now_is_its_payoff(kind, spot, delta):
    option = replace(PUT, kind=kind)
    quote = bb.price(replace(MODEL, r=0.06, q=0.05), option, spot, 0.04)
    assert quote.value == pytest.approx(option.payoff(spot), abs=1e-12)
    assert tuple(vars(quote.greeks).values()) == pytest.approx(
        (delta, 0, 0, 0), abs=1e-12
    )
