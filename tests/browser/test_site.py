"""Every page of the built book, opened from disk at the width of a phone."""

import re
import socket
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import nbformat
import pytest
import yaml
from playwright.sync_api import expect

from tools import ROOT, look
from tools.source import pages

pytestmark = pytest.mark.browser

MOST_BYTES = 3_000_000
RAW_MARKUP = (
    r"\{(?:eq|eval|ref|numref|prf:\w+|cite:\w+)\}|\$|%s|\(\?\?\?\)|\\(?:frac|theta)\b"
)
PROSE = """() => {
    const article = document.querySelector('article').cloneNode(true);
    article.querySelectorAll('pre, code, .math, script').forEach(node => node.remove());
    return article.textContent;
}"""


# The links whose contrast with what lies behind them, as WCAG 2 defines it, is under 4.5.
FAINT_LINKS = """() => {
    const pixel = new OffscreenCanvas(1, 1).getContext('2d', {willReadFrequently: true});
    const luminance = colours => {
        for (const colour of colours) { pixel.fillStyle = colour; pixel.fillRect(0, 0, 1, 1); }
        const [r, g, b] = [...pixel.getImageData(0, 0, 1, 1).data].map(c => c / 255)
            .map(c => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4);
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
    };
    const faint = link => {
        const text = link.querySelector('code, span') ?? link, behind = [];
        for (let node = text; node; node = node.parentElement)
            behind.unshift(getComputedStyle(node).backgroundColor);
        const ground = luminance(['white', ...behind]);
        const ink = luminance([getComputedStyle(text).color]);
        return Math.max(ground / ink, ink / ground) < 4.5;
    };
    const links = document.querySelectorAll('article a[href]:not(.headerlink), nav a[href]');
    return [...links].filter(link => link.textContent.trim() && faint(link))
        .map(link => link.textContent);
}"""
# Formulas make a change of theme slow.
WITHOUT_MATHS = """() => {
    document.querySelectorAll('mjx-container, #MJX-CHTML-styles').forEach(node => node.remove());
}"""
STILL = "* { transition: none !important; }"


def local(url):
    return Path(url2pathname(urlsplit(url).path))


@cache
def anchors(file):
    return {"", *re.findall(r'\sid="([^"]+)"', file.read_text("utf-8"))}


def broken(url):
    file, anchor = local(url), unquote(urlsplit(url).fragment)
    return not file.is_file() or (
        file.suffix == ".html" and anchor not in anchors(file)
    )


def faults(page, file):
    look.visit(page, file.as_uri())
    found = [f"maths error: {fault}" for fault in page.evaluate(look.MATHS_FAULTS)]
    found += [
        f"raw markup: {text}" for text in re.findall(RAW_MARKUP, page.evaluate(PROSE))
    ]
    links = page.eval_on_selector_all(
        "a[href]", "links => links.map(link => link.href)"
    )
    found += [
        f"broken link: {url}"
        for url in links
        if url.startswith("file:") and broken(url)
    ]
    if page.evaluate("document.documentElement.scrollWidth > innerWidth"):
        found.append("sideways scroll")
    images = set(
        page.eval_on_selector_all("img", "images => images.map(image => image.src)")
    )
    files = [file, *(local(url) for url in images if url.startswith("file:"))]
    if (
        weight := sum(one.stat().st_size for one in files if one.exists())
    ) >= MOST_BYTES:
        found.append(f"too heavy: {weight} bytes")
    page.evaluate(WITHOUT_MATHS)
    page.add_style_tag(content=STILL)
    for theme in ["light", "dark"]:
        page.evaluate(f"document.documentElement.dataset.theme = '{theme}'")
        found += [f"faint link: {text}, {theme}" for text in page.evaluate(FAINT_LINKS)]
    names = page.eval_on_selector_all(
        ".toggle-button", "buttons => buttons.map(button => button.ariaLabel)"
    )
    found += [f"shared name: {name}" for name in set(names) if names.count(name) > 1]
    return found + page.faults


@pytest.mark.parametrize("name", pages.contents())
def test_page_is_sound(site, phone, name):
    assert faults(phone, site / f"{name}.html") == []


def test_each_kind_of_fault_is_noticed(site, phone, tmp_path):
    mathjax = (site / "_static/mathjax/tex-chtml.js").as_uri()
    file = tmp_path / "bad.html"
    with socket.create_server(("127.0.0.1", 0)) as server:  # stands in for the outside
        file.write_text(
            rf"""<script src="{mathjax}"></script><script>nothing()</script><article>
            <p class="math">\(\frac{{1}}\)</p><p class="math">\(\nosuch\)</p><p>{{eq}}</p>
            <a href="#nowhere" style="color: #777">link</a><img src="gone.png">
            <div style="width: 900px">wide</div>
            {'<button class="toggle-button" aria-label="Open"></button>' * 2}
            <img src="http://localhost:{server.getsockname()[1]}/a.png">
            </article><!-- {"x" * MOST_BYTES} -->"""
        )
        kinds = [fault.split(":")[0] for fault in faults(phone, file)]
    assert kinds.count("maths error") == 2
    assert set(kinds) == {
        *[
            "broken link",
            "faint link",
            "maths error",
            "missing file",
            "outside request",
            "raw markup",
        ],
        *["script error", "shared name", "sideways scroll", "too heavy"],
    }


def with_sliders(site):
    files = [site / f"{name}.html" for name in pages.contents()]
    return {
        file: file.read_text("utf-8").count('class="exploration"') for file in files
    }


def test_the_book_has_twelve_explorations(site):
    assert sum(with_sliders(site).values()) >= 12


def test_every_slider_changes_its_picture_from_the_keyboard(site, phone):
    counts = {file: count for file, count in with_sliders(site).items() if count}
    assert counts
    phone.route("**/mathjax/**", lambda route: route.fulfill(body=""))  # to save time
    phone.emulate_media(reduced_motion="reduce")
    for file, count in counts.items():
        look.visit(phone, file.as_uri())
        assert phone.locator("article input").count() == count, (
            f"a stray control in {file.name}"
        )
        for box in phone.locator(".exploration").all():
            label = box.locator("label").inner_text().strip()
            slider, shown = (
                box.get_by_role("slider", name=label),
                box.locator("img:visible"),
            )
            assert label
            slider.press("Home")
            pictures, readings = [], set()
            for _ in range(stops := int(slider.get_attribute("max")) + 1):
                pictures.append(
                    shown.evaluate("image => image.naturalWidth && image.src")
                )
                readings.add(box.locator("output").inner_text())
                phone.keyboard.press("ArrowRight")
            assert all(pictures), f"{file.name}: {label}: a frame does not load"
            assert len(set(pictures)) == len(readings) == stops, f"{file.name}: {label}"


def test_the_first_screen_of_a_phone_says_what_the_book_is(site, phone):
    phone.set_viewport_size({"width": 375, "height": 667})
    look.visit(phone, (site / "book/welcome.html").as_uri(), unfold=False)
    article = phone.locator("article")
    heading, picture = article.locator("h1"), article.locator("img").first
    paper = article.locator("a[href='https://arxiv.org/abs/1712.06680']").first
    start = article.get_by_role("link", name="Start with the warm-up")
    for part in [heading, picture, paper, start]:
        expect(part).to_be_in_viewport(ratio=0.99)
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    expect(heading).to_contain_text(config["title"])
    assert picture.evaluate("image => image.naturalWidth && image.width") > 300
    expect(article.locator(".cell_input").first).not_to_be_in_viewport()
    expect(start).not_to_have_css("background-color", "rgba(0, 0, 0, 0)")
    start.click()
    phone.wait_for_url("**/warm-up.html*")


@pytest.mark.parametrize("width", [360, 1280])
def test_a_click_anywhere_on_its_bar_opens_a_solution(site, phone, width):
    phone.set_viewport_size({"width": width, "height": 740})
    look.visit(phone, address := (site / "book/warm-up.html").as_uri(), unfold=False)
    solution = phone.locator("article div.solution").first
    bar = solution.locator("> .admonition-title")
    box = bar.bounding_box()
    for across in [0.02, 0.12, 0.25, 0.5, 0.75, 0.97]:
        place = {"x": across * box["width"], "y": box["height"] / 2}
        expect(solution).to_contain_class("toggle-hidden")
        bar.click(position=place)
        expect(solution).not_to_contain_class("toggle-hidden")
        assert phone.url == address
        bar.click(position=place)


def test_the_phone_menu_leads_to_a_chapter(site, phone):
    phone.goto((site / "index.html").as_uri())
    phone.wait_for_url("**/welcome.html")
    chapter = phone.locator(".bd-sidebar-primary a[href$='01-why.html']")
    expect(chapter).not_to_be_in_viewport()
    phone.locator(".primary-toggle:visible").click()
    expect(chapter).to_be_in_viewport()
    chapter.click()
    phone.wait_for_url("**/01-why.html")
    expect(phone.locator("article h1")).to_contain_text("1.")


def test_search_works_from_disk(site, phone):
    phone.goto((site / "book/welcome.html").as_uri())
    phone.locator(".search-button:visible").click()
    phone.locator("input[type=search]:visible").fill("quadrature")
    phone.keyboard.press("Enter")
    expect(phone.locator("#search-results a[href*='05-jumps']").first).to_be_visible(
        timeout=60_000
    )


def test_dark_mode_follows_the_system(site, phone):
    phone.emulate_media(color_scheme="dark")
    phone.goto((site / "book/welcome.html").as_uri())
    style = phone.evaluate(
        "(s => [s.backgroundColor, s.color])(getComputedStyle(document.body))"
    )
    ground, ink = (max(map(int, re.findall(r"\d+", colour)[:3])) for colour in style)
    assert ground < 60 and ink > 180


def test_every_chapter_downloads_as_a_plain_notebook(site):
    for name in [name for name in pages.contents() if re.search(r"/\d", name)]:
        assert f'href="../_sources/{name}.ipynb"' in (site / f"{name}.html").read_text(
            "utf-8"
        )
        notebook = nbformat.read(site / "_sources" / f"{name}.ipynb", 4)
        nbformat.validate(notebook)
        prose = "\n".join(
            cell.source for cell in notebook.cells if cell.cell_type == "markdown"
        )
        assert not re.findall(r"\{[\w:-]+\}`|```\{|\\tag\{\?\}", prose), name
