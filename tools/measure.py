"""Run the notebooks as on Binder, and in the browser: python -m tools.measure [07-adi ...]."""

import argparse
import json
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
from nbclient.exceptions import CellExecutionError
from playwright.sync_api import Error, sync_playwright

from tools import ROOT, look
from tools.notebooks import drive
from tools.source import execute, pages

MEGABYTES, SECONDS, SLIDER_SECONDS = 1000, 240, 0.5
BROWSER_CELL_SECONDS = 120

# Run after the last cell, as a reader would: move each slider to some other stops, and then back.
MOVE_SLIDERS = """
def _move_sliders(most):
    import gc, json, time
    import ipywidgets

    report = []
    boxes = [item for item in gc.get_objects() if issubclass(type(item), ipywidgets.VBox)]
    for box in boxes:
        slider, image, trouble = box.children
        first, picture, times, faults = slider.index, image.value, [], set()
        others = [k for k in range(len(slider.options)) if k != first]
        for index in others[:most] + [first]:
            start = time.perf_counter()
            slider.index = index
            times.append(time.perf_counter() - start)
            faults.add(trouble.value)
        if image.value != picture:
            faults.add("later cells changed its picture")
        report.append([slider.description, times, sorted(faults - {""})])
    print(json.dumps(report))

"""


def complaints(outputs: list[list[Any]], slider_seconds: float) -> Iterator[str]:
    """Print what the sliders took, and yield the faults in a notebook's outputs."""
    for cell in outputs:
        yield from (
            f"stderr: {out['text']}" for out in cell if out.get("name") == "stderr"
        )
    report = "".join(outputs[-1][-1]["text"]).splitlines()[-1]
    for label, times, troubles in json.loads(report):
        median, slowest = statistics.median(times), max(times)
        print(f"    slider {label!r}: median {median:.2f} s, slowest {slowest:.2f} s")
        troubles += [f"over {slider_seconds} s"] * (slowest > slider_seconds)
        yield from (f"slider {label!r}: {trouble}" for trouble in troubles)


@contextmanager
def one_core() -> Iterator[None]:
    """Hold this process and those that it starts to one core, which only Linux can do."""
    if sys.platform != "linux":
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    yield
    os.sched_setaffinity(0, allowed)


def as_on_binder(file: Path) -> list[str]:
    """Run a notebook with nothing compiled yet, print what it took, and return its faults."""
    sources = [cell.source for cell in pages.code_cells(nbformat.read(file, 4))]
    with tempfile.TemporaryDirectory() as cache:
        record = execute.run(
            [*sources, f"{MOVE_SLIDERS}_move_sliders(None)"],
            BATESBOOK_BUILD="0",
            NUMBA_CACHE_DIR=cache,
        )
    seconds, megabytes = sum(record["cell_seconds"][:-1]), record["megabytes"]
    print(f"{file.stem:<18}{seconds:6.0f} s{megabytes:6.0f} MB", flush=True)
    faults = [f"over {SECONDS} s"] * (seconds > SECONDS)
    faults += [f"over {MEGABYTES} MB"] * (megabytes > MEGABYTES)
    return [*faults, *complaints(record["outputs"], SLIDER_SECONDS)]


def in_the_browser(file: Path, site: str) -> list[str]:
    """Run a notebook in the lab of a served site, print what it took, and return its faults."""
    with sync_playwright() as playwright:
        page = look.launch(playwright).new_page()
        page.set_default_timeout(180_000)
        page.goto(f"{site}live/lab/index.html?path={file.name}")
        cells = [drive.run(page, k) for k in drive.code_cells(page)]
        sliders = drive.run(page, f"{MOVE_SLIDERS}_move_sliders(1)")
    times = [cell["seconds"] for cell in cells]
    print(
        f"{file.stem:<18}{sum(times):6.0f} s, slowest cell {max(times):.0f} s",
        flush=True,
    )
    faults = [
        f"over {BROWSER_CELL_SECONDS} s: {cell['source'][:60]!r}"
        for cell in cells
        if cell["seconds"] > BROWSER_CELL_SECONDS
    ]
    outputs = [cell["outputs"] for cell in [*cells, sliders]]
    return [*faults, *complaints(outputs, BROWSER_CELL_SECONDS)]


def measure(
    title: str, files: list[Path], way: Callable[[Path], list[str]]
) -> list[str]:
    """Measure each notebook in one way, and carry on if one fails."""
    print(title, flush=True)
    faults = []
    for file in files:
        try:
            found = way(file)
        except (CellExecutionError, Error, RuntimeError, TimeoutError) as error:
            found = [str(error)]
            print(f"{file.stem:<18}failed: {error}", flush=True)
        faults += [f"{title}, {file.stem}: {fault}" for fault in found]
    return faults


def main() -> int:
    parser = argparse.ArgumentParser(description="Run the notebooks of the built book.")
    parser.add_argument("names", nargs="*", help="such as 07-adi; by default all")
    parser.add_argument("--only", choices=["binder", "browser"])
    parser.add_argument(
        "--root", type=Path, default=ROOT, help="the folder with _config.yml"
    )
    options = parser.parse_args()
    site = options.root.resolve() / "_build" / "html"
    built = {
        file.stem: file
        for file in sorted(site.glob("_sources/book/*.ipynb"))
        if pages.code_cells(nbformat.read(file, 4))
    }
    if not built:
        parser.error("the book is not built: run `make book` first")
    if unknown := set(options.names) - set(built):
        parser.error(
            f"names must be among {', '.join(built)}, got {', '.join(unknown)}"
        )
    if options.only != "binder" and not look.chromium():
        parser.error("the browser needs Chromium, on PATH or in the setting CHROMIUM")
    files, faults = [built[name] for name in options.names or built], []
    if options.only != "browser":
        with one_core():
            faults += measure("As on Binder", files, as_on_binder)
    if options.only != "binder":
        with drive.published(site) as url:
            faults += measure(
                "In the browser", files, partial(in_the_browser, site=url)
            )
    print("\n".join(faults) or "Every notebook is within the limits.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
