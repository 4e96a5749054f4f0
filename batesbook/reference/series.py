"""Many European prices from one short Fourier series for each maturity, and their derivatives.

The calibration of Chapter 18 runs on these. With x, X and h(x) as in `fourier` (Chapter 3), an
option's time value is the discounted sqrt(F K) times

    g(x) = exp(-|x|/2) - h(x).

The trapezoidal rule with the step 2 pi / L adds to h(x) its aliases, the values at x + nL for all
whole n. Their share exp(-|x + nL|/2) is a geometric series, which we subtract. What remains is the
time value of options far from the money, so L need only span the tails of X, and few terms suffice.

Everything is written in the power p of E[exp(pX)], which is chi(z) at p = iz.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import log1p

from batesbook.checks import Array
from batesbook.model import Bates

Complex: TypeAlias = NDArray[Any]  # NumPy's type hints lose track of complex arithmetic

TOLERANCE = 1e-12  # the error allowed in g
MOST_TERMS = 4096  # more would serve models with very little diffusion, in more time
#: What `Series.time_values` differentiates by, in order.
PARAMETERS = "variance", "kappa", "eta", "sigma", "rho", "lam", "gamma", "delta"

# Two geometric sequences of powers: real ones measure the tails of X, and complex ones the decay of
# chi. Finer sequences would give tighter bounds and so fewer terms, but take longer to evaluate.
_RATES = np.geomspace(0.7, 500, 14)
_FREQUENCIES = np.geomspace(2, 5e4, 36)
_POWERS = 0.5 + np.concatenate([-_RATES, _RATES, 1j * _FREQUENCIES])
# The integral of 1 / (pi omega**2) from each frequency to the next.
_TAIL_WEIGHTS = -np.diff(1 / _FREQUENCIES, append=0) / np.pi
# The options in a block, and the blocks in a batch. Larger ones vectorise better, in more memory.
_BLOCK, _BATCH = 256, 32


class _Exponent:
    """log E[exp(pX)] = kappa eta a + v b + t lam (exp(jump) - 1 - p epsilon), in its parts."""

    def __init__(self, model: Bates, v: float, t: Array, p: Complex) -> None:
        self.model, self.v, self.t, self.p = model, v, t, p
        # Nothing below cancels as sigma tends to 0, so a tiny one serves for 0 itself.
        self.sigma = sigma = max(model.sigma, 1e-30)
        self.psi = psi = p * (1 - p)
        self.beta = beta = model.kappa - model.rho * sigma * p
        self.d = d = np.sqrt(beta * beta + sigma**2 * psi)
        self.m = m = -psi / (beta + d)  # (beta - d) / sigma**2
        self.e = e = np.expm1(d * -t) / -d
        self.w = w = sigma**2 / 2 * m * e
        self.log = log1p(w)
        self.a = m * t - 2 / sigma**2 * self.log
        self.b = -0.5 * psi * e / (1 + w)
        self.diffusion = model.kappa * model.eta * self.a + v * self.b
        self.jump = p * (model.gamma + model.delta**2 / 2 * p)

    def derivatives(self, one_jump: Complex) -> list[Complex]:
        """By each of `PARAMETERS`, given exp(jump) - 1."""
        model, v, t, p, sigma = self.model, self.v, self.t, self.p, self.sigma
        d, m, e, w, b = self.d, self.m, self.e, self.w, self.b
        level, over_d, damp = model.kappa * model.eta, 1 / d, 1 / (1 + w)
        # The diffusion depends on beta and s = sigma**2 through m and e, and on s directly.
        by_w = (level * 2 / sigma**2 + v * b) * -damp
        through_w = by_w * w
        by_log_m = level * t * m + through_w
        by_d = (through_w + v * b) * (t / e - t * d - 1) * over_d
        by_beta = (by_d * self.beta - by_log_m) * over_d
        by_s = (by_d * self.psi + by_log_m * m) * over_d / 2
        by_s += (through_w + level * 2 / sigma**2 * self.log) / sigma**2
        tp, mean = t * p, 1 + model.epsilon
        return [
            b,
            by_beta + model.eta * self.a,
            model.kappa * self.a,
            2 * sigma * by_s - model.rho * p * by_beta,
            -sigma * p * by_beta,
            t * one_jump - model.epsilon * tp,
            model.lam * tp * (one_jump - model.epsilon),
            model.lam * model.delta * tp * (p * (1 + one_jump) - mean),
        ]


def _extent(model: Bates, v: float, t: Array, tolerance: float) -> tuple[Array, Array]:
    """For each maturity, the |x| and the frequency beyond which too little is left to matter."""
    real = 2 * _RATES.size
    log_share = math.log(4 / tolerance)  # a quarter for each tail, and half for the cut
    with np.errstate(all="ignore"):  # many of the moments are infinite
        parts = _Exponent(model, v, t[:, None], _POWERS)
        # The modulus of the jump factor oscillates with the frequency, so we take its envelope.
        jumps = np.expm1(parts.jump.real) - _POWERS.real * model.epsilon
        log_modulus = parts.diffusion.real
        if model.lam:  # without jumps, an infinite jump moment must not count
            log_modulus = log_modulus + t[:, None] * (model.lam * jumps)
        # A moment is finite until exp(dt/2) (1 + w), which is real, first falls to zero.
        phase = parts.d.imag[:real] * t[:, None] / 2
        w = parts.w[:, :real]
        finite = np.cos(phase) * (1 + w.real) > np.sin(phase) * w.imag
        finite &= (abs(phase) < np.pi) & np.isfinite(log_modulus[:, :real])
    # Markov's inequality: g(x) <= E[exp(pX)] exp(-rate |x|) at p = 1/2 -+ rate, for x >< 0.
    moments = np.where(finite, log_modulus[:, :real], np.inf).reshape(t.size, 2, -1)
    largest_x = ((moments + log_share) / _RATES).min(axis=2).max(axis=1)
    pieces = np.exp(log_modulus[:, real:]) * _TAIL_WEIGHTS
    tails = np.cumsum(pieces[:, ::-1], axis=1)
    cut_off = _FREQUENCIES.size - (tails < tolerance / 2).sum(axis=1)
    # At the rate 1/2 the moments are 1 in any model.
    largest_x = np.minimum(largest_x, 2 * log_share)
    return largest_x, np.append(_FREQUENCIES, np.inf)[cut_off]


class Series:
    """The options with the maturities t and the values x of log(F/K), to be priced together."""

    def __init__(self, t: Array, x: Array, tolerance: float = TOLERANCE) -> None:
        self.x, self.tolerance = x, tolerance
        order = np.argsort(t, kind="stable")
        edges = [0, *(np.flatnonzero(np.diff(t[order])) + 1).tolist(), t.size]
        self.blocks = [
            order[first : min(first + _BLOCK, end)]
            for start, end in zip(edges, edges[1:], strict=False)
            for first in range(start, end, _BLOCK)
        ]
        self.t = np.array([t[block[0]] for block in self.blocks])
        self.widest = np.array([abs(x[block]).max() for block in self.blocks])

    def time_values(
        self, model: Bates, v: float, derivatives: bool = False
    ) -> tuple[Array, NDArray[np.bool_]]:
        """g for each option, and whether it is within the tolerance.

        It is not where the series had to stop at `MOST_TERMS`. g is the first column of a
        matrix, and its derivatives by `PARAMETERS`, if asked for, are the others.
        """
        sums = np.empty((self.x.size, 1 + derivatives * len(PARAMETERS)))
        largest_x, period = np.empty((2, self.x.size))
        converged = np.empty(self.x.size, bool)
        for first in range(0, self.t.size, _BATCH):
            batch = slice(first, first + _BATCH)
            limits, ends = _extent(model, v, self.t[batch], self.tolerance)
            periods = limits + np.minimum(self.widest[batch], limits)
            steps = 2 * np.pi / periods
            needed = np.ceil(ends / steps) + 1
            counts = np.minimum(needed, MOST_TERMS).astype(int)
            terms = _terms(model, v, self.t[batch], steps, counts, derivatives)
            start = 0
            for j, block in enumerate(self.blocks[batch]):
                wave = np.exp(1j * steps[j] * self.x[block])
                waves = np.vander(wave, counts[j], increasing=True)
                sums[block] = (waves @ terms[start : start + counts[j]]).real
                largest_x[block], period[block] = limits[j], periods[j]
                converged[block] = needed[j] <= MOST_TERMS
                start += counts[j]
        half = abs(self.x) / 2
        aliases = 2 * np.cosh(half) / np.expm1(period / 2)
        sums[:, 0] += np.exp(-half) + aliases
        sums[2 * half > largest_x] = 0
        return sums, converged


def _terms(
    model: Bates,
    v: float,
    t: Array,
    steps: Array,
    counts: NDArray[np.int_],
    derivatives: bool,
) -> Complex:
    """The terms of -h for one maturity after another, and those of its derivatives beside them."""
    starts = np.cumsum(counts) - counts
    step = np.repeat(steps, counts)
    omega = step * (np.arange(step.size) - np.repeat(starts, counts))
    t, p = np.repeat(t, counts), 0.5 + 1j * omega
    parts = _Exponent(model, v, t, p)
    one_jump = np.expm1(parts.jump)
    chi = np.exp(parts.diffusion + model.lam * t * (one_jump - model.epsilon * p))
    terms = chi * (step / (-np.pi * parts.psi.real))
    terms[starts] /= 2
    if not derivatives:
        return terms[:, None]
    return np.array([terms, *(terms * row for row in parts.derivatives(one_jump))]).T
