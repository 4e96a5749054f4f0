"""Any source of quotes as named columns of text, with one quote to a row."""

import os
import re
import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from batesbook.market.reading import cells, tables, titles
from batesbook.market.reading.tables import Row, Table, tidy

MAX_BYTES = 20_000_000
LONGEST = 50  # years
_NO_QUOTE = re.compile(r"\D*$|# |\s*(grand )?totals?\b", re.IGNORECASE)
_UNIT = re.compile(r"day|dte|week|month|year", re.IGNORECASE)

Value = TypeVar("Value")


@dataclass
class Sheet:
    """The quotes of one or more tables.

    Attributes
    ----------
    columns
        For each name of `titles.SPELLINGS` that some table has, a cell for every quote.
    places
        Where each quote stands in the source.
    parts
        For each quote a number, which it shares with those of the same table and side.
    titles, above
        The titles of all the columns, and the lines above the headers.
    commas
        Whether commas separate the cells, so that they are unlikely to be decimal marks.
    """

    columns: dict[str, list[str]] = field(default_factory=dict)
    places: list[str] = field(default_factory=list)
    parts: list[int] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    above: list[list[str]] = field(default_factory=list)
    commas: bool = True

    def add(self, columns: dict[str, list[str]], places: list[str]) -> None:
        """Append the quotes of one part. A column that either lacks is filled with blanks."""
        for name in self.columns.keys() | columns.keys():
            column = self.columns.setdefault(name, [""] * len(self.places))
            column += columns.get(name, [""] * len(places))
        self.parts += [len(self.places)] * len(places)
        self.places += places
        tables.check_length(len(self.places) // 2)

    def filled(self, name: str) -> set[str]:
        """The different cells of a column that are not blank. A missing column has none."""
        return cells.filled(self.columns.get(name, ()))

    def read(self, name: str, parse: Callable[[str], Value]) -> list[Value]:
        """Parse a column. An error gains the place and the name of the cell."""
        column, values = self.columns.get(name, [""] * len(self.places)), {}
        for place, cell in zip(self.places, column, strict=True):
            if cell not in values:
                try:
                    values[cell] = parse(cell)
                except ValueError as error:
                    raise ValueError(f"{place}: {name} {error}") from None
        return [values[cell] for cell in column]

    @contextmanager
    def listing_columns(self) -> Iterator[None]:
        """Add the titles to any refusal, since a column that was not understood often causes it."""
        try:
            yield
        except ValueError as error:
            seen = tables.listed(dict.fromkeys(self.titles))
            raise ValueError(f"{error}. The columns are {seen}") from None


def read_sheet(source: Any) -> Sheet:
    """Take a path, an open file, a DataFrame, a dictionary of columns, or several of those."""
    sheet = Sheet()
    for table in _tables(source):
        sheet.titles += table.header
        sheet.above += table.above
        sheet.commas &= table.commas
        with sheet.listing_columns():
            _add_table(sheet, table)
    return sheet


def _tables(source: Any) -> list[Table]:
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            return _tables(file)
    if (
        hasattr(source, "calls")
        and hasattr(source, "puts")
        and isinstance(source, tuple)
    ):
        return _from_yfinance(source)
    if isinstance(source, dict) and any(hasattr(x, "columns") for x in source.values()):
        return _tables(list(source.values()))
    if isinstance(source, list | tuple):
        return [table for each in source for table in _tables(each)]
    if hasattr(source, "columns") or isinstance(source, dict):
        return [tables.from_frame(source)]
    if not hasattr(source, "read"):
        raise TypeError(
            "source must be a path, a file, a DataFrame or a list of those, "
            f"got {reprlib.repr(source)}"
        )
    data = source.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"the file is larger than the limit of {MAX_BYTES / 1e6:g} MB")
    return (
        [tables.from_text(data)] if isinstance(data, str) else tables.from_bytes(data)
    )


def _from_yfinance(options: Any) -> list[Table]:
    """What `option_chain` returns. Its quote of the underlying serves as the lines above."""
    underlying = getattr(options, "underlying", None) or {}
    above = [
        ["spot", tables.as_text(underlying.get("regularMarketPrice"))],
        ["date", tables.as_text(underlying.get("regularMarketTime"))],
    ]
    frames = [frame for frame in (options.calls, options.puts) if frame is not None]
    return [table._replace(above=above) for table in _tables(frames)]


def _add_table(sheet: Sheet, table: Table) -> None:
    header, rows = [*map(tidy, table.header)], list(_quote_rows(table))
    if not tables.is_header(header) and (axis := tables.matrix_axis(header)):
        header, rows = _unpivot(axis, header, rows)
    for side in titles.sides(header):
        columns: dict[str, list[str]] = {}
        for name, position in side.positions.items():
            column = [tidy(row.cells[position]) for row in rows]
            name = _by_contents(name, column)
            if name not in columns or not cells.filled(columns[name]):
                columns[name] = _with_unit(name, header[position], column)
        if side.kind and "kind" not in columns:
            columns["kind"] = [side.kind] * len(rows)
        sheet.add(columns, [row.place for row in rows])


def _quote_rows(table: Table) -> Iterator[Row]:
    """Empty rows, notes, units, totals and the headers of files that were joined are no quotes."""
    header, width, count = table.header, len(table.header), 0
    is_matrix = not tables.is_header(header)
    for place, row in table.rows:
        filled = [*filter(None, map(str.strip, row))]
        repeated = row[1:] == header[1:]  # the first cell may have a byte-order mark
        if len(filled) < 2 or repeated or _NO_QUOTE.match(tidy(" ".join(filled))):
            another = not is_matrix and tables.is_header(row)
            if another and titles.find(row) != titles.find(header):
                raise ValueError(f"{place} is a second header, with other columns")
            continue
        if any(map(tidy, row[width:])):
            raise ValueError(
                f"{place} has {len(row)} cells and the header has {width}: "
                "a number with a comma in it needs quotation marks"
            )
        tables.check_length(count := count + 1)
        yield Row(place, row + [""] * (width - len(row)))


def _unpivot(
    axis: str, header: list[str], rows: list[Row]
) -> tuple[list[str], list[Row]]:
    """A row for each filled cell of a matrix of volatilities."""
    tables.check_length(len(rows) * (len(header) - 1))
    down = header[0] if axis == "maturity" and "/" not in header[0] else axis
    across = "expiry" if axis == "strike" else "strike"
    entries = [
        Row(row.place, [row.cells[0], title, cell])
        for row in rows
        for title, cell in zip(header[1:], row.cells[1:], strict=False)
        if title and not cells.blank(tidy(cell))
    ]
    return [down, across, "volatility"], entries


def _by_contents(name: str, column: list[str]) -> str:
    """Some titles have two meanings, and the cells decide between them."""
    if name not in ("contract", "underlying", "maturity", "expiry"):
        return name
    filled = cells.filled(column)
    if name == "contract":
        return "price" if all(map(cells.is_number, filled)) else "symbol"
    if name == "underlying":
        return "spot" if all(map(cells.is_number, filled)) else name
    if all(map(cells.is_date, filled)):
        return "expiry"
    periods = all(cells.is_number(cells.period(cell)[0]) for cell in filled)
    return "maturity" if periods and not any(map(cells.is_date, filled)) else name


def _with_unit(name: str, title: str, column: list[str]) -> list[str]:
    """Move a unit from the title into the cells, where it stays if tables are joined."""
    unit = ""
    if name == "volatility" and "%" in title:
        unit = "%"
    elif name == "maturity" and (match := _UNIT.search(title)):
        unit = match[0][0]
    elif name == "maturity" and "expiry" in titles.find([title]):
        # An "expiry" promises no unit, so whole numbers that are too large for years are days.
        too_large = any(cell.isdecimal() and float(cell) > LONGEST for cell in column)
        unit = "d" if too_large else ""
    return [cell + unit if cell[-1:].isdigit() else cell for cell in column]
