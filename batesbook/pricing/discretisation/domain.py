"""How far the meshes must reach, and where they and the time steps must be fine.

The ends lie where the price goes with a probability that is far below the tolerance (Chapter
14, "Far-field conditions"), and the nodes cluster around the strike. Each feature of the contract
may then add to both. Like those of `scales`, the constants here affect the time that a price takes
and not its accuracy.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from batesbook.checks import Array
from batesbook.pricing.discretisation import scales
from batesbook.pricing.discretisation.stretching import (
    Cluster,
    ClusteredStretch,
    Stretch,
)
from batesbook.pricing.discretisation.time_grid import UNIFORM, Grading
from batesbook.pricing.problem.contract import Contract, Problem
from batesbook.pricing.problem.linear import Sides
from batesbook.pricing.problem.model import Model
from batesbook.pricing.problem.normalisation import LOOSEST_TOLERANCE, Points

#: The share of the tolerance that truncating the domain may use. Less makes the domain wider.
TRUNCATION_SHARE = 0.05
#: A tighter tolerance than this does not widen the domain, since rounding would hide the gain.
TIGHTEST_TOLERANCE = 1e-12
#: No end lies further than this from the strike or a barrier, which keeps e**x well in range.
LONGEST_REACH = 60
#: With each level the ends move out by this fraction of the reach. More shows their error sooner,
#: and costs nodes.
WIDENING = 1 / 10
#: The room that a point gets grows with its distance from the strike, as the cells do, up to this.
FURTHEST_ROOM = 3
#: A kink that drifts further than this many widths gets nodes all along its way.
DRIFT_IN_WIDTHS = 2
#: The mesh in v is uniform below some scale, and logarithmic above it. Without mean reversion that
#: scale is today's variance times the square root of this number. Less moves nodes towards zero.
VARIANCE_RESOLUTION = 1 / 30
#: The scale is at least the first number, at least the second times the largest variance, and at
#: most the third times the top of the mesh. This keeps the nodes off a range that does not matter.
SMALLEST_SCALE, SCALE_OVER_VARIANCE, SCALE_OVER_TOP = 1e-9, 1e-4, 10
#: The stretch in v has this fraction of the scale as its width, so that xi is nearly a logarithm.
LOGARITHMIC_WIDTH = 1 / 10


@dataclass(frozen=True)
class Domain:
    """What all the grids of one problem have in common.

    Attributes
    ----------
    speed
        The mesh is in y = x + speed t, so that it can move with the kink.
    ends, widening, limits
        Every mesh covers `ends`. With each level they move out by `widening`, as far as `limits`.
    in_y, in_v
        Where the nodes cluster.
    strike_width
        The width of the region around the strike that needs a fine mesh.
    variances
        The smallest and the largest variance at which values are wanted.
    tail
        A probability of exp(-tail) may be neglected at the tolerance.
    grading, last_grading
        How the time steps are spread over each interval, and over the one that ends today.
    omega
        How far the steps extrapolate the Lagrange multiplier, if there is an obstacle.
    """

    speed: float
    ends: Sides[float]
    widening: float
    limits: Sides[float]
    in_y: Stretch
    in_v: Stretch
    strike_width: float
    variances: tuple[float, float]
    tail: float
    grading: Grading = UNIFORM
    last_grading: Grading = UNIFORM
    omega: float = 0

    def ends_at(self, level: int) -> Sides[float]:
        more = max(level - 1, 0) * self.widening
        left = max(self.ends.left - more, self.limits.left)
        right = min(self.ends.right + more, self.limits.right)
        return Sides(left, right)

    def is_near(self, y: float) -> bool:
        """Whether y lies within the domain, or close enough to be felt there."""
        return (
            self.ends.left - self.in_y.width <= y <= self.ends.right + self.in_y.width
        )

    def with_clusters(self, clusters: Iterable[Cluster]) -> "Domain":
        assert isinstance(self.in_y, ClusteredStretch), "a vanilla put has no clusters"
        in_y = replace(self.in_y, clusters=(*self.in_y.clusters, *clusters))
        return replace(self, in_y=in_y)


def choose_domain(problem: Problem, points: Points, width_fraction: float) -> Domain:
    """The domain for these points. The mesh is fine over `width_fraction` of the kink's width."""
    model, contract = problem.model, problem.contract
    maturity = contract.maturity
    lowest, highest = float(points.variance.min()), float(points.variance.max())
    soonest = float(points.t.min())
    # A vanilla put's mesh can move with its kink, but barriers and exercise stand still in x.
    speed = scales.compensator_drift(model, maturity) if contract.vanilla else 0.0
    drift = model.r - model.q - speed

    tail = _tail_exponent(model, maturity, float(points.tol.min()))
    reach = scales.reach(model, highest, maturity, drift, tail)
    # However wild the model, e**x is a martingale up to its drift, and that bounds both tails.
    longest = min(tail + abs(drift) * maturity, LONGEST_REACH)
    width = width_fraction * scales.kink_width(model, lowest, soonest)
    widening = WIDENING * (min(*reach, longest) + width)
    if contract.vanilla:
        ends = _around_strike(points.x, reach, longest)
    else:
        ends = _around_points(contract, points.x, width, reach, longest)

    top = scales.highest_variance(model, highest, maturity, tail)
    domain = Domain(
        speed=speed,
        ends=ends,
        widening=widening,
        limits=contract.absorption.barriers,
        in_y=Stretch(0, width),
        in_v=_variance_stretch(model, lowest, highest, soonest, top),
        strike_width=width,
        variances=(lowest, highest),
        tail=tail,
    )
    if not contract.vanilla:
        domain = _with_fixed_mesh(problem, domain)
    for feature in contract.features:
        domain = feature.refine_domain(problem, domain)
    return domain


def _tail_exponent(model: Model, maturity: float, tol: float) -> float:
    """Minus the logarithm of a probability that may be neglected."""
    tol = min(max(tol, TIGHTEST_TOLERANCE), LOOSEST_TOLERANCE)
    growth = max(-model.r, -model.q, 0) * maturity  # a negative rate magnifies an error
    return -math.log(TRUNCATION_SHARE * tol) + growth


def _around_strike(x: Array, reach: scales.Reach, longest: float) -> Sides[float]:
    """Where the strike is out of reach a vanilla put is its far field, and needs no mesh."""
    rightmost_point = min(max(float(x.max()), 0.0), reach.fall)
    return Sides(-min(reach.rise, longest), min(reach.fall, rightmost_point + longest))


def _around_points(
    contract: Contract, x: Array, width: float, reach: scales.Reach, longest: float
) -> Sides[float]:
    """Ends that the points hardly reach, or that are so far out that the value there is linear."""
    breakpoints = [0.0]
    for feature in contract.features:
        breakpoints += filter(math.isfinite, feature.breakpoints())
    leftmost, rightmost = min(breakpoints) - longest, max(breakpoints) + longest

    # The ends must be some cells away, even if the drift lets nothing move towards them.
    room = np.hypot(width, np.clip(x, -FURTHEST_ROOM, FURTHEST_ROOM)) / 2
    first, last = np.clip([(x - room).min(), (x + room).max()], leftmost, rightmost)
    ends = Sides(max(first - reach.fall, leftmost), min(last + reach.rise, rightmost))
    for feature in contract.features:
        ends = feature.widen(ends)

    limits = contract.absorption.barriers
    # The domain includes the strike, unless a barrier is in the way.
    left = max(min(ends.left, 0), leftmost, limits.left)
    right = min(max(ends.right, 0), rightmost, limits.right)
    return Sides(left, right)


def _with_fixed_mesh(problem: Problem, domain: Domain) -> Domain:
    """On a mesh that does not move, the nodes must meet the kink wherever the drift carries it."""
    model, maturity = problem.model, problem.contract.maturity
    left, right = domain.ends
    centre = min(max(0.0, left), right)
    width = min(domain.strike_width, (right - left) / 2)
    drift = model.r - model.q + scales.compensator_drift(model, maturity)
    distance = abs(drift) * maturity
    drifts_away = distance > DRIFT_IN_WIDTHS * width
    wide = distance / DRIFT_IN_WIDTHS if drifts_away else width
    in_y = ClusteredStretch(centre, wide, clusters=())
    domain = replace(domain, in_y=in_y, strike_width=width)
    if drifts_away and domain.is_near(0.0):
        return domain.with_clusters([Cluster(0.0, width)])
    return domain


def _variance_stretch(
    model: Model, lowest: float, highest: float, t: float, top: float
) -> Stretch:
    """As a function of v a price resembles sqrt(v + scale), which is smooth in log(v + scale).

    The scale is what mean reversion adds to the variance. If that is much less than today's
    variance, a geometric mean of the two keeps the nodes from crowding at zero.
    """
    added = scales.added_variance(model, t)
    scale = math.sqrt((lowest + added) * (added + VARIANCE_RESOLUTION * lowest))
    scale = max(scale, SMALLEST_SCALE, SCALE_OVER_VARIANCE * highest)
    scale = min(scale, SCALE_OVER_TOP * top)
    return Stretch(centre=-scale, width=LOGARITHMIC_WIDTH * scale)
