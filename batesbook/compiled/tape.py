"""One time step, recorded as a list of operations that compiled code can replay.

A scheme is linear in the state. So we run its one Python definition on a system that computes
nothing, and writes down what it is asked for. The step has length 1 here; the replay multiplies
every term of F by the real length.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from batesbook.checks import Array
from batesbook.schemes import ADAPTATIONS, SCHEMES, Adaptation, Scheme, Step
from batesbook.splitting import Level, evaluate
from batesbook.stepping import WithSource

ADD, JUMP, MIXED, F1, F2, SOLVE_1, SOLVE_2 = range(7)
#: The slots that last from step to step: U, the predicted Lagrange multiplier of an American
#: option, and the jump terms of this step and the last.
U, MU, JUMP_NOW, JUMP_BEFORE = range(4)


class Sum(dict[int, float]):
    """A linear combination of arrays: the number of each, and its factor."""

    def __add__(self, other: Any) -> "Sum":
        other = other or {}  # a system without jumps gives 0
        return Sum({k: self.get(k, 0) + other.get(k, 0) for k in {**self, **other}})

    def __mul__(self, scale: float) -> "Sum":
        return Sum({k: scale * factor for k, factor in self.items()})

    def __sub__(self, other: Any) -> "Sum":
        return self + other * -1

    __radd__, __rmul__ = __add__, __mul__


class Recorder:
    """A `SplitSystem` that gives each result a new number, and notes how to get it."""

    def __init__(self) -> None:
        self.notes: list[tuple[int, int, float, Sum]] = []
        self.rates, self.h = {MU, JUMP_BEFORE}, 0.0

    def note(self, operation: int, t: float, u: Sum) -> Sum:
        if operation != ADD and list(u.values()) != [1]:
            u = self.note(ADD, t, u)
        number = JUMP_BEFORE + 1 + len(self.notes)
        self.notes.append((operation, number, t, u))
        if operation in (JUMP, MIXED, F1, F2):
            self.rates.add(number)
        return Sum({number: 1.0})

    def jump(self, t: float, u: Sum) -> Sum:
        return self.note(JUMP, t, u)

    def mixed(self, t: float, u: Sum) -> Sum:
        return self.note(MIXED, t, u)

    def direction(self, j: int, t: float, u: Sum) -> Sum:
        return self.note(F1 if j == 1 else F2, t, u)

    def solve(self, j: int, t: float, h: float, rhs: Sum) -> Sum:
        self.h = h
        return self.note(SOLVE_1 if j == 1 else SOLVE_2, t, rhs)


@dataclass(frozen=True, eq=False)
class Tape:
    """A step, with its arrays in a few numbered slots that are used again and again.

    A row of `code` is: operation, target slot, time (0 or 1), and the range of its terms. A term
    is a slot, a factor and the power of dt that goes with it. Every solve is for `h` times dt.
    """

    code: NDArray[np.int64]
    slots: NDArray[np.int64]
    factors: Array
    powers: Array
    h: float

    @cached_property
    def slots_needed(self) -> int:
        return 1 + int(self.code[:, 1].max())

    @cached_property
    def looks_back(self) -> bool:
        """Whether the step uses the jump term of the step before."""
        return JUMP_BEFORE in self.slots


def record(step: Step, theta: float, first: bool, american: bool) -> Tape | None:
    """The tape of a step, if it is one of the package's.

    A reader's function may look at the numbers or keep count of its calls, so it is not recorded.
    """
    if not isinstance(step, partial) or step.func not in ADAPTATIONS.values():
        return None
    if step.keywords or len(step.args) != 1 or step.args[0] not in SCHEMES.values():
        return None
    return _record(step.func, step.args[0], theta, first, american)


@lru_cache(256)
def _record(
    adaptation: Adaptation, scheme: Scheme, theta: float, first: bool, american: bool
) -> Tape:
    recorder = Recorder()
    system: Any = WithSource(recorder, Sum({MU: 1.0})) if american else recorder  # type: ignore[arg-type]
    now = evaluate(system, 0, Sum({U: 1.0}))
    before = None if first else Level(-1, None, Sum({JUMP_BEFORE: 1.0}), *[None] * 3)
    (result,) = adaptation(scheme, system, now, before, 1, theta)

    # Few slots stay in the processor's cache, so each is free again after its last use.
    last_use = {k: number for _, number, _, u in recorder.notes for k in u}
    slot = {U: U, MU: MU, JUMP_BEFORE: JUMP_BEFORE, min(now.jump): JUMP_NOW, result: U}
    fixed, code = set(slot), []
    terms: list[tuple[int, float, bool]] = []
    for operation, number, t, u in recorder.notes:
        busy = {slot[k] for k in slot if last_use.get(k, 0) >= number}
        if number not in fixed:
            slot[number] = min(set(range(JUMP_BEFORE + 1, 99)) - busy)
        start = len(terms)
        terms += [(slot[k], c, k in recorder.rates) for k, c in u.items() if c]
        code.append((operation, slot[number], t, start, len(terms)))
    slots, factors, powers = np.array(terms, dtype=float).T.copy()
    rows = np.array(code, dtype=np.int64)
    return Tape(rows, slots.astype(np.int64), factors, powers, recorder.h)
