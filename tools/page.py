"""Build one page by itself: python -m tools.page book/07-adi.md FOLDER [--look] [--reuse]."""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from batesbook.display.progress import in_browser
from tools import ROOT
from tools.build import JUPYTER_BOOK
from tools.source import conventions, pages
from tools.source.execute import environment

UNRESOLVED = re.compile(
    r"(?:label|equation not found|target not found|cannot show):? '?((?:\w+-)+\w+)"
)


def stand_in(name: str) -> str:
    """Return a page with only the label, the title and the glossary's terms of the real one."""
    file = ROOT / f"{name}.md"
    text = file.read_text("utf-8") if file.exists() else ""
    top = re.search(r"^\([\w-]+\)=\n+# .*\n", text, re.MULTILINE)
    entries = [
        f"{term}\n  Left out.\n\n"
        for _, glossary in pages.GLOSSARY.findall(text)
        for terms, _ in pages.definitions(glossary)
        for term in terms
    ]
    glossary = f"\n```{{glossary}}\n{''.join(entries)}```\n" if entries else ""
    return (top[0] if top else f"# {file.stem}\n") + glossary


def lay_out(page: Path, folder: Path) -> str:
    """Make a book in which every other page is an empty one, so that numbers come out right."""
    shutil.rmtree(folder / "book", ignore_errors=True)
    for part in ["book/_static", "book/references"]:
        shutil.copytree(ROOT / part, folder / part)
    for part in ["_config.yml", "book/bibliography.md"]:
        shutil.copy(ROOT / part, folder / part)
    own, toc = f"book/{page.stem}", pages.toc()
    if own not in pages.contents():
        # A new page is shown as the last chapter, or without a number as the last appendix.
        numbered = page.stem[0].isdigit()
        parts = [part for part in toc["parts"] if ("numbered" in part) == numbered]
        parts[-1]["chapters"].append({"file": own})
    (folder / "_toc.yml").write_text(yaml.safe_dump(toc), "utf-8")
    shutil.copy(page, folder / f"{own}.md")
    for name in pages.contents(folder):
        if not (file := folder / f"{name}.md").exists():
            file.write_text(stand_in(name), "utf-8")
    return own


def defined(label: str, file: Path) -> bool:
    pattern = rf"\({label}\)|(label|name): *{label}\s"
    return re.search(pattern, file.read_text("utf-8")) is not None


def main() -> int:
    parser = argparse.ArgumentParser(
        description="Build one page of the book by itself."
    )
    parser.add_argument("page", type=Path)
    parser.add_argument(
        "folder", type=Path, help="a scratch folder outside the checkout"
    )
    parser.add_argument(
        "--reuse", action="store_true", help="ignore changes to the package"
    )
    parser.add_argument("--look", action="store_true", help="take screenshots too")
    parser.add_argument(
        "--unfold", action="store_true", help="open all in the screenshots"
    )
    options = parser.parse_args()
    folder = options.folder.resolve()
    if not options.page.is_file():
        parser.error(f"page must be a file, got {options.page}")
    mark = folder / ".one-page"
    if folder.exists() and not mark.exists() and (folder / "book").exists():
        parser.error(
            f"folder holds a book already, which would be overwritten: {folder}"
        )
    folder.mkdir(parents=True, exist_ok=True)
    mark.touch()
    own = lay_out(options.page, folder)

    fingerprint = (options.reuse and mark.read_text()) or environment()
    mark.write_text(fingerprint)
    build = subprocess.run(
        [*JUPYTER_BOOK, folder],
        cwd=ROOT,
        env=os.environ
        | {
            "BATESBOOK_FINGERPRINT": fingerprint + "browser" * in_browser(),
            "BATESBOOK_LAB": "0",
        },
        capture_output=True,
        text=True,
    )
    messages = re.sub(r"\x1b\[[\d;]*m", "", build.stderr).replace(
        f"{folder}{os.sep}", ""
    )
    print(*re.findall(r"^(?:ran|reused) .*", build.stdout, re.MULTILINE), sep="\n")
    if build.returncode:
        print(
            messages.split("Traceback (most recent call last):\n  File")[0].strip()
            or messages
        )
        return 1
    faults, notes = 0, set()
    for line in messages.splitlines():
        found = UNRESOLVED.search(line)
        if term := re.search(r"term not in glossary: (.*?)(?: \[|$)", line):
            notes.add(f"the term {term[1]}")
        elif found and not defined(found[1], options.page):
            if not any(defined(found[1], file) for file in ROOT.glob("book/*.md")):
                notes.add(found[1])
        else:
            faults += 1
            print(line)
    for label in sorted(notes):
        print(f"note: no page defines {label} yet; the whole book will need it")
    print(conventions.report(options.page.read_text("utf-8")))
    result = folder / "_build" / "html" / f"{own}.html"
    print(result)
    if options.look:
        from tools.look import look

        look(result, folder / "look", unfold=options.unfold)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
