"""The ways in which a newcomer will try to build the book."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
import yaml

from tools import ROOT, build

PAGE = """---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {name: python3, display_name: Python 3, language: python}
---

(ch-adi)=
# Trial

```{code-cell} ipython3
import batesbook

print(batesbook.__file__)
```
"""


def python_without_the_package(folder):
    """Make a Python with our libraries. It does not read the file by which pip adds the package."""
    venv.create(folder, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars={"base": folder, "platbase": folder})
    Path(paths["purelib"], "libraries.pth").write_text(sysconfig.get_path("purelib"))
    return Path(paths["scripts"], "python")


def test_jupyter_book_builds_a_checkout_that_is_not_installed(tmp_path):
    checkout = tmp_path / "checkout"
    for folder in ["batesbook", "tools", "book/_static"]:
        shutil.copytree(ROOT / folder, checkout / folder)
    for file in ["pyproject.toml", "README.md", "LICENSE", "requirements.txt"]:
        shutil.copy(ROOT / file, checkout)
    (checkout / "book" / "07-adi.md").write_text(PAGE)
    (checkout / "_toc.yml").write_text("format: jb-book\nroot: book/07-adi\n")

    # The same build is a lecturer's, on GitHub, who wants no way from the site to the answers.
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    config["sphinx"]["config"]["repository_buttons"] = False
    config["repository"]["url"] = "https://github.com/owner/name"
    (checkout / "_config.yml").write_text(yaml.safe_dump(config), "utf-8")

    # With -P, as in the command jupyter-book, Python does not import from the current folder.
    python = python_without_the_package(tmp_path / "environment")
    settings = os.environ | {
        "GITHUB_REPOSITORY": "owner/name",
        "JUPYTER_PATH": str(Path(sys.prefix, "share", "jupyter")),
        "PYTHONPATH": "",
    }
    command = [python, "-P", *build.JUPYTER_BOOK[1:], "."]
    subprocess.run(command, cwd=checkout, env=settings, check=True)

    site = checkout / "_build" / "html"
    html = (site / "book" / "07-adi.html").read_text("utf-8")
    assert str(checkout / "batesbook" / "__init__.py") in html
    assert "Run in your browser" in html
    assert (site / "live" / "files" / "07-adi.ipynb").exists()
    assert "owner/name" not in html and not (checkout / "_build" / "colab").exists()


def test_running_first_gives_outputs_and_survives_a_failing_page(tmp_path, capsys):
    toc = {"root": "good", "parts": [{"chapters": [{"file": "bad"}]}]}
    (tmp_path / "_toc.yml").write_text(yaml.safe_dump(toc))
    (tmp_path / "good.md").write_text(PAGE)
    (tmp_path / "bad.md").write_text(PAGE.replace("import batesbook", "1 / 0"))
    build.run_pages(tmp_path)
    assert [file.stem for file in tmp_path.glob("_build/executed/*")] == ["good"]
    assert "bad will open without outputs" in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("make"), reason="there is no make")
@pytest.mark.parametrize("minor", [10, 15])
def test_make_refuses_a_python_without_wheels(tmp_path, minor):
    pretence = f"import sys; sys.version_info = (3, {minor}, 0)"
    (tmp_path / "sitecustomize.py").write_text(pretence)
    done = subprocess.run(
        [
            "make",
            "--silent",
            "book",
            f"PYTHON={sys.executable}",
            f"VENV={tmp_path}/new",
        ],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode and not (tmp_path / "new").exists()
    assert (
        "needs Python 3.11 to 3.14" in done.stderr and f"is 3.{minor}." in done.stderr
    )
