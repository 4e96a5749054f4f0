"""The lab as a reader first meets it, before any cell has run. Its Python cannot be fetched."""

import json
import re
import shutil

import nbformat
import pytest
from playwright.sync_api import expect

from tools.notebooks import drive

pytestmark = pytest.mark.browser

NOTEBOOK = "jupyterapp.shell.currentWidget"
OPEN = f"window.jupyterapp && {NOTEBOOK}?.context?.isReady"
NEWER = "There is a newer edition"
SOON = 60_000


@pytest.fixture
def copy(site, tmp_path):
    """A copy of the lab and of two chapters, in which the address of Python leads nowhere."""
    copy = tmp_path / "edition"
    shutil.copytree(site / "live", copy / "live")
    (copy / "book").mkdir()
    for name in ["07-adi", "warm-up"]:
        shutil.copy(site / "book" / f"{name}.html", copy / "book")
    settings = copy / "live" / "jupyter-lite.json"
    text = re.sub(
        r'"[^"]*/pyodide\.mjs"', '"./blocked.mjs"', settings.read_text("utf-8")
    )
    settings.write_text(text, "utf-8")
    return copy


@pytest.fixture
def visit(copy, phone):
    """A function that presses a chapter's button, and waits for its notebook."""
    with drive.served(copy.parent) as address:

        def visit(chapter):
            phone.goto(f"{address}edition/book/{chapter}.html")
            phone.get_by_role("link", name="Run in your browser").click()
            phone.wait_for_function(OPEN)

        phone.on("dialog", lambda dialog: dialog.accept())
        yield visit


def scroll_to(page, wanted):
    """Bring the first cell that satisfies a test into view, and return it."""
    k = next(k for k, cell in enumerate(page.evaluate(drive.CELLS)) if wanted(cell))
    page.evaluate(f"{NOTEBOOK}.content.scrollToItem({k}, 'start')")
    return page.locator(f".jp-Cell[data-windowed-list-index='{k}']")


def save(page):
    """Do what the lab does by itself every two minutes."""
    page.evaluate(f"{NOTEBOOK}.context.save()")


def publish(copy, words):
    """Publish a new edition of the warm-up, whose note is these words."""
    file = copy / "live" / "files" / "warm-up.ipynb"
    notebook = nbformat.read(file, 4)
    notebook.cells[0].source = words
    nbformat.write(notebook, file, split_lines=False)


def test_no_stored_text_is_split_into_lines(site):
    files = list(site.glob("live/files/*.ipynb"))
    assert len(files) > 20
    for file in files:
        for cell in json.loads(file.read_text("utf-8"))["cells"]:
            for output in cell.get("outputs", []):
                text = output.get("data", {}).get("text/markdown", "")
                assert isinstance(text, str), file.name


def test_every_link_of_a_notebook_has_its_place_on_the_site(site):
    links = set()
    for file in site.glob("live/files/*.ipynb"):
        text = file.read_text("utf-8")
        links.update(re.findall(r"\]\(\.\./\.\./([^#)]+)#([^)]+)\)", text))
    assert len(links) > 300
    pages = {page: (site / page).read_text("utf-8") for page, _ in links}
    assert [link for link in links if f'id="{link[1]}"' not in pages[link[0]]] == []


def test_a_chapter_opens_as_the_book_shows_it(phone, visit):
    visit("07-adi")
    expect(phone.get_by_text("Python could not be fetched")).to_be_visible(timeout=SOON)
    phone.get_by_role("button", name="Close", exact=True).click()
    expect(phone.locator("#filebrowser")).to_be_hidden()
    assert phone.locator(".jp-NotebookPanel").bounding_box()["width"] > 300

    table = scroll_to(phone, lambda cell: cell["source"].startswith("# Table:"))
    expect(table.locator("table td").first).to_be_visible()
    figure = scroll_to(phone, lambda cell: "alt" in cell["metadata"])
    expect(figure.locator("img")).to_have_attribute("alt", re.compile(r"\w+ \w+"))
    solution = scroll_to(phone, lambda cell: cell["source"] == "#### Solution")
    expect(solution).to_contain_text(re.compile(r"\d+ cells? hidden"))

    title = scroll_to(phone, lambda cell: cell["source"].startswith("# ADI schemes"))
    with phone.expect_popup() as opened:
        title.get_by_role("link", name="warm-up").first.click()
    opened.value.wait_for_url("**/edition/book/warm-up.html#ch-warm-up")

    phone.get_by_role("tab", name="Table of Contents").click()
    expect(phone.locator(".jp-TableOfContents")).to_contain_text("Exercise 7.1")


def test_without_python_running_says_so_and_wipes_nothing(phone, visit):
    visit("warm-up")
    before = phone.evaluate(drive.CELLS)
    message = phone.get_by_text("Python could not be fetched")
    expect(message).to_be_visible(timeout=SOON)
    phone.get_by_role("button", name="Close", exact=True).click()
    phone.set_viewport_size({"width": 1280, "height": 800})
    phone.get_by_role("menuitem", name="Run", exact=True).click()
    phone.get_by_role("menuitem", name="Run All Cells", exact=True).click()
    expect(message).to_be_visible()
    assert phone.evaluate(drive.CELLS) == before

    # The next chapter has a workspace of its own, so this one is not reopened beside it.
    visit("07-adi")
    expect(phone.locator(".jp-NotebookPanel")).to_have_count(1)


def test_a_new_edition_reaches_the_reader_and_costs_no_edit(phone, visit, copy):
    visit("warm-up")
    phone.wait_for_function("JSON.stringify(localStorage).includes('edition of')")
    save(phone)
    publish(copy, "Second edition")
    visit("warm-up")
    note = phone.locator(".jp-RenderedMarkdown").first
    expect(note).to_have_text("Second edition", timeout=SOON)
    expect(phone.get_by_text(NEWER)).to_have_count(0)

    edit = f"{NOTEBOOK}.content.model.sharedModel.cells[0].setSource('My own words')"
    phone.evaluate(edit)
    save(phone)
    publish(copy, "Third edition")
    visit("warm-up")
    expect(phone.get_by_text(NEWER)).to_be_visible(timeout=SOON)
    assert phone.evaluate(drive.CELLS)[0]["source"] == "My own words"

    phone.get_by_role("button", name="open the new edition").click()
    expect(phone.get_by_text("Your copy is warm-up-my-copy-1.ipynb")).to_be_visible()
    assert phone.evaluate(drive.CELLS)[0]["source"] == "Third edition"
    kept = phone.evaluate(
        "jupyterapp.serviceManager.contents.get('warm-up-my-copy-1.ipynb', {content: true})"
    )
    assert kept["content"]["cells"][0]["source"] == "My own words"
