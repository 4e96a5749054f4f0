import base64
import gc
import io
import itertools
import re
import sys
import weakref

import matplotlib.pyplot as plt
import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter
from PIL import Image

from batesbook.display.explore import explore
from batesbook.display.plots import look, slope_guide

plt.switch_backend("agg")


@pytest.fixture
def shown(monkeypatch):
    things = []
    monkeypatch.setattr(
        "IPython.display.display", lambda thing, **_: things.append(thing)
    )
    return things


def paint(grey):
    plt.figure(figsize=(1, 1), facecolor=str(grey))


def grey_of(data):
    data = base64.b64decode(data) if isinstance(data, str) else data
    return round(Image.open(io.BytesIO(data)).convert("L").getpixel((0, 0)) / 255, 1)


@pytest.mark.parametrize("reason", ["build", "no ipywidgets"])
def test_the_static_form_holds_every_frame(shown, monkeypatch, reason):
    if reason == "build":
        monkeypatch.setenv("BATESBOOK_BUILD", "1")
    else:
        monkeypatch.setitem(sys.modules, "ipywidgets", None)
    figures = plt.get_fignums()
    explore(paint, np.linspace(0.1, 0.4, 4), "Grey", start=0.3)
    frames = re.findall(
        r'( hidden)? src="data:image/webp;base64,([^"]+)"', shown[0]["text/html"]
    )
    assert [grey_of(data) for _, data in frames] == [0.1, 0.2, 0.3, 0.4]
    assert [grey_of(data) for hidden, data in frames if not hidden] == [0.3]
    assert grey_of(shown[0]["image/png"]) == 0.3
    assert plt.get_fignums() == figures


def test_only_ticks_without_labels_are_dropped_for_speed(shown):
    axes = []

    def draw(top):
        axes.append(plt.subplots()[1])
        axes[-1].set(yscale="log", ylim=(2, top))

    explore(draw, [8, 1e4], "Top")
    shown[0].children[0].index = 1
    assert [len(ax.get_yticks(minor=True)) > 0 for ax in axes] == [True, False]


def test_labels_stay_text(shown, monkeypatch):
    monkeypatch.setenv("BATESBOOK_BUILD", "1")
    explore(paint, {'"<b>': 0.1, "&": 0.2}, "a <i> b")
    assert not re.search("<[bi]>", shown[0]["text/html"])
    assert "<span>a &lt;i&gt; b</span>" in shown[0]["text/html"]


def test_the_live_form_draws_on_demand_and_shows_a_failure(shown):
    calls = []
    values = {"dark": 0.2, "light": 0.8, "impossible": 7}
    explore(lambda grey: (calls.append(grey), paint(grey)), values, "Grey", start=0.8)
    slider, image, trouble = shown[0].children
    assert (calls, grey_of(image.value)) == ([0.8], 0.8)
    slider.value = "impossible"
    assert "ValueError" in trouble.value and not image.value
    slider.value = "dark"
    assert (grey_of(image.value), trouble.value) == (0.2, "")


def test_garbage_collection_waits_for_a_picture_and_resumes_after_a_failure(shown):
    collecting = []

    def draw(grey):
        collecting.append(gc.isenabled())
        paint(grey)

    explore(draw, {"dark": 0.2, "impossible": 7}, "Grey")
    assert gc.isenabled()
    shown[0].children[0].value = "impossible"
    assert gc.isenabled()
    assert collecting == [False, False]


def test_moving_a_slider_frees_the_figures_of_earlier_moves(shown):
    figures = weakref.WeakSet()
    explore(lambda _: figures.add(plt.subplots()[0]), range(12), "Step")
    for index in range(12):
        shown[0].children[0].index = index
    assert len(figures) <= 1


def test_the_live_form_stores_its_picture_beside_the_widget(shown):
    explore(paint, [0.2, 0.8], "Grey", start=0.8)
    stored, _ = DisplayFormatter().format(shown[0])
    assert "application/vnd.jupyter.widget-view+json" in stored
    assert grey_of(stored["image/png"]) == 0.8


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ((paint, [0.1], "a"), "values"),
        ((paint, itertools.count(), "a"), "values"),
        ((paint, [0.1, 0.1], "a"), "values"),
        ((paint, [0.1, 0.2], "a", 0.3), "start"),
        ((paint, [0.1, 0.2], 3), "label"),
        ((None, [0.1, 0.2], "a"), "draw"),
        ((lambda value: None, [0.1, 0.2], "a"), "draw"),
    ],
)
def test_bad_input_is_named(shown, arguments, name):
    with pytest.raises((TypeError, ValueError), match=name):
        explore(*arguments)


def test_curves_can_be_told_apart_without_colour():
    looks = [
        look(s, a) for s in ["mcs", "cs", "douglas", "hv", "cnab"] for a in (1, 2, 3)
    ]
    assert len({(one["marker"], one["linestyle"]) for one in looks}) == 15


def test_an_adaptation_keeps_one_colour_that_no_scheme_has():
    schemes = ["mcs", "cs", "douglas", "hv", "cnab"]
    taken = {look(scheme)["color"] for scheme in schemes}
    for adaptation in 1, 2, 3:
        (colour,) = {look(scheme, adaptation)["color"] for scheme in [None, *schemes]}
        taken.add(colour)
    assert len(taken) == 8


def test_the_slope_guide_has_its_slope():
    fig, ax = plt.subplots()
    slope_guide(ax, -1.5, (10, 1000), 2.0)
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[10, 2], [1000, 2e-3]])
    assert ax.texts[0].get_text() == "slope −3/2"
    plt.close(fig)
