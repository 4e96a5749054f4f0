"""A student's total, and the causes in the status that follow from the marks.

The status is "ok", or causes of the form "CAUSE: details" joined by vertical bars. Those
that come from running the notebook stay until it is graded again. Those of a stale mark, a
new check and a mark out of range are worked out afresh whenever the row is written, because the
instructor may have changed a mark.
"""

import re

from batesbook.course.storage import text
from batesbook.course.storage.folder import Course
from batesbook.course.storage.marks import Marks, late_penalty
from batesbook.course.storage.table import Row

STALE = "resubmitted: look again at what you marked or overruled in "
NEW_CHECK = "new check"
LATE_RESUBMISSION = "late resubmission: it replaces an attempt that was on time"
OUT_OF_RANGE = "mark out of range"
#: Allows for rounding in the sum of the maxima, so that full marks are always in range.
_ROUNDING = 1e-9


def still_stale(row: Row, marks: Marks) -> list[str]:
    """The marks that the status calls older than the work, less those confirmed since."""
    lists = re.findall(f"{STALE}([^|]*)", row["status"])
    names = [name.strip() for listed in lists for name in listed.split(",")]
    unconfirmed = {name for name, mark in marks.cells.items() if mark.to_review}
    # A score typed into grades.csv is confirmed only by deleting its name from the status.
    unconfirmed.add("written_score")
    return [name for name in names if name in unconfirmed]


def _out_of_range(row: Row, marks: Marks) -> list[str]:
    faults = []
    for name, mark in marks.cells.items():
        if mark.manual and mark.score:
            points = mark.score - mark.extra_credit
            if not 0 <= points <= mark.maximum:
                faults.append(f"{name} has {points:g} of {mark.maximum:g}")
    answers = [mark for mark in marks.cells.values() if mark.written]
    maximum = sum(mark.maximum + mark.extra_credit for mark in answers)
    written = text.number(row["written_score"] or "0")
    if written is None or not 0 <= written <= maximum + _ROUNDING:
        faults.append(
            f"written_score must be a number from 0 to the maximum, {maximum:g}"
        )
    return faults


def _causes_from_running(row: Row) -> list[str]:
    causes = [part.strip() for part in row["status"].split("|")]
    recomputed = (STALE, NEW_CHECK, OUT_OF_RANGE)
    return [c for c in causes if c not in ("", "ok") and not c.startswith(recomputed)]


def derived_columns(course: Course, marks: Marks, row: Row) -> Row:
    """The columns `status`, `total` and `late_penalty`."""
    causes = _causes_from_running(row)
    if stale := still_stale(row, marks):
        causes.append(STALE + ", ".join(stale))
    checks = {name: mark for name, mark in marks.cells.items() if not mark.written}
    if not_run := [name for name, mark in checks.items() if mark.score is None]:
        causes.append(f"{NEW_CHECK}: grade again to run {', '.join(not_run)}")
    if faults := _out_of_range(row, marks):
        causes.append(f"{OUT_OF_RANGE}: {'; '.join(faults)}")
        return {"status": " | ".join(causes), "total": "", "late_penalty": ""}
    points = float(row["score"]) + (text.number(row["written_score"]) or 0)
    penalty = late_penalty(course, row["student"], points, marks.seconds_late)
    return {
        "status": " | ".join(causes) or "ok",
        "total": f"{points - penalty:g}",
        "late_penalty": f"{penalty:g}" if penalty else "",
    }
