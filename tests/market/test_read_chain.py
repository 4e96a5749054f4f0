"""Files as people save them give the chain of the clean file, or an error that names the cause."""

import datetime
import io
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import batesbook as bb
from batesbook.market.reading import cells, sheet

pytestmark = pytest.mark.filterwarnings("error")
MARKET = dict(spot=5000, r=0.03, q=0.01, date="2027-03-01")
DAYS = {datetime.date(2027, 4, 2): 32, datetime.date(2027, 9, 17): 200}
STRIKES = 4500, 5000, 5500


def smile(strike):
    return 0.25 - 0.3 * math.log(strike / 5000)


def price(expiry, strike, kind, volatility=None):
    t, sign = DAYS[expiry] / 365, 1 if kind == "call" else -1
    forward = 5000 * math.exp(0.02 * t)
    deviation = (volatility or smile(strike)) * t**0.5
    d = math.log(forward / strike) / deviation + deviation / 2
    legs = forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - deviation))
    return sign * math.exp(-0.03 * t) * legs


def symbol(expiry, strike, kind):
    return f"SPXW{expiry:%y%m%d}{kind[0].upper()}{1000 * strike:08d}"


QUOTES = [(e, k, kind) for e in DAYS for k in STRIKES for kind in ("call", "put")]
CLEAN = "expiry,strike,kind,bid,ask\n" + "".join(
    f"{e},{k},{kind},{price(e, k, kind) - 0.5:.6f},{price(e, k, kind) + 0.5:.6f}\n"
    for e, k, kind in QUOTES
)
VOLATILITIES = "maturity,strike,volatility\n" + "".join(
    f"{days / 365!r},{k},{smile(k):.8f}\n" for days in DAYS.values() for k in STRIKES
)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(data, **changes):
    source = io.BytesIO(data.encode() if isinstance(data, str) else data)
    return bb.read_chain(source, **MARKET | changes)


def check(chain):
    assert list(chain.strike) == [*STRIKES, *STRIKES]
    assert chain.maturity == pytest.approx(np.repeat([32 / 365, 200 / 365], 3))
    assert chain.volatility == pytest.approx([*map(smile, chain.strike)], abs=1e-7)


def dates(form, text=CLEAN):
    for expiry in DAYS:
        text = text.replace(str(expiry), expiry.strftime(form))
    return text


def thousands(text, separator):
    return re.sub(r"(?<=[,;])([45])([05]00)(?=[,;])", separator, text)


SAVED = {
    "clean": CLEAN,
    "volatilities": VOLATILITIES,
    "semicolons and decimal commas": GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows-1252": ("Börse €\n" + thousands(GERMAN, "\\1\xa0\\2")).encode("cp1252"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "title": 'sep=,\nQuotes by strike, "March\n\n' + CLEAN + "\nSource: made up\n",
    "empty rows": CLEAN.replace("\n", "\r\n,,,,\r\n\r\n"),
    "units and totals": CLEAN.replace("\n", "\ndate,$,,$,$\n", 1) + "Total,60000,,9,9\n",
    "full-width digits": CLEAN.replace("45", "４５"),
    "a spare column": CLEAN.replace("\n", ",index\n").replace("index", "type", 1),
    "two files joined": CLEAN + "\ufeff" + CLEAN,
    "capitals and spaces": CLEAN.upper().replace(",", " , "),
    "columns reversed": "\n".join(",".join(r.split(",")[::-1]) for r in CLEAN.split()),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "thousands with commas": thousands(CLEAN, r'"\1,\2"'),
    "thousands with points": thousands(GERMAN, r"\1.\2"),
    "currency": thousands(CLEAN, r'"$\1,\2.00"'),
    "per cent signs": re.sub(r",0\.(\d\d)(\d+)\n", r",\1.\2 %\n", VOLATILITIES),
    "per cent in the header": re.sub(r",0\.(\d\d)(\d+)\n", r",\1.\2\n", VOLATILITIES).replace(
        "volatility", "Implied Volatility (%)"
    ),
    "spreadsheet days": CLEAN.replace("2027-04-02", "46479").replace("2027-09-17", "46647"),
    "dates called maturity": CLEAN.replace("expiry", "Maturity"),
    **{
        form: dates(form)
        for form in (
            "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d%b%Y",
            "%a %b %d %Y", '"%A, %B %d, %Y"', "%Y-%m-%dT16:00:00-04:00", "%m/%d/%Y 4:00 PM",
        )
    },
}  # fmt: skip


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(name):
    check(read(SAVED[name]))


def test_cboe_download(tmp_path):
    side = "Last Sale,Net,Bid,Ask,Volume,IV,Delta,Gamma,Open Interest"

    def half(*quote):
        bid, ask = price(*quote) - 0.5, price(*quote) + 0.5
        return f"{symbol(*quote)},77.7,-1.5,{bid},{ask},3,0.9,0.5,0.001,12"

    text = (
        "\nMADE-UP INDEX,Last: 5000,Change:  -4.43\n"
        '"Date: March 1, 2027 at 4:15 PM EST",Bid: 4999,Ask: 5001,Size: 1*1,Volume: 0\n'
        f"Expiration Date,Calls,{side},Strike,Puts,{side}\n"
    )
    for e, k, _ in QUOTES[::2]:
        text += f"{e:%a %b %d %Y},{half(e, k, 'call')},{k}.00,{half(e, k, 'put')}\n"
    (tmp_path / "quotedata.csv").write_text(text)
    chain = bb.read_chain(tmp_path / "quotedata.csv", **MARKET)
    check(chain)
    assert chain.left_out == {"in the money beside one out of it": 6}
    assert "6 quotes on 2 maturities, taken as European" in str(chain)
    check(read("\n".join(",".join(r.split(",")[::-1]) for r in text.split("\n")[3:])))


def yfinance(live):
    text = ",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,change,percentChange,volume,"
    text += "openInterest,impliedVolatility,inTheMoney,contractSize,currency\n"
    for n, quote in enumerate(QUOTES):
        fair = price(*quote)
        prices = f"{2 * fair},{fair - 0.5},{fair + 0.5}" if live else f"{fair},0.0,0.0"
        text += f"{n},{symbol(*quote)},2027-02-26 20:10:00+00:00,{quote[1]}.0,{prices},"
        text += "0.0,0.0,,10,1.0000000000000003e-05,False,REGULAR,USD\n"
    return text


def test_yfinance_by_the_mid_and_after_hours_by_the_last_trade():
    check(read(yfinance(live=True)))
    with pytest.warns(UserWarning, match="6 prices are last trades"):
        check(read(yfinance(live=False)))
    stale = f"12,{symbol(*QUOTES[0])},2026-01-05,5200.0,9.0,0.0,0.0\n"
    with pytest.warns(UserWarning, match="1 empty"):
        check(read(yfinance(live=True) + stale))


def test_between_commas_a_point_is_a_decimal_point():
    chain = read("maturity,strike,kind,price\n1.125,5000,put,412.375")
    assert chain.maturity == [1.125]


class Frame:
    """As little of a DataFrame as pandas and Polars share."""

    def __init__(self, **columns):
        self.columns, self.data = list(columns), columns

    def __getitem__(self, name):
        return self.data[name]


def test_a_dataframe():
    expiry, strike, kind = zip(*QUOTES, strict=True)
    frame = Frame(
        Kind=[*kind, None],
        Expiry=np.array([*expiry, "NaT"], "datetime64[ns]"),
        Strike=np.array([*strike, 5100]),
        Price=[*(price(*quote) for quote in QUOTES), math.nan],
    )
    with pytest.warns(UserWarning, match="1 empty"):
        check(
            bb.read_chain(frame, **MARKET | {"date": datetime.datetime(2027, 3, 1, 9)})
        )
    columns = {"maturity": [1.125], "strike": [1.125], "volatility": [0.125]}
    assert bb.read_chain(columns, 1, 0).strike == [1.125]


def test_the_side_out_of_the_money_is_preferred_but_the_other_will_do():
    expiry = datetime.date(2027, 4, 2)
    quotes = [(4500, "call", 0.5), (4500, "put", 0.3), (5500, "put", 0.5)]
    quotes += [(5500, "call", 0.2), (6000, "put", 0.4)]
    text = "expiry,strike,kind,price\n" + "".join(
        f"{expiry},{k},{kind},{price(expiry, k, kind, v)}\n" for k, kind, v in quotes
    )
    assert read(text).volatility == pytest.approx([0.3, 0.2, 0.4])


def test_bad_quotes_are_counted_by_reason():
    bad = """
        2027-04-02,4000,put,,
        2027-04-02,4100,put,0,0.05
        #REF!,4100,put,1,2
        2027-04-02,4200,put,3,2
        2027-03-01,5000,put,1,2
        2026-12-18,5000,put,1,2
        2027-04-02,4300,call,600,601
        2027-04-02,4400,put,4500,4501
        2027-04-02,-5,put,1,2
        2027-04-02,3000,call,2000,2010
    """
    with pytest.warns(UserWarning, match="2 expired, 1 crossed, 3 empty, 3 outside"):
        chain = read(CLEAN + bad)
    check(chain)
    assert sum(chain.left_out.values()) + len(chain) == 22
    assert "1 with too little time value" in str(chain)


@pytest.mark.parametrize(
    ("columns", "near", "deep"),
    [("bid,ask", "100,101", "2006,2007"), ("price", "100.5", "2003.50")],
)
def test_noise_deep_in_the_money_is_not_taken_for_time_value(columns, near, deep):
    """The deep call has an intrinsic value of 2003.4984."""
    text = f"expiry,kind,strike,{columns}\n2027-04-02,C,5000,{near}\n2027-04-02,C,3000,{deep}"
    with pytest.warns(UserWarning, match="1 with too little time value"):
        assert read(text).strike == [5000]


def test_a_forward_overrides_the_drift_for_its_maturity_alone():
    header, first, *rest = CLEAN.split()
    forward = 5000 * math.exp(0.02 * 32 / 365)
    text = "\n".join([f"{header},forward", f"{first},{forward}", *rest[:5]])
    chain = read(text + "\n" + rest[-2], q=0.2)
    assert chain.volatility[:3] == pytest.approx([*map(smile, STRIKES)])
    assert chain.forward[3] == pytest.approx(5000 * math.exp(-0.17 * 200 / 365))


def test_a_wrong_spot_shows_in_put_call_parity():
    near = [row for row in CLEAN.split() if ",5500," not in row]
    with pytest.warns(UserWarning, match="forwards look too low"):
        read("\n".join(near), spot=4990)


APRIL = "".join(CLEAN.splitlines(True)[:7])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "no header"),
        (bytes(range(256)), "no header"),
        (b"PK\x03\x04...", "save the quotes as CSV"),
        (CLEAN.split()[0], "no quotes"),
        (
            dates("%d/%m/%Y", APRIL),
            "line 2: expiry '02/04/2027' may be 2027-02-04 or 2027-04-02",
        ),
        (dates("%b %Y"), "line 2: expiry 'Apr 2027' is not a date"),
        (
            'maturity,strike,volatility\n1,"4,500",20%',
            "line 2: strike '4,500' may be 4.5 or 4500",
        ),
        (CLEAN.replace("5500", "55OO"), "line 6: strike '55OO' is not a number"),
        (CLEAN.replace(".", ","), "line 2 has 7 cells"),
        (CLEAN.replace("put", '"put', 1), "line 3: a quotation mark"),
        (CLEAN.replace("put", "straddle"), "line 3: kind 'straddle'"),
        (CLEAN.replace("kind", "colour"), "'kind'"),
        (CLEAN.replace("expiry", "when"), "'expiry'"),
        (CLEAN.replace("ask", "Bid"), "must give the bid, found 'bid', 'Bid'"),
        (CLEAN.replace("2027", "2026"), "12 expired"),
        ("maturity,strike,volatility\n1,5000,20.5", "per cent"),
        (CLEAN + CLEAN.replace("bid,ask", "ask,bid"), "line 14 is a second header"),
        ("maturity,strike,volatility\n90,5000,0.2", "'maturity' holds years"),
        ("t,k,iv,forward\n1,5000,0.2,5100\n1,5100,0.2,5200", "both 5100 and 5200"),
        ("t,k,iv,forward\n1,5000,0.2,51", "too far from the spot"),
        (
            "t,k,iv\n" + "".join(f"{n / 99},5000,0.2\n" for n in range(300)),
            "200 maturities",
        ),
        ("t,k,iv\n" + "1,5000,0.2\n" * 50_001, "50,000 rows"),
    ],
    ids=lambda value: repr(value[:40]),
)
def test_the_cause_is_named(data, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        read(data)


@pytest.mark.parametrize(
    "changes", [{"date": None}, {"date": "01/03/2027"}, {"spot": 0}, {"r": 3}], ids=str
)
def test_bad_arguments_are_named(changes):
    with pytest.raises(ValueError, match=rf"\b{next(iter(changes))}\b"):
        read(CLEAN, **changes)


def test_a_large_file_is_refused_unread():
    file = io.BytesIO(bytes(sheet.MAX_BYTES + 100))
    with pytest.raises(ValueError, match="20 MB"):
        bb.read_chain(file, **MARKET)
    assert file.tell() == sheet.MAX_BYTES + 1


@settings(derandomize=True, deadline=None)
@given(st.floats(0, 1e7), st.integers(0, 5), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_is_read_rightly_or_not_at_all(value, decimals, marks):
    text = f"{value:,.{decimals}f}".translate(str.maketrans(",.", marks))
    assert cells.number(text, {marks[1]}) == round(value, decimals)
    try:
        assert cells.number(text, set()) == round(value, decimals)
    except ValueError as error:
        assert "may be" in str(error)
