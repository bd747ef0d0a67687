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
from .._base._lanes import LANES, lane_array, load, spread, square_root, store
from .._models._runtime._comparators import softened
from .._models._runtime._forcing import input_at
from .._models._runtime._interpreter import Indices, compile_program, execute_in_lanes, initial_registers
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
    forcing: tuple[Ints, Floats, Floats, float],
    scale: Floats,
    starts: Floats,
    step: float,
    lengths: Ints,
    sums: Floats,
) -> None:
    """Run blocks of so many steps, a lane for each of `starts`, with that lane's registers.

    `sums[block]` gets each direction's log stretch, then the divergence's.
    """
    steps, outputs, by_state, registers = program
    inputs, fine, places, stride = forcing
    n, used = len(scale), len(starts)
    # Each state has a row for the orbit, and then one for each tangent vector.
    width, vectors = sums.shape[1], 0
    point, trial, total = lane_array(n * width), lane_array(n * width), lane_array(n * width)
    rate = lane_array(n * width)
    for i in range(n):
        for lane in range(used):
            point[i * width, lane] = starts[lane, i]
        if i not in inputs:
            vectors += 1
            store(point, i * width + vectors, spread(scale[i]))
    for block in range(len(lengths)):
        divergence = spread(0.0)
        for count in range(lengths[block]):
            for k in range(n * width):
                store(trial, k, load(point, k))
                store(total, k, load(point, k))
            for stage in range(4):
                for i in range(n):
                    store(registers, i, load(trial, i * width))
                for k in range(len(inputs)):
                    for lane in range(used):
                        place = places[lane] + stride * ((stage + 1) // 2) / 2
                        registers[inputs[k], lane] = input_at(fine, k, place)
                execute_in_lanes(steps, registers, 0, used)
                weight = spread(step / (3 if stage in (1, 2) else 6))
                for entry in range(len(by_state)):
                    row, column = by_state[entry, 0] * width, by_state[entry, 1] * width
                    slope = load(registers, by_state[entry, 2])
                    for k in range(1, width):
                        store(rate, row + k, load(rate, row + k) + slope * load(trial, column + k))
                    if row == column:
                        divergence += weight * slope
                for i in range(n):
                    store(rate, i * width, load(registers, outputs[i]))
                reach = spread(step / (1 if stage == 2 else 2))
                for k in range(n * width):
                    store(total, k, load(total, k) + weight * load(rate, k))
                    store(trial, k, load(point, k) + reach * load(rate, k))
                    store(rate, k, spread(0.0))
            for k in range(n * width):
                store(point, k, load(total, k))
            for lane in range(used):
                places[lane] = places[lane] + stride if places[lane] + stride < len(fine) else 0.0
            if count % 8 == 7 or count == lengths[block] - 1:
                _orthonormalise(point, scale, sums[block], total)
        store(sums[block], vectors, divergence)


@kernel
def _orthonormalise(point: Floats, scale: Floats, stretches: Floats, scratch: Floats) -> None:
    width = len(stretches)
    for k in range(1, width):
        for other in range(1, k + 1):
            overlap = spread(0.0)
            for i in range(len(scale)):
                product = load(point, i * width + k) * load(point, i * width + other)
                overlap += product * spread(1 / scale[i] ** 2)
            for i in range(len(scale)):
                own, along = load(point, i * width + k), load(point, i * width + other)
                store(
                    point, i * width + k, own / square_root(overlap) if other == k else own - overlap * along
                )
            store(scratch, 0, overlap)
        for lane in range(LANES):
            stretches[k - 1, lane] += math.log(scratch[0, lane]) / 2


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
        blocks = _blocks([system], orbit, starts, period, steps, forcing)
        found = _summary(blocks.reshape(-1, blocks.shape[-1]), period, driven=forcing is not None)
        if found.consistent or 2 * steps > _MOST_STEPS:
            break
        steps = min(4 * steps, _MOST_STEPS)
    if not (len(found.values) and variants):
        return found
    runs = _blocks(variants, orbit, starts[: len(variants)], period, steps, forcing)
    if not len(means := runs.mean(axis=1)[:, :-1]):
        return found
    # The variants scatter by chance too, as single runs do.
    scatter = np.mean((means - found.values) ** 2, axis=0) - len(blocks) * found.errors**2
    return replace(found, errors=np.sqrt(found.errors**2 + np.maximum(scatter, 0)))


def _blocks(
    systems: Sequence[System],
    orbit: Floats,
    starts: Floats,
    period: float,
    steps: int,
    forcing: Forcing | None,
) -> Floats:
    """By run and block, the exponents and then the divergence. Runs that overflow are left out.

    `systems` differ only in their values, and take turns.
    """
    system, scale = softened(systems[0], orbit), np.maximum(orbit.std(axis=0), 1e-300)
    names = [name for name in system.parameters if len({each.parameters[name] for each in systems}) > 1]
    program = compile_program(system.equations_in(names), system.states, names)
    values = np.array([[each.parameters[name] for name in names] for each in systems])
    count = int(np.clip(_STEPS_PER_RUN // (steps * _BLOCK), 2, _BLOCKS))
    lengths = steps * np.array([_ALIGNING, *[_BLOCK] * count])
    inputs = np.array([system.states.index(name) for name in system.inputs], np.int64)
    rows, step, firsts = forcing or (np.empty((0, 0)), 1.0, np.zeros(len(starts), np.int64))
    code = np.vstack([program.values, program.slopes]), program.outputs, program.by_state

    def run(first: int) -> Floats:
        some, registers = starts[first : first + LANES].copy(), lane_array(len(program.registers))
        for lane in range(LANES):
            registers[:, lane] = initial_registers(program, len(scale), values[(first + lane) % len(values)])
        driven = inputs, rows, firsts[first : first + LANES].astype(float), period / steps / step
        sums = np.zeros((len(lengths), len(scale) - len(inputs) + 1, LANES))
        _stretch((*code, registers), driven, scale, some, period / steps, lengths, sums)
        return sums.transpose(2, 0, 1)[: len(some)]

    sums = np.concatenate(in_parallel(run, range(0, len(starts), LANES)))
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
