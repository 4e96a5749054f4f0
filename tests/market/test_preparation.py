"""Put-call parity, trimming, and the faults of real downloads, on made-up quotes."""

import json
import math
import re
from dataclasses import asdict, replace

import numpy as np
import pytest
from made_up_chains import (
    MODEL,
    TODAY,
    VARIANCE,
    as_csv,
    download,
    prices,
    read,
    true_volatilities,
)
from scipy.stats import norm

import batesbook as bb
from batesbook.cli import main
from batesbook.market.smiles import smiles
from batesbook.reference.blackscholes import black_scholes_price

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
HEADER = "expiry,strike,kind,bid,ask"


def notes(chain):
    return " ".join(chain.notes)


def days(chain):
    return sorted(set(np.round(365 * chain.maturity)))


@pytest.mark.parametrize(
    "given", [{}, {"spot": 101.1}, {"spot": None, "r": None}, {"q": 0.3}], ids=str
)
def test_parity_recovers_the_spot_and_the_rates(given):
    chain = read(download(), **given)
    assert (chain.spot, chain.r, chain.q) == pytest.approx((100, 0.055, 0.02), rel=1e-6)
    assert chain.forward == pytest.approx(100 * np.exp(0.035 * chain.maturity))
    assert chain.volatility == pytest.approx(true_volatilities(chain), abs=1e-6)
    assert "implies spot = 100, r = 0.0550 and q = 0.0200" in str(chain)
    assert ("too high by 1.1%" in notes(chain)) == (given.get("spot") == 101.1)


def test_stale_quotes_do_not_move_the_forward():
    columns = download()
    stale = (columns["strike"] == 97.5) & (columns["kind"] == "call")
    for side in "bid", "ask":
        columns[side] = columns[side] + 3 * stale
    chain = read(columns)
    assert chain.forward == pytest.approx(100 * np.exp(0.035 * chain.maturity))


def test_a_maturity_of_another_asset_is_left_out():
    columns = download(prices((32, 60, 92, 183, 365)))
    other = columns["expiry"] == np.unique(columns["expiry"])[2]
    for name in "strike", "bid", "ask":
        columns[name] = columns[name] * np.where(other, 2, 1)
    chain = read(columns)
    assert days(chain) == [32, 60, 183, 365]
    assert chain.spot == 100 and "forward is out of line" in str(chain)


def lumpy():
    """Quotes at 20% volatility, with rates that vary and dividends in cash."""
    rows, forwards = [], {}
    for t, rate, dividend in (
        (0.1, 0.05, 0),
        (0.3, 0.045, 1),
        (1, 0.035, 1),
        (2, 0.03, 2),
    ):
        forwards[t] = (100 - dividend) * math.exp(rate * t)
        for strike in range(80, 125, 2):
            for kind in "call", "put":
                option = bb.Option(strike, t, kind)
                price = black_scholes_price(option, 100 - dividend, 0.2, r=rate)
                rows.append((t, strike, kind, price))
    columns = download(rows)
    return {"maturity": columns.pop("expiry"), **columns}, forwards


def test_each_maturity_has_its_own_forward_and_discount_factor():
    columns, forwards = lumpy()
    chain = read(columns)
    assert chain.forward == pytest.approx([forwards[t] for t in chain.maturity])
    assert chain.volatility == pytest.approx(0.2, abs=1e-8)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_reported_model_gives_the_fitted_prices():
    chain = read(lumpy()[0])
    fit = bb.calibrate(chain, {"lam": 0})
    assert "constant rates miss the forwards" in str(fit) and fit.rmse > 1e-3
    for k in range(0, len(chain), 5):
        t, forward, strike = chain.maturity[k], chain.forward[k], chain.strike[k]
        option = bb.Option(strike, t, "put" if strike < forward else "call")
        fitted = chain.discount[k] * black_scholes_price(
            option, forward, fit.volatility[k], r=0
        )
        reported = bb.fourier_price(fit.model, option, chain.spot, fit.variance)
        assert reported == pytest.approx(fitted, abs=1e-6)


def test_only_liquid_quotes_are_kept():
    columns = download()
    at = (columns["expiry"] == np.unique(columns["expiry"])[3]) & (
        columns["kind"] == "put"
    )
    wide, stale = (at & (columns["strike"] == strike) for strike in (92.5, 87.5))
    columns["bid"] = columns["bid"] - wide + 1.5 * stale
    columns["ask"] = columns["ask"] + wide + 1.5 * stale
    chain = read(columns)
    assert days(chain) == [32, 92, 183, 365]
    assert chain.volatility == pytest.approx(true_volatilities(chain), abs=1e-6)
    deviation = chain.volatility * np.sqrt(chain.maturity)
    delta = norm.cdf(np.log(chain.forward / chain.strike) / deviation + deviation / 2)
    assert 0.05 <= np.minimum(delta, 1 - delta).min() < 0.06
    assert not {92.5, 87.5} & set(chain.strike[chain.maturity == 183 / 365])
    assert chain.left_out["out of line with their neighbours"] == 1
    assert sum(chain.left_out.values()) + len(chain) == len(columns["bid"])


def test_the_ranges_can_be_changed_or_turned_off():
    usual = read(download())
    assert days(read(download(), maturities=(0, 0.3))) == [7, 32, 92]
    assert len(read(download(), deltas=(0.25, 0.75))) < len(usual) / 2
    whole = read(download(), trim=False)
    assert days(whole) == [7, 32, 92, 183, 365, 900] and whole.strike.min() == 70
    with pytest.raises(ValueError, match="no quote is left"):
        read(download(), maturities=(3, 4))


def test_a_curated_table_is_used_whole_and_as_given():
    expiry, strike, kind, price = zip(*prices((7, 900), step=15), strict=True)
    chain = read(dict(expiry=expiry, strike=strike, kind=kind, price=price), r=0.05)
    assert days(chain) == [7, 900] and (chain.spot, chain.r, chain.q) == (100, 0.05, 0)


def test_a_rule_that_would_leave_too_few_quotes_is_skipped():
    chain = read(download(prices((7,), step=0.5)))
    assert len(chain) > 8 and "outside 14 to 730 days are kept" in notes(chain)


def test_an_ask_out_of_the_money_disproves_a_stale_quote_in_it():
    rows = (
        "2027-03-05,50,call,70,71\n2027-03-05,50,put,0,0.01\n2027-03-05,100,call,1,1.05"
    )
    assert read(f"{HEADER}\n{rows}").strike.tolist() == [100]


SEVERAL_DAYS = f"""date,{HEADER}
2027-02-01,2027-06-01,100,call,9.00,9.05
2027-03-01,2027-06-01,100,call,4.30,4.50"""
ONE_CALL = f"{HEADER}\n2027-06-01,100,call,4.30,4.50"


def test_of_several_days_the_one_asked_for():
    chain = read(SEVERAL_DAYS)
    assert chain.volatility == pytest.approx(read(ONE_CALL).volatility)
    assert chain.left_out == {"of other days": 1}
    for date in None, "2027-03-02":
        with pytest.raises(ValueError, match="several days .2027-02-01, 2027-03-01"):
            read(SEVERAL_DAYS, date=date)


@pytest.mark.parametrize(
    ("wanted", "other"), [("AAA", "AAA1"), ("SPXW", "SPX"), ("NDXP", "NDX")]
)
def test_one_series_for_each_expiry(wanted, other):
    text = f"""contractSymbol,strike,bid,ask
{other}270601C00100000,100,9.00,9.05
{other}270601C00105000,105,7.00,7.05
{wanted}270601C00100000,100,4.30,4.50"""
    chain = read(text)
    assert chain.volatility == pytest.approx(read(ONE_CALL).volatility)
    assert chain.left_out == {"of other series": 2}


@pytest.mark.parametrize(
    ("title", "one", "other"),
    [
        ("ticker", "AAA", "BBB"),
        ("Symbol", "AAA", "BBB"),
        ("underlying", "^AAA", "BBB"),
        ("contractSymbol", "AAA270601C00100000", "BBB270601C00100000"),
    ],
)
def test_several_underlyings_are_listed(title, one, other):
    text = f"""{title},{HEADER}
{other},2027-06-01,100,call,9.00,9.05
{one},2027-06-01,100,call,4.30,4.50"""
    with pytest.raises(ValueError, match=r"several underlyings \(AAA, BBB\)"):
        read(text)
    with pytest.raises(ValueError, match="must be one of AAA, BBB"):
        read(text, underlying="CCC")
    assert read(text, underlying="aaa").volatility == pytest.approx(
        read(ONE_CALL).volatility
    )


def test_repeats_that_disagree_are_pointed_out():
    assert "may mix several times" in notes(
        read(f"{ONE_CALL}\n2027-06-01,100,call,9,9.05")
    )


@pytest.mark.parametrize(
    "rows",
    [
        "2027-03-12,50,put,0,0.01,1.14\n2027-03-12,100,call,1.40,1.45,1.42",
        "2027-03-12,150,put,0,0,100\n2027-03-12,100,call,1.40,1.45,100",
    ],
    ids=["beyond the ask", "the price of the share"],
)
def test_no_other_price_replaces_a_missing_bid(rows):
    assert read(f"{HEADER},price\n{rows}").strike.tolist() == [100]


def test_one_live_quote_does_not_discard_the_last_trades():
    rows = "2027-06-01,95,put,0,0,1.8\n2027-06-01,100,call,0,0,4.4\n"
    chain = read(f"{HEADER},last\n{rows}2027-06-01,130,call,0.01,0.03,0.02")
    assert chain.strike.tolist() == [95, 100, 130] and "2 prices are last" in notes(
        chain
    )


def test_the_expiry_in_a_symbol_beats_a_column_of_days():
    text = "contractSymbol,strike,bid,ask,timeToMaturity\nAAA270331P00095000,95,0.55,0.6,30"
    assert days(read(text)) == [30]


def scaled(name, factor):
    columns = download()
    return columns | {each: factor * columns[each] for each in name.split()}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("strike,maturity,iv\n95,30,0.22", "look like days"),
        ("strike,T,iv\n95,1,0.22\n95,14,0.2", "look like days"),
        ("exdate,cp_flag,strike_price,bid,ask\n20270601,C,100000,4.3,4.5", "times 1000"),
        ("expiry,strike,option_type,last_price,mark_iv\n2027-06-01,110,call,0.09,65", "bitcoin"),
        ("strike,2027-06-01\n0.9,0.22\n1.1,0.2", "not relative to it"),
        (scaled("bid ask", 0.01), "bitcoin"),
        (scaled("bid ask", 100), "for one share"),
        (scaled("strike bid ask", 1.4), "parity gives a spot of 140"),
        (download() | {"kind": download()["kind"][::-1]}, "swapped"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_units_that_cannot_be_right_are_refused(source, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        read(source)


@pytest.mark.parametrize(
    "above",
    [
        "MADE-UP INDEX,Last: 101.1,Change: -4\nDate: 1 March 2027 at 4:15 PM EST,Bid: 99\n",
        "^UP (Made-up index),101.1,0.5\nMar 01 2027 @ 16:15 ET,Bid,99,Ask,102\n",
        "Spot,101.1\nExpiry,2027-04-02\nDate: March 1, 2027\n",
    ],
)
def test_the_spot_and_the_date_above_the_header_are_used_and_checked(above):
    chain = read(above + as_csv(download()), spot=None, date=None)
    assert "gives the spot 101.1 and the date 2027-03-01" in str(chain)
    assert chain.spot == pytest.approx(100) and "too high by 1.1%" in notes(chain)


def test_the_spot_and_the_date_in_columns():
    text = (
        f"quote_date,underlying_price,{HEADER}\n{TODAY},100,2027-06-01,100,call,4.3,4.5"
    )
    chain = read(text, spot=None, date=None)
    assert chain.volatility == pytest.approx(read(ONE_CALL).volatility)
    assert "dated 2027-03-01, and not 2027-01-04" in notes(
        read(text, date="2027-01-04")
    )


def test_a_saturday_stands_for_friday_and_a_garbled_date_for_nothing():
    assert days(read("Date: 27 February 2027\n" + ONE_CALL, date=None)) == [95]
    with pytest.raises(ValueError, match="give their own day as date"):
        read("Date: 4 June 4, 3:15 PM\n" + ONE_CALL, date=None)


@pytest.mark.parametrize(
    ("date", "words"), [("2026-03-01", "much shorter"), ("2027-04-20", "have bids")]
)
def test_a_wrong_date_shows_in_the_quotes(date, words):
    assert words in notes(read(download(), date=date))
    assert not read(download()).notes


@pytest.mark.parametrize("missing", ["spot", "r"])
def test_what_is_neither_given_nor_implied_is_asked_for(missing):
    with pytest.raises(ValueError, match=f"so give {missing}"):
        read(ONE_CALL, **{missing: None})


def test_from_a_download_to_a_price(tmp_path, capsys):
    (tmp_path / "quotes.csv").write_text(as_csv(download()))
    command = ["calibrate", str(tmp_path / "quotes.csv"), "--date", str(TODAY)]
    assert (
        main(
            [*command, "--deltas", "0.02", "0.6", "--maturities", "0.05", "3", "--json"]
        )
        == 0
    )
    printed = json.loads(capsys.readouterr().out)
    assert printed["model"] == pytest.approx(asdict(MODEL), rel=1e-3)
    assert (printed["spot"], printed["variance"]) == pytest.approx(
        (100, VARIANCE), rel=1e-4
    )
    assert "with deltas outside 0.02 to 0.6" in printed["left_out"]
    assert printed["warnings"] == []
    assert main([*command, "--no-trim"]) == 0
    assert "on 6 maturities" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_long_noisy_chain_is_fitted_as_well_as_its_noise_allows():
    chain = read(download(prices(tuple(range(20, 700, 40)), step=1)))
    noise = np.random.default_rng(0).normal(0, 0.002, len(chain))
    fit = bb.calibrate(replace(chain, volatility=chain.volatility + noise))
    assert len(chain) > 700 and fit.rmse <= np.sqrt(np.mean(noise**2))


def test_a_poor_fit_is_warned_of_again_by_price(tmp_path, capsys):
    rows = [
        f"{t},{k},{0.6 if k == 95 else 0.2}"
        for t in (0.5, 1)
        for k in range(80, 120, 5)
    ]
    (tmp_path / "quotes.csv").write_text("\n".join(["maturity,strike,iv", *rows]))
    command = ["calibrate", str(tmp_path / "quotes.csv"), "--spot", "100", "--r", "0"]
    command += ["--fix", "lam=0", "--fix", "sigma=0"]
    assert main(command) == 0
    assert re.search(
        "Warning: the fit is poor.*strike 95 .* 60.0%", capsys.readouterr().out
    )
    assert main([*command, "--json"]) == 0
    (tmp_path / "fit.json").write_text(capsys.readouterr().out)
    price = [
        "price",
        "--model",
        str(tmp_path / "fit.json"),
        "--strike",
        "95",
        "--maturity",
        "1",
    ]
    assert main(price) == 0
    assert "warning: the fit is poor" in capsys.readouterr().err


def test_the_plot_shows_the_quotes_that_were_left_out():
    chain = read(download())
    used, _, left_out = smiles(bb.calibrate(chain)).axes[0].lines
    assert list(used.get_xdata()) == list(chain.strike[chain.maturity == 32 / 365])
    assert min(left_out.get_xdata()) < min(used.get_xdata())
