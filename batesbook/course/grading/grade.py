"""``batesbook course grade``: one student at a time, each stored when done."""

import json
import sys
import tempfile
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from batesbook.course.collecting import archive
from batesbook.course.collecting.archive import Refused
from batesbook.course.collecting.choosing import choose
from batesbook.course.collecting.collect import Submission, collect
from batesbook.course.collecting.platforms import Origin
from batesbook.course.collecting.reading import parse
from batesbook.course.collecting.roster import Roster
from batesbook.course.grading.restore import restore
from batesbook.course.grading.stale import stale_marks
from batesbook.course.returning import report, status
from batesbook.course.running import caches, converters
from batesbook.course.running.errors import status_causes
from batesbook.course.running.workspace import why_not_confined
from batesbook.course.storage import files, marks, table, text
from batesbook.course.storage.folder import Course, read_notebook
from batesbook.course.storage.table import Row
from batesbook.display.progress import progress

#: Seconds for a cell, if neither --timeout nor the settings give any. A longer time would let
#: slower answers finish, but every endless loop takes all of it.
DEFAULT_TIMEOUT = 60
_NO_TIMEOUT = 1e9


class Limits(NamedTuple):
    """What a notebook may use. Without `seconds`, the course's settings decide."""

    seconds: float | None = None
    megabytes: float = 2000
    confined: bool = True


def _open_with_limits(root: Path, limits: Limits, *hidden: Path) -> Course:
    """The notebooks are to read neither the course nor the `hidden` paths."""
    course = Course(root)
    settings = course.config.ExecutePreprocessor | course.config.Execute
    seconds = limits.seconds or settings.get("timeout", DEFAULT_TIMEOUT)
    if not seconds or seconds < 0:  # nbgrader has None and -1 for no limit
        seconds = _NO_TIMEOUT
    reason = why_not_confined() if limits.confined else "--unconfined was given"
    if reason:
        text.say(
            f"The notebooks run unconfined, with all your rights: {reason}", sys.stderr
        )
    guard = course.config.GuardedExecute
    guard.seconds, guard.megabytes = seconds, limits.megabytes
    guard.confined = reason is None
    guard.hidden = [str(path) for path in (course.root, *hidden)]
    return course


def _release(course: Course, assignment: str) -> tuple[Any, dict[Path, bytes]]:
    """The students' notebook and files. This makes the gradebook's checks those of the source."""
    released, source = converters.release(course, assignment), course.source(assignment)
    caches.fill("\n".join(cell.source for cell in read_notebook(source).cells))
    return nbformat.reads(released[Path(source.name)].decode(), 4), released


def trial(root: Path, wanted: str, limits: Limits) -> None:
    """Grade the instructor's own notebook, with a gradebook that is thrown away."""
    course = _open_with_limits(root, limits)
    assignment = course.find(wanted)
    work = parse(read_notebook(course.source(assignment)))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        course.layout.db_url = f"sqlite:///{scratch}/gradebook.db"
        released, handouts = _release(course, assignment)
        notebook, _ = restore(work, released)
        graded = converters.autograde(
            course, assignment, "trial", notebook, None, handouts
        )
        with course.gradebook() as gradebook:
            found = marks.read(course, gradebook, assignment, "trial")
    assert found
    for name, mark in found.cells.items():
        if not mark.written and mark.score != mark.maximum:
            text.say(f"Failed: {name}")
    for cause in status_causes(graded):
        text.say(cause)
    sums = found.columns()
    print(
        f"Your notebook earns {sums['score']} of {sums['max_score']}. Nothing was stored."
    )


def grade(
    root: Path, wanted: str, submissions: Path, limits: Limits, reveal: bool
) -> None:
    """Grade every student found in `submissions`, and leave the other rows as they are."""
    inbox = submissions.resolve()
    course = _open_with_limits(root, limits, inbox)
    assignment = course.find(wanted)
    _check_apart(course, inbox)
    with (
        report.table_in_use(course),
        collect(submissions, assignment) as (found, notes),
    ):
        for note in notes:
            text.say(note, sys.stderr)
        if not found:
            raise ValueError(
                f"SUBMISSIONS must hold notebooks, and {submissions} has none"
            )
        course.set_feedback_exporter()
        run = _GradingRun(course, assignment, inbox, reveal)
        students = run.admit(found)
        with course.gradebook() as gradebook:
            pending = progress(students.items(), label=f"Grading {assignment}")
            rows = [run.grade(gradebook, student, one) for student, one in pending]
    for note in run.notes:
        text.say(note, sys.stderr)
    report.summarise(course, assignment, rows)


def _check_apart(course: Course, inbox: Path) -> None:
    outputs = [course.folder(step, ".") for step in ("autograded", "feedback")]
    inside_output = any(inbox.is_relative_to(folder) for folder in outputs)
    if inside_output or course.root.is_relative_to(inbox):
        raise ValueError(
            f"SUBMISSIONS must be apart from the files that grading writes: {inbox}"
        )


class _GraderError(Exception):
    """nbgrader failed on a notebook that it should have been able to run."""


class _GradingRun:
    """The grading of one download."""

    def __init__(
        self, course: Course, assignment: str, inbox: Path, reveal: bool
    ) -> None:
        self.course, self.assignment = course, assignment
        self.inbox, self.reveal = inbox, reveal
        self.sources = {
            other: parse(read_notebook(course.notebooks(other)[0]))
            for other in course.assignments()
        }
        self.released, self.handouts = _release(course, assignment)
        self.roster = Roster(course)
        self.notes: list[str] = []

    def admit(self, found: list[Submission]) -> dict[str, Submission]:
        """Say who was found, and give the submissions to be graded under their students' names."""
        origins = [one.origin for one in found]
        utc = self.course.utc
        layouts = sorted({one.platform or "named files or folders" for one in origins})
        total = text.count(len(found), "student")
        text.say(f"Found {total}. Layout: {' and '.join(layouts)}.")
        names = self.roster.identify(self.assignment, origins)
        stored = self.roster.of(self.assignment)
        students = {}
        excluded = self.course.layout.student_id_exclude.split(",")
        namesakes = Counter(origin.name for origin in origins)
        for student, one in zip(names, found, strict=True):
            before = stored[student].time if student in stored else ""
            if student in excluded:
                text.say(f"Left out {student}, as student_id_exclude asks")
            elif before and one.origin.time and utc(one.origin.time) < utc(before):
                text.say(f"Left out {student}, whose later attempt of {before} stands")
            else:
                students[student] = one
            if namesakes[one.origin.name] > 1:
                text.say(f"{student} has a namesake, and is kept apart")
            if student == self.assignment:
                text.say(
                    f"The row {student} is of a file whose name does not say whose it is"
                )
        return students

    def grade(self, gradebook: Any, student: str, submission: Submission) -> Row:
        """Grade one student, and store all that belongs to them."""
        course, assignment = self.course, self.assignment
        before = self.roster.of(assignment).get(student)
        origin = self.roster.store(student, assignment, submission.origin)
        time = course.utc(origin.time) if origin.time else None
        old_marks = marks.read(course, gradebook, assignment, student)
        old = course.graded(assignment, student)
        try:
            new, causes = self._run(student, submission, time)
        except Refused as refusal:
            new, causes = None, [str(refusal)]
        except _GraderError as error:
            # This is not the student's doing, so an earlier grade stands.
            new, causes = old, [f"grader error: {error}"]

        _, row = table.Table(course.table, course.headings()).find(student, assignment)
        stale = stale_marks(row, old_marks, old, new) if old_marks else []
        if stale:
            causes.append(status.STALE + ", ".join(stale))
        marks.record(
            gradebook, assignment, student, time, ran=new is not None, to_review=stale
        )
        self._store_graded(student, new, time)
        new_marks = marks.read(course, gradebook, assignment, student)
        assert new_marks
        late = new_marks.seconds_late
        if origin.late or (late and origin.time):
            known = status.LATE_RESUBMISSION in row["status"]
            if known or self._was_punctual(submission, before, origin, late):
                causes.append(status.LATE_RESUBMISSION)
        return report.publish(
            course,
            assignment,
            student,
            origin,
            new_marks,
            self.reveal,
            " | ".join(causes),
        )

    def _was_punctual(
        self,
        submission: Submission,
        before: Origin | None,
        now: Origin,
        seconds_late: float,
    ) -> bool:
        """Whether an earlier attempt, in this download or one graded `before`, was on time."""
        if now.late:  # Canvas gives no times
            return before is not None and not before.late
        due = self.course.utc(now.time) - timedelta(seconds=seconds_late)
        times = [submission.first_time, before.time if before else ""]
        return any(self.course.utc(time) <= due for time in times if time)

    def _run(
        self, student: str, submission: Submission, time: datetime | None
    ) -> tuple[Any, list[str]]:
        """Choose, restore and run a notebook. Give it with its outputs, and the status's causes."""
        course, assignment = self.course, self.assignment
        try:
            found = archive.notebooks(submission.files)
            work, others = choose(found, assignment, self.sources, parse(self.released))
            restored, remarks = restore(work, self.released)
            graded = converters.autograde(
                course, assignment, student, restored, time, self.handouts
            )
        except ValueError as error:
            raise _GraderError(error) from None
        self._store_restored(student, restored, time)
        if others:
            versions = text.count(others, "other version")
            self.notes.append(f"{student} handed in {versions} too, not graded")
        return graded, status_causes(graded) + remarks + submission.remarks

    def _path(self, step: str, student: str) -> Path:
        name = self.course.source(self.assignment).name
        return self.course.folder(step, self.assignment, student) / name

    def _store_graded(self, student: str, notebook: Any, time: datetime | None) -> None:
        """Store the executed notebook, or remove the last one if this one could not be run."""
        path = self._path("autograded", student)
        if notebook is None:
            path.unlink(missing_ok=True)
            return
        files.atomic_write(path, nbformat.writes(notebook).encode())
        converters.write_timestamp(path.parent, time)
        converters.write_timestamp(self._path("feedback", student).parent, time)

    def _store_restored(
        self, student: str, notebook: Any, time: datetime | None
    ) -> None:
        """Store the restored notebook for nbgrader's own tools, but never over a student's file."""
        path = self._path("submitted", student)
        if path.is_relative_to(self.inbox):
            return
        if path.exists() and not _was_restored(path):
            return
        files.atomic_write(path, nbformat.writes(notebook).encode())
        converters.write_timestamp(path.parent, time)


def _was_restored(path: Path) -> bool:
    """Whether the grader wrote this notebook, and not a student."""
    try:
        json.loads(path.read_bytes())["metadata"]["batesbook"]["restored"]
    except (ValueError, KeyError, TypeError):
        return False
    return True
