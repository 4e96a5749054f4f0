"""Work a notebook in Chromium as a reader would, for the tests and for `make measure`."""

import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from playwright.sync_api import Page

from tools import serve
from tools.notebooks import offline

READY = """() => {
    const panel = window.jupyterapp?.shell.currentWidget;
    return panel?.context?.isReady && panel.sessionContext?.kernelDisplayStatus == 'idle';
}"""
CELLS = "jupyterapp.shell.currentWidget.content.model.toJSON().cells"
RUN = """async ([k, patience]) => {
    const notebook = jupyterapp.shell.currentWidget.content, start = performance.now();
    notebook.activeCellIndex = k;
    const finished = await Promise.race([
        jupyterapp.commands.execute('notebook:run-cell').then(() => true),
        new Promise(resolve => setTimeout(resolve, 1000 * patience, false)),
    ]);
    const cell = notebook.widgets[k].model.toJSON();
    return {...cell, finished, seconds: (performance.now() - start) / 1000};
}"""
APPEND = """source => {
    const model = jupyterapp.shell.currentWidget.content.model.sharedModel;
    model.addCell({cell_type: 'code', source});
    return model.cells.length - 1;
}"""


@contextmanager
def served(folder: Path) -> Iterator[str]:
    """Serve a folder to this machine, and yield its address."""
    with serve.Server(folder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server.url
        finally:
            server.shutdown()


@contextmanager
def published(site: Path) -> Iterator[str]:
    """Serve a copy of the site under a sub-path, with its own Pyodide, and yield its address."""
    with tempfile.TemporaryDirectory() as temporary:
        copy = shutil.copytree(site, Path(temporary, "course", "edition"))
        offline.bundle(copy / "live")
        with served(Path(temporary)) as address:
            yield f"{address}course/edition/"


def code_cells(page: Page) -> dict[int, str]:
    """Wait for the notebook and its kernel, and return its code by position."""
    page.wait_for_function(READY, polling=250)
    cells = enumerate(page.evaluate(CELLS))
    return {k: cell["source"] for k, cell in cells if cell["cell_type"] == "code"}


def run(page: Page, cell: int | str, patience: float = 300) -> dict[str, Any]:
    """Run the cell at a position, or some new code. Return it, with its outputs and seconds."""
    position = page.evaluate(APPEND, cell) if isinstance(cell, str) else cell
    result = page.evaluate(RUN, [position, patience])
    title = result["source"].partition("\n")[0]
    if not result["finished"]:
        raise RuntimeError(f"{title!r} was still running after {patience:.0f} s")
    for output in result["outputs"]:
        if output["output_type"] == "error":
            raise RuntimeError(
                f"{title!r} raised {output['ename']}: {output['evalue']}"
            )
    if result["execution_count"] is None:
        raise RuntimeError(f"{title!r} was not run")
    return result
