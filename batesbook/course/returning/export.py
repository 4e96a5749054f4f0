"""``batesbook course export``: the marks and the feedback, as the platform takes them back."""

from pathlib import Path

from batesbook.course.collecting.platforms import Origin
from batesbook.course.collecting.roster import Roster
from batesbook.course.returning import columns, feedback_zip, matching, report, status
from batesbook.course.returning.worksheet import Worksheet
from batesbook.course.storage import files, text
from batesbook.course.storage.folder import Course
from batesbook.course.storage.table import Row, follows_formgrader

#: How many of a row's first cells are printed: enough to tell who it is, on one line.
IDENTIFYING_COLUMNS = 4
# The likely reason why no student is found in a platform's worksheet.
_ADVICE = {
    "Moodle": "each assignment has its own worksheet",
    "Brightspace": "export it with the first and last names",
}


def export(
    root: Path,
    wanted: str,
    worksheet: Path | None = None,
    heading: str | None = None,
    out: Path | None = None,
    scale: bool = True,
    reveal: bool = False,
) -> None:
    """Write a zip of the feedback and a filled-in copy of `worksheet` into the folder `out`."""
    course = Course(root)
    assignment = course.find(wanted)
    out = out or course.root / "export" / assignment
    sheet = Worksheet(worksheet) if worksheet else None
    if worksheet and (out / worksheet.name).resolve() == worksheet.resolve():
        raise ValueError(
            f"the copy would replace {worksheet}: give another folder as --out"
        )
    with report.table_in_use(course):
        rows = {
            row["student"]: row for row in report.refresh(course, assignment, reveal)
        }
    origins = _one_per_person(Roster(course).of(assignment), rows)
    if sheet:
        data = _fill(course, assignment, sheet, heading, origins, rows, scale)
        files.atomic_write(out / sheet.path.name, data)
        text.say(f"Upload the marks from {out / sheet.path.name}")
    feedback_zip.write(course, assignment, origins, out / "feedback.zip")


def _one_per_person(
    origins: dict[str, Origin], rows: dict[str, Row]
) -> dict[str, Origin]:
    """Keep the last row of each person, since an old course may have a row for each attempt."""
    person = {
        student: (origin.platform, origin.id or student)
        for student, origin in origins.items()
        if student in rows
    }
    last = {key: student for student, key in person.items()}
    for student, key in person.items():
        if last[key] != student:
            text.say(f"Left out {student}: the row {last[key]} counts for that student")
    return {student: origins[student] for student in sorted(last.values())}


def _fill(
    course: Course,
    assignment: str,
    sheet: Worksheet,
    heading: str | None,
    origins: dict[str, Origin],
    rows: dict[str, Row],
    scale: bool,
) -> bytes:
    """The worksheet's file with the totals in the assignment's column."""
    others = [name for name in course.assignments() if name != assignment]
    titles = {one.title for one in origins.values() if one.platform == "Blackboard"}
    points, platform = (
        float(next(iter(rows.values()))["max_total"]),
        sheet.layout.platform,
    )
    column, guessed = columns.find_column(
        sheet, heading, assignment, others, titles, points
    )
    matched, left_out = matching.find_rows(sheet, origins)
    if not matched:
        advice = _ADVICE.get(platform, "check that it is of this class")
        reasons = "; ".join(
            f"{student}: {why}" for student, why in list(left_out.items())[:3]
        )
        raise ValueError(
            f"none of the students graded is in {sheet.path} ({reasons}): {advice}"
        )
    factor, remark = _scale_factor(sheet, column, points, scale)
    marks = {
        student: sheet.format_mark(factor * float(rows[student]["total"]), column)
        for student in origins
        if rows[student]["total"]
    }
    if guessed:
        columns.check_marks_are_ours(course, assignment, sheet, column, matched, marks)
    text.say(
        f"A worksheet of {platform}. Filling in the column {sheet.header[column]!r}."
    )
    if remark:
        text.say(remark)

    values = {}
    for student, index in matched.items():
        cell = sheet.rows[index][column]
        before = text.number(cell.value)
        if student not in marks:
            left_out[student] = rows[student]["status"]
        elif platform == "Canvas" and cell.value and before is None:
            left_out[student] = f"the worksheet says {cell.value}"  # excused, say
        else:
            values[cell] = marks[student]
            if before not in (None, text.number(marks[student])):
                text.say(f"Changed {student} from {cell.value} to {marks[student]}")
            _warn_if_zero(rows[student])
            _warn_if_not_final(rows[student])
    encoding = sheet.file.encoding
    if left_out and not encoding.startswith("utf"):
        text.say(
            f"Names were read as {encoding}. If that is wrong, save the worksheet as CSV UTF-8."
        )
    text.say(f"Filled in {text.count(len(values), 'mark')}.")
    _list_omissions(sheet, left_out, marks, set(matched.values()))
    columns.remember(course, assignment, marks)
    return sheet.file.changed(values, sheet.separator)


def _scale_factor(
    sheet: Worksheet, column: int, points: float, scale: bool
) -> tuple[float, str]:
    """The factor from a total out of `points` to a mark in the column, and a remark on it."""
    maximum = text.number(sheet.layout.maxima[column])
    if maximum is None:
        return 1, "The column names no maximum, so the points are written as they are"
    if not (scale and maximum and points) or maximum == points:
        return 1, ""
    remark = f"Marks out of {points:g} are scaled to its maximum, {maximum:g} (see --no-scale)"
    return maximum / points, remark


def _list_omissions(
    sheet: Worksheet, left_out: dict[str, str], marks: dict[str, str], matched: set[int]
) -> None:
    """Name the students whose marks were not filled in, and the rows without a submission."""
    for student, reason in left_out.items():
        mark = f" ({marks[student]})" if student in marks else ""
        text.say(f"Not filled in: {student}{mark}: {reason}")
    for index, row in enumerate(sheet.rows):
        if index not in matched:
            person = filter(None, sheet.person(row)[:IDENTIFYING_COLUMNS])
            text.say(f"No submission matched: {', '.join(person)}")


def _warn_if_zero(row: Row) -> None:
    """A zero is more often an accident than a mark, so give its cause."""
    if float(row["total"]) == 0:
        causes = [] if row["status"] == "ok" else [row["status"]]
        if row["late_penalty"]:
            causes.insert(
                0, f"the penalty for lateness took all {row['late_penalty']} points"
            )
        text.say(f"Zero: {row['student']}: {' | '.join(causes) or 'no check passed'}")


def _warn_if_not_final(row: Row) -> None:
    """Name a mark that is likely to change."""
    if follows_formgrader(row) and row["formgrader_unmarked"] != "0":
        waiting = text.count(int(row["formgrader_unmarked"]), "written answer")
        text.say(f"Not final: {row['student']} has {waiting} not marked, counted as 0")
    provisional = (status.STALE, status.NEW_CHECK, "grader error")
    if any(cause in row["status"] for cause in provisional):
        text.say(f"Not final: {row['student']}: {row['status']}")
