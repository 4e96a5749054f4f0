"""Read the book's pages, and the expressions in their prose."""

import re
from collections.abc import Iterator
from pathlib import Path
from textwrap import dedent
from typing import Any

import yaml
from myst_nb.core.read import read_myst_markdown_notebook
from nbformat import NotebookNode

from tools import ROOT

EVAL = re.compile(r"\{eval\}`([^`]+)`")
FOLD = re.compile(r"# (?P<kind>Set-up|Plot|Table|Check): *(?P<words>.*)")
HIDING_TAGS = {"hide-input", "remove-input", "hide-cell", "remove-cell"}
GLOSSARY = re.compile(r"^(`{3,}|:{3,})\{glossary\}\n(?::.*\n)*((?s:.*?))^\1$", re.M)
# The pages of the build under way, with their outputs, by name.
NOTEBOOKS: dict[str, NotebookNode] = {}


def toc(root: Path = ROOT) -> dict[str, Any]:
    return yaml.safe_load((root / "_toc.yml").read_text("utf-8"))


def contents(root: Path = ROOT) -> list[str]:
    """Return the names of the pages in reading order, such as "book/07-adi"."""
    book = toc(root)
    return [
        book["root"],
        *(page["file"] for part in book["parts"] for page in part["chapters"]),
    ]


def read(text: str) -> NotebookNode:
    """Turn the text of a page into a notebook without outputs."""
    return read_myst_markdown_notebook(text, add_source_map=True)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def folded(cell: NotebookNode) -> bool:
    """Tell whether the code of a cell is out of sight, by its first line or by a tag."""
    tags = cell.metadata.get("tags", [])
    return bool(FOLD.match(cell.source) or HIDING_TAGS.intersection(tags))


def definitions(glossary: str) -> list[tuple[list[str], str]]:
    """Split the body of a glossary into entries: the spellings of a term, and its meaning."""
    entries = re.findall(r"((?:^\S.*\n)+)((?:^(?: .*)?\n)+)", glossary + "\n", re.M)
    return [(terms.splitlines(), dedent(text).strip()) for terms, text in entries]


def figure_options(cell: NotebookNode) -> dict[str, str]:
    return cell.metadata.get("mystnb", {}).get("figure", {})


def alt_text(cell: NotebookNode) -> str:
    """Return the description of the figure that a cell shows, on one line."""
    image = cell.metadata.get("mystnb", {}).get("image", {})
    return " ".join(image.get("alt", "").split())


def table_options(cell: NotebookNode) -> dict[str, str]:
    return cell.metadata.get("mystnb", {}).get("table", {})


def caption_options(cell: NotebookNode) -> dict[str, str]:
    """Return the name and the caption of the figure or the table that a cell shows."""
    return figure_options(cell) or table_options(cell)


def prose(cell: NotebookNode) -> str:
    """Return the text of a Markdown cell, or the caption of a code cell."""
    return (
        caption_options(cell).get("caption", "")
        if cell.cell_type == "code"
        else cell.source
    )


def expressions(text: str) -> list[str]:
    """Return the Python expressions of the {eval} roles in some prose."""
    return [" ".join(found.split("\n")) for found in EVAL.findall(text)]


def values(cell: NotebookNode) -> Iterator[str]:
    """Return the values of the expressions in a cell's prose, or dots if it has not been run."""
    return iter(cell.metadata.get("computed") or ["…"] * len(expressions(prose(cell))))


def with_values(text: str, values: Iterator[str]) -> str:
    return EVAL.sub(lambda _: next(values), text)
