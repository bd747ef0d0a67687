"""Lyapunov exponents, by integrating the tangent equations along with the orbit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base._array_types import Floats, Ints
from .._base._cores import in_parallel
from .._base._jit import kernel
from .._models._runtime._comparators import softened
from .._models._runtime._forcing import input_at
from .._models._runtime._interpreter import Indices, execute, initial_registers
from .._models._system import System

# Integrator steps per oscillation: at the least, and at the most that a stiff model may cost.
_FEWEST_STEPS, _MOST_STEPS = 64, 4096
# The step times the fastest rate on the attractor. Runge-Kutta's decay is then right to 0.1 %.
ACCURATE_STEP = 0.5
# Oscillations: for the tangent frame to line up, and in each of the blocks whose scatter gives the error.
_ALIGNING, _BLOCK = 10, 30
# Blocks in a run: for 3 % in the largest exponent from eight runs. A stiff model gets fewer.
_BLOCKS, _STEPS_PER_RUN = 5, 100_000
# Self-checks, as shares: of the mean divergence, which the exponents add up to, and of the largest
# exponent, to within which one of them is zero.
_SUM_TOLERANCE, _ZERO_TOLERANCE = 0.02, 0.05


@dataclass(frozen=True)
class Exponents:
    """Per unit of time, the largest first; none if no run stayed bounded.

    consistent: one of them is zero, as along any flow with no drive, and they add up to the mean divergence.
    """

    values: Floats
    errors: Floats
    consistent: bool

    @property
    def largest(self) -> float:
        return float(self.values[0]) if len(self.values) else math.nan


class Forcing(NamedTuple):
    """A system's inputs at rows `step` apart, played in a loop; and the row at which each run starts."""

    rows: Floats
    step: float
    firsts: Ints


@kernel
def _stretch(
    program: tuple[Indices, Indices, Indices, Floats],
    forcing: tuple[Ints, Floats, float, float],
    scale: Floats,
    start: Floats,
    step: float,
    lengths: Ints,
    sums: Floats,
) -> None:
    """Run blocks of so many steps. `sums[block]` gets each direction's log stretch, then the divergence's."""
    steps, outputs, by_state, registers = program
    n = len(start)
    # Column 0 is the orbit, and the others are tangent vectors.
    point, trial, total, rate = (
        np.zeros((n, n + 1)),
        np.zeros((n, n + 1)),
        np.zeros((n, n + 1)),
        np.zeros((n, n + 1)),
    )
    inputs, fine, place, stride = forcing
    vectors = 0
    for i in range(n):
        point[i, 0] = start[i]
        if i not in inputs:
            vectors += 1
            point[i, vectors] = scale[i]
    for block in range(len(lengths)):
        for count in range(lengths[block]):
            for stage in range(4):
                for i in range(n):
                    for k in range(n + 1):
                        if stage == 0:
                            trial[i, k] = total[i, k] = point[i, k]
                        rate[i, k] = 0.0
                    registers[i] = trial[i, 0]
                for k in range(len(inputs)):
                    registers[inputs[k]] = input_at(fine, k, place + stride * ((stage + 1) // 2) / 2)
                execute(steps, registers)
                weight, reach = step / (3 if stage in (1, 2) else 6), step / (1 if stage == 2 else 2)
                for entry in range(len(by_state)):
                    row, column, slope = by_state[entry, 0], by_state[entry, 1], registers[by_state[entry, 2]]
                    for k in range(1, n + 1):
                        rate[row, k] += slope * trial[column, k]
                    if row == column:
                        sums[block, vectors] += weight * slope
                for i in range(n):
                    rate[i, 0] = registers[outputs[i]]
                    for k in range(n + 1):
                        total[i, k] += weight * rate[i, k]
                        trial[i, k] = point[i, k] + reach * rate[i, k]
            point, total = total, point
            place = place + stride if place + stride < len(fine) else 0.0
            if count % 8 == 7 or count == lengths[block] - 1:
                _orthonormalise(point, scale, sums[block])


@kernel
def _orthonormalise(point: Floats, scale: Floats, stretches: Floats) -> None:
    n = len(scale)
    for k in range(1, len(stretches)):
        for other in range(1, k + 1):
            overlap = 0.0
            for i in range(n):
                overlap += point[i, k] * point[i, other] / scale[i] ** 2
            if other == k:
                stretches[k - 1] += math.log(overlap) / 2
            for i in range(n):
                point[i, k] = (
                    point[i, k] / math.sqrt(overlap)
                    if other == k
                    else point[i, k] - overlap * point[i, other]
                )


def exponents_of(
    system: System,
    orbit: Floats,
    starts: Floats,
    period: float,
    variants: Sequence[System] = (),
    forcing: Forcing | None = None,
) -> Exponents:
    """From a run at each of `starts`. `orbit` are points of the attractor.

    `variants` are the model with its values drawn from their errors, which they carry into the exponents'.
    """
    fastest = softened(system, orbit).fastest_rate(orbit)
    steps = int(np.clip(fastest * period / ACCURATE_STEP, _FEWEST_STEPS, _MOST_STEPS))
    while True:
        blocks = _blocks(system, orbit, starts, period, steps, forcing)
        found = _summary(blocks.reshape(-1, blocks.shape[-1]), period, driven=forcing is not None)
        if found.consistent or 2 * steps > _MOST_STEPS:
            break
        steps = min(4 * steps, _MOST_STEPS)
    runs = in_parallel(
        lambda each: _blocks(each[0], orbit, each[1][None], period, steps, forcing),
        zip(variants, starts, strict=False),
    )
    if not len(found.values) or not (means := [run.mean(axis=(0, 1))[:-1] for run in runs if len(run)]):
        return found
    # The variants scatter by chance too, as single runs do.
    spread = np.mean((np.array(means) - found.values) ** 2, axis=0) - len(blocks) * found.errors**2
    return replace(found, errors=np.sqrt(found.errors**2 + np.maximum(spread, 0)))


def _blocks(
    system: System, orbit: Floats, starts: Floats, period: float, steps: int, forcing: Forcing | None
) -> Floats:
    """By run and block, the exponents and then the divergence. Runs that overflow are left out."""
    program, scale = softened(system, orbit).program, np.maximum(orbit.std(axis=0), 1e-300)
    count = int(np.clip(_STEPS_PER_RUN // (steps * _BLOCK), 2, _BLOCKS))
    lengths = steps * np.array([_ALIGNING, *[_BLOCK] * count])
    sums = np.zeros((len(starts), len(lengths), len(scale) - len(system.inputs) + 1))
    inputs = np.array([system.states.index(name) for name in system.inputs], np.int64)
    rows, step, firsts = forcing or (np.empty((0, 0)), 1.0, np.zeros(len(starts), np.int64))
    code = np.vstack([program.values, program.slopes]), program.outputs, program.by_state

    def run(i: int) -> None:
        registers = initial_registers(program, len(scale), np.empty(0))
        driven = inputs, rows, float(firsts[i]), period / steps / step
        _stretch((*code, registers), driven, scale, starts[i].copy(), period / steps, lengths, sums[i])

    in_parallel(run, range(len(starts)))
    return sums[np.isfinite(sums).all(axis=(1, 2)), 1:] / (_BLOCK * period)


def _summary(blocks: Floats, period: float, driven: bool) -> Exponents:
    if not len(blocks):
        return Exponents(np.empty(0), np.empty(0), False)
    order = np.argsort(-blocks[:, :-1].mean(axis=0))
    values, divergence = blocks.mean(axis=0)[order], blocks[:, -1].mean()
    errors = blocks.std(axis=0, ddof=1)[order] / math.sqrt(len(blocks))
    # A run of finite length resolves no less than one e-fold over all of it.
    slack = _ZERO_TOLERANCE * abs(values[0]) + 1 / (_BLOCK * _BLOCKS * period)
    has_zero = driven or np.any(np.abs(values) < slack) or values[0] < 0
    adds_up = abs(values.sum() - divergence) < _SUM_TOLERANCE * abs(divergence) + slack
    return Exponents(values, errors, bool(has_zero and adds_up))
