"""Text as editors, spreadsheets and zip programs save it."""

import codecs
import re
import sys
import unicodedata
from contextlib import suppress
from typing import TextIO

# An accented letter in a position where a Western European name may have it. The last lines
# tell ß from á and õ from ä, because each pair is one byte read as cp1252 or as cp850.
_LIKELY_LETTER = re.compile(
    r"(?<![a-z])[ÀÁÂÄÅÆÇÈÉÊÍÎÑÓÔÖØÚÜŠŽ]"
    r"|(?<![^\W\d_])[àéè](?![a-z])"
    r"|(?<=[^\W\d_])[àâãäåæçèéêëíîïñòóôöøùúûüÿœšž]"
    r"|(?<=[^\W\d_])(?<![aoäöü])(?<!ei|au|eu|ie)á"
    r"|(?:(?<=[aoäöü])|(?<=ei|au|eu|ie))ß"
    r"|õ(?=e)|(?<=ç)õ"
)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def unicode_encoding(data: bytes) -> str:
    """UTF-8, unless a byte-order mark or the zeros of the first letters say otherwise."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){2}", data):
        return "utf-16-le"
    if re.match(rb"(\0[^\0]){2}", data):
        return "utf-16-be"
    return "utf-8"


def decode(data: bytes) -> str:
    """Decode Unicode, with or without a byte-order mark."""
    return data.decode(unicode_encoding(data)).removeprefix("\ufeff")


def guess_encoding(data: bytes) -> str:
    """Unicode if `data` is that, or else the code page in which it looks most like names."""
    with suppress(UnicodeError):
        decode(data)
        return unicode_encoding(data)
    likely = {}
    for page in ("cp850", "cp1252", "mac-roman"):
        with suppress(UnicodeError):
            likely[page] = len(_LIKELY_LETTER.findall(data.decode(page)))
    return max(likely, key=likely.__getitem__)


def normalise(name: str) -> str:
    """One spelling of a name, whichever system or spreadsheet it has been through."""
    with suppress(UnicodeError):
        # Excel opens UTF-8 as Windows-1252, and saves what it saw.
        name = name.encode("cp1252").decode("utf-8")
    return " ".join(unicodedata.normalize("NFC", name).split())


def words(name: str) -> list[str]:
    """Without case, accents or punctuation. Platforms drop apostrophes from file names."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return re.findall(r"[^\W_]+", re.sub(r"['’\u0300-\u036f]", "", letters))


def number(value: str) -> float | None:
    """The number that a cell holds, with a decimal point or a decimal comma."""
    value = unicodedata.normalize("NFKC", value).strip().replace(",", ".")
    valid = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", value)
    return float(value) if valid else None


def count(amount: int, noun: str) -> str:
    """Such as "1 student" or "2 students"."""
    return f"{amount} {noun}" if amount == 1 else f"{amount} {noun}s"


def say(line: str, stream: TextIO | None = None) -> None:
    """Print a line without the control characters, or those that the stream cannot encode."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    line = "".join(c if c.isprintable() else " " for c in line)
    print(line.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
