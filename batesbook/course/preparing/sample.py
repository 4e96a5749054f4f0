"""A made-up download from Moodle with its worksheet, on which to rehearse grading and export."""

import copy
import shlex
from typing import Any

import nbformat
from nbgrader.utils import is_solution

from batesbook.course.storage import files
from batesbook.course.storage.folder import Course, read_notebook
from batesbook.course.storage.text import say

FOLDER = "sample"
_WRITTEN = (
    r"A made-up answer, with a formula: the error is $C\,\Delta t^2+O(\Delta t^3)$."
)


def _answered(source: Any, released: Any, share: float) -> bytes:
    """The released notebook with the model's code in the first `share` of its answers."""
    models = {
        c.metadata.nbgrader.grade_id: c.source for c in source.cells if is_solution(c)
    }
    notebook = copy.deepcopy(released)
    answers = [cell for cell in notebook.cells if is_solution(cell)]
    code = [cell for cell in answers if cell.cell_type == "code"]
    for cell in code[: int(share * len(code))]:
        cell.source = models.get(cell.metadata.nbgrader.grade_id, cell.source)
    for cell in answers:
        if cell.cell_type == "markdown":
            cell.source = _WRITTEN
    return nbformat.writes(notebook).encode()


def write(course: Course) -> None:
    """Three students hand in the first assignment: all of it, half of it, and the wrong file."""
    assignment = course.assignments()[0]
    path = course.source(assignment)
    source = read_notebook(path)
    released = read_notebook(course.folder("release", assignment) / path.name)
    work = {
        "Sample A": (path.name, _answered(source, released, share=1)),
        "Sample B": (path.name, _answered(source, released, share=0.5)),
        "Sample C": ("notes.txt", b"This student has handed in the wrong file.\n"),
    }
    entries, lines = {}, ["Identifier,Full name,Status,Grade,Maximum grade"]
    for number, (student, (name, data)) in enumerate(work.items(), start=1):
        entries[f"{student}_{number}_assignsubmission_file/{name}"] = data
        lines.append(f"Participant {number},{student},Submitted for grading,,10")
    lines.append(f"Participant {len(work) + 1},Sample D,No submission,,10\n")

    download, worksheet = (
        course.root / FOLDER / n for n in ("download.zip", "worksheet.csv")
    )
    files.atomic_write(download, files.zipped(entries))
    files.atomic_write(worksheet, "\n".join(lines).encode())
    say("The sample holds the model answers, so do not hand it out. To rehearse, run")
    for command, file in ("grade", download), ("export", worksheet):
        words = [
            "batesbook",
            "course",
            command,
            str(course.root),
            assignment,
            str(file),
        ]
        say(f"  {shlex.join(words)}")
