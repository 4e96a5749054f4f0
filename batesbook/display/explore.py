"""One slider over one picture: live in a notebook, computed beforehand on the static page."""

import base64
import gc
import html
import importlib.util
import io
import math
import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from PIL import Image

from batesbook import checks
from batesbook._environment import building

MOST_VALUES = 41
SCREEN_DPI = 120

# The page needs no library: the slider hides every frame but one.
SHOW_FRAME = (
    "const box = this.closest('.exploration'), frames = box.querySelectorAll('img');"
    "frames.forEach((frame, k) => frame.hidden = k != this.value);"
    "box.querySelector('output').value = this.ariaValueText = frames[this.value].dataset.value;"
)


def explore(
    draw: Callable[[Any], object],
    values: Iterable[Any] | Mapping[str, Any],
    label: str,
    start: Any = None,
) -> None:
    """Show the picture that `draw` makes, under a slider that chooses its argument.

    In a notebook each move of the slider calls `draw` again. In the built book, and where
    ipywidgets is missing, every picture is drawn at once and the slider chooses among them.

    Parameters
    ----------
    draw
        Takes one value and draws one matplotlib figure.
    values
        From 2 to 41 stops of the slider. A mapping gives each its own text: ``{"1/3": 1 / 3}``.
    label
        What the slider sets, as plain text.
    start
        The value to show first, and in print. By default the first.
    """
    from IPython.display import display

    checks.instance("draw", draw, Callable)  # type: ignore[arg-type]
    checks.instance("label", label, str)
    texts, stops = _stops(values)
    first = 0 if start is None else _position(start, stops)

    def picture(k: int, dpi: float = SCREEN_DPI) -> Image.Image:
        return _picture(draw, stops[k], dpi)

    if building() or importlib.util.find_spec("ipywidgets") is None:
        frames = [picture(k) for k in range(len(stops))]
        bundle = {
            "text/html": _static(frames, texts, label, first),
            "image/png": base64.b64encode(
                _png(picture(first, plt.rcParams["figure.dpi"]), effort=6)
            ).decode(),
        }
        display(bundle, raw=True)
    else:
        display(_live(lambda k: _png(picture(k), effort=1), texts, label, first))


def _stops(values: Iterable[Any] | Mapping[str, Any]) -> tuple[list[str], list[Any]]:
    checks.instance("values", values, Iterable)
    keys = [key for _, key in zip(range(MOST_VALUES + 1), values, strict=False)]
    if not 2 <= len(keys) <= MOST_VALUES:
        raise ValueError(f"values must hold from 2 to {MOST_VALUES} items")
    texts = [
        f"{round(key, 12) + 0:.4g}" if isinstance(key, float) else str(key)
        for key in keys
    ]
    if len(set(texts)) < len(texts):
        raise ValueError(f"values must all read differently, got {texts}")
    return texts, [values[key] for key in keys] if isinstance(values, Mapping) else keys


def _position(start: Any, stops: list[Any]) -> int:
    for k, stop in enumerate(stops):
        both_numbers = isinstance(start, numbers.Real) and isinstance(
            stop, numbers.Real
        )
        if math.isclose(start, stop, abs_tol=1e-12) if both_numbers else start == stop:
            return k
    raise ValueError(f"start must be one of values, got {start!r}")


@contextmanager
def _no_full_collection() -> Iterator[None]:
    """Collect only the youngest garbage, and only before and after a picture is drawn.

    Left to itself, Python now and then searches its whole heap for garbage in the middle of a
    drawing, which holds up that move of the slider by a third of a second.
    """
    was_running = gc.isenabled()
    gc.disable()
    gc.collect(generation=1)  # frees the figure of the previous move
    try:
        yield
    finally:
        gc.collect(generation=0)  # or an automatic collection would be due at once
        if was_running:
            gc.enable()


@_no_full_collection()
def _picture(draw: Callable[[Any], object], value: Any, dpi: float) -> Image.Image:
    before = set(plt.get_fignums())
    try:
        draw(value)
        made = set(plt.get_fignums()) - before
        if len(made) != 1:
            raise ValueError(
                f"draw must make one new figure and not show it, made {len(made)}"
            )
        return _render(plt.figure(made.pop()), dpi)
    finally:
        for figure in set(plt.get_fignums()) - before:
            plt.close(figure)


def _render(figure: Figure, dpi: float) -> Image.Image:
    # The unlabelled ticks of a long logarithmic axis would take two thirds of the time.
    for axis in [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]:
        low, high = sorted(axis.get_view_interval())
        if isinstance(axis.get_minor_locator(), LogLocator) and high >= 100 * low:
            axis.set_minor_locator(NullLocator())
    figure.set_dpi(dpi)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    return Image.frombytes("RGBA", size, pixels).convert("RGB")


def _png(image: Image.Image, effort: int) -> bytes:
    file = io.BytesIO()
    image.save(file, "png", compress_level=effort)
    return file.getvalue()


def _small(image: Image.Image) -> str:
    """Shrink a frame to about a third, by a palette of 256 colours and WebP."""
    file = io.BytesIO()
    image.quantize(256).save(file, "webp", lossless=True, method=2, quality=30)
    return base64.b64encode(file.getvalue()).decode()


def _static(frames: list[Image.Image], texts: list[str], label: str, first: int) -> str:
    label, texts = html.escape(label), [html.escape(text) for text in texts]
    images = "".join(
        f'<img alt="{label}: {text}." data-value="{text}"{"" if k == first else " hidden"}'
        f' src="data:image/webp;base64,{_small(frame)}">'
        for k, (frame, text) in enumerate(zip(frames, texts, strict=True))
    )
    return (
        f'<div class="exploration"><div class="controls"><label><span>{label}</span> '
        f'<input type="range" min="0" max="{len(frames) - 1}" value="{first}" autocomplete="off"'
        f' aria-valuetext="{texts[first]}" oninput="{html.escape(SHOW_FRAME)}"></label> '
        f"<output>{texts[first]}</output></div>{images}</div>"
    )


def _live(
    picture: Callable[[int], bytes], texts: list[str], label: str, first: int
) -> Any:
    import ipywidgets as widgets

    slider = widgets.SelectionSlider(
        options=texts,
        index=first,
        description=label,
        continuous_update=False,
        style={"description_width": "initial"},
        layout={"width": "36em", "max_width": "95%"},
    )
    image = widgets.Image(
        value=picture(first), layout={"width": "48em", "max_width": "95%"}
    )
    trouble = widgets.HTML()

    def redraw(change: Any) -> None:
        try:
            image.value, trouble.value = picture(change.new), ""
        except Exception as error:
            # A widget would swallow it and leave the old picture up.
            image.value, trouble.value = b"", f"<pre>{html.escape(repr(error))}</pre>"

    class Exploration(widgets.VBox):
        def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
            """Add the picture, which a saved notebook can show when the slider has no kernel."""
            still = {"image/png": base64.b64encode(image.value).decode()}
            return super()._repr_mimebundle_(**options) | still

    slider.observe(redraw, names="index")
    return Exploration([slider, image, trouble])
