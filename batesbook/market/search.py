"""Least squares in implied volatility: a descent from each of several starts."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from batesbook.checks import Array
from batesbook.market.chain import Chain
from batesbook.model import Bates
from batesbook.reference.blackscholes import implied_deviation, time_value, vega
from batesbook.reference.series import PARAMETERS, TOLERANCE, Series

#: Where the search may go. It moves in the logarithms of the parameters that are positive.
BOUNDS = {
    "variance": (1e-4, 9.0),
    "kappa": (0.01, 100.0),
    "eta": (1e-4, 9.0),
    "sigma": (0.01, 20.0),
    "rho": (-0.999, 0.999),
    "lam": (1e-3, 50.0),
    "gamma": (-2.0, 1.0),
    "delta": (1e-3, 1.5),
}
#: kappa, the Feller ratio, rho, lam, gamma over the root mean square of a log jump, and the jumps'
#: share of the variance. Rare, large jumps and frequent, small ones fall into different local
#: minima, so the first two starts are one of each.
STARTS = (
    (0.5, 0.25, -0.8, 0.1, -0.5, 0.3),
    (2.0, 1.0, -0.6, 5.0, -0.7, 0.6),
    (2.0, 2.0, -0.3, 1.0, 0.0, 0.6),
    (1.0, 1.0, -0.2, 5.0, -0.3, 0.3),
    (2.0, 1.0, 0.0, 0.1, -0.6, 0.6),
    (2.0, 1.0, -0.5, 5.0, 0.5, 0.5),
)
#: A model's time value counts as at least this, since rounding hides a smaller one.
LEAST_TIME_VALUE = 10 * TOLERANCE
_EXACT = 1e-6  # an rmse that no other start need improve on
# The starts are compared on at most so many quotes, of at most so many maturities.
_SAMPLE, _SAMPLE_MATURITIES = 200, 12
# A search on a sample is rough: its prices may be off by the first share of the smallest time
# value, and it stops when a step gains less than the second share of the cost. If the rmse exceeds
# the third number, the noise of the quotes hides both, and the last descent is rough too.
_ROUGH_PRICES, _ROUGH_GAIN, _NOISY = 1e-3, 5e-4, 5e-4


def resolved(x: Array, value: Array) -> Array:
    """The nearest time values that still imply a volatility."""
    return np.clip(value, LEAST_TIME_VALUE, np.exp(-abs(x) / 2) - LEAST_TIME_VALUE)


def series_tolerance(chain: Chain, share: float) -> float:
    """A share of the chain's smallest time value, unless that is beyond what rounding allows."""
    x = np.log(chain.forward / chain.strike)
    smallest = time_value(x, chain.volatility * np.sqrt(chain.maturity)).min()
    return max(share * float(smallest), TOLERANCE)


class Misfit:
    """Model less market in volatility, as a function of the free parameters' coordinates y."""

    def __init__(
        self, chain: Chain, fixed: Mapping[str, float], rough: bool = False
    ) -> None:
        self.x = np.log(chain.forward / chain.strike)
        self.root_t = np.sqrt(chain.maturity)
        self.market, self.fixed = chain.volatility, fixed
        tolerance, self.least_gain = TOLERANCE, 1e-6
        if rough:
            tolerance = series_tolerance(chain, _ROUGH_PRICES)
            self.least_gain = _ROUGH_GAIN
        self.series = Series(chain.maturity, self.x, tolerance)
        self.free = [name for name in PARAMETERS if name not in fixed]
        self.columns = [1 + PARAMETERS.index(name) for name in self.free]
        self.low, self.high = np.reshape(
            [BOUNDS[name] for name in self.free], (-1, 2)
        ).T
        self.positive = self.low > 0
        self.bounds = self.coordinates(self.low), self.coordinates(self.high)

    def coordinates(self, values: Array) -> Array:
        values = np.clip(values, self.low, self.high)
        return np.log(values, out=values, where=self.positive)

    def locate(self, values: Mapping[str, float]) -> Array:
        """The coordinates of some named parameters."""
        return self.coordinates(np.array([values[name] for name in self.free]))

    def parameters(self, y: Array) -> dict[str, float]:
        values = np.where(self.positive, np.exp(y), y).tolist()
        return {**self.fixed, **dict(zip(self.free, values, strict=True))}

    def residuals(self, y: Array) -> Array:
        """The misfit. Its Jacobian costs little more, and is kept for the optimiser's next call."""
        values = self.parameters(y)
        variance = values.pop("variance")
        # A series cut short is good enough to steer by. The final fit is priced afresh.
        g, _ = self.series.time_values(Bates(r=0, **values), variance, derivatives=True)
        value = resolved(self.x, g[:, 0])
        deviation = implied_deviation(self.x, value)
        by_value = (value == g[:, 0]) / (vega(self.x, deviation) * self.root_t)
        by_y = np.where(self.positive, np.exp(y), 1)
        self._last = y.copy(), by_value[:, None] * g[:, self.columns] * by_y
        return deviation / self.root_t - self.market

    def jacobian(self, y: Array) -> Array:
        if not np.array_equal(y, self._last[0]):
            self.residuals(y)
        return self._last[1]

    def descend(self, y: Array, evaluations: int) -> Any:
        return least_squares(
            self.residuals,
            y,
            self.jacobian,
            self.bounds,
            ftol=self.least_gain,
            gtol=1e-13,
            max_nfev=evaluations,
        )


def _guess(chain: Chain, start: tuple[float, ...]) -> dict[str, float]:
    """Scale a start to the variances at the money of the first and the last maturity."""
    kappa, feller, rho, lam, relative_gamma, share = start
    distance = abs(np.log(chain.forward / chain.strike))
    short, long = (
        chain.volatility[np.lexsort((distance, sign * chain.maturity))[0]] ** 2
        for sign in (1, -1)
    )
    jumps = share * min(short, long)
    size = math.sqrt(jumps / lam)
    diffusion = (
        short - jumps,
        kappa,
        long - jumps,
        math.sqrt(2 * kappa * long / feller),
        rho,
    )
    values = (
        *diffusion,
        lam,
        size * relative_gamma,
        size * math.sqrt(1 - relative_gamma**2),
    )
    return dict(zip(PARAMETERS, values, strict=True))


def search(
    chain: Chain, misfit: Misfit, stages: Iterable[tuple[float, ...] | None]
) -> Any:
    """SciPy's result for the best fit. `stages` are the starts, and None for the last descent."""
    sampled = len(chain) > _SAMPLE
    sample = Misfit(_sample(chain), misfit.fixed, rough=True) if sampled else misfit
    results: list[Any] = []
    for start in stages:
        if start is None:
            if sampled or not results[0].success:
                results[0] = finish(chain, misfit, results[0].x, _rmse(results[0]))
        elif not _settled(results, margin=0.01 if sampled else 1e-4):
            results.append(sample.descend(sample.locate(_guess(chain, start)), 80))
            results.sort(key=lambda result: result.cost)
    return results[0]


def finish(chain: Chain, misfit: Misfit, y: Array, rmse: float) -> Any:
    """Descend on all the quotes from a good start, whose rmse tells how noisy they are."""
    if len(chain) > _SAMPLE and rmse > _NOISY:
        misfit = Misfit(chain, misfit.fixed, rough=True)
    return misfit.descend(y, 300)


def _sample(chain: Chain) -> Chain:
    """Some of the quotes, spread evenly over the maturities and the strikes."""
    t = np.unique(chain.maturity)
    maturities = t[np.linspace(0, len(t) - 1, _SAMPLE_MATURITIES).astype(int)]
    chosen = np.flatnonzero(np.isin(chain.maturity, maturities))
    chosen = chosen[:: math.ceil(len(chosen) / _SAMPLE)]
    arrays = "maturity", "strike", "forward", "volatility"
    return replace(chain, **{name: getattr(chain, name)[chosen] for name in arrays})


def _rmse(result: Any) -> float:
    return math.sqrt(np.mean(result.fun**2))


def _settled(results: list[Any], margin: float) -> bool:
    """Whether the best result is exact, or there are two and no sign of a second minimum."""
    rmse = [_rmse(result) for result in results]
    exact = bool(rmse) and rmse[0] < _EXACT
    return exact or len(rmse) > 1 and rmse[-1] < (1 + margin) * rmse[0]
