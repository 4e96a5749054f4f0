"""The book's lab in the browser (JupyterLite), with the assignments in place of the chapters."""

import json
import shutil
from collections import defaultdict
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import Any

import nbformat

from batesbook.course.preparing import bundle
from batesbook.course.storage import files
from batesbook.course.storage.folder import read_notebook

_SETTINGS = "jupyter-lite.json"
_NOTE = """\
> **This notebook runs in your browser**, so there is nothing to install, although the first visit
> fetches about 60 MB. To stop a cell, choose *Kernel > Restart Kernel*. Your edits are kept in
> this browser only, and go when you clear its site data. After each sitting, save the notebook
> and choose *File > Download*. That copy is also what you hand in."""


def template(site: Path) -> Any:
    """One of a lab's notebooks, cut down to its metadata and the cell that loads the package."""
    for path in sorted(site.glob("files/**/*.ipynb")):
        notebook = read_notebook(path)
        notebook.cells = [
            cell for cell in notebook.cells if cell.get("id") == "install"
        ]
        if notebook.cells and (site / _SETTINGS).exists():
            return notebook
    raise ValueError(
        f"--lab must be the folder _build/html/live that `make book` writes, got {site}"
    )


def _listings(contents: dict[str, bytes]) -> dict[PurePosixPath, Any]:
    """What a Jupyter server would answer for each folder. The lab reads it from files."""
    now = datetime.now(UTC).isoformat()

    def entry(path: PurePosixPath, kind: str, size: int | None = None) -> Any:
        return {
            "name": path.name,
            "path": "/".join(path.parts),
            "type": kind,
            "size": size,
            "writable": True,
            "created": now,
            "last_modified": now,
            "content": None,
            "format": None,
            "mimetype": None,
        }

    folders: dict[PurePosixPath, Any] = defaultdict(dict)
    for name, data in contents.items():
        path = PurePosixPath(name)
        kind = "notebook" if path.suffix == ".ipynb" else "file"
        folders[path.parent][path] = entry(path, kind, len(data))
        for folder in path.parents[:-1]:
            folders[folder.parent][folder] = entry(folder, "directory")
    listings = {}
    for folder, inside in folders.items():
        listings[folder] = entry(folder, "directory")
        listings[folder].update(format="json", content=list(inside.values()))
    return listings


def _for_the_browser(data: bytes, example: Any) -> bytes:
    """A released notebook with the lab's kernel, and its note in place of the one on installing."""
    notebook = nbformat.reads(data.decode(), 4)
    notebook.metadata.kernelspec = example.metadata.kernelspec
    note = nbformat.v4.new_markdown_cell(_NOTE, id=bundle.NOTE_ID)
    rest = [cell for cell in notebook.cells if cell.get("id") != bundle.NOTE_ID]
    notebook.cells = [note, *example.cells, *rest]
    # JupyterLite would join the lines of a stored Markdown output with commas.
    return nbformat.writes(notebook, split_lines=False).encode()


def write(site: Path, lab: Path, released: dict[str, bytes], seed: int) -> None:
    """Copy `site` to `lab`, unless it is there, and give it the `released` files and no others."""
    example = template(site)
    contents = {
        name: _for_the_browser(data, example) if name.endswith(".ipynb") else data
        for name, data in released.items()
    }
    if site.resolve() != lab.resolve():
        shutil.copytree(site, lab, dirs_exist_ok=True)
    for folder in ("files", "api/contents"):
        shutil.rmtree(lab / folder)
    for name, data in contents.items():
        files.atomic_write(lab / "files" / name, data)
    for place, listing in _listings(contents).items():
        path = lab / "api" / "contents" / place / "all.json"
        files.atomic_write(path, json.dumps(listing).encode())
    # The browser must store edits apart from those to the book's lab, or to another year's.
    settings = json.loads((lab / _SETTINGS).read_bytes())
    settings["jupyter-config-data"]["contentsStorageName"] = f"batesbook course {seed}"
    files.atomic_write(lab / _SETTINGS, json.dumps(settings, indent=2).encode())
