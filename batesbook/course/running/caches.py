"""Copies of the grader's list of fonts and compiled kernels, for a notebook with a new home.

Making them again would cost each student up to half a minute. Nothing is ever copied back.
"""

import re
import shutil
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import batesbook as bb

_USES_THE_SOLVER = re.compile(r"\b(bb|batesbook)\.(solve|price|solver|compiled)\b")


def fill(code: str) -> None:
    """Make what an assignment with this code will need, unless it is there already."""
    if "matplotlib" in code:
        import matplotlib.font_manager  # noqa: F401
    if _USES_THE_SOLVER.search(code) and find_spec("numba"):
        _compile()


@cache
def _compile() -> None:
    case = bb.CASES["I"]
    bb.solve(case.model, case.option, 10, 5, 2)
    bb.price(case.model, case.option, 100, 0.04)


def copy(for_matplotlib: Path, for_numba: Path, package: Path) -> None:
    """Copy what `fill` has loaded. The notebook will import the package from `package`."""
    for_matplotlib.mkdir()
    if matplotlib := sys.modules.get("matplotlib"):
        for file in Path(matplotlib.get_cachedir()).glob("fontlist-*.json"):
            shutil.copy(file, for_matplotlib)
    if "batesbook.compiled.kernels" in sys.modules:
        from batesbook.compiled import jit, kernels

        jit.copy_cache(kernels.replay, package / "compiled" / "kernels.py", for_numba)
