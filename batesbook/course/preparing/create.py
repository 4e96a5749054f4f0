"""``batesbook course init``: add what a course lacks, and keep what the instructor has changed."""

import hashlib
from pathlib import Path

import nbformat
from nbgrader.preprocessors import ClearHiddenTests, ClearSolutions

from batesbook.course.preparing import bundle, lab, sample, sources
from batesbook.course.running import converters
from batesbook.course.storage import files
from batesbook.course.storage.folder import (
    FORMAT,
    RECORD,
    SETTINGS,
    Course,
    write_record,
)
from batesbook.course.storage.text import say

_SETTINGS = """\
# nbgrader's settings, for its own commands and for `batesbook course`.
c = get_config()  # noqa: F821

c.CourseDirectory.course_id = "batesbook"
c.Execute.timeout = 60

# The zone of the times in a download that does not name one, such as "Europe/Helsinki".
c.Exchange.timezone = "UTC"

# nbgrader fails a check that writes to stderr. A NumPy warning should not cost points.
c.IgnorePattern.enabled = True
c.IgnorePattern.pattern = "(?s)."
"""
_UP_TO_DATE = "up to date"


def create(
    root: Path,
    seed: int | None,
    folder: Path | None = None,
    site: Path | None = None,
    with_sample: bool = False,
) -> None:
    """Make a course in `root` from the text notebooks in `folder`, or complete the one there.

    `site` is the book's lab in the browser, if the course is to have a copy of it.
    """
    texts = sources.find(folder)
    if site:
        lab.template(site)  # if it is no lab, say so before any work is done
    if root.exists() and not root.is_dir():
        raise ValueError(f"DIR must be a folder, and {root} is a file")
    if not (root / RECORD).exists():
        if not texts:
            raise ValueError(
                "found no assignments/ folder: make a new course from the checkout of the "
                "book, or give --sources"
            )
        origin = "own" if folder else "book"
        record = {
            "format": FORMAT,
            "seed": seed or 0,
            "sources": origin,
            "released": {},
        }
        write_record(root, record)
    course = _open(root, seed)
    if folder or _is_from_the_book(course, texts):
        _add_missing_sources(course, texts)
    if not course.assignments():
        raise ValueError(f"{root} has no assignments: give --sources")

    released: dict[str, bytes] = {}
    for assignment in course.assignments():
        released |= _release(course, assignment)
    _check_no_answers(course, released)
    _write_bundle(course, released)
    course_lab = course.root / bundle.FOLDER / "lab"
    if site or course_lab.exists():
        lab.write(site or course_lab, course_lab, released, course.record["seed"])
        say(f"Or put {course_lab} on a web server, and students need install nothing")
    if with_sample:
        sample.write(course)


def _open(root: Path, seed: int | None) -> Course:
    """Open the course and complete its settings, unless it was made with another seed."""
    if not (root / SETTINGS).exists():
        files.atomic_write(root / SETTINGS, _SETTINGS.encode())
    course = Course(root)
    if seed not in (None, course.record["seed"]):
        raise ValueError(
            f"{root} was made with --seed {course.record['seed']}, and nothing in it is "
            f"overwritten: give --seed {seed} a new folder"
        )
    course.set_feedback_exporter()
    return course


def _add_missing_sources(course: Course, texts: list[Path]) -> None:
    for text in texts:
        if not course.notebooks(text.stem):
            notebook = sources.build(text, course.record["seed"])
            path = course.folder("source", text.stem) / f"{text.stem}.ipynb"
            files.atomic_write(path, (nbformat.writes(notebook) + "\n").encode())


def _is_from_the_book(course: Course, texts: list[Path]) -> bool:
    """Ask the record, or else see whether all the book's assignments have been released."""
    released = {key.partition("/")[0] for key in course.record["released"]}
    guess = "book" if {text.stem for text in texts} <= released else "own"
    return course.record.get("sources", guess) == "book"


def _write_unless_edited(
    course: Course, section: str, key: str, path: Path, data: bytes
) -> str:
    """Write a file unless the instructor has edited it, and say what was done.

    The digest of what was last written is kept under `key` in a `section` of the record.
    """
    digests = course.record.setdefault(section, {})
    new = hashlib.sha256(data).hexdigest()
    present = hashlib.sha256(path.read_bytes()).hexdigest() if path.exists() else None
    if present not in (None, digests.get(key), new):
        return f"kept your edits to {path} (delete it to have it written afresh)"
    if present != new:
        files.atomic_write(path, data)
    digests[key] = new
    write_record(course.root, course.record)
    return _UP_TO_DATE if present == new else "released"


def _release(course: Course, assignment: str) -> dict[str, bytes]:
    """Write the students' files of an assignment, and give them as they now are."""
    released, outcomes = {}, set()
    for name, data in converters.release(course, assignment).items():
        path = course.folder("release", assignment) / name
        key = f"{assignment}/{name.as_posix()}"
        if name.suffix == ".ipynb":
            data = bundle.with_instructions(data)
        outcomes.add(_write_unless_edited(course, "released", key, path, data))
        released[key] = path.read_bytes()
    _withdraw(course, assignment, released)
    changes = "; ".join(sorted(outcomes - {_UP_TO_DATE}))
    say(f"{assignment}: {changes or _UP_TO_DATE}")
    return released


def _withdraw(course: Course, assignment: str, released: dict[str, bytes]) -> None:
    """Take out of the students' folder the files that an earlier release had, and this has not."""
    for key in course.record["released"]:
        if key.startswith(f"{assignment}/") and key not in released and ".." not in key:
            (course.root / bundle.FOLDER / key).unlink(missing_ok=True)


def _check_no_answers(course: Course, released: dict[str, bytes]) -> None:
    markers = (
        ClearSolutions(config=course.config).begin_solution_delimeter,
        ClearHiddenTests(config=course.config).begin_test_delimeter,
    )
    for key, data in released.items():
        if any(marker.encode() in data for marker in markers):
            raise ValueError(
                f"the released {key} holds a model answer or a hidden check, so no bundle was "
                "written: take that out, or delete the released file"
            )


def _write_bundle(course: Course, released: dict[str, bytes]) -> None:
    """Write the students' folder, and a zip of it."""
    folder = course.root / bundle.FOLDER
    extras = bundle.contents()
    for name, data in extras.items():
        outcome = _write_unless_edited(course, "bundled", name, folder / name, data)
        if outcome.startswith("kept"):
            say(outcome)
    for name, data in released.items():
        files.atomic_write(folder / name, data)
    contents = {name: (folder / name).read_bytes() for name in extras | released}
    archive = files.zipped({f"{folder.name}/{n}": data for n, data in contents.items()})
    files.atomic_write(folder.with_suffix(".zip"), archive)
    say(f"Hand out {folder.with_suffix('.zip')}, which holds no answers")
