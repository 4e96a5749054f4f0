"""Pictures in Markdown cells.

Jupyter keeps a pasted picture as an attachment of its cell, and Colab writes it into the text as a
data address. We use the second form throughout, so that a picture goes wherever its text goes.
"""

import re
from typing import Any
from urllib.parse import quote

ENDINGS = ".png", ".jpg", ".jpeg", ".gif", ".webp", ".svg", ".bmp", ".heic", ".pdf"
_TYPE = r"image/(?:png|jpeg|gif|webp|bmp|svg\+xml)"
_DATA = re.compile(rf"data:{_TYPE};base64,[A-Za-z0-9+/=]+")
_TAG = re.compile(r"""<img\b[^<>]{0,500}?\bsrc=["']([^"'<>]*)["'][^<>]{0,500}>""")
_ELSEWHERE = re.compile(r"!\[[^\]\n]{0,200}\]\((?!picture-\d+[ )])([^)\n]{1,200})\)")


def references(name: str) -> set[str]:
    """The ways in which a text may write the name of a file or an attachment."""
    return {name, quote(name, errors="replace"), name.replace(" ", "%20")}


def with_attachments(source: str, attachments: Any) -> str:
    """Put each attached picture in the place where the text first refers to it."""
    if not isinstance(attachments, dict):
        return source
    # The longest name goes first, since another may be the beginning of it.
    for name in sorted(attachments, key=len, reverse=True):
        used = [r for r in sorted(references(name)) if f"attachment:{r}" in source]
        if used and (address := _data_address(attachments[name])):
            source = source.replace(f"attachment:{used[0]}", address, 1)
    return source


def _data_address(bundle: Any) -> str | None:
    for kind, data in bundle.items() if isinstance(bundle, dict) else ():
        text = "".join(map(str, data)) if isinstance(data, list) else str(data)
        address = f"data:{kind};base64,{''.join(text.split())}"
        if _DATA.fullmatch(address):
            return address
    return None


def take_out(source: str) -> tuple[str, dict[str, str]]:
    """The Markdown with a short name in place of each picture's data, and the data by name."""
    found: dict[str, str] = {}

    def short_name(match: re.Match[str]) -> str:
        name = f"picture-{len(found)}"
        found[name] = match[0]
        return name

    return _TAG.sub(r"![](\1)", _DATA.sub(short_name, source)), found


def missing(source: str) -> list[str]:
    """The pictures to which a text refers, but which it does not hold."""
    return _ELSEWHERE.findall(take_out(source)[0])
