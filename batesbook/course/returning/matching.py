"""Find the row of each student in a worksheet."""

from collections import Counter, defaultdict
from difflib import SequenceMatcher
from itertools import pairwise

from batesbook.course.collecting.platforms import Origin
from batesbook.course.returning.worksheet import Worksheet
from batesbook.course.storage import text

#: Two spellings are of one name if this share of their letters agrees, as when accents were lost.
SAME_NAME = 0.8


def _keys(name: str) -> list[tuple[str, tuple[str, ...]]]:
    """The words of a name regardless of their order: as they are spelt, and then loosely."""
    exact = sorted(name.casefold().replace(",", " ").split())
    loose = sorted(text.words(name))
    return [("exact", tuple(exact)), ("loose", tuple(loose))]


def _has_name(cells: list[str], name: str) -> bool:
    """Whether a row shows this name. Moodle may put a group before it, and Canvas joins it up."""
    words = text.words(name)
    if set(words) <= set(text.words(" ".join(cells))):
        return True
    for theirs in map(text.words, cells + [" ".join(pair) for pair in pairwise(cells)]):
        if len(theirs) > 1 and set(theirs) <= set(words):
            return True
        for turn in range(len(theirs)):  # the last name may come first
            joined = "".join(theirs[turn:] + theirs[:turn])
            if SequenceMatcher(None, joined, "".join(words)).ratio() >= SAME_NAME:
                return True
    return False


def _contradicts(sheet: Worksheet, row: int, origin: Origin) -> bool:
    """Whether a number leads to someone else, as that of a group does."""
    by_number = origin.platform == sheet.layout.platform and origin.id.isdigit()
    has_only_id = origin.name == origin.id or origin.platform == "Blackboard"
    if not by_number or has_only_id:
        return False
    return not _has_name(sheet.person(sheet.rows[row]), origin.name)


class _RowIndex:
    """The rows of a worksheet by the platform's id, and by the names and addresses in them."""

    def __init__(self, sheet: Worksheet) -> None:
        self.layout = sheet.layout
        self.by_id = defaultdict(set)
        self.by_text = defaultdict(set)
        for index, row in enumerate(sheet.rows):
            self.by_id[sheet.id(row)].add(index)
            cells = sheet.person(row)
            # The first and last names may be in neighbouring columns.
            joined = [" ".join(pair) for pair in pairwise(cells)]
            for name in cells + joined:
                for key in _keys(name):
                    self.by_text[key].add(index)

    def _look_up(self, *names: str) -> set[int]:
        """The rows that hold the first of `names` that any row holds."""
        for name in names:
            for spelling, words in _keys(name):
                if words and (spelling, words) in self.by_text:
                    return self.by_text[spelling, words]
        return set()

    def candidates(self, origin: Origin) -> set[int]:
        """The rows that may be this student's."""
        if origin.platform == "Gradescope":
            return self._look_up(origin.id, origin.other_id, origin.name)
        named = self._look_up(origin.name)
        if origin.platform != self.layout.platform or not origin.id:
            return named
        if self.layout.id_column is not None:
            return self.by_id[origin.id.casefold()]
        # Brightspace's worksheet has the university's number, which is seldom the download's.
        numbered = self._look_up(origin.id)
        return (named & numbered) or named or numbered


def find_rows(
    sheet: Worksheet, origins: dict[str, Origin]
) -> tuple[dict[str, int], dict[str, str]]:
    """The row of each student who has exactly one, and why the others have none."""
    index = _RowIndex(sheet)
    candidates, strangers = {}, set()
    for student, origin in origins.items():
        rows = index.candidates(origin)
        candidates[student] = {n for n in rows if not _contradicts(sheet, n, origin)}
        if rows and not candidates[student]:
            strangers.add(student)
    # A row that the platform's own download points to is not open to the other students.
    from_platform = {
        s for s, one in origins.items() if one.platform == sheet.layout.platform
    }
    reserved = {row for student in from_platform for row in candidates[student]}
    claims = {}
    for student, rows in candidates.items():
        if len(rows) == 1 and (student in from_platform or rows.isdisjoint(reserved)):
            (claims[student],) = rows

    claimants = Counter(claims.values())
    matched, unmatched = {}, {}
    for student, rows in candidates.items():
        if student in claims and claimants[claims[student]] == 1:
            matched[student] = claims[student]
        elif rows:
            unmatched[student] = "cannot be told from a namesake"
        elif student in strangers:
            unmatched[student] = (
                "the row with that number has another name (is it a group?)"
            )
        else:
            unmatched[student] = "not in the worksheet"
    return matched, unmatched
