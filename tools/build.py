"""Build the site, the PDF or the live notebooks: python -m tools.build html|pdf|notebooks."""

import argparse
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

from tools import ROOT
from tools.source import execute, pages

JUPYTER_BOOK = [
    sys.executable,
    "-c",
    "from jupyter_book.cli.main import main; main()",
    "build",
]
STRICT = ["--all", "--warningiserror", "--keep-going"]
TEX_FAULTS = re.compile(
    r"^(?:! .*|Missing character.*|LaTeX Warning: .*(?:undefined|multiply).*)",
    re.MULTILINE,
)


def sphinx(root: Path, *options: str) -> None:
    status = subprocess.run(
        [*JUPYTER_BOOK, root, *STRICT, *options], cwd=ROOT
    ).returncode
    if status:
        sys.exit(status)


def html(root: Path) -> Path:
    site = root / "_build" / "html"
    for folder in [site, root / "_build" / "colab"]:
        shutil.rmtree(folder, ignore_errors=True)
    sphinx(root)
    return site / "index.html"


def pdf(root: Path) -> Path:
    if not (shutil.which("latexmk") and shutil.which("xelatex")):
        sys.exit("The PDF needs latexmk and xelatex on PATH: see docs/building.md.")
    folder = root / "_build" / "latex"
    shutil.rmtree(folder, ignore_errors=True)
    sphinx(root, "--builder", "latex")
    command = [
        "latexmk",
        "-pdf",
        "-interaction=nonstopmode",
        "-halt-on-error",
        "batesbook.tex",
    ]
    status = subprocess.run(command, cwd=folder, capture_output=True).returncode
    log = folder / "batesbook.log"
    faults = TEX_FAULTS.findall(log.read_text("utf-8", errors="replace"))
    if status or faults:
        sys.exit("\n".join([*faults, f"LaTeX failed: see {log}"]))
    return Path(shutil.copy(folder / "batesbook.pdf", root / "_build"))


def run_pages(root: Path) -> None:
    """Run the pages for their outputs. One that fails only goes without them."""
    book = {
        name: pages.read((root / f"{name}.md").read_text("utf-8"))
        for name in pages.contents(root)
    }
    store, fingerprint = root / "_build" / "executed", execute.environment()
    for name, record in execute.run_pages(execute.programs(book), store, fingerprint):
        if isinstance(record, Exception):
            print(f"{name} will open without outputs: {record}", file=sys.stderr)


def fresh_notebooks(root: Path) -> list[Path]:
    """Write the notebooks to _build/notebooks, with the outputs of the pages that have been run."""
    shutil.rmtree(root / "_build" / "notebooks", ignore_errors=True)
    sphinx(root, "--builder", "custom", "--custom-builder", "notebooks", "--quiet")
    return sorted(root.glob("_build/notebooks/*.ipynb"))


def hand_over(new: list[Path], folder: Path) -> None:
    """Copy notebooks to the reader's folder, leaving alone any that the reader has changed."""
    originals = folder / ".originals"
    originals.mkdir(parents=True, exist_ok=True)
    for file in new:
        theirs, original = folder / file.name, originals / file.name
        if (
            not theirs.exists()
            or original.exists()
            and theirs.read_bytes() == original.read_bytes()
        ):
            shutil.copy(file, theirs)
            shutil.copy(file, original)
        else:
            print(f"Kept your {theirs}. Delete it to get a fresh one.")


def notebooks(root: Path) -> Path:
    hand_over(fresh_notebooks(root), root / "notebooks")
    return root / "notebooks"


if __name__ == "__main__":
    targets = {"html": html, "pdf": pdf, "notebooks": notebooks}
    parser = argparse.ArgumentParser(
        description="Build the book. Any warning is an error."
    )
    parser.add_argument("target", choices=targets)
    parser.add_argument(
        "--root", type=Path, default=ROOT, help="the folder with _config.yml"
    )
    parser.add_argument(
        "--run",
        action="store_true",
        help="run the pages first, so that the notebooks have their figures",
    )
    options = parser.parse_args()
    start = time.monotonic()
    if options.run:
        run_pages(options.root.resolve())
    result = targets[options.target](options.root.resolve())
    print(f"Built {result} in {time.monotonic() - start:.0f} s")
