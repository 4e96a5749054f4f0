"""The feedback pages in one zip, under the names by which the platform hands them to students."""

from pathlib import Path

import nbformat
from nbformat import v4

from batesbook.course.collecting.platforms import Origin
from batesbook.course.returning import report
from batesbook.course.storage import files, text
from batesbook.course.storage.folder import Course


def write(
    course: Course, assignment: str, origins: dict[str, Origin], target: Path
) -> None:
    any_address = any(origin.address for origin in origins.values())
    contents = {}
    for student, origin in origins.items():
        path = report.page_path(course, assignment, student)
        name, data = f"{path.stem}-feedback.html", path.read_bytes()
        address = origin.address
        if origin.platform == "Canvas" and address:
            if disguised := _for_canvas(name, data, uploaded=origin.title):
                name, data = disguised
            else:
                address = ""
        contents[f"{address or f'{student}/'}{name}"] = data
        if any_address and not address:
            text.say(
                f"Hand back the feedback of {student} yourself: the platform cannot"
            )
    files.atomic_write(target, files.zipped(contents))
    text.say(f"The feedback for {text.count(len(contents), 'student')} is in {target}")


def _for_canvas(name: str, page: bytes, uploaded: str) -> tuple[str, bytes] | None:
    """Canvas shows feedback under the name of the student's own file, so it must be of that type.

    A course that was graded without recording that name had notebooks, as a rule.
    """
    ending = Path(uploaded).suffix.lower() or ".ipynb"
    if ending == ".ipynb":
        data = _as_notebook(page.decode())
    elif ending == ".zip":
        data = files.zipped({name: page})
    else:
        return None
    return Path(name).stem + ending, data


def _as_notebook(page: str) -> bytes:
    """One Markdown cell with the body of the page, on a single line so that it all stays HTML."""
    body = page[page.index("<h1>") :].strip().removesuffix("</html>")
    line = body.replace("\n", "&#10;").replace("$", "&#36;")
    cell = v4.new_markdown_cell(f"<div>{line}</div>", id="feedback")
    return nbformat.writes(v4.new_notebook(cells=[cell])).encode()
