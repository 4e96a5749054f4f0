"""Put a student's answers into a fresh copy of the released notebook.

The checks, their points and their order then come from the instructor, whatever happened to them
on the way. nbgrader would restore an edited check, but not one that lost its metadata.
"""

import copy
from collections import defaultdict
from typing import Any

from nbformat import v4
from nbgrader.utils import is_grade, is_solution

from batesbook.course.collecting.reading import Cell, ParsedNotebook, parse
from batesbook.course.grading.locate import Locations, locate
from batesbook.course.running.student_code import additions
from batesbook.course.storage import pictures

_NEW_CELL = {"code": v4.new_code_cell, "markdown": v4.new_markdown_cell}
#: A student's own cells, by the name of the released cell that they follow, or None at the top.
AddedCells = defaultdict[str | None, list[Any]]


def restore(work: ParsedNotebook, released: Any) -> tuple[Any, list[str]]:
    """The notebook to be graded, and anything about it that the instructor should know."""
    parsed = parse(released)
    named = {
        cell.grade_id: node
        for cell, node in zip(parsed.cells, released.cells, strict=True)
        if cell.grade_id
    }
    locations = locate(work.cells, parsed.cells, named)
    added = _added_cells(work.cells, named, locations)
    cells = _merge(work.cells, named, locations, added)
    return _notebook(released, cells), _remarks(work, named, locations, parsed.seed)


def _added_cells(
    cells: tuple[Cell, ...], named: dict[str, Any], locations: Locations
) -> AddedCells:
    """New cells for all that the student wrote outside the answers that count."""
    added: AddedCells = defaultdict(list)
    previous = None
    for index, (cell, name) in enumerate(zip(cells, locations.names, strict=True)):
        if name and locations.index.get(name) == index:
            before, after = _added_to_locked_cell(cell, named[name], index)
            added[previous] += before
            added[name] += after
            previous = name
        elif index in locations.moved:
            continue
        elif name is None or _is_edited_answer(cell, named[name]):
            new_cell = _NEW_CELL.get(cell.kind, v4.new_raw_cell)
            added[previous].append(new_cell(cell.source, id=f"added-{index}"))
    return added


def _is_edited_answer(cell: Cell, original: Any) -> bool:
    return is_solution(original) and cell.source != original.source


def _added_to_locked_cell(
    cell: Cell, original: Any, index: int
) -> tuple[list[Any], list[Any]]:
    """A student's imports, to run before a locked cell, and definitions, to run after it."""
    if is_solution(original) or not cell.kind == original.cell_type == "code":
        return [], []
    imports, definitions = additions(cell.source, original.source)
    before, after = [], []
    if imports:
        before.append(v4.new_code_cell(imports, id=f"imports-{index}"))
    if definitions and not is_grade(original):
        after.append(v4.new_code_cell(definitions, id=f"added-{index}"))
    return before, after


def _merge(
    cells: tuple[Cell, ...],
    named: dict[str, Any],
    locations: Locations,
    added: AddedCells,
) -> list[Any]:
    """The released cells in their order, with the answers in them and the added cells between."""
    merged: list[Any] = []
    pending = list(added[None])
    for name, original in named.items():
        # Added cells may need a given cell that went missing, so they wait until it is back.
        # They never wait beyond a check, which may need them.
        was_found = name in locations.index or name in locations.written
        is_check = is_grade(original) and not is_solution(original)
        if was_found or is_check:
            merged += pending
            pending = []
        cell = copy.deepcopy(original)
        if is_solution(original):
            cell.source = _answer(name, original, cells, locations)
        merged.append(cell)
        pending += added[name]
    return merged + pending


def _answer(
    name: str, original: Any, cells: tuple[Cell, ...], locations: Locations
) -> str:
    """The text that goes into an answer cell."""
    if name in locations.written:
        return locations.written[name]
    if name in locations.index:
        return cells[locations.index[name]].source
    if original.cell_type == "code":
        return ""  # the released stub would redefine an answer that is in an added cell
    return original.source


def _notebook(released: Any, cells: list[Any]) -> Any:
    """A copy of the released notebook with these cells, marked as one that the grader wrote."""
    notebook = copy.deepcopy(released)
    notebook.cells = cells
    # Cells have ids only from format 4.5 on.
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)
    for index, cell in enumerate(notebook.cells):
        cell.setdefault("id", f"restored-{index}")
    notebook.metadata.setdefault("batesbook", {})["restored"] = True
    return notebook


def _remarks(
    work: ParsedNotebook, named: dict[str, Any], locations: Locations, seed: Any
) -> list[str]:
    remarks = []
    answers = {name for name, cell in named.items() if is_solution(cell)}
    if lost := answers - {cell.grade_id for cell in work.cells}:
        remarks.append(
            f"lost cell metadata: {len(lost)} of {len(answers)} answer cells are unmarked or "
            "missing, so the code was graded where it stood"
        )
    if None not in (work.seed, seed) and work.seed != seed:
        remarks.append("other seed: the notebook was released with other parameters")
    if locations.misplaced:
        names = ", ".join(locations.misplaced)
        remarks.append(f"answer beside its cell: moved into {names}")
    if lacking := [
        name for name, text in locations.written.items() if pictures.missing(text)
    ]:
        remarks.append(
            f"missing picture: the notebook does not hold one of {', '.join(lacking)}"
        )
    return remarks
