"""A replayed step is the step that the scheme defines, and compiling never costs a result."""

import os
import subprocess
import sys
from itertools import product

import numpy as np
import pytest

import batesbook as bb
from batesbook.compiled.tape import record
from batesbook.schemes import ADAPTATIONS, SCHEMES, mcs, time_step
from batesbook.semidiscrete import discretise
from batesbook.solver import run, split_system

CASE = bb.CASES["II"]


@pytest.mark.parametrize(
    ("scheme", "adaptation", "omega"),
    list(product(SCHEMES, ADAPTATIONS, [None, 0, 0.7])),
)
def test_the_tape_agrees_with_scipy_on_a_long_uneven_plan(scheme, adaptation, omega):
    american = omega is not None
    grid, step = (
        discretise(CASE.model, CASE.option, 16, 6),
        time_step(scheme, adaptation),
    )
    plan = (
        [(step, 1e-3, 1.0)] * 3 + [(step, 2e-3, 0.7)] * 130 + [(step, 1e-3, 0.6)] * 80
    )
    payoff = np.tile(CASE.option.payoff(grid.s[1:-1]), 7) if american else None
    replayed = split_system(grid, "numba").replay(
        grid.initial, plan, payoff, omega or 0
    )
    marched = run(split_system(grid, "scipy"), grid.initial, plan, payoff, omega or 0)
    assert replayed == pytest.approx(marched, abs=1e-10)


def test_a_readers_scheme_is_called_in_every_step():
    times = []

    def logging_scheme(system, now, y0, dt, theta):
        times.append(now.t)
        return mcs(system, now, y0, dt, theta)

    assert (
        record(time_step(logging_scheme, 3), 0.5, first=False, american=False) is None
    )
    bb.solve(CASE.model, CASE.option, 10, 5, 5, scheme=logging_scheme, theta=0.5)
    assert times == pytest.approx([0, 0.1, 0.2, 0.3, 0.4])


KERNEL = """
import sys
from unittest.mock import patch
from batesbook.compiled.jit import kernel

def double(x):
    return 2 * x

# Root may write anywhere, so the refusals are staged.
refusals = {
    "no folder": "tempfile.TemporaryFile",
    "full disk": "numba.core.caching.IndexDataCacheFile.save",
}
if sys.argv[1] in refusals:
    patch(refusals[sys.argv[1]], side_effect=PermissionError).start()
print(kernel(double)(21))
"""


def test_a_cache_that_is_missing_full_or_damaged_costs_only_time(tmp_path):
    (script := tmp_path / "script.py").write_text(KERNEL)
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def notice(trouble):
        command = [sys.executable, script, trouble]
        done = subprocess.run(command, env=settings, capture_output=True, text=True)
        assert done.stdout == "42\n", done.stderr
        return done.stderr

    assert "NUMBA_CACHE_DIR" in notice("no folder")
    assert "compiling" in notice("full disk")
    assert "compiling" in notice("none")
    for file in tmp_path.rglob("*.nbi"):
        file.write_bytes(b"")
    assert "compiling" in notice("none")
    assert notice("none") == ""
