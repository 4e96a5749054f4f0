"""Calibration to American quotes, whose exact prices come from `price`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from made_up_chains import MODEL, TODAY, VARIANCE, as_csv, download, prices, read

import batesbook as bb
from batesbook.cli import main
from batesbook.pricing.features.exercise.premium import premiums
from batesbook.reference.quantlib import american_price

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def american():
    return prices((32, 92, 183, 365, 730), "american", step=5)


def largest_miss(model, variance, spot, rows):
    options = [
        bb.Option(strike, (expiry - TODAY).days / 365, kind, "american")
        for expiry, strike, kind, _ in rows
    ]
    values = bb.price(model, options, spot, variance, tol=3e-3).value
    return abs(values - [price for *_, price in rows]).max()


@pytest.mark.parametrize("q", [0, 0.08])
def test_the_premiums_are_quantlibs_under_black_and_scholes(q):
    model = replace(MODEL, sigma=0, lam=0, eta=0.06, q=q)
    terms = [
        (k, t, kind)
        for k in (90, 100, 110)
        for t in (0.1, 2)
        for kind in ("put", "call")
    ]
    options = [bb.Option(*each, "american") for each in terms]
    exact = [american_price(model, option, 100, 0.06) for option in options]
    exact -= bb.fourier_price(model, [bb.Option(*each) for each in terms], 100, 0.06)
    found, error = premiums(model, options, 100, 0.06)
    assert exact.max() > 1 and found == pytest.approx(exact, abs=1e-4 * 100)
    assert error.max() < 0.05


def test_a_table_of_puts_is_repriced():
    rows = [row for row in american() if row[2] == "put"]
    table = dict(
        zip(["expiry", "strike", "kind", "price"], zip(*rows, strict=True), strict=True)
    )
    fit = bb.calibrate(read(table, r=MODEL.r, q=MODEL.q, exercise="american"))
    assert largest_miss(fit.model, fit.variance, 100, rows) < 1e-4 * 100
    assert fit.model.kappa == pytest.approx(MODEL.kappa, rel=0.03)


def test_a_download_is_repriced_without_being_told_the_yield(tmp_path, capsys):
    (tmp_path / "quotes.csv").write_text(as_csv(download(american())))
    command = [
        "calibrate",
        str(tmp_path / "quotes.csv"),
        "--date",
        str(TODAY),
        "--json",
    ]
    assert (
        main([*command, "--spot", "100", "--r", "0.055", "--exercise", "american"]) == 0
    )
    fit = json.loads(capsys.readouterr().out)
    model = bb.Bates(**fit["model"])
    assert largest_miss(model, fit["variance"], fit["spot"], american()) < 1e-4 * 100
    assert (model.q, fit["variance"]) == pytest.approx((MODEL.q, VARIANCE), abs=2e-4)
    assert fit["taken_as"] == "american"
    assert not any("spot" in note for note in fit["notes"])


def test_taken_as_european_they_keep_the_given_rate_and_get_a_note():
    chain = read(download(american()), r=0.05)
    assert chain.r == 0.05 and "as if they were American" in chain.notes[-1]
    with pytest.raises(
        ValueError, match="American quotes do not imply the interest rate"
    ):
        read(download(american()), r=None)


@pytest.mark.parametrize(
    ("root", "exercise", "pointed_out"),
    [("AAA", None, True), ("AAA", "european", False), ("SPXW", None, False)],
)
def test_symbols_of_shares_are_pointed_out(root, exercise, pointed_out):
    text = f"contractSymbol,strike,bid,ask\n{root}270601C00100000,100,4.3,4.5"
    assert ("probably American" in str(read(text, exercise=exercise))) == pointed_out


def test_volatilities_cannot_be_american():
    with pytest.raises(ValueError, match="American quotes must be prices"):
        read({"t": [1], "k": [100], "iv": [0.2]}, exercise="american")


def test_the_chain_of_the_fit_has_european_volatilities():
    chain = read(download(american()), r=0.055, exercise="american")
    fitted = bb.calibrate(chain).chain
    european = read(download(prices((730,), step=5)))
    puts = european.strike < 100
    for each, bias in (chain, 0.005), (fitted, 0):
        longest = each.maturity == 2
        found = np.interp(
            european.strike[puts], each.strike[longest], each.volatility[longest]
        )
        gap = abs(found - european.volatility[puts]).max()
        assert gap > bias if bias else gap < 3e-4
