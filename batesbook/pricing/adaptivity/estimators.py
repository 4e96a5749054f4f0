"""A posteriori estimates of the temporal error and of the two spatial errors.

The change from one level to the next bounds the error, provided that the error has at least
halved (Chapter 14, "A posteriori error estimates"). The less smooth the solution, the less we can
count on that, so each kind of solution has its own safety factors. They were tuned on random
problems, and a larger factor always trades time for reliability. The estimator for a free boundary
is in `features.exercise.errors`.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from batesbook.checks import Array
from batesbook.pricing.adaptivity.hierarchy import Directions, Level
from batesbook.pricing.adaptivity.sampling import Sampler
from batesbook.pricing.discretisation.domain import TRUNCATION_SHARE
from batesbook.pricing.problem.request import Valuation

#: The factor on the errors of the Greeks. Refinement waits a little for delta and not at all for
#: the others, so they may not have settled as well as the value.
GREEK_SAFETY = 2.0
#: With more expected jumps than this we start one level higher in y. They widen the cells, and
#: make a first attempt too costly to waste.
MANY_JUMPS = 25
#: Two dates are close if the time between them is under this fraction of the longest interval. The
#: second then meets a kink that is still sharp, and the error in y falls erratically. We start one
#: level higher and look two levels back, with these safety factors.
CLOSE_DATES, SAFETY_WITH_CLOSE_DATES = 1 / 20, (2, 1 / 2)
#: The first level in t if there is a continuous barrier. Longer steps are enough for the value, but
#: leave an oscillation beside the barrier that swamps theta.
LEVEL_FOR_THETA = 2
#: The error of a run that has blown up, which must be finite for the arithmetic of refinement.
HUGE = 1e100


class Attempt(NamedTuple):
    """The valuation at the samples at one level, and its errors at the points."""

    level: Level
    valuation: Valuation
    errors: Directions[Valuation]


def extrapolate(steps: Sequence[int], results: Sequence[Array]) -> Array:
    """Richardson's limit of results whose errors are a / N**2 + b / N**3 + ...

    Each result after the first cancels one more term.
    """
    weights = _richardson_weights(tuple(steps))
    weighted = (w * result for w, result in zip(weights, results, strict=True))
    return np.asarray(sum(weighted))


@lru_cache(maxsize=256)
def _richardson_weights(steps: tuple[int, ...]) -> Array:
    """Weights that add up to one, and that cancel the powers 2, 3, ... of 1 / N."""
    powers = np.array([0, *range(2, len(steps) + 1)])
    terms = (steps[0] / np.array(steps)) ** powers[:, None]
    return np.linalg.solve(terms, np.eye(len(steps))[0])


def change(one: Valuation, other: Valuation, safety: float = 1.0) -> Valuation:
    """For each point, the largest difference over its samples, times a safety factor."""
    with np.errstate(invalid="ignore"):
        largest = np.abs(np.subtract(one, other)).max(axis=-1)
    return Valuation(*(safety * np.fmin(largest, HUGE)))


class ErrorEstimator:
    """For a smooth solution, whose error falls so fast that the last change bounds it."""

    #: Where refinement starts. A lower level is cheaper, but seldom enough.
    start = Level(y=3, v=3, t=0)
    #: By about how much one level divides the error, and for how many levels we trust that.
    gains: Directions[float] = Directions(y=12, v=8, t=3)
    trusted_levels = Directions(y=2, v=2, t=5)
    #: The safety factors on the change from one level back, and from two. The samples hardly spread
    #: in v, so there two meshes are likelier to agree by accident, and we look back further.
    safety_in_y: tuple[float, ...] = (1,)
    safety_in_v: tuple[float, ...] = (1, 1 / 12)
    #: Until the expansion in 1 / N has set in, the best limit is little better than the second.
    safety_in_t = 1.5
    #: Whether the error in v is the same on every mesh in y, so that a coarser one can measure it.
    independent_errors = True

    def __init__(self, sampler: Sampler) -> None:
        self.sampler, self.hierarchy = sampler, sampler.hierarchy
        self._limits: dict[tuple[Level, ...], Valuation] = {}

    def first_level(self) -> Level:
        problem = self.hierarchy.problem
        if problem.model.lam * problem.contract.maturity > MANY_JUMPS:
            return self.start._replace(y=self.start.y + 1)
        return self.start

    def runs(self, level: Level) -> Sequence[Level]:
        """The three runs behind an attempt at this level, from the fewest steps to the most.

        Their steps are in a ratio such as 2 : 3 : 4, which costs less than the chapter's 1 : 2 : 4.
        """
        return [Level(level.y, level.v, level.t + more) for more in (0, 1, 2)]

    # The temporal error.

    def extrapolated(self, level: Level) -> Valuation:
        """The best valuation at this level."""
        return self.limit(self.runs(level))

    def temporal_error(self, level: Level, best: Valuation) -> Valuation:
        """How far the limit of the two finest runs is from the best."""
        _, middle, finest = self.runs(level)
        return change(best, self.limit([middle, finest]), self.safety_in_t)

    def limit(self, runs: Sequence[Level]) -> Valuation:
        """The Richardson extrapolation of some runs on one grid."""
        if tuple(runs) not in self._limits:
            steps = [self.hierarchy.steps(run.t) for run in runs]
            results = [np.array(self.sampler(run)) for run in runs]
            with np.errstate(invalid="ignore", over="ignore"):
                self._limits[tuple(runs)] = Valuation(*extrapolate(steps, results))
        return self._limits[tuple(runs)]

    # The spatial errors.

    def spatial_errors(self, level: Level) -> tuple[Valuation, Valuation]:
        """The errors in y and in v, from coarser meshes with the same time steps."""
        run = self._run_to_compare(level)
        in_y = self._error_in("y", run, self.safety_in_y)
        in_v = self._error_in("v", self._run_for_v(run), self.safety_in_v)
        return in_y, in_v

    def _error_in(
        self, direction: str, run: Level, safety: Sequence[float]
    ) -> Valuation:
        """The largest change from a run to those that are coarser in one direction."""
        changes = []
        for back, factor in enumerate(safety, start=1):
            coarser = run._replace(**{direction: getattr(run, direction) - back})
            changes.append(change(self.sampler(run), self.sampler(coarser), factor))
        return Valuation(*np.max(changes, axis=0))

    def _run_for_v(self, run: Level) -> Level:
        return run._replace(y=run.y - 1) if self.independent_errors else run

    def comparison_runs(self, level: Level) -> tuple[Sequence[Level], Level]:
        """The runs whose comparison may be reused, and the run to compare if none can be."""
        return [level._replace(t=level.t - 1)], level

    def _run_to_compare(self, level: Level) -> Level:
        """The temporal error cancels between two meshes, so an earlier comparison will do."""
        reusable, usual = self.comparison_runs(level)
        for run in reusable:
            for_v = self._run_for_v(run)
            coarser = run._replace(y=run.y - 1), for_v._replace(v=run.v - 1)
            if all(each in self.sampler.valuations for each in coarser):
                return run
        return usual

    # The result.

    def result(self, attempt: Attempt) -> tuple[Valuation, Valuation]:
        """The valuation at the points themselves, and its total error."""
        valuation, error = self.at_points(attempt)
        self.sampler.use_far_field(valuation, error)
        truncation = TRUNCATION_SHARE * self.sampler.points.tol.min()
        return valuation, error._replace(value=error.value + truncation)

    def at_points(self, attempt: Attempt) -> tuple[Valuation, Valuation]:
        valuation = Valuation(*(samples[:, 0].copy() for samples in attempt.valuation))
        total = Valuation(*np.sum(attempt.errors, axis=0))
        with_safety = Valuation(*np.multiply(GREEK_SAFETY, total))
        return valuation, with_safety._replace(value=total.value)


class RoughDataEstimator(ErrorEstimator):
    """For a contract with dates or barriers, at whose corners the order may be as low as one.

    The last change may then be smaller than the error, so in y and in v it counts double.
    """

    start = Level(y=2, v=3, t=0)
    gains = Directions(y=6, v=6, t=3)
    safety_in_y: tuple[float, ...] = (2,)
    safety_in_v = (2, 1 / 10)
    independent_errors = False

    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler)
        ends = [0.0, *(interval.end for interval in self.hierarchy.intervals)]
        lengths = np.diff(ends)
        if lengths.min() < CLOSE_DATES * lengths.max():
            self.start = self.start._replace(y=self.start.y + 1)
            self.safety_in_y = SAFETY_WITH_CLOSE_DATES
        if np.isfinite(self.hierarchy.domain.limits).any():
            self.start = self.start._replace(t=LEVEL_FOR_THETA)

    def temporal_error(self, level: Level, best: Valuation) -> Valuation:
        """How far apart the limits of the two finest and of the two coarsest runs are."""
        coarsest, middle, finest = self.runs(level)
        return change(self.limit([middle, finest]), self.limit([coarsest, middle]))
