"""Run the pages, several at a time, and keep their outputs until what they depend on changes."""

import hashlib
import importlib.metadata
import inspect
import json
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_notebook

import batesbook
from batesbook.display.progress import in_browser
from batesbook.paper.reproduce import cores
from tools import ROOT
from tools.source import pages

# Started first, so that no core is left with a long page at the end.
LONGEST = ["13-choosing", "12-cases", "claims", "15-american", "14-tolerance"]
ONE_THREAD = dict.fromkeys(
    [
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ],
    "1",
)
CELL_SECONDS = 1800
LIKE_A_BROWSER = "__import__('sys').modules.update(numba=None, QuantLib=None)"

Record = dict[str, Any]


def program(notebook: NotebookNode) -> list[str]:
    """List what a page runs: each code cell, and each expression in its prose, in order."""
    sources = []
    for cell in notebook.cells:
        if cell.cell_type == "code":
            sources.append(cell.source)
        sources += [
            "print(__import__('batesbook.display.notebook').display.notebook"
            f".fill('{{eval}}', ({expression})))"
            for expression in pages.expressions(pages.prose(cell))
        ]
    return sources


def programs(notebooks: dict[str, NotebookNode]) -> dict[str, list[str]]:
    """Return what each page runs, for the pages that run anything."""
    return {name: code for name, page in notebooks.items() if (code := program(page))}


def environment(package: Path = Path(batesbook.__file__).parent) -> str:
    """Fingerprint what outputs depend on besides their page: the package and all it stands on."""
    digest = hashlib.sha256(sys.version.encode())
    for name in re.findall(
        r"^([\w.-]+)==", (ROOT / "requirements.txt").read_text(), re.MULTILINE
    ):
        # One that is not installed is meant for another platform.
        with suppress(importlib.metadata.PackageNotFoundError):
            digest.update(f"{name}=={importlib.metadata.version(name)}".encode())
    digest.update(b"browser" * in_browser())
    digest.update(inspect.getsource(run).encode())
    for path in sorted(package.rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            digest.update(
                path.relative_to(package).as_posix().encode() + path.read_bytes()
            )
    return digest.hexdigest()


def peak_megabytes(pid: int) -> float:
    """Return the most memory that a process has held. macOS tells only what it holds now."""
    status = Path(f"/proc/{pid}/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    memory = psutil.Process(pid).memory_info()
    return getattr(memory, "peak_wset", memory.rss) / 1e6


def run(sources: list[str], **settings: str) -> Record:
    """Run code cells in a fresh kernel of this Python, in an empty folder outside the checkout."""
    notebook = new_notebook(cells=[new_code_cell(source) for source in sources])
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    variables = os.environ | ONE_THREAD | {"BATESBOOK_BUILD": "1"} | settings
    variables.pop("MPLBACKEND", None)
    # The pages must find the checkout's package, whether or not it has been installed.
    paths = [str(ROOT), variables.get("PYTHONPATH", "")]
    variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    arguments = ["--log-level=ERROR", "--HistoryManager.enabled=False"]
    if variables.get("BATESBOOK_BROWSER") == "1":
        arguments.append(f"--IPKernelApp.exec_lines={LIKE_A_BROWSER}")
    usage: dict[str, Any] = {"cell_seconds": []}
    moments = [time.monotonic()]

    def measure(**_: Any) -> None:
        kernel = psutil.Process(manager.provisioner.pid)  # type: ignore[union-attr]
        moments.append(time.monotonic())
        usage["cell_seconds"].append(moments[-1] - moments[-2])
        usage.update(
            cpu_seconds=sum(kernel.cpu_times()[:4]),
            megabytes=peak_megabytes(kernel.pid),
        )

    client = NotebookClient(
        notebook,
        km=manager,
        timeout=CELL_SECONDS,
        startup_timeout=300,
        coalesce_streams=True,
        on_cell_executed=measure,
        extra_arguments=arguments,
    )
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        client.execute(cwd=folder, env=variables, cleanup_kc=True)
    outputs = [cell.outputs for cell in notebook.cells]
    return {
        "program": sources,
        "outputs": outputs,
        "seconds": moments[-1] - moments[0],
        **usage,
    }


def stored(name: str, code: list[str], store: Path, fingerprint: str) -> Record | None:
    """Return the outputs that were kept for a page, if they still hold."""
    file = store / f"{Path(name).name}.json"
    if not file.exists():
        return None
    record = json.loads(file.read_text("utf-8"))
    holds = record["program"] == code and record["environment"] == fingerprint
    return record if holds else None


def run_pages(
    programs: dict[str, list[str]], store: Path, fingerprint: str, force: bool = False
) -> Iterator[tuple[str, Record | Exception]]:
    """Yield the outputs of each page, or its failure. Only pages that need it are run."""
    store.mkdir(parents=True, exist_ok=True)

    def outputs(name: str) -> Record:
        kept = stored(name, programs[name], store, fingerprint)
        if kept and not force:
            return kept | {"reused": True}
        record = run(programs[name]) | {"environment": fingerprint}
        file = store / f"{Path(name).name}.json"
        draft = file.with_suffix(".part")
        draft.write_text(json.dumps(record), "utf-8")
        draft.replace(file)
        return record

    rank = {stem: k for k, stem in enumerate(LONGEST)}
    order = sorted(programs, key=lambda name: rank.get(Path(name).name, len(rank)))
    pool = ThreadPoolExecutor(min(cores(), 4))
    try:
        futures = {pool.submit(outputs, name): name for name in order}
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], error
    finally:
        pool.shutdown(cancel_futures=True)


def merge(notebook: NotebookNode, record: Record) -> None:
    """Give each code cell its outputs, and each cell the values of the expressions in its prose."""
    notebook.metadata["executed"] = True
    outputs = iter(nbformat.from_dict(record["outputs"]))
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = next(outputs)
        if found := pages.expressions(pages.prose(cell)):
            streams = [next(outputs) for _ in found]
            for expression, stream in zip(found, streams, strict=True):
                if [output.get("name") for output in stream] != ["stdout"]:
                    raise ValueError(
                        f"{{eval}}`{expression}` must give one value, got {stream}"
                    )
            cell.metadata["computed"] = [stream[0].text.strip() for stream in streams]
