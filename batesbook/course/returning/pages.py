"""Pages that show what students wrote, with its formulas and pictures, and run nothing of theirs.

Their text is escaped, a link stays text, and a formula becomes MathML from a fixed list of elements
and attributes. As a second guard, each page forbids scripts and outside requests.
"""

import re
from html import escape, unescape
from typing import Any
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from batesbook.course.storage import pictures

_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>
:root {{ color-scheme: light dark; }}
body {{ font: 1rem/1.5 system-ui, sans-serif; max-width: 52rem; margin: auto; padding: 1rem; }}
h1 {{ font-size: 1.5rem; overflow-wrap: anywhere; }}
h2 {{ font-size: 1.1rem; margin: 0; }}
section {{ border-left: 4px solid #8888; margin: 1rem 0; padding: 0.2rem 0.8rem; }}
.full {{ border-color: #009e73; }}
.short {{ border-color: #d55e00; }}
.text {{ overflow: auto hidden; padding-bottom: 0.3rem; }}
.text :is(h1, h2, h3) {{ font-size: 1rem; margin: 0.4rem 0; }}
p {{ margin: 0.4rem 0; overflow-wrap: anywhere; }}
pre {{ background: #8882; padding: 0.6rem; white-space: pre-wrap; overflow-wrap: anywhere; }}
img {{ max-width: 100%; background: white; }}
td, th {{ border-bottom: 1px solid #8888; padding: 0.1rem 0.6rem; }}
</style>
<h1>{title}</h1>
{body}
</html>
"""
_ELEMENTS = (
    "math mrow mi mn mo mtext mspace mfrac msqrt mroot msub msup msubsup munder mover munderover "
    "mtable mtr mtd mstyle mphantom mpadded menclose"
)
_ATTRIBUTES = (
    "display displaystyle mathvariant stretchy fence form accent linethickness columnalign "
    "movablelimits"
)
#: A longer formula, or one that defines commands, could take very long and is shown as typed.
LONGEST_FORMULA = 4000
_DEFINITION = re.compile(r"\\((re)?new|def|Declare)")


def page(title: str, body: list[str]) -> bytes:
    html = _PAGE.format(title=escape(title), body="\n".join(body))
    return html.encode(errors="replace")


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def code(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def folded(summary: str, html: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{html}</details>"


def section(title: str, style: str, parts: list[str]) -> str:
    return (
        f'<section class="{style}"><h2>{escape(title)}</h2>{"".join(parts)}</section>'
    )


def cell(kind: str, source: str) -> str:
    """The text of a notebook's cell."""
    return markdown(source) if kind == "markdown" else code(source)


def markdown(source: str) -> str:
    source, found = pictures.take_out(source)
    source = re.sub(r"(?<!\\)\\\((.{1,1000}?)\\\)", r"$\1$", source)
    source = re.sub(r"(?s)(?<!\\)\\\[(.{1,4000}?)\\\]", r"$$\1$$", source)
    return f'<div class="text">{_MARKDOWN.render(source, {"pictures": found})}</div>'


def _picture(_: Any, tokens: Any, index: int, __: Any, environment: Any) -> str:
    address, words = tokens[index].attrs["src"], tokens[index].content
    # Each is shown once, so that repeating a short name cannot make the page huge.
    if data := environment["pictures"].pop(address, None):
        return f'<img src="{escape(data)}" alt="{escape(words or "A picture")}">'
    return escape(f"[a picture that is not in the notebook: {address[:100]}]")


def _link_end(_: Any, tokens: Any, index: int, *__: Any) -> str:
    start = next(token for token in tokens[index::-1] if token.type == "link_open")
    return escape(f" ({start.attrs['href']})")


def _formula(_: Any, tokens: Any, index: int, *__: Any) -> str:
    latex, inline = tokens[index].content, tokens[index].type == "math_inline"
    if len(latex) <= LONGEST_FORMULA and not _DEFINITION.search(latex):
        known = re.sub(r"\\(begin|end)\{(equation|gather)\*?\}", "", latex)
        known = re.sub(r"(?<=\{)(aligned|align|eqnarray\*?)(?=\})", "align*", known)
        try:
            return _mathml(
                convert_to_element(known, display="inline" if inline else "block")
            )
        except Exception:  # the library has many errors, with no common base
            pass
    return f"<code>{escape(latex)}</code>"


def _mathml(element: Element) -> str:
    """The library's own output would let the text of a formula through as markup."""
    tag = element.tag if element.tag in _ELEMENTS.split() else "mrow"
    attributes = "".join(
        f' {name}="{escape(value)}"'
        for name, value in element.attrib.items()
        if name in _ATTRIBUTES.split()
    )
    inside = escape(unescape(element.text or "")) + "".join(map(_mathml, element))
    return f"<{tag}{attributes}>{inside}</{tag}>"


_MARKDOWN = (
    MarkdownIt("commonmark", {"html": False}).enable("table").disable("autolink")
)
_MARKDOWN.use(dollarmath_plugin, allow_labels=False, double_inline=True).use(
    amsmath_plugin
)
_MARKDOWN.add_render_rule("image", _picture)
_MARKDOWN.add_render_rule("link_open", lambda *_: "")
_MARKDOWN.add_render_rule("link_close", _link_end)
for _rule in "math_inline", "math_inline_double", "math_block", "amsmath":
    _MARKDOWN.add_render_rule(_rule, _formula)
