"""The Sphinx extension that runs the pages and hands them, with their outputs, to MyST-NB."""

import html
import os
import re
from copy import deepcopy
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_output
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError
from sphinx.util import logging

from tools.source import execute, pages

logger = logging.getLogger(__name__)

EMPTY_TABLE = "| … |\n| --- |\n| … |"

_reading: list[str] = []


def configure(app: Sphinx, config: Config) -> None:
    root = Path(app.srcdir)
    found = sorted(root.glob("book/references/*.bib"))
    config.bibtex_bibfiles = [path.relative_to(root).as_posix() for path in found]
    # MyST-NB would run the pages one by one, and keep their outputs when the package changes.
    config.book_execution, config.nb_execution_mode = config.nb_execution_mode, "off"
    config.nb_custom_formats = {".md": "tools.site.extension.read_page"}


def run_pages(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    """Bring every page's outputs up to date, and have Sphinx read every page again."""
    docnames[:] = sorted(env.found_docs)
    pages.NOTEBOOKS.clear()
    for name in docnames:
        pages.NOTEBOOKS[name] = pages.read(Path(env.doc2path(name)).read_text("utf-8"))
    if app.config.book_execution == "off":
        return
    programs = execute.programs(pages.NOTEBOOKS)
    store = Path(app.outdir).parent / "executed"
    fingerprint = os.environ.get("BATESBOOK_FINGERPRINT") or execute.environment()
    if (
        app.builder.name == "notebooks"
    ):  # it runs nothing, but takes the outputs that exist
        for name, code in programs.items():
            if kept := execute.stored(name, code, store, fingerprint):
                execute.merge(pages.NOTEBOOKS[name], kept)
        return
    force = app.config.book_execution == "force"
    logger.info(f"running {len(programs)} pages")
    failed = []
    for name, record in execute.run_pages(programs, store, fingerprint, force):
        if isinstance(record, Exception):
            logger.error(re.sub(r"\x1b\[[\d;]*m", "", str(record)), location=name)
            failed.append(name)
            continue
        execute.merge(pages.NOTEBOOKS[name], record)
        logger.info(
            f"{'reused' if 'reused' in record else 'ran'} {name}: {record['seconds']:.0f} s, "
            f"{record['cpu_seconds']:.0f} s of CPU, {record['megabytes']:.0f} MB"
        )
    if failed:
        raise SphinxError(f"these pages failed to run: {', '.join(sorted(failed))}")


def note_page(app: Sphinx, docname: str, source: list[str]) -> None:
    # MyST-NB gives a reader the text of a page, but not its name.
    _reading[:] = [docname]


def read_page(text: str) -> NotebookNode:
    """Return the page being read, with its outputs and with the numbers put into its prose."""
    name = _reading[0]
    notebook = deepcopy(pages.NOTEBOOKS[name])
    for cell, line in zip(notebook.cells, notebook.metadata.source_map, strict=True):
        filled = pages.with_values(pages.prose(cell), pages.values(cell))
        if cell.cell_type != "code":
            cell.source = filled
            continue
        if filled:
            pages.caption_options(cell)["caption"] = filled
        if pages.caption_options(cell) and not notebook.metadata.get("executed"):
            # The page has not been run, and its captions must be numbered all the same.
            cell.outputs = [new_output("display_data", {"text/markdown": EMPTY_TABLE})]
        for fault in prepare_outputs(cell):
            logger.warning(fault, location=(name, line + 1))
    return notebook


def captioned(table: str, options: dict[str, str]) -> str:
    """Put a Markdown table into the directive that numbers it."""
    caption = " ".join(options["caption"].split())
    return f":::{{table}} {caption}\n:name: {options['name']}\n\n{table}\n:::"


def prepare_outputs(cell: NotebookNode) -> list[str]:
    """Caption a table and describe a slider's frames. Return what is wrong with the outputs."""
    bundles = [output.data for output in cell.outputs if "data" in output]
    alt = pages.alt_text(cell)
    faults = [
        f"stderr: {out.text}" for out in cell.outputs if out.get("name") == "stderr"
    ]
    if pages.caption_options(cell) and len(bundles) > 1:
        faults.append(
            "a cell with a caption must show one thing: end its last line with ';'"
        )
    if options := pages.table_options(cell):
        if bundles and bundles[0].get("text/markdown", "").startswith("|"):
            bundles[0]["text/markdown"] = captioned(
                bundles[0]["text/markdown"], options
            )
        else:
            faults.append("a cell with a table's caption shows no table")
    for bundle in bundles:
        if "image/png" in bundle and "text/latex" not in bundle and not alt:
            faults.append("a figure has no alt text")
        if re.match(r"\[?(<matplotlib|<Axes|Text\()", bundle.get("text/plain", "")):
            faults.append(
                "a cell shows a matplotlib object: end its last line with ';'"
            )
        if "application/vnd.jupyter.widget-view+json" in bundle:
            faults.append("a widget would be dead on the static page: use explore()")
        if 'class="exploration"' in bundle.get("text/html", ""):
            described = f'<img alt="{html.escape(alt)} '
            bundle["text/html"] = bundle["text/html"].replace('<img alt="', described)
    return faults


def setup(app: Sphinx) -> dict[str, Any]:
    for name in ["citations", "folding", "launch", "printing", "punctuation"]:
        app.setup_extension(f"tools.site.{name}")
    app.add_config_value("book_execution", "cache", "")
    app.connect("config-inited", configure, priority=100)
    app.connect("env-before-read-docs", run_pages)
    app.connect("source-read", note_page)
    return {"parallel_read_safe": False}
