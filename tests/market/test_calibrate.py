"""Calibration against known models, published fits of the DAX, and through the command line."""

import io
import json
import math
import sys
from dataclasses import asdict, replace

import numpy as np
import pytest
from random_chains import exact_quotes, random_model

import batesbook as bb
from batesbook.cli import main
from batesbook.market import DAX
from batesbook.reference.blackscholes import implied_volatility

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
MODEL = bb.CASES["I"].model
COMMAND = [
    "calibrate",
    str(DAX),
    "--spot",
    "4468.17",
    "--r",
    "0.037",
    "--date",
    "2002-07-05",
]


def exact_chain(model, variance, **layout):
    return bb.read_chain(exact_quotes(model, variance, **layout), 100, model.r, model.q)


@pytest.fixture(scope="module")
def dax():
    return bb.read_chain(DAX, spot=4468.17, r=0.037, date="2002-07-05")


def squares(fit):
    return len(fit.chain) * (100 * fit.rmse) ** 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [*range(5), 5005, 5008, 5063, 5087])
def test_exact_quotes_of_random_models(seed):
    """The last four have false minima."""
    assert bb.calibrate(exact_chain(*random_model(seed))).rmse < 1e-4


@pytest.mark.parametrize(
    ("changes", "fixed"),
    [
        ({"q": 0.02}, {}),
        ({"lam": 0, "gamma": 0, "delta": 0}, {"lam": 0}),
        ({"sigma": 0, "kappa": 0, "eta": 0, "rho": 0}, {"sigma": 0, "kappa": 0}),
        ({}, {"variance": 0.05, "rho": -0.5}),
    ],
    ids=["Bates", "Heston", "Merton", "two held"],
)
def test_the_parameters_are_recovered(changes, fixed):
    model = replace(MODEL, **changes)
    fit = bb.calibrate(exact_chain(model, 0.05), fixed)
    assert asdict(fit.model) == pytest.approx(asdict(model), rel=1e-4)
    assert fit.variance == pytest.approx(0.05, rel=1e-4)
    assert not fit.notes and not set(fixed) & set(fit.errors)


def test_the_dax_as_quantlib_fits_it(dax):
    """Its tests round the maturities to weeks, and expect 177.2 for Heston and 36.6 for Bates."""
    days = np.round(365 * dax.maturity)
    weeks = 7 * ((days + 3) // 7) / 365
    rates = np.log(dax.forward / dax.spot) / dax.maturity
    forward = dax.spot * np.exp(weeks * np.interp(weeks, dax.maturity, rates))
    rounded = replace(dax, maturity=weeks, forward=forward)
    assert squares(bb.calibrate(rounded, {"lam": 0})) == pytest.approx(177.2, abs=0.1)
    assert squares(bb.calibrate(rounded)) < 36.6 + 2.5  # their own tolerance


def test_the_dax_on_its_true_maturities(dax):
    fit = bb.calibrate(dax)
    assert (len(dax), round(squares(fit), 1)) == (104, 41.6)
    assert round(squares(bb.calibrate(dax, {"lam": 0})), 1) == 181.5
    assert bb.calibrate(dax).model == fit.model


def test_the_fitted_volatilities_are_quantlibs(dax):
    quantlib = pytest.importorskip("batesbook.reference.quantlib")
    fit = bb.calibrate(dax)
    for k in range(0, 104, 9):
        t, option = dax.maturity[k], bb.Option(dax.strike[k], dax.maturity[k])
        model = replace(fit.model, r=math.log(dax.forward[k] / dax.spot) / t, q=0)
        price = quantlib.analytic_price(model, option, dax.spot, fit.variance)
        theirs = implied_volatility(option, dax.spot, price, r=model.r)
        assert fit.volatility[k] == pytest.approx(theirs, abs=1e-8)


def test_forwards_set_the_dividend_yield():
    quotes = exact_quotes(replace(MODEL, q=0.05), 0.05)
    quotes["forward"] = [100 * math.exp(-0.02 * t) for t in quotes["maturity"]]
    fit = bb.calibrate(bb.read_chain(quotes, 100, r=0.03))
    assert (fit.model.r, fit.model.q, fit.rmse) == pytest.approx(
        (0.03, 0.05, 0), abs=1e-7
    )
    assert "q is fitted" in str(fit)


def test_a_bound_is_reported():
    with pytest.warns(UserWarning, match="rho ends on its lower bound"):
        fit = bb.calibrate(exact_chain(replace(MODEL, lam=0, rho=-1), 0.09), {"lam": 0})
    assert "rho" not in fit.errors


@pytest.mark.filterwarnings("ignore:the search stopped")
def test_one_maturity_cannot_tell_the_speed_of_mean_reversion():
    with pytest.warns(UserWarning, match="poorly determined.*kappa"):
        bb.calibrate(exact_chain(MODEL, 0.04, maturities=[0.25], strikes=15))


def test_standard_errors_match_the_scatter_under_noise():
    chain, rng = exact_chain(replace(MODEL, lam=0), 0.09), np.random.default_rng(0)
    noisy = chain.volatility + rng.normal(0, 0.001, (25, len(chain)))
    fits = [bb.calibrate(replace(chain, volatility=v), {"lam": 0}) for v in noisy]
    for name in "kappa", "rho":
        scatter = np.std([getattr(fit.model, name) for fit in fits], ddof=1)
        assert fits[0].errors[name] == pytest.approx(scatter, rel=0.4)


def test_a_long_chain_is_fitted_whole():
    strike, t = (a.ravel() for a in np.meshgrid(np.linspace(90, 110, 300), [0.5, 1]))
    volatility = np.tile([0.2, 0.3], 300)
    chain = bb.read_chain(
        dict(maturity=t, strike=strike, volatility=volatility), 100, 0
    )
    with pytest.warns(UserWarning, match="the fit is poor"):
        flat = bb.calibrate(chain, {"lam": 0, "sigma": 0, "kappa": 0})
    assert (flat.variance, flat.rmse) == pytest.approx((0.25**2, 0.05), rel=1e-4)


@pytest.mark.filterwarnings("ignore:the fit is poor")
def test_with_everything_fixed_it_measures_and_warns_of_prices_it_cannot_resolve(dax):
    flat = {"lam": 0, "sigma": 0, "kappa": 0}
    fit = bb.calibrate(dax, flat | {"variance": 0.09})
    assert fit.rmse == pytest.approx(np.sqrt(np.mean((dax.volatility - 0.3) ** 2)))
    with pytest.warns(UserWarning, match="next to nothing"):
        bb.calibrate(dax, flat | {"variance": 0.001})


@pytest.mark.parametrize(
    ("fixed", "cause"),
    [
        ({"r": 0}, "fixed parameter"),
        ({"rho": 2}, "rho"),
        ({"variance": -1}, "variance"),
    ],
)
def test_bad_fixed_values_are_named(dax, fixed, cause):
    with pytest.raises(ValueError, match=cause):
        bb.calibrate(dax, fixed)


def test_too_few_quotes():
    with pytest.raises(ValueError, match="5 quotes cannot determine 8"):
        bb.calibrate(exact_chain(MODEL, 0.04, maturities=[1], strikes=5))


def test_the_command_prints_json_and_progress_and_draws(dax, capsys, tmp_path):
    assert main([*COMMAND, "--json", "--plot", str(tmp_path / "smiles.png")]) == 0
    out, err = capsys.readouterr()
    printed, fit = json.loads(out), bb.calibrate(dax)
    assert bb.Bates(**printed["model"]) == fit.model
    assert [printed[key] for key in ("variance", "spot", "rmse")] == [
        fit.variance, 4468.17, fit.rmse,
    ]  # fmt: skip
    assert "Calibrating" in err
    assert (tmp_path / "smiles.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_reports_what_it_left_out(capsys, monkeypatch):
    data = DAX.read_bytes() + b"2002-06-21,4400,0.3\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert main(["calibrate", "-", *COMMAND[2:], "--fix", "lam=0"]) == 0
    out = capsys.readouterr().out
    assert all(
        words in out for words in ("European", "1 expired", "kappa", "1.32 points")
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (COMMAND[:-2], "date"),
        (["calibrate", "missing.csv", *COMMAND[2:]], "missing.csv"),
        ([*COMMAND, "--fix", "lam"], "lam=0"),
        ([*COMMAND, "--fix", "rho=2"], "rho"),
        ([*COMMAND, "--plot", "quotes.csv"], ".png"),
        ([*COMMAND, "--plot", "no/such/smiles.png"], "no folder"),
    ],
)
def test_bad_commands_get_one_line(capsys, arguments, cause):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
