"""A local emulator of the whole simulated series.

It is ordinary kriging (Rasmussen and Williams 2006) with one covariance for all time steps: a
linear part, a Matérn 3/2 part and a nugget. A prediction is then a weighted sum of recorded
series, and the weights are found once, however long the series is.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from hydropso.arrays import Floats
from hydropso.swarm.guided.archive import Archive
from hydropso.swarm.guided.blend import Blend, Expansion, quadratic_scale

NEIGHBOURS_PER_AXIS = 3
PRIOR_PULL = 0.01
FIRST_STRIDE = 0.25
FIRST_FITS = 6


def neighbour_count(dimension: int) -> int:
    """Return how many runs an emulator rests on."""
    return int(min(NEIGHBOURS_PER_AXIS * dimension + 10, dimension + 200))


class Scales:
    """The covariance's scales, learnt a step at a time from each emulator that uses them.

    They are kept as logarithms: how sharply the series bends along each axis, how steeply it
    slopes along each, and the nugget. A step follows the sign of the likelihood's gradient
    (Rprop; Riedmiller and Braun 1993).
    """

    def __init__(self, dimension: int, start: Scales | None = None) -> None:
        sizes = [dimension, dimension, 1]
        self._prior = np.repeat([-1.0, 0.0, -6.0], sizes)
        self._limits = np.repeat([[-5.0, -5.0, -18.0], [2.5, 4.0, 2.0]], sizes, axis=1)
        self._logs: Floats = self._prior if start is None else start._logs
        self._strides = np.full(len(self._logs), FIRST_STRIDE)
        self._signs = np.zeros(len(self._logs))
        self.is_learnt: bool = start is not None and start.is_learnt

    def values(self) -> tuple[Floats, Floats, float]:
        """Return the bends, the slopes and the nugget."""
        scales = np.exp(self._logs)
        dimension = len(scales) // 2
        return scales[:dimension], scales[dimension:-1], float(scales[-1])

    def climb(self, gradient: Floats) -> None:
        """Take one step up the gradient of the log-likelihood."""
        signs = np.sign(np.nan_to_num(gradient) - PRIOR_PULL * (self._logs - self._prior))
        strides = self._strides * np.where(signs * self._signs > 0, 1.3, 0.6)
        self._strides, self._signs = strides.clip(0.05, 2 * FIRST_STRIDE), signs
        self._logs = (self._logs + self._strides * signs).clip(*self._limits)
        self.is_learnt = True


class Emulator:
    """Predicts the loss around `centre` from the nearest runs, and improves `scales` on the way.

    Attributes
    ----------
    neighbours
        The positions of the runs that it rests on.
    is_smooth
        Whether every metric is a known function of the errors' moments.
    """

    def __init__(self, archive: Archive, centre: Floats, scales: Scales) -> None:
        stretch = np.sqrt(scales.values()[0])
        slots = archive.nearest(centre, neighbour_count(len(centre)), stretch)
        self.neighbours = archive.positions[slots]
        self._blends = archive.blends(slots)
        self._gram = np.sum([_as_quadratic(blend) for blend in self._blends], axis=0)
        self.is_smooth = all(blend.errors is None for blend in self._blends)
        self._centre = centre
        offsets = self.neighbours - centre
        self._extent = np.sqrt((offsets**2).sum() / len(slots)) + 1e-12
        for _ in range(1 if scales.is_learnt else FIRST_FITS):
            scales.climb(self._fit(offsets, scales))

    def weights(self, positions: Floats) -> Floats:
        """Return each neighbour's share in the series predicted at positions (n, dimension)."""
        offsets = positions - self._centre
        covariances = (
            self._matern(offsets * self._bends)[0] + offsets * self._slopes @ self._sloped.T
        )
        return np.asarray(covariances @ self._precision + self._mean_weights)

    def weight_slopes(self, position: Floats) -> Floats:
        """Return d(weights)/d(position), shape (dimension, neighbours)."""
        apart = (position - self._centre) * self._bends - self._bent
        decay = np.exp(-np.sqrt(np.einsum("ij,ij->i", apart, apart)))
        slopes = self._sloped * self._slopes - apart * self._bends * decay[:, None]
        return np.asarray(slopes.T @ self._precision)

    def loss(self, weights: Floats) -> Floats:
        """Return the cost, but for a constant, of each row of weights; NaN where undefined."""
        return np.asarray(sum(blend.loss(weights) for blend in self._blends))

    def expand(self, position: Floats, weights: Floats, radius: float) -> Expansion:
        """Expand the loss to second order at a position, whose weights are given."""
        slopes = self.weight_slopes(position)
        parts = [blend.expand(weights, slopes, radius) for blend in self._blends]
        return Expansion._make(map(sum, zip(*parts, strict=True)))

    def _matern(self, bent: Floats) -> tuple[Floats, Floats]:
        """Return the Matérn covariance with each neighbour, and its exponential factor."""
        squares = (bent**2).sum(axis=1)[:, None] + self._bent_squares - 2 * bent @ self._bent.T
        distances = np.sqrt(np.maximum(squares, 0))
        decay = np.exp(-distances)
        return (1 + distances) * decay, decay

    def _fit(self, offsets: Floats, scales: Scales) -> Floats:
        """Solve the kriging system, and return the log-likelihood's gradient by the log-scales."""
        bends, slopes, nugget = scales.values()
        self._bends, self._slopes = bends / self._extent, slopes / self._extent
        self._bent = bent = offsets * self._bends
        self._sloped = sloped = offsets * self._slopes
        self._bent_squares = (bent**2).sum(axis=1)
        covariance, decay = self._matern(bent)
        inverse = _invert(covariance + sloped @ sloped.T, nugget)
        sums = inverse.sum(axis=1)
        self._mean_weights = sums / sums.sum()
        self._precision = precision = inverse - np.outer(sums, self._mean_weights)

        misfit = precision @ self._gram
        variance = np.trace(misfit) / (len(offsets) - 1)
        by_covariance = misfit @ precision / variance - precision
        by_distance = by_covariance * decay
        by_bend = ((by_distance @ bent) * bent).sum(axis=0) - by_distance.sum(axis=1) @ bent**2
        by_slope = ((by_covariance @ sloped) * sloped).sum(axis=0)
        return np.concatenate([by_bend, by_slope, [np.trace(by_covariance) * nugget / 2]])


def _invert(covariance: Floats, nugget: float) -> Floats:
    """Invert a covariance with a nugget, which grows if rounding errors call for it."""
    while True:
        factor, failure = lapack.dpotrf(covariance + nugget * np.eye(len(covariance)))
        if not failure or np.isinf(nugget):
            root = lapack.dtrtri(factor)[0]
            return np.asarray(root @ root.T)
        nugget *= 100


def _as_quadratic(blend: Blend) -> Floats:
    """Scale a channel's Gram matrix by what halving the nearest run's errors would gain."""
    weights = np.zeros((2, len(blend.gram)))
    weights[:, 0] = 1, 0.5
    whole, halved = blend.loss(weights)
    scale = quadratic_scale(whole, halved, blend.gram[0, 0])
    return np.asarray(blend.gram * (scale if 0 < scale < np.inf else 1 / np.trace(blend.gram)))
