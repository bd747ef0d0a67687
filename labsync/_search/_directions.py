"""The direction of the state along which a curve explains the filtered derivatives best."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from .._base._array_types import Floats
from .._fitting._information import inverse
from .._models._library import Direction, Library
from ._curve_evidence import CurveEvidence, grid_over
from ._weak_form import OVERLAP, WeakForm

# Corners of the curve while directions are compared, and once one is chosen: five scrolls need sixteen.
_SEARCH_CORNERS, _CORNERS = 16, 40
# For each angle that a direction has.
_RANDOM_DIRECTIONS = 20
# The first and last step of the descent, in radians. The fit finds the rest.
_FIRST_STEP, _LAST_STEP = 0.25, 0.015
# Noise tilts the best direction. A simpler one is preferred unless it leaves this much more unexplained.
_TILT = 0.25
# In the score. A further curve must halve what one equation leaves unexplained.
_WORTH_A_CURVE = math.log(2)
# Two channels whose deviations are further apart are not in one unit.
_SAME_UNIT = 20


def plain_directions(sizes: Floats, channels: int) -> list[Direction]:
    """Each state, and the difference of each two channels that could be in one unit."""
    axes = np.eye(len(sizes))
    pairs = [
        axes[i] - axes[j]
        for i, j in combinations(range(channels), 2)
        if 1 / _SAME_UNIT < sizes[i] / sizes[j] < _SAME_UNIT
    ]
    return [Direction.along(weights, sizes) for weights in (*axes, *pairs)]


class DirectionSearch:
    """With the terms of `library`, and a curve along each of the `others`, explained already."""

    def __init__(self, weak: WeakForm, library: Library, others: Sequence[Direction] = ()) -> None:
        self._weak, self._channels = weak, len(library.states) - library.hidden
        curves = (_corners(weak, other, _SEARCH_CORNERS, 0)[1] for other in others)
        design = np.hstack([weak.smoothed(library.columns(weak.points)), *curves])
        driving = weak.points[:, [library.states.index(name) for name in library.inputs]]
        design = np.hstack([design, weak.smoothed(driving, weak.depth)[:, driving.shape[1] :]])
        self._basis = np.linalg.qr(design / np.maximum(np.linalg.norm(design, axis=0), 1e-300))[0]
        self._targets = self._outside(weak.derivatives)
        self._sizes = np.maximum(weak.points.std(axis=0), 1e-300)

    def _outside(self, columns: Floats) -> Floats:
        return np.asarray(columns - self._basis @ (self._basis.T @ columns))

    def _moments(
        self, direction: Direction, corners: int
    ) -> tuple[Floats, list[tuple[Floats, Floats, float]]]:
        """The grid; and by equation, the corners' moments and the variance that they leave."""
        depth = self._weak.depth_along(direction)
        grid, columns = _corners(self._weak, direction, corners, depth)
        columns = self._outside(columns)
        grams, found = columns.T @ columns, []
        for target, order in zip(self._targets.T, self._weak.orders, strict=True):
            count = corners * (1 + min(order, depth))
            gram, products, whole = grams[:count, :count], target @ columns[:, :count], target @ target
            left = max(whole - products @ inverse(gram, 1e-9) @ products, 1e-10 * whole + 1e-300)
            found.append((gram, products, left / max(len(columns) - count, 1)))
        return grid, found

    def score(self, direction: Direction) -> float:
        return sum(math.log(variance) for *_, variance in self._moments(direction, _SEARCH_CORNERS)[1])

    def unexplained(self) -> float:
        """The score with no further curve."""
        return float(np.log(np.mean(self._targets**2, axis=0) + 1e-300).sum())

    def best(self, among: int) -> list[Direction]:
        """In the first so many states: the best plain one, and the best of all if that is clearly better."""
        every = plain_directions(self._sizes, self._channels)
        plain = {
            each: self.score(each)
            for each in every
            if not any(each.weights[among:]) and (among == self._channels or each.pivot >= self._channels)
        }
        simplest = min(plain, key=lambda each: plain[each] + _TILT * each.oblique)
        if among == 1:
            return [simplest]
        # Directions are drawn and moved where the states are uncorrelated, so that no narrow one is missed.
        spread = (
            np.linalg.cholesky(np.corrcoef(self._weak.points[:, :among].T) + 1e-9 * np.eye(among)).T
            * self._sizes[:among]
        )

        def direction(white: Floats) -> Direction:
            return Direction.along(
                np.pad(np.linalg.solve(spread, white), (0, len(self._sizes) - among)), self._sizes
            )

        drawn = np.random.default_rng(0).normal(size=(_RANDOM_DIRECTIONS * (among - 1), among))
        tried = [(self.score(direction(white)), white) for white in drawn]
        tried += [(score, spread @ each.weights[:among]) for each, score in plain.items()]
        reached, white = min(tried, key=lambda each: each[0])
        step = _FIRST_STEP
        while step > _LAST_STEP:
            white = white / np.linalg.norm(white)
            across = np.linalg.svd(white[None])[2][1:]
            moves = (
                (self.score(direction(moved)), moved) for moved in white + step * np.vstack([across, -across])
            )
            better = next((move for move in moves if move[0] < reached - 1e-3), None)
            (reached, white), step = better or (reached, white), step if better else step / 2
        return [simplest] if plain[simplest] < reached + _TILT else [simplest, direction(white)]

    def evidence(self, direction: Direction) -> CurveEvidence:
        grid, equations = self._moments(direction, _CORNERS)
        gradient = np.concatenate([products / (OVERLAP * variance) for _, products, variance in equations])
        matrix, first, slots = np.zeros((len(gradient), len(gradient))), 0, len(gradient) // _CORNERS
        for gram, _, variance in equations:
            matrix[first : first + len(gram), first : first + len(gram)] = gram / (OVERLAP * variance)
            first += len(gram)
        shape = slots, _CORNERS
        return CurveEvidence(
            grid, matrix.reshape(*shape, *shape), gradient.reshape(shape), self._weak.windows / OVERLAP
        )


def _corners(weak: WeakForm, direction: Direction, count: int, depth: int) -> tuple[Floats, Floats]:
    """A grid along the direction, and the filtered corners at its inner points."""
    arguments = weak.points @ direction.weights
    grid = grid_over(arguments[::5], count)
    return grid, weak.smoothed_corners(arguments, grid[1:-1], depth)


def several_directions(weak: WeakForm, library: Library, most: int) -> list[Direction]:
    """For as many curves as help. Each is chosen again given the others, as the first is a compromise."""
    states, chosen = len(library.states), list[Direction]()
    for _ in range(most):
        search = DirectionSearch(weak, library, chosen)
        added = search.best(states)[-1]
        if search.score(added) > search.unexplained() - _WORTH_A_CURVE:
            break
        chosen.append(added)
        for _ in range(2 * (len(chosen) > 1) * (len(chosen) - 1)):
            chosen = [*chosen[1:], DirectionSearch(weak, library, chosen[1:]).best(states)[-1]]
    return list(dict.fromkeys(chosen))
