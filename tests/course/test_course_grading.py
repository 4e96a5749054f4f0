"""Grading from end to end, with real kernels."""

import codecs
import json
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

pytest.importorskip("nbgrader", reason="needs the course extra")

import psutil  # noqa: E402
from downloads import SAM, ZOE, entries, zipped  # noqa: E402

from batesbook.course.storage.folder import Course  # noqa: E402


def outcome(row):
    return float(row["score"]), row["status"].partition(":")[0]


def test_a_class_as_it_arrives(classroom, tmp_path):
    good = classroom.answered()
    messy = classroom.answered(square="helper(x)")
    classroom.added(
        messy, 2, "import sys\nhelper = lambda x: print('hm', file=sys.stderr) or x * x"
    )
    classroom.added(messy, 3, "1 / 0")
    messy["metadata"]["kernelspec"]["name"] = "my-env"
    edited = classroom.answered(square="4")
    classroom.cell(edited, "check-square")["source"] = "pass"
    bare = classroom.answered()
    for cell in bare["cells"]:
        cell["metadata"] = {}
        del cell["id"]
    classroom.hand_in("=1+1.ipynb", good)
    classroom.hand_in(
        "Zoé [O'Neil]/final (2).ipynb", codecs.BOM_UTF8 + json.dumps(messy).encode()
    )
    classroom.hand_in("edited.ipynb", edited)
    classroom.hand_in("bare.ipynb", bare)
    classroom.hand_in("cut.ipynb", json.dumps(good).encode()[:500])
    classroom.hand_in("other.ipynb", classroom.notebook("source", "2-roots"))
    classroom.hand_in("pdf/answers.pdf", b"%PDF")

    rows = classroom.grade(
        submissions=shutil.make_archive(tmp_path / "class", "zip", classroom.inbox)
    )
    assert {student: outcome(row) for student, row in rows.items()} == {
        "'=1+1": (5, "ok"),
        "Zoé [O'Neil]": (5, "error in added cell"),
        "edited": (3, "ok"),
        "bare": (5, "lost cell metadata"),
        "cut": (0, "truncated or damaged file"),
        "other": (0, "wrong assignment"),
        "pdf": (0, "no notebook"),
    }
    assert {(row["max_score"], row["written_max_score"]) for row in rows.values()} == {
        ("5", "4")
    }
    assert "this is 2-roots" in classroom.feedback("other")


def test_runaway_code_costs_only_its_own_part(classroom):
    loop = "while True:\n    try:\n        print('x' * 99)\n    except BaseException:\n        pass"
    hog = "[bytes([k]) * 10**7 for k in range(100)], __import__('time').sleep(60)"
    classroom.hand_in("loop.ipynb", classroom.added(classroom.answered(), 1, loop))
    classroom.hand_in("hog.ipynb", classroom.answered(square=hog))
    classroom.hand_in("huge.ipynb", classroom.answered(square="bytearray(2**62)"))
    classroom.hand_in(
        "crash.ipynb", classroom.answered(cube="__import__('os')._exit(1)")
    )
    classroom.hand_in("exit.ipynb", classroom.added(classroom.answered(), 3, "exit()"))
    rows = classroom.grade(
        "--memory", 300, "--timeout", 600, submissions=classroom.inbox / "hog.ipynb"
    )
    assert outcome(rows["hog"]) == (3, "out of memory")
    (classroom.inbox / "hog.ipynb").unlink()
    rows = classroom.grade("--timeout", 5)
    assert outcome(rows["loop"]) == (5, "timeout")
    assert outcome(rows["huge"]) == (3, "out of memory")
    assert outcome(rows["crash"]) == (2, "kernel died")
    assert outcome(rows["exit"]) == (5, "kernel died")
    assert not [
        child
        for child in psutil.Process().children()
        if "ipykernel" in str(child.cmdline())
    ]


def test_feedback_helps_and_keeps_secrets(classroom):
    notebook = classroom.answered(square="0", cube="8 if x == 2 else {}[x]")
    classroom.cell(notebook, "written-why")["source"] = "<script>alert(1)</script>"
    classroom.hand_in("<b>.ipynb", notebook)
    classroom.hand_in("fixed.ipynb", classroom.answered(square="4", cube="0"))
    classroom.grade()
    pages = classroom.feedback("<b>"), classroom.feedback("fixed")
    assert (
        "Two squared is four." in pages[0] and "KeyError in a hidden check" in pages[0]
    )
    assert "Two cubed is eight." in pages[1] and "A hidden check failed" in pages[1]
    assert "It tries a negative number." in pages[1] and "tries" not in pages[0]
    for secret in ("SECRET", "1234", "x**TWO", "<script>", "<b>"):
        assert secret not in "".join(pages)
    classroom.run("report", classroom.root, 1, "--reveal")
    for secret in ("SECRET message", "SECRET model answer", "x**TWO"):
        assert secret in classroom.feedback("fixed")


def test_grading_again(classroom):
    classroom.hand_in("ann.ipynb", classroom.answered(cube="8"))
    classroom.hand_in("bob.ipynb", b"{")
    classroom.grade(assignment="2-roots")
    assert classroom.grade()["ann"]["written_score"] == ""
    others = classroom.rows("2-roots")

    classroom.mark("ann", 2.5, "Say more.")
    table = classroom.root / "grades.csv"
    status = classroom.rows()["bob"]["status"]
    text = table.read_text("utf-8")
    table.write_text(
        text.replace(f"1-powers,0,5,{status},", f"1-powers,0,5,{status},1"), "utf-8"
    )
    source = classroom.path("source")
    source.write_text(source.read_text("utf-8").replace("-1879080904", "8"), "utf-8")
    rows = classroom.grade()
    assert rows["ann"]["score"] == "5"  # by the check as it now is
    assert [row["written_score"] for row in rows.values()] == ["2.5", "1"]
    assert classroom.rows("2-roots") == others and len(others) == 2
    assert "Say more." in classroom.feedback("ann")

    classroom.mark("ann", 3)
    classroom.run("report", classroom.root, "1-powers")
    assert [row["written_score"] for row in classroom.rows().values()] == ["3", "1"]
    classroom.hand_in("ann.ipynb", b"{")
    assert (
        classroom.grade()["ann"]["score"],
        classroom.rows()["ann"]["written_score"],
    ) == (
        "0",
        "3",
    )


def test_code_from_another_machine(classroom):
    notebook = classroom.answered(square="prod([x, x]) * ONE", cube="power(x, 3)")
    setup, cube = (
        classroom.cell(notebook, "given-setup"),
        classroom.cell(notebook, "answer-cube"),
    )
    setup["source"] = "from math import prod\nTWO = 7\nONE = 1"
    cube["source"] = (
        f"%matplotlib widget\n%no_such_magic\n{cube['source']}\nassert TWO == 2"
    )
    colab = "from google.colab import drive\ndrive.mount('x')\nfrom math import pow as power"
    pip = (
        "!pip install nothing\n%pip uninstall -y nothing\nimport subprocess, sys\n"
        "print(repr(subprocess.check_output([sys.executable, '-m', 'pip', '--version'])))"
    )
    classroom.hand_in(
        "ann.ipynb", classroom.added(classroom.added(notebook, 1, pip), 1, colab)
    )
    row = classroom.grade()["ann"]
    assert row["score"] == "5" and row["status"].split(" | ") == [
        "error in added cell: ModuleNotFoundError: No module named 'google'",
        "line skipped: !pip install nothing",
        "error in answer cell: UsageError: Line magic function `%no_such_magic` not found.",
    ]
    page = classroom.feedback("ann")
    assert "NameError" in page and "left out the line %matplotlib widget" in page
    graded = Course(classroom.root).graded("1-powers", "ann")
    assert graded.cells[2].source == pip and graded.cells[2].outputs[-1].text == "b''\n"
    assert "AssertionError" not in str(graded)


def test_marks_that_are_older_than_the_work(classroom):
    classroom.hand_in("ann.ipynb", classroom.answered(cube="0"))
    classroom.grade()
    classroom.mark("ann", 1, cell="check-cube")
    classroom.mark("ann", 2)
    assert outcome(classroom.grade()["ann"]) == (3, "ok")
    classroom.hand_in("ann.ipynb", classroom.answered())
    for row in (classroom.grade()["ann"], classroom.grade()["ann"]):
        assert outcome(row) == (3, "resubmitted")
        assert row["status"].endswith("overruled in 1-powers-check-cube")
    classroom.mark("ann", None, cell="check-cube")
    classroom.run("report", classroom.root, 1)
    assert (
        outcome(classroom.rows()["ann"]) == (5, "ok")
        and classroom.rows()["ann"]["total"] == "7"
    )

    table = classroom.root / "grades.csv"
    text = table.read_text("utf-8")
    for typed, total in [
        ("4,0", "9"),
        ("4.5", ""),
        ("-1", ""),
        ("nan", ""),
        ("0", "5"),
    ]:
        table.write_text(text.replace(",ok,2,", f',ok,"{typed}",'), "utf-8")
        classroom.run("report", classroom.root, 1)
        row = classroom.rows()["ann"]
        assert (row["written_score"], row["total"]) == (typed, total)
        assert outcome(row)[1] == ("ok" if total else "mark out of range")
    classroom.mark("ann", 30, cell="check-cube")
    classroom.run("report", classroom.root, 1)
    assert classroom.rows()["ann"]["status"].endswith("check-cube has 30 of 3")


def test_checks_can_be_added_and_removed(classroom, capsys):
    before = (classroom.root / "gradebook.db").read_bytes()
    classroom.run("grade", classroom.root, 1)
    assert "earns 5 of 5" in capsys.readouterr().out
    assert (classroom.root / "gradebook.db").read_bytes() == before
    assert not (classroom.root / "grades.csv").exists()

    classroom.hand_in("ann.ipynb", classroom.answered())
    classroom.grade()
    classroom.mark("ann", 2, "Say more.")
    source = classroom.notebook("source")
    check = classroom.cell(source, "check-cube")
    check["id"] = check["metadata"]["nbgrader"]["grade_id"] = "new"
    check["metadata"]["nbgrader"]["points"] = 6
    classroom.path("source").write_text(json.dumps(source))
    classroom.init()
    classroom.run("report", classroom.root, 1)
    assert outcome(classroom.rows()["ann"]) == (2, "new check")
    row = classroom.grade()["ann"]
    assert (row["status"], row["total"], row["max_total"]) == ("ok", "10", "12")

    del source["cells"][-1]
    classroom.path("source").write_text(json.dumps(source))
    with pytest.raises(ValueError, match="holds your mark or comment for ann"):
        classroom.init()


def test_nbgraders_own_settings(classroom):
    classroom.root = classroom.root.rename(
        classroom.root.with_name("nbgrader trips on brackets")
    )
    header = {**classroom.notebook("source"), "cells": []}
    classroom.added(header, 0, "HEADER = 1")["cells"][0].update(
        id="header", execution_count=None
    )
    (classroom.root / "header.ipynb").write_text(json.dumps(header))
    (classroom.root / "hours_late.py").write_text(
        "from nbgrader.plugins import BasePlugin\nclass Hourly(BasePlugin):\n"
        "    def late_submission_penalty(self, student, score, seconds):\n"
        "        return seconds / 3600"
    )
    (classroom.root / "gradebook.db").rename(classroom.root / "other.db")
    source = classroom.path("source")
    source.write_text(
        source.read_text("utf-8").replace("BEGIN HIDDEN", "START"), "utf-8"
    )
    # The settings of an old course, which lack the line for our feedback page.
    (classroom.root / "nbgrader_config.py").write_text(
        "c.CourseDirectory.course_id = 'batesbook'\n"
    )
    classroom.settings(
        "c.IncludeHeaderFooter.header = 'header.ipynb'",
        "c.CourseDirectory.db_url = 'sqlite:///other.db'",
        "c.CourseDirectory.student_id_exclude = 'Sam Sample'",
        "c.AssignLatePenalties.plugin_class = 'hours_late.Hourly'",
        "c.ClearHiddenTests.begin_test_delimeter = 'START TESTS'",
        "c.Exchange.timezone = 'Europe/Helsinki'",
    )
    classroom.init()
    with Course(classroom.root).gradebook() as gradebook:
        gradebook.update_or_create_assignment(
            "1-powers", duedate="2024-12-05 08:19:00 UTC"
        )
    attempt = [("a.ipynb", classroom.answered(square="4 * HEADER"))]
    work = entries("Blackboard", "1-powers", {ZOE: attempt, SAM: attempt})
    (row,) = classroom.grade(
        submissions=classroom.hand_in("a.zip", zipped(work))
    ).values()
    assert [row[key] for key in ("score", "late", "late_penalty", "total")] == [
        "3",
        "yes",
        "1.5",
        "1.5",
    ]
    assert not (classroom.root / "gradebook.db").exists()

    page = classroom.feedback(ZOE.name)
    assert "A hidden check failed" in page and "SECRET" not in page
    shutil.rmtree(classroom.root / "feedback")
    command = [
        sys.executable,
        "-m",
        "nbgrader",
        "generate_feedback",
        "1-powers",
        "--force",
    ]
    subprocess.run(command, cwd=classroom.root, check=True)
    assert classroom.feedback(ZOE.name) == page


def test_submitted_files_are_not_changed(classroom):
    notebook = classroom.added(
        classroom.answered(), 1, "open('1-powers.ipynb.log', 'w').close()"
    )
    elsewhere = classroom.hand_in("ann.ipynb", notebook)
    # This is where nbgrader's own `collect` puts them.
    classroom.inbox = classroom.root / "submitted"
    collected = classroom.hand_in("ann/1-powers/1-powers.ipynb", notebook)
    stamp = classroom.hand_in(
        "ann/1-powers/timestamp.txt", b"2024-12-05 11:49:00.123456 UTC"
    )
    for submissions in (classroom.inbox, elsewhere):
        row = classroom.grade(submissions=submissions)["ann"]
        assert (
            outcome(row) == (5, "ok")
            and row["submitted"] == "2024-12-05 11:49:00+00:00"
        )
        assert collected.read_text() == elsewhere.read_text() == json.dumps(notebook)
        assert sorted(collected.parent.iterdir()) == [collected, stamp]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_an_interrupted_run_loses_nothing(classroom):
    classroom.hand_in("bob.ipynb", classroom.answered())
    before, page = classroom.grade(), classroom.feedback("bob")
    wait = (
        "import os, time\nopen(f'kernel-{os.getpid()}', 'w').close()\ntime.sleep(600)"
    )
    classroom.hand_in("ann.ipynb", classroom.answered(cube="0"))
    classroom.hand_in("bob.ipynb", classroom.added(classroom.answered(), 1, wait))
    code = "import sys; from batesbook.cli import main; sys.exit(main())"
    command = [
        sys.executable,
        "-c",
        code,
        "course",
        "grade",
        classroom.root,
        "1",
        classroom.inbox,
    ]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as grader:
        kernels = []
        while grader.poll() is None and not kernels:
            time.sleep(0.1)
            for child in psutil.Process(grader.pid).children():
                with suppress(psutil.Error):
                    if Path(child.cwd(), f"kernel-{child.pid}").exists():
                        kernels.append(child)
        grader.send_signal(signal.SIGINT)
        errors = grader.communicate()[1]
    assert grader.returncode and "1/2" in errors and "Traceback" not in errors
    assert not kernels[0].is_running()
    assert (
        classroom.rows()["bob"] == before["bob"] and classroom.feedback("bob") == page
    )
    assert outcome(classroom.rows()["ann"]) == (2, "ok")
    assert (classroom.root / "autograded/bob/1-powers/1-powers.ipynb").exists()


def test_bad_arguments_are_named(classroom, tmp_path):
    for words, message in [
        ((tmp_path, 1, classroom.inbox), "is not a course"),
        ((classroom.root, 7, classroom.inbox), "must be one of 1-powers, 2-roots"),
        ((classroom.root, 1, classroom.inbox), "has none"),
        ((classroom.root, 1, tmp_path / "absent"), "does not exist"),
        ((classroom.root, 1, classroom.root), "must be apart"),
        ((classroom.root, 1, classroom.root / "nbgrader_config.py"), "a complete zip"),
        ((classroom.root, 1, classroom.inbox, "--timeout", "nan"), "--timeout must be"),
    ]:
        with pytest.raises((ValueError, OSError), match=message):
            classroom.run("grade", *words)
    assert not (classroom.root / "grades.csv").exists()
