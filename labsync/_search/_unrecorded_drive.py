"""A sinusoidal drive that no channel shows.

Its sine and cosine are made into two inputs, at the frequency of a line in the response. The twin's errors
then correct the frequency and the phase. In the result they are written as a function of time.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base._array_types import Floats
from .._base._errors import LabsyncError
from .._conditioning._drives import SineDrive, line_in
from .._conditioning._record import Record
from .._conditioning._survey import Survey, survey
from .._fitting._fit import Fit
from .._fitting._levenberg_marquardt import strays
from .._fitting._refine import refine
from .._models._runtime._orbit import NEAR_REST, own_orbit
from .._models._symbolic._expression import ONE, ZERO, Expr, call, derivative, rewritten, substitute, symbol
from .._models._symbolic._parse_and_print import identifiers
from .._models._system import TIME, System
from .._results._limits import USEFUL_DIVERGED_SHARE, USEFUL_EXCESS
from .._sources._source import Channel
from ._fitted_model import FittedModel
from ._problem import Problem

# Of fitting and correcting. The line's frequency is good to a hundredth of a cycle over the record.
_ROUNDS = 2
# Radians by which the phase is moved each way, to see how the loss depends on it.
_NUDGE = 0.01
# Times the twin's error, by which leaving out a real drive raises it.
_WORSE_WITHOUT = 2.0
_NAMES = ("drive_sin", "drive_cos")


def with_sine(problem: Problem, sine: SineDrive) -> Problem:
    """With two more channels, the sine and the cosine, as inputs."""
    record, count = problem.record, len(problem.channels)
    sampling = record.sampling
    waves = sine.at(record.positions, sampling.decimation)
    both = [
        np.append(*pair)
        for pair in zip(vars(sampling.survey).values(), vars(survey(waves)).values(), strict=True)
    ]
    sampling = replace(
        sampling,
        survey=Survey(*both),
        rounding=np.append(sampling.rounding, [0, 0]),
        inputs=(count, count + 1),
    )
    lag = problem.channels[0].lag_s
    added = tuple(Channel(name, lag_s=lag) for name in identifiers(_NAMES, taken=problem.names))
    record = replace(record, samples=np.hstack([record.samples, waves]), sampling=sampling)
    return replace(problem, record=record, channels=(*problem.channels, *added))


def fit_with_unrecorded_drive(
    problem: Problem,
    sine: SineDrive,
    find: Callable[[Problem, bool], FittedModel | None],
    thorough: bool,
    promising: Callable[[Fit], bool] = lambda _: True,
) -> FittedModel | None:
    """`find` gives the best model of a problem, quickly or thoroughly. None if a drive is of no help.

    The second search is made only if the first is `promising`.
    """
    found = find(with_sine(problem, sine), False)
    if found is None or found.fit.error_above_noise > USEFUL_EXCESS:
        return None
    fit = found.fit
    for _ in range(_ROUNDS):
        sine = _corrected(fit, sine)
        fit = refine(replace(fit, record=at_phase(fit.record, sine)))
    if not promising(fit):
        return None
    if not found.reported:
        sine = sine._replace(phase=sine.phase + _dominant_phase(fit))
    found = find(with_sine(problem, sine), thorough)
    if found is None:
        return None
    fit, sine = found.fit, _corrected(found.fit, sine, keep_phase=True)
    return replace(found, fit=refine(replace(fit, record=at_phase(fit.record, sine))), sine=sine)


def needs_drive(fit: Fit) -> bool:
    """An oscillator that keeps its phase has a sharp line too, but its twin follows as well without it."""
    samples = fit.record.samples.copy()
    samples[:, fit.record.sampling.inputs] = 0
    without = refine(replace(fit, record=replace(fit.record, samples=samples)), iterations=4)
    return bool(
        without.diverged_share > USEFUL_DIVERGED_SHARE or (without.error > _WORSE_WITHOUT * fit.error).any()
    )


def at_phase(record: Record, sine: SineDrive) -> Record:
    return replace(
        record,
        samples=np.hstack([record.samples[:, :-2], sine.at(record.positions, record.sampling.decimation)]),
    )


def _wanted_shifts(fit: Fit, sine: SineDrive) -> tuple[Floats, Floats, Floats]:
    """For each segment that shows it: its position, the shift of phase that it would like, and its weight."""
    shooter, starts, costs = fit.shooter(()), fit.track[fit.pieces[:, 0]], []
    for nudge in (-_NUDGE, 0, _NUDGE):
        record = at_phase(fit.record, sine._replace(phase=sine.phase + nudge))
        shot = shooter.shoot(shooter.values, record, fit.pieces, starts, fit.noise, fit.substeps)
        costs.append(shot.costs - shot.start_steps()[1])
    slopes, curvatures = (
        (costs[2] - costs[0]) / (2 * _NUDGE),
        (costs[0] - 2 * costs[1] + costs[2]) / _NUDGE**2,
    )
    usable = ~strays(costs[1], fit) & (curvatures > 0) & np.isfinite(curvatures)
    times = fit.record.positions[fit.pieces[usable].sum(axis=1) // 2].astype(float)
    return times, -slopes[usable] / curvatures[usable], curvatures[usable]


def _corrected(fit: Fit, sine: SineDrive, keep_phase: bool = False) -> SineDrive:
    """By a straight line through the phase that each segment would like."""
    times, shifts, weights = _wanted_shifts(fit, sine)
    if len(times) < 3:
        return sine
    rate, shift = np.polyfit(times - times.mean(), shifts, 1, w=np.sqrt(weights))
    return SineDrive(
        float(sine.angular + rate), float(sine.phase - rate * times.mean() + shift * (not keep_phase))
    )


def kept_in_step(fit: Fit, sine: SineDrive, anchor: float) -> SineDrive:
    """With the phase that the fit's few rows would like, and its own at the earlier position `anchor`."""
    times, shifts, weights = _wanted_shifts(fit, sine)
    if not len(times):
        return sine
    rate = float(np.average(shifts, weights=weights) / (np.average(times, weights=weights) - anchor))
    return SineDrive(sine.angular + rate, sine.phase - rate * anchor)


def _dominant_phase(fit: Fit) -> float:
    """The shift after which the equation that is driven hardest needs no cosine."""
    points, first = fit.track[:: 1 + len(fit.track) // 300], fit.record.sampling.inputs[0]
    pulls = fit.system.jacobian(points).mean(axis=0)[:, first : first + 2]
    pulls /= np.maximum(fit.system.field(points).std(axis=0), 1e-300)[:, None]
    by_sine, by_cosine = pulls[np.linalg.norm(pulls, axis=1).argmax()]
    return math.atan2(by_cosine, by_sine)


def in_time(system: System, sine: SineDrive, interval: float) -> System:
    """The fitted system with a clock in place of its last two inputs."""
    (clock,) = identifiers([TIME], taken=[*system.states, *system.parameters])
    angle = symbol(clock) * (sine.angular / interval) + math.remainder(sine.phase, 2 * math.pi)
    waves = dict(zip(system.inputs, (call("sin", angle), call("cos", angle)), strict=True))
    kept = [
        (s, substitute(f, waves))
        for s, f in zip(system.states, system.equations, strict=True)
        if s not in waves
    ]
    states, equations = zip(*kept, (clock, ONE), strict=True)
    return replace(
        system, states=states, equations=equations, measured=system.measured - 2, inputs=(), clock=clock
    )


def without_clock(system: System) -> System:
    """A written system with inputs in place of its sines of time."""
    names, frequencies = identifiers(_NAMES, taken=[*system.states, *system.parameters]), set[float]()
    sine, cosine = map(symbol, names)

    def rule(node: Expr) -> Expr:
        if node.kind not in ("sin", "cos") or system.clock not in node.symbols:
            return node
        rate = substitute(derivative(node.parts[0], system.clock), system.parameters)
        start = substitute(substitute(node.parts[0], {system.clock: 0.0}), system.parameters)
        if rate.symbols or start.symbols:
            return node
        frequencies.add(abs(rate.value))
        ahead = start.value + (math.pi / 2 if node.kind == "cos" else 0)
        return sine * (math.copysign(1, rate.value) * math.cos(ahead)) + cosine * math.sin(ahead)

    equations = [rewritten(equation, rule) for equation in system.equations[:-1]]
    if len(frequencies) != 1 or system.inputs or any(system.clock in each.symbols for each in equations):
        raise LabsyncError(
            "a model is fitted with time only in sines of one frequency, and then with no input; record "
            "any other drive, and list it on an `input` line"
        )
    (angular,), at = frequencies, system.measured
    used = frozenset[str]().union(*(each.symbols for each in (*equations, *system.derived.values())))
    time = symbol(TIME) * angular
    return replace(
        system,
        states=(*system.states[:at], *names, *system.states[at:-1]),
        equations=(*equations[:at], ZERO, ZERO, *equations[at:]),
        parameters={name: value for name, value in system.parameters.items() if name in used},
        measured=at + 2,
        start=(*system.start[:at], 0.0, 1.0, *system.start[at:-1]) if system.start else (),
        inputs=names,
        clock="",
        drives=dict(zip(names, (call("sin", time), call("cos", time)), strict=True)),
    )


def sine_for(system: System, problem: Problem) -> SineDrive | None:
    """The drive with which the response's line has the phase that it has in the model's own orbit."""
    if (line := line_in(problem.record, 0, strict=False)) is None:
        return None
    if (orbit := own_orbit(system, np.full(len(system.states), NEAR_REST))) is None:
        return line
    name, at = problem.names[0], system.states.index(system.inputs[0])
    response = orbit.points[:, system.states.index(name) if name in system.states else 0]
    in_phase, across = (response - response.mean()) @ orbit.points[:, at : at + 2]
    return line._replace(phase=line.phase - math.atan2(across, in_phase))
