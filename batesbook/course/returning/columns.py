"""Find the column of an assignment in a worksheet, and never overwrite another's marks."""

import json
import re
from typing import NamedTuple

from batesbook.course.returning.worksheet import Worksheet
from batesbook.course.storage import files, text
from batesbook.course.storage.folder import Course

#: The marks that `export` has written, by assignment and student.
EXPORTED = "exported.json"


class Column(NamedTuple):
    """A column is `guessed` unless the instructor or the platform has named it."""

    number: int
    guessed: bool


def _title(heading: str) -> str:
    """A column's heading without what the platform has put after the assignment's title."""
    canvas = r" \(\d+\)$"
    blackboard = r" ?(\[[^[]*\])? ?\|\d+$"
    brightspace = r"( Points Grade)? ?(<[^<]*>)?$"
    return re.sub(f"{canvas}|{blackboard}|{brightspace}", "", heading)


def _has_words(title: str, assignment: str) -> bool:
    words = {word for word in text.words(assignment) if not word.isdigit()}
    return bool(words) and words <= set(text.words(title))


def _suggests(title: str, assignment: str) -> bool:
    """Whether a title has the assignment's words or its number."""
    number = assignment.split("-")[0]
    return _has_words(title, assignment) or number in re.findall(r"[1-9]\d*", title)


def find_column(
    sheet: Worksheet,
    wanted: str | None,
    assignment: str,
    others: list[str],
    titles: set[str],
    points: float,
) -> Column:
    """The column with the `wanted` heading, or else the only one that can be this assignment's.

    `others` are the course's other assignments, `titles` are what Blackboard has called this
    one, and `points` is its maximum.
    """
    names = {n: _title(sheet.header[n]) for n in sheet.layout.maxima}

    def with_title(title: str) -> list[int]:
        return [n for n, name in names.items() if text.words(name) == text.words(title)]

    if wanted is not None:
        part = wanted.casefold()
        named = with_title(wanted) or [
            n for n in names if part in sheet.header[n].casefold()
        ]
    elif sheet.layout.platform == "Moodle":  # its worksheet is of one assignment
        named = list(names)
    else:
        named = [n for title in titles for n in with_title(title)]
    if len(named) == 1:
        return Column(named[0], guessed=False)

    candidates = [n for n, name in names.items() if _suggests(name, assignment)] or [
        *names
    ]
    if wanted is None and len(candidates) == 1:
        (n,) = candidates
        of_another = any(_suggests(names[n], other) for other in others)
        likely = len(names) == 1 or text.number(sheet.layout.maxima[n]) == points
        if _has_words(names[n], assignment) or (likely and not of_another):
            return Column(n, guessed=True)
    raise ValueError(
        f"cannot tell which column of {sheet.path} is for {assignment}: give --column with "
        f"one of {', '.join(repr(sheet.header[n]) for n in names)}"
    )


def _exported(course: Course) -> dict[str, dict[str, list[float]]]:
    """Without a readable record, no earlier mark counts as ours, which is the safe side."""
    try:
        record = json.loads((course.root / EXPORTED).read_bytes())
        return {
            name: {s: list(m) for s, m in of.items()} for name, of in record.items()
        }
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def check_marks_are_ours(
    course: Course,
    assignment: str,
    sheet: Worksheet,
    column: int,
    rows: dict[str, int],
    marks: dict[str, str],
) -> None:
    """Each mark in the column must be its student's new one, or one that we exported before."""
    earlier = _exported(course).get(assignment, {})
    ours = {
        row: [text.number(marks.get(student, "")), *earlier.get(student, ())]
        for student, row in rows.items()
    }
    present = {n: text.number(row[column].value) for n, row in enumerate(sheet.rows)}
    foreign = [n for n, mark in present.items() if mark not in (None, *ours.get(n, ()))]
    if foreign:
        raise ValueError(
            f"the column {sheet.header[column]!r} looks like that of {assignment}, but holds "
            f"{text.count(len(foreign), 'mark')} that batesbook did not write: "
            "name the right column with --column"
        )


def remember(course: Course, assignment: str, marks: dict[str, str]) -> None:
    with files.lock(course.root):
        record = _exported(course)
        for student, mark in marks.items():
            earlier = record.setdefault(assignment, {}).setdefault(student, [])
            if (number := text.number(mark)) is not None and number not in earlier:
                earlier.append(number)
        files.atomic_write(
            course.root / EXPORTED, json.dumps(record, indent=1).encode()
        )
