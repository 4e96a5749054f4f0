"""Where an American option needs a fine mesh: a coarse solve finds its free boundary.

Gamma jumps at the exercise boundary, which limits the order to two (Chapter 15). More nodes there
are the only remedy, and we must solve once to learn where "there" is. The constants trade nodes
against refinement levels, and do not affect the accuracy, which `errors` measures.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from batesbook.checks import Array
from batesbook.pricing.adaptivity.hierarchy import GridHierarchy, Level, State
from batesbook.pricing.adaptivity.methods import ROUGH_DATA
from batesbook.pricing.discretisation import scales
from batesbook.pricing.discretisation.domain import Domain
from batesbook.pricing.discretisation.projection import EndCorrections
from batesbook.pricing.discretisation.stretching import Cluster, Stretch
from batesbook.pricing.discretisation.time_grid import Grading, Part, finer
from batesbook.pricing.features.exercise.errors import (
    FreeBoundaryEstimator,
    FreeBoundarySampler,
)
from batesbook.pricing.features.exercise.obstacle import obstacle
from batesbook.pricing.problem.contract import Problem
from batesbook.pricing.problem.normalisation import Points
from batesbook.solver import run

#: The level of the coarse solve. A finer one would cost as much as the attempts that it serves.
COARSE = Level(y=1, v=1, t=0)
#: The level of a second solve, if a point is close to the boundary. Its attempts cost far more.
SECOND_LOOK = Level(y=3, v=4, t=4)
#: It looks at the boundary today, and also after this fraction of the maturity.
EARLY = 1 / 5
#: And it does so for variances within this factor of the range over which their mean moves.
VARIANCE_RANGE = 2
#: The cluster along the boundary is at least this fraction of the distance that it travels.
FRACTION_OF_TRAVEL = 1 / 4
#: It is also at least this fraction of the plain mesh's scale there.
BOUNDARY_WIDTH = 1 / 7
#: The cluster at a point beside the boundary is at least this fraction of its distance from it.
FRACTION_OF_DISTANCE = 1 / 2
#: It is also at least this fraction of the plain mesh's scale there.
POINT_WIDTH = 1 / 12
#: The boundary moves with the variance, so that point is close to it in v too. The cluster in v
#: shrinks to this fraction of its width. Less would starve the other variances of nodes.
POINT_WIDTH_IN_V = 1 / 2
#: Beside the boundary most of the temporal error comes from the last steps, so they are short too.
SHORT_FIRST_AND_LAST_STEPS: Grading = (
    Part(until=1 / 8, weight=1 / 4),
    Part(until=7 / 8, weight=1 / 2),
    Part(until=63 / 64, weight=1 / 4),
    Part(until=1, weight=1 / 4),
)
#: The cluster in v covers this many times the likely move of the variance.
MOVES_COVERED = 2
#: For a variance that hardly moves, it covers this fraction of the variance.
LEAST_FRACTION_OF_VARIANCE = 1 / 30
#: For a variance of zero it still has this width.
LEAST_WIDTH_IN_V = 1e-9
#: Its width is at most the mean of the variance and the scale of the plain mesh in v. A scale that
#: exceeds the variance by more than this is cut back, since it would make the cluster too wide.
SCALE_ABOVE_VARIANCE = 0.01
#: Its centre lies this fraction of its width below the variance, since the value bends more there.
SHIFT_IN_V = 0.4

#: End corrections for the nodes k = -1, 0, 1 and 2. None left of the strike is below 1, where the
#: obstacle would undo it. Their differences d[k] from the plain step 1, 0, 0, 0 solve the equations
#: sum(d[k] k**n) = 1/2, -1/12, 0, 1/120 for n = 0 to 3, which the usual corrections satisfy too.
#: That gives order five.
ABOVE_OBSTACLE = EndCorrections(first=-1, values=np.array([739, 393, -63, 11]) / 720)


class ExerciseRegion(NamedTuple):
    """For each of some variances, the ends of the exercise region in y, or NaN where it has none.

    It has a lower end only if the rates are negative.
    """

    lower: Array
    upper: Array


def exercise_region(state: State, variance: Array) -> ExerciseRegion:
    """The region on the line of the grid that is nearest to each variance."""
    y, v = state.grid.price_mesh.inner, state.grid.variance_mesh.v
    lines = abs(v[:, None] - variance).argmin(axis=0)
    exercised = (state.grid.unknowns(state.u).T[lines] <= obstacle(y)) & (y < 0)
    first = exercised.argmax(axis=1)
    after_last = len(y) - exercised[:, ::-1].argmax(axis=1)
    before_node = np.concatenate([[np.nan], (y[1:] + y[:-1]) / 2, [np.nan]])
    ends = np.where(exercised.any(axis=1), before_node[[first, after_last]], np.nan)
    return ExerciseRegion(*ends)


class Nearest(NamedTuple):
    """A point, and its distance in y from the exercise boundary."""

    y: float
    variance: float
    distance: float


def coarse_solve(
    problem: Problem, domain: Domain, points: Points
) -> tuple[Domain, Array]:
    """The domain with more nodes along the boundary, and a rough premium at each point."""
    early_time = EARLY * problem.contract.maturity
    hierarchy = GridHierarchy(problem, FREE_BOUNDARY, domain, output_times=[early_time])
    early, today = hierarchy.states(COARSE)
    premium = np.zeros_like(points.x)
    if not problem.contract.schedule:
        premium = _premium(hierarchy, today, points)

    mean = float(points.variance.mean())
    ahead = scales.expected_variance(problem.model, mean, problem.contract.maturity / 2)
    usual = np.array(
        [min(mean, ahead) / VARIANCE_RANGE, VARIANCE_RANGE * max(mean, ahead)]
    )
    regions = [exercise_region(state, usual) for state in (early, today)]
    nearest = _nearest(today, points)
    focused = replace(
        domain.with_clusters(_along_boundary(problem, domain.in_y, regions)),
        ends=domain.ends._replace(left=_left_end(problem, domain, today, points)),
        in_v=_around_variance(problem, domain, nearest.variance, abs(ahead - mean)),
    )
    plain = domain.in_y
    if nearest.distance >= plain.slope(nearest.y):
        return focused, premium

    # A point is close to the boundary. It pays to look again, and find out which and how close.
    closer = _beside_boundary(focused, plain, nearest)
    (today,) = GridHierarchy(problem, FREE_BOUNDARY, closer).states(SECOND_LOOK)
    return _beside_boundary(focused, plain, _nearest(today, points)), premium


def _nearest(today: State, points: Points) -> Nearest:
    """The point that is nearest to the boundary is the hardest, so it decides the mesh."""
    distances = abs(points.x - exercise_region(today, points.variance))
    distances = np.nan_to_num(distances, nan=np.inf).min(axis=0)
    n = distances.argmin()
    return Nearest(float(points.x[n]), float(points.variance[n]), float(distances[n]))


def _beside_boundary(domain: Domain, plain: Stretch, point: Nearest) -> Domain:
    """More nodes around a point that is close to the boundary, and shorter last steps."""
    scale = plain.slope(point.y)
    away = FRACTION_OF_DISTANCE * point.distance / scale
    lowest, highest = domain.variances
    width = math.hypot(POINT_WIDTH_IN_V, away) * domain.in_v.width + (highest - lowest)
    in_v = domain.in_v
    if width < in_v.width:
        in_v = _cluster_in_v(point.variance, width)
    in_y = Cluster(point.y, math.hypot(POINT_WIDTH, away) * scale)
    return replace(
        domain.with_clusters([in_y]),
        in_v=in_v,
        last_grading=finer(domain.last_grading, SHORT_FIRST_AND_LAST_STEPS),
    )


def _premium(hierarchy: GridHierarchy, today: State, points: Points) -> Array:
    """The coarse solution minus the same without the obstacle."""
    grid = today.grid
    plan = [
        step for interval in hierarchy.intervals for step in interval.plan(COARSE.t)
    ]
    held = run(grid.system(grid.in_y.far_at_expiry), grid.initial, plan)
    gap = grid.values(today.u, today.far) - grid.values(held, today.far)
    return grid.interpolate(
        gap, np.clip(points.x, *hierarchy.domain.ends), points.variance
    )


def _along_boundary(
    problem: Problem, stretch: Stretch, regions: list[ExerciseRegion]
) -> list[Cluster]:
    """A cluster over the range in which each end of the exercise region travels."""
    lower = np.ravel([region.lower for region in regions])
    upper = np.ravel([region.upper for region in regions])
    clusters = []
    for ends in [lower, upper] if problem.model.q < 0 else [upper]:
        seen = ends[np.isfinite(ends)]
        if len(seen):
            centre = (seen.max() + seen.min()) / 2
            travel, scale = np.ptp(seen), stretch.slope(centre)
            width = math.hypot(FRACTION_OF_TRAVEL * travel, BOUNDARY_WIDTH * scale)
            clusters.append(Cluster(centre, width))
    return clusters


def _left_end(problem: Problem, domain: Domain, today: State, points: Points) -> float:
    """Where the put is exercised even at the highest variance, the mesh need go no further."""
    (lower,), (upper,) = exercise_region(today, today.grid.variance_mesh.v[-1:])
    all_the_way_down = problem.model.q >= 0 and np.isnan(lower) and np.isfinite(upper)
    if problem.contract.schedule or not all_the_way_down:
        return domain.ends.left
    leftmost = min(upper, max(points.x.min(), domain.ends.left))
    return max(domain.ends.left, leftmost - domain.in_y.slope(leftmost) / 2)


def _around_variance(
    problem: Problem, domain: Domain, variance: float, drift: float
) -> Stretch:
    """The nodes in v stay where the variance does, which may be very close to today's."""
    model, (lowest, highest) = problem.model, domain.variances
    years = scales.effective_time(model, problem.contract.maturity)
    noise = model.sigma * math.sqrt(variance * years)
    moves = MOVES_COVERED * (noise + drift) + (highest - lowest)
    moves = moves + LEAST_FRACTION_OF_VARIANCE * variance + LEAST_WIDTH_IN_V
    scale = min(-domain.in_v.centre, variance + SCALE_ABOVE_VARIANCE)
    return _cluster_in_v(variance, width=min((variance + scale) / 2, moves))


def _cluster_in_v(variance: float, width: float) -> Stretch:
    return Stretch(variance - SHIFT_IN_V * min(variance, width), width)


FREE_BOUNDARY = replace(
    ROUGH_DATA,
    width_fraction=0.5,  # the payoff is smoothed to a lower order, and needs a finer mesh
    corrections=ABOVE_OBSTACLE,
    sampler=FreeBoundarySampler,
    estimator=FreeBoundaryEstimator,
    coarse_solve=coarse_solve,
)
