"""From the gradebook to grades.csv and the feedback. No student's code is run here."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from batesbook.course.collecting.platforms import Origin
from batesbook.course.collecting.roster import Roster
from batesbook.course.returning import feedback, marking
from batesbook.course.returning.status import derived_columns
from batesbook.course.running.errors import status_causes
from batesbook.course.storage import backups, files, marks, table, text
from batesbook.course.storage.folder import Course, read_notebook
from batesbook.course.storage.marks import Marks
from batesbook.course.storage.table import Row

_NOT_RUN = "no notebook: none could be run, and grading again will say why"


def _columns(student: str, assignment: str, origin: Origin, found: Marks) -> Row:
    return found.columns() | {
        "student": student,
        "assignment": assignment,
        "name": origin.name,
        "platform_id": origin.id,
        "submitted": origin.time,
        "late": "yes" if origin.late or found.seconds_late else "",
    }


def publish(
    course: Course,
    assignment: str,
    student: str,
    origin: Origin,
    found: Marks,
    reveal: bool,
    status: str | None = None,
) -> Row:
    """Write a student's row and page, and return the row. Without a `status`, keep the row's."""
    new = _columns(student, assignment, origin, found)
    if status is not None:
        new["status"] = status
    derive = partial(derived_columns, course, found)
    row = table.update(course.table, new, course.headings(), derive)
    source = read_notebook(course.source(assignment)) if reveal else None
    graded = course.graded(assignment, student)
    page = feedback.page(row, found, graded, source, course.config)
    files.atomic_write(page_path(course, assignment, student), page)
    return row


def page_path(course: Course, assignment: str, student: str) -> Path:
    """Where a student's feedback is."""
    name = f"{course.source(assignment).stem}.html"
    return course.folder("feedback", assignment, student) / name


@contextmanager
def table_in_use(course: Course) -> Iterator[None]:
    """Bring back a lost grades.csv, refuse an unreadable one, and back it up around the block."""
    if backups.is_lost(course.table) and not backups.restore(course.table):
        _rebuild(course)
    table.Table(course.table, course.headings())
    with backups.kept(course.table):
        yield


def _rebuild(course: Course) -> None:
    """Write a row for each submission in the gradebook. A new course has none."""
    count, assignments = 0, course.assignments()
    with course.gradebook() as gradebook:
        for (student, assignment), origin in Roster(course).origins.items():
            if assignment not in assignments:
                continue
            if found := marks.read(course, gradebook, assignment, student):
                graded = course.graded(assignment, student)
                causes = status_causes(graded) if graded else [_NOT_RUN]
                publish(
                    course,
                    assignment,
                    student,
                    origin,
                    found,
                    False,
                    " | ".join(causes),
                )
                count += 1
    if count:
        text.say(
            f"{course.table.name} was lost and has no backup, so it is rebuilt from the "
            "gradebook. Any marks that you had typed into it must be typed again."
        )


def refresh(course: Course, assignment: str, reveal: bool) -> list[Row]:
    """Write again the rows and the pages of the students who are in the table and the gradebook."""
    course.set_feedback_exporter()
    listed = table.Table(course.table, course.headings()).entries()
    students = [row["student"] for row in listed if row["assignment"] == assignment]
    origins = Roster(course).of(assignment)
    rows = []
    with course.gradebook() as gradebook:
        for student in dict.fromkeys(students):
            if found := marks.read(course, gradebook, assignment, student):
                origin = origins[student]
                rows.append(publish(course, assignment, student, origin, found, reveal))
            else:
                text.say(f"Skipped the row of {student}, who is not in the gradebook")
    if not rows:
        raise ValueError(
            f"{assignment} has no grades yet: run `batesbook course grade` first"
        )
    return rows


def report(root: Path, wanted: str, reveal: bool = False) -> None:
    """``batesbook course report``."""
    course = Course(root)
    assignment = course.find(wanted)
    with table_in_use(course):
        rows = refresh(course, assignment, reveal)
    summarise(course, assignment, rows)


def summarise(course: Course, assignment: str, rows: list[Row]) -> None:
    """Print a line for each student, and write the pages for marking."""
    width = max((len(row["student"]) for row in rows), default=0)
    for row in rows:
        points = f"{row['score']:>4} of {row['max_score']}"
        text.say(f"{row['student']:{width}}  {points}  {row['status']}")
    pages = course.folder("feedback", ".")
    text.say(f"Grades are in {course.table}, feedback in {pages}")
    if marking.write(course, assignment):
        text.say(f"The written answers are in {marking.folder(course, assignment)}")
