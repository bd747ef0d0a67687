"""Sliding estimates of the parameters, with the forgetting that has lately predicted best."""

from __future__ import annotations

import numpy as np

from ..._base._array_types import Floats

# Each candidate's memory in oscillations, and whether it also fits a steady trend.
_CANDIDATES = ((1000, False), (150, False), (30, False), (6, False), (60, True), (20, True))
# Oscillations over which the candidates' predictions are compared: several updates, or a long one.
_SCORE_MEMORY = 24.0
# A shorter memory has to predict better by this much loss before it is believed.
_HANDICAP = 6.0
# What holds a short memory in place along directions that its own samples do not show, in oscillations.
_ANCHOR = 0.3


class SlidingEstimates:
    """Exponential averages, Eq. (15), of the normal equations, Eq. (13), at several rates of forgetting.

    It starts from `values`, with the `information` that so many `oscillations` gave on them. A given
    `memory`, in oscillations, is the only one used.
    """

    def __init__(
        self, values: Floats, information: Floats, oscillations: float, memory: float | None
    ) -> None:
        candidates = _CANDIDATES if memory is None else ((memory, False),)
        self._memories = np.array([length for length, _ in candidates], float)
        self._trending = np.array([trend for _, trend in candidates])
        diagonal = np.diag(information) / oscillations
        self._unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
        self._typical = self._balanced(information) / oscillations + 1e-12 * np.eye(len(values))
        self.restart(values, information, np.zeros(len(values)), oscillations)

    def _balanced(self, matrix: Floats) -> Floats:
        return matrix * np.outer(self._unit, self._unit)

    def restart(self, values: Floats, matrix: Floats, gradient: Floats, oscillations: float) -> None:
        """Forget all but these `oscillations`, linearised at `values`."""
        count, size = len(self._memories), len(values)
        self._origin = values
        # Unknowns are each parameter's distance from the origin now, then its change per oscillation.
        self._matrices = np.zeros((count, 2 * size, 2 * size))
        self._sums, self._solutions = np.zeros((count, 2 * size)), np.zeros((count, 2 * size))
        self._scores, self._best = np.zeros(count), 0
        shares = np.minimum(self._memories / oscillations, 1)
        self._matrices[:, :size, :size] = shares[:, None, None] * self._balanced(matrix)
        self._sums[:, :size] = shares[:, None] * gradient * self._unit
        for _ in range(2):
            self._solve()

    @property
    def values(self) -> Floats:
        return self._origin + self._unit * self._solutions[self._best, : len(self._unit)]

    @property
    def covariance(self) -> Floats:
        return self._balanced(self._covariance)

    @property
    def steady(self) -> bool:
        return bool(not self._trending[self._best] and self._best < 2)

    def surprise(self, matrix: Floats, gradient: Floats, covariance: Floats) -> float:
        """How far new samples lie from the estimate at which they were linearised; chi-square distributed."""
        matrix, gradient = self._balanced(matrix) + 1e-9 * self._typical, gradient * self._unit
        covariance = covariance / np.outer(self._unit, self._unit)
        return float(gradient @ np.linalg.solve(matrix + matrix @ covariance @ matrix, gradient))

    def add(
        self, matrix: Floats, gradient: Floats, oscillations: float, elapsed: float, among: float
    ) -> None:
        """Take in so many `oscillations`, linearised at `values`, `elapsed` oscillations after the last.

        They are `among` so many in this update.
        """
        size, matrix = len(self._unit), self._balanced(matrix)
        present = self._solutions[self._best, :size]
        target = gradient * self._unit + matrix @ present
        predicted = self._solutions[:, :size] + elapsed * self._solutions[:, size:]
        losses = np.sum((predicted @ matrix - 2 * target) * predicted, axis=1)
        fading = np.exp(-oscillations / max(_SCORE_MEMORY, among))
        self._scores = self._scores * fading + losses - losses.min()

        back = np.eye(2 * size) - elapsed * np.eye(2 * size, k=size)
        kept = np.exp(-elapsed / self._memories)
        self._matrices = kept[:, None, None] * (back.T @ self._matrices @ back)
        self._sums = kept[:, None] * (self._sums @ back)
        self._matrices[:, :size, :size] += matrix
        self._sums[:, :size] += target
        self._solve()

    def _solve(self) -> None:
        size = len(self._unit)
        present = self._solutions[self._best, :size]
        matrices, sums = self._matrices.copy(), self._sums.copy()
        still = ~self._trending
        matrices[still, :size, size:] = matrices[still, size:] = sums[still, size:] = 0
        matrices[:, :size, :size] += _ANCHOR * self._typical
        matrices[:, size:, size:] += (_ANCHOR * self._memories**2)[:, None, None] * self._typical
        sums[:, :size] += _ANCHOR * self._typical @ present
        self._solutions[:] = np.linalg.solve(matrices, sums[..., None])[..., 0]
        self._best = int(np.argmin(self._scores + _HANDICAP * (np.arange(len(sums)) > 0)))
        self._covariance = np.linalg.inv(matrices[self._best])[:size, :size]
