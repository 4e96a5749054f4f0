"""Rewrite a MyST page as a notebook in plain Markdown, which any Jupyter front end can show.

References become links with the numbers that the book gives them, boxes become quotations, a
solution goes under a collapsed heading, and a paragraph with computed numbers becomes a cell with
hidden code.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from textwrap import dedent

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from tools.notebooks.links import Links
from tools.notebooks.names import Name
from tools.source import pages

FENCE = re.compile(
    r"^(?P<indent> *)(?P<fence>`{3,}|:{3,})(?:\{(?P<name>[\w:-]+)\})?(?P<title>[^\n]*)\n"
    r"(?P<options>(?: *:[\w-]+:[^\n]*\n)*)(?P<body>.*?)^(?P=indent)(?P=fence) *$",
    re.MULTILINE | re.DOTALL,
)
DISPLAY = re.compile(r"\$\$(.+?)\$\$(?: *\(([\w-]+)\))?", re.DOTALL)
ROLE = re.compile(r"\{(?!eval\})([\w:]+)\}`(?:([^`<]*?)\s*<([^`>]+)>|([^`]+))`")
LINK = re.compile(r"\[([^\]]+)\]\(#([\w-]+)\)")
BOXES = {"note", "tip", "warning", "important", "hint", "caution", "seealso"}
PYTHON_ROLES = {"func", "class", "mod", "meth", "attr", "data", "obj"}
SOLUTION, END_OF_SOLUTION = "#### Solution", "<!-- end of solution -->"
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


@dataclass
class Translator:
    """Turns MyST into plain Markdown, noting the works cited and what it cannot translate."""

    labels: dict[str, Name]
    works: dict[str, Name]
    links: Links = Links()
    cited: set[str] = field(default_factory=set)
    unknown: set[str] = field(default_factory=set)

    def blocks(self, text: str) -> Iterator[str]:
        """Yield the paragraphs, headings and boxes of some text."""
        position = 0
        for fence in FENCE.finditer(text):
            yield from self.paragraphs(text[position : fence.start()])
            yield from self.directive(fence) if fence["name"] else [fence[0]]
            position = fence.end()
        yield from self.paragraphs(text[position:])

    def paragraphs(self, text: str) -> list[str]:
        text = re.sub(r"^\([\w-]+\)=\s*$", "", text, flags=re.MULTILINE)
        text = LINK.sub(lambda found: self.links.to(found[2], found[1]), text)
        text = ROLE.sub(self.role, text)
        text = DISPLAY.sub(self.display, text)
        return [
            block.strip("\n") for block in re.split(r"\n\s*\n", text) if block.strip()
        ]

    def display(self, found: re.Match[str]) -> str:
        tag = rf" \tag{{{self.name(found[2]).number}}}" if found[2] else ""
        return f"$${' '.join(found[1].split())}{tag}$$"  # on one line, to survive in a quotation

    def name(self, label: str) -> Name:
        if label not in self.labels:
            self.unknown.add(label)
        return self.labels.get(label, Name("", "?", "?"))

    def role(self, found: re.Match[str]) -> str:
        role, words, target = (
            found[1].removeprefix("py:"),
            found[2],
            found[3] or found[4],
        )
        if role.startswith("cite"):
            return self.citation(role, target)
        if role in PYTHON_ROLES:
            return (
                f"`{words or (target.split('.')[-1] if target[0] == '~' else target)}`"
            )
        if role == "term":
            term = " ".join(target.lower().split())
            return self.links.to(f"term:{term}", words or target)
        if role not in ("eq", "ref", "numref", "prf:ref"):
            self.unknown.add(role)
            return target
        name = self.name(target)
        usual = {"eq": f"({name.number})", "ref": name.title}
        if words:
            text = re.sub(r"%s|\{number\}", name.number, words)
        else:
            text = usual.get(role, f"{name.kind} {name.number}")
        return self.links.to(target, text)

    def citation(self, role: str, target: str) -> str:
        keys = [key.strip() for key in re.sub(r"\{[^}]*\}", "", target).split(",")]
        after = re.search(r"\{([^}]+)\}$", target)
        place = f", {after[1]}" if after else ""
        self.cited.update(key for key in keys if key in self.works)
        names = [self.works.get(key, Name(key, "?")) for key in keys]
        if role.startswith("cite:t"):
            return ", ".join(f"{name.kind} ({name.number}{place})" for name in names)
        return f"({'; '.join(f'{name.kind}, {name.number}' for name in names)}{place})"

    def directive(self, fence: re.Match[str]) -> list[str]:
        kind, title = fence["name"], fence["title"].strip()
        if kind == "raw":
            return []
        if kind == "glossary":
            return [
                block
                for terms, meaning in pages.definitions(dedent(fence["body"]))
                for block in self.blocks(f"**{', '.join(terms)}.** {meaning}")
            ]
        body = [*self.blocks(fence["body"])]
        label = re.search(r":(?:label|name): *(\S+)", fence["options"])
        number = f" {self.name(label[1]).number}" if label else ""
        if kind == "table":
            return [*self.paragraphs(f"**Table{number}.** {title}"), *body]
        if kind == "exercise":
            return [f"### Exercise{number}" + f" ({title})" * bool(title), *body]
        if kind in ("solution", "solution-start"):
            return [SOLUTION, *body, *[END_OF_SOLUTION] * (kind == "solution")]
        if kind == "solution-end":
            return [END_OF_SOLUTION]
        if kind.startswith("prf:") or kind in BOXES:
            title = (
                kind.removeprefix("prf:").title() + number + f" ({title})" * bool(title)
            )
        elif kind not in ("admonition", "dropdown"):
            self.unknown.add(kind)
        if kind == "dropdown" or re.search(r":class:.*\bdropdown", fence["options"]):
            start = f"<details><summary><b>{title}</b></summary>"
            return ["\n\n".join([start, *body, "</details>"])]
        lines = "\n\n".join([f"**{title.rstrip('.')}**", *body]).split("\n")
        return ["\n".join(f"> {line}".rstrip() for line in lines)]


def computed_cell(text: str, values: Iterator[str]) -> NotebookNode:
    """Make a cell that writes this paragraph, and that shows it before it has been run."""
    template = pages.EVAL.sub("{eval}", text)
    arguments = "".join(
        f"    ({expression}),\n" for expression in pages.expressions(text)
    )
    lines = "".join(f"    {line!r}\n" for line in template.splitlines(keepends=True))
    shown = new_output(
        "display_data", {"text/markdown": pages.with_values(text, values)}
    )
    return new_code_cell(
        "# Run this cell to compute the numbers in the text below.\n"
        "import batesbook.display.notebook\n\n"
        f"batesbook.display.notebook.fill(\n{lines[:-1]},\n{arguments})",
        outputs=[shown],
        metadata={"jupyter": {"source_hidden": True}},
    )


def code_cell(cell: NotebookNode, translator: Translator) -> NotebookNode:
    outputs = []
    alt = pages.alt_text(cell)
    for output in cell.outputs:
        if "data" not in output:
            outputs.append(output)
            continue
        data = dict(output.data)
        if 'class="exploration"' in data.get("text/html", ""):
            # Jupyter would disable the slider; running the cell gives one.
            del data["text/html"]
        if data.get("text/markdown", "").startswith("|"):
            data["text/markdown"] = "\n\n".join(
                translator.paragraphs(data["text/markdown"])
            )
        shown = new_output("display_data", data, metadata=output.metadata)
        if alt and "image/png" in data:
            shown.metadata.setdefault("image/png", {})["alt"] = alt
        outputs.append(shown)
    plain = new_code_cell(cell.source, outputs=outputs)
    if pages.folded(cell):
        plain.metadata["jupyter"] = {"source_hidden": True}
    if alt:
        plain.metadata["alt"] = alt  # this copy outlasts a run, and the lab shows it
    return plain


def description(alt: str) -> NotebookNode:
    """Fold a figure's alt text under it, since JupyterLab ignores that of an output."""
    summary = "<summary><small>Description of the figure</small></summary>"
    text = f"<details>{summary}\n\n{html.escape(alt, quote=False)}\n\n</details>"
    return new_markdown_cell(text, metadata={"tags": ["description"]})


def translate(name: str, page: NotebookNode, translator: Translator) -> NotebookNode:
    """Return the page as a plain notebook, with whatever outputs it has."""
    cells: list[NotebookNode] = []
    after_solution = False

    def add(cell: NotebookNode) -> None:
        nonlocal after_solution
        prose = cell.cell_type == "markdown"
        heading = prose and cell.source.startswith("#")
        if after_solution and not heading:  # only a heading ends a collapsed section
            cells.append(new_markdown_cell("### Continued"))
        after_solution = False
        if cell.source == SOLUTION:
            cell.metadata["jp-MarkdownHeadingCollapsed"] = True
        last = cells[-1] if cells else None
        if (
            prose
            and not heading
            and last
            and last.cell_type == "markdown"
            and not last.metadata
        ):
            last.source += f"\n\n{cell.source}"
        else:
            cells.append(cell)

    def add_prose(cell: NotebookNode) -> None:
        nonlocal after_solution
        text, values = pages.prose(cell), pages.values(cell)
        if text and (label := pages.caption_options(cell).get("name")):
            caption = translator.name(label)
            text = f"**{caption.kind} {caption.number}.** {text}"
        for block in translator.blocks(text):
            if block == END_OF_SOLUTION:
                after_solution = True
            elif pages.EVAL.search(block):
                add(computed_cell(block, values))
            else:
                add(new_markdown_cell(block))

    if site := translator.links.site:
        add(
            new_markdown_cell(
                f"[Back to this page on the book's site]({site}{name}.html)"
            )
        )
    for cell in page.cells:
        if cell.cell_type == "code":
            add(code_cell(cell, translator))
        add_prose(cell)  # a caption comes after its cell, whose results it may quote
        if alt := pages.alt_text(cell):
            cells.append(description(alt))
    if translator.cited:
        references = sorted(
            f"- {translator.works[key].title}" for key in translator.cited
        )
        add(new_markdown_cell("## Works cited\n\n" + "\n".join(references)))
    for k, cell in enumerate(cells):
        cell.id = f"cell-{k}"  # the same page gives the same file
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
