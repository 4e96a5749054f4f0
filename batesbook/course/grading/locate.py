"""Find the released cells, and so the answers, in a notebook that a student has edited.

A released cell is known here by its name, which is nbgrader's `grade_id`, and a submitted cell
by its index. Students delete, move, copy and split cells, and editors drop their metadata.
"""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from nbgrader.utils import is_solution

from batesbook.course.collecting.reading import Cell
from batesbook.course.running.student_code import defined_names, statements


@dataclass(frozen=True)
class Locations:
    """Where the released cells are in a submitted notebook."""

    #: For each submitted cell, the name of the released cell that it came from, if any.
    names: list[str | None]
    #: For each name that was found, the index of the one submitted cell that counts.
    index: dict[str, int]
    #: The whole text of each written answer, which may have been spread over several cells.
    written: dict[str, str]
    #: The names of those that were typed beside their cell and not in it.
    misplaced: list[str]
    #: The indices of the other cells whose text has gone into `written`.
    moved: set[int]


def locate(
    cells: tuple[Cell, ...], released: tuple[Cell, ...], named: dict[str, Any]
) -> Locations:
    """Find the released cells among `cells`. `named` has those with a name, as nbformat's nodes."""
    names = _identify(cells, named)
    index = _cells_that_count(cells, names, named)
    written, misplaced = {}, []
    moved: set[int] = set()
    for original in released:
        name = original.grade_id
        if not (name and is_solution(named[name]) and original.kind == "markdown"):
            continue
        own = _parts_of_answer(cells, names, original)
        around, below = set(own), list[int]()
        anchors: list[int | None] = [*own] or [index.get(name)]
        for anchor in anchors:
            above, below = _neighbours(cells, released, name, anchor)
            around.update(above, below)
        # Below an empty placeholder, code may be the answer itself.
        quoted = [] if own else below
        if parts := _take_text(cells, sorted(around), own, quoted, moved):
            written[name] = "\n\n".join(dict.fromkeys(parts))
            if own:
                index[name] = own[0]
            else:
                misplaced.append(name)
    return Locations(names, index, written, misplaced, moved)


def _identify(cells: tuple[Cell, ...], named: dict[str, Any]) -> list[str | None]:
    """Name each cell by its metadata, or else by its id, or else by the text of a locked cell."""
    by_text = {c.source: name for name, c in named.items() if not is_solution(c)}
    names = []
    for cell in cells:
        candidates = (cell.grade_id, cell.id, by_text.get(cell.source))
        names.append(next((name for name in candidates if name in named), None))
    return names


def _is_answered(cell: Cell, original: Any) -> bool:
    """Whether an answer cell holds anything other than the released placeholder."""
    return cell.source.strip() not in ("", original.source.strip())


def _cells_that_count(
    cells: tuple[Cell, ...], names: list[str | None], named: dict[str, Any]
) -> dict[str, int]:
    """Choose one cell for each name, because a copied or split cell takes its metadata along.

    Of an answer cell the last copy with any work in it counts, and otherwise the first copy.
    """
    chosen: dict[str, int] = {}
    for index, (cell, name) in enumerate(zip(cells, names, strict=True)):
        if name is None or _is_switched_off(cell, named[name], cells):
            continue
        has_work = is_solution(named[name]) and _is_answered(cell, named[name])
        if has_work or name not in chosen:
            chosen[name] = index
    return chosen


def _is_switched_off(cell: Cell, original: Any, cells: tuple[Cell, ...]) -> bool:
    """Whether code was made a Raw or Markdown cell, and another attempt has taken its place.

    If there is no other attempt, the change of type was more likely a slip, and the code counts.
    """
    if cell.kind == "code" or original.cell_type != "code" or not is_solution(original):
        return False
    wanted = defined_names(original.source) or defined_names(cell.source)
    attempts = [c for c in cells if c.kind == "code" and _is_answered(c, original)]
    return any(
        (c.grade_id and c.grade_id == cell.grade_id) or wanted & defined_names(c.source)
        for c in attempts
    )


def _parts_of_answer(
    cells: tuple[Cell, ...], names: list[str | None], original: Cell
) -> list[int]:
    """The copies of a written answer's cell that hold text. Raw ones count only if all are Raw."""
    copies = [
        index
        for index, name in enumerate(names)
        if name == original.grade_id and _is_answered(cells[index], original)
    ]
    return [index for index in copies if cells[index].kind != "raw"] or copies


def _is_own(cell: Cell, released: tuple[Cell, ...]) -> bool:
    """Whether the student has added this cell."""
    keys = {key for c in released for key in (c.id, c.source, c.grade_id)} - {""}
    return keys.isdisjoint({cell.id, cell.source, cell.grade_id})


def _neighbours(
    cells: tuple[Cell, ...],
    released: tuple[Cell, ...],
    name: str,
    placeholder: int | None,
) -> tuple[list[int], list[int]]:
    """The student's own cells just above and just below the placeholder of a written answer."""

    def own_cells(indices: range) -> list[int]:
        return list(takewhile(lambda index: _is_own(cells[index], released), indices))

    if placeholder is not None:
        upwards = own_cells(range(placeholder - 1, -1, -1))
        return upwards[::-1], own_cells(range(placeholder + 1, len(cells)))

    # The placeholder is gone, so look under the question, which was released just above it.
    position = [cell.grade_id for cell in released].index(name)
    question = released[position - 1]
    for index, cell in enumerate(cells):
        if cell.source == question.source or (cell.id and cell.id == question.id):
            return [], own_cells(range(index + 1, len(cells)))
    return [], []


def _take_text(
    cells: tuple[Cell, ...],
    order: list[int],
    own: list[int],
    quoted: list[int],
    moved: set[int],
) -> list[str]:
    """The text of the answer's `own` cells and of the prose around them, which is added to `moved`.

    Code stays where it is, so that it still runs, but that of the cells `quoted` is shown too.
    """
    parts = []
    for index in order:
        cell = cells[index]
        if index not in own and cell.kind == "code" and statements(cell.source):
            if index in quoted:
                parts.append(f"```python\n{cell.source}\n```")
        elif cell.source.strip() and index not in moved:
            parts.append(cell.source)
            moved.add(index)
    return parts
