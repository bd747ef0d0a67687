"""What a record says of a curve along one direction, and which named shapes agree with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base._array_types import Floats
from .._fitting._information import inverse
from .._models._nonlinearities._free_curve import FreeCurve
from .._models._nonlinearities._nonlinearity import Nonlinearity

# A piecewise-linear part has no more, and more would be a free curve in disguise.
MOST_KNOTS = 6
# A further knot must remove this share of what is still unexplained.
_KNOT_SHARE = 0.1
# Grid points. Closer knots would stand for a jump.
_KNOTS_APART = 2
# Rounds of fitting a curve to the equations' weights, and those to the curve.
_ALTERNATIONS = 12
# Relative to the diagonal. It keeps neighbouring corners from cancelling where there are no samples.
_SMOOTHING = 1e-6
# A rate is moved by this share of itself, and a centre by a grid point, times each of these in turn.
_TUNING, _TUNING_SHARES = 0.15, (1, 1, 0.5, 0.5, 0.25, 0.12, 0.06)


@dataclass(frozen=True)
class CurveEvidence:
    """The loss as a quadratic in corners at the inner points of `grid`, with all else at its best.

    A slot is a place where the curve may enter, such as an equation. `matrix` has the shape (slots, corners,
    slots, corners), and `gradient` (slots, corners). `floor` is the loss that noise alone leaves.
    """

    grid: Floats
    matrix: Floats
    gradient: Floats
    floor: float

    def _as_corners(self, bends: Sequence[Nonlinearity]) -> Floats:
        """Shape (bends, corners). Their straight parts are in the linear terms."""
        with np.errstate(all="ignore"):
            values = np.nan_to_num(np.array([bend.at(self.grid) for bend in bends]), posinf=0, neginf=0)
        return np.asarray(np.diff(values, 2, axis=1) / (2 * (self.grid[1] - self.grid[0])))

    def _gains(self, sets: Floats) -> Floats:
        """How much each set of curves lowers the loss; `sets` has the shape (sets, curves, corners)."""
        count, size, slots = *sets.shape[:2], len(self.gradient)
        half = (sets @ self.matrix.transpose(1, 0, 2, 3).reshape(sets.shape[2], -1)).reshape(
            count, -1, sets.shape[2]
        )
        matrices = (half @ sets.swapaxes(1, 2)).reshape(count, size, slots, slots, size)
        matrices = matrices.transpose(0, 1, 2, 4, 3).reshape(count, size * slots, size * slots)
        gradients = (sets @ self.gradient.T).reshape(count, -1)
        unit = 1 / np.sqrt(np.maximum(np.einsum("cii->ci", matrices), 1e-300))
        matrices = matrices * unit[:, :, None] * unit[:, None, :] + 1e-9 * np.eye(size * slots)
        gradients = gradients * unit
        return np.asarray(np.sum(gradients * np.linalg.solve(matrices, gradients[..., None])[..., 0], axis=1))

    def gain(self, bends: Sequence[Nonlinearity]) -> float:
        return float(self._gains(self._as_corners(bends)[None])[0])

    @cached_property
    def most_gain(self) -> float:
        return float(self._gains(np.eye(len(self.grid) - 2)[None])[0])

    def left(self, bends: Sequence[Nonlinearity]) -> float:
        """The loss with these curves, the noise's included."""
        return self.floor + max(self.most_gain - (self.gain(bends) if bends else 0), 0)

    def shapes(self, kind: type[Nonlinearity]) -> list[tuple[Nonlinearity, ...]]:
        """The best of this kind; and of one that repeats, the best two, three and so on while each helps."""
        if not (candidates := kind.candidates(self.grid)):
            return []
        corners, chosen, reached = self._as_corners(candidates), list[int](), self.left(())
        found: list[tuple[Nonlinearity, ...]] = []
        for _ in range(MOST_KNOTS if kind.repeats else 1):
            chosen = [*chosen, self._best(corners, chosen)]
            for _ in range(2 * len(chosen) * (len(chosen) > 1)):
                chosen = [*chosen[1:], self._best(corners, chosen[1:])]
            bends = tuple(candidates[i] for i in sorted(chosen))
            bends = bends if kind.repeats else (self._tuned(bends[0]),)
            if (left := self.left(bends)) < (1 - _KNOT_SHARE) * reached or not found:
                found.append(bends)
                reached = left
            if reached < self.floor / (1 - _KNOT_SHARE) or len(chosen) > len(found) + 1:
                break
        return found

    def _tuned(self, bend: Nonlinearity) -> Nonlinearity:
        """With its values moved between the candidates', which are too far apart for a clean record."""
        spacing = float(self.grid[1] - self.grid[0])
        steps = np.diag(
            [spacing if i == bend.centre else _TUNING * value for i, value in enumerate(bend.values)]
        )
        for share in _TUNING_SHARES if bend.values else ():
            moves = np.vstack(
                [
                    0 * steps[0],
                    steps,
                    -steps,
                    *(steps[:1] * [[1], [-1]] + sign * steps[-1] for sign in (1, -1)),
                ]
            )
            tried = [replace(bend, values=tuple((bend.values + share * move).tolist())) for move in moves]
            bend = tried[int(self._gains(self._as_corners(tried)[:, None]).argmax())]
        return bend

    def _best(self, corners: Floats, others: list[int]) -> int:
        given = np.broadcast_to(corners[others], (len(corners), len(others), corners.shape[1]))
        gains = self._gains(np.concatenate([given, corners[:, None]], axis=1))
        for i in others:
            gains[max(i - _KNOTS_APART, 0) : i + _KNOTS_APART + 1] = -np.inf
        return int(gains.argmax())

    def free_curve(self, count: int) -> FreeCurve:
        """The one curve of so many rounded corners that serves all the slots best."""
        pieces = FreeCurve.corners(self.grid, count)
        corners = self._as_corners(pieces)
        matrix, gradient = (
            np.einsum("ik,aklb->ailb", corners, self.matrix) @ corners.T,
            self.gradient @ corners.T,
        )
        alone = [g @ inverse(matrix[a, :, a], _SMOOTHING) @ g for a, g in enumerate(gradient)]
        shares = np.eye(len(gradient))[np.argmax(alone)]
        for _ in range(_ALTERNATIONS):
            weights = inverse(np.einsum("a,aibj,b->ij", shares, matrix, shares), _SMOOTHING) @ (
                shares @ gradient
            )
            shares = inverse(np.einsum("i,aibj,j->ab", weights, matrix, weights), 1e-9) @ (gradient @ weights)
        return FreeCurve.weighted(pieces, weights)


def grid_over(arguments: Floats, corners: int) -> Floats:
    """Evenly over all but the few farthest, which may be glitches."""
    low, high = np.interp(
        np.array([0.002, 0.998]) * (len(arguments) - 1), np.arange(len(arguments)), np.sort(arguments)
    )  # Several times as quick as np.quantile.
    return np.linspace(low, high if high > low else low + 1, corners + 2)
