"""The paper's method from end to end."""

import warnings
from functools import cache, partial

import numpy as np

from batesbook import checks, implicit
from batesbook._threads import one_thread
from batesbook.checks import Array
from batesbook.model import Bates, Option
from batesbook.schemes import SCHEMES, Adaptation, Scheme, choose_theta, time_step
from batesbook.semidiscrete import MAX_M1, MAX_M2, Semidiscrete, discretise
from batesbook.solution import Solution
from batesbook.sparse import SparseSystem
from batesbook.splitting import SplitSystem
from batesbook.stepping import Plan, last, march, march_american

MAX_STEPS = 1_000_000
# Expected jumps in a step, beyond which the time error passes about 1%. Case IV has this many.
MOST_JUMPS = 0.5
BACKENDS = "auto", "scipy", "numba"


def split_system(grid: Semidiscrete, backend: str = "auto") -> SplitSystem:
    """The compiled system where Numba is installed, and SciPy's otherwise."""
    backend = checks.choice("backend", backend, BACKENDS)
    if backend != "scipy":
        try:
            from batesbook.compiled.system import CompiledSystem
        except ImportError as error:
            if backend == "numba":
                raise ValueError(
                    f"backend 'numba' needs Numba, from the extra 'fast': {error}"
                ) from error
        else:
            return CompiledSystem(grid)
    return SparseSystem(grid)


def run(
    system: SplitSystem,
    u: Array,
    plan: Plan,
    payoff: Array | None = None,
    omega: float = 0,
) -> Array:
    """The end of a march, American if there is a payoff. A compiled system may do it in one go."""
    plan = list(plan)
    if hasattr(system, "replay"):
        end = system.replay(u, plan, payoff, omega)
        if end is not None:
            return np.asarray(end)
    if payoff is None:
        return last(march(system, u, plan))
    return last(march_american(system, u, plan, payoff, omega))


@one_thread()
def solve(
    model: Bates,
    option: Option,
    m1: int = 200,
    m2: int = 100,
    steps: int | None = None,
    *,
    scheme: str | Scheme = "mcs",
    theta: float | None = None,
    adaptation: int | Adaptation = 3,
    damping: bool = False,
    backend: str = "auto",
    s_max: float | None = None,
    v_max: float = 5.0,
    cell_average: bool = True,
) -> Solution:
    """Solve the Bates PIDE by the paper's method (arXiv:1712.06680), on the grid asked for.

    Nothing is tuned and no error is estimated; `price` does both. An unstable run comes back as
    it is, with a warning only if it overflowed.

    Parameters
    ----------
    model
        The `Bates` model.
    option
        What to price. An American option is solved by Ikonen-Toivanen splitting.
    m1
        Cells in s, from 4 to 2000.
    m2
        Cells in v, from 3 to 1000.
    steps
        Time steps N, at most a million. The default is 100, with a warning if there are too many
        jumps for that.
    scheme
        ``"mcs"``, ``"douglas"``, ``"hv"`` (Hundsdorfer-Verwer), ``"cnab"`` (IMEX-CNAB, unsplit,
        with adaptation 3), or your own function ``scheme(system, now, y0, dt, theta)``.
    theta
        By default 1/3 for MCS, 1/2 for Douglas and CNAB, and 1/2 + sqrt(3)/6 for HV.
    adaptation
        1 (joint), 2 (trapezoidal), 3 (Adams-Bashforth), or your own function
        ``adaptation(scheme, system, now, before, dt, theta)``.
    damping
        Rannacher time stepping: replace the first step by two half steps of backward Euler. This
        and ``"cnab"`` factor the two-dimensional matrix, and are limited to 500,000 unknowns.
    backend
        ``"scipy"``, ``"numba"``, or ``"auto"`` for Numba where it is installed.
    s_max
        The largest asset price of the domain: by default eight strikes, as in the paper.
    v_max
        The largest variance of the domain: by default 5, as in the paper.
    cell_average
        Average the payoff over the control volume of the node nearest to the strike, as in the
        paper.
    """
    m1, m2 = checks.integer("m1", m1, 4, MAX_M1), checks.integer("m2", m2, 3, MAX_M2)
    unknowns = (m1 - 1) * (m2 + 1)
    steps_given = steps is not None
    steps = checks.integer("steps", steps, 1, MAX_STEPS) if steps_given else 100
    checks.instance("damping", damping, bool)
    backend = checks.choice("backend", backend, BACKENDS)
    if not callable(scheme):
        scheme = checks.choice("scheme", scheme, [*SCHEMES, "cnab"])
    unsplit = scheme == "cnab"
    if unsplit:
        checks.choice("adaptation (for scheme 'cnab')", adaptation, [3])
        scheme = (
            "douglas"  # the split form of Crank-Nicolson, with the same default theta
        )
    step, theta = time_step(scheme, adaptation), choose_theta(scheme, theta)
    if (damping or unsplit) and unknowns > implicit.MAX_UNKNOWNS:
        raise ValueError(
            f"m1 and m2 may give at most {implicit.MAX_UNKNOWNS} unknowns with damping or "
            f"scheme 'cnab', got {unknowns}"
        )

    grid = discretise(
        model, option, m1, m2, s_max=s_max, v_max=v_max, cell_average=cell_average
    )
    dt = option.maturity / steps
    if not steps_given and model.lam * dt > MOST_JUMPS:
        warnings.warn(
            f"lam * dt is {model.lam * dt:.3g} with the default {steps} steps, and the price may "
            "be far off: choose more steps, or use batesbook.price",
            RuntimeWarning,
            stacklevel=3,
        )
    factors = cache(partial(implicit.factor_together, grid))
    if unsplit:
        step = time_step(implicit.crank_nicolson(factors(theta * dt)), 3)
    plan = [(step, dt, theta)] * steps
    if damping:
        plan[0] = implicit.backward_euler(grid, dt / 2, factors(dt / 2)), dt, theta

    american = option.exercise == "american"
    payoff = np.tile(option.payoff(grid.s[1:-1]), m2 + 1) if american else None
    u = run(split_system(grid, backend), grid.initial, plan, payoff)
    if not np.isfinite(u).all():
        warnings.warn(
            "the run was unstable and overflowed", RuntimeWarning, stacklevel=3
        )
    return Solution(option, grid.s, grid.v, grid.values(option.maturity, u))
