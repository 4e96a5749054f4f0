"""The Sphinx extension that leads from a page to its notebook, in the browser or elsewhere."""

import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
from sphinx.application import Sphinx
from sphinx.builders.dummy import DummyBuilder
from sphinx.config import Config
from sphinx.errors import ConfigError
from sphinx.util import logging

from tools.notebooks import colab, links, live, names, plain
from tools.source import pages

logger = logging.getLogger(__name__)

PDF = "batesbook.pdf"
BINDER = "https://mybinder.org/v2/gh"
EXPLAIN = (
    "if (location.protocol == 'file:') "
    "{ document.querySelector('.from-disk').hidden = false; return false; }"
)
FROM_DISK = (
    '<p class="from-disk" role="alert" hidden>A browser will not start Python from a page on '
    "disk. In the book's folder, run <code>make serve</code> (or "
    "<code>python -m tools.serve</code>), open the address that it prints, and press this "
    "button there.</p>"
)


class NotebookBuilder(DummyBuilder):
    """Numbers the book without running it, which is all that the live notebooks need."""

    name = "notebooks"
    epilog = "The notebooks are in %(outdir)s."

    def write(self, *args: Any, **kwargs: Any) -> None:
        """Resolve no references: the notebooks are written when the build has finished."""


def repository(setting: str | None, environment: Mapping[str, str]) -> str:
    """Return "OWNER/NAME" from the setting, or else from a GitHub build, or else nothing."""
    if not setting and not environment.get("GITHUB_REPOSITORY"):
        return ""
    url = setting or f"https://github.com/{environment['GITHUB_REPOSITORY']}"
    found = re.fullmatch(r"https://github\.com/([\w-]+/[\w.-]+?)(?:\.git)?/?", url)
    if not found:
        raise ConfigError(
            f"repository.url must be https://github.com/OWNER/NAME, got {url!r}"
        )
    return found[1]


def site_address(setting: str | None, environment: Mapping[str, str]) -> str:
    """Return where the site is published: the setting, or else GitHub Pages, or else nothing."""
    if setting:
        return setting.rstrip("/") + "/"
    if not environment.get("GITHUB_REPOSITORY"):
        return ""
    owner, name = environment["GITHUB_REPOSITORY"].split("/")
    host = f"{owner.lower()}.github.io"
    return f"https://{host}/" if name.lower() == host else f"https://{host}/{name}/"


def configure(app: Sphinx, config: Config) -> None:
    options = config.html_theme_options
    setting = options.pop("repository_url", None)
    if config.repository_buttons:
        config.book_repository = repository(setting, os.environ)
    if config.book_repository:
        options["repository_url"] = f"https://github.com/{config.book_repository}"
        options["use_repository_button"] = True
    # Jupyter Book always loads Thebe, which we do not use and which names an outside address.
    for listeners in app.events.listeners.values():
        listeners[:] = [
            one for one in listeners if one.handler.__module__ != "sphinx_thebe"
        ]
    app.registry.css_files[:] = [
        file for file in app.registry.css_files if "thebe" not in file[0]
    ]


def notebook_pages() -> dict[str, nbformat.NotebookNode]:
    """Return the pages that have code, and the one with the glossary."""
    return {
        name: page
        for name, page in pages.NOTEBOOKS.items()
        if pages.code_cells(page)
        or any(pages.GLOSSARY.search(cell.source) for cell in page.cells)
    }


def add_buttons(
    app: Sphinx, name: str, template: str, context: dict[str, Any], _: Any
) -> None:
    """Put the ways to run a page, and the PDF if it has been built, under the page's title.

    The landing page has them under its next heading, to leave the first screen to the book itself.
    """
    if name not in pages.NOTEBOOKS:
        return
    root, notebook = context["content_root"], f"{Path(name).name}.ipynb"
    buttons, advice = {}, ""
    if name in notebook_pages():
        context["ipynb_source"] = f"{name}.ipynb"
    if pages.code_cells(pages.NOTEBOOKS[name]):
        # In a workspace of its own, a chapter does not reopen those visited before it.
        lab = (
            f"{root}live/lab/index.html?path={notebook}&amp;workspace={Path(name).name}"
        )
        buttons["Run in your browser"] = f'href="{lab}" onclick="{EXPLAIN}"'
        advice = FROM_DISK
        if repository := app.config.book_repository:
            binder = f"{BINDER}/{repository}/HEAD?urlpath=lab/tree/notebooks/{notebook}"
            buttons["Colab"] = f'href="{colab.address(repository, notebook)}"'
            buttons["Binder"] = f'href="{binder}"'
    if (Path(app.outdir).parent / PDF).exists():
        buttons["The book as a PDF"] = f'href="{root}{PDF}"'
    if buttons:
        row = " ".join(f"<a {link}>{text}</a>" for text, link in buttons.items())
        landing = name == app.config.root_doc and "</h2>" in context["body"]
        heading = "</h2>" if landing else "</h1>"
        context["body"] = context["body"].replace(
            heading, f'{heading}<p class="launch">{row}</p>{advice}', 1
        )


def plain_notebooks(app: Sphinx, site: str) -> dict[str, nbformat.NotebookNode]:
    """Return the notebooks by file name, with links to the site at this address, if any."""
    labels, works = names.labels(app.env), names.works(app.env)
    book = notebook_pages()
    to_site = links.Links(links.places(app.env), frozenset(book), site)
    notebooks = {}
    for name, page in book.items():
        translator = plain.Translator(labels, works, to_site)
        notebooks[f"{Path(name).name}.ipynb"] = plain.translate(name, page, translator)
        for unknown in sorted(translator.unknown):
            logger.warning(
                f"the notebook cannot show {unknown}", location=name, once=True
            )
    return notebooks


def write_notebooks(app: Sphinx, error: Exception | None) -> None:
    """Write the notebooks alone or, for the site, to download, for Colab and in the lab."""
    if error or app.builder.name not in ("html", "notebooks"):
        return
    out = Path(app.outdir)
    address = site_address(app.config.html_baseurl, os.environ)
    notebooks = plain_notebooks(app, address)
    if app.builder.name == "notebooks":
        for file, notebook in notebooks.items():
            nbformat.write(notebook, out / file)
        return
    for file, notebook in notebooks.items():
        # Unsplit lines let a reader upload the file to a JupyterLite: see live.write_notebook.
        nbformat.write(notebook, out / "_sources" / "book" / file, split_lines=False)
        if app.config.book_repository:
            colab.write(
                notebook, app.config.book_repository, out.parent / "colab" / file
            )
    if os.environ.get("BATESBOOK_LAB") != "0":
        live.write(plain_notebooks(app, live.SITE), out / "live")
    if (out.parent / PDF).exists():
        shutil.copy(out.parent / PDF, out)


def setup(app: Sphinx) -> None:
    app.add_config_value("book_repository", "", "html")
    app.add_config_value("repository_buttons", True, "html", bool)
    app.add_builder(NotebookBuilder)
    app.connect("config-inited", configure)
    # This runs before the theme adds its button for downloads.
    app.connect("html-page-context", add_buttons)
    app.connect("build-finished", write_notebooks)
