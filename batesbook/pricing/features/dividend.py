"""Cash dividends (Chapter 17).

On an ex-dividend date the price drops from s to max(s - cash, 0), and the option's value does not
change. The value just before the date is therefore the value just after it, at the lower price.

Every dividend enters through `schedule`, and the rest of the pricer uses only its date, for example
to let an American call be exercised just before it. To solve for another kind of dividend, add to
this file a type for `schedule` to return, and a `Feature` for `find` to make of it.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from batesbook.checks import Array
from batesbook.model import cash_dividends
from batesbook.pricing.discretisation.domain import Domain
from batesbook.pricing.discretisation.price_mesh import PriceMesh
from batesbook.pricing.discretisation.projection import AffineMap, project
from batesbook.pricing.discretisation.stretching import Cluster
from batesbook.pricing.problem.contract import Feature, Problem, StepCondition, Update
from batesbook.pricing.problem.coordinates import WIDEST_MONEYNESS, SpotPrice
from batesbook.pricing.problem.linear import Linear, Sides, safe_exp
from batesbook.pricing.problem.request import Dividend, Request

#: Stands for a price of zero at the end of the domain, which `domain` then limits.
ALMOST_ZERO = 1e-99
#: A cluster covers a kink that lies within this many of its widths. Less would only add nodes.
CLUSTER_GAP = 2
#: Many dividends share about this many wider clusters, which bounds the nodes that they cost.
MOST_CLUSTERS = 8
#: A cluster at a discontinuity has this fraction of the width of that at the strike. The obstacle
#: cuts off the undershoots of the projection, which leaves an error in proportion to the cell.
DISCONTINUITY_WIDTH = 1 / 150


class CashDividend(NamedTuple):
    date: float
    cash: float


def schedule(dividends: Any, maturity: float) -> tuple[Dividend, ...]:
    """Check the argument `dividends` of `price`, and return those that are paid up to expiry."""
    return tuple(CashDividend(*pair) for pair in cash_dividends(dividends, maturity))


def find(request: Request, coordinates: SpotPrice) -> list[Feature]:
    """The dividends of a request. Those of one date are paid together."""
    paid: dict[float, float] = defaultdict(float)
    for dividend in request.dividends:
        if isinstance(dividend, CashDividend):
            paid[coordinates.time(dividend.date)] += (
                dividend.cash / request.option.strike
            )
    if not paid:
        return []
    return [CashDividends(tuple(sorted(paid.items())), coordinates.in_shares)]


@dataclass(frozen=True)
class CashDividends(Feature):
    """Pairs of a time to expiry and an amount, in strikes."""

    payments: tuple[tuple[float, float], ...]
    in_shares: bool

    convex = False  # the price stops at zero, which puts a concave kink into a put

    def step_conditions(self) -> Iterator[tuple[float, StepCondition]]:
        for t, cash in self.payments:
            yield t, PriceDrop(cash, self.in_shares)

    def breakpoints(self) -> list[float]:
        """The strike plus all the dividends still to come, which is where they move the kink."""
        to_come = np.cumsum([cash for _, cash in self.payments])
        return [self._y(1 + total) for total in to_come]

    def refine_domain(self, problem: Problem, domain: Domain) -> Domain:
        # The strike's own cluster covers the kink unless the dividends are large.
        kinks = self.breakpoints()
        width = max(domain.strike_width, abs(kinks[-1]) / MOST_CLUSTERS)
        uncovered = _spaced([0.0, *kinks], CLUSTER_GAP * width)[1:]
        clusters = [Cluster(y, width) for y in uncovered]
        clusters += self._above_barrier(problem, domain)
        return domain.with_clusters(c for c in clusters if domain.is_near(c.centre))

    def _above_barrier(self, problem: Problem, domain: Domain) -> list[Cluster]:
        """Clusters at the prices from which a dividend lands on a lower barrier.

        An American holder can exercise just before the price diffuses to the barrier, but not while
        it drops through. The value is then discontinuous at the barrier plus the dividend.
        """
        absorption, side = problem.contract.absorption, int(self.in_shares)
        barrier = absorption.barriers[side]
        if math.isinf(barrier):
            return []
        if absorption.at_barrier[side] == absorption.beyond.at(barrier):
            return []
        amounts = sorted({cash for _, cash in self.payments})
        places = [self._y(self._price(barrier) + cash) for cash in amounts]
        width = DISCONTINUITY_WIDTH * domain.strike_width
        if len(places) > MOST_CLUSTERS:
            width = max(width, abs(places[-1] - places[0]) / MOST_CLUSTERS)
        return [Cluster(y, width) for y in _spaced(places, width)]

    def _y(self, price: float) -> float:
        return -math.log(price) if self.in_shares else math.log(price)

    def _price(self, y: float) -> float:
        return math.exp(-y if self.in_shares else y)

    def widen(self, ends: Sides[float]) -> Sides[float]:
        """The price can fall further, by all the dividends together."""
        total = sum(cash for _, cash in self.payments)
        end = ends.right if self.in_shares else ends.left
        end = self._y(max(self._price(end) - total, ALMOST_ZERO))
        return Sides(ends.left, end) if self.in_shares else Sides(end, ends.right)


def _spaced(places: list[float], gap: float) -> list[float]:
    """The first of some ordered places, and each that is over `gap` from the last one kept."""
    kept = places[:1]
    for place in places:
        if abs(place - kept[-1]) > gap:
            kept.append(place)
    return kept


@dataclass(frozen=True)
class PriceDrop:
    """The step condition of one dividend. If values are `in_shares`, the price is e**-y."""

    cash: float
    in_shares: bool

    def on_mesh(self, mesh: PriceMesh) -> Update:
        sign = -1 if self.in_shares else 1

        def at_lower_price(y: Array) -> AffineMap:
            # The fraction of the price that is left.
            kept = 1 - self.cash * safe_exp(-sign * y)
            kept = np.maximum(kept, 1 / WIDEST_MONEYNESS)
            nodes, weights = mesh.evaluation(y + sign * np.log(kept))
            if self.in_shares:  # the unit has lost value too
                weights = weights * kept[:, None]
            return AffineMap(nodes, weights, np.zeros_like(y))

        # The old value is smooth only within each cell, so the new one breaks wherever the price
        # drops onto a node, or to zero.
        log_prices = np.append(sign * mesh.y, -math.inf)
        breaks = sign * np.logaddexp(log_prices, math.log(self.cash))
        return project(mesh, at_lower_price, breaks)

    def on_far_field(self, far: Linear, end: float) -> Linear:
        log_price = -end if self.in_shares else end
        wiped_out = log_price <= math.log(self.cash)
        # In money, the far field is ``fixed + shares * price``.
        fixed, shares = reversed(far) if self.in_shares else far
        if wiped_out:
            shares = 0.0
        else:
            fixed = fixed - shares * self.cash
        return Linear(shares, fixed) if self.in_shares else Linear(fixed, shares)
