"""Turn a reference of the book into a link that a notebook can follow."""

from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from docutils import nodes


@dataclass(frozen=True)
class Place:
    """Where a label stands: its page, its anchor on the site, and the heading above it."""

    page: str
    anchor: str
    heading: str


def places(env: Any) -> dict[str, Place]:
    """Collect the place of each label, and of each glossary term under the key "term:WORD"."""
    found = {}
    for page in sorted(env.found_docs):
        # A subsection comes after the section that holds it, so the nearest heading wins.
        for section in env.get_doctree(page).findall(nodes.section):
            heading = section[0].astext()
            for element in section.findall(nodes.Element):
                for anchor in element["ids"]:
                    label = anchor.removeprefix("equation-")
                    found[label] = Place(page, anchor, heading)
    for (kind, word), (_, anchor) in env.get_domain("std").objects.items():
        if kind == "term":
            found[f"term:{word.lower()}"] = found[anchor]
    return found


@dataclass(frozen=True)
class Links:
    """Links lead to the site if its address is known, and otherwise to the notebook beside."""

    places: dict[str, Place] = field(default_factory=dict)
    notebooks: frozenset[str] = frozenset()
    site: str = ""

    def to(self, label: str, words: str) -> str:
        """Return the words as a Markdown link, or bare if there is nowhere to lead."""
        place = self.places.get(label)
        if place and self.site:
            return f"[{words}]({self.site}{place.page}.html#{quote(place.anchor)})"
        if place and place.page in self.notebooks:
            # Jupyter names a heading by its text as typed, which Sphinx has given curly quotes.
            heading = place.heading.replace("’", "'").replace(" ", "-")
            notebook = f"{PurePosixPath(place.page).name}.ipynb"
            return f"[{words}]({notebook}#{quote(heading)})"
        return words
