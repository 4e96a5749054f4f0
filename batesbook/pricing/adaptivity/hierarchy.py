"""The grid hierarchy: ever finer solutions of one problem.

Chapter 14, "A posteriori error estimates", builds a small one.
There are three directions of refinement, each with its own level: the mesh in y, the mesh in v and
the time steps. From one level to the next a direction grows by a factor of about sqrt(2). The ends
of both meshes move outwards too, so that comparing two levels also reveals the error from them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

import numpy as np

from batesbook.checks import Array
from batesbook.pricing.discretisation import scales, time_grid
from batesbook.pricing.discretisation.domain import Domain
from batesbook.pricing.discretisation.far_field import FarField
from batesbook.pricing.discretisation.grid import (
    Grid,
    PriceOperators,
    VarianceOperators,
)
from batesbook.pricing.discretisation.price_mesh import PriceMesh
from batesbook.pricing.problem.contract import Problem
from batesbook.pricing.problem.linear import Sides
from batesbook.solver import run
from batesbook.splitting import evaluate

if TYPE_CHECKING:
    from batesbook.pricing.adaptivity.methods import Method

#: The meshes of level 0: the spacing in xi, and the cells in v. Coarser ones could not be compared.
COARSEST_SPACING, FEWEST_CELLS = 0.5, 6
#: The variance passes the top of its mesh with a probability of exp(-tail). That exponent starts
#: here and grows by a half for each cell, since more cells can span more, up to `Domain.tail`.
LEAST_TAIL, TAIL_PER_CELL = 4, 1 / 2
#: Grids this many levels behind the newest are dropped, which trades a rare rebuild for memory.
LEVELS_KEPT = 4
#: The model of the cost, in unknowns times steps. The dense products in y and in v each double the
#: cost of a step at these sizes, and an interval costs a fixed amount and some steps to start.
DENSE_NODES, DENSE_LINES = 300, 100
INTERVAL_COST, INTERVAL_STEPS = 5000, 2

T = TypeVar("T")


class Directions(NamedTuple, Generic[T]):
    """One thing for each direction of refinement."""

    y: T
    v: T
    t: T


class Level(NamedTuple):
    """A refinement level in each direction."""

    y: int
    v: int
    t: int


class State(NamedTuple):
    """The solution U on a grid at a time t, with the far field and F(t, U) at that time."""

    grid: Grid
    t: float
    u: Array
    far: FarField
    rate: Array


class GridHierarchy:
    """The grids of one problem. Values are wanted at the maturity and at the other `output_times`.

    `work` adds up the `cost` of all the runs so far.
    """

    def __init__(
        self,
        problem: Problem,
        method: Method,
        domain: Domain,
        output_times: Iterable[float] = (),
    ) -> None:
        self.problem, self.method, self.domain = problem, method, domain
        self.work = 0.0
        self.output_times = {*output_times, problem.contract.maturity}
        self.intervals = time_grid.intervals(
            problem, self.output_times, domain.grading, domain.last_grading
        )
        pieces = [piece for interval in self.intervals for piece in interval.pieces]
        self._base_steps = sum(piece.steps for piece in pieces)
        self._in_y: dict[int, PriceOperators] = {}
        self._in_v: dict[int, VarianceOperators] = {}
        self._grids: dict[tuple[int, int], Grid] = {}
        self._far_fields: dict[tuple[int, float], FarField] = {}
        self._nodes: dict[int, float] = {}
        self._solutions: dict[Level, Array] = {}

    # The size of a level, which is known without building it.

    def spacing(self, y_level: int) -> float:
        return COARSEST_SPACING / 2 ** (y_level / 2)

    def nodes(self, y_level: int) -> float:
        if y_level not in self._nodes:
            start, end = self.domain.in_y.xi(np.array(self.domain.ends_at(y_level)))
            self._nodes[y_level] = float(end - start) / self.spacing(y_level)
        return self._nodes[y_level]

    def cells(self, v_level: int) -> int:
        return round(FEWEST_CELLS * 2 ** (v_level / 2))

    def steps(self, t_level: int) -> int:
        return self._base_steps * time_grid.multiple(t_level)

    def cost(self, level: Level) -> float:
        """Unknowns times steps, with allowances for the dense products and for Python."""
        nodes, lines = self.nodes(level.y), self.cells(level.v) + 1
        one_step = nodes * lines * (1 + nodes / DENSE_NODES + lines / DENSE_LINES)
        one_start = INTERVAL_COST + INTERVAL_STEPS * one_step
        return self.steps(level.t) * one_step + len(self.intervals) * one_start

    # The grids, each built once.

    def grid(self, level: Level) -> Grid:
        if (level.y, level.v) not in self._grids:
            oldest = level.y + level.v - LEVELS_KEPT
            self._grids = {
                key: g for key, g in self._grids.items() if sum(key) > oldest
            }
            in_y = self._price_operators(level.y)
            in_v = self._variance_operators(level.v)
            self._grids[level.y, level.v] = Grid(self.problem.model, in_y, in_v)
        return self._grids[level.y, level.v]

    def _price_operators(self, y_level: int) -> PriceOperators:
        if y_level not in self._in_y:
            domain, method = self.domain, self.method
            left, right = domain.ends_at(y_level)
            absorbing = Sides(left == domain.limits.left, right == domain.limits.right)
            mesh = PriceMesh(domain.in_y, left, right, self.spacing(y_level), absorbing)
            self._in_y[y_level] = PriceOperators(
                self.problem, domain.speed, mesh, method.upwind, method.corrections
            )
        return self._in_y[y_level]

    def _variance_operators(self, v_level: int) -> VarianceOperators:
        if v_level not in self._in_v:
            model, maturity = self.problem.model, self.problem.contract.maturity
            cells = self.cells(v_level)
            tail = min(LEAST_TAIL + TAIL_PER_CELL * cells, self.domain.tail)
            top = scales.highest_variance(
                model, max(self.domain.variances), maturity, tail
            )
            mesh = self.method.variance_mesh(self.domain.in_v, top, cells)
            self._in_v[v_level] = VarianceOperators(model, mesh)
        return self._in_v[v_level]

    # The solutions.

    def states(self, level: Level) -> Iterator[State]:
        """Step from expiry to today, and yield the state at every output time."""
        grid = self.grid(level)
        self.work += self.cost(level)

        t, u, far = 0.0, grid.initial, grid.in_y.far_at_expiry
        for interval in self.intervals:
            for condition in interval.conditions:
                u, far = grid.apply(condition, u, far)
            system, length = grid.system(far), interval.end - t
            u = run(system, u, interval.plan(level.t), grid.obstacle, self.domain.omega)
            t = interval.end
            if (level.y, t) not in self._far_fields:  # no other direction affects it
                self._far_fields[level.y, t] = grid.boundary.later(far, length)
            far = self._far_fields[level.y, t]
            if t in self.output_times:
                yield State(grid, t, u, far, evaluate(system, length, u).f)
        self._solutions[level] = u

    def solution(self, level: Level) -> Array:
        """Today's U at this level."""
        if level not in self._solutions:
            list(self.states(level))
        return self._solutions[level]
