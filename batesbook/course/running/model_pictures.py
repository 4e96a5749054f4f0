"""Take out the pictures of the model answers, which nbgrader releases along with the rest."""

from pathlib import Path
from typing import Any

import nbformat

from batesbook.course.storage import pictures


def _mentions(text: str, name: str) -> bool:
    return any(reference in text for reference in pictures.references(name))


def without_model_pictures(
    released: dict[Path, bytes], source: Any
) -> dict[Path, bytes]:
    """Drop each attachment and picture file that the `source` notebook alone refers to."""
    kept, public = dict(released), ""
    for path in (path for path in released if path.suffix == ".ipynb"):
        notebook = nbformat.reads(released[path].decode(), 4)
        public += "\n".join(cell.source for cell in notebook.cells)
        if any([_drop_attachments(cell) for cell in notebook.cells]):
            kept[path] = nbformat.writes(notebook).encode()

    private = "\n".join(cell.source for cell in source.cells)
    for path in released:
        secret = _mentions(private, path.name) and not _mentions(public, path.name)
        if secret and path.suffix.lower() in pictures.ENDINGS:
            del kept[path]
    return kept


def _drop_attachments(cell: Any) -> bool:
    """Remove those to which the cell no longer refers, and tell whether there were any."""
    attached = cell.get("attachments", {})
    unused = [
        name for name in attached if not _mentions(cell.source, f"attachment:{name}")
    ]
    for name in unused:
        del attached[name]
    return bool(unused)
