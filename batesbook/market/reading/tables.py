"""Text files, workbooks and DataFrames, each as a header and rows of text."""

import csv
import io
import json
import reprlib
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from batesbook.market.reading import cells, titles

MAX_ROWS, MAX_COLUMNS = 50_000, 1000
_PREAMBLE = 50  # lines that may stand above the header
_DELIMITERS = ",;\t|"
#: The columns that a matrix may have down its side.
AXES = "strike", "expiry", "maturity"


class Row(NamedTuple):
    """Some cells, and where they stand in the source."""

    place: str
    cells: list[str]


class Table(NamedTuple):
    """A header with its rows, and the lines `above` it. `commas` tells if they separate cells."""

    header: list[str]
    rows: Iterable[Row]
    above: list[list[str]]
    commas: bool = True


def check_length(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"the quotes must have at most {MAX_ROWS:,} rows")


def tidy(cell: str) -> str:
    """Less the padding and quoting that spreadsheets add, as in ="12.5" or '12.5."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell)
    return cell.strip().strip("\ufeff\u200b\x1a='\"“”‘’").strip()


def listed(header: Iterable[str]) -> str:
    """Some titles for a message."""
    names = [reprlib.repr(title) for title in map(tidy, header) if title]
    return ", ".join(names[:40]) + ", ..." * (len(names) > 40) or "none"


def matrix_axis(header: list[str]) -> str | None:
    """If this is the header of a matrix, the name of the column down its side.

    The other titles of a matrix are all strikes, or all expiries or maturities.
    """
    corner, *across = map(tidy, header or [""])
    across = [title for title in across if title]
    numbers = all(map(cells.is_number, across))
    times = all(cells.is_date(title) or cells.period(title)[1] for title in across)
    if not across or not (numbers or times):
        return None
    first_word = corner.replace("\\", "/").partition("/")[0]  # as in strike/expiry
    for name in AXES:
        if name in titles.find([first_word]) and (numbers or name == "strike"):
            return name
    if titles.squashed(corner) in ("", "unnamed0") and len(across) > 1:
        return "expiry" if numbers else "strike"
    return None


def is_header(row: list[str]) -> bool:
    found = titles.find(row)
    return "strike" in found and len(found) > 1


def _find_header(candidates: list[list[list[str]]]) -> tuple[int, int] | None:
    """The first line that is a header, and which of its splittings into cells shows that."""
    for test in is_header, matrix_axis:
        for line, splittings in enumerate(candidates):
            for choice, row in enumerate(splittings):
                if test(row):
                    return line, choice
    return None


def _no_header(rows: Iterable[list[str]]) -> ValueError:
    def words(row: list[str]) -> int:
        return sum(tidy(cell)[:1].isalpha() for cell in row)

    likeliest = max(rows, key=words, default=[""])
    return ValueError(
        f"found no header in the first {_PREAMBLE} lines: it must name the column 'strike' "
        "and the others, separated by commas, semicolons or tabs. "
        f"The columns seem to be {listed(likeliest)}"
    )


def from_bytes(data: bytes) -> list[Table]:
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError(
            "the file is an old workbook or an archive: save the quotes as CSV or as .xlsx"
        )
    try:
        # This tells the Unicode encodings apart, with or without a byte-order mark.
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        # The code pages agree on the digits and the English names, which are all that we read.
        text = data.decode("cp1252", errors="replace")
    return [from_text(text)]


def from_text(text: str) -> Table:
    lines = list(islice(io.StringIO(text, newline=None), _PREAMBLE + 2 * MAX_ROWS + 2))
    check_length(len(lines) // 2 - _PREAMBLE)
    top = [
        [line[:20_000].split(delimiter)[:MAX_COLUMNS] for delimiter in _DELIMITERS]
        for line in lines[:_PREAMBLE]
    ]
    if (found := _find_header(top)) is None:
        raise _no_header(row for splittings in top for row in splittings)
    start, choice = found
    rows = _rows(lines[start:], _DELIMITERS[choice], start)
    above = [splittings[choice] for splittings in top[:start]]
    return Table(next(rows).cells, rows, above, commas=_DELIMITERS[choice] == ",")


def _rows(lines: list[str], delimiter: str, above: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = above + 1
    try:
        for row in reader:
            # A stray quotation mark would swallow the quotes below it in silence.
            if any("\n" in cell and cell.count(delimiter) >= len(row) for cell in row):
                raise csv.Error("a quotation mark is not closed")
            yield Row(f"line {line}", row)
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}") from None


def _from_workbook(data: bytes) -> list[Table]:
    """A table for each worksheet that has a header."""
    worksheets, found = _worksheets(data), []
    for name, rows in worksheets.items():
        if where := _find_header([[row] for row in rows[:_PREAMBLE]]):
            start = where[0]
            numbered = enumerate(rows[start + 1 :], start + 2)
            body = [Row(f"sheet {name!r}, row {n}", row) for n, row in numbered]
            found.append(Table(rows[start], body, rows[:start]))
    if not found:
        raise _no_header(
            row for rows in worksheets.values() for row in rows[:_PREAMBLE]
        )
    return found


def _worksheets(data: bytes) -> dict[str, list[list[str]]]:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ValueError(
            "a workbook needs the extra 'excel': "
            "run pip install openpyxl, or save the quotes as CSV"
        ) from None
    worksheets, count = {}, 0
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            workbook = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for worksheet in workbook.worksheets:
                worksheet.reset_dimensions()  # some programs state them wrongly
                rows = islice(worksheet.values, MAX_ROWS + _PREAMBLE + 2 - count)
                text = [[*map(as_text, row[:MAX_COLUMNS])] for row in rows]
                worksheets[worksheet.title], count = text, count + len(text)
    except (
        Exception
    ) as error:  # zipfile, the XML parser and openpyxl each have their own
        raise ValueError(
            f"the file is no .xlsx workbook, or is damaged ({error}): save the quotes as CSV"
        ) from None
    check_length(count - _PREAMBLE - 1)
    return worksheets


def as_text(cell: Any) -> str:
    if not isinstance(cell, float | np.floating):
        return "" if cell is None else str(cell)
    # With an exponent, no point can be mistaken for a thousands separator.
    return f"{cell:.0f}" if float(cell).is_integer() else f"{cell:.17e}"


def from_frame(frame: Any) -> Table:
    """A DataFrame of pandas or Polars, or a dictionary of columns."""
    if hasattr(frame, "items"):
        columns = [(as_text(title), column) for title, column in frame.items()]
    else:
        columns = [(as_text(title), frame[title]) for title in frame.columns]
    header = [title for title, _ in columns]
    columns = _index_columns(frame, header) + columns

    header = [title for title, _ in columns]
    if matrix_axis(header):
        wanted = set(range(len(header)))
    else:
        wanted = {c.position for each in titles.find(header).values() for c in each}
    length = None
    for title, column in (columns[position] for position in sorted(wanted)):
        if np.ndim(column) != 1 or length not in (None, len(column)):
            raise ValueError(f"column {title!r} must be a list as long as the others")
        check_length(length := len(column))
    texts = [
        [*map(as_text, column)] if position in wanted else [""] * (length or 0)
        for position, (_, column) in enumerate(columns)
    ]
    rows = [
        Row(f"row {n}", list(row)) for n, row in enumerate(zip(*texts, strict=True))
    ]
    return Table(header, rows, above=[])


def _index_columns(frame: Any, header: list[str]) -> list[tuple[str, Any]]:
    """The levels of a pandas index, unless they repeat columns or only number the rows."""
    index = getattr(frame, "index", None)
    if not hasattr(index, "get_level_values"):
        return []
    assert index is not None
    return [
        (as_text(name), index.get_level_values(level))
        for level, name in enumerate(index.names)
        if as_text(name) not in header and (name or matrix_axis(["", *header]))
    ]
