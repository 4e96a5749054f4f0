"""What a notebook can reach. The notebooks are harmless, and touch only what these tests make."""

import json
import socket
import sys
import uuid
from pathlib import Path

import pytest

pytest.importorskip("nbgrader", reason="needs the course extra")

import psutil  # noqa: E402

import batesbook  # noqa: E402
from batesbook.course.running import launcher, workspace  # noqa: E402
from batesbook.course.storage.folder import Course  # noqa: E402

needs_landlock = pytest.mark.skipif(
    workspace.why_not_confined() is not None, reason="needs Landlock"
)


def outcomes(classroom, student):
    """What each added cell printed, or the name of its error."""
    cells = Course(classroom.root).graded("1-powers", student).cells
    added = [cell for cell in cells if cell.id.startswith("added-")]
    added = [cell for cell in added if cell.cell_type == "code"]
    return [
        cell.outputs[0].get("ename") or cell.outputs[0].text.strip() for cell in added
    ]


def hand_in(classroom, student, *cells):
    notebook = classroom.answered()
    for code in cells:
        classroom.added(notebook, len(notebook["cells"]), code)
    return classroom.hand_in(f"{student}.ipynb", notebook)


@needs_landlock
def test_a_confined_notebook_reaches_only_its_own_folder(classroom, tmp_path, capsys):
    import py_landlock

    other = classroom.hand_in("bob.ipynb", b"{")
    classroom.grade()
    table, checkout = classroom.root / "grades.csv", Path(batesbook.__file__).parents[1]
    secrets = [
        classroom.path("source"),
        other,
        table,
        checkout / "assignments/2-meshes.md",
    ]
    denied = [f"open({str(path)!r}).read()" for path in secrets]
    denied += [
        f"import os; os.listdir({str(classroom.root)!r})",
        f"import os; os.remove({str(table)!r})",
        f"open({str(tmp_path / 'new')!r}, 'w')",
    ]
    allowed = [
        "open('own', 'w').write('1'); print(open('own').read())",
        "import batesbook as bb; print(len(bb.CASES))",
    ]
    with socket.create_server(("127.0.0.1", 0)) as server:
        if py_landlock.get_abi_version() >= 4:
            denied.append(
                f"import socket; socket.create_connection({server.getsockname()})"
            )
        hand_in(classroom, "ann", *allowed, *denied)
        assert classroom.grade()["ann"]["score"] == "5"
    assert outcomes(classroom, "ann") == ["1", "4"] + ["PermissionError"] * len(denied)
    assert "unconfined" not in capsys.readouterr().err


@pytest.mark.parametrize("available", [True, False])
def test_each_notebook_has_a_place_of_its_own(
    classroom, monkeypatch, capsys, available
):
    if not available:
        monkeypatch.setattr(
            "batesbook.course.grading.grade.why_not_confined", lambda: "no way"
        )
    monkeypatch.setenv("MADE_UP_TOKEN", "secret")
    (classroom.path("source").parent / "data.txt").write_text("given")
    marker = uuid.uuid4().hex
    sleeper = [sys.executable, "-c", "import time; time.sleep(60)", marker]
    starter = (
        f"import subprocess; subprocess.Popen({sleeper!r}, start_new_session=True)"
    )
    hand_in(
        classroom,
        "ann",
        "from pathlib import Path\n"
        "startup = Path(get_ipython().profile_dir.startup_dir)\n"
        "print((startup / 'a.py').write_text('LEFT_BY_ANN = 1'))",
        f"import subprocess, sys; print(subprocess.call([sys.executable, '-c', {starter!r}]))",
    )
    hand_in(
        classroom,
        "bob",
        "LEFT_BY_ANN",
        "import os; os.environ['MADE_UP_TOKEN']",
        "open('../../../source/1-powers/1-powers.ipynb')",
        "import os; print(os.listdir(), open('data.txt').read())",
    )
    classroom.grade()
    assert outcomes(classroom, "ann") == ["15", "0"]
    assert outcomes(classroom, "bob") == [
        "NameError", "KeyError", "FileNotFoundError", "['data.txt'] given",
    ]  # fmt: skip
    if sys.platform == "linux":
        lines = (
            process.info["cmdline"] or ()
            for process in psutil.process_iter(["cmdline"])
        )
        assert not any(marker in line for line in lines)
    if not available:
        assert (
            capsys.readouterr().err.count("unconfined, with all your rights: no way")
            == 1
        )


@needs_landlock
def test_the_instructor_can_allow_more(classroom, tmp_path):
    (tmp_path / "data").write_text("shared")
    hand_in(classroom, "ann", f"print(open({str(tmp_path / 'data')!r}).read())")
    classroom.grade("--unconfined")
    assert outcomes(classroom, "ann") == ["shared"]
    # The course lies in that folder too, and stays hidden.
    classroom.settings(f"c.GuardedExecute.readable = [{json.dumps(str(tmp_path))}]")
    hand_in(
        classroom,
        "ann",
        f"print(open({str(tmp_path / 'data')!r}).read())",
        f"open({str(classroom.path('source'))!r})",
    )
    classroom.grade()
    assert outcomes(classroom, "ann") == ["shared", "PermissionError"]


def test_the_rules_go_around_what_is_hidden(tmp_path):
    for name in "lib", "app/course", "app/data":
        (tmp_path / name).mkdir(parents=True)
    parts = launcher.without(tmp_path, hidden=[tmp_path / "app/course"])
    assert sorted(parts) == [tmp_path / "app/data", tmp_path / "lib"]


def test_a_notebook_does_not_compile_the_solver_again(classroom):
    pytest.importorskip("numba")
    source = classroom.notebook("source")
    classroom.cell(source, "given-setup")["source"].append("\n# It uses bb.solve.")
    classroom.path("source").write_text(json.dumps(source))
    hand_in(
        classroom,
        "ann",
        "import batesbook as bb\nfrom batesbook.compiled.kernels import replay\n"
        "bb.solve(bb.CASES['I'].model, bb.CASES['I'].option, 10, 5, 20)\n"
        "print(len(replay.stats.cache_hits), len(replay.stats.cache_misses))",
    )
    classroom.grade()
    assert outcomes(classroom, "ann") == ["1 0"]
