"""The early-exercise premiums of a whole option chain, as calibration needs them (Chapter 18).

`price` refines a grid for each American maturity until the price itself is accurate. A premium is
cheaper. We solve with and without the obstacle on one grid, so that most of the error cancels in
the difference, and the steps for the longest maturity pass through all the others.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from batesbook.checks import Array
from batesbook.model import Bates, Option
from batesbook.pricing.adaptivity.hierarchy import GridHierarchy, Level
from batesbook.pricing.adaptivity.sampling import Sampler
from batesbook.pricing.discretisation.domain import choose_domain
from batesbook.pricing.features.exercise import rights
from batesbook.pricing.features.exercise.mesh import FREE_BOUNDARY
from batesbook.pricing.problem.contract import Contract, Problem
from batesbook.pricing.problem.normalisation import NormalisedRequest, Points
from batesbook.pricing.problem.request import Request

#: The grid of the premiums, and a coarser one whose difference from it estimates their error.
FINE, COARSE = Level(y=4, v=4, t=4), Level(y=3, v=3, t=2)
#: The domain is as wide as for this tolerance, as a share of the strike.
TOLERANCE = 1e-4


def premiums(
    bates: Bates, options: Sequence[Option], spot: float, variance: float
) -> tuple[Array, Array]:
    """The American minus the European price of plain American options, and its estimated error."""
    point = np.array([spot]), np.array([variance])
    requests = [Request(o, (), *point, TOLERANCE * o.strike) for o in options]
    normalised = [NormalisedRequest(bates, each, rights.find) for each in requests]
    fine, coarse = np.zeros((2, len(options)))
    for kind in "put", "call":
        # An option that is never worth exercising early has become a vanilla one.
        chosen = [
            n
            for n, each in enumerate(normalised)
            if options[n].kind == kind and not each.problem.contract.vanilla
        ]
        if chosen:
            group = [normalised[n] for n in chosen]
            longest = max(group, key=lambda each: each.problem.contract.maturity)
            points = Points.join([each.points for each in group])
            unit = np.ravel([each.coordinates.unit for each in group])
            fine[chosen], coarse[chosen] = unit * _normalised(longest.problem, points)
    return np.maximum(fine, 0), abs(fine - coarse)


def _normalised(american: Problem, points: Points) -> Array:
    """The premiums on the fine and on the coarse grid, as two rows."""
    european = replace(american, contract=Contract(american.contract.maturity))
    domain = choose_domain(american, points, FREE_BOUNDARY.width_fraction)
    values = []
    for problem in american, european:
        hierarchy = GridHierarchy(problem, FREE_BOUNDARY, domain, points.t.tolist())
        sampler = Sampler(hierarchy, points)
        values.append([sampler(level).value[:, 0] for level in (FINE, COARSE)])
    with_obstacle, without = np.array(values)
    return with_obstacle - without
