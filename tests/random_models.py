"""Seeded random problems and their reference solutions, for the tests and the sweep in benchmarks/.

`draw` makes a problem such as users bring, always with a strike of 100. `reference_solution` prices
it by a method that is independent of `price`.
"""

import hashlib
import json
import math
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

import batesbook as bb
from batesbook.reference.spectral import ReferenceSolution, spectral_price

KINDS = "european", "american", "contract", "edge"
MARKETS = "fitted", "broad", "carry", "quiet", "long", "short", "negative"


def _log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_problem(seed, exercise="european"):
    """A model, an option with strike 100, a spot and a variance.

    Maturities run from a day to 15 years, jump intensities up to 200 and spots from 50 to 200.
    The jumps add a variance of at most 0.5 a year, so frequent ones are small.
    """
    rng = np.random.default_rng(seed)

    lam = _log_uniform(rng, 0.05, 200)
    size = min(rng.uniform(0.02, 0.7), math.sqrt(rng.uniform(0.01, 0.5) / lam))
    angle = rng.uniform(0, math.pi)
    model = bb.Bates(
        kappa=_log_uniform(rng, 0.2, 10),
        eta=_log_uniform(rng, 0.01, 0.25),
        sigma=_log_uniform(rng, 0.1, 1.5),
        rho=rng.uniform(-0.95, 0.6),
        r=rng.uniform(-0.02, 0.1),
        q=rng.uniform(0, 0.06),
        lam=lam if rng.random() < 0.9 else 0,
        gamma=size * math.cos(angle),
        delta=size * math.sin(angle),
    )
    maturity, variance = _log_uniform(rng, 1 / 365, 15), _log_uniform(rng, 0.005, 0.5)
    # Half of the spots stay within reach of the strike, where a short option is hardest to price.
    reach = 1 if rng.random() < 0.5 else min(1, 3 * math.sqrt(variance * maturity))
    spot = 100 * 2 ** (reach * rng.uniform(-1, 1))
    kind = "put" if rng.random() < 0.5 else "call"
    return model, bb.Option(100, maturity, kind, exercise), spot, variance


@dataclass(frozen=True)
class Problem:
    """The arguments of `price`, and a few words on what was drawn."""

    model: bb.Bates
    option: bb.Option
    spot: float
    variance: float
    dividends: tuple[tuple[float, float], ...] = ()
    label: str = ""
    tol: float | None = None

    @property
    def arguments(self):
        return self.model, self.option, self.spot, self.variance

    @property
    def deviation(self):
        """Roughly the standard deviation of the log-price at expiry, jumps aside."""
        memory = 1 / (1 + self.model.kappa * self.option.maturity / 2)
        mean = memory * self.variance + (1 - memory) * self.model.eta
        return math.sqrt(mean * self.option.maturity)


def draw(kind, seed):
    """A problem of one of the `KINDS`."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    if kind == "edge":
        return _edge(rng, EDGES[seed % len(EDGES)])
    odds = [8, 4, 1, 1, 1, 1, 1] if kind == "contract" else [3, 2, 2, 1, 1, 2, 1]
    problem = _market(rng, str(rng.choice(MARKETS, p=np.divide(odds, sum(odds)))))
    if rng.random() < {"european": 0.1, "american": 0.5, "contract": 0.25}[kind]:
        lam = problem.model.lam * (rng.random() < 0.4)
        model = replace(problem.model, sigma=0, eta=problem.variance, lam=lam)
        problem = replace(problem, model=model, label=f"{problem.label}, constant")
    if kind == "contract":
        return _contract(rng, problem)
    problem = replace(problem, option=replace(problem.option, exercise=kind))
    where, spot = _spot(rng, problem)
    return replace(problem, spot=spot, label=f"{problem.label}, {where}")


def _market(rng, name):
    """Parameters as fitted to index options, with one thing about them made unusual."""
    if name == "broad":
        return Problem(*random_problem(rng), label=name)
    kind = "put" if rng.random() < 0.5 else "call"
    maturity, variance = _log_uniform(rng, 0.05, 3), _log_uniform(rng, 0.01, 0.12)
    model = bb.Bates(
        kappa=_log_uniform(rng, 0.5, 10),
        eta=rng.uniform(0.02, 0.09),
        sigma=_log_uniform(rng, 0.25, 1.3),
        rho=rng.uniform(-0.95, -0.3),
        r=rng.uniform(0, 0.07),
        q=rng.uniform(0, 0.05) * (rng.random() < 0.8),
        lam=_log_uniform(rng, 0.05, 1.5) * (rng.random() < 0.85),
        gamma=rng.uniform(-0.35, 0),
        delta=rng.uniform(0.03, 0.3),
    )
    if name in ("carry", "quiet"):
        # Scale every source of noise, so that the volatility is 1% to 6%, or up to 25%.
        scale = _log_uniform(rng, 0.05, 0.3 if name == "quiet" else 1.2)
        variance = 0.04 * scale**2
        noise = {
            key: scale * getattr(model, key) for key in ("sigma", "gamma", "delta")
        }
        model = replace(model, eta=variance * _log_uniform(rng, 0.5, 2), **noise)
        maturity = _log_uniform(rng, 0.1, 20)
    if name == "carry":
        low, carry = rng.uniform(0, 0.06), rng.uniform(0.05, min(0.45, 2.5 / maturity))
        r, q = rng.permutation([low, low + carry])
        model = replace(model, r=r, q=q)
    if name == "negative":
        # With q < r < 0 a put has two exercise boundaries, and with r < q < 0 a call.
        high = -rng.uniform(0.002, 0.03)
        rates = high, high - rng.uniform(0.005, 0.06)
        r, q = rates if (kind == "put") == (rng.random() < 0.85) else rates[::-1]
        calm = _log_uniform(rng, 0.1, 1)
        model = replace(model, r=r, q=q, eta=calm * model.eta, lam=calm * model.lam)
        model, variance = replace(model, sigma=calm**0.5 * model.sigma), calm * variance
    if name in ("long", "short"):
        span = (5, 30) if name == "long" else (1 / 365 / 24, 14 / 365)
        maturity = _log_uniform(rng, *span)
    return Problem(model, bb.Option(100, maturity, kind), 100, variance, label=name)


def _spot(rng, problem):
    model, option, deviation = problem.model, problem.option, problem.deviation
    chance, american = rng.random(), option.exercise == "american"
    if chance < 0.25:
        return "far", 100 * (4 if american else 20) ** rng.uniform(-1, 1)
    if american and chance < 0.65 and (boundary := _boundary(rng, problem)):
        return "boundary", boundary * math.exp(min(deviation, 0.5) * rng.normal(0, 0.2))
    # At the money today, at expiry, or in between.
    carry = (model.r - model.q) * option.maturity * rng.choice([0, 1, rng.random()])
    return "near", 100 * math.exp(np.clip(deviation * rng.normal() - carry, -2.9, 2.9))


def _boundary(rng, problem):
    """A guess at an exercise boundary, after Barone-Adesi and Whaley, or None."""
    model, t, deviation = problem.model, problem.option.maturity, problem.deviation
    # A call is a put with the two rates exchanged, and spot and strike.
    side = 1 if problem.option.kind == "put" else -1
    r, q = (model.r, model.q)[::side]
    if q < r < 0:
        return 100 * rng.choice([r / q, math.exp(-deviation), (r / q) ** 0.5]) ** side
    if r <= 0:
        return None
    b = (r - q) * t / deviation**2 - 1 / 2
    power = -b - math.sqrt(b**2 - 2 * r * t / deviation**2 / math.expm1(-r * t))

    def excess(s):
        d = (math.log(s) + (r - q) * t) / deviation + deviation / 2
        asset = 1 - math.exp(-q * t) * ndtr(-d)
        return 1 - math.exp(-r * t) * ndtr(deviation - d) - s * asset * (1 - 1 / power)

    return (
        100 * brentq(excess, 0.05, 1) ** side if excess(0.05) > 0 > excess(1) else None
    )


def _dates(rng, maturity, most):
    """Regular or irregular dates. Some have a close neighbour, from 1e-9 to 1e-3 of T earlier."""
    if rng.random() < 0.6:
        count = rng.choice([n for n in (2, 4, 6, 12, 26, 52, 252) if n <= most])
        dates = maturity * (np.arange(1, count + 1) / count)
    else:
        dates = maturity * rng.uniform(0.02, 1, rng.integers(1, 6))
    if dates.size <= 12 and rng.random() < 0.25:
        dates = np.append(dates, _just_before(rng, dates, maturity))
    return dates.tolist()


def _just_before(rng, dates, maturity):
    return rng.choice(dates) - maturity * _log_uniform(rng, 1e-9, 1e-3)


def _barrier(rng, problem, spot):
    width, plain = min(problem.deviation, 0.4), problem.option.exercise == "european"
    gaps = [width * rng.uniform(0.4, 2.5) for _ in range(2)]
    sides = [(0,), (1,), (0, 1)][rng.integers(3)]
    dates = None
    if rng.random() < 0.5:
        dates = _dates(rng, problem.option.maturity, 252 if plain else 26)
    if rng.random() < 0.3:
        # Beside the barrier, and perhaps past one that is monitored discretely.
        past = dates and rng.random() < 0.3
        gaps[sides[-1]] = width * _log_uniform(rng, 0.005, 0.3) * (-1 if past else 1)
    lower, upper = spot * math.exp(-gaps[0]), spot * math.exp(gaps[1])
    return bb.Barrier(
        lower if 0 in sides else None,
        upper if 1 in sides else None,
        "in" if plain and rng.random() < 0.3 else "out",
        rng.uniform(0.5, 8) * (rng.random() < 0.4),
        dates,
    )


def _dividends(rng, option, spot):
    """Up to four. Some fall on another date of the contract, or just before one."""
    end, count = option.maturity, rng.integers(1, 5)
    times = end * (np.arange(count) + rng.uniform(0.05, 0.95)) / count
    monitored = option.barrier.dates if option.barrier else None
    others = [end, *(option.dates or ()), *(monitored or ())]
    if rng.random() < 0.3:
        times[-1] = (
            rng.choice(others) if rng.random() < 0.5 else _just_before(rng, others, end)
        )
    cash = spot * _log_uniform(rng, 0.003, 0.2 / count if rng.random() < 0.2 else 0.03)
    return tuple((float(time), cash) for time in sorted(times))


def _contract(rng, problem):
    exercise = str(
        rng.choice(["european", "bermudan", "american"], p=[0.55, 0.25, 0.2])
    )
    end = problem.option.maturity
    dates = _dates(rng, end, 52) if exercise == "bermudan" else None
    option = replace(problem.option, exercise=exercise, dates=dates)
    spot = 100 * math.exp(min(problem.deviation, 0.4) * rng.normal(0, 0.7))
    words, dividends = [problem.label, exercise], ()
    if rng.random() < {"european": 0.85, "bermudan": 0.25, "american": 0.45}[exercise]:
        barrier = _barrier(rng, replace(problem, option=option), spot)
        option = replace(option, barrier=barrier)
        words += [f"{'discrete' if barrier.dates else 'continuous'} {barrier.knock}"]
    if rng.random() < 0.25 or not (option.barrier or dates):
        dividends = _dividends(rng, option, spot)
        words += ["dividends"]
    label = ", ".join(words)
    return replace(problem, option=option, spot=spot, dividends=dividends, label=label)


def _edge(rng, family):
    """A contract of one of the `EDGES`. Two thirds of them have a constant variance."""
    problem = _market(rng, "fitted")
    if rng.random() < 2 / 3:
        lam = problem.model.lam * (rng.random() < 0.3)
        model = replace(problem.model, sigma=0, eta=problem.variance, lam=lam)
        problem = replace(problem, model=model)
    spot = 100 * math.exp(problem.deviation * rng.normal(0, 0.5))
    problem = family(rng, replace(problem, spot=spot))
    return replace(problem, label=family.__name__.strip("_").replace("_", " "))


def _dividend_through_a_barrier(rng, problem):
    level = min(problem.spot, 100) * math.exp(
        -problem.deviation * rng.uniform(0.3, 1.5)
    )
    barrier = bb.Barrier(level, rebate=rng.uniform(0.5, 8) * (rng.random() < 0.3))
    kind = "put" if rng.random() < 0.8 else "call"
    option = bb.Option(100, problem.option.maturity, kind, "american", barrier=barrier)
    times = option.maturity * np.sort(rng.uniform(0.05, 1, rng.integers(1, 3)))
    dividends = tuple((float(time), rng.uniform(1, 6)) for time in times)
    return replace(problem, option=option, dividends=dividends)


def _dividend_at_expiry(rng, problem):
    end = problem.option.maturity
    time = end if rng.random() < 0.6 else _just_before(rng, [end], end)
    option = replace(problem.option, kind="call" if rng.random() < 0.8 else "put")
    if rng.random() < 0.7:
        option = replace(
            option, exercise="bermudan", dates=[*_dates(rng, end, 12), time]
        )
    else:
        option = replace(option, exercise="american")
    return replace(
        problem, option=option, dividends=((time, _log_uniform(rng, 0.3, 8)),)
    )


def _no_mean_reversion(rng, problem):
    sigma = _log_uniform(rng, 0.001, 0.2) * (rng.random() < 0.3)
    problem = replace(problem, model=replace(problem.model, kappa=0, sigma=sigma))
    barrier = _barrier(rng, problem, problem.spot)
    return replace(problem, option=replace(problem.option, barrier=barrier))


def _dividend_above_the_strike(rng, problem):
    """The spot is up to 1e8 strikes, and the tolerance is in proportion to it."""
    spot = 100 * _log_uniform(rng, 3, 1e8)
    option = replace(problem.option, kind="call")
    dividends = _dividends(rng, option, spot)
    tol = spot * _log_uniform(rng, 1e-5, 1e-3)
    return replace(problem, option=option, spot=spot, dividends=dividends, tol=tol)


def _american_with_monitoring_dates(rng, problem):
    option, side = problem.option, 1 if problem.option.kind == "call" else -1
    start = side * max(side * problem.spot, side * 100)
    level = start * math.exp(side * problem.deviation * rng.uniform(0.3, 1.5))
    levels = (None, level) if side == 1 else (level, None)
    barrier = bb.Barrier(*levels, dates=_dates(rng, option.maturity, 26))
    return replace(
        problem, option=replace(option, exercise="american", barrier=barrier)
    )


def _beside_a_continuous_barrier(rng, problem):
    gap = rng.choice([-1, 1]) * problem.deviation * _log_uniform(rng, 0.005, 0.3)
    level = problem.spot * math.exp(gap)
    barrier = bb.Barrier(*((None, level) if gap > 0 else (level, None)))
    return replace(problem, option=replace(problem.option, barrier=barrier))


#: Families of contracts that are hard for a grid, and too rare among those of the kind "contract".
EDGES = (
    _dividend_through_a_barrier,
    _dividend_at_expiry,
    _no_mean_reversion,
    _dividend_above_the_strike,
    _american_with_monitoring_dates,
    _beside_a_continuous_barrier,
)


def reference_solution(problem, cache=None):
    """The value and Greeks. A folder `cache` keeps them, so empty it if a method changes."""
    if cache is not None:
        key = repr(astuple(replace(problem, spot=float(problem.spot), label="")))
        file = Path(cache) / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"
        if not file.exists():
            solution = reference_solution(problem)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.with_suffix(".part").write_text(
                json.dumps([solution.numbers, solution.errors])
            )
            file.with_suffix(".part").replace(file)
        return ReferenceSolution.of(*json.loads(file.read_text()))
    option = problem.option
    if option.exercise == "european" and not (option.barrier or problem.dividends):
        return _by_fourier(problem)
    tol = problem.tol or 1e-3
    solution = spectral_price(*problem.arguments, problem.dividends, tol=tol / 5)
    if solution.errors.value > tol:
        limits = dict(tol=0.7 * tol, effort=10)
        solution = spectral_price(*problem.arguments, problem.dividends, **limits)
    return solution


def _by_fourier(problem):
    """Central differences of two widths, extrapolated. Their gap bounds the error generously."""
    model, option, s, v = problem.arguments
    t, shifts = option.maturity, np.arange(-2, 3)
    ds, dv, dt = s * min(problem.deviation, 1) / 200, v / 500, t / 1000
    in_s = bb.fourier_price(model, option, s + ds * shifts, v)
    in_v = bb.fourier_price(model, option, s, v + dv * shifts)
    options = [replace(option, maturity=t - dt * shift) for shift in shifts]
    in_t = [bb.fourier_price(model, each, s, v) for each in options]

    def differences(k):
        gamma = (in_s[2 + k] - 2 * in_s[2] + in_s[2 - k]) / (k * ds) ** 2
        delta, vega, theta = (
            (f[2 + k] - f[2 - k]) / (2 * k * h)
            for f, h in ((in_s, ds), (in_v, dv), (in_t, dt))
        )
        return np.array([in_s[2], delta, gamma, vega, theta])

    narrow, wide = differences(1), differences(2)
    size = max(s * math.exp(-model.q * t), option.strike * math.exp(-model.r * t))
    noise = 1e-13 * size / np.array([0.1, ds, ds**2 / 4, dv, dt])
    return ReferenceSolution.of((4 * narrow - wide) / 3, abs(narrow - wide) / 3 + noise)
