"""The ordinary layouts of quotes all give the chain of the plain one, and damage is reported."""

import calendar
import datetime
import io
import sys
import warnings
from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_chains import TODAY, as_csv, download, prices, read

import batesbook as bb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PLAIN = download(prices((32, 92), step=5))
CALLS, PUTS = (
    {
        name: column[PLAIN["kind"] == kind]
        for name, column in PLAIN.items()
        if name != "kind"
    }
    for kind in ("call", "put")
)
SYMBOLS = np.array([
    f"SPXW{expiry:%y%m%d}{kind[0].upper()}{1000 * strike:08.0f}"
    for expiry, strike, kind in zip(PLAIN["expiry"], PLAIN["strike"], PLAIN["kind"], strict=True)
])  # fmt: skip


def same(chain, expected=None):
    expected = read(PLAIN) if expected is None else expected
    for name in "maturity", "strike", "volatility":
        assert getattr(chain, name) == pytest.approx(getattr(expected, name), abs=1e-9)


def renamed(titles, **columns):
    return as_csv(dict(zip(titles.split(","), (PLAIN | columns).values(), strict=True)))


def side_by_side(titles, *columns):
    rows = zip(*columns, strict=True)
    return "\n".join([titles, *(",".join(map(str, row)) for row in rows)])


def unix(day):
    return calendar.timegm(day.timetuple())


DAYS = [(expiry - TODAY).days for expiry in PLAIN["expiry"]]
BOTH = (
    CALLS["expiry"],
    CALLS["bid"],
    CALLS["ask"],
    CALLS["strike"],
    PUTS["bid"],
    PUTS["ask"],
)
LAYOUTS = {
    "OptionMetrics": renamed("exdate,strike_price,cp_flag,best_bid,best_offer"),
    "brackets": renamed("[EXPIRE_DATE], [STRIKE], [TYPE], [BID], [ASK]"),
    "prefixes": renamed("dtExpiry,strikes,Type,PBid,PAsk"),
    "CE and PE": as_csv(PLAIN).replace("call", "CE").replace("put", "PE"),
    "days": renamed("Maturity_days,Strike,Option_type,Bid,Ask", expiry=DAYS),
    "days as expiry": renamed("expiry,k,cp,bid,ask", expiry=DAYS),
    "days in the cells": renamed("tenor,k,cp,bid,ask", expiry=[f"{n}D" for n in DAYS]),
    "Unix seconds": as_csv(PLAIN | {"expiry": [*map(unix, PLAIN["expiry"])]}),
    "Unix milliseconds": as_csv(PLAIN | {"expiry": [1000 * unix(e) for e in PLAIN["expiry"]]}),
    "contract names": renamed("Contract Name,Strike,Vol,Bid,Ask", expiry=SYMBOLS, kind=DAYS),
    "Bloomberg tickers": renamed(
        "Ticker,Strike,Volm,Bid,Ask",
        expiry=[f"SPX US {s[6:8]}/{s[8:10]}/{s[4:6]} {s[10]}100 Index" for s in SYMBOLS],
    ),
    "calls left of puts": side_by_side("Expiry,BID,ASK,STRIKE,BID,ASK", *BOTH),
    "puts left of calls": side_by_side("ASK,BID,STRIKE,ASK,BID,Expiry", *BOTH[::-1]),
    "named sides": side_by_side("expiry,Call Bid,Call Ask,strike,bid_put,ask_put", *BOTH),
    "lettered sides": side_by_side("[EXPIRY],[C_BID],[C_ASK],[STRIKE],[P_BID],[P_ASK]", *BOTH),
    "codes of contracts": as_csv(PLAIN | {"symbol": [f"X.{n}A" for n in range(len(DAYS))]}),
    "lookalike titles": {"call": [1] * len(DAYS), **PLAIN, "iv": [20] * len(DAYS), "ivp": DAYS},
    "a list of tables": [PUTS, CALLS],
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    same(read(LAYOUTS[name]))


def test_columns_called_call_and_put_hold_prices():
    mids = [(side["bid"] + side["ask"]) / 2 for side in (CALLS, PUTS)]
    chain = read(
        side_by_side("expiry,strike,Call,Put", CALLS["expiry"], CALLS["strike"], *mids)
    )
    table = {name: PLAIN[name] for name in ("expiry", "strike", "kind")}
    same(chain, read(table | {"market_price": (PLAIN["bid"] + PLAIN["ask"]) / 2}))


@pytest.mark.parametrize(("columns", "kind"), [(CALLS, "call"), (PUTS, "put")])
def test_one_kind_alone_is_told_by_its_prices(columns, kind):
    chain = read(columns)
    same(chain, read(columns | {"kind": [kind] * len(columns["bid"])}))
    assert f"look like those of {kind}s" in str(chain)


def test_one_expiry_that_is_not_in_the_file():
    quotes = download(prices((92,)))
    columns = {name: column for name, column in quotes.items() if name != "expiry"}
    same(read(columns, expiry="2027-06-01"), read(quotes))
    with pytest.raises(
        ValueError, match="give that as expiry. The columns are 'strike', 'kind'"
    ):
        read(columns)
    with pytest.raises(ValueError, match="give no expiry"):
        read(quotes, expiry="2027-06-01")


LONG = "maturity,strike,{}\n0.2,90,0.25\n0.2,110,0.19\n1,90,0.23\n1,110,0.2"


@pytest.mark.parametrize(
    "text",
    [
        *(LONG.format(title) for title in ("vol", "ivs", "impl_volatility")),
        "strike,2027-05-13,2028-02-29\n90,0.25,0.23\n100,,\n110,0.19,0.2",
        ",73D,12M\n90,25%,23%\n110,19%,20%",
        "Strike\\Maturity;0,2;1\n90;0,25;0,23\n110;0,19;0,2",
        "Volatilities\nexpiry,90,110\n2027-05-13,0.25,0.19\n2028-02-29,0.23,0.2",
        "days,90,110\n73,0.25,0.19\n365,0.23,0.2",
        ",90,110\n73d,0.25,0.19\n1Y,0.23,0.2",
    ],
)
def test_volatilities_in_a_column_or_a_matrix(text):
    same(read(text), read(LONG.format("volatility")))


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def test_dataframes(pandas):
    frame = pandas.DataFrame(PLAIN)
    same(read(frame.set_index("strike")))
    same(read(frame.set_index(["expiry", "kind", "strike"])))
    same(read([part for _, part in frame.groupby("expiry")]))
    same(read({"calls": pandas.DataFrame(CALLS), "puts": pandas.DataFrame(PUTS)}))
    long = pandas.read_csv(io.StringIO(LONG.format("iv")))
    matrix = long.pivot(index="strike", columns="maturity", values="iv")
    same(read(matrix), read(long))
    same(read(matrix.T), read(long))


def test_what_yfinance_returns(pandas):
    """`option_chain` gives a named tuple for each expiry, with Yahoo's quote of the underlying."""
    options = namedtuple("Options", "calls puts underlying")
    frame = pandas.DataFrame(PLAIN | {"contractSymbol": SYMBOLS})
    underlying = {
        "regularMarketPrice": 100.0,
        "regularMarketTime": unix(TODAY) + 75_600,
    }
    chains = []
    for _, part in frame.groupby("expiry"):
        sides = (
            side.drop(columns=["expiry", "kind"]) for _, side in part.groupby("kind")
        )
        chains.append(options(*sides, underlying))
    chain = read([*chains, options(None, None, None)], spot=None, date=None)
    same(chain)
    assert "the spot 100 and the date 2027-03-01" in str(chain)
    same(read(chains[1]), read(frame[frame["expiry"] == frame["expiry"].max()]))


def workbook(**sheets):
    book, file = pytest.importorskip("openpyxl").Workbook(), io.BytesIO()
    book.active.append(["Notes on the strike, which are no quotes"])
    for name, columns in sheets.items():
        sheet = book.create_sheet(name)
        sheet.append(["Date", datetime.datetime(2027, 3, 1)])
        for row in [
            columns,
            *zip(*(c.tolist() for c in columns.values()), strict=True),
        ]:
            sheet.append([None, *row])
    book.save(file)
    return file.getvalue()


def test_workbooks(monkeypatch):
    same(read(io.BytesIO(workbook(quotes=PLAIN)), date=None))
    data = workbook(calls=CALLS, puts=PUTS)
    same(read(io.BytesIO(data)))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match="pip install openpyxl"):
        read(io.BytesIO(data))


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("Basis;Laufzeit;Kurs\n100;1;4", "'strike'.*'Basis', 'Laufzeit', 'Kurs'"),
        ("strike,expiry,Kurs\n100,2027-06-01,4", "add a column 'price'.*'Kurs'"),
        ("strike,bid,ask,Laufzeit\n100,4,5,1", "a column 'expiry'.*'Laufzeit'"),
    ],
)
def test_a_refusal_says_what_to_add_and_lists_the_columns(text, advice):
    with pytest.raises(ValueError, match=advice):
        read(text)


FILES = [text.encode() for text in LAYOUTS.values() if isinstance(text, str)]
FILES += [
    b"X,Last: 100\nDate: 1 March 2027\n" + as_csv(PLAIN).encode(),
    b",1M,1Y\n90,.2,.3",
]
SCRAPS = [
    *b', ; " - 0 9 . e 1e308 1e-320 99999999 % nan C put d Y 2027'.split(),
    b"\n",
    b"\0",
    b"",
]
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 3, 20, 2000]),
        st.sampled_from(SCRAPS) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=6,
)


def result_or_value_error(data, edits, **arguments):
    for where, length, scrap in edits:
        start = int(where**2 * len(data))  # the header is hit more often
        data = data[:start] + scrap + data[start + length :]
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            chain = bb.read_chain(io.BytesIO(data), **arguments)
    except ValueError as error:
        assert type(error) is ValueError and len(str(error)) < 3000
        return
    numbers = np.array([chain.maturity, chain.strike, chain.forward, chain.volatility])
    assert np.isfinite(numbers).all() and (numbers > 0).all()
    assert np.isfinite([chain.spot, chain.r, chain.q]).all()


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.sampled_from(FILES), EDITS, st.sampled_from([100, None]))
def test_a_damaged_file_gives_a_result_or_a_value_error(data, edits, spot):
    result_or_value_error(data, edits, spot=spot, r=0.03, date=TODAY)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(EDITS)
def test_so_does_a_damaged_workbook(edits):
    result_or_value_error(workbook(quotes=PLAIN), edits, spot=100, r=0.03, date=TODAY)
