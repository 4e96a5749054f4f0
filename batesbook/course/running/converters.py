"""nbgrader's converters, run in a scratch copy of the course.

They empty their output folder before they start and again when they fail. In a scratch copy that
costs nothing, and the real course receives finished files only.
"""

import copy
import glob
import logging
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import nbformat
from nbgrader.converters import Autograde, GenerateAssignment, NbGraderException
from nbgrader.coursedir import CourseDirectory
from nbgrader.preprocessors import Execute, SaveCells
from traitlets.config import Config

from batesbook.course.running.execute import GuardedExecute
from batesbook.course.running.model_pictures import without_model_pictures
from batesbook.course.running.save_cells import SaveCellsAtAnyTime
from batesbook.course.storage import files
from batesbook.course.storage.folder import Course, read_notebook


class _ErrorCatcher(logging.Handler):
    """Keeps the exception that a converter logs and then swallows."""

    error: BaseException | None = None

    def emit(self, record: logging.LogRecord) -> None:
        self.error = sys.exception() or self.error


class _AutogradeAnyName(Autograde):
    """nbgrader would read the brackets in a student's name as a pattern."""

    def init_notebooks(self) -> None:
        (path,) = Path(self.coursedir.root).glob("submitted/*/*/*.ipynb")
        self.assignments = {str(path.parent): [str(path)]}


def _replace_preprocessor(
    config: Any, converter: Any, setting: str, theirs: type, ours: type
) -> None:
    """Put ours in the place of nbgrader's, among the preprocessors that the settings list."""
    section = config[converter.__name__]
    steps = getattr(converter(config=config), setting)
    names = theirs, f"nbgrader.preprocessors.{theirs.__name__}"
    section[setting] = [ours if step in names else step for step in steps]


def _convert(converter: Any, config: Any) -> None:
    """Run a converter, and raise a ValueError with the real cause if it fails."""
    catcher = _ErrorCatcher(logging.ERROR)
    log = logging.Logger("nbgrader")
    log.addHandler(catcher)
    try:
        converter(
            coursedir=CourseDirectory(config=config), config=config, log=log
        ).start()
    except NbGraderException as error:
        first_line = str(catcher.error or error).partition("\n")[0]
        raise ValueError(first_line) from None


@contextmanager
def _scratch_course(course: Course, assignment: str) -> Iterator[tuple[Path, Any]]:
    """An empty course folder for one assignment, and settings that use the real gradebook."""
    with tempfile.TemporaryDirectory(
        prefix="batesbook-", ignore_cleanup_errors=True
    ) as name:
        config = copy.deepcopy(course.config)
        config.CourseDirectory = Config(
            root=name,
            db_url=course.layout.db_url,
            course_id=course.layout.course_id or "default_course",
            ignore=course.layout.ignore,
            assignment_id=glob.escape(assignment),
        )
        yield Path(name), config


def release(course: Course, assignment: str) -> dict[Path, bytes]:
    """Record the checks in the gradebook, and return the files that students are to get."""
    with course.gradebook(), _scratch_course(course, assignment) as (root, config):
        if (course.root / "autotests.yml").exists():
            shutil.copy(course.root / "autotests.yml", root)
        shutil.copytree(
            course.folder("source", assignment), root / "source" / assignment
        )
        _replace_preprocessor(
            config, GenerateAssignment, "preprocessors", SaveCells, SaveCellsAtAnyTime
        )
        try:
            _convert(GenerateAssignment, config)
        except ValueError as error:
            raise ValueError(f"nbgrader cannot release {assignment}: {error}") from None
        folder = root / "release" / assignment
        found = sorted(path for path in folder.rglob("*") if path.is_file())
        released = {path.relative_to(folder): path.read_bytes() for path in found}
    for source in course.notebooks(assignment):
        released = without_model_pictures(released, read_notebook(source))
    return released


def write_timestamp(folder: Path, time: datetime | None) -> None:
    """Write the file from which nbgrader reads when a notebook was handed in."""
    if time:
        files.atomic_write(folder / "timestamp.txt", f"{time} UTC".encode())


def autograde(
    course: Course,
    assignment: str,
    student: str,
    notebook: Any,
    time: datetime | None,
    released: dict[Path, bytes],
) -> Any:
    """Run a notebook, record its points in the gradebook, and return it with its outputs.

    The `released` files stand in for the source, so that no model answer is anywhere near.
    """
    relative = Path(student, assignment, course.source(assignment).name)
    with course.gradebook(), _scratch_course(course, assignment) as (root, config):
        for name, data in released.items():
            files.atomic_write(root / "source" / assignment / name, data)
        files.atomic_write(
            root / "submitted" / relative, nbformat.writes(notebook).encode()
        )
        write_timestamp(root / "submitted" / relative.parent, time)
        config.CourseDirectory.student_id = student
        _replace_preprocessor(
            config, Autograde, "autograde_preprocessors", Execute, GuardedExecute
        )
        # Without this, a warning would fail a check.
        config.IgnorePattern.setdefault("enabled", True)
        config.IgnorePattern.setdefault("pattern", "(?s).")
        _convert(_AutogradeAnyName, config)
        return read_notebook(root / "autograded" / relative)
