"""What went wrong in an executed notebook, read from the outputs of its cells."""

import re
from contextlib import suppress
from importlib import metadata
from typing import Any

from nbformat.v4 import new_output
from nbgrader.utils import is_grade, is_locked

#: The name of the error that stands in the output of a cell that had to be stopped.
STOPPED = "Stopped"
#: The same for a line that the grader leaves out.
SKIPPED = "Skipped"
#: How many characters of an error are quoted. More would crowd a student's status.
MAX_NAME_LENGTH = 60
MAX_MESSAGE_LENGTH = 100
#: The messages of code that may be right with other versions of the libraries, such as Colab's.
_LACKING = [
    r"module '(?P<library>\w+)[\w.]*' has no attribute '(?P<name>\w{1,40})'",
    r"cannot import name '(?P<name>\w{1,40})' from '(?P<library>\w+)",
    r"'(?P<library>numpy)\.ndarray' object has no attribute '(?P<name>\w{1,40})'",
    r"`(?:np\.)?(?P<name>\w{1,40})` was removed .*in (?:the )?(?P<library>NumPy)",
    r"only 0-dimensional arrays can be converted to Python scalars",
]


def error_output(name: str, cause: str) -> Any:
    """An output that reports an error which the kernel did not raise."""
    return new_output("error", ename=name, evalue=cause, traceback=[f"{name}: {cause}"])


def errors(cell: Any) -> list[Any]:
    """The errors among the outputs of a cell."""
    return [out for out in cell.get("outputs", []) if out.output_type == "error"]


def is_student_code(cell: Any) -> bool:
    """Whether a code cell is an answer without points of its own, or one that was added."""
    return not (is_locked(cell) or is_grade(cell))


def library_lacks(error: Any) -> str | None:
    """What the grader's version of a library does not have, if that has caused the error."""
    matches = (re.match(pattern, error.evalue) for pattern in _LACKING)
    if match := next(filter(None, matches), None):
        parts = match.groupdict()
        library = parts.get("library", "numpy").lower()
        name = parts.get("name", "float() of an array with one entry")
        with suppress(metadata.PackageNotFoundError):
            return f"{library} {metadata.version(library)} has no {name}"
    return None


def status_causes(notebook: Any) -> list[str]:
    """The limits that an executed notebook ran into, and the student's first error of each kind."""
    limits: list[str] = []
    first_errors: dict[str, str] = {}
    for cell in notebook.cells:
        kind = "answer" if "nbgrader" in cell.metadata else "added"
        for error in errors(cell):
            # A status is one line, in which vertical bars separate the causes.
            one_line = " ".join(error.evalue.replace("|", "/").split())
            message = one_line[:MAX_MESSAGE_LENGTH]
            if error.ename == STOPPED:
                limits.append(message)
            elif error.ename.endswith("MemoryError"):
                limits.append("out of memory: a cell asked for more than there is")
            elif error.ename == SKIPPED:
                first_errors.setdefault("line skipped", message)
            elif lack := library_lacks(error):
                first_errors.setdefault("other library version", lack)
            elif error.ename == "ModuleNotFoundError" and is_grade(cell):
                first_errors.setdefault(
                    "other library version", "a module is not installed"
                )
            elif is_student_code(cell) and error.ename != "NotImplementedError":
                details = f"{error.ename[:MAX_NAME_LENGTH]}: {message}"
                first_errors.setdefault(f"error in {kind} cell", details)
    causes = list(dict.fromkeys(limits))
    return causes + [f"{cause}: {details}" for cause, details in first_errors.items()]
