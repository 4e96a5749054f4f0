"""Worksheets in other encodings, separators and languages."""

import csv
import io

import pytest
from downloads import ABSENT, NAMESAKE, SAM, ZOE, Person, saved, worksheet
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("nbgrader", reason="needs the course extra")

from batesbook.course.collecting.platforms import Origin  # noqa: E402
from batesbook.course.returning import columns, matching  # noqa: E402
from batesbook.course.returning.csv_file import CsvFile  # noqa: E402
from batesbook.course.returning.worksheet import Worksheet  # noqa: E402

GERMAN = (
    "ID;Vollständiger Name;ID-Nummer;Status;Bewertung;Bestwertung;Bewertung kann geändert werden\n"
    'Teilnehmer/in7;Zoé Example;0012;Zur Bewertung abgegeben;9,00;"9,00";Ja'
)


def read(tmp_path, data):
    (tmp_path / "a.csv").write_bytes(data)
    return Worksheet(tmp_path / "a.csv")


def fill(sheet, origin, wanted=None):
    column, _ = columns.find_column(
        sheet, wanted, "1-powers", ["2-roots"], {"Sheet_1"}, 9
    )
    matched, _ = matching.find_rows(sheet, {"x": origin})
    cell = sheet.rows[matched["x"]][column]
    return sheet.file.changed({cell: sheet.format_mark(7.5, column)}, sheet.separator)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-16", "utf-16-be", "cp1252", "cp850"]
)
@pytest.mark.parametrize("separator", ",;\t")
def test_only_the_mark_changes(tmp_path, encoding, separator):
    for platform, line, column in [
        ("Moodle", 2, 4),
        ("Canvas", 4, 5),
        ("Blackboard", 2, 5),
        ("Brightspace", 2, 4),
    ]:
        rows = worksheet(platform, "1-powers", [ABSENT, ZOE, SAM])
        sheet = read(tmp_path, saved(rows, encoding, delimiter=separator))
        # Blackboard's and Brightspace's worksheets show no decimal sign to follow.
        comma = separator == ";" and platform.startswith("B")
        rows[line][column] = "7,5" if comma else "7.5"
        assert sheet.layout.platform == platform
        assert fill(sheet, Origin(ZOE.name)) == saved(
            rows, encoding, delimiter=separator
        )


@pytest.mark.parametrize("damaged", ["", "n/a", "#REF!"])
def test_moodle_s_maximum_survives_a_damaged_first_row(tmp_path, damaged):
    lines = [
        "Identifier,Full name,Grade,Maximum grade",
        f"Participant 1,Zoe Example,,{damaged}",
        "Participant 2,Sam Example,,10",
    ]
    assert read(tmp_path, "\n".join(lines).encode()).layout.maxima == {2: "10"}


def test_other_languages(tmp_path):
    zoe = Origin("?", "Moodle", "7")
    for text in (GERMAN, "sep=;\n" + GERMAN):
        filled = fill(read(tmp_path, text.encode("cp1252")), zoe)
        assert filled.decode("cp1252") == text.replace(";9,00;", ";7,5;")
    text = 'Tunniste,Nimi,Arvosana,Enintään\nOsallistuja 7,Зоя,,"9,00"'
    assert fill(read(tmp_path, text.encode()), zoe).endswith(b',"7,5","9,00"')
    text = (
        "Achternaam,Voornaam,Gebruikersnaam,Werk [Totaal punten: 9 Score] |5\nE,Z,zoe"
    )
    filled = fill(read(tmp_path, text.encode()), Origin("?", "Blackboard", "Zoe"))
    assert filled.decode() == text + ",7.5"


def test_the_column_is_not_guessed(tmp_path):
    rows = worksheet("Canvas", "1-powers", [ZOE], maximum=20)
    sheet = read(tmp_path, saved(rows))
    with pytest.raises(
        ValueError, match="--column with one of 'Assignment 1 .61.', 'Ass"
    ):
        fill(sheet, Origin(ZOE.name))
    assert fill(sheet, Origin(ZOE.name), "assignment 2").endswith(b",,7.5,\r\n")
    only = [row[:4] + row[5:] for row in worksheet("Brightspace", "1-powers", [ZOE])]
    with pytest.raises(ValueError, match="cannot tell"):
        fill(read(tmp_path, saved(only)), Origin(ZOE.name))
    only = [row[:5] + row[6:] for row in rows]
    with pytest.raises(ValueError, match="cannot tell"):
        fill(read(tmp_path, saved(only)), Origin(ZOE.name))


@pytest.mark.parametrize("platform", ["Moodle", "Canvas", "Blackboard", "Brightspace"])
def test_the_order_of_the_columns_does_not_matter(tmp_path, platform):
    rows = worksheet(platform, "1-powers", [SAM, ZOE])
    usual = fill(read(tmp_path, saved(rows)), Origin(ZOE.name)).decode()
    turned = fill(read(tmp_path, saved(row[::-1] for row in rows)), Origin(ZOE.name))
    assert turned == saved(row[::-1] for row in csv.reader(usual.splitlines()))


def test_who_is_matched(tmp_path):
    plain = Person("Zoe", "Example", "zexample2", 105)
    rows = worksheet("Moodle", "1-powers", [ZOE, plain, SAM, NAMESAKE, ABSENT])
    names = [
        "Example, Zoé",
        "zoe example",
        "Sam Sample",
        "ssample2@example.org",
        "Tess OTest",
    ]
    origins = {name: Origin(name) for name in [*names, "Nobody"]}
    origins["other sheet"] = Origin(ZOE.name, "Moodle", "2101")
    matched, unmatched = matching.find_rows(read(tmp_path, saved(rows)), origins)
    assert [matched.get(name) for name in names] == [0, 1, None, 3, 4]
    assert list(unmatched) == ["Sam Sample", "Nobody", "other sheet"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is not a worksheet"),
        (b"PK\x03\x04", "download the worksheet as CSV"),
        (b"name,mark,note\na,1,2", "is not a worksheet"),
        (
            b"Identifier,Name,Grade,Scale\nParticipant 1,A,,Pass",
            "no column that takes points",
        ),
        (GERMAN.encode() + b";x", "line 2 .* has more cells"),
    ],
)
def test_the_cause_is_named(tmp_path, data, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path, data)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    rows=st.lists(st.lists(st.text('a,"\n\r ;'), min_size=1), max_size=4),
    which=st.integers(0),
)
def test_cells_are_where_the_csv_module_sees_them(tmp_path_factory, rows, which):
    rows = [["name", *row] for row in [[], *rows]]
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    path.write_bytes(saved(rows))
    sheet, line = CsvFile(path), which % len(rows)
    column = which % len(rows[line])
    changed = sheet.changed({sheet.rows(",")[line][column]: "1,5"}, ",")
    rows[line][column] = "1,5"
    assert list(csv.reader(io.StringIO(changed.decode(), newline=""))) == rows


def test_scaling_and_marks_that_are_left(classroom, capsys):
    for person in (ZOE, SAM, ABSENT):
        classroom.hand_in(f"{person.username}.ipynb", b"{")
    classroom.grade()
    for person, points in [(ZOE, 3), (SAM, 4), (ABSENT, 5)]:
        classroom.mark(person.username, points)
    rows = worksheet("Canvas", "1-powers", [ZOE, SAM, ABSENT], maximum=30)
    rows[3][5], rows[4][5] = "2.00", "EX"
    path = classroom.hand_in("marks.csv", saved(rows))
    for options, mark in [([], "10"), (["--no-scale"], "3")]:
        classroom.run("export", classroom.root, 1, path, "--column", "(61)", *options)
        rows[3][5] = mark
        assert (classroom.root / "export/1-powers/marks.csv").read_bytes() == saved(
            rows
        )
    said = capsys.readouterr().out
    for words in (
        "scaled to its maximum, 30",
        "from 2.00 to 10",
        "says EX",
        "has 5 of 4",
    ):
        assert words in said
    with pytest.raises(ValueError, match="would replace"):
        classroom.run("export", classroom.root, 1, path, "--out", classroom.inbox)


def canvas(*headings, maxima, marks=None):
    """A gradebook with these columns, in which Zoé has these marks."""
    rows = [row[:5] for row in worksheet("Canvas", "1-powers", [ZOE])]
    rows[0] += [f"{heading} ({n})" for n, heading in enumerate(headings)]
    rows[1] += [""] * len(headings)
    rows[2] += maxima
    rows[3] += marks or [""] * len(headings)
    return saved(rows)


@pytest.mark.parametrize(
    ("headings", "maxima"),
    [
        (["Reading quiz on powers", "Assignment 1"], [5, 9]),
        (["Assignment 1", "Midterm 1"], [10, 9]),
        (["1-powers", "1-powers resit"], [9, 9]),
    ],
)
def test_two_candidates_for_the_column_are_one_too_many(tmp_path, headings, maxima):
    sheet = read(tmp_path, canvas(*headings, maxima=maxima))
    with pytest.raises(ValueError, match="cannot tell .* --column"):
        fill(sheet, Origin(ZOE.name))


def test_a_guessed_column_is_filled_only_over_our_own_marks(classroom):
    def export(mark, *options):
        sheet = canvas("Quiz on powers", "Essay", maxima=[9, 9], marks=[mark, ""])
        path = classroom.hand_in("marks.csv", sheet)
        classroom.run("export", classroom.root, 1, path, *options)
        return (
            (classroom.root / "export/1-powers/marks.csv")
            .read_text("utf-8")
            .split(",")[-2]
        )

    classroom.hand_in(f"{ZOE.username}.ipynb", b"{")
    classroom.grade()
    classroom.mark(ZOE.username, 3)
    with pytest.raises(ValueError, match="holds 1 mark that batesbook did not write"):
        export("8")
    assert not (classroom.root / "export").exists()
    assert export("") == "3"
    classroom.mark(ZOE.username, 4)
    assert export("3.00") == "4"
    assert export("8", "--column", "quiz") == "4"


@pytest.mark.parametrize(
    ("platform", "name", "agrees"),
    [
        ("Moodle", "Team Red", False),
        ("Moodle", "Sam Example", False),
        ("Moodle", "Group A-Zoé Example", True),
        ("Moodle", "Example Zoe", True),
        ("Moodle", "Participant", True),  # in anonymous marking
        ("Canvas", "teamred", False),
        ("Canvas", "examplezo", True),
    ],
)
def test_a_number_must_not_contradict_the_name(tmp_path, platform, name, agrees):
    sheet = read(tmp_path, saved(worksheet(platform, "1-powers", [ZOE])))
    origin = Origin(name, platform, "1101" if platform == "Moodle" else "101")
    matched, unmatched = matching.find_rows(sheet, {name: origin})
    assert bool(matched) == agrees != ("another name" in unmatched.get(name, ""))


@pytest.mark.parametrize(
    ("platform", "written", "read_as"),
    [
        ("Blackboard", "1,000", "1000"),
        ("Blackboard", "1.000", "1000"),
        ("Blackboard", "1\xa0000", "1000"),
        ("Blackboard", "1,250.5", "1250.5"),
        ("Blackboard", "12,5", "12,5"),
        ("Brightspace", "1,000", "1000"),
        ("Canvas", "1,000", "1000.00"),
        ("Moodle", "1,000", "1000.00"),
    ],
)
def test_a_maximum_with_thousands(tmp_path, platform, written, read_as):
    sheet = read(tmp_path, saved(worksheet(platform, "1-powers", [ZOE], written)))
    assert next(iter(sheet.layout.maxima.values())) == read_as
