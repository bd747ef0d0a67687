"""Whether a suspected step is a change in the circuit, and which part of it moved."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._base._array_types import Floats, Ints
from ..._base._si_numbers import with_prefix
from ..._fitting._fit import Fit
from ..._fitting._refine import linearise, refine
from ..._models._system import units_of
from ..._results._result import Equations

# In deviations: how near two states must be for an inexact model to miss both alike.
_SAME_STATE = 0.3
# Of the segments after the step, the share that must start from states that were seen before it.
_LEAST_MATCHED = 0.5
# What the new values gain after a real step, they lose before it. This share of that must show.
_LEAST_LOST = 0.3
# One component is named if by itself it removes this share of the loss that all values together do.
_EXPLAINED = 0.9
# The components that are each tried by a fit, the most promising first.
_COMPONENTS_TRIED = 3


def behaves_differently(earlier: Fit | None, after: Fit, inexact: bool) -> bool:
    """`earlier` has the old values on the rows before the step, and `after` new ones on those since.

    An inexact model fits each region of the attractor best with other values. In a circuit that has not
    changed, the new values therefore also suit the earlier passes through the same states.
    """
    if earlier is None:
        return not inexact
    length = int(np.ptp(after.pieces, axis=1).min())
    rows = np.concatenate([np.arange(first, stop - length) for first, stop in earlier.record.spans()])
    if not len(rows):
        return not inexact
    scale = np.maximum(earlier.track.std(axis=0), 1e-300)
    distances = np.linalg.norm((after.track[after.pieces[:, 0], None] - earlier.track[rows]) / scale, axis=2)
    matched = distances.min(axis=1) < _SAME_STATE * np.sqrt(len(scale))
    if matched.mean() < _LEAST_MATCHED:
        return not inexact
    firsts = rows[distances.argmin(axis=1)[matched]]
    gained = _preference(after, after.pieces[matched], earlier, after)
    return bool(
        -_preference(earlier, np.column_stack([firsts, firsts + length]), earlier, after)
        > _LEAST_LOST * gained
        > 0
    )


def _preference(on: Fit, segments: Ints, old: Fit, new: Fit) -> float:
    """How much lower the loss on these segments is with the new values, in the median."""
    shooter, costs = new.shooter(new.free), []
    for fit in (old, new):
        values, starts = shooter.values_in(fit.values), on.track[segments[:, 0]]
        found = [
            shooter.find_starts(values, on.record, segment[None], start[None], new.noise, new.substeps)[1][0]
            for segment, start in zip(segments, starts, strict=True)
        ]
        costs.append(np.minimum(found, 1e100))
    return float(np.median(costs[0] - costs[1]))


def component_that_moved(after: Fit, before: Floats, timed: bool) -> str:
    """The step in words, if one parameter explains it. That may well be one that was given as known."""
    old = after.with_values(dict(zip(after.free, before, strict=True)))
    held = refine(replace(old, free=()))
    information = linearise(held, list(after.system.parameters))
    promise = information.gradient**2 / np.maximum(np.diag(information.matrix), 1e-300)
    names = [information.names[i] for i in np.argsort(-promise)[:_COMPONENTS_TRIED]]
    best = min((refine(replace(held, free=(name,))) for name in names), key=lambda fit: fit.deviance)
    if not held.deviance - best.deviance > _EXPLAINED * (held.deviance - after.deviance):
        return ""
    (name,) = best.free
    unit = units_of(after.system, timed).get(name, "")
    was, now = (with_prefix(fit.values[name], unit, 4) for fit in (old, best))
    return f"Step: {name} went from {was} to {now}."


def step_in_words(before: Equations, after: Equations) -> str:
    changes = [
        (abs(new.coefficient - old.coefficient) / new.stderr, state, old, new)
        for state, terms in after.items()
        for old, new in zip(before[state], terms, strict=True)
        if new.stderr
    ]
    _, state, old, new = max(changes, key=lambda change: change[0])
    term = "the constant" if new.term == "1" else f"the coefficient of {new.term}"
    return f"Step: in {state}', {term} went from {old.coefficient:.4g} to {new.coefficient:.4g}."
