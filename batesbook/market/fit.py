"""`calibrate`: the model that fits a chain best, and how far its parameters can be trusted."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from batesbook import checks
from batesbook._threads import one_thread
from batesbook.checks import Array
from batesbook.market import constant_rates
from batesbook.market.american import without_premiums
from batesbook.market.chain import Chain
from batesbook.market.search import (
    BOUNDS,
    LEAST_TIME_VALUE,
    STARTS,
    Misfit,
    finish,
    resolved,
    search,
    series_tolerance,
)
from batesbook.model import CASES, Bates, Option
from batesbook.reference.blackscholes import implied_deviation
from batesbook.reference.fourier import fourier_price
from batesbook.reference.series import PARAMETERS, Series

#: The words with which the note on a poor fit begins.
POOR_FIT = "the fit is poor"
# The parameters that have no effect once another is held at 0.
_WITHOUT_EFFECT = {"lam": ("gamma", "delta"), "sigma": ("rho",), "kappa": ("eta",)}
# The standard error beyond which a parameter is poorly determined: of its logarithm, if positive.
_POOR = dict.fromkeys(PARAMETERS, 0.5) | {"rho": 0.25, "gamma": 0.1}
_LEAST_NOISE = 1e-4  # no quote is taken to be surer than a hundredth of a point
_PRICE_ACCURACY = 1e-5  # of the fitted prices, as a share of the smallest time value
# A fit is poor if its rmse exceeds the first number, or the second times the median volatility.
_POOR_RMSE, _POOR_SHARE = 0.02, 0.08
# American quotes are corrected until their volatilities change by less than the first number or the
# second times the rmse, and at most this often.
_SETTLED, _SETTLED_SHARE, _MOST_CORRECTIONS = 1e-4, 0.25, 8
_SMALL_CHANGE = (
    1e-3  # after less than this, or than the rmse, the last fit is the only start
)
_DOUBTFUL_PREMIUM = (
    1e-3  # an estimated error that deserves a warning, as a share of the spot
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `calibrate` returns. Print it for a report.

    Attributes
    ----------
    model, variance
        The fitted `Bates` model and today's variance. The model has the chain's r and q, and goes
        with the chain's spot. If the source stated forwards, its q is the constant yield that comes
        nearest to them.
    rmse
        The root mean square of the errors in implied volatility: 0.01 is one point.
    chain, volatility
        The quotes, and the model's implied volatility for each, on the quote's own forward.
        For American quotes, both are without the early-exercise premium.
    errors
        The standard error of each parameter that is neither fixed nor on a bound. It treats the
        residuals as independent noise, and so is too small if the model misses systematically.
    notes
        What to be wary of, in words.
    """

    model: Bates
    variance: float
    rmse: float
    chain: Chain
    volatility: Array
    errors: dict[str, float]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [repr(self.chain), "", f"{'':9}{'value':>10}  standard error"]
        values = asdict(self.model) | {"variance": self.variance}
        for name in *PARAMETERS, "r", "q":
            error = f"{self.errors[name]:.2g}" if name in self.errors else ""
            lines.append(f"{name:9}{values[name]:10.5f}  {error}".rstrip())
        residuals = 100 * (self.volatility - self.chain.volatility)
        worst = abs(residuals).argmax()
        lines += [
            "",
            f"rmse {self.rmse:.3g}, or {100 * self.rmse:.2f} points of volatility.",
            f"The largest miss is {residuals[worst]:+.2f} points, at strike "
            f"{self.chain.strike[worst]:g} and maturity {self.chain.maturity[worst]:.3g}.",
        ]
        return "\n".join(lines + [_labelled(note) for note in self.notes])


def _labelled(note: str) -> str:
    return f"{'Warning' if note.startswith(POOR_FIT) else 'Note'}: {note}."


@one_thread()
def calibrate(
    chain: Chain, fixed: Mapping[str, float] | None = None, *, progress: bool = False
) -> Fit:
    """Fit the Bates model and today's variance to a chain, by least squares in implied volatility.

    It needs no initial guess, and the same chain always gives the same fit. The search descends
    from two very different starts, and from four more unless those agree. It is therefore rare,
    but not impossible, for it to end in a local minimum that is not the global one.

    For American quotes it then subtracts the fitted model's early-exercise premiums, which come
    from the PIDE solver, and fits again, until the premiums settle.

    Parameters
    ----------
    chain
        From `read_chain`.
    fixed
        Values to hold, for ``"variance"`` or any argument of `Bates` but r and q. Heston's model
        is ``{"lam": 0}`` and Merton's is ``{"sigma": 0, "kappa": 0}``. Parameters that then have
        no effect are set to 0.
    progress
        Show a progress bar.

    Warns
    -----
    UserWarning
        If the fit is poor, if a parameter ends on a bound or is poorly determined, or if the rmse
        or the premiums are unreliable.
    """
    checks.instance("chain", chain, Chain)
    held = _held({} if fixed is None else fixed)
    stages: Any = *STARTS, None
    if progress:
        from batesbook.display.progress import progress as bar

        stages = bar(stages, label="Calibrating")
    fit, doubts = _fit_european(chain, held, stages)
    if chain.exercise == "american":
        fit, doubts = _fit_american(fit, held)
    if fit.rmse > min(_POOR_RMSE, _POOR_SHARE * float(np.median(fit.chain.volatility))):
        doubts.insert(0, _poor_fit(fit))
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return replace(fit, notes=(*doubts, *fit.notes))


def _fit_european(
    chain: Chain, held: dict[str, float], start: Fit | Iterable[Any]
) -> tuple[Fit, list[str]]:
    """A fit and what is doubtful about it. It starts from a fit or from the stages of `search`."""
    target = constant_rates.restated(chain)
    misfit = Misfit(target, held)
    if len(chain) < len(misfit.free):
        raise ValueError(
            f"{len(chain)} quotes cannot determine {len(misfit.free)} parameters: "
            "give more quotes, or hold some parameters fixed"
        )
    y, errors, doubts = np.empty(0), dict[str, float](), list[str]()
    if misfit.free:
        if isinstance(start, Fit):
            y = misfit.locate(asdict(start.model) | {"variance": start.variance})
            result = finish(target, misfit, y, start.rmse)
        else:
            result = search(target, misfit, start)
        y, (errors, doubts) = result.x, _assess(misfit, result)
    values = misfit.parameters(y)
    variance = values.pop("variance")
    q, remarks = constant_rates.dividend_yield(chain)
    model = Bates(r=chain.r, q=q, **values)

    value = _time_values(model, variance, target)
    volatility = implied_deviation(misfit.x, resolved(misfit.x, value)) / misfit.root_t
    volatility = constant_rates.on_own_forwards(chain, volatility)
    if count := int(np.sum(value < LEAST_TIME_VALUE)):
        doubts.append(
            f"the model prices {count} quotes at next to nothing, and misses their volatility "
            "by more than the rmse shows"
        )
    rmse = float(np.sqrt(np.mean((volatility - chain.volatility) ** 2)))
    return Fit(model, variance, rmse, chain, volatility, errors, tuple(remarks)), doubts


def _fit_american(fit: Fit, held: dict[str, float]) -> tuple[Fit, list[str]]:
    """Remove the early-exercise premiums of the last fit and fit again, until they settle."""
    quoted, volatility = fit.chain, fit.chain.volatility
    for _ in range(_MOST_CORRECTIONS):
        corrected = without_premiums(quoted, fit.model, fit.variance, fit.chain.spot)
        changes = np.nan_to_num(corrected.volatility - volatility)
        change, volatility = np.sqrt(np.mean(changes**2)), corrected.volatility
        # A large correction may have moved the best fit to another local minimum.
        start: Any = (*STARTS, None) if change > max(fit.rmse, _SMALL_CHANGE) else fit
        fit, doubts = _fit_european(corrected.chain, held, start)
        if change < max(_SETTLED, _SETTLED_SHARE * fit.rmse):
            break
    else:
        doubts.append(
            f"the premiums still change by {100 * change:.2f} points of volatility"
        )
    if not corrected.error < _DOUBTFUL_PREMIUM * quoted.spot:
        doubts.append(f"an early-exercise premium may be off by {corrected.error:.2g}")
    return fit, doubts


def _poor_fit(fit: Fit) -> str:
    chain = fit.chain
    worst = np.argsort(-abs(fit.volatility - chain.volatility))[:3]
    quotes = "; ".join(
        f"strike {chain.strike[k]:g} at {365 * chain.maturity[k]:.0f} days is quoted at "
        f"{chain.volatility[k]:.1%} and fitted at {fit.volatility[k]:.1%}"
        for k in worst
    )
    return (
        f"{POOR_FIT}, with an rmse of {100 * fit.rmse:.1f} points of volatility, so do not rely "
        f"on its prices. The worst quotes: {quotes}"
    )


def _held(fixed: Mapping[str, float]) -> dict[str, float]:
    """The fixed parameters, with those that then have no effect. `Bates` checks the ranges."""
    checks.instance("fixed", fixed, Mapping)
    held = {}
    for key, value in fixed.items():
        name = checks.choice("a fixed parameter", key, PARAMETERS)
        if name == "variance":
            held[name] = checks.real(name, value, least=0, most=100)
        else:
            held[name] = getattr(replace(CASES["I"].model, **{name: value}), name)
    zeros = [name for name in _WITHOUT_EFFECT if held.get(name) == 0]
    return {other: 0.0 for name in zeros for other in _WITHOUT_EFFECT[name]} | held


def _assess(misfit: Misfit, result: Any) -> tuple[dict[str, float], list[str]]:
    """The standard errors, and what is wrong with the parameters."""
    values, errors = misfit.parameters(result.x), {}
    notes = [] if result.success else ["the search stopped before it had converged"]
    near = np.array([_POOR[name] for name in misfit.free]) / 50
    ends = abs(result.x - np.array(misfit.bounds)) < near
    for side, k in zip(*ends.nonzero(), strict=True):
        name = misfit.free[k]
        notes.append(
            f"{name} ends on its {('lower', 'upper')[side]} bound, {BOUNDS[name][side]:g}"
        )

    # The covariance is noise**2 times the inverse of J^T J, here by singular values.
    inside = np.flatnonzero(~ends.any(axis=0))
    freedom = max(result.fun.size - inside.size, 1)
    noise = max(np.sqrt(2 * result.cost / freedom), _LEAST_NOISE)
    _, singular, axes = np.linalg.svd(result.jac[:, inside], full_matrices=False)
    spreads = noise * np.linalg.norm(axes.T / np.maximum(singular, 1e-12), axis=1)
    poor = []
    for k, spread in zip(inside, spreads.tolist(), strict=True):
        name = misfit.free[k]
        errors[name] = spread * (values[name] if misfit.positive[k] else 1)
        poor += [name] if spread > _POOR[name] else []
    if poor:
        notes.append(f"poorly determined by these quotes: {', '.join(poor)}")
    return errors, notes


def _time_values(model: Bates, variance: float, chain: Chain) -> Array:
    """The time values on a forward of 1. Where the short series fails, `fourier_price` helps."""
    t, x = chain.maturity, np.log(chain.forward / chain.strike)
    model = replace(model, r=0, q=0)
    series = Series(t, x, series_tolerance(chain, _PRICE_ACCURACY))
    values, converged = series.time_values(model, variance)
    for maturity in np.unique(t[~converged]):
        these = t == maturity
        strikes = np.exp(-x[these]).tolist()
        options = [
            Option(strike, maturity, "put" if strike < 1 else "call")
            for strike in strikes
        ]
        values[these, 0] = fourier_price(model, options, 1, variance) * np.exp(
            x[these] / 2
        )
    return values[:, 0]
