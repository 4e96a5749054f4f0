"""Written answers and other honest work arrive whole, and students' text stays text."""

import base64
import copy
import json
import re
import shlex
import shutil
import zipfile
from html.parser import HTMLParser

import pytest
from downloads import SAM, ZOE, entries, saved, worksheet, zipped
from hypothesis import given, settings
from hypothesis import strategies as st

pytest.importorskip("nbgrader", reason="needs the course extra")

from batesbook.course.collecting.reading import parse  # noqa: E402
from batesbook.course.grading.restore import restore  # noqa: E402
from batesbook.course.returning import pages  # noqa: E402
from batesbook.course.storage.folder import Course, read_notebook  # noqa: E402


def picture(words):
    return {"image/png": base64.b64encode(words.encode()).decode()}


def markdown(source, **more):
    return {"cell_type": "markdown", "metadata": {}, "source": source, **more}


def restored(classroom, notebook):
    return restore(parse(notebook), read_notebook(classroom.path("release")))


def test_a_class_with_pictures_formulas_and_old_libraries(classroom):
    ann = classroom.answered()
    answer = classroom.cell(ann, "written-why")
    answer["source"] = "First $x^2$. ![photo](attachment:image.png)"
    answer["attachments"] = {"image.png": picture("one")}
    more = (
        'Second. <img src="attachment:image.png" width="300"> <script>alert(1)</script>'
    )
    ann["cells"].append(markdown(more, attachments={"image.png": picture("two")}))
    classroom.added(ann, len(ann["cells"]), "print('evidence', 6 * 7)")
    classroom.hand_in("ann.ipynb", ann)

    bob = classroom.answered(
        square="4 if x == 2 else __import__('numpy').no_longer_there(x)"
    )
    classroom.cell(bob, "written-why")["source"] = "![scan](C:/photos/scan.jpg)"
    classroom.hand_in("<i>bob.ipynb", bob)

    rows = classroom.grade()
    assert rows["ann"]["status"] == "ok"
    assert re.fullmatch(
        r"other library version: numpy \S+ has no no_longer_there \| missing picture: .*",
        rows["<i>bob"]["status"],
    )
    assert "has no no_longer_there" in classroom.feedback("<i>bob")

    classroom.mark("ann", 3, "Nearly.")
    classroom.run("report", classroom.root, 1)
    marking = (classroom.root / "marking/1-powers/1-powers-written-why.html").read_text(
        "utf-8"
    )
    for page in marking, classroom.feedback("ann"):
        for words in "one", "two":
            assert (
                f'<img src="data:image/png;base64,{picture(words)["image/png"]}"'
                in page
            )
        assert "<msup><mi>x</mi><mn>2</mn></msup>" in page and "Second." in page
        assert (
            "<script" not in page and "<i>" not in page and "default-src 'none'" in page
        )
    for words in (
        "SECRET model answer",
        "ann: 3 of 4",
        "Nearly.",
        "evidence 42",
        "scan.jpg",
    ):
        assert words in marking


def test_a_split_answer_is_joined_and_a_raw_draft_is_not(pristine):
    notebook = pristine.answered()
    first = pristine.cell(notebook, "written-why")
    notebook["cells"] += [first | {"source": "And so on."}, markdown("The end.")]
    notebook["cells"].append(first | {"cell_type": "raw", "source": "A wrong start."})
    graded, remarks = restored(pristine, notebook)
    assert (
        pristine.cell(graded, "written-why").source
        == "Because.\n\nAnd so on.\n\nThe end."
    )
    assert not remarks and graded.cells[-1].source == "A wrong start."


@pytest.mark.parametrize("kind", ["raw", "markdown"])
@pytest.mark.parametrize("replacement", ["a copy", "a new cell", None])
def test_an_attempt_that_is_switched_off(pristine, kind, replacement):
    notebook = pristine.answered(square="'failed'")
    attempt = pristine.cell(notebook, "answer-square")
    right = copy.deepcopy(attempt) | {"source": "def square(x):\n    return x * x"}
    if replacement == "a new cell":
        right |= {"id": "new", "metadata": {}}
    if replacement:
        notebook["cells"].insert(notebook["cells"].index(attempt), right)
    attempt["cell_type"] = kind
    graded, _ = restored(pristine, notebook)
    code = "\n".join(cell.source for cell in graded.cells if cell.cell_type == "code")
    # With no other attempt, the change of type was a slip.
    assert ("failed" in code, "x * x" in code) == (not replacement, bool(replacement))


class Tags(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.found = []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


MARKS = r"""$ $$ ` ``` \text{ } < > & " ' [ ]( ) ![ \href{ \style{ }{ \frac | \( \)
<script> </math> &lt;script&gt; javascript:a https://example.org/a.png \begin{align} \end{align}
$\text{<script>a</script>}$ $\href{javascript:a}{x}$"""
SCRAPS = [*MARKS.split(), "\n", "\n\n", " ", "<img src=x onerror=a>"]
SCRAPS.append('data:image/png;base64,AA" onload="a')


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from(SCRAPS), max_size=14))
def test_no_text_becomes_a_script_a_link_or_a_request(scraps):
    for tag, attributes in Tags(pages.markdown("".join(scraps))).found:
        assert tag not in ("script", "a", "style", "iframe", "svg", "link", "meta")
        assert not any(name.startswith(("on", "href")) for name in attributes)
        assert attributes.get("src", "data:image/").startswith("data:image/")


@pytest.mark.parametrize(
    "text",
    [
        r"$$\begin{aligned}a&=b\\c&=d\end{aligned}$$",
        r"\begin{align}a&=b\\c&=d\end{align}",
    ],
)
def test_aligned_equations_become_a_table(text):
    assert pages.markdown(text).count("<mtr>") == 2


def test_the_pictures_of_a_model_answer_are_not_handed_out(classroom):
    source, folder = classroom.notebook("source"), classroom.path("source").parent
    for name in "model plot.png", "question.png":
        (folder / name).write_text(name)
    classroom.init()  # while no cell refers to them
    model = classroom.cell(source, "written-why")
    model["source"] = "![a](attachment:a.png) ![b](model%20plot.png) ![c](question.png)"
    model["attachments"] = {"a.png": picture("secret")}
    source["cells"][0]["source"] = "![a](attachment:a.png) ![c](question.png)"
    source["cells"][0]["attachments"] = {"a.png": picture("public")}
    classroom.path("source").write_text(json.dumps(source))
    classroom.init()
    with zipfile.ZipFile(classroom.root / "students.zip") as archive:
        notebook = archive.read("students/1-powers/1-powers.ipynb").decode()
        assert [n for n in archive.namelist() if ".png" in n] == [
            "students/1-powers/question.png"
        ]
    assert picture("public")["image/png"] in notebook
    assert picture("secret")["image/png"] not in notebook
    assert not (classroom.root / "students/1-powers/model plot.png").exists()


def test_a_lost_table_comes_back(classroom, capsys):
    classroom.hand_in("ann.ipynb", classroom.answered(cube="0"))
    classroom.hand_in("bob.ipynb", b"{")
    classroom.grade()
    classroom.mark("bob", 1)
    table = classroom.root / "grades.csv"
    table.write_text(table.read_text("utf-8").replace(",ok,,", ",ok,3.5,"), "utf-8")
    classroom.run("report", classroom.root, 1)
    before = classroom.rows()
    assert [row["total"] for row in before.values()] == ["5.5", "1"]

    table.unlink()
    classroom.run("report", classroom.root, 1)
    assert classroom.rows() == before and "is restored from" in capsys.readouterr().out

    table.write_text("")
    shutil.rmtree(classroom.root / "backups")
    classroom.run("report", classroom.root, 1)
    assert [row["total"] for row in classroom.rows().values()] == ["2", "1"]
    assert "must be typed again" in capsys.readouterr().out


def test_a_zero_from_a_late_resubmission_is_explained(classroom, capsys):
    classroom.settings('c.LateSubmissionPlugin.penalty_method = "zero"')
    with Course(classroom.root).gradebook() as gradebook:
        gradebook.update_or_create_assignment(
            "1-powers", duedate="2024-12-06 00:00:00 UTC"
        )
    attempts = [("a.ipynb", classroom.answered())] * 2
    work = entries("Blackboard", "1-powers", {ZOE: attempts, SAM: [("a.pdf", "")]})
    classroom.grade(submissions=classroom.hand_in("a.zip", zipped(work)))
    sheet = classroom.hand_in(
        "marks.csv", saved(worksheet("Blackboard", "1-powers", [ZOE, SAM]))
    )
    classroom.run("export", classroom.root, 1, sheet)
    said = capsys.readouterr().out
    assert "Zero: Sam Sample: no notebook" in said
    assert (
        "Zero: Zoé Example: the penalty for lateness took all 5 points | late resub"
        in said
    )


def test_on_canvas_a_late_file_replaces_a_punctual_one(classroom):
    for count, late in (1, False), (2, True), (2, True):
        work = entries("Canvas", "1-powers", {ZOE: [("a.ipynb", b"{")] * count})
        (row,) = classroom.grade(
            submissions=classroom.hand_in("a.zip", zipped(work))
        ).values()
        assert ("late resubmission" in row["status"]) == late


def test_the_sample_can_be_graded_and_exported_as_init_says(classroom, capsys):
    classroom.init("--sample")
    for line in capsys.readouterr().out.splitlines()[-2:]:
        classroom.run(*shlex.split(line)[2:])
    assert [row["score"] for row in classroom.rows().values()] == ["5", "2", "0"]
    filled = (classroom.root / "export/1-powers/worksheet.csv").read_text().splitlines()
    assert [line.split(",")[3] for line in filled[1:]] == ["5.56", "2.22", "0", ""]
    with zipfile.ZipFile(classroom.root / "students.zip") as archive:
        assert not any("sample/" in name for name in archive.namelist())
