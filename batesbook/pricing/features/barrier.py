"""Barriers, monitored continuously or on dates (Chapter 17).

A continuously monitored barrier is an end of the domain, with the rebate as its boundary value. A
discretely monitored one is a step condition, which replaces the value beyond it by the rebate.

Only knock-outs are solved for. By in-out parity a knock-in is the vanilla option minus a knock-out,
and the rebate of the knock-in becomes a fee that the knock-out charges if it survives to expiry.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from batesbook.checks import Array
from batesbook.pricing.discretisation import scales
from batesbook.pricing.discretisation.domain import Domain
from batesbook.pricing.discretisation.price_mesh import PriceMesh
from batesbook.pricing.discretisation.projection import AffineMap, project
from batesbook.pricing.discretisation.stretching import Cluster, Stretch
from batesbook.pricing.discretisation.time_grid import Grading, Part, finer
from batesbook.pricing.problem.contract import (
    Absorption,
    Feature,
    Problem,
    StepCondition,
    Update,
)
from batesbook.pricing.problem.coordinates import SpotPrice
from batesbook.pricing.problem.linear import INTRINSIC, ZERO, Linear, Sides, payoff
from batesbook.pricing.problem.request import Estimate, Mask, Pricer, Request, Valuation

#: The cluster at a continuous barrier has this fraction of the width of that at the strike. The
#: payoff is discontinuous there and needs a far finer mesh, but less would only add nodes.
CONTINUOUS_WIDTH = 1 / 30
#: If the variance can reach zero, the value is rough in the corner where the barrier meets v = 0.
#: The scale of the mesh in v then shrinks to this fraction. Less would starve the larger variances.
CORNER_SCALE = 1 / 10
#: The discontinuity of the payoff also needs very short first steps.
CONTINUOUS_GRADING: Grading = (
    Part(until=1 / 64, weight=1 / 4),
    Part(until=1 / 16, weight=1 / 4),
    Part(until=1 / 4, weight=1 / 4),
    Part(until=1, weight=1 / 2),
)
#: In the tiny cells at the barrier, the last trace of the discontinuity is too small to harm the
#: value but can swamp gamma and theta. Today's interval therefore damps it once more near its end.
LAST_CONTINUOUS_GRADING: Grading = (
    *CONTINUOUS_GRADING[:-1],
    Part(until=7 / 8, weight=1 / 2),
    Part(until=1, weight=1 / 2, damped=True),
)
#: The cluster at a discrete barrier has this fraction of the width to which the discontinuity is
#: smeared between two dates. Less resolves it better, and costs nodes.
DISCRETE_WIDTH = 0.7
#: The same for an American option. Its obstacle would cut off the undershoots of the projection,
#: unless the cells are so small that the first time step smooths them away.
AMERICAN_WIDTH = 0.07
#: That width counts as at least this, so that two dates that nearly coincide do not use up nodes.
LEAST_SMEARING = 1e-5
#: Counted in shares, a rebate grows like e**y, which wide cells could not follow. A domain that
#: reaches beyond this y therefore gets a row of clusters.
GROWTH_FROM = 2
#: Their spacing and their width. Closer ones would only add nodes.
GROWTH_SPACING, GROWTH_WIDTH = 3, 2.5
#: They go on to this many times the right end, and two clusters more, since the ends move out.
GROWTH_REACH = 2
#: The shares of a knock-in's tolerance that go to the knock-out and to the cheaper vanilla option.
KNOCK_OUT_SHARE, VANILLA_SHARE = 0.7, 0.3


def find(request: Request, coordinates: SpotPrice) -> list[Feature]:
    """The barrier of a request, as a knock-out."""
    barrier = request.option.barrier
    if barrier is None:
        return []
    cash = coordinates.cash(barrier.rebate)
    terms = KnockOut(
        between=coordinates.between(barrier.lower, barrier.upper),
        rebate=cash if barrier.knock == "out" else ZERO,
        fee=cash if barrier.knock == "in" else ZERO,
        american=request.option.exercise == "american",
    )
    if barrier.dates is None:
        return [ContinuousBarrier(terms)]
    times = sorted({coordinates.time(date) for date in barrier.dates})
    return [DiscreteBarrier(terms, tuple(times))]


@dataclass(frozen=True)
class KnockOut:
    """The terms of a barrier, which are also the step condition of one monitoring date.

    The option lives `between` two barriers. It pays `rebate` when it is knocked out, and costs
    `fee` at expiry if it never was. An `american` holder can exercise just before the hit.
    """

    between: Sides[float]
    rebate: Linear
    fee: Linear
    american: bool

    def at_hit(self, x: float) -> Linear:
        """What the holder gets for a hit at x."""
        if self.american and INTRINSIC.at(x) > self.rebate.at(x):
            return INTRINSIC
        return self.rebate

    def on_mesh(self, mesh: PriceMesh) -> Update:
        def survivor_or_rebate(y: Array) -> AffineMap:
            hit = (y <= self.between.left) | (y >= self.between.right)
            paid = self.rebate.at(y)
            if self.american:
                paid = np.maximum(paid, payoff(y))
            nodes, weights = mesh.evaluation(y)
            return AffineMap(nodes, weights * ~hit[:, None], paid * hit)

        return project(mesh, survivor_or_rebate, breaks=[*self.between, 0.0])

    def on_far_field(self, far: Linear, end: float) -> Linear:
        return far if self.between.left < end < self.between.right else self.at_hit(end)


@dataclass(frozen=True)
class _Barrier(Feature):
    """What the two kinds of monitoring have in common."""

    terms: KnockOut

    bounds_delta = convex = False

    def fee(self) -> Linear:
        return self.terms.fee

    def breakpoints(self) -> Sides[float]:
        return self.terms.between

    def _with_clusters(self, domain: Domain, width: float) -> Domain:
        """Add nodes at each barrier, and wherever a payment in cash grows quickly."""
        clusters = [Cluster(y, width) for y in self.breakpoints() if domain.is_near(y)]
        grows = self.terms.rebate.slope or self.terms.fee.slope
        if grows and domain.ends.right > GROWTH_FROM:
            last = int(GROWTH_REACH * domain.ends.right) + 2 * GROWTH_SPACING
            centres = range(GROWTH_SPACING, last, GROWTH_SPACING)
            clusters += [Cluster(y, GROWTH_WIDTH) for y in centres]
        return domain.with_clusters(clusters)


@dataclass(frozen=True)
class ContinuousBarrier(_Barrier):
    """A barrier that is monitored at all times."""

    def absorption(self) -> Absorption:
        barriers = self.terms.between
        values = (
            self.terms.at_hit(x).at(x) if math.isfinite(x) else 0.0 for x in barriers
        )
        return Absorption(barriers, Sides(*values), beyond=self.terms.rebate)

    def refine_domain(self, problem: Problem, domain: Domain) -> Domain:
        model, in_v = problem.model, domain.in_v
        if model.sigma**2 > 2 * model.inflow and not self.terms.american:
            in_v = Stretch(CORNER_SCALE * in_v.centre, CORNER_SCALE * in_v.width)
        return replace(
            self._with_clusters(domain, CONTINUOUS_WIDTH * domain.strike_width),
            in_v=in_v,
            grading=finer(domain.grading, CONTINUOUS_GRADING),
            last_grading=finer(domain.last_grading, LAST_CONTINUOUS_GRADING),
        )


@dataclass(frozen=True)
class DiscreteBarrier(_Barrier):
    """A barrier that is monitored at these `times` to expiry."""

    times: tuple[float, ...]

    def step_conditions(self) -> Iterator[tuple[float, StepCondition]]:
        for t in self.times:
            yield t, self.terms

    def refine_domain(self, problem: Problem, domain: Domain) -> Domain:
        times = [*self.times, problem.contract.maturity]
        shortest = min(later - earlier for earlier, later in pairwise(times))
        smeared = scales.kink_width(problem.model, min(domain.variances), shortest)
        fraction = AMERICAN_WIDTH if self.terms.american else DISCRETE_WIDTH
        return self._with_clusters(domain, fraction * max(smeared, LEAST_SMEARING))


def pay_rebate(request: Request, alive: Mask, valuation: Valuation) -> None:
    """A spot on or past a continuously monitored knock-out has hit it."""
    barrier = request.option.barrier
    if barrier is not None and barrier.knock == "out":
        valuation.value[~alive] = barrier.rebate


def price_with_parity(solve: Pricer, requests: list[Request]) -> list[Estimate]:
    """Answer the requests by `solve`, which takes every barrier for a knock-out."""
    knock_ins, as_knock_outs = [], list(requests)
    for n, request in enumerate(requests):
        barrier, exercise = request.option.barrier, request.option.exercise
        if barrier is not None and barrier.knock == "in":
            if exercise != "european":
                raise ValueError(
                    f"option must be European to knock in, got {exercise!r}"
                )
            knock_ins.append(n)
            as_knock_outs[n] = replace(request, tol=KNOCK_OUT_SHARE * request.tol)

    estimates = solve(as_knock_outs)
    vanillas = [
        requests[n].european(VANILLA_SHARE * requests[n].tol) for n in knock_ins
    ]
    for n, vanilla in zip(knock_ins, solve(vanillas), strict=True):
        valuation = Valuation(*np.subtract(vanilla.valuation, estimates[n].valuation))
        error = Valuation(*np.add(vanilla.error, estimates[n].error))
        estimates[n] = Estimate(valuation, error, vanilla.premium)
    return estimates
