"""A model's nonlinear parts, each with the data that it was fitted to.

The data is an equation's measured derivative less its other terms, so it owes nothing to the curve itself.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._base._array_types import Floats
from ..._conditioning._derivative_filter import DerivativeFilter
from ..._models._library import Direction
from ..._models._runtime._interpreter import compile_program, differentiate, evaluate
from ..._models._symbolic._expression import Expr, symbol, total
from ..._models._symbolic._parse_and_print import parse, write
from ..._results._result import Result, Term
from .._text._result import left_sides, rate_unit, shown_terms, term_text
from ._traces import Signals

_MOST_CURVES = 3
# In oscillations. Narrow, because smoothing rounds off the curve's corners.
_FILTER_WIDTH = 0.2


@dataclass(frozen=True)
class Nonlinearity:
    """curve, data: shape (2, points). There is no data where the equation's own state is hidden.

    band: a free curve's standard error at each of its points.
    """

    title: str
    x: tuple[str, str]
    y: tuple[str, str]
    curve: Floats
    data: Floats | None
    band: Floats | None = None


def nonlinearities(result: Result, signals: Signals) -> list[Nonlinearity]:
    """One for each of the first equations that are not linear."""
    found: list[Nonlinearity] = []
    for state, terms in result.equations.items():
        bent = [t for t in terms if not t.minor and _is_bent(parse(t.term, result._symbols), result)]
        if bent and len(found) < _MOST_CURVES:
            found.append(_nonlinearity(result, signals, state, bent))
    return found


def _is_bent(term: Expr, result: Result) -> bool:
    return term.kind != "symbol" and not term.symbols.isdisjoint(result.states)


def _columns(result: Result, signals: Signals) -> tuple[str, ...]:
    """The channels, inputs included; the hidden states; and the time."""
    return tuple(dict.fromkeys([*signals.names, *result._symbols]))


def _nonlinearity(result: Result, signals: Signals, state: str, bent: list[Term]) -> Nonlinearity:
    states, terms = _columns(result, signals), result.equations[state]
    points, rates, bump = _observed(result, signals)
    part = sum_of(bent, states)
    inside, weights = part.symbols, _direction(part, states, points)
    if len(inside) == 1:
        (across,) = inside
        own = [term for term in terms if parse(term.term, states).symbols <= inside]
    elif weights is not None:
        own, across = (
            bent,
            write(total(symbol(s) * w for s, w in zip(states, weights.tolist(), strict=True)), 8),
        )
    else:
        own = [max(bent, key=lambda term: np.nanstd(_values(sum_of([term], states), states, points)))]
        across = shown_terms(result)[state][terms.index(own[0])].term
    x = _values(parse(own[0].term if weights is None else across, states), states, points)
    grid = np.linspace(np.nanmin(x), np.nanmax(x), 400)
    if weights is None:
        curve = own[0].coefficient * grid
    else:
        curve = _values(sum_of(own, states), states, np.outer(grid, weights / (weights @ weights)))
    free = [each for each in result.curves if each.state == state and each.term in [t.term for t in own]]
    band = np.interp(grid, free[0].at, free[0].stderr) if free and weights is not None else None
    data = None
    if state in rates:
        others = _values(sum_of([term for term in terms if term not in own], states), states, points)
        data = np.array([_filtered(x, bump), rates[state] - _filtered(others, bump)])
    found = Nonlinearity(
        f"The nonlinearity in {left_sides(result)[state]}",
        (
            term_text(across),
            "" if weights is None else result.units.get(states[int(np.abs(weights).argmax())], ""),
        ),
        (f"{left_sides(result)[state]} less its other terms", rate_unit(result, state)),
        np.array([grid, curve]),
        data,
        band,
    )
    return _as_diode(found, result, state) if result.circuit == "chua" else found


def _direction(part: Expr, states: tuple[str, ...], points: Floats) -> Floats | None:
    """The weights of the one combination of states that `part` depends on; None if there is none."""
    points = points[np.isfinite(points).all(axis=1)][::20]
    slopes = np.nan_to_num(differentiate(compile_program([part], states, ()), np.empty(0), points)[0][:, 0])
    sizes, directions = np.linalg.svd(slopes * points.std(axis=0), full_matrices=False)[1:]
    if len(sizes) > 1 and sizes[1] > 1e-6 * sizes[0]:
        return None
    weights = np.where(np.abs(directions[0]) > 1e-9, directions[0], 0) / points.std(axis=0)
    return np.array(Direction.along(weights, points.std(axis=0)).weights).round(12)


def _as_diode(found: Nonlinearity, result: Result, state: str) -> Nonlinearity:
    """From C1 v1' = (v2 - v1)/R - i, the diode's current; or R times it, while no component is known."""
    known = {name: quantity.value for name, quantity in result.parameters.items()}
    others = [t.term for t in result.equations[state] if t.term in result.states and t.term != state]
    if len(others) != 1 or "RC1" not in known or {f"{state}_gain", f"{others[0]}_gain"} & known.keys():
        return found
    own_offset, other_offset = (known.get(f"{name}_offset", 0.0) for name in (state, others[0]))

    def converted(points: Floats) -> Floats:
        voltage = points[0] - own_offset
        drop = -known["RC1"] * points[1] - other_offset - voltage
        return np.array([voltage, drop / known.get("R", 1)])

    return replace(
        found,
        title="The diode's I-V curve",
        y=("diode current", "A") if "R" in known else ("R × diode current", found.x[1]),
        curve=converted(found.curve),
        data=None if found.data is None else converted(found.data),
        band=None,
    )


def _observed(result: Result, signals: Signals) -> tuple[Floats, dict[str, Floats], Floats]:
    """Every state at every row; the derivatives that the samples give; and the filter to match them."""
    assert signals.twin is not None and signals.period is not None
    measured, finer = signals.samples.shape[1], signals.finer
    assert result._evidence is not None
    record, states = result._evidence.record, _columns(result, signals)
    times = record.positions * record.sampling.interval
    values = np.column_stack([signals.samples, signals.twin[:, measured:], times])[:, : len(states)]
    gap = np.full((1, values.shape[1]), np.nan)
    points = np.vstack([part for stretch in signals.stretches(values, finer) for part in (stretch, gap)])
    chained = {
        terms[0].term: state
        for state, terms in result.equations.items()
        if len(terms) == 1 and terms[0].coefficient == 1 and terms[0].term in states[measured:]
    }
    width = _FILTER_WIDTH * signals.period * finer
    bump, slope = DerivativeFilter.of_width(round(width) | 1, signals.step / finer)
    rates: dict[str, Floats] = {}
    for column, state in enumerate(states):
        # In a jerk system the hidden states are derivatives of a measured one, so the samples give them too.
        if derived := chained.get(state, "") in rates:
            points = np.column_stack([_filtered(other, bump) for other in points.T])  # All smoothed alike.
            points[:, column] = rates[chained[state]]
        if derived or column < measured:
            rates[state] = _filtered(points[:, column], slope)
    return points, rates, bump


def _filtered(column: Floats, taps: Floats) -> Floats:
    return np.correlate(np.pad(column, len(taps) // 2, constant_values=np.nan), taps)


def _values(expression: Expr, states: tuple[str, ...], points: Floats) -> Floats:
    return evaluate(compile_program([expression], states, ()), np.empty(0), points)[:, 0]


def sum_of(terms: Sequence[Term], states: Sequence[str]) -> Expr:
    return total(parse(term.term, states) * term.coefficient for term in terms)
