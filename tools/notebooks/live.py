"""Write the lab that runs the book's notebooks in the reader's browser, with JupyterLite."""

import importlib.metadata
import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import nbformat
from jupyter_core.paths import jupyter_path
from jupyterlite_pyodide_kernel import constants
from nbformat.v4 import new_code_cell, new_markdown_cell

from tools import ROOT
from tools.notebooks import offline

#: What the lab needs and Pyodide's distribution lacks.
WHEELS = ["comm", "ipywidgets", "jupyterlab_widgets"]
#: Named one by one, so that nothing else that happens to be installed gets into the lab.
EXTENSIONS = [
    "@jupyterlite/pyodide-kernel-extension",
    "@jupyter-widgets/jupyterlab-manager",
]
#: The way from the lab's folder of notebooks to the top of the site.
SITE = "../../"
#: How the lab's page loads what the book adds to it, which is the folder `lab` beside this file.
ADDITIONS = (
    '<link rel="stylesheet" href="../additions/style.css">'
    '<script type="module" src="../additions/main.js"></script>'
)
KERNEL = {"name": "python", "display_name": "Python (Pyodide)", "language": "python"}
NOTE = """\
> **This page runs in your browser.** Choose *Run > Run All Cells*. Until then you see the book's
> own results. The first visit fetches about 60 MB, which is Python and its libraries. Python is
> slower here, so a long experiment says so and makes a smaller run. To stop a cell, choose
> *Kernel > Restart Kernel*, and then run the notebook from the top again.
>
> Your edits are kept in this browser only, and go when you clear its site data. *File > Download*
> saves a copy. To get the book's version back, delete the notebook in the list of files, which
> the folder on the left opens."""
# The test keeps a downloaded copy from asking PyPI for a package of this name.
INSTALL = """\
# Set-up: load the book's package into this browser, which can take a minute
import sys

if sys.platform == "emscripten":
    import piplite

    await piplite.install(["batesbook", "ipywidgets"])"""


def quietly(*arguments: str | Path, folder: Path) -> None:
    """Run Python in a folder, and show what it says only if it fails."""
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stdout + done.stderr)


def package_wheel(folder: Path) -> None:
    """Build from a copy, since setuptools would pack whatever an earlier build left behind."""
    with tempfile.TemporaryDirectory() as copy:
        shutil.copytree(ROOT / "batesbook", Path(copy, "batesbook"))
        for name in ["pyproject.toml", "README.md", "LICENSE"]:
            shutil.copy(ROOT / name, copy)
        code = "import sys, setuptools.build_meta as b; b.build_wheel(sys.argv[1])"
        quietly("-c", code, folder, folder=Path(copy))


def installed_wheel(name: str, folder: Path) -> None:
    """Pack a pure-Python library up again, which needs no network and gives the pinned version."""
    library = importlib.metadata.distribution(name)
    wheel = folder / f"{name}-{library.version}-py3-none-any.whl"
    with zipfile.ZipFile(
        wheel, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
    ) as archive:
        for file in library.files or []:
            if file.parts[0] != ".." and file.suffix != ".pyc":
                archive.write(file.locate(), file.as_posix())


def extension_folder(name: str) -> Path:
    """Find an extension of JupyterLab, wherever pip has put it."""
    for folder in jupyter_path("labextensions"):
        if Path(folder, name).is_dir():
            return Path(folder, name)
    sys.exit(f"The lab needs the extension {name}: install requirements.txt.")


def write_notebook(notebook: nbformat.NotebookNode, file: Path) -> None:
    notebook = nbformat.from_dict(notebook)
    notebook.metadata.kernelspec = KERNEL
    hidden = {"jupyter": {"source_hidden": True}}
    notebook.cells[:0] = [
        new_markdown_cell(NOTE, id="note"),
        new_code_cell(INSTALL, id="install", metadata=hidden),
    ]
    # JupyterLite would join the lines of a stored Markdown output with commas.
    nbformat.write(notebook, file, split_lines=False)


def add_to_page(lab: Path) -> None:
    """Have the lab's page load the book's script, ahead of JupyterLite's own."""
    shutil.copytree(Path(__file__).with_name("lab"), lab / "additions")
    page = lab / "lab" / "index.html"
    head, script, rest = page.read_text("utf-8").partition("<script")
    page.write_text(head + ADDITIONS + script + rest, "utf-8")


def write(notebooks: dict[str, nbformat.NotebookNode], lab: Path) -> None:
    """Write the lab. All its addresses are relative, but for that of Pyodide."""
    pyodide = constants.PYODIDE_CDN_URL.replace(
        constants.PYODIDE_VERSION, offline.VERSION
    )
    settings = {
        "appName": "batesbook",
        # Our additions, the tests and `make measure` reach the lab in this way.
        "exposeAppInBrowser": True,
        "litePluginSettings": {
            constants.PYODIDE_KERNEL_PLUGIN_ID: {"pyodideUrl": f"{pyodide}/pyodide.mjs"}
        },
    }
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        source = Path(temporary)
        (source / "jupyter-lite.json").write_text(
            json.dumps(
                {"jupyter-lite-schema-version": 0, "jupyter-config-data": settings}
            )
        )
        (source / "files").mkdir()
        for file, notebook in notebooks.items():
            write_notebook(notebook, source / "files" / file)
        package_wheel(source / "pypi")
        for name in WHEELS:
            installed_wheel(name, source / "pypi")
        quietly(
            *["-m", "jupyterlite_core", "build", "--apps=lab", "--ignore-sys-prefix"],
            *["--no-sourcemaps", "--no-unused-shared-packages"],
            *(
                f"--LiteBuildConfig.federated_extensions={extension_folder(name)}"
                for name in EXTENSIONS
            ),
            folder=source,
        )
        shutil.rmtree(lab, ignore_errors=True)
        shutil.copytree(source / "_output", lab)
    add_to_page(lab)
    if os.environ.get("BATESBOOK_OFFLINE") == "1":
        offline.bundle(lab)
