"""What the right to exercise early does to the values.

On an exercise date the value becomes the larger of the continuation value and the payoff (Chapter
17). American exercise imposes the same at all times, as an obstacle that the time stepping enforces
by Ikonen-Toivanen splitting (Chapter 15).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from batesbook.checks import Array
from batesbook.pricing.discretisation import lagrange, scales
from batesbook.pricing.discretisation.domain import Domain
from batesbook.pricing.discretisation.far_field import FarField
from batesbook.pricing.discretisation.price_mesh import AROUND_CELL, P, PriceMesh
from batesbook.pricing.discretisation.projection import gauss_rule
from batesbook.pricing.discretisation.stretching import Cluster
from batesbook.pricing.discretisation.time_grid import Grading, Part, finer
from batesbook.pricing.features.exercise.mesh import FREE_BOUNDARY
from batesbook.pricing.features.exercise.obstacle import obstacle
from batesbook.pricing.problem.contract import (
    Feature,
    Obstacle,
    Problem,
    StepCondition,
    Update,
)
from batesbook.pricing.problem.coordinates import SpotPrice
from batesbook.pricing.problem.linear import INTRINSIC, Linear
from batesbook.pricing.problem.request import Request

#: The exercise boundary sets off like sqrt(t), so the first steps of an interval are short.
SHORT_FIRST_STEPS: Grading = (
    Part(until=1 / 8, weight=1 / 4),
    Part(until=1, weight=3 / 4),
)
#: How far the Lagrange multiplier is extrapolated (Chapter 15). A weight of 1 would remove all of
#: its lag, but would leave its oscillations undamped.
OMEGA = 0.7
#: Under pure convection those oscillations grow. We therefore extrapolate only if the drift moves
#: the price by less than this many times what diffusion does, even from a variance of zero.
DRIFT_OVER_DIFFUSION = 2
#: The kink of an exercise date may lie anywhere in a cell, so its projection cuts each cell into
#: this many pieces, with this many Gauss points on each. More would cost time on every date.
PIECES_PER_CELL, POINTS_PER_PIECE = 4, 3
#: A kink counts as sharp below this fraction of the strike's cluster, and then gets a cluster of
#: that width. More would add nodes for ordinary weekly dates.
SHARP_PAYOFF = 1 / 8
#: Exercise before a dividend begins a little in the money. An American option gets a cluster there,
#: whose distance from the strike and whose width are this fraction of the strike's cluster.
IN_THE_MONEY = 1 / 2

_FRACTIONS, _LENGTHS = gauss_rule(
    np.linspace(0, 1, PIECES_PER_CELL + 1), POINTS_PER_PIECE
)
_IN_CELL = lagrange.weights(_FRACTIONS, P)


def find(request: Request, coordinates: SpotPrice) -> list[Feature]:
    """The rights of a request, without those that are never worth using."""
    option = request.option
    features: list[Feature] = []
    paydays = {coordinates.time(dividend.date) for dividend in request.dividends}
    times: set[float] = set()
    if option.dates is not None:
        # Expiry is always a date. It adds to the payoff only if a dividend is paid in between.
        times = {coordinates.time(date) for date in option.dates} - {0.0}
        times |= paydays & {0.0}
    if option.exercise == "american":
        # Exercise earns r - q e**x a year. If that is nowhere positive, only a barrier is a reason.
        model = coordinates.model
        if model.r > min(model.q, 0) or option.barrier is not None:
            features.append(AmericanExercise())
        # A drop in the price harms a call, and may take any option through its barrier.
        if option.kind == "call" or option.barrier is not None:
            times = paydays
    if times:
        features.append(ExerciseDates(tuple(sorted(times))))
    return features


def exercised_far_field(far: Linear, end: float) -> Linear:
    """The far field, or the payoff if that is higher at the end of the mesh."""
    if end >= 0:
        return far
    exercise = far.constant - 1 < (-1 - far.slope) * math.exp(end)
    constant = np.where(exercise, INTRINSIC.constant, far.constant)
    return Linear(constant, np.where(exercise, INTRINSIC.slope, far.slope))


@dataclass(frozen=True)
class AmericanExercise(Feature):
    """The right to exercise at any time."""

    obstacle = Obstacle(at=obstacle, on_far_field=exercised_far_field)
    method = FREE_BOUNDARY

    def refine_domain(self, problem: Problem, domain: Domain) -> Domain:
        """Only the steps are known beforehand. The method's coarse solve places the nodes."""
        model, maturity = problem.model, problem.contract.maturity
        drift = model.r - model.q + scales.compensator_drift(model, maturity)
        smeared = scales.kink_width(model, variance=0, t=maturity)
        diffusive = abs(drift) * maturity < DRIFT_OVER_DIFFUSION * smeared
        return replace(
            domain,
            grading=finer(domain.grading, SHORT_FIRST_STEPS),
            last_grading=finer(domain.last_grading, SHORT_FIRST_STEPS),
            omega=OMEGA if diffusive else 0,
        )


@dataclass(frozen=True)
class ExerciseDates(Feature):
    """The right to exercise at these `times` to expiry."""

    times: tuple[float, ...]

    def step_conditions(self) -> Iterator[tuple[float, StepCondition]]:
        for t in self.times:
            yield t, Exercise()

    def refine_domain(self, problem: Problem, domain: Domain) -> Domain:
        """Add nodes where a maximum may meet a kink that diffusion has not yet smoothed.

        The projection of a kink oscillates over several cells. That is harmless under diffusion,
        but a maximum cuts off one side of the oscillation, and so raises the value.
        """
        clusters, width = [], domain.strike_width
        smeared = scales.kink_width(problem.model, min(domain.variances), self.times[0])
        # A date just before expiry meets the payoff's kink.
        if smeared < SHARP_PAYOFF * width:
            clusters.append(Cluster(0.0, SHARP_PAYOFF * width))
        # An obstacle meets the kink that each date makes.
        if problem.contract.obstacle is not None:
            clusters.append(Cluster(-IN_THE_MONEY * width, IN_THE_MONEY * width))
        return domain.with_clusters(c for c in clusters if domain.is_near(c.centre))


@dataclass(frozen=True)
class Exercise:
    """The step condition of one exercise date."""

    def on_mesh(self, mesh: PriceMesh) -> Update:
        """The formula of `projection`, worked out at each date because a maximum is not linear."""
        at_nodes = obstacle(mesh.y)[:, None]
        positions = mesh.index[P : -P - 1, None] + _FRACTIONS
        in_cells = obstacle(mesh.point(positions))[:, :, None]

        def update(values: Array, far: FarField) -> Array:
            new = np.maximum(values, at_nodes)
            # Only the cells up to the last exercised node can hold a kink.
            exercised = np.flatnonzero((values < at_nodes).any(axis=1))
            cells = min(exercised[-1] + 1, len(in_cells)) if len(exercised) else 0
            around = np.arange(cells)[:, None] + np.arange(AROUND_CELL)
            # Arrays [cell, Gauss point, line of constant v].
            exact = np.maximum(_IN_CELL @ values[around], in_cells[:cells])
            missed = exact - _IN_CELL @ new[around]
            # Integrate over each cell against the weight of each node around it.
            integrals = (_IN_CELL.T * _LENGTHS) @ missed
            for k in range(AROUND_CELL):
                new[k : k + cells] += integrals[:, k]
            return new[P:-P]

        return update

    def on_far_field(self, far: Linear, end: float) -> Linear:
        return exercised_far_field(far, end)
