"""What the symbols of options say: the underlying, the series, the expiry and the kind."""

import re
from typing import NamedTuple

import numpy as np

from batesbook.checks import Array
from batesbook.market.reading import cells
from batesbook.market.reading.sheet import Sheet

_FORMS = (
    # The Options Clearing Corporation's, as in SPXW270402C05000000.
    r"(\w+:)?\W?(?P<root>.*?)\s*(?P<expiry>\d{6})(?P<kind>[CP])\d{4,8}",
    # Bloomberg's, as in AAPL US 04/02/27 C175 Equity.
    r"(?P<root>\S+) ([A-Z]{2} )?(?P<expiry>\d\d?/\d\d?/\d\d) (?P<kind>[CP])\d.*",
    # That of exchanges for cryptocurrencies, as in BTC-2APR27-50000-C.
    r"(?P<root>\w+)-(?P<expiry>\d\d?[A-Z]{3}\d\d)-[\d.]+-(?P<kind>[CP])",
)
_SYMBOLS = [re.compile(form, re.IGNORECASE) for form in _FORMS]
#: Underlyings whose listed options are European.
EUROPEAN = (
    "SPX",
    "XSP",
    "NDX",
    "XND",
    "RUT",
    "MRUT",
    "DJX",
    "XEO",
    "VIX",
    "BTC",
    "ETH",
    "DAX",
)
# Indices have a second series that expires at the close, where the first expires at the open.
_AT_THE_CLOSE = re.compile(rf"({'|'.join(EUROPEAN)})(W|P|PM|Q)")
# After a split or a merger, the old contracts deliver something else and get a digit.
_ADJUSTED = re.compile(r"([A-Z]+)\d")
# A short name, without the runs of digits or the final "C 100" that would make it a contract's.
_NAME = re.compile(r"(?!.*\d{3}.*[ CP]$|.*[ CP]\d+$|.*\d{5})[\w^$.&/ -]{1,40}")


class Symbol(NamedTuple):
    """The parts of a symbol as text, which are empty if it is not one."""

    root: str = ""
    expiry: str = ""
    kind: str = ""


def parse(cell: str) -> Symbol:
    for pattern in _SYMBOLS:
        if match := pattern.fullmatch(cell[:60]):
            expiry = match["expiry"]
            if expiry.isdigit():
                expiry = f"20{expiry}"
            elif "/" in expiry:
                month, day, year = expiry.split("/")
                expiry = f"20{year}-{month}-{day}"
            return Symbol(match["root"].upper(), expiry, match["kind"])
    return Symbol()


def _name(cell: str) -> str:
    """The name of an underlying, or nothing if the cell is blank or names a single contract."""
    if cells.blank(cell) or parse(cell).expiry or not _NAME.fullmatch(cell):
        return ""
    return cell.upper().lstrip("^$.")


def _underlying(series: str) -> str:
    match = _AT_THE_CLOSE.fullmatch(series) or _ADJUSTED.fullmatch(series)
    return match[1] if match else series


def names(sheet: Sheet, symbols: list[Symbol]) -> tuple[np.ndarray, np.ndarray]:
    """For each quote the name of its underlying, and that of its series. Either may be empty."""
    given = np.array(sheet.read("underlying", _name))
    if len(set(given)) > max(
        len(given) / 4, 10
    ):  # so many names are those of contracts
        given[:] = ""
    roots = np.array([symbol.root for symbol in symbols])
    series = np.where(roots != "", roots, given)
    either, which = np.unique(np.where(given != "", given, roots), return_inverse=True)
    return np.array([*map(_underlying, either)])[which], series


def of_underlying(
    underlyings: np.ndarray, series: np.ndarray, wanted: str | None
) -> np.ndarray:
    """Which quotes are on the `wanted` underlying, or of the series of that name."""
    present = sorted(set(underlyings.tolist()) - {""})
    choices = ", ".join(present[:30]) + ", ..." * (len(present) > 30)
    if wanted is None or not present:
        if len(present) > 1:
            raise ValueError(
                f"the quotes are on several underlyings ({choices}): "
                "choose one as underlying"
            )
        return np.ones(len(series), bool)
    name = wanted.strip().upper().lstrip("^$.")
    chosen = underlyings == name if name in present else series == name
    if not chosen.any():
        raise ValueError(f"underlying must be one of {choices}, got {wanted!r}")
    return np.asarray(chosen)


def of_main_series(
    series: np.ndarray, maturity: Array, among: np.ndarray
) -> np.ndarray:
    """Of the quotes `among` those given, the ones of one series for each maturity.

    A standard series beats an adjusted one. A series that expires at the close beats one that
    expires at the open, because a maturity in whole days is right for it.
    """
    present = sorted(set(series[among].tolist()))
    standard = [name for name in present if not _ADJUSTED.fullmatch(name)] or present
    kept = np.zeros(len(series), bool)
    for name in sorted(standard, key=lambda name: not _AT_THE_CLOSE.fullmatch(name)):
        taken = np.isin(maturity, maturity[kept])
        kept |= among & (series == name) & ~taken
    return kept | (among & (series == ""))


def looks_american(underlying: str) -> bool:
    """Whether the name looks like that of a share or a fund that is listed in the United States."""
    ticker = re.fullmatch(r"[A-Z]{1,4}|GOOGL|[A-Z]{1,4}[.-][AB]", underlying)
    return bool(ticker) and underlying not in EUROPEAN
