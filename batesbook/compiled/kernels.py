"""Compiled loops over a grid array u[j, i].

Each result is written to `out` by a loop that the compiler can vectorise. A banded solve is a
recurrence along a grid line, so there the loop runs *across* lines, which are independent.

`band` is a tuple as long as the stencil is wide. Numba knows the length of a tuple when it
compiles, so it unrolls the loops over a stencil. The LU factorisations do not pivot; the tests
hold them to SciPy's, which do.

`replay` is in this file because Numba renews its cache only when a function's own file changes.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from batesbook.checks import Array
from batesbook.compiled.jit import kernel
from batesbook.compiled.tape import (
    ADD,
    F1,
    F2,
    JUMP,
    JUMP_BEFORE,
    JUMP_NOW,
    MIXED,
    MU,
    SOLVE_1,
    U,
)

Band: TypeAlias = tuple[int, ...]
Integers: TypeAlias = NDArray[np.int64]
# Lines solved together: enough to keep the processor busy, and no grid has fewer.
BUNDLE = 4


@kernel
def add(slots: Integers, factors: Array, flat: Array, out: Array) -> None:
    """The sum of factors[k] * flat[slots[k]], up to four terms in a pass."""
    for k in range(0, len(slots), 4):
        last = len(slots) - 1
        a, w = factors[k], flat[slots[k]]
        b, x = factors[k + 1] if k + 1 <= last else 0.0, flat[slots[min(k + 1, last)]]
        c, y = factors[k + 2] if k + 2 <= last else 0.0, flat[slots[min(k + 2, last)]]
        d, z = factors[k + 3] if k + 3 <= last else 0.0, flat[slots[min(k + 3, last)]]
        if k == 0:
            for i in range(len(out)):
                out[i] = a * w[i] + b * x[i] + c * y[i] + d * z[i]
        else:
            for i in range(len(out)):
                out[i] += a * w[i] + b * x[i] + c * y[i] + d * z[i]


@kernel
def copy_block(source: Array, start: int, target: Array, at: int, count: int) -> None:
    """target[:, at : at + count] = source[:, start : start + count]."""
    for j in range(len(source)):
        here, there = source[j, start:], target[j, at:]
        for i in range(count):
            there[i] = here[i]


@kernel
def apply_jump(
    panels: tuple[Integers, Array, Array], jump_boundary: Array, u: Array, out: Array
) -> None:
    """A0J u + G0J, from the pieces that `panels.cut` makes of the block of J."""
    table, entries, basis = panels
    lines, n = u.shape
    reduced = np.empty((lines, basis.shape[1]))
    if reduced.size:
        np.dot(u, basis, reduced)
    at = 0
    for k in range(len(table)):
        low_rank, start, width = table[k, 0], table[k, 1], table[k, 2]
        first, count = table[k, 3], table[k, 4]
        part = reduced if low_rank else u
        if width < part.shape[1]:
            whole, part = part, np.empty((lines, width))
            copy_block(whole, start, part, 0, width)
        product = np.zeros((lines, count)) if width == 0 else np.empty((lines, count))
        if width:
            np.dot(
                part, entries[at : at + width * count].reshape(width, count), product
            )
        at += width * count
        for j in range(lines):
            target, boundary = out[j, first:], jump_boundary[first:]
            for i in range(count):
                target[i] = product[j, i] + boundary[i]


@kernel
def apply_s(
    band: Band, a1: tuple[Array, Array, Array], known: Array, u: Array, out: Array
) -> None:
    """A1 u + G1: the stencil v[j] * diffusion + drift on each line, padded with `known`."""
    (lines, n), p, (diffusion, drift, v) = u.shape, len(band) // 2, a1
    line = np.empty(n + 2 * p)
    for k in range(p):
        line[k], line[n + p + k] = known[k], known[p + k]
    for j in range(lines):
        for i in range(n):
            line[p + i] = u[j, i]
        v_j = v[j]
        for i in range(n):
            total = 0.0
            for k in range(len(band)):
                total += (v_j * diffusion[k, i] + drift[k, i]) * line[i + k]
            out[j, i] = total


@kernel
def apply_v(band: Band, matrix: Array, u: Array, out: Array) -> None:
    """matrix @ u. The matrix is either square, or holds just the stencil of each row."""
    (lines, n), p = u.shape, len(band) // 2
    if matrix.shape[1] == lines:
        np.dot(matrix, u, out)
        return
    for j in range(lines):
        first = min(max(j - p, 0), lines - len(band))
        stencil, near, row = matrix[j], u[first:], out[j]
        for i in range(n):
            total = 0.0
            for k in range(len(band)):
                total += stencil[k] * near[k, i]
            row[i] = total


@kernel
def apply_mixed(band: Band, mixed: tuple[Array, Array], u: Array, out: Array) -> None:
    """A0D u: a matrix in v, then the same stencil on every line, padded with zeros."""
    (lines, n), p, (stencil, matrix) = u.shape, len(band) // 2, mixed
    apply_v(band, matrix, u, out)
    line = np.zeros(n + 2 * p)
    for j in range(lines):
        for i in range(n):
            line[p + i] = out[j, i]
        for i in range(n):
            total = 0.0
            for k in range(len(band)):
                total += stencil[k, i] * line[i + k]
            out[j, i] = total


@kernel
def factor_s(band: Band, a1: tuple[Array, Array, Array], h: float) -> Array:
    """Banded LU factors of I - h A1, as [bundle, band, i, line], pivots inverted."""
    diffusion, drift, v = a1
    width, n, p = len(band), drift.shape[1], len(band) // 2
    factors = np.empty((-(-len(v) // BUNDLE), width, n, BUNDLE))
    for b in range(len(factors)):
        lu, start = factors[b], min(b * BUNDLE, len(v) - BUNDLE)
        for i in range(n):
            for k in range(width):
                for j in range(BUNDLE):
                    entry = v[start + j] * diffusion[k, i] + drift[k, i]
                    lu[k, i, j] = (k == p) - h * entry
            for k in range(p):
                if i + k < p:
                    continue
                above = max(i - p + k, 0)  # max() spares the test for a negative index
                for j in range(BUNDLE):
                    factor = lu[k, i, j] = lu[k, i, j] * lu[p, above, j]
                    for c in range(1, p + 1):
                        lu[k + c, i, j] -= factor * lu[p + c, above, j]
            for j in range(BUNDLE):
                lu[p, i, j] = 1 / lu[p, i, j]
    return factors


@kernel
def substitute(band: Band, lu: Array, y: Array) -> None:
    """Forward and back substitution in place, for the interleaved lines of one bundle.

    Neighbours on a line are BUNDLE apart, so the compiler can take that many entries at once. The
    backward index is unsigned, because the test for a negative one would prevent that.
    """
    p, count = len(band) // 2, lu.shape[1]
    for m in range(count):
        total = y[m + p * BUNDLE]
        for k in range(p):
            total -= lu[k, m] * y[m + k * BUNDLE]
        y[m + p * BUNDLE] = total
    for back in range(count):
        at = np.uint64(count - 1 - back)
        total = y[at + np.uint64(p * BUNDLE)]
        for k in range(2 * p, p, -1):
            total -= lu[k, at] * y[at + np.uint64(k * BUNDLE)]
        y[at + np.uint64(p * BUNDLE)] = total * lu[p, at]


@kernel
def solve_s(band: Band, factors: Array, known: Array, rhs: Array, out: Array) -> None:
    """Solve (I - h A1) y = rhs + h G1, a bundle of lines side by side."""
    (lines, n), p = rhs.shape, len(band) // 2
    y = np.empty((n + 2 * p, BUNDLE))
    for k in range(p):  # the known values enter as rows that are solved already
        for j in range(BUNDLE):
            y[k, j], y[n + p + k, j] = known[k], known[p + k]
    interleaved, flat_factors = y.ravel(), factors.reshape(len(factors), len(band), -1)
    for b in range(len(factors)):
        start = min(b * BUNDLE, lines - BUNDLE)  # the last bundle may overlap
        source, target = rhs[start:], out[start:]
        for i in range(n):
            for j in range(BUNDLE):
                y[p + i, j] = source[j, i]
        substitute(band, flat_factors[b], interleaved)
        for i in range(n):
            for j in range(BUNDLE):
                target[j, i] = y[p + i, j]


@kernel
def factor_v(a2: Array, h: float) -> Array:
    """LU factors of the small matrix I - h a2, which serves every line of constant s."""
    lu = np.empty(a2.shape)
    for j in range(len(lu)):
        for k in range(len(lu)):
            lu[j, k] = (j == k) - h * a2[j, k]
        for k in range(j):
            if lu[j, k] != 0:
                lu[j, k] /= lu[k, k]
                for c in range(k + 1, len(lu)):
                    lu[j, c] -= lu[j, k] * lu[k, c]
    return lu


@kernel
def solve_v(band: Band, lu: Array, rhs: Array, out: Array) -> None:
    """Solve (I - h A2) y = rhs. For a full matrix, `lu` is its inverse."""
    if len(band) > 3:
        np.dot(lu, rhs, out)
        return
    (lines, n), y = rhs.shape, out
    for j in range(lines):
        row = y[j]
        for i in range(n):
            row[i] = rhs[j, i]
        for k in range(max(0, j - 2), j):
            factor, other = lu[j, k], y[k]
            if factor != 0:
                for i in range(n):
                    row[i] -= factor * other[i]
    for j in range(lines - 1, -1, -1):
        row, pivot = y[j], 1 / lu[j, j]
        for k in range(j + 1, min(lines, j + 3)):
            factor, other = lu[j, k], y[k]
            if factor != 0:
                for i in range(n):
                    row[i] -= factor * other[i]
        for i in range(n):
            row[i] *= pivot


@kernel
def replay(
    band: Band,
    operators: tuple[
        tuple[Array, Array, Array],
        Array,
        tuple[Array, Array],
        tuple[Integers, Array, Array],
    ],
    tape: tuple[Integers, Integers, Array],
    solvers: tuple[Array, Array],
    boundaries: tuple[Array, Array],
    exercise: tuple[Array, Array, float],
    dt: float,
    work: Array,
) -> None:
    """Take a step from each time of `boundaries` to the next, on the slots `work`.

    `exercise` holds the obstacle, the Lagrange multiplier and omega. Unless the obstacle is empty,
    each step ends with the Ikonen-Toivanen update, as in `stepping.march_american`.
    """
    (a1, a2, mixed, panels), (code, slots, factors) = operators, tape
    known, jump_boundaries = boundaries
    obstacle, mu, omega = exercise
    flat = work.reshape(len(work), -1)
    for n in range(len(known) - 1):
        for k in range(len(code)):
            operation, target, t = code[k, 0], code[k, 1], n + code[k, 2]
            start, stop = code[k, 3], code[k, 4]
            u, out = work[slots[start]], work[target]
            if operation == ADD:
                add(slots[start:stop], factors[start:stop], flat, flat[target])
            elif operation == JUMP:
                apply_jump(panels, jump_boundaries[t], u, out)
            elif operation == MIXED:
                apply_mixed(band, mixed, u, out)
            elif operation == F1:
                apply_s(band, a1, known[t], u, out)
            elif operation == F2:
                apply_v(band, a2, u, out)
            elif operation == SOLVE_1:
                solve_s(band, solvers[0], known[t], u, out)
            else:
                solve_v(band, solvers[1], u, out)
        copy_block(work[JUMP_NOW], 0, work[JUMP_BEFORE], 0, work.shape[2])
        new, predicted = flat[U], flat[MU]
        for i in range(len(obstacle)):
            unconstrained = new[i] - dt * predicted[i]
            new[i] = obstacle[i] if unconstrained < obstacle[i] else unconstrained
            previous, mu[i] = mu[i], (new[i] - unconstrained) * (1 / dt)
            predicted[i] = mu[i] + omega * (mu[i] - previous)
