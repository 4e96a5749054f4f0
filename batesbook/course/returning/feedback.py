"""One student's feedback page.

nbgrader's own page is the whole graded notebook, hidden checks and all. This one is built up from
the points, the student's answers and the messages of visible checks, so the rest cannot slip in.
"""

import re
from collections.abc import Iterator
from typing import Any

from nbgrader.preprocessors import ClearHiddenTests
from nbgrader.utils import is_solution

from batesbook.course.collecting.reading import Cell, parse
from batesbook.course.returning import pages
from batesbook.course.running.errors import (
    MAX_NAME_LENGTH,
    SKIPPED,
    STOPPED,
    errors,
    is_student_code,
    library_lacks,
)
from batesbook.course.storage.marks import Mark, Marks
from batesbook.course.storage.table import Row

#: Characters of an error's message: enough to explain it, but not a whole printed array.
MAX_MESSAGE_LENGTH = 600
_NO_COST = "This costs no points, unless one of your answers depends on it."
_TRIES = re.compile(r"^\s*# Tries: (.+)")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def _hidden_lines(cell: Any, markers: Any) -> dict[int, str]:
    """The numbers of a check's hidden lines, each with the last "# Tries:" comment, or ""."""
    lines = {}
    hidden, tries = False, ""
    for number, line in enumerate(cell.source.lstrip("\n").split("\n"), start=1):
        if markers.begin_test_delimeter in line:
            hidden, tries = True, ""
        elif markers.end_test_delimeter in line:
            hidden = False
        elif hidden:
            if comment := _TRIES.match(line):
                tries = comment[1]
            lines[number] = tries
    return lines


def _hidden_failure(cell: Any, error: Any, markers: Any) -> str | None:
    """What the failed hidden part of a check was trying, or None if the failure was visible."""
    traceback = _COLOUR.sub("", "\n".join(error.traceback))
    frame = rf"^ *Cell In ?\[{cell.execution_count}\], line (\d+)"
    failed_lines = [int(number) for number in re.findall(frame, traceback, re.M)]
    hidden = _hidden_lines(cell, markers)
    for number in failed_lines:
        if number in hidden:
            return hidden[number]
    if hidden and not failed_lines:
        return (
            ""  # the traceback names no line, so the message might give a secret away
        )
    return None


def _describe(error: Any, tries: str | None) -> str:
    """One sentence on an error. `tries` is as `_hidden_failure` returns it."""
    message = _COLOUR.sub("", error.evalue)[:MAX_MESSAGE_LENGTH]
    if error.ename == STOPPED:
        return f"This cell was stopped ({message})."
    if error.ename == SKIPPED:
        return f"The grader left out the line {message}"
    if error.ename == "NotImplementedError":
        return "Not answered, or it uses a part that is not answered."
    if lack := library_lacks(error):
        return f"The grader's {lack}. It has the versions in requirements.txt."
    if tries is None:
        if error.ename == "AssertionError":
            return message or "A check failed."
        return f"{error.ename}: {message}"
    # The failure is in a hidden check, so its message must not be shown.
    if error.ename != "AssertionError":
        return f"Your code raised {error.ename[:MAX_NAME_LENGTH]} in a hidden check."
    if tries:
        return "A hidden check failed."
    return "A hidden check failed: your answer is not right for all the inputs allowed."


def _explain(cell: Any, markers: Any, reveal: bool) -> Iterator[str]:
    """A paragraph or two for each error of a cell."""
    for error in errors(cell):
        tries = None if reveal else _hidden_failure(cell, error, markers)
        yield pages.paragraph(_describe(error, tries))
        if tries and error.ename != "NotImplementedError":
            yield pages.paragraph(f"It tries {tries}")


def _heading(title: str, mark: Mark | None) -> tuple[str, str]:
    """The heading of a cell's section, and the CSS class that colours it."""
    if mark is None:
        return title, ""
    if mark.score is None:
        return f"{title}: {mark.maximum:g} points, marked by your instructor", ""
    style = "full" if mark.score >= mark.maximum else "short"
    return f"{title}: {mark.score:g} of {mark.maximum:g}", style


def _summary(row: Row, marks: Marks) -> list[str]:
    lines = [f"Automatic points: {row['score']} of {row['max_score']}"]
    if any(mark.written for mark in marks.cells.values()):
        written = f"{row['written_score']} of {row['written_max_score']}"
        if not row["written_score"] or not row["total"]:
            written = f"not marked yet ({row['written_max_score']} to be had)"
        lines.append(f"Points for written answers: {written}")
    if row["late_penalty"]:
        lines.append(f"Taken off for lateness: {row['late_penalty']}")
    if row["total"]:
        waiting = not row["written_score"] and row["formgrader_unmarked"] != "0"
        label = "Total so far" if waiting else "Total"
        lines.append(f"{label}: {row['total']} of {row['max_total']}")
    lines.append(f"Status: {row['status']}")
    return [pages.paragraph(line) for line in lines]


def _details(cell: Any, comment: str | None, model: Cell | None) -> Iterator[str]:
    """The instructor's comment, the student's answer and, if it is revealed, the source's cell."""
    if comment:
        yield pages.paragraph(f"Comment: {comment}")
    if is_solution(cell):
        yield pages.folded("Your answer", pages.cell(cell.cell_type, cell.source))
    if model is not None:
        summary = "Model answer" if is_solution(cell) else "All the checks"
        yield pages.folded(summary, pages.cell(model.kind, model.source))


def page(row: Row, marks: Marks, graded: Any, source: Any, config: Any) -> bytes:
    """The page for a row of grades.csv. Passing the `source` notebook reveals what is in it."""
    markers = ClearHiddenTests(config=config)
    models = {cell.grade_id: cell for cell in parse(source).cells} if source else {}
    body = _summary(row, marks)
    for cell in graded.cells if graded else []:
        name = _name(cell)
        parts = list(_explain(cell, markers, reveal=bool(source)))
        if name in marks.cells or name in marks.comments:
            parts += _details(cell, marks.comments.get(name), models.get(name))
            words = name.removeprefix(row["assignment"] + "-").replace("-", " ")
            heading, style = _heading(words.capitalize(), marks.cells.get(name))
            body.append(pages.section(heading, style, parts))
        elif parts and is_student_code(cell):
            parts.append(pages.paragraph(_NO_COST))
            parts.append(pages.folded("The cell", pages.code(cell.source)))
            body.append(pages.section("A cell that you added", "", parts))
    return pages.page(f"{row['assignment']}: feedback for {row['name']}", body)


def _name(cell: Any) -> str:
    return cell.metadata.get("nbgrader", {}).get("grade_id", "")
