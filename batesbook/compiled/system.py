"""The split system on Numba kernels: the back end for speed."""

from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from scipy.linalg import lapack

from batesbook.checks import Array
from batesbook.compiled import kernels, panels
from batesbook.compiled.tape import MU, Tape, U, record
from batesbook.schemes import Step
from batesbook.semidiscrete import Semidiscrete

CHUNK = 100  # steps between two returns to Python, which lets an interrupt through
# The bytes of LU factors beyond which they are not kept for a later step.
KEPT = 10_000_000
# With fewer lines than this for each entry of a stencil, a full matrix product is as quick.
LINES_PER_ENTRY = 3


def _stencils(matrix: Array, width: int) -> Array:
    """The `width` entries around the diagonal in each row, if no others are needed.

    Otherwise the result is the whole matrix. `kernels.apply_v` takes either.
    """
    lines = len(matrix)
    if lines >= LINES_PER_ENTRY * width:
        first = np.clip(np.arange(lines) - width // 2, 0, lines - width)
        stencils = np.take_along_axis(matrix, first[:, None] + np.arange(width), axis=1)
        if np.count_nonzero(stencils) == np.count_nonzero(matrix):
            return stencils
    return np.ascontiguousarray(matrix)


def _inverse(matrix: Array) -> Array:
    """As `np.linalg.inv`, whose checks and copies take longer than a small inversion does."""
    factors, pivots, _ = lapack.dgetrf(matrix.T, overwrite_a=True)
    inverse, singular = lapack.dgetri(factors, pivots, overwrite_lu=True)
    if singular:
        raise np.linalg.LinAlgError("Singular matrix")
    return np.asarray(inverse.T)


class CompiledSystem:
    """A `SplitSystem` that never assembles a matrix of the size of the grid."""

    def __init__(self, grid: Semidiscrete) -> None:
        self.grid, self._band = grid, (0,) * len(grid.drift)
        contiguous = np.ascontiguousarray
        self._a1 = (
            contiguous(grid.diffusion),
            contiguous(grid.drift),
            contiguous(grid.v),
        )
        self._a2 = _stencils(grid.a2, len(self._band))
        self._mixed = contiguous(grid.mixed_s), _stencils(grid.mixed_v, len(self._band))
        self._identity = np.eye(len(grid.v))
        self._panels = panels.cut(grid.lam, grid.jump)
        self._factors: dict[float, tuple[Array, Array]] = {}

    def _call(self, kernel: Any, *arguments: Any) -> Array:
        *operator, u = arguments
        lines = np.ascontiguousarray(u, dtype=float).reshape(self.grid.shape)
        out = np.empty(lines.shape)
        kernel(*operator, lines, out)
        return out.ravel()

    def _solvers(self, h: float) -> tuple[Array, Array]:
        if h not in self._factors:
            if sum(lu.nbytes for lu, _ in self._factors.values()) > KEPT:
                self._factors.clear()
            if self.grid.p == 1:
                in_v = kernels.factor_v(np.ascontiguousarray(self.grid.a2), h)
            else:
                in_v = _inverse(self._identity - h * self.grid.a2)
            self._factors[h] = kernels.factor_s(self._band, self._a1, h), in_v
        return self._factors[h]

    def jump(self, t: float, u: Array) -> Array:
        return self._call(
            kernels.apply_jump, self._panels, self.grid.jump_boundary(t), u
        )

    def mixed(self, t: float, u: Array) -> Array:
        return self._call(kernels.apply_mixed, self._band, self._mixed, u)

    def direction(self, j: int, t: float, u: Array) -> Array:
        if j == 1:
            return self._call(
                kernels.apply_s, self._band, self._a1, self.grid.known(t), u
            )
        return self._call(kernels.apply_v, self._band, self._a2, u)

    def solve(self, j: int, t: float, h: float, rhs: Array) -> Array:
        in_s, in_v = self._solvers(float(h))
        if j == 1:
            return self._call(
                kernels.solve_s, self._band, in_s, self.grid.known(t), rhs
            )
        return self._call(kernels.solve_v, self._band, in_v, rhs)

    def replay(
        self,
        u: Array,
        plan: list[tuple[Step, float, float]],
        payoff: Array | None,
        omega: float = 0,
    ) -> Array | None:
        """The end of `march` or `march_american`, or None if a step cannot be recorded."""
        runs: list[tuple[Tape, float, int]] = []
        for (step, dt, theta), alike in groupby(plan):
            tape_of = partial(record, step, theta, american=payoff is not None)
            tape, count = tape_of(first=False), len(list(alike))
            if tape is None:
                return None
            if not runs and tape.looks_back:  # a two-step method starts in another way
                opening = tape_of(first=True)
                assert opening is not None
                runs.append((opening, dt, 1))
                count -= 1
            runs.append((tape, dt, count))

        slots = max(tape.slots_needed for tape, _, _ in runs)
        work = np.empty((slots, *self.grid.shape))
        work[U], work[MU] = u.reshape(self.grid.shape), 0
        obstacle = np.empty(0) if payoff is None else payoff
        exercise = obstacle, np.zeros_like(obstacle), float(omega)
        operators = self._a1, self._a2, self._mixed, self._panels
        times = np.array([0.0] + [dt for _, dt, _ in plan]).cumsum()
        n, start, tables = 0, 0, self.grid.boundaries(times[: CHUNK + 1])
        for tape, dt, count in runs:
            code = tape.code, tape.slots, tape.factors * dt**tape.powers
            solvers, end = self._solvers(tape.h * dt), n + count
            while n < end:
                if n == start + CHUNK:
                    start, tables = n, self.grid.boundaries(times[n : n + CHUNK + 1])
                stop = min(end, start + CHUNK)
                rows = slice(n - start, stop - start + 1)
                boundaries = tables[0][rows], tables[1][rows]
                kernels.replay(
                    self._band, operators, code, solvers, boundaries, exercise, dt, work
                )
                n = stop
        return work[U].flatten()
