"""Put names to curves that were fitted freely, or with many knots.

The derivative filter's bias can hide a shape. The fitted curve has none, so shapes are compared with that.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._models._library import Coefficient, Direction, Library
from .._models._nonlinearities._exponential import Exponential
from .._models._nonlinearities._sign import Step
from .._models._nonlinearities._tanh import Tanh
from .._results._limits import USEFUL_EXCESS
from ._compare_families import MOST_NAMED_VALUES, Comparison, FamilyFit
from ._curve_evidence import CurveEvidence, grid_over
from ._family_starts import Shape, curves_for, likeliest
from ._weak_form import outside

# Fine enough to place a knot to a per cent of the range.
_CORNERS = 60
# The share of a curve's variance that its own errors and roundedness make up.
_CURVE_ERROR = 4e-3
# Of the likeliest shapes, so many are fitted.
_SHAPES_FITTED = 2
# Share of the time that a signal may spend beyond the middle of a curve whose top it never reaches.
_SELDOM = 0.01


def name_curves(comparison: Comparison) -> None:
    """All at once, and failing that one at a time."""
    leader = comparison.leader
    if leader is None or leader.excess > USEFUL_EXCESS:
        return
    _name_steps(comparison)
    _name_tails(comparison)
    assert comparison.leader is not None
    leader = comparison.leader
    flexible = [d for d in range(len(leader.library.directions)) if _is_flexible(leader.library, d)]
    if len(flexible) > 1 and _try(comparison, {d: _shapes(leader, d, comparison)[0] for d in flexible}):
        return
    for direction in flexible:
        assert comparison.leader is not None
        for shape in _shapes(comparison.leader, direction, comparison)[:_SHAPES_FITTED]:
            if _try(comparison, {direction: shape}):
                break


def _name_steps(comparison: Comparison) -> None:
    """A saturation that switches within a row is a comparator."""
    assert comparison.leader is not None
    library, fit = comparison.leader.library, comparison.leader.fit
    for bend in library.bends:
        moves = np.abs(np.diff(fit.track @ library.directions[bend.direction].weights))
        if isinstance(bend, Tanh) and abs(bend.values[0]) * np.median(moves) > 1:
            _try(comparison, {bend.direction: (Step(bend.values[1:]),)})


def _name_tails(comparison: Comparison) -> None:
    """A saturation of which the signal sees only the foot is an exponential."""
    assert comparison.leader is not None
    library, track = comparison.leader.library, comparison.leader.fit.track
    for bend in library.bends:
        if not isinstance(bend, Tanh) or sum(each.direction == bend.direction for each in library.bends) > 1:
            continue
        weights, (gain, centre) = np.array(library.directions[bend.direction].weights), bend.values
        above = float(np.mean(track @ weights > centre))
        if min(above, 1 - above) < _SELDOM:
            # The fit may have turned the direction far from the state that it started along.
            direction = Direction.along(weights, track.std(axis=0))
            rate = 2 * abs(gain) * weights[direction.pivot] * (1 if above < _SELDOM else -1)
            arguments = track @ direction.weights
            shape = Exponential.of_line(float(rate), 0.0, (arguments.min(), arguments.max()))
            _try(comparison, {bend.direction: (shape,)}, {bend.direction: direction})
            return


def _is_flexible(library: Library, direction: int) -> bool:
    return sum(len(bend.values) for bend in library.bends if bend.direction == direction) > MOST_NAMED_VALUES


def _shapes(leader: FamilyFit, direction: int, comparison: Comparison) -> list[Shape]:
    library, fit = leader.library, leader.fit
    points = fit.track[:: 1 + len(fit.track) // 2000]
    arguments, rates = points @ library.directions[direction].weights, fit.system.field(points).std(axis=0)
    parts = np.zeros(points.shape)
    for label, bend in library.bend_labels().items():
        if bend.direction == direction:
            parts += np.outer(
                bend.at(arguments), [fit.values.get(Coefficient(s, label), 0) for s in library.states]
            )
    grid, line = grid_over(arguments, _CORNERS), np.column_stack([np.ones(len(points)), arguments])
    corners, parts = (
        outside(line, np.abs(arguments[:, None] - grid[1:-1])),
        outside(line, parts / np.maximum(rates, 1e-300)),
    )
    curve = parts[:, parts.std(axis=0).argmax()]
    matrix = (corners.T @ corners)[None, :, None]
    evidence = CurveEvidence(grid, matrix, (curve @ corners)[None], _CURVE_ERROR * float(curve @ curve))
    return likeliest(curves_for(evidence, comparison.problem.settings.choice), evidence)


def _try(
    comparison: Comparison, shapes: Mapping[int, Shape], turned: Mapping[int, Direction] | None = None
) -> bool:
    """Offer the leader with these shapes along these directions, of which some may be `turned`."""
    leader = comparison.leader
    assert leader is not None
    old, fit = leader.library, leader.fit
    bends = [bend for bend in old.bends if bend.direction not in shapes]
    bends += [replace(bend, direction=direction) for direction, shape in shapes.items() for bend in shape]
    directions = tuple((turned or {}).get(d, direction) for d, direction in enumerate(old.directions))
    library = replace(old, bends=tuple(bends), directions=directions)
    if len(library.inner_values()) >= len(old.inner_values()):
        return False
    rules, points = comparison.constraints.rules(library), fit.track[:: 1 + len(fit.track) // 2000]
    names = [name for name in library.coefficients() if name not in library.held and name not in rules.banned]
    names = [
        name
        for name in names
        if name in fit.free or name.label in ("1", *library.states, *library.bend_labels())
    ]
    rates = fit.system.field(points) - library.system({}).field(points)
    free = (
        *names,
        *library.inner_values(),
        *(key for key, weight in library.weights().items() if key in fit.free or (weight and turned)),
        *(name for name in fit.free if name in fit.chain),
    )
    system = library.system(library.coefficients_for(points, rates, names))
    return comparison.offer(library, replace(fit, system=system, free=free, length=0), leader.score)
