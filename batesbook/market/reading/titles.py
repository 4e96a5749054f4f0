"""What the columns of a table are called, and which of them belong to calls and which to puts."""

import re
from typing import NamedTuple

#: What each column may be called. Where a table has several of these, the first is used.
SPELLINGS = {
    "expiry": "expiry expiration expirationdate expirydate expiredate expdate exdate maturitydate "
    "expirationtimestamp expiries expirations",
    "maturity": "maturity timetomaturity timetoexpiry timetoexpiration ttm tte years t maturities "
    "tenor days dte daystoexpiry daystoexpiration daystomaturity weeks months",
    "strike": "strike strikeprice exerciseprice strikes k",
    "kind": "kind optiontype callput putcall cpflag cp right type",
    "price": "mid midprice midpoint price mark markprice premium prices",
    "last": "last lastprice lastsale ltp",
    "bid": "bid bidprice bideod",
    "ask": "ask askprice offer offerprice askeod",
    "volatility": "volatility impliedvolatility impliedvol implvolatility implvol iv markiv ivm "
    "ivs volatilities vols vol",
    "forward": "forward forwardprice fwd",
    "symbol": "contractsymbol optionsymbol contractname contractid instrumentname symbol ticker",
    "underlying": "underlyingsymbol underlying ticker symbol actsymbol root",
    "spot": "spot spotprice indexprice underlyingprice underlyinglast underlyingclose stockprice",
    "day": "quotedate tradedate datadate dttrade date quotedatetime quotetime timestamp",
}
#: The columns that a call and a put in one row cannot share.
OF_ONE_SIDE = "bid", "ask", "price", "last", "volatility", "symbol", "contract"
#: The columns that we can do without, so that a repeated title is no reason to stop.
_OPTIONAL = "underlying", "spot", "day"

_RANKS = {
    name: {spelling: rank for rank, spelling in enumerate(spellings.split())}
    for name, spellings in SPELLINGS.items()
}
# Units in brackets, the ".1" that pandas adds to a repeated title, and all punctuation.
_NOISE = re.compile(r"(?<=.)(\(.{0,20}\)|\[.{0,20}\])|\.\d$|[\W_]")
# Words that add nothing to a title, as in best_bid, dtExpiry and Maturity_days.
_FILLER = re.compile(r"^(best|market|option|dt)|(in)?(days|weeks|months|years)$")
_SIDE = "calls?|puts?|ce|pe|c|p"
_WITH_SIDE = (
    re.compile(r"(?P<side>calls?|puts?)(?P<rest>.*)"),
    re.compile(r"(?P<side>ce|pe|c|p)(?P<rest>.+)"),
    re.compile(rf"(?P<rest>.+?)(?P<side>{_SIDE})"),
)


class Column(NamedTuple):
    """The position of a column, and "call" or "put" if its title says so."""

    position: int
    kind: str


class Side(NamedTuple):
    """The position of each column of one quote in a row, and the kind that their titles give."""

    positions: dict[str, int]
    kind: str


def squashed(title: str) -> str:
    """The title in lower case, without punctuation or units in brackets."""
    return _NOISE.sub("", title.strip().lower())


def _meanings(title: str) -> tuple[dict[str, int], str]:
    """The names that a title may stand for, each with its rank, and the kind that it gives."""
    word = squashed(title)
    if ranks := _ranks(word):
        return ranks, ""
    for pattern in _WITH_SIDE:
        if match := pattern.fullmatch(word):
            # A column called just "Calls" holds either their symbols or their prices.
            ranks = _ranks(match["rest"]) if match["rest"] else {"contract": 0}
            ranks = {name: ranks[name] + 1 for name in ranks if name in OF_ONE_SIDE}
            if ranks:
                return ranks, "call" if match["side"].startswith("c") else "put"
    return {}, ""


def _ranks(word: str) -> dict[str, int]:
    """A title with filler words ranks just behind the same title without them."""
    for behind, spelling in enumerate([word, _FILLER.sub("", word)]):
        names = [name for name in _RANKS if spelling in _RANKS[name]]
        if names:
            return {name: 2 * _RANKS[name][spelling] + behind for name in names}
    return {}


def find(header: list[str]) -> dict[str, list[Column]]:
    """For each name that we know, the columns with the best title for it."""
    candidates: dict[str, list[tuple[int, Column]]] = {}
    for index, title in enumerate(header):
        ranks, kind = _meanings(title)
        for name, rank in ranks.items():
            candidates.setdefault(name, []).append((rank, Column(index, kind)))
    found = {}
    for name, ranked in candidates.items():
        best = min(rank for rank, _ in ranked)
        found[name] = [column for rank, column in ranked if rank == best]
    has_prices = bool({"bid", "price", "last"} & found.keys())
    if has_prices and len(found.get("contract", ())) == 1:
        del found["contract"]  # a lone "Call" beside prices is a flag
    if has_prices and "volatility" in found:
        title = squashed(header[found["volatility"][0].position])
        if re.fullmatch(f"({_SIDE})?vol", title):  # beside prices it is the volume
            del found["volatility"]
    return found


def sides(header: list[str]) -> list[Side]:
    """One side if each row is one quote, and two if it holds a call and a put."""
    found = find(header)
    if "strike" not in found:
        raise ValueError("the quotes need a column 'strike'")
    doubled = any(len(found.get(name, ())) == 2 for name in OF_ONE_SIDE)
    count = 2 if doubled and len(found.get("kind", ())) != 1 else 1
    labelled = sorted(c for each in found.values() for c in each if c.kind)
    labels = dict.fromkeys(column.kind for column in labelled)  # from left to right
    kinds = [*labels, "", ""][:count]

    result = [Side({}, kind) for kind in kinds]
    for name, columns in found.items():
        if name in _OPTIONAL:
            columns = columns[:1]
        if len(columns) > count:
            titles = ", ".join(
                repr(header[column.position].strip()) for column in columns
            )
            raise ValueError(
                f"{count} of the columns must give the {name}, found {titles}"
            )
        for n, side in enumerate(result):
            own = [column for column in columns if column.kind == side.kind != ""]
            side.positions[name] = (
                own[0] if own else columns[n % len(columns)]
            ).position
    return result
