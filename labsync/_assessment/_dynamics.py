"""What a model does when it runs free: its attractor, Lyapunov exponents and equilibria."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._base._array_types import Floats
from .._conditioning._record import FINE
from .._dynamics._lyapunov import ACCURATE_STEP, Exponents, Forcing, exponents_of
from .._fitting._fit import Fit
from .._models._runtime._free_run import run_free

# Enough runs to see whether most stay on the attractor, each long enough to leave a wrong one.
_RUNS, _OSCILLATIONS = 8, 60
# Longer than a usual simulation; and times the record's range, which no rare burst reaches.
_LATER_OSCILLATIONS, _FAR_AWAY = 400, 100
# Rows per oscillation: a smooth curve in a figure.
FREE_RUN_PERIOD = 64
# Draws of the coefficients, for a rough measure of how the exponents depend on them.
_VARIANTS = 4
# Rows between the points at which stiffness is looked for; prime to the period, so that all phases are met.
_ORBIT_STRIDE = 11
# More are a periodic nonlinearity's, and would not fit on the screen.
_MOST_EQUILIBRIA = 12


@dataclass(frozen=True)
class FreeRun:
    """paths: the runs that stayed near the measured attractor, `step` apart; shape (runs, rows, states).

    escaped: the share of runs that did not. spread: each state's deviation, relative to the measured one.
    """

    paths: Floats
    step: float
    escaped: float
    spread: Floats


def free_run(fit: Fit) -> FreeRun:
    sampling, track = fit.record.sampling, fit.track
    step = sampling.step * sampling.period / FREE_RUN_PERIOD
    starts = track[np.linspace(0, len(track) - 1, _RUNS + 2).astype(int)[1:-1]]
    paths = _driven_runs(fit, step) if sampling.inputs else _run_from(fit, starts, step, _OSCILLATIONS)
    low, high = track.min(axis=0), track.max(axis=0)
    # Wide enough for a second scroll that a short record never visited.
    margin = 2 * (high - low)
    stayed = ((paths > low - margin) & (paths < high + margin)).all(axis=(1, 2))
    late = paths[stayed, paths.shape[1] // 2 :].reshape(-1, track.shape[1])
    spread = late.std(axis=0) / np.maximum(track.std(axis=0), 1e-300) if stayed.any() else 0 * low
    return FreeRun(paths[stayed], step, 1 - float(stayed.mean()), spread)


def _run_from(fit: Fit, starts: Floats, step: float, oscillations: int) -> Floats:
    substeps = max(fit.substeps, fit.even_substeps(ACCURATE_STEP)) * step / fit.record.sampling.step
    return run_free(fit.system, starts, step, oscillations * FREE_RUN_PERIOD, int(np.ceil(substeps)))


def runs_away_later(fit: Fit, run: FreeRun) -> bool:
    """Whether any run of an undriven model, carried on for much longer, goes off towards infinity."""
    track = fit.track
    paths = _run_from(fit, run.paths[:, -1], run.step, _LATER_OSCILLATIONS)
    return not np.all(np.abs(paths - track.mean(axis=0)) < _FAR_AWAY * np.ptp(track, axis=0))


def _driven_runs(fit: Fit, step: float) -> Floats:
    """Along the record's own inputs, which the twin reads while it ignores the other channels."""
    record = fit.record
    first, stop = max(record.spans(), key=lambda span: span[1] - span[0])
    rows = min(record.sampling.rows(_OSCILLATIONS), (stop - first) // 2)
    unseen = replace(
        record,
        samples=np.where(
            np.isin(np.arange(record.samples.shape[1]), record.sampling.inputs), record.samples, np.nan
        ),
    )
    shooter, times, paths = fit.shooter(()), np.arange(0, rows - 1, step / record.sampling.step), []
    for begin in np.linspace(first, stop - rows, _RUNS).astype(int):
        run = np.array([[begin, begin + rows]])
        track = shooter.shoot(
            shooter.values, unseen, run, fit.track[[begin]], fit.noise, 2 * fit.substeps
        ).track
        paths.append(
            np.column_stack(
                [np.interp(times, np.arange(rows), column) for column in track[begin : begin + rows].T]
            )
        )
    return np.array(paths)


def lyapunov_exponents(fit: Fit, run: FreeRun) -> Exponents:
    """None if the model does not stay on an attractor."""
    if not len(run.paths):
        return Exponents(np.empty(0), np.empty(0), False)
    names, values, covariance = fit.estimates()
    errors = np.sqrt(np.nan_to_num(np.diag(covariance)))
    sizes, directions = np.linalg.eigh(np.nan_to_num(covariance / np.outer(errors, errors)))
    draws = np.random.default_rng(0).normal(size=(_VARIANTS, len(names))) * np.sqrt(np.maximum(sizes, 0))
    variants = [
        fit.system.with_values(
            dict(zip(names, (values + errors * (directions @ draw)).tolist(), strict=True))
        )
        for draw in draws
    ]
    orbit = run.paths[:, 1::_ORBIT_STRIDE].reshape(-1, run.paths.shape[2])
    period, record = run.step * FREE_RUN_PERIOD, fit.record
    if not record.sampling.inputs:
        return exponents_of(fit.system, orbit, run.paths[:, -1], period, variants)
    first, stop = max(record.spans(), key=lambda span: span[1] - span[0])
    rows = np.linspace(first, stop, _RUNS, endpoint=False).astype(int)
    forcing = Forcing(
        record.fine_inputs[FINE * first : FINE * stop], record.sampling.step / FINE, FINE * (rows - first)
    )
    return exponents_of(fit.system, orbit, fit.track[rows], period, variants, forcing)


def equilibria(fit: Fit) -> Floats:
    """The model's resting points in and around the attractor; shape (points, states)."""
    system, track = fit.system, fit.track
    centre, scale = track.mean(axis=0), np.maximum(track.std(axis=0), 1e-300)
    points = track[:: 1 + len(track) // 60]
    points = np.vstack([points, centre + 3 * (points - centre)])
    speed = np.maximum(system.field(track[:: 1 + len(track) // 500]).std(axis=0), 1e-300)
    with np.errstate(all="ignore"):
        for _ in range(25):
            slopes = np.nan_to_num(system.jacobian(points) * scale / speed[:, None], posinf=0, neginf=0)
            rates = np.nan_to_num(system.field(points) / speed)
            points = points - scale * np.clip(np.linalg.pinv(slopes) @ rates[..., None], -5, 5)[..., 0]
        resting = (np.abs(system.field(points)) < 1e-8 * speed).all(axis=1)
        near = (np.abs(points - centre) < 12 * scale).all(axis=1)
    distinct: list[Floats] = []
    for point in sorted(points[resting & near], key=tuple):
        if all(np.abs((point - other) / scale).max() > 1e-3 for other in distinct):
            distinct.append(np.where(np.abs(point) < 1e-9 * scale, 0, point))
    return np.array(distinct[:_MOST_EQUILIBRIA]).reshape(-1, len(centre))
