"""Read a submitted notebook into plain cells, or say why that cannot be done."""

import json
from dataclasses import dataclass
from typing import Any

from batesbook.course.collecting.archive import MAX_NOTEBOOK_BYTES, File, Refused
from batesbook.course.storage import pictures
from batesbook.course.storage.text import decode

#: Far more than an assignment has, but few enough to run in a reasonable time.
MAX_CELLS = 1000


@dataclass(frozen=True)
class Cell:
    """All that is taken from a submitted cell. Its outputs and other metadata are not trusted."""

    kind: str
    source: str
    grade_id: str = ""
    id: str = ""


@dataclass(frozen=True)
class ParsedNotebook:
    """The cells of a notebook, and what it says about where it came from."""

    cells: tuple[Cell, ...]
    assignment: Any = None
    seed: Any = None


def _get(value: Any, *keys: str) -> Any:
    """``value[key][key]...``, or None where the JSON has another shape."""
    for key in keys:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _cell(raw: Any) -> Cell:
    source = _get(raw, "source") or ""
    lines = source if isinstance(source, list) else [source]
    kind = _get(raw, "cell_type")
    if not all(isinstance(value, str) for value in [kind, *lines]):
        raise Refused("not a notebook: a cell has no type or no text")
    text = "".join(lines).encode(errors="replace").decode().removeprefix("\ufeff")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = pictures.with_attachments(text, _get(raw, "attachments"))
    grade_id = _get(raw, "metadata", "nbgrader", "grade_id")
    cell_id = _get(raw, "id")
    return Cell(
        kind,
        text,
        grade_id=grade_id if isinstance(grade_id, str) else "",
        id=cell_id if isinstance(cell_id, str) else "",
    )


def parse(notebook: Any) -> ParsedNotebook:
    """Take the cells out of a notebook's JSON."""
    cells = _get(notebook, "cells")
    if not isinstance(cells, list):
        raise Refused("not a notebook: the JSON has no list of cells")
    if len(cells) > MAX_CELLS:
        raise Refused(f"too large: more than {MAX_CELLS} cells")
    origin = _get(notebook, "metadata", "batesbook")
    return ParsedNotebook(
        tuple(map(_cell, cells)), _get(origin, "assignment"), _get(origin, "seed")
    )


def read(file: File) -> ParsedNotebook:
    """Read a file that should be a notebook."""
    if file.size > MAX_NOTEBOOK_BYTES:
        raise Refused(f"too large: more than {MAX_NOTEBOOK_BYTES // 10**6} MB")
    truncated = (
        "truncated or damaged file: the notebook's JSON is incomplete or invalid"
    )
    try:
        text = decode(file.read()).strip(" \t\r\n\x00\x1a")
    except OSError as error:
        raise Refused(f"unreadable file: {error.strerror or error}") from None
    except UnicodeDecodeError as error:
        if error.reason in ("unexpected end of data", "truncated data"):
            raise Refused(truncated) from None
        raise Refused("not a notebook: the file is not UTF-8 text") from None
    if not text:
        raise Refused("truncated or damaged file: it is empty")
    if not text.startswith("{"):
        raise Refused(
            "not a notebook: the file is not JSON (an export to HTML, PDF or .py?)"
        )
    try:
        return parse(json.loads(text))
    except (ValueError, RecursionError):
        raise Refused(truncated) from None
