"""Kernels that run the twin along several pieces at once, with its derivatives by start and parameters.

Each piece has a lane, and its numbers do not depend on what is in the others.
"""

import math

import numpy as np

from .._base._array_types import Floats, Ints
from .._base._jit import inlined, kernel
from .._base._lanes import LANES, lane_array, load, spread, store
from .._models._runtime._forcing import input_at
from .._models._runtime._interpreter import Indices, execute_in_lanes

# The parts into which a step may be split.
_FINEST = 32
# Further steps for each node, on average. A twin that is running away would otherwise split them all.
_SPARE_STEPS = 1
_STAGES = 4

# Values, slopes, outputs, by_state, by_parameter and registers, as in `Program`.
ProgramArrays = tuple[Indices, Indices, Indices, Indices, Indices, Floats]
# The registers of each stage; the state and its derivatives, each with room to work in; the step's matrices,
# by columns; the scalars and the counters below.
Motion = tuple[Floats, Floats, Floats, Floats, Floats, Ints]
# The latest nodes, in a ring: the states, their rates, and the measured states' derivatives.
Nodes = tuple[Floats, Floats, Floats]
# The step that is being tried, and the place among the inputs' rows.
_STEP, _PLACE = range(2)
# Parts of this step that are done, and that are being tried; splits that are left; the node to stop at.
_DONE, _PART, _SPARE, _LAST = range(4)


@kernel
def new_motion(registers: Floats, states: int, columns: int) -> Motion:
    staged = lane_array(_STAGES * len(registers))
    for row in range(len(staged)):
        store(staged, row, spread(registers[row % len(registers)]))
    counters = np.zeros((_LAST + 1, LANES), np.int64)
    slopes, matrices = lane_array(2 * states * columns), lane_array((_STAGES + 1) * states**2)
    return staged, lane_array(3 * states), slopes, matrices, lane_array(2), counters


@kernel
def set_off(
    motion: Motion, lane: int, start: Floats, inputs: Ints, place: float, back: int, nodes: int
) -> None:
    """Put a lane at `start`, to go `back` steps backwards and then fill so many nodes."""
    _, state, slopes, _, scalars, counters = motion
    size = len(slopes) // 2
    for k in range(size):
        slopes[k, lane] = 0.0
    for i in range(len(start)):
        state[i, lane], slopes[i * (size // len(start)) + i, lane] = start[i], 1.0
    for i in inputs:
        slopes[i * (size // len(start)) + i, lane] = 0.0
    scalars[_PLACE, lane] = place
    counters[_SPARE, lane], counters[_LAST, lane] = _SPARE_STEPS * (back + nodes) + _FINEST, nodes


@kernel
def integrate(
    program: ProgramArrays,
    step: float,
    tolerances: Floats,
    forcing: tuple[Ints, Floats, float],
    motion: Motion,
    used: int,
    span: tuple[int, int],
    nodes: Nodes,
) -> None:
    """Take the first `used` lanes through a `span` of Runge-Kutta nodes. Those before 0 are steps backwards.

    A step in which a state's path curls by more than its tolerance is halved, as at a diode's knee.
    `forcing` has the states that are inputs, their rows, and the rows to a step.
    """
    values, derivatives, outputs, by_state, by_parameter, constants = program
    registers, state, slopes, matrices, scalars, counters = motion
    path, rates, seen = nodes
    inputs, fine, stride = forcing
    states, count = len(outputs), len(constants)
    ring = len(path) // states
    kept, old, new = len(seen) // ring, 0, len(slopes) // 2
    for node in range(span[0], span[1]):
        slot, moving = max(node, 0) % ring, False
        for lane in range(used):
            counters[_DONE, lane] = 0 if node < counters[_LAST, lane] else _FINEST
            counters[_PART, lane] = _FINEST
            for k in range(len(inputs)):
                state[inputs[k], lane] = input_at(fine, k, scalars[_PLACE, lane])
        for i in range(states):
            store(path, slot * states + i, load(state, i))
        for k in range(kept):
            store(seen, slot * kept + k, load(slopes, old + k))
        while True:
            for lane in range(used):
                share = counters[_PART, lane] / _FINEST if counters[_DONE, lane] < _FINEST else 0.0
                scalars[_STEP, lane] = share * (-step if node < 0 else step)
            _try_step(values, outputs, registers, state, scalars, inputs, fine, stride / step, used)
            for i in range(0 if moving else states):
                store(rates, slot * states + i, load(registers, outputs[i]))
            if _split_where_rough(state, scalars, counters, tolerances, used):
                continue
            for stage in range(_STAGES):
                execute_in_lanes(derivatives, registers, stage * count, used)
            _step_matrices(by_state, registers, scalars, matrices, states)
            _carry_slopes(by_parameter, registers, matrices, slopes, states, old, new)
            old, new = new, old
            for i in range(states):
                store(state, i, load(state, states + i))
            moving = False
            for lane in range(used):
                if counters[_DONE, lane] < _FINEST:
                    scalars[_PLACE, lane] += scalars[_STEP, lane] / step * stride
                    counters[_DONE, lane] += counters[_PART, lane]
                    if counters[_DONE, lane] & counters[_PART, lane] == 0:
                        counters[_PART, lane] *= 2
                    moving |= counters[_DONE, lane] < _FINEST
            if not moving:
                break
    for k in range(old):
        store(slopes, k, load(slopes, old + k))


@inlined
def _try_step(
    values: Indices,
    outputs: Indices,
    registers: Floats,
    state: Floats,
    scalars: Floats,
    inputs: Ints,
    fine: Floats,
    input_rows_per_time: float,
    used: int,
) -> None:
    """After the state in `state` come where the step ends, and how much its path curls."""
    states, count, step = len(outputs), len(registers) // _STAGES, load(scalars, _STEP)
    for i in range(states):
        store(registers, i, load(state, i))
        store(state, states + i, load(state, i))
        store(state, 2 * states + i, spread(0.0))
    for stage in range(_STAGES):
        first, middle = stage * count, stage == 1 or stage == 2
        for k in range(len(inputs)):
            for lane in range(used):
                ahead = scalars[_STEP, lane] * input_rows_per_time * ((stage + 1) // 2) / 2
                registers[first + inputs[k], lane] = input_at(fine, k, scalars[_PLACE, lane] + ahead)
        execute_in_lanes(values, registers, first, used)
        weight, reach = step * spread(1 / 3 if middle else 1 / 6), step * spread(1.0 if stage == 2 else 0.5)
        curl = step * spread(-1.0 if middle else 1.0)
        for i in range(states):
            rate = load(registers, first + outputs[i])
            store(state, states + i, load(state, states + i) + weight * rate)
            store(state, 2 * states + i, load(state, 2 * states + i) + curl * rate)
            if stage < _STAGES - 1:
                store(registers, first + count + i, load(state, i) + reach * rate)


@inlined
def _split_where_rough(state: Floats, scalars: Floats, counters: Ints, tolerances: Floats, used: int) -> bool:
    states, split = len(tolerances), False
    for lane in range(used):
        rough = False
        for i in range(states):
            rough |= not abs(state[2 * states + i, lane]) <= tolerances[i]
        # A lane that has overflowed would only hold up the others.
        rough = rough and scalars[_STEP, lane] != 0 and math.isfinite(state[0, lane])
        if rough and counters[_PART, lane] > 1 and counters[_SPARE, lane] > 0:
            counters[_PART, lane] //= 2
            counters[_SPARE, lane] -= 2
            split = True
    return split


@inlined
def _step_matrices(
    by_state: Indices, registers: Floats, scalars: Floats, matrices: Floats, states: int
) -> None:
    """How a change in each stage's rate moves the step's end, and last how a change in its start does."""
    size, count, step = states * states, len(registers) // _STAGES, load(scalars, _STEP)
    whole = _STAGES * size
    for k in range(whole + size):
        store(matrices, k, spread(0.0))
    for i in range(states):
        for stage in range(_STAGES):
            weight = step * spread(1 / 3 if stage == 1 or stage == 2 else 1 / 6)
            store(matrices, stage * size + i * states + i, weight)
        store(matrices, whole + i * states + i, spread(1.0))
    for stage in range(_STAGES - 1, -1, -1):
        reach = step * spread(1.0 if stage == _STAGES - 1 else 0.5)
        for entry in range(len(by_state)):
            factor = load(registers, stage * count + by_state[entry, 2])
            source, column = stage * size + by_state[entry, 0] * states, by_state[entry, 1] * states
            for i in range(states):
                moved, cell = load(matrices, source + i) * factor, (stage - 1) * size + column + i
                store(matrices, whole + column + i, load(matrices, whole + column + i) + moved)
                if stage:
                    store(matrices, cell, load(matrices, cell) + reach * moved)


@inlined
def _carry_slopes(
    by_parameter: Indices,
    registers: Floats,
    matrices: Floats,
    slopes: Floats,
    states: int,
    old: int,
    new: int,
) -> None:
    """The step for the derivatives, from row `old` of `slopes` on to row `new`."""
    size, count, width = states * states, len(registers) // _STAGES, len(slopes) // (2 * states)
    for i in range(states):
        for j in range(0, states, 3):
            # Three terms at a time, as a store costs more than a product with zero.
            whole, j1, j2 = _STAGES * size + i, min(j + 1, states - 1), min(j + 2, states - 1)
            a, row = load(matrices, whole + j * states), new + i * width
            b = load(matrices, whole + j1 * states) * spread(1.0 if j1 > j else 0.0)
            c = load(matrices, whole + j2 * states) * spread(1.0 if j2 > j1 else 0.0)
            for k in range(width):
                total = a * load(slopes, old + j * width + k) + b * load(slopes, old + j1 * width + k)
                total += c * load(slopes, old + j2 * width + k)
                store(slopes, row + k, total + load(slopes, row + k) if j else total)
    for entry in range(len(by_parameter)):
        source, at, cell = by_parameter[entry, 0] * states, by_parameter[entry, 2], by_parameter[entry, 1]
        first, second = load(registers, at), load(registers, count + at)
        third, fourth = load(registers, 2 * count + at), load(registers, 3 * count + at)
        for i in range(states):
            row, m = new + i * width + states + cell, source + i
            total = load(slopes, row) + load(matrices, m) * first + load(matrices, size + m) * second
            store(
                slopes,
                row,
                total + load(matrices, 2 * size + m) * third + load(matrices, 3 * size + m) * fourth,
            )
