"""A chapter with live sliders: downloaded and run in JupyterLab, or run in the browser itself."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time

import pytest
from playwright.sync_api import expect

from tools.notebooks import drive

pytestmark = pytest.mark.browser

PATIENCE = 180_000
PRICE = """
import batesbook as bb
from batesbook.display.progress import in_browser, progress

assert in_browser()
for name in progress(["I"], label="Pricing"):
    problem = bb.CASES[name].model, bb.CASES[name].option, 100, 0.04
    assert abs(bb.price(*problem).value - bb.fourier_price(*problem)) < 0.01
"""


@pytest.fixture
def chapter(site):
    """The name of the chapter that is quickest to reach a slider."""
    seconds = {}
    for file in site.glob("../executed/[0-9]*.json"):
        record = json.loads(file.read_text("utf-8"))
        sliders = [k for k, code in enumerate(record["program"]) if "explore(" in code]
        if sliders:
            seconds[file.stem] = sum(record["cell_seconds"][: sliders[0] + 1])
    return min(seconds, key=seconds.get)


@pytest.fixture
def lab(site, chapter, tmp_path):
    """The address of the downloaded chapter in a private JupyterLab, outside the checkout."""
    shutil.copy(site / "_sources" / "book" / f"{chapter}.ipynb", tmp_path)
    token = secrets.token_hex()
    private = ["JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"]
    settings = {name: str(tmp_path / name) for name in private} | {
        "JUPYTER_TOKEN": token
    }
    options = [
        *[
            "--no-browser",
            "--allow-root",
            "--ip=127.0.0.1",
            "--port=0",
            "--expose-app-in-browser",
        ],
        *["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"],
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    server = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options],
        cwd=tmp_path,
        env=os.environ | settings,
    )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while not (
            ready := list(tmp_path.glob("JUPYTER_RUNTIME_DIR/jpserver-*-open.html"))
        ):
            assert server.poll() is None and time.monotonic() < deadline, (
                "JupyterLab did not start"
            )
            time.sleep(0.2)
        about = ready[0].with_name(ready[0].name.replace("-open.html", ".json"))
        yield f"{json.loads(about.read_text())['url']}lab/tree/{chapter}.ipynb?token={token}"
    finally:
        server.terminate()
        server.wait()


def move_the_first_slider(page):
    page.set_viewport_size({"width": 1280, "height": 1000})
    for k, source in drive.code_cells(page).items():
        outputs = drive.run(page, k)["outputs"]
        assert [output for output in outputs if output.get("name") == "stderr"] == []
        if "explore(" in source:
            break
    page.evaluate(f"jupyterapp.shell.currentWidget.content.scrollToItem({k}, 'end')")
    picture, handle = page.locator("img.widget-image"), page.locator(".noUi-handle")
    expect(picture).to_be_visible(timeout=PATIENCE)
    contents = "async image => new Uint8Array(await (await fetch(image.src)).arrayBuffer()).join()"
    address, before = picture.get_attribute("src"), picture.evaluate(contents)
    at_start = float(handle.get_attribute("aria-valuenow")) == 0
    handle.press("ArrowRight" if at_start else "ArrowLeft")
    expect(picture).not_to_have_attribute("src", address, timeout=PATIENCE)
    assert picture.evaluate(contents) not in (before, "")
    assert [fault for fault in page.faults if fault.startswith("outside")] == []
    return k


def test_a_downloaded_chapter_has_a_live_slider(phone, lab):
    phone.goto(lab)
    move_the_first_slider(phone)


def test_the_button_runs_a_chapter_in_the_browser(site, phone, chapter):
    with drive.published(site) as address:
        phone.goto(f"{address}book/{chapter}.html")
        phone.get_by_role("link", name="Run in your browser").click()
        phone.wait_for_url("**/live/lab/**")
        k = move_the_first_slider(phone)
        [bar] = drive.run(phone, PRICE)["outputs"]

        # A reload ends the kernel, and the slider with it, but its picture remains.
        phone.evaluate("jupyterapp.shell.currentWidget.context.save()")
        phone.reload()
        drive.code_cells(phone)
        phone.evaluate(f"jupyterapp.shell.currentWidget.content.scrollToItem({k})")
        cell = phone.locator(f".jp-Cell[data-windowed-list-index='{k}']")
        expect(cell.locator(".jp-RenderedImage img[alt]")).to_be_visible()
        expect(phone.get_by_text("Loading widget")).to_have_count(0)
    assert bar["name"] == "stdout" and "1/1" in "".join(bar["text"])


def test_from_disk_the_button_says_what_to_do(site, phone, chapter):
    phone.goto(address := (site / "book" / f"{chapter}.html").as_uri())
    advice = phone.locator(".from-disk")
    expect(advice).to_be_hidden()
    phone.get_by_role("link", name="Run in your browser").click()
    expect(advice).to_be_visible()
    assert "make serve" in advice.inner_text() and phone.url == address
