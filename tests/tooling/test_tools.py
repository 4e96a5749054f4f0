"""The scripts that build the book, tried on pages of a few lines."""

import re
import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_output
from pybtex.database import parse_file
from sphinx.errors import ConfigError

from tools import ROOT, build
from tools.notebooks import plain
from tools.notebooks.names import Name
from tools.site import citations, extension, launch
from tools.source import execute, pages

LINK = re.compile(r"\[([^\]]+)\]\((\S+?)\)")
TOP = """---
jupytext:
  text_representation: {extension: .md, format_name: myst}
kernelspec: {name: python3, display_name: Python 3, language: python}
---
"""
PAGE = (
    TOP
    + r"""
(ch-adi)=
# Trial

(sec-adi-first)=
## First

{cite:t}`inthout2017`, {numref}`ch-grids`, {numref}`Section %s <sec-adi-first>`, {eq}`eq-adi-one`,
{prf:ref}`lem-adi-one`.

```{prf:lemma} Small
:label: lem-adi-one

$$
a = b
$$ (eq-adi-one)
```

```{code-cell} ipython3
x = 6 * 7
```

First {eval}`x`.

```{code-cell} ipython3
---
mystnb:
  figure: {name: fig-adi-one, caption: Empty axes.}
  image: {alt: Nothing.}
---
# Plot: nothing
import matplotlib.pyplot as plt

plt.subplots();
```

See {numref}`fig-adi-one`.

```{code-cell} ipython3
---
mystnb:
  table: {name: tab-adi-one, caption: "The value $x$, which is {eval}`x`."}
---
from batesbook.display.notebook import table

table(["x"], [[x]])
```

:::{table} Typed, after {numref}`tab-adi-one`.
:name: tab-adi-two

| a |
|:--|
| b |
:::

```{exercise} Computer: more
:label: ex-adi-one
Add one {term}`wave <mode>`.
```

```{admonition} Hint
:class: dropdown hint
Count.
```

```{solution-start} ex-adi-one
:class: dropdown
```

```{code-cell} ipython3
# Check: one <more>
x += 1
```

Then {eval}`x`, and $\frac12$.

```{solution-end}
```
"""
)


def test_a_page_becomes_a_site_a_notebook_and_print(tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_REPOSITORY", "owner/name")
    (tmp_path / "07-adi.md").write_text(PAGE)
    command = [
        sys.executable,
        "-m",
        "tools.page",
        tmp_path / "07-adi.md",
        tmp_path / "out",
    ]
    subprocess.run(command, cwd=ROOT, check=True)
    site = tmp_path / "out/_build/html"
    html = (site / "book/07-adi.html").read_text("utf-8")
    assert "First 42." in html and "Then 43," in html
    assert "/HEAD?urlpath=lab/tree/notebooks/07-adi.ipynb" in html
    assert (
        'href="../live/lab/index.html?path=07-adi.ipynb&amp;workspace=07-adi"' in html
    )
    assert "/github/owner/name/blob/notebooks/07-adi.ipynb" in html
    assert html.count('<details class="fold">') == 2
    assert "<summary><b>Check</b> one &lt;more&gt;</summary>" in html
    assert 'href="notation.html#term-mode"' in html
    assert r"\(\frac12\)</span>.</span>" in html
    captions = re.findall(r"<caption>(.*?)</caption>", html)
    assert [re.sub("<.*?>", "", caption) for caption in captions] == [
        r"Table 7.1 The value \(x\), which is 42.#",
        "Table 7.2 Typed, after Table 7.1.#",
    ]
    assert "mybinder" not in (site / "book/bibliography.html").read_text("utf-8")

    notebook = nbformat.read(site / "_sources/book/07-adi.ipynb", 4)
    linked = " ".join(" ".join(cell.source for cell in notebook.cells).split())
    text = LINK.sub(r"\1", linked)
    book = "https://owner.github.io/name/book"
    assert {
        ("Back to this page on the book's site", f"{book}/07-adi.html"),
        ("Chapter 4", f"{book}/04-grids.html#ch-grids"),
        ("(7.1)", f"{book}/07-adi.html#equation-eq-adi-one"),
        ("Lemma 7.1", f"{book}/07-adi.html#lem-adi-one"),
        ("Figure 7.1", f"{book}/07-adi.html#fig-adi-one"),
        ("wave", f"{book}/notation.html#term-mode"),
    } <= set(LINK.findall(linked))
    assert "Description of the figure</small></summary> Nothing. </details>" in text
    assert (
        "in ’t Hout and Toivanen (2017), Chapter 4, Section 7.1, (7.1), Lemma 7.1."
        in text
    )
    assert r"> **Lemma 7.1 (Small)** > > $$a = b \tag{7.1}$$" in text
    assert "**Table 7.2.** Typed, after Table 7.1. | a |" in text
    folded = [
        c.source
        for c in notebook.cells
        if c.metadata.get("jp-MarkdownHeadingCollapsed")
    ]
    assert folded == ["#### Solution"]
    assert (
        "Add one wave. <details><summary><b>Hint</b></summary> Count. </details>"
        in text
    )
    cells = pages.code_cells(notebook)
    assert cells[2].outputs[0].metadata["image/png"]["alt"] == "Nothing."
    hidden = ["jupyter" in cell.metadata for cell in cells]
    assert hidden == [False, True, True, False, True, True, True]
    again = execute.run([cell.source for cell in cells], BATESBOOK_BUILD="0")["outputs"]
    for outputs in (again, [cell.outputs for cell in cells]):
        prose = [
            output.data.get("text/markdown") for cell in outputs for output in cell
        ]
        assert prose == [
            "First 42.",
            None,
            "| x |\n| --: |\n| 42 |",
            "**Table 7.1.** The value $x$, which is 42.",
            r"Then 43, and $\frac12$.",
        ]

    for_colab = nbformat.read(tmp_path / "out/_build/colab/07-adi.ipynb", 4)
    nbformat.validate(for_colab)
    install, *rest = for_colab.cells
    assert "batesbook[fast] @ https://github.com/owner/name/archive/" in install.source
    assert [c.source.replace("# @title", "#") for c in rest] == [
        c.source for c in notebook.cells
    ]

    build.sphinx(tmp_path / "out", "--builder", "latex")
    tex = (tmp_path / "out/_build/latex/batesbook.tex").read_text("utf-8")
    assert (
        "Check: one" in tex
        and "subplots" not in tex
        and r"\begin{bookaside}{Hint}" in tex
    )

    # The notebooks of `make lab` and of Binder have the outputs of the pages that have been run.
    # Without a site, their links lead to the notebooks.
    monkeypatch.delenv("GITHUB_REPOSITORY")
    local, glossary = build.fresh_notebooks(tmp_path / "out")
    assert "**mode.** Left out." in glossary.read_text("utf-8")
    assert "See [Figure 7.1](07-adi.ipynb#First)." in local.read_text("utf-8")
    assert pages.code_cells(nbformat.read(local, 4))[2].outputs == cells[2].outputs


def test_a_page_that_has_not_been_run_shows_dots_for_its_numbers():
    notebook = plain.translate("07-adi", pages.read(PAGE), plain.Translator({}, {}))
    assert pages.code_cells(notebook)[1].outputs[0].data["text/markdown"] == "First …."


def test_outputs_are_kept_only_while_nothing_changes(tmp_path, monkeypatch):
    runs = []
    monkeypatch.setattr(
        execute, "run", lambda code: runs.append(code) or {"program": code}
    )
    for code, fingerprint, force, total in [
        ("1", "a", False, 1),
        ("1", "a", False, 1),
        ("1", "b", False, 2),
        ("2", "b", False, 3),
        ("2", "b", True, 4),
    ]:
        list(execute.run_pages({"book/page": [code]}, tmp_path, fingerprint, force))
        assert len(runs) == total


def test_any_file_of_the_package_changes_the_fingerprint(tmp_path):
    (tmp_path / "plots").mkdir()
    seen = {execute.environment(tmp_path)}
    for name, text in [("a.py", "1"), ("a.py", "2"), ("plots/data.csv", "")]:
        (tmp_path / name).write_text(text)
        seen.add(execute.environment(tmp_path))
    assert len(seen) == 4


def test_a_failing_page_is_reported_and_not_kept(tmp_path):
    [(_, failure)] = execute.run_pages({"page": ["assert 1 == 2"]}, tmp_path, "")
    assert "AssertionError" in str(failure)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("output", "fault"),
    [
        (new_output("stream", name="stderr", text="overflow"), "stderr: overflow"),
        (new_output("display_data", {"image/png": ""}), "no alt text"),
        (
            new_output("display_data", {"text/plain": "[<matplotlib.lines.Line2D>]"}),
            "with ';'",
        ),
        (
            new_output(
                "display_data", {"application/vnd.jupyter.widget-view+json": {}}
            ),
            "dead",
        ),
    ],
)
def test_faulty_outputs_are_noticed(output, fault):
    [found] = extension.prepare_outputs(new_code_cell(outputs=[output]))
    assert fault in found


def test_the_translator_leaves_code_alone_and_notes_what_it_lacks():
    translator = plain.Translator({"a": Name("Figure", "1.2")}, {})
    code = "```python\nx = 1\n\n\n# {numref}`a`\n```"
    blocks = list(
        translator.blocks(f"{code}\n\n{{numref}}`a` {{odd}}`b`\n\n```{{strange}}\n```")
    )
    assert blocks[:2] == [code, "Figure 1.2 b"]
    assert translator.unknown == {"odd", "strange"}


def test_the_repository_is_the_setting_or_else_what_github_says():
    github = {"GITHUB_REPOSITORY": "c/d"}
    assert launch.repository("", {}) == ""
    assert launch.repository("", github) == "c/d"
    assert launch.repository("https://github.com/a/b.git", github) == "a/b"
    with pytest.raises(ConfigError, match="repository.url"):
        launch.repository("a/b", {})


@pytest.mark.parametrize(
    ("setting", "repository", "address"),
    [
        ("", "", ""),
        ("", "Owner/Name", "https://owner.github.io/Name/"),
        ("", "Owner/owner.github.io", "https://owner.github.io/"),
        ("https://example.org/book", "a/b", "https://example.org/book/"),
    ],
)
def test_the_site_is_the_setting_or_else_github_pages(setting, repository, address):
    assert launch.site_address(setting, {"GITHUB_REPOSITORY": repository}) == address


def test_a_notebook_that_the_reader_has_changed_is_kept(tmp_path):
    new, folder = [tmp_path / "a.ipynb", tmp_path / "b.ipynb"], tmp_path / "notebooks"
    for edition in ["first", "second"]:
        for file in new:
            file.write_text(edition)
        build.hand_over(new, folder)
        if edition == "first":
            (folder / "a.ipynb").write_text("mine")
    assert [(folder / file.name).read_text() for file in new] == ["mine", "second"]


def test_no_two_works_are_cited_by_the_same_authors_and_year():
    seen = {}
    for path in (ROOT / "book" / "references").glob("*.bib"):
        for key, entry in parse_file(path, encoding="utf-8").entries.items():
            people = citations.surnames(entry)
            authors = (people[0], "et al.") if len(people) > 2 else tuple(people)
            assert seen.setdefault((authors, entry.fields["year"]), key) == key
