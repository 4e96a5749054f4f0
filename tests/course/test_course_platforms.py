"""From each platform's download to its gradebook, with a made-up class, over two assignments."""

import csv
import io
import re
import zipfile

import nbformat
import pytest
from downloads import (
    ABSENT,
    NAMESAKE,
    PLATFORMS,
    SAM,
    ZOE,
    entries,
    saved,
    worksheet,
    zipped,
)

#: How each platform saves its worksheet. Gradescope's marks go to Canvas.
FORMS = {
    "Moodle": {"encoding": "utf-8-sig"},
    "Blackboard": {"encoding": "utf-16", "delimiter": "\t", "quoting": csv.QUOTE_ALL},
}


def upload(classroom, platform, assignment, people, *options):
    """Export, check that only cells of one column have changed, and give those by username."""
    before = worksheet(platform, assignment, people)
    form = FORMS.get(platform, {})
    path = classroom.hand_in("marks.csv", saved(before, **form))
    classroom.run("export", classroom.root, assignment, path, *options)
    assert path.read_bytes() == saved(before, **form)
    data = (classroom.root / "export" / assignment / "marks.csv").read_bytes()
    text = io.StringIO(data.decode(form.get("encoding", "utf-8")))
    after = list(csv.reader(text, delimiter=form.get("delimiter", ",")))
    assert data == saved(after, **form)
    changed = {
        (line - len(before), column): new
        for line, (one, other) in enumerate(zip(before, after, strict=True))
        for column, (old, new) in enumerate(zip(one, other, strict=True))
        if old != new
    }
    (column,) = {column for _, column in changed}
    ours = (
        "Assignment 1|Sheet_1|Powers"
        if assignment[0] == "1"
        else "Assignment 2|Sheet_2|Roots"
    )
    assert re.match(f"Grade$|{ours}", before[0][column])
    return {people[line].username: mark for (line, _), mark in changed.items()}


@pytest.mark.parametrize("platform", PLATFORMS)
def test_two_assignments(classroom, platform, capsys):
    own_zip = zipped({"my work/1-powers.ipynb": classroom.answered(square="4")})
    work = {
        ZOE: [
            ("1-powers.ipynb", classroom.answered(square="0", cube="0")),
            ("1-powers.ipynb", classroom.answered()),
        ],
        SAM: [("work.zip", own_zip)],
        NAMESAKE: [("1-powers.ipynb", b"{")],
    }
    first = classroom.hand_in("first.zip", zipped(entries(platform, "1-powers", work)))
    rows = classroom.grade(submissions=first)
    assert capsys.readouterr().out.startswith(f"Found 3 students. Layout: {platform}.")
    zoe = "examplezoé" if platform == "Canvas" else "Zoé Example"
    assert rows[zoe]["score"] == "5" and rows[zoe]["status"] == "ok"
    assert sorted(row["score"] for row in rows.values()) == ["0", "3", "5"]
    assert rows[zoe]["late"] == "yes" * (platform == "Canvas")
    timed = platform not in ("Moodle", "Canvas")
    assert rows[zoe]["submitted"][:19] == "2024-12-10 11:49:00" * timed

    classroom.mark(zoe, 3.5, "Good.")
    marks = upload(classroom, platform, "1-powers", [ABSENT, SAM, NAMESAKE, ZOE])
    said = capsys.readouterr().out
    assert re.search("No submission matched: .*O'Test", said)
    # Brightspace's worksheet has nothing to tell namesakes apart by.
    if platform == "Brightspace":
        assert marks == {"z_example": "8.5"}
        assert "Not filled in: Sam Sample (102) (3): cannot be told from a" in said
    else:
        assert marks == {"z_example": "8.5", "ssample1": "3", "ssample2": "0"}
        assert re.search("Zero: .*: truncated or damaged file", said)
        assert re.search("Not final: .* has 1 written answer not marked", said)
    with zipfile.ZipFile(classroom.root / "export/1-powers/feedback.zip") as archive:
        address = {
            "Moodle": "Zoé Example_1101_assignsubmission_file_/",
            "Canvas": "examplezoé_LATE_101_11101_",
            "Brightspace": "101-771 - Zoé Example - Dec 10, 2024 1149 AM/",
        }.get(platform, "Zoé Example/")
        assert len(archive.namelist()) == 3
        if (
            platform == "Canvas"
        ):  # it shows each file under the name of the student's own
            notebook = nbformat.reads(
                archive.read(f"{address}1-powers-feedback.ipynb"), 4
            )
            nbformat.validate(notebook)
            page = notebook.cells[0].source
            assert zipfile.is_zipfile(
                archive.open("samplesam_102_10102_1-powers-feedback.zip")
            )
        else:
            page = archive.read(f"{address}1-powers-feedback.html").decode()
    assert "Total: 8.5 of 9" in page and "Good." in page and "SECRET" not in page

    work = {
        ZOE: [("roots.json", classroom.notebook("source", "2-roots"))],
        NAMESAKE: [("a.pdf", "")],
    }
    second = classroom.hand_in("second.zip", zipped(entries(platform, "2-roots", work)))
    again = classroom.grade(assignment="2-roots", submissions=second)
    assert again[zoe]["total"] == "1" and classroom.rows().keys() == rows.keys()
    (namesake,) = again.keys() - {zoe}
    if platform == "Moodle":  # nothing says which of the two this is
        assert namesake == "Sam Sample (2103)"
    else:
        assert rows[namesake]["status"].startswith("truncated")
    marks = upload(classroom, platform, "2-roots", [NAMESAKE, ZOE], "--no-scale")
    assert marks == {"z_example": "1", "ssample2": "0"}


def test_identities_across_downloads(classroom, capsys):
    """These notebooks are cut off, so that no kernel is started."""

    def grade(platform, person, attempts=1, assignment="1-powers"):
        work = {person: [("a.ipynb", b"{")] * attempts}
        path = classroom.hand_in("a.zip", zipped(entries(platform, assignment, work)))
        return classroom.grade(assignment=assignment, submissions=path)

    assert list(grade("Moodle", SAM)) == ["Sam Sample"]
    assert list(grade("Moodle", NAMESAKE)) == ["Sam Sample", "Sam Sample (1103)"]
    assert len(grade("Moodle", SAM)) == 2

    grade("Brightspace", ZOE, attempts=2)
    assert grade("Brightspace", ZOE)["Zoé Example"]["submitted"].startswith(
        "2024-12-10"
    )
    assert "whose later attempt of 2024-12-10" in capsys.readouterr().out
    married = ZOE._replace(last="Instance")
    rows = grade("Brightspace", married, assignment="2-roots")
    assert rows["Zoé Example"]["name"] == "Zoé Instance"

    by_mail = classroom.hand_in("Zoé Example.ipynb", b"")
    row = classroom.grade(submissions=by_mail)["Zoé Example"]
    assert row["status"].endswith("it is empty") and row["platform_id"] == "101"
    assert len(classroom.rows()) == 3
