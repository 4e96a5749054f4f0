"""How the learning platforms name what they give out. docs/course.md has the sources."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple

import dateutil.parser
import yaml

from batesbook.course.collecting.archive import File
from batesbook.course.storage import text


@dataclass(frozen=True)
class Origin:
    """Who handed in and when, as far as a download tells. docs/course.md explains the fields."""

    name: str
    platform: str = ""
    id: str = ""
    other_id: str = ""
    time: str = ""
    late: bool = False
    title: str = ""
    address: str = ""


class Entry(NamedTuple):
    """A file as the download names it, its origin, and the same file as the student named it."""

    downloaded: File
    origin: Origin
    submitted: File


_MOODLE = re.compile(
    r"(?P<name>.+?)_(?P<id>\d+)_assignsubmission_(?P<plugin>[a-z]+)(_(?P<file>.*))?"
)
# The look-ahead leaves alone a date, as in ada_2027_03_01.ipynb.
_CANVAS = re.compile(
    r"(?P<name>\S+?)??_?(?P<late>(?<![^_])(LATE|late)_)?(?<![^_])"
    r"(?P<id>anon_[^\W_]+|(?<=.)(?!20\d\d_[01]?\d_)\d+)_"
    r"((?P<upload_id>\d\d+)_(?P<file>.*)|(text|link)\.html)"
)
_BLACKBOARD = re.compile(
    r"(?P<head>.+?_.+?)_[^\W\d_]+_(?P<time>\d{4}(-\d\d){5})(_(?P<file>.*)|\.txt)"
)
_BRIGHTSPACE = re.compile(
    r"(?P<address>(?P<id>\d+)-\d+ - (?P<name>.+?) - "
    r"(?P<time>((?! - ).)*?\b20\d\d\b((?! - ).)*?))( - (?P<file>.*))?"
)
_BRIGHTSPACE_CLOCK = re.compile(
    r" (?P<hour>\d\d?)[:h._]?(?P<minute>\d\d) ?(?P<half>[ap])?[. m]*(\(\d+\))?$"
)
# The beginnings of the months in English, Dutch, French, German, Portuguese and Spanish.
_MONTHS = (
    "j[aä]n|ene f[eé][bv] m[aä]r|mrt|maa a[pbv]r ma[iy]|mei jun|juin jul|juil "
    "aug|ao|ago se[pt] o[cku]t nov d[eéi][cz]"
)
#: A larger text file is no receipt from Blackboard, and is not read.
MAX_RECEIPT_BYTES = 10**6
GRADESCOPE_METADATA = "submission_metadata.yml"


def _matches(
    pattern: re.Pattern[str], found: list[File]
) -> Iterator[tuple[File, re.Match[str], File]]:
    """Each file whose name fits, the match, and the file without the platform's prefix."""
    for file in found:
        if match := pattern.fullmatch(text.normalise(file.parts[0])):
            own = file.parts[1:] or (match["file"] or "",)
            yield file, match, replace(file, parts=own)


def _moodle(found: list[File]) -> Iterator[Entry]:
    for file, match, own in _matches(_MOODLE, found):
        name, participant = match["name"], match["id"]
        address = f"{name}_{participant}_assignsubmission_file_/"
        yield Entry(file, Origin(name, "Moodle", participant, address=address), own)


def _canvas(found: list[File]) -> Iterator[Entry]:
    matches = list(_matches(_CANVAS, found))
    people = {(match["id"], match["name"]) for _, match, _ in matches}
    ids = {match["id"] for _, match, _ in matches}
    if len(ids) < len(people):
        return  # a number that occurs with two names cannot be a user's id
    for file, match, own in matches:
        origin = Origin(
            match["name"] or match["id"],
            "Canvas",
            match["id"],
            late=bool(match["late"]),
            title=match["file"] or "",
            address=match.string[: match.start("file")] if match["upload_id"] else "",
        )
        yield Entry(file, origin, replace(own, upload_id=int(match["upload_id"] or 0)))


def _read_receipt(file: File, head: str) -> tuple[str, str] | None:
    """The name and the username from the line "Name: Ada Lovelace (alovelace)" of a receipt."""
    try:
        data = file.read()
    except OSError:
        return None
    receipt = data.decode(text.guess_encoding(data)).lstrip()
    person = re.match(r".*?[:：](?P<name>.*)\((?P<user>.+)\)", receipt)
    if person and head.endswith(f"_{person['user']}"):
        return person["name"].strip(), person["user"]
    return None


def _blackboard(found: list[File]) -> Iterator[Entry]:
    """The head of an entry's name is the assignment's title, an underscore and the username."""
    matches = list(_matches(_BLACKBOARD, found))
    receipts = {}
    for file, match, _ in matches:
        may_be_receipt = match["file"] is None and file.size < MAX_RECEIPT_BYTES
        if may_be_receipt and (person := _read_receipt(file, match["head"])):
            receipts[match["head"]] = person
    # The title and the username may both hold underscores. Without a receipt, the title is
    # what the entries have in common.
    titles = [head[: -len(user)] for head, (_, user) in receipts.items()]
    common = os.path.commonprefix(titles or [match["head"] for _, match, _ in matches])
    for file, match, own in matches:
        head = match["head"]
        cut = common.rfind("_") + 1 or head.rfind("_") + 1
        name, user = receipts.get(head, ("", head[cut:]))
        time = "{}-{}-{} {}:{}:{}".format(*match["time"].split("-"))
        title = head[: -len(user) - 1]
        origin = Origin(name or user, "Blackboard", user, time=iso(time), title=title)
        yield Entry(file, origin, own)


def iso(time: str) -> str:
    """A time as text that sorts, or nothing if it cannot be read."""
    try:
        return dateutil.parser.parse(time).isoformat(" ", "seconds")
    except (ValueError, OverflowError):
        return ""


def _brightspace_time(when: str) -> str:
    """Read "Dec 5, 2024 1149 AM", "5 déc. 2024 11h49" and the like. Never guess at 05-12-2024."""
    when = when.lower()
    clock = _BRIGHTSPACE_CLOCK.search(when)
    if not clock:
        return ""
    hour, minute = int(clock["hour"]), int(clock["minute"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    date = when[: clock.start()]
    months = [
        number
        for number, beginning in enumerate(_MONTHS.split(), 1)
        if re.search(rf"\b({beginning})", date)
    ]
    numbers = [int(digits) for digits in re.findall(r"\d+", date)]
    if months and len(numbers) == 2:
        numbers = [max(numbers), months[0], min(numbers)]
    with suppress(ValueError):
        year, month, day = numbers
        if year > 2000:
            return str(datetime(year, month, day, hour, minute))
    return ""


def _brightspace(found: list[File]) -> Iterator[Entry]:
    for file, match, own in _matches(_BRIGHTSPACE, found):
        origin = Origin(
            match["name"],
            "Brightspace",
            match["id"],
            time=_brightspace_time(match["time"]),
            address=match["address"] + ("/" if file.parts[1:] else " - "),
        )
        yield Entry(file, origin, own)


def _submitters(metadata: File) -> dict[str, list[Origin]]:
    def origin(entry: Any, person: Any) -> Origin:
        name = person.get(":name", "").strip()
        number = person.get(":sid", "").strip()
        email = person.get(":email", "").strip().lower()
        id_ = email or number or name
        time = iso(entry.get(":created_at", ""))
        return Origin(name or id_, "Gradescope", id_, other_id=number, time=time)

    try:
        data = metadata.read()
        source = data.decode(text.unicode_encoding(data), "replace")
        # This loader builds no objects, and leaves a student number such as 007 as text.
        entries = yaml.load(source, yaml.BaseLoader)
        return {
            folder: [origin(entry, person) for person in entry.get(":submitters", [])]
            for folder, entry in entries.items()
        }
    except (yaml.YAMLError, AttributeError, TypeError, RecursionError):
        raise ValueError(
            f"{GRADESCOPE_METADATA} is damaged, so nobody can be named: download it again"
        ) from None


def _gradescope(found: list[File]) -> Iterator[Entry]:
    for metadata in (file for file in found if file.parts == (GRADESCOPE_METADATA,)):
        submitters = _submitters(metadata)
        for file in found:
            for origin in submitters.get(file.parts[0], []):
                yield Entry(file, replace(origin, title=file.parts[0]), file)


_LAYOUTS: list[Callable[[list[File]], Iterator[Entry]]] = [
    _gradescope,
    _moodle,
    _blackboard,
    _brightspace,
    _canvas,
]


def recognise(found: list[File]) -> tuple[list[tuple[Origin, File]], list[File]]:
    """The files that a platform has named, each with its origin, and the other files."""
    named = []
    for layout in _LAYOUTS:
        entries = list(layout(found))
        named += [(entry.origin, entry.submitted) for entry in entries]
        taken = {entry.downloaded for entry in entries}
        found = [file for file in found if file not in taken]
    return named, found
