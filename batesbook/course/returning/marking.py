"""A page for each written question, with its rubric and every student's answer."""

from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from nbgrader.utils import is_grade, is_solution

from batesbook.course.collecting.reading import Cell, parse
from batesbook.course.returning import pages
from batesbook.course.storage import files, marks, table
from batesbook.course.storage.folder import Course, read_notebook
from batesbook.course.storage.marks import Mark, Marks
from batesbook.course.storage.table import Row


def folder(course: Course, assignment: str) -> Path:
    return course.root / "marking" / assignment


def write(course: Course, assignment: str) -> int:
    """Write the pages for all the students in grades.csv, and return how many pages there are."""
    source = read_notebook(course.source(assignment))
    cells = parse(source).cells
    bodies = {
        cells[n].grade_id: _question(cells, n)
        for n, cell in enumerate(source.cells)
        if is_solution(cell) and is_grade(cell)
    }
    rows = table.Table(course.table, course.headings()).entries()
    with course.gradebook() as gradebook:
        for row in rows if bodies else ():
            if row["assignment"] != assignment:
                continue
            if found := marks.read(course, gradebook, assignment, row["student"]):
                graded = course.graded(assignment, row["student"])
                for name, body in bodies.items():
                    body.append(_answer(name, row, found, graded))
    for name, body in bodies.items():
        words = name.removeprefix(f"{assignment}-").removeprefix("written-")
        page = pages.page(f"{assignment}: the answers to {words}", body)
        files.atomic_write(folder(course, assignment) / f"{Path(name).name}.html", page)
    return len(bodies)


def _question(cells: tuple[Cell, ...], n: int) -> list[str]:
    """The question is the cell above the model answer, which holds the rubric."""
    question = [pages.cell(cell.kind, cell.source) for cell in cells[:n][-1:]]
    rubric = pages.cell(cells[n].kind, cells[n].source)
    return [
        pages.section("The question", "", question),
        pages.section("Model answer and rubric", "", [rubric]),
    ]


def _answer(name: str, row: Row, found: Marks, graded: Any) -> str:
    cells = list(graded.cells) if graded else []
    names = [cell.metadata.get("nbgrader", {}).get("grade_id") for cell in cells]
    parts = (
        [] if row["status"] == "ok" else [pages.paragraph(f"Status: {row['status']}")]
    )
    if name in names:
        answer, *later = cells[names.index(name) :]
        parts.append(pages.cell(answer.cell_type, answer.source))
        for cell in takewhile(
            lambda cell: cell.get("id", "").startswith("added-"), later
        ):
            parts += _added_code(cell)
    if comment := found.comments.get(name):
        parts.append(pages.paragraph(f"Your comment: {comment}"))
    return pages.section(
        f"{row['student']}: {_points(found.cells.get(name))}", "", parts
    )


def _points(mark: Mark | None) -> str:
    if mark is None or mark.score is None:
        return "not marked in the formgrader"
    return f"{mark.score:g} of {mark.maximum:g}"


def _added_code(cell: Any) -> Iterator[str]:
    """Code that follows an answer may be its evidence, so we show what it prints and draws."""
    if cell.cell_type != "code" or not cell.source.strip():
        return
    yield pages.folded("Code below the answer", pages.code(cell.source))
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            image = "".join(str(data["image/png"]).split())
            yield pages.markdown(f"![A figure](data:image/png;base64,{image})")
        elif printed := output.get("text") or data.get("text/plain"):
            yield pages.code(str(printed))
