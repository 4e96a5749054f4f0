"""Which platform a worksheet comes from, and where its students and marks are.

Headings are translated, so the shape of the table decides wherever it can.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from batesbook.course.returning.csv_file import Cell, CsvFile
from batesbook.course.storage import text

#: The headings may be this far down, below a title or Excel's "sep=;".
MAX_HEADER_ROW = 5
#: A row with fewer cells is such a title, and not the headings.
MIN_HEADINGS = 3
_NUMBER = r"\d+(?:[.,'’ ]\d+)*"
# A number with separators between its thousands, and perhaps decimals after another sign.
_GROUPED = re.compile(
    r"[1-9]\d?(?P<separator>[.,'’ ])\d{3}(?P<decimals>(?!(?P=separator))[.,]\d+)?"
)


@dataclass(frozen=True)
class Layout:
    """The column of ids, and the maximum of each column of marks as the worksheet writes it."""

    platform: str
    id_column: int | None
    maxima: dict[int, str]


def _ungrouped(maximum: str, may_have_three_decimals: bool = False) -> str:
    """A maximum such as 1,000 without its separator."""
    match = _GROUPED.fullmatch(maximum)
    if not match or (may_have_three_decimals and not match["decimals"]):
        return maximum
    return maximum.replace(match["separator"], "")


def _canvas(header: list[str], body: list[list[str]]) -> Layout | None:
    """A column of marks is headed "Title (123)", and a row near the top has the maxima."""
    marks = [n for n, title in enumerate(header) if re.fullmatch(r".+ \(\d+\)", title)]
    # Canvas leaves "Points Possible" and "ID" in English.
    possible = next((row for row in body[:3] if "Points Possible" in row), None)
    if not possible and not (marks and "ID" in header):
        return None
    id_column = header.index("ID") if "ID" in header else 1
    return Layout(
        "Canvas",
        id_column,
        {n: _ungrouped(possible[n]) if possible else "" for n in marks},
    )


def _blackboard(header: list[str], body: list[list[str]]) -> Layout | None:
    """A column of marks is headed "Title [Total Pts: 100 Score] |123"."""
    maxima = {}
    for n, title in enumerate(header):
        if re.search(r"\|\d+$", title):
            match = re.search(rf"\[[^\]\d]*({_NUMBER})[^\]]*\] ?\|\d+$", title)
            maxima[n] = _ungrouped(match[1]) if match else ""
    titles = [title.lower() for title in header]
    id_column = titles.index("username") if "username" in titles else 2
    if not maxima or id_column in maxima:
        return None
    return Layout("Blackboard", id_column, maxima)


def _brightspace(header: list[str], body: list[list[str]]) -> Layout | None:
    """A column of marks is headed "Title Points Grade <Numeric MaxPoints:100>". Rows end in "#"."""
    maxima = {}
    for n, title in enumerate(header):
        if match := re.search(rf"<[^>:]+: ?({_NUMBER})[^>]*>$|Points Grade$", title):
            maxima[n] = _ungrouped(match[1] or "")
    filled = ([cell for cell in row if cell] for row in body)
    rows_end_in_hash = all(cells[-1] == "#" for cells in filled)
    return Layout("Brightspace", None, maxima) if maxima or rows_end_in_hash else None


def _moodle(header: list[str], body: list[list[str]]) -> Layout | None:
    """Most rows have an id such as "Participant 123" or "Teilnehmer/in123", all with one word."""
    titles = [title.lower() for title in header]
    id_column = titles.index("identifier") if "identifier" in titles else 0
    students = [row for row in body if re.fullmatch(r"\D+\d+", row[id_column])]
    words = {row[id_column].rstrip("0123456789") for row in students}
    if 2 * len(students) <= len(body) or len(words) != 1:
        return None
    if {"grade", "maximum grade"} <= set(titles):
        cells = [row[titles.index("maximum grade")] for row in students]
        maxima = [_ungrouped(cell, may_have_three_decimals=True) for cell in cells]
        # Every row repeats the maximum, so it survives a slip in one of them.
        maximum = next((cell for cell in maxima if text.number(cell)), maxima[0])
        return Layout("Moodle", id_column, {titles.index("grade"): maximum})
    # The maximum is the last column with one number throughout, and the marks are before it.
    for n in range(len(header) - 1, 1, -1):
        maximum = students[0][n]
        constant = text.number(maximum) and all(row[n] == maximum for row in students)
        marks = (text.number(row[n - 1] or "0") for row in students)
        if constant and None not in marks:
            return Layout("Moodle", id_column, {n - 1: maximum})
    if titles[id_column] in ("identifier", "id"):
        return Layout("Moodle", id_column, {})
    return None


class Worksheet:
    """A platform's list of students, with the cells that their marks go into."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = CsvFile(path)
        self.separator, self.header, rows, self.layout = self._recognise()
        for row in rows:
            if any(cell.value for cell in row[len(self.header) :]):
                raise ValueError(
                    f"line {self.file.line(row[0])} of {path} has more cells than there are "
                    "headings: download the worksheet again"
                )
        if not self.layout.maxima:
            raise ValueError(
                f"{path} is from {self.layout.platform}, but has no column that takes points: "
                "have the assignment marked in points, and download the worksheet again"
            )
        self.rows = [
            row for row in rows if self.id(row) or self.layout.id_column is None
        ]

    def _recognise(self) -> tuple[str, list[str], list[list[Cell]], Layout]:
        """The separator, the headings, the rows below them, and the platform's layout."""
        tables = {separator: self.file.rows(separator) for separator in ",;\t"}
        for start in range(MAX_HEADER_ROW):
            # The right separator splits the headings into the most cells.
            headers = {
                s: rows[start] for s, rows in tables.items() if rows[start + 1 :]
            }
            separator = max(headers, key=lambda s: len(headers[s]), default="")
            titles = [cell.value for cell in headers.get(separator, [])]
            if sum(map(bool, titles)) < MIN_HEADINGS:
                continue
            body = [_padded(row, len(titles)) for row in tables[separator][start + 1 :]]
            values = [[cell.value for cell in row] for row in body]
            for layout in (_blackboard, _canvas, _brightspace, _moodle):
                if found := layout(titles, values):
                    return separator, titles, body, found
        raise ValueError(
            f"{self.path} is not a worksheet of Moodle, Canvas, Blackboard or Brightspace with "
            "students in it: the appendix For instructors says which file to download"
        )

    def id(self, row: list[Cell]) -> str:
        """The id that the platform's download has too."""
        value = (
            "" if self.layout.id_column is None else row[self.layout.id_column].value
        )
        if self.layout.platform == "Moodle":
            return "".join(re.findall(r"\d+$", value))
        if self.layout.platform == "Canvas":
            value = value.removesuffix(".0")
        return value.removeprefix("'").casefold()

    def person(self, row: list[Cell]) -> list[str]:
        """The names, numbers and addresses in a row, with whatever else is not a mark."""
        cells = (cell for n, cell in enumerate(row) if n not in self.layout.maxima)
        return [cell.value.lstrip("#") for cell in cells]

    def format_mark(self, points: float, column: int) -> str:
        """A mark, with the decimal sign that the worksheet uses."""
        seen = [self.layout.maxima[column], *(row[column].value for row in self.rows)]
        signs = [m[1] for value in seen if (m := re.fullmatch(r"\d+([.,])\d+", value))]
        usual_sign = "," if self.separator == ";" else "."
        sign = signs[0] if signs else usual_sign
        return f"{round(points, 2):g}".replace(".", sign)


def _padded(row: list[Cell], width: int) -> list[Cell]:
    end = row[-1].end
    return row + [Cell("", end, end, n + 1) for n in range(width - len(row))]
