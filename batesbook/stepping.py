"""The time loop, with or without early exercise."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from batesbook.checks import Array
from batesbook.schemes import Step
from batesbook.splitting import SplitSystem, State, evaluate

#: The steps to take, in order: for each its function, its length dt and its theta.
Plan: TypeAlias = Iterable[tuple[Step, float, float]]


def march(system: SplitSystem, u: State, plan: Plan) -> Iterator[Array]:
    """Start from U_0 = u at t = 0, and yield U_1, U_2, ...

    The `plan` lists a triple ``(step, dt, theta)`` for each time step.
    """
    t, before = 0.0, None
    for step, dt, theta in plan:
        now = evaluate(system, t, u)
        u = step(system, now, before, dt, theta)
        t, before = t + dt, now
        yield np.asarray(u)


class WithSource:
    """A system with a constant `source` term, which is treated explicitly with the mixed term."""

    def __init__(self, system: SplitSystem, source: Array) -> None:
        self.jump = system.jump
        self.direction = system.direction
        self.solve = system.solve
        self._mixed, self.source = system.mixed, source

    def mixed(self, t: float, u: State) -> State:
        return self._mixed(t, u) + self.source


def march_american(
    system: SplitSystem, u: Array, plan: Plan, payoff: Array, omega: float = 0
) -> Iterator[Array]:
    """As `march`, with the constraint U >= payoff imposed by Ikonen-Toivanen splitting.

    This approximates the linear complementarity problem U' = F(t, U) + mu, U >= payoff, mu >= 0,
    mu (U - payoff) = 0, whose Lagrange multiplier mu is the book's Lambda. Each step uses the
    previous mu as a source term, and then updates U and mu node by node. With ADI steps it is the
    ADI-IT method of Haentjens and in 't Hout (2015).

    The previous mu lags behind a moving exercise boundary. A weight `omega` between 0 and 1
    extrapolates it from the last two steps, which removes that fraction of the lag.
    """
    t, before = 0.0, None
    mu = predicted = np.zeros_like(u)
    for step, dt, theta in plan:
        with_multiplier = WithSource(system, predicted)
        now = evaluate(with_multiplier, t, u)
        intermediate = np.asarray(step(with_multiplier, now, before, dt, theta))
        unconstrained = intermediate - dt * predicted
        u = np.maximum(unconstrained, payoff)
        previous, mu = mu, (u - unconstrained) / dt
        predicted = mu + omega * (mu - previous)
        t, before = t + dt, now
        yield u


def last(states: Iterator[Array]) -> Array:
    """Run a march to its end. Overflow is left for the caller to find in the result."""
    with np.errstate(over="ignore", invalid="ignore"):
        return deque(states, maxlen=1)[0]
