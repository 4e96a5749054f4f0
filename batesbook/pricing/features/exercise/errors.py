"""Sampling and error estimation beside a free boundary (Chapters 15 and 16).

The error depends on where in its cell the exercise boundary falls, so it is irregular, of order two
in space and less in time. One change between levels can then be small by accident, and only the
leading term can be extrapolated away. As in `adaptivity.estimators`, the factors were tuned on
random problems, and each trades time for reliability.
"""

from collections.abc import Sequence

import numpy as np

from batesbook.checks import Array
from batesbook.pricing.adaptivity.estimators import Attempt, ErrorEstimator, change
from batesbook.pricing.adaptivity.hierarchy import (
    Directions,
    GridHierarchy,
    Level,
    State,
)
from batesbook.pricing.adaptivity.sampling import Fields, Sampler, linear_valuation
from batesbook.pricing.discretisation import scales
from batesbook.pricing.discretisation.price_mesh import Indices, P
from batesbook.pricing.features.exercise.obstacle import obstacle
from batesbook.pricing.problem.contract import Problem
from batesbook.pricing.problem.linear import INTRINSIC, ZERO
from batesbook.pricing.problem.normalisation import Points
from batesbook.pricing.problem.request import Mask, Valuation

#: If sigma**2 exceeds this many times kappa eta, the Feller condition (which allows 2) clearly
#: fails. We then start one level higher in v, since the boundary bends sharply near v = 0.
REACHES_ZERO = 2.2
#: With fewer steps than this, the temporal errors on two meshes do not cancel in their difference.
#: Nor do they with fewer steps than there are cells in v.
FEWEST_STEPS_TO_COMPARE = 16


#: The safety factors in y if the contract has dates. The obstacle then meets new kinks, and the
#: error from them grows as the steps shrink, which a comparison with long steps does not show.
SAFETY_WITH_DATES = (2, 0.5)
#: The two finest runs should differ by at most this many times the estimate of their limit's error.
RUNS_OVER_LIMIT = 2
#: Beside the boundary, gamma's error is at least this many times the largest gamma nearby.
GAMMA_JUMP = 1.5
#: A boundary between two nodes causes an error of about this fraction of the second difference.
FRACTION_OF_SECOND_DIFFERENCE = 1 / 12
#: Within this many cells of the boundary, interpolation adds as much again.
CELLS_OF_INTERPOLATION = 3
#: A path covers a distance d with a chance of exp(-d**2 / (this times its variance)). A normal
#: distribution would have 2, and we allow for fatter tails.
FAT_TAIL = 3
#: The boundary's distance from the strike is about proportional to the volatility, whose relative
#: deviation is sigma sqrt(years / (4 v)). Dividing by this in place of 4 is cautious.
MOVEMENT_DIVISOR = 8
#: Keeps a variance or a payoff of zero out of a denominator.
TINY = 1e-12


class FreeBoundarySampler(Sampler):
    """A sampler that knows the value to be the payoff in the exercise region.

    `exercised` says for each level which samples lie between four exercised nodes.
    """

    def __init__(self, hierarchy: GridHierarchy, points: Points) -> None:
        super().__init__(hierarchy, points)
        self.exercised: dict[Level, Mask] = {}

    def payoff(self, y: Array) -> Valuation:
        return linear_valuation(INTRINSIC, ZERO, y, self.hierarchy.problem.in_shares)

    def _rate(self, state: State) -> Array:
        """Time changes nothing where the put is exercised."""
        assert state.grid.obstacle is not None
        return np.where(state.u <= state.grid.obstacle, 0.0, state.rate)

    def _read(self, level: Level, fields: Fields, batch: Indices) -> Valuation:
        """Between four exercised nodes the value is the payoff, where a polynomial oscillates."""
        valuation, y = super()._read(level, fields, batch), self._y[batch]
        exercised = self._in_exercised_cell(level, fields, batch).reshape(y.shape)
        valuation.assign(exercised, self.payoff(y[exercised]))
        if level not in self.exercised:
            self.exercised[level] = np.zeros(self._y.shape, dtype=bool)
        self.exercised[level][batch] = exercised
        return valuation._replace(value=np.maximum(valuation.value, obstacle(y)))

    def _in_exercised_cell(self, level: Level, fields: Fields, batch: Indices) -> Mask:
        grid = self.hierarchy.grid(level)
        y, v = self._y[batch].ravel(), self._v[batch].ravel()
        mesh = grid.price_mesh
        rows = self._interpolation_in_y(level, batch).nodes[:, P : P + 2, None]
        below = np.searchsorted(grid.variance_mesh.v, v, "right") - 1
        columns = below[:, None, None] + np.arange(2)
        corners = fields.value[rows, columns] <= obstacle(mesh.y[rows])
        return corners.all(axis=(1, 2)) & (mesh.inner[0] <= y) & (y <= mesh.inner[-1])


class FreeBoundaryEstimator(ErrorEstimator):
    """Looks two levels back in y and in v, and doubles the steps from one run to the next."""

    sampler: FreeBoundarySampler

    start = Level(y=3, v=3, t=1)
    gains = Directions(y=2.5, v=3, t=3)
    trusted_levels = Directions(y=2, v=3, t=2)
    safety_in_y = safety_in_v = (1.5, 0.5)
    independent_errors = False

    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler)
        if self.hierarchy.problem.contract.schedule:
            self.safety_in_y = SAFETY_WITH_DATES

    def first_level(self) -> Level:
        level, model = super().first_level(), self.hierarchy.problem.model
        if model.sigma**2 > REACHES_ZERO * model.inflow:
            return level._replace(v=level.v + 1)
        return level

    def runs(self, level: Level) -> Sequence[Level]:
        """The runs with N / 2, N and 2N steps.

        The runs of the hierarchy double their steps at every second level. Here the attempt's level
        in t counts doublings, so the attempt at t uses the runs at 2t - 2, 2t and 2t + 2.
        """
        return [level._replace(t=2 * level.t + more) for more in (-2, 0, 2)]

    def _halved(self, run: Level) -> Level:
        return run._replace(t=run.t - 2)

    def extrapolated(self, level: Level) -> Valuation:
        _, middle, finest = self.runs(level)
        return self.limit([middle, finest])

    def temporal_error(self, level: Level, best: Valuation) -> Valuation:
        """With L(N) the limit of N / 2 and N steps, this is 1.5 |L(2N) - L(N)|.

        Two limits may agree by accident. The error is therefore at least half of a second opinion,
        which is |U(2N) - U(N)| or, if that is large, the smaller of it and |L(N) - L(N / 2)|.
        """
        coarsest, middle, finest = self.runs(level)
        earlier = self.limit([coarsest, middle])
        error = change(best, earlier, self.safety_in_t)
        opinion = change(self.sampler(middle), self.sampler(finest))
        if np.any(opinion.value > RUNS_OVER_LIMIT * error.value):
            cruder = coarsest._replace(t=max(self._halved(coarsest).t, -1))
            earliest = self.limit([cruder, coarsest])
            opinion = Valuation(*np.minimum(opinion, change(earlier, earliest)))
        return Valuation(*np.maximum(error, np.divide(opinion, RUNS_OVER_LIMIT)))

    def comparison_runs(self, level: Level) -> tuple[Sequence[Level], Level]:
        coarsest, middle, _ = self.runs(level)
        fewest = max(FEWEST_STEPS_TO_COMPARE, self.hierarchy.cells(level.v))
        reusable = [
            run
            for run in (self._halved(coarsest), coarsest)
            if self.hierarchy.steps(run.t) >= fewest
        ]
        return reusable, coarsest if coarsest in reusable else middle

    def spatial_errors(self, level: Level) -> tuple[Valuation, Valuation]:
        """Meshes can agree by accident about where the boundary is, so we allow for that."""
        in_y, in_v = super().spatial_errors(level)
        *_, finest = self.runs(level)
        hierarchy, sampler = self.hierarchy, self.sampler
        grid = hierarchy.grid(finest)
        values = grid.unknowns(hierarchy.solution(finest))
        y, variance = grid.price_mesh.inner, sampler.points.variance

        unseen = np.zeros_like(variance)
        lines = abs(grid.variance_mesh.v[:, None] - variance).argmin(axis=0)
        for line in np.unique(lines):
            mine = lines == line
            points = sampler.inside[mine], variance[mine]
            unseen[mine] = between_nodes(hierarchy.problem, y, values[:, line], *points)
        unseen[sampler.exercised[finest].all(axis=1)] = 0  # there the value is exact
        return in_y._replace(value=np.maximum(in_y.value, unseen)), in_v

    def at_points(self, attempt: Attempt) -> tuple[Valuation, Valuation]:
        """Gamma jumps at the boundary, and beside it we cannot tell on which side a point lies."""
        valuation, error = super().at_points(attempt)
        *_, finest = self.runs(attempt.level)
        exercised = self.sampler.exercised[finest]
        beside = exercised.any(axis=1) & ~exercised.all(axis=1)
        jump = abs(attempt.valuation.gamma[beside]).max(axis=1)
        error.gamma[beside] = np.maximum(error.gamma[beside], GAMMA_JUMP * jump)
        now = exercised[:, 0]  # the first sample is the point itself
        valuation.assign(now, self.sampler.payoff(self.sampler.inside[now]))
        return valuation, error


def between_nodes(
    problem: Problem, y: Array, values: Array, x: Array, variance: Array
) -> Array:
    """A rule of thumb for the error at the points (x, variance) from a boundary between two nodes.

    `values` is the solution at the nodes `y` of the nearest line of the grid. For each boundary on
    it, the error is

        local error * chance of getting there / (1 + (movement of the boundary / cell)**2).

    The local error is a fraction of the second difference of value minus payoff beside the
    boundary. The denominator says that the error averages out if the noise in the variance moves
    the boundary across many cells.
    """
    model, maturity = problem.model, problem.contract.maturity
    years, variance = scales.effective_time(model, maturity), variance + TINY
    # The variance of the log price at expiry: from today's variance, the inflow and the jumps.
    later = maturity * (model.inflow * years + model.lam * model.mean_square_jump)
    total_variance = variance * years + later
    drift = abs(model.r - model.q) * maturity
    value_at_points = abs(np.interp(x, y, values))

    error, excess = np.zeros_like(x), values - obstacle(y)
    exercised = (excess <= 0) & (y < 0)
    # A boundary lies between the nodes i and i + 1.
    for i in np.flatnonzero(np.diff(exercised)):
        boundary, cell = (y[i] + y[i + 1]) / 2, y[i + 1] - y[i]
        distance = abs(x - boundary)

        # Three nodes on the side of the continuation region.
        side = slice(i + 1, i + 4) if excess[i] <= 0 else slice(max(i - 2, 0), i + 1)
        local = FRACTION_OF_SECOND_DIFFERENCE * abs(np.diff(excess[side], 2).sum())
        local = np.where(distance < CELLS_OF_INTERPOLATION * cell, 2 * local, local)

        # The chance is also at most the value now over the payoff at the boundary.
        remaining = np.maximum(distance - drift, 0)
        chance = np.exp(-(remaining**2) / (FAT_TAIL * total_variance))
        chance = np.minimum(
            chance, value_at_points / np.maximum(obstacle(boundary), TINY)
        )

        relative_movement = model.sigma * np.sqrt(years / variance / MOVEMENT_DIVISOR)
        movement = np.minimum(abs(boundary) * relative_movement, distance)
        error = np.maximum(error, local * chance / (1 + (movement / cell) ** 2))
    return error
