"""Imports run one way, the method loads little, and the solvers use one BLAS thread."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import batesbook as bb
from batesbook._released import new_name
from batesbook.schemes import mcs

PACKAGE = Path(bb.__file__).parent
#: The subpackages that each part may import. All may import the root.
MAY_IMPORT = {
    "root": set(),
    "compiled": set(),
    "reference": set(),
    "stability": set(),
    "symbolic": {"stability"},
    "display": set(),
    "pricing": {"compiled"},
    "market": {"compiled", "reference", "pricing", "display"},
    "paper": {"reference", "stability", "symbolic", "display"},
    "course": {"compiled", "display"},  # it hands the compiled kernels to each notebook
}
GATHERERS = {"__init__", "cli", "_released"}
#: All that a reference solution may know of the root: the problem, and nothing of the method.
PROBLEM = {"checks", "model", "_threads"}
NUMERICAL = {"root", "compiled", "reference", "stability", "pricing"}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_run_one_way():
    wrong = []
    for file in PACKAGE.rglob("*.py"):
        first, *rest = file.relative_to(PACKAGE).with_suffix("").parts
        part = first if first in MAY_IMPORT else "root"
        allowed = set(MAY_IMPORT) if first in GATHERERS else MAY_IMPORT[part] | {part}
        allowed |= {"compiled"} if first == "solver" else set()
        for name in imports(file):
            package, target, *_ = f"{name}.".split(".")
            if package != "batesbook":
                bad = part in NUMERICAL and package in (
                    "matplotlib",
                    "sympy",
                    "ipywidgets",
                )
            elif target in MAY_IMPORT:
                bad = target not in allowed
            else:
                bad = new_name(name) or (part == "reference" and target not in PROBLEM)
            if bad:
                wrong.append(f"{file.relative_to(PACKAGE)} imports {name}")
    assert not wrong


def test_importing_the_package_loads_nothing_heavy():
    heavy = {"numba", "sympy", "matplotlib"}
    code = f"import sys, batesbook; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def threads():
    return {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"}


def test_solvers_hold_blas_to_one_thread_and_restore_it():
    seen, case = set(), bb.CASES["I"]

    def spy(*arguments):
        seen.update(threads())
        return mcs(*arguments)

    with threadpool_limits(2, user_api="blas"):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads to hold")
        bb.solve(case.model, case.option, 10, 5, 20, scheme=spy, theta=0.5)
        with pytest.raises(ValueError):
            bb.price(case.model, case.option, -1, 0.04)
        assert (seen, threads()) == ({1}, {2})
