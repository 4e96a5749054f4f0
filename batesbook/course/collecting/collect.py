"""Sort the files of a download by student and by attempt."""

import os
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from batesbook.course.collecting import archive, platforms
from batesbook.course.collecting.archive import File, Refused
from batesbook.course.collecting.platforms import Origin
from batesbook.course.storage import text

_DRAFT = re.compile(r"(draft|old|backup|scratch|untitled)\W*\d*|.*-copy\d+", re.I)
#: File systems allow 255 bytes in the name of a folder.
MAX_NAME_BYTES = 200


@dataclass
class Submission:
    """The files of a student's last attempt that has a notebook, and the time of the first such."""

    origin: Origin
    files: list[File]
    remarks: list[str] = field(default_factory=list)
    first_time: str = ""


@contextmanager
def collect(
    path: Path, assignment: str
) -> Iterator[tuple[list[Submission], list[str]]]:
    """Give each student's submission, and notes on the files that belong to no student."""
    if not path.exists():
        raise FileNotFoundError(
            f"SUBMISSIONS must be a folder or a zip, and {path} does not exist"
        )
    if path.is_dir():
        yield _group_by_student(list(archive.in_folder(path)), assignment)
        return
    single = archive.from_path(path, path.name)
    if single.is_notebook:
        yield _group_by_student([single], assignment)
        return
    with path.open("rb") as stream:
        try:
            inside, outside = archive.in_zip(stream)
        except Refused as refusal:
            raise ValueError(
                f"SUBMISSIONS must be a folder or a complete zip, got {path} ({refusal})"
            ) from None
        submissions, notes = _group_by_student(inside, assignment, path.stem)
        if [one.origin.name for one in submissions] == [assignment]:
            # The zip is one student's own, and not that of a class.
            submissions, notes = _group_by_student([single], assignment)
        notes += [f"Skipped {n!r}, whose path leads out of the zip" for n in outside]
        yield submissions, notes


def student_name(raw: str) -> str:
    """One spelling of a name on every system, and fit to be the name of a folder."""
    name = raw.encode(errors="surrogateescape").decode(errors="replace")
    name = text.normalise(name)
    name = "".join(
        "_" if unicodedata.category(c) == "Cc" or c in "/\\" else c for c in name
    )
    if os.name == "nt":
        name = re.sub(r'[<>:"|?*]|\.$', "_", name)
    name = name.encode()[:MAX_NAME_BYTES].decode(errors="ignore").strip()
    return re.sub(r"^\.", "_", name) or "_"


def _without_outer_folder(found: list[File]) -> list[File]:
    """What the one folder around everything holds, if there is such a folder."""
    nested = [file for file in found if len(file.parts) > 1]
    folders = {file.parts[0] for file in nested}
    work_at_top = (file.may_hold_work for file in found if len(file.parts) == 1)
    if len(folders) != 1 or any(work_at_top):
        return []
    return [replace(f, parts=f.parts[1:]) for f in nested if any(f.parts[1:])]


def _possible_students(work: list[File], assignment: str, depth: int) -> set[str]:
    """The names of the folders and files at some depth that could be those of students."""
    names = set()
    for file in work:
        in_folder = len(file.parts) > depth + 1
        names.add(file.parts[depth] if in_folder else file.stem)
    return {name for name in names - {assignment} if not _DRAFT.fullmatch(name)}


def _is_one_student(
    outer: str, inside: list[File], assignment: str, zip_name: str | None
) -> bool:
    """Whether a folder is one student's, as opposed to a folder of the whole class."""
    work = [file for file in inside if file.may_hold_work]
    # nbgrader keeps a student's notebook in a folder named for the assignment.
    nested = [file for file in work if file.parts[:-1] == (assignment,)]
    if nested or not work:
        return len(_possible_students(nested, assignment, depth=1)) < 2
    if outer in (zip_name, assignment, "submissions"):
        return False
    if len(work) == 1:
        return len(work[0].parts) == 1 or zip_name is None
    students = _possible_students(work, assignment, depth=0)
    # A zip often has an extra folder around the class, whereas a lecturer who gives a folder
    # seldom gives one that is a level too high.
    if zip_name is None:
        return len(students) < 2
    return not students


def _group_by_student(
    found: list[File], assignment: str, zip_name: str | None = None
) -> tuple[list[Submission], list[str]]:
    """The submissions among the files, and notes on the files that were skipped."""
    named, rest = platforms.recognise(found)
    # Remove outer folders until the names are a platform's or the students' own.
    while not named and (inside := _without_outer_folder(rest)):
        outer = next(file.parts[0] for file in rest if file.parts[1:])
        named, others = platforms.recognise(inside)
        if not named and _is_one_student(outer, inside, assignment, zip_name):
            break
        rest = others
    plain, notes = _named_by_path(rest, assignment)
    students = defaultdict(list)
    for origin, file in named + plain:
        origin = replace(origin, name=student_name(origin.name))
        students[origin.platform, origin.id or origin.name].append((origin, file))
    submissions = [_last_attempt(pairs) for pairs in students.values()]
    return sorted(submissions, key=lambda one: one.origin.name), notes


def _named_by_path(
    found: list[File], assignment: str
) -> tuple[list[tuple[Origin, File]], list[str]]:
    """A file at the top is named for its student, and so is a folder."""
    times = {
        file.parts[0]: file.read().decode(errors="replace").strip()
        for file in found
        if file.parts[1:] == (assignment, "timestamp.txt")  # from nbgrader's `collect`
    }
    pairs, notes = [], []
    for file in found:
        top = file.parts[0]
        if file.parts[1:]:
            time = platforms.iso(times.get(top, ""))
            pairs.append((Origin(top, time=time), file))
        elif file.may_hold_work:
            pairs.append((Origin(file.stem), file))
        elif top not in ("index.html", platforms.GRADESCOPE_METADATA):
            notes.append(f"Skipped {top!r}, which is not a notebook")
    return pairs, notes


def _last_attempt(pairs: list[tuple[Origin, File]]) -> Submission:
    def rank(pair: tuple[Origin, File]) -> tuple[bool, str, int]:
        origin, file = pair
        return file.may_hold_work, origin.time, file.upload_id

    origin, _ = max(pairs, key=rank)
    # An attempt whose time cannot be read might be the last, so its files are kept too.
    timed = all(other.time for other, _ in pairs)
    found = [file for other, file in pairs if other.time == origin.time or not timed]
    last = max(other.time for other, _ in pairs)
    remarks = []
    if timed and last > origin.time:
        remarks.append(f"earlier attempt: the one of {last} has no notebook")
    times = [other.time for other, file in pairs if other.time and file.may_hold_work]
    return Submission(origin, found, remarks, first_time=min(times, default=""))
