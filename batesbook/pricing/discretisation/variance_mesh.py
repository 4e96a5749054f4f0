"""The meshes in the variance, with their differentiation matrices and interpolation.

A smooth solution gets one polynomial through all the nodes (Chapter 14, "Chebyshev collocation in
the variance"). Any other gets local polynomials, because one long polynomial would spread the error
of a rough place over the whole mesh. An exercise boundary is such a place, and so is the line
v = 0, on which no diffusion smooths a kink.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from batesbook.checks import Array
from batesbook.pricing.discretisation.stretching import Stretch

#: The nodes of a local polynomial. More raise the order, but spread a rough spot further.
LOCAL_NODES = 7
#: The variance seldom gets near the top of its mesh, so the last few cells of a local mesh take up
#: this further fraction of it. A higher power makes them fewer, and too wide on a coarse mesh.
SPARSE_FRACTION, SPARSE_POWER = 0.3, 10


class _Chebyshev(NamedTuple):
    """The points on the interval from 0 to 1, their barycentric weights, and the matrix of d/dx."""

    points: Array
    weights: Array
    derivative: Array


@cache
def _chebyshev(cells: int) -> _Chebyshev:
    points = (1 - np.cos(np.pi / cells * np.arange(cells + 1))) / 2
    weights = np.resize([1.0, -1.0], cells + 1)
    weights[[0, -1]] /= 2
    gaps = points[:, None] - points + np.eye(cells + 1)
    derivative = weights / weights[:, None] / gaps
    derivative -= np.diag(derivative.sum(axis=1))  # a constant has derivative zero
    return _Chebyshev(points, weights, derivative)


class VarianceMesh:
    """Chebyshev points in xi, from v = 0 to `top`, and one polynomial through them all.

    `d1` and `d2` are the matrices of the first two derivatives.
    """

    def __init__(self, stretch: Stretch, top: float, cells: int) -> None:
        self._stretch = stretch
        points, self._barycentric, derivative = _chebyshev(cells)
        start, end = stretch.xi(0.0), stretch.xi(top)
        self._xi = start + (end - start) * points
        self.v = stretch.x(self._xi)
        self.v[0] = 0.0
        self.d1 = derivative / ((end - start) * stretch.slope(self.v))[:, None]
        self.d2 = self.d1 @ self.d1

    def convection(self, drift: Array) -> Array:
        """The matrix of drift(v) d/dv, for a column `drift`."""
        return drift * self.d1

    def interpolation(self, v: Array) -> Array:
        """For each point, the weights of all the nodes, by the barycentric formula."""
        gaps = self._stretch.xi(v)[:, None] - self._xi
        terms = self._barycentric / np.where(gaps == 0, 1e-100, gaps)  # on a node
        return terms / terms.sum(axis=1, keepdims=True)


class LocalVarianceMesh(VarianceMesh):
    """Polynomials through a few neighbours, in place of one through all the nodes."""

    def __init__(self, stretch: Stretch, top: float, cells: int) -> None:
        start = stretch.xi(0.0)
        length = stretch.xi(top) - start
        self._stretch, self._xi = stretch, start + length * _local_points(cells)
        self.v = np.append(0.0, stretch.x(self._xi[1:]))

        # The chain rule, from the interval [0, 1] to v.
        slope = length * stretch.slope(self.v)[:, None]
        bend = length**2 * stretch.bend(self.v)[:, None]
        stencils = _local_stencils(cells)
        self._downward = stencils.downward / slope
        self._upward = stencils.upward / slope
        self.d1 = stencils.central / slope
        self.d2 = (stencils.second / slope - bend * self.d1 / slope) / slope

    def convection(self, drift: Array) -> Array:
        """Upwind by one node, towards where the variance is heading, which damps oscillations."""
        return drift * np.where(drift > 0, self._upward, self._downward)

    def interpolation(self, v: Array) -> Array:
        return _taylor_weights(self._xi, self._stretch.xi(v), power=0)


@cache
def _local_points(cells: int) -> Array:
    """Points from 0 to 1 that are almost equally spaced, except for the last few."""
    uniform = np.linspace(0, 1, cells + 1)
    return (1 - SPARSE_FRACTION) * uniform + SPARSE_FRACTION * uniform**SPARSE_POWER


class _LocalStencils(NamedTuple):
    """Three matrices of the first derivative, and one of the second."""

    downward: Array
    central: Array
    upward: Array
    second: Array


@cache
def _local_stencils(cells: int) -> _LocalStencils:
    points = _local_points(cells)
    return _LocalStencils(
        downward=_taylor_weights(points, points, power=1, shift=-1),
        central=_taylor_weights(points, points, power=1),
        upward=_taylor_weights(points, points, power=1, shift=1),
        second=2 * _taylor_weights(points, points, power=2),
    )


def _taylor_weights(nodes: Array, at: Array, power: int, shift: int = 0) -> Array:
    """For each point, the weights of all the nodes in one Taylor coefficient of its polynomial.

    That polynomial is centred `shift` nodes above the nearest node, as far as the ends allow.
    """
    nearest = np.abs(at[:, None] - nodes).argmin(axis=1)
    first = np.clip(nearest + shift - LOCAL_NODES // 2, 0, len(nodes) - LOCAL_NODES)
    columns = first[:, None] + np.arange(LOCAL_NODES)
    gaps = nodes[columns] - at[:, None]
    size = np.abs(gaps).max(axis=1, keepdims=True)
    vandermonde = (gaps / size)[:, :, None] ** np.arange(LOCAL_NODES)
    local = np.linalg.inv(vandermonde)[:, power] / size**power
    weights = np.zeros((len(at), len(nodes)))
    np.put_along_axis(weights, columns, local, axis=1)
    return weights
