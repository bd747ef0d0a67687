"""Minimise the twin's error over a record in stages, choosing its pieces and the integrator's step."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .._base._array_types import Floats, Ints
from ._fit import MEDIUM, Fit
from ._information import Information, inverse
from ._levenberg_marquardt import Descent, strays
from ._shooting import Shooter

# How much further along a segment each round looks. Errors grow, and a start must stay within reach.
_GROWTH = 1.6
# Integrator steps per oscillation: enough for a smooth orbit, and what a sharp diode may cost.
_FEWEST_STEPS, _MOST_STEPS = 24, 400
# Standard errors. A bias this small does not show in the coverage of the error bars.
_INTEGRATOR_BIAS = 0.25
# A segment has lost the orbit if it costs so many times the median, and so many deviations of chance more.
_WRONG_TURN, _WRONG_TURN_SCATTER = 1.25, 4
# From the samples. A twin further out says nothing of the integrator.
_RUNAWAY_DEVIATIONS = 50
# Share of the noise, which it then raises by 2 %.
_INTEGRATOR_ERROR = 0.2


def refine(fit: Fit, lengths: Iterable[float] | None = None, iterations: int = 12) -> Fit:
    """Fit with pieces of each of `lengths` in turn, or else with the pieces that `fit` has."""
    shooter = fit.shooter(fit.free)
    for length in lengths or [fit.length]:
        if length != fit.length:
            # A step that long pieces needed is kept, or fits of two lengths would differ by its error.
            least = fit.substeps if max(length, fit.length) > 2 * MEDIUM else 1
            fit = _recut(replace(fit, substeps=max(_substeps(fit, shooter, length), least)), shooter, length)
        fit = Descent(fit, shooter).run(iterations)
    return fit


def linearise(fit: Fit, names: Sequence[str]) -> Information:
    """The information on `names` at `fit`, whether or not they are free in it."""
    shooter, pieces = fit.shooter(names), fit.pieces
    shot = shooter.shoot(shooter.values, fit.record, pieces, fit.track[pieces[:, 0]], fit.noise, fit.substeps)
    moves, reduced = shot.eliminate()
    return Information(shooter.names, shooter.values, reduced[~strays(shot.costs, fit)], moves)


def exactly_integrated(fit: Fit) -> Fit:
    """Halve the integrator's step until that no longer moves the estimates by a fair part of their errors."""
    while 2 * fit.substeps * fit.record.sampling.period <= _MOST_STEPS:
        finer = replace(fit, substeps=2 * fit.substeps)
        information = linearise(finer, fit.free)
        shift = information.gradient - fit.information.gradient
        if shift @ inverse(information.matrix) @ shift < _INTEGRATOR_BIAS**2 * fit.size:
            break
        fit = refine(finer)
    return fit


def with_step_applied(fit: Fit, information: Information, values: Mapping[str, float]) -> Fit:
    """`fit` with other values, and its pieces' starts moved to suit; long pieces would fly off otherwise."""
    assert information.moves is not None
    step = np.array([values[name] for name in information.names]) - information.values
    track = fit.track.copy()
    track[fit.pieces[:, 0]] += information.moves[:, :, -1] - information.moves[:, :, :-1] @ step
    return replace(fit.with_values(values), track=track)


def _recut(fit: Fit, shooter: Shooter, length: float) -> Fit:
    """Cut new pieces and find their starts, looking a little further along each piece at a time.

    A piece that passes too near a saddle for that is halved instead.
    """
    pieces, track = fit.cut(length), fit.track.copy()
    if fit.length == 0 or length < fit.length:
        return replace(fit, length=length, pieces=pieces)
    values = shooter.values_in(fit.values)
    found: list[Ints] = []
    while len(pieces):
        shortest = 2 * fit.record.sampling.rows(fit.length)
        rows, starts = np.ptp(pieces, axis=1), fit.track[pieces[:, 0]]
        horizon = float(fit.record.sampling.rows(fit.length))
        while True:
            horizon *= _GROWTH
            seen = np.column_stack([pieces[:, 0], pieces[:, 0] + np.minimum(rows, int(horizon) + 1)])
            starts, costs = shooter.find_starts(values, fit.record, seen, starts, fit.noise, fit.substeps)
            if horizon >= rows.max():
                break
        if not found:
            typical = np.median(costs / rows)
        failed = (costs / rows > typical * (_WRONG_TURN + _WRONG_TURN_SCATTER / np.sqrt(rows))) & (
            rows >= shortest
        )
        found.append(pieces[~failed])
        track[pieces[~failed, 0]] = starts[~failed]
        middles = pieces[failed].sum(axis=1) // 2
        pieces = np.column_stack([pieces[failed, 0], middles, middles, pieces[failed, 1]]).reshape(-1, 2)
    pieces = np.concatenate(found)
    return replace(fit, length=length, pieces=pieces[np.argsort(pieces[:, 0])], track=track)


def _substeps(fit: Fit, shooter: Shooter, length: float) -> int:
    """Integrator steps per row, so that halving them moves the twin by much less than the noise."""
    sampling = fit.record.sampling
    substeps = math.ceil(_FEWEST_STEPS / sampling.period)
    pieces = fit.cut(min(length, MEDIUM))
    pieces = pieces[:: 1 + len(pieces) // 32]
    values, starts = shooter.values_in(fit.values), fit.track[pieces[:, 0]]
    rows = np.concatenate([np.arange(*piece) for piece in pieces])

    def misses(substeps: int) -> Floats:
        shot = shooter.shoot(values, fit.record, pieces, starts, fit.noise, substeps, starts_only=True)
        return np.where(np.isnan(shot.track[rows, :1]), np.inf, np.nan_to_num(shot.residuals[rows]))

    coarse = misses(substeps)
    while substeps * sampling.period < _MOST_STEPS / 4:
        fine = misses(2 * substeps)
        bounded = (np.abs(fine) < _RUNAWAY_DEVIATIONS * sampling.survey.scale).all(axis=1)
        errors = ((fine - coarse)[bounded] / fit.noise.total) ** 2
        if not len(errors) or errors.mean(axis=0).max() < _INTEGRATOR_ERROR**2:
            break
        substeps, coarse = 2 * substeps, fine
    return substeps
